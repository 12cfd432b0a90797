//! A run in a process of its own, which can crash or run out of memory alone.

use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus, Stdio};

use serde::{Deserialize, Serialize};

use crate::runtime::Control;
use crate::spec::Setting;
use crate::store::{StoreError, read_manifest};

/// What the runs of one `pipe test` or `pipe batch` share.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Runner {
    pub pipeline: PathBuf,
    pub settings: Vec<Setting>,
    /// What paths are relative to.
    pub working_folder: PathBuf,
    pub allow_exec: bool,
    #[serde(default)]
    pub allow_network: bool,
    pub report: bool,
}

/// Why a run did not finish.
#[derive(Debug, thiserror::Error)]
pub enum RunError {
    #[error("cannot start `pipe` again: {0}")]
    Unstarted(#[from] std::io::Error),
    #[error("the run was stopped")]
    Stopped,
    /// In the run's own words.
    #[error("{0}")]
    Failed(String),
    #[error("the run ended with {0}\n{1}")]
    Crashed(ExitStatus, String),
    #[error(transparent)]
    Store(#[from] StoreError),
}

impl Runner {
    /// Runs to the end into `out`, which is absolute, or gives what the run said of its failure.
    ///
    /// `settings` are this run's own. They come from a file, so an address among them needs leave.
    pub fn run(
        &self,
        settings: &[Setting],
        out: &Path,
        threads: Option<usize>,
    ) -> Result<(), RunError> {
        let mut command = Command::new(std::env::current_exe()?);
        command.args(["run", "--quiet", "--out"]).arg(out).current_dir(&self.working_folder);
        command.args(self.settings.iter().map(|setting| format!("--set={setting}")));
        command.args(settings.iter().map(|setting| format!("--set-from-file={setting}")));
        command.args(threads.map(|threads| format!("--threads={threads}")));
        command.arg(format!("--parent={}", std::process::id()));
        command.args(self.allow_exec.then_some("--allow-exec"));
        command.args(self.allow_network.then_some("--allow-network"));
        command.args((!self.report).then_some("--no-report"));
        command.arg("--").arg(&self.pipeline).stdin(Stdio::null()).stdout(Stdio::null());
        let output = command.output()?;
        let said = String::from_utf8_lossy(&output.stderr);
        match output.status.code() {
            // A run that finds nothing to measure has stored why.
            Some(0 | 3) if read_manifest(out)?["status"] == "finished" => Ok(()),
            Some(0 | 3) => Err(RunError::Stopped),
            Some(1 | 2) => Err(RunError::Failed(cause(&said))),
            _ => Err(RunError::Crashed(output.status, said.trim().into())),
        }
    }
}

/// Ends this process once its `parent` has ended, however that came about.
pub fn end_with(parent: u32) {
    std::thread::spawn(move || {
        while is_alive(parent) {
            std::thread::sleep(std::time::Duration::from_millis(100));
        }
        std::process::exit(1);
    });
}

#[cfg(unix)]
fn is_alive(parent: u32) -> bool {
    std::os::unix::process::parent_id() == parent
}

/// On Windows an orphan gets no other parent.
#[cfg(not(unix))]
fn is_alive(parent: u32) -> bool {
    use sysinfo::{Pid, ProcessRefreshKind, ProcessesToUpdate, System};

    let (ids, nothing) = ([Pid::from_u32(parent)], ProcessRefreshKind::nothing());
    System::new().map_or(true, |mut system| {
        system.refresh_processes_specifics(ProcessesToUpdate::Some(&ids), true, nothing);
        system.process(ids[0]).is_some()
    })
}

/// Stops the run in order when standard input closes, by which a parent asks on any system.
pub fn stop_with_input(control: Control) {
    std::thread::spawn(move || {
        std::io::copy(&mut std::io::stdin(), &mut std::io::sink()).ok();
        control.stop();
    });
}

/// Tells the parent how many frames have been read.
pub fn tell_progress(frames: u64, expected: Option<u64>) {
    let line = serde_json::json!({"frames": frames, "expected": expected});
    super::console::print(&format!("{line}\n")).ok();
}

/// The errors and their remedies, without the lines of the pipeline that they point to.
fn cause(said: &str) -> String {
    let lines = said.lines().map(str::trim).skip_while(|line| !line.starts_with("error: "));
    let is_excerpt = |line: &str| {
        let rest = line.trim_start_matches(|c: char| c.is_ascii_digit() || c == ' ');
        line.is_empty() || rest.starts_with('|') || line.starts_with("-->")
    };
    let is_closing =
        |line: &str| line.starts_with("error: found ") || line.starts_with("what was stored");
    let kept = lines.filter(|line| !is_excerpt(line) && !is_closing(line));
    let plain = kept.map(|line| line.trim_start_matches("error: ").trim_start_matches("= help: "));
    plain.collect::<Vec<_>>().join("; ")
}
