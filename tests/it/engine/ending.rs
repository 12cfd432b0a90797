//! However a run ends, what was measured is on disk and no thread is left waiting.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use serde_json::json;

use crate::support::{Finished, Sandbox};

const RUN: [&str; 4] = ["run", "p.yaml", "--out", "run"];

fn chain(ramp: &str, relay: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.pipeline(&format!(
        "
nodes:
  camera: {{type: ramp, {ramp}}}
  relay: {{type: relay, input: camera, {relay}}}
  fit: {{type: fit, model: sum, input: relay}}
store: {{results: fit, each: fit.each}}"
    ));
    sandbox
}

/// Starts a run, and waits until the table `each` has a part.
fn started(sandbox: &Sandbox) -> Child {
    let mut command = sandbox.mock_command("", &RUN);
    let mut child = command.stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
    let deadline = Instant::now() + Duration::from_secs(60);
    while !sandbox.path("run/each/part-000000000.parquet").exists() {
        if Instant::now() > deadline {
            child.kill().unwrap();
            panic!("no part was written: {:?}", child.wait_with_output());
        }
        std::thread::sleep(Duration::from_millis(10));
    }
    child
}

fn signal(child: &Child, name: &str) {
    let kill = format!("kill -{name} {}", child.id());
    assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
}

fn total(sandbox: &Sandbox) -> serde_json::Value {
    sandbox.query("run", "SELECT value FROM results")[0]["value"].clone()
}

#[test]
fn a_failure_anywhere_ends_the_run_with_its_cause() {
    let endless = "frames: 1000000000, width: 500000";
    for (ramp, relay, cause) in [
        ("frames: 5, then: fail", "", "node `camera` failed: the cable came off"),
        (endless, "fail_at: 5", "node `relay` failed: it broke"),
        (endless, "panic_at: 5", "node `relay` failed: out of its depth"),
        ("frames: 6, then: silence", "fail_at: 5", "node `relay` failed: it broke"),
    ] {
        let sandbox = chain(ramp, relay);
        sandbox.mock(&RUN).exits(1).says(cause);
        assert_eq!(total(&sandbox), 10.0);
        let manifest = sandbox.manifest("run");
        assert_eq!(manifest["status"], "failed");
        assert!(manifest["error"].as_str().unwrap().starts_with(cause));
    }
}

#[test]
#[cfg_attr(windows, ignore = "needs the programs of Unix")]
fn rows_reach_the_disk_while_the_source_is_silent_and_a_signal_stores_the_rest() {
    for name in ["INT", "TERM"] {
        let sandbox = chain("frames: 5, then: silence", "");
        let child = started(&sandbox);
        let early = sandbox.manifest("run")["status"].clone();
        signal(&child, name);
        Finished::from(child.wait_with_output().unwrap()).exits(0).says("stopped after");
        assert_eq!(
            json!([early, sandbox.manifest("run")["status"]]),
            json!(["running", "stopped"])
        );
        assert_eq!(total(&sandbox), 10.0);
    }
}

#[test]
#[cfg_attr(windows, ignore = "needs the programs of Unix")]
fn a_second_ctrl_c_does_not_wait_for_a_node() {
    let sandbox = chain("frames: 5, then: silence", "hang_at_end: true");
    let mut child = started(&sandbox);
    signal(&child, "INT");
    let mut logs = BufReader::new(child.stderr.take().unwrap()).lines();
    assert!(logs.any(|line| line.unwrap().starts_with("stopping")));
    signal(&child, "INT");
    assert_eq!(child.wait().unwrap().code(), Some(130));
    assert!(!sandbox.query("run", "SELECT * FROM each").is_empty());
}

#[test]
#[cfg_attr(windows, ignore = "needs the programs of Unix")]
fn a_part_that_cannot_be_written_ends_the_run_and_leaves_the_others_readable() {
    let sandbox = Sandbox::new();
    sandbox.pipeline(
        "
nodes:
  camera: {type: ramp, frames: 1000000000, width: 500000}
  fit: {type: fit, model: sum, input: camera}
store: {frames: camera, results: fit.each}",
    );
    // A limit on the size of a file stands in for a full disk.
    let mut limited = sandbox.mock_command("trap '' XFSZ; ulimit -f 2000", &RUN);
    Finished::from(limited.output().unwrap()).exits(1).says("cannot write `run/frames/part-");
    assert_eq!(sandbox.manifest("run")["status"], "failed");
    assert!(sandbox.query("run", "SELECT * FROM frames").is_empty());
    let stored = sandbox.query("run", "SELECT count(*) AS n FROM results");
    assert_eq!(stored[0]["n"], sandbox.manifest("run")["counts"]["tables"]["results"]["rows"]);
}

#[test]
fn a_closed_standard_output_is_quiet_and_loses_nothing() {
    let sandbox = chain("frames: 5000", "");
    let mut command = sandbox.mock_command("", &[&RUN[..], &["--quiet"]].concat());
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
    assert!(lines.any(|line| line.unwrap().ends_with("ok")));
    drop(lines);
    assert_eq!(Finished::from(child.wait_with_output().unwrap()).exits(0).stderr, "");
    assert_eq!(sandbox.query("run", "SELECT count(*) AS n FROM each"), [json!({"n": 5000})]);
}
