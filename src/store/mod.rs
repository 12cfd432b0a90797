//! Puts a run on disk. A row is durable about a second after it arrives, and no reader ever sees
//! half a file.

mod fingerprint;
mod folder;
mod manifest;
mod part;
mod table;

use std::collections::BTreeMap;
use std::thread;
use std::time::{Duration, Instant};

use arrow_array::{Array, RecordBatch, StringArray};
use arrow_schema::ArrowError;
use crossbeam_channel::RecvTimeoutError;
use thermopipe_nodes::{Event, Input};
use thermopipe_schemas::results::{self, Measurement, ResultWriter};
use thermopipe_schemas::{Kind, column};

use crate::plan::{BUDGET, RESULTS, TablePlan};
use crate::runtime::{Inbox, Message, Sender, own_bytes};
pub use folder::RunFolder;
pub use manifest::{Manifest, new_run_id};
use table::Table;

const LONGEST_WAIT: Duration = Duration::from_secs(1);
const MOST_WAITING_BYTES: usize = 16 << 20;

/// What a run has stored.
#[derive(Debug, Default)]
pub struct Stored {
    /// Each table's name, rows and parts.
    pub tables: Vec<(String, u64, u64)>,
    /// Results by status.
    pub statuses: BTreeMap<String, u64>,
    /// Whether results or maps were to be stored, and none holds a value.
    pub nothing_measured: bool,
}

/// The receiver of all stored edges.
pub struct Store<'a> {
    folder: &'a RunFolder,
    run_id: &'a str,
    plans: &'a [TablePlan],
    tables: Vec<Table>,
    /// Takes a copy of each result, for the screen.
    echo: Sender<RecordBatch>,
    statuses: BTreeMap<String, u64>,
    holds_a_value: bool,
    /// The first node to say that there is nothing to measure, and its reason.
    unmeasurable: Option<(&'a str, String)>,
}

impl<'a> Store<'a> {
    pub fn new(
        folder: &'a RunFolder,
        run_id: &'a str,
        plans: &'a [TablePlan],
        echo: Sender<RecordBatch>,
    ) -> Self {
        Self {
            folder,
            run_id,
            plans,
            tables: Vec::new(),
            echo,
            statuses: BTreeMap::new(),
            holds_a_value: false,
            unmeasurable: None,
        }
    }

    /// Stores what arrives until every node has ended, or until something cannot be stored.
    pub fn run(&mut self, manifest: &mut Manifest, inbox: &Inbox<Message>) -> Result<(), String> {
        for plan in self.plans {
            if plan.kind == Kind::Results {
                self.add_results(&plan.name, &RecordBatch::new_empty(plan.schema.clone()))?;
            } else {
                let shared = plan.edges.len() > 1;
                self.open(Table::new(self.folder.path(), &plan.name, &plan.schema, shared))?;
            }
        }
        manifest.write_first(self.folder)?;
        let received = self.receive(inbox).and_then(|()| self.explain_absence());
        let flushed = self.flush(true);
        received.and(flushed)
    }

    pub fn stored(self) -> Stored {
        let measures = |plan: &TablePlan| matches!(plan.kind, Kind::Results | Kind::Maps);
        let expected = self.plans.iter().any(measures) || self.unmeasurable.is_some();
        Stored {
            tables: self.tables.into_iter().map(|it| (it.name, it.rows, it.parts)).collect(),
            statuses: self.statuses,
            nothing_measured: expected && !self.holds_a_value,
        }
    }

    fn receive(&mut self, inbox: &Inbox<Message>) -> Result<(), String> {
        let mut due = None;
        loop {
            match inbox.receive(due) {
                Ok(message) => self.take(message)?,
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return Ok(()),
            }
            let waiting: usize = self.tables.iter().map(|table| table.waiting_bytes).sum();
            if waiting >= MOST_WAITING_BYTES || due.is_some_and(|due| due <= Instant::now()) {
                self.flush(false)?;
                due = None;
            } else if waiting > 0 {
                due = due.or_else(|| Some(Instant::now() + LONGEST_WAIT));
            }
        }
    }

