//! Folds frames, or their modes, into one period of the laser.
//!
//! A few beats are held as short partial sums. The first lot gives the true beat; each later lot
//! is aligned with it. Then the lot is added to the bins, so memory does not grow.

use std::collections::HashMap;

use rayon::prelude::*;
use thermopipe_doubts::{Code, Doubt};

use super::beat::{self, Sample, Slip, Template};
use super::{Tuning, wrapped};
use crate::numerics::simd::vectorised;

/// Beats that are held at once: enough to see two pulses if the beat is slower than stated.
const HELD_BEATS: f64 = 3.5;
/// Short beats are held until there are this many partial sums; of large frames, a quarter.
const MIN_HELD: usize = 1024;
const LARGE_FRAME: usize = 1 << 15;
/// A recording that covers less of a beat leaves too much of the period unseen.
pub const MIN_BEATS: f64 = 0.9;
/// After this many beats the pulse must have been seen twice, with a tenth to spare.
const REPEATED_BEATS: f64 = 2.2;
/// How far the beat is sought from the stated one, as shares of the frequency and of the beat.
const BEAT_REACH: (f64, f64) = (2e-3, 0.02);

/// What is folded, and how.
#[derive(Debug, Clone)]
pub struct Settings {
    /// The laser against the camera, as stated.
    pub tuning: Tuning,
    /// Frames per second, on the clock that the times are read from.
    pub frame_rate: f64,
    /// Bins in one period.
    pub bins: usize,
    /// Values in one frame.
    pub width: usize,
    /// Which values show the heating and no drift. `None` for pixels, which all drift alike.
    pub steady: Option<Vec<usize>>,
}

impl Settings {
    /// The memory that the fold takes at most.
    pub fn bytes(&self) -> f64 {
        let held = (HELD_BEATS * self.steps()).max(self.min_held() as f64);
        (held + self.bins as f64) * self.width as f64 * size_of::<f32>() as f64
    }

    /// Partial sums in one beat: two for a bin, so that none is missed when they are rephased.
    fn steps(&self) -> f64 {
        self.tuning.points_per_period.abs().ceil().clamp(self.bins as f64, 2.0 * self.bins as f64)
    }

    fn min_held(&self) -> usize {
        if self.width < LARGE_FRAME { MIN_HELD } else { MIN_HELD / 4 }
    }

    fn beat(&self) -> f64 {
        self.frame_rate / self.tuning.points_per_period
    }
}

/// The frames that a partial sum, or a bin, is the mean of.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Tally {
    /// How many there are.
    pub frames: f64,
    /// Their mean phase.
    pub phase: f64,
    time: f64,
}

impl Tally {
    /// Takes in `other`, and returns its share of the whole.
    fn absorb(&mut self, other: Self) -> f32 {
        self.frames += other.frames;
        let share = other.frames / self.frames;
        self.phase += share * (other.phase - self.phase);
        self.time += share * (other.time - self.time);
        share as f32
    }
}

/// Moves a running mean towards `values`. Unlike a sum, it keeps its precision in 32 bits.
pub(super) fn blend(mean: &mut [f32], values: &[f32], share: f32) {
    if share == 1.0 {
        return mean.copy_from_slice(values);
    }
    vectorised(
        #[inline(always)]
        || mean.iter_mut().zip(values).for_each(|(mean, value)| *mean += share * (value - *mean)),
    );
}

/// One rebuilt period.
#[derive(Debug)]
pub struct Folded {
    /// Every bin, also the empty ones. Phase 0 is that of the first frame.
    pub bins: Vec<Tally>,
    /// The bins' means, one after another.
    pub values: Vec<f32>,
    /// The beat in hertz, which is negative if the frames step backwards.
    pub beat: f64,
    /// Its standard uncertainty, if the data gave it. Otherwise it is the stated one.
    pub beat_uncertainty: Option<f64>,
    /// Whether some beats differ from the first ones by more than noise.
    pub unsteady: bool,
}

