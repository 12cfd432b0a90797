//! Coating thickness from the phase of a thermal wave (Rothermel and Schuster 2023).
//!
//! Layers are listed from the top. Phases are in degrees, relative to the heating, and include a
//! half-space's lag of 45°.

pub mod calibrate;
mod descent;
pub mod design;
mod gauge;
mod held_out;
mod study;
#[cfg(test)]
mod tests;
mod waves;

use nalgebra::DMatrix;
use thermopipe_doubts::{Code, Doubt};

pub use self::gauge::{Doubts, Gauge, Reader, Thickness};
pub use self::held_out::{HeldOut, Miss};
pub use self::waves::{Response, Waves};

/// The normal deviate that is exceeded once in a thousand times.
const ONE_IN_A_THOUSAND: f64 = 3.1;

/// What a thermal wave sees of a material.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Material {
    /// In m²/s.
    pub diffusivity: f64,
    /// In W·√s/m²/K.
    pub effusivity: f64,
}

/// All that sets the phase, but for the layers' thicknesses.
#[derive(Debug, Clone, PartialEq)]
pub struct Stack {
    /// The coating.
    pub layers: Vec<Material>,
    /// What carries it.
    pub substrate: Material,
    /// With air behind it. Without this the substrate is a half-space.
    pub substrate_thickness: Option<f64>,
    /// The loss at each free face, in W/m²/K.
    pub heat_transfer: f64,
    /// What the instrument adds to every phase.
    pub offset: f64,
    /// The time by which the instrument's signal is late.
    pub delay: f64,
}

impl Stack {
    /// What a calibration finds: each layer's log diffusivity, each one's log effusivity, the
    /// offset and the delay.
    pub fn properties(&self) -> Vec<f64> {
        let logs = |of: fn(&Material) -> f64| self.layers.iter().map(move |layer| of(layer).ln());
        let materials = logs(|layer| layer.diffusivity).chain(logs(|layer| layer.effusivity));
        materials.chain([self.offset, self.delay]).collect()
    }

    /// The same stack with other [`Self::properties`].
    fn with(&self, properties: &[f64]) -> Self {
        let count = self.layers.len();
        let layer = |index: usize| Material {
            diffusivity: properties[index].exp(),
            effusivity: properties[count + index].exp(),
        };
        let (offset, delay) = (properties[2 * count], properties[2 * count + 1]);
        Self { layers: (0..count).map(layer).collect(), offset, delay, ..*self }
    }
}

/// One measured phase.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Phase {
    /// In hertz.
    pub frequency: f64,
    /// In degrees.
    pub value: f64,
    /// Its standard uncertainty, or zero if that is not known.
    pub uncertainty: f64,
}

/// A stack as coupons have shown it to be.
#[derive(Debug, Clone, PartialEq)]
pub struct Calibration {
    /// The best values.
    pub stack: Stack,
    /// Of [`Stack::properties`], row by row.
    pub covariance: Vec<f64>,
    /// For each layer, the thicknesses between which parts are expected.
    pub expected: Vec<[f64; 2]>,
    /// For each layer, its thinnest and thickest coupon.
    pub calibrated: Vec<[f64; 2]>,
    /// The lowest and the highest frequency of the coupons.
    pub band: [f64; 2],
    /// The standard uncertainty of a phase. None is trusted further.
    pub noise: f64,
    /// For each layer and the total: the error on coupons held out that nothing else explains.
    pub excess: Vec<f64>,
}

impl Calibration {
    /// Whether the covariance has the right size, is symmetric, and gives no negative variance.
    pub fn has_valid_covariance(&self) -> bool {
        const ROUNDING: f64 = 1e-6;
        let size = self.stack.properties().len();
        if self.covariance.len() != size * size {
            return false;
        }
        let spread = |i: usize| self.covariance[i * size + i].sqrt();
        let correlation =
            DMatrix::from_fn(size, size, |i, j| match self.covariance[i * size + j] {
                0.0 => 0.0,
                value => value / (spread(i) * spread(j)),
            });
        (&correlation - correlation.transpose()).iter().all(|gap| gap.abs() < ROUNDING)
            && (correlation + DMatrix::identity(size, size) * ROUNDING).cholesky().is_some()
    }
}

