//! The scene of any model: every pixel rises above the ambient temperature as its curve does.

use std::collections::BTreeMap;

use serde::de::MapAccess;
use thermopipe_formats::FormatError;
use thermopipe_physics::simulate::{self, Camera, Film};
use thermopipe_schemas::units::Time;
use thermopipe_schemas::{Measured, Quantity};

use super::fields::{Fields, With};
use super::prepared::{Prepare, Prepared};
use crate::Refusal;
use crate::api::formulas::Constant;
use crate::api::model::Data;
use crate::api::scene::{Scene, SceneFile};
use crate::sources::scene::camera::CameraFields;

#[derive(Default)]
pub(super) struct Filming {
    camera: Option<CameraFields>,
    duration: Option<Quantity<Time>>,
    /// When the curve begins. Without it, that is at the first frame.
    flash: Option<Quantity<Time>>,
    truth: BTreeMap<String, Constant>,
}

impl Fields for Filming {
    fn read<'de, A: MapAccess<'de>>(&mut self, key: &str, map: &mut A) -> Result<bool, A::Error> {
        match key {
            "camera" => self.camera = map.next_value()?,
            "duration" => self.duration = map.next_value()?,
            "flash" => self.flash = map.next_value()?,
            "truth" => self.truth = map.next_value()?,
            _ => return Ok(false),
        }
        Ok(true)
    }
}

impl<M: Prepare> Scene for With<Filming, M> {
    const KIND: &'static str = M::NAME;
    type Gives = Film;

    fn simulate(self, file: &SceneFile<'_>) -> Result<Film, FormatError> {
        let Filming { camera: Some(camera), duration: Some(duration), flash, truth } = self.own
        else {
            return Err(FormatError::new(
                file.path(),
                "the scene lacks its `camera` or its `duration`",
                "give it both",
            ));
        };
        let camera = camera.camera(file, duration.si())?;
        let stated = [("pixel", camera.pixel), ("frame_rate", camera.frame_rate)];
        let quantities =
            stated.map(|(name, value)| (name.to_owned(), Measured::exact(value))).into();
        let fault =
            |refusal: Refusal| FormatError::new(file.path(), refusal.message, refusal.remedy);
        let model =
            self.model.prepare(&Data { unit: "K", quantities: &quantities }).map_err(fault)?;
        let values = model.values(&truth).map_err(fault)?;
        // A film takes each frame in the middle of its period.
        let start = -flash.map_or(0.0, Quantity::si) - 0.5 / camera.frame_rate;
        Ok(Film::new(
            camera,
            Uniform { model, values, has_flash: flash.is_some() },
            start,
            start + duration.si(),
        ))
    }
}

struct Uniform {
    model: Prepared,
    values: Vec<f64>,
    has_flash: bool,
}

impl simulate::Scene for Uniform {
    fn draw(&self, camera: &Camera, time: f64, frame: &mut [f64]) {
        /// A frame that is within this share of an interval after the flash was taken as it fired.
        const AT_ONCE: f64 = 1e-6;
        if !self.has_flash || time * camera.frame_rate > AT_ONCE {
            let mut rise = [0.0];
            self.model.curve.sample(&self.values, &[time.max(0.0)], &mut rise);
            frame.iter_mut().for_each(|pixel| *pixel += rise[0]);
        }
    }
}
