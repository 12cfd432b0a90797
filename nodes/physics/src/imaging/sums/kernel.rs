//! The hot loop. A few frames of one strip meet a few columns at a time, whose sums stay in
//! registers. That keeps enough independent additions in flight.

use fearless_simd::{Level, dispatch, prelude::*};

use super::{Levels, STRIP, Strip};
use crate::imaging::frame::Pixel;
use crate::numerics::simd::{CACHE_LINE, prefetch};

/// Frames that are taken at a time.
const GROUP: usize = 8;
/// How far ahead pixels are fetched, in bytes. The processor's own guesses stop at each page's end.
const AHEAD: usize = 512;
/// The weighted columns that are summed with the plain sum and the squares, and those in each
/// further pass. At two vectors each, they leave a few of AVX2's 16 registers free.
const FIRST: usize = 3;
const FURTHER: usize = 5;

/// Two vectors of the processor's own width: a strip, or a part of one.
type Pair<S> = [<S as Simd>::f32s; 2];

/// Frames that are summed in 32 bits, with each one's weights in each pass.
pub(super) struct Run<'a, T> {
    frames: &'a [&'a [T]],
    first: Vec<[f32; FIRST]>,
    further: Vec<Vec<[f32; FURTHER]>>,
}

/// What a thread keeps of a tile during a run.
#[derive(Default)]
pub(super) struct Scratch<T> {
    /// For each strip the squares, the plain sum, and the passes' columns. Zero between runs.
    sums: Vec<Strip<f32>>,
    /// Each strip's lowest and highest values, which are quickest to compare in their own type.
    extremes: Vec<[Strip<T>; 2]>,
}

impl<'a, T: Sample> Run<'a, T> {
    pub fn new(frames: &'a [&'a [T]], weights: &[f32]) -> Self {
        fn pass<const N: usize>(weights: &[f32], columns: usize, first: usize) -> Vec<[f32; N]> {
            let some = |row: &[f32]| std::array::from_fn(|k| *row.get(first + k).unwrap_or(&0.0));
            weights.chunks(columns).map(some).collect()
        }
        let columns = weights.len() / frames.len();
        let further = (1 + FIRST..columns).step_by(FURTHER).map(|at| pass(weights, columns, at));
        Self { frames, first: pass(weights, columns, 1), further: further.collect() }
    }

    /// Adds to the `levels` and `totals` of the tile that begins at the pixel `start`.
    pub fn add(
        &self,
        start: usize,
        levels: &mut [Levels],
        totals: &mut [Strip<f64>],
        scratch: &mut Scratch<T>,
    ) {
        let pixels = start..self.frames[0].len().min(start + levels.len() * STRIP);
        let rows: Vec<&[T]> = self.frames.iter().map(|frame| &frame[pixels.clone()]).collect();
        scratch.sums.resize(levels.len() * self.stride(), Strip::default());
        scratch.extremes.clear();
        scratch.extremes.resize(levels.len(), [T::MAX, T::MIN].map(|end| Strip([end; STRIP])));
        dispatch!(Level::new(), simd => self.add_with(simd, &rows, levels, totals, scratch));
    }

    fn stride(&self) -> usize {
        2 + FIRST + FURTHER * self.further.len()
    }

    #[inline(always)]
    fn add_with<S: Simd>(
        &self,
        simd: S,
        rows: &[&[T]],
        levels: &mut [Levels],
        totals: &mut [Strip<f64>],
        scratch: &mut Scratch<T>,
    ) {
        let (length, per_strip) = (rows[0].len(), totals.len() / levels.len());
        let (mut rises, blank) = ([Strip::default(); GROUP], [T::default(); STRIP]);
        for (number, group) in rows.chunks(GROUP).enumerate() {
            let frames = number * GROUP..number * GROUP + group.len();
            // Each row goes on in the next group or, after the last, in the next tile's first.
            let successor = |k: usize| match rows.get(frames.end + k) {
                Some(row) => row.as_ptr(),
                None => rows[k % rows.len()].as_ptr_range().end,
            };
            let successors: [*const T; GROUP] = std::array::from_fn(successor);
            let sums = scratch.sums.chunks_exact_mut(self.stride());
            let strips = levels.iter().zip(&mut scratch.extremes).zip(sums).enumerate();
            for (strip, ((levels, extremes), sums)) in strips {
                let at = strip * STRIP;
                let beyond = (at + AHEAD / size_of::<T>()).checked_sub(length);
                if let Some(beyond) = beyond {
                    successors.iter().for_each(|row| fetch(row.wrapping_add(beyond), STRIP));
                }
                if frames.end == rows.len() {
                    fetch(totals[strip * per_strip..].as_ptr(), per_strip);
                    fetch(levels, 1);
                }
                let (last, mut pixels) = (at + STRIP > length, [&blank; GROUP]);
                let rest: Vec<[T; STRIP]>;
                if last {
                    rest = group.iter().map(|row| padded(&row[at..])).collect();
                    pixels.iter_mut().zip(&rest).for_each(|(pixels, rest)| *pixels = rest);
                } else {
                    for (pixels, row) in pixels.iter_mut().zip(group) {
                        fetch(row.as_ptr().wrapping_add(at).wrapping_byte_add(AHEAD), STRIP);
                        *pixels = &row.as_chunks().0[strip];
                    }
                }
                let pixels = &pixels[..group.len()];
                keep_extremes(pixels, extremes);
                let Some((first, further)) = sums.split_first_chunk_mut() else { continue };
                let weights = &self.first[frames.clone()];
                if further.is_empty() {
                    first_pass(simd, pixels, &levels.origin, weights, first, None);
                    continue;
                }
                first_pass(simd, pixels, &levels.origin, weights, first, Some(&mut rises));
                for (sums, weights) in further.as_chunks_mut().0.iter_mut().zip(&self.further) {
                    further_pass(simd, &rises, &weights[frames.clone()], sums);
                }
            }
        }
        let sums = scratch.sums.chunks_exact_mut(self.stride());
        for (totals, sums) in totals.chunks_exact_mut(per_strip).zip(sums) {
            let [weighted @ .., squares] = totals else { continue };
            for (total, sums) in std::iter::once(squares).chain(weighted).zip(&*sums) {
                (0..STRIP).for_each(|lane| total.0[lane] += f64::from(sums.0[lane]));
            }
            sums.fill(Strip::default());
        }
        for (levels, [lowest, highest]) in levels.iter_mut().zip(&scratch.extremes) {
            for lane in 0..STRIP {
                levels.lowest.0[lane] = levels.lowest.0[lane].min(lowest.0[lane].widen());
                levels.highest.0[lane] = levels.highest.0[lane].max(highest.0[lane].widen());
            }
        }
    }
}

