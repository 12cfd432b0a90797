//! The same fit for a single signal, such as a reference.

use nalgebra::DVector;
use num_complex::Complex64;

use super::design::{Design, Normal};
use super::maps::Phasor;

pub(super) struct Trace {
    pub normal: Normal,
    origin: Option<f64>,
    sums: DVector<f64>,
    squares: f64,
    row: Vec<f32>,
}

impl Trace {
    pub fn new(design: &Design) -> Self {
        let design = Design { four_image: false, ..design.clone() };
        let sums = DVector::zeros(design.columns());
        Self { normal: Normal::new(design), origin: None, sums, squares: 0.0, row: Vec::new() }
    }

    /// Adds a sample, unless it is not a number.
    pub fn add(&mut self, time: f64, value: f64) {
        if value.is_finite() {
            let rise = value - *self.origin.get_or_insert(value);
            self.row.clear();
            self.normal.add(time, &mut self.row);
            self.sums
                .iter_mut()
                .zip(&self.row)
                .for_each(|(sum, &term)| *sum += rise * f64::from(term));
            self.squares += rise * rise;
        }
    }

    /// The variance of the residuals, if the samples determine a fit.
    pub fn variance(&self) -> Option<f64> {
        let solution = self.normal.solve().ok()?;
        let rest = self.squares - self.sums.dot(&(&solution.inverse * &self.sums));
        Some(rest.max(1e-13 * self.squares) / solution.freedom)
    }

    /// The wave of each tone, if the samples determine them.
    pub fn fit(&self) -> Option<Vec<Phasor>> {
        let solution = self.normal.solve().ok()?;
        let variance = self.variance()?;
        let values = &solution.estimator * &self.sums;
        let waves =
            values.as_slice()[1..].chunks(2).map(|parts| Complex64::new(parts[0], parts[1]));
        Some(
            waves
                .zip(&solution.spreads)
                .map(|(z, spread)| Phasor::new(z, spread * variance))
                .collect(),
        )
    }
}
