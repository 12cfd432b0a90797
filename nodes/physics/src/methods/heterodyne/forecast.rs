//! How well the harmonics of a pulsed spot would give the tensor.

use std::f64::consts::{PI, TAU};

use nalgebra::{DMatrix, DVector};
use ndarray::{Array2, Axis};
use num_complex::Complex64;

use super::best::{CLEARANCE, MAX_HARMONICS};
use super::model::mode_harmonic;
use super::modes::Grid;
use crate::imaging::frame::Shape;
use crate::numerics::least_squares::{Fit, FitError, Linearisation, Parameter, Problem};

/// A Gaussian spot in the middle of a square image of an opaque, isotropic half-space, in SI units.
#[derive(Debug, Clone, Copy, PartialEq)]
#[allow(missing_docs)]
pub struct Setup {
    pub diffusivity: f64,
    pub frequency: f64,
    pub pulse: f64,
    pub exposure: f64,
    /// At 1/e², with the optics' blur.
    pub spot_radius: f64,
    pub pixel: f64,
    /// The pixels along a side.
    pub side: usize,
    pub frames: f64,
    /// The rise at the end of one pulse, over the noise of one pixel in one frame.
    pub signal_to_noise: f64,
}

impl Setup {
    /// The fit to expect of the tensor's xx, yy and xy, each over the diffusivity.
    pub fn forecast(&self) -> Result<Fit, FitError> {
        let (a, omega, side) = (self.diffusivity, TAU * self.frequency, self.side as f64);
        let grid = Grid::of(Shape { height: self.side, width: self.side });
        let oblique = grid.modes().filter(|mode| mode[0] != 0 && mode[1] != 0);
        let modes: Vec<[f64; 2]> =
            oblique.map(|mode| grid.wave_vector(mode).map(|k| k / self.pixel)).collect();
        let first = (2.0 * a / omega * (2.0 * CLEARANCE / (side * self.pixel)).powi(2))
            .clamp(1.0, 1e6)
            .ceil() as u32;

        // The power over the effusivity that gives the peak rise, from a Gaussian spot's closed form.
        let sigma = self.spot_radius / 2.0;
        let power = self.signal_to_noise * PI.powf(1.5) * (2.0 * a).sqrt() * sigma
            / ((2.0 * a * self.pulse).sqrt() / sigma).atan();
        let mean = power * self.pulse * self.frequency / (side * self.pixel).powi(2) / omega.sqrt();
        // Harmonics n and -n of each mode count alike.
        let scale = mean * (4.0 * side * side * self.frames).sqrt();
        let cells = Array2::from_shape_fn((MAX_HARMONICS, modes.len()), |(row, column)| {
            let (harmonic, [x, y]) = (first + row as u32, modes[column]);
            let (value, changes) = mode_harmonic([a, a, 0.0], [x, y], self.frequency, harmonic);
            let turns =
                [self.pulse, self.exposure].map(|time| omega * f64::from(harmonic) * time / 2.0);
            let shapes = turns.iter().map(|turn| turn.sin() / turn).product::<f64>()
                * (-sigma * sigma * (x * x + y * y) / 2.0).exp();
            (
                (scale * shapes * value.norm()).powi(2).max(1e-30),
                changes.map(|change| a * change / value),
            )
        });
        let weights = cells.map(|cell| cell.0);
        let columns = [0, 1, 2].map(|part| unmimicked(cells.map(|cell| cell.1[part]), &weights));
        let jacobian = DMatrix::from_iterator(2 * weights.len(), 3, columns.into_iter().flatten());
        let exact = Linearisation { residuals: DVector::zeros(jacobian.nrows()), jacobian };
        Problem::new([Parameter::free(0.0); 3]).solve(|_| exact.clone())
    }
}

/// What no factor per mode or per harmonic can mimic of a relative change, whitened.
fn unmimicked(mut change: Array2<Complex64>, weights: &Array2<f64>) -> Vec<f64> {
    for axis in [Axis(0), Axis(1)].repeat(8) {
        for (mut lane, weights) in change.lanes_mut(axis).into_iter().zip(weights.lanes(axis)) {
            let sum: Complex64 =
                lane.iter().zip(&weights).map(|(value, weight)| value * weight).sum();
            lane -= sum / weights.sum();
        }
    }
    change
        .iter()
        .zip(weights)
        .flat_map(|(value, weight)| [value.re, value.im].map(|part| part * weight.sqrt()))
        .collect()
}
