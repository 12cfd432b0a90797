//! The engine, tried with mock nodes in a process of its own.

mod checking;
mod ending;
#[allow(dead_code, reason = "its `main`")]
#[path = "../../examples/own_nodes.rs"]
mod example;
mod mocks;
mod parameters;
mod querying;
mod scenes;
mod storing;
mod wiring;

use std::process::{Command, ExitCode};

use crate::support::{Finished, Sandbox};

const ARGUMENTS: &str = "MOCK_PIPE_ARGUMENTS";

/// This test binary, started again, is a `pipe` that knows the mock nodes.
#[test]
#[ignore = "the entry point of the engine's tests' child processes"]
fn mock_pipe() {
    let Ok(arguments) = std::env::var(ARGUMENTS) else { return };
    let arguments: Vec<String> = serde_json::from_str(&arguments).unwrap();
    let registry = match arguments.iter().any(|word| word.ends_with("own_nodes.yaml")) {
        true => example::with_own_nodes(thermopipe::Registry::builtin()),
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
    /// The `pipe` with mock nodes, which a shell starts after running `setup`.
    fn mock_command(&self, setup: &str, arguments: &[&str]) -> Command {
        let mut command = Command::new("sh");
        let entry = "--exact engine::mock_pipe --ignored --nocapture";
        command.args(["-c", &format!("{setup}\nexec \"$0\" {entry}")]);
        command.arg(std::env::current_exe().unwrap()).current_dir(self.path(""));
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
fn the_example_adds_a_node_and_a_model_that_finds_the_cooling_of_a_half_space() {
    let sandbox = Sandbox::new();
    let pipeline = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/own_nodes.yaml");
    sandbox.mock(&["run", pipeline, "--out", "run"]).exits(0);
    let found = &sandbox.query("run", "SELECT value, uncertainty, status FROM results")[0];
    let [value, doubt] = ["value", "uncertainty"].map(|key| found[key].as_f64().unwrap());
    assert!(
        (value + 0.5).abs() < 3.0 * doubt && doubt < 0.002 && found["status"] == "ok",
        "{found}"
    );
    assert!(sandbox.read("run/report.html").contains("time since the flash (s)"));
}
