//! A model is a function: it states its parameters, its curve and its results.

use std::collections::BTreeMap;
use std::sync::Arc;

use schemars::JsonSchema;
use serde::de::DeserializeOwned;
use thermopipe_physics::numerics::curve_fit::shot::Transient;
use thermopipe_physics::numerics::curve_fit::{Role, Unknown};
use thermopipe_schemas::Measured;

use crate::{Refusal, Resolver};

/// A curve in time that `fit` can find in traces, or in each pixel of frames.
///
/// The type's fields are those of the node, and its doc comments their manual. Registered with
/// [`Registry::with_model`](crate::Registry::with_model), it also has a scene and a forecast.
pub trait Model: DeserializeOwned + JsonSchema + Send + Sync + 'static {
    /// The value of `model` that chooses it, and the `kind` of its scene.
    const NAME: &'static str;

    /// All that the curve and the results depend on, in the order in which they get it.
    fn parameters(&self, data: &Data<'_>) -> Result<Vec<Parameter>, Refusal>;

    /// The signal at `time`: seconds since the flash if the input has been through `flash`, and
    /// otherwise since the recording began.
    fn curve(&self, parameters: &[f64], time: f64) -> f64;

    /// What follows from the parameters. The fitted ones are results already.
    fn results(&self) -> Vec<Derived> {
        Vec::new()
    }

    /// Reads the files that its fields name. It is called once, before all else, except in a scene.
    fn open(&mut self, _files: &dyn Resolver) -> Result<(), Refusal> {
        Ok(())
    }

    /// Makes it the model of a shot: it finds its own start and time zero, and holds beliefs that
    /// the data may refute. Channels are then repeats, and frames are fitted as their mean first.
    #[doc(hidden)]
    fn transient(&self) -> Option<Arc<dyn Transient>> {
        None
    }
}

/// The name among a header's quantities of one that holds for a single channel of traces.
pub(crate) fn of_channel(quantity: &str, channel: &str) -> String {
    format!("{quantity}@{channel}")
}

/// What a model is told of the data that it will be fitted to.
#[derive(Debug, Clone, Copy)]
pub struct Data<'a> {
    pub(crate) unit: &'a str,
    pub(crate) quantities: &'a BTreeMap<String, Measured>,
}

impl Data<'_> {
    /// That of the signal, such as `K` or `counts`; empty if it has none.
    pub fn unit(&self) -> &str {
        self.unit
    }

    /// A value that the source states, such as `pixel`, as a known parameter.
    pub fn stated(&self, name: &str) -> Result<Parameter, Refusal> {
        let refusal = || {
            let message = format!("it needs `{name}`, which its input does not state");
            Refusal::new(message, format!("give the source a `{name}`")).missing(name)
        };
        let known = Parameter::known(name, *self.quantities.get(name).ok_or_else(refusal)?);
        Ok(Parameter { is_from_source: true, ..known })
    }
}

/// One number that a model depends on, in SI units.
#[derive(Debug, Clone)]
pub struct Parameter {
    pub(crate) name: String,
    pub(crate) unit: String,
    pub(crate) unknown: Unknown,
    pub(crate) role: Role,
    pub(crate) is_result: bool,
    pub(crate) is_from_source: bool,
}

impl Parameter {
    /// One to fit. Its `start` should have the right order of size, unless the curve is linear in it.
    pub fn fitted(name: &str, unit: &str, start: f64) -> Self {
        let (name, unit, unknown) = (name.into(), unit.into(), Unknown::free(start));
        Self { name, unit, unknown, role: Role::Usual, is_result: true, is_from_source: false }
    }

    /// One that is given. Its uncertainty enters the budget under its `name`.
    pub fn known(name: &str, value: Measured) -> Self {
        let (unknown, role) = (Unknown::known(value.value), Role::Known(value.uncertainty));
        Self { unknown, role, ..Self::fitted(name, "", value.value).nuisance() }
    }

    /// Keeps a fitted one between two bounds.
    #[must_use]
    pub fn within(self, one: f64, other: f64) -> Self {
        let range =
            if self.is_fitted() { [one.min(other), one.max(other)] } else { self.unknown.range };
        Self { unknown: Unknown { range, ..self.unknown }, ..self }
    }

    /// Says whether recordings that are fitted together have one value of it. By default each has its
    /// own of those that the curve is linear in, such as an offset, and they share the others.
    #[must_use]
    pub fn shared(self, is_shared: bool) -> Self {
        let role = if is_shared { Role::Shared } else { Role::Own };
        Self { role: if self.is_fitted() { role } else { self.role }, ..self }
    }

    /// Leaves it out of the results.
    #[must_use]
    pub fn nuisance(self) -> Self {
        Self { is_result: false, ..self }
    }

    pub(crate) fn is_fitted(&self) -> bool {
        !matches!(self.role, Role::Known(_))
    }
}

type OfParameters = dyn Fn(&[f64]) -> f64 + Send + Sync;

/// A result that is a function of the parameters.
#[derive(Clone)]
pub struct Derived {
    pub(crate) name: String,
    pub(crate) unit: String,
    pub(crate) of: Arc<OfParameters>,
}

impl Derived {
    /// Its uncertainty and its budget follow from those of the parameters.
    pub fn new(name: &str, unit: &str, of: impl Fn(&[f64]) -> f64 + Send + Sync + 'static) -> Self {
        Self { name: name.into(), unit: unit.into(), of: Arc::new(of) }
    }
}
