//! The `formula` node.

mod inputs;
mod names;
mod of_frames;
mod of_maps;
mod of_traces;

use std::sync::Arc;

use arrow_array::RecordBatch;
use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_schemas::maps::Map;
use thermopipe_schemas::{Code, Doubt, Header, Kind};

use self::inputs::{Inputs, Item};
use self::names::Formula;
use super::remade::Sample;
use crate::api::align::Aligner;
use crate::{
    Input, InputPort, Node, NodeConfig, NodeError, OutputPort, Outputs, PlanContext, Planned,
    Refusal,
};

/// Works out an expression for each pixel of frames or maps, or at each time of traces.
///
/// One input is called `input`; several have their own names, as in `input: {a: part, b: empty}`,
/// and are brought together by time. A single image, such as an `average`, goes with every frame.
/// A pixel that is clipped or has no value gives none.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct FormulaConfig {
    /// Such as `(a - b) / b` or `input - 20degC`. Its units must agree.
    expression: String,
    /// The unit of the result. It is checked, unless the expression gives counts or a pure number.
    unit: Option<String>,
    /// The column of maps, or the channel of traces, that holds the result. The default is `value`.
    name: Option<String>,
}

impl NodeConfig for FormulaConfig {
    const TYPE: &'static str = "formula";
    const INPUTS: &'static [InputPort] =
        &[InputPort::new("input", &[Kind::Frames, Kind::Maps, Kind::Traces]).named()];
    const OUTPUTS: &'static [OutputPort] =
        &[OutputPort::varying("output").among(&[Kind::Frames, Kind::Maps, Kind::Traces])];

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let inputs = Inputs::new(context)?;
        let aligner = Aligner::new(&inputs.headers, &inputs.names)?;
        let formula = Formula::new(&self.expression, self.unit.as_deref(), &inputs)?;
        let name = self.name.as_deref().unwrap_or("value");
        let (header, writer) = match inputs.gives {
            Kind::Frames => of_frames::plan(formula, &inputs)?,
            Kind::Maps => of_maps::plan(formula, &inputs, context.name(), name)?,
            _ => of_traces::plan(formula, &inputs, name)?,
        };
        let node = FormulaNode { doubt: inputs.doubt(), inputs, aligner, writer, counts: [0; 2] };
        Ok(Planned::node(node, vec![header]))
    }
}

/// Gives the formula's records for some moments, each of which has an item of every input.
trait Writer: Send {
    fn write(
        &mut self,
        inputs: &Inputs,
        moments: &[Vec<Item>],
        out: &mut Outputs,
    ) -> Result<(), NodeError>;
}

type Planning = Result<(Header, Box<dyn Writer>), Refusal>;

struct FormulaNode {
    inputs: Inputs,
    aligner: Aligner<Item>,
    writer: Box<dyn Writer>,
    /// Until it has been raised.
    doubt: Option<Doubt>,
    /// The moments that lacked an input, and those that had all.
    counts: [u64; 2],
}

impl FormulaNode {
    fn advance(&mut self, out: &mut Outputs) -> Result<(), NodeError> {
        self.doubt.take().into_iter().for_each(|doubt| out.doubt(doubt));
        let mut whole = Vec::new();
        while let Some(moment) = self.aligner.next_moment() {
            let items: Option<Vec<Item>> = moment.items.into_iter().collect();
            self.counts[usize::from(items.is_some())] += 1;
            whole.extend(items);
        }
        self.writer.write(&self.inputs, &whole, out)
    }
}

impl Node for FormulaNode {
    fn batch(
        &mut self,
        input: Input,
        batch: RecordBatch,
        out: &mut Outputs,
    ) -> Result<(), NodeError> {
        for sample in Sample::all_of(&self.inputs.headers[input.edge], batch)? {
            let time = Some(sample.frame.time).filter(|_| !self.inputs.is_single_image(input.edge));
            let bytes = sample.frame.bytes() + size_of::<Item>();
            self.aligner.push(input.edge, time, Item::Sample(sample), bytes);
        }
        self.advance(out)
    }

    fn maps(&mut self, input: Input, maps: Vec<Map>, out: &mut Outputs) -> Result<(), NodeError> {
        let bytes = maps.iter().map(|map| map.batch().get_array_memory_size()).sum();
        self.aligner.push(
            input.edge,
            maps.first().and_then(|map| map.time),
            Item::Maps(Arc::new(maps)),
            bytes,
        );
        self.advance(out)
    }

    fn ended(&mut self, input: Input, out: &mut Outputs) -> Result<(), NodeError> {
        self.aligner.end(input.edge);
        self.advance(out)
    }

    fn backlog(&self, input: Input) -> usize {
        self.aligner.backlog(input.edge)
    }

    fn finish(&mut self, out: &mut Outputs) -> Result<(), NodeError> {
        match self.counts {
            [0, _] => {}
            [_, 0] => out.unmeasurable(
                Code::NoData.saying("the inputs of a `formula` have no time in common"),
            ),
            [lacking, whole] => out.warn(format!(
                "{lacking} of {} times are left out, since an input has nothing then",
                lacking + whole
            )),
        }
        Ok(())
    }
}
