//! A list of shots, with what is known of each: Linseis's `.lfr`, or the user's own table.

use std::path::Path;

use super::exports::CELSIUS;
use super::rows::{Separator, lines, number};
use crate::FormatError;
use crate::table::{Heading, Table};

const FILE: Heading<'_> = Heading { name: "file", units: &[] };
const LENGTH_UNITS: &[(&str, f64)] = &[("mm", 1e-3), ("m", 1.0), ("cm", 1e-2), ("um", 1e-6)];
/// The columns of the user's own index, each with its zero in SI units.
const STATED: [(Heading<'_>, f64); 5] = [
    (Heading { name: "temperature", units: &[("degC", 1.0), ("C", 1.0)] }, CELSIUS),
    (Heading { name: "temperature", units: &[("K", 1.0)] }, 0.0),
    (Heading { name: "pulse", units: Heading::SPANS }, 0.0),
    (Heading { name: "thickness", units: LENGTH_UNITS }, 0.0),
    (Heading { name: "diameter", units: LENGTH_UNITS }, 0.0),
];
/// An index has its header within so many lines.
const TITLE_LINES: usize = 8;

#[derive(Debug)]
pub(super) struct Entry {
    pub file: String,
    pub stated: Vec<(&'static str, f64)>,
}

impl Entry {
    /// Whether it is about the shot of this `name`. Windows does not tell cases apart.
    pub fn is_of(&self, name: &str) -> bool {
        let own = self.file.rsplit(['/', '\\']).next().unwrap_or_default();
        own.eq_ignore_ascii_case(name)
            || own.rsplit_once('.').is_some_and(|(stem, _)| stem.eq_ignore_ascii_case(name))
    }
}

/// `None` if `text` is no index.
pub(super) fn parse(path: &Path, text: &str) -> Result<Option<Vec<Entry>>, FormatError> {
    let header = lines(text).take(TITLE_LINES).find_map(|(line, text)| {
        let cells: Vec<String> = Separator::of(text).cells(text).map(str::to_lowercase).collect();
        let starting = |word: &str| cells.iter().position(|cell| cell.starts_with(word));
        let file = cells.iter().position(|cell| cell == FILE.name)?;
        let linseis =
            starting("temp in").map(|temperature| (line, Separator::of(text), file, temperature));
        STATED
            .iter()
            .any(|known| starting(known.0.name).is_some())
            .then_some(None)
            .or(linseis.map(Some))
    });
    let Some(linseis) = header else { return Ok(None) };
    let Some((header, separator, file, temperature)) = linseis else {
        return own(path, text).map(Some);
    };
    // Its rows have more cells than its header.
    let entry = |(line, text): (usize, &str)| {
        let cells: Vec<&str> = separator.cells(text).collect();
        let celsius =
            cells.get(temperature).copied().and_then(number).filter(|value| *value > -CELSIUS);
        let fault = || {
            FormatError::new(
                path,
                "the row has no temperature",
                "write it in °C, or delete the row",
            )
            .at(line, temperature + 1)
        };
        let (file, celsius) = cells.get(file).zip(celsius).ok_or_else(fault)?;
        Ok(Entry { file: (*file).into(), stated: vec![("temperature", celsius + CELSIUS)] })
    };
    lines(text).filter(|line| line.0 > header).map(entry).collect::<Result<_, _>>().map(Some)
}

fn own(path: &Path, text: &str) -> Result<Vec<Entry>, FormatError> {
    let table = Table::parse(path, text.into(), &[FILE])?;
    let is_known = |cell: &str| STATED.iter().any(|known| known.0.heads(cell));
    if let Some(cell) = table.header().iter().find(|cell| {
        !is_known(cell) && STATED.iter().any(|known| cell.eq_ignore_ascii_case(known.0.name))
    }) {
        let remedy = "write it as in `temperature_degC`, `pulse_ms` or `thickness_mm`";
        return Err(FormatError::new(path, format!("the column `{cell}` has no unit"), remedy));
    }
    let mut entries: Vec<Entry> =
        table.texts(FILE)?.into_iter().map(|file| Entry { file, stated: Vec::new() }).collect();
    for (heading, zero) in STATED.into_iter().filter(|known| table.has(known.0)) {
        for (row, (entry, value)) in
            entries.iter_mut().zip(table.optional_numbers(heading)?).enumerate()
        {
            if value.is_some_and(|value| value + zero <= 0.0) {
                return Err(table.fault_at(
                    heading,
                    row,
                    format!("no {} is so low", heading.name),
                    "correct it, or leave the cell empty",
                ));
            }
            entry.stated.extend(value.map(|value| (heading.name, value + zero)));
        }
    }
    Ok(entries)
}
