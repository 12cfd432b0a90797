//! What a real bench adds to a wake, and the model leaves out.

use std::f64::consts::TAU;

use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;

use super::Solution;
use crate::methods::flying_spot::model::index::*;
use crate::methods::flying_spot::model::{Model, lengths};
use crate::methods::flying_spot::{Cell, Wake};

/// The longest wavelength of stripes of emissivity along the track, in standard widths of the far
/// wake, and how many octaves of them there are.
const LONGEST_STRIPES: f64 = 16.0;
const OCTAVES: usize = 4;
/// The depth of the stripes of each wavelength.
const STRIPE_DEPTH: f64 = 0.004;
/// The excess kurtosis of the beam and the optics together. A defocused lens's disc has −1.
const KURTOSIS: f64 = 0.4;
/// The share of the level's drift that takes each shape other than a plane.
const UNEVEN_DRIFT: f64 = 0.3;
/// The least variance of the blur that is reckoned with, in square pixels: about a pixel's own.
const LEAST_BLUR: f64 = 0.1;

impl Solution {
    /// The parameters' covariance due to uneven emissivity, drift, and a blur that is not Gaussian.
    pub(super) fn covariance_from_bench(&self, wake: &Wake) -> DMatrix<f64> {
        let (p, cells) = (&self.fit.values, &self.cells);
        let (along, across, _) = lengths(p);
        let blur = p[BLUR_XI].midpoint(p[BLUR_ETA]).max(LEAST_BLUR);
        let (mut wider, step) = (p.clone(), 0.01 * blur);
        wider[BLUR_XI..=BLUR_ETA].iter_mut().for_each(|variance| *variance += step);
        let (signal, slopes) = Model::new(cells, along, wake.setting.direction).evaluate(&wider);

        let by_blur = |slopes: &DMatrix<f64>| slopes.column(BLUR_XI) + slopes.column(BLUR_ETA);
        let mut columns = vec![by_blur(&slopes)];
        let width = (2.0 * across * self.reach + blur).sqrt();
        let turn = |cell: &Cell| Complex64::cis(TAU * cell.eta / (LONGEST_STRIPES * width));
        let mut turns: Vec<_> = cells.iter().map(turn).collect();
        for _ in 0..OCTAVES {
            let stripe = |shape: &dyn Fn(usize) -> f64| {
                DVector::from_fn(cells.len(), |k, _| STRIPE_DEPTH * signal[k] * shape(k))
            };
            columns.extend([stripe(&|k| turns[k].im), stripe(&|k| turns[k].re)]);
            // In a whole pass, each column averages another stretch of the track.
            if wake.window.is_none() {
                let far = |k: usize| cells[k].xi / self.reach;
                columns
                    .extend([stripe(&|k| far(k) * turns[k].im), stripe(&|k| far(k) * turns[k].re)]);
            }
            turns.iter_mut().for_each(|turn| *turn *= *turn);
        }
        if !wake.setting.noise.fitted_background {
            columns.extend(self.uneven_drift());
        }
        let mut effects = DMatrix::from_columns(&columns);
        self.whitener.apply(effects.as_mut_slice());

        // A fourth cumulant adds its 24th part of ∇⁴, and ∇² is twice the derivative by a variance.
        let bend = (effects.column(0) - by_blur(&self.fit.data.jacobian)) / step;
        effects.set_column(0, &(bend * KURTOSIS * blur * blur / 6.0));
        self.fit.omission(&effects).covariance
    }

    /// Each cell averages other frames, so a level that drifts from the dark map leaves no plane.
    fn uneven_drift(&self) -> [DVector<f64>; 5] {
        let shapes: [fn(f64, f64) -> f64; 5] = [
            |xi, _| xi * xi,
            |_, eta| eta * eta,
            |xi, _| xi.min(0.0),
            |xi, eta| (xi * xi + eta * eta).sqrt(),
            |xi, eta| (xi * xi + eta * eta).sqrt().sqrt(),
        ];
        let size = UNEVEN_DRIFT * self.fit.values[OFFSET].abs();
        shapes.map(|shape| {
            let at = |cell: &Cell| size * shape(cell.xi / self.reach, cell.eta / self.reach);
            DVector::from_iterator(self.cells.len(), self.cells.iter().map(at))
        })
    }
}
