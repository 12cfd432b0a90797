//! One square of the reference, and what another frame looks like there.

use nalgebra::{Matrix2, Vector2};

use crate::imaging::frame::Shape;
use crate::imaging::interpolation::window;
use crate::numerics::simd::dot;

/// A tile's noise is taken to be at least this share of its detail, which is about what
/// interpolation gets wrong. Frames without noise would otherwise weigh infinitely.
const LEAST_NOISE: f64 = 1e-3;

pub(super) struct Tile {
    corner: (usize, usize),
    side: usize,
    values: Vec<f64>,
    /// Orthonormal: a quadratic, and the tile's own pattern. The heating may add any of them.
    heating: Vec<Vec<f64>>,
    /// The smoothed gradients along x and y, less what the heating could mimic.
    gradients: [Vec<f64>; 2],
    /// Their products.
    pub detail: Matrix2<f64>,
}

/// All is over the variance of what is left of the difference between the frames.
pub(super) struct Comparison {
    /// From the middle of the image.
    pub middle: Vector2<f64>,
    /// The gradients times the difference, which is zero at the true shift.
    pub mismatch: Vector2<f64>,
    /// How it grows with the shift. This takes the other frame's gradients, so that the reference's
    /// noise does not pass for detail.
    pub slope: Matrix2<f64>,
    /// Its covariance.
    pub spread: Matrix2<f64>,
}

impl Comparison {
    pub fn chi_squared(&self) -> f64 {
        self.spread
            .try_inverse()
            .map_or(0.0, |inverse| self.mismatch.dot(&(inverse * self.mismatch)))
    }
}

impl Tile {
    /// Unless it lacks a value, or is flat.
    pub fn new(
        image: &[f32],
        smooth: &[f32],
        shape: Shape,
        corner: (usize, usize),
        side: usize,
    ) -> Option<Self> {
        let (values, heating) = (Vec::new(), Vec::new());
        let mut tile = Self {
            corner,
            side,
            values,
            heating,
            gradients: [Vec::new(), Vec::new()],
            detail: Matrix2::zeros(),
        };
        let places: Vec<usize> = tile.pixels().map(|(x, y)| y * shape.width + x).collect();
        let taken = |of: &dyn Fn(usize) -> f32| {
            places.iter().map(|&at| f64::from(of(at))).collect::<Vec<f64>>()
        };
        for (across, down) in [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)] {
            let term =
                (0..side * side).map(|at| ((at % side).pow(across) * (at / side).pow(down)) as f64);
            tile.allow(term.collect());
        }
        tile.allow(taken(&|at| smooth[at]));
        tile.values = taken(&|at| image[at]);
        tile.gradients = [1, shape.width].map(|step| {
            tile.unexplained(taken(&|at| (smooth[at + step] - smooth[at - step]) / 2.0))
        });
        tile.detail =
            Matrix2::from_fn(|row, column| dot(&tile.gradients[row], &tile.gradients[column]));
        (tile.detail.trace() > 0.0).then_some(tile)
    }

    /// Each (x, y), row by row.
    pub fn pixels(&self) -> impl Iterator<Item = (usize, usize)> {
        let ((left, top), side) = (self.corner, self.side);
        (top..top + side).flat_map(move |y| (left..left + side).map(move |x| (x, y)))
    }

    fn allow(&mut self, pattern: Vec<f64>) {
        let pattern = self.unexplained(pattern);
        let length = dot(&pattern, &pattern).sqrt();
        self.heating.push(pattern.into_iter().map(|value| value / length).collect());
    }

    fn unexplained(&self, mut values: Vec<f64>) -> Vec<f64> {
        for pattern in &self.heating {
            let amount = dot(pattern, &values);
            values.iter_mut().zip(pattern).for_each(|(value, pattern)| *value -= amount * pattern);
        }
        values
    }

    /// With `image` at this `shift`, unless that lacks a value there.
    pub fn compare(&self, image: &[f32], shape: Shape, shift: Vector2<f64>) -> Option<Comparison> {
        let (wide, corner) =
            (self.side + 2, Vector2::new(self.corner.0 as f64, self.corner.1 as f64));
        let mut seen = vec![0.0; wide * wide];
        window(image, shape, (corner.x + shift.x - 1.0, corner.y + shift.y - 1.0), wide, &mut seen);
        let inner = |offset: usize| {
            seen[offset..].chunks(wide).take(self.side).flat_map(|row| &row[..self.side])
        };
        let mut difference = Vec::with_capacity(self.values.len());
        inner(wide + 1)
            .for_each(|&value| difference.push(f64::from(value) - self.values[difference.len()]));
        let difference = self.unexplained(difference);
        let slopes = [1, wide].map(|step| {
            let pairs = inner(wide + 1 + step).zip(inner(wide + 1 - step));
            pairs.map(|(after, before)| f64::from(after - before) / 2.0).collect::<Vec<f64>>()
        });
        let squares = dot(&difference, &difference) + LEAST_NOISE.powi(2) * self.detail.trace();
        let weight = (difference.len() - self.heating.len()) as f64 / squares;
        let slope =
            weight * Matrix2::from_fn(|row, column| dot(&self.gradients[row], &slopes[column]));
        slope.sum().is_finite().then(|| Comparison {
            middle: corner.add_scalar(self.side as f64 / 2.0)
                - Vector2::new(shape.width as f64, shape.height as f64) / 2.0,
            mismatch: weight * Vector2::from_fn(|row, _| dot(&self.gradients[row], &difference)),
            slope,
            spread: weight * self.detail,
        })
    }
}
