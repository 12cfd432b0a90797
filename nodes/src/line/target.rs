//! The `target` node: the two numbers that set the scale of a line's results.

use arrow_array::RecordBatch;
use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_physics::methods::target::Passage;
use thermopipe_physics::numerics::least_squares::Estimate;
use thermopipe_schemas::results::{self, ResultWriter};
use thermopipe_schemas::units::Length;
use thermopipe_schemas::{Header, Kind, Measured, Quantity};

use crate::api::images::{frames_of, shape_of};
use crate::api::scale::Scale;
use crate::{
    Input, InputPort, Node, NodeConfig, NodeError, OutputPort, Outputs, PlanContext, Planned,
    Refusal,
};

/// Measures `pixel` and `speed` from a target of known length that rides through the view once.
///
/// The target must be warmer, colder or shinier than the belt, lie at the product's height, and
/// have its ends square to the motion. It may be longer than the view. The laser is off.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct TargetConfig {
    /// The target's length along the belt, with its uncertainty, such as `20mm ± 0.01mm`.
    length: Quantity<Length>,
}

impl NodeConfig for TargetConfig {
    const TYPE: &'static str = "target";
    const INPUTS: &'static [InputPort] = &[InputPort::new("input", &[Kind::Frames])];
    const OUTPUTS: &'static [OutputPort] = &[OutputPort::new("results", Kind::Results)];

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let header = context.input()?.clone();
        let (passage, writer) = (Passage::new(shape_of(&header)?), context.result_writer());
        let node = Target { length: self.length.measured(), header, passage, writer };
        Ok(Planned::node(node, vec![results::header()]))
    }
}

struct Target {
    length: Measured,
    header: Header,
    passage: Passage,
    writer: ResultWriter,
}

impl Node for Target {
    fn batch(&mut self, _: Input, batch: RecordBatch, _: &mut Outputs) -> Result<(), NodeError> {
        frames_of(&batch)?.iter().for_each(|frame| self.passage.push(frame));
        Ok(())
    }

    fn finish(&mut self, out: &mut Outputs) -> Result<(), NodeError> {
        let crossing = self.passage.measure();
        let over = |divisor: Estimate| divisor.times(self.length.value / divisor.value.powi(2));
        let share = self.length.relative_uncertainty();
        let timed = Scale::of(&self.header, &[("frame_rate", 1.0)]).and("length", share);
        out.send(self.writer.batch(&[
            Scale::default().and("length", share).or_none(
                "pixel",
                "m",
                crossing.clone().map(|it| over(it.length)),
            ),
            timed.or_none("speed", "m/s", crossing.map(|it| over(it.duration))),
        ])?);
        Ok(())
    }
}
