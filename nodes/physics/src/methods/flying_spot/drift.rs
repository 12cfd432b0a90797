//! The velocity at which a product's texture crosses the image.
//!
//! In the difference of two frames the steady wake and the pixels' pattern both cancel, so the
//! next such difference is the same image, moved.

use crate::imaging::frame::{Frame, Shape};

/// The first pair of frames is this many pixels of travel apart: enough to show a direction, and
/// few to search.
const FIRST_SHIFT: f64 = 6.0;
/// The texture may cross this share of the view between two frames. More sharpens the velocity, but
/// leaves less to compare.
const MOST_CROSSING: f64 = 0.4;
/// A velocity is believed if the shift leaves less than this mismatch.
const MOST_MISMATCH: f64 = 0.5;

/// How a texture has moved.
#[derive(Debug, Clone, Copy)]
pub(super) struct Drift {
    /// In pixels a second, as (x, y).
    pub velocity: (f64, f64),
    /// How many pixels it was followed.
    pub distance: f64,
}

/// The texture's motion, if it can be followed at a speed of up to twice `speed`. `dark` is NaN at the pixels to leave out.
pub(super) fn follow(frames: &[Frame], dark: &[f32], shape: Shape, speed: f64) -> Option<Drift> {
    let mut pair = Pair::new(frames, dark, shape, FIRST_SHIFT / speed)?;
    let mut shift = pair.best_near((0.0, 0.0), speed * pair.interval / 4.0, 8);
    // Longer and longer intervals sharpen it, for as long as most of the texture stays in view.
    loop {
        shift = [0.5, 0.1, 0.02]
            .iter()
            .fold(shift, |shift, &spacing| pair.best_near(shift, spacing, 3));
        let velocity = (shift.0 / pair.interval, shift.1 / pair.interval);
        let crossing =
            (shape.width as f64 / velocity.0.abs()).min(shape.height as f64 / velocity.1.abs());
        let longer =
            Pair::new(frames, dark, shape, (3.0 * pair.interval).min(MOST_CROSSING * crossing));
        match longer.filter(|longer| longer.interval > 1.3 * pair.interval) {
            Some(longer) => pair = longer,
            None => {
                let drift = Drift { velocity, distance: shift.0.hypot(shift.1) };
                return (pair.mismatch(shift) < MOST_MISMATCH).then_some(drift);
            }
        }
        shift = (velocity.0 * pair.interval, velocity.1 * pair.interval);
    }
}

/// Two successive differences of frames.
struct Pair {
    older: Vec<f32>,
    newer: Vec<f32>,
    interval: f64,
    shape: Shape,
}

impl Pair {
    /// From the last three frames that lie evenly, about `interval` apart.
    fn new(frames: &[Frame], dark: &[f32], shape: Shape, interval: f64) -> Option<Self> {
        let before = |k: usize, interval: f64| {
            frames[..k].iter().rposition(|f| f.time <= frames[k].time - interval)
        };
        let triple = |last: usize| {
            let middle = before(last, interval)?;
            let interval = frames[last].time - frames[middle].time;
            let first = before(middle, 0.99 * interval)?;
            (frames[middle].time - frames[first].time < 1.01 * interval)
                .then_some(([first, middle, last], interval))
        };
        let ([first, middle, last], interval) = (0..frames.len()).rev().find_map(triple)?;
        let change = |from: usize, to: usize| {
            let mut change = frames[to].less(&frames[from].image());
            change.iter_mut().zip(dark).for_each(|(change, dark)| *change += 0.0 * dark);
            change
        };
        Some(Self { older: change(first, middle), newer: change(middle, last), interval, shape })
    }

    /// The best shift on a square grid, `steps` spacings to each side of `centre`.
    fn best_near(&self, centre: (f64, f64), spacing: f64, steps: i32) -> (f64, f64) {
        let offsets = || (-steps..=steps).map(|step| f64::from(step) * spacing);
        let shifts = offsets().flat_map(|x| offsets().map(move |y| (centre.0 + x, centre.1 + y)));
        let scored = shifts.map(|shift| (shift, self.mismatch(shift)));
        scored.min_by(|a, b| a.1.total_cmp(&b.1)).map_or(centre, |(shift, _)| shift)
    }

    /// 0 where the shifted images are alike, and 1 where they have nothing in common.
    fn mismatch(&self, shift: (f64, f64)) -> f64 {
        const SAMPLES: usize = 2048;
        let (right, down) = (shift.0 - shift.0.floor(), shift.1 - shift.1.floor());
        let pair = |at: usize| {
            let (x, y) = self.shape.point(at);
            let (x, y) = (x + shift.0.floor(), y + shift.1.floor());
            self.shape.index((x + 1.0, y + 1.0))?;
            let row = |at: usize| {
                f64::from(self.newer[at]) * (1.0 - right) + f64::from(self.newer[at + 1]) * right
            };
            let corner = self.shape.index((x, y))?;
            let found = row(corner) * (1.0 - down) + row(corner + self.shape.width) * down;
            Some((f64::from(self.older[at]), found)).filter(|(a, b)| (a + b).is_finite())
        };
        let pairs =
            (0..self.older.len()).step_by((self.older.len() / SAMPLES) | 1).filter_map(pair);
        let add = |(miss, size, count), (a, b): (f64, f64)| {
            (miss + (a - b).powi(2), size + a * a + b * b, count + 1)
        };
        let (miss, size, count) = pairs.fold((0.0, 0.0, 0), add);
        if size > 0.0 && count >= SAMPLES / 16 { miss / size } else { 1.0 }
    }
}
