//! `heterodyne.yaml` on simulated scenes, whose truth is known.

use serde_json::Value;

use crate::support::Sandbox;

const SCENE: &str = "
version: 1
kind: pulsed-spot
duration: 26s
exposure: 500us
camera: {shape: [48, 56], pixel: 20um, frame_rate: 25Hz, blur: 14um, noise: 10mK, pattern: 0.2K}
sample: {diffusivity: 0.6mm2/s, diffusivity_minor: 0.3mm2/s, axis_angle: 30deg, heat_capacity: 1.6e6}
laser: {centre: [27.3, 23.1], radius: 10um, frequency: 25.1Hz, pulse: 2.4ms, power: 2mW, delay: 4ms}
";
const STATED: [&str; 4] =
    ["input=a.scene.yaml", "frequency=25.1Hz", "pulse=2.4ms", "exposure=500us"];
const QUERY: &str = "SELECT * FROM results ORDER BY quantity";
const MAJOR: usize = 2;
const XX: usize = 4;

/// A sandbox that holds the scene, with some of its text replaced.
fn scene(changes: &[(&str, &str)]) -> Sandbox {
    let change = |text: String, (old, new): &(&str, &str)| {
        assert!(text.contains(old), "{old}");
        text.replace(old, new)
    };
    let sandbox = Sandbox::new();
    sandbox.write("a.scene.yaml", changes.iter().fold(SCENE.into(), change));
    sandbox
}

