//! Values reach a node as the user meant them.

use serde_json::{Value, json};

use crate::support::Sandbox;

/// The config that the node `echo` received.
fn echoed(sandbox: &Sandbox, pipeline: &str, settings: &[&str]) -> Value {
    let settings = settings.iter().flat_map(|setting| ["--set", setting]);
    let arguments: Vec<_> = ["run", pipeline, "--out", "run"].into_iter().chain(settings).collect();
    sandbox.mock(&arguments).exits(0);
    let echo = std::fs::read(sandbox.path("run/echo.json")).unwrap();
    std::fs::remove_dir_all(sandbox.path("run")).unwrap();
    serde_json::from_slice(&echo).unwrap()
}

#[test]
fn any_file_name_survives_the_command_line() {
    let sandbox = Sandbox::new();
    sandbox.pipeline("params: {input: {}}\nnodes: {a: {type: echo, path: $input}}");
    let names =
        ["007", "1e3", "null", "true", "a #1: b=c", "c\\d", "[2]", "[2] x", "{a}", "$x", "'q'"];
    for name in names {
        sandbox.write(name, name);
        assert_eq!(echoed(&sandbox, "p.yaml", &[&format!("input={name}")])["path"], name);
    }
}

#[test]
fn each_field_reads_a_value_as_its_own_type() {
    let sandbox = Sandbox::new();
    sandbox.pipeline(
        "
params: {n: {}, yes: {}, list: {}, map: {}, gone: {default: 5}}
nodes:
  a: {type: echo, text: $n, count: $n, share: $gone, flag: $yes, words: $list, inner: $map}",
    );
    let settings = ["n=012", "yes=true", "list=[1.50, no]", "map={share: 1e-3}", "gone=null"];
    let echo = echoed(&sandbox, "p.yaml", &settings);
    let fields = ["text", "count", "share", "flag", "words"].map(|name| echo[name].clone());
    assert_eq!(json!(fields), json!(["012", 12, null, true, ["1.50", "no"]]));
    assert_eq!(echo["inner"]["share"], 1e-3);
}

#[test]
fn a_parameter_is_filled_in_at_any_depth_unless_its_dollar_is_doubled() {
    let sandbox = Sandbox::new();
    sandbox.pipeline(
        "params: {x: {default: y}}\nnodes: {a: {type: echo, inner: {words: [$x, $$x, a$x, 1.10]}}}",
    );
    assert_eq!(
        echoed(&sandbox, "p.yaml", &[])["inner"]["words"],
        json!(["y", "$x", "a$x", "1.10"])
    );
}

#[test]
fn the_example_applies_only_without_an_input_and_paths_start_where_they_were_written() {
    let sandbox = Sandbox::new();
    let pipeline = "
version: 1
params: {input: {}, count: {default: 1}}
example: {input: data, count: 2}
nodes: {a: {type: echo, path: $input, count: $count}}";
    sandbox.write("lab/p.yaml", pipeline).write("lab/data", "beside").write("data", "here");
    let cases: [(&[&str], _); 3] = [
        (&[], json!(["beside", 2])),
        (&["count=3"], json!(["beside", 3])),
        (&["input=data"], json!(["here", 1])),
    ];
    for (settings, expected) in cases {
        let echo = echoed(&sandbox, "lab/p.yaml", settings);
        assert_eq!(json!([echo["path"], echo["count"]]), expected);
    }
    sandbox.mock(&["run", "lab/p.yaml", "--quiet"]).exits(0).says("no `input` is set");
}

#[test]
fn anchors_and_merge_keys_keep_what_was_typed() {
    let sandbox = Sandbox::new();
    sandbox.pipeline(
        "nodes: {a: {type: echo, inner: {inner: &base {text: 1.10, count: 1}, <<: *base, count: 2}}}",
    );
    let inner = &echoed(&sandbox, "p.yaml", &[])["inner"];
    assert_eq!(json!([inner["text"], inner["count"]]), json!(["1.10", 2]));
}