/// Why phases give no thickness, or no calibration.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[allow(missing_docs)]
pub enum Unmeasurable {
    #[error(
        "there are fewer frequencies ({found}) than unknown thicknesses ({needed}): measure at \
         more frequencies"
    )]
    TooFewFrequencies { found: usize, needed: usize },
    #[error(
        "{found} phases are too few to find and test {needed} unknowns: add frequencies or coupons"
    )]
    TooFewPhases { found: usize, needed: usize },
    #[error(
        "the coupons all have one thickness, so they cannot test how the phase follows it: add \
         thinner and thicker ones"
    )]
    OneThickness,
    /// With its place in the list.
    #[error("one coupon's phases do not fit the stack that the others show")]
    OddCoupon(usize),
    #[error("the phases have the opposite sign convention: negate them, so that a lag is negative")]
    OppositeSign,
    #[error("the phases seem to leave out a half-space's lag: subtract 45 degrees from them")]
    WithoutLag,
    #[error("the phases seem to be in radians: name their column `phase_rad`")]
    Radians,
    #[error("the phases do not fit this stack: check its layers, and their sign and zero")]
    Misfit,
    #[error("the coating is far thicker than the calibrated range")]
    TooThick,
    #[error(
        "the phases show no interface: the coating is missing, or too thick for these frequencies"
    )]
    NoInterface,
    #[error(
        "the phases hardly depend on the thickness: `pipe plan coating` finds better frequencies"
    )]
    Insensitive,
}

impl Unmeasurable {
    /// Its place in the catalogue.
    pub fn code(self) -> Code {
        match self {
            Self::TooFewFrequencies { .. } | Self::TooFewPhases { .. } => Code::TooFewPoints,
            Self::OneThickness | Self::OddCoupon(_) => Code::Coupons,
            Self::OppositeSign | Self::WithoutLag | Self::Radians => Code::PhaseConvention,
            Self::Misfit => Code::Misfit,
            Self::TooThick => Code::OutsideRange,
            Self::NoInterface => Code::NoInterface,
            Self::Insensitive => Code::Insensitive,
        }
    }
}

impl From<Unmeasurable> for Doubt {
    fn from(reason: Unmeasurable) -> Self {
        reason.code().saying(reason)
    }
}

/// Turns a phase of another convention into ours.
type Conversion = fn(f64) -> f64;

/// The conventions that are tried on phases which do not fit, in order to name the cause.
const CONVENTIONS: [(Conversion, Unmeasurable); 4] = [
    (|phase| -phase, Unmeasurable::OppositeSign),
    (|phase| phase - 45.0, Unmeasurable::WithoutLag),
    (|phase| -phase - 45.0, Unmeasurable::OppositeSign),
    (f64::to_degrees, Unmeasurable::Radians),
];

/// The same angle, within half a turn of zero.
fn wrapped(angle: f64) -> f64 {
    if angle.abs() <= 180.0 { angle } else { angle - 360.0 * (angle / 360.0).round() }
}

/// The sum of squares that noise alone exceeds about once in a thousand times, by the
/// approximation of Wilson and Hilferty.
fn chi_squared_limit(freedom: f64) -> f64 {
    let variance = 2.0 / (9.0 * freedom.max(1.0));
    freedom.max(1.0) * (1.0 - variance + ONE_IN_A_THOUSAND * variance.sqrt()).powi(3)
}

/// The least and the greatest.
fn span(values: impl IntoIterator<Item = f64>) -> [f64; 2] {
    values
        .into_iter()
        .fold([f64::MAX, f64::MIN], |[low, high], value| [low.min(value), high.max(value)])
}

/// How many different values there are.
fn distinct(values: impl IntoIterator<Item = f64>) -> usize {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    values.dedup();
    values.len()
}

/// Points that fill the unit cube evenly, from its centre on: steps of the powers of a
/// generalised golden ratio.
fn evenly_spread(dimensions: usize) -> impl Iterator<Item = Vec<f64>> {
    let ratio = (0..40).fold(2.0_f64, |x, _| (1.0 + x).powf(1.0 / (dimensions as f64 + 1.0)));
    (0_u32..).map(move |index| {
        let along = |axis: usize| (0.5 + f64::from(index) / ratio.powi(axis as i32 + 1)).fract();
        (0..dimensions).map(along).collect()
    })
}
