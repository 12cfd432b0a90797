//! Principal component thermography (Rajic 2002): the leading spatial modes of the cooling, once
//! each pixel's history has been given mean 0 and variance 1.
//!
//! A cooling is smooth in ln(t), so the means of some bins in ln(t) stand in for all its frames.

use nalgebra::DMatrix;
use rayon::prelude::*;

use super::{Cooling, Layer, Transform, Unmeasurable};
use crate::imaging::frame::{Frame, empty_sums};
use crate::numerics::least_squares::gram;
use crate::numerics::simd::vectorised;

/// Frames are averaged in this many bins of ln(time). More cost memory: an image each.
const BINS: f64 = 40.0;
const TILE: usize = 1024;

/// Gives a layer for each component, counted from 1.
pub struct Components {
    cooling: Cooling,
    count: usize,
    /// Each pixel's sum of squared rises.
    squares: Vec<f64>,
    /// Each bin's number, its count of frames, and each pixel's sum of rises in it.
    bins: Vec<(usize, f64, Vec<f32>)>,
}

impl Components {
    /// For the first `count` components.
    pub fn new(cooling: Cooling, count: usize) -> Self {
        Self { squares: empty_sums(cooling.dark.len()), cooling, count, bins: Vec::new() }
    }

    /// The most bytes that it holds for each pixel, for `count` components.
    pub fn bytes_per_pixel(count: usize) -> usize {
        size_of::<f32>() * (BINS as usize + 2 * count + 5)
    }
}

impl Transform for Components {
    fn add(&mut self, frames: &[Frame]) {
        self.cooling.rest_on(frames.first());
        let bin = |frame: &Frame| (self.cooling.log_share(frame.time).min(0.999) * BINS) as usize;
        for run in frames.chunk_by(|a, b| bin(a) == bin(b)) {
            let (number, dark) = (bin(&run[0]), &self.cooling.dark);
            if self.bins.last().is_none_or(|bin| bin.0 != number) {
                self.bins.push((number, 0.0, empty_sums(dark.len())));
            }
            let Some((_, count, sums)) = self.bins.last_mut() else { return };
            *count += run.len() as f64;
            let tiles = sums.par_chunks_mut(TILE).zip(self.squares.par_chunks_mut(TILE));
            tiles.zip(dark.par_chunks(TILE)).enumerate().for_each(
                |(tile, ((sums, squares), dark))| {
                    let (mut part, mut square) = ([0.0; TILE], [0.0; TILE]);
                    for frame in run {
                        frame.prefetch_run((tile + 1) * TILE, TILE);
                        let pixels = part.iter_mut().zip(&mut square).zip(dark);
                        frame.zip(tile * TILE, pixels, |((part, square), dark), value| {
                            *part += value - dark;
                            *square += (value - dark) * (value - dark);
                        });
                    }
                    sums.iter_mut().zip(part).for_each(|(sum, part)| *sum += part);
                    squares.iter_mut().zip(square).for_each(|(sum, part)| *sum += f64::from(part));
                },
            );
        }
    }

    fn finish(self) -> Result<Vec<Vec<Layer>>, Unmeasurable> {
        if self.bins.len() <= self.count {
            return Err(Unmeasurable::TooFewFrames);
        }
        let (frames, dark) = (self.bins.iter().map(|bin| bin.1).sum::<f64>(), &self.cooling.dark);
        let mut totals: Vec<f64> = empty_sums(dark.len());
        totals.par_chunks_mut(TILE).enumerate().for_each(|(tile, totals)| {
            for (.., sums) in &self.bins {
                totals
                    .iter_mut()
                    .zip(&sums[tile * TILE..])
                    .for_each(|(total, &sum)| *total += f64::from(sum));
            }
        });
        let mut scales = self.squares;
        for (scale, total) in scales.iter_mut().zip(&totals) {
            *scale = (frames / (*scale - total * total / frames)).sqrt();
        }
        // A pixel that is stuck or not a number has no scale, and takes no part.
        let standardised = |first: usize| {
            let count = TILE.min(dark.len() - first);
            let mut tile = DMatrix::zeros(count, self.bins.len());
            for (column, (_, size, sums)) in tile.as_mut_slice().chunks_mut(count).zip(&self.bins) {
                let (share, weight) = (size / frames, size.sqrt().recip());
                let pixels = sums[first..].iter().zip(&totals[first..]).zip(&scales[first..]);
                vectorised(
                    #[inline(always)]
                    || {
                        for (out, ((&sum, total), scale)) in column.iter_mut().zip(pixels) {
                            let value: f64 = (f64::from(sum) - total * share) * scale * weight;
                            *out = if value.is_finite() { value } else { 0.0 };
                        }
                    },
                );
            }
            tile
        };
        let tiles = || (0..dark.len()).into_par_iter().step_by(TILE).map(standardised);
        let grams: Vec<DMatrix<f64>> = tiles().map(|tile| gram(&tile)).collect();
        let eigen = grams.into_iter().sum::<DMatrix<f64>>().symmetric_eigen();
        let mut order: Vec<usize> = (0..self.bins.len()).collect();
        order.sort_by(|&a, &b| eigen.eigenvalues[b].total_cmp(&eigen.eigenvalues[a]));
        let mut modes = eigen.eigenvectors.select_columns(&order[..self.count]);
        // A mode's sign is arbitrary; this one makes it start upwards.
        modes.column_iter_mut().for_each(|mut mode| mode *= mode[0].signum());
        let parts: Vec<DMatrix<f32>> = tiles().map(|tile| (tile * &modes).cast()).collect();
        let layer = |component: usize| {
            let values = parts.iter().flat_map(|part| part.column(component).data.into_slice());
            let image =
                values.zip(&scales).map(|(value, scale)| value + 0.0 * *scale as f32).collect();
            Layer { key: (component + 1) as f64, images: vec![image] }
        };
        Ok(vec![(0..self.count).map(layer).collect()])
    }
}
