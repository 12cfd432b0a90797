//! Gathers frames into blocks for the hot loop.

use super::Unmeasurable;
use super::design::{Design, Normal, whole};
use super::maps::Maps;
use super::slip::SlipWatch;
use crate::imaging::frame::Frame;
use crate::imaging::sums::Sums;

/// A block is this many times the size of the totals, so that their travel to and from memory is a
/// small part of the work.
const BLOCK_PER_TOTALS: usize = 5;
const BLOCK_BYTES: (usize, usize) = (4 << 20, 128 << 20);
const MAX_BLOCK_FRAMES: usize = 1024;
/// A block is a multiple of so many frames.
const STEP: usize = 8;
/// The frames from which white noise is told from a smooth signal.
const OPENING_FRAMES: usize = 8;

/// The fit of one design to every pixel of a stream of frames.
///
/// Blocks are cut by counting frames, and tiles by counting pixels, so that not even the rounding
/// depends on batches or threads.
pub struct Demodulator {
    totals: Totals,
    block: Vec<Frame>,
    opening: Vec<Frame>,
    /// For the four-image form, the totals at the end of the last whole period.
    whole_periods: Option<Totals>,
    periods: u64,
    /// Set up from the first block, if there is a tone.
    watch: Option<SlipWatch>,
}

#[derive(Clone)]
struct Totals {
    normal: Normal,
    sums: Sums,
}

impl Totals {
    fn add(&mut self, frames: &[Frame]) {
        let mut weights = Vec::with_capacity(frames.len() * self.sums.columns);
        frames.iter().for_each(|frame| self.normal.add(frame.time, &mut weights));
        self.sums.add(frames, &weights);
    }
}

impl Demodulator {
    /// For frames of `pixel_count` pixels, all of one type.
    pub fn new(design: Design, pixel_count: usize) -> Self {
        let sums = Sums::new(pixel_count, design.columns());
        let totals = Totals { normal: Normal::new(design), sums };
        let (block, opening) = Default::default();
        Self { totals, block, opening, whole_periods: None, periods: 0, watch: None }
    }

    /// Takes the next frame.
    pub fn push(&mut self, frame: Frame) {
        if self.opening.len() < OPENING_FRAMES {
            self.opening.push(frame.detached());
        }
        let Sums { pixel_count, columns, .. } = self.totals.sums;
        let totals = pixel_count * (columns + 1) * size_of::<f64>();
        let bytes = (BLOCK_PER_TOTALS * totals).clamp(BLOCK_BYTES.0, BLOCK_BYTES.1);
        let length = (bytes / frame.bytes()).clamp(STEP, MAX_BLOCK_FRAMES) / STEP * STEP;
        self.block.push(frame);
        if self.block.len() == length {
            self.flush();
        }
    }

    /// Solves every pixel. `saturation` is the value at which the camera clips, if it is known.
    pub fn finish(mut self, saturation: Option<f64>) -> Result<Maps, Unmeasurable> {
        self.flush();
        let ends_whole = whole(self.totals.normal.periods()) > self.periods;
        let totals = self.whole_periods.filter(|_| !ends_whole).unwrap_or(self.totals);
        let slips = self.watch.map_or_else(Vec::new, |watch| watch.slips(totals.normal.duration()));
        Ok(Maps::new(totals.sums, totals.normal.solve()?, self.opening, slips, saturation))
    }

    fn flush(&mut self) {
        let (design, mut rest) = (&self.totals.normal.design, self.block.as_slice());
        if let Some(last) = rest.last().filter(|_| design.four_image) {
            let (start, frequency) = (self.opening[0].time, design.frequencies[0]);
            let periods = |frame: &Frame| whole((frame.time - start) * frequency);
            if periods(last) > self.periods {
                self.periods = periods(last);
                let before;
                (before, rest) =
                    rest.split_at(rest.partition_point(|frame| periods(frame) < self.periods));
                self.totals.add(before);
                self.whole_periods = Some(self.totals.clone());
            }
        }
        self.totals.add(rest);
        let Totals { normal: Normal { design, .. }, sums } = &self.totals;
        if !self.block.is_empty() && !design.frequencies.is_empty() {
            self.watch.get_or_insert_with(|| SlipWatch::new(design, sums)).add(&self.block);
        }
        self.block.clear();
    }
}
