//! Principal components of frames whose course in time may be anything.
//!
//! A sketch of the leading modes is kept, and is updated with each block of frames and the shift of
//! the mean (Ross et al. 2008, incremental principal components).

use nalgebra::DMatrix;
use rayon::prelude::*;

use super::{BLOCK, Layer, Transform, Unmeasurable};
use crate::imaging::conditioning::read_unclipped;
use crate::imaging::frame::Frame;
use crate::numerics::least_squares::gram;

/// Modes that are kept beyond those asked for, so that one which grows late is not lost.
const SPARE_MODES: usize = 16;
const TILE: usize = 1024;

/// Gives a layer for each component, counted from 1, as [`super::Components`] does for a cooling.
pub struct AnyComponents {
    count: usize,
    frames: f64,
    tiles: Vec<Tile>,
}

struct Tile {
    mean: Vec<f64>,
    /// Each pixel's sum of squares about its mean.
    scatter: Vec<f64>,
    /// A row for each pixel, and a column for each mode.
    sketch: DMatrix<f64>,
}

impl AnyComponents {
    /// The most bytes that it holds for each pixel.
    pub fn bytes_per_pixel(count: usize) -> usize {
        size_of::<f64>() * (2 * (count + SPARE_MODES) + BLOCK + 3)
    }

    /// For the first `count` components of frames of `pixel_count` pixels.
    pub fn new(pixel_count: usize, count: usize) -> Self {
        let tile = |first: usize| {
            let size = TILE.min(pixel_count - first);
            Tile {
                mean: vec![0.0; size],
                scatter: vec![0.0; size],
                sketch: DMatrix::zeros(size, 0),
            }
        };
        Self { count, frames: 0.0, tiles: (0..pixel_count).step_by(TILE).map(tile).collect() }
    }
}

impl Tile {
    fn add(&mut self, first: usize, frames: &[Frame], earlier: f64) {
        let (size, kept, count) = (self.mean.len(), self.sketch.ncols(), frames.len() as f64);
        self.sketch.resize_horizontally_mut(kept + frames.len() + 1, 0.0);
        let (mut values, mut mean) = (vec![0.0; size], vec![0.0; size]);
        let mut added =
            self.sketch.as_mut_slice()[kept * size..].chunks_mut(size).collect::<Vec<_>>();
        let Some((shift, columns)) = added.split_last_mut() else { return };
        for (frame, column) in frames.iter().zip(columns.iter_mut()) {
            read_unclipped(frame, first, &mut values);
            for ((cell, sum), &value) in column.iter_mut().zip(&mut mean).zip(&values) {
                (*cell, *sum) = (value.into(), *sum + f64::from(value));
            }
        }
        for pixel in 0..size {
            let mean = mean[pixel] / count;
            shift[pixel] = (earlier * count / (earlier + count)).sqrt() * (mean - self.mean[pixel]);
            self.mean[pixel] += (mean - self.mean[pixel]) * count / (earlier + count);
            self.scatter[pixel] += shift[pixel].powi(2);
            for column in columns.iter_mut() {
                column[pixel] -= mean;
                self.scatter[pixel] += column[pixel].powi(2);
            }
        }
    }

    /// The sketch of histories with variance 1. One that is stuck or not a number has no value.
    fn standardised(&self, frames: f64) -> DMatrix<f64> {
        self.sketch
            .map_with_location(|pixel, _, value| value * (frames / self.scatter[pixel]).sqrt())
    }
}

impl Transform for AnyComponents {
    fn add(&mut self, frames: &[Frame]) {
        if frames.is_empty() {
            return;
        }
        let (earlier, total) = (self.frames, self.frames + frames.len() as f64);
        let update = |(number, tile): (usize, &mut Tile)| {
            tile.add(number * TILE, frames, earlier);
            gram(&tile.standardised(total).map(|value| if value.is_finite() { value } else { 0.0 }))
        };
        let grams: Vec<DMatrix<f64>> = self.tiles.par_iter_mut().enumerate().map(update).collect();
        let eigen = grams.into_iter().sum::<DMatrix<f64>>().symmetric_eigen();
        let mut order: Vec<usize> = (0..eigen.eigenvalues.len()).collect();
        order.sort_by(|&a, &b| eigen.eigenvalues[b].total_cmp(&eigen.eigenvalues[a]));
        order.truncate(self.count + SPARE_MODES);
        let modes = eigen.eigenvectors.select_columns(&order);
        self.tiles.par_iter_mut().for_each(|tile| tile.sketch = &tile.sketch * &modes);
        self.frames = total;
    }

    fn finish(self) -> Result<Vec<Vec<Layer>>, Unmeasurable> {
        if self.frames <= self.count as f64 {
            return Err(Unmeasurable::TooFewFrames);
        }
        let tiles: Vec<_> = self.tiles.iter().map(|tile| tile.standardised(self.frames)).collect();
        let layer = |component: usize| {
            let values = || tiles.iter().flat_map(|tile| tile.column(component).data.into_slice());
            // A mode's sign is arbitrary; this one makes its longer tail the positive one.
            let skew: f64 =
                values().filter(|value| value.is_finite()).map(|value| value.powi(3)).sum();
            Layer {
                key: (component + 1) as f64,
                images: vec![values().map(|value| (value * skew.signum()) as f32).collect()],
            }
        };
        Ok(vec![(0..self.count).map(layer).collect()])
    }
}
