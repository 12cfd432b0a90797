//! Scenes of `kind: pulsed-spot`.

use serde::Deserialize;
use serde_saphyr::Spanned;
use thermopipe_formats::FormatError;
use thermopipe_physics::simulate::Film;
use thermopipe_physics::simulate::flying_spot::Sample;
use thermopipe_physics::simulate::pulsed_spot::PulsedSpot;
use thermopipe_schemas::Quantity;
use thermopipe_schemas::units::{Frequency, Length, Power, Time};

use crate::api::fields::{Coordinate, OrZero, place};
use crate::api::scene::{Scene, SceneFile};
use crate::sources::scene::camera::CameraFields;
use crate::sources::scene::sample::SampleFields;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct PulsedSpotScene {
    duration: Quantity<Time>,
    exposure: Spanned<Quantity<Time>>,
    camera: CameraFields,
    laser: LaserFields,
    sample: Spanned<SampleFields>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct LaserFields {
    centre: [Coordinate; 2],
    radius: Quantity<Length>,
    frequency: Quantity<Frequency>,
    pulse: Spanned<Quantity<Time>>,
    power: OrZero<Power>,
    #[serde(default)]
    absorption_depth: OrZero<Length>,
    #[serde(default)]
    delay: OrZero<Time>,
}

impl Scene for PulsedSpotScene {
    const KIND: &'static str = "pulsed-spot";
    type Gives = Film;

    fn simulate(self, file: &SceneFile<'_>) -> Result<Film, FormatError> {
        let Self { duration, exposure, camera, laser, sample } = self;
        for time in [&laser.pulse, &exposure] {
            if time.value.si() * laser.frequency.si() > 1.0 {
                let cause = "this is longer than a period of the laser";
                return Err(file.fault(time.referenced, cause, "shorten it, or lower `frequency`"));
            }
        }
        let (written_at, sample): (_, Sample) = (sample.referenced, sample.value.sample(file)?);
        if sample.heat_transfer > 0.0 || sample.texture.is_some() || !sample.regions.is_empty() {
            let remedy = "delete `heat_transfer`, `texture`, `stretches` and `patches`";
            return Err(file.fault(
                written_at,
                "a pulsed spot heats an even sample, without loss",
                remedy,
            ));
        }
        let spot = PulsedSpot {
            tensor: sample.tensor(),
            depth: sample.depth,
            heat_capacity: sample.heat_capacity,
            thickness: sample.thickness,
            absorption_depth: laser.absorption_depth.0,
            power: laser.power.0,
            radius: laser.radius.si(),
            centre: place(laser.centre),
            frequency: laser.frequency.si(),
            pulse: laser.pulse.value.si(),
            exposure: exposure.value.si(),
        };
        let camera = camera.camera(file, duration.si())?;
        // A film takes its first frame half a frame period after its start.
        let start = -laser.delay.0 - 0.5 / camera.frame_rate;
        Ok(Film::new(camera, spot, start, start + duration.si()))
    }
}
