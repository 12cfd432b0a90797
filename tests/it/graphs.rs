//! Graphs that users wire themselves, on recordings whose truth is a closed form.

mod camera;
mod cracks;
mod doubts;
mod inputs;
mod maps;
mod parts;
mod traces;

use std::f64::consts::TAU;

use thermopipe_nodes::formats::{SampleType, npy};

use crate::support::{Finished, Random, Sandbox};

const RATE: f64 = 25.0;
const CAMERA: &str =
    "camera: {type: source, path: take.npy, frame_rate: 25Hz, pixel: 20um, unit: K}";

impl Sandbox {
    /// Writes `count` frames of 300 K plus `rise(time, row, col)`, with 10 mK of noise.
    fn film(
        &self,
        name: &str,
        count: usize,
        (height, width): (usize, usize),
        rise: impl Fn(f64, f64, f64) -> f64,
    ) -> &Self {
        let file = std::fs::File::create(self.path(name)).unwrap();
        let mut writer = npy::Writer::new(file, SampleType::F32, (height, width)).unwrap();
        let mut random = Random(count as u64);
        let pixel = |at: usize| {
            let (time, row, col) =
                ((at / (height * width)) as f64 / RATE, at / width % height, at % width);
            ((300.0 + rise(time, row as f64, col as f64) + 0.01 * random.normal()) as f32)
                .to_ne_bytes()
        };
        writer.write(&Vec::from_iter((0..count * height * width).flat_map(pixel))).unwrap();
        writer.finish().unwrap();
        self
    }

    /// Runs these `nodes`, one a line, into a fresh folder `run`.
    fn graph(&self, nodes: &[&str], store: &str) -> Finished {
        std::fs::remove_dir_all(self.path("run")).ok();
        self.write(
            "own.yaml",
            format!("version: 1\nnodes:\n  {}\nstore: {store}\n", nodes.join("\n  ")),
        );
        self.pipe(&["run", "own.yaml", "--out", "run", "--allow-exec", "--no-report"])
    }

    /// The numbers of a query's rows, one after another.
    #[track_caller]
    fn numbers(&self, query: &str) -> Vec<f64> {
        let rows = self.query("run", query);
        rows.iter()
            .flat_map(|row| row.as_object().unwrap().values())
            .map(|it| it.as_f64().unwrap_or(f64::NAN))
            .collect()
    }

    #[track_caller]
    fn shows(&self, query: &str, expected: &[f64], tolerance: f64) {
        let found = self.numbers(query);
        let is_close = found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= tolerance);
        assert!(
            is_close && found.len() == expected.len(),
            "{query}: {found:?}, and not {expected:?}"
        );
    }
}

fn tone(amplitude: f64, hertz: f64, degrees: f64, time: f64) -> f64 {
    amplitude * (TAU * hertz * time + degrees.to_radians()).cos()
}

/// The wave at `distance` metres along a fibre of 0.75 mm²/s without losses.
fn along_a_fibre(hertz: f64, distance: f64, time: f64) -> f64 {
    let lengths = distance * (TAU / 2.0 * hertz / 0.75e-6).sqrt();
    tone(8.0 * (-lengths).exp(), hertz, -lengths.to_degrees(), time)
}

fn fibre(sandbox: &Sandbox, name: &str, hertz: f64) {
    let rise = |time, row: f64, col: f64| {
        f64::from((row - 5.5).abs() < 2.0) * along_a_fibre(hertz, (col - 59.6).abs() * 20e-6, time)
    };
    sandbox.film(name, 150, (12, 120), rise);
}
