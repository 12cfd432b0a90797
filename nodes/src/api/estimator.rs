//! What the estimators share.

use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_schemas::Code;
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

/// Results whose χ² about their mean exceeds its expectation by so many of its standard deviations
/// disagree. Chance does that to fewer than one pair in a hundred.
const DISAGREEMENT: f64 = 4.5;

/// The weighted mean of several measurements of one quantity, if any has a value.
///
/// Only their noise averages out, since they may share every other error. Where they scatter by
/// more than their own errors explain, the excess is a line of the budget (Birge 1932).
pub fn pooled(all: &[Measurement]) -> Option<Measurement> {
    let own_variance = |one: &Measurement| -> f64 {
        let own = one.budget().filter(|(source, _)| matches!(*source, "noise" | "model"));
        own.map(|(_, amount)| amount * amount).sum::<f64>().max(1e-150)
    };
    let measured =
        || all.iter().filter_map(|one| Some((one, one.value()?, 1.0 / own_variance(one))));
    let (first, ..) = measured().next()?;
    let total: f64 = measured().map(|(.., weight)| weight).sum();
    let mean = measured().map(|(_, value, weight)| value * weight / total).sum::<f64>();
    let mut budget: Vec<(&str, f64)> = Vec::new();
    for (one, _, weight) in measured() {
        for (source, amount) in
            one.budget().map(|(source, amount)| (source, amount * weight / total))
        {
            match budget.iter_mut().find(|line| line.0 == source) {
                Some((_, sum)) if source == "noise" => *sum = sum.hypot(amount),
                Some((_, sum)) => *sum += amount,
                None => budget.push((source, amount)),
            }
        }
    }
    let freedom = (measured().count() as f64 - 1.0).max(1.0);
    let chi_squared: f64 =
        measured().map(|(_, value, weight)| weight * (value - mean).powi(2)).sum();
    budget.push(("disagreement", ((chi_squared / freedom - 1.0).max(0.0) / total).sqrt()));
    let disagree = (chi_squared > freedom + DISAGREEMENT * (2.0 * freedom).sqrt()).then(|| {
        Code::Misfit
            .saying("the inputs disagree: are they of one sample, and does the model suit each?")
    });
    let inherited = measured().filter_map(|(one, ..)| one.doubt());
    Some(
        Measurement::new(first.quantity(), first.unit(), mean, budget)
            .doubted(inherited.chain(disagree)),
    )
}
