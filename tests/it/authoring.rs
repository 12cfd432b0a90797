//! Graphs of a user's own: the commands that help to write them, and the nodes that extend them.

mod commands;
#[cfg(unix)]
mod exec;
mod exposing;
mod nesting;
mod sql;

use crate::support::{Finished, Sandbox};

/// A uniform plate, whose wave has an amplitude of 2 K at 1 Hz and of 1 K at 3 Hz.
const SCENE: &str = "\
version: 1
kind: lock-in
duration: 6s
camera: {shape: [4, 6], pixel: 1mm, frame_rate: 20Hz, noise: 1mK}
heating: [{frequency: 1Hz, amplitude: 2K}, {frequency: 3Hz, amplitude: 1K}]
sample: {diffusivity: 1mm2/s}
";

/// Writes `p.yaml` with a `camera` on the plate and a lock-in `waves`, and then `rest`.
fn plate_with(rest: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    let start = "version: 1\nnodes:\n  camera: {type: source, path: plate.scene.yaml, batch: 7}\n  \
                 waves: {type: lock-in, input: camera, frequency: [1Hz, 3Hz]}\n";
    sandbox.write("plate.scene.yaml", SCENE).write("p.yaml", format!("{start}  {}\n", rest.trim()));
    sandbox
}

fn run(sandbox: &Sandbox) -> Finished {
    sandbox.pipe(&["run", "p.yaml", "--out", "run", "--allow-exec"])
}

/// The one number that a query on `run` gives.
#[track_caller]
fn number(sandbox: &Sandbox, query: &str) -> f64 {
    let rows = sandbox.query("run", query);
    assert_eq!(rows.len(), 1, "{rows:?}");
    rows[0].as_object().unwrap().values().next().unwrap().as_f64().unwrap()
}