/// Asks for `count` values from `start` on to be brought into the cache.
#[inline(always)]
fn fetch<T>(start: *const T, count: usize) {
    for line in 0..(count * size_of::<T>()).div_ceil(CACHE_LINE) {
        prefetch(start.wrapping_byte_add(line * CACHE_LINE));
    }
}

#[inline(always)]
fn keep_extremes<T: Sample>(frames: &[&[T; STRIP]], [lowest, highest]: &mut [Strip<T>; 2]) {
    let (mut low, mut high) = (lowest.0, highest.0);
    for pixels in frames {
        for lane in 0..STRIP {
            low[lane] = if pixels[lane] < low[lane] { pixels[lane] } else { low[lane] };
            high[lane] = if pixels[lane] > high[lane] { pixels[lane] } else { high[lane] };
        }
    }
    (lowest.0, highest.0) = (low, high);
}

/// Adds to the squares, the plain sum and the first columns. It can keep the pixels less `origin`.
#[inline(always)]
fn first_pass<S: Simd, T: Sample>(
    simd: S,
    frames: &[&[T; STRIP]],
    origin: &Strip<f32>,
    weights: &[[f32; FIRST]],
    strips: &mut [Strip<f32>; 2 + FIRST],
    mut rises: Option<&mut [Strip<f32>; GROUP]>,
) {
    for lane in (0..STRIP).step_by(2 * S::f32s::LEN) {
        let (origin, mut sums) = (load(simd, &origin.0[lane..]), load_all(simd, strips, lane));
        for (frame, (pixels, weights)) in (0..GROUP).zip(frames.iter().zip(weights)) {
            let rise @ [left, right] = T::less(simd, &pixels[lane..], origin);
            let [squares, plain, weighted @ ..] = &mut sums;
            *squares = [left.mul_add(left, squares[0]), right.mul_add(right, squares[1])];
            *plain = [plain[0] + left, plain[1] + right];
            add_weighted(simd, rise, weights, weighted);
            if let Some(rises) = &mut rises {
                store::<S>(rise, &mut rises[frame].0[lane..]);
            }
        }
        (0..2 + FIRST).for_each(|k| store::<S>(sums[k], &mut strips[k].0[lane..]));
    }
}

