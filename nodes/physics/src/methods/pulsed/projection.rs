//! Each pixel's weighted sums over frames, as images.
//!
//! They are kept in 32 bits, which halves the memory of a large camera. A block of frames is summed
//! apart before it is added, so a million frames lose about 1e-5 of a sum.

use ndarray::linalg::general_mat_mul;
use ndarray::{Array2, ArrayView2, s};
use rayon::prelude::*;

use crate::imaging::frame::Frame;
use crate::numerics::simd::{CACHE_LINE, prefetch, vectorised};

/// The pixels of a block of frames that stay in the cache together.
const TILE: usize = 512;

/// Adds to each of the `sums` its column of `weights`, which have a row for each frame. `prepare` may
/// change the pixels from some place on before they are summed.
pub(super) fn project(
    sums: &mut [Vec<f32>],
    frames: &[Frame],
    weights: &[f32],
    prepare: impl Fn(usize, &mut [f32]) + Sync,
) {
    let (columns, count) = (sums.len(), sums[0].len());
    let Ok(weights) = ArrayView2::from_shape((frames.len(), columns), weights) else { return };
    let mut images = Vec::from_iter(sums.iter_mut().map(|image| image.chunks_mut(TILE)));
    let tile = |_| Vec::from_iter(images.iter_mut().flat_map(Iterator::next));
    let tiles = Vec::from_iter((0..count.div_ceil(TILE)).map(tile));
    let scratch = || (vec![0.0; frames.len() * TILE], Array2::zeros((columns, TILE)));
    tiles.into_par_iter().enumerate().for_each_init(scratch, |(values, products), (tile, sums)| {
        let size = sums[0].len();
        for (frame, row) in frames.iter().zip(values.chunks_mut(TILE)) {
            frame.prefetch_run((tile + 1) * TILE, TILE);
            frame.read(tile * TILE, &mut row[..size]);
            prepare(tile * TILE, &mut row[..size]);
        }
        let lines = sums.iter().flat_map(|sums| sums.chunks(CACHE_LINE / size_of::<f32>()));
        lines.for_each(|line| prefetch(line.as_ptr()));
        let Ok(values) = ArrayView2::from_shape((frames.len(), TILE), values) else { return };
        let mut products = products.slice_mut(s![.., ..size]);
        general_mat_mul(1.0, &weights.t(), &values.slice(s![.., ..size]), 0.0, &mut products);
        for (sums, products) in sums.into_iter().zip(products.rows()) {
            let products = products.to_slice().unwrap_or_default();
            vectorised(
                #[inline(always)]
                || {
                    for (sum, product) in sums.iter_mut().zip(products) {
                        *sum += product;
                    }
                },
            );
        }
    });
}
