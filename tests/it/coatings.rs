//! The coating pipelines, on simulated samples whose truth is known.

use std::f64::consts::PI;
use std::fmt::Write as _;
use std::fs;

use serde_json::Value;

use crate::support::{Finished, Sandbox};

const STACK: &str = include_str!("../../pipelines/coatings/stack.yaml");
const CALIBRATION: &str = include_str!("../../pipelines/coatings/calibration.yaml");
const COUPONS: &str = include_str!("../../pipelines/coatings/coupons.scene.yaml");
const PANEL: &str = include_str!("../../pipelines/scenes/panel.scene.yaml");
const FREQUENCIES: [u32; 8] = [1, 2, 4, 7, 12, 20, 35, 60];
const FOR_PARTS: &str = "calibration=calibration.yaml";

fn sandbox() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("stack.yaml", STACK).write("calibration.yaml", CALIBRATION);
    sandbox
}

fn run(sandbox: &Sandbox, pipeline: &str, out: &str, settings: &[&str]) -> Finished {
    let mut words = vec!["run", pipeline, "--out", out, "--no-report"];
    words.extend(settings.iter().flat_map(|&setting| ["--set", setting]));
    sandbox.pipe(&words)
}

fn result(sandbox: &Sandbox, run: &str, sample: &str, quantity: &str) -> Value {
    let sample = if sample.is_empty() { "IS NULL".into() } else { format!("= '{sample}'") };
    let sql = format!("SELECT * FROM results WHERE quantity = '{quantity}' AND sample {sample}");
    sandbox.query(run, &sql).remove(0)
}

fn number(row: &Value, column: &str) -> f64 {
    row[column].as_f64().unwrap_or_else(|| panic!("no {column} in {row}"))
}

/// The value is within `share` of the truth, and within its uncertainty.
#[track_caller]
fn agrees(row: &Value, truth: f64, share: f64) {
    let error = (number(row, "value") - truth).abs();
    assert!(error < share * truth && error < 3.5 * number(row, "uncertainty"), "{row}");
}

#[track_caller]
fn noted(row: &Value, status: &str, text: &str) {
    assert!(row["status"] == status && row["note"].as_str().unwrap().contains(text), "{row}");
}

/// The sample, the frequency and the phase of each row of a run's table `phases`.
fn phases(sandbox: &Sandbox, run: &str) -> Vec<(String, f64, f64)> {
    let row = |it: &Value| {
        (it["sample"].as_str().unwrap().to_owned(), number(it, "frequency"), number(it, "phase"))
    };
    sandbox.query(run, "SELECT * FROM phases ORDER BY frequency, sample").iter().map(row).collect()
}

#[test]
fn coupons_calibrate_and_parts_are_measured() {
    let sandbox = sandbox();
    run(&sandbox, "coating_calibrate", "coupons", &[]).exits(0).says("simulated");
    agrees(&result(&sandbox, "coupons", "", "diffusivity_1"), 1.1e-7, 0.04);
    agrees(&result(&sandbox, "coupons", "", "effusivity_2"), 1300.0, 0.1);
    assert!(number(&result(&sandbox, "coupons", "", "held_out_rms_1"), "value") < 0.6e-6);

    run(&sandbox, "coating_thickness", "own", &["calibration=coupons"]).exits(0);
    run(&sandbox, "coating_thickness", "shipped", &[]).exits(0).says("simulated coupons");
    for (quantity, truth) in
        [("thickness_1", 35e-6), ("thickness_2", 33e-6), ("thickness_total", 68e-6)]
    {
        let [own, shipped] = ["own", "shipped"].map(|it| result(&sandbox, it, "door", quantity));
        agrees(&own, truth, 0.05);
        assert_eq!(own["status"], "ok");
        assert!((number(&own, "value") - number(&shipped, "value")).abs() < 2e-8, "it is stale");
    }
    let beyond = result(&sandbox, "own", "sill", "thickness_1");
    agrees(&beyond, 58e-6, 0.03);
    noted(&beyond, "warn", "layer 1 (top coat) is outside the calibrated range");
    let carried = sandbox.query("own", "SELECT * FROM budget WHERE source = 'calibration'");
    assert_eq!(carried.len(), 12);
}

