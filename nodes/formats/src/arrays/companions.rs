//! The small arrays that lie beside a recording: its times, its rate and its calibration.

use super::{Array, Store};
use crate::{Clock, Description, FormatError, SampleType, stamps};

/// Names of a list of times, without case and punctuation, and the seconds in their unit.
/// `DomainValues` is PyThermoNDT's.
const TIMES: [(&str, f64); 8] = [
    ("domainvalues", 1.0),
    ("time", 1.0),
    ("times", 1.0),
    ("timestamp", 1.0),
    ("timestamps", 1.0),
    ("t", 1.0),
    ("timems", 1e-3),
    ("timeus", 1e-6),
];
const RATES: [&str; 4] = ["framerate", "frameratehz", "fps", "fs"];
/// Room for the times of ten million frames.
const MAX_VALUES: u64 = 10_000_000;

/// The last part of a name, in lower case and without punctuation.
fn own_name(array: &Array) -> String {
    let own = array.name.rsplit(['/', '.']).next().unwrap_or_default();
    own.chars().filter(char::is_ascii_alphanumeric).map(|c| c.to_ascii_lowercase()).collect()
}

/// The length of an array that is a whole list of numbers.
fn length(array: &Array) -> Option<u64> {
    let is_list = array.shape.iter().filter(|&&size| size > 1).count() <= 1;
    let length = array.shape.iter().fold(1, |all: u64, &size| all.saturating_mul(size));
    (is_list && array.present.is_none() && (1..=MAX_VALUES).contains(&length)).then_some(length)
}

fn time_unit(array: &Array) -> Option<f64> {
    let named = TIMES.iter().find(|(name, _)| *name == own_name(array))?.1;
    // netCDF writes `seconds since 2026-01-01`.
    match array.unit.as_deref().and_then(|unit| unit.split(' ').next()) {
        None => Some(named),
        Some("s" | "sec" | "second" | "seconds") => Some(1.0),
        Some("ms" | "milliseconds") => Some(1e-3),
        Some("us" | "µs" | "microseconds") => Some(1e-6),
        Some("ns" | "nanoseconds") => Some(1e-9),
        // PyThermoNDT keeps frequencies in the same place, once the frames are transformed.
        Some(_) => None,
    }
}

/// The lengths of the lists of times.
pub(super) fn time_counts(arrays: &[Array]) -> Vec<u64> {
    arrays.iter().filter(|array| time_unit(array).is_some()).filter_map(length).collect()
}

/// Of the arrays that `fit`, the one that lies nearest to the recording called `name`.
fn nearest<'a>(
    arrays: &'a [Array],
    name: &str,
    fits: impl Fn(&Array) -> bool,
) -> Option<(usize, &'a Array)> {
    let parts = |name: &'_ str| name.split(['/', '.']).map(str::to_owned).collect::<Vec<_>>();
    let shared = |array: &Array| {
        parts(&array.name).into_iter().zip(parts(name)).take_while(|(a, b)| a == b).count()
    };
    arrays.iter().enumerate().rev().filter(|(_, array)| fits(array)).max_by_key(|it| shared(it.1))
}

fn values(
    store: &mut impl Store,
    (index, array): (usize, &Array),
) -> Result<Vec<f64>, FormatError> {
    let mut values = array.sample.to_f64(&array.read_whole(store, index)?);
    array.calibration.packing.iter().for_each(|packing| packing.apply(0, &mut values));
    Ok(values)
}

/// Sets the clock of the recording called `name`, which was meant to have `frames` frames.
pub(super) fn read_clock(
    store: &mut impl Store,
    arrays: &[Array],
    (name, frames): (&str, u64),
    description: &mut Description,
) -> Result<Option<String>, FormatError> {
    let is_rate = |array: &Array| RATES.contains(&&*own_name(array)) && length(array) == Some(1);
    let mut period = None;
    if let Some(rate) = nearest(arrays, name, is_rate) {
        period = Some(values(store, rate)?[0].recip()).filter(|it| (1e-9..1e6).contains(it));
        description.notes.extend(period.map(|_| format!("its frame rate is `{}`", rate.1.name)));
    }
    let is_clock = |array: &Array| time_unit(array).is_some() && length(array) == Some(frames);
    let mut times = Vec::new();
    if let Some(list) = nearest(arrays, name, is_clock).filter(|_| frames > 1) {
        let (stored, unit) = (values(store, list)?, time_unit(list.1).unwrap_or(1.0));
        let kept = stored.iter().take(description.frame_count.unwrap_or(0) as usize);
        times = kept.map(|time| (time - stored[0]) * unit).collect();
        description.notes.push(format!("its times are `{}`, in units of {unit} s", list.1.name));
    }
    let (clock, doubt) = stamps::clock_of_seconds(times, period);
    description.clock = if frames > 1 { clock } else { Clock::Unknown };
    Ok(doubt)
}

/// The temperature of each count, where the file has PyThermoNDT's `LookUpTable`.
pub(super) fn look_up_table(
    store: &mut impl Store,
    arrays: &[Array],
    name: &str,
    sample: SampleType,
) -> Result<Option<Vec<f32>>, FormatError> {
    let is_table = |array: &Array| {
        own_name(array) == "lookuptable"
            && length(array).is_some()
            && array.unit.as_deref().is_none_or(|unit| unit == "K")
    };
    let counted = sample == SampleType::U16 && name.ends_with("Tdata");
    let Some(table) = nearest(arrays, name, is_table).filter(|_| counted) else { return Ok(None) };
    Ok(Some(values(store, table)?.into_iter().map(|kelvin| kelvin as f32).collect()))
}
