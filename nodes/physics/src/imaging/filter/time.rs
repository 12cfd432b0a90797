//! Filters along time. Every output has the whole window, so one gain holds for the whole recording.

use rayon::prelude::*;

use super::weighted_mean;
use crate::imaging::conditioning::read_unclipped;
use crate::imaging::frame::Frame;

/// Pixels in one thread's task.
const TILE: usize = 1024;
/// A frame that is within this share of an interval of its place in the window is taken as it is.
const ON_TIME: f64 = 0.02;
/// Frames may lie so many intervals apart without one being lost.
const JITTER: f64 = 1.5;
/// Lost frames are interpolated while they span at most this share of the window's standard
/// deviation. What is too fast for that, the window hardly passes.
const BRIDGED: f64 = 0.5;

/// Symmetric weights, at equal steps of time.
#[derive(Debug, Clone)]
pub struct TimeFilter {
    weights: Vec<f64>,
    interval: f64,
    /// In seconds, between two frames.
    longest_gap: f64,
}

/// One output, as a sum of inputs.
#[derive(Debug, Clone, PartialEq)]
pub struct Blend {
    /// The input whose time it has.
    pub centre: usize,
    /// Each input's place, rising, and its weight.
    terms: Vec<(usize, f64)>,
}

impl TimeFilter {
    /// For frames that are `interval` seconds apart.
    pub fn new(weights: Vec<f64>, interval: f64) -> Self {
        let middle = (weights.len() / 2) as f64;
        let variance: f64 = (0..)
            .zip(&weights)
            .map(|(tap, weight)| weight * (f64::from(tap) - middle).powi(2))
            .sum();
        let longest_gap = (JITTER + (BRIDGED * variance.sqrt() + 1e-9).floor()) * interval;
        Self { weights, interval, longest_gap }
    }

    /// The seconds before and after an output from which it may take frames.
    pub fn reach(&self) -> f64 {
        ((self.weights.len() / 2) as f64 + JITTER) * self.interval + self.longest_gap
    }

    /// The output at `times[centre]`, unless its window holds an end or a gap.
    pub fn blend(&self, times: &[f64], centre: usize) -> Option<Blend> {
        let first = times.partition_point(|&time| time < times[centre] - self.reach());
        let near =
            &times[first..times.partition_point(|&time| time <= times[centre] + self.reach())];
        let (mut sums, slack) = (vec![0.0; near.len()], ON_TIME * self.interval);
        for (tap, weight) in self.weights.iter().enumerate() {
            let time =
                times[centre] + (tap as f64 - (self.weights.len() / 2) as f64) * self.interval;
            let after = near.partition_point(|&own| own < time - slack);
            if *near.get(after)? <= time + slack {
                sums[after] += weight;
                continue;
            }
            if near[after] - near[after.checked_sub(1)?] > self.longest_gap {
                return None;
            }
            // A cubic through frames that nearly coincide would magnify their noise.
            let four = after.saturating_sub(2)..near.len().min(after + 2);
            let are_apart =
                near[four.clone()].windows(2).all(|pair| pair[1] - pair[0] > self.interval / 2.0);
            let knots = if are_apart { four } else { after - 1..after + 1 };
            for own in knots.clone() {
                let others = knots.clone().filter(|&other| other != own);
                sums[own] += weight
                    * others
                        .map(|other| (time - near[other]) / (near[own] - near[other]))
                        .product::<f64>();
            }
        }
        Some(Blend { centre, terms: (first..).zip(sums).filter(|term| term.1 != 0.0).collect() })
    }
}

impl Blend {
    /// Fills `out` with a frame for each of the `blends` of `frames`. A pixel that is clipped or has
    /// no value in one of its frames has none: leaving out a peak would bias it.
    pub fn frames(blends: &[Self], frames: &[Frame], out: &mut [f32]) {
        let places = || blends.iter().flat_map(|blend| &blend.terms).map(|term| term.0);
        let (Some(first), Some(last)) = (places().min(), places().max()) else { return };
        let size = out.len() / blends.len();
        let mut tiles: Vec<Vec<&mut [f32]>> =
            (0..size.div_ceil(TILE)).map(|_| Vec::new()).collect();
        for image in out.chunks_exact_mut(size) {
            tiles.iter_mut().zip(image.chunks_mut(TILE)).for_each(|(tile, part)| tile.push(part));
        }
        // Rows of a power of two would all compete for the same lines of the cache.
        let stride = TILE + 16;
        let scratch = || vec![0.0; (last + 1 - first) * stride];
        tiles.into_par_iter().enumerate().for_each_init(scratch, |rows, (tile, outs)| {
            for (frame, row) in frames[first..=last].iter().zip(rows.chunks_exact_mut(stride)) {
                read_unclipped(frame, tile * TILE, &mut row[..outs[0].len()]);
            }
            for (blend, out) in blends.iter().zip(outs) {
                let row = |place: usize| &rows[(place - first) * stride..][..TILE];
                let others = blend.terms.iter().filter(|term| term.0 != blend.centre);
                let terms: Vec<_> = others.map(|&(place, weight)| (weight, row(place))).collect();
                // The sums stay in the cache, and `out` is written once.
                let sums = &mut [0.0; TILE][..out.len()];
                weighted_mean(row(blend.centre), &terms, sums);
                out.copy_from_slice(sums);
            }
        });
    }

    /// The same for frames of 64-bit floats, which keep their precision.
    pub fn traces(&self, frames: &[Frame]) -> Vec<f64> {
        let mut sums = vec![0.0; frames[self.centre].pixels::<f64>().len()];
        for &(place, weight) in &self.terms {
            sums.iter_mut()
                .zip(frames[place].pixels::<f64>())
                .for_each(|(sum, value)| *sum += weight * value);
        }
        sums
    }
}