#[test]
fn the_published_method_suits_a_thick_plate_and_warns_on_a_sheet() {
    let sandbox = sandbox();
    run(&sandbox, "coating_calibrate", "plate", &["method=paper"]).exits(0);
    run(&sandbox, "coating_thickness", "parts", &["method=paper", "calibration=plate"]).exits(0);
    agrees(&result(&sandbox, "parts", "door", "thickness_1"), 35e-6, 0.05);

    sandbox.write("sheet.scene.yaml", COUPONS.replace("5mm", "0.8mm"));
    sandbox.write("sheet.yaml", STACK.replace("5mm", "0.8mm"));
    for method in ["paper", "best"] {
        let settings = ["input=sheet.scene.yaml", "stack=sheet.yaml", &format!("method={method}")];
        run(&sandbox, "coating_calibrate", method, &settings).exits(0);
    }
    noted(&result(&sandbox, "paper", "", "diffusivity_1"), "warn", "miss the model");
    assert_eq!(result(&sandbox, "best", "", "diffusivity_1")["status"], "ok");
}

#[test]
fn the_substrates_uncertainty_reaches_the_effusivities() {
    let sandbox = sandbox();
    sandbox.write("doubtful.yaml", STACK.replace("13500", "13500 +- 5%"));
    run(&sandbox, "coating_calibrate", "run", &["stack=doubtful.yaml"]).exits(0);
    let share = number(&result(&sandbox, "run", "", "effusivity_1"), "uncertainty") / 550.0;
    assert!((0.04..0.06).contains(&share), "{share}");
}

#[test]
fn one_bad_part_does_not_stop_the_others() {
    let sandbox = sandbox();
    run(&sandbox, "coating_thickness", "clean", &[]).exits(0);
    let mut table = String::from("Line 3\n\nSample;Frequency (kHz);Phase [rad]\n");
    for (_, frequency, phase) in phases(&sandbox, "clean").into_iter().filter(|it| it.0 == "door") {
        let angle = |degrees: f64| (degrees * PI / 180.0).to_string();
        let mut rows = vec![
            ("good", angle(phase + 360.0)),
            ("flipped", angle(-phase)),
            ("unlagged", angle(phase + 45.0)),
            ("wild", angle(-45.0 + 20.0 * frequency.sin())),
            ("gap", if frequency == 4.0 { "n/a".into() } else { angle(phase) }),
        ];
        rows.extend((frequency == 7.0).then(|| ("single", angle(phase))));
        for (name, phase) in rows {
            writeln!(table, "{name};{:.4};{phase}", frequency / 1e3).unwrap();
        }
    }
    sandbox.write("parts.csv", table.replace('.', ",") + "typo;#REF!;-0,5\n");
    run(&sandbox, "coating_thickness", "run", &["input=parts.csv", FOR_PARTS]).exits(0);
    let top = |sample| result(&sandbox, "run", sample, "thickness_1");
    let clean = number(&result(&sandbox, "clean", "door", "thickness_1"), "value");
    assert!((number(&top("good"), "value") - clean).abs() < 1e-11 && top("good")["status"] == "ok");
    noted(&top("gap"), "warn", "the row at 4 Hz is left out");
    noted(&top("typo"), "none", "the frequency is not a number");
    noted(&top("flipped"), "none", "opposite sign convention");
    noted(&top("unlagged"), "none", "subtract 45 degrees");
    noted(&top("wild"), "none", "do not fit this stack");
    noted(&top("single"), "none", "fewer frequencies (1) than unknown thicknesses (2)");
}

