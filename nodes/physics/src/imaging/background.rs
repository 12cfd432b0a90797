//! What the camera sees without the laser: the dark map, the noise, and the pixels to leave out.

pub(crate) mod bad_pixels;
mod onset;
mod tracker;

use crate::imaging::frame;
use crate::imaging::frame::{Frame, Shape};
use crate::imaging::levelling::Leveller;
use crate::numerics::statistics::{level_and_spread, quantile, trimmed_rms};
pub use onset::{Opening, Watch};
pub use tracker::Tracker;

/// A moving pattern counts as texture from this share of the noise's variance on. Less would take
/// an error in the noise for one.
const LEAST_TEXTURE: f64 = 0.7;
/// Over a quarter of the time, even the smoothest texture changes by a sixteenth as much, as a
/// variance. What changes by less than one part in so many in some quarter is none. The second figure
/// is how well that is known, as a share of the noise's variance.
const PASSING: (f64, f64) = (25.0, 0.1);
/// The quantile of a normal distribution that lies one standard deviation below its mean.
const ONE_DEVIATION_BELOW: f64 = 0.16;

/// The background of a recording. Its numbers are in the frames' unit.
#[derive(Debug, Clone, PartialEq)]
pub struct Background {
    /// Each pixel's value without the laser, or NaN for a pixel to leave out.
    pub dark: Vec<f32>,
    /// The first dark frame less the last, from which a moving texture can be rebuilt.
    pub sweep: Vec<f32>,
    /// The seconds between those two frames; zero where `dark` does not come from them.
    pub sweep_time: f64,
    /// The noise of one pixel in one frame.
    pub noise: f64,
    /// The error of one pixel of `dark`.
    pub dark_noise: f64,
    /// The size of what moves through the view or changes in it, beyond the noise.
    pub texture: f64,
    /// Whether `dark` is a mere level, which a fit must refine.
    pub fitted: bool,
    /// When the laser came on, unless it was on from the start.
    pub laser_on: Option<f64>,
}

/// A dark map that was recorded apart from the frames.
#[derive(Debug, Clone, PartialEq)]
pub struct StoredDark {
    /// The mean of its frames.
    pub image: Vec<f32>,
    /// How many frames that is.
    pub frame_count: u64,
}

impl Background {
    /// The background of a recording that opens so. `None` if no pixel can be used.
    pub fn new(
        opening: &Opening,
        shape: Shape,
        usable: &[bool],
        stored: Option<&StoredDark>,
    ) -> Option<Self> {
        let has_dark = !opening.dark.is_empty();
        // From the last backwards, so that the dark map has the level at which the laser came on.
        let mut leveller = Leveller::default();
        let mut levelled: Vec<Frame> =
            opening.dark.iter().rev().map(|frame| leveller.push(frame.clone())).collect();
        levelled.reverse();
        let frames = if has_dark { &levelled } else { &opening.lit };
        let (first, last) = (frames.first()?, frames.last()?);
        let weights = trapezoid_weights(frames);
        let mut mean = frame::weighted_sum(frames.iter().zip(weights.iter().copied()));
        let mask = |image: &mut [f32], keep: &[bool]| {
            image.iter_mut().zip(keep).filter(|(_, keep)| !**keep).for_each(|(v, _)| *v = f32::NAN);
        };
        mask(&mut mean, usable);
        let grain = roughness(&mean)?;
        let noise = temporal_noise(frames, usable).unwrap_or(grain).max(resolution(first)?);
        let good = bad_pixels::good(frames, &mean, shape, grain.max(noise), has_dark);
        mask(&mut mean, &good);

        let mut sweep = first.less(&last.image());
        mask(&mut sweep, &good);
        let beyond_noise =
            |change: &[f32]| Some(level_and_spread(change)?.1.powi(2) / 2.0 - noise * noise);
        let mut moving = beyond_noise(&sweep)?;
        if !has_dark {
            // A texture shows at all times, and the wake of a part that comes or goes only at some.
            let (apart, step) = (frames.len() / 4, frames.len().div_ceil(16));
            let pairs = frames.iter().zip(&frames[apart..]).step_by(step).filter(|_| apart > 0);
            let each = pairs.filter_map(|(earlier, later)| {
                let mut change = earlier.less(&later.image());
                mask(&mut change, &good);
                beyond_noise(&change)
            });
            let is_passing = |least: &f64| PASSING.0 * (least - PASSING.1 * noise * noise) < moving;
            moving = each.reduce(f64::min).filter(is_passing).unwrap_or(moving);
        }
        let texture = if moving > LEAST_TEXTURE * noise * noise { moving.sqrt() } else { 0.0 };

        let noise_of_mean = noise * weights.iter().map(|w| w * w).sum::<f64>().sqrt();
        let (mut dark, dark_noise, sweep_time) = match stored {
            Some(dark) => (dark.image.clone(), noise / (dark.frame_count as f64).sqrt(), 0.0),
            None if has_dark => (mean, noise_of_mean, last.time - first.time),
            None => {
                let pattern = (grain * grain - noise_of_mean * noise_of_mean).max(0.0).sqrt();
                // A wide wake warms most of the view, so the level is that of its coldest part.
                let level =
                    quantile(mean.iter().map(|&value| f64::from(value)), ONE_DEVIATION_BELOW)?
                        + pattern;
                (vec![level as f32; mean.len()], pattern, 0.0)
            }
        };
        mask(&mut dark, &good);
        let fitted = stored.is_none() && !has_dark;
        let laser_on = opening.laser_on;
        Some(Self { dark, sweep, sweep_time, noise, dark_noise, texture, fitted, laser_on })
    }

