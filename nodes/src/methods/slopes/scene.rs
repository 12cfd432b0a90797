//! Scenes of `kind: modulated-spot`.

use serde::Deserialize;
use serde_saphyr::Spanned;
use thermopipe_formats::FormatError;
use thermopipe_physics::simulate::Film;
use thermopipe_physics::simulate::modulated_spot::{Body, ModulatedSpot};
use thermopipe_schemas::Quantity;
use thermopipe_schemas::units::{
    Angle, Diffusivity, Frequency, Length, TemperatureDifference, Time,
};

use crate::api::fields::{Coordinate, OrZero, place};
use crate::api::scene::{Scene, SceneFile};
use crate::sources::scene::camera::CameraFields;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct ModulatedSpotScene {
    duration: Quantity<Time>,
    camera: CameraFields,
    laser: Laser,
    sample: Sample,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Laser {
    centre: [Coordinate; 2],
    radius: Quantity<Length>,
    frequency: Quantity<Frequency>,
    amplitude: OrZero<TemperatureDifference>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Sample {
    geometry: Spanned<Geometry>,
    diffusivity: Quantity<Diffusivity>,
    cooling_time: Option<Quantity<Time>>,
    width: Option<Quantity<Length>>,
    length: Option<Quantity<Length>>,
    direction: Option<Quantity<Angle>>,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Geometry {
    Fibre,
    Sheet,
    Bulk,
    Strip,
}

impl Scene for ModulatedSpotScene {
    const KIND: &'static str = "modulated-spot";
    type Gives = Film;

    fn simulate(self, file: &SceneFile<'_>) -> Result<Film, FormatError> {
        let Self { camera, sample, laser, duration } = self;
        let (width, length) = (sample.width.map(Quantity::si), sample.length.map(Quantity::si));
        let body = match (sample.geometry.value, width, length) {
            (Geometry::Fibre, Some(width), None) => Body::Fibre { width },
            (Geometry::Strip, Some(width), Some(length)) => Body::Strip { width, length },
            (Geometry::Sheet, None, None) => Body::Sheet,
            (Geometry::Bulk, None, None) if sample.cooling_time.is_none() => Body::Bulk,
            _ => {
                let remedy = "a fibre has a `width`, a strip also a `length`, and a bulk sample no `cooling_time`";
                return Err(file.fault(
                    sample.geometry.referenced,
                    "the sample's fields do not suit it",
                    remedy,
                ));
            }
        };
        let spot = ModulatedSpot {
            body,
            diffusivity: sample.diffusivity.si(),
            loss_rate: sample.cooling_time.map_or(0.0, |time| time.si().recip()),
            direction: sample.direction.map_or(0.0, Quantity::si),
            centre: place(laser.centre),
            radius: laser.radius.si(),
            frequency: laser.frequency.si(),
            amplitude: laser.amplitude.0,
        };
        Ok(spot.film(&camera.camera(file, duration.si())?, duration.si()))
    }
}
