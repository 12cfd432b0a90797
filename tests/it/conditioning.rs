//! The conditioning nodes, as a pipeline wires them.

use serde_json::{Value, json};
use thermopipe_nodes::formats::{SampleType, npy};

use crate::support::{Finished, Sandbox};

/// Writes counts of (frame, row, column), in frames of 12 rows and 16 columns.
fn record(
    sandbox: &Sandbox,
    name: &str,
    frames: usize,
    pixel: impl Fn(usize, usize, usize) -> usize,
) {
    let file = std::fs::File::create(sandbox.path(name)).unwrap();
    let mut writer = npy::Writer::new(file, SampleType::U16, (12, 16)).unwrap();
    let counts =
        (0..frames * 192).flat_map(|k| (pixel(k / 192, k / 16 % 12, k % 16) as u16).to_ne_bytes());
    writer.write(&counts.collect::<Vec<u8>>()).unwrap();
    writer.finish().unwrap();
}

/// Runs `take.npy`, in batches of three, through a chain of nodes and into `region-statistics`.
fn run(sandbox: &Sandbox, chain: &[&str], regions: &str) -> Finished {
    let mut text =
        "version: 1\nnodes:\n  n0: {type: source, path: take.npy, frame_rate: 10Hz, batch: 3}\n"
            .to_owned();
    for (k, node) in
        chain.iter().chain([&&*format!("region-statistics, regions: {regions}")]).enumerate()
    {
        text += &format!("  n{}: {{input: n{k}, type: {node}}}\n", k + 1);
    }
    text += &format!("store: {{traces: n{}, frames: n{}}}\n", chain.len() + 1, chain.len());
    std::fs::remove_dir_all(sandbox.path("run")).ok();
    sandbox.write("chain.yaml", text).pipe(&["run", "chain.yaml", "--out", "run"])
}

fn traces(sandbox: &Sandbox, columns: &[&str]) -> Value {
    let rows = sandbox.query("run", "SELECT * FROM traces ORDER BY time, region");
    rows.iter()
        .map(|row| columns.iter().map(|&name| row[name].clone()).collect::<Value>())
        .collect()
}

#[test]
fn frames_are_chosen_averaged_cropped_and_binned() {
    let sandbox = Sandbox::new();
    record(&sandbox, "take.npy", 20, |frame, row, col| 1000 * frame + 20 * row + col);
    let chain = [
        "choose-frames, first: 5, last: 15, step: 2",
        "crop, rows: [2, 8], cols: [4, 7]",
        "average, frames: 2",
        "bin, factor: 2",
    ];
    run(&sandbox, &chain, "{}").exits(0);
    // Frames (5, 7), (9, 11) and (13, 15); rows 2 to 7, and columns 4 to 7.
    let expected =
        json!([[0.6, 6, 6095.5, 6054.5], [1.0, 6, 10095.5, 10054.5], [1.4, 6, 14095.5, 14054.5]]);
    assert_eq!(traces(&sandbox, &["time", "pixels", "mean", "minimum"]), expected);
    sandbox.pipe(&["convert", "run/frames", "small.tif"]).exits(0).says("3 images");
    assert!(sandbox.pipe(&["info", "small.tif"]).stdout.contains("3 rows x 2 columns"));

    run(&sandbox, &["choose-frames, from: 1.75s", "average"], "{}").exits(0);
    assert_eq!(traces(&sandbox, &["minimum"]), json!([[18500.0]]));
    run(&sandbox, &["crop, rows: [12, 20]"], "{}").exits(2).says("between 0 and 11");
    run(&sandbox, &["flash", "average, frames: 2"], "{}")
        .exits(2)
        .says("before `background` or `flash`");
}

#[test]
fn a_mask_takes_shapes_and_finds_the_sample() {
    let sandbox = Sandbox::new();
    let on_sample = |row, col| (3..9).contains(&row) && (2..12).contains(&col);
    record(
        &sandbox,
        "take.npy",
        1,
        |_, row, col| if on_sample(row, col) { 900 } else { 100 + row },
    );
    let regions = "{all: {}, disc: {centre: [5, 5], radius: 1}, wedge: {polygon: [[-0.5, -0.5], [4, -0.5], [-0.5, 4]]}}";
    run(&sandbox, &["mask, sample: auto, exclude: [{rows: [3, 3]}]"], regions).exits(0);
    assert_eq!(traces(&sandbox, &["pixels", "mean"]), json!([[50, 900.0], [5, 900.0], [0, null]]));
    run(&sandbox, &["mask, keep: [{cols: [0, 1]}]"], regions).exits(0);
    assert_eq!(traces(&sandbox, &["pixels"]), json!([[24], [0], [7]]));
}

