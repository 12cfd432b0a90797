//! A background that drifts. Its level shows in the cold part of every frame; each pixel's own
//! offset shows only while nothing warm is in view, as between parts.

use super::Background;
use crate::imaging::frame;
use crate::imaging::frame::{Frame, Shape, highest_patch};
use crate::numerics::statistics::{level_and_spread, quantile};

/// One frame in so many is looked at.
const STRIDE: usize = 16;
/// The share of the view that must be cold, and how far that quantile lies below a normal mean.
const COLD_SHARE: (f64, f64) = (0.1, 1.2816);
/// The time constant with which the level is followed. A longer one is less noisy, and lags.
const SMOOTHING_SECONDS: f64 = 1.0;
/// A level that moves by more standard deviations of a pixel has jumped, as after a shutter.
const JUMP: f64 = 3.0;
/// A frame with no patch that is higher, in standard deviations, is cold.
const WARM: f64 = 5.0;
/// So many cold frames make one correction, which enters the dark map with this weight.
const BLOCK: usize = 3 * STRIDE;
const WEIGHT: f32 = 0.25;

/// Follows the background of lit frames.
pub struct Tracker {
    shape: Shape,
    dark: Vec<f32>,
    scatter: f64,
    /// When the level was last measured, and its smoothed value.
    level: Option<(f64, f64)>,
    seen: usize,
    /// Frames since the view became cold, and the latest of them.
    cold_for: Option<usize>,
    cold: Vec<Frame>,
}

impl Tracker {
    /// Starts from what the opening showed.
    pub fn new(background: &Background, shape: Shape) -> Self {
        let scatter = background.noise.hypot(background.dark_noise).hypot(background.texture);
        let (dark, cold) = (background.dark.clone(), Vec::new());
        Self { shape, dark, scatter, level: None, seen: 0, cold_for: None, cold }
    }

    /// How far the cold product lies above the dark map.
    pub fn level(&self) -> f64 {
        self.level.map_or(0.0, |(_, level)| level)
    }

    /// Takes the next frame, and gives the dark map if that has changed.
    pub fn push(&mut self, frame: &Frame) -> Option<&[f32]> {
        self.seen += 1;
        if (self.seen - 1).is_multiple_of(STRIDE) {
            self.look(frame);
        }
        let cold_for = self.cold_for.as_mut()?;
        *cold_for += 1;
        // The first may hold the last warmth of a wake, and the last are not yet known to be cold.
        if *cold_for > STRIDE {
            self.cold.push(frame.clone());
        }
        if self.cold.len() <= BLOCK {
            return None;
        }
        let mut change = frame::mean(self.cold.drain(..BLOCK).as_slice());
        change.iter_mut().zip(&self.dark).for_each(|(value, dark)| *value -= dark);
        let level = level_and_spread(&change)?.0 as f32;
        for (dark, change) in self.dark.iter_mut().zip(change).filter(|(_, step)| step.is_finite())
        {
            *dark += WEIGHT * (change - level);
        }
        Some(&self.dark)
    }

    fn look(&mut self, frame: &Frame) {
        let rise = frame.less(&self.dark);
        let sample = rise.iter().step_by((rise.len() / 2048) | 1).map(|&value| f64::from(value));
        let (Some(low), Some((middle, spread))) =
            (quantile(sample, COLD_SHARE.0), level_and_spread(&rise))
        else {
            return;
        };
        let now = low + COLD_SHARE.1 * self.scatter;
        let level = match self.level {
            Some((then, level)) if (now - level).abs() < JUMP * self.scatter => {
                now + (level - now) * ((then - frame.time) / SMOOTHING_SECONDS).exp()
            }
            _ => now,
        };
        self.level = Some((frame.time, level));
        // A wake widens the spread, but hardly its cold side.
        let spread = spread.min((middle - low) / COLD_SHARE.1).max(self.scatter);
        let top =
            highest_patch(&rise, self.shape).map_or(f64::INFINITY, |patch| f64::from(patch.0));
        if top - middle < WARM * spread && spread < WARM * self.scatter {
            self.cold_for.get_or_insert(0);
        } else {
            self.cold_for = None;
            self.cold.clear();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn offsets_are_renewed_only_while_nothing_is_warm_and_the_level_always() {
        let shape = Shape { height: 20, width: 20 };
        let offset = |at: usize| [0.25, -0.25, 0.0][at % 3];
        let background = Background {
            dark: vec![100.0; 400],
            sweep: Vec::new(),
            sweep_time: 0.0,
            noise: 0.2,
            dark_noise: 0.0,
            texture: 0.0,
            fitted: false,
            laser_on: None,
        };
        let mut tracker = Tracker::new(&background, shape);
        let mut show = |spot: f32, frames: std::ops::Range<u32>| {
            let warm = |at| if shape.around(210, 1).any(|near| near == at) { spot } else { 0.0 };
            let image: Vec<f32> = (0..400).map(|at| 107.0 + offset(at) + warm(at)).collect();
            let frame = |k| Frame::split(image.clone(), &[f64::from(k)]).remove(0);
            let changes = frames.filter(|&k| tracker.push(&frame(k)).is_some()).count();
            (changes, tracker.level(), tracker.dark.clone())
        };
        let (changes, level, _) = show(50.0, 0..500);
        assert!(changes == 0 && (level - 7.0).abs() < 0.1, "{changes} {level}");
        let (_, _, dark) = show(0.0, 500..2000);
        assert!(dark.iter().enumerate().all(|(at, dark)| (dark - 100.0 - offset(at)).abs() < 0.01));
    }
}
