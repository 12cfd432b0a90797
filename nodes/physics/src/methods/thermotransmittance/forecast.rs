//! How well a disc's field would give a and H, and the sensitivities of Bourgès et al., Eqs. 16
//! and 17.

use std::f64::consts::TAU;

use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;

use super::{Field, field};
use crate::numerics::least_squares::{Fit, FitError, Linearisation, Parameter, Problem};

const RINGS: usize = 64;

/// A disc whose rim is heated, in SI units.
#[derive(Debug, Clone, Copy, PartialEq)]
#[allow(missing_docs)]
pub struct Setup {
    pub diffusivity: f64,
    pub loss_factor: f64,
    pub radius: f64,
    pub frequency: f64,
}

/// The amplitude over the rim's and the phase in radians, or their changes.
#[derive(Debug, Clone, Copy, PartialEq)]
#[allow(missing_docs)]
pub struct Polar {
    pub amplitude: f64,
    pub phase: f64,
}

impl Setup {
    fn field(&self, distance: f64) -> Field {
        field(distance, self.radius, self.diffusivity, self.loss_factor, self.frequency)
    }

    /// The field at `distance` from the centre, then a·∂/∂a and H·∂/∂H of it.
    pub fn sensitivities(&self, distance: f64) -> [Polar; 3] {
        let Field { value, by_diffusivity, by_loss_factor } = self.field(distance);
        let change = |of: Complex64| Polar {
            amplitude: value.norm() * (of / value).re,
            phase: (of / value).im,
        };
        [
            Polar { amplitude: value.norm(), phase: value.arg() },
            change(by_diffusivity * self.diffusivity),
            change(by_loss_factor * self.loss_factor),
        ]
    }

    /// The fit to expect of ln a and ln H, beside a complex gain and a complex leak of the lamp.
    /// `signal_to_noise` is the rim's amplitude over the noise of one quadrature in one pixel.
    pub fn forecast(&self, pixel: f64, signal_to_noise: f64) -> Result<Fit, FitError> {
        let mut jacobian = DMatrix::zeros(2 * RINGS, 6);
        let width = self.radius / RINGS as f64;
        for ring in 0..RINGS {
            let distance = (ring as f64 + 0.5) * width;
            let weight = signal_to_noise * (TAU * distance * width).sqrt() / pixel;
            let Field { value, by_diffusivity, by_loss_factor } = self.field(distance);
            let [a, h] = [by_diffusivity * self.diffusivity, by_loss_factor * self.loss_factor];
            let columns = [a, h, value, value * Complex64::I, Complex64::ONE, Complex64::I];
            for (column, change) in columns.into_iter().enumerate() {
                jacobian[(2 * ring, column)] = weight * change.re;
                jacobian[(2 * ring + 1, column)] = weight * change.im;
            }
        }
        let exact = Linearisation { residuals: DVector::zeros(2 * RINGS), jacobian };
        Problem::new([Parameter::free(0.0); 6]).solve(|_| exact.clone())
    }
}
