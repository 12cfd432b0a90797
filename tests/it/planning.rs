//! `pipe plan`: its forecasts beside what the shipped scenes then give.

use serde_json::Value;

use crate::support::Sandbox;

const WAFER: &str = "thermotransmittance diffusivity=0.7mm2/s loss_factor=3.45e4 kappa=-5.2e-4 \
    radius=13.5mm frequency=5mHz edge_amplitude=20K pixel=428um noise=1.5e-4";

/// Plans the model in the first word. Other words are options, or else settings.
fn plan(words: &str) -> crate::support::Finished {
    let word = |word: &str| match word.contains('=') && !word.starts_with('-') {
        true => format!("--set={word}"),
        false => word.into(),
    };
    let words: Vec<String> =
        format!("plan {words} --format=json").split_whitespace().map(word).collect();
    Sandbox::new().pipe(&words.iter().map(String::as_str).collect::<Vec<_>>())
}

fn column(words: &str, quantity: &str, column: &str) -> Vec<f64> {
    let rows: Vec<Value> = serde_json::from_str(&plan(words).exits(0).stdout).unwrap();
    rows.iter()
        .filter(|row| row["quantity"] == quantity)
        .map(|row| row[column].as_f64().unwrap())
        .collect()
}

/// The forecast over what the pipeline's own scene gives, from the budget's `sources`.
fn over_measured(words: &str, pipeline: &str, quantity: &str, sources: &str) -> f64 {
    let sandbox = Sandbox::new();
    sandbox.pipe(&["run", pipeline, "--out", "run"]).exits(0);
    let query = format!(
        "SELECT 100 * sqrt(sum(power(contribution / value, 2))) AS per_cent FROM budget \
         JOIN results USING (result_id) WHERE quantity = '{quantity}' AND source IN ({sources}) \
         GROUP BY result_id ORDER BY 1"
    );
    let rows = sandbox.query("run", &query);
    column(words, quantity, "per_cent")[0] / rows[rows.len() / 2]["per_cent"].as_f64().unwrap()
}

#[test]
fn a_flying_spots_forecast_comes_true() {
    let belt = "flying-spot diffusivity=0.18mm2/s speed=50mm/s pixel=30um frame_rate=500Hz noise=20mK \
        peak_rise=100K spot_radius=150um wake_length=9mm window=2mm";
    let ratio = over_measured(belt, "inline_cvfs", "diffusivity_across", "'noise', 'model'");
    assert!((0.9..1.1).contains(&ratio), "{ratio}");
}

#[test]
fn a_heterodyne_forecast_comes_true_within_a_factor_of_two() {
    let spot = "heterodyne frame_rate=25Hz frequency=25.05Hz diffusivity=0.5mm2/s pulse=2.4ms \
        exposure=500us spot_radius=24um pixel=16um side=80 peak_rise=17K noise=20mK";
    let ratio = over_measured(spot, "heterodyne", "diffusivity_xx", "'noise'");
    assert!((0.5..2.0).contains(&ratio), "{ratio}");
}

#[test]
fn a_wafers_forecast_comes_true_within_a_third() {
    let scene =
        format!("{WAFER} diffusivity=0.74mm2/s loss_factor=2.9e4 edge_amplitude=10K noise=1.3e-4");
    let ratio = over_measured(&scene, "thermotransmittance", "diffusivity", "'noise'");
    assert!((0.67..1.33).contains(&ratio), "{ratio}");
}

#[test]
fn the_laser_is_tuned_for_a_time_step() {
    let words = "heterodyne frame_rate=75Hz frequency=150Hz time_step=1.6665us";
    assert_eq!(column(words, "points_per_period", "value"), [4000.0]);
    assert_eq!(column(words, "frequency", "value"), [150.01875]);
}

/// Bourgès et al. 2023, Fig. 4, at the paper's own settings.
#[test]
fn the_amplitude_tells_the_losses_and_the_phase_the_diffusivity() {
    let across = format!("{WAFER} --sweep=distance=0..13.5mm --steps=4");
    let size = |quantity| column(&across, quantity, "value")[0].abs();
    assert!(size("amplitude_by_loss_factor") > size("amplitude_by_diffusivity"));
    assert!(size("phase_by_diffusivity") > size("phase_by_loss_factor"));
    assert_eq!(column(&across, "amplitude", "value")[3], 20.0);

    // The paper takes a step of 10 %, where this is the derivative.
    let phase =
        |a| column(&format!("{WAFER} distance=0mm diffusivity={a}mm2/s"), "phase", "value")[0];
    assert!(
        ((phase(0.735) - phase(0.665)) * 10.0 / size("phase_by_diffusivity") - 1.0).abs() < 0.01
    );
}

#[test]
fn a_sweep_finds_the_best_frequency_between_its_ends() {
    let spread = column(
        &format!("{WAFER} --sweep=frequency=0.1..1000mHz --steps=5"),
        "diffusivity",
        "per_cent",
    );
    assert!(spread[3] < spread[0] && spread[3] < spread[4], "{spread:?}");
}

#[test]
fn wrong_settings_are_named() {
    plan("heterodyn").exits(2).says("heterodyne");
    plan("thermotransmittance").exits(2).says("The radius of the heater's opening");
    plan(&format!("{WAFER} radius=13")).exits(2).says("unit");
    plan(&format!("{WAFER} raduis=13mm")).exits(2).says("`radius`");
    plan(&format!("{WAFER} noise=0")).exits(2).says("`noise`");
}
