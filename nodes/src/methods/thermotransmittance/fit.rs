//! The `thermotransmittance` model of `fit`: a wafer's properties from the lock-in's maps.

mod figures;
mod linearity;
mod map;
mod rows;

use arrow_array::RecordBatch;
use arrow_array::cast::AsArray;
use arrow_array::types::Float32Type;
use arrow_schema::ArrowError;
use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_physics::imaging::frame::Shape;
use thermopipe_physics::methods::thermotransmittance::{
    Images, Lamp, Setup, Wafer, measure, measure_as_published,
};
use thermopipe_schemas::frames::Frames;
use thermopipe_schemas::results::{self, ResultWriter};
use thermopipe_schemas::units::{HeatCapacity, Length, Ratio, TemperatureDifference};
use thermopipe_schemas::{Code, Doubt, maps};
use thermopipe_schemas::{Header, Kind, PixelType, Quantity};

use self::linearity::Linearity;
use self::rows::Stated;
use crate::api::estimator::Method;
use crate::api::images::shape_of;
use crate::api::planning::required_quantity;
use crate::signal::chopper_subtract::EMISSION_LAG;
use crate::signal::lock_in::PERIODS_PER_MAP;
use crate::signal::lock_in::columns::waves;
use crate::{
    Event, Input, InputPort, Node, NodeConfig, NodeError, OutputPort, Outputs, PlanContext,
    Planned, Refusal,
};

const BEAM: usize = 0;
const EMISSION: usize = 1;
const LAMP: usize = 2;

/// Measures a wafer that is heated at its rim, from the modulation of a beam that crosses it.
///
/// `input` is the lock-in of the beam. `emission`, the lock-in of the wafer's own emission, gives
/// the sign of κ. `lamp`, the beam's level, tells how much of the modulation may be the lamp's.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ThermotransmittanceConfig {
    /// `best` fits the complex field robustly; `paper` fits its modulus and phase.
    #[serde(default)]
    method: Method,
    /// Of the heater's opening. The default is that of the lit disc.
    radius: Option<Quantity<Length>>,
    /// Of the opening, as `[column, row]`. The default is to fit it.
    centre: Option<[f64; 2]>,
    /// Of the rim's temperature: half of peak-to-peak. κ needs it.
    edge_amplitude: Option<Quantity<TemperatureDifference>>,
    /// Of the wafer. The heat transfer needs it.
    thickness: Option<Quantity<Length>>,
    /// Per volume. The conductivity and the heat transfer need it.
    heat_capacity: Option<Quantity<HeatCapacity>>,
    /// The standard uncertainty of the camera's linearity, as a share of the highest signal. The
    /// default is 1% for counts, the bend of Planck's law for temperatures, and 0.02% for a scene.
    non_linearity: Option<Quantity<Ratio>>,
}

impl NodeConfig for ThermotransmittanceConfig {
    const TYPE: &'static str = "fit";
    const MODEL: Option<&'static str> = Some("thermotransmittance");
    const INPUTS: &'static [InputPort] = &[
        InputPort::new("input", &[Kind::Maps]),
        InputPort::new("emission", &[Kind::Maps]).optional(),
        InputPort::new("lamp", &[Kind::Frames]).optional(),
    ];
    const OUTPUTS: &'static [OutputPort] =
        &[OutputPort::new("results", Kind::Results), OutputPort::new("map", Kind::Maps)];

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let beam = context.input()?;
        check_inputs(context, beam)?;
        let pixel = required_quantity(beam, "pixel", "107um")?;
        if self.edge_amplitude.is_some_and(|amplitude| amplitude.si() <= 0.0) {
            let remedy = "give half of the rim's peak-to-peak, such as `10K`";
            return Err(Refusal::new("an amplitude is above zero", remedy).at("edge_amplitude"));
        }
        let stated = Stated {
            header: beam.clone(),
            pixel,
            radius: self.radius.map(Quantity::measured),
            edge_amplitude: self.edge_amplitude.map(Quantity::measured),
            thickness: self.thickness.map(Quantity::measured),
            heat_capacity: self.heat_capacity.map(Quantity::measured),
        };
        let frequency = required_quantity(beam, "frequency", "5mHz")?.value;
        let Linearity { non_linearity, curvature, note } =
            Linearity::of(self.non_linearity, context)?;
        let node = Thermotransmittance {
            method: self.method,
            setup: Setup {
                centre: self.centre.map(Into::into),
                radius: self.radius.map(|radius| radius.si() / pixel.value),
                leak: None,
                non_linearity,
                curvature,
                emission_lag: beam.quantity(EMISSION_LAG).map_or(0.0, |lag| lag.value),
            },
            map: map::Map::new(context.name(), beam),
            shape: shape_of(beam)?,
            lamp: Lamp::new(frequency),
            inputs: Default::default(),
            stalled: false,
            name: context.name().into(),
            writer: context.result_writer(),
            frequency,
            stated,
        };
        let headers = vec![results::header(), node.map.header().clone()];
        let mut planned = Planned::node(node, headers);
        // Without the rim's amplitude there is no κ.
        planned.notes.extend(note.filter(|_| self.edge_amplitude.is_some()));
        Ok(planned)
    }
}

