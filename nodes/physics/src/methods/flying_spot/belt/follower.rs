//! Follows the product down a wake that has been found.

use rayon::prelude::*;
use thermopipe_doubts::Code;

use super::Belt;
use super::band::{Band, Exposure};
use super::crack_watch::CrackWatch;
use crate::imaging::frame::Frame;
use crate::methods::flying_spot::cells::Grid;
use crate::methods::flying_spot::stretches::{Layout, Stretches};
use crate::methods::flying_spot::{Axes, Cell, Setting, Unmeasurable, Wake, Window};
use crate::numerics::statistics::{level_and_spread, median};

/// Frames go to the threads in blocks of this many, so that sums do not depend on batches.
const BLOCK: usize = 16;
/// At the end, a window is measured if it has gone this share of the way down the wake.
const LEAST_COVERAGE: f64 = 0.3;
/// Lost frames break the wake if they are more than this many, and span half a window.
const MOST_LOST_FRAMES: f64 = 8.0;
/// More windows than this that no frame shows are given as one.
const MOST_SKIPPED: i64 = 5000;
/// Heat also spreads along the product, so a window is doubted if the one before or after it peaks
/// at less than this share of its own peak, or the reverse.
const EVEN_HEATING: f64 = 0.8;
/// A window has shown its peak when its end is this many pixels behind the spot.
const PEAK_REACH: f64 = 10.0;
/// Peaks are compared only above this many times the noise and the texture, below which they differ
/// by chance.
const CLEAR_PEAK: f64 = 10.0;
/// The share of a window whose start may be missed. More gives a result from less of the product.
const MISSED_START: f64 = 0.25;

/// Sums each pixel while one stretch passes it, then hands the sum to that stretch.
pub(super) struct Follower {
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
    dark: Vec<f32>,
    cracks: CrackWatch,
    stretches: Stretches,
    block: Vec<Exposure>,
    /// The travel that the frames since the last break have covered.
    covered: Option<(f64, f64)>,
    /// The longest travel without a frame that is no break.
    longest_step: f64,
    /// The first window that has not been given.
    next: i64,
    drift: f64,
    /// The peak of the window before the next, if that was seen.
    last_peak: Option<f64>,
    gave_wake: bool,
}

impl Follower {
    pub fn new(
        belt: &Belt,
        setting: Setting,
        dark: &[f32],
        axes: Axes,
        layout: Layout,
        steady: bool,
    ) -> Self {
        let usable = (0..dark.len()).filter(|&at| dark[at].is_finite());
        let (mut view, mut breadth) = ((0.0_f64, 0.0_f64), 0.0_f64);
        for (xi, eta) in usable.map(|at| axes.to_wake(belt.shape.point(at))) {
            (view, breadth) = ((view.0.min(xi), view.1.max(xi)), breadth.max(eta.abs()));
        }
        let grid = Grid::new(view.1.max(-view.0), breadth);
        let level = level_and_spread(dark).map_or(0.0, |(level, _)| level as f32);
        let interval = median(belt.held.windows(2).map(|pair| pair[1].time - pair[0].time));
        let step = interval.map_or(1.0, |time| time * belt.speed / belt.stride as f64);
        Self {
            setting,
            spot: axes.origin,
            layout,
            laser_on: belt.laser_on(),
            always_steady: steady,
            step: step.min(view.1),
            view,
            bands: Band::divide(dark, level, belt.shape, axes, &grid),
            dark: dark.into(),
            cracks: CrackWatch::new(dark, belt.shape, axes),
            stretches: Stretches::new(grid),
            block: Vec::new(),
            covered: None,
            longest_step: (MOST_LOST_FRAMES * step * belt.stride as f64).min(view.1 - view.0),
            next: 0,
            drift: 0.0,
            last_peak: None,
            gave_wake: false,
        }
    }

    pub fn replace_dark(&mut self, dark: &[f32]) {
        self.bands.iter_mut().for_each(|band| band.replace_dark(dark));
        self.dark = dark.into();
    }

    /// No frame comes from before `time`. If that breaks the wake, the windows in view are closed,
    /// and each that has passed the spot since is given without cells.
    pub fn miss(&mut self, time: f64, wakes: &mut Vec<Wake>) {
        let Layout::Windows(length) = self.layout else { return };
        let from = (time - self.laser_on) * self.setting.speed - self.step / 2.0;
        if self.covered.is_some_and(|(_, end)| from - end > self.longest_step.max(length / 2.0)) {
            self.close_windows(wakes);
        }
        if self.covered.is_none() {
            self.skip_to((from / length - MISSED_START).ceil() as i64, length, wakes);
        }
    }

