//! What the nodes that take formulas share: values with any unit, and refusals that show the place.

use std::borrow::Cow;

use arrow_array::{Float64Array, RecordBatch};
use arrow_schema::ArrowError;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Deserializer, de};
use thermopipe_physics::numerics::expression::{ExpressionError, ScaledUnit, Unit, UnknownUnit};
use thermopipe_schemas::frames::FLASH_TIME;
use thermopipe_schemas::{Measured, column};

use crate::Refusal;

/// The quantities of a header that a formula can name, with their units.
pub const STATED: [(&str, &str); 4] =
    [("pixel", "m"), ("frame_rate", "Hz"), ("exposure", "s"), ("speed", "m/s")];

/// The latest time at which the flash of a `row` can have come, and how long before that it may have.
/// The time that `flash` states is the earliest.
pub fn flash_between(
    batch: &RecordBatch,
    row: usize,
    frame_rate: Option<Measured>,
) -> Result<(f64, f64), ArrowError> {
    let number = |name| column::<Float64Array>(batch, name).map(|values| values.value(row));
    let interval =
        number("frame_interval").unwrap_or(frame_rate.map_or(0.0, |rate| 1.0 / rate.value));
    Ok((number(FLASH_TIME)? + interval, interval))
}

/// The characters before a fault that its message quotes, and after it.
const QUOTED: usize = 12;

/// The refusal of the formula `text` in `field`, which could have used `names`.
pub fn refusal(error: &ExpressionError, text: &str, names: &[String], field: &str) -> Refusal {
    let near: String =
        text.chars().skip(error.character.saturating_sub(QUOTED + 1)).take(2 * QUOTED).collect();
    let place =
        if near.len() < text.len() { format!(", in `…{near}…`") } else { String::new() };
    Refusal::new(format!("{error}{place}"), error.fault.remedy(names)).at(field)
}

/// A number with any unit or with none, and perhaps a standard uncertainty: `2mm ± 1%`.
#[derive(Debug, Clone)]
pub struct Constant {
    /// In the stored unit.
    pub value: Measured,
    /// `None` for a bare number.
    pub unit: Option<Unit>,
    /// How the unit was written, if values are stored in it.
    pub spelling: Option<String>,
}

/// Why a text is no [`Constant`].
#[derive(Debug, thiserror::Error)]
pub enum ConstantError {
    #[error("`{0}` is no value; write one such as `1.5`, `2s` or `2mm ± 0.02mm`")]
    Malformed(String),
    #[error("{0}; write one such as `mm`, `s`, `K` or `W/m2`")]
    Unit(#[from] UnknownUnit),
}

impl Constant {
    /// The value, if it can have `unit`. A bare number takes any.
    pub fn in_unit(&self, unit: &str) -> Option<f64> {
        let wanted = ScaledUnit::stated(unit).map(|wanted| wanted.unit);
        self.unit
            .as_ref()
            .zip(wanted)
            .is_none_or(|(own, wanted)| *own == wanted)
            .then_some(self.value.value)
    }
}

impl std::str::FromStr for Constant {
    type Err = ConstantError;

    fn from_str(typed: &str) -> Result<Self, ConstantError> {
        let malformed = || ConstantError::Malformed(typed.trim().into());
        let split = |text: &str| {
            let text = text.trim();
            let end = text
                .find(|c: char| !c.is_ascii_digit() && !".+-eE".contains(c))
                .unwrap_or(text.len());
            let number = text[..end].parse::<f64>().ok().filter(|number| number.is_finite());
            Ok::<_, ConstantError>((number.ok_or_else(malformed)?, text[end..].trim().to_owned()))
        };
        let plain = typed.replace("+/-", "±").replace("+-", "±").replace('\u{2212}', "-");
        let (value, spread) = plain.split_once('±').unwrap_or((&plain, "0%"));
        let ((number, mut symbol), (spread, spread_symbol)) = (split(value)?, split(spread)?);
        if symbol.is_empty() && spread_symbol != "%" {
            symbol.clone_from(&spread_symbol);
        }
        let (written, of_spread) =
            (ScaledUnit::known(&symbol)?, ScaledUnit::known(&spread_symbol)?);
        let uncertainty = match spread_symbol.as_str() {
            _ if spread < 0.0 => return Err(malformed()),
            "%" => (number * written.size).abs() * spread / 100.0,
            _ if of_spread.unit == written.unit => spread * of_spread.size,
            _ => return Err(malformed()),
        };
        Ok(Self {
            value: Measured { value: written.to_stored(number), uncertainty },
            spelling: (written.is_stored() && !symbol.is_empty() && !symbol.starts_with('/'))
                .then(|| symbol.clone()),
            unit: (!symbol.is_empty()).then_some(written.unit),
        })
    }
}

impl<'de> Deserialize<'de> for Constant {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = match serde_json::Value::deserialize(deserializer)? {
            serde_json::Value::String(text) => text,
            other => other.to_string(),
        };
        text.parse().map_err(de::Error::custom)
    }
}

impl JsonSchema for Constant {
    fn inline_schema() -> bool {
        true
    }

    fn schema_name() -> Cow<'static, str> {
        "a value".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({"type": ["string", "number"], "title": "a value, with any unit", "examples": ["2s"]})
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_constant_is_read_in_stored_units() {
        let cases = [
            ("290", 290.0, 0.0, None),
            ("2 ± 0.02 mm", 2e-3, 2e-5, Some("m")),
            ("20degC +- 500mK", 293.15, 0.5, Some("K")),
            ("-5e-4/K ± 10%", -5e-4, 5e-5, Some("1/K")),
        ];
        for (text, value, uncertainty, unit) in cases {
            let found: Constant = text.parse().unwrap();
            assert!((found.value.value / value - 1.0).abs() < 1e-12, "{text}");
            assert!((found.value.uncertainty - uncertainty).abs() <= 1e-12 * uncertainty, "{text}");
            assert_eq!(found.unit.map(|unit| unit.to_string()).as_deref(), unit);
        }
        for text in ["fast", "2mm ± 1s", "2mm ± 1", "3 furlong", "1e999", "0,5"] {
            assert!(text.parse::<Constant>().is_err(), "{text}");
        }
    }
}
