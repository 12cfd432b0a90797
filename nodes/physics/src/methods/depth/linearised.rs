//! A spectrum beside the model at one profile, reduced to the few combinations of wavelengths
//! that any change of temperature can move.

use nalgebra::{DMatrix, DVector};

use super::sample::Kernel;
use super::{Planck, Spectrum};
use crate::numerics::simd;

/// No spectrum holds this many degrees of freedom.
const MAX_COMBINATIONS: usize = 16;
/// A change of the data, in units of their noise and per kelvin of one cell, that is neglected.
const NEGLIGIBLE: f64 = 1e-5;
/// The noise is read only from this many wavelengths more than the model could explain.
const SPARE_WAVELENGTHS: usize = 10;

pub(super) struct Linearised {
    /// Of each cell.
    pub temperatures: DVector<f64>,
    pub black: DMatrix<f64>,
    pub model: DVector<f64>,
    /// One over the standard uncertainty, or zero for a wavelength that is left out.
    pub weights: DVector<f64>,
    /// Weighted, as is all that follows.
    pub residuals: DVector<f64>,
    /// A row for each wavelength, and a column for each cell.
    pub jacobian: DMatrix<f64>,
    /// The orthonormal combinations, as columns.
    pub basis: DMatrix<f64>,
    /// The Jacobian and the residuals, with a row for each combination.
    pub response: DMatrix<f64>,
    pub data: DVector<f64>,
}

impl Linearised {
    /// `noise` is relative to the radiance.
    pub fn new(kernel: &Kernel, spectrum: &Spectrum, temperatures: &[f64], noise: f64) -> Self {
        let (black, mut jacobian) = kernel.black(temperatures);
        let model = kernel.radiance(&black);
        // Weights from the measured values would favour those that happen to be low.
        let weights = model.map_with_location(|row, _, level| {
            let weight = variance(spectrum, row, noise * level).sqrt().recip();
            if weight.is_finite() && spectrum.radiance[row].is_finite() { weight } else { 0.0 }
        });
        let residuals = weights.map_with_location(|row, _, weight| {
            if weight > 0.0 { weight * (spectrum.radiance[row] - model[row]) } else { 0.0 }
        });
        let columns = jacobian.as_mut_slice().chunks_exact_mut(model.len());
        for (slopes, shares) in columns.zip(kernel.emissivity.as_slice().chunks(model.len())) {
            let factors = shares.iter().zip(weights.as_slice());
            slopes.iter_mut().zip(factors).for_each(|(slope, (e, w))| *slope *= e * w);
        }
        let (basis, response) = factorise(jacobian.clone());
        let data = basis.tr_mul(&residuals);
        let temperatures = DVector::from_column_slice(temperatures);
        Self { temperatures, black, model, weights, residuals, jacobian, basis, response, data }
    }

    /// The wavelengths that count.
    pub fn used(&self) -> impl Iterator<Item = usize> + '_ {
        (0..self.weights.len()).filter(|&row| self.weights[row] > 0.0)
    }

    /// The relative noise, at least `floor`, from the steps between neighbouring wavelengths that
    /// no profile explains.
    pub fn scatter(&self, spectrum: &Spectrum, floor: f64) -> Option<f64> {
        let rows: Vec<usize> = self.used().collect();
        if rows.len() < self.data.len() + SPARE_WAVELENGTHS {
            return None;
        }
        let left = (&self.residuals - &self.basis * &self.data).component_div(&self.weights);
        let is_too_low = |noise: f64| {
            let variance = |row: usize| variance(spectrum, row, noise * self.model[row]);
            let step = |pair: &[usize]| {
                (left[pair[0]] - left[pair[1]]).powi(2) / (variance(pair[0]) + variance(pair[1]))
            };
            rows.windows(2).map(step).sum::<f64>() > (rows.len() - 1) as f64
        };
        let (mut low, mut high) = (floor, 10.0);
        for _ in 0..12 {
            let middle = f64::sqrt(low * high);
            *(if is_too_low(middle) { &mut low } else { &mut high }) = middle;
        }
        Some(low)
    }

    /// For each cell, Planck's law at the wavelength that sees it best. In that radiance the
    /// spectrum is almost linear, however far the temperature moves.
    pub fn laws(&self, kernel: &Kernel) -> Vec<Planck> {
        let law = |column: &[f64]| {
            let moments = column.iter().zip(&kernel.wavelengths);
            let mean = moments.map(|(slope, at)| slope * slope * at).sum::<f64>()
                / simd::dot(column, column);
            Planck::at(if mean.is_normal() { mean } else { kernel.wavelengths[0] })
        };
        self.jacobian.as_slice().chunks_exact(self.model.len()).map(law).collect()
    }
}

