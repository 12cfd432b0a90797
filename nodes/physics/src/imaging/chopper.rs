//! Separates a chopped beam from the emission under it.

mod blend;
mod states;
#[cfg(test)]
mod tests;

use std::mem::{replace, take};

pub use self::blend::{Blend, Clipping};
pub use self::states::{State, Tracker};
use crate::imaging::frame::Frame;

/// A chopper that stays in one state for more frames has stopped.
pub const MAX_RUN: usize = 32;

/// What a stretch of frames gave.
pub enum Step {
    /// One frame of beam, and one of emission.
    Blend(Blend),
    /// The chopper stood still at this time.
    Stall(f64),
}

/// Turns frames of known state into differences.
///
/// Each run of open frames is averaged. The emission at its time lies on the parabola through the
/// runs of closed frames on either side and the one before, so that a changing emission, which may
/// be a hundred times the signal, does not leak into the beam.
#[derive(Default)]
pub struct Subtractor {
    /// Whether to subtract only the following closed frames, as Bourgès et al. 2023 do.
    one_sided: bool,
    open_frames: usize,
    frame_period: f64,
    earlier: Vec<Frame>,
    before: Vec<Frame>,
    open: Vec<Frame>,
    after: Vec<Frame>,
    blend: Blend,
    last_time: Option<f64>,
    /// The state in which the chopper stands still.
    stuck: Option<State>,
    /// Frames since the last that was clearly open or closed.
    unclear: usize,
}

impl Subtractor {
    /// Each blend averages whole cycles, until it has `open_frames` open frames.
    pub fn new(one_sided: bool, open_frames: usize, frame_period: f64) -> Self {
        Self { one_sided, open_frames, frame_period, ..Self::default() }
    }

    /// The correlation of the noise of neighbouring blends of so many `cycles`, where open and closed
    /// frames alternate and both sides are used.
    ///
    /// Each cycle takes three closed frames, with the parabola's weights. So a blend lacks some of the
    /// variance that its frames would have in a long sum, and shares half of that with each neighbour.
    pub fn noise_correlation(cycles: usize) -> f64 {
        let weights = lagrange_weights(&[-3.0, -1.0, 1.0], 0.0);
        let of_frame = |frame: usize| -> f64 {
            let uses = weights.iter().enumerate();
            uses.filter(|(k, _)| (*k..k + cycles).contains(&frame)).map(|(_, weight)| weight).sum()
        };
        let closed: f64 = (0..cycles + 2).map(|frame| of_frame(frame).powi(2)).sum();
        0.5 * (cycles as f64 - closed) / (cycles as f64 + closed)
    }

    /// Takes the next frame.
    pub fn push(&mut self, frame: Frame, state: State, steps: &mut Vec<Step>) {
        let (time, gap) = (frame.time, MAX_RUN as f64 * self.frame_period);
        if self.last_time.replace(time).is_some_and(|last| time - last > gap) {
            self.finish(steps);
        }
        self.unclear = if state == State::Unclear { self.unclear + 1 } else { 0 };
        if self.stuck == Some(state) || self.stuck.is_some() && state == State::Unclear {
            return;
        }
        self.stuck = None;
        match state {
            State::Open => {
                self.close_cycle(steps);
                self.open.push(frame);
            }
            State::Closed => self.after.push(frame),
            State::Unclear => {}
        }
        if self.open.len().max(self.after.len()).max(self.unclear) > MAX_RUN {
            self.open.clear();
            self.finish(steps);
            self.stuck = Some(state);
            steps.push(Step::Stall(time));
        }
    }

    /// Gives what is left.
    pub fn finish(&mut self, steps: &mut Vec<Step>) {
        self.close_cycle(steps);
        self.earlier.clear();
        self.before.clear();
        self.open.clear();
        steps.extend((self.blend.frames() > 0).then(|| Step::Blend(take(&mut self.blend))));
    }

    fn close_cycle(&mut self, steps: &mut Vec<Step>) {
        if self.after.is_empty() {
            return;
        }
        if !self.open.is_empty() && (self.one_sided || !self.before.is_empty()) {
            let runs = [&self.earlier[..], &self.before, &self.after];
            let runs: Vec<&[Frame]> = match self.one_sided {
                true => vec![&self.after],
                false => runs.into_iter().filter(|run| !run.is_empty()).collect(),
            };
            let times = Vec::from_iter(runs.iter().map(|run| mean_time(run)));
            let weights = lagrange_weights(&times, mean_time(&self.open));
            let closed: Vec<_> = runs.into_iter().zip(weights).collect();
            self.blend.add(&self.open, &closed);
        }
        if self.blend.frames() >= self.open_frames {
            steps.push(Step::Blend(take(&mut self.blend)));
        }
        self.open.clear();
        self.earlier = replace(&mut self.before, take(&mut self.after));
    }
}

/// What the values at `times` weigh in the polynomial through them, at the time `now`.
fn lagrange_weights(times: &[f64], now: f64) -> Vec<f64> {
    let weight = |&own: &f64| {
        let others = times.iter().filter(|&&time| time != own);
        others.map(|time| (now - time) / (own - time)).product()
    };
    times.iter().map(weight).collect()
}

fn mean_time(frames: &[Frame]) -> f64 {
    frames.iter().map(|frame| frame.time).sum::<f64>() / frames.len() as f64
}
