//! The processes that a page starts: a run, the tap on an edge, and a query.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Duration;

use chrono::Utc;
use serde::Deserialize;
use serde_json::{Value as Json, json};
use thermopipe_nodes::api::run::locked;
use thermopipe_nodes::sources::is_address;

use super::job::Job;
use super::{ViewError, Workbench, form};
use crate::spec::{INPUT, Setting};
use crate::store::RunFolder;

const LONGEST_QUERY: Duration = Duration::from_secs(60);
/// A pipeline that only reads its input.
const SOURCE: &str = "version: 1\nnodes: {camera: {type: source, expose: [path as input, all]}}\n";

/// A pipeline with its parameters, as the form has them.
#[derive(Debug, Deserialize)]
pub struct Call {
    pub pipeline: PathBuf,
    pub settings: Vec<Setting>,
}

/// An output of a node. An empty `port` is its first.
#[derive(Debug, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum Edge {
    Pipeline {
        call: Call,
        node: String,
        port: String,
    },
    /// Of the graph that a stored run had, which is run again as far as that node.
    Run {
        path: PathBuf,
        node: String,
        port: String,
    },
    /// The frames of the live source that `pipe view` was given.
    Live {
        settings: Vec<Setting>,
    },
}

/// A run that a page began.
pub struct Running {
    pub job: Job,
    path: PathBuf,
    command: String,
}

impl Workbench {
    /// The settings that count as typed by the user, and the others. Only the live source on the
    /// command line of `pipe view` does, so no page can make it call another address without leave.
    pub fn by_trust(&self, settings: &[Setting]) -> [Vec<Setting>; 2] {
        let is_given =
            |setting: &Setting| setting.name == INPUT && setting.value == self.options.target;
        settings.iter().cloned().partition(is_given).into()
    }

    /// A `pipe` that reads behind the same fence.
    fn command(&self, name: &str) -> Result<Command, ViewError> {
        let mut command = Command::new(std::env::current_exe()?);
        command.arg("viewing");
        for folder in &self.options.folders {
            command.arg("--within").arg(folder);
        }
        command.arg(name).stdin(Stdio::null());
        Ok(command)
    }

    /// Adds the last arguments of a command that plans a pipeline.
    fn add_call(&self, command: &mut Command, Call { pipeline, settings }: &Call) {
        let [typed, relayed] = self.by_trust(settings);
        command.args(typed.iter().map(|setting| format!("--set={setting}")));
        command.args(relayed.iter().map(|setting| format!("--set-from-file={setting}")));
        command.args(self.options.allow_exec.then_some("--allow-exec"));
        command.args(self.options.allow_network.then_some("--allow-network"));
        command.arg("--").arg(pipeline);
    }

    pub fn begin_run(&self, call: &Call) -> Result<(), ViewError> {
        let checked = form::without_faults(self, call)?;
        if call.settings.iter().any(|setting| setting.name == INPUT && setting.value == "-") {
            return Err(ViewError::refused(
                "a page cannot measure standard input; use the command above",
            ));
        }
        let mut run = locked(&self.run);
        if run.as_ref().is_some_and(|run| !run.job.has_ended()) {
            return Err(ViewError::refused("a run is going on; wait for it, or stop it"));
        }
        let path = RunFolder::default_paths(&self.options.out, &checked.name, Utc::now())
            .find(|path| !path.exists());
        let path = path.unwrap_or_default();
        let mut command = self.command("run")?;
        command.args(["--print", "none", "--out"]).arg(&path).stdin(Stdio::piped());
        self.add_call(&mut command, call);
        *run = Some(Running { job: Job::start(&mut command)?, path, command: checked.command });
        Ok(())
    }

    pub fn run_state(&self) -> Json {
        let state = |Running { job, path, command }: &Running| {
            let mut state = job.state();
            (state["path"], state["command"]) = (json!(path.to_string_lossy()), json!(command));
            state
        };
        locked(&self.run).as_ref().map_or(Json::Null, state)
    }

    /// Gives the number under which the edge is kept.
    pub fn tap(&self, edge: &Edge) -> Result<u64, ViewError> {
        let (mut command, scratch) = (self.command("edge")?, self.options.scratch.path());
        command.arg(format!("--parent={}", std::process::id())).arg("--scratch").arg(scratch);
        let at = |node: &str, port: &str| [format!("--node={node}"), format!("--port={port}")];
        match edge {
            Edge::Pipeline { call, node, port } => {
                self.add_call(command.args(at(node, port)), call)
            }
            Edge::Run { path, node, port } => {
                let call = Call { pipeline: path.clone(), settings: Vec::new() };
                self.add_call(command.args(at(node, port)).arg("--again"), &call);
            }
            Edge::Live { settings } if is_address(&self.options.target) => {
                let pipeline = scratch.join("live.yaml");
                std::fs::write(&pipeline, SOURCE)?;
                let input = Setting { name: INPUT.into(), value: self.options.target.clone() };
                let settings = settings
                    .iter()
                    .filter(|own| own.name != INPUT)
                    .cloned()
                    .chain([input])
                    .collect();
                command.args(at("camera", "")).stdin(Stdio::inherit());
                self.add_call(&mut command, &Call { pipeline, settings });
            }
            Edge::Live { .. } => {
                return Err(ViewError::refused("`pipe view` was given no live source"));
            }
        }
        let job = Job::start(&mut command)?;
        Ok(locked(&self.edges).add(job))
    }

    pub fn query(&self, runs: &Path, query: &str) -> Result<Json, ViewError> {
        let mut command = self.command("query")?;
        let job = Job::start(
            command.arg(format!("--parent={}", std::process::id())).arg("--").arg(runs).arg(query),
        )?;
        if !job.wait(LONGEST_QUERY) {
            return Err(ViewError::refused(
                "the query takes more than a minute; give it to `pipe sql`",
            ));
        }
        Ok(job.describe())
    }
}
