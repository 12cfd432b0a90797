//! A part's answer to its heating, as images in which sound material is about 1.

use nalgebra::{DMatrix, DVector};
use thermopipe_doubts::Doubt;

use super::Indication;
use super::contrast::sample;
use super::heating::Heating;
use crate::imaging::frame::Shape;
use crate::numerics::statistics::deviation;

/// Noise is told from blocks of this many pixels a side, so that what neighbours share counts too.
const BLOCK: usize = 3;
/// In standard deviations: a pair of blocks that differs more lies across a mark or a flaw.
const WILD: f64 = 4.5;

pub struct Response {
    /// One for each bin of time or each frequency. For waves, the imaginary parts follow.
    pub images: Vec<Vec<f32>>,
    /// How strongly each pixel is heated and emits. It is NaN where that is not the part.
    pub gain: Vec<f32>,
    /// Or why it is not known.
    pub heating: Result<Heating, Doubt>,
    pub has_baseline: bool,
}

impl Response {
    /// The covariance of the images in sound material, as if for one of independent pixels.
    pub fn noise(&self, shape: Shape, indications: &[Indication]) -> DMatrix<f64> {
        let (count, apart) = (self.images.len(), BLOCK + 1);
        let mut usable = Vec::from_iter(self.gain.iter().map(|gain| gain.is_finite()));
        indications.iter().flat_map(|found| &found.pixels).for_each(|&at| usable[at] = false);
        let block = |at: usize| shape.around(at, BLOCK / 2);
        let is_whole = |at: usize| block(at).filter(|&near| usable[near]).count() == BLOCK * BLOCK;
        let has_pair = |at: usize| {
            at % shape.width + apart < shape.width && is_whole(at) && is_whole(at + apart)
        };
        let firsts = sample(usable.len(), None, has_pair);
        let difference = |image: usize, pair: usize| {
            let image = &self.images[image];
            let sum: f32 = block(firsts[pair]).map(|at| image[at] - image[at + apart]).sum();
            f64::from(sum) / (2.0 * (BLOCK * BLOCK) as f64).sqrt()
        };
        let pairs = DMatrix::from_fn(count, firsts.len(), difference);
        let limits = DVector::from_fn(count, |image, _| {
            WILD * deviation(pairs.row(image).iter().copied()).unwrap_or(0.0)
        });
        let is_tame = |&pair: &usize| {
            let mut sizes = pairs.column(pair).into_iter().zip(&limits);
            sizes.all(|(size, limit)| size.abs() <= *limit)
        };
        let tame = pairs.select_columns(&Vec::from_iter((0..firsts.len()).filter(is_tame)));
        match tame.ncols() > 8 * count {
            true => &tame * tame.transpose() / tame.ncols() as f64,
            false => DMatrix::from_diagonal(&limits.map(|limit| (limit / WILD).powi(2))),
        }
    }
}
