//! Pixels that are stuck, not numbers, or clipped. Each would spread over every mode.

use super::{Window, line};
use crate::imaging::frame::{Frame, Shape};

/// A pixel that does not change in this many frames is stuck.
pub const WARM_UP: usize = 16;
/// Where more than this share of the pixels stand still, the data are merely free of noise.
const MAX_STUCK: f64 = 0.1;
/// Noise does not reach its highest value this many times.
const MIN_CLIPPED: usize = 8;

struct Stuck {
    column: usize,
    value: f32,
    /// The good pixels beside it, by their index in a frame.
    neighbours: Vec<usize>,
}

/// The stuck pixels of each row of a window.
pub struct Faults {
    window: Window,
    rows: Vec<Vec<Stuck>>,
}

impl Faults {
    pub fn find(window: Window, opening: &[Frame]) -> Self {
        let shape = window.grid.shape;
        let first = opening.first().map(|frame| window.image(frame)).unwrap_or_default();
        let mut stuck = vec![opening.len() >= WARM_UP; first.len()];
        for frame in opening.iter().skip(1) {
            let pairs = window.image(frame).into_iter().zip(&first);
            stuck.iter_mut().zip(pairs).for_each(|(stuck, (now, then))| *stuck &= same(now, *then));
        }
        let still = stuck.iter().zip(&first).filter(|(stuck, value)| **stuck && value.is_finite());
        if still.count() as f64 > MAX_STUCK * first.len() as f64 {
            stuck.iter_mut().zip(&first).for_each(|(stuck, value)| *stuck &= !value.is_finite());
        }
        let in_frame = |at| window.first + at / shape.width * window.stride + at % shape.width;
        let mut rows: Vec<Vec<Stuck>> = (0..shape.height).map(|_| Vec::new()).collect();
        for at in (0..stuck.len()).filter(|&at| stuck[at]) {
            let neighbours = beside(shape, at).filter(|&near| !stuck[near]).map(in_frame).collect();
            let pixel = Stuck { column: at % shape.width, value: first[at], neighbours };
            rows[at / shape.width].push(pixel);
        }
        Self { window, rows }
    }

    /// A row, with its stuck pixels mended for as long as they stay stuck.
    pub fn read_row(&self, frame: &Frame, row: usize, out: &mut [f32]) {
        self.window.read_row(frame, row, out);
        for Stuck { column, value, neighbours } in &self.rows[row] {
            if same(out[*column], *value) {
                // Without a good neighbour it is 0: a constant has no harmonics.
                let sum: f32 = neighbours.iter().map(|&near| frame.pixel(near)).sum();
                out[*column] = sum / neighbours.len().max(1) as f32;
            }
        }
    }

    /// The window with its passing NaNs mended too, unless they form a patch.
    pub fn mended_image(&self, frame: &Frame) -> Option<Vec<f32>> {
        let shape = self.window.grid.shape;
        let (raw, mut image) = (self.window.image(frame), vec![0.0; shape.pixel_count()]);
        for row in 0..shape.height {
            self.read_row(frame, row, &mut image[line(row, shape.width)]);
        }
        let mend = |(at, value): (usize, &f32)| {
            if value.is_finite() {
                return Some(*value);
            }
            let good = || beside(shape, at).map(|near| image[near]).filter(|v| v.is_finite());
            let lacking = beside(shape, at).filter(|&near| !raw[near].is_finite()).count();
            (lacking < 2).then(|| good().sum::<f32>() / good().count() as f32)
        };
        image.iter().enumerate().map(mend).collect()
    }

    /// The highest value at which a pixel seemed stuck, and from which it has moved.
    fn highest_released(&self, frame: &Frame, above: f32) -> f32 {
        let Window { first, stride, .. } = self.window;
        let rows = self.rows.iter().enumerate();
        let pixels = rows.flat_map(|(row, stuck)| stuck.iter().map(move |pixel| (row, pixel)));
        pixels
            .filter(|(_, pixel)| pixel.value > above)
            .filter(|(row, pixel)| frame.pixel(first + row * stride + pixel.column) < pixel.value)
            .fold(above, |highest, (_, pixel)| highest.max(pixel.value))
    }

    fn count_at(&self, frame: &Frame, level: f32) -> usize {
        let mut values = vec![0.0; self.window.grid.shape.width];
        let in_row = |row| {
            self.read_row(frame, row, &mut values);
            values.iter().filter(|&&value| value == level).count()
        };
        (0..self.rows.len()).map(in_row).sum()
    }
}

/// Watches for a level that samples pile up against.
pub struct Ceiling {
    /// The two highest peaks of any frame, each with the samples that were seen there.
    levels: [(f32, usize); 2],
    /// A pixel that is clipped through the warm-up looks stuck, until it cools.
    released: f32,
}

impl Default for Ceiling {
    fn default() -> Self {
        Self { levels: [(f32::MIN, 0); 2], released: f32::MIN }
    }
}

impl Ceiling {
    pub fn see(&mut self, peak: f32, frame: &Frame, faults: &Faults) {
        self.released = faults.highest_released(frame, self.released);
        let [highest, second] = &mut self.levels;
        if peak > highest.0 {
            (*second, *highest) = (*highest, (peak, 1));
        } else if peak == highest.0 {
            highest.1 +=
                if highest.1 < MIN_CLIPPED { faults.count_at(frame, peak).max(1) } else { 1 };
        } else if peak > second.0 {
            *second = (peak, 1);
        } else if peak == second.0 {
            second.1 += 1;
        }
    }

    pub fn clips(&self) -> bool {
        let [(level, samples), (_, below)] = self.levels;
        self.released >= level || samples >= MIN_CLIPPED.max(3 * below)
    }
}

fn same(a: f32, b: f32) -> bool {
    (a == b) | (a.is_nan() & b.is_nan())
}

/// The pixels that share a side with the one at `at`.
fn beside(shape: Shape, at: usize) -> impl Iterator<Item = usize> {
    shape.around(at, 1).filter(move |near| [1, shape.width].contains(&near.abs_diff(at)))
}
