//! A model in each channel of traces: in each input alone, and then in all together.

use rayon::prelude::*;
use thermopipe_physics::numerics::curve_fit::{Role, TimeFit};
use thermopipe_schemas::figures::Figure;
use thermopipe_schemas::results::Measurement;
use thermopipe_schemas::{Code, Header, Kind};

use super::gather::Gathered;
use super::pixels::MapRows;
use super::prepared::Prepared;
use crate::api::curve::CurveFit;
use crate::api::model::Derived;
use crate::{NodeError, Outputs, Refusal};

/// A figure has room for so many curves.
const MOST_DRAWN: usize = 8;
/// The standard uncertainties by which an input may differ from the joint result.
const MOST_DISAGREEMENT: f64 = 3.5;

fn channels(input: &Gathered) -> Vec<&str> {
    input
        .header
        .traces
        .iter()
        .flat_map(|traces| &traces.channels)
        .map(|channel| channel.name.as_str())
        .collect()
}

/// The place in `other` of the channel that goes with the one at `place` in `first`.
fn partner(first: &Gathered, place: usize, other: &Gathered) -> Option<usize> {
    match (channels(first), channels(other)) {
        (own, others) if own.len() != others.len() => None,
        (own, _) if own.len() == 1 => Some(0),
        (own, others) => others.iter().position(|name| *name == own[place]),
    }
}

pub(super) fn check_together(inputs: &[Gathered]) -> Result<(), Refusal> {
    let refuse = |message: &str, remedy: &str| Err(Refusal::new(message, remedy).at("input"));
    let [first, others @ ..] = inputs else { return Ok(()) };
    for other in others {
        if first.header.kind == Kind::Frames || other.header.kind == Kind::Frames {
            return refuse(
                "only traces are fitted together",
                "give each recording its own `fit`, or `region-statistics`",
            );
        }
        for (place, model) in first.models.iter().enumerate() {
            match partner(first, place, other) {
                None => {
                    return refuse(
                        "its inputs have different channels",
                        "give each the same ones, or a single one",
                    );
                }
                Some(own) if other.models[own].unit != model.unit => {
                    return refuse(
                        "its inputs have different units",
                        "convert one with a `formula`",
                    );
                }
                Some(_) => {}
            }
        }
    }
    Ok(())
}

/// One channel of one input.
struct Trace<'a> {
    label: String,
    input: &'a Gathered,
    model: &'a Prepared,
    values: Vec<f64>,
    fit: CurveFit,
}

impl<'a> Trace<'a> {
    fn fitted(input: &'a Gathered, channel: usize, label: String) -> Self {
        let values: Vec<f64> =
            input.frames.iter().map(|frame| frame.pixels::<f64>()[channel]).collect();
        let model = input.models[channel].as_ref();
        let fit = input.curve_fit(model, &values, input.fitter(model).trace(&values));
        Self { label, input, model, values, fit }
    }

    fn measurement(&self, result: &Derived) -> Measurement {
        self.fit.measurement(&result.name, &result.unit, &*result.of).of_sample(&self.label)
    }
}

/// The results and the figures. A single input's channels also go to `out`, as a map of one row.
pub(super) fn fit(
    inputs: &[Gathered],
    node: &str,
    maps: &Header,
    out: &mut Outputs,
) -> Result<(Vec<Measurement>, Vec<Figure>), NodeError> {
    let of_input = |(place, input)| {
        let label = |name: &str| {
            if inputs.len() > 1 { format!("{name} of input {}", place + 1) } else { name.into() }
        };
        let names = channels(input).into_par_iter().enumerate();
        names.map(|(channel, name)| Trace::fitted(input, channel, label(name))).collect()
    };
    let traces: Vec<Vec<Trace<'_>>> = inputs.iter().enumerate().map(of_input).collect();
    let all = || traces.iter().flatten();
    let mut rows: Vec<Measurement> = all()
        .flat_map(|trace| trace.model.results.iter().map(|result| trace.measurement(result)))
        .collect();
    if let [only] = &traces[..] {
        let mut map = MapRows::new(only[0].model, only.len());
        map.each().zip(only).for_each(|(row, trace)| {
            MapRows::fill(row, trace.model, trace.fit.found.as_ref().map_err(|doubt| doubt.codes()))
        });
        map.send(node, maps, out)?;
    } else {
        for (place, name) in channels(&inputs[0]).into_iter().enumerate() {
            let group = traces
                .iter()
                .zip(inputs)
                .filter_map(|(traces, input)| traces.get(partner(&inputs[0], place, input)?));
            let label = if traces[0].len() > 1 {
                format!("{name} of all inputs")
            } else {
                "all inputs".into()
            };
            rows.extend(
                together(&group.collect::<Vec<_>>()).into_iter().map(|row| row.of_sample(&label)),
            );
        }
    }
    let drawn: Vec<&Trace<'_>> = all().take(MOST_DRAWN).collect();
    let figures =
        drawn.chunk_by(|one, other| one.model.unit == other.model.unit).flat_map(|alike| {
            let fits: Vec<_> =
                alike.iter().map(|trace| (trace.label.clone(), &trace.fit)).collect();
            CurveFit::figures(&fits, [inputs[0].time_axis(), ("signal", &alike[0].model.unit)])
        });
    Ok((rows, figures.collect()))
}