    fn skip_to(&mut self, window: i64, length: f64, wakes: &mut Vec<Wake>) {
        let count = window.saturating_sub(self.next);
        let (given, each) =
            if count > MOST_SKIPPED { (1, count as f64 * length) } else { (count, length) };
        let middles = (0..given).map(|k| self.layout.start(self.next) + (k as f64 + 0.5) * each);
        wakes.extend(middles.map(|middle| self.wake(middle, Some(each), Vec::new())));
        self.next = self.next.max(window);
    }

    /// `drift` is how far the cold product lies above the dark map.
    pub fn push(&mut self, frame: Frame, drift: f64, wakes: &mut Vec<Wake>) {
        self.miss(frame.time, wakes);
        self.drift = drift;
        let travel = (frame.time - self.laser_on) * self.setting.speed;
        let (from, to) = (travel - self.step / 2.0, travel + self.step / 2.0);
        let (start, since) = self.covered.unwrap_or((from, from));
        self.covered = Some((start, to));
        self.cracks.push(&frame, &self.dark, travel);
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
            let peak_of = |stretch| Some(self.stretches.highest(stretch)? - self.drift);
            let has_peaked = self.layout.start(stretch + 2) + PEAK_REACH <= end;
            let (peak, next_peak) = (peak_of(stretch), peak_of(stretch + 1).filter(|_| has_peaked));
            let mut cells = self.stretches.take(stretch, self.lead(start), true);
            if stretch >= self.next {
                // One level for the whole window, so that its noise cannot bend the wake.
                cells.iter_mut().for_each(|cell| cell.rise -= self.drift);
                self.skip_to(stretch, length, wakes);
                self.next = stretch + 1;
                let mut wake = self.wake(start + length / 2.0, Some(length), cells);
                let part = start..start + length;
                wake.cracks = self.cracks.take(&part).filter(|cracks| !cracks.is_empty());
                if self.cracks.disturbs(&part) {
                    (wake.cells, wake.setting.doubt) = (Vec::new(), Some(Code::Crack.into()));
                }
                if self.cracks.is_cut(&part) {
                    let note = "a narrow strip takes little heat, as a cut or a bright mark does";
                    wake.setting.doubt.get_or_insert_with(|| Code::NotUniform.saying(note));
                }
                let neighbours = [std::mem::replace(&mut self.last_peak, peak), next_peak];
                let clear = CLEAR_PEAK * (self.setting.noise.frame + self.setting.noise.texture);
                let mut pairs = neighbours.into_iter().filter_map(|other| other.zip(peak));
                if pairs.any(|(a, b)| b > clear && a.min(b) < EVEN_HEATING * a.max(b)) {
                    wake.setting.doubt.get_or_insert_with(|| {
                        Code::PartEdge.saying(
                            "the heating changes beside this window, as at the end of a part",
                        )
                    });
                }
                wakes.push(wake);
                self.gave_wake = true;
            }
        }
    }

    fn close_windows(&mut self, wakes: &mut Vec<Wake>) {
        self.cracks.search();
        self.sum_block();
        self.give_windows(LEAST_COVERAGE * self.view.1, wakes);
        self.bands.iter_mut().for_each(Band::restart);
        self.stretches = Stretches::new(self.stretches.grid.clone());
        (self.covered, self.last_peak) = (None, None);
    }

    pub fn finish(mut self, wakes: &mut Vec<Wake>) -> Result<(), Unmeasurable> {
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
        self.cracks.search();
        let mut cells = Vec::new();
        while let Some(stretch) = self.stretches.first() {
            let (start, next) = (self.layout.start(stretch), self.layout.start(stretch + 1));
            let complete = start + self.view.0 >= first && next + self.view.1 <= end;
            let own = self.stretches.take(stretch, self.lead(start), complete);
            if !self.cracks.disturbs(&(start..next)) {
                cells.extend(own);
            }
        }
        let cracks = self.cracks.take(&(f64::MIN..f64::MAX));
        wakes.push(Wake { cracks, ..self.wake((first + end) / 2.0, None, cells) });
        Ok(())
    }

    fn lead(&self, start: f64) -> f64 {
        if self.always_steady { f64::INFINITY } else { start }
    }

    fn wake(&self, position: f64, length: Option<f64>, cells: Vec<Cell>) -> Wake {
        Wake {
            cracks: None,
            setting: self.setting.clone(),
            time: self.laser_on + position / self.setting.speed,
            window: length.map(|length| Window { position, length, spot: self.spot }),
            cells,
        }
    }
}
