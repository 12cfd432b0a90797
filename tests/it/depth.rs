//! `depth_profile.yaml`, on simulated spectra whose truth is known.

use std::fmt::Write;

use serde_json::Value;

use crate::support::{Finished, Sandbox};

const WINDOW: &str = include_str!("../../pipelines/scenes/window.scene.yaml");
const LINE: &str = "linear: [283degC, 300degC]";
const SAMPLE: [&str; 4] =
    ["material=model-glass", "thickness=1mm", "angle=10deg", "profile_shape=linear"];
const STAGE: [&str; 3] =
    ["input=a.scene.yaml", "heater_temperature=300degC", "heater_emissivity=0.9"];
/// A material that hardly reflects, and whose spectrum therefore has a closed form.
const SMOKE: &str = "wavelength_um,n,k\n4,1,1e-4\n8,1,2e-2\n";

fn run(sandbox: &Sandbox, settings: &[&[&str]]) -> Finished {
    let settings = settings.concat();
    let settings = SAMPLE.iter().chain(&settings).flat_map(|setting| ["--set", *setting]);
    let arguments = ["run", "depth_profile", "--out", "run"].into_iter().chain(settings);
    sandbox.pipe(&arguments.collect::<Vec<_>>())
}

fn with_scene(scene: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("a.scene.yaml", scene);
    sandbox
}

fn numbers(sandbox: &Sandbox, column: &str, rows: &str) -> Vec<f64> {
    let rows = sandbox.query("run", &format!("SELECT {column} AS it FROM {rows}"));
    rows.iter().map(|row| row["it"].as_f64().unwrap()).collect()
}

fn result(sandbox: &Sandbox, quantity: &str) -> Value {
    sandbox.query("run", &format!("SELECT * FROM results WHERE quantity = '{quantity}'")).remove(0)
}

#[track_caller]
fn assert_measures(row: &Value, truth: f64, within: f64) {
    let [value, uncertainty] = ["value", "uncertainty"].map(|name| row[name].as_f64().unwrap());
    assert_eq!(row["status"], "ok", "{row}");
    assert!((value - truth).abs() < 3.0 * uncertainty && uncertainty < within, "{row}");
}

fn planck(um: f64, kelvin: f64) -> f64 {
    1.191_042_972e8 / um.powi(5) / (14_387.768_77 / (um * kelvin)).exp_m1()
}

/// Wavelengths in micrometres, and the radiance of 1 mm of [`SMOKE`] by the law of Beer and Lambert.
fn smoke_spectrum(surface: f64, rise: f64) -> Vec<(f64, f64)> {
    let point = |step: i32| {
        let um = 4.0 + 0.04 * f64::from(step);
        let opacity = 4e3 * std::f64::consts::PI * (1e-4 + 0.0199 * (um - 4.0) / 4.0) / um;
        let slice = |slice: i32| {
            let [top, middle, bottom] = [0.0, 0.5, 1.0].map(|at| (f64::from(slice) + at) / 2000.0);
            ((-opacity * top).exp() - (-opacity * bottom).exp())
                * planck(um, surface + rise * middle)
        };
        (um, (0..2000).map(slice).sum())
    };
    (0..=100).map(point).collect()
}

fn run_on_smoke(sandbox: &Sandbox, settings: &[&str]) -> Finished {
    sandbox.write("smoke.csv", SMOKE);
    let exact = ["n_uncertainty=0", "k_uncertainty=0", "radiance_uncertainty=0"];
    run(sandbox, &[&["material=smoke.csv", "angle=0deg"], &exact, settings])
}

#[test]
fn the_example_gives_its_gradient_and_a_conductivity() {
    let sandbox = Sandbox::new();
    let settings = ["heat_flux=25.5kW/m2 ± 2%", "thickness=1mm ± 1%"];
    run(&sandbox, &[&settings]).exits(0).says("simulated").says("no real material");
    assert_measures(&result(&sandbox, "surface_temperature"), 556.15, 0.3);
    assert_measures(&result(&sandbox, "gradient"), 17e3, 2e3);
    assert_measures(&result(&sandbox, "conductivity"), 1.5, 0.2);
    let sources = sandbox.query("run", "SELECT DISTINCT source FROM budget");
    for source in ["noise", "material_n", "material_k", "thickness", "heat_flux"] {
        assert!(sources.iter().any(|row| row["source"] == source), "{source}");
    }
    let ratio = "abs(temperature - 556.15 - 17e3 * depth) / uncertainty";
    let ratios = numbers(&sandbox, ratio, "profile WHERE resolution > 0");
    assert!(ratios.len() == 20 && ratios.iter().all(|&ratio| ratio < 3.0), "{ratios:?}");
}

