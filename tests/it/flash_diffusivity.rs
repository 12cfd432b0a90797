//! `flash_diffusivity`, on shots that are solved here by explicit finite differences.

use std::fmt::Write;

use serde_json::Value;

use crate::support::{Random, Sandbox};

const SCENE: &str = include_str!("../../pipelines/scenes/disc.scene.yaml");
const STEP: f64 = 2e-3;

/// The rear face of a slab of 2 mm and 2 mm²/s, with a Biot number of 0.1, at each step from
/// -0.3 s to `end`. `power` is the pulse's at a time.
fn rear_face(end: f64, power: impl Fn(f64) -> f64) -> Vec<(f64, f64)> {
    const CELLS: usize = 40;
    const PARTS: usize = 16;
    let (mut rises, mut trace, mut energy) = ([0.0; CELLS + 1], Vec::new(), 0.0);
    let (share, loss) = (STEP / PARTS as f64 / 2.0 * (CELLS * CELLS) as f64, 0.1 / CELLS as f64);
    for step in -150..(end / STEP) as i32 {
        trace.push((f64::from(step) * STEP, rises[CELLS]));
        for part in 0..PARTS {
            let before = rises;
            for node in 0..=CELLS {
                let near = match node {
                    0 => 2.0 * (before[1] - loss * before[0]),
                    CELLS => 2.0 * (before[CELLS - 1] - loss * before[CELLS]),
                    _ => before[node - 1] + before[node + 1],
                };
                rises[node] += share * (near - 2.0 * before[node]);
            }
            let added = power((f64::from(step) + (part as f64 + 0.5) / PARTS as f64) * STEP);
            rises[0] += 2.0 * CELLS as f64 * added;
            energy += added;
        }
    }
    trace.into_iter().map(|(time, rise)| (time, rise / energy)).collect()
}

fn flashed(pulse: f64, end: f64) -> Vec<(f64, f64)> {
    rear_face(end, |time| f64::from((0.0..pulse).contains(&time)))
}

/// As a table, with noise of 0.3 %. `spoil` takes a time and a value, and gives those to write.
fn table(trace: &[(f64, f64)], seed: u64, mut spoil: impl FnMut(f64, f64) -> (f64, f64)) -> String {
    let (mut text, mut random) = (String::from("time_s,signal_V\n"), Random(seed));
    for &(time, rise) in trace {
        let (time, value) = spoil(time, rise + 0.003 * random.normal());
        writeln!(text, "{time:.5},{value:.6}").unwrap();
    }
    text
}

/// The row of the diffusivity of a wide slab of 2 mm.
#[track_caller]
fn measure(sandbox: &Sandbox, table: &str, settings: &[&str]) -> Value {
    let _ = std::fs::remove_dir_all(sandbox.path("run"));
    let sets = ["input=shot.csv", "thickness=2mm", "diameter=100mm"]
        .iter()
        .chain(settings)
        .flat_map(|set| ["--set", set]);
    let call: Vec<&str> = ["run", "flash_diffusivity", "--out", "run", "--no-report"]
        .into_iter()
        .chain(sets)
        .collect();
    let done = sandbox.write("shot.csv", table).pipe(&call);
    assert!(matches!(done.status, Some(0 | 3)), "{done:?}");
    sandbox.query("run", "SELECT * FROM results WHERE quantity = 'diffusivity'").remove(0)
}

/// The row holds `truth` within four of its uncertainties, which are under `share` of it.
#[track_caller]
fn holds(row: &Value, truth: f64, share: f64) {
    let [value, uncertainty] =
        ["value", "uncertainty"].map(|column| row[column].as_f64().unwrap_or(f64::NAN));
    assert!(
        (value - truth).abs() < 4.0 * uncertainty && uncertainty < share * truth,
        "{truth:e} is not in {row}"
    );
}

#[test]
fn a_sound_shot_is_ok_by_both_methods_and_its_budget_names_the_bench() {
    let (sandbox, shot) = (
        Sandbox::new(),
        table(&flashed(0.01, 3.0), 1, |time, value| (time, 0.4 + 0.01 * time - value)),
    );
    let best = measure(
        &sandbox,
        &shot,
        &["pulse=10ms", "density=2.5g/cm3", "specific_heat=0.8J/g/K ± 1%"],
    );
    holds(&best, 2e-6, 0.01);
    assert_eq!(best["status"], "ok");
    let query = format!(
        "SELECT source FROM budget WHERE result_id = '{}'",
        best["result_id"].as_str().unwrap()
    );
    let sources = sandbox.query("run", &query);
    for source in ["noise", "thickness", "time_zero", "pulse_shape"] {
        assert!(sources.iter().any(|row| row["source"] == source), "{sources:?}");
    }
    holds(&sandbox.query("run", "SELECT * FROM results WHERE quantity = 'biot'")[0], 0.1, 0.1);
    holds(
        &sandbox.query("run", "SELECT * FROM results WHERE quantity = 'conductivity'")[0],
        4.0,
        0.02,
    );
    let paper = measure(&sandbox, &shot, &["pulse=10ms", "method=paper"]);
    holds(&paper, 2e-6, 0.03);
    assert_ne!(paper["value"], best["value"]);
}

