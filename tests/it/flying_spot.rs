//! The flying-spot pipelines, on simulated scenes whose truth is known.

use serde_json::Value;

use crate::support::Sandbox;

/// A stage under a standing spot, with a diffusivity of 0.5 mm²/s.
const STAGE: &str = "version: 1
kind: flying-spot
camera: {shape: [64, 96], pixel: 100um, frame_rate: 50Hz, noise: 20mK, pattern: 0.1K}
sample: {diffusivity: 0.5mm2/s, heat_capacity: 2MJ/m3/K}
laser: {power: 30mW, radius: 150um}
moving: sample
passes: [{start: [12.3, 31.8], heading: 0deg, speed: 10mm/s, length: 40mm, wait: 0.5s}]
";

fn run(sandbox: &Sandbox, pipeline: &str, out: &str, sets: &[&str]) -> crate::support::Finished {
    let sets = sets.iter().flat_map(|set| ["--set", set]);
    sandbox.pipe(&["run", pipeline, "--out", out].into_iter().chain(sets).collect::<Vec<_>>())
}

fn last(sandbox: &Sandbox, out: &str, quantity: &str) -> Value {
    let query = format!("SELECT * FROM results WHERE quantity = '{quantity}'");
    sandbox.query(out, &query).pop().unwrap()
}

#[track_caller]
fn assert_measures(row: &Value, truth: f64, share: f64) {
    let error = (row["value"].as_f64().unwrap_or(f64::NAN) - truth).abs();
    let honest = error < 4.5 * row["uncertainty"].as_f64().unwrap_or(0.0);
    assert!(row["status"] == "ok" && error < share * truth && honest, "{row}");
}

#[test]
fn the_shipped_conveyor_shows_its_three_materials() {
    let sandbox = Sandbox::new();
    run(&sandbox, "inline_cvfs.yaml", "run", &[]).exits(0).says("simulated");
    for (position, truth) in [(0.025, 0.18e-6), (0.075, 0.225e-6), (0.125, 0.144e-6)] {
        let query = format!(
            "SELECT * FROM results WHERE quantity = 'diffusivity_across' AND abs(position - {position}) < 0.02"
        );
        let rows = sandbox.query("run", &query);
        assert!(rows.len() >= 19);
        rows.iter().for_each(|row| assert_measures(row, truth, 0.002));
    }
}

#[test]
fn the_shipped_composite_gives_its_tensor() {
    let sandbox = Sandbox::new();
    run(&sandbox, "lab_cvfs", "run", &[]).exits(0);
    assert_measures(&last(&sandbox, "run", "diffusivity_major"), 3.8e-6, 0.01);
    assert_measures(&last(&sandbox, "run", "anisotropy_ratio"), 7.6, 0.02);
    assert_measures(&last(&sandbox, "run", "axis_angle"), 30.0, 0.01);
    assert_measures(&last(&sandbox, "run", "speed"), 8.5e-3, 0.001);
}

#[test]
fn three_passes_give_the_tensor_by_either_method() {
    let sandbox = Sandbox::new();
    sandbox.write("passes.scene.yaml", include_str!("../../pipelines/scenes/passes.scene.yaml"));
    for (method, share) in [("best", 0.005), ("paper", 0.1)] {
        let sets = ["input=passes.scene.yaml", "moving=laser", &format!("method={method}")];
        run(&sandbox, "lab_cvfs", method, &sets).exits(0);
        assert_measures(&last(&sandbox, method, "anisotropy_ratio"), 3.0, share);
        assert_eq!(last(&sandbox, method, "diffusivity_across")["sample"], "pass 3");
    }
}

#[test]
fn the_shipped_raster_maps_its_patch() {
    let sandbox = Sandbox::new();
    run(&sandbox, "raster_cvfs", "run", &[]).exits(0);
    let at = |row: u32, col: u32| {
        let columns =
            "diffusivity_across AS value, diffusivity_across_uncertainty AS uncertainty, status";
        let query = format!("SELECT {columns} FROM maps WHERE \"row\" = {row} AND col = {col}");
        sandbox.query("run", &query).remove(0)
    };
    assert_measures(&at(80, 88), 0.21e-6, 0.01);
    assert_measures(&at(140, 60), 0.15e-6, 0.01);
    assert_eq!(at(80, 155)["status"], "none");
}

#[test]
fn batches_and_threads_change_nothing() {
    let sandbox = Sandbox::new();
    let shipped = include_str!("../../pipelines/inline_cvfs.yaml");
    sandbox.write("stage.scene.yaml", STAGE);
    let values = [(1, "1"), (7, "3"), (200, "2")].map(|(batch, threads)| {
        sandbox.write(
            "own.yaml",
            shipped.replace("type: source", &format!("type: source, batch: {batch}")),
        );
        let sets = ["--set", "input=stage.scene.yaml", "--set", "speed=10mm/s"];
        sandbox
            .pipe(
                &[&["run", "own.yaml", "--threads", threads, "--out", threads], &sets[..]].concat(),
            )
            .exits(0);
        sandbox.query(
            threads,
            "SELECT position, quantity, value, uncertainty FROM results ORDER BY 1, 2",
        )
    });
    assert!(values[0].len() > 30 && values[0] == values[1] && values[0] == values[2]);
}