/// Why there is no period.
#[derive(Debug, Clone, Copy, PartialEq, thiserror::Error)]
pub enum FoldError {
    /// The recording is too short.
    #[error(
        "the frames cover {beats:.2} of a beat, which lasts {seconds:.3} s: record at least one, \
         and better two"
    )]
    #[allow(missing_docs)]
    TooShort { beats: f64, seconds: f64 },
    /// The recording is long enough for a pulse to come again, and none does.
    #[error(
        "nothing repeats near the stated beat: is the laser pulsing and in view, and are \
         `frequency`, `frame_rate` and `points_per_period` right?"
    )]
    NoRepetition,
}

impl From<FoldError> for Doubt {
    fn from(reason: FoldError) -> Self {
        let code = match reason {
            FoldError::TooShort { .. } => Code::TooShort,
            FoldError::NoRepetition => Code::NoModulation,
        };
        code.saying(reason)
    }
}

/// What the first beats taught.
struct Lock {
    weights: Vec<f32>,
    template: Template,
    slip: Slip,
    first: Slip,
    uncertainty: f64,
}

/// A fold in progress.
pub struct Fold {
    settings: Settings,
    held: Vec<Tally>,
    held_values: Vec<f32>,
    /// The row of `held` for each step of the stated phase.
    rows: HashMap<i64, usize>,
    span: Option<(f64, f64)>,
    lock: Option<Lock>,
    bins: Vec<Tally>,
    values: Vec<f32>,
    unsteady: bool,
}

impl Fold {
    /// It takes its memory only as frames come.
    pub fn new(settings: Settings) -> Self {
        Self {
            held: Vec::new(),
            held_values: Vec::new(),
            rows: HashMap::new(),
            span: None,
            lock: None,
            bins: vec![Tally::default(); settings.bins],
            values: Vec::new(),
            unsteady: false,
            settings,
        }
    }

    /// Adds the next frame.
    pub fn push(&mut self, time: f64, values: &[f32]) {
        let Settings { tuning, frame_rate, width, .. } = self.settings;
        let beat = self.settings.beat();
        let is_full = |first: &Tally| (time - first.time) * beat.abs() >= HELD_BEATS;
        if self.held.len() >= self.settings.min_held() && self.held.first().is_some_and(is_full) {
            self.settle();
        }
        self.span = Some((self.span.map_or(time, |span| span.0), time));
        // A frame that comes off the camera's tick is off by the laser's full frequency.
        let phase = beat * time + wrapped(tuning.multiple * frame_rate * time);
        let frame = Tally { frames: 1.0, phase, time };
        let step = (phase * self.settings.steps()).round() as i64;
        let row = *self.rows.entry(step).or_insert(self.held.len());
        if let Some(tally) = self.held.get_mut(row) {
            blend(&mut self.held_values[row * width..][..width], values, tally.absorb(frame));
        } else {
            self.held.push(frame);
            self.held_values.extend_from_slice(values);
        }
    }

    /// The period.
    pub fn finish(mut self) -> Result<Folded, FoldError> {
        let stated = self.settings.beat();
        let beats = self.span.map_or(0.0, |(first, last)| (last - first) * stated.abs());
        if self.lock.is_none() {
            self.lock = self.find_lock();
        }
        match &self.lock {
            Some(_) => self.settle(),
            None if beats < MIN_BEATS => {
                return Err(FoldError::TooShort { beats, seconds: 1.0 / stated.abs() });
            }
            None if beats > REPEATED_BEATS => return Err(FoldError::NoRepetition),
            None => self.pour(Slip::default()),
        }
        let mean_rate = |Lock { first, slip, .. }: &Lock| match slip.time - first.time {
            0.0 => first.rate,
            elapsed => (slip.offset - first.offset) / elapsed,
        };
        Ok(Folded {
            beat: stated + self.lock.as_ref().map_or(0.0, mean_rate),
            beat_uncertainty: self.lock.map(|lock| lock.uncertainty),
            bins: self.bins,
            values: self.values,
            unsteady: self.unsteady,
        })
    }

    /// Empties what is held into the bins. What comes before the first pulses is let go.
    fn settle(&mut self) {
        if let Some(mut lock) = self.lock.take().or_else(|| self.find_lock()) {
            let samples = self.trace(&lock.weights);
            let is_later = samples.first().is_some_and(|sample| sample.time > lock.first.time);
            // Less than a beat may hold no pulse to steer by.
            let beats = |(first, last): (&Sample, &Sample)| (last.phase - first.phase).abs();
            if is_later && samples.first().zip(samples.last()).map_or(0.0, beats) >= 1.0 {
                lock.slip = lock.template.follow(&samples, lock.slip);
                self.unsteady |= !lock.template.matches(&samples, lock.slip);
            }
            self.pour(lock.slip);
            self.lock = Some(lock);
        }
        self.held.clear();
        self.held_values.clear();
        self.rows.clear();
    }

