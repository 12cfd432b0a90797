//! Diffusivity from how a thermal wave dies away around a modulated source.
//!
//! With losses, the wave number is q = √(iω/a + m²). Its real part is the slope of ln(amplitude)
//! and its imaginary part that of the phase, once the geometry's own spreading is taken out. Their
//! product is πf/a whatever m is (Ångström 1863).

mod bins;
mod fit;
mod profile;
#[cfg(test)]
mod tests;

use std::f64::consts::PI;

use complex_bessel::besselk_scaled;
use num_complex::Complex64;
use thermopipe_doubts::{Code, Doubt};

use self::fit::{Fit, fit};
pub use self::profile::{Layout, Point, ordered, profile};
use crate::numerics::least_squares::Estimate;
use crate::numerics::statistics::median;

/// The fewest points that a fit takes, beyond one for each side.
const FEWEST: usize = 3;
/// The default range, in radians of lag behind the source: past the spot, and short of the noise.
const LAGS: [f64; 2] = [1.0, 3.0];
/// Above that of diamond, in m²/s.
const HIGHEST_DIFFUSIVITY: f64 = 3e-3;
/// The default range ends at least this many times as far out as it begins.
const LEAST_RANGE: f64 = 2.5;
/// A point may lie beyond a strip's stated end by this factor.
const END_MARGIN: f64 = 1.1;
/// Each slope must be this many of its standard uncertainties.
const CLEAR_SLOPE: f64 = 5.0;
/// The share by which parts of the data may differ without a doubt. The budget holds the difference
/// in any case.
const DOUBTFUL_SPREAD: f64 = 0.1;
/// One slope exceeds the other if it is this factor, and so many standard uncertainties, above it.
const UNEQUAL: (f64, f64) = (1.1, 4.0);
/// A stated range is near the spot if it begins within this share of the default start.
const NEAR_THE_SPOT: f64 = 0.6;

/// The shape of the sample.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Geometry {
    /// The wave goes as e^(−qr).
    Fibre,
    /// As K₀(qr).
    Sheet,
    /// As e^(−qr)/r.
    Bulk,
    /// Of this length, heated at one end: as cosh(q·(L − r)).
    Strip(f64),
}

impl Geometry {
    /// The logarithm of the wave, but for a constant.
    fn log_wave(self, q: Complex64, r: f64) -> Complex64 {
        let spreading = match self {
            Self::Fibre => Complex64::ZERO,
            Self::Bulk => (-r.ln()).into(),
            Self::Strip(length) => (1.0 + (-2.0 * q * (length - r)).exp()).ln(),
            Self::Sheet => besselk_scaled(0.0, q * r).unwrap_or(f64::NAN.into()).ln(),
        };
        spreading - q * r
    }
}

/// Why there is no diffusivity.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[allow(missing_docs)]
pub enum Unmeasurable {
    #[error("too few points rise above the noise: add points, heat more, or record for longer")]
    TooFewPoints,
    #[error("the fitted range holds only {held} of the {clear} clear points: state a wider one")]
    NarrowRange { held: usize, clear: usize },
    #[error("no wave dies away from a source: check the frequency, the geometry and the centre")]
    NoWave,
    #[error(
        "no material has so high a diffusivity: check the unit of the distances, the pixel and the frequency"
    )]
    Implausible,
    #[error("the profile is longer than the strip: check its `length`")]
    BeyondTheEnd,
}

impl From<Unmeasurable> for Doubt {
    fn from(reason: Unmeasurable) -> Self {
        let code = match reason {
            Unmeasurable::TooFewPoints | Unmeasurable::NarrowRange { .. } => Code::TooFewPoints,
            Unmeasurable::NoWave => Code::NoModulation,
            Unmeasurable::Implausible | Unmeasurable::BeyondTheEnd => Code::WrongScale,
        };
        code.saying(reason)
    }
}

/// A measurement. Lengths are in metres.
#[derive(Debug, Clone)]
pub struct Slopes {
    /// Its `model` is how much it depends on the fitted range and on the side.
    pub diffusivity: Estimate,
    /// The real part of q.
    pub amplitude_slope: Estimate,
    /// Its imaginary part.
    pub phase_slope: Estimate,
    /// Whether the range starts so near the source that a spot's own width may bend the slopes.
    pub starts_near: bool,
    /// The logarithm of the fitted wave at each point, or NaN outside the range.
    pub fitted: Vec<Complex64>,
    /// Reasons to distrust it.
    pub doubts: Vec<Doubt>,
}

