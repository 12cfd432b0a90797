//! `pulsed_ndt` and `lock_in_ndt`, on their simulated plates.

use crate::support::Sandbox;

const SCENE: &str = include_str!("../../pipelines/scenes/holes.scene.yaml");

#[test]
fn sound_material_cools_as_a_half_space_and_a_hole_levels_off() {
    let sandbox = Sandbox::new();
    sandbox.pipe(&["run", "pulsed_ndt", "--out", "run"]).exits(0).says("simulated");
    let slopes = |col: u32| -> Vec<f64> {
        let query = format!(
            "SELECT first_derivative AS slope FROM tsr_derivatives WHERE \"row\" = 32 AND col = {col} ORDER BY since_flash"
        );
        sandbox.query("run", &query).iter().map(|row| row["slope"].as_f64().unwrap()).collect()
    };
    assert!(slopes(5)[1..3].iter().all(|slope| (slope + 0.5).abs() < 0.03), "{:?}", slopes(5));
    assert!(slopes(24)[3].abs() < 0.03, "{:?}", slopes(24));
    let lowest = sandbox.query("run", "SELECT min(frequency) AS f, count(*) AS n FROM pulse_phase");
    assert!((lowest[0]["f"].as_f64().unwrap() - 0.1).abs() < 1e-9 && lowest[0]["n"] == 8 * 64 * 96);
}

#[test]
fn no_flash_and_too_few_frames_get_a_reason() {
    let sandbox = Sandbox::new();
    sandbox.write("dark.scene.yaml", SCENE.replace("rise: 4K", "rise: 0K"));
    for (set, reason) in
        [("input=dark.scene.yaml", "no flash"), ("duration=0.1s", "too few frames")]
    {
        sandbox.pipe(&["run", "pulsed_ndt", "--set", set, "--out", reason]).exits(3);
        let rows = sandbox.query(reason, "SELECT note FROM results WHERE status = 'none'");
        assert!(rows[0]["note"].as_str().unwrap().contains(reason));
    }
    sandbox
        .pipe(&["run", "pulsed_ndt", "--set", "duration=20s"])
        .exits(0)
        .says("shorter `duration`");
    sandbox.pipe(&["run", "pulsed_ndt", "--set", "degree=40"]).exits(2).says("1 to 10");
}

/// Asserts that the run found holes at these columns and depths, and nothing else.
#[track_caller]
fn assert_holes(sandbox: &Sandbox, holes: [(f64, f64); 3], diameter: f64, tolerance: f64) {
    let rows = sandbox.query("run", "SELECT * FROM defects ORDER BY centre_col");
    assert_eq!(rows.len(), 3, "{rows:?}");
    for (row, (col, depth)) in rows.iter().zip(holes) {
        let of = |name: &str| row[name].as_f64().unwrap();
        assert!(
            (of("centre_col") - col).abs() < 0.5 && (of("x") - col * 0.5e-3).abs() < 0.25e-3,
            "{row}"
        );
        assert!(
            (of("diameter") / diameter - 1.0).abs() < 0.05 && of("signal_to_noise") > 3.0,
            "{row}"
        );
        assert!(
            (of("depth") - depth).abs() < (tolerance * depth).min(3.0 * of("depth_uncertainty")),
            "{row}"
        );
    }
}

#[test]
fn each_hole_is_found_with_its_size_and_depth_after_a_flash_and_under_a_lamp() {
    let flashed = Sandbox::new();
    flashed.pipe(&["run", "pulsed_ndt", "--out", "run"]).exits(0);
    assert_holes(&flashed, [(24.0, 0.6e-3), (48.0, 1e-3), (72.0, 1.5e-3)], 8e-3, 0.03);
    let lit = Sandbox::new();
    lit.pipe(&["run", "lock_in_ndt", "--out", "run"]).exits(0);
    assert_holes(&lit, [(26.0, 0.4e-3), (64.0, 1e-3), (102.0, 2.2e-3)], 14e-3, 0.05);
}

#[test]
fn a_sound_plate_has_no_indication_and_a_wrong_frequency_no_verdict() {
    let sandbox = Sandbox::new();
    let sound = SCENE
        .split("  voids:")
        .next()
        .unwrap()
        .replace("  noise:", "  dead_pixels: 0.002\n  noise:");
    sandbox.write("sound.scene.yaml", sound);
    sandbox
        .pipe(&["run", "pulsed_ndt", "--set", "input=sound.scene.yaml", "--out", "sound"])
        .exits(0);
    let count = "SELECT value FROM results WHERE quantity = 'indication_count'";
    assert_eq!(sandbox.query("sound", count)[0]["value"], 0.0);
    sandbox.pipe(&["run", "lock_in_ndt", "--set", "frequency=7.31Hz", "--out", "blind"]);
    assert!(sandbox.query("blind", count)[0]["value"].is_null());
}
