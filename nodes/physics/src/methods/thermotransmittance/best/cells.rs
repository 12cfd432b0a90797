//! One round of the robust fit: pixels are weighed by their residuals, and merged into cells.

use num_complex::Complex64;
use rayon::prelude::*;

use super::{Model, RINGS, SECTORS};
use crate::methods::thermotransmittance::Sample;
use crate::numerics::statistics::median;

/// Tukey's limit, in standard deviations of each part of a residual.
const CUTOFF: f64 = 4.5;
/// The squared residual, in variances, that halves a weight in the first rounds: about that of
/// Cauchy's weight at 95 % efficiency.
const SOFT_SCALE: f64 = 6.0;
/// The most by which robust weights may widen the noise.
const MOST_INEFFICIENCY: f64 = 3.0;

/// Pixels merged: their mean place and relative modulation, and the inverse variance of that.
#[derive(Debug, Clone, Copy)]
pub(super) struct Cell {
    pub ring: usize,
    pub point: (f64, f64),
    pub value: Complex64,
    pub weight: f64,
    pub exposure: Complex64,
}

/// The weighted sums from which a [`Cell`] is made.
#[derive(Clone, Default)]
struct Sums {
    weight: f64,
    point: (f64, f64),
    residual: Complex64,
    exposure: Complex64,
    fitted: Complex64,
}

/// One weighing of the pixels.
pub(super) struct Round {
    pub cells: Vec<Cell>,
    pub rejected: Vec<usize>,
    /// How much more a robust estimate scatters than the cells' residuals do.
    pub inefficiency: f64,
    /// Of each part of one pixel's wave.
    pub variance: f64,
}

impl Round {
    pub fn new(samples: &[(Sample, usize)], model: &Model, soft: bool) -> Self {
        let residual =
            |(sample, _): &(Sample, usize)| sample.wave - sample.mean * model.at(sample.point);
        let residuals: Vec<Complex64> =
            samples.par_iter().with_min_len(4096).map(residual).collect();
        let some = || samples.iter().zip(&residuals).step_by((samples.len() / 8192) | 1);
        // Without noise, rounding and the grid's own errors must not pass for outliers.
        let floor =
            median(some().map(|((sample, _), _)| 1e-6 * sample.wave.norm_sqr())).unwrap_or(0.0);
        let variance = median(some().map(|(_, miss)| miss.norm_sqr())).unwrap_or(0.0) / 4_f64.ln();
        let variance = variance.max(floor);

        let (mut cells, mut rejected) = (vec![Sums::default(); RINGS * SECTORS], Vec::new());
        let (mut weights, mut slopes, mut squares) = (0.0, 0.0, 0.0);
        for ((sample, cell), residual) in samples.iter().zip(residuals) {
            let size = residual.norm_sqr() / variance;
            let inner = (1.0 - size / (CUTOFF * CUTOFF)).max(0.0);
            let weight = if soft { 1.0 / (1.0 + size / SOFT_SCALE) } else { inner * inner };
            if weight == 0.0 {
                rejected.push(sample.index);
            }
            weights += weight;
            slopes += weight - 2.0 * inner * size / (CUTOFF * CUTOFF);
            squares += weight * weight * size / 2.0;
            let (cell, share) = (&mut cells[*cell], weight * sample.mean * sample.mean);
            cell.weight += share;
            cell.point =
                (cell.point.0 + share * sample.point.0, cell.point.1 + share * sample.point.1);
            cell.residual += weight * sample.mean * residual;
            cell.exposure += share * sample.exposure;
            cell.fitted += weight * sample.mean * (sample.wave - residual);
        }
        let scatter = (variance * squares / weights).max(floor);
        let merged =
            cells.iter().enumerate().filter(|(_, cell)| cell.weight > 0.0).map(|(at, sums)| {
                let point = (sums.point.0 / sums.weight, sums.point.1 / sums.weight);
                let fitted = model.at(point);
                let value = fitted + sums.residual / sums.weight;
                // Like the value, it is taken to the cell's middle, of which a mean is a little off.
                let exposure = sums.exposure * fitted / sums.fitted;
                Cell { ring: at % RINGS, point, value, weight: sums.weight / scatter, exposure }
            });
        let inefficiency = (weights / slopes).clamp(1.0, MOST_INEFFICIENCY);
        Self { cells: merged.collect(), rejected, inefficiency, variance }
    }
}