/// The root mean square error of layers that are simulated, and then fitted.
fn layer_error(truth: &[f64], noise: f64, method: &str) -> f64 {
    let listed: Vec<String> = truth.iter().map(|kelvin| format!("{kelvin}K")).collect();
    let scene = WINDOW.replace(LINE, &format!("layers: [{}]", listed.join(", ")));
    let series = format!("noise: {noise}\nseries: {{count: 20, interval: 1s}}");
    let sandbox = with_scene(&scene.replace("noise: 0.01", &series));
    let [layers, depths] = ["layer_count", "depths"].map(|name| format!("{name}={}", truth.len()));
    run(&sandbox, &[&STAGE, &["profile_shape=layers", &layers, &depths, method]]).exits(0);
    let found = numbers(&sandbox, "temperature", "profile ORDER BY time, depth");
    assert_eq!(found.len(), 20 * truth.len());
    let squares =
        found.iter().zip(truth.iter().cycle()).map(|(found, truth)| (found - truth).powi(2));
    (squares.sum::<f64>() / found.len() as f64).sqrt()
}

#[test]
fn four_layers_are_found_at_one_per_cent_of_noise() {
    let truth = [558.3, 562.5, 566.8, 571.0];
    let [paper, best] = ["method=paper", "method=best"].map(|it| layer_error(&truth, 0.01, it));
    assert!(paper < 8.0 && best < 2.0 && best < paper, "{paper} {best}");
}

#[test]
fn eleven_layers_are_found_only_without_noise() {
    let truth = [556.0, 564.0, 560.0, 572.0, 578.0, 569.0, 561.0, 566.0, 575.0, 570.0, 573.0];
    assert!(layer_error(&truth, 0.0, "method=paper") < 0.01);
    assert!(layer_error(&truth, 0.01, "method=paper") > 10.0);
}

#[test]
fn a_hot_layer_is_placed_by_both_methods() {
    let hot = "gaussian: {base: 280degC, peak: 330degC, depth: 0.3mm, width: 0.2mm}";
    for method in ["method=best", "method=paper"] {
        let sandbox = with_scene(&WINDOW.replace(LINE, hot).replace("noise: 0.01", "noise: 0.001"));
        run(&sandbox, &[&STAGE, &["profile_shape=gaussian", method]]).exits(0);
        assert_measures(&result(&sandbox, "peak_depth"), 3e-4, 5e-5);
    }
}

#[test]
fn a_series_follows_time_and_one_dark_spectrum_stops_nothing() {
    let mut table = String::from("time_s,x_mm,wavelength_um,radiance\n");
    for (time, surface) in [(0, 500.0), (1, 0.0), (2, 520.0)] {
        for (um, radiance) in smoke_spectrum(surface, surface / 20.0) {
            writeln!(table, "{time},1.5,{um},{radiance}").unwrap();
        }
    }
    let sandbox = Sandbox::new();
    run_on_smoke(sandbox.write("a.csv", table), &["input=a.csv"]).exits(0);
    let rows =
        sandbox.query("run", "SELECT * FROM results WHERE quantity = 'gradient' ORDER BY time");
    assert_measures(&rows[0], 25e3, 50.0);
    assert!(rows[1]["note"].as_str().unwrap().contains("no emission"));
    assert_measures(&rows[2], 26e3, 50.0);
    assert_eq!(numbers(&sandbox, "x", "profile WHERE status = 'none' AND time = 1"), [1.5e-3; 20]);
}

#[test]
fn a_cube_gives_the_temperature_against_x_y_and_z() {
    let pixels = [0, 1, 2, 3, 4, 5].map(|pixel| smoke_spectrum(500.0 + f64::from(pixel), 30.0));
    let header = "{'descr': '<f8', 'fortran_order': False, 'shape': (101, 2, 3), }";
    let mut cube =
        [&b"\x93NUMPY\x01\x00\x76\x00"[..], format!("{header:117}\n").as_bytes()].concat();
    let mut bands = String::from("wavenumber (cm-1)\n");
    for band in (0..=100).rev() {
        cube.extend(pixels.iter().flat_map(|spectrum| spectrum[band].1.to_le_bytes()));
        writeln!(bands, "{:.6}", 1e4 / pixels[0][band].0).unwrap();
    }
    let sandbox = Sandbox::new();
    sandbox.write("a.npy", cube).write("bands.csv", bands);
    run_on_smoke(&sandbox, &["input=a.npy"]).exits(2).says("--set wavelengths");
    run_on_smoke(&sandbox, &["input=a.npy", "wavelengths=bands.csv", "pixel=2mm"]).exits(0);
    let error = "abs(temperature - (500 + 500 * x + 1500 * y + 30e3 * depth))";
    let errors = numbers(&sandbox, error, "profile");
    assert!(errors.len() == 120 && errors.iter().all(|&error| error < 0.05), "{errors:?}");
}

