//! From a map of waves to their profile against the distance from the source.

use std::collections::BTreeMap;
use std::f64::consts::TAU;

use num_complex::Complex64;

use super::Geometry;
use super::bins::{Sample, merged};
use crate::imaging::frame::Shape;
use crate::numerics::statistics::{Line, deviation, median};

/// A side ends where its amplitude sinks to this many times its noise.
const LEAST_SIGNAL: f64 = 5.0;
/// Rings are cut into so many sectors, which differ if the sample is anisotropic.
const SECTORS: f64 = 8.0;
/// Within so many pixels of either end, a strip shares its pixels with what lies beyond.
const RIM: f64 = 2.0;
/// The source is the pixels above this share of the highest amplitude. Less is steadier in noise,
/// but follows a lopsided sample.
const TOP: f64 = 0.6;
/// The share above which pixels set a fibre's direction. Less gives a longer lever, and more noise.
const FIBRE_LEVEL: f64 = 0.05;
/// The same for a strip.
const STRIP_LEVEL: f64 = 0.1;
/// In pixels, of a stated line on a sheet or a bulk sample.
const LINE_HALF_WIDTH: f64 = 1.5;

/// The wave at one distance.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Point {
    /// Which half of a line, or which sector of a ring, counted from 0.
    pub side: usize,
    /// From the source, in metres.
    pub distance: f64,
    /// ln(amplitude), and the phase in radians, unwrapped and falling.
    pub log_wave: Complex64,
    /// How many pixels it stands for.
    pub weight: f64,
}

/// Where the source is, and which way to look. What is `None` is found.
#[derive(Debug, Clone, Copy, Default)]
pub struct Layout {
    /// As (column, row).
    pub centre: Option<[f64; 2]>,
    /// In radians, from +x towards +y.
    pub direction: Option<f64>,
}

/// Puts each side's (distance, wave, weight) in order, unwraps its phase, and makes a lag negative.
pub fn ordered(sides: Vec<Vec<(f64, Complex64, f64)>>) -> Vec<Point> {
    let mut points: Vec<Point> = Vec::new();
    for (side, mut waves) in sides.into_iter().enumerate() {
        waves.retain(|(distance, wave, _)| (distance + wave.norm().ln()).is_finite());
        waves.sort_by(|a, b| a.0.total_cmp(&b.0));
        // Every side starts on the turn on which the first one does.
        let mut before = points.first().map(|point| point.log_wave.im);
        for (distance, wave, weight) in waves {
            let mut log_wave = wave.ln();
            log_wave.im +=
                TAU * before.map_or(0.0, |before| ((before - log_wave.im) / TAU).round());
            before = Some(log_wave.im);
            points.push(Point { side, distance, log_wave, weight });
        }
    }
    // Programs differ in the sign that they give a lag.
    if Line::through(points.iter().map(|point| (point.distance, point.log_wave.im))).slope() > 0.0 {
        points.iter_mut().for_each(|point| point.log_wave = point.log_wave.conj());
    }
    points
}

