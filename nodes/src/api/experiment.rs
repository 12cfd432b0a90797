//! Planning an experiment: what a `fit` model would measure with stated settings, and how well.

use schemars::{JsonSchema, Schema};
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::api::registry::ConfigError;
use crate::{Refusal, Resolver};

/// The settings of an experiment. Its doc comments are their manual.
pub trait Experiment: DeserializeOwned + JsonSchema + 'static {
    /// The `fit` model that would measure it.
    const MODEL: &'static str;

    /// What to expect. A set-up that would measure nothing is a forecast too, and no refusal.
    fn forecast(self, files: &dyn Resolver) -> Result<Vec<Forecast>, Refusal>;
}

/// One line of a forecast: a parameter that would be measured, or a figure to set up by.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Forecast {
    /// Its name.
    pub quantity: String,
    /// Its unit, which is SI.
    pub unit: &'static str,
    /// Its value, as stated or as derived.
    pub value: f64,
    /// The change of the data, in units of their noise and summed in quadrature, for a relative
    /// change of the parameter. Its inverse is the relative uncertainty if all else were known.
    pub sensitivity: Option<f64>,
    /// The standard uncertainty to expect, with the other unknowns fitted too.
    pub uncertainty: Option<f64>,
    /// Why it would not be measured, or what to beware of.
    pub note: Option<String>,
}

impl Forecast {
    /// A figure that follows from the settings.
    pub fn figure(quantity: impl Into<String>, unit: &'static str, value: f64) -> Self {
        let quantity = quantity.into();
        Self { quantity, unit, value, sensitivity: None, uncertainty: None, note: None }
    }

    /// Makes it a parameter that would be measured.
    #[must_use]
    pub fn measured(self, sensitivity: f64, uncertainty: f64) -> Self {
        Self { sensitivity: Some(sensitivity), uncertainty: Some(uncertainty), ..self }
    }

    /// Adds a note.
    #[must_use]
    pub fn noted(self, note: impl ToString) -> Self {
        Self { note: Some(note.to_string()), ..self }
    }
}

/// The value of the setting `name`, which must be above zero.
pub(crate) fn positive(name: &str, value: f64) -> Result<f64, Refusal> {
    let refusal = || Refusal::new(format!("`{name}` is {value}"), "make it above zero");
    (value > 0.0 && value.is_finite()).then_some(value).ok_or_else(refusal)
}

/// Valid settings, waiting to be forecast.
pub type Settled = Box<dyn FnOnce(&dyn Resolver) -> Result<Vec<Forecast>, Refusal>>;

/// An [`Experiment`] without its Rust type.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct ExperimentType {
    /// See [`Experiment::MODEL`].
    pub model: &'static str,
    /// The JSON Schema of its settings, with their documentation.
    pub schema: fn() -> Schema,
    /// Reads its settings.
    pub configure: fn(Value) -> Result<Settled, ConfigError>,
}

impl ExperimentType {
    pub(crate) fn of<E: Experiment>() -> Self {
        Self {
            model: E::MODEL,
            schema: || schemars::schema_for!(E),
            configure: |settings| {
                let experiment: E = serde_path_to_error::deserialize(settings)?;
                Ok(Box::new(move |files| experiment.forecast(files)))
            },
        }
    }
}
