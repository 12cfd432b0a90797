//! The half-time of Parker et al. (1961), with the corrections of ASTM E1461.

use thermopipe_doubts::{Code, Doubt};

use super::{FlashedSample, Pulse, place};
use crate::numerics::curve_fit::shot::{Found, Trace};

/// Clark and Taylor's factor in place of Parker's 0.13879, in powers of the ratio of the times to
/// three quarters and to a quarter of the rise (ASTM E1461, section 11.3).
const LOSS_CORRECTION: [f64; 3] = [-0.346_146_7, 0.361_578, -0.065_205_43];
/// The maximum is that of means over a fifth of the samples before it, which blunts it by under 0.1 %.
const SMOOTHING: usize = 5;

/// The parameters that have been `found`, with the standard's diffusivity.
///
/// Time counts from the pulse's centroid (Azumi and Takahashi 1981). Only the baseline is the fit's,
/// and so are time zero and the pulse where they were not stated.
pub(super) fn estimate(
    sample: &FlashedSample,
    trace: &Trace,
    found: &Found,
) -> Result<Vec<f64>, Doubt> {
    let mut values = found.values().to_vec();
    let usual = |place: usize| {
        let guess = &found.guesses[place];
        found.refuted(place).unwrap_or(if guess.is_released() { values[place] } else { guess.mean })
    };
    let zero = usual(place::TIME_ZERO)
        + usual(place::PULSE) * sample.pulse.as_ref().map_or(0.5, Pulse::centroid);
    let rise = |(time, value): (f64, f64)| {
        (value - values[place::BASELINE] - values[place::DRIFT] * (time - trace.times[0]))
            / values[place::RISE]
    };
    let first = trace.count_before(zero);
    let (times, rises): (_, Vec<f64>) =
        (&trace.times[first..], trace.samples().skip(first).map(rise).collect());
    let highest = |width: usize| {
        let sums: Vec<f64> = [0.0]
            .into_iter()
            .chain(rises.iter().scan(0.0, |sum, rise| {
                *sum += rise;
                Some(*sum)
            }))
            .collect();
        let means =
            sums.iter().zip(sums.iter().skip(width)).map(|(from, to)| (to - from) / width as f64);
        means.zip(width / 2..).max_by(|one, other| one.0.total_cmp(&other.0))
    };
    let unsuited = || {
        Code::PaperMethod
            .saying("the trace has no half-time after the pulse's centroid: use the method `best`")
    };
    let rough = highest((rises.len() / 30).max(1)).ok_or_else(unsuited)?.1;
    let (top, peak) = highest((rough / SMOOTHING).max(1)).ok_or_else(unsuited)?;
    // To count the samples below a level is not biased by noise, as its first crossing would be.
    let [early, half, late] = [0.25, 0.5, 0.75].map(|share| {
        let below = rises[..peak].iter().filter(|&&rise| rise < share * top).count();
        let (before, after) = (below.checked_sub(1)?, below);
        let part = ((share * top - rises[before]) / (rises[after] - rises[before])).clamp(0.0, 1.0);
        Some(times[before] + part * (times[after] - times[before]) - zero)
    });
    let ((early, late), half) = early.zip(late).zip(half).ok_or_else(unsuited)?;
    let factor = LOSS_CORRECTION.iter().rev().fold(0.0, |sum, term| sum * late / early + term);
    values[place::DIFFUSIVITY] = factor * values[place::THICKNESS].powi(2) / half;
    if values[place::DIFFUSIVITY] > 0.0 { Ok(values) } else { Err(unsuited()) }
}
