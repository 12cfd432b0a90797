//! The `wave-source` node: amplitude and phase, from frames, from exported maps or from a table.

mod exported;
mod frames;
mod table;

use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, RecordBatch};
use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_formats::{Request, is_stream};
use thermopipe_schemas::units::{Angle, Frequency, Length, Time};
use thermopipe_schemas::{Image, Kind, Measured, PixelType, Quantity, field_with_unit, maps};

use crate::sources::recording::{AxisOrder, Recording, Words, path_of};
use crate::{
    Flow, InputPort, NodeConfig, NodeError, OutputPort, Outputs, PlanContext, Planned, Refusal,
    Source,
};

/// The column with which a table's rows state how far they are from the source.
pub const DISTANCE: &str = "distance";

/// Gives maps of amplitude and phase, whichever of three things `path` is.
///
/// Frames go through a `lock-in` with a quadratic drift. With `phase`, it is a map of amplitudes that
/// camera software exported. A table has the columns `distance`, `amplitude` and `phase`, and
/// becomes a map of one row.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct WaveSourceConfig {
    /// A recording, a map of amplitudes, or a table.
    path: Words,
    /// The map of phases that goes with a map of amplitudes, in degrees or radians.
    phase: Option<String>,
    /// Of the modulation. An exported map may state its own.
    frequency: Option<Quantity<Frequency>>,
    /// The size of a pixel on the sample. A scene states its own, and a table needs none.
    pixel: Option<Quantity<Length>>,
    /// The angle between the camera's axis and the sample's normal. It is not corrected, and enters
    /// the budget. The default is 3deg, and 0deg for a scene.
    tilt: Option<Quantity<Angle>>,
    /// Of a recording that holds no times.
    frame_rate: Option<Quantity<Frequency>>,
    /// A table with a column `time_s`, in place of `frame_rate`.
    timestamps: Option<String>,
    /// The array to read, where an HDF5 or MATLAB file holds several.
    dataset: Option<String>,
    /// That array's axes, such as `row,col,frame`.
    axes: Option<AxisOrder>,
    /// The warm-up of a recording, to be left out.
    skip: Option<Quantity<Time>>,
}

/// Amplitudes and phases that were read, and not demodulated.
struct Waves {
    shape: (usize, usize),
    unit: String,
    amplitudes: Vec<f64>,
    degrees: Vec<f64>,
    distances: Option<Vec<f64>>,
    frequency: Option<f64>,
    notes: Vec<String>,
}

impl NodeConfig for WaveSourceConfig {
    const TYPE: &'static str = "wave-source";
    const INPUTS: &'static [InputPort] = &[];
    const OUTPUTS: &'static [OutputPort] = &[OutputPort::new("maps", Kind::Maps)];

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let first = context.resolve("path", &self.path.0[0]);
        if self.path.0.len() > 1 || is_stream(path_of(&first)) {
            return frames::plan(self, context);
        }
        let request = Request { dataset: self.dataset.clone(), axes: self.axes.map(|axes| axes.0) };
        let waves = match (Recording::open_all(&first, &[], &request, context.scenes), &self.phase)
        {
            (Ok(amplitudes), Some(phase)) => {
                exported::read(amplitudes, &context.resolve("phase", phase))?
            }
            (Ok(image), None) if image.description().frame_count == Some(1) => {
                let remedy =
                    "give the map of phases as `phase`, or a table whose header names its columns";
                let message = format!("{} holds one image, and no wave", image.path().display());
                return Err(Refusal::new(message, remedy).missing("phase"));
            }
            (Ok(_), None) => return frames::plan(self, context),
            (Err(error), None) => {
                table::read(&first, error).map_err(|error| Refusal::from(error).at("path"))?
            }
            (Err(error), Some(_)) => return Err(Refusal::from(error).at("path")),
        };
        let tilt = self.tilt;
        crate::sources::source::with_tilt(self.plan_waves(waves, context)?, tilt)
    }
}

fn no_frequency() -> Refusal {
    Refusal::new("the input does not state the modulation's `frequency`", "give it, such as `1Hz`")
        .missing("frequency")
}

impl WaveSourceConfig {
    fn plan_waves(self, mut waves: Waves, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let frequency =
            self.frequency.map(Quantity::measured).or(waves.frequency.map(Measured::exact));
        let frequency = frequency.ok_or_else(no_frequency)?;
        let differing = waves.frequency.filter(|own| (own / frequency.value - 1.0).abs() > 0.01);
        waves.notes.extend(
            differing.map(|own| format!("the map says {own} Hz, but the stated frequency is used")),
        );
        let ((height, width), unit) = (waves.shape, waves.unit);
        let mut fields = vec![
            field_with_unit("frequency", "Hz", false),
            field_with_unit("amplitude", &unit, true),
            field_with_unit("phase", "deg", true),
        ];
        fields.extend(waves.distances.as_ref().map(|_| field_with_unit(DISTANCE, "m", true)));
        let image = Image { height, width, pixel_type: PixelType::F64, unit };
        let mut header = maps::header(&thermopipe_schemas::frames::header(image), fields);
        header.quantities.insert("frequency".into(), frequency);
        let pixel = self.pixel.filter(|_| waves.distances.is_none());
        header.quantities.extend(pixel.map(|pixel| ("pixel".into(), pixel.measured())));

        let mut columns: Vec<ArrayRef> =
            vec![Arc::new(Float64Array::from_value(frequency.value, height * width))];
        columns.extend(
            [waves.amplitudes, waves.degrees].into_iter().chain(waves.distances).map(maps::values),
        );
        let map = maps::batch(&header.schema, context.name(), None, waves.shape, columns);
        let map = map.map_err(|error| Refusal::new(error.to_string(), "export the maps again"))?;
        let mut planned = Planned::source(OneMap(Some(map)), vec![header]);
        planned.notes = waves.notes;
        Ok(planned)
    }
}

struct OneMap(Option<RecordBatch>);

impl Source for OneMap {
    fn pull(&mut self, out: &mut Outputs) -> Result<Flow, NodeError> {
        self.0.take().into_iter().for_each(|map| out.send(map));
        Ok(Flow::End)
    }
}
