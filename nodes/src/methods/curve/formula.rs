//! `model: formula`: the user's own expression, with its exact derivatives.

use std::collections::BTreeMap;
use std::sync::Arc;

use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_physics::numerics::curve_fit::Curve;
use thermopipe_physics::numerics::expression::{
    Checked, Expression, Operand, Program, Registers, ScaledUnit,
};

use super::prepared::{MAX_PARAMETERS, Prepare, Prepared};
use crate::Refusal;
use crate::api::formulas::{Constant, STATED, refusal};
use crate::api::model::{Data, Derived, Parameter};

const TIME: &str = "t";

/// Fits your own expression in the time `t`, to each channel of traces or each pixel of frames.
///
/// After `flash`, `t` is the time since the flash. A list of traces is fitted each alone, and then
/// together.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Formula {
    /// The signal, such as `b + a * exp(-t / tau)`.
    expression: String,
    /// Each parameter to fit, and where its search begins, as in `{a: 1, b: 290, tau: 1s}`. A bare
    /// number takes the unit that its place calls for.
    start: BTreeMap<String, Constant>,
    /// Values that are known, as in `{thickness: 2mm ± 1%}`. Their uncertainties enter the budget.
    #[serde(default)]
    given: BTreeMap<String, Constant>,
    /// The least and the greatest value of some parameters, as in `{tau: [0.1s, 10s]}`.
    #[serde(default)]
    bounds: BTreeMap<String, [Constant; 2]>,
    /// Further results, as in `{diffusivity: thickness^2 / (pi^2 * tau)}`.
    #[serde(default)]
    results: BTreeMap<String, String>,
    /// The parameters that a list of inputs has in common. By default, those that the expression is
    /// not linear in; each input keeps its own offset and amplitude.
    shared: Option<Vec<String>>,
}

impl Prepare for Formula {
    const NAME: &'static str = "formula";

    fn prepare(self: &Arc<Self>, data: &Data<'_>) -> Result<Prepared, Refusal> {
        self.check_names()?;
        let own = || self.start.iter().chain(&self.given);
        let mut names: Vec<String> = own().map(|(name, _)| name.clone()).collect();
        let mut units: Vec<_> =
            own().map(|(_, value)| value.unit.clone().map(ScaledUnit::from)).collect();
        let mut stated = Vec::new();
        for (name, unit) in
            STATED.into_iter().filter(|(name, _)| self.mentions(name, &names)).collect::<Vec<_>>()
        {
            stated.push(data.stated(name)?);
            names.push(name.into());
            units.push(ScaledUnit::stated(unit));
        }
        names.push(TIME.into());
        units.push(ScaledUnit::stated("s"));

        let refuse = |error| refusal(&error, &self.expression, &names, "expression");
        let expression = Expression::parse(&self.expression, &names).map_err(refuse)?;
        if let Some(unused) = (0..self.start.len()).find(|&place| !expression.uses(place)) {
            return Err(Refusal::new(
                format!("the expression has no `{}`", names[unused]),
                "use it, or take it out",
            )
            .at("start"));
        }
        let signal = ScaledUnit::stated(data.unit()).map(|signal| signal.unit);
        let checked = expression.check_against(&units, signal.as_ref()).map_err(refuse)?;

        let fitted = self.start.iter().enumerate().map(|(place, (name, start))| {
            let unit = match &start.spelling {
                Some(spelling) => spelling.clone(),
                None if checked.unsettled[place] && signal.is_none() => String::new(),
                None => checked.units[place].unit.to_string(),
            };
            self.fitted(name, &unit, start.value.value)
        });
        let given = self.given.iter().map(|(name, value)| Ok(Parameter::known(name, value.value)));
        let parameters =
            fitted.chain(given).chain(stated.into_iter().map(Ok)).collect::<Result<_, _>>()?;
        let without_time = &names[..names.len() - 1];
        let derived = self
            .results
            .iter()
            .map(|(name, text)| derived(name, text, without_time, &checked, signal.is_none()));
        let programs = (0..=names.len()).map(|count| checked.program(&Vec::from_iter(0..count)));
        Prepared::new(
            Compiled(programs.collect()),
            parameters,
            derived.collect::<Result<_, _>>()?,
            data,
        )
    }
}

