//! Pixels that are stuck, that flicker, or that stand apart from all their neighbours.

use crate::imaging::frame::{Frame, Shape};
use crate::numerics::simd::vectorised;
use crate::numerics::statistics::{level_and_spread, median};

/// A pixel flickers if it is this many times as active as the typical one. Less would mask pixels
/// that are merely noisy.
const FLICKER: f32 = 25.0;
/// A pixel is bad this many deviations of the fixed pattern from its neighbours, which chance never
/// gives.
const OFFSET: f64 = 8.0;
/// That limit grows by this many times the neighbours' own spread, so that a sharp spot is kept.
const OFFSET_PER_SLOPE: f64 = 6.0;

/// Whether each pixel can be trusted. `mean` is NaN where one is masked, `grain` is the scatter
/// among good neighbours, and only `dark` frames can show a flicker for what it is.
pub fn good(frames: &[Frame], mean: &[f32], shape: Shape, grain: f64, dark: bool) -> Vec<bool> {
    let mut good: Vec<bool> = mean.iter().map(|value| value.is_finite()).collect();
    if frames.len() >= 8 {
        let activity = activity(&frames[..frames.len().min(32)]);
        // Where most pixels never change, the data are free of noise, and none is stuck.
        if let Some((typical, _)) = level_and_spread(&activity).filter(|(level, _)| *level > 0.0) {
            let most = if dark { FLICKER * typical as f32 } else { f32::MAX };
            good.iter_mut().zip(activity).for_each(|(ok, own)| *ok &= own > 0.0 && own < most);
        }
    }
    let limit = OFFSET * grain;
    for at in 0..mean.len() {
        let beside = [at.saturating_sub(1), (at + 1).min(mean.len() - 1)];
        if beside.iter().any(|&near| near != at && f64::from(mean[at] - mean[near]).abs() < limit) {
            continue;
        }
        let others = || shape.around(at, 1).filter(|&near| near != at).map(|n| f64::from(mean[n]));
        let Some(level) = median(others()) else { continue };
        let slope = median(others().map(|value| (value - level).abs())).unwrap_or(0.0);
        good[at] &= (f64::from(mean[at]) - level).abs() < limit + OFFSET_PER_SLOPE * slope;
    }
    good
}

/// Each pixel's sum of squared changes from frame to frame.
fn activity(frames: &[Frame]) -> Vec<f32> {
    let mut before = frames[0].image();
    let (mut now, mut sums) = (before.clone(), vec![0.0; before.len()]);
    for frame in &frames[1..] {
        frame.read(0, &mut now);
        vectorised(
            #[inline(always)]
            || {
                for ((sum, now), before) in sums.iter_mut().zip(&now).zip(&before) {
                    *sum += (now - before) * (now - before);
                }
            },
        );
        std::mem::swap(&mut now, &mut before);
    }
    sums
}
