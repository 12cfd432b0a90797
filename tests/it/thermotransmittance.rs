//! `thermotransmittance.yaml` and `transmittance_temperature.yaml`, on simulated wafers.

use std::f64::consts::TAU;

use serde_json::{Value, json};

use crate::support::{Finished, Sandbox};

/// H is 2·8/(0.5e-6·2e6·0.4e-3) = 4e4 per m². The heater has run for whole periods.
const SCENE: &str = "\
version: 1
kind: thermotransmittance
duration: 230s
camera: {shape: [36, 40], pixel: 0.6mm, frame_rate: 8Hz, noise: 10mK, lost_frames: 0.02}
heater: {centre: [20.3, 17.4], radius: 9mm, frequency: 10mHz, amplitude: 8K, warm_up: 500s}
beam: {signal: 30K, chopper: 4Hz}
sample:
  diffusivity: 0.5mm2/s
  heat_capacity: 2MJ/m3/K
  thickness: 0.4mm
  heat_transfer: 8
  kappa: -6e-4
  scratches: [{from: [12, 12], to: [26, 12]}]
";

const STATED: [&str; 5] =
    ["frequency=10mHz", "radius=9mm", "edge_amplitude=8K", "thickness=0.4mm", "heat_capacity=2e6"];

struct Run(Sandbox, Finished);

/// Runs on the scene with some text replaced. Later settings win.
fn run(pipeline: &str, (from, to): (&str, &str), settings: &[&[&str]]) -> Run {
    let sandbox = Sandbox::new();
    assert!(SCENE.contains(from));
    sandbox.write("a.scene.yaml", SCENE.replace(from, to));
    let mut words = vec!["run", pipeline, "--out", "run", "--set", "input=a.scene.yaml"];
    words.extend(settings.concat().into_iter().flat_map(|setting| ["--set", setting]));
    let finished = sandbox.pipe(&words);
    Run(sandbox, finished)
}

fn measure(change: (&str, &str), settings: &[&str]) -> Run {
    run("thermotransmittance", change, &[&STATED, settings])
}

impl Run {
    fn row(&self, quantity: &str) -> Value {
        self.0
            .query("run", &format!("SELECT * FROM results WHERE quantity = '{quantity}'"))
            .remove(0)
    }

    fn number(&self, sql: &str) -> f64 {
        self.0.query("run", sql)[0]["n"].as_f64().unwrap()
    }

    #[track_caller]
    fn finds(&self, quantity: &str, truth: f64, within: f64) {
        let row = self.row(quantity);
        let [value, uncertainty] = ["value", "uncertainty"].map(|name| row[name].as_f64().unwrap());
        assert!((value - truth).abs() < 4.0 * uncertainty, "{row}");
        assert!(uncertainty < within * truth.abs() && row["status"] == "ok", "{row}");
    }

    #[track_caller]
    fn notes(&self, quantity: &str, status: &str, text: &str) {
        let row = self.row(quantity);
        assert!(row["status"] == status && row["note"].as_str().unwrap().contains(text), "{row}");
    }
}

#[test]
fn the_wafers_properties_and_its_temperature_are_found() {
    let run = measure(("", ""), &["non_linearity=0"]);
    run.finds("diffusivity", 0.5e-6, 0.01);
    run.finds("loss_factor", 4e4, 0.02);
    run.finds("conductivity", 1.0, 0.01);
    run.finds("heat_transfer", 8.0, 0.02);
    run.finds("kappa", -6e-4, 0.01);
    run.finds("centre_col", 20.3, 0.01);
    // 1/I₀(√(3.24 + 10.18i)) is 0.315 at -90.5°.
    let centre = |of: &str| {
        run.number(&format!("SELECT avg({of}) n FROM maps WHERE row IN (17, 18) AND col = 20"))
    };
    assert!((centre("temperature_amplitude") - 8.0 * 0.315).abs() < 0.2);
    assert!((centre("temperature_phase") + 90.5).abs() < 5.0);
    let flags = run
        .0
        .query("run", "SELECT status FROM maps WHERE row = 12 AND col IN (0, 20) ORDER BY col");
    assert_eq!(flags, [json!({"status": "none"}), json!({"status": "warn"})]);
}