/// Where the mean lag passes [`LAGS`], or the last two thirds of a profile that ends sooner.
fn default_range(points: &[Point]) -> [f64; 2] {
    let sides: Vec<&[Point]> = points.chunk_by(|a, b| a.side == b.side).collect();
    let end = points.iter().map(|point| point.distance).fold(0.0, f64::max);
    let passes = |lag: f64| {
        let place = |side: &&[Point]| {
            Some(side.iter().find(|point| side[0].log_wave.im - point.log_wave.im >= lag)?.distance)
        };
        median(sides.iter().filter_map(place))
    };
    let to = passes(LAGS[1]).unwrap_or(end);
    [passes(LAGS[0]).unwrap_or(end).min(to / LEAST_RANGE), to]
}

/// The profile that a point source would give on a bulk sample, where the spot's top is seen.
///
/// On a thin sample a spot's width changes only the constant. Here a Gaussian of variance s² adds
/// s²/2·(q/r + 1/r²) to the logarithm, and its top is √(π/2)/s − q times the constant.
fn as_from_a_point(points: &[Point], [from, to]: [f64; 2]) -> Option<Vec<Point>> {
    let chosen: Vec<&Point> =
        points.iter().filter(|point| (from..=to).contains(&point.distance)).collect();
    let Fit { q, constants, .. } = fit(&chosen, Geometry::Bulk)?;
    let top = points.iter().max_by(|a, b| a.log_wave.re.total_cmp(&b.log_wave.re))?;
    let constant = median(constants.iter().map(|constant| constant.re))?;
    let height = (top.log_wave.re - constant).exp() + q.re;
    let variance = PI / 2.0 / height.powi(2) - top.distance.powi(2) / 2.0;
    let narrowed = |point: &Point| {
        let r = point.distance.max(from / 2.0);
        Point { log_wave: point.log_wave - variance / 2.0 * (q / r + 1.0 / (r * r)), ..*point }
    };
    (top.distance < from / 4.0 && variance > 0.0).then(|| points.iter().map(narrowed).collect())
}

