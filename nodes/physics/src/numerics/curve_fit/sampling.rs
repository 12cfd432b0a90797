//! The moments that a series has seen, so that a curve can be smoothed just as the data were.

use crate::numerics::simd::dot;

/// A longer filter is resampled to about so many weights, which keeps its variance to 0.3 %.
const MAX_TAPS: usize = 48;

/// When a series' values were taken, and how they have been smoothed since.
#[derive(Debug, Clone)]
pub struct Sampling {
    /// One for each value, rising.
    pub times: Vec<f64>,
    /// Of one value's noise with that of the next, the one after, and so on.
    pub correlation: Vec<f64>,
    /// The times at which the curve is needed, if the values are smoothed.
    grid: Vec<f64>,
    /// For each value, its first place in the grid.
    firsts: Vec<usize>,
    /// For each value, equally many weights.
    weights: Vec<f64>,
}

impl Sampling {
    /// Each value is a sum over `taps`: seconds from its time, rising, each with its weight.
    pub fn new(times: Vec<f64>, taps: &[(f64, f64)], correlation: Vec<f64>) -> Self {
        let mut sampling =
            Self { times, correlation, grid: Vec::new(), firsts: Vec::new(), weights: Vec::new() };
        let ([first, .., last], Some(&origin)) = (taps, sampling.times.first()) else {
            return sampling;
        };
        if last.0 <= first.0 {
            return sampling;
        }
        let span = taps.len().min(MAX_TAPS);
        let (step, origin) = ((last.0 - first.0) / (span - 1) as f64, origin + first.0);
        let mut next = 0;
        for &time in &sampling.times {
            // Times on the grid may have been rounded to just below it.
            let place_of = |offset: f64| (time + offset - origin) / step + 1e-9;
            let (start, at) = (place_of(first.0) as u64, sampling.weights.len());
            sampling.weights.resize(at + span + 1, 0.0);
            for &(offset, weight) in taps {
                let place = (place_of(offset) - start as f64).max(0.0);
                let below = (place as usize).min(span - 1);
                sampling.weights[at + below] += weight * (1.0 - (place - below as f64));
                sampling.weights[at + below + 1] += weight * (place - below as f64);
            }
            let end = start + span as u64 + 1;
            sampling.grid.extend((next.max(start)..end).map(|place| origin + place as f64 * step));
            sampling.firsts.push(sampling.grid.len() - span - 1);
            next = end;
        }
        sampling
    }

    /// The times at which the curve is needed.
    pub(super) fn moments(&self) -> &[f64] {
        if self.grid.is_empty() { &self.times } else { &self.grid }
    }

    /// Turns a row at the [`Self::moments`] into one at the times.
    pub(super) fn smooth(&self, row: &[f64], out: &mut [f64]) {
        if self.grid.is_empty() {
            return out.copy_from_slice(row);
        }
        let each = self.weights.chunks_exact(self.weights.len() / self.firsts.len());
        for ((out, &first), weights) in out.iter_mut().zip(&self.firsts).zip(each) {
            *out = dot(weights, &row[first..first + weights.len()]);
        }
    }
}
