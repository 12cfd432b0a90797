//! One time that only rises, from a sender whose clock may jump, restart or be missing.

use std::time::Instant;

use super::Shot;
use super::error::BadInput;
use crate::Run;
use crate::api::run::note_gap;
use crate::sources::source::LONG_STEP;

/// A sender's clock may gain this many seconds on the computer's from one frame to the next.
const GREATEST_JUMP: f64 = 10.0;
/// In the place of [`LONG_STEP`], where the interval is only the mean of recent steps.
const LONG_STEP_IF_UNSTATED: f64 = 4.0;

#[derive(Clone, Copy)]
struct Last {
    time: f64,
    index: u64,
    sent_index: Option<u64>,
    arrived: Instant,
}

pub struct Timeline {
    stated_interval: Option<f64>,
    usual_interval: Option<f64>,
    timeout: f64,
    pace: f64,
    /// A time on the sender's clock, and the run's time then.
    zero: (f64, f64),
    last: Option<Last>,
    /// Frames since `zero`, for a sender without a clock.
    counted: u64,
    interrupted: bool,
}

impl Timeline {
    pub fn new(stated_interval: Option<f64>, timeout: f64, pace: f64) -> Self {
        Self {
            stated_interval,
            usual_interval: None,
            timeout,
            pace,
            zero: (0.0, 0.0),
            last: None,
            counted: 0,
            interrupted: false,
        }
    }

    /// The connection was lost, so the next frame need not follow the last.
    pub fn interrupt(&mut self) {
        self.interrupted = true;
    }

    /// The time since the last frame was spent on holding the sender back, and was no silence.
    pub fn excuse(&mut self) {
        self.last.iter_mut().for_each(|last| last.arrived = Instant::now());
    }

    /// The index and the time of each frame.
    pub fn place(&mut self, shot: &Shot, run: &Run) -> Result<(Vec<u64>, Vec<f64>), BadInput> {
        let count = shot.pixels.len() / (shot.shape.0 * shot.shape.1);
        let sent = match (&shot.time, self.stated_interval) {
            (Some(times), _) if times.iter().all(|time| time.is_finite()) => times.clone(),
            (Some(_), _) => return Err(BadInput::TimeNotFinite),
            (None, Some(interval)) => {
                let counted = (self.counted..).take(count);
                let ticks = shot.index.clone().unwrap_or_else(|| counted.collect());
                ticks.into_iter().map(|tick| tick as f64 * interval).collect()
            }
            (None, None) => return Err(BadInput::NoTimes),
        };
        self.counted += count as u64;
        let silence = self.last.map_or(0.0, |last| last.arrived.elapsed().as_secs_f64());
        self.interrupted |= shot.time.is_none() && shot.index.is_none() && silence > self.timeout;
        let placed: (Vec<u64>, Vec<f64>) = (0..count)
            .map(|k| self.next(sent[k], shot.index.as_ref().map(|index| index[k]), run))
            .unzip();
        run.set_now(placed.1[count - 1]);
        Ok(placed)
    }

    fn next(&mut self, sent: f64, sent_index: Option<u64>, run: &Run) -> (u64, f64) {
        let arrived = Instant::now();
        let interrupted = std::mem::take(&mut self.interrupted);
        let Some(last) = self.last else {
            let at_once = run.resumed().is_none() && run.now() < self.timeout;
            self.zero = (sent, if at_once { 0.0 } else { run.now() });
            run.set_first_frame(self.zero.1);
            self.last = Some(Last { time: self.zero.1, index: 0, sent_index, arrived });
            return (0, self.zero.1);
        };
        let waited = (arrived - last.arrived).as_secs_f64();
        let interval = self.stated_interval.or(self.usual_interval);
        let mut time = self.zero.1 + (sent - self.zero.0);
        let step = time - last.time;
        let by_count =
            sent_index.zip(last.sent_index).and_then(|(now, then)| now.checked_sub(then));
        // The count says that no time was lost, and the frame came too soon for the step.
        let counted = by_count.zip(self.stated_interval).map(|(count, each)| count as f64 * each);
        let stepped = counted.filter(|&due| {
            !interrupted && due > 0.0 && step > LONG_STEP_IF_UNSTATED * due.max(waited * self.pace)
        });
        let fault = if step <= 0.0 {
            Some(format!("the sender's time ran back by {:.6} s", -step))
        } else if stepped.is_some() || step > (waited + GREATEST_JUMP) * self.pace.max(1.0) {
            Some(format!("the sender's time jumped ahead by {step:.3e} s"))
        } else {
            None
        };
        let resynchronised = fault.is_some() || (interrupted && step < 0.5 * waited);
        if resynchronised {
            time = last.time + stepped.unwrap_or(interval.unwrap_or(1e-6).max(waited));
            self.zero = (sent, time);
        }
        if let Some(fault) = fault.filter(|_| !interrupted) {
            run.note("resynchronised", format!("{fault}; the run's time goes on from here"));
        }

        let step = time - last.time;
        let long = if self.stated_interval.is_some() { LONG_STEP } else { LONG_STEP_IF_UNSTATED };
        let by_time = interval.filter(|it| step > long * it).map(|it| (step / it).round() as u64);
        let by_count = by_count.filter(|&it| !resynchronised && !interrupted && it < 1 << 32);
        let ticks = by_count.or(by_time).unwrap_or(1).max(1);
        let each = step / ticks as f64;
        if ticks > 1 {
            let cause = if interrupted { "the input was interrupted" } else { "they never came" };
            note_gap(run, "gap", (last.time + each, time - each), ticks - 1, cause);
        }
        self.usual_interval = Some(self.usual_interval.map_or(each, |it| 0.95 * it + 0.05 * each));
        let index = last.index.saturating_add(ticks);
        self.last = Some(Last { time, index, sent_index, arrived });
        (index, time)
    }
}
