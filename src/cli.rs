//! The command line: raw arguments become one command, and its end an exit status.

mod batch;
mod check;
mod child;
mod console;
mod convert;
mod digest;
mod experiment;
mod export;
mod graph;
mod help;
mod info;
mod new;
mod nodes;
mod report;
mod rerun;
mod results;
mod rows;
mod run;
mod screen;
mod sql;
mod sweep;
mod test;
mod view;
mod viewing;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::error::ErrorKind;
use clap::{CommandFactory, Parser, Subcommand};
use thermopipe_nodes::Registry;

use crate::reference::schema;
use crate::spec::OpenError;
use crate::sql_node::SqlConfig;

/// Thermal properties, with uncertainties, from infrared camera frames and spectra.
#[derive(Debug, Parser)]
#[command(name = "pipe", version, after_help = EXIT_STATUSES)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Debug, Subcommand)]
enum Command {
    /// Look at recordings and runs in a browser, and measure from there
    View(view::Arguments),
    #[command(hide = true)]
    Viewing(viewing::Arguments),
    /// Run a pipeline, and store what it measures
    Run(run::Arguments),
    /// Find every fault of a pipeline without running it
    Check(check::Arguments),
    /// Query the tables of one run or many
    Sql(sql::Arguments),
    /// Redraw the report of a run, or compare several
    Report(report::Arguments),
    /// Write a run's figures, maps or frames as PNG or SVG
    Export(export::Arguments),
    /// Run a pipeline on many recordings, here or on Slurm
    Batch(batch::Arguments),
    #[command(hide = true)]
    BatchTask(batch::TaskArguments),
    /// Repeat a run, and say if an input has changed
    #[command(mut_arg("pipeline", |argument| argument.value_name("RUN_DIR").help("The run to repeat")))]
    #[command(mut_arg("settings", |argument| argument.hide(true)))]
    Rerun(run::Arguments),
    /// Copy a shipped pipeline with its scene, to change it
    New(new::Arguments),
    /// List the node types, or explain one
    Nodes(nodes::Arguments),
    /// Draw the graph of a pipeline
    Graph(graph::Arguments),
    /// Run the cases that pipelines carry
    Test(test::Arguments),
    /// Forecast how well an experiment would measure
    Plan(experiment::Arguments),
    /// Tell what a recording holds, and draw it
    Info(info::Arguments),
    /// Write a recording as a NumPy array
    Convert(convert::Arguments),
    /// Print the JSON Schema of pipelines, for editors
    Schema,
    /// Print a script with which a shell completes `pipe`
    Completions { shell: clap_complete::Shell },
}

const EXIT_STATUSES: &str = "Exit status:
  0  finished
  1  failed
  2  the call, the pipeline or a parameter is wrong, and nothing ran
  3  finished, but no result or map holds a value";

/// Why a command did not succeed, in words for the user.
#[derive(Debug, thiserror::Error)]
enum Failure {
    #[error("{0}")]
    Failed(String),
    #[error("{0}")]
    WrongCall(String),
    #[error("{0}")]
    NothingMeasured(String),
}

impl Failure {
    fn failed(error: impl std::error::Error) -> Self {
        Self::Failed(error.to_string())
    }

    fn wrong_call(error: impl std::error::Error) -> Self {
        Self::WrongCall(error.to_string())
    }
}

impl From<OpenError> for Failure {
    fn from(error: OpenError) -> Self {
        Self::WrongCall(format!("{error}; {}", error.remedy()))
    }
}

/// Does what `pipe` does with `arguments`, the first of which is the program's name.
///
/// It is meant to be all that `main` does: it sets up the process's logging, its pool of threads
/// and its handling of Ctrl-C.
pub fn run_command_line(
    arguments: impl IntoIterator<Item = impl Into<OsString>>,
    registry: &Registry,
) -> ExitCode {
    let registry = registry.clone().with::<SqlConfig>();
    dispatch(arguments.into_iter().map(Into::into).collect(), &registry)
}

fn dispatch(arguments: Vec<OsString>, registry: &Registry) -> ExitCode {
    let command = match Arguments::try_parse_from(&arguments) {
        Ok(arguments) => arguments.command,
        Err(error) => {
            match (error.kind() == ErrorKind::DisplayHelp)
                .then(|| pipeline_help(&arguments, registry))
                .flatten()
            {
                Some(help) => console::print(&help).ok(),
                None => error.print().ok(),
            };
            return ExitCode::from(if error.use_stderr() { 2 } else { 0 });
        }
    };
    console::start_logging(
        matches!(&command, Command::Run(run) | Command::Rerun(run) if run.quiet),
    );
    let done = match command {
        Command::View(arguments) => view::run(arguments, registry),
        Command::Viewing(arguments) => viewing::run(arguments, registry),
        Command::Run(arguments) => run::run(&arguments, registry),
        Command::Check(arguments) => check::run(&arguments, registry),
        Command::Sql(arguments) => sql::run(&arguments),
        Command::Report(arguments) => report::run(&arguments),
        Command::Export(arguments) => export::run(&arguments),
        Command::Batch(arguments) => batch::run(&arguments, registry),
        Command::BatchTask(arguments) => batch::run_task(&arguments),
        Command::Rerun(arguments) => rerun::run(arguments, registry),
        Command::New(arguments) => new::run(&arguments, registry),
        Command::Nodes(arguments) => nodes::run(&arguments, registry),
        Command::Graph(arguments) => graph::run(&arguments, registry),
        Command::Test(arguments) => test::run(&arguments),
        Command::Schema => console::printed(console::print(&schema::text(registry))),
        Command::Completions { shell } => console::printed(console::print(&completions(shell))),
        Command::Plan(arguments) => experiment::run(&arguments, registry),
        Command::Info(arguments) => info::run(&arguments, registry),
        Command::Convert(arguments) => convert::run(&arguments, registry),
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

/// The help of `pipe run`, followed by the parameters of the pipeline that the call names, or by
/// the shipped pipelines if it names none.
fn pipeline_help(arguments: &[OsString], registry: &Registry) -> Option<String> {
    let rest = arguments.iter().filter(|word| *word != "--help" && *word != "-h");
    let matches = Arguments::command().ignore_errors(true).try_get_matches_from(rest).ok()?;
    let (name @ ("run" | "check" | "batch"), matches) = matches.subcommand()? else { return None };
    let mut program = Arguments::command();
    program.build();
    let options = program.find_subcommand_mut(name)?.render_help();
    let about = match matches.get_one::<std::path::PathBuf>("pipeline") {
        Some(pipeline) => {
            help::parameters(pipeline, registry).unwrap_or_else(|error| format!("{error}\n"))
        }
        None => help::shipped(),
    };
    Some(format!("{options}\n{about}"))
}

fn completions(shell: clap_complete::Shell) -> String {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "pipe", &mut script);
    String::from_utf8_lossy(&script).into()
}
