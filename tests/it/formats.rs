//! `pipe info`, `pipe convert`, and recordings as a run meets them.

use std::fs;

use serde_json::{Value, json};

use crate::support::Sandbox;

const SCENE: &str = "\
version: 1
kind: flying-spot
camera: {shape: [6, 8], pixel: 0.25mm, frame_rate: 50Hz, noise: 20mK}
sample: {diffusivity: 1mm2/s, heat_capacity: 2MJ/m3/K}
laser: {power: 10mW, radius: 0.1mm}
moving: laser
passes: [{start: [1, 3], heading: 0deg, speed: 5mm/s, length: 1mm}]
";

const STORE_FRAMES: &str = "\
version: 1
name: frames
params:
  input: {help: Recording}
nodes:
  camera: {type: source, path: $input, frame_rate: 50Hz}
store:
  frames: camera
";

/// Holds `a.scene.yaml`, and its ten frames as `a.npy`.
fn with_recording() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("a.scene.yaml", SCENE).write("frames.yaml", STORE_FRAMES);
    let converted = sandbox.pipe(&["convert", "a.scene.yaml", "a.npy", "--kelvin"]);
    converted.exits(0).says("10 simulated frames");
    sandbox
}

fn info(sandbox: &Sandbox, file: &str, keys: &[&str]) -> Value {
    let printed = sandbox.pipe(&["info", file, "--json"]).exits(0).stdout;
    let all: Value = serde_json::from_str(&printed).unwrap();
    keys.iter().map(|&key| all.get(key).expect(key).clone()).collect()
}

fn file_count(sandbox: &Sandbox) -> usize {
    fs::read_dir(sandbox.path("")).unwrap().count()
}

#[test]
fn info_tells_what_a_file_says_and_no_more() {
    let sandbox = with_recording();
    let keys = ["frames", "height", "width", "dtype", "unit", "frame_rate_hz", "simulated"];
    assert_eq!(
        info(&sandbox, "a.scene.yaml", &keys),
        json!([10, 6, 8, "float32", "K", 50.0, true])
    );
    assert_eq!(info(&sandbox, "a.npy", &keys), json!([10, 6, 8, "float32", "counts", null, false]));
    assert!(sandbox.pipe(&["info", "a.scene.yaml"]).exits(0).stdout.contains("250 um"));
    sandbox.pipe(&["info", "absent.npy"]).exits(2).says("absent.npy: there is no such file");
}

#[test]
fn every_shipped_scene_opens_and_is_labelled() {
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/pipelines/scenes");
    for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        let (text, path) = (fs::read_to_string(&path).unwrap(), path.to_str().unwrap());
        assert!(text.starts_with("# Simulated"));
        if !text.contains("kind: emission") {
            assert_eq!(info(&Sandbox::new(), path, &["simulated"]), json!([true]));
        }
    }
}

#[test]
fn convert_keeps_the_whole_frames_of_a_cut_off_file() {
    let sandbox = with_recording();
    let whole = fs::read(sandbox.path("a.npy")).unwrap();
    sandbox.write("cut.npy", &whole[..whole.len() - 1]);
    sandbox.pipe(&["convert", "cut.npy", "b.npy"]).exits(0).says("9 of its 10 frames");
    assert_eq!(info(&sandbox, "b.npy", &["frames", "warnings"]), json!([9, []]));
    assert_eq!(fs::read(sandbox.path("b.npy")).unwrap()[128..], whole[128..whole.len() - 192]);
}

#[test]
fn convert_that_refuses_changes_nothing() {
    let sandbox = with_recording();
    let (before, files) = (fs::read(sandbox.path("a.npy")).unwrap(), file_count(&sandbox));
    sandbox.pipe(&["convert", "a.npy", "./a.npy"]).exits(2).says("the input itself");
    sandbox.pipe(&["convert", "a.npy", "a.scene.yaml"]).exits(2).says("not a .npy or .tif");
    sandbox.pipe(&["convert", "a.npy", "b.npy", "--kelvin"]).exits(2).says("leave out --kelvin");
    sandbox.pipe(&["convert", "a.npy", "absent/b.npy"]).exits(1).says("absent/b.npy: cannot write");
    assert_eq!((fs::read(sandbox.path("a.npy")).unwrap(), file_count(&sandbox)), (before, files));
}

#[cfg(unix)]
mod named_pipes {
    use std::process::Command;
    use std::thread::{self, JoinHandle};

    use super::*;

    fn make_pipe(sandbox: &Sandbox) {
        assert!(Command::new("mkfifo").arg(sandbox.path("live")).status().unwrap().success());
    }

    fn feed(sandbox: &Sandbox, bytes: usize) -> JoinHandle<()> {
        let (pipe, file) = (sandbox.path("live"), fs::read(sandbox.path("a.npy")).unwrap());
        thread::spawn(move || fs::write(pipe, &file[..bytes.min(file.len())]).unwrap())
    }

    #[test]
    fn check_leaves_the_stream_to_the_run() {
        let sandbox = with_recording();
        make_pipe(&sandbox);
        let check = ["check", "frames.yaml", "--set", "input=live"];
        sandbox.pipe(&check).exits(0).says("left unopened");
        let feeder = feed(&sandbox, usize::MAX);
        sandbox.pipe(&check).exits(0);
        let run = sandbox.pipe(&["run", "frames.yaml", "--set", "input=live", "--out", "run"]);
        assert!(matches!(run.status, Some(0 | 3)), "{run:?}");
        feeder.join().unwrap();
        let rows = sandbox.query("run", "SELECT count(*) AS n, max(time) AS last FROM frames");
        assert_eq!(rows, [json!({"n": 10, "last": 0.18})]);
    }

    #[test]
    fn convert_that_fails_midway_leaves_the_earlier_file() {
        let sandbox = with_recording();
        make_pipe(&sandbox);
        let files = file_count(sandbox.write("b.npy", "earlier"));
        let feeder = feed(&sandbox, 200);
        sandbox.pipe(&["convert", "live", "b.npy"]).exits(1).says("live: it is cut off");
        feeder.join().unwrap();
        assert_eq!(fs::read_to_string(sandbox.path("b.npy")).unwrap(), "earlier");
        assert_eq!(file_count(&sandbox), files);
    }
}