#[test]
fn a_flawed_camera_is_repaired_flattened_and_calibrated() {
    let sandbox = Sandbox::new();
    let signal = |kelvin: f64| 1e6 / ((1500.0 / kelvin).exp() - 1.0);
    // The median pixel has a gain of 1 and an offset of 0.
    let seen = |signal: f64, row: usize, col: usize| {
        let step = ((row + col) % 3) as f64 - 1.0;
        (signal * (1.0 + 0.01 * step) + 10.0 * step).round() as usize
    };
    record(&sandbox, "cold.npy", 2, |_, row, col| seen(signal(290.0), row, col));
    record(&sandbox, "hot.npy", 2, |_, row, col| seen(signal(340.0), row, col));
    let grey = 0.8 * signal(320.0) + 0.2 * signal(295.0);
    record(&sandbox, "take.npy", 2, |_, row, col| {
        if (row, col) == (5, 5) { 30_000 } else { seen(grey, row, col) }
    });
    let chain = [
        "flat-field, cold: cold.npy, hot: hot.npy",
        "bad-pixels",
        "radiometry, planck: {r: 1e6, b: 1500}, emissivity: 0.8, reflected: 295K",
    ];
    run(&sandbox, &chain, "{}").exits(0);
    let extremes = traces(&sandbox, &["minimum", "maximum"]);
    assert!((0..2).all(|k| (extremes[1][k].as_f64().unwrap() - 320.0).abs() < 0.02), "{extremes}");
    run(&sandbox, &["radiometry, planck: {r: 1e6, b: 1500}, emissivity: 0.8"], "{}")
        .exits(2)
        .says("`reflected`");
}

#[test]
fn a_defect_keeps_its_place_and_size_through_crop_and_bin() {
    let sandbox = Sandbox::new();
    // With sharp edges, the patch is as wide as the hole.
    let scene = include_str!("../../pipelines/scenes/holes.scene.yaml");
    sandbox.write("holes.scene.yaml", scene.replace("  diffusivity_in_plane: 1.8mm2/s\n", ""));
    let pipeline = "\
version: 1
nodes:
  camera: {type: source, path: holes.scene.yaml}
  left: {type: crop, input: camera, rows: [7, 60], cols: [3, 90]}
  small: {type: bin, input: left, factor: 2}
  part: {type: crop, input: small, cols: [17, 28]}
  cooling: {type: flash, input: part}
  phase: {type: pulse-phase, input: cooling}
  defects: {type: defects, input: phase, sound: {rows: [0, 5]}}
store: {defects: defects, results: defects.results}
";
    sandbox.write("p.yaml", pipeline).pipe(&["run", "p.yaml", "--out", "run"]).exits(0);
    let rows = sandbox.query("run", "SELECT x, y, diameter FROM defects");
    let near = |name: &str, metres: f64| (rows[0][name].as_f64().unwrap() - metres).abs() < 0.6e-3;
    assert!(
        rows.len() == 1 && near("x", 24e-3) && near("y", 16e-3) && near("diameter", 8e-3),
        "{rows:?}"
    );
}

#[test]
fn export_writes_frames_and_maps_into_the_runs_folder() {
    let sandbox = Sandbox::new();
    record(&sandbox, "take.npy", 20, |frame, row, col| 100 * (frame % 4) + 20 * row + col);
    let pipeline = "\
version: 1
params: {file: {default: mean.npy}}
nodes:
  camera: {type: source, path: take.npy, frame_rate: 8Hz, batch: 3}
  lock_in: {type: lock-in, input: camera, frequency: 2Hz, drift: none}
  frames: {type: export, input: camera, file: frames.tif}
  map: {type: export, input: lock_in, column: mean, file: $file}
";
    sandbox.write("p.yaml", pipeline).pipe(&["run", "p.yaml", "--out", "run"]).exits(0);
    let bytes = |name: &str| std::fs::read(sandbox.path(name)).unwrap();
    assert!(sandbox.pipe(&["info", "run/frames.tif"]).stdout.contains("8 Hz"));
    sandbox.pipe(&["convert", "run/frames.tif", "back.npy"]).exits(0);
    assert_eq!(bytes("back.npy"), bytes("take.npy"));
    let mean = SampleType::F64.to_f64(&bytes("run/mean.npy")[128..]);
    assert!(mean.len() == 192 && (mean[16 * 3 + 5] - 215.0).abs() < 1e-3);
    sandbox.pipe(&["run", "p.yaml", "--set", "file=../out.npy"]).exits(2).says("without a folder");
}
