//! The chopper's state, from the frames' brightness.
//!
//! Counting frames would not do: one lost frame turns the parity. Nor would a fixed threshold, since
//! the emission can change by more than the beam gives. So the closed level is followed from frame
//! to frame, and the beam's height is taken from the recent jumps.

use std::collections::VecDeque;

use crate::imaging::frame::Frame;
use crate::numerics::statistics::median;

/// The frames from which the beam's height is taken, and how often that is done.
const WINDOW: usize = 2 * super::MAX_RUN + 4;
const REFRESH: usize = 16;
/// The beam must be this many times the usual change between frames of one state.
const CONTRAST: f64 = 10.0;
/// A frame that is further from both levels, as a share of the height, caught the blade's edge.
const TOLERANCE: f64 = 0.15;

/// What the chopper did while a frame was taken.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum State {
    /// It let the beam pass.
    Open,
    /// It blocked the beam.
    Closed,
    /// Partly both, or it cannot be told.
    Unclear,
}

/// Tells each frame's state. Only the first frames have to wait.
#[derive(Default)]
pub struct Tracker {
    levels: VecDeque<f64>,
    waiting: Vec<(Frame, f64)>,
    seen: usize,
    height: Option<f64>,
    closed: Option<f64>,
}

impl Tracker {
    /// Takes a frame and its brightness, and gives the frames whose state is now known.
    pub fn push(&mut self, frame: Frame, level: f64) -> Vec<(Frame, State)> {
        if level.is_finite() {
            if self.levels.len() == WINDOW {
                self.levels.pop_front();
            }
            self.levels.push_back(level);
        }
        self.waiting.push((frame, level));
        self.seen += 1;
        match self.seen.checked_sub(WINDOW) {
            None => Vec::new(),
            Some(since) if since % REFRESH == 0 => self.finish(),
            Some(_) => self.classify(),
        }
    }

    /// Gives the frames that still wait.
    pub fn finish(&mut self) -> Vec<(Frame, State)> {
        let levels = self.levels.make_contiguous();
        self.height = height(levels);
        // The lowest level about a jump is a closed one.
        let jumps =
            |three: &&[f64]| self.height.is_some_and(|height| changes(three).1 > height / 2.0);
        let mut jumps = levels.windows(3).filter(jumps);
        let nearest = if self.waiting.len() > 1 { jumps.next() } else { jumps.next_back() };
        let lowest = nearest.map(|three| three[0].min(three[1]).min(three[2]));
        self.closed = self.height.and(self.closed.or(lowest));
        self.classify()
    }

    fn classify(&mut self) -> Vec<(Frame, State)> {
        let mut state = |level: f64| {
            let (Some(height), Some(closed)) = (self.height, &mut self.closed) else {
                return State::Unclear;
            };
            let (state, beam) = match (level - *closed) / height {
                ..TOLERANCE => (State::Closed, 0.0),
                share if share > 1.0 - TOLERANCE => (State::Open, height),
                _ => return State::Unclear,
            };
            *closed = level - beam;
            state
        };
        self.waiting.drain(..).map(|(frame, level)| (frame, state(level))).collect()
    }
}

/// The lesser and the greater change of the last level from the two before.
fn changes(three: &[f64]) -> (f64, f64) {
    let (near, far) = ((three[2] - three[1]).abs(), (three[2] - three[0]).abs());
    (near.min(far), near.max(far))
}

/// The height of the jumps between levels, if they stand out as a chopper's do.
fn height(levels: &[f64]) -> Option<f64> {
    let mut jumps: Vec<f64> = levels.windows(3).map(|three| changes(three).1).collect();
    jumps.sort_by(|a, b| b.total_cmp(a));
    // One odd frame makes three jumps.
    let typical = *jumps.get(3)?;
    let height = median(jumps.into_iter().filter(|&jump| jump > (1.0 - TOLERANCE) * typical))?;
    let noise = median(levels.windows(3).map(|three| changes(three).0))?;
    (height > CONTRAST * noise).then_some(height)
}
