//! The wall that is left above the first interface, pixel by pixel.
//!
//! After a pulse, a pixel's depth is that of the plate whose echo reaches a tenth when its own does.
//! So early, little heat has gone sideways. What has is made good by each indication's own fit.

use nalgebra::DMatrix;

use super::Indication;
use super::heating::{Heating, plate};
use super::response::Response;
use super::smoothing::median_filtered;
use crate::imaging::frame::Shape;
use crate::numerics::statistics::{level_and_spread, median};

/// The echo at which a depth is read, unless it needs more to be this many times its noise.
const ECHO: (f32, f32) = (0.1, 6.0);
/// The share of a depth that losses and the plate's model leave uncertain.
const MODEL_ERROR: f32 = 0.03;
/// Where an indication's pixels read this many times its fitted depth, they show what lies behind it.
const MOST_CORRECTION: f64 = 1.4;
/// Beside a flaw, its heat shows as a deeper wall as far as this many times the way that it has spread.
const HALO: f64 = 1.5;
/// So many points stand for a flaw's rim.
const RIM_POINTS: usize = 256;
/// Depths are tabled at this ratio of one to the next.
const STEP: f64 = 1.02;

/// Depths over the root of the diffusivity, in √s. NaN is no value.
pub struct Wall {
    /// For each pixel.
    pub depths: Vec<f32>,
    /// Their standard uncertainties.
    pub uncertainties: Vec<f32>,
}

impl Wall {
    pub(super) fn new(response: &Response, shape: Shape, indications: &[Indication]) -> Self {
        let blank = vec![f32::NAN; shape.pixel_count()];
        let mut wall = Self { depths: blank.clone(), uncertainties: blank };
        match &response.heating {
            Ok(heating) if !heating.is_periodic && response.has_baseline => {
                wall.read(response, heating, shape)
            }
            _ => {}
        }
        let sound =
            response.heating.as_ref().map_or(f64::INFINITY, |heating| heating.wall_time.sqrt());
        indications
            .iter()
            .rev()
            .for_each(|indication| wall.correct(indication, shape, sound as f32));
        wall
    }

    fn read(&mut self, response: &Response, heating: &Heating, shape: Shape) {
        let (ages, sound) = (&heating.ages, &heating.weights * heating.sound());
        let thickest = 3.0 * ages[ages.len() - 1].sqrt();
        let depths = std::iter::successors(Some(ages[0].sqrt()), |depth| Some(depth * STEP));
        let depths = Vec::from_iter(depths.take_while(|&depth| depth < thickest));
        let plates = &heating.weights
            * DMatrix::from_fn(ages.len(), depths.len(), |age, k| {
                plate(depths[k].powi(2) / ages[age])
            });
        // A rear face that only the user has stated would be read back from the sound curve.
        let limit = if heating.seen_wall.is_some() {
            f32::MAX
        } else {
            0.8 * heating.wall_time.sqrt() as f32
        };
        for (image, values) in response.images.iter().enumerate().skip(1) {
            let ratios =
                Vec::from_iter(values.iter().zip(&response.gain).map(|(value, gain)| value / gain));
            let ratios = median_filtered(&ratios, shape);
            let Some((level, noise)) = level_and_spread(&ratios) else { continue };
            let (scale, noise) =
                ((sound[image] / level) as f32, (noise * sound[image] / level) as f32);
            let table = Vec::from_iter(plates.row(image).iter().map(|&rise| rise as f32));
            let depth_of = |rise: f32| {
                let place =
                    table.partition_point(|&tabled| tabled > rise).clamp(1, table.len() - 1);
                let part = (table[place - 1] - rise) / (table[place - 1] - table[place]);
                depths[place - 1] as f32 * (1.0 + part.clamp(0.0, 1.0) * (STEP as f32 - 1.0))
            };
            let timing = (0.5 * heating.start_uncertainty / heating.oldest[image]) as f32;
            for (at, ratio) in ratios.iter().enumerate() {
                let (rise, noise) = (ratio * scale, noise / response.gain[at].min(1.0));
                if self.depths[at].is_nan()
                    && response.gain[at].is_finite()
                    && rise - 1.0 > ECHO.0.max(ECHO.1 * noise)
                {
                    let depth = depth_of(rise);
                    let model = depth * MODEL_ERROR.hypot(timing);
                    (self.depths[at], self.uncertainties[at]) =
                        (depth, (depth_of(rise - noise) - depth).hypot(model));
                }
            }
        }
        self.depths.iter_mut().filter(|depth| **depth > limit).for_each(|depth| *depth = f32::NAN);
    }

    /// Scales an indication's pixels to its fitted depth. Near its rim, a pixel may show either side.
    fn correct(&mut self, indication: &Indication, shape: Shape, sound: f32) {
        let (pixels, size) = (&indication.pixels, indication.size.as_ref().ok());
        let radius = (pixels.len() as f64 / std::f64::consts::PI).sqrt();
        let fitted = size.and_then(|size| size.diameter.as_ref().ok());
        let off = fitted.map_or(radius, |diameter| {
            (diameter.value / 2.0 - radius).abs() + diameter.uncertainty()
        });
        let is_within = |at: usize| pixels.binary_search(&at).is_ok();
        let rim = Vec::from_iter(pixels.iter().filter(|&&at| !shape.around(at, 1).all(is_within)));
        let step = rim.len().div_ceil(RIM_POINTS).max(1);
        let rim = Vec::from_iter(rim.into_iter().step_by(step).map(|&at| shape.point(at)));
        let (band, blur) = (step as f64 + off, size.map_or(radius, |size| size.blur));
        // Those near enough for the flaw's heat to have come to them by the time that they were read.
        let root = size.and_then(|size| size.depth.as_ref().ok()).map(|depth| depth.value);
        let is_near = |at: usize| {
            let later = root.map_or(1.0, |root| (f64::from(self.depths[at]) / root).max(1.0));
            let reach = band + blur * if is_within(at) { 0.0 } else { HALO * later };
            let (x, y) = shape.point(at);
            rim.iter().any(|point| (point.0 - x).powi(2) + (point.1 - y).powi(2) <= reach * reach)
        };
        let mut seen = vec![false; self.depths.len()];
        let seeds = rim.iter().filter_map(|&point| shape.index(point));
        let near = shape.flood(seeds, &mut seen, is_near);
        let Some(depth) = size.and_then(|size| size.depth.as_ref().ok()) else {
            return pixels.iter().chain(&near).for_each(|&at| self.depths[at] = f32::NAN);
        };
        let read = median(pixels.iter().map(|&at| f64::from(self.depths[at])));
        let scale = read
            .map(|read| depth.value / read)
            .filter(|scale| scale.ln().abs() < MOST_CORRECTION.ln());
        let (value, uncertainty) = (depth.value as f32, depth.uncertainty() as f32);
        for &at in pixels {
            let own = self.depths[at] * scale.unwrap_or(f64::NAN) as f32;
            (self.depths[at], self.uncertainties[at]) = match own.is_finite() {
                true => {
                    (own, self.uncertainties[at].hypot(uncertainty).hypot(own - self.depths[at]))
                }
                false => (value, uncertainty),
            };
        }
        for at in near {
            let own = self.depths[at];
            let other =
                (own - value).abs().max(if sound.is_finite() { (sound - own).abs() } else { 0.0 });
            self.uncertainties[at] = self.uncertainties[at].hypot(other / 3.0);
            // Beside a flaw in a wall of unknown thickness, a pixel may be off by any amount.
            if sound.is_infinite() && !is_within(at) {
                self.depths[at] = f32::NAN;
            }
        }
    }
}
