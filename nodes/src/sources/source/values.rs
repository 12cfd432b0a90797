//! What a source's stored values are: counts, temperatures, or counts with a scale.

use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_formats::{Conditions, Planck};
use thermopipe_schemas::Quantity;

use super::SourceConfig;
use crate::Refusal;
use crate::api::fields::share;
use crate::sources::recording::KelvinScale;

/// Kelvin for each count: from a research camera's finest step to whole degrees.
const SCALES: std::ops::RangeInclusive<f64> = 1e-5..=10.0;

#[derive(Debug, Clone, Copy, PartialEq, Deserialize, JsonSchema)]
pub(super) enum Unit {
    /// The camera's own signal.
    #[serde(rename = "counts", alias = "count", alias = "Counts")]
    Counts,
    /// Temperatures in kelvin.
    #[serde(rename = "K", alias = "k", alias = "kelvin", alias = "Kelvin")]
    Kelvin,
    /// Temperatures in degrees Celsius, which are turned into kelvin.
    #[serde(rename = "degC", alias = "°C", alias = "C", alias = "c", alias = "degc")]
    #[serde(alias = "celsius", alias = "Celsius", alias = "℃", alias = "deg C")]
    Celsius,
}

/// The constants of a FLIR camera's calibration, by which a black body at T gives the count
/// r1/(r2·(exp(b/T) − f)) − o.
#[derive(Debug, Clone, Copy, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct PlanckConstants {
    /// FLIR's R1.
    r1: f64,
    /// FLIR's R2.
    r2: f64,
    /// FLIR's B, in kelvin.
    b: f64,
    /// FLIR's F.
    f: f64,
    /// FLIR's O.
    o: f64,
}

impl SourceConfig {
    /// What is stated in place of a FLIR file's own.
    pub(super) fn conditions(&self) -> Result<Conditions, Refusal> {
        let share = |field, value: Option<_>| value.map(|value| share(field, value)).transpose();
        let conditions = Conditions {
            emissivity: share("emissivity", self.emissivity)?,
            reflected: self.reflected.map(Quantity::si),
            distance: self.distance.map(Quantity::si),
            air_temperature: self.air_temperature.map(Quantity::si),
            humidity: share("humidity", self.humidity)?,
            window_temperature: self.window_temperature.map(Quantity::si),
            window_transmission: share("window_transmission", self.window_transmission)?,
            planck: self.planck.map(|PlanckConstants { r1, r2, b, f, o }| Planck {
                r1,
                r2,
                b,
                f,
                o,
            }),
        };
        if conditions != Conditions::default() && !self.wants_own_kelvin() {
            let message = "`emissivity` and the like do not change counts";
            return Err(Refusal::new(message, "leave them out, or else `unit` and `scale`"));
        }
        Ok(conditions)
    }

    /// Whether a file's own calibration is to give the temperatures.
    pub(super) fn wants_own_kelvin(&self) -> bool {
        self.unit != Some(Unit::Counts) && self.scale.is_none()
    }

    /// How the values become kelvin, if that is stated and takes any work.
    pub(super) fn kelvin_scale(&self) -> Result<Option<KelvinScale>, Refusal> {
        let by_unit = (self.unit == Some(Unit::Celsius)).then_some(KelvinScale::CELSIUS);
        let zero = self.scale_zero.map(Quantity::si).or(by_unit.map(|own| own.zero));
        match self.scale.map(Quantity::si) {
            None if self.scale_zero.is_some() => {
                Err(Refusal::new("it needs a `scale`", "give one, such as `0.1K`").at("scale_zero"))
            }
            None => Ok(by_unit),
            Some(gain) if SCALES.contains(&gain) => {
                Ok(Some(KelvinScale { gain, zero: zero.unwrap_or(0.0) }))
            }
            Some(_) => {
                let remedy = "give the kelvin of one count, such as `0.01K`";
                Err(Refusal::new("no camera counts in such steps", remedy).at("scale"))
            }
        }
    }
}
