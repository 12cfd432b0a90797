//! `pulsed_spot`, on its simulated plate.

use serde_json::Value;

use crate::support::Sandbox;

const SCENE: &str = include_str!("../../pipelines/scenes/spot.scene.yaml");

#[test]
fn short_and_long_pulses_give_the_tensor_through_a_cameras_faults() {
    let faulty = SCENE.replace(
        "  noise: 20mK",
        "  noise: 20mK\n  dead_pixels: 0.005\n  lost_frames: 0.05\n  saturation: 10K",
    );
    for pulse in ["0s", "0.3s"] {
        let sandbox = Sandbox::new();
        sandbox.write("spot.scene.yaml", faulty.replace("pulse: 0.1s", &format!("pulse: {pulse}")));
        sandbox
            .pipe(&["run", "pulsed_spot", "--set", "input=spot.scene.yaml", "--out", "run"])
            .exits(0);
        for (quantity, truth) in
            [("diffusivity_major", 2.4e-6), ("diffusivity_minor", 0.6e-6), ("axis_angle", 115.0)]
        {
            let row = sandbox
                .query("run", &format!("SELECT * FROM results WHERE quantity = '{quantity}'"))
                .remove(0);
            let [value, uncertainty] =
                ["value", "uncertainty"].map(|column| row[column].as_f64().unwrap_or(f64::NAN));
            assert!(
                (value - truth).abs() < 4.0 * uncertainty && uncertainty < 0.02 * truth,
                "{row}"
            );
        }
        assert!(sandbox.read("run/report.html").contains("Spreading"));
    }
}

#[test]
fn a_spot_at_the_edge_and_a_wrong_pulse_are_named() {
    let sandbox = Sandbox::new();
    sandbox
        .write("edge.scene.yaml", SCENE.replace("[30.6, 32.2]", "[4, 32]"))
        .write("long.scene.yaml", SCENE.replace("pulse: 0.1s", "pulse: 0.4s"));
    for (input, doubt) in
        [("input=edge.scene.yaml", "out_of_view"), ("input=long.scene.yaml", "wrong_scale")]
    {
        sandbox
            .pipe(&["run", "pulsed_spot", "--set", input, "--set", "pulse=0.1s", "--out", doubt])
            .exits(3);
        assert_eq!(sandbox.query(doubt, "SELECT doubts FROM results")[0]["doubts"], doubt);
    }
}

#[test]
fn the_forecast_grows_with_the_noise() {
    let forecast = |noise: &str| {
        let sets = [
            "diffusivity=2mm2/s",
            "frame_rate=50Hz",
            "duration=1s",
            "spot_radius=0.5mm",
            "pixel=0.2mm",
            "side=48",
            "peak_rise=10K",
            noise,
        ]
        .map(|set| format!("--set={set}"));
        let call: Vec<&str> = ["plan", "pulsed-spot", "--format", "json"]
            .into_iter()
            .chain(sets.iter().map(String::as_str))
            .collect();
        serde_json::from_str::<Value>(&Sandbox::new().pipe(&call).exits(0).stdout).unwrap()[0]["uncertainty"].as_f64().unwrap()
    };
    let (quiet, noisy) = (forecast("noise=10mK"), forecast("noise=40mK"));
    assert!(quiet < 0.01 * 2e-6 && (2.0..6.0).contains(&(noisy / quiet)), "{quiet} {noisy}");
}
