//! The alarms that follow from verdicts.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use thermopipe_schemas::Doubt;

use super::judge::blames_the_instrument;
use crate::Run;
use crate::line::rows::{Row, Verdict};

const FAIL: &str = "fail";
const UNMEASURED: &str = "no_measurement";
const INSTRUMENT: &str = "instrument";
const UNDECIDED: &str = "undecided";
/// Product that gets nothing but `warn` for so many timeouts, or so many parts, is not being judged.
const PATIENCE: u32 = 5;

#[derive(Default, Serialize, Deserialize)]
pub struct Alarms {
    /// The lanes that fail; the whole width is one without a name.
    failing: BTreeSet<Option<String>>,
    #[serde(skip)]
    unmeasured_since: Option<f64>,
    #[serde(skip)]
    is_unmeasured: bool,
    /// The time of the first `warn` since a pass or a fail, and their count.
    #[serde(skip)]
    undecided: Option<(f64, u32)>,
    /// The end of the last gap that is no cause for alarm.
    #[serde(skip)]
    pub excused_until: f64,
}

fn of_lane(run: &Run, lane: Option<&String>) -> Run {
    lane.map_or(run.clone(), |lane| run.for_aspect(lane))
}

impl Alarms {
    /// Raises those again that stood before a restart.
    pub fn resume(&self, run: &Run) {
        for lane in &self.failing {
            of_lane(run, lane.as_ref()).alarm(FAIL, "the product failed before the restart");
        }
    }

    /// Takes the verdict on one lane, or on the whole width, and says whether its alarm has changed.
    pub fn fails(&mut self, row: &Row, run: &Run) -> bool {
        let run = of_lane(run, row.lane.as_ref()).at(row.time);
        match row.verdict {
            Verdict::Fail if self.failing.insert(row.lane.clone()) => {
                let place = match (row.position, &row.sample) {
                    (Some(position), _) if !row.whole => format!(" at {position:.3} m"),
                    (_, Some(id)) => format!(" in {id}"),
                    _ => String::new(),
                };
                run.alarm(FAIL, format!("{} is outside its limits{place}", row.quantity));
                true
            }
            Verdict::Pass | Verdict::Warn if self.failing.remove(&row.lane) => {
                run.clear(FAIL);
                true
            }
            _ => false,
        }
    }

    /// Takes a verdict that leaves, and says whether it is an alarm.
    pub fn watch(&mut self, row: &Row, timeout: f64, run: &Run) -> bool {
        let (run, time) = (run.at(row.time), row.time.unwrap_or(f64::MAX));
        let note = row.doubt.as_ref().map_or("", Doubt::note);
        if row.verdict == Verdict::None {
            let since = self.unmeasured_since.get_or_insert(time).max(self.excused_until);
            self.is_unmeasured |= row.whole
                || row.time.is_none()
                || row.result_id.is_none()
                || time - since >= timeout;
            if row.value.is_some() && row.doubt.as_ref().is_some_and(blames_the_instrument) {
                run.alarm(INSTRUMENT, note);
            }
            if self.is_unmeasured {
                let failing = std::mem::take(&mut self.failing);
                failing.iter().for_each(|lane| of_lane(&run, lane.as_ref()).clear(FAIL));
                run.alarm(UNMEASURED, note);
            }
            return self.is_unmeasured;
        }
        (self.unmeasured_since, self.is_unmeasured) = (None, false);
        run.clear(UNMEASURED);
        run.clear(INSTRUMENT);
        let (since, count) = self.undecided.unwrap_or((time, 0));
        self.undecided = (row.verdict == Verdict::Warn).then_some((since, count.saturating_add(1)));
        match self.undecided {
            None => run.clear(UNDECIDED),
            Some((_, count @ PATIENCE..))
                if row.whole || time - since >= f64::from(PATIENCE) * timeout =>
            {
                let cause = if note.is_empty() { "the value is too near to a limit" } else { note };
                run.alarm(UNDECIDED, format!("the last {count} verdicts are `warn`: {cause}"));
            }
            Some(_) => {}
        }
        row.verdict == Verdict::Fail
    }
}