#[inline(always)]
fn further_pass<S: Simd>(
    simd: S,
    rises: &[Strip<f32>],
    weights: &[[f32; FURTHER]],
    strips: &mut [Strip<f32>; FURTHER],
) {
    for lane in (0..STRIP).step_by(2 * S::f32s::LEN) {
        let mut sums = load_all(simd, strips, lane);
        for (rise, weights) in rises.iter().zip(weights) {
            add_weighted(simd, load(simd, &rise.0[lane..]), weights, &mut sums);
        }
        (0..FURTHER).for_each(|k| store::<S>(sums[k], &mut strips[k].0[lane..]));
    }
}

#[inline(always)]
fn add_weighted<S: Simd, const N: usize>(
    simd: S,
    [left, right]: Pair<S>,
    weights: &[f32; N],
    sums: &mut [Pair<S>; N],
) {
    for (sum, &weight) in sums.iter_mut().zip(weights) {
        let weight = S::f32s::splat(simd, weight);
        *sum = [left.mul_add(weight, sum[0]), right.mul_add(weight, sum[1])];
    }
}

#[inline(always)]
fn load_all<S: Simd, const N: usize>(
    simd: S,
    strips: &[Strip<f32>; N],
    lane: usize,
) -> [Pair<S>; N] {
    let mut pairs = [[S::f32s::splat(simd, 0.0); 2]; N];
    for (pair, strip) in pairs.iter_mut().zip(strips) {
        *pair = load(simd, &strip.0[lane..]);
    }
    pairs
}

#[inline(always)]
fn load<S: Simd>(simd: S, values: &[f32]) -> Pair<S> {
    let (left, right) = values[..2 * S::f32s::LEN].split_at(S::f32s::LEN);
    [S::f32s::from_slice(simd, left), S::f32s::from_slice(simd, right)]
}

#[inline(always)]
fn store<S: Simd>(pair: Pair<S>, values: &mut [f32]) {
    let (left, right) = values[..2 * S::f32s::LEN].split_at_mut(S::f32s::LEN);
    pair[0].store_slice(left);
    pair[1].store_slice(right);
}

/// A whole strip from the pixels that end an image.
pub(super) fn padded<T: Copy>(pixels: &[T]) -> [T; STRIP] {
    let whole = pixels.first_chunk().copied();
    whole.unwrap_or_else(|| std::array::from_fn(|lane| pixels[lane.min(pixels.len() - 1)]))
}

pub(super) trait Sample: Pixel + PartialOrd + Default {
    const MIN: Self;
    const MAX: Self;

    /// The first pixels, less `origin`.
    #[inline(always)]
    fn less<S: Simd>(simd: S, pixels: &[Self], origin: Pair<S>) -> Pair<S> {
        let mut wide = [0.0; STRIP];
        for (wide, pixel) in wide.iter_mut().zip(&pixels[..2 * S::f32s::LEN]) {
            *wide = pixel.widen();
        }
        let [left, right] = load(simd, &wide);
        [left - origin[0], right - origin[1]]
    }
}

impl Sample for u8 {
    const MIN: Self = u8::MIN;
    const MAX: Self = u8::MAX;
}

impl Sample for i16 {
    const MIN: Self = i16::MIN;
    const MAX: Self = i16::MAX;
}

impl Sample for f32 {
    const MIN: Self = f32::MIN;
    const MAX: Self = f32::MAX;
}

impl Sample for u16 {
    const MIN: Self = u16::MIN;
    const MAX: Self = u16::MAX;

    #[inline(always)]
    fn less<S: Simd>(simd: S, pixels: &[u16], origin: Pair<S>) -> Pair<S> {
        let (left, right) = S::u16s::from_slice(simd, &pixels[..S::u16s::LEN]).widen();
        let (left, right): (S::f32s, S::f32s) =
            (left.cast_signed().to_float(), right.cast_signed().to_float());
        [left - origin[0], right - origin[1]]
    }
}

impl Sample for f64 {
    const MIN: Self = f64::MIN;
    const MAX: Self = f64::MAX;

    /// Subtracts first, to keep the digits that 32 bits lack.
    #[inline(always)]
    fn less<S: Simd>(simd: S, pixels: &[f64], origin: Pair<S>) -> Pair<S> {
        let mut rises = [0.0; STRIP];
        store::<S>(origin, &mut rises);
        for (rise, pixel) in rises.iter_mut().zip(&pixels[..2 * S::f32s::LEN]) {
            *rise = (pixel - f64::from(*rise)) as f32;
        }
        load(simd, &rises)
    }
}
