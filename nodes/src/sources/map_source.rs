//! The `map-source` node: amplitude and phase, from exported maps or from a table.

mod exported;
mod table;

use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, RecordBatch};
use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_formats::Request;
use thermopipe_schemas::maps::{DISTANCE, WaveColumns};
use thermopipe_schemas::units::{Angle, Frequency, Length};
use thermopipe_schemas::{Image, Kind, Measured, PixelType, Quantity, field_with_unit, maps};

use crate::sources::recording::{AxisOrder, OneOrMany, Recording};
use crate::{
    Flow, InputPort, NodeConfig, NodeError, OutputPort, Outputs, PlanContext, Planned, Refusal,
    Source,
};

/// Reads amplitudes and phases that other software has demodulated.
///
/// With `phase`, `path` is a map of amplitudes that camera software exported. Otherwise it is a table
/// with the columns `distance`, `amplitude` and `phase`, which becomes a map of one row.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct MapSourceConfig {
    /// A map of amplitudes, or a table.
    path: OneOrMany,
    /// The map of phases that goes with a map of amplitudes, in degrees or radians.
    phase: Option<String>,
    /// Of the modulation. An exported map may state its own.
    frequency: Option<Quantity<Frequency>>,
    /// The size of a pixel on the sample. A table needs none.
    pixel: Option<Quantity<Length>>,
    /// The angle between the camera's axis and the sample's normal. It is not corrected, and enters
    /// the budget. The default is 3deg.
    tilt: Option<Quantity<Angle>>,
    /// The array to read, where an HDF5 or MATLAB file holds several.
    dataset: Option<String>,
    /// That array's axes, such as `row,col,frame`.
    axes: Option<AxisOrder>,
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

impl NodeConfig for MapSourceConfig {
    const TYPE: &'static str = "map-source";
    const INPUTS: &'static [InputPort] = &[];
    const OUTPUTS: &'static [OutputPort] = &[OutputPort::new("maps", Kind::Maps)];

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let [path] = &self.path.0[..] else {
            return Err(Refusal::new("it reads one file", "name only one").at("path"));
        };
        let first = context.resolve("path", path);
        let request = Request {
            dataset: self.dataset.clone(),
            axes: self.axes.map(|axes| axes.0),
            ..Request::default()
        };
        let waves = match (Recording::open_all(&first, &[], &request, context.scenes), &self.phase)
        {
            (Ok(amplitudes), Some(phase)) => {
                exported::read(amplitudes.unpacked(), &context.resolve("phase", phase))?
            }
            (Ok(image), None) => {
                let remedy = "give the map of phases as `phase`, or for a logger's table the `positions` of \
                    its channels, or a table whose header names its columns";
                let message = format!("{} holds pixels, and no phases", image.path().display());
                return Err(Refusal::new(message, remedy).missing("phase"));
            }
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

impl MapSourceConfig {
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
        fields.extend(
            waves
                .distances
                .as_ref()
                .map(|_| maps::describing(field_with_unit(DISTANCE, "m", true))),
        );
        let image = Image { height, width, pixel_type: PixelType::F64, unit };
        let mut header = maps::header(&thermopipe_schemas::frames::header(image), fields);
        header.quantities.insert("frequency".into(), frequency);
        let waves_are = WaveColumns { after_flash: false, by_distance: waves.distances.is_some() };
        header.maps.iter_mut().for_each(|maps| maps.waves = Some(waves_are));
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
