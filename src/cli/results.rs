//! Results on standard output, one line each, as they come.

use arrow_array::{Array, Float64Array, RecordBatch, StringArray};
use thermopipe_schemas::column;

use crate::text::printable;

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

/// The uncertainty to two digits and the value to the same place, as JCGM 100 (7.2.6) advises.
fn with_uncertainty(value: f64, uncertainty: f64) -> String {
    let exponent = |number: f64, digits: usize| -> i32 {
        let rounded = format!("{number:.*e}", digits - 1);
        rounded.rsplit('e').next().and_then(|it| it.parse().ok()).unwrap_or(0)
    };
    let leading = exponent(value.abs().max(uncertainty), 15);
    let last = if uncertainty > 0.0 { exponent(uncertainty, 2) - 1 } else { leading - 5 };
    let last = last.max(leading - 14);
    let scale = if (-3..5).contains(&leading) && last <= 0 { 0 } else { leading };
    let shown =
        |number: f64| format!("{:.*}", (scale - last).max(0) as usize, number / 10_f64.powi(scale));
    match (uncertainty > 0.0, scale) {
        (true, 0) => format!("{} ± {}", shown(value), shown(uncertainty)),
        (true, _) => format!("({} ± {})e{scale}", shown(value), shown(uncertainty)),
        (false, 0) => shown(value),
        (false, _) => format!("{}e{scale}", shown(value)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_is_rounded_to_two_digits_of_its_uncertainty() {
        for (value, uncertainty, shown) in [
            (1.801_234e-7, 2.14e-10, "(1.8012 ± 0.0021)e-7"),
            (45.678, 0.0996, "45.68 ± 0.10"),
            (-0.012_34, 0.5, "-0.01 ± 0.50"),
            (13_512.0, 340.0, "(1.351 ± 0.034)e4"),
            (0.0, 2e-9, "(0.0 ± 2.0)e-9"),
            (2.5, 0.0, "2.50000"),
            (3e-7, 0.0, "3.00000e-7"),
        ] {
            assert_eq!(with_uncertainty(value, uncertainty), shown);
        }
    }
}
