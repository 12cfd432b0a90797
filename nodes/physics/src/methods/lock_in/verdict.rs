//! Whether an image, taken as a whole, is modulated at a frequency.

use std::ops::Range;

use nalgebra::Vector2;
use num_complex::Complex64;
use rayon::prelude::*;

use super::maps::Maps;
use super::slip::Slip;
use crate::imaging::sums::STRIP;
use crate::numerics::simd::vectorised;
use crate::numerics::statistics::quantile;

/// The strongest pixel of each of this many parts of the image is examined for other signals.
const WITNESSES: usize = 256;
/// This share of those parts is taken to have nothing but noise in its residuals.
const QUIET_SHARE: f64 = 0.1;
/// An image is modulated if the mean surprise, which is 1 for noise, exceeds the first figure by so
/// many of its standard deviations.
const WIDELY: (f64, f64) = (1.5, 8.0);
/// Or if one pixel is so clear that noise gives one in only e⁻¹² of all images.
const LOCALLY: f64 = 12.0;
/// Where pixels share their noise, their mean is one witness. Noise fakes it in e⁻⁷ of all images.
const JOINTLY: f64 = 7.0;

/// A smooth residual counts as another signal from so many times the noise's variance on, plus the
/// second figure over the number of samples.
const LEAKAGE: (f64, f64) = (3.0, 100.0);

/// What the image as a whole says of one tone.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Verdict {
    /// How many pixels have a value.
    pub pixels: usize,
    /// The root mean square of their amplitudes, less what noise adds to it.
    pub amplitude: f64,
    /// Its standard uncertainty from the noise that each pixel has for itself.
    pub uncertainty: f64,
    /// That from the noise that they share.
    pub shared_uncertainty: f64,
    /// That from residuals which may be no noise, and so should not have been taken off.
    pub bias_uncertainty: f64,
    /// Whether noise alone could hardly have given the map.
    pub modulated: bool,
    /// Whether a smooth signal that was not fitted is the stronger, and so leaks into the map.
    pub overshadowed: bool,
    /// Where the tone really is, if it is so far off that the map suffers.
    pub slip: Option<Slip>,
}

#[derive(Default)]
struct Tally {
    pixels: usize,
    /// The sums of |wave|², of the part of that which noise gives, and of their product.
    power: f64,
    noise: f64,
    product: f64,
    waves: Complex64,
    /// The sum, over pixels, of the negative logarithm of the chance that noise gives as much.
    surprise: f64,
    /// The greatest squared amplitude over its variance, and its pixel.
    clearest: (f64, usize),
}

impl Verdict {
    pub(super) fn on(maps: &Maps, tone: usize, colour: f64) -> Self {
        let tallies = Tally::in_parts(maps, tone, colour, Complex64::ZERO);
        let total = |of: fn(&Tally) -> f64| tallies.iter().map(of).sum::<f64>();
        let count = total(|tally| tally.pixels as f64);
        let power = (total(|tally| tally.power - tally.noise) / count).max(0.0);
        let common = tallies.iter().map(|tally| tally.waves).sum::<Complex64>() / count;
        let stands_out = match maps.noise[tone].shared {
            None => exceed_chance(&tallies, maps),
            Some(shared) => {
                let whitening = maps.solution.spreads[tone].try_inverse().unwrap_or_default();
                let parts = Vector2::new(common.re, common.im);
                surprise(parts.dot(&(whitening * parts)) / shared.power, shared.freedom) > JOINTLY
                    || exceed_chance(&Tally::in_parts(maps, tone, colour, common), maps)
            }
        };
        let clearest = tallies.iter().map(|tally| tally.clearest.0).fold(0.0, f64::max);
        let witnesses =
            tallies.iter().map(|tally| tally.clearest).filter(|witness| witness.0 > clearest / 4.0);
        let witnesses: Vec<usize> = witnesses.map(|(_, pixel)| pixel).collect();
        // Vibration and harmonics raise the residuals of some parts, and add nothing at the tone.
        let noises = tallies.iter().map(|tally| tally.noise / tally.pixels as f64);
        let excess =
            total(|tally| tally.noise) / count - quantile(noises, QUIET_SHARE).unwrap_or(0.0);
        let gain = maps.correction(tone).factor.norm();
        Self {
            pixels: count as usize,
            amplitude: gain * power.sqrt(),
            uncertainty: gain * (total(|tally| tally.product) / 2.0 / power).sqrt() / count,
            // Shared noise moves the root mean square as far as the waves point the same way.
            shared_uncertainty: maps.shared_noise(tone) * (common.norm() / power.sqrt()).min(1.0),
            bias_uncertainty: gain * ((power + excess.max(0.0)).sqrt() - power.sqrt()),
            modulated: stands_out && power > 0.0,
            overshadowed: is_overshadowed(maps, tone, &witnesses),
            slip: maps.slips[tone],
        }
    }
}

/// Whether the pixels' own noise could hardly have given these waves.
fn exceed_chance(tallies: &[Tally], maps: &Maps) -> bool {
    let count = tallies.iter().map(|tally| tally.pixels).sum::<usize>() as f64;
    let mean = tallies.iter().map(|tally| tally.surprise).sum::<f64>() / count;
    let clearest = tallies.iter().map(|tally| tally.clearest.0).fold(0.0, f64::max);
    // Neighbours share some of their noise, so a small excess over chance is not enough.
    mean > WIDELY.0 + WIDELY.1 / count.sqrt()
        || surprise(clearest, maps.solution.freedom) > count.ln() + LOCALLY
}

