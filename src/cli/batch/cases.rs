//! The runs of a batch: from patterns of files, or from the rows of a table.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use thermopipe_nodes::Registry;
use thermopipe_nodes::formats::FormatError;
use thermopipe_nodes::formats::table::{Heading, Table};

use super::error::BatchError;
use crate::spec::{Faults, INPUT, PipelineFile, Sections, Setting};
use crate::text::{nearest, short_names};

/// The column that names a row's run.
const NAME: &str = "name";
const LONGEST_NAME: usize = 100;
const MOST_ROWS: usize = 100_000;

/// One run.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Case {
    /// Its folder: letters, digits, `-` and `_`.
    pub name: String,
    /// What sets it apart.
    pub settings: Vec<Setting>,
}

impl Case {
    fn new(wished_name: &str, settings: Vec<Setting>) -> Self {
        let plain = wished_name.replace(|c: char| !c.is_alphanumeric() && c != '-', "_");
        let name = plain[..plain.floor_char_boundary(LONGEST_NAME)].trim_start_matches(['-', '_']);
        Self { name: if name.is_empty() { "run" } else { name }.into(), settings }
    }
}

/// Each file once, in the order of the patterns and then by name. Nothing in `out` counts.
pub fn of_inputs(patterns: &[String], out: &Path) -> Result<Vec<Case>, BatchError> {
    let (mut paths, mut seen, out) = (Vec::new(), HashSet::new(), out.canonicalize().ok());
    for pattern in patterns {
        for path in matches(pattern)? {
            let whole = path.canonicalize().unwrap_or_else(|_| path.clone());
            if out.as_ref().is_none_or(|out| !whole.starts_with(out)) && seen.insert(whole) {
                paths.push(path);
            }
        }
    }
    let case = |(path, own): (&PathBuf, &Path)| {
        let value = path.to_str().ok_or_else(|| BatchError::NotUnicode(path.clone()))?;
        let setting = Setting { name: INPUT.into(), value: value.into() };
        Ok(Case::new(&own.with_extension("").to_string_lossy(), vec![setting]))
    };
    paths.iter().zip(short_names(&paths)).map(case).collect()
}

fn matches(pattern: &str) -> Result<Vec<PathBuf>, BatchError> {
    // The shell has usually done the matching, and a file's name may hold `[` or `*`.
    if Path::new(pattern).symlink_metadata().is_ok() {
        return Ok(vec![pattern.into()]);
    }
    let options =
        glob::MatchOptions { require_literal_leading_dot: true, ..glob::MatchOptions::new() };
    let found = glob::glob_with(pattern, options)
        .map_err(|error| BatchError::BadPattern(pattern.into(), error))?;
    let found: Vec<PathBuf> = found.collect::<Result<_, _>>()?;
    if found.is_empty() {
        return Err(BatchError::NoMatch(pattern.into()));
    }
    Ok(found)
}

/// A heading is a parameter's name, perhaps with a unit in brackets. An empty cell sets nothing.
pub fn of_table(
    path: &Path,
    pipeline: &PipelineFile,
    registry: &Registry,
) -> Result<Vec<Case>, BatchError> {
    let declared = Sections::read(pipeline, 0, registry, &mut Faults::default())
        .map(|sections| sections.params);
    let known: Vec<&str> =
        declared.iter().flatten().map(|parameter| parameter.key.as_str()).chain([NAME]).collect();
    let heading = |name| Heading { name, units: &[] };
    let mut table = Table::read(path, &[heading(INPUT)]);
    if table.is_err() {
        table = Table::read(path, &[heading(NAME)]).or(table);
    }
    let table = table?;

    if table.row_count() > MOST_ROWS {
        return Err(FormatError::new(
            path,
            format!("it has more than {MOST_ROWS} rows"),
            "split it",
        )
        .into());
    }

    let mut columns: Vec<(&str, Vec<String>)> = Vec::new();
    for cell in table.header().iter().filter(|cell| !cell.trim().is_empty()) {
        let (name, unit) = cell.split_once(['(', '[']).unwrap_or((cell, ""));
        let plain = name.trim().to_lowercase().replace([' ', '-'], "_");
        let Some(&name) =
            known.iter().find(|parameter| parameter.to_lowercase().replace('-', "_") == plain)
        else {
            let fault = format!("the column `{cell}` is no parameter");
            if let Some(meant) = nearest(name.trim(), &known) {
                return Err(FormatError::new(
                    path,
                    fault,
                    format!("did you mean `{meant}`? If not, rename it"),
                )
                .into());
            }
            tracing::warn!("{}: {fault}, and is passed over", path.display());
            continue;
        };
        let own = Heading { name: cell, units: &[] };
        let mut cells = table.texts(own)?;
        // The table knows whether its commas are decimal marks.
        if ![INPUT, NAME].contains(&name)
            && let Ok(numbers) = table.numbers(own)
        {
            let with_comma = cells.iter_mut().zip(numbers).filter(|(cell, _)| cell.contains(','));
            with_comma.for_each(|(cell, number)| *cell = number.to_string());
        }
        let value = |cell: String| value(name, cell, unit.trim_end_matches([')', ']', ' ']), path);
        columns.push((name, cells.into_iter().map(value).collect()));
    }
    let case = |row: usize| {
        let cell =
            |wanted| columns.iter().find(|column| column.0 == wanted).map(|column| &column.1[row]);
        if cell(INPUT).is_some_and(String::is_empty) {
            let remedy = "name a recording there, or delete the row";
            return Err(table.fault_at(heading(INPUT), row, "`input` is empty", remedy).into());
        }
        let stem = cell(INPUT).and_then(|input| Path::new(input).file_stem()?.to_str());
        let name = cell(NAME).map(String::as_str).filter(|name| !name.is_empty()).or(stem);
        let given = columns.iter().filter(|(name, cells)| *name != NAME && !cells[row].is_empty());
        let settings =
            given.map(|(name, cells)| Setting { name: (*name).into(), value: cells[row].clone() });
        Ok(Case::new(name.unwrap_or_default(), settings.collect()))
    };
    let rows = columns.first().map_or(0, |(_, cells)| cells.len());
    if rows == 0 {
        return Err(FormatError::new(
            path,
            "there is no row under the header",
            "add one for each run",
        )
        .into());
    }
    (0..rows).map(case).collect()
}

/// A path is relative to the table, and a bare number has its column's unit.
fn value(name: &str, cell: String, unit: &str, table: &Path) -> String {
    let beside = table.with_file_name(&cell);
    if cell.is_empty() || name == NAME {
        cell
    } else if beside.is_file() || (name == INPUT && !cell.starts_with(['~', '['])) {
        beside.to_string_lossy().into_owned()
    } else {
        let uncertainty = ["±", "+-", "+/-"].into_iter().find_map(|sign| cell.find(sign));
        let parts: [&str; 2] = cell.split_at(uncertainty.unwrap_or(cell.len())).into();
        let with_unit = |part: &str| match part.trim_end() {
            bare if bare.ends_with(|c: char| c.is_ascii_digit()) && !unit.is_empty() => {
                format!("{bare}{unit}")
            }
            _ => part.to_owned(),
        };
        parts.map(with_unit).concat()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_and_its_uncertainty_each_take_their_column_s_unit_unless_they_have_one() {
        let cells = ["25", "25 ± 2%", "25 +- 1", "25 W ± 2%"];
        let read = cells.map(|cell| value("power", cell.into(), "kW", Path::new("runs.csv")));
        assert_eq!(read, ["25kW", "25kW± 2%", "25kW+- 1kW", "25 W ± 2%"]);
    }
}