fn check_inputs(context: &PlanContext<'_>, beam: &Header) -> Result<(), Refusal> {
    let frequency = |maps: &Header| maps.quantity("frequency").map(|it| it.value);
    let is_whole = |columns: &maps::MapColumns| {
        columns.waves.is_some()
            && ["mean", "amplitude_uncertainty", "phase_uncertainty"]
                .iter()
                .all(|name| columns.images().any(|it| it == *name))
    };
    for (port, field) in [(BEAM, "input"), (EMISSION, "emission")] {
        let Some(maps) = context.inputs(port).first() else { continue };
        let is_lock_in = maps.maps.as_ref().is_some_and(is_whole) && frequency(maps).is_some();
        if !is_lock_in || maps.quantity(PERIODS_PER_MAP).is_some() {
            let remedy = "give it a `lock-in` with a stated frequency, and without `every`";
            return Err(Refusal::new("it needs one map of amplitude and phase", remedy).at(field));
        }
        if frequency(maps) != frequency(beam) || shape_of(maps)? != shape_of(beam)? {
            let message = "the emission's maps differ from the beam's in size or frequency";
            return Err(Refusal::new(message, "take both from one `chopper-subtract`").at(field));
        }
    }
    match context.inputs(LAMP).first().and_then(|frames| frames.image.as_ref()) {
        Some(image) if image.pixel_count() != 1 || image.pixel_type != PixelType::F32 => {
            let remedy = "give it the port `level` of a `chopper-subtract`";
            Err(Refusal::new("the lamp's level is one pixel", remedy).at("lamp"))
        }
        _ => Ok(()),
    }
}

struct Thermotransmittance {
    method: Method,
    frequency: f64,
    shape: Shape,
    setup: Setup,
    stated: Stated,
    /// The maps of beam and emission, or why there are none. They wait for the end.
    inputs: [Option<Result<maps::Map, Doubt>>; 2],
    lamp: Lamp,
    stalled: bool,
    name: String,
    map: map::Map,
    writer: ResultWriter,
}

impl Thermotransmittance {
    fn images(&self, beam: &maps::Map) -> Result<Images, ArrowError> {
        let emission = self.inputs[EMISSION].iter().flatten().next();
        Ok(Images {
            shape: self.shape,
            frequency: beam.measured_frequency().map_or(self.frequency, |it| it.value),
            mean: beam.image("mean")?,
            wave: waves(beam)?,
            noise: beam.image("amplitude_uncertainty")?,
            emission: emission.map(waves).transpose()?.unwrap_or_default(),
        })
    }

    fn measure(&self, images: &Images, beam: &maps::Map) -> Result<Wafer, Doubt> {
        beam.frequency()?;
        let setup = Setup { leak: self.lamp.leak(), ..self.setup };
        let wafer = match self.method {
            Method::Best => measure(images, &setup),
            Method::Paper => measure_as_published(images, &setup),
        };
        let mut wafer = wafer?;
        let stalled =
            Code::ChopperStalled.saying("the chopper stood still for a part of the recording");
        let leaks = Code::Leakage.saying("most of the modulation is at another frequency");
        let inherited =
            beam.doubt().map(|own| if own.is(Code::Leakage) { own.and(leaks) } else { own });
        wafer.doubts.extend(self.stalled.then_some(stalled).into_iter().chain(inherited));
        Ok(wafer)
    }
}

impl Node for Thermotransmittance {
    fn batch(&mut self, _: Input, lamp: RecordBatch, _: &mut Outputs) -> Result<(), NodeError> {
        let frames = Frames::try_new(&lamp)?;
        let levels = frames.pixels.as_primitive::<Float32Type>().values();
        for (&time, &level) in frames.time.iter().zip(levels) {
            match level.is_finite() {
                true => self.lamp.push(time, level.into()),
                false => self.stalled = true,
            }
        }
        Ok(())
    }

    fn maps(
        &mut self,
        from: Input,
        maps: Vec<maps::Map>,
        _: &mut Outputs,
    ) -> Result<(), NodeError> {
        self.inputs[from.port] =
            maps.into_iter().find(|map| map.key == Some(self.frequency)).map(Ok);
        Ok(())
    }

    fn event(&mut self, from: Input, event: Event, _: &mut Outputs) -> Result<(), NodeError> {
        let Event::Unmeasurable { reason } = event else { return Ok(()) };
        if let Some(input) = self.inputs.get_mut(from.port) {
            input.get_or_insert(Err(reason));
        }
        Ok(())
    }

    fn finish(&mut self, out: &mut Outputs) -> Result<(), NodeError> {
        let beam = match self.inputs[BEAM]
            .take()
            .unwrap_or(Err(Code::NoData.saying("no map of the beam came")))
        {
            Ok(beam) => beam,
            Err(reason) => {
                out.send(self.writer.batch(&Stated::no_rows(&reason))?);
                return Ok(());
            }
        };
        let images = self.images(&beam)?;
        match self.measure(&images, &beam) {
            Ok(wafer) => {
                out.send(self.writer.batch(&self.stated.rows(&wafer))?);
                crate::api::figures::store(
                    &self.name,
                    figures::draw(&wafer, self.stated.pixel.value),
                    out,
                )?;
                out.send_on(1, self.map.batch(&beam, &images, &wafer, &self.stated.kappa(&wafer))?);
            }
            Err(reason) => out.send(self.writer.batch(&Stated::no_rows(&reason))?),
        }
        Ok(())
    }
}
