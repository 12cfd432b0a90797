//! `pipe sql`.

use serde_json::json;

use crate::support::Sandbox;

fn with_maps() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.pipeline(
        "
params: {column: {default: a}, width: {default: 1}}
nodes:
  camera: {type: ramp, frames: 1, width: $width}
  map: {type: fit, model: map, input: camera, column: $column, value: 0.30000000000000004}
store: {maps: map, frames: camera}",
    );
    sandbox
}

#[test]
fn runs_with_odd_names_and_other_columns_form_one_table() {
    let sandbox = with_maps();
    let (first, second) = ("all/run [1] *", "all/x=50%20 #2?");
    sandbox.run_into(first, &[]).exits(0);
    sandbox.run_into(second, &["column=b", "width=2"]).exits(0);
    let query = "SELECT run, a, b FROM maps WHERE row = 0 AND col = 0 ORDER BY run";
    let expected = json!([
        {"run": first, "a": 0.1 + 0.2, "b": null},
        {"run": second, "a": null, "b": 0.1 + 0.2},
    ]);
    assert_eq!(json!(sandbox.query("all", query)), expected);
    let named = sandbox.pipe(&["sql", second, first, "all/", query, "--format", "json"]).exits(0);
    assert_eq!(named.stdout.parse::<serde_json::Value>().unwrap(), expected);
    let frames = sandbox.query("all", "SELECT pixels FROM frames ORDER BY run");
    assert_eq!(frames, [json!({"pixels": [0]}), json!({"pixels": [0, 0]})]);
}

#[test]
fn a_query_can_only_read() {
    let sandbox = with_maps();
    sandbox.run_into("run", &[]).exits(0);
    for statement in [
        "COPY maps TO 'copy.parquet'",
        "EXPLAIN ANALYZE COPY maps TO 'copy.parquet'",
        "SELECT * INTO other FROM maps",
        "INSERT INTO maps SELECT * FROM maps",
        "CREATE EXTERNAL TABLE t STORED AS CSV LOCATION 'p.yaml'",
        "SELECT * FROM 'p.yaml'",
        "DROP TABLE maps",
    ] {
        assert_eq!(sandbox.pipe(&["sql", "run", statement]).exits(2).stdout, "");
    }
    assert!(!sandbox.path("copy.parquet").exists());
    assert_eq!(sandbox.query("run", "WITH m AS (SELECT * FROM maps) SELECT a FROM m").len(), 1);
    assert_eq!(sandbox.query("run", "DESCRIBE frames")[0]["column_name"], "index");
    let tables = sandbox.query("run", "SHOW TABLES");
    assert_eq!(tables, [json!({"table_name": "frames"}), json!({"table_name": "maps"})]);
}

#[test]
fn a_mistake_is_told_what_there_is() {
    let sandbox = with_maps();
    sandbox.run_into("run", &[]).exits(0);
    sandbox.write("run/frames/part-000000001.parquet", "cut off");
    for (folder, query, status, words) in [
        ("run", "SELECT * FROM mapz", 2, "`frames`, `maps`"),
        ("run", "SELECT nodee FROM maps", 2, "node"),
        ("run", r#"SELECT * FROM maps WHERE node = "map""#, 2, "single quotes: 'map'"),
        ("run", "run", 2, "and then a query"),
        ("run", "SELEC 1", 2, "SELEC"),
        ("absent", "SELECT 1", 2, "`absent` is not a folder"),
        ("run/maps", "SELECT 1", 2, "holds no run"),
        ("run", "SELECT count(*) FROM frames", 1, "part-000000001.parquet"),
    ] {
        sandbox.pipe(&["sql", folder, query]).exits(status).says(words);
    }
}

#[test]
fn text_stays_text_in_every_format() {
    let sandbox = with_maps();
    sandbox.run_into("run", &[]).exits(0);
    let query =
        "SELECT '=1+1' AS \"@a\", -1.5 AS b, 'x,\"y\"' AS c, '\u{1b}[2J' AS d, time FROM maps";
    let shown = |format| sandbox.pipe(&["sql", "run", query, "--format", format]).exits(0).stdout;
    assert_eq!(shown("csv"), "'@a,b,c,d,time\n'=1+1,-1.5,\"x,\"\"y\"\"\",\u{1b}[2J,\n");
    assert_eq!(shown("table").lines().last(), Some("=1+1  -1.5  x,\"y\"  \\u{1b}[2J"));
    assert_eq!(sandbox.query("run", query)[0]["d"], "\u{1b}[2J");
}

#[test]
fn the_recipes_of_the_manual_run() {
    let sandbox = Sandbox::new();
    sandbox.pipeline(
        "
nodes: {a: {type: ramp, frames: 3}, b: {type: fit, model: sum, input: a}}
store: {results: b}",
    );
    sandbox.run_into("run", &[]).exits(0);
    let blocks = include_str!("../../../docs/runs.md").split("```sql").skip(1);
    let recipes = blocks.map(|block| block.split("```").next().unwrap());
    let recipes = recipes.map(|recipe| recipe.replace("diffusivity_across", "sum"));
    let rows: Vec<_> = recipes.map(|recipe| sandbox.query("run", &recipe).len()).collect();
    assert_eq!(rows, [1, 0, 2, 1]);
}