#[test]
fn a_saved_background_serves_a_restart() {
    let sandbox = Sandbox::new();
    sandbox
        .write("first.scene.yaml", STAGE)
        .write("later.scene.yaml", format!("{STAGE}skip: 3s\n"));
    let stage = ["moving=sample", "speed=10mm/s ± 1%"];
    run(&sandbox, "lab_cvfs", "first", &[&stage[..], &["input=first.scene.yaml"]].concat())
        .exits(0);
    let noise = |out: &str, sets: &[&str]| {
        run(&sandbox, "lab_cvfs", out, &[&stage[..], &["input=later.scene.yaml"], sets].concat())
            .exits(0);
        let row = last(&sandbox, out, "diffusivity_across");
        assert_measures(&row, 0.5e-6, 0.02);
        let part = |source: &str| {
            let id = row["result_id"].as_str().unwrap();
            let query = format!(
                "SELECT contribution FROM budget WHERE result_id = '{id}' AND source = '{source}'"
            );
            sandbox.query(out, &query)[0]["contribution"].as_f64().unwrap()
        };
        assert!((part("speed") / 0.5e-8 - 1.0).abs() < 0.02);
        part("noise")
    };
    assert!(noise("stored", &["background=first/background.npy"]) < noise("fitted", &[]) / 2.0);
}

#[test]
fn what_cannot_be_measured_gets_a_reason() {
    let sandbox = Sandbox::new();
    let cases = [
        ("no laser spot", STAGE.replace("30mW", "0.001uW"), "speed=10mm/s"),
        (
            "stands still",
            STAGE.replace("10mm/s, length: 40mm", "0.001mm/s, length: 0.004mm"),
            "speed=10mm/s",
        ),
        ("stated speed", STAGE.into(), "speed=13mm/s"),
        ("ends before", STAGE.into(), "window=50mm"),
    ];
    for (reason, scene, set) in cases {
        sandbox.write("odd.scene.yaml", scene);
        let sets = ["input=odd.scene.yaml", set, "speed=10mm/s"];
        run(&sandbox, "inline_cvfs", reason, &sets[..if set.starts_with("speed") { 2 } else { 3 }]);
        let rows = sandbox.query(reason, "SELECT status, note FROM results");
        let explained =
            |row: &Value| row["status"] != "ok" && row["note"].as_str().unwrap().contains(reason);
        assert!(!rows.is_empty() && rows.iter().all(explained), "{reason}: {rows:?}");
    }
}

#[test]
fn masks_are_applied_and_checked() {
    let sandbox = Sandbox::new();
    sandbox
        .write("stage.scene.yaml", STAGE)
        .write("small.scene.yaml", STAGE.replace("[64, 96]", "[60, 96]"));
    let with = |out, set| {
        run(
            &sandbox,
            "lab_cvfs",
            out,
            &["input=stage.scene.yaml", "moving=sample", "speed=10mm/s", set],
        )
    };
    with("edges", "exclude=[{rows: [0, 19]}, {cols: [70, 95]}]").exits(0);
    assert_measures(&last(&sandbox, "edges", "diffusivity_across"), 0.5e-6, 0.005);
    with("spot", "exclude=[{rows: [2, 63]}]").exits(3);
    with("outside", "exclude=[{rows: [70, 80]}]").exits(2).says("between 0 and 63");
    with("size", "mask=small.scene.yaml").exits(2).says("60 rows of 96");
}

#[test]
fn a_slip_in_the_speed_or_the_pixel_gives_no_number() {
    let sandbox = Sandbox::new();
    let scan = STAGE.replace("moving: sample", "moving: laser").replace("40mm", "7.5mm");
    let placed = include_str!("../../pipelines/inline_cvfs.yaml").replace(
        "type: frame-change",
        "type: frame-change, geometry: {spot: [12, 32], direction: 0deg}",
    );
    sandbox
        .write("belt.scene.yaml", STAGE)
        .write("scan.scene.yaml", scan)
        .write("placed.yaml", placed);
    let (belt, scan) = (["input=belt.scene.yaml"], ["input=scan.scene.yaml", "moving=laser"]);
    let slips =
        ["speed=12mm/s", "speed=100mm/s", "speed=10m/s", "speed=1mm/s", "pixel=10um", "pixel=1mm"];
    let benches = [("inline_cvfs", &belt[..]), ("placed.yaml", &belt), ("lab_cvfs", &scan)];
    for (pipeline, bench) in benches {
        for (number, slip) in slips.into_iter().enumerate() {
            let out = format!("{pipeline}-{number}");
            run(&sandbox, pipeline, &out, &[bench, &["speed=10mm/s", slip]].concat()).exits(3);
            let rows = sandbox.query(&out, "SELECT status, doubts FROM results");
            let is_named = |row: &Value| row["status"] == "none" && row["doubts"] == "wrong_speed";
            assert!(rows.len() == 1 && is_named(&rows[0]), "{pipeline} {slip}: {rows:?}");
        }
    }
}

#[test]
fn a_speed_that_is_stated_as_rough_is_not_refused() {
    let sandbox = Sandbox::new();
    sandbox.write("a.scene.yaml", STAGE);
    run(
        &sandbox,
        "lab_cvfs",
        "run",
        &["input=a.scene.yaml", "moving=sample", "speed=12mm/s ± 10%"],
    )
    .exits(0);
    let row = last(&sandbox, "run", "diffusivity_across");
    let error = (row["value"].as_f64().unwrap() - 0.5e-6).abs();
    assert!(row["status"] == "warn" && error < 2.0 * row["uncertainty"].as_f64().unwrap(), "{row}");
}