#[test]
fn each_fault_of_a_bench_is_allowed_for() {
    let (sandbox, trace) = (Sandbox::new(), flashed(0.002, 3.0));
    let (mut random, mut wander) = (Random(7), 0.0);
    let glare = |time: f64| if time < 0.0 { 0.0 } else { 5.0 * (-time / 0.01).exp() };
    for (shot, doubt) in [
        (table(&trace, 2, |time, value| (time + 0.02, value)), "unsteady_source"),
        (table(&trace, 3, |time, value| (time + 0.3, value)), ""),
        (table(&trace, 4, |time, value| (time, value + 0.2 * value * value)), "non_linear"),
        (table(&trace, 5, |time, value| (time, value.min(0.82))), "saturated"),
        (table(&trace, 6, |time, value| (time, value + glare(time))), ""),
        (table(&trace[152..], 7, |time, value| (time, value)), ""),
        (table(&trace, 8, |time, value| (time, value + f64::from(random.below(100) == 0))), ""),
        (
            table(&trace, 9, |time, value| {
                wander = 0.9 * wander + 0.004 * random.normal();
                (time, value + wander)
            }),
            "",
        ),
    ] {
        let row = measure(&sandbox, &shot, &["pulse=2ms"]);
        holds(&row, 2e-6, 0.03);
        assert_eq!(row["doubts"].as_str().unwrap_or_default(), doubt, "{row}");
    }
}

#[test]
fn a_long_pulse_is_fitted_whether_it_is_stated_measured_or_given_as_a_flash() {
    let sandbox = Sandbox::new();
    for (pulse, stated) in [(1.0, "pulse=1s"), (1.0, "pulse=1ms"), (30.0, "pulse=1ms")] {
        let row = measure(
            &sandbox,
            &table(&flashed(pulse, pulse + 4.0), 1, |time, value| (time, value)),
            &[stated],
        );
        holds(&row, 2e-6, 0.1);
        assert_eq!(row["status"] == "ok", stated == "pulse=1s", "{row}");
    }
    let power = |time: f64| time.max(0.0) * 50.0 * (-time / 0.05).exp();
    let record: Vec<(f64, f64)> =
        (-40..400).map(|step| f64::from(step) * STEP).map(|time| (time, power(time))).collect();
    sandbox.write("laser.csv", table(&record, 2, |time, value| (time, value)));
    let row = measure(
        &sandbox,
        &table(&rear_face(3.0, power), 3, |time, value| (time, value)),
        &["pulse_shape=laser.csv"],
    );
    holds(&row, 2e-6, 0.01);
    assert_eq!(row["status"], "ok");
}

#[test]
fn what_cannot_be_measured_says_why() {
    let (sandbox, trace) = (Sandbox::new(), flashed(0.002, 3.0));
    let flat: Vec<(f64, f64)> = trace.iter().map(|sample| (sample.0, 0.0)).collect();
    let plain = |trace: &[(f64, f64)]| table(trace, 1, |time, value| (time, value));
    for (shot, doubt) in [
        (plain(&flat), "no_heating"),
        (plain(&trace[..350]), "too_short"),
        (plain(&trace[..10]), "too_few_points"),
        (table(&trace, 1, |time, value| (time, value.min(0.2))), "saturated"),
        (table(&flat, 1, |time, value| (time, value + f64::from(time > 0.0))), "sampling"),
    ] {
        let row = measure(&sandbox, &shot, &[]);
        assert_eq!(
            (row["status"].as_str(), row["doubts"].as_str()),
            (Some("none"), Some(doubt)),
            "{row}"
        );
    }
    sandbox
        .pipe(&["run", "flash_diffusivity", "--set", "input=shot.csv"])
        .exits(2)
        .says("thickness");
}

#[test]
fn a_layer_is_found_beside_known_ones_of_its_own_material() {
    let (sandbox, shot) =
        (Sandbox::new(), table(&flashed(0.002, 3.0), 1, |time, value| (time, value)));
    let layer = |side: &str| {
        format!(
            "{side}_layers=[{{thickness: 0.4mm, diffusivity: 2mm2/s, heat_capacity: 2MJ/m3/K}}]"
        )
    };
    let sets = [
        "input=shot.csv",
        "thickness=1.2mm",
        "diameter=100mm",
        "heat_capacity=2MJ/m3/K",
        &layer("front"),
        &layer("rear"),
    ]
    .map(|set| format!("--set={set}"));
    let call: Vec<&str> = ["run", "flash_diffusivity", "--out", "run"]
        .into_iter()
        .chain(sets.iter().map(String::as_str))
        .collect();
    sandbox.write("shot.csv", shot).pipe(&call).exits(0);
    let row =
        sandbox.query("run", "SELECT * FROM results WHERE quantity = 'diffusivity'").remove(0);
    holds(&row, 2e-6, 0.03);
    assert!((row["value"].as_f64().unwrap() / 2e-6 - 1.0).abs() < 0.01, "{row}");
    assert!(
        !sandbox
            .query("run", "SELECT * FROM budget WHERE source = 'layer_2_diffusivity'")
            .is_empty()
    );
}

