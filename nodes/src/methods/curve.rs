//! The `fit` node of every [`Model`]: a curve in time, found in traces or in each pixel of frames.

mod fields;
mod forecast;
mod formula;
mod gather;
mod pixels;
mod prepared;
mod scene;
mod shots;
mod traces;

use arrow_array::RecordBatch;
use schemars::JsonSchema;
use serde::de::MapAccess;
use thermopipe_schemas::results::{self, ResultWriter};
use thermopipe_schemas::{Code, Header, Kind, Quantity};

use self::fields::{Fields, With};
use self::gather::{Gathered, Moment};
use self::prepared::Prepare;
use crate::api::model::Model;
use crate::{
    Event, Input, InputPort, Node, NodeConfig, NodeError, OutputPort, Outputs, PlanContext,
    Planned, Refusal, Registry, Resolver, Resource,
};

const RESULTS: usize = 0;
const MAPS: usize = 1;

pub(super) fn register(registry: Registry) -> Registry {
    with_prepared::<formula::Formula>(registry)
}

fn with_prepared<M: Prepare>(registry: Registry) -> Registry {
    registry
        .with::<With<Window, M>>()
        .with_scene::<With<scene::Filming, M>>()
        .with_experiment::<With<forecast::Settings, M>>()
}

impl Registry {
    /// Adds a model of `fit`, its kind of scene, and its forecast for `pipe plan`.
    #[must_use]
    pub fn with_model<M: Model>(self) -> Self {
        with_prepared::<M>(self)
    }
}

/// The fields that the node has for every model.
#[derive(Default, Clone, Copy, JsonSchema)]
struct Window {
    /// The first time to fit, counted from the flash if the input has been through `flash`.
    from: Option<Quantity<Moment>>,
    /// The last time to fit. A live input needs it.
    to: Option<Quantity<Moment>>,
}

impl Fields for Window {
    fn read<'de, A: MapAccess<'de>>(&mut self, key: &str, map: &mut A) -> Result<bool, A::Error> {
        match key {
            "from" => self.from = map.next_value()?,
            "to" => self.to = map.next_value()?,
            _ => return Ok(false),
        }
        Ok(true)
    }
}

impl<M: Prepare> NodeConfig for With<Window, M> {
    const TYPE: &'static str = "fit";
    const MODEL: Option<&'static str> = Some(M::NAME);
    const INPUTS: &'static [InputPort] =
        &[InputPort::new("input", &[Kind::Traces, Kind::Frames]).many()];
    const OUTPUTS: &'static [OutputPort] =
        &[OutputPort::new("results", Kind::Results), OutputPort::new("maps", Kind::Maps)];

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let With { own: Window { from, to }, model } = self.opened(&Files(context))?;
        let first = context.input()?;
        let window = [from.map_or(f64::MIN, Quantity::si), to.map_or(f64::MAX, Quantity::si)];
        if window[0] >= window[1] {
            return Err(Refusal::new("`to` is not after `from`", "make it later").at("to"));
        }
        let gathered = |header: &Header| Gathered::new(header, window, &|data| model.prepare(data));
        let inputs = context.inputs(0).iter().map(gathered).collect::<Result<Vec<_>, _>>()?;
        traces::check_together(&inputs)?;
        let maps = pixels::header(first, &inputs[0].models);
        let held = inputs.iter().map(|input| input.bytes).sum();
        let node = FitNode {
            name: context.name().into(),
            inputs,
            maps: maps.clone(),
            writer: context.result_writer(),
        };
        Ok(Planned::node(node, vec![results::header(), maps]).holding(held))
    }
}

struct Files<'a>(&'a PlanContext<'a>);

impl Resolver for Files<'_> {
    fn resolve(&self, field: &str, path: &str) -> Resource {
        self.0.resolve(field, path)
    }
}

struct FitNode {
    name: String,
    /// Empty once it has given its answer.
    inputs: Vec<Gathered>,
    maps: Header,
    writer: ResultWriter,
}

impl Node for FitNode {
    fn batch(
        &mut self,
        input: Input,
        batch: RecordBatch,
        out: &mut Outputs,
    ) -> Result<(), NodeError> {
        let Some(gathered) = self.inputs.get_mut(input.edge) else { return Ok(()) };
        gathered.take(&batch)?;
        // A live input never ends, so it is fitted as soon as it has passed `to`.
        match self.inputs.iter().all(|input| input.header.live && input.is_complete) {
            true => self.finish(out),
            false => Ok(()),
        }
    }

    fn event(&mut self, input: Input, event: Event, out: &mut Outputs) -> Result<(), NodeError> {
        match (event, self.inputs.get_mut(input.edge)) {
            (Event::Unmeasurable { reason }, Some(gathered)) => gathered.give_up(reason),
            (event, _) => out.event(event),
        }
        Ok(())
    }

    fn finish(&mut self, out: &mut Outputs) -> Result<(), NodeError> {
        let mut inputs = std::mem::take(&mut self.inputs);
        for input in inputs.iter_mut().filter(|input| input.is_empty()) {
            input.give_up(
                Code::NoData.saying("no data lie in the fitted times: check `from` and `to`"),
            );
        }
        let (rows, figures) = match &inputs[..] {
            [] => return Ok(()),
            [first, ..] if first.models[0].transient.is_some() => {
                shots::fit(&inputs, &self.name, &self.maps, out)?
            }
            [only] if only.header.kind == Kind::Frames => {
                pixels::fit(only, &self.name, &self.maps, out)?
            }
            _ => traces::fit(&inputs, &self.name, &self.maps, out)?,
        };
        out.send_on(RESULTS, self.writer.batch(&rows)?);
        crate::api::figures::store(&self.name, figures, out)
    }
}
