//! Finds where a part heats itself.
//!
//! A wave T = A·exp(iφ) that only diffuses has ∇²φ + 2·∇ln A·∇φ = ω/a, so its phase has no maximum
//! but at a source. The emissivity scales A alone, and so neither makes nor hides a spot.

use std::f64::consts::PI;

use num_complex::Complex32;
use thermopipe_doubts::Code;

use super::coverage::{Coverage, Standing};
use super::lamp::Wave;
use super::smoothing::blur;
use super::{Indication, Seen, Settings};

/// For each size, the stride of its blur, the standard deviation of all blurs so far, and the distance
/// of the neighbours against which a pixel is held, all in pixels.
const SIZES: [(usize, f64, f64); 3] = [(1, 0.75, 3.0), (2, 1.6, 6.0), (4, 3.25, 12.0)];
const DIRECTIONS: usize = 8;
/// In standard uncertainties: a smaller wave has no phase to speak of.
const LEAST_WAVE: f32 = 4.0;
/// In standard uncertainties: no neighbour of a spot leads it by more. Along a line of heat, some do
/// by chance.
const MOST_LEAD: f32 = 1.0;
/// In radians: no camera's phases are more even, whatever their noise.
const EVENNESS: f32 = 0.003;

/// The spots, strongest first, and each pixel's prominence.
pub fn find(
    waves: &[Wave],
    settings: &Settings,
    coverage: &Coverage,
) -> (Vec<Indication>, Vec<f32>) {
    let (shape, count) = (settings.shape, settings.shape.pixel_count());
    let (mut prominence, mut spots) = (vec![0.0_f32; count], Vec::<Indication>::new());
    let mut layers: Vec<_> = waves
        .iter()
        .map(|wave| {
            [|value: &Complex32| value.re, |value: &Complex32| value.im]
                .map(|part| Vec::from_iter(wave.values.iter().map(part)))
        })
        .collect();
    layers.iter_mut().flatten().for_each(|image| coverage.blank_outside(image));
    for (stride, width, distance) in SIZES {
        for (wave, parts) in waves.iter().zip(&mut layers) {
            parts.iter_mut().for_each(|image| blur(image, shape, stride));
            let noise = (wave.noise / (2.0 * PI.sqrt() * width)) as f32;
            let value = |at: usize| Complex32::new(parts[0][at], parts[1][at]);
            let offsets = Vec::from_iter(
                (0..DIRECTIONS).map(|k| (2.0 * PI * k as f64 / DIRECTIONS as f64).sin_cos()),
            );
            let lead_at = |at: usize| {
                let (x, y) = shape.point(at);
                let around = offsets
                    .iter()
                    .filter_map(|(sin, cos)| shape.index((x + distance * cos, y + distance * sin)));
                let seen = around.filter(|&near| coverage.standings[near] == Standing::Inspected);
                lead(value(at), seen.map(value), noise)
                    .filter(|_| coverage.standings[at] == Standing::Inspected)
            };
            let leads = Vec::from_iter((0..count).map(|at| lead_at(at).unwrap_or((0.0, 0.0))));
            let score = |at: usize| leads[at].1 / (settings.threshold as f32 + 1.0);
            prominence.iter_mut().enumerate().for_each(|(at, best)| *best = best.max(score(at)));
            let mut seeds = Vec::from_iter((0..count).filter(|&at| score(at) > 1.0));
            seeds.sort_by(|&a, &b| score(b).total_cmp(&score(a)));
            let mut seen = vec![false; count];
            for seed in seeds {
                let mut pixels = shape.flood([seed], &mut seen, |at| score(at) > 0.5);
                let apart = |a: usize, b: usize| {
                    let (a, b) = (shape.point(a), shape.point(b));
                    (a.0 - b.0).hypot(a.1 - b.1)
                };
                let is_known = |at: &usize| {
                    spots
                        .iter()
                        .flat_map(|spot| &spot.pixels)
                        .any(|&known| apart(*at, known) <= distance)
                };
                if pixels.is_empty() || pixels.iter().any(is_known) {
                    continue;
                }
                pixels.sort_unstable();
                let mean = |of: fn((f64, f64)) -> f64| {
                    pixels.iter().map(|&at| of(shape.point(at))).sum::<f64>() / pixels.len() as f64
                };
                spots.push(Indication {
                    seen: Seen::Frequency(wave.frequency),
                    outlined: Seen::Frequency(wave.frequency),
                    centre: [mean(|point| point.0), mean(|point| point.1)],
                    contrast: leads[seed].0.to_degrees().into(),
                    signal_to_noise: leads[seed].1.into(),
                    truncated: false,
                    is_hot_spot: true,
                    size: Err(Code::Insensitive
                        .saying("it is a source of heat, whose wave does not tell its size")),
                    pixels,
                });
            }
        }
    }
    spots.sort_by(|a, b| b.signal_to_noise.total_cmp(&a.signal_to_noise));
    (spots, prominence)
}

/// By how much a wave leads those `around` it, in radians and in standard uncertainties, unless one
/// of them leads it.
fn lead(own: Complex32, around: impl Iterator<Item = Complex32>, noise: f32) -> Option<(f32, f32)> {
    if own.norm() < LEAST_WAVE * noise {
        return None;
    }
    let own_variance = (noise / own.norm()).powi(2) + EVENNESS * EVENNESS;
    let (mut sum, mut variance, mut count) = (0.0, 0.0, 0.0_f32);
    for other in around {
        // A wave that has died out within so short a way has lagged by over a radian.
        let (lead, spread) = match other.norm() < LEAST_WAVE * noise {
            true if own.norm() > LEAST_WAVE * LEAST_WAVE * noise => (1.0, LEAST_WAVE.powi(-2)),
            true => return None,
            false => ((own * other.conj()).arg(), (noise / other.norm()).powi(2)),
        };
        if lead < -MOST_LEAD * (own_variance + spread).sqrt() {
            return None;
        }
        (sum, variance, count) = (sum + lead, variance + spread, count + 1.0);
    }
    let lead = sum / count;
    (count >= 3.0).then(|| (lead, lead / (own_variance + variance / (count * count)).sqrt()))
}
