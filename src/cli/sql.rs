//! `pipe sql`.

use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, RecordBatch, StringArray};
use thermopipe_nodes::formats::FormatError;
use thermopipe_nodes::formats::table::{Heading, Table};
use thermopipe_sql::{Database, Error};

use super::rows::{self, Format};
use super::{Failure, console};
use crate::store::tables_in;
use crate::text::listed;

#[derive(Debug, clap::Args)]
#[command(override_usage = "pipe sql [OPTIONS] <RUN_DIR>... <QUERY>")]
pub struct Arguments {
    /// Runs, or folders of runs, then one SELECT statement; the column `run` tells them apart
    #[arg(required = true, value_name = "RUN_DIR... QUERY")]
    words: Vec<PathBuf>,
    /// How to print the rows
    #[arg(long, value_enum, default_value_t = Format::Table)]
    format: Format,
    /// A table of your own to join, such as lots=lots.csv; its first column is text
    #[arg(long, value_name = "NAME=FILE")]
    table: Vec<String>,
}

pub fn run(arguments: &Arguments) -> Result<(), Failure> {
    let split =
        arguments.words.split_last().filter(|(last, runs)| !runs.is_empty() && !last.is_dir());
    let Some((query, runs)) = split else {
        let example = r#"pipe sql runs "SELECT * FROM results""#;
        return Err(Failure::WrongCall(format!("name runs and then a query, as in: {example}")));
    };
    let stored = tables_in(runs).map_err(Failure::wrong_call)?;
    let own = arguments.table.iter().map(|word| match word.split_once('=') {
        Some((name, path)) if !stored.contains_key(name) => {
            Ok((name.into(), own_table(Path::new(path))?))
        }
        _ => Err(Failure::WrongCall(format!(
            "`--table {word}` names no new table; write as in --table lots=lots.csv"
        ))),
    });
    let database = Database { own: own.collect::<Result<_, _>>()?, stored };
    let mut answer =
        database.query(&query.to_string_lossy(), crate::memory::ROOM.share(2)).map_err(failure)?;
    let schema = answer.schema();
    // A query that fails at once prints nothing, not even a heading.
    let first = answer.next().transpose().map_err(failure)?;
    let mut error = None;
    let mut batches = first
        .into_iter()
        .chain(answer.map_while(|batch| batch.map_err(|cause| error = Some(cause)).ok()));

    let on_terminal = io::stdout().is_terminal();
    let mut out = BufWriter::new(io::stdout().lock());
    let written = rows::write(arguments.format, &schema, &mut batches, on_terminal, &mut out);
    console::printed(written.and_then(|()| out.flush()))?;
    drop(batches);
    error.map_or(Ok(()), |error| Err(failure(error)))
}

/// The first column is the key, whose ids must stay as they are written. Any other holds numbers if
/// it can.
fn own_table(path: &Path) -> Result<RecordBatch, Failure> {
    let table = Table::read(path, &[]).map_err(Failure::wrong_call)?;
    let named = table.header().iter().enumerate().filter(|(_, name)| !name.is_empty());
    let columns = named.map(|(place, name)| -> Result<(String, ArrayRef), FormatError> {
        let heading = Heading { name, units: &[] };
        let values: ArrayRef = match table.optional_numbers(heading) {
            Ok(numbers) if place > 0 => Arc::new(Float64Array::from(numbers)),
            _ => Arc::new(StringArray::from(table.texts(heading)?)),
        };
        Ok((name.to_lowercase(), values))
    });
    let columns = columns.collect::<Result<Vec<_>, _>>().map_err(Failure::wrong_call)?;
    RecordBatch::try_from_iter(columns)
        .map_err(|error| Failure::WrongCall(format!("{}: {error}", path.display())))
}

pub fn failure(error: Error) -> Failure {
    match error {
        Error::NoSuchTable { name, tables } => {
            let tables = listed(tables.iter().map(String::as_str));
            Failure::WrongCall(format!("there is no table `{name}`; the tables are {tables}"))
        }
        Error::WrongCall(message) => Failure::WrongCall(message),
        Error::Failed(message) => Failure::Failed(message),
    }
}
