//! A table of amplitude and phase against distance.

use thermopipe_formats::FormatError;
use thermopipe_formats::table::{Heading, Table};
use thermopipe_physics::numerics::statistics::{Line, median};

use super::Waves;
use crate::Resource;
use crate::sources::recording::{path_of, text_of};

type Units = &'static [(&'static str, f64)];

const DISTANCES: [&str; 4] = ["distance", "position", "x", "r"];
const LENGTHS: Units = &[("m", 1.0), ("cm", 1e-2), ("mm", 1e-3), ("um", 1e-6), ("", 1.0)];
const AMPLITUDES: [&str; 4] = ["amplitude", "amplitude_ratio", "amp", "amp_ratio"];
const SIZES: Units = &[
    ("", 1.0),
    ("K", 1.0),
    ("mK", 1.0),
    ("counts", 1.0),
    ("V", 1.0),
    ("mV", 1.0),
    ("au", 1.0),
    ("degC", 1.0),
    ("C", 1.0),
    ("degF", 1.0),
];
const PHASES: [&str; 5] = ["phase", "phase_lag", "phase_diff", "phase_shift", "lag"];
const RADIAN: f64 = 180.0 / std::f64::consts::PI;
const ANGLES: Units = &[("deg", 1.0), ("rad", RADIAN), ("degrees", 1.0), ("radians", RADIAN)];
const BARE: Units = &[("", 1.0)];

/// `as_recording` is why the file is no recording, which is told if it is no table either.
pub(super) fn read(resource: &Resource, as_recording: FormatError) -> Result<Waves, FormatError> {
    let (path, text) = (path_of(resource), text_of(resource).map_err(|_| as_recording.clone())?);
    let parse = |name| {
        let distance = Heading { name, units: LENGTHS };
        Some((Table::parse(path, text.clone(), &[distance]).ok()?, distance))
    };
    let has_amplitude = |(table, _): &(Table, _)| {
        AMPLITUDES.into_iter().any(|name| table.has(Heading { name, units: SIZES }))
    };
    let Some((table, distance)) = DISTANCES.into_iter().filter_map(parse).find(has_amplitude)
    else {
        let cause = format!(
            "{}; nor has it the columns `distance_m`, `amplitude` and `phase_deg`",
            as_recording.cause
        );
        let remedy = format!("{}; a logger's table needs `positions`", as_recording.remedy);
        return Err(FormatError { cause, remedy, ..as_recording });
    };
    let find = |names: &[&'static str], units| {
        names.iter().map(|&name| Heading { name, units }).find(|it| table.has(*it))
    };
    let amplitude =
        find(&AMPLITUDES, SIZES).unwrap_or(Heading { name: AMPLITUDES[0], units: SIZES });
    let phase = find(&PHASES, ANGLES)
        .or(find(&PHASES, BARE))
        .unwrap_or(Heading { name: PHASES[0], units: ANGLES });
    let (distances, amplitudes, mut degrees) =
        (table.numbers(distance)?, table.numbers(amplitude)?, table.numbers(phase)?);
    if let Some(row) = amplitudes.iter().position(|&it| it <= 0.0) {
        return Err(table.fault_at(
            amplitude,
            row,
            "an amplitude is above zero",
            "give amplitudes, and not their logarithms",
        ));
    } else if distances.is_empty() {
        return Err(FormatError::new(path, "it has no rows", "put the values under the header"));
    }
    let distances: Vec<f64> = distances.into_iter().map(f64::abs).collect();

    let mut notes = Vec::new();
    if table.has(Heading { units: BARE, ..distance }) {
        notes.push(format!(
            "{}: `{}` states no unit, and is taken in metres",
            path.display(),
            distance.name
        ));
    }
    if phase.units == BARE {
        let in_radians = are_radians(&distances, &amplitudes, &degrees);
        degrees.iter_mut().filter(|_| in_radians).for_each(|phase| *phase *= RADIAN);
        let unit = if in_radians { "radians" } else { "degrees" };
        notes.push(format!(
            "{}: `{}` states no unit, and is taken in {unit}",
            path.display(),
            phase.name
        ));
    }
    Ok(Waves {
        shape: (1, distances.len()),
        unit: "1".into(),
        amplitudes,
        degrees,
        distances: Some(distances),
        frequency: None,
        notes,
    })
}

/// A thermal wave loses about as much in ln(amplitude) as in radians, and 57 times as many degrees.
fn are_radians(distances: &[f64], amplitudes: &[f64], phases: &[f64]) -> bool {
    let decay =
        Line::through(distances.iter().zip(amplitudes).map(|(&at, size)| (at, size.ln()))).slope();
    let steps = distances
        .windows(2)
        .zip(phases.windows(2))
        .map(|(at, it)| ((it[1] - it[0]) / (at[1] - at[0])).abs());
    median(steps).is_none_or(|slope| slope < 5.0 * decay.abs())
}
