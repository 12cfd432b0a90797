//! A wafer whose rim is heated periodically, seen in transmission (Bourgès et al. 2023).
//!
//! The beam's relative modulation is κ·θ(r). Lengths are in pixels, except in [`field`].

mod best;
mod disc;
pub mod forecast;
mod lamp;
mod model;
mod paper;
#[cfg(test)]
mod tests;

use num_complex::Complex64;
use thermopipe_doubts::{Code, Doubt};

pub use self::disc::{Circle, lit_level};
pub use self::lamp::{Lamp, Leak};
pub use self::model::{Field, field, heat_transfer};
use crate::imaging::frame::Shape;
use crate::numerics::least_squares::{Estimate, FitError};

/// The lock-in's maps at the heater's frequency. NaN marks a pixel without a value.
#[derive(Debug, Clone)]
pub struct Images {
    /// Their size.
    pub shape: Shape,
    /// The heater's, in hertz.
    pub frequency: f64,
    /// The transmitted beam.
    pub mean: Vec<f64>,
    /// Its modulation, as amplitude·exp(i·phase).
    pub wave: Vec<Complex64>,
    /// The standard uncertainty of that amplitude; empty if it is not known.
    pub noise: Vec<f64>,
    /// The modulation of the wafer's own emission; empty if it is not known.
    pub emission: Vec<Complex64>,
}

/// The share of its highest signal by which a camera's raw counts misread it. The accuracy benchmark
/// tries 0.5 to 2 %.
pub const RAW_NON_LINEARITY: f64 = 0.01;

/// What is known beside the maps.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Setup {
    /// Of the heater's opening, as column and row.
    pub centre: Option<(f64, f64)>,
    /// Of the heater's opening.
    pub radius: Option<f64>,
    /// The modulation that the beam's mean level has by chance.
    pub leak: Option<Leak>,
    /// The standard uncertainty of the share by which the camera misreads the highest signal.
    pub non_linearity: f64,
    /// The same for a bend that grows with the signal: the share by which the camera's gain changes
    /// with each unit of it.
    pub curvature: f64,
    /// How much later than the beam the subtracted emission was taken, in seconds.
    pub emission_lag: f64,
}

/// What the maps say of the wafer.
#[derive(Debug, Clone)]
pub struct Wafer {
    /// a, in pixels²/s.
    pub diffusivity: Estimate,
    /// H, per pixel².
    pub loss_factor: Estimate,
    /// a·H, per second.
    pub loss_rate: Estimate,
    /// κ times the rim's amplitude, with its sign if that is known.
    pub swing: Estimate,
    /// Whether the emission tells the sign.
    pub signed: bool,
    /// The phase of the beam's modulation at the rim, in radians.
    pub rim_phase: f64,
    /// The power of the radius as which `swing` grows there.
    pub rim_slope: f64,
    /// The rim that was fitted.
    pub rim: Circle,
    /// The standard uncertainties of its centre's column and row.
    pub centre_uncertainty: (f64, f64),
    /// The pixels inside it that the model does not describe, such as scratches.
    pub outliers: Vec<usize>,
    /// Reasons to distrust all of this.
    pub doubts: Vec<Doubt>,
    /// The data beside the model, from the centre outwards.
    pub rings: Vec<Ring>,
}

/// The beam's relative modulation, averaged at one distance from the centre.
#[derive(Debug, Clone, Copy)]
pub struct Ring {
    /// That distance over the rim's.
    pub rho: f64,
    /// The model's amplitude of the temperature there, over the rim's.
    pub temperature: f64,
    /// What the pixels show.
    pub measured: Complex64,
    /// What the model gives.
    pub model: Complex64,
    /// The standard uncertainty of each part of `measured`.
    pub uncertainty: f64,
}

/// Why there is no result.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[allow(missing_docs)]
pub enum Unmeasurable {
    #[error(
        "too few pixels inside the rim show the beam: check the lamp, and any stated radius, \
         centre or pattern"
    )]
    NoBeam,
    #[error("the wafer's rim is not seen: state its `radius` and `centre`")]
    NoRim,
    #[error("no thermal wave is seen in the beam: check the frequency and the heater")]
    NoWave,
    #[error("the wave does not lag from the rim inwards: raise the frequency")]
    NoLag,
}

impl From<Unmeasurable> for Doubt {
    fn from(reason: Unmeasurable) -> Self {
        let code = match reason {
            Unmeasurable::NoBeam => Code::NoBeam,
            Unmeasurable::NoRim => Code::NotStated,
            Unmeasurable::NoWave => Code::NoModulation,
            Unmeasurable::NoLag => Code::Insensitive,
        };
        code.saying(reason)
    }
}

impl From<FitError> for Unmeasurable {
    fn from(_: FitError) -> Self {
        Self::NoWave
    }
}

/// One pixel inside the rim.
#[derive(Debug, Clone, Copy)]
struct Sample {
    index: usize,
    point: (f64, f64),
    mean: f64,
    wave: Complex64,
    /// The wave of the mean of open and closed frames, whose noise is not that of their difference.
    exposure: Complex64,
}

/// A robust fit of the complex field, with free centre, gain and lamp leak.
pub fn measure(images: &Images, setup: &Setup) -> Result<Wafer, Unmeasurable> {
    best::fit(images, setup, &disc::find(images, setup)?)
}

/// The paper's fit of modulus and phase. It has no uncertainties of its own, so its distance from
/// [`measure`] counts as the model's error.
pub fn measure_as_published(images: &Images, setup: &Setup) -> Result<Wafer, Unmeasurable> {
    let disc = disc::find(images, setup)?;
    let best = best::fit(images, setup, &disc)?;
    let [diffusivity, loss_factor, swing] = paper::fit(images.frequency, &disc)?;
    let moved = |best: Estimate, value: f64| Estimate {
        value,
        model: best.model.hypot(value - best.value),
        ..best
    };
    Ok(Wafer {
        diffusivity: moved(best.diffusivity, diffusivity),
        loss_factor: moved(best.loss_factor, loss_factor),
        loss_rate: moved(best.loss_rate, diffusivity * loss_factor),
        swing: moved(best.swing, swing.copysign(best.swing.value)),
        ..best
    })
}
