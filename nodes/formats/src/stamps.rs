//! Frames' own timestamps, which win over the rate in a header.
//!
//! Stamps in whole milliseconds would make a steady camera seem to jitter. They are put back on
//! the camera's grid, where a lost frame shows as a gap and rounding does not.

use crate::Clock;

/// The step of coarse stamps, in seconds.
const RESOLUTION: f64 = 1e-3;
/// The share by which the clocks of a camera and a computer may differ.
const DRIFT: f64 = 2e-4;
/// The share by which the header's period may be off without a warning.
const AGREEMENT: f64 = 0.01;
/// One stamp in so many may be mended. More are a clock that is too coarse, or none.
const MOST_MENDED: usize = 10;

/// The clock that `stamps`, in microseconds, and the header's `period` give, and any doubt.
pub(crate) fn clock(stamps: &[i64], period: Option<f64>) -> (Clock, Option<String>) {
    if stamps.len() < 2 {
        return clock_of_seconds(Vec::new(), period);
    }
    let raw: Vec<f64> = stamps.iter().map(|stamp| (stamp - stamps[0]) as f64 / 1e6).collect();
    let coarse = stamps.iter().all(|stamp| stamp % 1000 == 0);
    let snapped = |times: &[f64]| coarse.then(|| snap(times, period)).flatten();
    if let Some(times) = snapped(&raw) {
        return clock_of_seconds(times, period);
    }
    match clock_of_seconds(raw, period) {
        (Clock::Times(times), doubt) => (Clock::Times(snapped(&times).unwrap_or(times)), doubt),
        other => other,
    }
}

/// The same of `times` in seconds since the first frame, which are not put on a grid.
pub(crate) fn clock_of_seconds(
    mut times: Vec<f64>,
    period: Option<f64>,
) -> (Clock, Option<String>) {
    let from_header = period.map_or(Clock::Unknown, |period| Clock::Rate(1.0 / period));
    if times.len() < 2 {
        return (from_header, None);
    }
    let increases = |pair: &[f64]| pair[1] > pair[0] && pair[1].is_finite();
    let mut mended = None;
    if let Some(k) = times.windows(2).position(|pair| !increases(pair)) {
        let fault = format!("its timestamps do not increase at frame {}", k + 1);
        if !mend(&mut times) || !times.windows(2).all(increases) {
            return (from_header, Some(format!("{fault}, and are not used")));
        }
        mended = Some(format!("{fault}; such a frame is timed by its neighbours"));
    }
    let usual = median_step(&times);
    let doubt = period.filter(|period| (usual / period - 1.0).abs() > AGREEMENT).map(|period| {
        let (own, claimed) = (1.0 / usual, 1.0 / period);
        format!("its header says {claimed:.2} frames/s; its timestamps give {own:.2}, and are used")
    });
    let doubts: Vec<String> = mended.into_iter().chain(doubt).collect();
    (Clock::Times(times), (!doubts.is_empty()).then(|| doubts.join("; ")))
}

/// Mends stamps that are repeated, stray, or follow a step back of the clock, if they are few.
fn mend(times: &mut [f64]) -> bool {
    let (usual, mut offset, mut faults) = (median_step(times), 0.0, 0);
    for k in 1..times.len() {
        let at = |k: usize| times.get(k).map(|time| time + offset);
        let (last, own, next) = (times[k - 1], times[k] + offset, at(k + 1));
        let is_stray = next.is_some_and(|next| last < next && next < own)
            && at(k + 2).is_none_or(|later| later < own);
        if own > last && !is_stray {
            times[k] = own;
            continue;
        }
        faults += 1;
        times[k] = match next {
            Some(next) if next > last => last + usual.min((next - last) / 2.0),
            _ => last + usual,
        };
        if next.is_some_and(|next| own < next && next <= last) {
            offset += times[k] - own;
        }
    }
    usual > 0.0 && faults <= 1 + times.len() / MOST_MENDED
}

/// The times on a regular grid that would round to `raw`, if there is one.
fn snap(raw: &[f64], period: Option<f64>) -> Option<Vec<f64>> {
    let span = raw[raw.len() - 1];
    if span <= 0.0 {
        return None;
    }
    let on_grid = |ticks: &[f64]| {
        let (fitted, scatter) = fit_line(ticks, raw);
        // The header has more digits, unless the stamps tell the two apart.
        let agrees = |period: &f64| (period / fitted - 1.0).abs() * span < RESOLUTION;
        let period = period.filter(agrees).unwrap_or(fitted);
        (scatter < 1.5 * RESOLUTION).then(|| ticks.iter().map(|tick| tick * period).collect())
    };
    let unbroken = || on_grid(&(0..raw.len()).map(|k| k as f64).collect::<Vec<_>>());
    let Some(ticks) = period.and_then(|period| count_periods(raw, period)) else {
        return unbroken();
    };
    // A period near the resolution fits any stamps, if enough frames are taken for lost.
    let usual = median_step(&ticks);
    let gaps = ticks.windows(2).filter(|pair| pair[1] - pair[0] != usual).count();
    if gaps > ticks.len() / 100 + 1 {
        unbroken().or_else(|| on_grid(&ticks))
    } else {
        on_grid(&ticks)
    }
}