/// The results that hang only on what the traces share.
fn together(traces: &[&Trace<'_>]) -> Vec<Measurement> {
    let sound: Vec<&Trace<'_>> =
        traces.iter().copied().filter(|trace| trace.fit.found.is_ok()).collect();
    let Some(first) = sound.first() else {
        return traces[0]
            .model
            .results
            .iter()
            .map(|result| traces[0].measurement(result))
            .collect();
    };
    let fitters: Vec<TimeFit<'_>> =
        sound.iter().map(|trace| trace.input.fitter(trace.model)).collect();
    let parts = fitters.iter().zip(&sound).filter_map(|(fitter, trace)| {
        Some((fitter, &trace.values[..], trace.fit.found.as_ref().ok()?))
    });
    let parts: Vec<_> = parts.collect();
    let joint = first.input.curve_fit(first.model, &first.values, TimeFit::together(&parts));

    let roles = fitters[0].recording().parameters.iter().map(|(_, role)| role);
    let shared_only: Vec<f64> = roles
        .zip(&parts[0].2.solution.values)
        .map(|(role, &value)| if *role == Role::Own { f64::NAN } else { value })
        .collect();
    let left_out = format!(
        "{} of the {} inputs could not be fitted, and are left out",
        traces.len() - sound.len(),
        traces.len()
    );
    let left_out = (sound.len() < traces.len()).then(|| Code::LeftOut.saying(left_out));
    let shared = first.model.results.iter().filter(|result| !(result.of)(&shared_only).is_nan());
    let row = |result: &Derived| {
        let alone: Vec<Measurement> = sound.iter().map(|trace| trace.measurement(result)).collect();
        covering(joint.measurement(&result.name, &result.unit, &*result.of), &alone)
            .doubted(left_out.clone())
    };
    shared.map(row).collect()
}

/// The part of a result's uncertainty that no other fit shares.
pub(super) fn own_uncertainty(row: &Measurement) -> f64 {
    let own = row.budget().filter(|(source, _)| ["noise", "model"].contains(source));
    own.fold(0.0, |total, (_, part)| part.hypot(total))
}

/// A joint result, widened by the scatter of the single ones if they disagree with it.
fn covering(joint: Measurement, alone: &[Measurement]) -> Measurement {
    let Some(value) = joint.value() else { return joint };
    let misses: Vec<(f64, f64)> =
        alone.iter().filter_map(|row| Some((row.value()? - value, own_uncertainty(row)))).collect();
    if misses.iter().all(|(miss, uncertainty)| miss.abs() <= MOST_DISAGREEMENT * uncertainty) {
        return joint;
    }
    let scatter =
        (misses.iter().map(|(miss, _)| miss * miss).sum::<f64>() / misses.len() as f64).sqrt();
    let disagreement =
        Code::NotUniform.saying("the inputs disagree by more than their uncertainties");
    Measurement::new(
        joint.quantity(),
        joint.unit(),
        value,
        joint.budget().chain([("spread", scatter)]),
    )
    .doubted(joint.doubt().into_iter().chain([disagreement]))
}
