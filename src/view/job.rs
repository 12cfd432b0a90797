//! A process that works for the page, and what it has said so far.
//!
//! On its standard output come lines of JSON, of which the last counts, and then perhaps one Arrow
//! stream. Its standard error is text for the user.

use std::collections::VecDeque;
use std::io::{self, BufRead, BufReader, Read};
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::{Duration, Instant};

use arrow_array::RecordBatch;
use arrow_ipc::reader::StreamReader;
use serde::Deserialize;
use serde_json::{Value as Json, json};
use thermopipe_nodes::api::images::frames_of;
use thermopipe_nodes::api::run::locked;
use thermopipe_schemas::own_bytes;

use super::{ViewError, table};
use crate::plan::Layout;
use crate::reel::{ReelError, Rows};

/// Beyond this the oldest batches go, which only a live edge reaches.
pub const MOST_HELD_BYTES: usize = 128 << 20;
const MOST_LINES: usize = 100;
const POLL: Duration = Duration::from_millis(10);

#[derive(Default)]
struct Heard {
    told: Json,
    batches: VecDeque<RecordBatch>,
    bytes: usize,
    /// All that have come, and when the last did.
    rows: usize,
    last: Option<Instant>,
    lines: VecDeque<String>,
    /// The exit status. Inside is `None` after a crash.
    end: Option<Option<i32>>,
}

/// Dropping it kills the process, unless that can be stopped in order.
pub struct Job {
    child: Arc<Mutex<Child>>,
    heard: Arc<Mutex<Heard>>,
}

impl Job {
    pub fn start(command: &mut Command) -> io::Result<Self> {
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn()?;
        let pipes = child.stdout.take().zip(child.stderr.take());
        let (output, errors) = pipes.ok_or(io::ErrorKind::BrokenPipe)?;
        let job = Self { child: Arc::new(Mutex::new(child)), heard: Arc::default() };
        let (child, heard) = (job.child.clone(), job.heard.clone());
        thread::Builder::new().name("job".into()).spawn(move || {
            thread::scope(|scope| {
                scope.spawn(|| hear_lines(errors, &heard));
                // A stream breaks off where its process is killed, which the status tells.
                hear_output(output, &heard).ok();
            });
            let status = locked(&child).wait().ok();
            locked(&heard).end = Some(status.and_then(|status| status.code()));
        })?;
        Ok(job)
    }

    /// Closes its standard input, at which a run ends in order. Asked again, it kills.
    pub fn stop(&self) {
        let mut child = locked(&self.child);
        if child.stdin.take().is_none() {
            child.kill().ok();
        }
    }

    pub fn has_ended(&self) -> bool {
        locked(&self.heard).end.is_some()
    }

    /// Whether it has ended within this time.
    pub fn wait(&self, patience: Duration) -> bool {
        let deadline = Instant::now() + patience;
        while !self.has_ended() && Instant::now() < deadline {
            thread::sleep(POLL);
        }
        self.has_ended()
    }

    pub fn state(&self) -> Json {
        let heard = locked(&self.heard);
        json!({
            "told": heard.told,
            "lines": heard.lines,
            "ended": heard.end.is_some(),
            "status": heard.end.flatten(),
            "count": heard.rows,
            "silence": heard.last.map(|last| last.elapsed().as_secs_f64()),
        })
    }

    /// The same, with its first rows unless they are frames.
    pub fn describe(&self) -> Json {
        let mut state = self.state();
        if state["told"]["layout"]["kind"] != "frames" {
            let batches = Vec::from(locked(&self.heard).batches.clone());
            state["table"] = table::of(&batches);
        }
        state
    }

    /// The rows of an edge that it holds now, what they are, and whether they are simulated.
    pub fn gathered(&self) -> Result<(Rows, Layout, bool), ViewError> {
        let heard = locked(&self.heard);
        let layout = Layout::deserialize(&heard.told["layout"]).map_err(|_| ReelError::Empty)?;
        Ok((Rows::held(heard.batches.clone())?, layout, heard.told["simulated"] == true))
    }

    pub fn last_frame(&self) -> Result<Vec<f32>, ReelError> {
        let batch = locked(&self.heard).batches.back().cloned().ok_or(ReelError::Empty)?;
        Ok(frames_of(&batch)?.last().ok_or(ReelError::Empty)?.image())
    }
}

impl Drop for Job {
    fn drop(&mut self) {
        self.stop();
    }
}

fn hear_lines(errors: impl Read, heard: &Mutex<Heard>) {
    for line in BufReader::new(errors).split(b'\n').map_while(Result::ok) {
        let lines = &mut locked(heard).lines;
        lines.push_back(String::from_utf8_lossy(&line).into());
        lines.drain(..lines.len().saturating_sub(MOST_LINES));
    }
}

fn hear_output(output: impl Read, heard: &Mutex<Heard>) -> Result<(), Box<dyn std::error::Error>> {
    let mut output = BufReader::new(output);
    while output.fill_buf()?.starts_with(b"{") {
        let mut line = String::new();
        output.read_line(&mut line)?;
        locked(heard).told = serde_json::from_str(&line)?;
    }
    for batch in StreamReader::try_new(output, None)? {
        let (batch, mut heard) = (batch?, locked(heard));
        while heard.bytes + own_bytes(&batch) > MOST_HELD_BYTES
            && let Some(oldest) = heard.batches.pop_front()
        {
            heard.bytes -= own_bytes(&oldest);
        }
        (heard.bytes, heard.rows) =
            (heard.bytes + own_bytes(&batch), heard.rows + batch.num_rows());
        heard.last = Some(Instant::now());
        heard.batches.push_back(batch);
    }
    Ok(())
}
