//! The `camera` of a scene, which every kind shares.

use serde::Deserialize;
use serde_saphyr::Spanned;
use thermopipe_formats::{FormatError, MAX_FRAME_PIXELS};
use thermopipe_physics::simulate::{self, Camera, Counts, Film};
use thermopipe_schemas::Quantity;
use thermopipe_schemas::units::{Frequency, Length, Temperature, TemperatureDifference};

use crate::api::fields::{Factor, Level, OrZero, Share};
use crate::api::scene::SceneFile;

/// Hours of a fast camera.
const MAX_FRAMES: f64 = 1e7;

/// A scene's field `camera`: the size, rate, noise and faults of its frames.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct CameraFields {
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
    /// Films for `duration` seconds a surface whose `rise(x, y, t)` above ambient is in kelvin.
    ///
    /// x and y are in metres from the middle of the first pixel. `rise` is taken at each pixel's
    /// middle, so a camera with a `blur` is refused.
    pub fn film(
        self,
        file: &SceneFile<'_>,
        duration: f64,
        rise: impl Fn(f64, f64, f64) -> f64 + Send + Sync + 'static,
    ) -> Result<Film, FormatError> {
        if self.blur.0 > 0.0 {
            let cause = "this kind of scene cannot be blurred";
            return Err(FormatError::new(file.path, cause, "delete the camera's `blur`"));
        }
        let camera = self.camera(file, duration)?;
        // A film takes its first frame half a frame period after its start, and that is t = 0.
        let start = -0.5 / camera.frame_rate;
        Ok(Film::new(camera, Sampled(rise), start, start + duration))
    }

    /// The camera, if it can film for `duration`.
    pub(crate) fn camera(self, file: &SceneFile<'_>, duration: f64) -> Result<Camera, FormatError> {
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

struct Sampled<F>(F);

impl<F: Fn(f64, f64, f64) -> f64 + Send + Sync> simulate::Scene for Sampled<F> {
    fn draw(&self, camera: &Camera, time: f64, frame: &mut [f64]) {
        for (row, pixels) in frame.chunks_mut(camera.width).enumerate() {
            for (col, pixel) in pixels.iter_mut().enumerate() {
                *pixel += self.0(col as f64 * camera.pixel, row as f64 * camera.pixel, time);
            }
        }
    }
}
