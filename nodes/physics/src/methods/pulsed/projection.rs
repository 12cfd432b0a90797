//! Each pixel's weighted sums over frames, as images.

use crate::imaging::frame::Frame;
use crate::imaging::sums::{STRIP, Sums};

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
        self.image(|at, origin, sum| {
            sum(column) + f64::from(origin - zero(at)) * self.weights[column]
        })
    }

    /// Each pixel's sum of squared differences from its mean.
    pub fn scatter(&self) -> Vec<f64> {
        self.image(|_, _, sum| sum(self.weights.len()) - sum(0) * sum(0) / self.frame_count())
    }

    /// `value` is given a pixel, its first value, and each column's sum about that.
    fn image(&self, value: impl Fn(usize, f32, &dyn Fn(usize) -> f64) -> f64) -> Vec<f64> {
        let pixel = |at: usize| {
            let (strip, lane) = (at / STRIP, at % STRIP);
            let totals = &self.sums.totals[strip * (self.sums.columns + 1)..];
            value(at, self.sums.levels[strip].origin.0[lane], &|column| totals[column].0[lane])
        };
        (0..self.sums.pixel_count).map(pixel).collect()
    }
}
