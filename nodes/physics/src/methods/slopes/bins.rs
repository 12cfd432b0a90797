//! Merges pixels by their distance from the source.
//!
//! A fibre is dimmer towards its edges. Along a tilted one, each bin holds other places across it,
//! and a plain mean would ripple. So the brightness across it is fitted too.

use std::collections::BTreeMap;

use num_complex::Complex64;

/// Lanes in the width of a pixel.
const LANES: f64 = 6.0;
/// Of fitting the brightness to the bins, and the bins to the brightness.
const ROUNDS: usize = 4;

/// A pixel. Lengths are in pixels.
pub(super) struct Sample {
    pub side: usize,
    pub distance: f64,
    /// From the axis of a fibre or a strip, and else 0.
    pub across: f64,
    pub wave: Complex64,
}

/// The weighted means of the samples within one pixel of distance.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Bin {
    pub distance: f64,
    pub wave: Complex64,
    pub weight: f64,
}

/// By side, and by whole pixels of distance.
pub(super) type Bins = BTreeMap<(usize, usize), Bin>;

/// Each lane's place across the sample and its brightness, in order.
#[derive(Default)]
struct Brightness(Vec<(f64, f64)>);

impl Brightness {
    fn fitted(samples: &[Sample], bins: &Bins) -> Self {
        let mut lanes = BTreeMap::<i64, [f64; 3]>::new();
        for sample in samples {
            let expected = wave_at(bins, sample);
            let [weight, across, own] =
                lanes.entry((LANES * sample.across).floor() as i64).or_default();
            *weight += expected.norm_sqr();
            *across += expected.norm_sqr() * sample.across;
            *own += (sample.wave * expected.conj()).re;
        }
        let means =
            lanes.into_values().map(|[weight, across, own]| (across / weight, own / weight));
        Self(means.filter(|(_, brightness)| brightness.is_normal()).collect())
    }

    fn at(&self, across: f64) -> f64 {
        let next = self.0.partition_point(|lane| lane.0 < across);
        match (self.0[..next].last(), self.0.get(next)) {
            (Some(a), Some(b)) => a.1 + (b.1 - a.1) * (across - a.0) / (b.0 - a.0),
            (Some(lane), None) | (None, Some(lane)) => lane.1,
            (None, None) => 1.0,
        }
    }
}

/// The profile at a sample's own distance, since the wave falls by a tenth or so within a bin.
fn wave_at(bins: &Bins, sample: &Sample) -> Complex64 {
    let (side, index) = (sample.side, sample.distance as usize);
    let own = &bins[&(side, index)];
    let [inner, outer] =
        [index.saturating_sub(1), index + 1].map(|beside| bins.get(&(side, beside)).unwrap_or(own));
    let slope = (outer.wave - inner.wave) / (outer.distance - inner.distance).max(0.5);
    own.wave + slope * (sample.distance - own.distance)
}

fn weighted_means(samples: &[Sample], brightness: &Brightness) -> Bins {
    let mut bins = Bins::new();
    for sample in samples {
        let gain = brightness.at(sample.across);
        let bin = bins.entry((sample.side, sample.distance as usize)).or_default();
        bin.distance += gain * gain * sample.distance;
        bin.wave += gain * sample.wave;
        bin.weight += gain * gain;
    }
    for bin in bins.values_mut() {
        bin.distance /= bin.weight;
        bin.wave /= bin.weight;
    }
    bins
}

pub(super) fn merged(samples: &[Sample]) -> Bins {
    let plain = weighted_means(samples, &Brightness::default());
    // A sheet and a bulk sample have one lane, whose brightness changes no slope.
    let rounds = if samples.iter().all(|sample| sample.across == 0.0) { 0 } else { ROUNDS };
    (0..rounds).fold(plain, |bins, _| weighted_means(samples, &Brightness::fitted(samples, &bins)))
}
