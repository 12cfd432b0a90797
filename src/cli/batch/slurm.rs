//! A batch as a Slurm job array.
//!
//! The job script is a constant. Folders reach it as arguments, and each run's settings through
//! `batch.json`, so that no name is ever read by a shell.

use std::collections::HashMap;
use std::fs;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use super::Arguments;
use super::error::BatchError;
use super::folder::Batch;
use crate::cli::Failure;
use crate::store::StoreError;

const SCRIPT: &str =
    "#!/bin/sh\nexec \"$1\" batch-task \"$2\" \"$3\" \"$4\" \"$SLURM_ARRAY_TASK_ID\"\n";
/// Where the tasks' own output goes, in the batch's folder.
const LOG: &str = "slurm.log";

#[derive(Debug, clap::Args)]
pub struct TaskArguments {
    batch: PathBuf,
    /// A file with the names of the runs that the array is to make.
    list: PathBuf,
    tasks: std::num::NonZeroUsize,
    task: usize,
}

/// Returns when every task has ended, however it did.
pub fn submit(batch: &Batch, arguments: &Arguments) -> Result<(), BatchError> {
    let names: Vec<&str> = batch.pending().map(|case| case.name.as_str()).collect();
    let tasks = names.len().min(arguments.tasks.into());
    // An array of an earlier call may still be reading a list of its own.
    let work = tempfile::tempdir_in(batch.work_folder())?;
    let (script, list) = (work.path().join("job.sh"), work.path().join("runs"));
    let written = fs::write(&script, SCRIPT).and_then(|()| fs::write(&list, names.join("\n")));
    written.map_err(|error| StoreError::unwritable(&script, error))?;

    let mut sbatch = Command::new("sbatch");
    let at_once = arguments.jobs.map_or(String::new(), |jobs| format!("%{jobs}"));
    // Slurm reads a `%` in the whole path of its log as a pattern, unless it is doubled.
    let mut log = batch.folder().join(LOG).to_string_lossy().replace('%', "%%");
    // It also drops every backslash, and fails a task whose log then has no folder.
    if log.contains('\\') {
        tracing::warn!("there will be no `{LOG}`, since Slurm cannot name a path with a backslash");
        log = "/dev/null".into();
    }
    sbatch.args(["--wait", "--job-name=thermopipe", "--open-mode=append"]);
    sbatch.args([format!("--output={log}"), format!("--array=0-{}{at_once}", tasks - 1)]);
    sbatch.args(&arguments.sbatch).arg(&script).arg(std::env::current_exe()?);
    sbatch.arg(batch.folder()).arg(&list).arg(tasks.to_string());
    tracing::info!(
        "waiting for {} runs in {tasks} Slurm tasks, which go on if this is ended",
        names.len()
    );
    let output = sbatch.stdin(Stdio::null()).output().map_err(BatchError::NoSlurm)?;
    // Once the job is taken, a status other than 0 is that of a task, whose run will be listed.
    if output.status.success() || !output.stdout.is_empty() {
        return Ok(());
    }
    Err(BatchError::SlurmRefused(String::from_utf8_lossy(&output.stderr).trim().into()))
}

pub fn run_task(TaskArguments { batch, list, tasks, task }: &TaskArguments) -> Result<(), Failure> {
    let batch = Batch::open(batch).map_err(Failure::failed)?;
    let unreadable = |error| Failure::Failed(format!("cannot read `{}`: {error}", list.display()));
    let names = fs::read_to_string(list).map_err(unreadable)?;
    let cases: HashMap<&str, _> =
        batch.cases().iter().map(|case| (case.name.as_str(), case)).collect();
    let threads = std::env::var("SLURM_CPUS_PER_TASK").ok().and_then(|count| count.parse().ok());
    for case in names.lines().skip(*task).step_by(tasks.get()).filter_map(|name| cases.get(name)) {
        batch.run(case, threads.unwrap_or(1));
    }
    Ok(())
}
