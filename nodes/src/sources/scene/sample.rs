//! The `sample` of a scene in which a laser heats an anisotropic plate.

use serde::Deserialize;
use serde_saphyr::Spanned;
use thermopipe_formats::FormatError;
use thermopipe_physics::simulate::Texture;
use thermopipe_physics::simulate::flying_spot::{Extent, Region, Sample};
use thermopipe_schemas::Quantity;
use thermopipe_schemas::units::{
    Angle, Diffusivity, HeatCapacity, HeatTransfer, Length, TemperatureDifference,
};

use crate::api::fields::{Coordinate, Factor, OrZero, place};
use crate::api::scene::SceneFile;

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
