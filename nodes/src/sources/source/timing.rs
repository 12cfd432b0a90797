//! When each frame was taken.

use std::ops::Range;
use std::path::Path;

use thermopipe_formats::table::{Heading, Table};
use thermopipe_formats::{Clock, FormatError};
use thermopipe_schemas::Measured;

use crate::sources::recording::{Recording, path_of, text_of};
use crate::{Refusal, Resource};

/// The column of a table that holds times.
pub(crate) const TIME: Heading<'static> = Heading::TIME;

/// Times may jitter, but a step that is this many frame intervals long has lost a frame.
pub(crate) const LONG_STEP: f64 = 1.75;

/// A stated rate that differs from the file's by more than this share is worth a warning.
const RATE_TOLERANCE: f64 = 0.01;

pub(crate) struct Timing {
    clock: Clock,
    /// The stated uncertainty of `frame_rate`, as a share of it.
    relative_uncertainty: f64,
}

impl Timing {
    /// From `timestamps`, else from `frame_rate`, else from the recording.
    pub fn choose(
        recording: &Recording,
        timestamps: Option<&Resource>,
        frame_rate: Option<Measured>,
        warnings: &mut Vec<String>,
    ) -> Result<Self, Refusal> {
        let (described, path) = (recording.description(), recording.path().display());
        let clock = match (timestamps, frame_rate) {
            (Some(table), _) => Clock::Times(
                read_times(table, recording).map_err(|e| Refusal::from(e).at("timestamps"))?,
            ),
            (None, Some(rate)) => match &described.places {
                Some(places) => {
                    Clock::Times(places.iter().map(|&k| k as f64 / rate.value).collect())
                }
                None => Clock::Rate(rate.value),
            },
            (None, None) => described.clock.clone(),
        };
        if clock == Clock::Unknown && described.frame_count != Some(1) {
            return Err(Refusal::new(
                format!("{path} does not say when its frames were taken"),
                "state the `frame_rate`, such as `330Hz`, or a table of `timestamps`",
            )
            .missing("frame_rate"));
        }
        if let (Some(used), Some(own)) = (clock.mean_rate(), described.clock.mean_rate())
            && (used / own - 1.0).abs() > RATE_TOLERANCE
        {
            warnings.push(format!(
                "{path}: its own times give {own:.3} frames/s, but the stated {used:.3} are used"
            ));
        }
        let relative_uncertainty = frame_rate.map_or(0.0, Measured::relative_uncertainty);
        Ok(Self { clock, relative_uncertainty })
    }

    /// The times of a recording of `count` frames.
    pub fn clock(&self, count: Option<u64>) -> Option<thermopipe_schemas::Clock> {
        match &self.clock {
            Clock::Unknown => None,
            Clock::Rate(rate) => Some(thermopipe_schemas::Clock::Even(count?, *rate)),
            Clock::Times(times) => Some(thermopipe_schemas::Clock::Stamped(times[..].into())),
        }
    }

    /// The camera's rate, which lost frames do not lower.
    pub fn frame_rate(&self) -> Option<Measured> {
        let value = match &self.clock {
            Clock::Times(times) => usual_rate(times)?,
            clock => clock.mean_rate()?,
        };
        Some(Measured { value, uncertainty: value * self.relative_uncertainty })
    }

    /// The times of some frames of the recording at `path`.
    pub fn times(&self, frames: Range<u64>, path: &Path) -> Result<Vec<f64>, FormatError> {
        match &self.clock {
            Clock::Unknown => Ok(frames.map(|_| 0.0).collect()),
            Clock::Rate(rate) => Ok(frames.map(|index| index as f64 / rate).collect()),
            Clock::Times(times) => {
                let part = times.get(frames.start as usize..frames.end as usize);
                part.map(<[f64]>::to_vec).ok_or_else(|| {
                    let cause = format!("it has more frames than its {} timestamps", times.len());
                    FormatError::new(path, cause, "give one for each frame")
                })
            }
        }
    }
}

/// The rate over the steps in which no frame was lost.
pub(crate) fn usual_rate(times: &[f64]) -> Option<f64> {
    let mut steps: Vec<f64> = times.windows(2).map(|pair| pair[1] - pair[0]).collect();
    steps.sort_by(f64::total_cmp);
    let median = *steps.get(steps.len().checked_sub(1)? / 2)?;
    steps.retain(|&step| step < 1.5 * median);
    Some(steps.len() as f64 / steps.iter().sum::<f64>())
}

/// A table that has a column of times, under any of its usual names, and the `others`.
pub(crate) fn timed_table(
    path: &Path,
    text: &str,
    others: &[Heading<'_>],
) -> Result<(Table, Heading<'static>), FormatError> {
    let open = |name| {
        let clock = Heading { name, ..TIME };
        Table::parse(path, text.into(), &[&[clock], others].concat()).map(|table| (table, clock))
    };
    // A title such as `Date and Time` looks like a header, so one with a value under it is preferred.
    let has_values = |(table, clock): &(Table, Heading<'_>)| table.begins_with_a_value(*clock);
    let mut best = open(TIME.name);
    for name in Heading::TIME_NAMES {
        if best.as_ref().is_ok_and(has_values) {
            break;
        }
        best = open(name).ok().filter(|other| best.is_err() || has_values(other)).map_or(best, Ok);
    }
    best
}

/// A column of times, in which each row must be later than the last.
pub(crate) fn increasing_times(table: &Table, clock: Heading<'_>) -> Result<Vec<f64>, FormatError> {
    let times = table.times(clock)?;
    if let Some(k) = times.windows(2).position(|pair| pair[1] <= pair[0]) {
        let cause =
            format!("the time does not increase, from {} s to {} s", times[k], times[k + 1]);
        let remedy = "list the rows in order, with enough digits to tell them apart";
        return Err(table.fault_at(clock, k + 1, cause, remedy));
    }
    Ok(times)
}

fn read_times(resource: &Resource, recording: &Recording) -> Result<Vec<f64>, FormatError> {
    let path = path_of(resource);
    let (table, clock) = timed_table(path, &text_of(resource)?, &[])?;
    let mut times = increasing_times(&table, clock)?;
    // The table may list the frames that were damaged too.
    let places = recording.description().places.iter();
    for places in
        places.filter(|places| places.last().map(|last| last + 1) == Some(table.row_count() as u64))
    {
        times = places.iter().map(|&place| times[place as usize]).collect();
    }
    let (described, count) = (recording.description(), times.len() as u64);
    let cause = match described.frame_count {
        Some(frames) if count < frames || count > frames && !described.cut_off => {
            format!("it has {count} times, and {} has {frames} frames", recording.path().display())
        }
        None if count == 0 => "it has no times".into(),
        _ => return Ok(times.iter().map(|time| time - times[0]).collect()),
    };
    Err(FormatError::new(path, cause, "give one row for each frame"))
}
