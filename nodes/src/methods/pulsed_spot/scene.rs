//! Scenes of `kind: flashed-spot`.

use serde::Deserialize;
use thermopipe_formats::FormatError;
use thermopipe_physics::simulate::Film;
use thermopipe_physics::simulate::flashed_spot::FlashedSpot;
use thermopipe_schemas::Quantity;
use thermopipe_schemas::units::{Angle, Diffusivity, Length, TemperatureDifference, Time};

use crate::api::fields::{Coordinate, OrZero, place};
use crate::api::scene::{Scene, SceneFile};
use crate::sources::scene::camera::CameraFields;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct FlashedSpotScene {
    duration: Quantity<Time>,
    camera: CameraFields,
    laser: LaserFields,
    sample: SampleFields,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct LaserFields {
    centre: [Coordinate; 2],
    radius: Quantity<Length>,
    wait: Quantity<Time>,
    #[serde(default)]
    pulse: OrZero<Time>,
    rise: Quantity<TemperatureDifference>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct SampleFields {
    diffusivity: Quantity<Diffusivity>,
    diffusivity_minor: Option<Quantity<Diffusivity>>,
    axis_angle: Option<Quantity<Angle>>,
    thickness: Option<Quantity<Length>>,
}

impl Scene for FlashedSpotScene {
    const KIND: &'static str = "flashed-spot";
    type Gives = Film;

    fn simulate(self, file: &SceneFile<'_>) -> Result<Film, FormatError> {
        let Self { duration, camera, laser, sample } = self;
        let (major, minor) =
            (sample.diffusivity.si(), sample.diffusivity_minor.unwrap_or(sample.diffusivity).si());
        let (sin, cos) = sample.axis_angle.map_or(0.0, Quantity::si).to_radians().sin_cos();
        let spot = FlashedSpot {
            tensor: [
                minor + (major - minor) * cos * cos,
                minor + (major - minor) * sin * sin,
                (major - minor) * sin * cos,
            ],
            crossing: sample
                .thickness
                .map_or(f64::INFINITY, |thickness| thickness.si().powi(2) / minor),
            radius: laser.radius.si(),
            centre: place(laser.centre),
            pulse: laser.pulse.0,
            rise: laser.rise.si(),
        };
        Ok(spot.film(camera.camera(file, duration.si())?, laser.wait.si(), duration.si()))
    }
}
