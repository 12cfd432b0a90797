//! A run's results, by quantity.

use std::collections::HashMap;

use super::run::{Run, number, numbers, texts};
use super::units::Unit;
use super::words::words;
use crate::plan::{PART, RESULTS};
use crate::store::StoreError;

/// Of a longer run only the last results are read, and its summaries stand for the rest.
pub const MOST_ROWS: usize = 20_000;
const MOST_MAIN: usize = 6;

#[derive(Debug, Clone, Default)]
pub struct Row {
    pub id: String,
    pub time: Option<f64>,
    pub position: Option<f64>,
    /// With its part, where a run has several.
    pub sample: String,
    pub part: String,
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
    /// The quantity in words, and its node where another gives it too.
    pub name: String,
    pub unit: String,
    /// Never empty.
    pub rows: Vec<Row>,
}

pub struct Results {
    /// The main ones come first.
    pub series: Vec<Series>,
    /// How many are the main ones.
    pub main: usize,
    /// Whether these are all that the run stored.
    pub whole: bool,
}

impl Results {
    pub fn of(run: &Run) -> Result<Self, StoreError> {
        let mut tables = run.tables_of("results");
        if !tables.contains(&RESULTS) {
            tables.insert(0, RESULTS);
        }
        let mut results = Self { series: Vec::new(), main: 0, whole: true };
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
                series.name = format!("{} ({})", series.name, series.node);
            }
        }
        results.name_parts();
        results.put_main_first(run);
        Ok(results)
    }

    fn name_parts(&mut self) {
        let rows = self.series.iter().flat_map(|series| &series.rows);
        let mut parts = rows.map(|row| &row.part).filter(|part| !part.is_empty());
        let first = parts.next();
        if parts.all(|part| Some(part) == first) {
            return;
        }
        for row in self.series.iter_mut().flat_map(|series| &mut series.rows) {
            if row.sample.is_empty() {
                row.sample = row.part.clone();
            } else if !row.part.is_empty() && row.sample != row.part {
                row.sample = format!("{}, {}", row.part, row.sample);
            }
        }
    }

    /// A pipeline works towards its last node, and a node gives its chief quantity first. Those
    /// that follow it under the same first word and unit, such as a tensor's parts, belong to it.
    fn put_main_first(&mut self, run: &Run) {
        let place = |series: &Series| {
            run.graph.vertices.iter().position(|vertex| vertex.name == series.node)
        };
        self.series.sort_by_cached_key(|series| std::cmp::Reverse(place(series)));
        let kind = |series: &Series| {
            (
                series.node.clone(),
                series.quantity.split('_').next().map(String::from),
                series.unit.clone(),
            )
        };
        let first = self.series.first().map(kind);
        let alike = self.series.iter().take_while(|series| Some(kind(series)) == first);
        self.main = alike.take(MOST_MAIN).count();
    }

    fn add(&mut self, batch: &arrow_array::RecordBatch) {
        let [id, node, quantity, unit, sample, status, note] =
            ["result_id", "node", "quantity", "unit", "sample", "status", "note"]
                .map(|name| texts(batch, name));
        let parts = texts(batch, PART);
        let [time, position, value, uncertainty] =
            ["time", "position", "value", "uncertainty"].map(|name| numbers(batch, name));
        for at in 0..batch.num_rows() {
            let [time, position, value, uncertainty] =
                [&time, &position, &value, &uncertainty].map(|column| number(column, at));
            let [id, node, quantity, unit, sample, status, note] =
                [&id, &node, &quantity, &unit, &sample, &status, &note]
                    .map(|column| column.value(at));
            let row = Row {
                id: id.into(),
                time,
                position,
                sample: sample.into(),
                part: parts.value(at).into(),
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
                    name: words(quantity),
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

    /// The same quantity with other `rows`, of which there must be some.
    pub fn with_rows(&self, rows: Vec<Row>) -> Self {
        let Self { node, quantity, name, unit, .. } = self;
        Self {
            node: node.clone(),
            quantity: quantity.clone(),
            name: name.clone(),
            unit: unit.clone(),
            rows,
        }
    }

    /// A series for each sample, which may be a part, a lane or a frequency.
    pub fn by_sample(&self) -> Vec<Self> {
        let (mut all, mut places) = (Vec::<Self>::new(), HashMap::new());
        for row in &self.rows {
            let at = *places.entry(row.sample.as_str()).or_insert(all.len());
            match all.get_mut(at) {
                Some(series) => series.rows.push(row.clone()),
                None => all.push(self.with_rows(vec![row.clone()])),
            }
        }
        all
    }

    /// The sample of all its results; empty if they are of several.
    pub fn sample(&self) -> &str {
        let first = &self.rows[0].sample;
        if self.rows.iter().all(|row| row.sample == *first) { first } else { "" }
    }

    /// Whether it has one result for each of several samples.
    pub fn is_one_for_each(&self) -> bool {
        self.rows.len() > 1
            && self.rows.iter().all(|row| !row.sample.is_empty())
            && self.by_sample().len() == self.rows.len()
    }

    /// Whether its samples are indications, whose order says nothing.
    pub fn is_of_indications(&self) -> bool {
        let own = |row: &Row| {
            row.sample.rsplit(", ").next().is_some_and(|name| name.starts_with("indication "))
        };
        self.rows.iter().all(own)
    }

    /// The unit in which to show its values.
    pub fn handy_unit(&self) -> Unit {
        let sizes = self.values().map(|(value, doubt)| value.abs().max(doubt));
        Unit::of_quantity(&self.quantity, &self.unit, sizes.fold(0.0, f64::max))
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
