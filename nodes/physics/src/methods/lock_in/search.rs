//! Finds the frequency from the first frames, in bounded memory.

use std::collections::VecDeque;
use std::f64::consts::TAU;

use nalgebra::DMatrix;
use num_complex::Complex64;
use rayon::prelude::*;
use realfft::{RealFftPlanner, RealToComplex};

use super::Unmeasurable;
use super::design::Design;
use super::region::Region;
use super::spectrum::Residuals;
use super::trace::Trace;
use crate::imaging::frame::{Frame, Shape};
use crate::numerics::statistics::{Line, median};

/// Frames are held, to be demodulated once the frequency is known, up to these limits.
const HELD_BYTES: usize = 256 << 20;
const HELD_FRAMES: usize = 4096;
/// The search gives up after this many frames.
const MAX_SAMPLES: usize = 1 << 15;
/// The image is watched in this many cells each way.
const CELLS: usize = 16;
/// A line has this many times the median power of its neighbourhood.
const PROMINENCE: f64 = 25.0;
/// Its least and greatest reach, in cycles over the recording. A wider one is steadier, but misses
/// the rise of a drift's spectrum.
const NEIGHBOURHOOD: (f64, f64) = (5.0, 32.0);
/// Fewer cycles over the recording cannot be told from a drift.
const FEWEST_CYCLES: f64 = 1.5;

pub(super) struct Search {
    /// Empty where a reference is watched.
    cells: Vec<Region>,
    times: Vec<f64>,
    traces: Vec<Vec<f32>>,
    held: VecDeque<(Frame, f64)>,
    next_try: usize,
}

pub(super) struct Found {
    pub frequency: f64,
    pub uncertainty: f64,
    /// The time at which the phase was seen, whatever the frequency's error.
    pub middle: f64,
    /// The cell that shows it most clearly.
    pub region: Option<Region>,
    pub frames_missed: usize,
}

impl Search {
    /// Watches images of `shape`, or else the reference.
    pub fn new(shape: Option<Shape>) -> Self {
        let cells = shape.map_or_else(Vec::new, |shape| Region::grid(shape, CELLS));
        let traces = vec![Vec::new(); cells.len().max(1)];
        Self { cells, times: Vec::new(), traces, held: VecDeque::new(), next_try: 0 }
    }

    /// Takes a frame, and says when the search is over.
    pub fn push(&mut self, frame: Frame, reference: f64) -> Option<Result<Found, Unmeasurable>> {
        self.times.push(frame.time);
        for (at, trace) in self.traces.iter_mut().enumerate() {
            trace.push(self.cells.get(at).map_or(reference, |cell| cell.mean(&frame)) as f32);
        }
        let room = (HELD_BYTES / frame.bytes()).clamp(1, HELD_FRAMES);
        if self.held.len() == room {
            self.held.pop_front();
        }
        self.held.push_back((frame, reference));
        let count = self.times.len();
        if count < self.next_try.max(room) {
            return None;
        }
        self.next_try = (count + count / 2).min(MAX_SAMPLES);
        Some(self.find()).filter(|found| found.is_ok() || count >= MAX_SAMPLES)
    }

    pub fn into_frames(self) -> impl Iterator<Item = (Frame, f64)> {
        self.held.into_iter()
    }