impl Formula {
    fn check_names(&self) -> Result<(), Refusal> {
        if self.start.len() + self.given.len() > MAX_PARAMETERS {
            return Err(Refusal::new(
                format!("there are more than {MAX_PARAMETERS} parameters"),
                "fit fewer",
            )
            .at("start"));
        }
        for (field, values) in [("start", &self.start), ("given", &self.given)] {
            if values.contains_key(TIME) {
                return Err(Refusal::new("`t` is the time", "choose another name").at(field));
            }
        }
        if let Some(name) = self.given.keys().find(|name| self.start.contains_key(*name)) {
            return Err(Refusal::new(
                format!("`{name}` is both fitted and given"),
                "take it out of one",
            )
            .at("given"));
        }
        let named = self
            .bounds
            .keys()
            .map(|name| ("bounds", name))
            .chain(self.shared.iter().flatten().map(|name| ("shared", name)));
        for (field, name) in named {
            if !self.start.contains_key(name) {
                return Err(Refusal::new(format!("`{name}` is not fitted"), "name one of `start`")
                    .at(field));
            }
        }
        Ok(())
    }

    /// Whether a formula has this word, and it is none of the user's own `names`.
    fn mentions(&self, word: &str, names: &[String]) -> bool {
        let texts = self.results.values().chain([&self.expression]);
        let mut words =
            texts.flat_map(|text| text.split(|c: char| !c.is_alphanumeric() && c != '_'));
        names.iter().all(|name| name != word) && words.any(|found| found == word)
    }

    fn fitted(&self, name: &String, unit: &str, start: f64) -> Result<Parameter, Refusal> {
        let mut parameter = Parameter::fitted(name, unit, start);
        if let Some(shared) = &self.shared {
            parameter = parameter.shared(shared.contains(name));
        }
        match self.bounds.get(name).map(|bounds| bounds.each_ref().map(|bound| bound.in_unit(unit)))
        {
            None => Ok(parameter),
            Some([Some(least), Some(greatest)])
                if least < greatest && (least..=greatest).contains(&start) =>
            {
                Ok(parameter.within(least, greatest))
            }
            Some(_) => {
                let remedy = format!("give a lesser and a greater value in {unit}");
                Err(Refusal::new(format!("the bounds of `{name}` do not hold its start"), remedy)
                    .at("bounds"))
            }
        }
    }
}

/// `is_unitless` says that the data have no unit, so that what is in theirs has none.
fn derived(
    name: &str,
    text: &str,
    names: &[String],
    curve: &Checked,
    is_unitless: bool,
) -> Result<Derived, Refusal> {
    let refuse = |error| {
        let refusal = refusal(&error, text, names, "results");
        Refusal::new(format!("in `{name}`, {}", refusal.message), refusal.remedy).at("results")
    };
    let unit_of = |place: usize| {
        (!(is_unitless && curve.unsettled[place])).then(|| curve.units[place].clone())
    };
    let units: Vec<_> = (0..names.len()).map(unit_of).collect();
    let checked =
        Expression::parse(text, names).and_then(|formula| formula.check(&units)).map_err(refuse)?;
    let unit = if checked.is_unsettled { String::new() } else { checked.unit.to_string() };
    let program = checked.program(&[]);
    Ok(Derived::new(name, &unit, move |values| {
        let (operands, mut value): (Vec<_>, _) =
            (values.iter().copied().map(Operand::Number).collect(), [0.0]);
        program.evaluate(&operands, &mut Registers::default(), &mut value);
        value[0]
    }))
}

/// The program for each number of derivatives.
struct Compiled(Vec<Program>);

impl Curve for Compiled {
    fn sample(&self, parameters: &[f64], times: &[f64], out: &mut [f64]) {
        let operands: Vec<_> =
            parameters.iter().copied().map(Operand::Number).chain([Operand::Row(times)]).collect();
        if let Some(rows) = out.len().checked_div(times.len()) {
            self.0[rows - 1].evaluate(&operands, &mut Registers::default(), out);
        }
    }
}
