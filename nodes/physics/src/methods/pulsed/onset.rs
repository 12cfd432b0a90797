//! Finds the flash in traces, which have no neighbouring pixels to show their noise.

use crate::numerics::statistics::{deviation, median};

/// The fewest samples that make a baseline.
const FEWEST_BEFORE: usize = 4;
/// A trace must rise by this many times its noise, which chance does not do in any length of record.
const LEAST_RISE: f64 = 8.0;
/// A sample within this many times the noise of the baseline has not yet risen.
const AT_REST: f64 = 3.0;

/// Where traces begin to rise.
#[derive(Debug, Clone, PartialEq)]
pub struct Onset {
    /// The place of the last sample before the rise.
    pub last_before: usize,
    /// Each channel's mean up to there.
    pub baselines: Vec<f64>,
}

impl Onset {
    /// `values` has all `channels` for one time after another. The channel that rises first sets it.
    pub fn find(values: &[f64], channels: usize) -> Option<Self> {
        let trace = |channel| values.iter().skip(channel).step_by(channels).copied();
        let last_before = (0..channels)
            .filter_map(|channel| last_at_rest(&Vec::from_iter(trace(channel))))
            .min()?;
        let mean = |channel| {
            let before = || trace(channel).take(last_before + 1).filter(|value| value.is_finite());
            before().sum::<f64>() / before().count() as f64
        };
        Some(Self { last_before, baselines: (0..channels).map(mean).collect() })
    }
}

fn last_at_rest(trace: &[f64]) -> Option<usize> {
    let finite = || trace.iter().copied().enumerate().filter(|(_, value)| value.is_finite());
    let (peak, top) = finite().max_by(|a, b| a.1.total_cmp(&b.1))?;
    let first = median(finite().take(FEWEST_BEFORE).map(|(_, value)| value))?;
    let half_way = finite().find(|(_, value)| *value > first.midpoint(top))?.0.min(peak);
    // A slow rise fills the second half of the time to half its height, so the first is the baseline.
    let early = &trace[..(half_way / 2).max(FEWEST_BEFORE).min(half_way)];
    let level = median(early.iter().copied().filter(|value| value.is_finite()))?;
    let steps = trace.windows(2).map(|pair| pair[1] - pair[0]).filter(|step| step.is_finite());
    let own_steps = steps.clone().take(half_way.saturating_sub(1));
    let noise = deviation(steps)?
        .min(deviation(own_steps).filter(|&it| it > 0.0).unwrap_or(f64::MAX))
        / 2_f64.sqrt();
    let last = trace[..half_way].iter().rposition(|&value| value <= level + AT_REST * noise)?;
    (last + 1 >= FEWEST_BEFORE && top - level > LEAST_RISE * noise).then_some(last)
}
