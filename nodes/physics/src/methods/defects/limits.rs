//! The smallest void that a search would have found, at each depth.

use nalgebra::{DMatrix, DVector};

use super::contrast::sample;
use super::echo::Flaw;
use super::heating::Heating;
use super::response::Response;
use super::search::SIZES;
use crate::numerics::statistics::quantile;

/// A void counts as found if its contrast is this many times what the search needs. That leaves room
/// for the noise and the model's error; `benches/accuracy/plates.py` tests it.
const MARGIN: f64 = 1.9;
/// The same under a lamp, where the model lacks the later echoes' leak.
const LAMP_MARGIN: f64 = 3.0;
/// The limits hold for all of the part but this dimmest share.
const DIMMEST: f64 = 0.05;
/// In pixels. The median filter removes what is smaller, and the default of `smallest` asks for this.
const LEAST_DIAMETER: f64 = 4.5;
/// From one diameter that is tried to the next.
const STEP: f64 = 1.04;

/// One image that was searched.
pub(super) struct Sensitivity {
    /// Those of the response's images in it.
    pub weights: Vec<f64>,
    /// The contrast that an indication needed, for each size.
    pub needs: Vec<f64>,
}

/// What a search could see.
pub struct Limits {
    heating: Heating,
    searched: Vec<Sensitivity>,
    gain: f64,
    /// In pixels. A wider flaw would be taken for the sound level.
    widest: f64,
}

impl Limits {
    pub(super) fn new(response: &Response, searched: Vec<Sensitivity>) -> Option<Self> {
        let gain = &response.gain;
        let some = sample(gain.len(), None, |at| gain[at].is_finite());
        Some(Self {
            heating: response.heating.clone().ok()?,
            gain: quantile(some.iter().map(|&at| f64::from(gain[at])), DIMMEST)?.min(1.0),
            widest: 0.5 * (gain.iter().filter(|gain| gain.is_finite()).count() as f64).sqrt(),
            searched,
        })
    }

    /// The diffusion time of the deepest void worth asking about, in seconds.
    pub fn deepest(&self) -> f64 {
        let oldest = self.heating.oldest.iter().copied().fold(0.0, f64::max);
        self.heating.wall_time.min(if self.heating.is_periodic { 16.0 } else { 4.0 } * oldest)
    }

    /// In pixels, for a void whose depth squared over the diffusivity is `time`, where the diffusivity
    /// in the plane is `spread` pixels² a second. It is `None` if none would be found at that depth.
    pub fn smallest(&self, time: f64, spread: f64) -> Option<f64> {
        let (flaw, sound) =
            (Flaw { time, spread, reflection: 1.0, thinness: 0.0 }, self.heating.sound());
        let margin = if self.heating.is_periodic { LAMP_MARGIN } else { MARGIN };
        let is_found = |diameter: &f64| {
            // The last column is sound material.
            let factors = DMatrix::from_fn(sound.len(), SIZES.len() + 1, |age, size| {
                let (sound, age) = (sound[age], self.heating.ages[age]);
                let Some((_, width)) = SIZES.get(size) else { return sound };
                let radius = diameter / 2.0 - flaw.retreat(age, diameter / 2.0);
                let share = -(-radius * radius / (2.0 * (spread * age + width * width))).exp_m1();
                flaw.rise(age, sound)(share)
            });
            let logarithms = self.heating.logarithms(&factors);
            self.searched.iter().any(|Sensitivity { weights, needs }| {
                let contrasts = logarithms.tr_mul(&DVector::from_column_slice(weights));
                let contrast = |size: usize| (contrasts[size] - contrasts[SIZES.len()]).abs();
                needs
                    .iter()
                    .enumerate()
                    .any(|(size, need)| self.gain * contrast(size) > margin * need)
            })
        };
        let diameters =
            std::iter::successors(Some(LEAST_DIAMETER), |diameter| Some(diameter * STEP));
        diameters.take_while(|&diameter| diameter <= self.widest).find(is_found)
    }
}
