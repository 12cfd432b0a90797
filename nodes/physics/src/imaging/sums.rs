//! Each pixel's weighted sums over frames, on which the lock-in and the pulsed transforms rest.
//!
//! Pixels are taken less the first frame. Their products add up in 32 bits, in the cache, for a
//! short run of frames, and only then go to the 64-bit totals.

mod kernel;
mod whole;

use std::ops::Range;

use rayon::prelude::*;

use self::kernel::{Run, Sample, padded};
use self::whole::{Line, Weights, Width};
use crate::imaging::frame::{Frame, Pixel, Stored};

/// Pixels that are summed side by side.
pub(crate) const STRIP: usize = 32;
/// Frames that are summed in 32 bits.
const RUN: usize = 128;
/// The most strips of sums in one thread's task, so that they stay in its own cache.
const TILE: usize = 2048;
/// A tile whose counts were too lively for whole numbers is summed in floats for so many runs.
const RESPITE: u8 = 8;

/// One number for each pixel of a strip, on cache lines of its own.
#[derive(Debug, Clone, Copy, Default)]
#[repr(align(64))]
pub(crate) struct Strip<T>(pub [T; STRIP]);

/// A strip's first frame, and the extremes of all its frames.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Levels {
    pub origin: Strip<f32>,
    pub lowest: Strip<f32>,
    pub highest: Strip<f32>,
}

#[derive(Debug, Clone)]
pub(crate) struct Sums {
    /// For each strip. The last one is filled up with copies of the last pixel.
    pub levels: Vec<Levels>,
    /// For each strip, a sum for each column, and then the sum of squares.
    pub totals: Vec<Strip<f64>>,
    pub pixel_count: usize,
    pub columns: usize,
    /// For each tile, the runs until whole numbers are tried again.
    respites: Vec<u8>,
}

impl Sums {
    pub fn new(pixel_count: usize, columns: usize) -> Self {
        Self { levels: Vec::new(), totals: Vec::new(), pixel_count, columns, respites: Vec::new() }
    }

    /// The totals of each strip in turn.
    pub fn strips(&self) -> impl Iterator<Item = &[Strip<f64>]> {
        self.totals.chunks(self.columns + 1)
    }

    /// Adds frames of one type. `weights` has a row of `columns` for each, which starts with 1.
    pub fn add(&mut self, frames: &[Frame], weights: &[f32]) {
        match frames.first().map(Frame::stored) {
            Some(Stored::U8(_)) => self.add_typed::<u8>(frames, weights),
            Some(Stored::U16(_)) => self.add_typed::<u16>(frames, weights),
            Some(Stored::I16(_)) => self.add_typed::<i16>(frames, weights),
            Some(Stored::F32(_)) => self.add_typed::<f32>(frames, weights),
            Some(Stored::F64(_)) => self.add_typed::<f64>(frames, weights),
            None => {}
        }
    }

    /// The same, but quicker for 16-bit counts, whose `weights` it rounds in place: each by at most
    /// 2⁻¹⁵ of the range that its column has in the frames about it.
    pub fn add_rounding(&mut self, frames: &[Frame], weights: &mut [f32]) {
        self.add_whole(frames, weights, Width::at_hand().first().copied());
    }

    fn add_whole(&mut self, frames: &[Frame], weights: &mut [f32], width: Option<Width>) {
        let Some(Stored::U16(_)) = frames.first().map(Frame::stored) else {
            return self.add(frames, weights);
        };
        let runs = weights.chunks_mut(RUN * self.columns);
        let rounded: Vec<Weights> = runs.map(|run| whole::round(run, self.columns)).collect();
        let frames: Vec<&[u16]> = frames.iter().map(Frame::pixels).collect();
        self.add_runs(&frames, weights, |run, pixels, levels, totals, lines| {
            let rows = frames[run * RUN..].iter().take(RUN).map(|frame| frame.get(pixels.clone()));
            // An image's last strip may be short, which only the floats allow for.
            let rows = rows.collect::<Option<Vec<_>>>().zip(width);
            rows.is_some_and(|(rows, width)| rounded[run].add(width, &rows, levels, totals, lines))
        });
    }

    fn add_typed<T: Sample>(&mut self, frames: &[Frame], weights: &[f32]) {
        let frames: Vec<&[T]> = frames.iter().map(Frame::pixels).collect();
        self.add_runs(&frames, weights, |_, _, _, _, _| false);
    }

    /// Each run of each tile is offered to the `shortcut`, and summed in floats if that declines.
    fn add_runs<T: Sample>(
        &mut self,
        frames: &[&[T]],
        weights: &[f32],
        shortcut: impl Fn(usize, Range<usize>, &mut [Levels], &mut [Strip<f64>], &mut Vec<Line>) -> bool
        + Sync,
    ) {
        if self.levels.is_empty() {
            self.begin(frames[0]);
        }
        let runs = frames.chunks(RUN).zip(weights.chunks(RUN * self.columns));
        let runs: Vec<Run<'_, T>> = runs.map(|(rows, weights)| Run::new(rows, weights)).collect();
        let tile = self.levels.len().div_ceil(8).min((TILE / (self.columns + 1)).max(16));
        self.respites.resize(self.levels.len().div_ceil(tile), 0);
        let totals = self.totals.par_chunks_mut(tile * (self.columns + 1));
        let tiles = (self.levels.par_chunks_mut(tile), totals, &mut self.respites).into_par_iter();
        tiles.enumerate().for_each_init(
            Default::default,
            |(scratch, lines), (number, (levels, totals, respite))| {
                let pixels = number * tile * STRIP..(number * tile + levels.len()) * STRIP;
                for (index, run) in runs.iter().enumerate() {
                    if *respite > 0 || !shortcut(index, pixels.clone(), levels, totals, lines) {
                        *respite = respite.checked_sub(1).unwrap_or(RESPITE);
                        run.add(pixels.start, levels, totals, scratch);
                    }
                }
            },
        );
    }