#[test]
fn coupons_that_cannot_calibrate_say_why() {
    let sandbox = sandbox();
    run(&sandbox, "coating_calibrate", "clean", &[]).exits(0);
    let rows = sandbox.query("clean", "SELECT * FROM phases");
    let cases = [
        ("alike", "all have one thickness"),
        ("flipped", "opposite sign convention"),
        ("single", "fewer frequencies (1)"),
    ];
    for (case, cause) in cases {
        let mut table = String::from("sample,frequency_hz,phase_deg,thickness_1_m,thickness_2_m\n");
        for row in rows.iter().filter(|it| case != "single" || number(it, "frequency") == 7.0) {
            let phase = number(row, "phase") * if case == "flipped" { -1.0 } else { 1.0 };
            let stated = if case == "alike" { &rows[0] } else { row };
            let (top, base) = (&stated["thickness_1"], &stated["thickness_2"]);
            writeln!(table, "{},{},{phase},{top},{base}", row["sample"], row["frequency"]).unwrap();
        }
        sandbox.write("coupons.csv", table);
        run(&sandbox, "coating_calibrate", case, &["input=coupons.csv", "stack=stack.yaml"])
            .exits(3);
        noted(&result(&sandbox, case, "", "diffusivity_1"), "none", cause);
        assert!(!sandbox.path(case).join("calibration.yaml").exists());
    }
}

#[test]
fn a_spoilt_coupon_is_named_and_left_out() {
    let sandbox = sandbox();
    run(&sandbox, "coating_calibrate", "clean", &[]).exits(0);
    let sql = "SELECT sample, frequency AS frequency_hz, thickness_1 AS thickness_1_m, \
               thickness_2 AS thickness_2_m, \
               CASE sample WHEN 'D' THEN -phase ELSE phase END AS phase_deg FROM phases";
    sandbox.write(
        "coupons.csv",
        sandbox.pipe(&["sql", "clean", sql, "--format", "csv"]).exits(0).stdout,
    );
    let settings = ["input=coupons.csv", "stack=stack.yaml"];
    run(&sandbox, "coating_calibrate", "run", &settings).exits(0).says("coupon `D`");
    agrees(&result(&sandbox, "run", "", "diffusivity_1"), 1.1e-7, 0.04);
    noted(&result(&sandbox, "run", "D", "held_out_error_1"), "none", "left out");
}

#[test]
fn parts_without_names_are_not_taken_for_one() {
    let sandbox = sandbox();
    sandbox.write("parts.csv", "frequency_hz,phase_deg\n1,-30\n2,-20\n1,-31\n2,-21\n");
    let settings = ["input=parts.csv", FOR_PARTS];
    run(&sandbox, "coating_thickness", "run", &settings).exits(2).says("line 4");
}

#[test]
fn faults_of_files_name_their_place() {
    let sandbox = sandbox();
    let cut = &CALIBRATION[..CALIBRATION.rfind("  - [").unwrap()];
    let cases = [
        ("stack", STACK.replace("[30um, 50um]", "[50um, 30um]"), "line 3"),
        ("stack", STACK.replace("0.2um", "0.2"), "has no unit"),
        ("stack", STACK.replace("  - {name: primer", "#"), "the stack has 1 layers"),
        ("calibration", STACK.into(), "it is not a calibration"),
        ("calibration", CALIBRATION.replace("version: 1", "version: 2"), "of version 2"),
        ("calibration", cut.into(), "not the covariance of 2 layers"),
        ("calibration", CALIBRATION.replacen("  - [", "  - [-", 1), "not the covariance"),
    ];
    for (field, text, message) in cases {
        sandbox.write("bad.yaml", text);
        let pipeline = if field == "stack" { "coating_calibrate" } else { "coating_thickness" };
        run(&sandbox, pipeline, "run", &[&format!("{field}=bad.yaml")]).exits(2).says(message);
    }
}

