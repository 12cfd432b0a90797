//! The engine, tried with mock nodes in a process of its own.

mod checking;
mod ending;
#[allow(dead_code, reason = "its `main`")]
#[path = "../../examples/own_nodes.rs"]
mod example;
#[allow(dead_code, reason = "its `main`")]
#[path = "../fixtures/format-1/program/own_nodes.rs"]
mod first_example;
mod mocks;
mod parameters;
mod querying;
mod scenes;
mod storing;
mod wiring;

use std::path::Path;
use std::process::{Command, ExitCode};

use crate::support::{Finished, Sandbox};

const ARGUMENTS: &str = "MOCK_PIPE_ARGUMENTS";

/// This test binary, started again, is a `pipe` that knows the mock nodes.
#[test]
#[ignore = "the entry point of the engine's tests' child processes"]
fn mock_pipe() {
    let Ok(arguments) = std::env::var(ARGUMENTS) else { return };
    let arguments: Vec<String> = serde_json::from_str(&arguments).unwrap();
    let is_example = |word: &str| word.ends_with("own_nodes.yaml") || word == "plate";
    let registry = match arguments.iter().any(|word| is_example(word)) {
        true => example::with_own_nodes(thermopipe::Registry::builtin()),
        false if arguments.iter().any(|word| word.ends_with("first_nodes.yaml")) => {
            first_example::with_own_nodes(thermopipe::Registry::builtin())
        }
        false if arguments.iter().any(|word| word.ends_with("wedge.scene.yaml")) => {
            thermopipe::Registry::builtin().with_scene::<scenes::Wedge>()
        }
        false if arguments.iter().any(|word| word == wiring::FILE) => wiring::registry(),
        false => mocks::registry(),
    };
    let code = thermopipe::run_command_line(arguments, &registry);
    std::process::exit((0..=u8::MAX).find(|&n| ExitCode::from(n) == code).unwrap().into());
}

impl Sandbox {
    /// The `pipe` with mock nodes. If there is a `setup`, a shell runs that first.
    fn mock_command(&self, setup: &str, arguments: &[&str]) -> Command {
        let own = std::env::current_exe().unwrap();
        let mut command = Command::new(if setup.is_empty() { &own } else { Path::new("sh") });
        if !setup.is_empty() {
            command.args(["-c", &format!("{setup}\nexec \"$0\" \"$@\"")]).arg(&own);
        }
        command.args(["--exact", "engine::mock_pipe", "--ignored", "--nocapture"]);
        command.current_dir(self.path(""));
        command.env(ARGUMENTS, serde_json::to_string(&[&["pipe"], arguments].concat()).unwrap());
        command
    }

    fn mock(&self, arguments: &[&str]) -> Finished {
        self.mock_command("", arguments).output().unwrap().into()
    }

    /// Writes `p.yaml`, with `sections` after its version.
    fn pipeline(&self, sections: &str) -> &Self {
        self.write("p.yaml", format!("version: 1\n{}\n", sections.trim()))
    }

    /// Runs `p.yaml` into the folder `out`.
    fn run_into(&self, out: &str, settings: &[&str]) -> Finished {
        let settings = settings.iter().flat_map(|setting| ["--set", setting]);
        self.mock(&["run", "p.yaml", "--out", out].into_iter().chain(settings).collect::<Vec<_>>())
    }
}

#[test]
fn the_example_s_model_is_fitted_with_its_budget_and_has_a_forecast() {
    let sandbox = Sandbox::new();
    let pipeline = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/own_nodes.yaml");
    sandbox.mock(&["run", pipeline, "--out", "run"]).exits(0);
    let query = "SELECT value, status, contribution FROM results JOIN budget USING (result_id) WHERE quantity = 'diffusivity' AND source = 'thickness'";
    let found = &sandbox.query("run", query)[0];
    let [value, share] =
        ["value", "contribution"].map(|key| found[key].as_f64().unwrap() / 0.42e-6);
    assert!(
        (value - 1.0).abs() < 0.02
            && (share / value - 0.01).abs() < 1e-5
            && found["status"] == "ok",
        "{found}"
    );
    assert!(sandbox.read("run/report.html").contains("time since the flash (s)"));
    let settings = ["thickness=4mm", "noise=20mK", "frame_rate=50Hz", "duration=5s"]
        .map(|setting| ["--set", setting]);
    let plan = sandbox.mock(&[&["plan", "plate"], settings.as_flattened()].concat()).exits(0);
    assert!(plan.stdout.contains("diffusivity"), "{}", plan.stdout);
}

#[test]
fn the_first_release_s_example_still_finds_the_cooling_of_a_half_space() {
    let sandbox = Sandbox::new();
    let pipeline =
        concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/format-1/program/first_nodes.yaml");
    sandbox.mock(&["run", pipeline, "--out", "run"]).exits(0);
    let found = &sandbox.query("run", "SELECT value, uncertainty, status FROM results")[0];
    let [value, doubt] = ["value", "uncertainty"].map(|key| found[key].as_f64().unwrap());
    assert!(
        (value + 0.5).abs() < 3.0 * doubt && doubt < 0.002 && found["status"] == "ok",
        "{found}"
    );
    assert!(sandbox.read("run/report.html").contains("time since the flash (s)"));
}
