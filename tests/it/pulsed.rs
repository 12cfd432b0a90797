//! `pulsed_ndt`, on its simulated plate.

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
