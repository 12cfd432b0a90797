//! The cosine and sine sums down every column of an image.
//!
//! Four rows that mirror each other meet the same cosines and sines but for their signs. Adding
//! and subtracting them first leaves a quarter of the multiplications.

use std::f64::consts::TAU;

use fearless_simd::{Level, dispatch, f32x16, prelude::*};

/// The highest order.
pub const ORDER: usize = 24;
/// Columns in one vector.
pub const LANES: usize = 16;
/// Sums of one parity, which stay in registers together.
const GROUP: usize = ORDER / 2 + 1;
/// Cosines of even and of odd order, then sines of even and of odd order.
pub const SUMS: usize = 4 * GROUP;
/// Sets of four rows that are summed before the registers are written back.
const BLOCK: usize = 32;

/// Which sums hold the cosine and the sine of an order, whatever its sign.
#[inline]
pub fn sums_of(order: i32) -> (usize, usize) {
    let order = order.unsigned_abs() as usize;
    let cosine = order % 2 * GROUP + order / 2;
    (cosine, cosine + 2 * GROUP)
}

/// The weights of the first quarter of the rows.
pub struct Basis(Vec<[[f32; GROUP]; 4]>);

impl Basis {
    /// For a number of rows that is a multiple of 4.
    pub fn new(rows: usize) -> Self {
        let weight = |row: usize, group: usize, k: usize| {
            let angle = TAU * (2 * k + group % 2) as f64 * (row as f64 + 0.5) / rows as f64;
            (if group < 2 { angle.cos() } else { angle.sin() } / rows as f64) as f32
        };
        let of_row = |row| [0, 1, 2, 3].map(|g| std::array::from_fn(|k| weight(row, g, k)));
        Self((0..rows / 4).map(of_row).collect())
    }

    /// Fills `sums` as (vector of columns, sum, lane), and returns the highest value read.
    pub fn project(
        &self,
        width: usize,
        read_row: impl Fn(usize, &mut [f32]),
        rows: &mut Vec<f32>,
        sums: &mut Vec<f32>,
    ) -> f32 {
        let (half, padded) = (2 * self.0.len(), width.next_multiple_of(LANES));
        // An odd number of vectors spreads the rows over the sets of the cache.
        let stride = ((padded / LANES) | 1) * LANES;
        let rows = aligned(rows, 4 * BLOCK * stride);
        sums.clear();
        sums.resize(padded * SUMS, 0.0);
        let mut peak = f32::MIN;
        for (block, weights) in self.0.chunks(BLOCK).enumerate() {
            let (first, count) = (block * BLOCK, weights.len());
            // Rows are read in rising order, which the processor foresees.
            for quarter in 0..4 {
                for k in 0..count {
                    let set = if quarter % 2 == 0 { k } else { count - 1 - k };
                    let row = first + set;
                    let row = [row, half - 1 - row, half + row, 2 * half - 1 - row][quarter];
                    let out = &mut rows[(4 * set + quarter) * stride..][..padded];
                    read_row(row, &mut out[..width]);
                    let last = out[width - 1];
                    out[width..].fill(last);
                }
            }
            peak = peak.max(dispatch!(Level::new(), s => add(s, weights, rows, stride, sums)));
        }
        peak
    }
}

/// `length` values of `buffer` that start on a line of the cache.
fn aligned(buffer: &mut Vec<f32>, length: usize) -> &mut [f32] {
    buffer.resize(buffer.len().max(length + LANES), 0.0);
    let start = buffer.as_ptr().align_offset(LANES * size_of::<f32>()).min(LANES);
    &mut buffer[start..start + length]
}

#[inline(always)]
fn add<S: Simd>(
    simd: S,
    weights: &[[[f32; GROUP]; 4]],
    rows: &[f32],
    stride: usize,
    sums: &mut [f32],
) -> f32 {
    let zero = f32x16::splat(simd, 0.0);
    let (mut peak, mut mirrored) = (f32x16::splat(simd, f32::MIN), [[zero; 4]; BLOCK]);
    let (rows, stride) = (rows.as_chunks::<LANES>().0, stride / LANES);
    let vectors = sums.as_chunks_mut::<LANES>().0.as_chunks_mut::<GROUP>().0.as_chunks_mut::<4>().0;
    for (vector, groups) in vectors.iter_mut().enumerate() {
        for (set, out) in mirrored.iter_mut().enumerate().take(weights.len()) {
            let at = 4 * set * stride + vector;
            let a = f32x16::from_slice(simd, &rows[at]);
            let b = f32x16::from_slice(simd, &rows[at + stride]);
            let c = f32x16::from_slice(simd, &rows[at + 2 * stride]);
            let d = f32x16::from_slice(simd, &rows[at + 3 * stride]);
            peak = peak.max(a.max(b).max(c.max(d)));
            *out = [(a + d) + (b + c), (a + d) - (b + c), (a - d) + (c - b), (a - d) - (c - b)];
        }
        for (group, stored) in groups.iter_mut().enumerate() {
            let mut held = [zero; GROUP];
            for (held, stored) in held.iter_mut().zip(&*stored) {
                *held = f32x16::from_slice(simd, stored);
            }
            for (values, weights) in mirrored.iter().zip(weights) {
                for (held, &weight) in held.iter_mut().zip(&weights[group]) {
                    *held = values[group].mul_add(weight, *held);
                }
            }
            for (held, stored) in held.iter().zip(stored) {
                held.store_slice(stored);
            }
        }
    }
    peak.reduce_max()
}
