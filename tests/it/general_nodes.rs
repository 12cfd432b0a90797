//! The general nodes in graphs of a user's own: `formula`, the filters, `register`, `rectify`, and
//! `fit` with a formula.

mod filters;
mod fits;
mod formulas;
mod views;

use std::f64::consts::TAU;

use serde_json::Value;
use thermopipe_nodes::formats::{SampleType, npy};

use crate::support::{Finished, Sandbox};

/// Frames in a second, in every recording here.
const RATE: f64 = 25.0;

/// Normal numbers, from SplitMix64 by Box and Muller's transform.
fn normal(seed: u64) -> impl FnMut() -> f64 {
    let mut state = seed;
    let mut even = move || {
        state = state.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (state ^ (state >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        ((mixed >> 11) as f64 + 0.5) / (1_u64 << 53) as f64
    };
    move || (-2.0 * even().ln()).sqrt() * (TAU * even()).cos()
}

fn rms(values: impl IntoIterator<Item = f64>) -> f64 {
    let squares: Vec<f64> = values.into_iter().map(|value| value * value).collect();
    (squares.iter().sum::<f64>() / squares.len() as f64).sqrt()
}

fn number(row: &Value, column: &str) -> f64 {
    row[column].as_f64().unwrap_or_else(|| panic!("no `{column}` in {row}"))
}

impl Sandbox {
    /// Writes `NAME.npy` of `[frames, rows, columns]`, in kelvin: the `field` of the time, the
    /// column and the row, with this much `noise`.
    fn frames(
        &self,
        name: &str,
        shape: [usize; 3],
        noise: f64,
        field: impl Fn(f64, f64, f64) -> f64,
    ) -> &Self {
        let ([frames, height, width], mut normal) =
            (shape, normal(name.bytes().map(u64::from).sum()));
        let file = std::fs::File::create(self.path(&format!("{name}.npy"))).unwrap();
        let mut writer = npy::Writer::new(file, SampleType::F32, (height, width)).unwrap();
        let pixels = (0..frames * height * width).flat_map(|at| {
            let (time, row) = ((at / width / height) as f64 / RATE, at / width % height);
            ((field(time, (at % width) as f64, row as f64) + noise * normal()) as f32).to_ne_bytes()
        });
        writer.write(&pixels.collect::<Vec<u8>>()).unwrap();
        writer.finish().unwrap();
        self
    }

    /// Writes `NAME.csv`, with a column of each of the `channels` at `count` times.
    fn log(
        &self,
        name: &str,
        channels: &str,
        count: usize,
        mut row: impl FnMut(f64) -> Vec<f64>,
    ) -> &Self {
        let lines = (0..count).map(|line| line as f64 / RATE).map(|time| {
            let cells: Vec<String> = row(time).iter().map(f64::to_string).collect();
            format!("{time},{}\n", cells.join(","))
        });
        self.write(
            &format!("{name}.csv"),
            format!("time_s,{channels}\n{}", lines.collect::<String>()),
        )
    }

    /// Writes `graph.yaml`. A line `NAME: film` is the source of `NAME.npy`, and `NAME: log` that of
    /// `NAME.csv`.
    fn wire(&self, nodes: &str, store: &str) -> &Self {
        let node = |line: &str| match line.trim().split_once(": ") {
            Some((name, "film")) => {
                format!(
                    "  {name}: {{type: source, path: {name}.npy, frame_rate: {RATE}Hz, unit: K, batch: 7}}\n"
                )
            }
            Some((name, "log")) => format!("  {name}: {{type: table-source, path: {name}.csv}}\n"),
            _ => format!("  {}\n", line.trim()),
        };
        let nodes: String = nodes.lines().map(node).collect();
        self.write("graph.yaml", format!("version: 1\nnodes:\n{nodes}store: {{{store}}}\n"))
    }

    /// Runs such a graph into the folder `run`.
    fn run_graph(&self, nodes: &str, store: &str) -> Finished {
        std::fs::remove_dir_all(self.path("run")).ok();
        self.wire(nodes, store).pipe(&["run", "graph.yaml", "--out", "run", "--no-report"])
    }

    #[track_caller]
    fn refuses(&self, nodes: &str, message: &str) {
        self.wire(nodes, "out: last")
            .pipe(&["check", "graph.yaml"])
            .exits(2)
            .says(message)
            .says("graph.yaml:");
    }

    /// The rows of the run's results that have this quantity.
    fn results(&self, quantity: &str) -> Vec<Value> {
        self.query("run", &format!("SELECT * FROM results WHERE quantity = '{quantity}'"))
    }
}

/// Asserts that a result is sound, holds the truth, and is good to `share` of it.
#[track_caller]
fn assert_measures(row: &Value, truth: f64, share: f64) {
    let (value, uncertainty) = (number(row, "value"), number(row, "uncertainty"));
    assert!(
        (value - truth).abs() < 3.5 * uncertainty && uncertainty < share * truth.abs(),
        "{truth}: {row}"
    );
    assert_eq!(row["status"], "ok", "{row}");
}
