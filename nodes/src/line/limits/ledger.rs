//! The account of the parts: the one that is open, and those that have their verdict.
//!
//! It is remembered before a verdict leaves, so a restart neither forgets a part nor judges one twice.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::orders::Order;
use crate::api::node::MOST_ANNOUNCED;
use crate::line::rows::Row;

/// An id that comes again within so many parts is an alarm. It must exceed the number of parts that
/// a restart asks about.
const REMEMBERED: usize = MOST_ANNOUNCED + 100;
/// In seconds. By then a verdict is in its table, unless the disk has failed, which is an alarm.
const STORED_WITHIN: f64 = 120.0;
/// The parts of an outage all get their verdicts at once.
const MOST_UNSTORED: usize = MOST_ANNOUNCED;
/// The least seconds between two verdicts' times, which is far more than a snapshot rounds them by.
const APART: f64 = 1e-4;

/// A part that is passing.
#[derive(Serialize, Deserialize)]
pub(super) struct Open {
    /// What the nodes before call it.
    pub name: String,
    /// That of its first result, since the next may come before it has left.
    pub order: Option<Order>,
    pub time: Option<f64>,
    /// The worst verdict on any of its results.
    pub worst: Option<Row>,
    /// Whether the run was restarted during it.
    pub is_interrupted: bool,
    /// Whether it got its verdict before a restart.
    pub is_judged: bool,
    /// Whether frames were missing during it, which may have hidden the gap before the next part.
    #[serde(default)]
    pub lacks_frames: bool,
}

impl Open {
    pub fn new(name: String, order: Option<Order>, time: Option<f64>) -> Self {
        Self {
            name,
            order,
            time,
            worst: None,
            is_interrupted: false,
            is_judged: false,
            lacks_frames: false,
        }
    }
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Ledger {
    pub open: Option<Open>,
    ids: VecDeque<String>,
    /// The latest verdicts, each with the run's time at which it was given.
    recent: VecDeque<(f64, Row)>,
    /// The time of the last part that was judged.
    judged_until: Option<f64>,
}

impl Ledger {
    pub fn is_last(&self, id: &str) -> bool {
        self.ids.back().is_some_and(|last| last == id)
    }

    pub fn has(&self, id: &str) -> bool {
        self.ids.iter().any(|known| known == id)
    }

    pub fn is_past(&self, time: f64) -> bool {
        self.judged_until.is_some_and(|until| time < until + APART / 2.0)
    }

    /// Enters a part's verdict, which is given `now`. The times of these only rise, so that the
    /// last one in a table tells which are missing.
    pub fn enter(&mut self, verdict: &mut Row, now: f64) {
        let earliest = self.judged_until.map(|until| until + APART);
        verdict.time = verdict.time.into_iter().chain(earliest).reduce(f64::max);
        self.judged_until = verdict.time;
        self.count_as_judged(verdict.sample.clone());
        self.recent.push_back((now, verdict.clone()));
        self.recent.drain(..self.recent.len().saturating_sub(MOST_UNSTORED));
    }

    pub fn count_as_judged(&mut self, ids: impl IntoIterator<Item = String>) {
        self.ids.extend(ids);
        self.ids.drain(..self.ids.len().saturating_sub(REMEMBERED));
    }

    /// Forgets the verdicts that are surely stored, and says whether there were any.
    pub fn age(&mut self, now: f64) -> bool {
        let count = self.recent.len();
        self.recent.retain(|(given, _)| now - given < STORED_WITHIN);
        self.recent.len() < count
    }

    /// The verdicts that did not reach a table whose last is of the time `stored`.
    pub fn unstored(&self, stored: Option<f64>) -> Vec<Row> {
        let stored = stored.map(|time| time + APART / 2.0);
        self.recent.iter().map(|(_, row)| row).filter(|row| row.time > stored).cloned().collect()
    }
}
