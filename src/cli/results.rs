//! Results on standard output, one line each, as they come.

use arrow_array::{Array, Float64Array, RecordBatch, StringArray};
use thermopipe_schemas::column;

use crate::text::{printable, with_uncertainty};

/// A result, or a verdict on one. Its texts are safe to print, and empty where they are null.
#[derive(Clone)]
pub struct Row {
    pub node: String,
    pub sample: String,
    pub position: Option<f64>,
    pub quantity: String,
    /// With its standard uncertainty.
    pub value: Option<(f64, f64)>,
    pub unit: String,
    /// Or the verdict.
    pub status: String,
    pub note: String,
}

impl Row {
    pub fn of(batch: &RecordBatch, row: usize) -> Self {
        let text = |name| {
            let texts = column::<StringArray>(batch, name).ok()?;
            texts.is_valid(row).then(|| printable(texts.value(row)).into_owned())
        };
        let number = |name| {
            let numbers = column::<Float64Array>(batch, name).ok()?;
            numbers.is_valid(row).then(|| numbers.value(row))
        };
        let [node, sample, quantity, unit, note] = ["node", "sample", "quantity", "unit", "note"]
            .map(|name| text(name).unwrap_or_default());
        let value = number("value").map(|value| (value, number("uncertainty").unwrap_or(0.0)));
        let status = text("verdict").or_else(|| text("status")).unwrap_or_default();
        Self { node, sample, position: number("position"), quantity, value, unit, status, note }
    }

    /// The status, with its note.
    pub fn verdict(&self) -> String {
        let Self { status, note, .. } = self;
        if note.is_empty() { status.clone() } else { format!("{status}: {note}") }
    }

    /// In SI units and the same for every run, since scripts read it.
    pub fn line(&self) -> String {
        let mut cells =
            Vec::from_iter(Some(self.sample.clone()).filter(|sample| !sample.is_empty()));
        cells.extend(self.position.map(|metres| format!("{:8.2} mm", metres * 1e3)));
        cells.push(format!("{:18}", self.quantity));
        if let Some((value, uncertainty)) = self.value {
            let unit = if self.unit == "1" { "" } else { &self.unit };
            cells
                .push(format!("{:28}", format!("{} {unit}", with_uncertainty(value, uncertainty))));
        }
        cells.push(self.verdict());
        cells.join("  ")
    }
}
