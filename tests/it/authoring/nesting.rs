use super::{number, plate_with, run};

const SCALED: &str = "\
version: 1
params: {input: {}, frequency: {default: 1Hz}}
nodes:
  waves: {type: pipeline, file: lock_in, input: $input, frequency: $frequency}
  camera: {type: sql, input: waves, query: 'SELECT row, col, 10 * amplitude AS tenfold FROM input'}
store: {maps: camera, results: waves.results}
";

#[test]
fn an_edge_is_handed_down_through_two_pipelines_whose_names_clash_with_ours() {
    let sandbox = plate_with(
        "scaled: {type: pipeline, file: parts/scaled.yaml, input: camera, frequency: [1Hz, 3Hz]}
store: {maps: scaled, results: scaled.results}",
    );
    sandbox.write("parts/scaled.yaml", SCALED);
    run(&sandbox).exits(0);
    assert!((number(&sandbox, "SELECT max(tenfold) FROM maps") - 20.0).abs() < 0.1);
    assert_eq!(sandbox.query("run", "SELECT node FROM results")[0]["node"], "scaled-waves-lock_in");
    assert_eq!(sandbox.manifest("run")["inputs"].as_array().unwrap().len(), 1);
}

#[test]
fn a_path_is_relative_to_the_file_that_it_stands_in() {
    let sandbox = plate_with(
        "scaled: {type: pipeline, file: parts/scaled.yaml, input: plate.scene.yaml}
store: {maps: scaled}",
    );
    sandbox.write("parts/scaled.yaml", SCALED);
    run(&sandbox).exits(0);
    assert_eq!(number(&sandbox, "SELECT count(*) FROM maps"), 24.0);
}

#[test]
fn a_fault_points_into_the_file_that_has_it() {
    for (fields, inner, said) in [
        ("input: camera", SCALED.replace("type: sql", "type: sequel"), "scaled.yaml:5:"),
        ("input: camera, frequency: 1", SCALED.into(), "p.yaml:5:"),
        ("input: camera, frequncy: 1Hz", SCALED.into(), "did you mean `frequency`?"),
        ("frequency: 1Hz", SCALED.into(), "give node `scaled` the field `input`"),
        ("input: camera", SCALED.replace("waves.results", "waves.result"), "`waves.results`"),
        (
            "input: camera",
            SCALED.replace("lock_in,", "lock_in, frame_rate: 5Hz,"),
            "is for reading",
        ),
        ("input: scaled", SCALED.into(), "cycle"),
    ] {
        let sandbox =
            plate_with(&format!("scaled: {{type: pipeline, file: scaled.yaml, {fields}}}"));
        sandbox.write("scaled.yaml", inner);
        run(&sandbox).exits(2).says(said);
    }
}

#[test]
fn pipelines_that_use_each_other_or_multiply_are_refused() {
    let sandbox = plate_with("a: {type: pipeline, file: parts/a.yaml}");
    sandbox.write("parts/a.yaml", "version: 1\nnodes: {b: {type: pipeline, file: ../p.yaml}}");
    run(&sandbox).exits(2).says("p.yaml -> parts/a.yaml -> parts/../p.yaml");

    let uses = |file: String| {
        let nodes: Vec<_> =
            (0..50).map(|n| format!("n{n}: {{type: pipeline, file: {file}}}")).collect();
        format!("version: 1\nnodes: {{{}}}", nodes.join(", "))
    };
    sandbox.write("parts/a.yaml", uses("0.yaml".into()));
    for level in 0..5 {
        sandbox.write(&format!("parts/{level}.yaml"), uses(format!("{}.yaml", level + 1)));
    }
    sandbox.write("parts/5.yaml", "version: 1\nnodes: {a: {type: source, path: a.npy}}");
    run(&sandbox).exits(2).says("too many pipelines");
}
