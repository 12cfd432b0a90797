//! The change of frame where the sample moves: a belt or a stage under a standing spot.

mod band;
mod crack_watch;
mod follower;
mod motion;
mod odometer;

use super::growth::Growth;
use super::locate::Picture;
use super::stretches::Layout;
use super::{Axes, FrameChange, Moving, Noise, Setting, Unmeasurable, Wake, is_wrong, texture};
use crate::imaging::background::Background;
use crate::imaging::frame;
use crate::imaging::frame::{Frame, Shape, highest_patch};
use crate::imaging::levelling::Leveller;
use crate::numerics::statistics::median;
use follower::Follower;
use motion::Motion;
pub use odometer::Odometer;

/// The wake is sought once the sample has crossed the view this many times.
const WARM_UP_CROSSINGS: f64 = 2.0;
/// A warm-up that would take more keeps every other frame.
const WARM_UP_BYTES: usize = 96 << 20;
const LEAST_WARM_UP_FRAMES: usize = 16;
/// A spot must rise by this many times one frame's noise, far above the highest pixel of a dark
/// frame.
const SPOT_OVER_NOISE: f64 = 20.0;
/// And by this many times the texture's deviation.
const SPOT_OVER_TEXTURE: f64 = 10.0;
/// A frame is lit if the spot has this share of its greatest height, which lets the product's
/// absorption vary.
const LIT_SHARE: f32 = 0.3;
/// A tracked level shows a jump within so many frames.
const TRACKING_LAG: usize = 32;

/// Finds the wake in a bounded warm-up, then follows the product down it.
pub struct Belt {
    background: Background,
    shape: Shape,
    speed: f64,
    /// The stated uncertainty of that, as a share of it.
    speed_uncertainty: f64,
    /// How many times that speed the frames have shown, if that rules out any result.
    refuted: Option<f64>,
    window: Option<f64>,
    /// The travel, at the stated speed, with which the warm-up ends.
    warm_up: f64,
    held: Vec<Frame>,
    /// The warm-up keeps one frame in this many.
    stride: usize,
    seen: usize,
    follower: Option<Follower>,
    /// Where the wake lies, if that was given.
    axes: Option<Axes>,
    /// The time at which the travel is zero, if the frames that are held do not show it.
    zero: Option<f64>,
    /// Whether the wake has grown undisturbed, so that its growth shows the speed.
    undisturbed: bool,
    leveller: Leveller,
    /// The latest level that was stated, jumps included.
    tracked: Option<f64>,
    drift: f64,
}

impl Belt {
    /// `speed` is in pixels a second. Without a `window`, in pixels, the recording is one wake.
    pub fn new(background: Background, shape: Shape, speed: f64, window: Option<f64>) -> Self {
        Self {
            leveller: background.leveller(),
            tracked: None,
            background,
            shape,
            speed,
            speed_uncertainty: 0.0,
            refuted: None,
            window,
            warm_up: WARM_UP_CROSSINGS * shape.diagonal(),
            held: Vec::new(),
            stride: 1,
            seen: 0,
            follower: None,
            axes: None,
            zero: None,
            undisturbed: true,
            drift: 0.0,
        }
    }

    /// Says how uncertain the speed in pixels a frame is stated to be, as a share of it.
    #[must_use]
    pub fn with_speed_uncertainty(self, speed_uncertainty: f64) -> Self {
        Self { speed_uncertainty, ..self }
    }

    /// Takes the wake to lie so, without seeking it. The first window begins at the time `zero`.
    #[must_use]
    pub fn placed(self, spot: (f64, f64), direction: f64, zero: f64) -> Self {
        Self { axes: Some(Axes::new(spot, direction)), zero: Some(zero), ..self }
    }

    /// Says how far the cold product lies above the dark map, from the next frame on.
    pub fn set_drift(&mut self, drift: f64) {
        self.tracked = Some(drift);
    }

    /// Takes a newer dark map.
    pub fn replace_dark(&mut self, dark: &[f32]) {
        self.background.dark = dark.into();
        self.follower.iter_mut().for_each(|follower| follower.replace_dark(dark));
    }

    /// Says that the belt has stood still.
    pub fn has_stood(&mut self) {
        self.undisturbed = false;
    }

    /// Says that no frame comes from before `time`, and adds the windows that this settles.
    pub fn miss(&mut self, time: f64, wakes: &mut Vec<Wake>) {
        self.undisturbed = false;
        self.follower.iter_mut().for_each(|follower| follower.miss(time, wakes));
    }