#[test]
fn shots_at_one_temperature_are_pooled_by_their_own_scatter() {
    let (sandbox, trace, mut index) =
        (Sandbox::new(), flashed(0.002, 3.0), String::from("file,temperature_degC,pulse_ms\n"));
    for (seed, (celsius, factor)) in
        [(20, 1.0), (21, 1.0), (22, 1.0), (300, 0.49), (301, 0.5), (302, 0.51)]
            .into_iter()
            .enumerate()
    {
        sandbox.write(
            &format!("shots/{seed}.csv"),
            table(&trace, seed as u64, |time, value| (time / factor, value)),
        );
        writeln!(index, "{seed}.csv,{celsius},{}", 2.0 / factor).unwrap();
    }
    sandbox.write("shots/index.csv", index).write("shots/broken.csv", "time_s,signal\n0,x\n");
    let call = [
        "run",
        "flash_diffusivity",
        "--set",
        "input=shots",
        "--set",
        "thickness=2mm",
        "--set",
        "diameter=100mm",
        "--out",
        "run",
    ];
    sandbox.pipe(&call).exits(0).says("broken.csv");
    let pooled = |celsius: u32| {
        sandbox.query("run", &format!("SELECT * FROM results WHERE quantity = 'diffusivity' AND sample = 'all at {celsius} °C'")).remove(0)
    };
    holds(&pooled(21), 2e-6, 0.01);
    holds(&pooled(301), 1e-6, 0.03);
    assert!(pooled(301)["uncertainty"].as_f64().unwrap() > 0.01e-6, "{}", pooled(301));
    assert!(sandbox.read("run/report.html").contains("diffusivity against temperature"));
}

#[test]
fn a_camera_gives_a_map_of_either_face_without_being_told_of_the_flash() {
    for face in ["rear", "front"] {
        let sandbox = Sandbox::new();
        sandbox.write(
            "disc.scene.yaml",
            format!(
                "{}face: {face}\n",
                SCENE.replace("[24, 24]", "[12, 12]").replace("0.6mm", "1.2mm")
            ),
        );
        let side = format!("face={face}");
        sandbox
            .pipe(&[
                "run",
                "flash_diffusivity",
                "--set",
                "input=disc.scene.yaml",
                "--set",
                "thickness=2mm",
                "--set",
                &side,
                "--set=diameter=12.7mm",
                "--set=seen_diameter=12.7mm",
                "--out",
                "run",
            ])
            .exits(0);
        let row =
            sandbox.query("run", "SELECT * FROM results WHERE quantity = 'diffusivity'").remove(0);
        holds(&row, 1.9e-6, 0.02);
        assert_eq!(row["status"], "ok", "{row}");
        let map = sandbox.query("run", "SELECT count(*) AS pixels, count(diffusivity) AS lit, max(abs(diffusivity - 1.9e-6) / diffusivity_uncertainty) AS worst FROM maps");
        assert!(
            map[0]["pixels"] == 144
                && map[0]["lit"] == 88
                && map[0]["worst"].as_f64().unwrap() < 4.5,
            "{map:?}"
        );
    }
}

#[test]
fn the_forecast_is_what_a_shot_then_gives() {
    let sandbox = Sandbox::new();
    let sets = [
        "thickness=2mm",
        "diameter=100mm",
        "pulse=2ms",
        "noise=3mK",
        "frame_rate=500Hz",
        "duration=3.3s",
        "from=-0.3s",
        "truth={diffusivity: 2mm2/s, biot: 0.1}",
    ]
    .map(|set| format!("--set={set}"));
    let call: Vec<&str> = ["plan", "flash-diffusivity", "--format", "json"]
        .into_iter()
        .chain(sets.iter().map(String::as_str))
        .collect();
    let forecast: Value = serde_json::from_str(&sandbox.pipe(&call).exits(0).stdout).unwrap();
    let row = measure(
        &sandbox,
        &table(&flashed(0.002, 3.0), 1, |time, value| (time, value)),
        &["pulse=2ms"],
    );
    let ratio = forecast[0]["uncertainty"].as_f64().unwrap() / row["uncertainty"].as_f64().unwrap();
    assert!((0.8..1.25).contains(&ratio), "{forecast} beside {row}");
}