impl Tally {
    /// Of the waves less `common`.
    fn in_parts(maps: &Maps, tone: usize, colour: f64, common: Complex64) -> Vec<Self> {
        // Only the pixels of the first strip can differ in colour.
        let colours: [f64; STRIP] = std::array::from_fn(|lane| maps.colour(lane, tone, colour));
        let part = maps.pixel_count().div_ceil(WITNESSES);
        let starts = (0..maps.pixel_count()).into_par_iter().step_by(part);
        let pixels = starts.map(|start| start..maps.pixel_count().min(start + part));
        let tally = |pixels| {
            vectorised(
                #[inline(always)]
                || Self::of(maps, tone, &colours, common, pixels),
            )
        };
        pixels.map(tally).collect()
    }

    #[inline(always)]
    fn of(
        maps: &Maps,
        tone: usize,
        colours: &[f64; STRIP],
        common: Complex64,
        pixels: Range<usize>,
    ) -> Self {
        let spread = maps.solution.spreads[tone];
        let (whitening, trace) = (spread.try_inverse().unwrap_or_default(), spread.trace());
        let (mut tally, freedom) = (Self::default(), maps.solution.freedom);
        let [mut count, mut real, mut imaginary, mut power, mut noise, mut product] =
            [[0.0; STRIP]; 6];
        // The logarithm of a product is quicker than a sum of logarithms.
        let mut odds = [1.0_f64; STRIP];
        let surprise_of =
            |odds: [f64; STRIP]| freedom / 2.0 * odds.into_iter().map(f64::ln).sum::<f64>();
        for strip in pixels.start / STRIP..pixels.end.div_ceil(STRIP) {
            let ([variances, xs, ys], mut ratios) = (maps.strip(strip, tone), [0.0; STRIP]);
            let (mut is_clearer, mut is_large) = (false, false);
            for lane in 0..STRIP {
                // A pixel with a flaw is NaN.
                let counts = pixels.contains(&(strip * STRIP + lane)) & !xs[lane].is_nan();
                let kept = |value: f64| if counts { value } else { 0.0 };
                let (x, y) = (kept(xs[lane] - common.re), kept(ys[lane] - common.im));
                let variance = kept(variances[lane] * colours[lane]);
                let squares =
                    x * x * whitening.m11 + 2.0 * x * y * whitening.m12 + y * y * whitening.m22;
                ratios[lane] = if variance > 0.0 { squares / variance } else { 0.0 };
                count[lane] += kept(1.0);
                real[lane] += x;
                imaginary[lane] += y;
                power[lane] += x * x + y * y;
                noise[lane] += variance * trace;
                product[lane] += variance * trace * (x * x + y * y);
                odds[lane] *= 1.0 + ratios[lane] * freedom.recip();
                is_large |= odds[lane] > 1e150;
                is_clearer |= ratios[lane] > tally.clearest.0;
            }
            if is_large {
                tally.surprise += surprise_of(std::mem::replace(&mut odds, [1.0; STRIP]));
            }
            for (lane, ratio) in ratios.into_iter().enumerate().take_while(|_| is_clearer) {
                if ratio > tally.clearest.0 {
                    tally.clearest = (ratio, strip * STRIP + lane);
                }
            }
        }
        let [count, real, imaginary, power, noise, product] =
            [count, real, imaginary, power, noise, product]
                .map(|lanes| lanes.into_iter().sum::<f64>());
        let (waves, surprise) =
            (Complex64::new(real, imaginary), tally.surprise + surprise_of(odds));
        Self { pixels: count as usize, power, noise, product, waves, surprise, ..tally }
    }
}

/// The F-test with two degrees of freedom, as a negative logarithm whose mean is 1 for noise.
fn surprise(ratio: f64, freedom: f64) -> f64 {
    freedom / 2.0 * (ratio / freedom).ln_1p()
}

/// Whether the residuals are mostly not white noise, and hold more power than the tone.
///
/// The steps dₖ of a constant and any one sinusoid obey dₖ₋₁ + dₖ₊₁ = c·dₖ. What the first frames
/// leave of that is noise.
fn is_overshadowed(maps: &Maps, tone: usize, pixels: &[usize]) -> bool {
    let (mut outer, mut cross, mut inner, mut count) = (0.0, 0.0, 0.0, 0.0);
    for &pixel in pixels {
        let values: Vec<f64> =
            maps.opening.iter().map(|frame| f64::from(frame.pixel(pixel))).collect();
        for four in values.windows(4) {
            let (sides, middle) = (four[1] - four[0] + four[3] - four[2], four[2] - four[1]);
            outer += sides * sides;
            cross += sides * middle;
            inner += middle * middle;
            count += 1.0;
        }
    }
    let c = if inner > 0.0 { (cross / inner).clamp(-2.0, 2.0) } else { 0.0 };
    let noise = (outer - 2.0 * c * cross + c * c * inner) / (2.0 + 2.0 * (1.0 + c).powi(2)) / count;
    let mean = |of: &dyn Fn(usize) -> f64| {
        pixels.iter().map(|&pixel| of(pixel)).sum::<f64>() / pixels.len() as f64
    };
    let smooth = mean(&|pixel| maps.variance(pixel)) - noise;
    // A few samples know the noise only roughly.
    let margin = LEAKAGE.0 + LEAKAGE.1 / count;
    smooth > margin * noise && smooth > mean(&|pixel| maps.wave(pixel, tone).norm_sqr()) / 2.0
}
