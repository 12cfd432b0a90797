//! The same fit for a single signal, such as a reference.

use nalgebra::DVector;
use num_complex::Complex64;

use super::design::{Design, Normal, Solution};
use super::jumps::{self, Cut};
use super::maps::Phasor;

pub(super) struct Trace {
    pub normal: Normal,
    origin: Option<f64>,
    sums: DVector<f64>,
    squares: f64,
    row: Vec<f32>,
    cuts: Vec<Cut<f64>>,
}

impl Trace {
    pub fn new(design: &Design) -> Self {
        let design = Design { four_image: false, ..design.clone() };
        let sums = DVector::zeros(design.columns());
        let (row, cuts) = Default::default();
        Self { normal: Normal::new(design), origin: None, sums, squares: 0.0, row, cuts }
    }

    /// Notes that the level may jump before the next sample.
    pub fn cut(&mut self) {
        self.cuts.push(Cut::new(&self.normal, self.sums[0]));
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
        self.solve(&[]).map(|(_, _, variance)| variance)
    }

    /// The solution, the sums that it takes, and the variance of the residuals.
    fn solve(&self, is_jump: &[bool]) -> Option<(Solution, DVector<f64>, f64)> {
        let cuts = jumps::chosen(&self.cuts, is_jump);
        let stretches = jumps::stretches(&cuts);
        let solution = self.normal.solve_apart(&stretches).ok()?;
        let mut totals: Vec<f64> = self.sums.iter().copied().chain([self.squares]).collect();
        jumps::level(&mut totals, &stretches, cuts.iter().map(|cut| cut.sums));
        let (squares, sums) = (totals.pop()?, DVector::from_vec(totals));
        let rest = squares - sums.dot(&(&solution.inverse * &sums));
        let variance = rest.max(1e-13 * self.squares) / solution.freedom;
        Some((solution, sums, variance))
    }

    /// The wave of each tone, if the samples determine them.
    pub fn fit(&self) -> Option<Vec<Phasor>> {
        self.fit_apart(&[])
    }

    /// The same, with a jump at each cut that is one.
    pub fn fit_apart(&self, is_jump: &[bool]) -> Option<Vec<Phasor>> {
        let (solution, sums, variance) = self.solve(is_jump)?;
        let values = &solution.estimator * sums;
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
