//! The `fit` node: one config for each `model`, and what the models share.

pub mod coating;
pub mod curve;
pub mod depth;
pub mod flying_spot;
pub mod heterodyne;
pub mod slopes;
pub mod thermotransmittance;

use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_physics::least_squares::Estimate;
use thermopipe_physics::tensor::Tensor;
use thermopipe_schemas::Header;
use thermopipe_schemas::results::Measurement;

/// The unit of a diffusivity.
pub const DIFFUSIVITY_UNIT: &str = "m2/s";

/// Which estimator to use.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Method {
    /// The most accurate one.
    #[default]
    Best,
    /// The published one, for comparison.
    Paper,
}

/// The uncertainties that a result owes to the values which set its scale, as shares of it.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Scale(Vec<(&'static str, f64)>);

impl Scale {
    /// For a result that goes as each of a header's quantities to a power.
    pub fn of(header: &Header, powers: &[(&'static str, f64)]) -> Self {
        let share = |&(name, power): &(&'static str, f64)| {
            Some((name, power * header.quantity(name)?.relative_uncertainty()))
        };
        Self(powers.iter().filter_map(share).collect())
    }

    /// Adds a source, with its share of the result.
    #[must_use]
    pub fn and(mut self, source: &'static str, share: f64) -> Self {
        self.0.push((source, share));
        self
    }

    /// A result with its whole budget.
    pub fn measurement(&self, quantity: &str, unit: &str, estimate: Estimate) -> Measurement {
        let Estimate { value, noise, model } = estimate;
        let stated = self.0.iter().map(|&(source, share)| (source, share * value));
        Measurement::new(
            quantity,
            unit,
            value,
            [("noise", noise), ("model", model)].into_iter().chain(stated),
        )
    }

    /// The components of a diffusivity tensor in the image's axes, or why there are none.
    pub fn components(&self, tensor: Result<&Tensor, &str>) -> [Measurement; 3] {
        [
            self.or_none("diffusivity_xx", DIFFUSIVITY_UNIT, tensor.map(Tensor::xx)),
            self.or_none("diffusivity_yy", DIFFUSIVITY_UNIT, tensor.map(Tensor::yy)),
            self.or_none("diffusivity_xy", DIFFUSIVITY_UNIT, tensor.map(Tensor::xy)),
        ]
    }

    /// Its principal values, their ratio and their direction, or why there are none.
    pub fn principal_axes(&self, tensor: Result<&Tensor, &str>) -> [Measurement; 4] {
        let isotropic = "the sample is isotropic, within the uncertainty";
        let angle = tensor.and_then(|tensor| tensor.axis_angle().ok_or(isotropic));
        [
            self.or_none("diffusivity_major", DIFFUSIVITY_UNIT, tensor.map(Tensor::major)),
            self.or_none("diffusivity_minor", DIFFUSIVITY_UNIT, tensor.map(Tensor::minor)),
            Self::default().or_none("anisotropy_ratio", "1", tensor.map(Tensor::anisotropy_ratio)),
            Self::default().or_none("axis_angle", "deg", angle),
        ]
    }

    /// A result, or why there is none.
    pub fn or_none(
        &self,
        quantity: &str,
        unit: &str,
        estimate: Result<Estimate, &str>,
    ) -> Measurement {
        match estimate {
            Ok(estimate) => self.measurement(quantity, unit, estimate),
            Err(reason) => Measurement::none(quantity, unit, reason),
        }
    }
}