#[test]
fn references_calibrate_a_signal_by_their_reflectances_or_by_a_black_body() {
    let signals = "wavelength_um,signal_a1,signal_a2,signal_b1,signal_b2";
    for last in ["reflectance_a,reflectance_b", "signal_blackbody1,signal_blackbody2"] {
        let mut references = format!("{signals},{last}\n");
        let mut sample = String::from("wavelength_um,signal,reflectance\n");
        for (um, radiance) in smoke_spectrum(500.0, 30.0) {
            let signal = |own: f64, r: f64| um * 1e-3 * (own + (r - 0.9) * planck(um, 295.15));
            let pair = |r: f64| [323.0, 348.0].map(|at| signal((1.0 - r) * planck(um, at), r));
            let last = if last.starts_with("signal") { pair(0.0) } else { [0.1, 0.4] };
            let cells = [pair(0.1), pair(0.4), last].concat();
            let cells: Vec<String> = cells.iter().map(f64::to_string).collect();
            writeln!(references, "{um},{}", cells.join(",")).unwrap();
            writeln!(sample, "{um},{},0", signal(radiance, 0.0)).unwrap();
        }
        let sandbox = Sandbox::new();
        sandbox.write("a.csv", sample).write("references.csv", references);
        run_on_smoke(&sandbox, &["input=a.csv"]).exits(2).says("--set references");
        let with = |temperatures: &str| {
            let stated = ["input=a.csv", "references=references.csv", "reference_noise=0.001"];
            run_on_smoke(&sandbox, &[&stated[..], &[temperatures]].concat())
        };
        with("reference_temperatures=[348K, 323K]").exits(2).says("do not rise");
        with("reference_temperatures=[323K, 348K ± 0.01K]").exits(0);
        assert_measures(&result(&sandbox, "gradient"), 30e3, 200.0);
        let lines = "budget WHERE source IN ('calibration', 'reference_temperatures')";
        assert_eq!(numbers(&sandbox, "contribution", lines).len(), 4);
    }
}

#[test]
fn a_window_stated_as_two_layers_gives_the_same_gradient() {
    let above = "above=[{material: model-glass, thickness: 0.3mm}]";
    let [whole, parted] = [&[][..], &["thickness=0.7mm", above]].map(|settings| {
        let sandbox = Sandbox::new();
        run(&sandbox, &[settings]).exits(0);
        result(&sandbox, "gradient")["value"].as_f64().unwrap()
    });
    assert!((whole / parted - 1.0).abs() < 1e-8);
}

#[test]
fn an_opaque_sample_gives_only_its_surface() {
    let sandbox = with_scene(&WINDOW.replace("[4.6um, 8um]", "[8.3um, 9.6um]"));
    run(&sandbox, &[&STAGE]).exits(0);
    assert_measures(&result(&sandbox, "surface_temperature"), 556.15, 1.0);
    assert!(result(&sandbox, "gradient")["note"].as_str().unwrap().contains("opaque"));
    assert_eq!(numbers(&sandbox, "count(temperature)", "profile"), [0.0]);
}

#[test]
fn what_cannot_be_measured_names_its_cause() {
    for (setting, status, cause) in [
        ("material=far.csv", 2, "outside the table of far.csv, which covers 9.000 to 12.000 um"),
        ("material=near.csv", 0, "are left out"),
        ("material=clear.csv", 3, "transparent"),
        ("band=[1um, 2um]", 2, "outside `band`"),
        ("profile_shape=layers", 2, "--set layer_count"),
        ("noise=5", 2, "a share from 0 to 1"),
        ("angle=90deg", 2, "cannot be seen"),
    ] {
        let sandbox = Sandbox::new();
        sandbox.write("far.csv", "wavelength_um,n,k\n9,2,0.1\n12,2,0.1\n");
        sandbox.write("near.csv", "wavelength_um,n,k\n4,1.3,0.005\n6,1.3,0.005\n");
        sandbox.write("clear.csv", "wavelength_um,n,k\n4,2,0\n12,2,0\n");
        let Finished { stdout, stderr, .. } = run(&sandbox, &[&[setting]]).exits(status);
        assert!(stdout.contains(cause) || stderr.contains(cause), "{stdout}{stderr}");
    }
}

