//! What a run leaves in its folder.

use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use serde_json::json;

use crate::support::Sandbox;

#[test]
fn fan_out_and_fan_in_lose_nothing_under_back_pressure() {
    let sandbox = Sandbox::new();
    // 200 MB, through inboxes of 16 MB.
    sandbox.pipeline(
        "
nodes:
  total: {type: fit, model: sum, input: [a, slow, b]}
  slow: {type: relay, input: a}
  a: {type: ramp, frames: 200, width: 500000}
  b: {type: ramp, frames: 4}
store: {results: total}",
    );
    let finished = sandbox.run_into("run", &[]).exits(0);
    assert_eq!(
        json!(sandbox.query("run", "SELECT sample, value, uncertainty FROM results")),
        json!([
            {"sample": "edge 0", "value": 19900.0, "uncertainty": 0.5},
            {"sample": "edge 1", "value": 19900.0, "uncertainty": 0.5},
            {"sample": "edge 2", "value": 6.0, "uncertainty": 0.5},
        ])
    );
    let budget = "SELECT source, contribution FROM budget JOIN results USING (result_id)
                  WHERE sample = 'edge 2' ORDER BY source";
    assert_eq!(
        json!(sandbox.query("run", budget)),
        json!([{"source": "model", "contribution": 0.4}, {"source": "noise", "contribution": 0.3}])
    );
    let last_line: Vec<_> = finished.stdout.lines().last().unwrap().split_whitespace().collect();
    assert!(last_line.join(" ").ends_with("edge 2 sum 6.00 ± 0.50 K ok"), "{last_line:?}");

    let manifest = sandbox.manifest("run");
    assert_eq!(json!([manifest["status"], manifest["simulated"]]), json!(["finished", true]));
    assert_eq!(manifest["counts"]["frames"], 204);
    assert_eq!(manifest["counts"]["tables"]["budget"]["rows"], 6);
    assert_eq!(manifest["nodes"]["total"]["rows_in"], 404);
}

#[test]
fn frames_are_stored_with_an_attachment_only_where_it_changes() {
    let sandbox = Sandbox::new();
    sandbox.pipeline(
        "nodes: {a: {type: ramp, frames: 4}, b: {type: relay, input: a}}\nstore: {frames: [a, b]}",
    );
    sandbox.run_into("run", &[]).exits(0);
    assert_eq!(
        json!(sandbox.query("run", "SELECT pixels, dark FROM frames WHERE node = 'b'")),
        json!([
            {"pixels": [0, 0], "dark": [0.0, 0.0]},
            {"pixels": [1, 1], "dark": null},
            {"pixels": [2, 2], "dark": null},
            {"pixels": [3, 3], "dark": [1.0, 1.0]},
        ])
    );
    let part = std::fs::File::open(sandbox.path("run/frames/part-000000000.parquet")).unwrap();
    let schema = ParquetRecordBatchReaderBuilder::try_new(part).unwrap().schema().clone();
    let pixels = schema.field_with_name("pixels").unwrap();
    assert_eq!(pixels.extension_type_name(), None);
    assert_eq!(pixels.metadata().get("shape").unwrap(), "[1,2]");
}

#[test]
fn maps_of_several_nodes_share_a_table_and_one_value_is_enough_for_success() {
    let sandbox = Sandbox::new();
    sandbox.pipeline(
        "
params: {value: {default: null}}
nodes:
  a: {type: ramp, frames: 2, width: 500000}
  b: {type: fit, model: map, input: a, column: warm, value: $value}
  c: {type: fit, model: map, input: a, column: cold}
store: {maps: [b, c]}",
    );
    sandbox.run_into("empty", &[]).exits(3).says("no result or map holds a value");
    sandbox.run_into("run", &["value=2"]).exits(0);
    let sums = "SELECT node, sum(warm) AS warm, count(cold) AS cold, max(col) AS last
                FROM maps GROUP BY node ORDER BY node";
    assert_eq!(
        json!(sandbox.query("run", sums)),
        json!([
            {"node": "b", "warm": 2e6, "cold": 0, "last": 499_999},
            {"node": "c", "warm": null, "cold": 0, "last": 499_999},
        ])
    );
    assert!(sandbox.manifest("run")["counts"]["tables"]["maps"]["parts"].as_u64() > Some(1));
}

#[test]
fn a_run_with_nothing_to_measure_stores_why() {
    for store in ["{results: sum}", "{maps: map}"] {
        let sandbox = Sandbox::new();
        sandbox.pipeline(&format!(
            "
nodes:
  a: {{type: ramp, frames: 0, then: unmeasurable}}
  sum: {{type: fit, model: sum, input: a}}
  map: {{type: fit, model: map, input: a, column: x}}
store: {store}"
        ));
        assert!(sandbox.run_into("run", &[]).exits(3).stdout.contains("none: no laser"));
        let rows = sandbox.query("run", "SELECT value, status, note FROM results");
        assert_eq!(rows, [json!({"value": null, "status": "none", "note": "no laser"})]);
        assert!(sandbox.query("run", "SELECT * FROM budget").is_empty());
    }
}

#[test]
fn an_earlier_run_is_never_overwritten() {
    let sandbox = Sandbox::new();
    sandbox.write("data", "abc").pipeline("name: twice\nnodes: {a: {type: echo, path: data}}");
    sandbox.run_into("run", &[]).exits(0);
    let first = sandbox.manifest("run");
    assert_eq!(first["warnings"], json!(["node `a`: only an echo"]));
    assert!(first["inputs"][0]["sha256"].as_str().unwrap().starts_with("ba7816bf"));
    sandbox.run_into("run", &[]).exits(2).says("not empty");
    assert_eq!(sandbox.manifest("run"), first);

    std::thread::scope(|scope| {
        for _ in 0..6 {
            scope.spawn(|| sandbox.mock(&["run", "p.yaml"]).exits(0));
        }
    });
    let runs = std::fs::read_dir(sandbox.path("runs/twice")).unwrap();
    let files = runs.map(|run| std::fs::read_dir(run.unwrap().path()).unwrap().count());
    assert_eq!(files.collect::<Vec<_>>(), [3; 6]);
}
