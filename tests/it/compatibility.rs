//! What an earlier release stored, every later one must open. See `tests/fixtures/README.md`.

use std::process::Command;

use serde_json::{Value, json};

use crate::support::Sandbox;

const FIXTURES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/format-1/.");
const WINDOWS: &str = "SELECT * FROM results WHERE unit = 'm2/s' AND status = 'ok' ORDER BY time";
const RESUME: &str = "run line --out run --resume --set=input=belt.scene.yaml --set=pace=20 \
                      --set=lossless=true --set=speed=10mm/s --set=nominal=0.5mm2/s --set=tolerance=2%";
const MEASURE: &str =
    "run coating_thickness --set=input=parts.csv --set=calibration=calibration.yaml --out parts";

/// A copy, since some commands write.
fn fixtures() -> Sandbox {
    let sandbox = Sandbox::new();
    assert!(
        Command::new("cp").args(["-a", FIXTURES]).arg(sandbox.path("")).status().unwrap().success()
    );
    sandbox
}

fn words(command: &str) -> Vec<&str> {
    command.split_whitespace().collect()
}

fn is_near(row: &Value, truth: f64, share: f64) -> bool {
    (row["value"].as_f64().unwrap() / truth - 1.0).abs() < share
}

#[test]
fn a_stored_run_is_queried_and_reported() {
    let sandbox = fixtures();
    let counts = sandbox.manifest("run")["counts"]["tables"].clone();
    assert_eq!(counts.as_object().unwrap().len(), 7);
    for (table, stored) in counts.as_object().unwrap() {
        assert_eq!(
            json!(sandbox.query("run", &format!("SELECT * FROM {table}")).len()),
            stored["rows"]
        );
    }
    let joined = "SELECT value, verdict FROM verdicts JOIN budget USING (result_id) \
                  WHERE source = 'noise' AND abs(position - 0.021) < 1e-9 AND utc IS NOT NULL";
    assert_eq!(
        sandbox.query("run", joined),
        [json!({"value": 4.995772722912478e-7, "verdict": "pass"})]
    );
    sandbox.pipe(&["report", "run"]).exits(0);
    let report = sandbox.read("run/report.html");
    for shown in ["diffusivity_across", "Data and model", "Uncertainty budget", "belt.scene.yaml"] {
        assert!(report.contains(shown), "{shown}");
    }
}

#[test]
fn a_stored_run_is_repeated_and_resumed() {
    let sandbox = fixtures();
    let mut before = sandbox.query("run", WINDOWS);
    // A resumed run's tables get the columns that have been added since.
    before.iter_mut().for_each(|row| row["doubts"] = json!(null));
    let said = sandbox.pipe(&["rerun", "run", "--out", "again"]).exits(0).stderr;
    assert!(!said.contains("the input `"), "{said}");
    sandbox.pipe(&words(RESUME)).exits(0);
    let (again, resumed) = (sandbox.query("again", WINDOWS), sandbox.query("run", WINDOWS));
    let (old, new) = resumed.split_at(before.len());
    assert_eq!(old, before);
    assert!(new[0]["position"].as_f64() > old[old.len() - 1]["position"].as_f64());
    for rows in [&again[..], new] {
        assert!(rows.len() >= 15 && rows.iter().all(|row| is_near(row, 0.5e-6, 0.01)), "{rows:?}");
    }
}

#[test]
fn a_stored_calibration_measures_parts() {
    let sandbox = fixtures();
    sandbox.pipe(&words(MEASURE)).exits(0);
    let rows = sandbox
        .query("parts", "SELECT * FROM results WHERE quantity = 'thickness_1' ORDER BY sample");
    assert_eq!(rows.len(), 2);
    for (row, truth) in rows.iter().zip([42e-6, 35e-6]) {
        assert!(row["status"] == "ok" && is_near(row, truth, 0.03), "{row}");
    }
}

#[test]
fn a_later_format_is_refused_and_left_as_it_is() {
    let sandbox = fixtures();
    let later =
        sandbox.read("run/run.json").replace(r#""format_version": 1"#, r#""format_version": 99"#);
    sandbox.write("run/run.json", &later);
    for command in
        [vec!["sql", "run", WINDOWS], words("report run"), words("rerun run"), words(RESUME)]
    {
        sandbox.pipe(&command).exits(2).says("has the format 99").says("update thermopipe");
    }
    assert_eq!(sandbox.read("run/run.json"), later);
    let later = sandbox.read("calibration.yaml").replace("version: 1", "version: 99\nnew: 1");
    sandbox.write("calibration.yaml", later).pipe(&words(MEASURE)).exits(2).says("version 99");
}
