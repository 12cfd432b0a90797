//! Scenes of `kind: flash-diffusivity`.

use serde::Deserialize;
use thermopipe_formats::FormatError;
use thermopipe_physics::simulate::Film;
use thermopipe_physics::simulate::flashed_disc::FlashedDisc;
use thermopipe_schemas::Quantity;
use thermopipe_schemas::units::{Diffusivity, Length, Ratio, TemperatureDifference, Time};

use super::model::{Face, FlashDiffusivity};
use crate::api::fields::OrZero;
use crate::api::model::Model;
use crate::api::scene::{Scene, SceneFile};
use crate::sources::scene::camera::CameraFields;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct FlashedDiscScene {
    duration: Quantity<Time>,
    #[serde(default)]
    face: Face,
    camera: CameraFields,
    flash: FlashFields,
    sample: SampleFields,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct FlashFields {
    wait: Quantity<Time>,
    rise: Quantity<TemperatureDifference>,
    #[serde(default)]
    pulse: OrZero<Time>,
    beam_diameter: Option<Quantity<Length>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct SampleFields {
    diffusivity: Quantity<Diffusivity>,
    thickness: Quantity<Length>,
    diameter: Quantity<Length>,
    #[serde(default)]
    biot: OrZero<Ratio>,
}

impl Scene for FlashedDiscScene {
    const KIND: &'static str = FlashDiffusivity::NAME;
    type Gives = Film;

    fn simulate(self, file: &SceneFile<'_>) -> Result<Film, FormatError> {
        let Self { duration, face, camera, flash, sample } = self;
        let disc = FlashedDisc {
            diffusivity: sample.diffusivity.si(),
            thickness: sample.thickness.si(),
            diameter: sample.diameter.si(),
            beam_diameter: flash.beam_diameter.unwrap_or(sample.diameter).si(),
            biot: sample.biot.0,
            pulse: flash.pulse.0,
            rise: flash.rise.si(),
            is_front: face == Face::Front,
        };
        Ok(disc.film(camera.camera(file, duration.si())?, flash.wait.si(), duration.si()))
    }
}