    /// On all threads, since touching fresh memory is slow.
    fn begin<T: Sample>(&mut self, first: &[T]) {
        let levels = |pixels: &[T]| {
            let origin = Strip(padded(pixels).map(Pixel::widen));
            Levels { origin, lowest: origin, highest: origin }
        };
        self.levels = first.par_chunks(STRIP).map(levels).collect();
        let count = self.levels.len() * (self.columns + 1);
        self.totals = rayon::iter::repeat_n(Strip::default(), count).collect();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sums_match_their_naive_twin_at_every_count_of_frames_and_pixels() {
        for (pixel_count, count) in [(1, 1), (31, 5), (32, 6), (33, 13), (700, 97), (4200, 200)] {
            let value = |frame: usize, pixel: usize| ((frame * 7919 + pixel * 31) % 251) as u16;
            let pixels = (0..count * pixel_count).map(|k| value(k / pixel_count, k % pixel_count));
            let frames = Frame::split(pixels.collect::<Vec<_>>(), &vec![0.0; count]);
            let weights: Vec<f32> =
                (0..count).flat_map(|k| [1.0, 0.0, 0.0, 0.0, 0.0, k as f32 - 9.0]).collect();
            let mut sums = Sums::new(pixel_count, 6);
            sums.add(&frames, &weights);
            for pixel in 0..pixel_count {
                let values = || (0..count).map(|frame| f64::from(value(frame, pixel)));
                let rises = || values().map(|level| level - f64::from(value(0, pixel)));
                let moment = rises().enumerate().map(|(k, rise)| (k as f64 - 9.0) * rise).sum();
                let naive = [rises().sum(), moment, rises().map(|rise| rise * rise).sum::<f64>()];
                let (strip, lane) = (pixel / STRIP, pixel % STRIP);
                assert_eq!([0, 5, 6].map(|k| sums.totals[7 * strip + k].0[lane]), naive);
                let Levels { lowest, highest, .. } = sums.levels[strip];
                assert_eq!(f64::from(lowest.0[lane]), values().fold(f64::MAX, f64::min));
                assert_eq!(f64::from(highest.0[lane]), values().fold(f64::MIN, f64::max));
            }
        }
    }

    #[test]
    fn whole_numbers_of_each_width_match_their_naive_twin_also_where_they_would_overflow() {
        let (pixel_count, count, columns) = (1030, 301, 5);
        // The first tiles are quiet, the next swing in step with a weight, and the last jump.
        let swing = |pixel: usize| [3, 700, 1000, 1030, 2000, 4200, 33000, 65535][pixel / 160];
        let value = |frame: usize, pixel: usize| {
            let ripple = ((frame * 7919 + pixel * 31) % 7) as u16;
            (if frame % 2 == 1 { swing(pixel) } else { 0_u16 })
                .saturating_add(ripple + pixel as u16)
        };
        let pixels = (0..count * pixel_count).map(|k| value(k / pixel_count, k % pixel_count));
        let frames = Frame::split(pixels.collect::<Vec<_>>(), &vec![0.0; count]);
        let row = |k: usize| {
            [1.0, 900.0 + 0.013 * k as f32, (0.3 * k as f32).sin(), (k % 2) as f32 * 2.0 - 1.0, 0.7]
        };
        for width in Width::at_hand().into_iter().map(Some).chain([None]) {
            let mut weights: Vec<f32> = (0..count).flat_map(row).collect();
            let mut sums = Sums::new(pixel_count, columns);
            sums.add_whole(&frames, &mut weights, width);
            assert!(
                weights
                    .iter()
                    .zip((0..count).flat_map(row))
                    .all(|(own, exact)| (own - exact).abs() < 7e-5)
            );
            assert_eq!((sums.respites[0] == 0, sums.respites[5] > 0), (width.is_some(), true));
            for pixel in 0..pixel_count {
                let values = || (0..count).map(|frame| f64::from(value(frame, pixel)));
                let rises = || values().map(|level| level - f64::from(value(0, pixel)));
                let (strip, lane) = (pixel / STRIP, pixel % STRIP);
                let is_whole = sums.respites[strip / 5] == 0;
                for column in 0..=columns {
                    let weight = |frame: usize, rise| {
                        if column < columns {
                            weights[frame * columns + column].into()
                        } else {
                            rise
                        }
                    };
                    let terms =
                        || rises().enumerate().map(|(frame, rise)| rise * weight(frame, rise));
                    let error =
                        sums.totals[(columns + 1) * strip + column].0[lane] - terms().sum::<f64>();
                    let allowed =
                        terms().map(f64::abs).sum::<f64>() * if is_whole { 1e-13 } else { 1e-5 };
                    assert!(error.abs() <= allowed, "{width:?}, pixel {pixel}, column {column}");
                }
                let Levels { lowest, highest, .. } = sums.levels[strip];
                assert_eq!(f64::from(lowest.0[lane]), values().fold(f64::MAX, f64::min));
                assert_eq!(f64::from(highest.0[lane]), values().fold(f64::MIN, f64::max));
            }
        }
    }
}
