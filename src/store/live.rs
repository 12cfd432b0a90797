//! What only a live run's store does: it resumes, outlasts a bad disk, and keeps itself small.

use std::io;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use thermopipe_nodes::Run;
use thermopipe_nodes::api::run::{Resumed, events_batch, locked};
use thermopipe_schemas::Kind;

use super::Store;
use super::StoreError;
use super::resume::{greatest, last_judged, read_since};
use crate::plan::{BY_HOUR, BY_MINUTE, EVENTS};

/// Rows that the disk refuses wait in memory, up to this much: about half an hour of a line.
const MOST_HELD_BYTES: usize = 64 << 20;
/// A write that takes longer breaks the promise that a row is durable within two seconds.
const LONGEST_WRITE: Duration = Duration::from_secs(2);
const DISK: &str = "disk";
const STALL: &str = "disk_stalled";

/// Since when the store has been waiting for the disk. Another thread watches it.
#[derive(Debug, Default)]
pub struct Stall(Mutex<Option<Instant>>);

impl Stall {
    pub(super) fn during<T>(&self, write: impl FnOnce() -> T) -> T {
        *locked(&self.0) = Some(Instant::now());
        let written = write();
        *locked(&self.0) = None;
        written
    }

    pub fn report(&self, run: &Run) {
        match *locked(&self.0) {
            Some(since) if since.elapsed() > LONGEST_WRITE => {
                run.alarm(STALL, "the disk does not answer; results wait in memory");
            }
            _ => run.clear(STALL),
        }
    }
}

impl Store<'_> {
    /// Opens the tables that a replay without verdicts has only if it needs them.
    pub(super) fn open_live_tables(&mut self) -> Result<(), StoreError> {
        self.add(
            EVENTS,
            "",
            &events_batch(&[]).map_err(|error| StoreError::misshapen(EVENTS, error))?,
        )?;
        if self.plans.iter().any(|plan| plan.kind == Kind::Results) {
            self.add_summaries(true)?;
        }
        Ok(())
    }

    /// Takes up the periods that were open, and says where the series goes on. `elapsed` is the
    /// time since its first start.
    pub fn resume(&mut self, elapsed: f64) -> Result<Resumed, StoreError> {
        self.tables.iter().try_for_each(|table| table.take_up_parts())?;
        self.tables.iter_mut().for_each(|table| table.shelf.remove_provisional());
        let (run, mut resumed) =
            (self.folder.path(), Resumed { time: elapsed, ..Resumed::default() });
        let mut since = f64::INFINITY;
        // The hours come last, and are the coarser, so they say how far back the minutes matter.
        for summary in self.summaries.iter_mut().rev() {
            let from = if since.is_finite() { since } else { f64::NEG_INFINITY };
            read_since(&run.join(summary.table), from, |batch| {
                summary.recall(&batch).map_err(io::Error::other)
            })
            .map_err(StoreError::Unresumable)?;
            since = since.min(summary.settled_until());
        }
        for plan in self.plans.iter().filter(|plan| plan.kind == Kind::Results) {
            read_since(&run.join(&plan.name), since, |batch| {
                resumed.time = resumed.time.max(greatest(&batch, "time").unwrap_or(0.0));
                let positions = greatest(&batch, "position").into_iter().chain(resumed.position);
                resumed.position = positions.reduce(f64::max);
                let mut summaries = self.summaries.iter_mut();
                summaries
                    .try_for_each(|summary| summary.add(&batch, true))
                    .map_err(io::Error::other)
            })
            .map_err(StoreError::Unresumable)?;
        }
        for plan in self.plans.iter().filter(|plan| plan.kind == Kind::Verdicts) {
            let judged = last_judged(&run.join(&plan.name)).map_err(StoreError::Unresumable)?;
            resumed.judged = judged.into_iter().chain(resumed.judged).reduce(f64::max);
        }
        Ok(resumed)
    }

    /// Writes what waits. A failure is an alarm, and the rows wait on for as long as there is room.
    pub(super) fn flush_live(&mut self, dropped_messages: u64) -> Result<(), StoreError> {
        self.summaries.iter_mut().for_each(|summary| summary.close_stale());
        self.add_summaries(false)?;
        let stall = self.stall;
        let written = stall.during(|| {
            let written = self.flush(false);
            self.tables.iter_mut().for_each(|table| table.tend(&self.retention));
            let raw = self
                .tables
                .iter_mut()
                .filter(|table| ![BY_MINUTE, BY_HOUR].contains(&&*table.name));
            let mut shelves: Vec<_> = raw.map(|table| &mut table.shelf).collect();
            self.retention.apply(self.folder.path(), &mut shelves);
            written
        });
        self.refused = written.is_err();
        match written {
            Ok(()) => self.run.clear(DISK),
            Err(cause) => self.run.alarm(DISK, cause.to_string()),
        }
        while self.lossless && self.waiting_bytes() > MOST_HELD_BYTES {
            std::thread::sleep(LONGEST_WRITE);
            self.flush(false).ok();
        }
        if self.waiting_bytes() > MOST_HELD_BYTES
            && let Some(table) = self.tables.iter_mut().max_by_key(|table| table.waiting_bytes)
        {
            let message = format!("{} rows of `{}` were not stored", table.discard(), table.name);
            self.run.note("rows_lost", message);
        }
        self.note_dropped(dropped_messages);
        Ok(())
    }

    /// Takes the count of all the messages that have not fitted in the inbox.
    pub(super) fn note_dropped(&mut self, dropped_messages: u64) {
        let lost = dropped_messages - std::mem::replace(&mut self.dropped, dropped_messages);
        if lost > 0 {
            self.run
                .note("rows_lost", format!("{lost} batches came faster than the disk took them"));
        }
    }

    /// The periods that are still open go into a part of their own, which a restart replaces.
    pub(super) fn close_live(&mut self) -> Result<(), StoreError> {
        self.tables.iter_mut().for_each(|table| table.shelf.close());
        self.summaries.iter_mut().for_each(|summary| summary.close_all());
        self.add_summaries(false)?;
        let mut due = self.tables.iter_mut().filter(|table| table.needs_part(false));
        due.try_for_each(|table| table.write_part(true))
    }
}
