//! The model of a shot in each channel of traces, or in the mean of frames and then across them.

mod figures;
mod frames;
mod repeats;

use rayon::prelude::*;
use thermopipe_physics::numerics::curve_fit::shot::{
    Budget, Found, Guess, Prior, Review, Shot, Survey, Trace, Transient,
};
use thermopipe_physics::numerics::curve_fit::{Failure, Role};
use thermopipe_physics::simulate::noisy;
use thermopipe_schemas::figures::Figure;
use thermopipe_schemas::results::Measurement;
use thermopipe_schemas::{Code, Doubt, Header, Kind};

use super::gather::Gathered;
use super::prepared::Prepared;
use crate::api::curve::code_of;
use crate::api::experiment::Forecast;
use crate::api::model::{Derived, Parameter, of_channel};
use crate::{NodeError, Outputs};

/// The share of the signal that a pattern in the residuals may have before the result is doubted,
/// and before there is none. The first moves a half-time by 0.5 %.
const MOST_PATTERN: [f64; 2] = [0.003, 0.025];
/// A line of the budget under this share of the whole is left out.
const LEAST_LINE: f64 = 1e-3;
/// A published estimator is doubted if it lies further than this share from the fit.
const MOST_BIAS: f64 = 0.03;

/// One shot, and what has come of it.
struct Fitted<'a> {
    label: String,
    model: &'a Prepared,
    /// What was fitted or, if it came to no fit, the outline of the trace.
    points: Trace,
    outcome: Result<Outcome, Doubt>,
}

struct Outcome {
    /// What the survey has left of the trace.
    trace: Trace,
    origin: f64,
    found: Found,
    review: Review,
}

/// How a trace was recorded.
#[derive(Default)]
struct Instrument {
    taps: Vec<(f64, f64)>,
    /// The relative uncertainty of its clock.
    clock: f64,
}

impl Instrument {
    fn of(header: &Header) -> Self {
        let clock = header.quantity("frame_rate").map_or(0.0, |rate| rate.relative_uncertainty());
        Self { taps: header.smoothing.taps(), clock }
    }
}

fn guess(parameter: &Parameter) -> Guess {
    let prior =
        if let Role::Known(stated) = parameter.role { Prior::Known(stated) } else { Prior::None };
    Guess::new(parameter.unknown.start, prior)
}

impl<'a> Fitted<'a> {
    /// `fault` is what is known to be amiss with the trace.
    fn new(
        label: String,
        model: &'a Prepared,
        trace: Result<Trace, Doubt>,
        fault: Option<Doubt>,
        instrument: &Instrument,
    ) -> Self {
        let mut points = trace.as_ref().map(|trace| trace.outline().points).unwrap_or_default();
        let outcome = trace.and_then(|mut trace| {
            let transient = model.transient.as_deref().ok_or(Code::NoData)?;
            let stated: Vec<Guess> = model.parameters.iter().map(guess).collect();
            let mut survey = transient
                .survey(&mut trace, &stated)
                .map_err(|reason| fault.clone().unwrap_or(reason))?;
            survey.fault = survey.fault.or(fault);
            let shot =
                Shot::new(transient, &trace, survey.origin, &instrument.taps, instrument.clock);
            let found =
                shot.fit(&survey).map_err(|failure| excused(&survey, unfitted(&failure)))?;
            let review = judged(transient, &trace, &survey, &found)?;
            points = shot.points().clone();
            Ok(Outcome { trace, origin: survey.origin, found, review })
        });
        Self { label, model, points, outcome }
    }

    fn measurement(&self, result: &Derived) -> Measurement {
        let Outcome { found, review, .. } = match &self.outcome {
            Ok(outcome) => outcome,
            Err(reason) => {
                return Measurement::none(&result.name, &result.unit, reason)
                    .of_sample(&self.label);
            }
        };
        let budget = found.derive(&*result.of);
        let value = review.published.as_ref().map_or(budget.value, |values| (result.of)(values));
        let bias = value / budget.value - 1.0;
        let biased = (bias.abs() > MOST_BIAS).then(|| {
            Code::PaperMethod
                .saying(format!("the paper's method lies {:+.0} % from `best`", 100.0 * bias))
        });
        let names = self
            .model
            .parameters
            .iter()
            .map(|parameter| parameter.name.as_str())
            .chain(["frame_rate"]);
        let own =
            [("noise", budget.noise), ("model", budget.model), ("method", value - budget.value)];
        let lines = own.into_iter().chain(names.zip(budget.lines.iter().copied()));
        // A line that is not a number must stay, and make it no measurement.
        let lines = lines.filter(|line| {
            !(..LEAST_LINE * budget.uncertainty()).contains(&line.1.abs()) || line.1.is_nan()
        });
        Measurement::new(&result.name, &result.unit, value, lines)
            .doubted(&review.doubts)
            .doubted(biased)
            .of_sample(&self.label)
    }

    fn rows(&self) -> Vec<Measurement> {
        self.model.results.iter().map(|result| self.measurement(result)).collect()
    }
}

