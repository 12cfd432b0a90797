//! When parts begin and end, and whether each was seen whole. It knows nothing but times.

use std::collections::VecDeque;

use thermopipe_schemas::{Code, Doubt};

use crate::Part;
use crate::sources::source::LONG_STEP;

/// The share of a part's time that its frames must cover. The deepest flaws show last, so a part
/// that is cut short must not pass.
pub const LEAST_COVERED: f64 = 0.9;
/// In seconds. A start that was written with few digits still meets its frame.
const ROUNDING: f64 = 1e-6;

/// From `time` on, frames belong to the part `id`, or to none.
#[derive(Debug, Clone)]
pub struct Mark {
    pub time: f64,
    pub id: Option<String>,
    /// Whether an earlier start of the run may have judged the part.
    pub is_old: bool,
    /// Whether it began while the run was away, so that no frame is known to show it.
    pub is_missed: bool,
}

impl Mark {
    pub fn of(time: f64, id: Option<String>) -> Self {
        Self { time, id, is_old: false, is_missed: false }
    }
}

#[derive(Debug, PartialEq)]
pub enum Step {
    Begin(Part),
    End(Part, Option<Doubt>),
}

struct Open {
    part: Part,
    announced: f64,
    /// The seconds that its frames cover. It has begun, for the nodes after, once there are any.
    covered: Option<f64>,
}

pub struct Cutter {
    marks: VecDeque<Mark>,
    duration: Option<f64>,
    /// The stated interval of the frames, or else the shortest so far.
    interval: f64,
    is_interval_stated: bool,
    /// The time of the last frame.
    latest: f64,
    open: Option<Open>,
}

impl Cutter {
    pub fn new(marks: Vec<Mark>, duration: Option<f64>, rate: Option<f64>) -> Self {
        Self {
            marks: marks.into(),
            duration,
            interval: rate.map_or(f64::INFINITY, f64::recip),
            is_interval_stated: rate.is_some(),
            latest: f64::MIN,
            open: None,
        }
    }

    pub fn duration(&self) -> f64 {
        self.duration.unwrap_or(f64::INFINITY)
    }

    pub fn latest(&self) -> f64 {
        self.latest
    }

    /// Whether the last frame belongs to a part that goes on.
    pub fn is_open(&self) -> bool {
        self.open.as_ref().is_some_and(|open| open.covered.is_some())
    }

    pub fn announce(&mut self, mark: Mark) {
        self.marks.push_back(mark);
    }

    /// The parts before `time` came while the run was away, or earlier.
    pub fn resume(&mut self, time: f64) {
        for mark in self.marks.iter_mut().filter(|mark| mark.time < time) {
            (mark.is_old, mark.is_missed) = (true, true);
        }
    }

    /// What happens before the frame of this `time`.
    pub fn frame(&mut self, time: f64) -> Vec<Step> {
        let mut steps = self.pass(time + ROUNDING);
        let step = time - std::mem::replace(&mut self.latest, time);
        if !self.is_interval_stated && step > 0.0 {
            self.interval = self.interval.min(step);
        }
        match &mut self.open {
            Some(Open { covered: Some(covered), .. }) => {
                *covered += if step > LONG_STEP * self.interval { self.interval } else { step };
            }
            Some(Open { part, covered, .. }) => {
                (part.time, *covered) = (time, Some(0.0));
                steps.push(Step::Begin(part.clone()));
            }
            None => {}
        }
        steps
    }

    /// Ends the part at once if no further frame can belong to it.
    pub fn settle(&mut self) -> Vec<Step> {
        let next = self.latest + if self.is_interval_stated { self.interval } else { 0.0 };
        let mut steps = self.pass(self.latest + ROUNDING);
        if self.is_open() && self.end_by_duration() <= next + ROUNDING {
            self.close(self.end_by_duration(), false, &mut steps);
        }
        steps
    }

    /// No more frames come from before `time`.
    pub fn pass(&mut self, time: f64) -> Vec<Step> {
        let mut steps = Vec::new();
        while let Some(mark) = self.marks.pop_front_if(|mark| mark.time <= time) {
            self.close(mark.time.min(self.end_by_duration()), mark.id.is_some(), &mut steps);
            let part = mark.id.map(|id| Part { id, time: mark.time, is_old: mark.is_old });
            match part {
                Some(part) if mark.is_missed => {
                    let doubt = Code::PartIncomplete.saying("it came while the run was away");
                    steps.extend([Step::Begin(part.clone()), Step::End(part, Some(doubt))]);
                }
                _ => {
                    self.open = part.map(|part| Open { part, announced: mark.time, covered: None })
                }
            }
        }
        if self.end_by_duration() <= time {
            self.close(self.end_by_duration(), false, &mut steps);
        }
        steps
    }

    /// The input has ended. `is_stopped` if that may be in the middle of a part.
    pub fn finish(&mut self, until: f64, is_stopped: bool) -> Vec<Step> {
        let mut steps = self.pass(until);
        let was_open = self.open.is_some();
        self.close(self.latest, false, &mut steps);
        if let Some(Step::End(_, doubt)) = steps.last_mut().filter(|_| was_open && is_stopped) {
            *doubt = Some(Code::PartIncomplete.saying("the run ended before the part did"));
        }
        steps
    }

    fn end_by_duration(&self) -> f64 {
        self.open.as_ref().map_or(f64::INFINITY, |open| open.announced + self.duration())
    }

    fn close(&mut self, end: f64, by_the_next: bool, steps: &mut Vec<Step>) {
        let Some(Open { part, announced, covered }) = self.open.take() else { return };
        let due = self.duration.unwrap_or(end - announced);
        let cause = match covered.map(|covered| (covered + self.interval.min(due)) / due) {
            None => {
                steps.push(Step::Begin(part.clone()));
                Some("no frame shows it".into())
            }
            Some(share) if share >= LEAST_COVERED => None,
            Some(_) if by_the_next && end - announced < LEAST_COVERED * due => {
                Some(format!("the next part began {:.2} s after it", end - announced))
            }
            Some(share) => Some(format!("frames show only {:.0} % of its time", 100.0 * share)),
        };
        steps.push(Step::End(part, cause.map(|cause: String| Code::PartIncomplete.saying(cause))));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_announced_part_ends_once_and_only_a_whole_one_without_doubt() {
        let starts =
            [(0.0, "whole"), (2.0, "overlapped"), (2.5, "holed"), (4.0, "cut"), (9.0, "late")];
        let marks = starts.map(|(time, id)| Mark::of(time, Some(id.into())));
        let mut cutter = Cutter::new(marks.into(), Some(1.0), Some(10.0));
        let frames = (0..45).filter(|frame| !(28..31).contains(frame));
        let mut steps: Vec<Step> =
            frames.flat_map(|it| cutter.frame(f64::from(it) / 10.0)).collect();
        steps.extend(cutter.finish(f64::MAX, false));
        let told = steps.chunks(2).map(|pair| match pair {
            [Step::Begin(begun), Step::End(ended, doubt)] if begun == ended => {
                format!("{}: {}", begun.id, doubt.as_ref().map_or("", Doubt::note))
            }
            other => format!("{other:?}"),
        });
        let expected = [
            "whole: ",
            "overlapped: the next part began 0.50 s after it",
            "holed: frames show only 70 % of its time",
            "cut: frames show only 50 % of its time",
            "late: no frame shows it",
        ];
        assert_eq!(told.collect::<Vec<_>>(), expected);
    }
}
