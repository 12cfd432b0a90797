//! A profile with its budgets, and how an estimator's gain yields them.

use std::f64::consts::PI;

use nalgebra::{DMatrix, DVector};
use thermopipe_doubts::Doubt;

use super::linearised::Linearised;
use super::sample::{Kernel, Sample};
use super::{Settings, Spectrum};

/// The n-th ripple of a spectrometer's gain is taken as 1/(1 + this × n) of its stated error: a
/// judgement that smooth errors are the larger.
const RIPPLE_DECLINE: f64 = 0.6;
/// The stated error of the mean radiance, over that of the glow which is taken off. It too is a
/// judgement.
const ERROR_PER_GLOW: f64 = 3.0;

/// A value with its standard uncertainties by source.
#[derive(Debug, Clone, PartialEq)]
pub struct Reading {
    /// The value.
    pub value: f64,
    /// Each amount keeps the sign of the error that its source would cause.
    pub budget: Vec<(&'static str, f64)>,
}

impl Reading {
    /// The combined standard uncertainty.
    pub fn uncertainty(&self) -> f64 {
        self.budget.iter().map(|(_, amount)| amount * amount).sum::<f64>().sqrt()
    }

    /// The same in another unit.
    #[must_use]
    pub fn times(&self, factor: f64) -> Self {
        let budget = self.budget.iter().map(|&(source, amount)| (source, amount * factor));
        Self { value: self.value * factor, budget: budget.collect() }
    }

    /// Adds an independent error to a source's line.
    pub fn add(&mut self, source: &'static str, amount: f64) {
        match self.budget.iter_mut().find(|line| line.0 == source) {
            Some(line) => line.1 = line.1.hypot(amount),
            None => self.budget.push((source, amount)),
        }
    }
}

/// The temperature at one depth.
#[derive(Debug, Clone, PartialEq)]
pub struct Point {
    /// In kelvin.
    pub temperature: Reading,
    /// The width of the depths that it is an average of, as a share of the thickness.
    pub resolution: f64,
}

/// What one spectrum tells.
#[derive(Debug, Clone, PartialEq)]
pub struct Profile {
    /// At the depths that were asked for.
    pub points: Vec<Point>,
    /// The temperature at depth zero.
    pub surface: Reading,
    /// Those of a line or a hot layer; see [`super::Shape`].
    pub parameters: Vec<Reading>,
    /// How many independent features of a smooth profile the spectrum holds.
    pub freedom: f64,
    /// Reasons to distrust it.
    pub doubts: Vec<Doubt>,
    /// The model's radiance at each wavelength.
    pub fitted: Vec<f64>,
    /// The spectrum less the model, over its standard uncertainty; NaN where it is left out.
    pub residuals: Vec<f64>,
}

/// The model on one grid of cells, and its variations by what is uncertain.
#[derive(Debug)]
pub(super) struct View {
    pub kernel: Kernel,
    variations: Vec<(&'static str, Kernel)>,
    radiance_uncertainty: f64,
}

/// How an estimator arrived at the reported depths, the surface and the parameters, in that order.
pub(super) struct Estimation<'a> {
    pub problem: &'a Linearised,
    pub values: &'a [f64],
    /// The change of each value with each weighted residual.
    pub gain: DMatrix<f64>,
    /// The whole variance of each value, where priors add to that of the noise; or empty.
    pub variances: &'a [f64],
    /// See [`crate::numerics::least_squares::ResidualTest::inflation`].
    pub inflation: f64,
    /// The weighted residuals that the estimate leaves.
    pub left: DVector<f64>,
}

impl View {
    pub fn new(sample: &Sample, settings: &Settings, edges: &[f64]) -> Self {
        let kernel = |sample| Kernel::new(sample, edges.to_vec());
        let Settings { variations, radiance_uncertainty, .. } = settings;
        let variations = variations.iter().map(|(source, varied)| (*source, kernel(varied)));
        Self {
            kernel: kernel(sample),
            variations: variations.collect(),
            radiance_uncertainty: *radiance_uncertainty,
        }
    }

