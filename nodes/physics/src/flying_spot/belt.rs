//! The change of frame where the sample moves: a belt or a stage under a standing spot.

mod band;
mod follower;

use super::locate::{Growth, Picture};
use super::stretches::Layout;
use super::{
    Axes, FrameChange, Moving, Noise, Setting, Unmeasurable, Wake, drift, speed_doubt, texture,
};
use crate::background::Background;
use crate::frame::{self, Frame, Shape};
use crate::statistics::median;
use follower::Follower;

/// The wake is sought once the sample has crossed the view this many times.
const WARM_UP_CROSSINGS: f64 = 2.0;
/// A warm-up that would take more keeps every other frame.
const WARM_UP_BYTES: usize = 96 << 20;
/// A texture whose speed differs from the stated one by more than this share contradicts it.
const DRIFT_TOLERANCE: f64 = 0.02;

/// Finds the wake in a bounded warm-up, then follows the product down it.
pub struct Belt {
    background: Background,
    shape: Shape,
    speed: f64,
    window: Option<f64>,
    held: Vec<Frame>,
    /// The warm-up keeps one frame in this many.
    stride: usize,
    seen: usize,
    follower: Option<Follower>,
}

impl Belt {
    /// `speed` is in pixels a second. Without a `window`, in pixels, the recording is one wake.
    pub fn new(background: Background, shape: Shape, speed: f64, window: Option<f64>) -> Self {
        let held = Vec::new();
        Self { background, shape, speed, window, held, stride: 1, seen: 0, follower: None }
    }

    fn laser_on(&self) -> f64 {
        self.background.laser_on.or(self.held.first().map(|frame| frame.time)).unwrap_or(0.0)
    }

    /// The travel that the frames so far have shown, which a long gap does not add to.
    fn travel(&self) -> f64 {
        let intervals = self.held.windows(2).rev().take(9).map(|pair| pair[1].time - pair[0].time);
        let shown = median(intervals).unwrap_or(0.0) * 2.0 * self.held.len() as f64;
        self.held.last().map_or(0.0, |frame| (frame.time - self.laser_on()).min(shown) * self.speed)
    }

    fn hold(&mut self, frame: Frame) {
        let capacity = (WARM_UP_BYTES / frame.bytes().max(1)).max(16);
        if self.seen.is_multiple_of(self.stride) {
            // A frame that is kept alone must not keep its whole batch in memory.
            self.held.push(if self.stride > 1 { frame.detached() } else { frame });
        }
        self.seen += 1;
        if self.held.len() > capacity {
            self.held = self.held.iter().step_by(2).map(Frame::detached).collect();
            self.stride *= 2;
        }
    }

    fn start(&mut self, ended: bool, wakes: &mut Vec<Wake>) -> Result<(), Unmeasurable> {
        let (background, shape) = (&self.background, self.shape);
        // A texture shows the motion better than a wake that its streaks distort.
        let drift = (background.texture > 0.0)
            .then(|| drift::velocity(&self.held, &background.dark, shape, self.speed))
            .flatten();
        let heading = drift.map(|(x, y)| y.atan2(x));
        let (dark, noise) = self.without_streaks(heading);
        let mut rise = frame::mean(&self.held[self.held.len() / 2..]);
        rise.iter_mut().zip(&dark).for_each(|(value, dark)| *value -= dark);

        let picture = Picture { rise: &rise, shape, heading };
        let growth = |wake| Growth::new(&self.held, &dark, shape, wake);
        let steady =
            background.laser_on.is_none().then(|| picture.locate(f64::INFINITY).ok()).flatten();
        let steady = steady.filter(|&wake| growth(wake).was_steady());
        let wake = steady.map_or_else(|| picture.locate(0.5 * self.travel()), Ok)?;
        let pace = match drift {
            Some((x, y)) => {
                Some(x.hypot(y) / self.speed).filter(|pace| (pace - 1.0).abs() > DRIFT_TOLERANCE)
            }
            None => background.laser_on.and_then(|_| growth(wake).contradiction(self.speed)),
        };
        let setting = Setting {
            moving: Moving::Sample,
            pass: 1,
            direction: wake.axes.direction(),
            speed: self.speed,
            speed_noise: 0.0,
            noise,
            doubt: pace.map(speed_doubt),
        };

        // A few steady frames, or one averaged image, hold no window, but they do hold a wake.
        let brief = ended && steady.is_some() && self.travel() < wake.length;
        let layout = Layout::new(self.window.filter(|_| !brief));
        let mut follower = Follower::new(self, setting, &dark, wake.axes, layout, steady.is_some());
        self.held.drain(..).for_each(|frame| follower.push(frame, wakes));
        self.follower = Some(follower);
        Ok(())
    }

    /// The dark map without the streaks of a texture that moves to `heading`, and its errors.
    fn without_streaks(&self, heading: Option<f64>) -> (Vec<f32>, Noise) {
        let background = &self.background;
        let (mut dark, mut noise) = (background.dark.clone(), Noise::of(background));
        let travel = background.sweep_time * self.speed;
        if let Some(heading) = heading.filter(|_| travel >= 2.0) {
            texture::remove_streaks(
                &mut dark,
                &background.sweep,
                travel,
                self.shape,
                Axes::new((0.0, 0.0), heading),
            );
            noise.wander = 2_f64.sqrt() * background.noise / travel;
        }
        (dark, noise)
    }
}

impl FrameChange for Belt {
    fn push(&mut self, frames: Vec<Frame>, wakes: &mut Vec<Wake>) -> Result<(), Unmeasurable> {
        for frame in frames {
            if let Some(follower) = &mut self.follower {
                follower.push(frame, wakes);
                continue;
            }
            self.hold(frame);
            if self.travel() > WARM_UP_CROSSINGS * self.shape.diagonal() && self.held.len() >= 16 {
                self.start(false, wakes)?;
            }
        }
        Ok(())
    }

    fn finish(&mut self, wakes: &mut Vec<Wake>) -> Result<(), Unmeasurable> {
        if self.follower.is_none() && !self.held.is_empty() {
            self.start(true, wakes)?;
        }
        self.follower.take().ok_or(Unmeasurable::NoFrames)?.finish(wakes)
    }
}
