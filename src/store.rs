//! Puts a run on disk. A row is durable about a second after it arrives, and no reader ever sees
//! half a file.

mod catalogue;
mod error;
mod fingerprint;
mod folder;
mod live;
mod manifest;
mod part;
mod resume;
mod retention;
mod shelf;
mod summary;
mod table;

use std::collections::BTreeMap;
use std::thread;
use std::time::{Duration, Instant};

use arrow_array::{Array, RecordBatch, StringArray};
use arrow_schema::Schema;
use crossbeam_channel::RecvTimeoutError;
use thermopipe_nodes::api::run::events_batch;
use thermopipe_nodes::{Event, Input, Run};
use thermopipe_schemas::results::{self, Measurement, ResultWriter};
use thermopipe_schemas::{Doubt, Kind, column, maps};

use crate::plan::{BUDGET, BY_HOUR, BY_MINUTE, EVENTS, RESULTS, TablePlan};
use crate::runtime::{Inbox, Message};
pub use catalogue::{parts_in, runs_in, tables_in};
pub use error::StoreError;
pub use fingerprint::Fingerprint;
pub use folder::{MANIFEST, RunFolder, write_durably};
pub use live::Stall;
pub use manifest::{Manifest, new_run_id, read_manifest, read_versioned};
pub use resume::{read_latest, read_since};
pub use retention::{Keep, Retention};
use summary::Summary;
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
    live: bool,
    /// Whether a live run waits for a disk that refuses, rather than lose rows.
    pub lossless: bool,
    retention: Retention,
    stall: &'a Stall,
    run: Run,
    tables: Vec<Table>,
    summaries: [Summary; 2],
    next_event: u64,
    /// Whether the disk refused the last write.
    refused: bool,
    /// Messages that did not fit in the inbox, as far as they have been reported.
    dropped: u64,
    statuses: BTreeMap<String, u64>,
    holds_a_value: bool,
    /// The first node to say that there is nothing to measure, and its reason.
    unmeasurable: Option<(&'a str, Doubt)>,
}

impl<'a> Store<'a> {
    /// Makes the tables' folders. A run is live if it has a `retention`, even one that keeps all.
    pub fn open(
        folder: &'a RunFolder,
        run_id: &'a str,
        plans: &'a [TablePlan],
        retention: Option<Retention>,
        stall: &'a Stall,
    ) -> Result<Self, StoreError> {
        let mut store = Self {
            folder,
            run_id,
            plans,
            live: retention.is_some(),
            lossless: false,
            retention: retention.unwrap_or_default(),
            stall,
            run: Run::default(),
            tables: Vec::new(),
            summaries: [Summary::new(BY_MINUTE, 60.0), Summary::new(BY_HOUR, 3600.0)],
            next_event: 0,
            refused: false,
            dropped: 0,
            statuses: BTreeMap::new(),
            holds_a_value: false,
            unmeasurable: None,
        };
        for plan in plans {
            if plan.kind == Kind::Results {
                store.add_results(&plan.name, &RecordBatch::new_empty(plan.schema.clone()))?;
            } else {
                store.open_table(&plan.name, &plan.schema, plan.edges.len() > 1)?;
            }
        }
        if store.live || plans.iter().any(|plan| plan.kind == Kind::Verdicts) {
            store.open_live_tables()?;
        }
        Ok(store)
    }

    /// Stores what arrives until every node has ended or, in a replay, until something cannot be
    /// stored. Returns the result that says why there are none, if it had to add one.
    pub fn run(
        &mut self,
        run: &Run,
        manifest: &mut Manifest,
        inbox: &Inbox<Message>,
    ) -> Result<Option<RecordBatch>, StoreError> {
        self.run = run.clone();
        if self.live {
            // From its first moment, each table can be opened. A bad disk is reported further on.
            self.flush(true).ok();
        }
        match manifest.write_first(self.folder) {
            Err(cause) if run.resumed().is_some() => run.note("disk", cause.to_string()),
            written => written?,
        }
        let received = self.receive(inbox).and_then(|()| self.explain_absence());
        self.note_dropped(inbox.gauge().dropped());
        let closed = self.close();
        received.and_then(|explanation| closed.map(|()| explanation))
    }

    fn close(&mut self) -> Result<(), StoreError> {
        self.add_events()?;
        let long = self.summaries[0].has_closed()
            || self.tables.iter().any(|table| table.name == BY_MINUTE);
        if long && !self.live {
            self.summaries.iter_mut().for_each(Summary::close_all);
        }
        self.add_summaries(false)?;
        if let Err(cause) = self.flush(true) {
            // A table that has no part yet gets an empty one, so that it can still be queried.
            self.tables.iter_mut().for_each(|table| _ = table.discard());
            return self.flush(true).and(Err(cause));
        }
        if self.live { self.close_live() } else { Ok(()) }
    }

    pub fn stored(self) -> Stored {
        let measures = |plan: &TablePlan| matches!(plan.kind, Kind::Results | Kind::Maps);
        let expected = self.plans.iter().any(measures) || self.unmeasurable.is_some();
        Stored {
            tables: self
                .tables
                .into_iter()
                .map(|table| (table.name, table.rows, table.parts))
                .collect(),
            statuses: self.statuses,
            nothing_measured: expected && !self.holds_a_value,
        }
    }

