//! Scenes of `kind: flying-spot`.

#[cfg(test)]
mod tests;

use std::num::NonZeroU8;

use serde::Deserialize;
use serde_saphyr::Spanned;
use thermopipe_formats::FormatError;
use thermopipe_physics::simulate::Film;
use thermopipe_physics::simulate::flying_spot::{FlyingSpot, Moving, Pass};
use thermopipe_schemas::Quantity;
use thermopipe_schemas::units::{Angle, Length, Power, Speed, Time};

use crate::api::fields::{Coordinate, OrZero, place};
use crate::api::scene::{Scene, SceneFile};
use crate::sources::scene::camera::CameraFields;
use crate::sources::scene::sample::SampleFields;

/// Every frame draws the heat of every earlier pass.
const MAX_PASSES: usize = 1000;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct FlyingSpotScene {
    camera: CameraFields,
    sample: SampleFields,
    laser: LaserFields,
    moving: MovingPart,
    passes: Spanned<Vec<PassFields>>,
    skip: Option<Spanned<OrZero<Time>>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct LaserFields {
    power: OrZero<Power>,
    radius: Quantity<Length>,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum MovingPart {
    Laser,
    Sample,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct PassFields {
    start: [Coordinate; 2],
    heading: Quantity<Angle>,
    speed: Quantity<Speed>,
    length: Quantity<Length>,
    #[serde(default)]
    wait: OrZero<Time>,
    raster: Option<RasterFields>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct RasterFields {
    count: NonZeroU8,
    step: [Coordinate; 2],
}

impl Scene for FlyingSpotScene {
    const KIND: &'static str = "flying-spot";
    type Gives = Film;

    fn simulate(self, file: &SceneFile<'_>) -> Result<Film, FormatError> {
        let Self { camera, sample, laser, moving, passes, skip } = self;
        let spot = FlyingSpot {
            sample: sample.sample(file)?,
            power: laser.power.0,
            radius: laser.radius.si(),
            moving: match moving {
                MovingPart::Laser => Moving::Laser,
                MovingPart::Sample => Moving::Sample,
            },
            passes: passes.value.iter().flat_map(PassFields::passes).take(MAX_PASSES + 1).collect(),
            skip: skip.as_ref().map_or(0.0, |skip| skip.value.0),
        };
        if !(1..=MAX_PASSES).contains(&spot.passes.len()) {
            let cause = format!("a scene has from 1 to {MAX_PASSES} passes");
            return Err(file.fault(passes.referenced, cause, "add or delete some"));
        }
        if let Some(skip) = skip.filter(|_| spot.skip >= spot.duration()) {
            let cause = format!("the passes are over after {:.3} s", spot.duration());
            return Err(file.fault(skip.referenced, cause, "skip less than that"));
        }
        Ok(spot.film(&camera.camera(file, spot.duration() - spot.skip)?))
    }
}

impl PassFields {
    fn passes(&self) -> impl Iterator<Item = Pass> {
        let first = Pass {
            start: place(self.start),
            heading: self.heading.si(),
            speed: self.speed.si(),
            wait: self.wait.0,
            duration: self.length.si() / self.speed.si(),
        };
        match &self.raster {
            Some(raster) => first.raster(raster.count.get().into(), place(raster.step)),
            None => first.raster(1, [0.0; 2]),
        }
    }
}
