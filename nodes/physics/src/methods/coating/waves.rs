//! The phase of a layered surface, and its derivatives.
//!
//! The recursion of Eqs. 3.20 and 3.21, written for the effusivity that a wave meets at each
//! interface. It holds only decaying exponentials, so no thickness or frequency overflows it.

use std::f64::consts::PI;

use num_complex::Complex64;

use super::Stack;

/// The effusivity of air.
const AIR: f64 = 5.5;
/// An echo that has decayed by this many e-foldings is below rounding.
const FADED: f64 = 80.0;
/// In degrees: the surface of a half-space lags its heating by an eighth of a period.
const HALF_SPACE_PHASE: f64 = -45.0;

/// A stack at some frequencies.
#[derive(Debug, Clone)]
pub struct Waves {
    /// For each layer, its effusivity and the inverse root of its diffusivity.
    layers: Vec<(f64, f64)>,
    tones: Vec<Tone>,
}

#[derive(Debug, Clone, Copy)]
struct Tone {
    frequency: f64,
    /// √(πf).
    root: f64,
    /// The effusivity that stands for the air and the surface's loss.
    ambient: Complex64,
    /// The effusivity that a wave meets at the substrate.
    substrate: Complex64,
    /// What the instrument shows for a half-space.
    plain_phase: f64,
}

/// The phases at one set of thicknesses. Derivatives are listed by frequency, then by layer.
#[derive(Debug, Clone, Default)]
pub struct Response {
    /// Where it was evaluated.
    pub thickness: Vec<f64>,
    /// For each frequency.
    pub phase: Vec<f64>,
    /// In degrees per metre.
    pub by_thickness: Vec<f64>,
    by_log_effusivity: Vec<f64>,
    /// For each frequency, the squared temperature per flux, to a common factor.
    pub(super) power: Vec<f64>,
    crossings: Vec<Crossing>,
}

/// The derivatives of the effusivity that is met at the top of a layer.
#[derive(Debug, Clone, Copy, Default)]
struct Crossing {
    by_below: Complex64,
    by_thickness: Complex64,
    by_log_effusivity: Complex64,
}

/// The effusivity that is met at the top of a layer, given that `below` it. `decay` is the inverse
/// of the diffusion length.
#[inline]
fn cross(own: f64, decay: f64, thickness: f64, below: Complex64) -> (Complex64, Crossing) {
    let path = (2.0 * decay * thickness).min(FADED);
    let round_trip = Complex64::from_polar((-path).exp(), -path);
    let (direct, echo) = (own + below, (own - below) * round_trip);
    let share = (direct + echo).inv() * own;
    let above = (direct - echo) * share;
    let by_below = share * share * round_trip * 4.0;
    let by_thickness = Complex64::new(decay, decay) * (own - above * above * own.recip());
    (above, Crossing { by_below, by_thickness, by_log_effusivity: above - below * by_below })
}

impl Waves {
    /// Prepares what does not depend on the thicknesses.
    pub fn new(stack: &Stack, frequencies: impl IntoIterator<Item = f64>) -> Self {
        let tone = |frequency: f64| {
            let (root, base) = ((PI * frequency).sqrt(), stack.substrate);
            let ambient = AIR + stack.heat_transfer / Complex64::new(root, root);
            let substrate = stack.substrate_thickness.map_or(base.effusivity.into(), |thickness| {
                cross(base.effusivity, root / base.diffusivity.sqrt(), thickness, ambient).0
            });
            let plain_phase = HALF_SPACE_PHASE + stack.offset - 360.0 * frequency * stack.delay;
            Tone { frequency, root, ambient, substrate, plain_phase }
        };
        let layers =
            stack.layers.iter().map(|layer| (layer.effusivity, layer.diffusivity.sqrt().recip()));
        Self { layers: layers.collect(), tones: frequencies.into_iter().map(tone).collect() }
    }

    /// The response at `thickness`.
    pub fn at(&self, thickness: &[f64]) -> Response {
        let mut response = Response { thickness: thickness.to_vec(), ..Response::default() };
        self.evaluate(&mut response);
        response
    }

    /// Brings a response up to date with its thicknesses.
    pub fn evaluate(&self, response: &mut Response) {
        let (count, tones) = (self.layers.len(), self.tones.len());
        let Response { thickness, phase, by_thickness, by_log_effusivity, power, crossings } =
            response;
        phase.resize(tones, 0.0);
        power.resize(tones, 0.0);
        by_thickness.resize(tones * count, 0.0);
        by_log_effusivity.resize(tones * count, 0.0);
        crossings.resize(count, Crossing::default());
        for (index, tone) in self.tones.iter().enumerate() {
            let mut met = tone.substrate;
            for (layer, &(own, slowness)) in self.layers.iter().enumerate().rev() {
                (met, crossings[layer]) = cross(own, tone.root * slowness, thickness[layer], met);
            }
            // A passive surface keeps the real part above zero.
            let load = met + tone.ambient;
            phase[index] = tone.plain_phase - (load.im / load.re).atan().to_degrees();
            let mut chain = load.inv();
            power[index] = chain.norm_sqr() / tone.frequency;
            for (at, crossing) in (index * count..).zip(&*crossings) {
                by_thickness[at] = -(chain * crossing.by_thickness).im.to_degrees();
                by_log_effusivity[at] = -(chain * crossing.by_log_effusivity).im.to_degrees();
                chain *= crossing.by_below;
            }
        }
    }

    /// The derivatives of one frequency's phase by [`Stack::properties`].
    #[inline]
    pub fn by_properties(&self, response: &Response, tone: usize, slopes: &mut [f64]) {
        let count = self.layers.len();
        for (layer, at) in (tone * count..).take(count).enumerate() {
            // A layer's thickness and diffusivity enter only as L/√a.
            slopes[layer] = -0.5 * response.by_thickness[at] * response.thickness[layer];
            slopes[count + layer] = response.by_log_effusivity[at];
        }
        slopes[2 * count] = 1.0;
        slopes[2 * count + 1] = -360.0 * self.tones[tone].frequency;
    }

    /// The phase of a half-space. That of any stack lies within 45° of it.
    pub(super) fn plain_phase(&self, tone: usize) -> f64 {
        self.tones[tone].plain_phase
    }
}

impl Response {
    /// Takes over `other`, without allocating anew.
    pub(super) fn copy(&mut self, other: &Self) {
        self.thickness.clone_from(&other.thickness);
        self.phase.clone_from(&other.phase);
        self.by_thickness.clone_from(&other.by_thickness);
        self.by_log_effusivity.clone_from(&other.by_log_effusivity);
    }
}
