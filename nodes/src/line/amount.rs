//! A value of whatever quantity a node is given, whose unit is known only from the results.

use std::borrow::Cow;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::Deserialize;
use serde_json::Value;
use thermopipe_schemas::units::{self, Dimension};
use thermopipe_schemas::{Measured, Quantity};

use crate::api::estimator::DIFFUSIVITY_UNIT;
use crate::api::fields::Signed;

/// A bare limit that is so many times the result was meant in a smaller unit.
const MOST_BARE_RATIO: f64 = 50.0;

/// By another name, since serde would try to borrow a `&str` from its input.
type Symbol = &'static str;

/// A value with its unit, a bare SI number, or a percentage.
#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(try_from = "Value")]
pub(super) struct Amount {
    pub measured: Measured,
    /// The SI unit, as results state it; or `%`; or nothing.
    pub unit: Symbol,
}

impl Amount {
    pub fn value(self) -> f64 {
        self.measured.value
    }

    /// Why it cannot be compared with results in `unit`.
    pub fn mismatch(self, unit: &str) -> Option<String> {
        let fits = ["", unit].contains(&self.unit) || (self.unit, unit) == ("%", "1");
        let is_absurd =
            unit == DIFFUSIVITY_UNIT && self.value() > units::Diffusivity::UNITS.plausible.1;
        (!fits)
            .then(|| format!("the results are in {unit}, but a value was given in {}", self.unit))
            .or_else(|| is_absurd.then(|| self.lacks_unit(unit)))
    }

    /// Why a bare number cannot be meant for a result of this `size`, in `unit`.
    pub fn slip(self, size: f64, unit: &str) -> Option<String> {
        let has_prefixes = ["m", "m/s", DIFFUSIVITY_UNIT].contains(&unit);
        // No camera sees a square metre of flaws, and an area of 0 has no size to compare with.
        if self.unit.is_empty() && unit == "m2" && self.value() >= 1.0 {
            return Some(self.lacks_unit(unit));
        }
        let is_far = self.value().abs() > MOST_BARE_RATIO * size;
        (self.unit.is_empty() && has_prefixes && is_far).then(|| self.lacks_unit(unit))
    }

    fn lacks_unit(self, unit: &str) -> String {
        format!(
            "{} has no unit, and is not plausible in {unit}: write it with its unit",
            self.value()
        )
    }
}

impl TryFrom<Value> for Amount {
    type Error = String;

    fn try_from(value: Value) -> Result<Self, String> {
        fn read<D: Dimension>(text: &str, unit: &'static str) -> Option<Amount> {
            let quantity = text.parse::<Quantity<Signed<D>>>().ok()?;
            Some(Amount { measured: quantity.measured(), unit })
        }
        let text = value.as_str().map_or_else(|| value.to_string(), Into::into);
        // A tolerance is often written with its sign.
        let text = ["±", "+-", "+/-"]
            .iter()
            .find_map(|sign| text.trim().strip_prefix(sign))
            .unwrap_or(&text)
            .to_owned();
        let number = text.split(['±']).next().and_then(|it| it.split("+-").next()).unwrap_or("");
        read::<units::Ratio>(&text, if number.contains('%') { "%" } else { "" })
            .or_else(|| read::<units::Diffusivity>(&text, "m2/s"))
            .or_else(|| read::<units::Length>(&text, "m"))
            .or_else(|| {
                // An area is read as the length of the same number, and scaled once more.
                let length = text.strip_suffix(['2', '²']).filter(|it| it.ends_with('m'))?;
                let symbol = length.trim_start_matches(|c: char| !c.is_alphabetic());
                let side = read::<units::Length>(&format!("1{symbol}"), "m")?.value();
                let measured = Measured::exact(read::<units::Length>(length, "m")?.value() * side);
                Some(Amount { measured, unit: "m2" })
            })
            .or_else(|| read::<units::Speed>(&text, "m/s"))
            .or_else(|| read::<units::Angle>(&text, "deg"))
            .or_else(|| read::<units::TemperatureDifference>(&text, "K"))
            .or_else(|| read::<units::Temperature>(&text, "K"))
            .ok_or_else(|| {
                format!(
                    "`{text:.40}` is no value; write one such as 0.18mm2/s, or a bare SI number"
                )
            })
    }
}

/// An amount in a snapshot: its SI value and its symbol.
impl Amount {
    pub fn saved(self) -> (f64, String) {
        (self.value(), self.unit.into())
    }

    pub fn recalled((value, symbol): (f64, String)) -> Result<Self, &'static str> {
        let mut known = ["", "%", "m2/s", "m2", "m", "m/s", "deg", "K"].into_iter();
        let unit = known.find(|known| *known == symbol).ok_or("a unit is unknown")?;
        Ok(Self { measured: Measured::exact(value), unit })
    }
}

impl JsonSchema for Amount {
    fn inline_schema() -> bool {
        true
    }

    fn schema_name() -> Cow<'static, str> {
        "a value".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({"type": ["string", "number"], "title": "a value", "examples": ["0.18mm2/s"]})
    }
}
