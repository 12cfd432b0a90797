//! Each pixel's weighted sums over frames, on which the lock-in and the pulsed transforms rest.
//!
//! Pixels are taken less the first frame. Their products add up in 32 bits, in the cache, for a
//! short run of frames, and only then go to the 64-bit totals.

mod kernel;

use rayon::prelude::*;

use self::kernel::{Run, Sample, padded};
use crate::imaging::frame::{Frame, Pixel, Stored};

/// Pixels that are summed side by side.
pub(crate) const STRIP: usize = 32;
/// Frames that are summed in 32 bits.
const RUN: usize = 128;
/// The most strips of sums in one thread's task, so that they stay in its own cache.
const TILE: usize = 640;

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
}

impl Sums {
    pub fn new(pixel_count: usize, columns: usize) -> Self {
        Self { levels: Vec::new(), totals: Vec::new(), pixel_count, columns }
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

    fn add_typed<T: Sample>(&mut self, frames: &[Frame], weights: &[f32]) {
        let frames: Vec<&[T]> = frames.iter().map(Frame::pixels).collect();
        if self.levels.is_empty() {
            self.begin(frames[0]);
        }
        let runs = frames.chunks(RUN).zip(weights.chunks(RUN * self.columns));
        let runs: Vec<Run<'_, T>> = runs.map(|(rows, weights)| Run::new(rows, weights)).collect();
        let tile = self.levels.len().div_ceil(8).min((TILE / (self.columns + 1)).max(16));
        let totals = self.totals.par_chunks_mut(tile * (self.columns + 1));
        let tiles = self.levels.par_chunks_mut(tile).zip(totals).enumerate();
        tiles.for_each_init(Default::default, |scratch, (number, (levels, totals))| {
            runs.iter().for_each(|run| run.add(number * tile * STRIP, levels, totals, scratch));
        });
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
}
