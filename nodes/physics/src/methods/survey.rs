//! A first look at an unknown recording, in one pass: its range, its faults, and how it was heated.
//!
//! Nothing here enters a result. It guides the choice of a method, which then tests its own terms.

mod cells;
mod heating;
mod spectrum;
#[cfg(test)]
mod tests;

use self::cells::Cells;
pub use self::heating::{Course, Heating, Reach};
pub use self::spectrum::Spectrum;
use crate::imaging::camera_watch::{CameraWatch, Fault};
use crate::imaging::frame::{Frame, Shape, full_scale};
use crate::numerics::simd::vectorised;

/// In fewer frames a sound pixel may keep its value by chance.
const FEWEST_TO_SEEM_DEAD: usize = 32;
/// So many of the first frames make the baseline of the rise, if they all come before the heating.
const BASELINE_FRAMES: usize = 4;
/// Sums of 16-bit counts over so many frames are exact in 32-bit floats.
const SUMMED_AT_ONCE: usize = 128;

/// What is kept of each frame.
#[derive(Debug, Clone, Copy)]
pub struct Moment {
    /// The mean change since the first frame.
    pub mean_rise: f32,
    /// The same of the patch that has risen most.
    pub peak_rise: f32,
    /// Its highest value, and how many pixels have it if a camera may clip there.
    highest: (f32, usize),
    /// How many of its pixels have no value.
    pub missing: u32,
    /// Whether it is a copy of an earlier frame.
    pub is_repeat: bool,
    /// The cell of that patch.
    peak_cell: u16,
}

/// The range of the values, and the pixels that cannot be trusted.
#[derive(Debug, Clone, PartialEq)]
pub struct Health {
    /// The least and the greatest value, unless there is none.
    pub range: Option<[f32; 2]>,
    /// The count at which the camera clips, if it does.
    pub ceiling: Option<f32>,
    /// The pixels that reach it.
    pub clipped: Vec<usize>,
    /// The frames in which they do.
    pub clipped_frames: Vec<usize>,
    /// Those that never change while most do. `None` if the frames are too few or free of noise.
    pub dead: Option<Vec<usize>>,
    /// Those that lack a value in some frame.
    pub missing: Vec<usize>,
}

/// Running sums over frames. Only [`Self::moments`] grows with their number.
pub struct Survey {
    shape: Shape,
    watch: Option<CameraWatch>,
    cells: Cells,
    moments: Vec<Moment>,
    /// The first frame, and the sum of the changes from it over the [`BASELINE_FRAMES`].
    first: Vec<f32>,
    early: Vec<f32>,
    /// The sums of those changes: of the last few frames, and of all before.
    recent: Vec<f32>,
    sums: Vec<f64>,
    counts: Vec<u32>,
    least: Vec<f32>,
    greatest: Vec<f32>,
    /// Tells the type of the pixels.
    example: Option<Frame>,
}

impl Survey {
    /// About the bytes that it holds for each pixel.
    pub const PIXEL_BYTES: usize = 48;

    /// Of no frames yet.
    pub fn new(shape: Shape) -> Self {
        let filled = |value| vec![value; shape.pixel_count()];
        Self {
            shape,
            watch: CameraWatch::new(shape),
            cells: Cells::new(shape),
            moments: Vec::new(),
            first: Vec::new(),
            early: filled(0.0),
            recent: filled(0.0),
            sums: vec![0.0; shape.pixel_count()],
            counts: vec![0; shape.pixel_count()],
            least: filled(f32::INFINITY),
            greatest: filled(f32::NEG_INFINITY),
            example: None,
        }
    }

    /// Takes the next frame.
    pub fn push(&mut self, frame: &Frame) {
        if self.example.is_none() {
            self.first = frame.image();
            self.example = Some(frame.detached());
        }
        let width = self.shape.width;
        let (mut values, mut changes) = (vec![0.0; width], vec![0.0; width]);
        let (mut highest, mut present) = (vec![f32::NEG_INFINITY; width], 0);
        for row in 0..self.shape.height {
            frame.read(row * width, &mut values);
            present += self.add_row(row * width, &values, &mut changes, &mut highest);
            self.cells.add_row(row, &changes);
        }
        let (mean_rise, peak_rise, peak_cell) = self.cells.end_frame();
        let fault = self.watch.as_mut().and_then(|watch| watch.push(frame));
        let highest = highest.into_iter().fold(f32::NAN, f32::max);
        let at_ceiling = match full_scale(frame.stored(), highest).1 == highest {
            true => frame.image().into_iter().filter(|&value| value == highest).count(),
            false => 0,
        };
        self.moments.push(Moment {
            mean_rise,
            peak_rise,
            peak_cell,
            highest: (highest, at_ceiling),
            missing: self.shape.pixel_count() as u32 - present,
            is_repeat: fault == Some(Fault::Repeat),
        });
        if self.moments.len() == BASELINE_FRAMES {
            self.early.clone_from(&self.recent);
        }
        if self.moments.len().is_multiple_of(SUMMED_AT_ONCE) {
            let pairs = self.sums.iter_mut().zip(&mut self.recent);
            pairs.for_each(|(sum, recent)| *sum += f64::from(std::mem::take(recent)));
        }
    }

