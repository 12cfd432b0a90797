use super::{SCENE, number, run};
use crate::support::Sandbox;

const EXPOSED: &str = "\
version: 1
params:
  frequency: {help: Of our lamp}
  drift: {default: none}
example: {input: plate.scene.yaml, frequency: 1Hz}
nodes:
  camera: {type: source, batch: 7, expose: [path as input, batch, all]}
  waves: {type: lock-in, input: camera, expose: [frequency, drift, skip as timeout]}
store: {maps: waves}
tests:
  finds the second tone:
    set: {frequency: 3Hz}
    expect: {query: SELECT avg(amplitude) FROM maps, value: 1, within: 2%}
";

fn exposed(text: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("plate.scene.yaml", SCENE).write("p.yaml", text);
    sandbox
}

#[test]
fn exposed_fields_are_parameters_for_every_command() {
    let sandbox = exposed(EXPOSED);
    let help = sandbox.pipe(&["run", "p.yaml", "--help"]).exits(0).stdout;
    let help = help.split_whitespace().collect::<Vec<_>>().join(" ");
    for told in [
        "frequency Of our lamp [required]",
        "`quadratic` [default: none]",
        "[default: 7]",
        "pixel The size of a pixel",
        "timeout The warm-up",
        "camera_timeout How long",
    ] {
        assert!(help.contains(told), "{told}: {help}");
    }
    sandbox.pipe(&["test", "p.yaml"]).exits(0);

    // At twice the frame rate, the tone of 1 Hz appears at 2 Hz.
    let set = ["--set=frame_rate=40Hz", "--set=frequency=2Hz", "--set=timeout=1s"];
    sandbox.pipe(&[&["run", "p.yaml", "--out", "first"][..], &set].concat()).exits(0);
    sandbox.pipe(&["rerun", "first", "--out", "run"]).exits(0);
    assert!((number(&sandbox, "SELECT avg(amplitude) FROM maps") - 2.0).abs() < 0.02);
    let nodes = &sandbox.manifest("run")["pipeline"]["nodes"];
    assert!(nodes["waves"]["skip"] == "1s" && nodes["camera"]["timeout"].is_null(), "{nodes}");

    sandbox.write("cases.csv", "input,frequency (Hz),frame_rate (Hz)\nplate.scene.yaml,6,40\n");
    sandbox.pipe(&["batch", "p.yaml", "--table", "cases.csv", "--out", "batch"]).exits(0);
    let rows = sandbox.query("batch", "SELECT avg(amplitude) AS size FROM maps");
    assert!((rows[0]["size"].as_f64().unwrap() - 1.0).abs() < 0.02);
}

#[test]
fn a_pipeline_exposes_the_parameters_of_one_that_it_uses() {
    let sandbox = exposed(
        "version: 1
example: {input: plate.scene.yaml, frequency: 3Hz}
nodes:
  inner: {type: pipeline, file: parts/inner.yaml, expose: all}
store: {maps: inner}",
    );
    sandbox.write("parts/inner.yaml", EXPOSED);
    run(&sandbox).exits(0);
    assert!((number(&sandbox, "SELECT avg(amplitude) FROM maps") - 1.0).abs() < 0.02);
    assert_eq!(sandbox.manifest("run")["pipeline"]["nodes"]["inner-camera"]["batch"], 7);

    sandbox.write(
        "parts/inner.yaml",
        "version: 1\nnodes: {a: {type: pipeline, file: ../p.yaml, expose: all}}",
    );
    sandbox.pipe(&["check", "p.yaml"]).exits(2).says("pipelines use each other");
}

#[test]
fn a_wrong_exposure_is_told_with_its_place() {
    for (right, wrong, said) in [
        ("batch, all", "bach, all", "did you mean `batch`?"),
        ("path as input", "path input", "FIELD as NAME"),
        ("batch, all", "batch, batch as size", "already has a parameter"),
        ("type: source", "type: $drift", "a parameter cannot choose"),
        ("type: source", "type: sauce", "unknown node type"),
        ("batch: 7", "batch: many", "`batch` of node `camera`"),
    ] {
        run(&exposed(&EXPOSED.replace(right, wrong))).exits(2).says(said).says("p.yaml:7:");
    }
    let sandbox = exposed(EXPOSED);
    sandbox.pipe(&["check", "p.yaml", "--set=pixel=30"]).exits(2).says("p.yaml:7:");
    sandbox.pipe(&["check", "p.yaml", "--set=input=a.npy"]).exits(2).says("--set frequency=");
}

#[test]
fn each_shipped_camera_pipeline_takes_every_setting_of_the_source() {
    let sandbox = Sandbox::new();
    let names = |text: &str| -> Vec<String> {
        let rows = text.lines().filter_map(|line| line.strip_prefix("  ")?.split(' ').next());
        rows.filter(|name| !name.is_empty() && !name.contains('.')).map(String::from).collect()
    };
    let fields = names(&sandbox.pipe(&["nodes", "source"]).exits(0).stdout);
    assert!(fields.contains(&"unit".into()), "{fields:?}");
    let mut cameras = 0;
    for pipeline in names(&sandbox.pipe(&["new"]).exits(0).stdout) {
        let graph = sandbox.pipe(&["graph", &pipeline]).exits(0).stdout;
        if !graph.contains("  source\n") {
            continue;
        }
        cameras += 1;
        let taken = names(&sandbox.pipe(&["run", &pipeline, "--help"]).exits(0).stdout);
        for field in fields.iter().filter(|field| *field != "path") {
            assert!(taken.contains(field), "{pipeline} lacks {field}");
        }
    }
    assert!(cameras >= 13, "{cameras}");
}
