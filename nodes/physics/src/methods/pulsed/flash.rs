//! Finds the flash: the hottest frame, once the frames after it are seen to cool.

use crate::imaging::frame::Frame;
use crate::numerics::statistics::{level_and_spread, median};

/// The mean of a frame must rise by this many times the noise of one pixel.
const THRESHOLD: f64 = 3.0;
/// This many frames in a row must be cooler than the hottest.
const PERSISTENCE: usize = 3;
/// A frame is clipped if this share of its pixels have its highest value.
const CLIPPED_SHARE: f64 = 2e-3;
/// So many pixels may share the highest value without any clipping.
const CHANCE_TIES: f64 = 8.0;

/// A flash that has been found. Times are in seconds.
#[derive(Debug, Clone, PartialEq)]
pub struct Flash {
    /// The mean of the frames before it.
    pub dark: Vec<f32>,
    /// One interval before the hottest frame.
    pub time: f64,
    /// The time of the first frame from the hottest on that is not clipped.
    pub start: f64,
    /// The time between frames.
    pub interval: f64,
}

/// Watches frames until a flash has passed. It holds sums, and no frames.
#[derive(Default)]
pub struct FlashWatch {
    dark_sums: Vec<f64>,
    dark_count: f64,
    first: Vec<f32>,
    noise: f64,
    latest_time: Option<f64>,
    intervals: Vec<f64>,
    /// The hottest frame's time and mean.
    hottest: Option<(f64, f64)>,
    start: Option<f64>,
    cooler: usize,
}

impl FlashWatch {
    /// The time of the oldest frame that may yet turn out to be of the cooling.
    pub fn oldest_time(&self) -> Option<f64> {
        self.start
    }

    /// Takes the next frame, and tells once the flash is known.
    pub fn push(&mut self, frame: &Frame) -> Option<Flash> {
        let image = frame.image();
        self.intervals
            .extend(self.latest_time.replace(frame.time).map(|before| frame.time - before));
        self.intervals.drain(..self.intervals.len().saturating_sub(9));
        if self.first.is_empty() {
            self.first.clone_from(&image);
        }
        let change = frame.less(&self.first);
        let sample =
            change.iter().step_by((change.len() / 16_384) | 1).filter(|value| value.is_finite());
        let (sum, count) =
            sample.fold((0.0, 0.0), |(sum, n), &value| (sum + f64::from(value), n + 1.0));
        let rise = sum / count;
        if self.dark_count == 1.0 {
            self.noise = level_and_spread(&change).map_or(0.0, |(_, spread)| spread / 2_f64.sqrt());
        }
        if self.dark_count < 2.0 || rise.is_nan() || rise <= THRESHOLD * self.noise {
            (self.hottest, self.start) = (None, None);
            self.dark_sums.resize(image.len(), 0.0);
            self.dark_sums.iter_mut().zip(image).for_each(|(sum, value)| *sum += f64::from(value));
            self.dark_count += 1.0;
            return None;
        }
        match self.hottest {
            Some((_, highest)) if rise < highest => self.cooler += 1,
            _ => (self.hottest, self.start, self.cooler) = (Some((frame.time, rise)), None, 0),
        }
        if self.start.is_none() && !self.is_clipped(&image) {
            self.start = Some(frame.time);
        }
        let (start, (hottest, _)) =
            (self.start?, self.hottest.filter(|_| self.cooler >= PERSISTENCE)?);
        let interval = median(self.intervals.iter().copied())?;
        let dark = self.dark_sums.iter().map(|sum| (sum / self.dark_count) as f32).collect();
        Some(Flash { dark, time: hottest - interval, start, interval })
    }

    /// Pixels that were at the top before the flash are stuck, and do not count.
    fn is_clipped(&self, image: &[f32]) -> bool {
        let top = image.iter().copied().fold(f32::MIN, f32::max);
        // A node before this one may have marked them as not a number.
        let clips = |&(&now, &before): &(&f32, &f32)| (now == top || now.is_nan()) && before < top;
        let at_top = image.iter().zip(&self.first).filter(clips);
        // Without noise, an even flash leaves many pixels alike.
        self.noise > 0.0 && at_top.count() as f64 > CHANCE_TIES + CLIPPED_SHARE * image.len() as f64
    }
}
