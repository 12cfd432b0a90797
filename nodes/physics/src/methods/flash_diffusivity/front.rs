//! A first look at the trace of a flashed face.

use thermopipe_doubts::{Code, Doubt};

use super::place;
use super::survey::{Glance, Start, no_rise, stated, too_short};
use crate::numerics::curve_fit::shot::{Guess, Trace};
use crate::numerics::statistics::median;

/// The flash must be so many standard deviations of the noise, which no length of record gives.
const LEAST_RISE: f64 = 8.0;
/// A sample within this share of the peak, or within its noise, has not yet risen.
const AT_REST: f64 = 0.02;
/// So many samples from the hottest on hold the lamp's afterglow, and the steepest part of an exposure.
const GLOWING: usize = 2;
/// The rise times √t exceeds a half-space's by this factor at [`KNEE`], a value of a·t/L².
const EXCESS: f64 = 1.2;
const KNEE: f64 = 0.43;
/// The record is kept for so many times L²/a. More would tell of the losses alone.
const KEPT: f64 = 6.0;

/// Leaves out of `trace` the flash itself, and what lies far from it.
pub(super) fn glance(trace: &mut Trace, given: &[Guess]) -> Result<Glance, Doubt> {
    let (zero, pulse) =
        (stated(&given[place::TIME_ZERO]), stated(&given[place::PULSE]).map(|pulse| pulse.0));
    let (levels, noise, count) = (trace.medians(3), trace.noise(), trace.times.len());
    let middle = median(levels.iter().copied()).ok_or_else(no_rise)?;
    // The flash lies further from the usual level than the baseline does, unless the heating is long.
    let sign = if levels.iter().any(|level| level - levels[0].max(middle) > LEAST_RISE * noise)
        || levels[0] > middle && levels.iter().all(|level| *level > 2.0 * middle - levels[0])
    {
        1.0
    } else {
        -1.0
    };
    let higher = |all: &[f64], one: usize, other: usize| {
        (sign * all[one]).total_cmp(&(sign * all[other])).then(other.cmp(&one))
    };
    let near = (0..count).max_by(|&one, &other| higher(&levels, one, other)).ok_or_else(no_rise)?;
    let peak = (near.saturating_sub(1)..count.min(near + 2))
        .max_by(|&one, &other| higher(&trace.values, one, other))
        .unwrap_or(near);
    let foot = median(trace.values[..peak.div_ceil(4)].iter().copied());
    let has_baseline = peak >= 2
        && foot.is_some_and(|foot| sign * (trace.values[peak] - foot) > LEAST_RISE * noise);
    let last = levels[count - 1];
    // Without a baseline, the face is taken to have cooled to a fifth of its first rise.
    let baseline =
        foot.filter(|_| has_baseline).unwrap_or(last - (trace.values[peak] - last) / 4.0);
    let height = trace.values[peak] - baseline;
    if sign * height <= LEAST_RISE * noise {
        return Err(no_rise());
    }
    if peak + 2 * GLOWING + 4 > count {
        return Err(too_short());
    }
    let interval = trace.times[peak + 2] - trace.times[peak + 1];
    let is_at_rest = |place: &usize| {
        (trace.values[*place] - baseline) / height < AT_REST.max(3.0 * noise / height.abs())
    };
    let rest = (0..peak).rfind(is_at_rest).filter(|_| has_baseline);
    let (dark, lit) = rest.map_or((trace.times[0] - interval, trace.times[0]), |rest| {
        (trace.times[rest], trace.times[rest + 1])
    });
    let is_triggered =
        trace.times[0] != 0.0 && (rest.is_none() || (dark - interval..=lit).contains(&0.0));
    let (flash, doubt) = match zero.or(is_triggered.then_some((0.0, 0.0))) {
        Some((zero, 0.0)) => (zero, interval / 12_f64.sqrt()),
        other => other.unwrap_or((dark.midpoint(lit), (lit - dark) / 2.0)),
    };
    let hottest = trace.times[peak];
    let seen_pulse = rest.filter(|rest| peak > rest + 2).map(|_| hottest - flash);
    let length = pulse.or(seen_pulse).unwrap_or(0.0);
    let from = trace.times[peak + GLOWING].max(flash + length + interval);

    let mut cooling = trace.clone();
    cooling.retain(|_, time| time >= from && time > flash + length);
    let outline = cooling.outline().points;
    let (&end, &level) = outline.times.last().zip(outline.values.last()).ok_or_else(too_short)?;
    if (level - baseline) / height > 0.9 && seen_pulse.is_some() && pulse.is_none() {
        return Err(Code::Misfit.saying("the signal rises slowly and does not fall as a flashed face's does: state `face: rear`, or `pulse`"));
    }
    let mut least = f64::MAX;
    let scaled = |(time, value): (f64, f64)| {
        (value - baseline) / height * ((time - flash).sqrt() + (time - flash - length).sqrt()) / 2.0
    };
    let smooth = outline.times.iter().copied().zip(outline.medians(9));
    let knee = smooth.map(|sample| (sample.0, scaled(sample))).find(|&(_, own)| {
        least = least.min(own);
        own > EXCESS * least
    });
    let crossing = (knee.map_or(end, |knee| knee.0) - flash - length / 2.0) / KNEE;
    trace.retain(|_, time| {
        let is_flash = time > dark.min(flash) - interval / 2.0 && time < from;
        !is_flash && (time - flash).abs() < length + KEPT * crossing.max(10.0 * interval)
    });
    let start = |diffusion_time: f64, pulse| Start {
        diffusion_time,
        rise: height
            * least.max(1e-3 * interval.sqrt())
            * (std::f64::consts::PI / diffusion_time).sqrt(),
        time_zero: None,
        pulse,
    };
    let unstated = seen_pulse.filter(|_| pulse.is_none());
    let mut starts = [1.0, 0.25, 0.05].map(|share| start(share * crossing, unstated)).to_vec();
    starts.extend(seen_pulse.filter(|_| pulse.is_some()).map(|seen| start(crossing, Some(seen))));
    Ok(Glance {
        baseline,
        height,
        scale: (3.0 * interval).max(length).max(lit - flash),
        time_zero: Guess::usual(flash, doubt, (3.0 * interval).max(0.1 * crossing)),
        glare: None,
        starts,
        excuse: knee.is_none().then(too_short),
    })
}
