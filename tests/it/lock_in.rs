//! `lock_in.yaml`, as a user meets it.

use std::f64::consts::TAU;

use serde_json::{Value, json};

use crate::support::{Finished, Sandbox};

/// The flux peaks 100° before the first frame, and the left column lies over a void.
const SCENE: &str = "\
version: 1
kind: lock-in
duration: 10.3s
camera: {shape: [4, 6], pixel: 1mm, frame_rate: 20Hz, noise: 1mK, lost_frames: 0.1}
heating: [{frequency: 1.1Hz, amplitude: 2K, phase: 100deg}]
sample:
  diffusivity: 1mm2/s
  drift: 5K
  voids: [{centre: [-100, 2], radius: 100.5mm, depth: 10um}]
";

fn run(sandbox: &Sandbox, out: &str, settings: &[&str]) -> Finished {
    sandbox.write("a.scene.yaml", SCENE);
    let mut words = vec!["run", "lock_in", "--out", out, "--set", "input=a.scene.yaml"];
    words.extend(settings.iter().flat_map(|setting| ["--set", setting]));
    sandbox.pipe(&words)
}

fn phase(sandbox: &Sandbox, out: &str, col: usize) -> f64 {
    let rows = sandbox.query(out, &format!("SELECT avg(phase) AS p FROM maps WHERE col = {col}"));
    rows[0]["p"].as_f64().unwrap()
}

#[test]
fn a_half_space_lags_by_45_degrees_and_a_thin_skin_by_90() {
    let sandbox = Sandbox::new();
    run(&sandbox, "run", &["frequency=1.1Hz"]).exits(0);
    assert!((phase(&sandbox, "run", 3) - 55.0).abs() < 0.01);
    assert!((phase(&sandbox, "run", 0) - 10.0).abs() < 0.05);
    let off = "SELECT * FROM maps WHERE col > 0 AND (status != 'ok' OR abs(amplitude - 2) > \
               4 * amplitude_uncertainty OR amplitude_uncertainty > 3e-4)";
    assert_eq!(sandbox.query("run", off), [] as [Value; 0]);
}

#[test]
fn the_frequency_is_found_and_a_reference_sets_the_phase() {
    let sandbox = Sandbox::new();
    run(&sandbox, "region", &["frequency=auto", "reference={region: {cols: [3, 5]}}"]).exits(0);
    let found = sandbox.query("region", "SELECT value FROM results WHERE quantity = 'frequency'");
    assert!((found[0]["value"].as_f64().unwrap() - 1.1).abs() < 1e-5);
    assert!((phase(&sandbox, "region", 0) + 45.0).abs() < 0.05);

    let row = |t: f64| format!("{t},{}\n", (TAU * 1.1 * t + 100_f64.to_radians()).cos());
    let rows: String = (-10..3000).map(|k| row(f64::from(k) / 256.0)).collect();
    sandbox.write("lamp.csv", format!("time_s,volts\n{rows}"));
    let reference = "reference={table: lamp.csv, column: volts}";
    run(&sandbox, "table", &["frequency=1.1Hz", reference]).exits(0);
    assert!((phase(&sandbox, "table", 3) + 45.0).abs() < 0.01);
    run(&sandbox, "no", &["frequency=1.1Hz", "reference={table: lamp.csv}"])
        .exits(2)
        .says("lamp.csv");
}

#[test]
fn a_frequency_that_is_slightly_off_is_followed_and_named() {
    let sandbox = Sandbox::new();
    let stdout = run(&sandbox, "run", &["frequency=1.108Hz"]).exits(0).stdout;
    let (_, note) = stdout.split_once("warn: the signal is at ").expect(&stdout);
    let found: f64 = note.split(' ').next().unwrap().parse().unwrap();
    assert!((found - 1.1).abs() < 1e-3 && note.contains("allowed for"), "{note}");
    assert!((phase(&sandbox, "run", 3) - 55.0).abs() < 0.5);
    let flags = sandbox.query("run", "SELECT DISTINCT status, note FROM maps");
    assert_eq!(flags, [json!({"status": "warn", "note": "off frequency"})]);
}

