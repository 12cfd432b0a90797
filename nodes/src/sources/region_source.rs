//! The `region-source` node: the mean of a region, in each of the recordings that a table names.

pub(crate) mod signals;

use std::collections::VecDeque;

use arrow_schema::SchemaRef;
use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_formats::{FormatError, is_stream};
use thermopipe_physics::imaging::frame::Shape;
use thermopipe_physics::methods::lock_in::region::Region;
use thermopipe_schemas::units::Frequency;
use thermopipe_schemas::{Kind, Measured, Quantity};

use self::signals::Signal;
use super::phase_table::table::{PhaseTable, Take};
use super::recording::{Recording, path_of};
use super::scene;
use super::source::Timing;
use crate::api::images::split_frames;
use crate::api::rectangle::Rectangle;
use crate::api::scene::SceneType;
use crate::{
    Flow, InputPort, NodeConfig, NodeError, OutputPort, Outputs, PlanContext, Planned, Refusal,
    Resource, Source,
};

/// Rows in one batch, unless a single frame has more.
const BATCH_ROWS: usize = 1 << 14;

/// Reads the recordings that a table of phases names, one at a time, and gives each row's region
/// as a signal in time.
///
/// The table has the columns `sample`, `frequency_hz` and `file`, and may have `region`, `reference`
/// and `frame_rate_hz`. A recording that cannot be read gives its rows the reason.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct RegionSourceConfig {
    /// The table.
    path: String,
    /// Frames per second of the recordings, where neither they nor the table say.
    frame_rate: Option<Quantity<Frequency>>,
    /// What sets the phase of rows without a `reference`: `{region: {rows: [0, 7]}}`. Without
    /// either, the heating peaks at the first frame.
    reference: Option<Reference>,
}

#[derive(Debug, Clone, Copy, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Reference {
    /// The pixels whose mean is the reference.
    region: Rectangle,
}

impl NodeConfig for RegionSourceConfig {
    const TYPE: &'static str = "region-source";
    const INPUTS: &'static [InputPort] = &[];
    const OUTPUTS: &'static [OutputPort] = &[OutputPort::new("signals", Kind::Signals)];

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let file = context.resolve("path", &self.path);
        let (frame_rate, reference) =
            (self.frame_rate.map(Quantity::si), self.reference.map(|given| given.region));
        let takes =
            PhaseTable::read(path_of(&file)).and_then(|table| table.takes(frame_rate, reference));
        let takes = takes.map_err(|error| Refusal::from(error).at("path"))?;
        // So that the run's provenance names them.
        for take in takes.iter().filter(|take| take.file.is_file()) {
            context.resolve("path", &take.file.to_string_lossy());
        }
        let simulated = takes.iter().any(|take| scene::is_scene(&take.file));
        let header = signals::header();
        let source = Regions {
            takes: (0..).zip(takes).collect(),
            open: None,
            scenes: context.scenes.into(),
            schema: header.schema.clone(),
        };
        let mut planned = Planned::source(source, vec![header]);
        planned.simulated = simulated;
        Ok(planned)
    }
}

struct Regions {
    /// Those that are still to be read, with their numbers.
    takes: VecDeque<(u64, Take)>,
    /// The first of them, once it has been opened.
    open: Option<OpenTake>,
    scenes: Vec<SceneType>,
    schema: SchemaRef,
}

struct OpenTake {
    recording: Recording,
    timing: Timing,
    next: u64,
    /// For each row. One that lies outside the image spoils only its own.
    regions: Vec<Result<Region, Refusal>>,
    reference: Option<Region>,
}

impl OpenTake {
    fn new(take: &Take, scenes: &[SceneType], warnings: &mut Vec<String>) -> Result<Self, Refusal> {
        if is_stream(&take.file) {
            return Err(FormatError::new(&take.file, "it is a pipe", "name a file").into());
        }
        let mut recording = Recording::open(&Resource::Path(take.file.clone()), scenes)?;
        recording.give_kelvin()?;
        let described = recording.description();
        warnings.extend(described.warnings_as_recording(&take.file));
        let timing =
            Timing::choose(&recording, None, take.frame_rate.map(Measured::exact), warnings)?;
        let shape = Shape { height: described.height, width: described.width };
        let region = |rectangle: Rectangle| match rectangle.pixels(shape, "region") {
            Ok(pixels) => Ok(pixels.into_iter().collect()),
            Err(Refusal { message, remedy, .. }) => {
                Err(FormatError::new(&take.file, message, remedy).into())
            }
        };
        let regions = take.rows.iter().map(|row| region(row.region.unwrap_or_default())).collect();
        let reference = take.reference.map(region).transpose()?;
        Ok(Self { recording, timing, next: 0, regions, reference })
    }

    /// The signals in the next frames, or none at the end. `rows` has those of one frame, unfilled.
    fn read(
        &mut self,
        rows: &[Signal],
        warnings: &mut Vec<String>,
    ) -> Result<Vec<Signal>, NodeError> {
        let count = self.recording.batch_frames(None).min(BATCH_ROWS.div_ceil(rows.len()));
        let Some(pixels) = self.recording.read(count, warnings)? else { return Ok(Vec::new()) };
        let (described, first) = (self.recording.description(), self.next);
        self.next += (pixels.len() / (described.height * described.width)) as u64;
        let times = self.timing.times(first..self.next, self.recording.path())?;
        let mut signals = Vec::new();
        for frame in split_frames(&pixels, &times)? {
            let reference = self.reference.as_ref().map(|region| region.mean(&frame));
            signals.extend(rows.iter().zip(&self.regions).map(|(row, region)| {
                let mean = region.as_ref().map(|region| region.mean(&frame));
                let mean = mean.map_err(Refusal::to_string);
                Signal { time: Some(frame.time), mean, reference, ..row.clone() }
            }));
        }
        Ok(signals)
    }
}

impl Source for Regions {
    fn pull(&mut self, out: &mut Outputs) -> Result<Flow, NodeError> {
        let Some((number, take)) = self.takes.front() else { return Ok(Flow::End) };
        let unfilled = take.rows.iter().map(|row| Signal {
            take: *number,
            file: take.file.display().to_string(),
            sample: row.sample.clone(),
            frequency: row.frequency,
            time: None,
            mean: Ok(f64::NAN),
            reference: None,
        });
        let (rows, mut warnings): (Vec<Signal>, _) = (unfilled.collect(), Vec::new());
        let open =
            self.open.take().map_or_else(|| OpenTake::new(take, &self.scenes, &mut warnings), Ok);
        let read = open.map_err(NodeError::from).and_then(|mut open| {
            let signals = open.read(&rows, &mut warnings)?;
            self.open = (!signals.is_empty()).then_some(open);
            Ok(signals)
        });
        let signals = read.unwrap_or_else(|error| {
            rows.into_iter().map(|row| Signal { mean: Err(error.to_string()), ..row }).collect()
        });
        if self.open.is_none() {
            self.takes.pop_front();
        }
        warnings.into_iter().for_each(|warning| out.warn(warning));
        if !signals.is_empty() {
            out.send(signals::batch(&self.schema, &signals)?);
        }
        Ok(Flow::Continue)
    }
}
