//! `report.html`, and `pipe report`.

use serde_json::Value;

use crate::support::Sandbox;

const MARKUP: &str = "<img src=x onerror=alert(1)>'&";

fn run(sandbox: &Sandbox, pipeline: &str) -> String {
    sandbox.pipe(&["run", pipeline, "--out", pipeline]).exits(0);
    sandbox.read(&format!("{pipeline}/report.html"))
}

#[test]
fn the_answer_comes_first_and_then_the_evidence() {
    let sandbox = Sandbox::new();
    let page = run(&sandbox, "thermotransmittance");
    let query = "SELECT value * 1e6 AS value FROM results WHERE quantity = 'diffusivity'";
    let value = sandbox.query("thermotransmittance", query)[0]["value"].as_f64().unwrap();
    let mut rest = page.as_str();
    for part in [
        "Simulated data",
        &format!("<b>{value:.3} ± "),
        "<h3>Residuals</h3>",
        "x (mm)",
        "Over a whole turn",
        "share of the variance",
        "chopper-subtract",
        sandbox.manifest("thermotransmittance")["inputs"][0]["sha256"].as_str().unwrap(),
    ] {
        rest = &rest[rest.find(part).unwrap_or_else(|| panic!("`{part}` is missing"))..];
    }
    assert!(
        page.split("href=\"").skip(1).all(|link| link.starts_with("data:"))
            && !page.contains("src=")
    );
    std::fs::remove_file(sandbox.path("thermotransmittance/report.html")).unwrap();
    sandbox.pipe(&["report", "thermotransmittance"]).exits(0);
    assert!(sandbox.read("thermotransmittance/report.html") == page);
}

/// A figure that drew another model than the fit's would miss its data by far more.
#[test]
fn each_fit_of_a_simulated_scene_leaves_residuals_of_the_size_of_the_noise() {
    let sandbox = Sandbox::new();
    for pipeline in
        ["lab_cvfs", "heterodyne", "thermotransmittance", "coating_thickness", "depth_profile"]
    {
        run(&sandbox, pipeline);
        let figures: Vec<Value> =
            serde_json::from_str(&sandbox.read(&format!("{pipeline}/fit.figures.json"))).unwrap();
        let figure = figures
            .iter()
            .find(|it| it["title"].as_str().unwrap().starts_with("Residuals"))
            .unwrap();
        let list = |value: &Value| value.as_array().cloned().unwrap_or_default();
        let points = list(&figure["curves"]).into_iter().flat_map(|curve| list(&curve["points"]));
        let values = points.map(|point| point[1].clone()).chain(list(&figure["image"]["values"]));
        let squares: Vec<f64> = values.filter_map(|it| Some(it.as_f64()?.powi(2))).collect();
        let rms = (squares.iter().sum::<f64>() / squares.len() as f64).sqrt();
        assert!(squares.len() > 20 && (0.5..1.5).contains(&rms), "{pipeline}: {rms}");
    }
}

#[test]
fn names_stay_text_in_a_report_and_in_a_comparison() {
    let sandbox = Sandbox::new();
    let rows = [1, 4, 12, 35].map(|hertz| format!("{MARKUP},{hertz},-20\n")).concat();
    sandbox.write(&format!("{MARKUP}.csv"), format!("sample,frequency_hz,phase_deg\n{rows}"));
    sandbox.pipe(&["new", "coating_thickness"]).exits(0);
    let (input, out) = (format!("--set=input={MARKUP}.csv"), format!("runs/{MARKUP}"));
    let calibration = "--set=calibration=coatings/calibration.yaml";
    sandbox.pipe(&["run", "coating_thickness", &input, calibration, "--out", &out]);
    sandbox.pipe(&["run", "coating_thickness", "--out", "runs/plain"]).exits(0);
    sandbox.pipe(&["report", "runs"]).exits(0);
    for page in [sandbox.read(&format!("{out}/report.html")), sandbox.read("runs/report.html")] {
        assert!(
            page.contains("&lt;img src=x onerror=alert(1)&gt;&#39;&amp;") && !page.contains("<img")
        );
    }
    assert!(sandbox.read("runs/report.html").contains("2 runs compared"));
}

#[test]
fn a_damaged_run_is_named_and_no_other_file_is_replaced() {
    let sandbox = Sandbox::new();
    sandbox.pipe(&["run", "depth_profile", "--out", "run", "--no-report"]).exits(0);
    assert!(!sandbox.path("run/report.html").exists());
    sandbox.pipe(&["report", "run", "--out", "run/run.json"]).exits(2).says(".html");
    sandbox.write("run/results/part-000000000.parquet", "broken");
    sandbox.pipe(&["report", "run"]).exits(1).says("part-000000000.parquet");
    sandbox.write("run/run.json", r#"{"format_version": 99}"#);
    sandbox.pipe(&["report", "run"]).exits(2).says("update thermopipe");
}