fn variance(spectrum: &Spectrum, row: usize, noise: f64) -> f64 {
    noise * noise + spectrum.uncertainty.get(row).map_or(0.0, |stated| stated * stated)
}

/// Gram-Schmidt with pivoting, stopped early: `matrix` is nearly the product of the two.
fn factorise(mut matrix: DMatrix<f64>) -> (DMatrix<f64>, DMatrix<f64>) {
    let (rows, columns) = matrix.shape();
    let values = matrix.as_mut_slice();
    let mut squares: Vec<f64> =
        values.chunks_exact(rows).map(|column| simd::dot(column, column)).collect();
    let (mut basis, mut response) = (Vec::new(), Vec::new());
    for count in 0..MAX_COMBINATIONS.min(rows).min(columns) {
        let pivot = (0..columns).max_by(|&a, &b| squares[a].total_cmp(&squares[b])).unwrap_or(0);
        let length = squares[pivot].sqrt().max(f64::MIN_POSITIVE);
        if count > 0 && length < NEGLIGIBLE {
            break;
        }
        let unit: Vec<f64> = values[pivot * rows..][..rows].iter().map(|v| v / length).collect();
        for (column, square) in values.chunks_exact_mut(rows).zip(&mut squares) {
            let along = simd::dot(column, &unit);
            simd::vectorised(
                #[inline(always)]
                || column.iter_mut().zip(&unit).for_each(|(value, unit)| *value -= along * unit),
            );
            *square = simd::dot(column, column);
            response.push(along);
        }
        basis.extend(unit);
    }
    let count = response.len() / columns;
    (DMatrix::from_vec(rows, count, basis), DMatrix::from_row_slice(count, columns, &response))
}

/// An estimate from one linearisation. Its rows are the cells, then the depths that are
/// reported, then the shape's parameters.
pub(super) struct Solution {
    pub values: DVector<f64>,
    pub variances: DVector<f64>,
    /// The change of each value with each combination.
    pub gain: DMatrix<f64>,
    /// The part of the combinations that it explains.
    pub explained: DVector<f64>,
}

impl Solution {
    /// The mean of solutions under rival priors, each with the logarithm of its evidence.
    pub fn mixed(rivals: &[(f64, Self)]) -> Option<Self> {
        let most = rivals.iter().map(|rival| rival.0).fold(f64::MIN, f64::max);
        let total: f64 = rivals.iter().map(|rival| (rival.0 - most).exp()).sum();
        let weighted = || rivals.iter().map(|(log, rival)| ((log - most).exp() / total, rival));
        let values =
            weighted().map(|(weight, rival)| &rival.values * weight).reduce(|a, b| a + b)?;
        let spread =
            |rival: &Self| &rival.variances + (&rival.values - &values).map(|gap| gap * gap);
        let mixed = Self {
            variances: weighted().map(|(weight, rival)| spread(rival) * weight).sum(),
            gain: weighted().map(|(weight, rival)| &rival.gain * weight).sum(),
            explained: weighted().map(|(weight, rival)| &rival.explained * weight).sum(),
            values,
        };
        mixed.values.iter().all(|value| value.is_finite()).then_some(mixed)
    }

    /// The trace of the averaging kernel.
    pub fn freedom(&self, problem: &Linearised) -> f64 {
        self.gain.rows(0, problem.temperatures.len()).tr_dot(&problem.response)
    }
}