#[test]
fn a_layers_name_stays_text_in_the_calibration() {
    let sandbox = sandbox();
    sandbox.write("odd.yaml", STACK.replace("top coat", r##""Ä: #1\n'x' \"y\"""##));
    run(&sandbox, "coating_calibrate", "coupons", &["stack=odd.yaml"]).exits(0);
    run(&sandbox, "coating_thickness", "run", &["calibration=coupons/calibration.yaml"]).exits(0);
    noted(&result(&sandbox, "run", "sill", "thickness_1"), "warn", "(Ä: #1\n'x' \"y\")");
}

#[test]
fn rows_may_name_recordings_with_a_reference() {
    // The right column is a thick layer, and the instrument's delay cancels against it.
    let scene = PANEL
        .replace("[48, 64]", "[16, 2]")
        .replace("  heat_transfer: 10", "  heat_transfer: 10\n  delay: 3ms")
        .replace("[[32um, 48um], [22um, 38um]]", "[[40um, 5mm], [30um, 30um]]")
        .replace("0.5K", "2K");
    let sandbox = sandbox();
    sandbox.write("data/a.scene.yaml", scene);
    sandbox.pipe(&["convert", "data/a.scene.yaml", "data/a.npy"]).exits(0);
    let mut table = String::from("sample,frequency_hz,file,region,reference\n");
    for hz in FREQUENCIES {
        writeln!(table, "lost,{hz},absent.npy,,\ndoor,{hz},a.npy,cols 0-0,rows 0-15 cols 1-1")
            .unwrap();
        writeln!(table, "beside,{hz},a.npy,cols 7-9,cols 1-1").unwrap();
    }
    sandbox.write("data/parts.csv", table);
    let settings =
        ["input=data/parts.csv", FOR_PARTS, "frame_rate=200Hz", "reference_phase=-45deg"];
    run(&sandbox, "coating_thickness", "run", &settings).exits(0);
    agrees(&result(&sandbox, "run", "door", "thickness_1"), 40e-6, 0.02);
    agrees(&result(&sandbox, "run", "door", "thickness_2"), 30e-6, 0.1);
    noted(&result(&sandbox, "run", "lost", "thickness_1"), "none", "there is no such file");
    noted(&result(&sandbox, "run", "beside", "thickness_1"), "none", "hold none of the image");
    assert!(fs::read_to_string(sandbox.path("run/run.json")).unwrap().contains("a.npy"));
}

#[test]
#[cfg_attr(windows, ignore = "needs the programs of Unix")]
fn any_number_of_recordings_takes_three_nodes_and_few_open_files() {
    let (sandbox, mut table) = (sandbox(), String::from("sample,frequency_hz,file\n"));
    sandbox.write("a.scene.yaml", PANEL.replace("[48, 64]", "[2, 2]"));
    sandbox.pipe(&["convert", "a.scene.yaml", "a.npy"]).exits(0);
    for part in 0..100 {
        fs::copy(sandbox.path("a.npy"), sandbox.path(&format!("{part}.npy"))).unwrap();
        writeln!(table, "part {part},4,{part}.npy").unwrap();
    }
    sandbox.write("7.npy", "spoilt").write("parts.csv", table).write(
        "p.yaml",
        "version: 1\nnodes: {parts: {type: phase-source, path: parts.csv, frame_rate: 200Hz}}\n\
         store: {phases: parts}",
    );
    let mut limited = std::process::Command::new("sh");
    limited.args([
        "-c",
        "ulimit -n 40; exec \"$0\" run p.yaml --out run",
        env!("CARGO_BIN_EXE_pipe"),
    ]);
    crate::support::Finished::from(limited.current_dir(sandbox.path("")).output().unwrap())
        .exits(0);
    let nodes = &sandbox.manifest("run")["pipeline"]["nodes"];
    let types: Vec<_> = nodes.as_object().unwrap().values().map(|node| &node["type"]).collect();
    assert_eq!(types, ["phase-table", "region-source", "phase-lock-in"]);
    let spoilt = sandbox.query("run", "SELECT sample FROM phases WHERE phase IS NULL");
    assert!(spoilt.len() == 1 && spoilt[0]["sample"] == "part 7", "{spoilt:?}");
    let same =
        sandbox.query("run", "SELECT count(*) AS n FROM phases WHERE phase < 0 GROUP BY phase");
    assert_eq!(same[0]["n"], 99);
}

#[test]
fn coupons_may_be_recordings_and_state_their_thickness_once() {
    let (sandbox, mut table) =
        (sandbox(), String::from("sample;frequency_hz;file;thickness_1_um;thickness_2_um\n"));
    for (top, primer) in [(30, 20), (33, 29), (36, 37), (39, 23), (44, 40), (50, 26)] {
        let layers = format!("[[{top}um, {top}um], [{primer}um, {primer}um]]");
        let scene =
            PANEL.replace("[48, 64]", "[4, 4]").replace("[[32um, 48um], [22um, 38um]]", &layers);
        sandbox.write(&format!("{top}.scene.yaml"), scene);
        writeln!(table, "c{top};1;{top}.scene.yaml;{top};{primer}").unwrap();
        FREQUENCIES[1..].iter().for_each(|hz| writeln!(table, ";{hz};{top}.scene.yaml;;").unwrap());
    }
    sandbox.write("coupons.csv", table);
    run(&sandbox, "coating_calibrate", "run", &["input=coupons.csv", "stack=stack.yaml"]).exits(0);
    agrees(&result(&sandbox, "run", "", "diffusivity_1"), 1.1e-7, 0.03);
    agrees(&result(&sandbox, "run", "", "effusivity_2"), 1300.0, 0.1);
}

#[test]
fn a_map_follows_the_panel_within_its_uncertainty() {
    let sandbox = sandbox();
    run(&sandbox, "coating_map", "run", &[]).exits(0);
    for (name, truth) in [
        ("thickness_1", "(32e-6 + 16e-6 * col / 63.0)"),
        ("thickness_2", r#"(22e-6 + 16e-6 * "row" / 47.0)"#),
    ] {
        let ratio = format!("({name} - {truth}) / {name}_uncertainty");
        let sql =
            format!("SELECT count({name}) AS n, avg(({ratio}) * ({ratio})) AS square FROM maps");
        let row = sandbox.query("run", &sql).remove(0);
        assert!(row["n"] == 48 * 64 && (0.6..1.3).contains(&number(&row, "square")), "{row}");
    }
    agrees(&result(&sandbox, "run", "", "mean_thickness_total"), 70e-6, 0.01);

    run(&sandbox, "coating_map", "series", &["every=2"]).exits(0);
    assert_eq!(sandbox.query("series", "SELECT DISTINCT time FROM maps").len(), 2);
}

#[test]
fn a_map_without_enough_signal_has_no_values() {
    let sandbox = sandbox();
    for (out, frequency) in [("single", "frequency=7Hz"), ("wrong", "frequency=[9Hz, 15Hz, 27Hz]")]
    {
        run(&sandbox, "coating_map", out, &[frequency]).exits(3);
        noted(&result(&sandbox, out, "", "mean_thickness_1"), "none", "fewer frequencies");
    }
}

#[test]
fn a_plan_forecasts_the_fit_and_chooses_better_frequencies() {
    let sandbox = sandbox();
    let plan = |settings: &[&str]| -> Vec<Value> {
        let mut words = vec!["plan", "coating", "--format", "json"];
        let common = [FOR_PARTS, "noise=0.1deg", "thickness=[35um, 33um]"];
        words.extend(common.iter().chain(settings).flat_map(|&setting| ["--set", setting]));
        serde_json::from_str(&sandbox.pipe(&words).exits(0).stdout).unwrap()
    };
    let stated = plan(&["frequency=[1Hz, 2Hz, 4Hz, 7Hz, 12Hz, 20Hz, 35Hz, 60Hz]"]);
    run(&sandbox, "coating_thickness", "run", &[]).exits(0);
    let [forecast, fitted, chosen] =
        [&stated[1], &result(&sandbox, "run", "door", "thickness_2"), &plan(&[])[1]]
            .map(|row| number(row, "uncertainty"));
    assert!((forecast / fitted - 1.0).abs() < 0.1 && chosen < 0.9 * forecast);
    assert_eq!(plan(&["count=3"]).len(), 3 + 3);
    assert!(plan(&["count=1"])[0]["note"].as_str().unwrap().contains("fewer frequencies"));
}
