//! Finds the frame in which the laser comes on, or that it was on from the start.

use std::collections::VecDeque;

use super::{resolution, roughness};
use crate::imaging::frame::{Frame, Shape, highest_patch};
use crate::numerics::statistics::{level_and_spread, median, quantile};

/// More dark frames than this would add little to the dark map.
const MAX_FRAMES: usize = 200;
const MAX_BYTES: usize = 64 << 20;
/// With fewer dark frames, the laser is taken to be on from the start.
const MIN_DARK_FRAMES: usize = 3;
/// More are needed if something warm is in view, since a few frames are alike while it grows or fades.
const MIN_DARK_BESIDE_HEAT: usize = 24;
/// And more still to displace a dark map that is known to be good.
const MIN_DARK_TO_REPLACE: usize = 48;
/// What is left of a wake stands so many standard deviations above the cold tenth of the view, and
/// has gone below the second figure. A texture's highest patch reaches about 6.
const LEFT_OVER: (f64, f64) = (14.0, 7.0);
/// From the tenth to the quarter of a normal distribution, in standard deviations.
const COLD_STEP: f64 = 0.607;
/// How far a patch must rise, in standard deviations of what else changes in the view.
const THRESHOLD: f64 = 8.0;
/// A patch must last this many frames, which a flash or a cosmic ray does not.
const PERSISTENCE: usize = 3;
/// Looking back, a frame counts as lit from this share of the threshold on, so that noise does not
/// hide the first one.
const LIT_SHARE: f64 = 0.75;
/// A glow that fills the view must stand so many times the pixels' own scatter above its ring.
const GLOW: f64 = 20.0;
/// And stay within so many pixels of its place, which a product's texture does not.
const GLOW_WANDER: f64 = 6.0;

/// The frames with which a recording opens.
pub struct Opening {
    /// The last frames before the laser came on, if there are any.
    pub dark: Vec<Frame>,
    /// The first frames with the laser on.
    pub lit: Vec<Frame>,
    /// When it came on.
    pub laser_on: Option<f64>,
}

/// Watches frames until it knows how the recording opens, holding a bounded number of them.
pub struct Watch {
    shape: Shape,
    /// Zero, or NaN where a pixel is masked.
    mask: Vec<f32>,
    stated_dark_frames: Option<usize>,
    fewest_dark: usize,
    held: VecDeque<Frame>,
    capacity: usize,
    seen: usize,
    rising: usize,
    resolution: f64,
}

impl Watch {
    /// Looks only at the `usable` pixels. A stated number of dark frames is taken on trust.
    pub fn new(shape: Shape, usable: &[bool], stated_dark_frames: Option<usize>) -> Self {
        let mask = usable.iter().map(|&usable| if usable { 0.0 } else { f32::NAN }).collect();
        let held = VecDeque::new();
        Self {
            shape,
            mask,
            stated_dark_frames,
            fewest_dark: 0,
            held,
            capacity: MAX_FRAMES,
            seen: 0,
            rising: 0,
            resolution: 0.0,
        }
    }

    /// Says that an earlier start has left a dark map, which a short gap between parts must not displace.
    pub fn has_a_dark_map(&mut self) {
        self.fewest_dark = MIN_DARK_TO_REPLACE;
    }

    /// The time of the oldest frame that may yet turn out to be lit.
    pub fn oldest_time(&self) -> Option<f64> {
        self.held.front().map(|frame| frame.time)
    }

    /// Takes the next frame, and tells once the opening is known.
    pub fn push(&mut self, frame: Frame) -> Option<Opening> {
        self.capacity = (MAX_BYTES / frame.bytes().max(1)).clamp(16, MAX_FRAMES);
        if self.seen == 0 {
            self.resolution = resolution(&frame).unwrap_or(0.0);
        }
        self.held.push_back(frame);
        self.seen += 1;
        let first_full = self.seen == self.capacity;
        let opening = match self.stated_dark_frames {
            Some(0) => first_full.then(|| self.already_on()),
            Some(count) => (self.seen > count).then(|| self.open(self.held.len() - 1, 0)),
            None => self.onset().or_else(|| first_full.then(|| self.standing_spot()).flatten()),
        };
        if self.held.len() >= self.capacity {
            self.held.pop_front();
        }
        opening
    }

    /// The opening of a recording that ended before it was known, unless no laser was seen.
    pub fn finish(&mut self) -> Option<Opening> {
        match self.stated_dark_frames {
            Some(0) if self.seen > 0 => Some(self.already_on()),
            None if self.seen == self.held.len() => self.standing_spot().or_else(|| self.glow()),
            None => self.glow(),
            _ => None,
        }
    }

    fn masked(&self, frame: &Frame) -> Vec<f32> {
        frame.less(&self.mask)
    }