    /// What keeps lit frames at the dark map's level, or else at that of the first of them.
    pub fn leveller(&self) -> Leveller {
        if self.laser_on.is_some() { Leveller::after(&self.dark) } else { Leveller::default() }
    }
}

/// Weights that make a mean over frames an integral over time, which [`Background::sweep`] needs.
fn trapezoid_weights(frames: &[Frame]) -> Vec<f64> {
    let last = frames.len() - 1;
    let span = frames[last].time - frames[0].time;
    let weight = |k: usize| frames[last.min(k + 1)].time - frames[k.saturating_sub(1)].time;
    (0..=last).map(|k| if span > 0.0 { weight(k) / (2.0 * span) } else { 1.0 }).collect()
}

/// The noise that differs from pixel to pixel, by second differences, which smooth shapes escape.
fn roughness(image: &[f32]) -> Option<f64> {
    let triples = image.windows(3).step_by((image.len() / 8192) | 1);
    let bends: Vec<f64> = triples.map(|v| f64::from((v[0] - v[1]) + (v[2] - v[1]))).collect();
    Some(trimmed_rms(&bends)? / 6_f64.sqrt())
}

fn temporal_noise(frames: &[Frame], usable: &[bool]) -> Option<f64> {
    let pairs = frames.windows(2).step_by((frames.len() / 4).max(1));
    let each = pairs.filter_map(|pair| {
        let mut change = pair[1].less(&pair[0].image());
        change.iter_mut().zip(usable).filter(|(_, ok)| !**ok).for_each(|(v, _)| *v = f32::NAN);
        roughness(&change)
    });
    Some(trimmed_rms(&each.collect::<Vec<_>>())? / 2_f64.sqrt())
}

/// The rounding of stored values, which is the least noise that a frame can have.
pub(crate) fn resolution(frame: &Frame) -> Option<f64> {
    let image = frame.image();
    let finite = || image.iter().copied().filter(|value| value.is_finite());
    let largest = finite().map(f32::abs).reduce(f32::max)?;
    let whole = finite().all(|value| value == value as i32 as f32);
    Some(f64::from(largest * f32::EPSILON).max(if whole { 12_f64.sqrt().recip() } else { 0.0 }))
}

#[cfg(test)]
mod tests;
