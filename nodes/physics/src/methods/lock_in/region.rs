//! The mean of a part of the image.

use std::ops::Range;

use crate::imaging::frame::{Frame, Shape};
use crate::numerics::simd::vectorised;

const CHUNK: usize = 256;
/// So many runs are fetched side by side. More would push each other out of the cache.
const MOST_FETCHED: usize = 64;

/// Some pixels, as runs of neighbours.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Region(Vec<Range<usize>>);

impl FromIterator<usize> for Region {
    fn from_iter<I: IntoIterator<Item = usize>>(pixels: I) -> Self {
        let mut runs: Vec<Range<usize>> = Vec::new();
        for pixel in pixels {
            match runs.last_mut() {
                Some(run) if run.end == pixel && run.len() < CHUNK => run.end += 1,
                _ => runs.push(pixel..pixel + 1),
            }
        }
        Self(runs)
    }
}

impl Region {
    /// The image cut into at most `side` × `side` rectangles.
    pub fn grid(shape: Shape, side: usize) -> Vec<Self> {
        let cuts = |size: usize| {
            let parts = side.min(size);
            (0..parts).map(move |part| part * size / parts..(part + 1) * size / parts)
        };
        let cell = |rows: Range<usize>, cols: Range<usize>| {
            rows.flat_map(|row| cols.clone().map(move |col| row * shape.width + col)).collect()
        };
        let band = |rows: Range<usize>| cuts(shape.width).map(move |cols| cell(rows.clone(), cols));
        cuts(shape.height).flat_map(band).collect()
    }

    /// The mean of those of its pixels that are numbers, or NaN.
    pub fn mean(&self, frame: &Frame) -> f64 {
        frame.prefetch(
            self.0
                .iter()
                .take(MOST_FETCHED)
                .flat_map(|run| [run.start, run.start.midpoint(run.end), run.end - 1]),
        );
        let (mut values, mut total) = ([0.0; CHUNK], (0.0, 0.0));
        for run in &self.0 {
            let values = &mut values[..run.len()];
            frame.read(run.start, values);
            let (sum, count) = finite_sum(values);
            total = (total.0 + sum, total.1 + count);
        }
        total.0 / total.1
    }
}

/// The sum and the count of the values that are finite.
pub fn finite_sum(values: &[f32]) -> (f64, f64) {
    vectorised(
        #[inline(always)]
        || {
            let (mut sums, mut count) = ([0.0; 16], 0_u32);
            let kept = |value: f32| f64::from(if value.is_finite() { value } else { 0.0 });
            let (chunks, rest) = values.as_chunks::<16>();
            for chunk in chunks {
                sums.iter_mut().zip(chunk).for_each(|(sum, &value)| *sum += kept(value));
            }
            values.iter().for_each(|value| count += u32::from(value.is_finite()));
            let rest = rest.iter().map(|&value| kept(value));
            (sums.into_iter().chain(rest).sum(), f64::from(count))
        },
    )
}
