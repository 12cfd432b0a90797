//! Scenes of `kind: flying-spot`.

use std::num::NonZeroU8;

use serde::Deserialize;
use serde_saphyr::Spanned;
use thermopipe_formats::FormatError;
use thermopipe_physics::simulate::flying_spot::{Extent, FlyingSpot, Moving, Pass, Region, Sample};
use thermopipe_physics::simulate::{Film, Texture};
use thermopipe_schemas::Quantity;
use thermopipe_schemas::units::{
    Angle, Diffusivity, HeatCapacity, HeatTransfer, Length, Power, Speed, TemperatureDifference,
    Time,
};

use crate::api::fields::{Coordinate, Factor, OrZero, place};
use crate::sources::scene::SceneFile;
use crate::sources::scene::camera::CameraFields;

/// Every frame draws the heat of every earlier pass.
const MAX_PASSES: usize = 1000;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Fields {
    camera: CameraFields,
    sample: SampleFields,
    laser: LaserFields,
    moving: MovingPart,
    passes: Spanned<Vec<PassFields>>,
    skip: Option<Spanned<OrZero<Time>>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct SampleFields {
    diffusivity: Quantity<Diffusivity>,
    diffusivity_minor: Option<Spanned<Quantity<Diffusivity>>>,
    diffusivity_depth: Option<Quantity<Diffusivity>>,
    axis_angle: Option<Quantity<Angle>>,
    heat_capacity: Quantity<HeatCapacity>,
    thickness: Option<Quantity<Length>>,
    #[serde(default)]
    heat_transfer: OrZero<HeatTransfer>,
    texture: Option<TextureFields>,
    #[serde(default)]
    stretches: Vec<Spanned<StretchFields>>,
    #[serde(default)]
    patches: Vec<PatchFields>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct TextureFields {
    rms: OrZero<TemperatureDifference>,
    size: Quantity<Length>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct StretchFields {
    from: OrZero<Length>,
    to: Quantity<Length>,
    factor: Factor,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct PatchFields {
    centre: [Coordinate; 2],
    radius: Quantity<Length>,
    factor: Factor,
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

pub(crate) fn film(file: &SceneFile<'_>) -> Result<Film, FormatError> {
    let Fields { camera, sample, laser, moving, passes, skip } = file.parse()?;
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

impl SampleFields {
    pub fn sample(self, file: &SceneFile<'_>) -> Result<Sample, FormatError> {
        let major = self.diffusivity.si();
        let minor = match self.diffusivity_minor {
            Some(minor) if minor.value.si() > major => {
                let cause = "`diffusivity_minor` is above `diffusivity`";
                let remedy = "swap the two, and turn `axis_angle` by 90deg";
                return Err(file.fault(minor.referenced, cause, remedy));
            }
            minor => minor.map_or(major, |minor| minor.value.si()),
        };
        let mut regions = Vec::new();
        for Spanned { value: stretch, referenced, .. } in self.stretches {
            let (from, to) = (stretch.from.0, stretch.to.si());
            if to <= from {
                return Err(file.fault(
                    referenced,
                    "the stretch is empty",
                    "put `to` after `from`",
                ));
            }
            regions.push(Region { extent: Extent::Stretch { from, to }, factor: stretch.factor.0 });
        }
        regions.extend(self.patches.iter().map(|patch| Region {
            extent: Extent::Disc { centre: place(patch.centre), radius: patch.radius.si() },
            factor: patch.factor.0,
        }));
        Ok(Sample {
            major,
            minor,
            axis_angle: self.axis_angle.map_or(0.0, Quantity::si),
            depth: self.diffusivity_depth.map_or(minor, Quantity::si),
            heat_capacity: self.heat_capacity.si(),
            thickness: self.thickness.map(Quantity::si),
            heat_transfer: self.heat_transfer.0,
            texture: self.texture.map(|it| Texture { rms: it.rms.0, size: it.size.si() }),
            regions,
        })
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
