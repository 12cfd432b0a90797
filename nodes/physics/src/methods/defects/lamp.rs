//! The inspection of waves: under a modulated lamp, or from power that is modulated within the part.

use std::f64::consts::PI;

use num_complex::Complex32;
use thermopipe_doubts::Doubt;

use super::contrast::{FEWEST, sample, subtract_level, unwrapped};
use super::coverage::{Coverage, Pixel, gains};
use super::heating::Heating;
use super::limits::{Limits, Sensitivity};
use super::response::Response;
use super::search::{EdgeEffects, Search, View};
use super::smoothing::median_filtered;
use super::{Inspection, Seen, Settings, conclude, hot_spots, too_few_pixels};
use crate::imaging::frame::Shape;
use crate::numerics::simd::{angle_in_degrees, vectorised};
use crate::numerics::statistics::{deviation, median};

/// In degrees. A lamp gives sound material one phase, within a few degrees, while a wave that runs out
/// from a spot turns by a radian in each diffusion length.
const TRAVELLING: f64 = 8.0;

/// The share of a pixel's noise that a median of 3 × 3 leaves, with room for dimmer pixels.
const NOISE_LEFT: f64 = 0.6;

/// Where the heat comes from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum HeatSource {
    /// It falls on the whole face.
    Lamp,
    /// It arises at spots, as in the shunts of a chip or a solar cell.
    Spots,
}

/// The lock-in's map at one frequency.
pub struct Wave {
    /// In hertz.
    pub frequency: f64,
    /// Why that may not be the true one, which a depth needs.
    pub doubt: Option<Doubt>,
    /// Each pixel's amplitude·exp(i·phase), or NaN.
    pub values: Vec<Complex32>,
    /// For each pixel, whether that stands out from its noise.
    pub significant: Vec<bool>,
    /// For each pixel, whether it has no value because it clipped.
    pub clipped: Vec<bool>,
    /// The usual standard uncertainty of either part of a value.
    pub noise: f64,
}

impl Wave {
    /// The amplitudes, and 0 for those within the noise.
    fn amplitudes(&self) -> Vec<f32> {
        let sizes = self.values.iter().zip(&self.significant);
        sizes
            .map(|(value, &significant)| value.norm_sqr().sqrt() * f32::from(significant))
            .collect()
    }

    /// The phases in degrees, where most pixels around have a wave.
    fn phases(&self, shape: Shape) -> Vec<f32> {
        let mut phases = median_filtered(&self.amplitudes(), shape);
        vectorised(
            #[inline(always)]
            || {
                for (size, value) in phases.iter_mut().zip(&self.values) {
                    let phase = angle_in_degrees(value.re.into(), value.im.into()) as f32;
                    *size = if *size > 0.0 { phase } else { f32::NAN };
                }
            },
        );
        phases
    }

    /// Whether the phase varies over the part as that of no lamp does.
    fn travels(&self, shape: Shape) -> bool {
        let mut phases = median_filtered(&unwrapped(self.phases(shape)), shape);
        let some = sample(phases.len(), None, |at| phases[at].is_finite());
        let noise = median(some.iter().map(|&at| self.noise / f64::from(self.values[at].norm())));
        subtract_level(&mut phases, shape, Some(&some), false);
        let spread = deviation(some.iter().map(|&at| f64::from(phases[at])));
        spread.zip(noise).is_some_and(|(spread, noise)| {
            spread > TRAVELLING.hypot(NOISE_LEFT * noise.to_degrees())
        })
    }
}

