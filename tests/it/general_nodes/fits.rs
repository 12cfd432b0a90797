use serde_json::json;

use super::*;

const DECAY: &str =
    "type: fit, model: formula, expression: b + a * exp(-t / tau), start: {a: 1, b: 290, tau: 1s}";

fn decay(sandbox: &Sandbox, name: &str, [level, size, tau]: [f64; 3]) {
    let mut normal = normal(level as u64);
    sandbox
        .log(name, "probe (K)", 200, |t| vec![level + size * (-t / tau).exp() + 0.02 * normal()]);
}

#[test]
fn given_and_stated_values_enter_the_budget_of_a_derived_result() {
    let sandbox = Sandbox::new();
    sandbox.frames("plate", [200, 4, 4], 0.02, |t, _, _| 295.0 + 3.0 * (-t / 1.7).exp());
    let nodes = format!("plate: {{type: source, path: plate.npy, unit: K, frame_rate: 25Hz ± 0.5%, pixel: 1mm ± 2%}}
        trace: {{type: region-statistics, input: plate}}
        fit: {{{DECAY}, input: trace, given: {{depth: 2mm ± 1%}}, results: {{diffusivity: depth * pixel / tau}}}}");
    sandbox.run_graph(&nodes, "results: fit").exits(0);
    let row = &sandbox.results("diffusivity")[0];
    assert_measures(row, 2e-6 / 1.7, 0.03);
    let units = sandbox.query("run", "SELECT unit FROM results ORDER BY quantity");
    assert_eq!(
        json!(units),
        json!([{"unit": "K"}, {"unit": "K"}, {"unit": "m2/s"}, {"unit": "s"}])
    );
    let budget = sandbox.query(
        "run",
        &format!("SELECT * FROM budget WHERE result_id = '{}'", row["result_id"].as_str().unwrap()),
    );
    for (source, share) in [("depth", 0.01), ("pixel", 0.02), ("frame_rate", 0.005)] {
        let line = budget.iter().find(|line| line["source"] == source).unwrap();
        assert!(
            (number(line, "contribution") / number(row, "value") / share - 1.0).abs() < 1e-3,
            "{line}"
        );
    }
}

#[test]
fn a_list_is_fitted_each_alone_and_then_together() {
    let sandbox = Sandbox::new();
    decay(&sandbox, "one", [295.0, 3.0, 1.7]);
    let nodes = format!("one: log\nother: log\nfit: {{{DECAY}, input: [one, other]}}");
    decay(&sandbox, "other", [280.0, -3.0, 1.7]);
    sandbox.run_graph(&nodes, "results: fit").exits(0);
    let rows = sandbox.results("tau");
    rows.iter().for_each(|row| assert_measures(row, 1.7, 0.006));
    assert_eq!(
        Vec::from_iter(rows.iter().map(|row| &row["sample"])),
        ["probe of input 1", "probe of input 2", "all inputs"]
    );
    assert!(
        number(&rows[2], "uncertainty") < 0.8 * number(&rows[0], "uncertainty")
            && sandbox.results("a").len() == 2
    );

    decay(&sandbox, "other", [280.0, -3.0, 1.9]);
    sandbox.run_graph(&nodes, "results: fit").exits(0);
    let joint = &sandbox.results("tau")[2];
    assert!(joint["status"] == "warn" && number(joint, "uncertainty") > 0.09, "{joint}");
}

#[test]
fn each_pixel_is_fitted_or_says_why_not_whatever_the_threads() {
    let sandbox = Sandbox::new();
    sandbox.frames("camera", [150, 14, 20], 0.02, |t, x, y| match y {
        0.0 => f64::NAN,
        1.0 => 295.0,
        _ => 295.0 + 3.0 * (-t / (0.5 + 0.1 * x)).exp(),
    });
    sandbox.wire(
        &format!("camera: film\nfit: {{{DECAY}, input: camera}}"),
        "maps: fit.maps, results: fit",
    );
    let [rows, again] = ["1", "3"].map(|threads| {
        sandbox.pipe(&["run", "graph.yaml", "--threads", threads, "--out", threads]).exits(0);
        sandbox.query(
            threads,
            "SELECT col, tau, tau_uncertainty, status, doubts FROM maps ORDER BY row, col",
        )
    });
    assert!(rows == again);
    let score = rms(rows[40..].iter().map(|row| {
        (number(row, "tau") - 0.5 - 0.1 * number(row, "col")) / number(row, "tau_uncertainty")
    }));
    assert!((0.85..1.15).contains(&score), "{score}");
    assert!(rows[..40].iter().all(|row| row["status"] == "none"));
    assert_eq!([&rows[0]["doubts"], &rows[20]["doubts"]], ["not_a_number", "within_noise"]);
    assert!(sandbox.read("1/report.html").contains("Residuals"));
}

#[test]
fn the_rise_after_a_flash_is_fitted_with_its_uncertain_moment_and_baseline() {
    let sandbox = Sandbox::new();
    sandbox.frames("plate", [200, 14, 16], 0.02, |t, x, _| {
        300.0 + x + if t > 0.49 { 2.0 / (t - 0.49).sqrt() } else { 0.0 }
    });
    let nodes = "plate: film\ncooling: {type: flash, input: plate}\nrise: {type: rise, input: cooling}
        fit: {type: fit, model: formula, input: rise, expression: a * (t / 1s)^n, start: {a: 1, n: -1}}";
    sandbox.run_graph(nodes, "maps: fit.maps").exits(0);
    let rows = sandbox.query("run", "SELECT * FROM maps");
    let score = rms(rows.iter().map(|row| (number(row, "n") + 0.5) / number(row, "n_uncertainty")));
    assert!((0.8..1.2).contains(&score) && rows.iter().all(|row| row["status"] == "ok"), "{score}");
}

#[test]
fn a_wave_is_found_from_a_rough_frequency_and_its_phase_lies_within_a_turn() {
    let (sandbox, mut normal) = (Sandbox::new(), normal(1));
    sandbox.log("wave", "probe (V)", 1000, |t| {
        vec![2.0 * (TAU * 0.8 * t - 2.0).cos() + 0.05 * normal()]
    });
    let fit = "type: fit, model: formula, expression: a * cos(2 * pi * f * t + phase), start: {a: 1, f: 0.7Hz, phase: 600deg}";
    sandbox.run_graph(&format!("wave: log\nfit: {{{fit}, input: wave}}"), "results: fit").exits(0);
    assert_measures(&sandbox.results("f")[0], 0.8, 1e-4);
    assert_measures(&sandbox.results("phase")[0], -2_f64.to_degrees(), 2e-3);
}

#[test]
fn what_cannot_be_fitted_is_none_with_the_reason() {
    let sandbox = Sandbox::new();
    decay(&sandbox, "one", [295.0, 3.0, 1.7]);
    let cases = [
        (
            "b + a * c * exp(-t / tau), start: {a: 1, b: 1, c: 1, tau: 1}",
            "undetermined",
            "cannot tell `a` and `c` apart",
        ),
        ("b + a / t, start: {a: 1, b: 1}", "not_converged", "no value at t = 0 s"),
        (
            "b + a * sin(w * t), start: {a: 1, b: 1, w: 20}",
            "misfit",
            "misses most of what the data show",
        ),
        (
            "b + a * exp(-t / tau), start: {a: 1, b: 1, tau: 1}, bounds: {tau: [0.1, 1.3]}",
            "misfit",
            "pull `tau` beyond its bound",
        ),
        ("b, start: {b: 1}, from: 1min", "no_data", "check `from` and `to`"),
    ];
    for (fields, code, note) in cases {
        sandbox
            .run_graph(
                &format!(
                    "one: log\nfit: {{type: fit, model: formula, input: one, expression: {fields}}}"
                ),
                "results: fit",
            )
            .exits(3);
        let row = &sandbox.results("b")[0];
        assert!(
            row["status"] == "none"
                && row["doubts"] == code
                && row["note"].as_str().unwrap().contains(note),
            "{row}"
        );
    }
}

#[test]
fn a_wrong_formula_is_found_by_check() {
    let sandbox = Sandbox::new();
    decay(&sandbox, "one", [295.0, 3.0, 1.7]);
    let cases = [
        ("a * exp(-t / tua), start: {a: 1, tau: 1}", "`tua` is not known, at character 14"),
        ("a * exp(-t / tau), start: {a: 1, tau: 1mm}", "is in s/m, where a pure number is needed"),
        ("a * t, start: {a: 1K}", "should give a value that is in K"),
        ("a, start: {a: 1, b: 2}", "the expression has no `b`"),
        ("a * pixel, start: {a: 1}", "it needs `pixel`"),
        ("row, start: {row: 1}", "`row` is taken"),
        ("a, start: {a: fast}", "`fast` is no value"),
        ("a, start: {a: 1}, to: 3", "has no unit"),
    ];
    for (fields, message) in cases {
        sandbox.refuses(
            &format!(
                "one: log\nlast: {{type: fit, model: formula, input: one, expression: {fields}}}"
            ),
            message,
        );
    }
    sandbox.write("long.scene.yaml", "{version: 1, kind: formula, expression: a, start: {a: 1}, duration: 1h, camera: {shape: [512, 640], pixel: 1mm, frame_rate: 50Hz}}");
    sandbox.refuses(
        &format!(
            "camera: {{type: source, path: long.scene.yaml}}\nlast: {{{DECAY}, input: camera}}"
        ),
        "has room for 819",
    );
}

#[test]
fn a_model_s_forecast_is_what_its_scene_then_gives() {
    let sandbox = Sandbox::new();
    let model =
        ["expression=b + a * exp(-t / tau)", "start={a: 3, b: 0, tau: 1s}", "truth={tau: 1.7s}"];
    let settings = model
        .iter()
        .chain(&["noise=20mK", "frame_rate=25Hz", "duration=8s"])
        .flat_map(|setting| ["--set", setting]);
    let plan = sandbox
        .pipe(
            &["plan", "formula", "--format", "json"]
                .into_iter()
                .chain(settings)
                .collect::<Vec<_>>(),
        )
        .exits(0);
    let forecast = &serde_json::from_str::<Value>(&plan.stdout).unwrap()[2];

    let scene = "version: 1\nkind: formula\nduration: 8s\ncamera: {shape: [16, 20], pixel: 1mm, frame_rate: 25Hz, noise: 20mK}\n";
    sandbox.write("decay.scene.yaml", format!("{scene}{}", model.join("\n").replace('=', ": ")));
    sandbox
        .run_graph(
            &format!(
                "camera: {{type: source, path: decay.scene.yaml}}\nfit: {{{DECAY}, input: camera}}"
            ),
            "maps: fit.maps",
        )
        .exits(0);
    let scatter = rms(sandbox
        .query("run", "SELECT tau FROM maps")
        .iter()
        .map(|row| number(row, "tau") - 1.7));
    assert!(
        (scatter / number(forecast, "uncertainty") - 1.0).abs() < 0.12,
        "{scatter}: {forecast}"
    );
}
