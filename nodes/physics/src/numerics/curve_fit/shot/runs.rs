//! A long trace as the means of runs of its samples, which are quicker to fit and less coloured.

use std::ops::Range;

use super::Trace;

/// A trace is fitted as at most so many means. A rise that fills a fiftieth of it has ten.
const MOST_RUNS: usize = 512;
/// A run is short if it lasts for less than this share of its time since the origin. Two moments
/// then give the mean of 1/√t to a part in 10⁵.
const SHORT: f64 = 0.25;
/// A run that is not short is seen at up to so many pairs of moments.
const MOST_PAIRS: usize = 8;

pub(super) struct Runs {
    /// The mean time and the mean value of each.
    pub means: Trace,
    /// The times at which a curve is needed, and the weight of each in its run.
    pub moments: Vec<f64>,
    weights: Vec<f64>,
    places: Vec<Range<usize>>,
}

impl Runs {
    /// The samples have been smoothed over `taps`: seconds from their time, each with its weight.
    pub fn new(trace: &Trace, origin: f64, taps: &[(f64, f64)]) -> Self {
        let length = trace.times.len().div_ceil(MOST_RUNS).max(1);
        let delay: f64 = taps.iter().map(|(time, weight)| time * weight).sum();
        let smear: f64 = taps.iter().map(|(time, weight)| (time - delay).powi(2) * weight).sum();
        let mut runs = Self {
            means: Trace::default(),
            moments: Vec::new(),
            weights: Vec::new(),
            places: Vec::new(),
        };
        for (times, values) in
            trace.times.chunks_exact(length).zip(trace.values.chunks_exact(length))
        {
            runs.means.push(mean(times), mean(values));
            let is_short = times[length - 1] - times[0] < SHORT * (mean(times) - origin).abs();
            let first = runs.moments.len();
            for part in
                times.chunks(if is_short { length } else { length.div_ceil(MOST_PAIRS).max(2) })
            {
                // Two moments, one standard deviation to each side, are exact for a parabola.
                let (middle, count) = (mean(part), part.len() as f64);
                let squares: f64 = part.iter().map(|time| (time - middle).powi(2)).sum();
                let reach = (squares / count + smear.max(0.0)).sqrt();
                let sides: &[f64] = if reach > 0.0 { &[-1.0, 1.0] } else { &[0.0] };
                runs.moments.extend(sides.iter().map(|side| middle + delay + side * reach));
                runs.weights.resize(runs.moments.len(), count / (length * sides.len()) as f64);
            }
            runs.places.push(first..runs.moments.len());
        }
        runs
    }

    /// The mean in each run of a `row` of values at the moments.
    pub fn average<'a>(&'a self, row: &'a [f64]) -> impl Iterator<Item = f64> + 'a {
        self.places.iter().map(|run| run.clone().map(|at| row[at] * self.weights[at]).sum())
    }
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}
