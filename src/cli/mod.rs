//! The command line: raw arguments become one command, and its end an exit status.

mod check;
mod console;
mod convert;
mod experiment;
mod info;
mod results;
mod rows;
mod run;
mod screen;
mod sql;
mod sweep;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::{Parser, Subcommand};
use thermopipe_nodes::Registry;

/// Thermal properties, with uncertainties, from infrared camera frames and spectra.
#[derive(Debug, Parser)]
#[command(name = "pipe", version, after_help = EXIT_STATUSES)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Debug, Subcommand)]
enum Command {
    /// Run a pipeline, and store what it measures
    Run(run::Arguments),
    /// Find every fault of a pipeline without running it
    Check(check::Arguments),
    /// Query the tables of one run or many
    Sql(sql::Arguments),
    /// Forecast how well an experiment would measure
    Plan(experiment::Arguments),
    /// Tell what a recording holds
    Info(info::Arguments),
    /// Write a recording as a NumPy array
    Convert(convert::Arguments),
}

const EXIT_STATUSES: &str = "Exit status:
  0  finished
  1  failed
  2  the call, the pipeline or a parameter is wrong, and nothing ran
  3  finished, but no result or map holds a value";

/// Why a command did not succeed, in words for the user.
#[derive(Debug)]
enum Failure {
    Failed(String),
    WrongCall(String),
    NothingMeasured(String),
}

/// Does what `pipe` does with `arguments`, the first of which is the program's name.
///
/// It is meant to be all that `main` does: it sets up the process's logging, its pool of threads
/// and its handling of Ctrl-C.
pub fn run_command_line(
    arguments: impl IntoIterator<Item = impl Into<OsString>>,
    registry: &Registry,
) -> ExitCode {
    dispatch(arguments.into_iter().map(Into::into).collect(), registry)
}

fn dispatch(arguments: Vec<OsString>, registry: &Registry) -> ExitCode {
    let command = match Arguments::try_parse_from(arguments) {
        Ok(arguments) => arguments.command,
        Err(error) => {
            error.print().ok();
            return ExitCode::from(if error.use_stderr() { 2 } else { 0 });
        }
    };
    console::start_logging(matches!(&command, Command::Run(run) if run.quiet));
    let done = match command {
        Command::Run(arguments) => run::run(&arguments, registry),
        Command::Check(arguments) => check::run(&arguments, registry),
        Command::Sql(arguments) => sql::run(&arguments),
        Command::Plan(arguments) => experiment::run(&arguments, registry),
        Command::Info(arguments) => info::run(&arguments),
        Command::Convert(arguments) => convert::run(&arguments),
    };
    let (status, message) = match done {
        Ok(()) => return ExitCode::SUCCESS,
        Err(Failure::Failed(message)) => (1, message),
        Err(Failure::WrongCall(message)) => (2, message),
        Err(Failure::NothingMeasured(message)) => (3, message),
    };
    tracing::error!("{message}");
    ExitCode::from(status)
}
