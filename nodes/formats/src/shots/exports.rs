//! The layout of each instrument's export.

use std::path::Path;

use super::rows::{Separator, lines, number, samples};
use super::{Columns, Shot};
use crate::FormatError;
use crate::table::{Heading, Table};

pub(super) const CELSIUS: f64 = 273.15;
/// An instrument names itself within so many lines.
const OPENING_LINES: usize = 4;
const TIME_NAMES: [&str; 5] = ["time", "t", "elapsed time", "elapsed", "timestamp"];
/// How a header may end, the unit that this stands for, and its size. Only a rise matters.
const SIGNAL_UNITS: [(&str, &str, f64); 8] = [
    ("V", "V", 1.0),
    ("mV", "V", 1e-3),
    ("µV", "V", 1e-6),
    ("K", "K", 1.0),
    ("mK", "K", 1e-3),
    ("degC", "K", 1.0),
    ("°C", "K", 1.0),
    ("counts", "counts", 1.0),
];
/// The keys of Netzsch's header that are read, the name of each, and its size and zero in SI units.
const NETZSCH_KEYS: [(&str, &str, f64, f64); 3] = [
    ("sample_temperature/", "temperature", 1.0, CELSIUS),
    ("thickness_rt/mm", "thickness", 1e-3, 0.0),
    ("diameter/mm", "diameter", 1e-3, 0.0),
];

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Layout {
    /// `t_in_ms` and `Rise_in_V`, and beside the first rows the instrument's own fit.
    Linseis,
    /// The temperature in °C alone on a line, and then seconds, kelvin and a raw signal.
    Kvant,
    /// Keys and values, and a section `DETECTOR` or `Laser_pulse_data` of milliseconds and volts.
    Netzsch,
    Table,
}

impl Layout {
    pub fn of(text: &str) -> Self {
        let opening: Vec<String> =
            lines(text).take(OPENING_LINES).map(|line| line.1.to_lowercase()).collect();
        let separator = Separator::of_body(text);
        let numbers = |line: &String| {
            separator
                .cells(line)
                .filter(|cell| !cell.is_empty())
                .map(number)
                .collect::<Option<Vec<f64>>>()
                .map(|all| all.len())
        };
        match &opening[..] {
            _ if opening.iter().any(|line| line.contains("shot_data")) => Self::Netzsch,
            _ if opening
                .iter()
                .any(|line| line.contains("t_in_ms") && line.contains("rise_in_v")) =>
            {
                Self::Linseis
            }
            [first, second, ..]
                if numbers(first) == Some(1) && matches!(numbers(second), Some(2 | 3)) =>
            {
                Self::Kvant
            }
            _ => Self::Table,
        }
    }

    pub fn read(
        self,
        path: &Path,
        text: String,
        columns: Columns<'_>,
    ) -> Result<Shot, FormatError> {
        let separator = Separator::of_body(&text);
        let (mut shot, mut rest) = (Shot { unit: "V", ..Shot::default() }, lines(&text));
        (shot.times, shot.values) = match self {
            Self::Table => return table(path, &text, columns),
            Self::Linseis => {
                rest.find(|line| line.1.to_lowercase().contains("t_in_ms"));
                samples(path, rest, separator, 1e-3)?
            }
            Self::Kvant => {
                let celsius = rest.next().and_then(|line| separator.cells(line.1).find_map(number));
                (shot.unit, shot.stated) =
                    ("K", Vec::from_iter(celsius.map(|value| ("temperature", value + CELSIUS))));
                samples(path, rest, separator, 1.0)?
            }
            Self::Netzsch => {
                let mut section = None;
                for (_, line) in rest.by_ref() {
                    let line = line.to_lowercase();
                    let cells: Vec<&str> = Separator::of(&line)
                        .cells(&line)
                        .map(|cell| cell.trim_start_matches('#'))
                        .filter(|cell| !cell.is_empty())
                        .collect();
                    section = cells.last().and_then(|&last| {
                        ["detector", "laser_pulse_data"].iter().position(|name| *name == last)
                    });
                    let stated = |&(key, name, size, zero): &(&str, &'static str, f64, f64)| {
                        cells.first().filter(|first| first.starts_with(key))?;
                        Some((name, number(cells.last()?)? * size + zero))
                            .filter(|stated| stated.1 > 0.0)
                    };
                    shot.stated.extend(NETZSCH_KEYS.iter().filter_map(stated));
                    if section.is_some() {
                        break;
                    }
                }
                let lacking = || {
                    FormatError::new(
                        path,
                        "it is a Netzsch export without a section `DETECTOR`",
                        "export the detector's signal",
                    )
                };
                (shot.is_pulse, shot.is_untried) = (section.ok_or_else(lacking)? == 1, true);
                let is_sample = |line: &(usize, &str)| {
                    separator.cells(line.1).next().and_then(number).is_some()
                };
                let body = rest
                    .skip_while(|line| !is_sample(line))
                    .take_while(|line| !line.1.starts_with('#'));
                samples(path, body, separator, 1e-3)?
            }
        };
        Ok(shot)
    }
}

