//! The `fit` node: one config for each `model`, and what the models share.

pub mod coating;
pub mod curve;
pub mod depth;
pub mod flying_spot;
pub mod heterodyne;
mod scale;
pub mod slopes;
pub mod thermotransmittance;

use schemars::JsonSchema;
use serde::Deserialize;

pub use self::scale::Scale;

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
