//! Depth thermography (Xiao, Wan, Shahsafi, Salman and Kats): temperature against depth from a
//! spectrum of thermal emission.
//!
//! Wavelengths are in metres, temperatures in kelvin and radiance in W/m²/sr/µm. A depth is a
//! share of the sample's thickness, from 0 at the face that the instrument sees.

pub mod calibration;
mod estimator;
pub mod forecast;
mod linearised;
pub mod optics;
mod outcome;
mod paper;
mod parametric;
mod sample;
mod smooth;
#[cfg(test)]
mod tests;

use num_complex::Complex64;
use thermopipe_doubts::{Code, Doubt};

pub use estimator::{Estimator, Settings};
pub use outcome::{Point, Profile, Reading};
pub use sample::{Heater, Sample, Slab};

/// 2hc², for radiance per micrometre.
const FIRST_CONSTANT: f64 = 1.191_042_972e-22;
/// hc/k.
const SECOND_CONSTANT: f64 = 1.438_776_877e-2;

/// A black body's radiance.
pub fn planck(wavelength: f64, temperature: f64) -> f64 {
    Planck::at(wavelength).radiance(temperature).0
}

/// Planck's law at one wavelength.
#[derive(Debug, Clone, Copy)]
struct Planck {
    scale: f64,
    photon_temperature: f64,
}

impl Planck {
    fn at(wavelength: f64) -> Self {
        let scale = FIRST_CONSTANT / wavelength.powi(5);
        Self { scale, photon_temperature: SECOND_CONSTANT / wavelength }
    }

    /// The radiance, and its change per kelvin.
    fn radiance(self, temperature: f64) -> (f64, f64) {
        let coldness = temperature.recip();
        let energy = self.photon_temperature * coldness;
        let photons = (energy.exp() - 1.0).recip();
        let radiance = self.scale * photons;
        (radiance, radiance * energy * coldness * (1.0 + photons))
    }

    fn temperature(self, radiance: f64) -> f64 {
        self.photon_temperature / (self.scale / radiance).ln_1p()
    }
}

/// The refractive index of a model glass, which is like fused silica but is no real material.
///
/// It is one oscillator whose damping fades away from the resonance.
pub fn model_glass(wavelength: f64) -> Complex64 {
    let (wavenumber, resonance) = (0.01 / wavelength, 1070.0_f64);
    let damping = 70.0 * (-((wavenumber - resonance) / 660.0).powi(2)).exp();
    let response = Complex64::new(resonance.powi(2) - wavenumber.powi(2), -damping * wavenumber);
    (2.05 + 0.67 * resonance.powi(2) / response).sqrt()
}

/// What is assumed of the temperature against depth.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    /// Its parameters are the surface's temperature, and the rise from there to the back.
    Linear,
    /// A hot layer (Eq. S12): base, rise, centre, and the logarithm of the half-width at 1/e.
    Gaussian,
    /// This many equal layers, each of one temperature.
    Layers(usize),
    /// Only that it is smooth. It has no parameters.
    Free,
}

impl Shape {
    /// The temperature at `depth`; `slopes` receives its derivative by each parameter.
    fn evaluate(self, parameters: &[f64], depth: f64, slopes: &mut [f64]) -> f64 {
        match (self, parameters) {
            (Self::Linear, &[surface, rise]) => {
                slopes.copy_from_slice(&[1.0, depth]);
                surface + rise * depth
            }
            (Self::Gaussian, &[base, rise, centre, log_width]) => {
                let sharpness = (-log_width).exp();
                let offset = (depth - centre) * sharpness;
                let bell = (-(offset * offset).min(100.0)).exp();
                let flank = 2.0 * rise * bell * offset;
                slopes.copy_from_slice(&[1.0, bell, flank * sharpness, flank * offset]);
                base + rise * bell
            }
            _ => {
                let layer = layer_at(depth, parameters.len());
                slopes.fill(0.0);
                slopes[layer] = 1.0;
                parameters[layer]
            }
        }
    }

    /// The temperatures at `depths`, and their derivatives with a row for each depth.
    fn tabulate(self, parameters: &[f64], depths: &[f64]) -> (Vec<f64>, nalgebra::DMatrix<f64>) {
        let mut slopes = vec![0.0; depths.len() * parameters.len()];
        let rows = depths.iter().zip(slopes.chunks_exact_mut(parameters.len()));
        let values = rows.map(|(&depth, row)| self.evaluate(parameters, depth, row)).collect();
        (values, nalgebra::DMatrix::from_row_slice(depths.len(), parameters.len(), &slopes))
    }

    /// The edges of cells within which the temperature is as good as constant. Without layers they
    /// crowd towards the surface, which is all that the opaque wavelengths see.
    fn edges(self, cells: usize) -> Vec<f64> {
        match self {
            Self::Layers(count) => (0..=count).map(|edge| edge as f64 / count as f64).collect(),
            _ => (0..=cells).map(|edge| (edge as f64 / cells as f64).powi(2)).collect(),
        }
    }
}

fn layer_at(depth: f64, count: usize) -> usize {
    ((depth * count as f64) as usize).min(count - 1)
}

/// One measured spectrum, at a sample's wavelengths. A value that is not finite is left out.
#[derive(Debug, Clone, Default)]
pub struct Spectrum {
    /// The radiance.
    pub radiance: Vec<f64>,
    /// The calibration's standard uncertainty, independent between wavelengths; or empty.
    pub uncertainty: Vec<f64>,
    /// Errors that all wavelengths share: a source, and what one standard uncertainty of it adds.
    pub shifts: Vec<(&'static str, Vec<f64>)>,
}

/// Why a spectrum gives no profile.
#[derive(Debug, Clone, Copy, PartialEq, thiserror::Error)]
pub enum Unmeasurable {
    /// It absorbs nothing, so it emits nothing.
    #[error("the sample is transparent at these wavelengths: check k in the material's table")]
    Transparent,
    /// The spectrum is zero, negative or missing.
    #[error("the spectrum holds no emission from the sample: check it, and the heater's values")]
    Dark,
    /// The noise can be neither read nor found.
    #[error("the spectrum has too few wavelengths to show its own noise: state `noise`")]
    UnknownNoise,
    /// The typical residual, as a share of the radiance.
    #[error(
        "no profile explains the spectrum, which is missed by {:.0} %: check the radiance's unit, \
         the material and the heater",
        100.0 * .0
    )]
    Misfit(f64),
    /// The residuals are not noise, and nothing is stated of what lies behind a clear sample.
    #[error(
        "the residuals are not noise, and what lies behind the sample shines through it: state \
         `heater_temperature`, or check the shape, the material's table and the calibration"
    )]
    SeenThrough,
    /// The search failed.
    #[error("the fit does not settle: check the radiance's unit, the material and the shape")]
    Unsettled,
}

impl From<Unmeasurable> for Doubt {
    fn from(reason: Unmeasurable) -> Self {
        let code = match reason {
            Unmeasurable::Transparent => Code::Insensitive,
            Unmeasurable::Dark => Code::WeakSignal,
            Unmeasurable::UnknownNoise => Code::TooFewPoints,
            Unmeasurable::Misfit(_) | Unmeasurable::SeenThrough => Code::Misfit,
            Unmeasurable::Unsettled => Code::NotConverged,
        };
        code.saying(reason)
    }
}
