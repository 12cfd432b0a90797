//! Where the wafer lies in the image of the beam, and which of its pixels are good.

use nalgebra::{Matrix3, Vector3};
use num_complex::Complex64;
use rayon::prelude::*;
use thermopipe_doubts::{Code, Doubt};

use super::{Images, Sample, Setup, Unmeasurable};
use crate::imaging::frame::Shape;
use crate::numerics::statistics::{deviation, median, quantile};

/// Pixels this near the rim are partly shaded.
const MARGIN: f64 = 1.5;
/// Pixels with this many times the usual noise flicker, or a shaking rim crosses them.
const RESTLESS: f64 = 1.8;
const MIN_PIXELS: usize = 50;
/// The seen radius may differ from the stated one by a pixel and this share.
const RADIUS_TOLERANCE: f64 = 0.03;
/// A pixel is lit from the bright level over this on, so that a beam's dim edge still counts.
const BRIGHT_OVER_LIT: f64 = 4.0;
/// An outline is a circle if it misses one by less than so many pixels, plus this share of the
/// radius.
const ROUNDNESS: (f64, f64) = (0.5, 0.03);
/// A pixel is flawed if it is dimmer than its neighbours by so many times the usual difference, and
/// by this share.
const SCRATCH: (f64, f64) = (5.0, 0.03);

/// A circle, in pixels.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Circle {
    /// Column and row.
    pub centre: (f64, f64),
    /// Its radius.
    pub radius: f64,
}

impl Circle {
    /// How far a point is from the centre, in radii.
    #[inline(always)]
    pub fn rho(&self, (x, y): (f64, f64)) -> f64 {
        ((x - self.centre.0).powi(2) + (y - self.centre.1).powi(2)).sqrt() / self.radius
    }

    fn fits_in(&self, shape: Shape) -> bool {
        let fits =
            |at: f64, size: usize| at - self.radius > -1.5 && at + self.radius < size as f64 + 0.5;
        fits(self.centre.0, shape.width) && fits(self.centre.1, shape.height)
    }
}

pub(super) struct Disc {
    pub rim: Circle,
    pub samples: Vec<Sample>,
    /// For each sample, whether it is clearly dimmer than its neighbours, or noisier than most.
    pub flawed: Vec<bool>,
    pub doubts: Vec<Doubt>,
}

/// The level above which a pixel of the beam's mean image counts as lit.
pub fn lit_level(mean: &[f64]) -> f64 {
    let sample = mean.iter().copied().step_by((mean.len() / 20_000) | 1);
    quantile(sample, 0.99).map_or(f64::INFINITY, |bright| bright.max(0.0) / BRIGHT_OVER_LIT)
}

pub(super) fn find(images: &Images, setup: &Setup) -> Result<Disc, Unmeasurable> {
    let (shape, level) = (images.shape, lit_level(&images.mean));
    let is_lit = |index: &usize| images.mean[*index] > level && images.wave[*index].is_finite();
    let lit: Vec<usize> = (0..shape.pixel_count()).filter(is_lit).collect();
    if lit.len() < MIN_PIXELS {
        return Err(Unmeasurable::NoBeam);
    }
    let seen = outline(&edges(images, level));
    let middle = (shape.width as f64 / 2.0 - 0.5, shape.height as f64 / 2.0 - 0.5);
    let rim = Circle {
        centre: setup.centre.or(seen.map(|circle| circle.centre)).unwrap_or(middle),
        radius: setup.radius.or(seen.map(|circle| circle.radius)).ok_or(Unmeasurable::NoRim)?,
    };
    let mut doubts = Vec::new();
    if !rim.fits_in(shape) {
        doubts.push(Code::OutOfView.saying("the rim lies outside the image, in part or whole"));
    }
    match seen.map(|seen| seen.radius) {
        Some(seen) if (seen - rim.radius).abs() > 1.0 + RADIUS_TOLERANCE * rim.radius => {
            doubts.push(Code::WrongScale.saying(format!(
                "the lit disc has a radius of {seen:.1} pixels, and the stated one is {:.1}: check \
                 `pixel` and `radius`",
                rim.radius
            )));
        }
        None if doubts.is_empty() => {
            doubts.push(Code::Misfit.saying("the beam shows no round rim"))
        }
        _ => {}
    }
    let inside = |point, circle: Circle| circle.rho(point) < 1.0 - MARGIN / circle.radius;
    let sample = |index: usize| {
        let (point, mean, wave) = (shape.point(index), images.mean[index], images.wave[index]);
        let good = inside(point, rim) && seen.is_none_or(|seen| inside(point, seen));
        let emission = images.emission.get(index).filter(|wave| wave.is_finite());
        let exposure = emission.map_or(Complex64::ZERO, |emission| emission + wave / 2.0);
        good.then_some(Sample { index, point, mean, wave, exposure })
    };
    let samples: Vec<Sample> = lit.into_iter().filter_map(sample).collect();
    if samples.len() < MIN_PIXELS {
        return Err(Unmeasurable::NoBeam);
    }
    let noise = |sample: &Sample| images.noise.get(sample.index).copied().unwrap_or(0.0);
    let calm = RESTLESS * median(samples.iter().map(noise)).unwrap_or(0.0);
    let mut flawed = scratches(images, &samples);
    flawed.iter_mut().zip(&samples).for_each(|(flawed, sample)| *flawed |= noise(sample) > calm);
    Ok(Disc { flawed, rim, samples, doubts })
}

