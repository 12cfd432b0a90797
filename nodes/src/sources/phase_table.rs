//! The `phase-table` node: the phases of parts or coupons.

pub(super) mod table;

use std::vec;

use arrow_schema::SchemaRef;
use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_formats::is_stream;
use thermopipe_schemas::Kind;
use thermopipe_schemas::phases::{self, Sample};

use self::table::PhaseTable;
use crate::sources::recording::path_of;
use crate::sources::scene;
use crate::{
    Flow, InputPort, NodeConfig, NodeError, OutputPort, Outputs, PlanContext, Planned, Refusal,
    Resource, Source,
};

/// Reads each sample's phase against frequency, from a table or a simulated scene.
///
/// The table has the columns `sample`, `frequency_hz`, and `phase_deg` or `phase_rad`. With a
/// column `file` in place of the phase, its rows have none until a `phase-lock-in` fills them in.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct PhaseTableConfig {
    /// The table, or a `*.scene.yaml`.
    path: String,
    /// Whether the samples are coupons, with the columns `thickness_1_um`, `thickness_2_um`, ….
    #[serde(default)]
    coupons: bool,
}

/// Whether `file` is a table that names recordings in place of phases.
pub(crate) fn names_recordings(file: &Resource) -> bool {
    let path = path_of(file);
    // To look into a stream would use it up.
    !scene::is_scene(path)
        && !is_stream(path)
        && PhaseTable::read(path).is_ok_and(|table| table.names_recordings())
}

impl NodeConfig for PhaseTableConfig {
    const TYPE: &'static str = "phase-table";
    const INPUTS: &'static [InputPort] = &[];
    const OUTPUTS: &'static [OutputPort] = &[OutputPort::new("phases", Kind::Phases)];

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let resource = context.resolve("path", &self.path);
        let path = path_of(&resource);
        let read = match scene::is_scene(path) {
            true => scene::simulate(&resource, context.scenes),
            false => PhaseTable::read(path).and_then(|table| table.samples(self.coupons)),
        };
        let mut samples: Vec<Sample> = read.map_err(|error| Refusal::from(error).at("path"))?;
        if !self.coupons {
            // A scene knows each part's thickness, but that is what is to be found.
            samples.iter_mut().for_each(|part| part.thickness.clear());
        }
        let header = phases::header(samples.first().map_or(0, |first| first.thickness.len()));
        let simulated = samples.iter().any(|sample| sample.simulated);
        let source = Samples { samples: samples.into_iter(), schema: header.schema.clone() };
        let mut planned = Planned::source(source, vec![header]);
        if simulated {
            planned.simulated = true;
            planned = planned.note(format!("the input is simulated, from {}", path.display()));
        }
        Ok(planned)
    }
}

struct Samples {
    samples: vec::IntoIter<Sample>,
    schema: SchemaRef,
}

impl Source for Samples {
    fn pull(&mut self, out: &mut Outputs) -> Result<Flow, NodeError> {
        let Some(sample) = self.samples.next() else { return Ok(Flow::End) };
        out.send(sample.batch(&self.schema)?);
        Ok(Flow::Continue)
    }
}