    fn find_lock(&self) -> Option<Lock> {
        let weights = self.pattern()?;
        let (samples, beat) = (self.trace(&weights), self.settings.beat());
        // Rates that are rounded to three digits, or that two clocks disagree on.
        let reach = BEAT_REACH.0 * self.settings.tuning.frequency + BEAT_REACH.1 * beat.abs();
        let (slip, uncertainty) = beat::refine(&samples, beat, reach)?;
        let template = Template::new(&samples, slip);
        Some(Lock { weights, template, slip, first: slip, uncertainty })
    }

    /// How much each value follows the one that varies most.
    fn pattern(&self) -> Option<Vec<f32>> {
        let width = self.settings.width;

        let rows = || self.held_values.chunks_exact(width).step_by(self.held.len() / 1024 + 1);
        let mean_of = |term: &dyn Fn(&[f32], &mut [f32])| {
            let (mut mean, mut terms) = (vec![0.0; width], vec![0.0; width]);
            for (count, row) in (1..).zip(rows()) {
                term(row, &mut terms);
                blend(&mut mean, &terms, 1.0 / count as f32);
            }
            mean
        };
        let mean = mean_of(&|row, out| out.copy_from_slice(row));
        let deviations = |row: &[f32], out: &mut [f32], times: &dyn Fn(f32) -> f32| {
            out.iter_mut().zip(row.iter().zip(&mean)).for_each(|(o, (v, m))| *o = times(v - m));
        };
        let variance = mean_of(&|row, out| deviations(row, out, &|d| d * d));
        let all = || (0..width).collect();
        let mut usable = self.settings.steady.clone().unwrap_or_else(all);
        usable.retain(|&at| variance[at].is_finite() && variance[at] > 0.0);
        let lead = *usable.iter().max_by(|&&a, &&b| variance[a].total_cmp(&variance[b]))?;
        let following = mean_of(&|row, out| {
            let lead = (row[lead] - mean[lead]) / variance[lead];
            deviations(row, out, &|d| d * lead);
        });
        let common = match self.settings.steady {
            Some(_) => 0.0,
            None => usable.iter().map(|&at| following[at]).sum::<f32>() / usable.len() as f32,
        };
        let mut weights = vec![0.0; width];
        usable.iter().for_each(|&at| weights[at] = following[at] - common);
        weights.iter().all(|weight| weight.is_finite()).then_some(weights)
    }

    fn trace(&self, weights: &[f32]) -> Vec<Sample> {
        let used: Vec<usize> = (0..weights.len()).filter(|&at| weights[at] != 0.0).collect();
        let sample = |(tally, row): (&Tally, &[f32])| Sample {
            time: tally.time,
            phase: tally.phase,
            value: used.iter().map(|&at| f64::from(weights[at]) * f64::from(row[at])).sum(),
        };
        let rows = self.held.par_iter().zip(self.held_values.par_chunks_exact(weights.len()));
        rows.map(sample).filter(|sample| sample.value.is_finite()).collect()
    }

    fn pour(&mut self, slip: Slip) {
        let Settings { bins, width, .. } = self.settings;
        let mut arrivals = vec![Vec::new(); bins];
        for (row, tally) in self.held.iter().enumerate() {
            let phase = slip.true_phase(tally.time, tally.phase);
            let bin = (phase * bins as f64).round().rem_euclid(bins as f64);
            let phase = bin / bins as f64 + wrapped(phase - bin / bins as f64);
            let share = self.bins[bin as usize].absorb(Tally { phase, ..*tally });
            arrivals[bin as usize].push((row, share));
        }
        if self.values.is_empty() {
            self.values = vec![0.0; bins * width];
        }
        self.values.par_chunks_exact_mut(width).zip(arrivals).for_each(|(mean, arrivals)| {
            for (row, share) in arrivals {
                blend(mean, &self.held_values[row * width..][..width], share);
            }
        });
    }
}
