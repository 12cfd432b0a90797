//! The filters by which an image is searched at several sizes.

use crate::imaging::frame::Shape;
use crate::numerics::simd::vectorised;

/// The median, down each column, of the medians of three along the rows. It passes over NaN, and
/// so closes a hole of one pixel.
pub fn median_filtered(values: &[f32], Shape { height, width }: Shape) -> Vec<f32> {
    fn middles(out: &mut [f32], [a, b, c]: [&[f32]; 3]) {
        vectorised(
            #[inline(always)]
            || {
                for (out, ((a, b), c)) in out.iter_mut().zip(a.iter().zip(b).zip(c)) {
                    let middle = a.min(*b).max(a.max(*b).min(*c));
                    *out = if b.is_nan() && (a + c).is_nan() { f32::NAN } else { middle };
                }
            },
        );
    }
    let mut across = values.to_vec();
    for (out, line) in across.chunks_mut(width).zip(values.chunks(width)).filter(|_| width > 2) {
        middles(&mut out[1..], [line, &line[1..], &line[2..]]);
        (out[0], out[width - 1]) = (out[1], out[width - 2]);
    }
    let mut smooth = across.clone();
    for (row, out) in smooth.chunks_mut(width).enumerate().filter(|_| height > 2) {
        let top = row.clamp(1, height - 2) - 1;
        middles(out, [0, 1, 2].map(|k| &across[(top + k) * width..][..width]));
    }
    smooth
}

/// Smooths by (1, 2, 1)/4 along rows and columns, with taps `stride` apart, which adds `stride`²/2 to
/// the variance of the blur. NaN and all beyond the image count as zero, so no edge is noisier.
pub fn blur(image: &mut [f32], Shape { height, width }: Shape, stride: usize) {
    let mut across = vec![0.0; image.len()];
    let mut padded = vec![0.0; width + 2 * stride];
    let zeros = vec![0.0; width];
    #[inline(always)]
    fn weigh(out: &mut [f32], [a, b, c]: [&[f32]; 3]) {
        for (out, ((a, b), c)) in out.iter_mut().zip(a.iter().zip(b).zip(c)) {
            *out = 0.25 * (a + c) + 0.5 * b;
        }
    }
    vectorised(
        #[inline(always)]
        || {
            for (out, line) in across.chunks_mut(width).zip(image.chunks(width)) {
                for (cell, &value) in padded[stride..].iter_mut().zip(line) {
                    *cell = if value.is_nan() { 0.0 } else { value };
                }
                weigh(out, [&padded, &padded[stride..], &padded[2 * stride..]]);
            }
            let line = |row: usize| match row < height {
                true => &across[row * width..][..width],
                false => &zeros[..],
            };
            for (row, out) in image.chunks_mut(width).enumerate() {
                weigh(out, [line(row.wrapping_sub(stride)), line(row), line(row + stride)]);
            }
        },
    );
}
