//! Which wavelengths tell most about a profile.

use nalgebra::DMatrix;

use super::estimator::CELLS;
use super::linearised::Linearised;
use super::sample::Kernel;
use super::{Sample, Shape, Spectrum};

/// What is taken as known of each unknown beforehand, in kelvin.
const DEVIATION: f64 = 30.0;
/// How often each wavelength is chosen anew, beside the others.
const ROUNDS: usize = 4;

/// A sample with a linear profile, as a guess of what will be measured.
pub struct Prospect {
    kernel: Kernel,
    problem: Linearised,
}

impl Prospect {
    /// `line` holds the parameters of [`Shape::Linear`], and `noise` is relative.
    pub fn new(sample: &Sample, line: [f64; 2], noise: f64) -> Self {
        let kernel = Kernel::new(sample, Shape::Linear.edges(CELLS));
        let blank =
            Spectrum { radiance: vec![0.0; sample.wavelengths.len()], ..Spectrum::default() };
        let temperatures = Shape::Linear.tabulate(&line, &kernel.middles).0;
        Self { problem: Linearised::new(&kernel, &blank, &temperatures, noise), kernel }
    }

    /// Its spectrum, free of noise.
    pub fn spectrum(&self) -> Spectrum {
        Spectrum { radiance: self.problem.model.as_slice().to_vec(), ..Spectrum::default() }
    }

    /// The change of the data, in units of their noise, per kelvin of each of the line's parameters.
    pub fn sensitivities(&self) -> [f64; 2] {
        let slopes = self.slopes(Shape::Linear, 2);
        [0, 1].map(|parameter| slopes.column(parameter).norm())
    }

    /// The depth to which one of the sample's wavelengths sees.
    pub fn reach(&self, wavelength: usize) -> f64 {
        self.kernel.reach(wavelength)
    }

    /// The places of `count` wavelengths, in rising order. Each in turn is the one that adds most
    /// information on `shape`, for which four layers stand in unless it is a line or has layers.
    pub fn choose(&self, shape: Shape, count: usize) -> Vec<usize> {
        let slopes = match shape {
            Shape::Linear => self.slopes(shape, 2),
            Shape::Layers(layers) => self.slopes(shape, layers),
            _ => self.slopes(Shape::Layers(4), 4),
        };
        let unknowns = slopes.ncols();
        let best_beside = |others: &[usize]| {
            let seen = slopes.select_rows(others);
            let prior = DMatrix::identity(unknowns, unknowns) / DEVIATION.powi(2);
            let covariance = (seen.tr_mul(&seen) + prior).cholesky()?.inverse();
            let news = (&slopes * covariance).component_mul(&slopes).column_sum();
            let open = (0..news.len()).filter(|row| !others.contains(row));
            open.max_by(|&a, &b| news[a].total_cmp(&news[b]))
        };
        let mut chosen = Vec::new();
        for turn in 0..ROUNDS * count {
            if turn >= count && !chosen.is_empty() {
                chosen.remove(0);
            }
            chosen.extend(best_beside(&chosen));
        }
        chosen.sort_unstable();
        chosen
    }

    fn slopes(&self, shape: Shape, unknowns: usize) -> DMatrix<f64> {
        &self.problem.jacobian * shape.tabulate(&vec![0.0; unknowns], &self.kernel.middles).1
    }
}
