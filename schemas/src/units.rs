//! Values as users type them: a number, a unit, and perhaps a standard uncertainty.

mod dimensions;
mod parse;

use std::borrow::Cow;
use std::fmt;
use std::marker::PhantomData;
use std::str::FromStr;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::de::{self, Deserialize, Deserializer};

pub use dimensions::*;
pub use parse::UnitError;

/// An SI value and its standard uncertainty, which is zero where none was stated.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Measured {
    /// The value.
    pub value: f64,
    /// Its standard uncertainty.
    pub uncertainty: f64,
}

impl Measured {
    /// A value with no stated uncertainty.
    pub fn exact(value: f64) -> Self {
        Self { value, uncertainty: 0.0 }
    }

    /// The uncertainty as a share of the value.
    pub fn relative_uncertainty(self) -> f64 {
        (self.uncertainty / self.value).abs()
    }
}

/// A [`Measured`] value of dimension `D`, for use in a node's config.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Quantity<D>(Measured, PhantomData<D>);

impl<D> Quantity<D> {
    /// The value in SI units; an angle in degrees.
    pub fn si(self) -> f64 {
        self.0.value
    }

    /// The value with its uncertainty.
    pub fn measured(self) -> Measured {
        self.0
    }
}

impl<D: Dimension> FromStr for Quantity<D> {
    type Err = UnitError;

    fn from_str(text: &str) -> Result<Self, UnitError> {
        parse::measured(text, D::UNITS).map(|measured| Self(measured, PhantomData))
    }
}

impl<'de, D: Dimension> Deserialize<'de> for Quantity<D> {
    fn deserialize<De: Deserializer<'de>>(deserializer: De) -> Result<Self, De::Error> {
        deserializer.deserialize_any(QuantityVisitor(PhantomData))
    }
}

/// Takes numbers too, so that a bare `30` is told that it lacks a unit.
struct QuantityVisitor<D>(PhantomData<D>);

impl<D: Dimension> de::Visitor<'_> for QuantityVisitor<D> {
    type Value = Quantity<D>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}, such as `{}`", D::UNITS.name, D::UNITS.example)
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Self::Value, E> {
        text.parse().map_err(E::custom)
    }

    fn visit_f64<E: de::Error>(self, number: f64) -> Result<Self::Value, E> {
        self.visit_str(&number.to_string())
    }

    fn visit_i64<E: de::Error>(self, number: i64) -> Result<Self::Value, E> {
        self.visit_str(&number.to_string())
    }

    fn visit_u64<E: de::Error>(self, number: u64) -> Result<Self::Value, E> {
        self.visit_str(&number.to_string())
    }
}

impl<D: Dimension> JsonSchema for Quantity<D> {
    fn inline_schema() -> bool {
        true
    }

    fn schema_name() -> Cow<'static, str> {
        D::UNITS.name.into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        let types: &[&str] = if D::UNITS.bare_is_si { &["string", "number"] } else { &["string"] };
        json_schema!({"type": types, "title": D::UNITS.name, "examples": [D::UNITS.example]})
    }
}
