//! The latest of what a run has measured, in memory that does not grow.

use std::collections::{BTreeMap, VecDeque};
use std::time::{Duration, Instant};

use arrow_array::RecordBatch;
use serde_json::{Map, Value, json};
use thermopipe_nodes::Run;
use thermopipe_nodes::api::json;
use thermopipe_nodes::api::run::Entry;
use thermopipe_schemas::Kind;

use super::pictures::Pictures;

const MOST_POINTS: usize = 750;
const MOST_EVENTS: usize = 30;
const MOST_FAILS: usize = 1000;
const MOST_SERIES: usize = 16;
/// A failing window lasts some milliseconds, so the banner shows the worst of this time.
const HOLD: Duration = Duration::from_secs(1);
/// From the best to the worst.
const VERDICTS: [&str; 4] = ["pass", "warn", "none", "fail"];
/// What the trend needs of a row, and the list of fails.
const POINT: [&str; 6] = ["time", "value", "uncertainty", "lower", "upper", "verdict"];
const FAIL: [&str; 9] =
    ["time", "utc", "position", "sample", "lane", "scope", "value", "uncertainty", "unit"];

type Row = Map<String, Value>;

#[derive(Default)]
pub struct Readings {
    /// Whether it is given verdicts, or else results.
    judged: bool,
    pub pictures: Pictures,
    /// The last row that was drawn.
    pub latest: Option<Row>,
    /// The last verdict on a whole part.
    part: Option<Row>,
    has_windows: bool,
    /// The verdict that the banner holds, and since when.
    held: Option<(Instant, Row)>,
    chart: Option<Row>,
    /// Results of several frequencies or channels are drawn apart, by their `sample`.
    series: BTreeMap<String, VecDeque<Value>>,
    pub counts: BTreeMap<String, u64>,
    pub part_counts: BTreeMap<String, u64>,
    /// The windows that have failed, by their worst lane.
    pub lane_fails: BTreeMap<String, u64>,
    fails: VecDeque<Value>,
    fail_count: u64,
    events: Vec<Entry>,
    next_event: u64,
}

fn text<'a>(row: &'a Row, name: &str) -> &'a str {
    row.get(name).and_then(Value::as_str).unwrap_or_default()
}

fn rank(row: &Row) -> Option<usize> {
    VERDICTS.iter().position(|verdict| *verdict == text(row, "verdict"))
}

impl Readings {
    pub fn new(judged: bool, pictures: Pictures) -> Self {
        let zeros = |names: &[&str]| names.iter().map(|&name| (name.into(), 0)).collect();
        let counts = zeros(if judged { &VERDICTS } else { &["ok", "warn", "none"] });
        let part_counts = zeros(if judged { &VERDICTS } else { &[] });
        Self { judged, pictures, counts, part_counts, ..Self::default() }
    }

    pub fn take(&mut self, kind: Kind, batch: RecordBatch) {
        match kind {
            Kind::Frames => self.pictures.take_frames(batch),
            Kind::Maps => self.pictures.take_map(batch),
            Kind::Charts => self.chart = json::objects(&batch).ok().and_then(|mut rows| rows.pop()),
            _ => json::objects(&batch).into_iter().flatten().for_each(|row| self.take_row(row)),
        }
    }

    /// Takes rows that were stored before a restart. They are history, and say nothing of the present.
    pub fn recall(&mut self, batch: &RecordBatch) {
        for row in json::objects(batch).into_iter().flatten() {
            self.note_fail(&row);
            self.draw(&row);
        }
    }

    fn take_row(&mut self, row: Row) {
        let is_part = text(&row, "scope") == "part";
        self.note_fail(&row);
        let is_drawn = self.draw(&row);
        if is_drawn || self.judged {
            let counts = if is_part { &mut self.part_counts } else { &mut self.counts };
            let outcome = text(&row, if self.judged { "verdict" } else { "status" });
            *counts.entry(outcome.into()).or_default() += 1;
        }
        if !text(&row, "lane").is_empty() {
            let fails = self.lane_fails.entry(text(&row, "lane").into()).or_default();
            *fails += u64::from(text(&row, "verdict") == "fail");
        }
        // The gap between two parts is no lack of measurement, until it lasts and is an alarm.
        let is_between = row.get("alarm") != Some(&Value::Bool(true))
            && !is_part
            && text(&row, "verdict") == "none"
            && text(&row, "doubts").split(' ').any(|code| ["no_part", "part_edge"].contains(&code));
        let yields =
            |(since, held): &(Instant, Row)| since.elapsed() > HOLD || rank(&row) >= rank(held);
        if !is_between && (is_drawn || self.judged) && self.held.as_ref().is_none_or(yields) {
            self.held = Some((Instant::now(), row.clone()));
        }
        self.part = is_part.then(|| row.clone()).or(self.part.take());
        self.latest = is_drawn.then_some(row).or(self.latest.take());
    }

    /// Adds a row to the trend if it is of the first quantity, and no part that has windows.
    fn draw(&mut self, row: &Row) -> bool {
        let is_part = text(row, "scope") == "part";
        self.has_windows |= !is_part;
        let is_other = self.latest.as_ref().is_some_and(|it| it["quantity"] != row["quantity"]);
        if (is_part && self.has_windows) || is_other {
            return false;
        }
        let is_named = !self.judged && !row.contains_key("part");
        let name = if is_named { text(row, "sample") } else { "" };
        if self.series.len() < MOST_SERIES || self.series.contains_key(name) {
            let points = self.series.entry(name.into()).or_default();
            points.push_back(json!(POINT.map(|name| row.get(name))));
            points.drain(..points.len().saturating_sub(MOST_POINTS));
        }
        true
    }

    fn note_fail(&mut self, row: &Row) {
        if text(row, "verdict") != "fail" {
            return;
        }
        self.fail_count += 1;
        let mut fail: Value = FAIL.iter().map(|&name| (name, json!(row.get(name)))).collect();
        let time = fail["time"].as_f64().unwrap_or(0.0);
        // A long flaw fails many windows, and one picture in each half second shows it.
        let pictured = self.fails.iter().rev().find(|it| it["picture"] == true);
        let is_due = pictured.and_then(|it| it["time"].as_f64()).is_none_or(|it| time - it >= 0.5);
        fail["picture"] = json!(is_due && self.pictures.keep(self.fail_count, time));
        fail["number"] = json!(self.fail_count);
        self.fails.push_back(fail);
        self.fails.drain(..self.fails.len().saturating_sub(MOST_FAILS));
    }

    pub fn fails(&self) -> Value {
        json!(self.fails)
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
            "shown": self.held.as_ref().map(|held| &held.1),
            "age": self.held.as_ref().map(|held| held.0.elapsed().as_secs_f64()),
            "latest": self.latest,
            "part": self.part,
            "chart": self.chart,
            "series": self.series,
            "counts": self.counts,
            "part_counts": self.part_counts,
            "fails": self.fail_count,
            "pictures": self.pictures.to_json(),
        })
    }
}
