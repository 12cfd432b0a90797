//! Tells a shaking image from a thermal wave: a small shift changes each pixel by its gradient.

use nalgebra::{Matrix2, Vector2};
use num_complex::Complex64;

use super::maps::Maps;
use crate::imaging::frame::Shape;

/// A map is vibration if the gradient of the mean image explains more than this share of its power.
const EXPLAINED: f64 = 0.5;

/// Whether a tone's map is mostly a shift of the mean image.
///
/// A wave that fades along a strip looks like its gradient too, so only what changes sign counts:
/// the map and the gradient are taken less their values two pixels along.
pub(super) fn explains(maps: &Maps, tone: usize, Shape { height, width }: Shape) -> bool {
    let mean = |at: usize| if maps.flaw(at).is_none() { maps.mean(at) } else { f64::NAN };
    let gradient =
        |at: usize| Vector2::new(mean(at + 1) - mean(at - 1), mean(at + width) - mean(at - width));
    let (mut normal, mut moments, mut power) = (Matrix2::zeros(), [Vector2::zeros(); 2], 0.0);
    for row in 3..height.saturating_sub(3) {
        for at in row * width + 3..((row + 1) * width).saturating_sub(3) {
            let around = [at - 2, at + 2, at - 2 * width, at + 2 * width];
            let slope = 4.0 * gradient(at) - around.map(gradient).into_iter().sum::<Vector2<f64>>();
            let wave = 4.0 * maps.wave(at, tone)
                - around.iter().map(|&near| maps.wave(near, tone)).sum::<Complex64>();
            if (slope.sum() + wave.norm_sqr()).is_finite() {
                normal += slope * slope.transpose();
                moments = [moments[0] + slope * wave.re, moments[1] + slope * wave.im];
                power += wave.norm_sqr();
            }
        }
    }
    let inverse = normal.pseudo_inverse(f64::EPSILON * normal.trace()).unwrap_or_default();
    moments.iter().map(|moment| moment.dot(&(inverse * moment))).sum::<f64>() > EXPLAINED * power
}
