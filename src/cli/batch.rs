//! `pipe batch`: one run for each recording, or for each row of a table.

mod cases;
mod error;
mod folder;
mod record;
mod slurm;

use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread;

use thermopipe_nodes::Registry;

use self::cases::Case;
use self::folder::Batch;
use super::child::Runner;
use super::{Failure, check, console};
use crate::report;
use crate::spec::PipelineFile;

pub use slurm::{TaskArguments, run_task};

const MOST_FAILURES_SHOWN: usize = 10;

#[derive(Debug, clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    pipeline: check::Arguments,
    /// The recordings, or patterns such as 'data/**/*.ptw'; each becomes the `input` of one run
    #[arg(value_name = "INPUT", required_unless_present = "table")]
    inputs: Vec<String>,
    /// A table with a row for each run, and a column for each parameter
    #[arg(long, value_name = "FILE", conflicts_with = "inputs")]
    table: Option<PathBuf>,
    /// The folder of the runs; naming it again resumes the batch
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Runs at a time [default: one per processor, or as many as Slurm allows]
    #[arg(long, short, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    jobs: Option<u16>,
    /// Run as a Slurm job array, and wait for it
    #[arg(long)]
    slurm: bool,
    /// An option for sbatch, such as --sbatch=--mem=4G
    #[arg(long, value_name = "OPTION", requires = "slurm", allow_hyphen_values = true)]
    sbatch: Vec<String>,
    /// Tasks in the array, where Slurm allows fewer; each then makes several runs
    #[arg(long, value_name = "N", requires = "slurm", default_value_t = 1000)]
    #[arg(value_parser = clap::value_parser!(u16).range(1..))]
    tasks: u16,
    /// Write no reports
    #[arg(long)]
    no_report: bool,
}

pub fn run(arguments: &Arguments, registry: &Registry) -> Result<(), Failure> {
    let own = &arguments.pipeline;
    let file = PipelineFile::open(&own.pipeline)?;
    let cases = match &arguments.table {
        Some(table) => cases::of_table(table, &file, registry),
        None => cases::of_inputs(&arguments.inputs, &arguments.out),
    };
    let cases = cases.map_err(Failure::wrong_call)?;
    // A fault that every run would meet is told once, and before any run.
    let mut first = own.clone();
    first.relayed.extend(cases.iter().take(1).flat_map(|case| case.settings.clone()));
    check::wiring(&first, registry, true)?;

    let runner = Runner {
        pipeline: own.pipeline.clone(),
        settings: own.settings.clone(),
        working_folder: std::env::current_dir().map_err(Failure::failed)?,
        allow_exec: own.allow_exec,
        allow_network: own.allow_network,
        report: !arguments.no_report,
    };
    let (batch, _lock) =
        Batch::begin(&arguments.out, runner, &file, cases).map_err(Failure::wrong_call)?;
    let pending: Vec<&Case> = batch.pending().collect();
    let (count, done) = (batch.cases().len(), batch.cases().len() - pending.len());
    if done > 0 {
        tracing::info!("resuming: {done} of {count} runs are done");
    }
    if arguments.slurm && !pending.is_empty() {
        slurm::submit(&batch, arguments).map_err(Failure::failed)?;
    } else {
        run_here(&batch, &pending, arguments.jobs);
    }
    conclude(&batch, arguments)
}

fn run_here(batch: &Batch, pending: &[&Case], jobs: Option<u16>) {
    let processors = thread::available_parallelism().map_or(1, usize::from);
    let jobs = jobs.map_or(processors, usize::from).min(pending.len()).max(1);
    let (next, bar) =
        (AtomicUsize::new(0), console::progress_bar_of("runs", Some(pending.len() as u64)));
    let work = || {
        while let Some(case) = pending.get(next.fetch_add(1, Relaxed)) {
            batch.run(case, (processors / jobs).max(1));
            bar.inspect(|bar| bar.inc(1));
        }
    };
    thread::scope(|scope| (0..jobs).for_each(|_| drop(scope.spawn(work))));
    bar.inspect(|bar| bar.finish_and_clear());
}

fn conclude(batch: &Batch, arguments: &Arguments) -> Result<(), Failure> {
    let (failures, out) = (batch.finish().map_err(Failure::failed)?, arguments.out.display());
    let runs = batch.finished_runs();
    if !arguments.no_report && !runs.is_empty() {
        let written = report::write(&runs, &arguments.out.join(report::FILE_NAME));
        written.unwrap_or_else(|error| tracing::warn!("no report: {error}"));
    }
    for (case, cause) in failures.iter().take(MOST_FAILURES_SHOWN) {
        tracing::error!("{}: {cause}", case.name);
    }
    tracing::info!("{} of {} runs are stored in {out}", runs.len(), batch.cases().len());
    if failures.is_empty() {
        return Ok(());
    }
    let list = arguments.out.join(folder::FAILURES);
    Err(Failure::Failed(format!(
        "{} failed, as `{}` lists; the same command tries those again",
        failures.len(),
        list.display()
    )))
}
