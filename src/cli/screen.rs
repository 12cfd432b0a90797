//! What a run shows while it goes on: rows on standard output, and its journal in the log.

use std::collections::HashMap;
use std::io::{ErrorKind, IsTerminal};
use std::time::{Duration, Instant};

use arrow_array::RecordBatch;
use crossbeam_channel::{Receiver, RecvTimeoutError};
use serde_json::{Map, Value};
use thermopipe_nodes::Run;
use thermopipe_nodes::api::json;
use thermopipe_nodes::api::run::{Level, events_batch};
use thermopipe_schemas::Kind;

use super::console;
use super::digest::Digest;
use super::results::Row;
use crate::plan::{EVENTS, RESULTS, TablePlan};
use crate::runtime::{Inbox, Message};
use crate::store::Stall;

const POLL: Duration = Duration::from_millis(100);
/// The log shows one note of a kind in this time. The table `events` has them all.
const NOTE_INTERVAL: Duration = Duration::from_secs(5);

/// What goes to standard output.
#[derive(Debug, Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Print {
    /// Each result or, if the pipeline stores them, each verdict; on a terminal, a long series is summed up
    Text,
    /// Each result, verdict, point of a chart and event, as one line of JSON
    Json,
    /// Nothing
    None,
}

impl Print {
    pub fn shows(self, table: &TablePlan, all: &[TablePlan]) -> bool {
        let judged = all.iter().any(|table| table.kind == Kind::Verdicts);
        match self {
            Self::Text => table.kind == if judged { Kind::Verdicts } else { Kind::Results },
            Self::Json => matches!(table.kind, Kind::Results | Kind::Verdicts | Kind::Charts),
            Self::None => false,
        }
    }

    fn lines(self, table: &str, batch: &RecordBatch) -> String {
        let line = |row: Map<String, Value>| {
            let named = [("table".to_owned(), table.into())].into_iter().chain(row);
            format!("{}\n", Value::Object(named.collect()))
        };
        match self {
            Self::Text => {
                (0..batch.num_rows()).map(|row| Row::of(batch, row).line() + "\n").collect()
            }
            Self::Json => json::objects(batch).into_iter().flatten().map(line).collect(),
            Self::None => String::new(),
        }
    }
}

/// Prints until the run ends or nobody reads. The run goes on either way.
pub fn print_all(
    print: Print,
    tables: &[TablePlan],
    inbox: &Inbox<Message>,
    run: &Run,
    live: bool,
) {
    let (mut next_event, mut ended, mut dropped, gauge) = (0, false, 0, inbox.gauge());
    let is_for_reader = print == Print::Text && std::io::stdout().is_terminal();
    let mut digest = Digest::default();
    while !ended {
        let mut lines = String::new();
        match inbox.receive(Some(Instant::now() + POLL)) {
            Ok(Message::Batch(_, batch)) if is_for_reader && live => lines = digest.at_once(&batch),
            Ok(Message::Batch(_, batch)) if is_for_reader => digest.add(&batch),
            Ok(Message::Batch(input, batch)) => {
                let table = tables.get(input.port).map_or(RESULTS, |table| &table.name);
                lines = print.lines(table, &batch);
            }
            other => ended = matches!(other, Err(RecvTimeoutError::Disconnected)),
        }
        if ended {
            lines += &digest.text();
        }
        let entries = run.entries_since(&mut next_event);
        if print == Print::Json && !entries.is_empty() {
            lines.extend(events_batch(&entries).map(|batch| print.lines(EVENTS, &batch)));
        }
        match if lines.is_empty() { Ok(()) } else { console::print(&lines) } {
            Ok(()) => {}
            Err(error) if error.kind() == ErrorKind::BrokenPipe => return,
            Err(error) => {
                return tracing::warn!("results are stored, but cannot be shown: {error}");
            }
        }
        if std::mem::replace(&mut dropped, gauge.dropped()) < dropped {
            run.alarm("output", "standard output is read too slowly, and lacks some rows");
        } else if dropped > 0 && gauge.bytes() == 0 {
            run.clear("output");
        }
    }
}

/// Logs the journal, and watches the disk, until the sender of `over` is dropped. No node logs its
/// own events, since standard error can stall.
pub fn log_all(run: &Run, stall: &Stall, over: &Receiver<()>) {
    let (mut next, mut ended) = (0, false);
    let mut noted: HashMap<String, Instant> = HashMap::new();
    while !ended {
        ended = over.recv_timeout(POLL) != Err(RecvTimeoutError::Timeout);
        stall.report(run);
        for entry in run.entries_since(&mut next) {
            let (node, kind, message) = (&entry.node, &entry.kind, &entry.message);
            match entry.level {
                Level::Alarm => tracing::warn!("alarm `{kind}` of `{node}`: {message}"),
                Level::Cleared => tracing::warn!("alarm `{kind}` of `{node}` is over"),
                Level::Note
                    if noted.get(kind).is_some_and(|since| since.elapsed() < NOTE_INTERVAL) => {}
                Level::Note => {
                    tracing::info!("`{node}`: {message}");
                    noted.insert(entry.kind, Instant::now());
                }
            }
        }
    }
}
