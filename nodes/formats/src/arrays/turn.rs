//! Puts pixels that are stored in another order into that of frame, row and column.

use arrow_buffer::Buffer;
use fearless_simd::{Level, dispatch, prelude::*, u8x16, u16x8, u32x4, u64x2};
use rayon::prelude::*;

use crate::io::Pool;
use crate::{Description, FormatError, FrameReader};

/// The side of a square of pixels that stays in the cache while it is turned.
const TILE: usize = 32;
/// The bytes of the vectors in which a frame is transposed.
const VECTOR: usize = 16;

/// Fills `out` with frames of `shape`, whose pixels of `size` bytes lie at `strides` in `stored`.
pub(super) fn turn(
    stored: &[u8],
    out: &mut [u8],
    size: usize,
    shape: [usize; 2],
    strides: [usize; 3],
) {
    let [height, width] = shape;
    if strides == [height * width, 1, height] && height.min(width) >= VECTOR / size {
        let bytes = height * width * size;
        return out.par_chunks_mut(bytes).zip(stored.par_chunks(bytes)).for_each(
            |(out, stored)| {
                dispatch!(Level::new(), simd => transpose_any(simd, stored, out, size, shape));
            },
        );
    }
    match size {
        1 => gather::<1>(stored, out, shape, strides),
        2 => gather::<2>(stored, out, shape, strides),
        4 => gather::<4>(stored, out, shape, strides),
        _ => gather::<8>(stored, out, shape, strides),
    }
}

/// For any strides, pixel by pixel.
fn gather<const SIZE: usize>(
    stored: &[u8],
    out: &mut [u8],
    [height, width]: [usize; 2],
    [frame_stride, row_stride, col_stride]: [usize; 3],
) {
    let (stored, out) = (stored.as_chunks::<SIZE>().0, out.as_chunks_mut::<SIZE>().0);
    // Frames that share cache lines are turned together.
    let together = if frame_stride == 1 { TILE } else { 1 };
    out.par_chunks_mut(together * height * width).enumerate().for_each(|(group, frames)| {
        for top in (0..height).step_by(TILE) {
            for left in (0..width).step_by(TILE) {
                let count = TILE.min(width - left);
                for (frame, k) in frames.chunks_mut(height * width).zip(group * together..) {
                    for row in top..height.min(top + TILE) {
                        let from =
                            &stored[k * frame_stride + row * row_stride + left * col_stride..];
                        for (col, to) in frame[row * width + left..][..count].iter_mut().enumerate()
                        {
                            *to = from[col * col_stride];
                        }
                    }
                }
            }
        }
    });
}

#[inline(always)]
fn transpose_any<S: Simd>(simd: S, stored: &[u8], out: &mut [u8], size: usize, shape: [usize; 2]) {
    match size {
        1 => transpose::<S, u8x16<S>, 16>(simd, stored, out, shape),
        2 => transpose::<S, u16x8<S>, 8>(simd, stored, out, shape),
        4 => transpose::<S, u32x4<S>, 4>(simd, stored, out, shape),
        _ => transpose::<S, u64x2<S>, 2>(simd, stored, out, shape),
    }
}

/// One frame that is stored column by column, in squares of `N` vectors of `N` pixels.
#[inline(always)]
fn transpose<S: Simd, V: SimdBase<S, ByteVector = u8x16<S>>, const N: usize>(
    simd: S,
    stored: &[u8],
    out: &mut [u8],
    [height, width]: [usize; 2],
) {
    let size = VECTOR / N;
    // The last square overlaps the one before it. A band is as wide as a cache line.
    for band in (0..width).step_by(4 * N) {
        for top in (0..height).step_by(N).map(|top| top.min(height - N)) {
            for left in (band..width.min(band + 4 * N)).step_by(N).map(|at| at.min(width - N)) {
                let mut square = [V::from_bytes(u8x16::splat(simd, 0)); N];
                for (k, column) in square.iter_mut().enumerate() {
                    let bytes = &stored[((left + k) * height + top) * size..][..VECTOR];
                    *column = V::from_bytes(u8x16::from_slice(simd, bytes));
                }
                for _ in 0..N.ilog2() {
                    let before = square;
                    for k in 0..N / 2 {
                        (square[2 * k], square[2 * k + 1]) =
                            before[k].interleave(before[k + N / 2]);
                    }
                }
                for (k, row) in square.iter().enumerate() {
                    let bytes = &mut out[((top + k) * width + left) * size..][..VECTOR];
                    row.to_bytes().store_slice(bytes);
                }
            }
        }
    }
}

/// The frames of a reader that gives each one column by column.
pub(super) struct Transposed {
    stored: Box<dyn FrameReader>,
    pool: Pool,
    gives_columns: bool,
}

impl Transposed {
    pub fn new(stored: Box<dyn FrameReader>) -> Self {
        Self { stored, pool: Pool::default(), gives_columns: false }
    }
}

impl FrameReader for Transposed {
    fn description(&self) -> &Description {
        self.stored.description()
    }

    fn give_columns(&mut self) -> bool {
        self.gives_columns = true;
        true
    }

    fn seek(&mut self, frame: u64) -> Result<bool, FormatError> {
        self.stored.seek(frame)
    }

    fn read(
        &mut self,
        frames: usize,
        warnings: &mut Vec<String>,
    ) -> Result<Option<Buffer>, FormatError> {
        let Some(stored) = self.stored.read(frames, warnings)? else { return Ok(None) };
        if self.gives_columns {
            return Ok(Some(stored));
        }
        let Description { height, width, sample, .. } = *self.description();
        let mut out = self.pool.take(stored.len());
        turn(&stored, &mut out, sample.size(), [height, width], [height * width, 1, height]);
        Ok(Some(self.pool.share(out)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn transposing_matches_its_naive_twin_at_every_size() {
        for size in [1, 2, 4, 8] {
            for [height, width] in [[1, 5], [16, 16], [17, 70], [67, 19], [8, 3]] {
                let count = height * width;
                let stored: Vec<u8> = (0..2 * count * size).map(|k| (k % 251) as u8).collect();
                let mut out = vec![0; stored.len()];
                turn(&stored, &mut out, size, [height, width], [count, 1, height]);
                for (at, pixel) in out.chunks(size).enumerate() {
                    let from = at / count * count + at % width * height + at % count / width;
                    assert_eq!(pixel, &stored[from * size..][..size], "{height} × {width}");
                }
            }
        }
    }
}
