//! What the estimators share.

use schemars::JsonSchema;
use serde::Deserialize;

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