    /// The strongest line below half the frame rate.
    pub fn find(&self) -> Result<Found, Unmeasurable> {
        let (Some(first), Some(last)) = (self.times.first(), self.times.last()) else {
            return Err(Unmeasurable::NoFrames);
        };
        let span = last - first;
        let step = median(self.times.windows(2).map(|pair| pair[1] - pair[0]));
        let step = step.filter(|step| self.times.len() >= 16 && span / step < 1e5);
        let step = step.ok_or(Unmeasurable::NoTone)?;
        let size = (2 * (span / step) as usize + 4).next_power_of_two();
        let fft = RealFftPlanner::new().plan_fft_forward(size);
        let spectra: Vec<Vec<f32>> =
            self.traces.par_iter().map(|trace| self.spectrum(trace, step, &*fft)).collect();
        let total = |bin: usize| spectra.iter().map(|spectrum| f64::from(spectrum[bin])).sum();
        let power: Vec<f64> = (0..size / 2).map(total).collect();

        let per_cycle = size as f64 * step / span;
        let bin = strongest_line(&power, per_cycle).ok_or(Unmeasurable::NoTone)?;
        let cell = (0..spectra.len()).max_by(|&a, &b| spectra[a][bin].total_cmp(&spectra[b][bin]));
        let cell = cell.ok_or(Unmeasurable::NoTone)?;
        let rough = bin as f64 / (size as f64 * step);
        let misfit = |frequency| self.trace(cell, frequency).variance().unwrap_or(f64::MAX);
        let frequency = least_between(rough - 0.5 / span, rough + 0.5 / span, misfit);
        let phasor = self.trace(cell, frequency).fit().ok_or(Unmeasurable::NoTone)?[0];
        let colour = self.colour(cell, frequency).unwrap_or(1.0);
        Ok(Found {
            frequency,
            // The slope of a phase that is known equally well all along the span.
            uncertainty: (12.0 * colour).sqrt() * phasor.phase_uncertainty / (TAU * span),
            middle: first + span / 2.0,
            region: self.cells.get(cell).cloned(),
            frames_missed: self.times.len() - self.held.len(),
        })
    }

    /// The power of a trace without its drift, over its median power.
    fn spectrum(&self, trace: &[f32], step: f64, fft: &dyn RealToComplex<f64>) -> Vec<f32> {
        let samples = self.times.iter().zip(trace).map(|(&time, &value)| (time, f64::from(value)));
        let samples = samples.filter(|(_, value)| value.is_finite());
        let drift = Line::through(samples.clone());
        let (mut slots, mut bins) = (fft.make_input_vec(), fft.make_output_vec());
        for (time, value) in samples {
            slots[((time - self.times[0]) / step).round() as usize] += value - drift.at(time);
        }
        fft.process(&mut slots, &mut bins).expect("the transform made both buffers");
        let power = bins[..slots.len() / 2].iter().map(Complex64::norm_sqr);
        let noise = median(power.clone()).filter(|&noise| noise > 0.0);
        power.map(|power| noise.map_or(0.0, |noise| (power / noise) as f32)).collect()
    }

    /// The power of a cell's noise at a frequency over its mean power, if that is clearly above 1.
    fn colour(&self, cell: usize, frequency: f64) -> Option<f64> {
        let design = Design { frequencies: vec![frequency], ..Design::default() };
        let trace = DMatrix::from_column_slice(self.times.len(), 1, &self.traces[cell]).cast();
        let residuals = Residuals::new(&design, &self.times, &[], trace)?;
        residuals.beside(frequency).colour(0, residuals.variance(0))
    }

    fn trace(&self, cell: usize, frequency: f64) -> Trace {
        let mut trace = Trace::new(&Design { frequencies: vec![frequency], ..Design::default() });
        self.times
            .iter()
            .zip(&self.traces[cell])
            .for_each(|(&t, &value)| trace.add(t, value.into()));
        trace
    }
}

/// The highest bin that stands out from its neighbours, which the low end of a drift does not.
fn strongest_line(power: &[f64], per_cycle: f64) -> Option<usize> {
    let stands_out = |&bin: &usize| {
        let cycles = (bin as f64 / per_cycle).clamp(NEIGHBOURHOOD.0, NEIGHBOURHOOD.1);
        let reach = (cycles * per_cycle) as usize;
        let around = &power[bin.saturating_sub(reach)..power.len().min(bin + reach + 1)];
        median(around.iter().copied()).is_some_and(|level| power[bin] > PROMINENCE * level)
    };
    let peaks = ((FEWEST_CYCLES * per_cycle) as usize..power.len() - 1)
        .filter(|&bin| power[bin] >= power[bin - 1].max(power[bin + 1]));
    peaks.filter(stands_out).max_by(|&a, &b| power[a].total_cmp(&power[b]))
}

/// Where a function with one minimum between two bounds is least.
fn least_between(mut low: f64, mut high: f64, cost: impl Fn(f64) -> f64) -> f64 {
    for _ in 0..40 {
        let (left, right) = (low + 0.45 * (high - low), low + 0.55 * (high - low));
        if cost(left) < cost(right) {
            high = right;
        } else {
            low = left;
        }
    }
    (low + high) / 2.0
}
