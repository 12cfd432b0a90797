//! The change of frame where the sample moves: a belt or a stage under a standing spot.

mod band;

use rayon::prelude::*;

use super::cells::Grid;
use super::locate::{Growth, Picture};
use super::stretches::{Layout, Stretches};
use super::{Axes, FrameChange, Moving, Noise, Setting, Unmeasurable, Wake, Window, texture};
use crate::background::Background;
use crate::frame::{self, Frame, Shape};
use crate::statistics::{level_and_spread, median};
use band::{Band, Exposure};

/// The wake is sought once the sample has crossed the view this many times.
const WARM_UP_CROSSINGS: f64 = 2.0;
/// A warm-up that would take more keeps every other frame.
const WARM_UP_BYTES: usize = 96 << 20;
/// Frames go to the threads in blocks of this many, so that sums do not depend on batches.
const BLOCK: usize = 16;
/// At the end, a window is measured if it has gone this share of the way down the wake.
const LEAST_COVERAGE: f64 = 0.3;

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

    fn travel(&self) -> f64 {
        self.held.last().map_or(0.0, |frame| (frame.time - self.laser_on()) * self.speed)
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
        let Background { dark, laser_on, .. } = &self.background;
        let mut rise = frame::mean(&self.held[self.held.len() * 2 / 3..]);
        rise.iter_mut().zip(dark).for_each(|(value, dark)| *value -= dark);
        let picture = Picture { rise: &rise, shape: self.shape };
        let growth = |wake| Growth::new(&self.held, dark, self.shape, wake);
        let steady = laser_on.is_none().then(|| picture.locate(f64::INFINITY).ok()).flatten();
        let steady = steady.filter(|&wake| growth(wake).was_steady());
        let wake = steady.map_or_else(|| picture.locate(0.5 * self.travel()), Ok)?;
        let doubt = laser_on.and_then(|_| growth(wake).doubt(self.speed));

        // A few steady frames, or one averaged image, hold no window, but they do hold a wake.
        let brief = ended && steady.is_some() && self.travel() < wake.length;
        let layout = Layout::new(self.window.filter(|_| !brief));
        let mut follower = Follower::new(self, wake.axes, layout, steady.is_some(), doubt);
        self.held.drain(..).for_each(|frame| follower.push(frame, wakes));
        self.follower = Some(follower);
        Ok(())
    }

    /// The dark map without the product's streaks, and the errors that remain.
    fn cleaned_dark(&self, axes: Axes) -> (Vec<f32>, Noise) {
        let background = &self.background;
        let (mut dark, mut noise) = (background.dark.clone(), Noise::of(background));
        let dark_travel = background.sweep_time * self.speed;
        if background.texture > 0.0 && dark_travel >= 2.0 {
            texture::remove_streaks(&mut dark, &background.sweep, dark_travel, self.shape, axes);
            noise.wander = 2_f64.sqrt() * background.noise / dark_travel;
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

/// Sums each pixel while one stretch passes it, then hands the sum to that stretch.
struct Follower {
    setting: Setting,
    spot: (f64, f64),
    layout: Layout,
    laser_on: f64,
    always_steady: bool,
    /// The travel that one frame stands for.
    step: f64,
    /// The least and the greatest xi in view.
    view: (f64, f64),
    bands: Vec<Band>,
    stretches: Stretches,
    block: Vec<Exposure>,
    /// The travel that the frames since the last break have covered.
    covered: Option<(f64, f64)>,
    gave_wake: bool,
}

impl Follower {
    fn new(belt: &Belt, axes: Axes, layout: Layout, steady: bool, doubt: Option<String>) -> Self {
        let (dark, noise) = belt.cleaned_dark(axes);
        let usable = (0..dark.len()).filter(|&at| dark[at].is_finite());
        let (mut view, mut breadth) = ((0.0_f64, 0.0_f64), 0.0_f64);
        for (xi, eta) in usable.map(|at| axes.to_wake(belt.shape.point(at))) {
            (view, breadth) = ((view.0.min(xi), view.1.max(xi)), breadth.max(eta.abs()));
        }
        let grid = Grid::new(view.1.max(-view.0), breadth);
        let level = level_and_spread(&dark).map_or(0.0, |(level, _)| level as f32);
        let interval = median(belt.held.windows(2).map(|pair| pair[1].time - pair[0].time));
        let step = interval.map_or(1.0, |time| time * belt.speed / belt.stride as f64);
        Self {
            setting: Setting {
                moving: Moving::Sample,
                pass: 1,
                direction: axes.direction(),
                speed: belt.speed,
                speed_noise: 0.0,
                noise,
                doubt,
            },
            spot: axes.origin,
            layout,
            laser_on: belt.laser_on(),
            always_steady: steady,
            step: step.min(view.1),
            view,
            bands: Band::divide(&dark, level, belt.shape, axes, &grid),
            stretches: Stretches::new(grid),
            block: Vec::new(),
            covered: None,
            gave_wake: false,
        }
    }

    fn push(&mut self, frame: Frame, wakes: &mut Vec<Wake>) {
        let travel = (frame.time - self.laser_on) * self.setting.speed;
        let (from, to) = (travel - self.step / 2.0, travel + self.step / 2.0);
        if let (Layout::Windows(length), Some((_, end))) = (self.layout, self.covered)
            && from - end > self.view.1 - self.view.0 + length
        {
            self.close_windows(wakes);
            wakes.push(self.wake((end + from) / 2.0, Some(from - end), Vec::new()));
        }
        let (start, since) = self.covered.unwrap_or((from, from));
        self.covered = Some((start, to));
        self.block.push(Exposure { frame, since, from, to });
        if self.block.len() == BLOCK {
            self.sum_block();
            self.give_windows(self.view.1, wakes);
        }
    }

    fn sum_block(&mut self) {
        self.bands.par_iter_mut().for_each(|band| band.add(&self.block, self.layout));
        self.block.clear();
        self.bands.iter_mut().for_each(|band| band.hand_over(&mut self.stretches));
    }

    /// Gives the windows that have gone at least `distance` down the wake.
    fn give_windows(&mut self, distance: f64, wakes: &mut Vec<Wake>) {
        let (Layout::Windows(length), Some((_, end))) = (self.layout, self.covered) else { return };
        while let Some(stretch) = self.stretches.first()
            && self.layout.start(stretch + 1) + distance <= end
        {
            let start = self.layout.start(stretch);
            let cells = self.stretches.take(stretch, self.lead(start), true);
            if stretch >= 0 {
                wakes.push(self.wake(start + length / 2.0, Some(length), cells));
                self.gave_wake = true;
            }
        }
    }

    fn close_windows(&mut self, wakes: &mut Vec<Wake>) {
        self.sum_block();
        self.give_windows(LEAST_COVERAGE * self.view.1, wakes);
        self.bands.iter_mut().for_each(Band::restart);
        self.stretches = Stretches::new(self.stretches.grid.clone());
        self.covered = None;
    }

    fn finish(mut self, wakes: &mut Vec<Wake>) -> Result<(), Unmeasurable> {
        if self.layout != Layout::Ladder {
            self.close_windows(wakes);
            return if self.gave_wake { Ok(()) } else { Err(Unmeasurable::TooShort) };
        }
        self.sum_block();
        let (first, end) = self.covered.ok_or(Unmeasurable::NoFrames)?;
        for band in &mut self.bands {
            band.close(end, self.layout);
            band.hand_over(&mut self.stretches);
        }
        let mut cells = Vec::new();
        while let Some(stretch) = self.stretches.first() {
            let (start, next) = (self.layout.start(stretch), self.layout.start(stretch + 1));
            let complete = start + self.view.0 >= first && next + self.view.1 <= end;
            cells.extend(self.stretches.take(stretch, self.lead(start), complete));
        }
        wakes.push(self.wake((first + end) / 2.0, None, cells));
        Ok(())
    }

    fn lead(&self, start: f64) -> f64 {
        if self.always_steady { f64::INFINITY } else { start }
    }

    fn wake(&self, position: f64, length: Option<f64>, cells: Vec<super::Cell>) -> Wake {
        Wake {
            setting: self.setting.clone(),
            time: self.laser_on + position / self.setting.speed,
            window: length.map(|length| Window { position, length, spot: self.spot }),
            cells,
        }
    }
}
