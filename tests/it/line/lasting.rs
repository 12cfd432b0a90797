//! A run that goes on for months: restarts, summaries, old data and a bad disk.

use std::fs;

use serde_json::json;

use super::{Running, count, eventually, number, scene};
use crate::support::Sandbox;

const LIVE: [&str; 3] = ["input=belt.scene.yaml", "lossless=true", "--resume"];

fn start(sandbox: &Sandbox, words: &[&str]) -> Running {
    Running::start(&mut sandbox.line_command(&[&LIVE, words].concat()))
}

#[test]
fn a_series_goes_on_after_sigterm_and_after_kill_and_its_summaries_count_each_result_once() {
    let sandbox = Sandbox::new();
    let slow = [("100Hz", "25Hz"), ("[1s, 1h]", "[2s, 1h]")];
    sandbox.write("belt.scene.yaml", scene(3000, &slow));
    let reaches = |time: f64| {
        let rows = sandbox
            .await_rows(&format!("SELECT max(time) AS t FROM results HAVING max(time) > {time}"));
        number(&rows[0], "t")
    };
    let first = start(&sandbox, &["pace=60"]);
    let time = reaches(70.0);
    sandbox.line(&[&LIVE[..], &["pace=1"]].concat()).exits(2).says("still writing");
    assert_eq!(first.stop(), Some(0));
    let second = start(&sandbox, &["pace=60"]);
    reaches(reaches(time - 1.0) + 70.0);
    drop(second);
    // This time the laser is on from the start, so the saved dark map must serve.
    sandbox.write("belt.scene.yaml", scene(20, &[slow[0], ("[1s, 1h]", "[0s, 1h]")]));
    sandbox.line(&[&LIVE[..], &["pace=60"]].concat()).exits(0);

    let rows = sandbox.query("run", "SELECT * FROM results WHERE unit = 'm2/s' ORDER BY time");
    for pair in rows.windows(2) {
        let step = |name| number(&pair[1], name) - number(&pair[0], name);
        assert!((step("position") - 0.002).abs() < 1e-9 && step("time") > 0.0, "{pair:?}");
    }
    let [early, late] = [50, rows.len() - 20].map(|at| number(&rows[at], "uncertainty"));
    assert!(late < 2.6 * early, "{early} {late}");
    for (table, seconds) in [("results_by_minute", 60), ("results_by_hour", 3600)] {
        let direct = format!(
            "SELECT floor(time / {seconds}) * {seconds} AS time, count(value) AS count, avg(value) AS mean,
               stddev(value) AS std, max(value) AS max, avg(uncertainty) AS uncertainty,
               count(*) - count(value) AS count_none
             FROM results WHERE unit = 'm2/s' GROUP BY 1 ORDER BY 1"
        );
        let stored = sandbox
            .query("run", &format!("SELECT * FROM {table} WHERE unit = 'm2/s' ORDER BY time"));
        let direct = sandbox.query("run", &direct);
        assert_eq!(stored.len(), direct.len());
        for (stored, direct) in stored.iter().zip(&direct) {
            let close =
                |name: &String| (number(stored, name) / number(direct, name) - 1.0).abs() < 1e-6;
            let mut columns = direct.as_object().unwrap().iter();
            assert!(
                columns.all(|(name, it)| stored[name] == *it || close(name)),
                "{stored} {direct}"
            );
        }
    }
    let earlier = sandbox.manifest("run")["earlier"].clone();
    assert_eq!(json!([earlier[0]["status"], earlier[1]["status"]]), json!(["stopped", "running"]));
}

#[test]
fn old_data_is_removed_only_where_asked_and_summaries_never() {
    let sandbox = Sandbox::new();
    sandbox.write("belt.scene.yaml", scene(3000, &[]));
    let oldest = || sandbox.path("run/results/part-000000001.parquet").exists();
    let keeping = start(&sandbox, &["pace=10"]);
    sandbox.await_rows("SELECT * FROM results WHERE time > 25");
    assert!(keeping.stop() == Some(0) && oldest());
    let counted = "SELECT sum(count) AS n FROM results_by_hour";
    let before = number(&sandbox.query("run", counted)[0], "n");
    let removing = start(&sandbox, &["pace=10", "--keep=1s"]);
    eventually("a part to go", || (!oldest()).then_some(()));
    assert!(matches!(removing.stop(), Some(0 | 3)));
    assert!(number(&sandbox.query("run", counted)[0], "n") >= before);
}

#[test]
fn the_oldest_data_goes_until_the_rest_fits_in_a_size() {
    let sandbox = Sandbox::new();
    sandbox.write("belt.scene.yaml", scene(3000, &[]));
    let pipe = start(&sandbox, &["pace=10", "--keep=60kB"]);
    sandbox.await_rows("SELECT min(time) FROM results HAVING min(time) > 20");
    assert_eq!(pipe.stop(), Some(0));
    // The parts that the end adds come after the last removal.
    let bytes_before_the_end = |table: &str| {
        let parts = fs::read_dir(sandbox.path(&format!("run/{table}"))).unwrap().flatten();
        let mut parts: Vec<_> = parts.map(|it| (it.path(), it.metadata().unwrap().len())).collect();
        parts.sort();
        parts.iter().rev().skip(1).map(|part| part.1).sum::<u64>()
    };
    let kept: u64 =
        ["results", "budget", "verdicts", "charts"].map(bytes_before_the_end).iter().sum();
    assert!(kept <= 60_000, "{kept}");
    let windows = "SELECT sum(count + count_none) AS n FROM results_by_hour WHERE unit = 'm2/s'";
    let last = number(&sandbox.query("run", "SELECT max(position) AS x FROM results")[0], "x");
    assert_eq!(number(&sandbox.query("run", windows)[0], "n"), (last / 0.002).ceil());
}

#[test]
fn a_disk_that_refuses_is_an_alarm_while_verdicts_go_on_and_nothing_is_lost() {
    let sandbox = Sandbox::new();
    sandbox.write("belt.scene.yaml", scene(3000, &[]));
    let pipe = start(&sandbox, &["pace=5"]);
    eventually("the start", || sandbox.path("run/run.json").exists().then_some(()));
    // A folder in the place of the next part's hidden file makes every write fail.
    let trap = sandbox.path("run/.results.part.tmp");
    eventually("a pause between two parts", || fs::create_dir(&trap).ok());
    let alarm = sandbox.await_rows("SELECT * FROM events WHERE kind = 'disk'");
    sandbox.await_rows(&format!("SELECT * FROM verdicts WHERE time > {} + 5", alarm[0]["time"]));
    fs::remove_dir(trap).unwrap();
    sandbox.await_rows("SELECT * FROM events WHERE kind = 'disk' AND level = 'cleared'");
    assert_eq!(pipe.stop(), Some(0));
    let stored = sandbox.query("run", "SELECT * FROM results");
    assert_eq!(count(&stored, "unit", "m2/s"), sandbox.honest_windows().len());
}