    fn take(&mut self, message: Message) -> Result<(), String> {
        let plans = self.plans;
        let origin =
            |input: Input| (&plans[input.port], plans[input.port].edges[input.edge].1.as_str());
        match message {
            Message::Batch(input, batch) => {
                let (plan, node) = origin(input);
                if plan.kind == Kind::Results {
                    return self.add_results(&plan.name, &batch);
                }
                self.holds_a_value |= plan.kind == Kind::Maps && map_holds_a_value(&batch);
                self.add(&plan.name, node, &batch)
            }
            Message::Event(input, Event::Unmeasurable { reason }) => {
                self.unmeasurable.get_or_insert((origin(input).1, reason));
                Ok(())
            }
            Message::Event(..) => Ok(()),
            Message::File { name, bytes } => {
                let reserved = name.eq_ignore_ascii_case(folder::MANIFEST);
                if reserved
                    || name.is_empty()
                    || name.starts_with('.')
                    || name.contains(['/', '\\', ':'])
                {
                    return Err(format!("a node cannot store a file named `{name}`"));
                }
                self.folder.write(&name, &bytes)
            }
        }
    }

    fn open(&mut self, table: Table) -> Result<(), String> {
        table.create_folder()?;
        self.tables.push(table);
        Ok(())
    }

    /// Adds rows to a table, which takes their columns if it is new.
    fn add(&mut self, name: &str, node: &str, batch: &RecordBatch) -> Result<(), String> {
        let index = self.tables.iter().position(|table| table.name == name);
        let index = index.unwrap_or(self.tables.len());
        if index == self.tables.len() {
            self.open(Table::new(self.folder.path(), name, batch.schema_ref(), false))?;
        }
        self.tables[index].add(node, batch).map_err(|error| misshapen(name, &error))
    }

    fn add_results(&mut self, name: &str, batch: &RecordBatch) -> Result<(), String> {
        let (rows, budget) = results::split(batch).map_err(|error| misshapen(name, &error))?;
        let statuses: &StringArray = column(&rows, "status").map_err(|it| misshapen(name, &it))?;
        for status in statuses.iter().flatten() {
            *self.statuses.entry(status.into()).or_default() += 1;
            self.holds_a_value |= status != "none";
        }
        self.add(name, "", &rows)?;
        self.add(BUDGET, "", &budget)?;
        let bytes = own_bytes(&rows);
        self.echo.send(rows, bytes);
        Ok(())
    }

    /// A run with nothing to measure has a result that says why, even if no node gave one.
    fn explain_absence(&mut self) -> Result<(), String> {
        let Some((node, reason)) = self.unmeasurable.as_ref().filter(|_| self.statuses.is_empty())
        else {
            return Ok(());
        };
        let row = Measurement::none("any", "", reason);
        let batch = ResultWriter::new(self.run_id, node, None).batch(&[row]);
        self.add_results(RESULTS, &batch.map_err(|error| misshapen(RESULTS, &error))?)?;
        // The tables' folders may be new.
        self.folder.sync()
    }

    /// Writes the tables side by side, since most of a small part's time is spent on syncing.
    fn flush(&mut self, last: bool) -> Result<(), String> {
        let mut due = self.tables.iter_mut().filter(|table| table.needs_part(last));
        let Some(first) = due.next() else { return Ok(()) };
        thread::scope(|scope| {
            let others: Vec<_> = due.map(|table| scope.spawn(|| table.write_part())).collect();
            let written = first.write_part();
            let others = others.into_iter().map(|other| other.join());
            others.fold(written, |all, one| {
                all.and(one.unwrap_or_else(|it| std::panic::resume_unwind(it)))
            })
        })
    }
}

/// A map's values are its columns that may be null; the others, such as a frequency, are keys.
fn map_holds_a_value(map: &RecordBatch) -> bool {
    let columns = map.schema_ref().fields().iter().zip(map.columns());
    let mut values =
        columns.filter(|(field, _)| field.is_nullable() && field.name() != "time").peekable();
    map.num_rows() > 0
        && (values.peek().is_none() || values.any(|(_, array)| array.null_count() < array.len()))
}

fn misshapen(table: &str, error: &ArrowError) -> String {
    format!("cannot store rows in the table `{table}`: {error}")
}
