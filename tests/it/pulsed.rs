//! `pulsed_ndt` and `lock_in_ndt`, on their simulated plates.

use crate::support::Sandbox;

const SCENE: &str = include_str!("../../pipelines/scenes/holes.scene.yaml");

#[test]
fn sound_material_cools_as_a_half_space_and_a_hole_more_slowly() {
    let sandbox = Sandbox::new();
    sandbox.pipe(&["run", "pulsed_ndt", "--out", "run"]).exits(0).says("simulated");
    let slopes = |col: u32| -> Vec<f64> {
        let query = format!(
            "SELECT first_derivative AS slope FROM tsr_derivatives WHERE \"row\" = 32 AND col = {col} ORDER BY since_flash"
        );
        sandbox.query("run", &query).iter().map(|row| row["slope"].as_f64().unwrap()).collect()
    };
    assert!(slopes(5)[1..3].iter().all(|slope| (slope + 0.5).abs() < 0.03), "{:?}", slopes(5));
    assert!(slopes(24)[2] > -0.2, "{:?}", slopes(24));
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
            (of("diameter") - diameter).abs()
                < (0.15 * diameter).min(3.0 * of("diameter_uncertainty"))
                && of("signal_to_noise") > 3.0,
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
    assert_holes(&lit, [(26.0, 0.4e-3), (64.0, 1e-3), (102.0, 1.6e-3)], 14e-3, 0.12);
    // Without sideways flow, and with a void that the phase hardly shows.
    let scene = include_str!("../../pipelines/scenes/voids.scene.yaml");
    let sharp = Sandbox::new();
    sharp.write(
        "a.scene.yaml",
        scene.replace("  diffusivity_in_plane: 2mm2/s\n", "").replace("1.6mm", "2.2mm"),
    );
    let sets = [
        "--set=input=a.scene.yaml",
        "--set=diffusivity=0.5mm2/s",
        "--set=frequency=[0.1Hz, 0.5Hz]",
    ];
    sharp.pipe(&["run", "lock_in_ndt", sets[0], sets[1], sets[2], "--out", "run"]).exits(0);
    assert_holes(&sharp, [(26.0, 0.4e-3), (64.0, 1e-3), (102.0, 2.2e-3)], 14e-3, 0.12);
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

#[test]
fn maps_with_their_flash_still_give_depths() {
    let sandbox = Sandbox::new();
    let pipeline = "\
version: 1
nodes:
  camera: {type: source, path: holes.scene.yaml}
  cooling: {type: flash, input: camera}
  phase: {type: pulse-phase, input: cooling}
  defects: {type: defects, input: phase, flash: cooling, diffusivity: 0.42mm2/s}
store: {defects: defects}
";
    sandbox.write("holes.scene.yaml", SCENE).write("p.yaml", pipeline);
    sandbox.pipe(&["run", "p.yaml", "--out", "run"]).exits(0);
    assert_holes(&sandbox, [(24.0, 0.6e-3), (48.0, 1e-3), (72.0, 1.5e-3)], 8e-3, 0.05);
}

#[test]
fn thirty_seconds_of_heating_and_a_recording_begun_after_the_flash_are_sized() {
    for scene in [
        SCENE.replace("rise: 4K", "rise: 40K, pulse: 30s"),
        SCENE.replace("wait: 0.4s", "missed: 0.06s"),
    ] {
        let sandbox = Sandbox::new();
        sandbox.write("a.scene.yaml", scene);
        let sets = ["--set=input=a.scene.yaml", "--set=diffusivity=0.42mm2/s"];
        sandbox.pipe(&["run", "pulsed_ndt", sets[0], sets[1], "--out", "run"]).exits(0);
        assert_holes(&sandbox, [(24.0, 0.6e-3), (48.0, 1e-3), (72.0, 1.5e-3)], 8e-3, 0.12);
    }
}

#[test]
fn a_sound_plate_states_what_was_seen_and_one_that_is_thin_all_over_is_not_sound() {
    let sandbox = Sandbox::new();
    sandbox.write("sound.scene.yaml", SCENE.split("  voids:").next().unwrap());
    let run = |out: &str, thickness: &str| {
        let sets = ["--set=input=sound.scene.yaml", "--set=diffusivity=0.42mm2/s"];
        sandbox
            .pipe(&["run", "pulsed_ndt", sets[0], sets[1], "--set", thickness, "--out", out])
            .exits(0);
        sandbox.query(out, "SELECT value FROM results WHERE unit = '1' ORDER BY quantity")
    };
    let values = run("sound", "thickness=4mm");
    assert!(values[0]["value"] == 0.0 && values[1]["value"] == 1.0, "{values:?}");
    let limits = sandbox
        .query("sound", "SELECT smallest_diameter AS d FROM detection_limits ORDER BY depth");
    let sizes = Vec::from_iter(limits.iter().filter_map(|row| row["d"].as_f64()));
    assert!(
        sizes.len() > 5 && sizes.is_sorted() && sizes[0] < 3e-3 && sizes[sizes.len() - 1] > 5e-3,
        "{sizes:?}"
    );
    sandbox.write(
        "sound.scene.yaml",
        sandbox.read("sound.scene.yaml").replace("thickness: 4mm", "thickness: 2mm"),
    );
    assert!(run("thin", "thickness=4mm")[0]["value"].is_null());
}

#[test]
fn a_lamp_s_maps_have_their_in_phase_and_quadrature_parts() {
    let sandbox = Sandbox::new();
    sandbox.pipe(&["run", "lock_in_ndt", "--out", "run"]).exits(0);
    let query = "SELECT avg(in_phase) AS x, avg(quadrature) AS y FROM maps WHERE \"row\" < 5 AND frequency > 0.2";
    let sound = &sandbox.query("run", query)[0];
    let near = |part: &str, truth: f64| (sound[part].as_f64().unwrap() - truth).abs() < 0.003;
    assert!(near("x", 0.2 / 2_f64.sqrt()) && near("y", -0.2 / 2_f64.sqrt()), "{sound}");
}

#[test]
fn a_large_map_that_leaves_in_bands_has_each_pixel_once() {
    let sandbox = Sandbox::new();
    let scene = SCENE.split("  voids:").next().unwrap().replace("[64, 96]", "[600, 900]");
    let pipeline = "\
version: 1
nodes:
  camera: {type: source, path: large.scene.yaml}
  cooling: {type: flash, input: camera}
  phase: {type: pulse-phase, input: cooling, bins: 1}
  last: {type: crop, input: phase, rows: [580, 599], cols: [0, 9]}
store: {last: last}
";
    sandbox.write("large.scene.yaml", scene.replace("10.4s", "0.6s")).write("p.yaml", pipeline);
    sandbox.pipe(&["run", "p.yaml", "--out", "run"]).exits(0);
    assert_eq!(sandbox.query("run", "SELECT count(phase) AS n FROM last")[0]["n"], 200);
}
