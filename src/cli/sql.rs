//! `pipe sql`.

use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::{Path, PathBuf};

use thermopipe_sql::{Database, Error};

use super::rows::{self, Format};
use super::{Failure, console};

#[derive(Debug, clap::Args)]
pub struct Arguments {
    /// A run's folder, or a folder of runs
    #[arg(required = true, value_name = "RUN_DIR")]
    runs: Vec<PathBuf>,
    /// One SELECT statement; the column `run` tells the runs apart
    query: String,
    /// How to print the rows
    #[arg(long, value_enum, default_value_t = Format::Table)]
    format: Format,
}

pub fn run(arguments: &Arguments) -> Result<(), Failure> {
    if Path::new(&arguments.query).is_dir() {
        let remedy = r#"end with one, such as "SELECT * FROM results""#;
        return Err(Failure::WrongCall(format!(
            "`{}` is a folder, not a query; {remedy}",
            arguments.query
        )));
    }
    let mut answer = Database::open(&arguments.runs)
        .and_then(|it| it.query(&arguments.query))
        .map_err(failure)?;
    let schema = answer.schema();
    // A query that fails at once prints nothing, not even a heading.
    let first = answer.next().transpose().map_err(failure)?;
    let mut error = None;
    let mut batches =
        first.into_iter().chain(answer.map_while(|it| it.map_err(|it| error = Some(it)).ok()));

    let on_terminal = io::stdout().is_terminal();
    let mut out = BufWriter::new(io::stdout().lock());
    let written = rows::write(arguments.format, &schema, &mut batches, on_terminal, &mut out);
    console::printed(written.and_then(|()| out.flush()))?;
    drop(batches);
    error.map_or(Ok(()), |error| Err(failure(error)))
}

fn failure(error: Error) -> Failure {
    match error {
        Error::NoSuchTable { name, tables } => {
            let tables = crate::text::listed(tables.iter().map(String::as_str));
            Failure::WrongCall(format!("there is no table `{name}`; the tables are {tables}"))
        }
        Error::WrongCall(message) => Failure::WrongCall(message),
        Error::Failed(message) => Failure::Failed(message),
    }
}
