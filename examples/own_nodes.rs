//! A `pipe` with one more node and one more `fit` model, written against the public interface.
//!
//! ```text
//! cargo run --release --example own_nodes -- run examples/own_nodes.yaml
//! ```
//!
//! In a crate of your own, depend on `thermopipe`, `serde` and `schemars`.

use std::process::ExitCode;
use std::sync::Arc;

use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe::Registry;
use thermopipe::arrow_array::{ArrayRef, Float64Array, RecordBatch};
use thermopipe::arrow_schema::{Schema, SchemaRef};
use thermopipe::node::*;
use thermopipe::records::frames::Frames;
use thermopipe::records::results::{self, ResultWriter};
use thermopipe::records::{Kind, column, field_with_unit};
use thermopipe::units::{Quantity, Time};

fn main() -> ExitCode {
    thermopipe::run_command_line(std::env::args_os(), &with_own_nodes(Registry::builtin()))
}

pub(crate) fn with_own_nodes(registry: Registry) -> Registry {
    registry.with::<RowRiseConfig>().with::<PowerLawConfig>()
}

/// Gives the mean rise of one row of pixels over the first frame, against time.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct RowRiseConfig {
    /// Counted from 0 at the top.
    row: usize,
}

impl NodeConfig for RowRiseConfig {
    const TYPE: &'static str = "row-rise";
    const INPUTS: &'static [InputPort] = &[InputPort::new("input", &[Kind::Frames])];
    const OUTPUTS: &'static [OutputPort] = &[OutputPort::new("rise", Kind::Rows)];

    /// What is refused here is found by `pipe check`, with its line in the pipeline.
    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let input = context.input()?;
        let image = input.image.as_ref().filter(|image| self.row < image.height);
        let image =
            image.ok_or(Refusal::new("the frames have no such row", "lower it").at("row"))?;
        let columns = [("time", "s"), ("rise", &image.unit), ("uncertainty", &image.unit)];
        let schema =
            Schema::new(columns.map(|(name, unit)| field_with_unit(name, unit, false)).to_vec());
        let header = input.derive(Kind::Rows, Arc::new(schema));
        let pixels = self.row * image.width..(self.row + 1) * image.width;
        let node = RowRise { pixels, first: None, schema: header.schema.clone() };
        Ok(Planned::node(node, vec![header]))
    }
}

struct RowRise {
    pixels: std::ops::Range<usize>,
    first: Option<Vec<f64>>,
    schema: SchemaRef,
}

impl Node for RowRise {
    fn batch(&mut self, _: Input, batch: RecordBatch, out: &mut Outputs) -> Result<(), NodeError> {
        let frames = Frames::try_new(&batch)?;
        let (mut means, mut uncertainties) = (Vec::new(), Vec::new());
        for frame in 0..frames.time.len() {
            let row = frames.values(frame, self.pixels.clone());
            let (first, count) = (self.first.get_or_insert_with(|| row.clone()), row.len() as f64);
            let rises = || row.iter().zip(first.iter()).map(|(now, then)| now - then);
            let mean = rises().sum::<f64>() / count;
            let squares: f64 = rises().map(|rise| (rise - mean).powi(2)).sum();
            means.push(mean);
            uncertainties.push((squares / (count - 1.0) / count).sqrt());
        }
        let columns = [frames.time.to_vec(), means, uncertainties];
        let columns = columns.map(|values| Arc::new(Float64Array::from(values)) as ArrayRef);
        out.send(RecordBatch::try_new(self.schema.clone(), columns.into())?);
        Ok(())
    }
}

/// Fits a cooling with a power of the time since a flash. A thick sample gives −0.5.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct PowerLawConfig {
    /// When the flash was, counted from the first frame.
    flash: Quantity<Time>,
    /// How much of the cooling to fit.
    duration: Quantity<Time>,
}

impl NodeConfig for PowerLawConfig {
    const TYPE: &'static str = "fit";
    const MODEL: Option<&'static str> = Some("power-law");
    const INPUTS: &'static [InputPort] = &[InputPort::new("input", &[Kind::Rows])];
    const OUTPUTS: &'static [OutputPort] = &[OutputPort::new("results", Kind::Results)];

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let input = context.input()?;
        if input.schema.column_with_name("rise").is_none() {
            return Err(Refusal::new("its input has no `rise`", "give it a `row-rise` node"));
        }
        let node = PowerLaw {
            config: self,
            name: context.name().into(),
            unit: input.image.as_ref().map(|image| image.unit.clone()).unwrap_or_default(),
            points: Vec::new(),
            writer: context.result_writer(),
        };
        Ok(Planned::node(node, vec![results::header()]))
    }
}

struct PowerLaw {
    config: PowerLawConfig,
    name: String,
    unit: String,
    points: Vec<[f64; 3]>,
    writer: ResultWriter,
}

impl Node for PowerLaw {
    fn batch(&mut self, _: Input, batch: RecordBatch, _: &mut Outputs) -> Result<(), NodeError> {
        let numbers = |name| column::<Float64Array>(&batch, name);
        let (time, rise, uncertainty) =
            (numbers("time")?, numbers("rise")?, numbers("uncertainty")?);
        for row in 0..batch.num_rows() {
            let age = time.value(row) - self.config.flash.si();
            if age > 1e-9 && age <= self.config.duration.si() {
                self.points.push([age, rise.value(row), uncertainty.value(row)]);
            }
        }
        Ok(())
    }

    fn finish(&mut self, out: &mut Outputs) -> Result<(), NodeError> {
        let size = self.points.last().map_or(1.0, |point| point[1]);
        // All points share the noise of the first frame, for which the offset stands.
        let model = |p: &[f64], age: f64| p[0] * age.powf(p[1]) + p[2];
        let fit = CurveFit::new(&self.points, &[size, -0.4, 0.01 * size], model);
        out.send(self.writer.batch(&[fit.measurement("exponent", "1", |p| p[1])])?);
        fit.draw(&self.name, [("time since the flash", "s"), ("rise", &self.unit)], out)
    }
}