    fn laser_on(&self) -> f64 {
        let first = self.held.first().map(|frame| frame.time);
        self.zero.or(self.background.laser_on).or(first).unwrap_or(0.0)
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

    /// The height from which a spot is told from all else in a single frame.
    fn clear_spot(&self) -> f64 {
        self.drift
            + SPOT_OVER_NOISE * self.background.noise
            + SPOT_OVER_TEXTURE * self.background.texture
    }

    /// Of the later half of the warm-up, the frames in which the spot is on a product.
    fn lit_frames(&self, dark: &[f32]) -> Result<Vec<Frame>, Unmeasurable> {
        let late = &self.held[self.held.len() / 2..];
        let probes =
            late.iter().step_by((late.len() / 12).max(1)).filter(|_| self.window.is_some());
        let spots = probes.filter_map(|frame| highest_patch(&frame.less(dark), self.shape));
        let clear = self.clear_spot();
        let spot =
            spots.max_by(|a, b| a.0.total_cmp(&b.0)).filter(|patch| f64::from(patch.0) > clear);
        let Some((height, at)) = spot else { return Ok(late.into()) };
        let is_lit = |frame: &&Frame| frame.pixel(at) - dark[at] > LIT_SHARE * height;
        let lit: Vec<Frame> = late.iter().filter(is_lit).cloned().collect();
        if 4 * lit.len() < late.len() { Err(Unmeasurable::NoWake) } else { Ok(lit) }
    }

    fn start(&mut self, ended: bool, wakes: &mut Vec<Wake>) -> Result<(), Unmeasurable> {
        let motion = self.motion();
        if motion.needs_longer && !ended {
            self.warm_up = 2.0 * self.travel();
            return Ok(());
        }
        let mut follower = self.follower(motion, ended).map_err(|reason| self.give_up(reason))?;
        self.held.drain(..).for_each(|frame| follower.push(frame, self.drift, wakes));
        self.follower = Some(follower);
        Ok(())
    }

    fn follower(&self, motion: Motion, ended: bool) -> Result<Follower, Unmeasurable> {
        // Without dark frames, the spreading heat of a standing spot passes for a moving texture.
        let Background { texture, laser_on, .. } = self.background;
        if texture > 0.0 && laser_on.is_none() && self.stands_still() {
            return Err(Unmeasurable::StandsStill);
        }
        // A wake grows only once, so what it has shown stands until a texture shows otherwise.
        let pace = motion.pace.or(self.refuted).unwrap_or(1.0);
        if is_wrong(pace, self.speed_uncertainty) {
            return Err(Unmeasurable::WrongSpeed(self.refuted.unwrap_or(pace)));
        }
        let Some(axes) = self.axes else { return self.seek(motion.heading, pace, ended) };
        let (dark, noise) = self.without_streaks(None);
        let setting = self.setting(axes, noise, pace)?;
        Ok(Follower::new(self, setting, &dark, axes, Layout::new(self.window), true))
    }

    /// Begins another warm-up, and tells why this one has failed.
    fn give_up(&mut self, reason: Unmeasurable) -> Unmeasurable {
        // Heat that spreads from a standing spot can pass for a product at another speed.
        let stands_still = self.refuted.is_none() && self.stands_still();
        let reason = if stands_still { Unmeasurable::StandsStill } else { reason };
        if let Unmeasurable::WrongSpeed(pace) = reason {
            self.refuted = Some(pace);
        }
        (self.zero, self.background.laser_on) = (Some(self.laser_on()), None);
        (self.held, self.stride, self.seen) = (Vec::new(), 1, 0);
        self.warm_up = WARM_UP_CROSSINGS * self.shape.diagonal();
        reason
    }

    fn setting(&self, axes: Axes, noise: Noise, pace: f64) -> Result<Setting, Unmeasurable> {
        let (direction, speed) = (axes.direction(), self.speed);
        let mut setting = Setting {
            moving: Moving::Sample,
            pass: 1,
            direction,
            speed,
            speed_noise: 0.0,
            noise,
            doubt: None,
        };
        setting.allow_for_pace(pace, self.speed_uncertainty).map(|()| setting)
    }

    fn seek(&self, heading: Option<f64>, pace: f64, ended: bool) -> Result<Follower, Unmeasurable> {
        let (background, shape) = (&self.background, self.shape);
        let (dark, noise) = self.without_streaks(heading);
        let lit = self.lit_frames(&dark)?;
        let mut rise = frame::mean(&lit);
        rise.iter_mut().zip(&dark).for_each(|(value, dark)| *value -= dark + self.drift as f32);

        let picture = Picture { rise: &rise, shape, heading };
        let growth = |wake| Growth::new(&self.held, &dark, shape, wake);
        let steady =
            background.laser_on.is_none().then(|| picture.locate(f64::INFINITY).ok()).flatten();
        let steady = steady.filter(|&wake| growth(wake).was_steady());
        let wake = steady.map_or_else(|| picture.locate(0.5 * self.travel()), Ok)?;
        let setting = self.setting(wake.axes, noise, pace)?;

        // A few steady frames, or one averaged image, hold no window, but they do hold a wake.
        let brief = ended && steady.is_some() && self.travel() < wake.length;
        let layout = Layout::new(self.window.filter(|_| !brief));
        Ok(Follower::new(self, setting, &dark, wake.axes, layout, steady.is_some()))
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
            let frame = self.leveller.push(frame);
            if let Some(tracked) = self.tracked
                && !self.leveller.has_jumped_within(TRACKING_LAG)
            {
                self.drift = tracked - self.leveller.level();
            }
            if let Some(follower) = &mut self.follower {
                follower.push(frame, self.drift, wakes);
                continue;
            }
            self.hold(frame);
            // A wake that is placed needs a warm-up only where that can show the speed.
            let shows_speed = self.background.laser_on.is_some() || self.background.texture > 0.0;
            let warm = (self.axes.is_some() && !shows_speed) || self.travel() > self.warm_up;
            if warm && self.held.len() >= LEAST_WARM_UP_FRAMES {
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