    fn onset(&mut self) -> Option<Opening> {
        let oldest = self.masked(self.held.front()?);
        let change = self.held.back()?.less(&oldest);
        let (level, spread) = level_and_spread(&change)?;
        let threshold = THRESHOLD * spread.max(2.0 * self.resolution);
        // A spot that is there already changes too, with the laser's power and with the product.
        let risen = highest_patch(&change, self.shape).is_some_and(|(height, at)| {
            f64::from(height) - level > threshold.max(self.contrast(&oldest, at))
        });
        self.rising = if risen { self.rising + 1 } else { 0 };
        if self.rising < PERSISTENCE {
            return None;
        }
        let hot: Vec<usize> = (0..change.len())
            .filter(|&at| f64::from(change[at]) - level > threshold)
            .filter(|&at| {
                let warm = |&near: &usize| f64::from(change[near]) - level > threshold / 2.0;
                self.shape.around(at, 1).filter(warm).count() >= 3
            })
            .collect();
        let is_lit = |frame: &&Frame| {
            hot.iter()
                .any(|&at| f64::from(frame.pixel(at) - oldest[at]) - level > LIT_SHARE * threshold)
        };
        let first_lit = self.held.len() - self.held.iter().rev().take_while(is_lit).count().max(1);
        // The frame before may hold a first trace of heat, below the threshold.
        let first_dark = self.first_cold(first_lit.saturating_sub(1));
        // The wake of a part that has just come to a standing spot grows too.
        let may_be_lit = first_dark > 0 || self.has_a_spot(&oldest) == Some(true);
        let fewest = if may_be_lit { MIN_DARK_BESIDE_HEAT } else { MIN_DARK_FRAMES };
        let fewest = fewest.max(self.fewest_dark).min(self.capacity * 2 / 3);
        if first_lit - first_dark <= fewest {
            return Some(self.already_on());
        }
        self.held.drain(..first_dark);
        Some(self.open(first_lit - first_dark, 1))
    }

    /// Where the last stretch of the first `count` frames begins in which nothing warm fades or leaves.
    ///
    /// A run that begins between two parts sees the next one's wake as the laser's start, while that of
    /// the last is still in view.
    fn first_cold(&self, count: usize) -> usize {
        let Some(last) = count.checked_sub(1).map(|last| self.masked(&self.held[last])) else {
            return 0;
        };
        let warmth = |frame: &Frame| {
            let change = frame.less(&last);
            let sample =
                || change.iter().step_by((change.len() / 2048) | 1).map(|&own| f64::from(own));
            // A wake may warm most of the view, so only its cold side tells what is usual.
            let [low, next] = [0.1, 0.25].map(|share| quantile(sample(), share));
            let spread = ((next? - low?) / COLD_STEP).max(2.0 * self.resolution);
            Some((f64::from(highest_patch(&change, self.shape)?.0) - low?) / spread)
        };
        if warmth(&self.held[0]) < Some(LEFT_OVER.0) {
            return 0;
        }
        let is_warm = |frame: &Frame| warmth(frame) > Some(LEFT_OVER.1);
        self.held.range(..count).rposition(is_warm).map_or(0, |warm| warm + 1)
    }

    fn standing_spot(&mut self) -> Option<Opening> {
        self.has_a_spot(&self.masked(self.held.front()?))?.then(|| self.already_on())
    }

    fn has_a_spot(&self, image: &[f32]) -> Option<bool> {
        let (height, at) = highest_patch(image, self.shape)?;
        let (level, spread) = level_and_spread(image)?;
        let contrast = self.contrast(image, at).min(f64::from(height) - level);
        Some(contrast > THRESHOLD * spread.max(self.resolution))
    }

    /// A spot that has long stood still warms the whole view, and so stands out from none of it.
    fn glow(&mut self) -> Option<Opening> {
        let place = |frame: &Frame| {
            let image = self.masked(frame);
            let (_, at) = highest_patch(&image, self.shape)?;
            let is_clear =
                self.contrast(&image, at) > GLOW * roughness(&image)?.max(self.resolution);
            is_clear.then(|| self.shape.point(at))
        };
        let (first, last) = (place(self.held.front()?)?, place(self.held.back()?)?);
        ((first.0 - last.0).hypot(first.1 - last.1) < GLOW_WANDER).then(|| self.already_on())
    }

    /// How far a pixel stands above a ring around it, which is wider than a laser's spot.
    fn contrast(&self, image: &[f32], at: usize) -> f64 {
        /// In pixels.
        const RADIUS: f64 = 24.0;
        let (x, y) = self.shape.point(at);
        let ring = (0..24).filter_map(|step| {
            let (sin, cos) = (f64::from(step) * 15.0).to_radians().sin_cos();
            self.shape.index((x + RADIUS * cos, y + RADIUS * sin))
        });
        let around = median(ring.map(|near| f64::from(image[near])));
        let around = around.or_else(|| Some(level_and_spread(image)?.0));
        around.map_or(0.0, |around| f64::from(image[at]) - around)
    }

    fn open(&mut self, first_lit: usize, guard: usize) -> Opening {
        let mut dark: Vec<Frame> = self.held.drain(..).collect();
        let lit = dark.split_off(first_lit);
        let laser_on = Some((dark[first_lit - 1].time + lit[0].time) / 2.0);
        dark.truncate(first_lit - guard);
        Opening { dark, lit, laser_on }
    }

    fn already_on(&mut self) -> Opening {
        Opening { dark: Vec::new(), lit: self.held.drain(..).collect(), laser_on: None }
    }
}
