//! A first look at the trace of a rear face.

use thermopipe_doubts::{Code, Doubt};

use super::place;
use super::survey::{Glance, Start, no_rise, stated, too_short};
use crate::numerics::curve_fit::shot::{Guess, Outline, Trace};
use crate::numerics::statistics::median;

/// a·t/L² at a quarter, a half and three quarters of the rise (ASTM E1461, table 1).
const QUARTERS: [f64; 3] = [0.092_725, 0.138_785, 0.210_493];
/// The rise must be so many standard deviations of the outline's noise. Its medians never are.
const LEAST_RISE: f64 = 5.0;
/// So many half-times are kept on each side of the rise. More would tell of the losses alone.
const KEPT: f64 = 25.0;
/// Up to this share of the half-time the face has risen by 10⁻⁴, and a detector shows only the flash.
const BLINDED: f64 = 0.15;
/// Glare is taken to have lasted for so many of its time constants when it is no longer seen.
const FADED: f64 = 4.0;
/// A rise that would begin this many half-times after time zero shows that to be no flash's.
const LATE: f64 = 0.6;

/// The rise of an outline.
struct Rise {
    baseline: f64,
    height: f64,
    /// When it passes each quarter, and when it is highest.
    quarters: [f64; 3],
    peak: f64,
    /// When the glare of the flash has faded into the noise, or begins to be outgrown.
    dazzled_until: Option<f64>,
}

impl Rise {
    fn of(trace: &Trace, zero: f64) -> Option<Self> {
        let Outline { points, noise } = trace.outline();
        let (count, before) = (points.times.len(), points.count_before(zero));
        // This median passes over glare that lasts for a thirtieth of the record.
        let broad = points.medians(count / 15);
        let first = median(points.values[..before.max(count / 30).max(1)].iter().copied())?;
        // The medians at the ends are of few values, and glare may lie there.
        let inner = || (count / 30).max(before.min(count - 1))..count;
        let away = |place: &usize| (broad[*place] - first).abs();
        let peak = inner().max_by(|one, other| away(one).total_cmp(&away(other)))?;
        let sign = (broad[peak] - first).signum();
        let lowest = |from: usize| {
            (from.min(peak)..=peak)
                .min_by(|&one, &other| (sign * broad[one]).total_cmp(&(sign * broad[other])))
        };
        let baseline = if before >= 2 { first } else { broad[lowest(0)?] };
        let height = broad[peak] - baseline;
        if height.abs() <= LEAST_RISE * noise {
            return None;
        }
        let share = |place: usize| (broad[place] - baseline) / height;
        let passes = |level: f64| {
            let below = (0..peak).rfind(|&place| share(place) < level)?;
            let part = (level - share(below)) / (share(below + 1) - share(below));
            Some(points.times[below] + part * (points.times[below + 1] - points.times[below]))
        };
        let quarters = [passes(0.25)?, passes(0.5)?, passes(0.75)?];
        let early = before.min(points.count_before(quarters[1]))..points.count_before(quarters[1]);
        let level = |place: usize| sign * points.values[place];
        let trough = early.clone().min_by(|&one, &other| level(one).total_cmp(&level(other)));
        let dazzled_until = trough.and_then(|trough| {
            let last = (early.start..trough)
                .rfind(|&place| level(place) > level(trough) + LEAST_RISE * noise)?;
            // Its tail lies hidden in the noise for as long again.
            let (lit, faded) = (points.times[early.start], points.times[last + 1]);
            Some((2.0 * faded - lit).min(points.times[trough].max(faded)))
        });
        Some(Self { baseline, height, quarters, peak: points.times[peak], dazzled_until })
    }

    /// The half-time that its steepness implies.
    fn half_time(&self) -> f64 {
        (self.quarters[2] - self.quarters[0]) * QUARTERS[1] / (QUARTERS[2] - QUARTERS[0])
    }
}

/// Leaves out of `trace` what lies far from the rise, and the glare of the flash.
pub(super) fn glance(trace: &mut Trace, given: &[Guess]) -> Result<Glance, Doubt> {
    let (zero, pulse) = (
        stated(&given[place::TIME_ZERO]),
        stated(&given[place::PULSE]).map_or(0.0, |pulse| pulse.0),
    );
    // A clock that merely counts from the first sample says nothing of the flash.
    let is_triggered = zero.is_some() || trace.times[0] != 0.0;
    let (zero, zero_doubt) = zero.unwrap_or_default();
    let mut rise = Rise::of(trace, zero).ok_or_else(no_rise)?;
    // In a very long record, each look resolves the rise better than the one before.
    for _ in 0..3 {
        let (count, reach) = (trace.times.len(), KEPT * rise.half_time() + pulse);
        trace.retain(|_, time| (time - rise.quarters[1]).abs() <= reach);
        match trace.times.len() {
            left if left == count || left < 8 => break,
            _ => rise = Rise::of(trace, zero).unwrap_or(rise),
        }
    }
    let (scale, [early, half, late]) = (rise.half_time(), rise.quarters);
    let steep = trace.count_before(late) - trace.count_before(early);
    if steep < 3 {
        return Err(Code::Sampling.saying("the signal rises within three samples: sample faster, shield the detector from the flash, or state `face: front` if the flashed face is seen"));
    }
    let interval = (late - early) / steep as f64;
    let (implied, lag) = (half - scale - pulse / 2.0, half - zero - pulse / 2.0);
    let start = |half_time: f64, time_zero, pulse| Start {
        diffusion_time: half_time / QUARTERS[1],
        rise: rise.height,
        time_zero,
        pulse,
    };
    let shifted = start(scale, Some(implied), None);
    let is_elsewhere = !is_triggered
        || (implied - zero > LATE * scale
            && trace.times[0] > 0.0
            && stated(&given[place::TIME_ZERO]).is_none());
    let flash = if is_elsewhere { implied } else { zero };
    let mut starts = vec![shifted];
    if !is_elsewhere {
        starts.insert(0, start(lag.max(pulse / 20.0).max(interval), None, None));
    }
    // Under long heating the face climbs steadily, and is hottest soon after that ends.
    let (ramp, began) = (2.0 * (late - early), 2.0 * early - half);
    let heating = |length: f64, share: f64| {
        start(share * length, is_elsewhere.then_some(began), Some(length))
    };
    starts.extend([
        heating(ramp, 0.3),
        heating((rise.peak - if is_elsewhere { began } else { zero }).max(ramp), 0.03),
    ]);

    let end = trace.times[trace.times.len() - 1];
    let blinded =
        flash + if is_elsewhere || pulse > scale { 0.0 } else { BLINDED * scale.min(lag) };
    let until =
        rise.dazzled_until.filter(|_| !is_elsewhere).map_or(blinded, |time| time.max(blinded));
    trace.retain(|_, time| !(flash..until).contains(&time));
    let doubt = if zero_doubt > 0.0 { zero_doubt } else { interval / 12_f64.sqrt() };
    Ok(Glance {
        baseline: rise.baseline,
        height: rise.height,
        scale,
        time_zero: Guess::usual(zero, doubt, scale),
        glare: rise
            .dazzled_until
            .filter(|&time| !is_elsewhere && time > flash)
            .map(|time| (time - flash) / FADED),
        starts,
        excuse: (end - rise.peak < 0.2 * (end - early) && end < late + 2.0 * scale).then(too_short),
    })
}
