//! The hot loop: each pixel's weighted sums over frames.
//!
//! Eight frames at a time are widened in registers, less the first frame. Their products add up in
//! 32 bits, in the cache, for a short run of frames, and only then go to the 64-bit totals.

use fearless_simd::{Level, dispatch, f32x16, prelude::*, u16x32};
use rayon::prelude::*;

use crate::frame::{Frame, Pixel, Stored};

/// Pixels that are summed side by side.
pub(crate) const STRIP: usize = 32;
/// Frames that are held in registers together.
const GROUP: usize = 8;
/// Frames that are summed in 32 bits.
const RUN: usize = 128;
/// The most strips in one thread's task.
const TILE: usize = 128;

type Lanes<S> = [f32x16<S>; 2];

/// One number for each pixel of a strip, on cache lines of its own.
#[derive(Debug, Clone, Copy, Default)]
#[repr(align(64))]
pub(crate) struct Strip<T>(pub [T; STRIP]);

/// A strip's first frame, and how far later ones fell below it and rose above it.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Levels {
    pub origin: Strip<f32>,
    pub lowest: Strip<f32>,
    pub highest: Strip<f32>,
}

/// The pixels that one thread sums at a time.
#[derive(Debug, Clone, Default)]
pub(crate) struct Tile {
    pub levels: Vec<Levels>,
    /// For each strip, a sum for each column, and then the sum of squares.
    pub totals: Vec<Strip<f64>>,
}

#[derive(Debug, Clone)]
pub(crate) struct Sums {
    pub tiles: Vec<Tile>,
    pub tile_pixels: usize,
    pub pixel_count: usize,
    pub columns: usize,
}

impl Sums {
    pub fn new(pixel_count: usize, columns: usize) -> Self {
        let tile_pixels = STRIP * pixel_count.div_ceil(8 * STRIP).clamp(1, TILE);
        let tiles = vec![Tile::default(); pixel_count.div_ceil(tile_pixels)];
        Self { tiles, tile_pixels, pixel_count, columns }
    }

    /// Adds frames of one type. `weights` has a row of `columns` for each, which starts with 1.
    pub fn add(&mut self, frames: &[Frame], weights: &[f32]) {
        macro_rules! typed {
            ($($variant:ident),*) => {
                match frames.first().map(Frame::stored) {
                    $(Some(Stored::$variant(_)) => {
                        let pixels = frames.iter().map(|frame| match frame.stored() {
                            Stored::$variant(pixels) => pixels,
                            _ => unreachable!("the frames of an edge have one type"),
                        });
                        self.add_typed(&pixels.collect::<Vec<_>>(), weights);
                    })*
                    None => {}
                }
            };
        }
        typed!(U8, U16, I16, F32, F64);
    }

    fn add_typed<T: Sample>(&mut self, frames: &[&[T]], weights: &[f32]) {
        let Self { tile_pixels, pixel_count, columns, .. } = *self;
        self.tiles.par_iter_mut().enumerate().for_each_init(Vec::new, |partial, (number, tile)| {
            let pixels = number * tile_pixels..pixel_count.min((number + 1) * tile_pixels);
            if tile.levels.is_empty() {
                *tile = Tile::new(&frames[0][pixels.clone()], columns);
            }
            partial.resize(tile.totals.len(), Strip::default());
            for (frames, weights) in frames.chunks(RUN).zip(weights.chunks(RUN * columns)) {
                let rows: Vec<&[T]> = frames.iter().map(|frame| &frame[pixels.clone()]).collect();
                dispatch!(Level::new(), simd => tile.add_run(simd, &rows, weights, partial));
            }
        });
    }
}

impl Tile {
    fn new<T: Sample>(first: &[T], columns: usize) -> Self {
        let levels = |pixels: &[T]| Levels {
            origin: Strip(padded(pixels).map(Pixel::widen)),
            ..Levels::default()
        };
        let levels: Vec<Levels> = first.chunks(STRIP).map(levels).collect();
        Self { totals: vec![Strip::default(); levels.len() * (columns + 1)], levels }
    }

    /// `partial` is zero before and after.
    #[inline(always)]
    fn add_run<S: Simd, T: Sample>(
        &mut self,
        simd: S,
        rows: &[&[T]],
        weights: &[f32],
        partial: &mut [Strip<f32>],
    ) {
        let columns = weights.len() / rows.len();
        let (groups, rest) = rows.as_chunks::<GROUP>();
        let (of_groups, of_rest) = weights.split_at(groups.len() * GROUP * columns);
        for (group, weights) in groups.iter().zip(of_groups.chunks(GROUP * columns)) {
            add_group(simd, *group, weights, &mut self.levels, partial);
        }
        for (row, weights) in rest.iter().zip(of_rest.chunks(columns)) {
            add_group(simd, [*row], weights, &mut self.levels, partial);
        }
        for (total, partial) in self.totals.iter_mut().zip(partial) {
            for (total, part) in total.0.iter_mut().zip(std::mem::take(partial).0) {
                *total += f64::from(part);
            }
        }
    }
}