    fn receive(&mut self, inbox: &Inbox<Message>) -> Result<(), StoreError> {
        let mut due = Instant::now() + LONGEST_WAIT;
        loop {
            match inbox.receive(Some(due)) {
                Ok(message) => self.take(message)?,
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return Ok(()),
            }
            let full = self.waiting_bytes() >= MOST_WAITING_BYTES && !self.refused;
            if full || due <= Instant::now() {
                self.add_events()?;
                if self.live {
                    self.flush_live(inbox.gauge().dropped())?;
                } else {
                    self.add_summaries(false)?;
                    self.flush(false)?;
                }
                due = Instant::now() + LONGEST_WAIT;
            }
        }
    }

    fn waiting_bytes(&self) -> usize {
        self.tables.iter().map(|table| table.waiting_bytes).sum()
    }

    fn add_events(&mut self) -> Result<(), StoreError> {
        let entries = self.run.entries_since(&mut self.next_event);
        if entries.is_empty() {
            return Ok(());
        }
        self.add(
            EVENTS,
            "",
            &events_batch(&entries).map_err(|error| StoreError::misshapen(EVENTS, error))?,
        )
    }

    /// Adds the periods that have closed or, to open their tables `anyway`, none.
    fn add_summaries(&mut self, anyway: bool) -> Result<(), StoreError> {
        let due = self.summaries.iter_mut().filter(|summary| anyway || summary.has_closed());
        for (name, rows) in due.map(|summary| (summary.table, summary.take())).collect::<Vec<_>>() {
            self.add(name, "", &rows.map_err(|error| StoreError::misshapen(name, error))?)?;
        }
        Ok(())
    }

    fn take(&mut self, message: Message) -> Result<(), StoreError> {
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
            Message::Event(..) | Message::End(_) => Ok(()),
            Message::File { name, bytes } => {
                let reserved = name.eq_ignore_ascii_case(MANIFEST);
                if reserved
                    || name.is_empty()
                    || name.starts_with('.')
                    || name.contains(['/', '\\', ':'])
                {
                    return Err(StoreError::ReservedName(name));
                }
                match self.stall.during(|| self.folder.write(&name, &bytes)) {
                    Err(cause) if self.live => self.run.note("disk", cause.to_string()),
                    written => written?,
                }
                Ok(())
            }
        }
    }

    fn open_table(&mut self, name: &str, schema: &Schema, shared: bool) -> Result<(), StoreError> {
        self.tables.push(Table::open(self.folder.path(), name, schema, shared, self.live)?);
        Ok(())
    }

    /// Adds rows to a table, which takes their columns if it is new.
    fn add(&mut self, name: &str, node: &str, batch: &RecordBatch) -> Result<(), StoreError> {
        let index = self.tables.iter().position(|table| table.name == name);
        let index = index.unwrap_or(self.tables.len());
        if index == self.tables.len() {
            self.open_table(name, batch.schema_ref(), false)?;
        }
        self.tables[index].add(node, batch).map_err(|error| StoreError::misshapen(name, error))
    }

    fn add_results(&mut self, name: &str, batch: &RecordBatch) -> Result<(), StoreError> {
        let (rows, budget) =
            results::split(batch).map_err(|error| StoreError::misshapen(name, error))?;
        let statuses: &StringArray =
            column(&rows, "status").map_err(|error| StoreError::misshapen(name, error))?;
        for status in statuses.iter().flatten() {
            *self.statuses.entry(status.into()).or_default() += 1;
            self.holds_a_value |= status != "none";
        }
        self.add(name, "", &rows)?;
        self.add(BUDGET, "", &budget)?;
        let mut summaries = self.summaries.iter_mut();
        summaries
            .try_for_each(|summary| summary.add(&rows, false))
            .map_err(|error| StoreError::misshapen(name, error))
    }

    /// A run with nothing to measure has a result that says why, even if no node gave one.
    fn explain_absence(&mut self) -> Result<Option<RecordBatch>, StoreError> {
        let Some((node, reason)) = self.unmeasurable.as_ref().filter(|_| self.statuses.is_empty())
        else {
            return Ok(None);
        };
        let row = Measurement::none("any", "", reason);
        let batch = ResultWriter::new(self.run_id, node, None).batch(&[row]);
        let batch = batch.map_err(|error| StoreError::misshapen(RESULTS, error))?;
        self.add_results(RESULTS, &batch)?;
        // The tables' folders may be new.
        self.folder.sync().map(|()| Some(batch))
    }

    /// Writes the tables side by side, since most of a small part's time is spent on syncing.
    fn flush(&mut self, columns: bool) -> Result<(), StoreError> {
        let mut due = self.tables.iter_mut().filter(|table| table.needs_part(columns));
        let Some(first) = due.next() else { return Ok(()) };
        thread::scope(|scope| {
            let others: Vec<_> = due.map(|table| scope.spawn(|| table.write_part(false))).collect();
            let written = first.write_part(false);
            let others = others.into_iter().map(|other| other.join());
            others.fold(written, |all, one| {
                all.and(one.unwrap_or_else(|it| std::panic::resume_unwind(it)))
            })
        })
    }
}

fn map_holds_a_value(map: &RecordBatch) -> bool {
    let columns = map.schema_ref().fields().iter().zip(map.columns());
    let mut values = columns.filter(|(field, _)| maps::is_image(field)).peekable();
    map.num_rows() > 0
        && (values.peek().is_none() || values.any(|(_, array)| array.null_count() < array.len()))
}
