//! Results on a terminal: in the report's units, and with a long series summed up.

use std::collections::{BTreeMap, HashMap, VecDeque};

use arrow_array::RecordBatch;

use super::results::Row;
use crate::report::units::Unit;

/// A quantity with more results than these is summed up.
const MOST_LISTED: usize = 12;
/// Of such a quantity, so many fails are still listed, and so many different notes.
const MOST_FAILS: usize = 5;
const MOST_NOTES: usize = 3;
/// Its typical uncertainty is the median of so many.
const MOST_KEPT: usize = 20_000;
/// Further quantities are only counted, so that the memory is bounded.
const MOST_QUANTITIES: usize = 200;

/// All that is kept of a run's results until it ends.
#[derive(Default)]
pub struct Digest {
    series: Vec<Series>,
    /// By node, quantity and unit.
    places: HashMap<[String; 3], usize>,
    count: usize,
    left_out: usize,
}

#[derive(Default)]
struct Series {
    /// Each with its place among all results.
    first: Vec<(usize, Row)>,
    fails: Vec<Row>,
    count: usize,
    span: Option<[f64; 2]>,
    /// Those of the last values.
    uncertainties: VecDeque<f64>,
    statuses: BTreeMap<String, usize>,
    /// With the status, and how often.
    notes: Vec<(String, usize)>,
    has_more_notes: bool,
}

/// Sample, position, quantity, value and status.
type Cells = [String; 5];

impl Digest {
    pub fn add(&mut self, batch: &RecordBatch) {
        for row in (0..batch.num_rows()).map(|row| Row::of(batch, row)) {
            self.count += 1;
            match self.series_of(&row) {
                Some(at) => self.series[at].add(self.count, row),
                None => self.left_out += 1,
            }
        }
    }

    /// The lines of a live run, which cannot wait for its end. A quantity keeps its first unit.
    pub fn at_once(&mut self, batch: &RecordBatch) -> String {
        let mut lines = String::new();
        for row in (0..batch.num_rows()).map(|row| Row::of(batch, row)) {
            let size = row.value.map(|(value, _)| [value; 2]);
            let span = self.series_of(&row).and_then(|at| {
                self.series[at].span = self.series[at].span.or(size);
                self.series[at].span
            });
            let [sample, position, quantity, value, status] =
                cells(&row, &unit(&row, span.or(size)));
            let position = if position.is_empty() { position } else { format!("{position:>11}") };
            let cells = [sample, position, format!("{quantity:18}"), format!("{value:26}"), status];
            lines +=
                &(cells.into_iter().filter(|cell| !cell.is_empty()).collect::<Vec<_>>().join("  ")
                    + "\n");
        }
        lines
    }

    fn series_of(&mut self, row: &Row) -> Option<usize> {
        let key = [&row.node, &row.quantity, &row.unit].map(String::clone);
        if !self.places.contains_key(&key) && self.series.len() < MOST_QUANTITIES {
            self.places.insert(key.clone(), self.series.len());
            self.series.push(Series::default());
        }
        self.places.get(&key).copied()
    }

    /// In aligned columns, and in the order in which the results came.
    pub fn text(&self) -> String {
        let mut lines: Vec<(usize, Cells)> = self.series.iter().flat_map(Series::lines).collect();
        lines.sort_by_key(|(order, _)| *order);
        let width = |column: usize| {
            lines.iter().map(|(_, cells)| cells[column].chars().count()).max().unwrap_or(0)
        };
        let widths = [0, 1, 2, 3].map(width);
        let mut text = String::new();
        for (_, cells) in &lines {
            // A remark on a series is too long to stand in the last column.
            if cells[..4].iter().all(String::is_empty) {
                text += &format!("  {}\n", cells[4]);
                continue;
            }
            for (column, width) in widths.into_iter().enumerate().filter(|(_, width)| *width > 0) {
                let cell = &cells[column];
                text += &if column == 1 {
                    format!("{cell:>width$}  ")
                } else {
                    format!("{cell:width$}  ")
                };
            }
            text = text + &cells[4] + "\n";
        }
        if self.left_out > 0 {
            text += &format!("and {} results of further quantities\n", self.left_out);
        }
        text
    }
}

