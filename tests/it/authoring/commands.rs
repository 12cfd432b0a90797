use std::path::Path;

use super::{SCENE, plate_with, run};
use crate::support::Sandbox;

#[test]
fn every_copy_of_a_shipped_pipeline_has_its_files_and_overwrites_none() {
    let sandbox = Sandbox::new();
    let listed = sandbox.pipe(&["new"]).exits(0).stdout;
    let lines = listed.lines().skip(1).filter(|line| !line.starts_with("   "));
    let names: Vec<&str> = lines.filter_map(|line| line.split_whitespace().next()).collect();
    assert!(names.contains(&"inline_cvfs"), "{listed}");
    for name in names {
        sandbox.pipe(&["new", name, "mine/"]).exits(0);
        sandbox.pipe(&["check", &format!("mine/{name}.yaml")]).exits(0);
    }
    sandbox.write("mine/scenes/voids.scene.yaml", "changed");
    sandbox.pipe(&["new", "lock_in", "mine/second"]).exits(2).says("voids.scene.yaml` exists");
    assert_eq!(sandbox.read("mine/scenes/voids.scene.yaml"), "changed");
    assert!(!sandbox.path("mine/second.yaml").exists());
}

#[test]
fn a_test_fails_on_a_wrong_value_a_null_and_no_row() {
    let sandbox = plate_with(
        "# No further node.
store: {maps: waves}
tests:
  right: {expect: {query: SELECT amplitude FROM maps WHERE frequency = 3, value: 1, within: 1%}}
  wrong: {expect: {query: SELECT amplitude FROM maps, value: 2, within: 1%}}
  unknown: {expect: {query: SELECT max(amplitude) > 0 FROM maps WHERE row > 9}}
  empty: {expect: {query: SELECT true FROM maps WHERE row > 9}}",
    );
    let said = sandbox.pipe(&["test", "p.yaml"]).exits(1).says("3 of 4 tests failed").stdout;
    for text in ["ok      p.yaml: right", "row 25 is ", "row 1 is null", "there is no row"] {
        assert!(said.contains(text), "{said}");
    }
}

#[test]
fn a_rerun_needs_no_pipeline_and_tells_of_a_changed_input() {
    let sandbox = plate_with(
        "text: {type: sql, input: waves, query: SELECT '$a' AS a FROM input}\nstore: {maps: waves}",
    );
    run(&sandbox).exits(0);
    std::fs::remove_file(sandbox.path("p.yaml")).unwrap();
    sandbox.write("elsewhere/.keep", "");
    let rerun = |out| {
        let mut command = sandbox.command(&["rerun", "../run", "--out", out]);
        crate::support::Finished::from(
            command.current_dir(sandbox.path("elsewhere")).output().unwrap(),
        )
    };
    rerun("same").exits(0).says("no input's hash has changed");
    let maps = |run| sandbox.query(run, "SELECT amplitude, phase FROM maps");
    assert_eq!(maps("run"), maps("elsewhere/same"));

    sandbox.write("plate.scene.yaml", SCENE.replace("2K", "3K"));
    rerun("other").exits(0).says("plate.scene.yaml` has changed");
    assert!(sandbox.manifest("elsewhere/other")["notes"].to_string().contains("has changed"));
    sandbox.pipe(&["run", "coating_thickness", "--out", "shipped"]).exits(0);
    sandbox.pipe(&["rerun", "shipped"]).exits(0).says("no input's hash has changed");
}

#[test]
fn help_nodes_graph_and_completions_tell_of_what_there_is() {
    let sandbox = Sandbox::new();
    sandbox.write("p.yaml", "version: 1\nparams: {x: {help: The file}}\nnodes: {a: {type: source, path: $x}}\nstore: {t: a}");
    for (words, text) in [
        ("run --help", "depth_profile"),
        ("run inline_cvfs.yaml --help", "[default: 2 mm]"),
        ("run --help p.yaml", "x  The file [required]"),
        ("nodes", "fit heterodyne"),
        ("nodes heterodyne", "(a time, required) How long a pulse"),
        ("graph p.yaml", "└─> t  table"),
        ("graph depth_profile --format dot", "[label=\"profile\"]"),
        ("graph depth_profile --format svg", ">fit depth</text>"),
        ("completions bash", "--allow-exec"),
    ] {
        let said = sandbox.pipe(&words.split(' ').collect::<Vec<_>>()).exits(0).stdout;
        assert!(said.contains(text), "{words}: {said}");
    }
    sandbox.pipe(&["nodes", "lockin"]).exits(2).says("did you mean `lock-in`?");
}

#[test]
fn every_shipped_pipeline_passes_the_tests_that_it_carries() {
    Sandbox::new().pipe(&["test"]).exits(0);
}

#[test]
fn the_generated_files_are_current() {
    for (words, file) in
        [("nodes --markdown", "docs/nodes.md"), ("schema", "schemas/pipeline.schema.json")]
    {
        let fresh = Sandbox::new().pipe(&words.split(' ').collect::<Vec<_>>()).exits(0).stdout;
        let kept = std::fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join(file));
        assert!(kept.unwrap() == fresh, "run `pipe {words} > {file}`");
    }
}