#[test]
fn a_series_of_maps_does_not_depend_on_batches_or_threads() {
    let sandbox = Sandbox::new();
    sandbox.write("a.scene.yaml", SCENE);
    let maps = |batch: &str, threads: &str| {
        let nodes = format!(
            "version: 1\nnodes:\n  camera: {{type: source, path: a.scene.yaml, batch: {batch}}}\n  \
             waves: {{type: lock-in, input: camera, frequency: 1.1Hz, every: 3, skip: 1s}}\n\
             store: {{maps: waves}}"
        );
        sandbox.write("p.yaml", nodes);
        sandbox.pipe(&["run", "p.yaml", "--out", batch, "--threads", threads]).exits(0);
        sandbox
            .query(batch, "SELECT time, mean, amplitude, phase FROM maps ORDER BY time, row, col")
    };
    let single = maps("1", "1");
    assert!(single.len() >= 3 * 24 && single[0]["time"].as_f64().unwrap() > 2.0);
    assert!(single == maps("77", "3"));
}

#[test]
fn what_cannot_be_measured_says_why() {
    let sandbox = Sandbox::new();
    let statuses = |out| sandbox.query(out, "SELECT DISTINCT status FROM maps");
    run(&sandbox, "x", &["frequency=40Hz"]).exits(2).says("aliases onto zero");
    run(&sandbox, "x", &["frequency=5Hz", "harmonics=2"]).exits(2).says("harmonic 10 Hz");
    run(&sandbox, "x", &["frequency=[3Hz, 17Hz]"]).exits(2).says("look alike");
    run(&sandbox, "x", &["frequency=2"]).exits(2).says("has no unit");
    assert!(run(&sandbox, "short", &["frequency=50mHz"]).exits(3).stdout.contains("of a period"));
    let absent = run(&sandbox, "absent", &["frequency=7Hz"]).exits(0);
    assert!(absent.stdout.contains("none: no modulation"));
    assert_eq!(statuses("absent"), [json!({"status": "warn"})]);
    let clipped = run(&sandbox, "clipped", &["frequency=1.1Hz", "saturation=296"]).exits(3);
    assert!(clipped.stdout.contains("every pixel is clipped"));
    assert_eq!(statuses("clipped"), [json!({"status": "none"})]);
}

#[test]
fn a_column_major_file_gives_the_same_maps_whether_or_not_its_frames_are_stored_too() {
    let (sandbox, [frames, rows, cols]) = (Sandbox::new(), [40, 5, 7]);
    let header =
        format!("{{'descr': '<f4', 'fortran_order': True, 'shape': ({rows}, {cols}, {frames})}}");
    let mut file = [b"\x93NUMPY\x01\x00\x76\x00", format!("{header:117}\n").as_bytes()].concat();
    for at in 0..frames * cols * rows {
        let (row, col, frame) = (at % rows, at / rows % cols, at / rows / cols);
        let wave = f64::from(1 + 10 * row + col) * (TAU * f64::from(frame) / 10.0).cos();
        file.extend(if [row, col] == [1, 4] { f32::NAN } else { wave as f32 }.to_le_bytes());
    }
    sandbox.write("a.npy", file);
    for (out, also) in [("alone", ""), ("stored", ", frames: camera")] {
        let nodes = "camera: {type: source, path: a.npy, axes: 'row,col,frame', frame_rate: 10Hz}, \
                     waves: {type: lock-in, input: camera, frequency: 1Hz}";
        sandbox.write(
            "p.yaml",
            format!("version: 1\nnodes: {{{nodes}}}\nstore: {{maps: waves{also}}}"),
        );
        let mut command = sandbox.command(&["run", "p.yaml", "--out", out]);
        let said =
            Finished::from(command.env("PIPE_LOG", "debug").output().unwrap()).exits(0).stderr;
        assert_eq!(said.contains("column by column"), also.is_empty(), "{said}");
        let odd = "SELECT row, col, status FROM maps \
                   WHERE amplitude IS NULL OR abs(amplitude - 1 - 10 * row - col) > 1e-4";
        assert_eq!(sandbox.query(out, odd), [json!({"row": 1, "col": 4, "status": "none"})]);
    }
    let first = sandbox.query("stored", "SELECT pixels FROM frames LIMIT 1");
    assert_eq!(first[0]["pixels"][1], 2.0);
}