/// How many periods after the first each frame was taken, with the fewest frames lost.
fn count_periods(raw: &[f64], period: f64) -> Option<Vec<f64>> {
    let jitter = ((period - RESOLUTION) / 4.0).clamp(1e-9, RESOLUTION / 4.0);
    let window = |stamp: f64| (stamp - jitter, stamp + RESOLUTION + jitter);
    // When the latest frame can have been taken, given all the stamps so far.
    let (mut earliest, mut latest) = window(raw[0]);
    let mut ticks = vec![0.0];
    for &stamp in &raw[1..] {
        let (from, to) = window(stamp);
        let step = ((from - latest) / (period * (1.0 + DRIFT))).ceil().max(1.0);
        earliest = from.max(earliest + step * period * (1.0 - DRIFT));
        latest = to.min(latest + step * period * (1.0 + DRIFT));
        if earliest > latest {
            return None;
        }
        ticks.push(ticks[ticks.len() - 1] + step);
    }
    Some(ticks)
}

/// The least-squares slope, and the range of the residuals.
fn fit_line(x: &[f64], y: &[f64]) -> (f64, f64) {
    let mean = x.iter().sum::<f64>() / x.len() as f64;
    let moment = |of: &[f64]| x.iter().zip(of).map(|(x, of)| (x - mean) * of).sum::<f64>();
    let slope = moment(y) / moment(x);
    let residuals = x.iter().zip(y).map(|(x, y)| y - slope * x);
    (slope, residuals.clone().fold(f64::MIN, f64::max) - residuals.fold(f64::MAX, f64::min))
}

fn median_step(values: &[f64]) -> f64 {
    let mut steps: Vec<f64> = values.windows(2).map(|pair| pair[1] - pair[0]).collect();
    steps.sort_by(f64::total_cmp);
    steps[(steps.len() - 1) / 2]
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The errors of the times that come from stamps in whole milliseconds, and any doubt.
    fn errors(truth: &[f64], period: f64) -> (Vec<f64>, Option<String>) {
        let stamps: Vec<i64> = truth.iter().map(|t| ((t + 7.00037) * 1e3) as i64 * 1000).collect();
        let (Clock::Times(times), doubt) = clock(&stamps, Some(period)) else {
            panic!("the stamps were not used at a period of {period}")
        };
        (times.iter().zip(truth).map(|(time, truth)| (time - truth).abs()).collect(), doubt)
    }

    fn with_lost_frames(rate: f64) -> Vec<f64> {
        (0..1000).filter(|k| ![300, 301, 750].contains(k)).map(|k| f64::from(k) / rate).collect()
    }

    #[test]
    fn rounding_goes_and_lost_frames_stay() {
        for rate in [30.0, 330.0, 383.0, 777.0] {
            let (errors, doubt) = errors(&with_lost_frames(rate), 1.0 / rate);
            assert!(errors.iter().all(|&error| error < 1e-12) && doubt.is_none(), "{rate}");
        }
    }

    #[test]
    fn a_camera_faster_than_its_stamps_misplaces_a_gap_by_a_few_frames_at_most() {
        let (errors, _) = errors(&with_lost_frames(2345.0), 1.0 / 2345.0);
        assert!(errors.iter().filter(|&&error| error > 1e-12).count() <= 4);
    }

    #[test]
    fn the_stamps_overrule_the_header() {
        let truth: Vec<f64> = (0..1000).map(|k| f64::from(k) / 330.0).collect();
        for claimed in [990.0, 300.0, 400.0, 2000.0] {
            let (errors, doubt) = errors(&truth, 1.0 / claimed);
            assert!(errors.iter().all(|&error| error < 2e-5), "{claimed}");
            assert!(doubt.unwrap().contains("give 330.0"));
        }
    }

    #[test]
    fn one_bad_stamp_or_a_step_back_spoils_no_other() {
        let spoil: [fn(&mut [i64]); 4] = [
            |stamps| stamps[5] = stamps[4],
            |stamps| stamps[5] = 0,
            |stamps| stamps[5] *= 9,
            |stamps| stamps[5..].iter_mut().for_each(|stamp| *stamp -= 3_000_000),
        ];
        for spoil in spoil {
            let mut stamps = Vec::from_iter((0..12).map(|k| 9_000_000 + 160_000 * k));
            spoil(&mut stamps);
            let (Clock::Times(times), Some(_)) = clock(&stamps, Some(1.0 / 30.0)) else { panic!() };
            assert!(
                times.iter().zip(0..).all(|(time, k)| (time - 0.16 * f64::from(k)).abs() < 1e-6)
            );
        }
    }

    #[test]
    fn stamps_that_stand_still_yield_to_the_header() {
        let (clock, doubt) = clock(&[0; 5], Some(0.01));
        assert_eq!(clock, Clock::Rate(100.0));
        assert!(doubt.unwrap().contains("do not increase"));
    }
}