#[test]
fn the_forecast_matches_the_example_and_chooses_clear_and_opaque_wavelengths() {
    let sandbox = Sandbox::new();
    run(&sandbox, &[]).exits(0);
    let guesses = ["surface_temperature=283degC", "back_temperature=300degC", "noise=1%"];
    let instrument = ["band=[4.6um, 8um]", "points=450", "choose=2"];
    let settings = [&SAMPLE[..], &STAGE[1..], &guesses, &instrument].concat();
    let settings = settings.into_iter().flat_map(|setting| ["--set", setting]);
    let arguments: Vec<_> =
        ["plan", "depth", "--format", "json"].into_iter().chain(settings).collect();
    let lines: Vec<Value> =
        serde_json::from_str(&sandbox.pipe(&arguments).exits(0).stdout).unwrap();
    let forecast = |quantity: &str, column: &str| {
        lines.iter().find(|line| line["quantity"] == quantity).unwrap()[column].as_f64().unwrap()
    };
    let measured = result(&sandbox, "gradient")["uncertainty"].as_f64().unwrap();
    assert!((forecast("gradient", "uncertainty") / measured - 1.0).abs() < 0.15);
    assert!(forecast("wavelength_1", "value") < 5.3e-6 && forecast("wavelength_2", "value") > 6e-6);
    assert!(forecast("gradient_chosen", "uncertainty") > measured);
}

#[test]
fn a_spectrometer_that_reads_high_stays_within_the_stated_doubt_in_its_radiance() {
    let sandbox = Sandbox::new();
    let mut table = "wavelength_um,radiance\n".to_owned();
    for (um, radiance) in smoke_spectrum(500.0, 30.0) {
        writeln!(table, "{um},{}", 1.01 * radiance).unwrap();
    }
    sandbox.write("high.csv", table);
    run_on_smoke(&sandbox, &["input=high.csv", "noise=1%", "radiance_uncertainty=1%"]).exits(0);
    let surface = result(&sandbox, "surface_temperature");
    // By Wien's law 1 % is λT²/c₂ hundredths of a kelvin, which is 1.2 K at 7 µm.
    assert!((1.0..1.6).contains(&(surface["value"].as_f64().unwrap() - 500.0)), "{surface}");
    assert_measures(&surface, 500.0, 2.5);
}

/// Runs with no uncertainty stated on the window of [`smoke_spectrum`], read `gain` times too high.
fn measured_by_default(gain: f64, material: &str, settings: &[&str]) -> Sandbox {
    let mut table = "wavelength_um,radiance\n".to_owned();
    for (um, radiance) in smoke_spectrum(500.0, 30.0) {
        writeln!(table, "{um},{}", gain * radiance).unwrap();
    }
    let sandbox = Sandbox::new();
    sandbox.write("a.csv", table).write("smoke.csv", material);
    let plain = ["input=a.csv", "material=smoke.csv", "angle=0deg", "noise=0.3%"];
    run(&sandbox, &[&plain, settings]).exits(0);
    sandbox
}

#[test]
fn a_measured_spectrum_is_covered_by_default_though_its_gain_has_drifted() {
    for gain in [0.99, 1.01] {
        let sandbox = measured_by_default(gain, SMOKE, &["k_uncertainty=0.1%", "noise=1%"]);
        assert_measures(&result(&sandbox, "surface_temperature"), 500.0, 1.5);
    }
}

#[test]
fn a_published_table_is_covered_by_default_and_the_samples_own_narrows_the_result() {
    let misses = |sandbox: &Sandbox| {
        let row = result(sandbox, "gradient");
        (row["value"].as_f64().unwrap() - 30e3).abs() / row["uncertainty"].as_f64().unwrap()
    };
    for factor in [0.7, 1.5] {
        let table = format!("wavelength_um,n,k\n4,1,{}\n8,1,{}\n", 1e-4 * factor, 2e-2 * factor);
        let [by_default, trusted] = [&[][..], &["k_uncertainty=2%"]]
            .map(|settings| misses(&measured_by_default(1.0, &table, settings)));
        assert!(by_default < 3.0 && trusted > 4.0, "{factor}: {by_default} {trusted}");
    }
    let own = measured_by_default(1.0, SMOKE, &["k_uncertainty=0.1%", "radiance_uncertainty=0.1%"]);
    assert_measures(&result(&own, "gradient"), 30e3, 3e3);
}

#[test]
fn a_heater_that_shines_through_and_is_not_stated_gives_no_gradient() {
    let sandbox = with_scene(WINDOW);
    run(&sandbox, &[&STAGE[..1]]);
    let gradient = result(&sandbox, "gradient");
    assert_eq!(gradient["status"], "none", "{gradient}");
    assert!(gradient["note"].as_str().unwrap().contains("heater"), "{gradient}");
}