#[inline(always)]
fn add_group<S: Simd, T: Sample, const N: usize>(
    simd: S,
    rows: [&[T]; N],
    weights: &[f32],
    levels: &mut [Levels],
    partial: &mut [Strip<f32>],
) {
    let columns = weights.len() / N;
    let by_column = |column| std::array::from_fn(|frame| weights[frame * columns + column]);
    let weights: Vec<[f32; N]> = (1..columns).map(by_column).collect();
    let whole = rows[0].len() / STRIP;
    let strips = rows.map(|row| &row.as_chunks::<STRIP>().0[..whole]);
    let mut states = levels.iter_mut().zip(partial.chunks_exact_mut(columns + 1));
    for (at, (levels, sums)) in (0..whole).zip(&mut states) {
        add_strip(simd, std::array::from_fn(|frame| &strips[frame][at]), &weights, levels, sums);
    }
    if let Some((levels, sums)) = states.next() {
        let rest = rows.map(|row| padded(&row[whole * STRIP..]));
        add_strip(simd, rest.each_ref(), &weights, levels, sums);
    }
}

#[inline(always)]
fn add_strip<S: Simd, T: Sample, const N: usize>(
    simd: S,
    pixels: [&[T; STRIP]; N],
    weights: &[[f32; N]],
    levels: &mut Levels,
    sums: &mut [Strip<f32>],
) {
    let [plain, weighted @ .., squares] = sums else { return };
    let origin = load(simd, &levels.origin.0);
    let mut rises = [origin; N];
    let (mut lowest, mut highest) = (load(simd, &levels.lowest.0), load(simd, &levels.highest.0));
    let (mut sum, mut square) = (load(simd, &plain.0), load(simd, &squares.0));
    for (rise, pixels) in rises.iter_mut().zip(pixels) {
        *rise = T::less(simd, pixels, origin);
        for half in 0..2 {
            lowest[half] = lowest[half].min(rise[half]);
            highest[half] = highest[half].max(rise[half]);
            sum[half] += rise[half];
            square[half] = rise[half].mul_add(rise[half], square[half]);
        }
    }
    store(lowest, &mut levels.lowest);
    store(highest, &mut levels.highest);
    store(sum, plain);
    store(square, squares);
    for (strip, weights) in weighted.iter_mut().zip(weights) {
        let mut sum = load(simd, &strip.0);
        for (rise, &weight) in rises.iter().zip(weights) {
            sum = [rise[0].mul_add(weight, sum[0]), rise[1].mul_add(weight, sum[1])];
        }
        store(sum, strip);
    }
}

#[inline(always)]
fn load<S: Simd>(simd: S, values: &[f32; STRIP]) -> Lanes<S> {
    [f32x16::from_slice(simd, &values[..16]), f32x16::from_slice(simd, &values[16..])]
}

#[inline(always)]
fn store<S: Simd>(lanes: Lanes<S>, strip: &mut Strip<f32>) {
    lanes[0].store_slice(&mut strip.0[..16]);
    lanes[1].store_slice(&mut strip.0[16..]);
}

/// A whole strip from the pixels that end an image.
fn padded<T: Sample>(pixels: &[T]) -> [T; STRIP] {
    std::array::from_fn(|lane| pixels[lane.min(pixels.len() - 1)])
}

trait Sample: Pixel {
    /// The pixels less `origin`.
    #[inline(always)]
    fn less<S: Simd>(simd: S, pixels: &[Self; STRIP], origin: Lanes<S>) -> Lanes<S> {
        let mut wide = [0.0; STRIP];
        for (wide, pixel) in wide.iter_mut().zip(pixels) {
            *wide = pixel.widen();
        }
        let [left, right] = load(simd, &wide);
        [left - origin[0], right - origin[1]]
    }
}

impl Sample for u8 {}
impl Sample for i16 {}
impl Sample for f32 {}

impl Sample for u16 {
    #[inline(always)]
    fn less<S: Simd>(simd: S, pixels: &[u16; STRIP], origin: Lanes<S>) -> Lanes<S> {
        let (left, right) = u16x32::from_slice(simd, pixels).widen();
        let (left, right): (f32x16<S>, f32x16<S>) =
            (left.cast_signed().to_float(), right.cast_signed().to_float());
        [left - origin[0], right - origin[1]]
    }
}

impl Sample for f64 {
    /// Subtracts first, to keep the digits that 32 bits lack.
    #[inline(always)]
    fn less<S: Simd>(simd: S, pixels: &[f64; STRIP], origin: Lanes<S>) -> Lanes<S> {
        let mut rises = Strip::default();
        store(origin, &mut rises);
        for (rise, pixel) in rises.0.iter_mut().zip(pixels) {
            *rise = (pixel - f64::from(*rise)) as f32;
        }
        load(simd, &rises.0)
    }
}