    /// Counts the pixels that have a value.
    fn add_row(
        &mut self,
        start: usize,
        values: &[f32],
        changes: &mut [f32],
        highest: &mut [f32],
    ) -> u32 {
        let (width, own) = (values.len(), start..start + values.len());
        let (first, recent) = (&mut self.first[own.clone()], &mut self.recent[own.clone()]);
        let (least, greatest) = (&mut self.least[own.clone()], &mut self.greatest[own.clone()]);
        let (counts, changes, highest) =
            (&mut self.counts[own], &mut changes[..width], &mut highest[..width]);
        vectorised(
            #[inline(always)]
            || {
                let mut present = 0;
                for (at, &value) in values.iter().enumerate() {
                    let is_there = value.is_finite();
                    // A pixel that had no value at first is measured from its first one.
                    first[at] = if first[at].is_finite() { first[at] } else { value };
                    changes[at] = if is_there { value - first[at] } else { 0.0 };
                    recent[at] += changes[at];
                    counts[at] += u32::from(is_there);
                    present += u32::from(is_there);
                }
                for (at, &value) in values.iter().enumerate() {
                    let value = if value.is_finite() { value } else { f32::NAN };
                    least[at] = if value < least[at] { value } else { least[at] };
                    greatest[at] = if value > greatest[at] { value } else { greatest[at] };
                    highest[at] = if value > highest[at] { value } else { highest[at] };
                }
                present
            },
        )
    }

    /// One for each frame so far.
    pub fn moments(&self) -> &[Moment] {
        &self.moments
    }

    fn image(&self, value: impl Fn(usize) -> f32) -> Vec<f32> {
        let own = |at| if self.counts[at] > 0 { value(at) } else { f32::NAN };
        (0..self.shape.pixel_count()).map(own).collect()
    }

    /// Each pixel's mean.
    pub fn mean(&self) -> Vec<f32> {
        self.image(|at| {
            let change = (self.sums[at] + f64::from(self.recent[at])) / f64::from(self.counts[at]);
            self.first[at] + change as f32
        })
    }

    /// Each pixel's greatest value.
    pub fn maximum(&self) -> Vec<f32> {
        self.image(|at| self.greatest[at])
    }

    /// That, less its value at the start: the mean of the first few frames where the heating begins
    /// after them, and else the first frame.
    pub fn rise(&self) -> Vec<f32> {
        let is_rested = self.start().is_some_and(|start| start >= BASELINE_FRAMES);
        let share = if is_rested { 1.0 / BASELINE_FRAMES as f32 } else { 0.0 };
        self.image(|at| self.greatest[at] - self.first[at] - share * self.early[at])
    }

    /// Of the frames so far.
    pub fn health(&self) -> Health {
        let pixels = |holds: &dyn Fn(usize) -> bool| -> Vec<usize> {
            (0..self.shape.pixel_count()).filter(|&at| holds(at)).collect()
        };
        let least = self.least.iter().copied().fold(f32::INFINITY, f32::min);
        let greatest = self.greatest.iter().copied().fold(f32::NEG_INFINITY, f32::max);
        let top = self.example.as_ref().map(|frame| full_scale(frame.stored(), greatest).1);
        let ceiling = top.filter(|&top| top == greatest);
        let still = pixels(&|at| self.least[at] == self.greatest[at]);
        let is_telling =
            self.moments.len() >= FEWEST_TO_SEEM_DEAD && 2 * still.len() < self.shape.pixel_count();
        // A pixel that is stuck at the ceiling is dead, and says nothing of the exposure.
        let is_clipped = |at: usize| {
            Some(self.greatest[at]) == ceiling && !(is_telling && self.least[at] == greatest)
        };
        let clipped = pixels(&is_clipped);
        let stuck = pixels(&|at| Some(self.greatest[at]) == ceiling).len() - clipped.len();
        let clips = |&frame: &usize| {
            let (highest, count) = self.moments[frame].highest;
            Some(highest) == ceiling && count > stuck
        };
        Health {
            clipped_frames: (0..self.moments.len()).filter(clips).collect(),
            range: (least <= greatest).then_some([least, greatest]),
            ceiling: ceiling.filter(|_| !clipped.is_empty()),
            clipped,
            dead: is_telling.then_some(still),
            missing: pixels(&|at| (self.counts[at] as usize) < self.moments.len()),
        }
    }
}
