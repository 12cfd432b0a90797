//! Scenes of `kind: thermotransmittance`.

use serde::Deserialize;
use serde_saphyr::Spanned;
use thermopipe_formats::FormatError;
use thermopipe_physics::simulate::Film;
use thermopipe_physics::simulate::heated_wafer::HeatedWafer;
use thermopipe_schemas::Quantity;
use thermopipe_schemas::units::{
    Diffusivity, Frequency, HeatCapacity, HeatTransfer, Length, PerKelvin, TemperatureDifference,
    Time,
};

use crate::api::fields::{Coordinate, OrZero, Share, place};
use crate::api::scene::{Scene, SceneFile};
use crate::sources::scene::camera::CameraFields;

/// The temperature of every time step is kept.
const MAX_PERIODS: f64 = 500.0;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct WaferScene {
    duration: Spanned<Quantity<Time>>,
    camera: CameraFields,
    heater: HeaterFields,
    beam: BeamFields,
    sample: SampleFields,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct HeaterFields {
    centre: [Coordinate; 2],
    radius: Quantity<Length>,
    frequency: Quantity<Frequency>,
    amplitude: OrZero<TemperatureDifference>,
    #[serde(default)]
    warm_up: OrZero<Time>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct BeamFields {
    signal: OrZero<TemperatureDifference>,
    chopper: Quantity<Frequency>,
    chopper_stops: Option<OrZero<Time>>,
    #[serde(default)]
    wander: Share,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct SampleFields {
    diffusivity: Quantity<Diffusivity>,
    heat_capacity: Quantity<HeatCapacity>,
    thickness: Quantity<Length>,
    #[serde(default)]
    heat_transfer: OrZero<HeatTransfer>,
    kappa: Quantity<PerKelvin>,
    #[serde(default)]
    scratches: Vec<ScratchFields>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct ScratchFields {
    from: [Coordinate; 2],
    to: [Coordinate; 2],
}

impl Scene for WaferScene {
    const KIND: &'static str = "thermotransmittance";
    type Gives = Film;

    fn simulate(self, file: &SceneFile<'_>) -> Result<Film, FormatError> {
        let Self { duration, camera, heater, beam, sample } = self;
        let wafer = HeatedWafer {
            diffusivity: sample.diffusivity.si(),
            heat_capacity: sample.heat_capacity.si(),
            thickness: sample.thickness.si(),
            heat_transfer: sample.heat_transfer.0,
            kappa: sample.kappa.si(),
            scratches: sample.scratches.iter().map(|it| [place(it.from), place(it.to)]).collect(),
            centre: place(heater.centre),
            radius: heater.radius.si(),
            frequency: heater.frequency.si(),
            amplitude: heater.amplitude.0,
            warm_up: heater.warm_up.0,
            beam: beam.signal.0,
            wander: beam.wander.0,
            chopper: beam.chopper.si(),
            chopper_stops: beam.chopper_stops.map_or(f64::INFINITY, |time| time.0),
            duration: duration.value.si(),
        };
        if (wafer.warm_up + wafer.duration) * wafer.frequency > MAX_PERIODS {
            let cause = format!("with its warm-up, the heater runs for over {MAX_PERIODS} periods");
            return Err(file.fault(
                duration.referenced,
                cause,
                "shorten either, or lower the frequency",
            ));
        }
        let camera = camera.camera(file, wafer.duration)?;
        Ok(wafer.film(&camera))
    }
}
