//! Runs `pipe` in a folder of its own, as a user would.
//!
//! ```ignore
//! let sandbox = Sandbox::new();
//! sandbox.pipe(&["run", "inline_cvfs", "--set", "window=4mm", "--out", "run"]).exits(0);
//! let rows = sandbox.query("run", "SELECT value FROM results WHERE status = 'ok'");
//! assert!(rows[0]["value"].as_f64().unwrap() > 0.0);
//! ```

use std::fs;
use std::path::PathBuf;
use std::process::{Command, Output};

use serde_json::Value;
use tempfile::TempDir;

/// A temporary working folder.
pub struct Sandbox(TempDir);

impl Sandbox {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// Writes a file, and any folders above it.
    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> &Self {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
        self
    }

    #[track_caller]
    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// `pipe` with these arguments, not yet started.
    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_pipe"));
        command.args(arguments).current_dir(self.0.path()).env_remove("PIPE_LOG");
        command
    }

    /// The same, but the system ends it beyond so much memory, or 30 s of processor time.
    /// Windows has no such caps.
    pub fn capped(&self, megabytes: u32, arguments: &[&str]) -> Command {
        if cfg!(windows) {
            return self.command(arguments);
        }
        let caps = format!("ulimit -d {}; ulimit -t 30; exec \"$0\" \"$@\"", megabytes << 10);
        let mut command = Command::new("sh");
        command.args(["-c", &caps, env!("CARGO_BIN_EXE_pipe")]).args(arguments);
        // Each thread's stack counts as memory.
        command.envs([("RAYON_NUM_THREADS", "2"), ("TOKIO_WORKER_THREADS", "2")]);
        command.current_dir(self.0.path()).env_remove("PIPE_LOG");
        command
    }

    /// Runs `pipe` to its end.
    pub fn pipe(&self, arguments: &[&str]) -> Finished {
        self.command(arguments).output().unwrap().into()
    }

    /// The rows of a query on the run in the folder `run`, each a JSON object.
    #[track_caller]
    pub fn query(&self, run: &str, sql: &str) -> Vec<Value> {
        let finished = self.pipe(&["sql", run, sql, "--format", "json"]).exits(0);
        serde_json::from_str(&finished.stdout).unwrap()
    }

    /// The `run.json` of the run in the folder `run`.
    pub fn manifest(&self, run: &str) -> Value {
        serde_json::from_slice(&fs::read(self.path(run).join("run.json")).unwrap()).unwrap()
    }
}

/// What a process left behind.
#[derive(Debug)]
pub struct Finished {
    /// `None` if a signal killed it.
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl From<Output> for Finished {
    fn from(output: Output) -> Self {
        let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
        Self {
            status: output.status.code(),
            stdout: text(&output.stdout),
            stderr: text(&output.stderr),
        }
    }
}

impl Finished {
    /// Asserts the exit status.
    #[track_caller]
    pub fn exits(self, status: i32) -> Self {
        assert_eq!(self.status, Some(status), "{}{}", self.stdout, self.stderr);
        self
    }

    /// Asserts that standard error holds `text`.
    #[track_caller]
    pub fn says(self, text: &str) -> Self {
        assert!(self.stderr.contains(text), "expected `{text}` in:\n{}", self.stderr);
        self
    }
}

/// Seeded random numbers, by SplitMix64.
pub struct Random(pub u64);

impl Random {
    fn uniform(&mut self) -> f64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let z = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        (z >> 11) as f64 / (1_u64 << 53) as f64
    }

    pub fn below(&mut self, limit: usize) -> usize {
        (self.uniform() * limit as f64) as usize
    }

    pub fn normal(&mut self) -> f64 {
        (-2.0 * (1.0 - self.uniform()).ln()).sqrt() * (std::f64::consts::TAU * self.uniform()).cos()
    }
}
