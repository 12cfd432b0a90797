//! A `pipe` with one more `fit` model and one more node, written against the public interface.
//!
//! ```text
//! cargo run --release --example own_nodes -- run examples/own_nodes.yaml
//! ```
//!
//! In a crate of your own, depend on `thermopipe`, `serde` and `schemars`.

use std::f64::consts::PI;
use std::process::ExitCode;

use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe::Registry;
use thermopipe::arrow_array::RecordBatch;
use thermopipe::model::{Data, Derived, Model, Parameter};
use thermopipe::node::*;
use thermopipe::records::frames::Frames;
use thermopipe::records::traces::{self, Channel, Traces};
use thermopipe::records::{Header, Kind};
use thermopipe::units::{Length, Quantity};

fn main() -> ExitCode {
    thermopipe::run_command_line(std::env::args_os(), &with_own_nodes(Registry::builtin()))
}

pub(crate) fn with_own_nodes(registry: Registry) -> Registry {
    registry.with_model::<Plate>().with::<RowMeanConfig>()
}

/// Fits the rise of a plate's front face after a flash, until its heat has reached the rear.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Plate {
    /// The plate's thickness.
    thickness: Quantity<Length>,
}

impl Model for Plate {
    const NAME: &'static str = "plate";

    fn parameters(&self, data: &Data<'_>) -> Result<Vec<Parameter>, Refusal> {
        Ok(vec![
            Parameter::fitted("final_rise", data.unit(), 1.0),
            Parameter::fitted("crossing_time", "s", 10.0),
            Parameter::known("thickness", self.thickness.measured()),
        ])
    }

    /// A half-space's cooling, with the heat that the rear face reflects.
    fn curve(&self, parameters: &[f64], time: f64) -> f64 {
        let (final_rise, fourier) = (parameters[0], time / parameters[1]);
        let echoes: f64 = (1..9).map(|echo| (-f64::from(echo * echo) / fourier).exp()).sum();
        final_rise * (1.0 + 2.0 * echoes) / (PI * fourier).sqrt()
    }

    fn results(&self) -> Vec<Derived> {
        vec![Derived::new("diffusivity", "m2/s", |values| values[2].powi(2) / values[1])]
    }
}

/// Gives the mean of one row of pixels, as a trace.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct RowMeanConfig {
    /// Counted from 0 at the top.
    row: usize,
}

impl NodeConfig for RowMeanConfig {
    const TYPE: &'static str = "row-mean";
    const INPUTS: &'static [InputPort] = &[InputPort::new("input", &[Kind::Frames])];
    const OUTPUTS: &'static [OutputPort] = &[OutputPort::new("trace", Kind::Traces)];

    /// What is refused here is found by `pipe check`, with its line in the pipeline.
    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let input = context.input()?;
        let image = input.image.as_ref().filter(|image| self.row < image.height);
        let image =
            image.ok_or(Refusal::new("the frames have no such row", "lower it").at("row"))?;
        let name = format!("row {}", self.row);
        let channel = Channel { name, unit: image.unit.clone(), position: None };
        let header = traces::header(Some(input), vec![channel]);
        let pixels = self.row * image.width..(self.row + 1) * image.width;
        Ok(Planned::node(RowMean { pixels, header: header.clone() }, vec![header]))
    }
}

struct RowMean {
    pixels: std::ops::Range<usize>,
    header: Header,
}

impl Node for RowMean {
    fn batch(&mut self, _: Input, batch: RecordBatch, out: &mut Outputs) -> Result<(), NodeError> {
        let frames = Frames::try_new(&batch)?;
        let mean = |frame| {
            frames.values(frame, self.pixels.clone()).iter().sum::<f64>() / self.pixels.len() as f64
        };
        let values = (0..frames.time.len()).map(mean).collect();
        out.send(Traces { time: frames.time.to_vec(), values }.batch(&self.header)?);
        Ok(())
    }
}
