//! Uneven warmth that is fixed to the product.

use std::f64::consts::PI;

use rand::RngExt;
use rand_distr::StandardNormal;

use super::Camera;
use super::random::{Purpose, generator};

/// Lattice points, along one axis, that a pixel feels.
const TAPS: usize = 8;

/// White noise smoothed by a Gaussian. It never repeats, and does not fade.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Texture {
    /// The standard deviation of the temperature, in kelvin.
    pub rms: f64,
    /// The standard deviation of the smoothing, in metres. At least a pixel is used.
    pub size: f64,
}

impl Texture {
    /// Adds the texture of a product that has moved by `shift` pixels in x and y.
    ///
    /// The noise lies on a lattice as wide as the smoothing, so any shift is exact.
    pub(super) fn draw(&self, camera: &Camera, shift: [f64; 2], frame: &mut [f64]) {
        let spacing = (self.size / camera.pixel).max(1.0);
        let (left, columns) = taps(camera.width, shift[0], spacing);
        let (top, rows) = taps(camera.height, shift[1], spacing);
        let extent = |taps: &[Taps]| taps.last().map_or(0, |(first, _)| first + TAPS) as i64;
        let smoothed_line = |j: i64| -> Vec<f64> {
            let noise = |i: i64| -> f64 {
                generator(camera.seed, Purpose::Texture, &[i as u64, j as u64])
                    .sample(StandardNormal)
            };
            let lattice: Vec<f64> =
                (0..extent(&columns)).map(|i| noise(left.wrapping_add(i))).collect();
            let smooth = |(first, weights): &Taps| {
                weights.iter().zip(&lattice[*first..]).map(|(weight, value)| weight * value).sum()
            };
            columns.iter().map(smooth).collect()
        };
        let lines: Vec<Vec<f64>> =
            (0..extent(&rows)).map(|j| smoothed_line(top.wrapping_add(j))).collect();
        // Along each axis, the squares of the weights sum to √π.
        let scale = self.rms / PI.sqrt();
        for (pixels, (first, weights)) in frame.chunks_mut(camera.width).zip(&rows) {
            for (weight, line) in weights.iter().zip(&lines[*first..]) {
                pixels
                    .iter_mut()
                    .zip(line)
                    .for_each(|(pixel, value)| *pixel += scale * weight * value);
            }
        }
    }
}

/// A pixel's first lattice point, counted from the first pixel's, and the weights from there on.
type Taps = (usize, [f64; TAPS]);

/// The first lattice point of a line of pixels, and each pixel's taps.
fn taps(count: usize, shift: f64, spacing: f64) -> (i64, Vec<Taps>) {
    let start = -shift / spacing;
    let fraction = start - start.floor();
    let of_pixel = |pixel: usize| {
        let place = fraction + pixel as f64 / spacing;
        let distance = |tap: usize| place.fract() + (TAPS / 2 - 1) as f64 - tap as f64;
        (place as usize, std::array::from_fn(|tap| (-distance(tap).powi(2) / 2.0).exp()))
    };
    (start.floor() as i64, (0..count).map(of_pixel).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_has_its_stated_size_and_travels_with_the_product() {
        let camera = Camera::ideal(300, 400, 1e-4, 1.0);
        let drawn = |shift| {
            let mut frame = vec![0.0; 300 * 400];
            Texture { rms: 0.5, size: 2.5e-4 }.draw(&camera, shift, &mut frame);
            frame
        };
        let (before, after) = (drawn([0.3, 0.0]), drawn([7.3, 2.0]));
        let product = |lag: usize| {
            before.iter().zip(&before[lag..]).map(|(a, b)| a * b).sum::<f64>() / before.len() as f64
        };
        assert!((product(0).sqrt() / 0.5 - 1.0).abs() < 0.04, "{}", product(0));
        assert!((product(5) / product(0) - (-1.0_f64).exp()).abs() < 0.04);
        for place in [0, 777, 50_123] {
            assert!((after[place + 2 * 400 + 7] - before[place]).abs() < 1e-3);
        }
    }
}