/// Inspects the `waves` of one moment. Without a `source`, the phases tell it.
pub fn inspect_waves(
    settings: &Settings,
    mut waves: Vec<Wave>,
    source: Option<HeatSource>,
) -> Result<Inspection, Doubt> {
    let shape = settings.shape;
    let heated = |wave: &Wave| wave.phases(shape).iter().filter(|phase| phase.is_finite()).count();
    let counts = Vec::from_iter(waves.iter().map(heated));
    let most =
        counts.iter().copied().max().filter(|&most| most >= FEWEST).ok_or_else(too_few_pixels)?;
    let strongest = &waves[counts.iter().position(|&count| count == most).unwrap_or(0)];
    let is_spots =
        source.map_or_else(|| strongest.travels(shape), |source| source == HeatSource::Spots);
    // Where a part heats itself, that nothing is seen at a place is the finding.
    let mut gain = if is_spots {
        vec![1.0; shape.pixel_count()]
    } else {
        gains(strongest.amplitudes(), shape)?
    };
    let pixel = |at: usize| match (strongest.values[at].is_finite(), gain[at].is_finite()) {
        (true, true) => Pixel::Heated,
        (true, false) => Pixel::Unheated,
        (false, _) if strongest.clipped[at] => Pixel::Spoilt,
        (false, _) => Pixel::Absent,
    };
    let coverage = Coverage::new(&Vec::from_iter((0..gain.len()).map(pixel)), settings)?;
    coverage.blank_outside(&mut gain);
    let mut counts = counts.into_iter();
    waves.retain(|_| {
        counts.next().is_some_and(|count| if is_spots { count >= FEWEST } else { 2 * count > most })
    });
    waves.sort_by(|a, b| b.frequency.total_cmp(&a.frequency));
    if is_spots {
        let (indications, prominence) = hot_spots::find(&waves, settings, &coverage);
        return Ok(Inspection {
            indications,
            coverage,
            prominence,
            limits: None,
            sound_wall: None,
            wall: None,
        });
    }

    let some = sample(gain.len(), settings.sound.as_deref(), |at| gain[at].is_finite());
    let (mut real, mut imaginary) = (Vec::<Vec<f32>>::new(), Vec::<Vec<f32>>::new());
    let mut sensitivities = Vec::new();
    let mut search = Search::new(settings, &coverage, 2 * waves.len() - 1);
    for (place, wave) in waves.iter().enumerate() {
        let part = |of: fn(Complex32) -> f32| {
            median(some.iter().map(|&at| f64::from(of(wave.values[at]) / gain[at])))
                .ok_or_else(too_few_pixels)
        };
        let sound = Complex32::new(part(|value| value.re)? as f32, part(|value| value.im)? as f32);
        let ratios = Vec::from_iter(
            wave.values.iter().zip(&gain).map(|(value, gain)| value / sound + 0.0 * gain),
        );
        // A dim pixel's phase is scaled down, so that its noise is no greater than the others'.
        let phases = ratios.iter().map(|ratio| ratio.arg().to_degrees() * ratio.norm().min(1.0));
        let view = View { curved: true, ..View::of_map(Seen::Frequency(wave.frequency), true) };
        let mut weights = vec![0.0; 2 * waves.len()];
        weights[waves.len() + place] = 180.0 / PI;
        sensitivities
            .push(Sensitivity { weights, needs: search.add(phases.collect(), view, None) });
        real.push(ratios.iter().map(|ratio| ratio.re).collect());
        imaginary.push(ratios.iter().map(|ratio| ratio.im).collect());
    }
    // At one depth a flaw leaves a frequency's phase as it is, but not its amplitude. That is taken over
    // the highest frequency's, in which a deep flaw does not show.
    for (place, wave) in waves.iter().enumerate().skip(1) {
        let size = |image: usize, at: usize| {
            (real[image][at].powi(2) + imaginary[image][at].powi(2)).sqrt()
        };
        let excess = |at: usize| ((size(place, at) - size(0, at)) / gain[at].max(1.0)).to_degrees();
        let view = View::of_map(Seen::Frequency(wave.frequency), true);
        let view = View { curved: true, edge_effects: EdgeEffects::All, ..view };
        let mut weights = vec![0.0; 2 * waves.len()];
        (weights[0], weights[place]) = (-180.0 / PI, 180.0 / PI);
        let needs = search.add((0..gain.len()).map(excess).collect(), view, None);
        sensitivities.push(Sensitivity { weights, needs });
    }
    let frequencies = Vec::from_iter(waves.iter().map(|wave| wave.frequency));
    let doubt = waves.iter().find_map(|wave| wave.doubt.clone());
    let heating =
        doubt.map_or_else(|| Ok(Heating::periodic(&frequencies, settings.wall_time)), Err);
    real.append(&mut imaginary);
    let response = Response { images: real, gain, heating, has_baseline: true };
    let (found, limits) = (search.finish()?, Limits::new(&response, sensitivities));
    Ok(conclude(settings, &response, coverage, found, limits))
}
