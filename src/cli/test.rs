//! `pipe test`: the cases that pipelines carry.

use std::path::{Path, PathBuf};

use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use arrow_array::{Array, ArrayRef};
use arrow_cast::display::array_value_to_string;
use arrow_schema::DataType;
use serde_json::Value as Json;
use thermopipe_sql::Database;

use super::child::{RunError, Runner};
use super::{Failure, check, console};
use crate::spec::{Case, Expectation, Faults, PipelineFile, Sections, shipped_pipelines};
use crate::store::{StoreError, tables_in};
use crate::text::printable;

#[derive(Debug, clap::Args)]
pub struct Arguments {
    /// YAML files, or names of shipped pipelines [default: all the shipped ones]
    #[arg(value_name = "PIPELINE")]
    pipelines: Vec<PathBuf>,
    /// Let `exec` nodes start their programs
    #[arg(long)]
    allow_exec: bool,
    /// Let the addresses in the pipelines and their cases be used
    #[arg(long)]
    allow_network: bool,
}

/// Why a case, or one of its expectations, is not met.
#[derive(Debug, thiserror::Error)]
enum Miss {
    #[error("cannot make a temporary folder: {0}")]
    NoFolder(#[from] std::io::Error),
    #[error(transparent)]
    Run(#[from] RunError),
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error(transparent)]
    Query(#[from] thermopipe_sql::Error),
    #[error("there is no row")]
    NoRow,
    #[error("row {row} is {found}, and not {expected}")]
    Differs { row: usize, found: String, expected: String },
}

pub fn run(arguments: &Arguments) -> Result<(), Failure> {
    let files: Result<Vec<PipelineFile>, _> = match arguments.pipelines.as_slice() {
        [] => shipped_pipelines().map(PipelineFile::shipped).collect(),
        named => named.iter().map(|path| PipelineFile::open(path)).collect(),
    };
    let files = files?;
    let cases: Vec<Vec<Case>> = files.iter().map(cases).collect::<Result<_, _>>()?;
    let (mut passed, mut failed) = (0, 0);
    for (file, case) in
        files.iter().zip(&cases).flat_map(|(file, it)| it.iter().map(move |case| (file, case)))
    {
        let misses = misses(file, case, arguments).unwrap_or_else(|cause| vec![cause.to_string()]);
        let (count, word) =
            if misses.is_empty() { (&mut passed, "ok") } else { (&mut failed, "FAILED") };
        *count += 1;
        let mut lines =
            format!("{word:6}  {}\n", printable(&format!("{}: {}", file.label, case.name)));
        lines.extend(misses.iter().map(|miss| format!("        {}\n", printable(miss))));
        console::printed(console::print(&lines))?;
    }
    if failed > 0 {
        return Err(Failure::Failed(format!("{failed} of {} tests failed", passed + failed)));
    }
    tracing::info!("tests passed: {passed}");
    Ok(())
}

fn cases(file: &PipelineFile) -> Result<Vec<Case>, Failure> {
    let mut faults = Faults::default();
    let cases = Sections::as_written(file, 0, &mut faults)
        .map(|sections| Case::read_all(&sections, &mut faults));
    let cases = cases.filter(|_| faults.count() == 0).ok_or_else(|| check::refuse(file, faults))?;
    if cases.is_empty() {
        let remedy = "add a section `tests`, such as `pipe new lock_in` shows";
        return Err(Failure::WrongCall(format!("`{}` carries no tests; {remedy}", file.label)));
    }
    Ok(cases)
}

/// Each expectation that a case does not meet, in words.
fn misses(file: &PipelineFile, case: &Case, arguments: &Arguments) -> Result<Vec<String>, Miss> {
    let scratch = tempfile::tempdir()?;
    let runner = Runner {
        pipeline: file.identity(),
        settings: Vec::new(),
        // A case's paths are relative to its file. A shipped pipeline must find no file of its name.
        working_folder: file
            .folder
            .as_ref()
            .map_or(scratch.path().into(), |folder| Path::new(".").join(folder)),
        allow_exec: arguments.allow_exec,
        allow_network: arguments.allow_network,
        report: false,
    };
    let out = std::path::absolute(scratch.path().join("run"))?;
    runner.run(&case.settings, &out, None)?;
    let database = Database { stored: tables_in(&[out])?, own: Default::default() };
    let miss = |expected: &Expectation| {
        let query = expected.query.split_whitespace().collect::<Vec<_>>().join(" ");
        meet(&database, expected).err().map(|found| format!("{query}: {found}"))
    };
    Ok(case.expectations.iter().filter_map(miss).collect())
}

fn meet(database: &Database, expected: &Expectation) -> Result<(), Miss> {
    let mut rows = 0;
    for batch in database.query(&expected.query, crate::memory::ROOM.share(2))? {
        let batch = batch?;
        let column = batch.column(0);
        if let Some(at) = (0..column.len()).find(|&at| !agrees(&column.slice(at, 1), expected)) {
            let found = array_value_to_string(column, at).ok().filter(|_| column.is_valid(at));
            let margin = if expected.within > 0.0 {
                format!(" ± {:.2e}", expected.within)
            } else {
                String::new()
            };
            let (found, row) = (found.unwrap_or("null".into()), rows + at + 1);
            return Err(Miss::Differs {
                row,
                found,
                expected: format!("{}{margin}", expected.value),
            });
        }
        rows += column.len();
    }
    if rows == 0 { Err(Miss::NoRow) } else { Ok(()) }
}

fn agrees(cell: &ArrayRef, Expectation { value, within, .. }: &Expectation) -> bool {
    let text = array_value_to_string(cell, 0).unwrap_or_default();
    let number = arrow_cast::cast(cell, &DataType::Float64).ok().filter(|cast| cast.is_valid(0));
    let number = number.map(|cast| cast.as_primitive::<Float64Type>().value(0));
    cell.is_valid(0)
        && match value {
            Json::Number(value) => {
                number.zip(value.as_f64()).is_some_and(|(a, b)| (a - b).abs() <= *within)
            }
            Json::String(value) => text == *value,
            Json::Bool(value) => text.parse() == Ok(*value),
            _ => false,
        }
}