#[test]
fn the_rim_is_found_and_kappa_has_the_other_sign_too() {
    let run =
        measure(("-6e-4", "6e-4"), &["radius=null", "thickness=null", "pattern=[open, closed]"]);
    run.finds("radius", 9e-3, 0.04);
    run.finds("diffusivity", 0.5e-6, 0.01);
    run.finds("kappa", 6e-4, 0.1);
    run.notes("heat_transfer", "none", "`thickness`");
}

#[test]
fn each_stated_uncertainty_is_what_a_change_of_that_size_does() {
    let stated = [
        ("pixel", 0.6, "mm"),
        ("radius", 9.0, "mm"),
        ("edge_amplitude", 8.0, "K"),
        ("thickness", 0.4, "mm"),
        ("heat_capacity", 2.0, "MJ/m3/K"),
    ];
    let doubtful = stated.map(|(name, value, unit)| format!("{name}={value}{unit} +- 1%"));
    let base = measure(("", ""), &doubtful.each_ref().map(String::as_str));
    for (name, value, unit) in stated {
        let moved = measure(("", ""), &[&format!("{name}={}{unit}", 1.01 * value)]);
        for quantity in ["diffusivity", "loss_factor", "conductivity", "heat_transfer", "kappa"] {
            let [before, after] =
                [&base, &moved].map(|it| it.row(quantity)["value"].as_f64().unwrap());
            let line = base.number(&format!(
                "SELECT coalesce(sum(contribution), 0) n FROM budget JOIN results USING (result_id) \
                 WHERE quantity = '{quantity}' AND source = '{name}'"
            ));
            assert!(
                ((after - before).abs() - line).abs() < 2e-3 * before.abs(),
                "{quantity} {name}"
            );
        }
    }
}

#[test]
fn the_papers_method_is_near_when_the_chopper_is_fast() {
    let fast = ("8Hz, noise: 10mK, lost_frames: 0.02}", "80Hz, noise: 10mK}");
    let scene = SCENE.replace(fast.0, fast.1).replace("4Hz", "40Hz");
    measure((SCENE, &scene), &["method=paper"]).finds("diffusivity", 0.5e-6, 0.2);
    measure(("", ""), &["method=paper"]).notes("diffusivity", "warn", "emission leaks");
}

#[test]
fn what_cannot_be_measured_says_why() {
    let stops = |time: &str| measure(("4Hz}", &format!("4Hz, chopper_stops: {time}}}")), &[]);
    stops("0s").notes("kappa", "none", "no chopped beam");
    stops("200s").notes("diffusivity", "warn", "chopper stood still");
    measure(("230s", "70s"), &[]).notes("diffusivity", "none", "of a period");
    measure(("[20.3,", "[10.3,"), &[]).notes("diffusivity", "warn", "outside the image");
    assert_ne!(measure(("", ""), &["frequency=14mHz"]).row("diffusivity")["status"], "ok");
    let cold = measure(("8K", "0K"), &[]);
    cold.notes("diffusivity", "none", "no thermal wave");
    cold.1.exits(3);
}

#[test]
fn a_known_kappa_gives_the_temperature_against_time() {
    let settings = ["kappa=-6e-4/K", "interval=5s", "baseline=100s", "lamp_stability=0"];
    let run = run("transmittance_temperature", ("", ""), &[&settings]);
    let sql = "SELECT time, temperature_rise t, temperature_rise_uncertainty u FROM maps \
               WHERE row = 17 AND col = 20 ORDER BY time";
    let rows = run.0.query("run", sql);
    assert_eq!(rows.len(), 26);
    for row in rows {
        let [time, rise, uncertainty] = ["time", "t", "u"].map(|name| row[name].as_f64().unwrap());
        let truth = 8.0 * 0.315 * (TAU * 0.01 * time - 90.5_f64.to_radians()).sin();
        assert!((rise - truth).abs() < 4.0 * uncertainty && uncertainty < 0.4, "{row}");
    }
}

