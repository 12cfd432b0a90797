//! A run's results, by quantity.

use arrow_array::Array;

use super::run::{Run, numbers, texts};
use super::units::Unit;
use crate::plan::RESULTS;
use crate::store::StoreError;

/// Of a longer run only the last results are read, and its summaries stand for the rest.
pub const MOST_ROWS: usize = 20_000;

#[derive(Debug, Clone)]
pub struct Row {
    pub id: String,
    pub time: Option<f64>,
    pub position: Option<f64>,
    pub sample: String,
    /// With its standard uncertainty.
    pub value: Option<(f64, f64)>,
    pub status: String,
    pub note: String,
}

/// All the results of one node for one quantity, in one unit.
#[derive(Debug, Clone)]
pub struct Series {
    pub node: String,
    pub quantity: String,
    /// The quantity, and its node where another gives it too.
    pub name: String,
    pub unit: String,
    /// Never empty.
    pub rows: Vec<Row>,
}

pub struct Results {
    pub series: Vec<Series>,
    /// Whether these are all that the run stored.
    pub whole: bool,
}

impl Results {
    pub fn of(run: &Run) -> Result<Self, StoreError> {
        let mut tables = run.tables_of("results");
        if !tables.contains(&RESULTS) {
            tables.insert(0, RESULTS);
        }
        let mut results = Self { series: Vec::new(), whole: true };
        for table in tables {
            let (batches, whole) = run.last(table, MOST_ROWS)?;
            results.whole &= whole;
            batches.iter().for_each(|batch| results.add(batch));
        }
        let labels = |series: &Series| (series.quantity.clone(), series.node.clone());
        let all: Vec<(String, String)> = results.series.iter().map(labels).collect();
        for series in &mut results.series {
            if all
                .iter()
                .any(|(quantity, node)| *quantity == series.quantity && *node != series.node)
            {
                series.name = format!("{} ({})", series.quantity, series.node);
            }
        }
        Ok(results)
    }

    fn add(&mut self, batch: &arrow_array::RecordBatch) {
        let [id, node, quantity, unit, sample, status, note] =
            ["result_id", "node", "quantity", "unit", "sample", "status", "note"]
                .map(|name| texts(batch, name));
        let [time, position, value, uncertainty] =
            ["time", "position", "value", "uncertainty"].map(|name| numbers(batch, name));
        for at in 0..batch.num_rows() {
            let [time, position, value, uncertainty] = [&time, &position, &value, &uncertainty]
                .map(|column| column.is_valid(at).then(|| column.value(at)));
            let [id, node, quantity, unit, sample, status, note] =
                [&id, &node, &quantity, &unit, &sample, &status, &note]
                    .map(|column| column.value(at));
            let row = Row {
                id: id.into(),
                time,
                position,
                sample: sample.into(),
                value: value.map(|value| (value, uncertainty.unwrap_or(0.0))),
                status: status.into(),
                note: note.into(),
            };
            let is_its = |series: &&mut Series| {
                series.quantity == quantity && series.node == node && series.unit == unit
            };
            // Where nearly every result has a name of its own, old names are not searched.
            match self.series.iter_mut().rev().take(256).find(is_its) {
                Some(series) => series.rows.push(row),
                None => self.series.push(Series {
                    node: node.into(),
                    quantity: quantity.into(),
                    name: quantity.into(),
                    unit: unit.into(),
                    rows: vec![row],
                }),
            }
        }
    }
}

impl Series {
    /// Each value with its uncertainty.
    pub fn values(&self) -> impl Iterator<Item = (f64, f64)> + Clone {
        self.rows.iter().filter_map(|row| row.value)
    }

    /// The unit in which to show its values.
    pub fn handy_unit(&self) -> Unit {
        let sizes = self.values().map(|(value, doubt)| value.abs().max(doubt));
        Unit::handy(&self.unit, sizes.fold(0.0, f64::max))
    }

    /// The result of median uncertainty.
    pub fn typical(&self) -> Option<&Row> {
        let mut rows: Vec<(f64, &Row)> =
            self.rows.iter().filter_map(|row| Some((row.value?.1, row))).collect();
        rows.sort_by(|a, b| a.0.total_cmp(&b.0));
        rows.get(rows.len() / 2).map(|(_, row)| *row)
    }

    /// The least and the greatest value.
    pub fn span(&self) -> Option<[f64; 2]> {
        let values = self.values().map(|(value, _)| value);
        Some([values.clone().reduce(f64::min)?, values.reduce(f64::max)?])
    }

    /// Each status that occurs, and how often.
    pub fn statuses(&self) -> impl Iterator<Item = (&'static str, usize)> {
        let count = |status| (status, self.rows.iter().filter(|row| row.status == status).count());
        ["ok", "warn", "none"].map(count).into_iter().filter(|(_, count)| *count > 0)
    }
}