/// Fits `points`, which [`profile`] or [`ordered`] made, between the distances of `range`.
pub fn measure(
    points: &[Point],
    geometry: Geometry,
    frequency: f64,
    range: [Option<f64>; 2],
) -> Result<Slopes, Unmeasurable> {
    let end = if let Geometry::Strip(length) = geometry { length } else { f64::MAX };
    let (usual, seen) = (default_range(points), points);
    let narrowed = (geometry == Geometry::Bulk).then(|| as_from_a_point(points, usual)).flatten();
    let points = narrowed.as_deref().unwrap_or(points);
    let [from, to] = [0, 1].map(|end| range[end].unwrap_or(usual[end]));
    // The rim of a strip may be seen a pixel beyond its end.
    if points.iter().any(|point| point.distance <= to && point.distance / END_MARGIN > end) {
        return Err(Unmeasurable::BeyondTheEnd);
    }
    let within = |from: f64, to: f64| -> Vec<&Point> {
        let spreads = matches!(geometry, Geometry::Sheet | Geometry::Bulk);
        points
            .iter()
            .filter(|point| {
                (from..=to.min(end)).contains(&point.distance) && (point.distance > 0.0 || !spreads)
            })
            .collect()
    };
    let chosen = within(from, to);
    let sides: Vec<&[&Point]> = chosen.chunk_by(|a, b| a.side == b.side).collect();
    if chosen.len() < sides.len() + 2 * FEWEST {
        let (held, clear) = (chosen.len(), points.len());
        return Err(match clear > 2 * FEWEST && held < clear {
            true => Unmeasurable::NarrowRange { held, clear },
            false => Unmeasurable::TooFewPoints,
        });
    }
    let distances = || chosen.iter().map(|point| point.distance);
    let (from, to) = (distances().fold(f64::MAX, f64::min), distances().fold(0.0, f64::max));
    let whole = fit(&chosen, geometry)
        .filter(|whole| whole.q.re.min(whole.q.im) > CLEAR_SLOPE * whole.noise)
        .ok_or(Unmeasurable::NoWave)?;

    let (middle, half) = (from.midpoint(to), (to - from) / 2.0);
    let mut ranges = vec![within(from, middle), within(middle, to)];
    ranges.extend(range[0].is_none().then(|| within(from / 2.0, middle)));
    ranges.extend(range[1].is_none().then(|| within(middle, to + half)));
    let of_ranges: Vec<Fit> = ranges.iter().filter_map(|part| fit(part, geometry)).collect();
    let of_sides: Vec<Fit> =
        sides.iter().filter(|_| sides.len() > 1).filter_map(|side| fit(side, geometry)).collect();
    // A quantity gives its value and its noise. What parts differ by beyond their noise is `model`.
    let spread = |parts: &[Fit], quantity: &dyn Fn(&Fit) -> (f64, f64)| {
        let (value, noise) = quantity(&whole);
        let excess = parts.iter().map(quantity).map(|(own, own_noise)| {
            ((own - value).powi(2) - 2.0 * (own_noise.powi(2) - noise * noise).abs()).max(0.0)
        });
        (excess.sum::<f64>() / parts.len().max(1) as f64).sqrt()
    };
    let estimate = |quantity: &dyn Fn(&Fit) -> (f64, f64)| {
        let (value, noise) = quantity(&whole);
        Estimate {
            value,
            noise,
            model: spread(&of_ranges, quantity).hypot(spread(&of_sides, quantity)),
        }
    };
    let diffusivity_of = |Fit { q, noise, .. }: &Fit| {
        let value = PI * frequency / (q.re * q.im);
        (value, value * noise * q.re.recip().hypot(q.im.recip()))
    };
    let (diffusivity, q) = (estimate(&diffusivity_of), whole.q);
    if diffusivity.value > HIGHEST_DIFFUSIVITY {
        return Err(Unmeasurable::Implausible);
    }
    let differ = |parts| spread(parts, &diffusivity_of) > DOUBTFUL_SPREAD * diffusivity.value;
    let differences = [differ(&of_ranges) || of_ranges.len() < 2, differ(&of_sides)];
    let fitted = |(point, seen): (&Point, &Point)| match whole.constants.get(point.side) {
        Some(constant) if (from..=to).contains(&point.distance) => {
            constant + geometry.log_wave(q, point.distance) + seen.log_wave - point.log_wave
        }
        _ => Complex64::new(f64::NAN, f64::NAN),
    };
    Ok(Slopes {
        diffusivity,
        amplitude_slope: estimate(&|part| (part.q.re, part.noise)),
        phase_slope: estimate(&|part| (part.q.im, part.noise)),
        starts_near: from < NEAR_THE_SPOT * usual[0],
        fitted: points.iter().zip(seen).map(fitted).collect(),
        doubts: doubts(&whole, geometry, to - from, differences),
    })
}

/// `length` is that of the fitted range. The last two say whether its parts differ, and its sides.
fn doubts(
    whole: &Fit,
    geometry: Geometry,
    length: f64,
    [by_range, by_side]: [bool; 2],
) -> Vec<Doubt> {
    let q = whole.q;
    let doubts = [
        (
            by_range,
            Code::FitRange,
            "it depends on the fitted range: check the geometry, and fit further from the spot",
        ),
        (
            by_side,
            Code::NotUniform,
            "it differs from side to side: check the centre, or give a `direction` if the sample is anisotropic",
        ),
        (
            q.im > UNEQUAL.0 * q.re + UNEQUAL.1 * whole.noise,
            Code::Misfit,
            "the phase falls faster than the amplitude, which no loss explains: check the geometry",
        ),
        (
            q.re > UNEQUAL.0 * q.im + UNEQUAL.1 * whole.noise && geometry == Geometry::Bulk,
            Code::Misfit,
            "the slopes differ, and on a bulk sample losses do not cancel: raise the frequency",
        ),
        (
            q.re > 2.0 * q.im,
            Code::Insensitive,
            "losses dominate the wave: raise the frequency, or measure in a vacuum",
        ),
        (
            q.im * length < 0.5,
            Code::FitRange,
            "the fitted range is under half a diffusion length: raise the frequency, or widen it",
        ),
    ];
    doubts
        .into_iter()
        .filter(|(holds, ..)| *holds)
        .map(|(_, code, note)| code.saying(note))
        .collect()
}
