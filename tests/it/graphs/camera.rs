//! Cameras that freeze, jump and wander, with default settings.

use std::io::Write;
use std::process::Stdio;
use std::thread::sleep;
use std::time::Duration;

use serde_json::json;

use super::{CAMERA, RATE, tone};
use crate::support::{Random, Sandbox};

const WAVES: &str = "waves: {type: lock-in, input: camera, frequency: 0.5Hz}";
const WAVE: &str = "SELECT avg(amplitude) AS a, avg(phase) / 100 AS b FROM maps";

#[test]
fn frames_behind_a_shutter_are_left_out_and_the_jump_after_it_is_fitted() {
    const FRAME_BYTES: usize = 16 * 16 * size_of::<f32>();
    let sandbox = Sandbox::new();
    let jump = |time: f64| f64::from(time > 4.5) + 2.0 * f64::from(time > 9.01);
    sandbox.film("take.npy", 400, (16, 16), |time, _, _| tone(2.0, 0.5, -30.0, time) + jump(time));
    let mut file = std::fs::read(sandbox.path("take.npy")).unwrap();
    let start = |frame: usize| file.len() - (400 - frame) * FRAME_BYTES;
    let (last, frozen) = (start(99)..start(100), Vec::from_iter((100..113).map(start)));
    frozen.into_iter().for_each(|place| file.copy_within(last.clone(), place));
    sandbox.write("take.npy", file);

    sandbox.graph(&[CAMERA, WAVES], "{maps: waves}").exits(0).says("13 frames are left out");
    sandbox.shows(WAVE, &[2.0, -0.3], 0.0005);
    assert_eq!(sandbox.query("run", "SELECT DISTINCT status FROM maps"), [json!({"status": "ok"})]);
    sandbox.shows("SELECT frames, time FROM events WHERE kind = 'shutter'", &[13.0, 4.0], 1e-9);
    sandbox.shows("SELECT max(time) FROM events WHERE kind = 'jump'", &[9.04], 1e-9);
}

#[test]
fn no_mean_over_pixels_lowers_the_wander_that_they_share() {
    let (sandbox, mut random, mut level) = (Sandbox::new(), Random(3), 0.0);
    let mut next = |_| {
        level += 0.005 * random.normal();
        level
    };
    let walk = Vec::from_iter((0..1000).map(&mut next));
    let rise = |time: f64, _, _| tone(1.0, 0.5, 0.0, time) + walk[(time * RATE).round() as usize];
    sandbox.film("take.npy", 1000, (16, 16), rise);
    let nodes = [
        CAMERA,
        WAVES,
        "binned: {type: bin, input: waves, factor: 4}",
        "smooth: {type: spatial-filter, input: binned, box: 3}",
        "mean: {type: region-statistics, input: smooth, regions: {all: {rows: [0, 3]}}}",
    ];
    sandbox.graph(&nodes, "{results: [waves.results, mean.results]}").exits(0);
    // A walk of steps s has the power s²/(ωΔt)², and a wave from n samples 2/n of that.
    let expected = 0.005 / (std::f64::consts::PI / RATE) * (2.0_f64 / 1000.0).sqrt();
    let query = "SELECT uncertainty FROM results WHERE quantity LIKE 'amplitude%'";
    sandbox.shows(query, &[expected; 2], 0.45 * expected);
}

#[test]
fn what_the_exposure_takes_from_a_fast_tone_is_given_back() {
    let sandbox = Sandbox::new();
    let moments = || (0..100).map(|step| (f64::from(step) - 49.5) * 1e-4);
    let exposed = |time: f64, _, _| moments().map(|at| tone(0.02, 51.0, 20.0, time + at)).sum();
    sandbox.film("take.npy", 200, (4, 4), exposed);
    let waves = "waves: {type: lock-in, input: camera, frequency: 51Hz, exposure: 10ms}";
    sandbox.graph(&[CAMERA, waves], "{maps: waves}").exits(0);
    sandbox.shows(WAVE, &[2.0, 0.2], 0.002);
}

#[test]
fn a_reference_table_with_a_row_for_each_frame_keeps_its_own_times() {
    let sandbox = Sandbox::new();
    sandbox.film("take.npy", 200, (4, 4), |time, _, _| tone(2.0, 0.5, -30.0, time));
    let times = (0..200).map(|row| 0.2 + f64::from(row) / RATE);
    let rows = times.map(|time| format!("{time:.3},{:.5}\n", tone(1.0, 0.5, 10.0, time)));
    sandbox.write("lamp.csv", format!("time_s,reference\n{}", String::from_iter(rows)));
    let waves = WAVES.replace('}', ", reference: {table: lamp.csv}}");
    sandbox.graph(&[CAMERA, &waves], "{maps: waves}").exits(0);
    sandbox.shows(WAVE, &[2.0, -0.4], 0.002);
}

#[test]
fn phases_count_from_the_first_frame_of_a_camera_that_comes_late() {
    let sandbox = Sandbox::new();
    let live =
        "input=- shape=[1,1] unit=K raw={shape:[1,1],type:float32} frame_rate=25Hz timeout=0.1s";
    let sets = live.split(' ').chain(["frequency=0.5Hz", "lossless=true"]);
    let sets = Vec::from_iter(sets.map(|set| format!("--set={}", set.replace(':', ": "))));
    let words = ["run", "lock_in", "--out=run"].into_iter().chain(sets.iter().map(String::as_str));
    let mut pipe = sandbox.command(&Vec::from_iter(words)).stdin(Stdio::piped()).spawn().unwrap();
    while !sandbox.path("run/run.json").exists() {
        assert_eq!(pipe.try_wait().unwrap(), None);
        sleep(Duration::from_millis(20));
    }
    sleep(Duration::from_millis(400));
    let level = |frame| (tone(2.0, 0.5, -30.0, f64::from(frame) / RATE) as f32).to_le_bytes();
    pipe.stdin.take().unwrap().write_all(&Vec::from_iter((0..200).flat_map(level))).unwrap();
    assert!(pipe.wait().unwrap().success());
    sandbox.shows(WAVE, &[2.0, -0.3], 0.001);
}

#[test]
fn vibration_is_not_blamed_on_the_frequency_and_gives_no_wrong_amplitude() {
    for (hertz, doubts) in [(0.535, Some("vibration")), (3.3, None)] {
        let sandbox = Sandbox::new();
        sandbox.film("take.npy", 500, (24, 24), |time, row, col| {
            let row = row + tone(0.4, hertz, 0.0, time);
            2.0 * (0.9 * row + (0.7 * col).sin()).sin() * (0.3 * col).cos()
                + tone(0.1, 0.5, 0.0, time)
        });
        sandbox.graph(&[CAMERA, WAVES], "{results: waves.results}");
        let query = "SELECT doubts, abs(value - 0.1) < 3 * uncertainty AS holds FROM results";
        let row = &sandbox.query("run", query)[0];
        assert!(row["doubts"].as_str() == doubts && row["holds"] != false, "{row}");
    }
}
