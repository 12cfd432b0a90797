//! Results on standard output, one line each, as they come.

use arrow_array::{Array, Float64Array, RecordBatch, StringArray};
use thermopipe_schemas::column;

use crate::text::{printable, with_uncertainty};

/// A result, or a verdict on one.
pub fn line(batch: &RecordBatch, row: usize) -> String {
    let text = |name| {
        let texts = column::<StringArray>(batch, name).ok()?;
        texts.is_valid(row).then(|| printable(texts.value(row)))
    };
    let number = |name| {
        let numbers = column::<Float64Array>(batch, name).ok()?;
        numbers.is_valid(row).then(|| numbers.value(row))
    };
    let mut cells: Vec<String> = Vec::new();
    cells.extend(text("sample").map(String::from));
    cells.extend(number("position").map(|metres| format!("{:8.2} mm", metres * 1e3)));
    cells.push(format!("{:18}", text("quantity").unwrap_or_default()));
    if let Some(value) = number("value") {
        let value = with_uncertainty(value, number("uncertainty").unwrap_or(0.0));
        let unit = text("unit").filter(|unit| unit != "1").unwrap_or_default();
        cells.push(format!("{:28}", format!("{value} {unit}")));
    }
    let status = text("verdict").or_else(|| text("status")).unwrap_or_default();
    cells.push(text("note").map_or(status.to_string(), |note| format!("{status}: {note}")));
    cells.join("  ")
}
