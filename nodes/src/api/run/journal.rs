//! Events and alarms. Writing never waits, and each reader keeps its own place.

use std::collections::{HashSet, VecDeque};
use std::sync::Arc;

use arrow_array::{
    ArrayRef, Float64Array, Int64Array, RecordBatch, StringArray, TimestampMicrosecondArray,
};
use arrow_schema::{ArrowError, DataType, Field, Schema};
use serde::{Deserialize, Serialize};
use thermopipe_schemas::{UTC, field_with_unit, utc_field};

/// A reader that falls further behind misses the oldest.
const MOST_ENTRIES: usize = 20_000;

/// What an entry means.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Level {
    /// Something happened.
    Note,
    /// Something is wrong from now on.
    Alarm,
    /// It no longer is.
    Cleared,
}

/// One row of the table `events`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Entry {
    /// In the data's time, if that is known.
    pub time: Option<f64>,
    /// When it was noticed, in microseconds since 1970.
    pub utc: i64,
    /// Who noticed it.
    pub node: String,
    /// What it means.
    pub level: Level,
    /// A short, fixed name.
    pub kind: String,
    /// The cause and the remedy.
    pub message: String,
    /// The seconds that a gap or an alarm lasted.
    pub duration: Option<f64>,
    /// The frames that a gap lacks.
    pub frames: Option<u64>,
}

#[derive(Debug, Default)]
pub(super) struct Journal {
    entries: VecDeque<Entry>,
    count: u64,
    pub raised: Vec<Entry>,
    is_latching: bool,
    /// By node and kind: the alarms whose cause is over, and those that have been acknowledged.
    over: HashSet<(String, String)>,
    acknowledged: HashSet<(String, String)>,
}

fn key(entry: &Entry) -> (String, String) {
    (entry.node.clone(), entry.kind.clone())
}

impl Journal {
    pub fn record(&mut self, mut entry: Entry) {
        let same = |other: &Entry| other.node == entry.node && other.kind == entry.kind;
        match (entry.level, self.raised.iter().position(same)) {
            (Level::Note, _) => {}
            (Level::Alarm, None) => self.raised.push(entry.clone()),
            (Level::Alarm, Some(at)) => {
                self.over.remove(&key(&entry));
                return self.raised[at].message = entry.message;
            }
            (Level::Cleared, None) => return,
            (Level::Cleared, Some(at)) => {
                if self.is_latching && !self.acknowledged.remove(&key(&entry)) {
                    self.over.insert(key(&entry));
                    return;
                }
                let alarm = self.raised.remove(at);
                entry.duration = entry.time.zip(alarm.time).map(|(end, start)| end - start);
                entry.message = alarm.message;
            }
        }
        if self.entries.len() == MOST_ENTRIES {
            self.entries.pop_front();
        }
        self.entries.push_back(entry);
        self.count += 1;
    }

    pub fn latch(&mut self, mut earlier: Vec<Entry>) {
        self.is_latching = true;
        earlier.retain(|old| self.raised.iter().all(|own| key(own) != key(old)));
        self.over.extend(earlier.iter().map(key));
        self.raised.splice(..0, earlier);
    }

    /// `now` gives the moment.
    pub fn acknowledge(&mut self, kind: Option<&str>, now: &Entry) {
        let meant = self.raised.iter().filter(|own| kind.is_none_or(|kind| kind == own.kind));
        for (node, kind) in Vec::from_iter(meant.map(key)) {
            let key = (node.clone(), kind.clone());
            let is_over = self.over.remove(&key);
            self.acknowledged.insert(key);
            if is_over {
                self.record(Entry { node, kind, ..now.clone() });
            }
        }
    }

    pub fn since(&self, next: &mut u64) -> Vec<Entry> {
        let unread = (self.count - std::mem::replace(next, self.count)) as usize;
        self.entries.range(self.entries.len().saturating_sub(unread)..).cloned().collect()
    }
}

/// The rows of the table `events`.
pub fn events_batch(entries: &[Entry]) -> Result<RecordBatch, ArrowError> {
    let text = |name| Field::new(name, DataType::Utf8, false);
    let schema = Schema::new(vec![
        text("node"),
        field_with_unit("time", "s", true),
        utc_field(),
        text("level"),
        text("kind"),
        text("message"),
        field_with_unit("duration", "s", true),
        Field::new("frames", DataType::Int64, true),
    ]);
    let texts = |of: fn(&Entry) -> &str| -> ArrayRef {
        Arc::new(StringArray::from_iter_values(entries.iter().map(of)))
    };
    let utc = TimestampMicrosecondArray::from_iter_values(entries.iter().map(|it| it.utc));
    let columns = vec![
        texts(|it| &it.node),
        Arc::new(entries.iter().map(|it| it.time).collect::<Float64Array>()),
        Arc::new(utc.with_timezone(UTC)),
        texts(|it| match it.level {
            Level::Note => "note",
            Level::Alarm => "alarm",
            Level::Cleared => "cleared",
        }),
        texts(|it| &it.kind),
        texts(|it| &it.message),
        Arc::new(entries.iter().map(|it| it.duration).collect::<Float64Array>()),
        Arc::new(entries.iter().map(|it| Some(it.frames? as i64)).collect::<Int64Array>()),
    ];
    RecordBatch::try_new(Arc::new(schema), columns)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Run;

    #[test]
    fn an_alarm_is_entered_once_when_raised_and_once_when_cleared() {
        let (run, mut next) = (Run::default(), 0);
        let (one, other) = (run.for_node("one"), run.for_node("other"));
        one.clear("disk");
        one.alarm("disk", "slow");
        one.alarm("disk", "full");
        other.clear("disk");
        assert_eq!(run.alarms().iter().map(|it| &it.message).collect::<Vec<_>>(), ["full"]);
        one.clear("disk");
        let levels: Vec<Level> = run.entries_since(&mut next).iter().map(|it| it.level).collect();
        assert_eq!(levels, [Level::Alarm, Level::Cleared]);
        assert!(run.alarms().is_empty() && run.entries_since(&mut next).is_empty());
    }

    #[test]
    fn a_latched_alarm_ends_when_it_is_both_over_and_acknowledged() {
        let run = Run::default().for_node("limits");
        let kinds = || Vec::from_iter(run.alarms().into_iter().map(|it| it.kind));
        run.latch_alarms(vec![run.entry(Level::Alarm, "old", String::new())]);
        run.alarm("fail", "");
        run.alarm("disk", "");
        run.clear("fail");
        run.acknowledge(Some("disk"));
        assert_eq!(kinds(), ["old", "fail", "disk"]);
        run.clear("disk");
        assert_eq!(kinds(), ["old", "fail"]);
        run.acknowledge(None);
        assert!(kinds().is_empty());
    }
}