fn unfitted(failure: &Failure) -> Doubt {
    code_of(failure).saying(match failure {
        Failure::TooFewPoints => failure.to_string(),
        Failure::WithinNoise | Failure::Undetermined(_) => "the trace is too noisy, or shows too little of the transient: heat more, or record all of it".into(),
        _ => "the trace does not follow the model: see the figure, and check what is stated of the sample and the pulse".into(),
    })
}

/// The likelier reason for which there is no result.
fn excused(survey: &Survey, reason: Doubt) -> Doubt {
    survey.fault.clone().or(survey.excuse.clone()).unwrap_or(reason)
}

fn judged(
    model: &dyn Transient,
    trace: &Trace,
    survey: &Survey,
    found: &Found,
) -> Result<Review, Doubt> {
    let (first, pattern): (Budget, _) =
        (found.derive(&|values| values[0]), found.pattern() / survey.height);
    let misfit = Code::Misfit.saying(format!(
        "the trace strays from the model by {:.1} % of the signal: see the residuals",
        100.0 * pattern
    ));
    if pattern > MOST_PATTERN[1] {
        return Err(excused(survey, misfit));
    }
    let mut review =
        model.review(trace, found).map_err(|reason| survey.fault.clone().unwrap_or(reason))?;
    if !(0.0..=survey.most_uncertainty * first.value.abs()).contains(&first.uncertainty()) {
        let reason = if pattern > MOST_PATTERN[0] {
            misfit
        } else {
            unfitted(&Failure::Undetermined(Vec::new()))
        };
        return Err(excused(survey, reason));
    }
    review.doubts.extend(
        survey.fault.clone().into_iter().chain((pattern > MOST_PATTERN[0]).then_some(misfit)),
    );
    Ok(review)
}

/// The results and the figures. The maps of frames go to `out`.
pub(super) fn fit(
    inputs: &[Gathered],
    node: &str,
    maps: &Header,
    out: &mut Outputs,
) -> Result<(Vec<Measurement>, Vec<Figure>), NodeError> {
    if inputs[0].header.kind == Kind::Frames {
        return frames::fit(&inputs[0], node, maps, out);
    }
    let (mut shots, mut temperatures) = (Vec::new(), Vec::new());
    for (place, input) in inputs.iter().enumerate() {
        let channels = input.header.traces.as_ref().map_or(&[][..], |traces| &traces.channels);
        let instrument = Instrument::of(&input.header);
        let fitted = |channel: usize| {
            let name = &channels[channel].name;
            let label = if inputs.len() > 1 {
                format!("{name} of input {}", place + 1)
            } else {
                name.clone()
            };
            let trace =
                input.hindrance.clone().map_or_else(|| Ok(input.shots[channel].clone()), Err);
            Fitted::new(label, &input.models[channel], trace, None, &instrument)
        };
        shots.par_extend((0..channels.len()).into_par_iter().map(fitted));
        let stated = |name: &str| input.header.quantity(&of_channel(repeats::TEMPERATURE, name));
        temperatures.extend(
            channels.iter().map(|channel| stated(&channel.name).map(|stated| stated.value)),
        );
    }
    let (rows, against_temperature) = repeats::with_pooled(
        shots.iter().map(Fitted::rows).zip(temperatures).collect(),
        &Vec::from_iter(shots.iter().map(|shot| shot.label.as_str())),
    );
    Ok((rows, against_temperature.into_iter().chain(figures::of_shots(&shots)).collect()))
}

/// The fit of the model's own curve at the `truth`, under seeded noise of the stated size.
pub(super) fn forecast(
    model: &Prepared,
    truth: &[f64],
    times: Vec<f64>,
    noise: f64,
) -> Vec<Forecast> {
    /// The relative change of a parameter that shows how the data depend on it.
    const STEP: f64 = 1e-4;
    let curve = |values: Vec<f64>| {
        let mut curve = vec![0.0; times.len()];
        model.transient.iter().for_each(|transient| {
            transient.curves(std::slice::from_ref(&values), &times, &mut curve)
        });
        curve
    };
    let (clean, mut trace) = (curve(truth.to_vec()), Trace::default());
    times.iter().zip(noisy(&clean, noise)).for_each(|(&time, value)| trace.push(time, value));
    let fitted = Fitted::new(String::new(), model, Ok(trace), None, &Instrument::default());
    let line = |result: &Derived| {
        // A forecast's unit lives as long as the program, which ends once it has printed them.
        let mut line =
            Forecast::figure(&result.name, result.unit.clone().leak(), (result.of)(truth));
        let row = fitted.measurement(result);
        (line.uncertainty, line.note) = (row.uncertainty(), row.doubt().map(String::from));
        if let Some(place) =
            model.parameters.iter().position(|parameter| parameter.name == result.name)
        {
            let mut moved = truth.to_vec();
            moved[place] *= 1.0 + STEP;
            let squares: f64 =
                curve(moved).iter().zip(&clean).map(|(moved, own)| (moved - own).powi(2)).sum();
            line.sensitivity = Some(squares.sqrt() / (STEP * noise));
        }
        line
    };
    model.results.iter().map(line).collect()
}