/// The profile of a map whose pixels are `pixel` metres wide. A pixel without a value is NaN.
pub fn profile(
    waves: &[Complex64],
    shape: Shape,
    pixel: f64,
    geometry: Geometry,
    layout: Layout,
) -> Vec<Point> {
    let sizes = without_spikes(waves, shape);
    let Some(peak) = (0..sizes.len())
        .filter(|&at| sizes[at] > 0.0)
        .max_by(|&a, &b| sizes[a].total_cmp(&sizes[b]))
    else {
        return Vec::new();
    };
    let place = |at: usize| Complex64::new(shape.point(at).0, shape.point(at).1);
    // The pixels around the peak that reach a share of it. It steps over a line that has no values.
    let above = |share: f64| {
        let mut found = shape.flood([peak], &mut vec![false; sizes.len()], |at| {
            shape.around(at, 1).any(|near| sizes[near] >= share * sizes[peak])
        });
        found.retain(|&at| sizes[at] >= share * sizes[peak]);
        found
    };
    let centroid = || {
        let weighted: Vec<_> =
            above(TOP).into_iter().map(|at| (place(at), sizes[at] - TOP * sizes[peak])).collect();
        weighted.iter().map(|(place, weight)| place * weight).sum::<Complex64>()
            / weighted.iter().map(|pixel| pixel.1).sum::<f64>()
    };
    let mut centre = layout.centre.map_or_else(centroid, |[x, y]| Complex64::new(x, y));
    let is_strip = matches!(geometry, Geometry::Strip(_));
    let axis = layout.direction.map(Complex64::cis).or_else(|| match geometry {
        Geometry::Fibre => {
            // Weights that fade keep the pixels' grid from turning it.
            let moment =
                |at: usize| (sizes[at] - FIBRE_LEVEL * sizes[peak]) * (place(at) - centre).powi(2);
            Some(Complex64::cis(
                above(FIBRE_LEVEL).into_iter().map(moment).sum::<Complex64>().arg() / 2.0,
            ))
        }
        Geometry::Strip(_) => Some(downhill(&above(STRIP_LEVEL), waves, &sizes, shape)),
        Geometry::Sheet | Geometry::Bulk => None,
    });
    if let (true, None, Some(axis)) = (is_strip, layout.centre, axis) {
        // The heated end lies half a pixel before the first layer of hot pixels, at any tilt.
        let along = above(TOP).into_iter().map(|at| ((place(at) - centre) / axis).re);
        let rim = along.clone().fold(f64::MAX, f64::min);
        centre += axis * (median(along.filter(|&at| at < rim + 0.95)).unwrap_or(rim) - 0.5);
    }
    let offset = |at: usize| (place(at) - centre) / axis.unwrap_or(Complex64::ONE);
    let valid = || (0..sizes.len()).filter(|&at| sizes[at].is_finite());
    let band = match geometry {
        Geometry::Fibre | Geometry::Strip(_) => {
            band(valid().map(|at| (offset(at).im, sizes[at])), offset(peak).im)
        }
        Geometry::Sheet | Geometry::Bulk => -LINE_HALF_WIDTH..=LINE_HALF_WIDTH,
    };

    let mut samples = Vec::new();
    for at in valid() {
        let offset = offset(at);
        let (side, distance) = match geometry {
            _ if axis.is_none() => {
                ((offset.arg() / TAU * SECTORS).round().rem_euclid(SECTORS) as usize, offset.norm())
            }
            _ if !band.contains(&offset.im) || is_strip && offset.re < RIM => continue,
            Geometry::Strip(length) if (offset.re - length / pixel).abs() < RIM => continue,
            Geometry::Sheet | Geometry::Bulk => (usize::from(offset.re < 0.0), offset.norm()),
            Geometry::Fibre | Geometry::Strip(_) => (usize::from(offset.re < 0.0), offset.re.abs()),
        };
        let is_shaded = matches!(geometry, Geometry::Fibre | Geometry::Strip(_));
        let across = if is_shaded { offset.im } else { 0.0 };
        samples.push(Sample { side, distance, across, wave: waves[at] });
    }
    let mut sides = vec![Vec::new(); SECTORS as usize];
    for ((side, _), bin) in merged(&samples) {
        sides[side].push((pixel * bin.distance, bin.wave, bin.weight));
    }
    sides.iter_mut().for_each(end_at_the_noise);
    ordered(sides)
}

/// Each pixel's amplitude, or NaN where it is twice that of every neighbour, as a bad pixel's is.
fn without_spikes(waves: &[Complex64], shape: Shape) -> Vec<f64> {
    let sizes: Vec<f64> = waves.iter().map(|wave| wave.norm()).collect();
    let is_backed =
        |at: usize| shape.around(at, 1).any(|near| near != at && 2.0 * sizes[near] >= sizes[at]);
    (0..sizes.len()).map(|at| if is_backed(at) { sizes[at] } else { f64::NAN }).collect()
}

/// The direction in which the wave runs among `pixels`: along its phase's slope, to less amplitude.
fn downhill(pixels: &[usize], waves: &[Complex64], sizes: &[f64], shape: Shape) -> Complex64 {
    let turn = |step: usize| {
        let pairs = pixels
            .iter()
            .filter(|&&at| at + step < waves.len() && (step > 1 || (at + 1) % shape.width > 0));
        pairs
            .map(|&at| waves[at + step] * waves[at].conj())
            .filter(|turn| turn.is_finite())
            .sum::<Complex64>()
            .arg()
    };
    let axis = Complex64::cis(turn(shape.width).atan2(turn(1)));
    let along = |at: usize| shape.point(at).0 * axis.re + shape.point(at).1 * axis.im;
    if Line::through(pixels.iter().map(|&at| (along(at), sizes[at]))).slope() > 0.0 {
        -axis
    } else {
        axis
    }
}

/// The offsets across a line, about that of its `peak`, whose amplitudes sum to half of the most.
fn band(pixels: impl Iterator<Item = (f64, f64)>, peak: f64) -> std::ops::RangeInclusive<f64> {
    let mut sums: BTreeMap<i64, f64> = BTreeMap::new();
    pixels.for_each(|(across, size)| {
        *sums.entry((across - peak).round() as i64).or_default() += size * size
    });
    let most = sums.values().copied().fold(0.0, f64::max);
    let reach = |step: i64| {
        (1..).take_while(|k| sums.get(&(k * step)).is_some_and(|&sum| 4.0 * sum >= most)).count()
            as f64
            + 0.5
    };
    peak - reach(-1)..=peak + reach(1)
}

fn end_at_the_noise(side: &mut Vec<(f64, Complex64, f64)>) {
    let far = &side[side.len() / 2..];
    let bends = far.windows(3).map(|three| three[0].1 - 2.0 * three[1].1 + three[2].1);
    let noise = deviation(bends.flat_map(|bend| [bend.re, bend.im])).unwrap_or(0.0) / 6_f64.sqrt();
    let is_lost = |run: &[(f64, Complex64, f64)]| {
        run.iter().map(|point| point.1).sum::<Complex64>().norm() < 3.0 * LEAST_SIGNAL * noise
    };
    side.truncate(side.windows(3).position(is_lost).unwrap_or(side.len()));
}
