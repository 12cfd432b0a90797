//! The `camera` of a scene, which every kind shares.

use serde::Deserialize;
use serde_saphyr::Spanned;
use thermopipe_formats::{FormatError, MAX_FRAME_PIXELS};
use thermopipe_physics::simulate::{Camera, Counts};
use thermopipe_schemas::Quantity;
use thermopipe_schemas::units::{Frequency, Length, Temperature, TemperatureDifference};

use super::SceneFile;
use crate::api::fields::{Factor, Level, OrZero, Share};

/// Hours of a fast camera.
const MAX_FRAMES: f64 = 1e7;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct CameraFields {
    shape: Spanned<[u32; 2]>,
    pixel: Quantity<Length>,
    frame_rate: Spanned<Quantity<Frequency>>,
    #[serde(default)]
    blur: OrZero<Length>,
    ambient: Option<Quantity<Temperature>>,
    #[serde(default)]
    noise: OrZero<TemperatureDifference>,
    #[serde(default)]
    pattern: OrZero<TemperatureDifference>,
    wavelength: Option<Quantity<Length>>,
    saturation: Option<OrZero<TemperatureDifference>>,
    counts: Option<CountsFields>,
    #[serde(default)]
    dead_pixels: Share,
    #[serde(default)]
    lost_frames: Share,
    #[serde(default)]
    seed: u64,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct CountsFields {
    gain: Factor,
    offset: Level,
}

impl CameraFields {
    /// The camera, if it can film for `duration`.
    pub fn camera(self, file: &SceneFile<'_>, duration: f64) -> Result<Camera, FormatError> {
        let [height, width] = self.shape.value;
        if !(1..=MAX_FRAME_PIXELS).contains(&(u64::from(height) * u64::from(width))) {
            let cause = format!("a frame cannot have {height} rows and {width} columns");
            let remedy = format!("give it from 1 to {MAX_FRAME_PIXELS} pixels");
            return Err(file.fault(self.shape.referenced, cause, &remedy));
        }
        let frame_rate = self.frame_rate.value.si();
        let frames = (duration * frame_rate).round();
        if !(1.0..=MAX_FRAMES).contains(&frames) {
            let cause = format!("at this rate, the recording has {frames:e} frames");
            let remedy = format!("choose a rate and a duration that give from 1 to {MAX_FRAMES}");
            return Err(file.fault(self.frame_rate.referenced, cause, &remedy));
        }
        let ideal = Camera::ideal(height as usize, width as usize, self.pixel.si(), frame_rate);
        Ok(Camera {
            blur: self.blur.0,
            ambient: self.ambient.map_or(ideal.ambient, Quantity::si),
            noise: self.noise.0,
            pattern: self.pattern.0,
            wavelength: self.wavelength.map(Quantity::si),
            saturation: self.saturation.map_or(ideal.saturation, |rise| rise.0),
            counts: self.counts.map(|to| Counts { gain: to.gain.0, offset: to.offset.0 }),
            dead_pixels: self.dead_pixels.0,
            lost_frames: self.lost_frames.0,
            seed: self.seed,
            ..ideal
        })
    }
}