/// Where each row and each column enters the beam, and leaves it.
fn edges(images: &Images, level: f64) -> Vec<(f64, f64)> {
    let Shape { height, width } = images.shape;
    let rows = (0..height).map(|row| (row * width, 1, width));
    let columns = (0..width).map(|column| (column, width, height));
    let mut points = Vec::new();
    for (start, stride, length) in rows.chain(columns) {
        let forwards: Vec<usize> = (0..length).map(|step| start + step * stride).collect();
        for line in [forwards.iter().rev().copied().collect(), forwards] {
            let lit = |three: &[usize]| three.iter().all(|&at| images.mean[at] > level);
            let Some(first @ 1..) = line.windows(3).position(lit) else { continue };
            let [dark, edge, bright] = [-1, 0, 1].map(|by| line[first.wrapping_add_signed(by)]);
            // The two pixels at the edge hold as much light as reaches past the third.
            let light = (images.mean[dark] + images.mean[edge]) / images.mean[bright];
            let (from, to) = (images.shape.point(edge), images.shape.point(dark));
            let out = light.clamp(0.0, 2.0) - 0.5;
            if out.is_finite() {
                points.push((from.0 + out * (to.0 - from.0), from.1 + out * (to.1 - from.1)));
            }
        }
    }
    points
}

/// The circle on which most points lie, if there is one.
fn outline(points: &[(f64, f64)]) -> Option<Circle> {
    let (mut circle, mut spread) = (circle_through(points.iter())?, 0.0);
    for _ in 0..6 {
        let off = |point: (f64, f64)| (circle.rho(point) - 1.0) * circle.radius;
        spread = deviation(points.iter().copied().map(off))?;
        let near = points.iter().filter(|&&point| off(point).abs() < (2.0 * spread).max(0.5));
        circle = circle_through(near)?;
    }
    (points.len() >= 12 && spread < ROUNDNESS.0 + ROUNDNESS.1 * circle.radius).then_some(circle)
}

/// Least squares on x² + y² = 2ax + 2by + c.
fn circle_through<'a>(points: impl Iterator<Item = &'a (f64, f64)>) -> Option<Circle> {
    let (mut normal, mut sums) = (Matrix3::zeros(), Vector3::zeros());
    for &(x, y) in points {
        let row = Vector3::new(2.0 * x, 2.0 * y, 1.0);
        normal += row * row.transpose();
        sums += row * (x * x + y * y);
    }
    let [a, b, c]: [f64; 3] = normal.cholesky()?.solve(&sums).into();
    Some(Circle { centre: (a, b), radius: (c + a * a + b * b).sqrt() })
        .filter(|circle| circle.radius > 1.0)
}

/// A scratch distorts the modulation by less than the noise, but dims the beam by far more.
fn scratches(images: &Images, samples: &[Sample]) -> Vec<bool> {
    let dimming = |sample: &Sample| {
        let mut around = [0.0; 9];
        for (at, value) in around.iter_mut().enumerate() {
            let shift = |third: usize| 2.0 * third as f64 - 2.0;
            let point = (sample.point.0 + shift(at % 3), sample.point.1 + shift(at / 3));
            let neighbour = images.shape.index(point).map(|index| images.mean[index]);
            *value = neighbour.filter(|level| level.is_finite()).unwrap_or(sample.mean);
        }
        1.0 - sample.mean / *around.select_nth_unstable_by(4, f64::total_cmp).1
    };
    let dimmings: Vec<f64> = samples.par_iter().map(dimming).collect();
    // Many pixels are their own median, so the others set the scale.
    let usual = median(dimmings.iter().map(|dimming| dimming.abs()).filter(|&size| size > 0.0))
        .unwrap_or(0.0);
    dimmings.into_iter().map(|dimming| dimming > (SCRATCH.0 * usual).max(SCRATCH.1)).collect()
}
