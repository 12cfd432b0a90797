//! Gathers frames into blocks for the hot loop.

use super::Unmeasurable;
use super::design::{Design, Drift, Normal, whole};
use super::jumps::{self, Cut};
use super::maps::Maps;
use super::slip::SlipWatch;
use super::witness::Witness;
use crate::imaging::frame::Frame;
use crate::imaging::sums::{Strip, Sums};

/// A block is this many times the size of the totals, so that their travel to and from memory is a
/// small part of the work.
const BLOCK_PER_TOTALS: usize = 10;
const BLOCK_BYTES: (usize, usize) = (4 << 20, 128 << 20);
const MAX_BLOCK_FRAMES: usize = 1024;
/// A block is a multiple of so many frames.
const STEP: usize = 8;
/// The frames from which white noise is told from a smooth signal.
const OPENING_FRAMES: usize = 8;
/// Sums are set aside for so many suspected jumps, in so many bytes unless there are only four.
/// Further jumps count as noise.
const SUSPECTS: (usize, usize) = (64, 64 << 20);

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
    /// If there is a tone.
    witness: Option<Witness>,
    /// The frames before which the level may have jumped, and the sums until each.
    suspects: Vec<usize>,
    cuts: Vec<Cut<Vec<Strip<f64>>>>,
}

#[derive(Clone)]
struct Totals {
    normal: Normal,
    sums: Sums,
}

impl Totals {
    fn add(&mut self, frames: &[Frame]) {
        let times: Vec<f64> = frames.iter().map(|frame| frame.time).collect();
        // The four-image form has no place for the correction of rounded weights.
        match self.normal.design.four_image {
            true => self.normal.add_all(&times, |weights| self.sums.add(frames, weights)),
            false => self.normal.add_all(&times, |weights| self.sums.add_rounding(frames, weights)),
        }
    }
}

impl Demodulator {
    /// For frames of `pixel_count` pixels, all of one type.
    pub fn new(design: Design, pixel_count: usize) -> Self {
        let sums = Sums::new(pixel_count, design.columns());
        let witness = (!design.frequencies.is_empty()).then(|| Witness::new(&design, pixel_count));
        let totals = Totals { normal: Normal::new(design), sums };
        let (block, opening, whole_periods, watch, suspects, cuts) = Default::default();
        Self { totals, block, opening, whole_periods, periods: 0, watch, witness, suspects, cuts }
    }

    /// Takes the next frame.
    pub fn push(&mut self, frame: Frame) {
        if self.opening.len() < OPENING_FRAMES {
            self.opening.push(frame.detached());
        }
        let Sums { pixel_count, columns, .. } = self.totals.sums;
        let room = (SUSPECTS.1 / (pixel_count * size_of::<f64>())).clamp(4, SUSPECTS.0);
        let suspect = self.witness.as_mut().and_then(|witness| witness.push(&frame));
        if let Some(number) = suspect.filter(|_| self.cuts.len() < room) {
            self.flush();
            let sums = self.totals.sums.strips().map(|strip| strip[0]).collect();
            self.cuts.push(Cut::new(&self.totals.normal, sums));
            self.suspects.push(number);
        }
        let totals = pixel_count * (columns + 1) * size_of::<f64>();
        let bytes = (BLOCK_PER_TOTALS * totals).clamp(BLOCK_BYTES.0, BLOCK_BYTES.1);
        let length = (bytes / frame.bytes()).clamp(STEP, MAX_BLOCK_FRAMES) / STEP * STEP;
        self.block.push(frame);
        if self.block.len() == length {
            self.flush();
        }
    }

    /// How many jumps of level are suspected so far.
    pub(super) fn suspect_count(&self) -> usize {
        self.cuts.len()
    }

    /// Solves every pixel. `saturation` is the value at which the camera clips, if it is known.
    pub fn finish(mut self, saturation: Option<f64>) -> Result<Maps, Unmeasurable> {
        self.flush();
        let ends_whole = whole(self.totals.normal.periods()) > self.periods;
        let Totals { normal, mut sums } =
            self.whole_periods.filter(|_| !ends_whole).unwrap_or(self.totals);
        let Some(witness) = self.witness else {
            return Ok(Maps::new(sums, normal.solve()?, self.opening, &[], saturation));
        };
        let slips = self.watch.map_or_else(Vec::new, |watch| watch.slips(&normal));
        // Beside a tone that is off its frequency lies the rest of that tone, which is no noise.
        let mut seen = Design { four_image: false, ..normal.design.clone() };
        for (frequency, slip) in seen.frequencies.iter_mut().zip(&slips) {
            *frequency = slip.map_or(*frequency, |slip| slip.frequency);
        }
        if normal.design.four_image {
            seen.drift = Drift::Linear;
        }
        let is_jump = witness.jumps(&seen, &self.suspects);
        let cuts = jumps::chosen(&self.cuts, &is_jump);
        if normal.design.four_image && !cuts.is_empty() {
            return Err(Unmeasurable::LevelJumps);
        }
        let solution = normal.solve_apart(&jumps::stretches(&cuts))?;
        jumps::level_pixels(&mut sums, &cuts, normal.count());

        let mut maps = Maps::new(sums, solution, self.opening, &witness.clipped(), saturation);
        let jumps = Vec::from_iter(jumps::chosen(&self.suspects, &is_jump).into_iter().copied());
        (maps.noise, maps.slips, maps.is_jump) = (witness.noise(&seen, &jumps), slips, is_jump);
        Ok(maps)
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