    /// `places` are the reported depths and the surface.
    pub fn profile(&self, spectrum: &Spectrum, places: &[f64], found: &Estimation<'_>) -> Profile {
        let mut parameters = self.readings(spectrum, found);
        let averaging = found.gain.rows(0, places.len()) * &found.problem.jacobian;
        let point = |(row, temperature): (usize, Reading)| {
            let weights = averaging.row(row).transpose();
            Point { temperature, resolution: self.width(weights.as_slice(), places[row]) }
        };
        let points = parameters.drain(..places.len() - 1).enumerate().map(point).collect();
        let surface = parameters.remove(0);
        let weights = || found.problem.weights.iter();
        let used = |(left, weight): (&f64, &f64)| if *weight > 0.0 { *left } else { f64::NAN };
        let residuals: Vec<f64> = found.left.iter().zip(weights()).map(used).collect();
        let misses = residuals.iter().zip(weights()).map(|(left, weight)| left / weight);
        let fitted = spectrum.radiance.iter().zip(misses).map(|(seen, miss)| seen - miss).collect();
        Profile { points, surface, parameters, freedom: 0.0, doubts: Vec::new(), fitted, residuals }
    }

    fn readings(&self, spectrum: &Spectrum, found: &Estimation<'_>) -> Vec<Reading> {
        let Estimation { problem, values, gain, variances, inflation, .. } = found;
        let weighted = |change: &[f64]| {
            problem.weights.map_with_location(|row, _, weight| match change.get(row) {
                Some(change) if weight > 0.0 => weight * change,
                _ => 0.0,
            })
        };
        let varied = self.variations.iter().map(|(source, kernel)| {
            (*source, weighted((kernel.radiance(&problem.black) - &problem.model).as_slice()))
        });
        let shared = spectrum.shifts.iter().map(|(source, shift)| (*source, weighted(shift)));
        let misread =
            self.misreadings(&problem.model).map(|error| ("radiance", weighted(error.as_slice())));
        let shifts: Vec<(&'static str, DVector<f64>)> = varied
            .chain(shared)
            .chain(misread)
            .map(|(source, change)| (source, gain * change))
            .collect();
        let squares = gain.map(|value| value * value);
        let random = squares.column_sum();
        let calibration = squares * weighted(&spectrum.uncertainty).map(|share| share * share);
        let root = |variance: f64| variance.max(0.0).sqrt();
        let reading = |(row, &value): (usize, &f64)| {
            let budget = vec![
                ("noise", root(random[row] - calibration[row])),
                ("calibration", root(calibration[row])),
                ("smoothing", variances.get(row).map_or(0.0, |whole| root(whole - random[row]))),
                ("model", root(random[row] * (inflation - 1.0))),
            ];
            let mut reading = Reading { value, budget };
            shifts.iter().for_each(|(source, shift)| reading.add(source, shift[row]));
            reading
        };
        values.iter().enumerate().map(reading).collect()
    }

    /// How a spectrometer errs: in its gain, in a slope and a bow of that across the band, and in
    /// the glow of its own that it takes off.
    fn misreadings(&self, radiance: &DVector<f64>) -> [DVector<f64>; 4] {
        let error = radiance * self.radiance_uncertainty;
        let ripple = |order: f64| {
            let turn = |row: usize| PI * order * (row as f64 + 0.5) / error.len() as f64;
            error.map_with_location(|row, _, error| {
                error * turn(row).cos() / (1.0 + RIPPLE_DECLINE * order)
            })
        };
        let glow = DVector::from_element(error.len(), error.mean() / ERROR_PER_GLOW);
        [ripple(0.0), ripple(1.0), ripple(2.0), glow]
    }

    /// The width of the box about `depth` that has the second moment of an averaging kernel's size.
    fn width(&self, weights: &[f64], depth: f64) -> f64 {
        let moment = |(weight, cell): (&f64, &[f64])| {
            let offset = cell[0].midpoint(cell[1]) - depth;
            weight.abs() * (12.0 * offset * offset + (cell[1] - cell[0]).powi(2))
        };
        let moments: f64 = weights.iter().zip(self.kernel.edges.windows(2)).map(moment).sum();
        (moments / weights.iter().map(|weight| weight.abs()).sum::<f64>()).sqrt().min(1.0)
    }
}
