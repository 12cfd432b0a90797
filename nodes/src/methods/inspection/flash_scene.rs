//! Scenes of `kind: flash`.

use serde::Deserialize;
use thermopipe_formats::FormatError;
use thermopipe_physics::simulate::Film;
use thermopipe_physics::simulate::flashed_plate::FlashedPlate;
use thermopipe_schemas::Quantity;
use thermopipe_schemas::units::{Diffusivity, Length, TemperatureDifference, Time};

use super::lock_in_scene::VoidFields;
use crate::api::scene::{Scene, SceneFile};
use crate::sources::scene::camera::CameraFields;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct FlashScene {
    flash: FlashFields,
    sample: SampleFields,
    camera: CameraFields,
    duration: Quantity<Time>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct FlashFields {
    wait: Option<Quantity<Time>>,
    missed: Option<Quantity<Time>>,
    rise: Quantity<TemperatureDifference>,
    pulse: Option<Quantity<Time>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct SampleFields {
    diffusivity: Quantity<Diffusivity>,
    diffusivity_in_plane: Option<Quantity<Diffusivity>>,
    thickness: Quantity<Length>,
    #[serde(default)]
    voids: Vec<VoidFields>,
}

impl Scene for FlashScene {
    const KIND: &'static str = "flash";
    type Gives = Film;

    fn simulate(self, file: &SceneFile<'_>) -> Result<Film, FormatError> {
        let Self { camera, sample, flash, duration } = self;
        let plate = FlashedPlate {
            diffusivity: sample.diffusivity.si(),
            in_plane: sample.diffusivity_in_plane.map_or(0.0, Quantity::si),
            thickness: sample.thickness.si(),
            voids: sample.voids.iter().map(VoidFields::void).collect(),
            rise: flash.rise.si(),
            pulse: flash.pulse.map_or(0.0, Quantity::si),
        };
        let wait = flash.wait.map_or(0.0, Quantity::si) - flash.missed.map_or(0.0, Quantity::si);
        Ok(plate.film(&camera.camera(file, duration.si())?, wait, duration.si()))
    }
}
