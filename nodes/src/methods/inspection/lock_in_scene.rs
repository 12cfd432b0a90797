//! Scenes of `kind: lock-in`.

use serde::Deserialize;
use thermopipe_formats::FormatError;
use thermopipe_physics::simulate::Film;
use thermopipe_physics::simulate::modulated_plate::{Heating, ModulatedPlate, Void};
use thermopipe_schemas::Quantity;
use thermopipe_schemas::units::{
    Angle, Diffusivity, Frequency, Length, TemperatureDifference, Time,
};

use crate::api::fields::{Coordinate, OrZero, place};
use crate::api::scene::{Scene, SceneFile};
use crate::sources::scene::camera::CameraFields;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct LockInScene {
    duration: Quantity<Time>,
    camera: CameraFields,
    heating: Vec<HeatingFields>,
    sample: SampleFields,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct HeatingFields {
    frequency: Quantity<Frequency>,
    amplitude: OrZero<TemperatureDifference>,
    phase: Option<Quantity<Angle>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct SampleFields {
    diffusivity: Quantity<Diffusivity>,
    diffusivity_in_plane: Option<Quantity<Diffusivity>>,
    drift: Option<Quantity<TemperatureDifference>>,
    #[serde(default)]
    voids: Vec<VoidFields>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct VoidFields {
    centre: [Coordinate; 2],
    radius: Quantity<Length>,
    depth: Quantity<Length>,
}

impl VoidFields {
    pub fn void(&self) -> Void {
        Void { centre: place(self.centre), radius: self.radius.si(), depth: self.depth.si() }
    }
}

impl Scene for LockInScene {
    const KIND: &'static str = "lock-in";
    type Gives = Film;

    fn simulate(self, file: &SceneFile<'_>) -> Result<Film, FormatError> {
        let Self { camera, sample, heating, duration } = self;
        let heating = heating.iter().map(|lamp| Heating {
            frequency: lamp.frequency.si(),
            amplitude: lamp.amplitude.0,
            phase: lamp.phase.map_or(0.0, Quantity::si),
        });
        let plate = ModulatedPlate {
            diffusivity: sample.diffusivity.si(),
            in_plane: sample.diffusivity_in_plane.map_or(0.0, Quantity::si),
            heating: heating.collect(),
            voids: sample.voids.iter().map(VoidFields::void).collect(),
            drift: sample.drift.map_or(0.0, Quantity::si),
            duration: duration.si(),
        };
        Ok(plate.film(&camera.camera(file, duration.si())?))
    }
}
