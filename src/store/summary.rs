//! Results by the minute and by the hour, so that a month can be drawn without reading it.

use std::collections::BTreeMap;
use std::sync::Arc;

use arrow_array::{
    Array, ArrayRef, Float64Array, Int64Array, RecordBatch, StringArray, TimestampMicrosecondArray,
};
use arrow_schema::{ArrowError, DataType, Field, Schema};
use thermopipe_schemas::{UTC, column, field_with_unit, utc_field};

/// In a live run, a quantity that has stopped coming is closed this long after its period.
const PATIENCE: f64 = 60.0;

/// A node, a quantity and its unit.
type Key = [String; 3];

/// The results of one period, by Welford's recurrence.
#[derive(Debug, Clone, Default)]
struct Period {
    start: f64,
    utc: Option<i64>,
    count: i64,
    warn: i64,
    none: i64,
    mean: f64,
    squares: f64,
    range: Option<(f64, f64)>,
    uncertainties: f64,
}

impl Period {
    fn add(&mut self, value: f64, uncertainty: f64) {
        self.count += 1;
        let step = value - self.mean;
        self.mean += step / self.count as f64;
        self.squares += step * (value - self.mean);
        let (least, most) = self.range.unwrap_or((value, value));
        self.range = Some((least.min(value), most.max(value)));
        self.uncertainties += uncertainty;
    }
}

pub struct Summary {
    pub table: &'static str,
    seconds: f64,
    open: BTreeMap<Key, Period>,
    closed: Vec<(Key, Period)>,
    /// The end of each key's last closed period.
    closed_until: BTreeMap<Key, f64>,
    latest: f64,
}

impl Summary {
    pub fn new(table: &'static str, seconds: f64) -> Self {
        let (open, closed_until) = Default::default();
        Self { table, seconds, open, closed: Vec::new(), closed_until, latest: 0.0 }
    }

    /// Takes note of stored summaries, so that their periods are not written again.
    pub fn recall(&mut self, stored: &RecordBatch) -> Result<(), ArrowError> {
        let (keys, starts) = (keys(stored)?, column::<Float64Array>(stored, "time")?);
        for (key, start) in keys.zip(starts.values()) {
            let until = self.closed_until.entry(key).or_default();
            *until = until.max(start + self.seconds);
        }
        Ok(())
    }

    /// No result before this time belongs to a period that is still to be written.
    pub fn settled_until(&self) -> f64 {
        let latest = self.closed_until.values().copied().fold(f64::NEG_INFINITY, f64::max);
        latest - self.seconds - PATIENCE
    }

    /// Adds results. One that comes after its period was closed counts in the next, unless it is
    /// being read `again` after a restart.
    pub fn add(&mut self, results: &RecordBatch, again: bool) -> Result<(), ArrowError> {
        let number = |name| column::<Float64Array>(results, name);
        let (times, values, uncertainties) =
            (number("time")?, number("value")?, number("uncertainty")?);
        let utc: &TimestampMicrosecondArray = column(results, "utc")?;
        let statuses: &StringArray = column(results, "status")?;
        for (row, key) in keys(results)?.enumerate().filter(|(row, _)| times.is_valid(*row)) {
            let time = times.value(row);
            let earliest = self.closed_until.get(&key).copied().unwrap_or(f64::NEG_INFINITY);
            if again && time < earliest.max(self.settled_until()) {
                continue;
            }
            self.latest = self.latest.max(time);
            let start = ((time / self.seconds).floor() * self.seconds).max(earliest);
            if self.open.get(&key).is_some_and(|period| period.start < start) {
                self.close(&key);
            }
            let utc = utc.is_valid(row).then(|| utc.value(row) - ((time - start) * 1e6) as i64);
            let period = self.open.entry(key).or_insert(Period { start, utc, ..Period::default() });
            period.warn += i64::from(statuses.value(row) == "warn");
            if values.is_valid(row) {
                period.add(values.value(row), uncertainties.value(row));
            } else {
                period.none += 1;
            }
        }
        Ok(())
    }

    pub fn close_stale(&mut self) {
        self.close_before(self.latest - self.seconds - PATIENCE);
    }

    pub fn close_all(&mut self) {
        self.close_before(f64::INFINITY);
    }

    fn close_before(&mut self, start: f64) {
        let due = self.open.iter().filter(|(_, period)| period.start < start);
        let due: Vec<Key> = due.map(|(key, _)| key.clone()).collect();
        due.iter().for_each(|key| self.close(key));
    }

    fn close(&mut self, key: &Key) {
        if let Some((key, period)) = self.open.remove_entry(key) {
            self.closed_until.insert(key.clone(), period.start + self.seconds);
            self.closed.push((key, period));
        }
    }

    pub fn has_closed(&self) -> bool {
        !self.closed.is_empty()
    }

    /// The periods that have closed since the last call.
    pub fn take(&mut self) -> Result<RecordBatch, ArrowError> {
        let rows = std::mem::take(&mut self.closed);
        let periods = || rows.iter().map(|(_, period)| period);
        let text = |name, at: usize| -> (Field, ArrayRef) {
            let texts = StringArray::from_iter_values(rows.iter().map(|(key, _)| &key[at]));
            (Field::new(name, DataType::Utf8, false), Arc::new(texts))
        };
        let number = |name, of: fn(&Period) -> Option<f64>| -> (Field, ArrayRef) {
            let numbers: Float64Array = periods().map(of).collect();
            (Field::new(name, DataType::Float64, true), Arc::new(numbers))
        };
        let count = |name, of: fn(&Period) -> i64| -> (Field, ArrayRef) {
            let counts = Int64Array::from_iter_values(periods().map(of));
            (Field::new(name, DataType::Int64, false), Arc::new(counts))
        };
        let utc: TimestampMicrosecondArray = periods().map(|period| period.utc).collect();
        let (fields, columns): (Vec<Field>, Vec<ArrayRef>) = [
            text("node", 0),
            text("quantity", 1),
            text("unit", 2),
            (field_with_unit("time", "s", true), number("", |period| Some(period.start)).1),
            (utc_field(), Arc::new(utc.with_timezone(UTC))),
            count("count", |period| period.count),
            number("mean", |period| period.range.map(|_| period.mean)),
            number("std", |period| {
                (period.count > 1).then(|| (period.squares / (period.count - 1) as f64).sqrt())
            }),
            number("min", |period| Some(period.range?.0)),
            number("max", |period| Some(period.range?.1)),
            number("uncertainty", |period| {
                period.range.map(|_| period.uncertainties / period.count as f64)
            }),
            count("count_ok", |period| period.count - period.warn),
            count("count_warn", |period| period.warn),
            count("count_none", |period| period.none),
        ]
        .into_iter()
        .unzip();
        RecordBatch::try_new(Arc::new(Schema::new(fields)), columns)
    }
}

fn keys(batch: &RecordBatch) -> Result<impl Iterator<Item = Key>, ArrowError> {
    let text = |name| column::<StringArray>(batch, name);
    let columns = [text("node")?, text("quantity")?, text("unit")?];
    Ok((0..batch.num_rows()).map(move |row| columns.map(|texts| texts.value(row).to_owned())))
}