fn call<'a>(start: &[&'a str], settings: &[&'a str]) -> Vec<&'a str> {
    let settings = STATED.iter().chain(settings).flat_map(|setting| ["--set", setting]);
    start.iter().copied().chain(settings).collect()
}

fn results(sandbox: &Sandbox, settings: &[&str], status: i32) -> Vec<Value> {
    sandbox.pipe(&call(&["run", "heterodyne", "--out", "run"], settings)).exits(status);
    sandbox.query("run", QUERY)
}

#[track_caller]
fn assert_measures(row: &Value, truth: f64, within: f64) {
    let [value, uncertainty] = ["value", "uncertainty"].map(|key| row[key].as_f64().unwrap());
    assert!((value - truth).abs() < 3.0 * uncertainty && uncertainty < within * truth, "{row}");
    assert_eq!(row["status"], "ok", "{row}");
}

#[track_caller]
fn assert_says(row: &Value, status: &str, words: &str) {
    assert!(row["status"] == status && row["note"].as_str().unwrap().contains(words), "{row}");
}

#[test]
fn the_shipped_scene_gives_its_tensor() {
    let sandbox = Sandbox::new();
    sandbox.pipe(&["run", "heterodyne", "--out", "run"]).exits(0).says("simulated");
    let truth = [2.0, 30.0, 6e-7, 3e-7, 5.25e-7, 1.299e-7, 3.75e-7];
    let rows = sandbox.query("run", QUERY);
    assert_eq!(rows.len(), truth.len());
    rows.iter().zip(truth).for_each(|(row, truth)| assert_measures(row, truth, 0.01));
}

#[test]
fn faults_of_the_camera_and_other_bodies_leave_the_result_right() {
    let backwards = ("25.1Hz", "24.9Hz");
    let faults = ("noise: 10mK", "noise: 10mK, lost_frames: 0.05, dead_pixels: 0.004");
    let cases: [(&[_], &[_]); 5] = [
        (&[backwards, faults], &["frequency=24.9Hz"]),
        (&[], &["frequency=25.115Hz"]),
        (&[], &["frequency=25Hz", "points_per_period=250", "region={cols: [3, 52]}"]),
        (&[("1.6e6", "1.6e6, thickness: 40um")], &[]),
        (&[("2mW", "4mW, absorption_depth: 20um")], &[]),
    ];
    for (changes, settings) in cases {
        assert_measures(&results(&scene(changes), settings, 0)[MAJOR], 6e-7, 0.01);
    }
}

#[test]
fn what_cannot_be_measured_says_why() {
    let rounded: &[_] = &["frequency=25Hz", "points_per_period=-250"];
    let cases: [(&[_], &[_], _); 6] = [
        (&[("2mW", "0mW")], &[], "nothing repeats"),
        (&[("2mW", "0mW"), ("26s", "11s")], &[], "no pulsed heating"),
        (&[("26s", "6s")], &[], "cover 0.60 of a beat"),
        (&[("25.1Hz", "27.5Hz")], &["frequency=27.5Hz"], "bins are empty"),
        (&[("27.3", "-2")], &[], "leaves the image"),
        (&[], rounded, "runs backwards"),
    ];
    for (changes, settings, reason) in cases {
        results(&scene(changes), settings, 3)
            .iter()
            .for_each(|row| assert_says(row, "none", reason));
    }
}

#[test]
fn what_may_be_wrong_is_doubted() {
    let cases: [(&[_], &[_], _); 4] = [
        (&[("pattern: 0.2K", "saturation: 11K")], &[], "saturated"),
        (&[("pattern: 0.2K", "wavelength: 4um")], &[], "does not fit"),
        (&[("26s", "10s")], &["frequency=25.096Hz"], "seen only once"),
        (&[], &["method=paper"], "paper's method lies -"),
    ];
    for (changes, settings, doubt) in cases {
        assert_says(&results(&scene(changes), settings, 0)[XX], "warn", doubt);
    }
}

#[test]
fn stated_uncertainties_reach_the_budget() {
    let sandbox = scene(&[]);
    results(&sandbox, &["pixel=20um +- 1%", "frequency=25.1Hz +- 0.1%"], 0);
    let sql = "SELECT source, contribution / value AS share FROM budget JOIN results \
               USING (result_id) WHERE quantity = 'diffusivity_xx' ORDER BY source";
    let rows = sandbox.query("run", sql);
    let sources: Vec<&Value> = rows.iter().map(|row| &row["source"]).collect();
    assert_eq!(sources, ["beat", "frequency", "model", "noise", "pixel"]);
    for (row, share) in [(1, 0.001), (4, 0.02)] {
        assert!((rows[row]["share"].as_f64().unwrap() - share).abs() < 1e-9);
    }
}

#[test]
fn batch_size_and_threads_change_nothing() {
    let sandbox = scene(&[("26s", "60s")]);
    let shipped = include_str!("../../pipelines/heterodyne.yaml");
    sandbox.write("small.yaml", shipped.replace("type: source", "type: source, batch: 3"));
    sandbox.pipe(&call(&["run", "small.yaml", "--out", "small", "--threads", "1"], &[])).exits(0);
    for (usual, small) in results(&sandbox, &[], 0).iter().zip(sandbox.query("small", QUERY)) {
        assert_eq!(
            (&usual["value"], &usual["uncertainty"]),
            (&small["value"], &small["uncertainty"])
        );
    }
}

#[test]
fn settings_that_cannot_work_are_refused() {
    let cases: [(&[_], _); 6] = [
        (&["frequency=50Hz"], "every frame sees the same phase"),
        (&["frequency=37Hz", "points_per_period=250"], "for any whole k"),
        (&["points_per_period=0"], "cannot have 0 points"),
        (&["bins=0"], "cannot have 0 bins"),
        (&["pulse=2.4s"], "lasts 60.240 periods"),
        (&["region={rows: [0, 9]}"], "too few spatial modes"),
    ];
    for (settings, words) in cases {
        scene(&[]).pipe(&call(&["check", "heterodyne"], settings)).exits(2).says(words);
    }
}

#[test]
fn whole_frames_fold_onto_the_fast_time_axis_within_a_limit_on_memory() {
    let pipeline = "
version: 1
nodes:
  camera: {type: source, path: a.scene.yaml}
  fold: {type: heterodyne-fold, input: camera, frequency: 25.11Hz, bins: 200}
store: {period: fold}
";
    let sandbox = scene(&[]);
    sandbox.write("fold.yaml", pipeline);
    sandbox.pipe(&["run", "fold.yaml", "--out", "run"]).exits(0).says("take up to");
    let sql = "SELECT count(*) AS bins, sum(frames) AS frames, max(beat) AS beat, \
               max(time) AS last FROM period";
    let row = &sandbox.query("run", sql)[0];
    assert_eq!((row["bins"].as_u64(), row["frames"].as_u64()), (Some(200), Some(650)));
    assert!((row["beat"].as_f64().unwrap() - 0.1).abs() < 1e-4, "{row}");
    assert!((row["last"].as_f64().unwrap() * 25.11 - 0.995).abs() < 0.003, "{row}");

    let large = scene(&[("[48, 56]", "[512, 640]")]);
    large.write("fold.yaml", pipeline.replace("200", "4000"));
    large.pipe(&["check", "fold.yaml"]).exits(2).says("23.6 GB");
}

#[test]
fn a_tilt_enters_the_budget_of_a_recording_and_hides_a_slight_anisotropy() {
    let sandbox = scene(&[("0.3mm2/s", "0.55mm2/s")]);
    sandbox.pipe(&["convert", "a.scene.yaml", "a.npy"]).exits(0);
    let run = |out: &str, settings: &[&str]| {
        let recorded = ["input=a.npy", "pixel=20um", "frame_rate=25Hz"];
        let settings = if out == "scene" { Vec::new() } else { [&recorded, settings].concat() };
        sandbox.pipe(&call(&["run", "heterodyne", "--out", out], &settings))
    };
    let share = |out: &str| {
        let query = "SELECT coalesce(sum(contribution / value), 0.0) AS share FROM results JOIN budget \
                     USING (result_id) WHERE quantity = 'diffusivity_xx' AND source = 'tilt'";
        sandbox.query(out, query)[0]["share"].as_f64().unwrap()
    };
    let steep: &[&str] = &["tilt=30deg"];
    for (out, settings, tangent) in
        [("scene", &[][..], 0.0), ("usual", &[], 0.0524), ("steep", steep, 0.57735)]
    {
        run(out, settings).exits(0);
        assert!((share(out) - tangent * tangent / 3_f64.sqrt()).abs() < 1e-5, "{out}");
    }
    assert_eq!(sandbox.query("usual", QUERY)[1]["status"], "ok");
    assert_says(&sandbox.query("steep", QUERY)[1], "none", "isotropic");
    run("flat", &["tilt=80deg"]).exits(2).says("from 0deg to 45deg");
}
