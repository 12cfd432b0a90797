//! A disk that refuses more rows than memory holds.

use std::fs;
use std::io::Write;
use std::process::Stdio;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

use super::{Running, eventually, number};
use crate::support::Sandbox;

const FRAME_BYTES: usize = 256 * 256 * 2;

/// Stores frames while their table cannot be written, until `wait` returns. That is given the count
/// of the frames sent so far. Returns the run, and the count in the end.
fn overfilled(lossless: bool, wait: impl Fn(&Sandbox, &AtomicU64)) -> (Sandbox, f64) {
    let sandbox = Sandbox::new();
    let camera = format!(
        "{{type: source, path: '-', raw: {{shape: [256, 256], type: uint16}}, frame_rate: 100Hz, \
         timeout: 1h, lossless: {lossless}}}"
    );
    sandbox.write(
        "own.yaml",
        format!("version: 1\nnodes: {{camera: {camera}}}\nstore: {{frames: camera}}"),
    );
    let mut command = sandbox.command(&["run", "own.yaml", "--out=run", "--no-report"]);
    let mut pipe = Running::start(command.stdin(Stdio::piped()));
    eventually("the start", || sandbox.path("run/run.json").exists().then_some(()));
    // A folder in the place of the next part's hidden file makes every write fail.
    let trap = sandbox.path("run/.frames.part.tmp");
    eventually("a pause between two parts", || fs::create_dir(&trap).ok());
    let (sent, is_over) = (Arc::new(AtomicU64::new(0)), Arc::new(AtomicBool::new(false)));
    let (mut frames, shared) = (pipe.0.stdin.take().unwrap(), (sent.clone(), is_over.clone()));
    thread::spawn(move || {
        while !shared.1.load(Relaxed) && frames.write_all(&[1; FRAME_BYTES]).is_ok() {
            shared.0.fetch_add(1, Relaxed);
            thread::sleep(Duration::from_millis(2));
        }
    });
    wait(&sandbox, &sent);
    is_over.store(true, Relaxed);
    fs::remove_dir(trap).unwrap();
    assert!(pipe.0.wait().unwrap().success());
    (sandbox, sent.load(Relaxed) as f64)
}

fn stored(sandbox: &Sandbox) -> f64 {
    number(&sandbox.query("run", "SELECT count(index) AS n FROM frames")[0], "n")
}

#[test]
fn a_lossless_run_holds_its_sender_back_and_loses_no_row() {
    let (sandbox, sent) = overfilled(true, |_, sent| {
        eventually("the sender to be held back", || {
            let before = sent.load(Relaxed);
            thread::sleep(Duration::from_secs(1));
            let is_beyond_memory = before as usize * FRAME_BYTES > 64 << 20;
            (is_beyond_memory && sent.load(Relaxed) == before).then_some(())
        });
    });
    assert_eq!(stored(&sandbox), sent);
    let events = sandbox.query("run", "SELECT kind FROM events WHERE level <> 'cleared'");
    assert!(events.iter().any(|event| event["kind"] == "disk"), "{events:?}");
    assert!(events.iter().all(|event| event["kind"] != "rows_lost"), "{events:?}");
}

#[test]
fn each_row_that_is_lost_is_counted_in_an_event() {
    let (sandbox, sent) = overfilled(false, |sandbox, _| {
        sandbox
            .await_rows("SELECT * FROM events WHERE message LIKE '% rows of `frames` were not%'");
    });
    // A busy machine may also drop frames at the source, or batches of one frame before the store.
    let marks = "SELECT message FROM events WHERE kind = 'rows_lost'";
    let count =
        |mark: &serde_json::Value| mark["message"].as_str()?.split(' ').next()?.parse::<f64>().ok();
    let lost: f64 = sandbox.query("run", marks).iter().filter_map(count).sum();
    let dropped = "SELECT coalesce(sum(frames), 0) AS n FROM events WHERE kind = 'dropped'";
    assert_eq!(stored(&sandbox) + lost + number(&sandbox.query("run", dropped)[0], "n"), sent);
}