impl Series {
    fn add(&mut self, order: usize, row: Row) {
        self.count += 1;
        *self.statuses.entry(row.status.clone()).or_default() += 1;
        if let Some((value, uncertainty)) = row.value {
            let [low, high] = self.span.unwrap_or([value; 2]);
            self.span = Some([low.min(value), high.max(value)]);
            self.uncertainties.push_back(uncertainty);
            self.uncertainties.drain(..self.uncertainties.len().saturating_sub(MOST_KEPT));
        }
        if !row.note.is_empty() && row.status != "fail" {
            let note = row.verdict();
            match self.notes.iter().position(|(known, _)| *known == note) {
                Some(at) => self.notes[at].1 += 1,
                None if self.notes.len() < MOST_NOTES => self.notes.push((note, 1)),
                None => self.has_more_notes = true,
            }
        }
        if row.status == "fail" && self.fails.len() < MOST_FAILS {
            self.fails.push(row.clone());
        }
        if self.first.len() < MOST_LISTED {
            self.first.push((order, row));
        }
    }

    fn lines(&self) -> Vec<(usize, Cells)> {
        let Some((order, first)) = self.first.first() else { return Vec::new() };
        let unit = unit(first, self.span);
        if self.count <= MOST_LISTED {
            return self.first.iter().map(|(order, row)| (*order, cells(row, &unit))).collect();
        }
        let mut uncertainties = Vec::from(self.uncertainties.clone());
        uncertainties.sort_by(f64::total_cmp);
        let uncertainty = uncertainties.get(uncertainties.len() / 2).copied().unwrap_or(0.0);
        let value = self.span.map_or(String::new(), |[low, high]| match low < high {
            true if uncertainty > 0.0 => format!(
                "{}, each about ± {}",
                unit.span([low, high], uncertainty),
                unit.rounded(uncertainty, 2)
            ),
            true => unit.span([low, high], 0.0),
            false => unit.measured(low, uncertainty),
        });
        let mut statuses: Vec<_> = self.statuses.iter().collect();
        statuses.sort_by_key(|(_, count)| std::cmp::Reverse(**count));
        let statuses: Vec<String> =
            statuses.into_iter().map(|(status, count)| format!("{count} {status}")).collect();
        let mut lines = vec![[
            String::new(),
            String::new(),
            first.quantity.clone(),
            value,
            statuses.join(", "),
        ]];
        lines.extend(self.fails.iter().map(|row| cells(row, &unit)));
        let fails = self.statuses.get("fail").map_or(0, |count| count - self.fails.len());
        let remarks = (fails > 0)
            .then(|| format!("and {fails} more fails"))
            .into_iter()
            .chain(self.notes.iter().map(|(note, count)| format!("{count} {note}")))
            .chain(self.has_more_notes.then(|| "and other notes".into()));
        lines
            .extend(remarks.map(|remark| {
                [String::new(), String::new(), String::new(), String::new(), remark]
            }));
        lines.into_iter().map(|cells| (*order, cells)).collect()
    }
}

fn unit(row: &Row, span: Option<[f64; 2]>) -> Unit {
    Unit::of_quantity(
        &row.quantity,
        &row.unit,
        span.map_or(0.0, |[low, high]| low.abs().max(high.abs())),
    )
}

fn cells(row: &Row, unit: &Unit) -> Cells {
    [
        row.sample.clone(),
        row.position.map_or(String::new(), |metres| format!("{:.2} mm", metres * 1e3)),
        row.quantity.clone(),
        row.value.map_or(String::new(), |(value, uncertainty)| unit.measured(value, uncertainty)),
        row.verdict(),
    ]
}
