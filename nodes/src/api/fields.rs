//! Values in a scene that are checked as they are read, so that a fault has a line and a column.

use std::marker::PhantomData;

use serde::Deserialize;
use thermopipe_schemas::Quantity;
use thermopipe_schemas::units::Ratio;
use thermopipe_schemas::units::{Dimension, Units};

use crate::Refusal;

/// A quantity that may be zero, as it is when left out.
#[derive(Deserialize)]
#[serde(try_from = "Quantity<Signed<D>>", bound = "D: Dimension")]
pub(crate) struct OrZero<D>(pub f64, PhantomData<D>);

/// A dimension whose values may have either sign.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Signed<D>(PhantomData<D>);

impl<D: Dimension> Dimension for Signed<D> {
    const UNITS: &'static Units = &D::UNITS.signed();
}

/// A dimension whose values need not be plausible, since a fit has stored them.
#[derive(Clone, Copy)]
pub(crate) struct Fitted<D>(PhantomData<D>);

impl<D: Dimension> Dimension for Fitted<D> {
    const UNITS: &'static Units = &D::UNITS.within(f64::MIN, f64::MAX);
}

impl<D> Default for OrZero<D> {
    fn default() -> Self {
        Self(0.0, PhantomData)
    }
}

impl<D> TryFrom<Quantity<Signed<D>>> for OrZero<D> {
    type Error = &'static str;

    fn try_from(quantity: Quantity<Signed<D>>) -> Result<Self, Self::Error> {
        match quantity.si() {
            value @ 0.0.. => Ok(Self(value, PhantomData)),
            _ => Err("the value is negative; write zero or more"),
        }
    }
}

macro_rules! numbers {
    ($($(#[$doc:meta])* $type:ident: $valid:expr, $expected:literal;)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Default, Deserialize)]
        #[serde(try_from = "f64")]
        pub(crate) struct $type(pub f64);

        impl TryFrom<f64> for $type {
            type Error = Refusal;

            fn try_from(value: f64) -> Result<Self, Refusal> {
                let refuse = || Refusal::new(format!("{value} is out of range"), concat!("write ", $expected));
                $valid.contains(&value).then_some(Self(value)).ok_or_else(refuse)
            }
        }
    )*};
}

numbers! {
    /// A share of pixels or frames.
    Share: 0.0..1.0, "a share from 0 to below 1, such as 0.001";
    /// A factor or a gain.
    Factor: 1e-6..=1e6, "a number from 0.000001 to 1000000";
    /// A 16-bit value.
    Level: 0.0..=65535.0, "a number from 0 to 65535";
    /// A column or a row, which may lie outside the image.
    Coordinate: -1e6..=1e6, "a number of pixels";
}

/// A place in the image, as `[column, row]`.
pub(crate) fn place(coordinates: [Coordinate; 2]) -> [f64; 2] {
    coordinates.map(|coordinate| coordinate.0)
}

/// The value of `field`, which must lie from 0 to 1.
pub(crate) fn share(field: &str, value: Quantity<Ratio>) -> Result<f64, Refusal> {
    let refusal = || {
        let remedy = "write a share from 0 to 1, such as 0.01 or 1%";
        Refusal::new(format!("`{field}` is {}", value.si()), remedy).at(field)
    };
    Some(value.si()).filter(|share| (0.0..=1.0).contains(share)).ok_or_else(refusal)
}
