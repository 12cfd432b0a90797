//! Finds where a heating begins, and its peak: the hottest frame, once those after it are seen to cool.

use std::collections::VecDeque;

use crate::imaging::frame::Frame;
use crate::numerics::statistics::{level_and_spread, median};

/// The mean of a frame must rise by this many times the noise of one pixel.
const THRESHOLD: f64 = 3.0;
/// This many frames in a row must stay risen after the first, or be cooler than the hottest.
const PERSISTENCE: usize = 3;
/// So many frames wait before they count as dark, since a weak lamp takes some to pass the threshold.
const WAITING: usize = 32;
/// One of them is heated already if it has this share of the next one's rise, and of a pixel's noise.
/// A lamp's rise goes as the root of the time, so it has over half.
const EARLY_SHARE: f64 = 0.4;
/// A recording whose first frames cool by this many times a pixel's noise has begun after the flash.
const FALL: f64 = 6.0;
/// At least this share of that fall comes in their second half. After a flash it is 4 % or more.
const LATE_SHARE: f64 = 0.02;
/// A frame is clipped if this share of its pixels have its highest value.
const CLIPPED_SHARE: f64 = 2e-3;
/// So many pixels may share the highest value without any clipping.
const CHANCE_TIES: f64 = 8.0;

/// A patch clips for good, as over a thin wall, if it keeps this share of its pixels while the part cools.
/// If it is less than this share of the view, the rest is still worth inspecting.
const LASTING: (f64, f64) = (0.95, 0.25);

/// The start of a heating. Times are in seconds.
#[derive(Debug, Clone, PartialEq)]
pub struct Rise {
    /// The mean of the frames before it, which is NaN if there are none.
    pub dark: Vec<f32>,
    /// The time of the first frame that is heated.
    pub time: f64,
    /// The time between frames.
    pub interval: f64,
}

/// The peak of a heating. Times are in seconds.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Flash {
    /// One interval before the hottest frame.
    pub time: f64,
    /// The time of the first frame from the hottest on that is not clipped.
    pub start: f64,
}

/// Watches frames until a flash has passed.
#[derive(Default)]
pub struct FlashWatch {
    is_late: bool,
    first: Vec<f32>,
    noise: f64,
    /// The latest frames before the rise is known, each with its mean less that of the first.
    waiting: VecDeque<(Frame, f64)>,
    dark_sums: Vec<f64>,
    dark_count: f64,
    /// The mean of the dark frames less that of the first.
    level: f64,
    rise: Option<Rise>,
    /// The hottest frame's time and mean.
    hottest: Option<(f64, f64)>,
    start: Option<f64>,
    cooler: usize,
    clipped: Vec<f64>,
    /// How many pixels clipped in the latest frame.
    latest_clipped: f64,
    clips_for_good: bool,
}

impl FlashWatch {
    /// The most frames that it holds.
    pub const HELD: usize = WAITING + PERSISTENCE;

    /// For a recording that is stated to begin after the flash, if it `is_late`.
    pub fn new(is_late: bool) -> Self {
        Self { is_late, ..Self::default() }
    }

    /// The time of the oldest frame that may yet turn out to be heated, or to be of the cooling.
    pub fn oldest_time(&self) -> Option<f64> {
        self.waiting.front().map(|(frame, _)| frame.time).or(self.start)
    }

    /// The start of the heating, once that is known.
    pub fn rise(&self) -> Option<&Rise> {
        self.rise.as_ref()
    }

    /// Its peak, once that is known.
    pub fn flash(&self) -> Option<Flash> {
        let (hottest, _) = self.hottest.filter(|_| self.cooler >= PERSISTENCE)?;
        Some(Flash { time: hottest - self.rise.as_ref()?.interval, start: self.start? })
    }

    /// The times of the heated frames that clip too much to be inspected, since this was last asked.
    pub fn take_clipped(&mut self) -> Vec<f64> {
        std::mem::take(&mut self.clipped)
    }

