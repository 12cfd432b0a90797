//! The latest of what a run has measured, in memory that does not grow.

use std::collections::{BTreeMap, VecDeque};

use arrow_array::RecordBatch;
use serde_json::{Map, Value, json};
use thermopipe_nodes::Run;
use thermopipe_nodes::api::json;
use thermopipe_nodes::api::run::Entry;
use thermopipe_schemas::Kind;

const MOST_POINTS: usize = 750;
const MOST_EVENTS: usize = 30;
/// What the trend needs of a row.
const POINT: [&str; 6] = ["time", "value", "uncertainty", "lower", "upper", "verdict"];

type Row = Map<String, Value>;

#[derive(Default)]
pub struct Readings {
    /// Whether it is given verdicts, or else results.
    judged: bool,
    frames: Option<RecordBatch>,
    /// The last row of the first quantity to come.
    pub latest: Option<Row>,
    /// The last verdict on a whole part.
    part: Option<Row>,
    chart: Option<Row>,
    points: VecDeque<Value>,
    pub counts: BTreeMap<String, u64>,
    events: Vec<Entry>,
    next_event: u64,
}

impl Readings {
    pub fn new(judged: bool) -> Self {
        Self { judged, ..Self::default() }
    }

    pub fn take(&mut self, kind: Kind, batch: RecordBatch) {
        if kind == Kind::Frames {
            return self.frames = Some(batch);
        }
        for row in json::objects(&batch).into_iter().flatten() {
            if kind == Kind::Charts {
                self.chart = Some(row);
            } else if row.get("scope").is_some_and(|scope| scope == "part") {
                self.part = Some(row);
            } else if self
                .latest
                .as_ref()
                .is_none_or(|latest| latest["quantity"] == row["quantity"])
            {
                let outcome = row[if self.judged { "verdict" } else { "status" }].as_str();
                *self.counts.entry(outcome.unwrap_or_default().into()).or_default() += 1;
                self.points.push_back(json!(POINT.map(|name| row.get(name))));
                self.points.drain(..self.points.len().saturating_sub(MOST_POINTS));
                self.latest = Some(row);
            }
        }
    }

    pub fn frames(&self) -> Option<RecordBatch> {
        self.frames.clone()
    }

    /// The quantity that is shown, and its latest time.
    pub fn subject(&self) -> (Value, f64) {
        let Some(row) = &self.latest else { return (Value::Null, 0.0) };
        (row["quantity"].clone(), row["time"].as_f64().unwrap_or(0.0))
    }

    pub fn recent_events(&mut self, run: &Run) -> &[Entry] {
        self.events.extend(run.entries_since(&mut self.next_event));
        self.events.drain(..self.events.len().saturating_sub(MOST_EVENTS));
        &self.events
    }

    pub fn to_json(&self) -> Value {
        json!({
            "latest": self.latest,
            "part": self.part,
            "chart": self.chart,
            "points": self.points,
            "counts": self.counts,
        })
    }
}
