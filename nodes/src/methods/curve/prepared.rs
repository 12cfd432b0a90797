//! A model, made ready for data of one unit.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use schemars::JsonSchema;
use serde::de::DeserializeOwned;
use thermopipe_physics::numerics::curve_fit::shot::Transient;
use thermopipe_physics::numerics::curve_fit::{Curve, Unknown, by_differences};
use thermopipe_schemas::doubts::{DOUBTS, NOTE, STATUS};

use crate::api::formulas::Constant;
use crate::api::model::{Data, Derived, Model, Parameter};
use crate::{Refusal, Resolver};

/// Parameters of a model, and results. The work of a fit grows as their square.
pub(super) const MAX_PARAMETERS: usize = 32;
/// The column of maps with the standard deviation of each pixel's residuals.
pub(super) const RESIDUAL: &str = "residual";
/// The other columns of maps.
const TAKEN: [&str; 8] = ["node", "time", "row", "col", RESIDUAL, STATUS, NOTE, DOUBTS];

/// A [`Model`], or one whose curve and results are settled only by the data's unit.
pub(super) trait Prepare: DeserializeOwned + JsonSchema + Send + Sync + 'static {
    const NAME: &'static str;

    fn prepare(self: &Arc<Self>, data: &Data<'_>) -> Result<Prepared, Refusal>;

    /// As [`Model::open`].
    fn open_files(&mut self, _files: &dyn Resolver) -> Result<(), Refusal> {
        Ok(())
    }
}

pub(super) struct Prepared {
    pub curve: Box<dyn Curve>,
    pub parameters: Vec<Parameter>,
    /// The fitted parameters, and then what follows from them.
    pub results: Vec<Derived>,
    /// That of the data.
    pub unit: String,
    /// If it is the model of a shot.
    pub transient: Option<Arc<dyn Transient>>,
}

impl Prepared {
    pub fn new(
        curve: impl Curve + 'static,
        parameters: Vec<Parameter>,
        derived: Vec<Derived>,
        data: &Data<'_>,
    ) -> Result<Self, Refusal> {
        let is_sound =
            |unknown: &Unknown| (unknown.range[0]..=unknown.range[1]).contains(&unknown.start);
        if let Some(Parameter { name, .. }) =
            parameters.iter().find(|parameter| !is_sound(&parameter.unknown))
        {
            return Err(Refusal::new(
                format!("the start of `{name}` is no number within its bounds"),
                "correct it",
            ));
        }
        let reported = parameters.iter().enumerate().filter(|(_, parameter)| parameter.is_result);
        let own = reported.map(|(place, parameter)| {
            let is_phase = parameter.unit == "deg" && is_periodic(&curve, &parameters, place);
            let value = move |values: &[f64]| match is_phase {
                true => 180.0 - (180.0 - values[place]).rem_euclid(360.0),
                false => values[place],
            };
            Derived::new(&parameter.name, &parameter.unit, value)
        });
        let results: Vec<Derived> = own.chain(derived).collect();
        if !parameters.iter().any(Parameter::is_fitted) || results.is_empty() {
            return Err(Refusal::new(
                "the model has nothing to fit, or to give",
                "give it a parameter with a start",
            ));
        }
        if parameters.len().max(results.len()) > MAX_PARAMETERS {
            let message = format!("the model has more than {MAX_PARAMETERS} parameters or results");
            return Err(Refusal::new(message, "fit fewer"));
        }
        let mut names: BTreeSet<String> = TAKEN.map(String::from).into();
        for Derived { name, .. } in &results {
            if !(names.insert(name.clone()) && names.insert(format!("{name}_uncertainty"))) {
                return Err(Refusal::new(
                    format!("`{name}` is taken, by another result or by a column of maps"),
                    "rename it",
                ));
            }
        }
        Ok(Self {
            curve: Box::new(curve),
            parameters,
            results,
            unit: data.unit().into(),
            transient: None,
        })
    }

    /// Each parameter's name, as a note has it.
    pub fn quoted_names(&self) -> Vec<String> {
        self.parameters.iter().map(|parameter| format!("`{}`", parameter.name)).collect()
    }

    /// Each parameter's value in a simulation: its `truth`, or else its start.
    pub fn values(&self, truth: &BTreeMap<String, Constant>) -> Result<Vec<f64>, Refusal> {
        let mut values: Vec<f64> =
            self.parameters.iter().map(|parameter| parameter.unknown.start).collect();
        for (name, value) in truth {
            let unknown = || {
                Refusal::new(
                    format!("`truth` names `{name}`, which is no parameter"),
                    format!("use one of: {}", self.quoted_names().join(", ")),
                )
            };
            let place = self
                .parameters
                .iter()
                .position(|parameter| parameter.name == *name)
                .ok_or_else(unknown)?;
            let unit = &self.parameters[place].unit;
            let mixed = || {
                Refusal::new(
                    format!("the `truth` of `{name}` has another unit"),
                    format!("give it in {unit}"),
                )
            };
            values[place] = value.in_unit(unit).ok_or_else(mixed)?;
        }
        Ok(values)
    }
}

/// Whether a whole turn of the angle at `place` leaves the curve as it is, and a quarter does not.
fn is_periodic(curve: &impl Curve, parameters: &[Parameter], place: usize) -> bool {
    const ANY_TIME: f64 = 0.37;
    let turned = |angle: f64| {
        // A start of zero would hide the angle that it multiplies.
        let starts = parameters.iter().map(|parameter| parameter.unknown.start);
        let mut values: Vec<f64> =
            starts.map(|start| if start == 0.0 { 1.0 } else { start }).collect();
        values[place] += angle;
        let mut value = [0.0];
        curve.sample(&values, &[ANY_TIME], &mut value);
        value[0]
    };
    (turned(360.0) - turned(0.0)).abs() < 1e-6 * (turned(90.0) - turned(0.0)).abs()
}

impl<M: Model> Prepare for M {
    const NAME: &'static str = M::NAME;

    fn prepare(self: &Arc<Self>, data: &Data<'_>) -> Result<Prepared, Refusal> {
        let parameters = self.parameters(data)?;
        let sizes = parameters.iter().map(|parameter| parameter.unknown.start).collect();
        let curve = Differenced { model: self.clone(), sizes };
        Ok(Prepared {
            transient: self.transient(),
            ..Prepared::new(curve, parameters, self.results(), data)?
        })
    }

    fn open_files(&mut self, files: &dyn Resolver) -> Result<(), Refusal> {
        self.open(files)
    }
}

struct Differenced<M> {
    model: Arc<M>,
    sizes: Vec<f64>,
}

impl<M: Model> Curve for Differenced<M> {
    fn sample(&self, parameters: &[f64], times: &[f64], out: &mut [f64]) {
        by_differences(
            &|values, time| self.model.curve(values, time),
            parameters,
            &self.sizes,
            times,
            out,
        );
    }
}