    /// Takes the next frame.
    pub fn push(&mut self, frame: &Frame) {
        if self.flash().is_some() {
            return;
        }
        if self.first.is_empty() {
            self.first = frame.image();
        }
        let sample = (0..self.first.len()).step_by((self.first.len() / 16_384) | 1);
        let values = frame.gather(sample.clone()).into_iter().zip(sample);
        let changes =
            values.map(|(value, at)| value - self.first[at]).filter(|change| change.is_finite());
        let (sum, count) =
            changes.fold((0.0, 0.0), |(sum, n), change| (sum + f64::from(change), n + 1.0));
        if self.rise.is_some() {
            return self.follow(frame, sum / count);
        }
        if count == 0.0 {
            // A first frame without values is of no use to compare with.
            return self.first.truncate(if self.waiting.is_empty() { 0 } else { usize::MAX });
        }
        self.waiting.push_back((frame.clone(), sum / count));
        if self.dark_count == 0.0 && self.waiting.len() == 2 {
            let change = level_and_spread(&frame.less(&self.first));
            self.noise = change.map_or(0.0, |(_, spread)| spread / 2_f64.sqrt());
        }
        let risen = self.waiting.iter().rev().take_while(|(_, mean)| self.has_risen(*mean)).count();
        if self.is_late && self.waiting.len() > PERSISTENCE {
            self.begin(0);
        } else if risen > PERSISTENCE {
            let rise = |place: usize| self.waiting[place].1 - self.level;
            let is_heated =
                |&place: &usize| rise(place) > EARLY_SHARE * rise(place + 1).max(self.noise);
            let first = self.waiting.len() - risen;
            self.begin((1..first).rev().take_while(is_heated).last().unwrap_or(first));
        } else if self.waiting.len() > WAITING && risen == 0 {
            self.finish();
            if self.rise.is_none() {
                self.darken(self.waiting.len() - WAITING);
            }
        }
    }

    /// No flash has come in the first frames, so if they cool, it was before them.
    pub fn finish(&mut self) {
        let fall = self.waiting.back().map_or(0.0, |(_, mean)| -mean);
        // A camera's level may jump, but only a cooling is still falling after its first half.
        let later = self.waiting.get(self.waiting.len() / 2).map_or(0.0, |(_, mean)| fall + mean);
        if self.dark_count == 0.0 && fall > FALL * self.noise && later > LATE_SHARE * fall {
            self.begin(0);
        }
    }

    fn has_risen(&self, mean: f64) -> bool {
        mean - self.level > THRESHOLD * self.noise
    }

    /// Counts the oldest frames that wait as dark, but for any that flickered.
    fn darken(&mut self, count: usize) {
        for (frame, mean) in Vec::from_iter(self.waiting.drain(..count)) {
            if !self.has_risen(mean) {
                self.dark_sums.resize(self.first.len(), 0.0);
                let pixels = self.dark_sums.iter_mut().zip(frame.image());
                pixels.for_each(|(sum, value)| *sum += f64::from(value));
                self.dark_count += 1.0;
                self.level += (mean - self.level) / self.dark_count;
            }
        }
    }

    /// The heating begins with the frame that waits at this `place`.
    fn begin(&mut self, place: usize) {
        let times = Vec::from_iter(self.waiting.iter().map(|(frame, _)| frame.time));
        let Some(interval) = median(times.windows(2).map(|pair| pair[1] - pair[0])) else { return };
        self.darken(place);
        let mut sums = std::mem::take(&mut self.dark_sums);
        sums.resize(self.first.len(), f64::NAN);
        let dark = sums.iter().map(|sum| (sum / self.dark_count) as f32).collect();
        self.rise = Some(Rise { dark, time: times[place], interval });
        for (frame, mean) in std::mem::take(&mut self.waiting) {
            if self.flash().is_none() {
                self.follow(&frame, mean);
            }
        }
    }

    fn follow(&mut self, frame: &Frame, mean: f64) {
        match self.hottest {
            Some((_, highest)) if mean < highest || mean.is_nan() => self.cooler += 1,
            _ => (self.hottest, self.start, self.cooler) = (Some((frame.time, mean)), None, 0),
        }
        if self.start.is_none() {
            let (count, before) = (self.clipped_pixels(&frame.image()), self.latest_clipped);
            let pixels = self.first.len() as f64;
            self.clips_for_good |=
                self.cooler > 0 && count > LASTING.0 * before && count < LASTING.1 * pixels;
            self.latest_clipped = count;
            // Without noise, an even flash leaves many pixels alike.
            if self.noise == 0.0 || count <= CHANCE_TIES + CLIPPED_SHARE * pixels {
                self.start = Some(frame.time);
            } else if !self.clips_for_good {
                self.clipped.push(frame.time);
            }
        }
    }

    /// Pixels that were at the top before the flash are stuck, and do not count.
    fn clipped_pixels(&self, image: &[f32]) -> f64 {
        let top = image.iter().copied().fold(f32::MIN, f32::max);
        let is_late = self.dark_count == 0.0;
        // A node before this one may have marked them as not a number.
        let clips = |&(&now, &before): &(&f32, &f32)| {
            (now == top || now.is_nan()) && (before < top || is_late && now == top)
        };
        image.iter().zip(&self.first).filter(clips).count() as f64
    }
}
