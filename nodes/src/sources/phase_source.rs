//! The `phase-source` node: the phases of parts or coupons.

mod recordings;
mod table;

use std::vec;

use arrow_schema::SchemaRef;
use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_schemas::phases::{self, Sample};
use thermopipe_schemas::units::{Angle, Frequency, Time};
use thermopipe_schemas::{Kind, Quantity};

use self::recordings::Recordings;
use self::table::PhaseTable;
use crate::api::rectangle::Rectangle;
use crate::sources::recording::path_of;
use crate::sources::scene;
use crate::{
    Flow, InputPort, NodeConfig, NodeError, OutputPort, Outputs, PlanContext, Planned, Refusal,
    Source,
};

/// Reads each sample's phase against frequency, from a table or a simulated scene.
///
/// The table has the columns `sample`, `frequency_hz`, and `phase_deg` or `phase_rad`. With a
/// column `file` in place of the phase, each row names a camera recording to demodulate.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct PhaseSourceConfig {
    /// The table, or a `*.scene.yaml`.
    path: String,
    /// Whether the samples are coupons, with the columns `thickness_1_um`, `thickness_2_um`, ….
    #[serde(default)]
    coupons: bool,
    /// Frames per second of the recordings, where neither they nor the table say.
    frame_rate: Option<Quantity<Frequency>>,
    /// What sets the phase of rows without a `reference`: `{region: {rows: [0, 7]}}`. Without
    /// either, the heating peaks at the first frame.
    reference: Option<Reference>,
    /// The reference's own phase against the heating: `-45deg` for a thick, bare body.
    reference_phase: Option<Quantity<Angle>>,
    /// The warm-up to leave out of each recording.
    skip: Option<Quantity<Time>>,
}

#[derive(Debug, Clone, Copy, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Reference {
    /// The pixels whose mean is the reference.
    region: Rectangle,
}

impl NodeConfig for PhaseSourceConfig {
    const TYPE: &'static str = "phase-source";
    const INPUTS: &'static [InputPort] = &[];
    const OUTPUTS: &'static [OutputPort] = &[OutputPort::new("phases", Kind::Phases)];

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let resource = context.resolve("path", &self.path);
        let path = path_of(&resource);
        let read = match scene::is_scene(path) {
            true => scene::simulate(&resource, context.scenes).map(|mut samples: Vec<Sample>| {
                // A part's thickness is what is to be found.
                samples
                    .iter_mut()
                    .filter(|_| !self.coupons)
                    .for_each(|part| part.thickness.clear());
                (samples, Recordings::default())
            }),
            false => PhaseTable::read(path).and_then(|table| table.samples(&self, context)),
        };
        let (samples, recordings) = read.map_err(|error| Refusal::from(error).at("path"))?;
        let header = phases::header(samples.first().map_or(0, |it| it.thickness.len()));
        let simulated = samples.iter().any(|sample| sample.simulated);
        let source = Samples {
            samples: samples.into_iter(),
            recordings,
            schema: header.schema.clone(),
            sent: 0,
        };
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
    recordings: Recordings,
    schema: SchemaRef,
    sent: usize,
}

impl Source for Samples {
    fn pull(&mut self, out: &mut Outputs) -> Result<Flow, NodeError> {
        if self.recordings.read_next(self.sent, self.samples.as_mut_slice(), out) {
            return Ok(Flow::Continue);
        }
        let Some(sample) = self.samples.next() else { return Ok(Flow::End) };
        self.sent += 1;
        out.send(sample.batch(&self.schema)?);
        Ok(Flow::Continue)
    }
}