/// Whether the `opening` of a file is that of a shot, and not of a camera's frames as text.
pub(super) fn is_evident(path: &Path, opening: &str) -> bool {
    /// An oscilloscope has no more channels, and a frame has more columns.
    const MOST_COLUMNS: usize = 12;
    Layout::of(opening) != Layout::Table
        || open(path, opening, None)
            .is_ok_and(|(table, _)| (2..=MOST_COLUMNS).contains(&table.header().len()))
}

fn open<'a>(
    path: &Path,
    text: &str,
    time: Option<&'a str>,
) -> Result<(Table, Heading<'a>), FormatError> {
    let open = |name| {
        let clock = Heading { name, units: Heading::SPANS };
        Table::parse(path, text.into(), &[clock]).map(|table| (table, clock))
    };
    let others = if time.is_some() { &[] } else { &TIME_NAMES[1..] };
    open(time.unwrap_or(TIME_NAMES[0]))
        .or_else(|error| others.iter().find_map(|name| open(name).ok()).ok_or(error))
}

fn table(path: &Path, text: &str, columns: Columns<'_>) -> Result<Shot, FormatError> {
    let (table, clock) = open(path, text, columns.time)?;
    let times = table.numbers(clock)?;
    if let Some(row) = times.windows(2).position(|pair| pair[1] <= pair[0]) {
        let remedy = "list the rows in order, with enough digits to tell them apart";
        return Err(table.fault_at(clock, row + 1, "the time does not increase", remedy));
    } else if times.is_empty() {
        return Err(FormatError::new(path, "it has no rows", "put the values under the header"));
    }
    let heading = |name| Heading { name, units: &[] };
    let mut others: Vec<&str> = table
        .header()
        .iter()
        .map(String::as_str)
        .filter(|cell| cell.contains(char::is_alphanumeric) && !clock.heads(cell))
        .collect();
    if others.len() > 1 && columns.signal.is_none() {
        // A column of text, or one that numbers the rows, is no signal.
        others.retain(|cell| {
            let values = table.small_numbers(heading(cell)).unwrap_or_default();
            values.iter().any(Option::is_some)
                && !values.windows(2).all(|pair| pair[0].map(|value| value + 1.0) == pair[1])
        });
    }
    let is_named = |cell: &&&str| {
        columns.signal.is_none_or(|name| **cell == name || split_unit(cell).0 == name)
    };
    let cell = match others.iter().filter(is_named).collect::<Vec<_>>()[..] {
        [only] => *only,
        _ if others.is_empty() => {
            return Err(FormatError::new(
                path,
                "it has no signal",
                "give it a column of numbers beside the times",
            ));
        }
        _ => {
            let names: Vec<&str> = others.iter().map(|cell| split_unit(cell).0).take(20).collect();
            return Err(FormatError::new(
                path,
                "it is not clear which column is the detector's",
                format!("set `channel` to one of: {}", names.join(", ")),
            ));
        }
    };
    let (_, unit, size) = split_unit(cell);
    let values = table
        .optional_numbers(heading(cell))?
        .into_iter()
        .map(|value| value.map_or(f64::NAN, |value| value * size));
    Ok(Shot { times, values: values.collect(), unit, ..Shot::default() })
}

/// The name in a header's `cell`, its unit if that is a known one, and the size of that.
fn split_unit(cell: &str) -> (&str, &'static str, f64) {
    const BEFORE_UNIT: [char; 5] = ['_', ' ', '(', '[', '/'];
    let known =
        cell.trim_end_matches([')', ']']).rsplit_once(BEFORE_UNIT).and_then(|(name, last)| {
            let (_, unit, size) = SIGNAL_UNITS.iter().find(|known| known.0 == last)?;
            Some((name.trim_end_matches(BEFORE_UNIT), *unit, *size))
        });
    known.unwrap_or((cell, "", 1.0))
}
