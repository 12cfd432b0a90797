//! Each pixel's weighted sums over frames, on the lock-in's kernel.

use crate::frame::Frame;
use crate::lock_in::sums::{STRIP, Sums};

pub(super) struct Projection {
    sums: Sums,
    /// The sum of each column of weights.
    weights: Vec<f64>,
}

impl Projection {
    /// The first of the `columns` has the weight 1.
    pub fn new(pixel_count: usize, columns: usize) -> Self {
        Self { sums: Sums::new(pixel_count, columns), weights: vec![0.0; columns] }
    }

    pub fn frame_count(&self) -> f64 {
        self.weights[0]
    }

    /// `weights` has a row for each frame.
    pub fn add(&mut self, frames: &[Frame], weights: &[f32]) {
        self.sums.add(frames, weights);
        for row in weights.chunks(self.weights.len()) {
            self.weights.iter_mut().zip(row).for_each(|(sum, &weight)| *sum += f64::from(weight));
        }
    }

    /// The sums of one column, of the pixels less `zero`.
    pub fn column(&self, column: usize, zero: impl Fn(usize) -> f32) -> Vec<f64> {
        let total = |(at, (origin, sum)): (usize, (f32, f64))| {
            sum + f64::from(origin - zero(at)) * self.weights[column]
        };
        self.about_origin(column).enumerate().map(total).collect()
    }

    /// Each pixel's sum of squared differences from its mean.
    pub fn scatter(&self) -> Vec<f64> {
        let pairs = self.about_origin(0).zip(self.about_origin(self.weights.len()));
        pairs.map(|((_, sum), (_, squares))| squares - sum * sum / self.frame_count()).collect()
    }

    /// Each pixel's first value, and the sum that the kernel keeps about it.
    fn about_origin(&self, column: usize) -> impl Iterator<Item = (f32, f64)> {
        let strips =
            self.sums.tiles.iter().flat_map(|tile| {
                tile.levels.iter().zip(tile.totals.chunks(self.weights.len() + 1))
            });
        let pixels = strips.flat_map(move |(levels, totals)| {
            (0..STRIP).map(move |lane| (levels.origin.0[lane], totals[column].0[lane]))
        });
        pixels.take(self.sums.pixel_count)
    }
}