/// Runs on the scene's frames as a camera's own file. `reads` takes the time and the rise.
fn through_camera(pipeline: &str, reads: impl Fn(f64, f64) -> f64, settings: &[&str]) -> Run {
    const PIXELS: usize = 36 * 40;
    let sandbox = Sandbox::new();
    sandbox.write("a.scene.yaml", SCENE.replace(", lost_frames: 0.02", ""));
    sandbox.pipe(&["convert", "a.scene.yaml", "a.npy"]).exits(0);
    let bytes = std::fs::read(sandbox.path("a.npy")).unwrap();
    let (header, data) = bytes.split_at(10 + usize::from(u16::from_le_bytes([bytes[8], bytes[9]])));
    assert!(String::from_utf8_lossy(header).contains("<f4"));
    let values = data.as_chunks().0.iter().map(|&bytes| f64::from(f32::from_le_bytes(bytes)));
    let cold = values.clone().next().unwrap();
    let read = |(at, value): (usize, f64)| reads((at / PIXELS) as f64 / 8.0, value - cold) as f32;
    let data = values.enumerate().map(read).flat_map(f32::to_le_bytes);
    sandbox.write("a.npy", header.iter().copied().chain(data).collect::<Vec<u8>>());
    let mut words = vec!["run", pipeline, "--out", "run", "--no-report"];
    let camera = ["input=a.npy", "pixel=0.6mm", "frame_rate=8Hz"];
    words.extend(camera.iter().chain(settings).flat_map(|setting| ["--set", setting]));
    let finished = sandbox.pipe(&words).exits(0);
    Run(sandbox, finished)
}

impl Run {
    /// How many of its own uncertainties a result is from the truth.
    fn miss(&self, quantity: &str, truth: f64) -> f64 {
        let row = self.row(quantity);
        (row["value"].as_f64().unwrap() - truth).abs() / row["uncertainty"].as_f64().unwrap()
    }
}

#[test]
fn raw_counts_are_covered_by_default_and_a_linear_camera_may_say_so() {
    let bent = |_, rise: f64| 3000.0 + 200.0 * rise * (1.0 - 0.015 * rise / 35.0);
    let run = through_camera("thermotransmittance", bent, &STATED);
    assert!(run.miss("kappa", -6e-4) < 3.0, "{}", run.row("kappa"));
    assert!(run.miss("diffusivity", 0.5e-6) < 3.0);
    assert!(run.row("diffusivity")["uncertainty"].as_f64().unwrap() < 0.02 * 0.5e-6);
    run.1.says("`non_linearity`");

    let stated = [&STATED[..], &["non_linearity=0.02%"]].concat();
    through_camera("thermotransmittance", |_, rise| 3000.0 + 200.0 * rise, &stated)
        .finds("kappa", -6e-4, 0.03);
}

#[test]
fn temperatures_are_not_taken_for_radiances() {
    // The scene's rise is linear in the radiance, here by Planck's law at 10 µm and 295 K.
    let radiance = |kelvin: f64| (1438.8 / kelvin).exp_m1().recip();
    let per_kelvin = radiance(295.5) - radiance(294.5);
    let kelvin = |_, rise: f64| 1438.8 / (radiance(295.0) + per_kelvin * rise).recip().ln_1p();
    let run = through_camera("thermotransmittance", kelvin, &[&STATED[..], &["unit=K"]].concat());
    assert!(run.miss("kappa", -6e-4) < 3.0, "{}", run.row("kappa"));
    assert!(run.miss("diffusivity", 0.5e-6) < 3.0, "{}", run.row("diffusivity"));
    run.1.says("unit=counts");
}

#[test]
fn a_lamp_that_drifts_is_covered_by_default() {
    // The chopper is open in the even frames, and the beam gives 30 K at the centre.
    let drifting = |time: f64, rise: f64| {
        let is_open = (time * 8.0) % 2.0 < 0.5;
        rise + if is_open { 30.0 * 2e-3 * time / 230.0 } else { 0.0 }
    };
    let worst = |stated: &[&str]| {
        let settings = [&["kappa=-6e-4/K", "interval=5s", "baseline=100s"], stated].concat();
        through_camera("transmittance_temperature", drifting, &settings).number(
            "SELECT max(abs(temperature_rise - 8 * 0.315 * sin(2 * pi() * 0.01 * time - \
             radians(90.5))) / temperature_rise_uncertainty) n FROM maps WHERE row = 17 AND col = 20",
        )
    };
    let (by_default, trusted) = (worst(&[]), worst(&["lamp_stability=0%"]));
    assert!(by_default < 2.5 && trusted > 5.0, "{by_default} {trusted}");
}
