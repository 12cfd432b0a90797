//! An infrared camera and its faults.

use rand::RngExt;
use rand_distr::StandardNormal;

use super::random::{Purpose, generator};

/// Planck's second radiation constant, in m·K.
const SECOND_RADIATION_CONSTANT: f64 = 0.014_387_768_8;

/// A camera. Values are SI, and signals are in kelvin of small rise above `ambient`.
#[derive(Debug, Clone, PartialEq)]
pub struct Camera {
    /// Rows.
    pub height: usize,
    /// Columns.
    pub width: usize,
    /// The size of a pixel on the sample.
    pub pixel: f64,
    /// Frames per second.
    pub frame_rate: f64,
    /// The standard deviation of the optical blur on the sample.
    pub blur: f64,
    /// The temperature of the unheated sample.
    pub ambient: f64,
    /// The standard deviation of the white noise.
    pub noise: f64,
    /// The standard deviation of the pixels' fixed offsets.
    pub pattern: f64,
    /// The signal follows Planck's law at this wavelength. Without one it is linear.
    pub wavelength: Option<f64>,
    /// The signal at which the camera clips.
    pub saturation: f64,
    /// Frames are 16-bit counts. Without this they are kelvin.
    pub counts: Option<Counts>,
    /// The share of pixels that are stuck at either end of the range.
    pub dead_pixels: f64,
    /// The share of frames that are lost.
    pub lost_frames: f64,
    /// Seeds everything that is random.
    pub seed: u64,
}

/// The conversion of the signal to counts.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Counts {
    /// Counts per kelvin.
    pub gain: f64,
    /// Counts at the ambient temperature.
    pub offset: f64,
}

impl Camera {
    /// A camera without any fault, which gives kelvin.
    pub fn ideal(height: usize, width: usize, pixel: f64, frame_rate: f64) -> Self {
        Self {
            height,
            width,
            pixel,
            frame_rate,
            blur: 0.0,
            ambient: 295.0,
            noise: 0.0,
            pattern: 0.0,
            wavelength: None,
            saturation: 1000.0,
            counts: None,
            dead_pixels: 0.0,
            lost_frames: 0.0,
            seed: 0,
        }
    }

    /// Turns rises into signals, by Planck's law if there is a `wavelength`.
    pub(super) fn radiate(&self, rises: &mut [f64]) {
        let ambient = self.ambient;
        if let Some(wavelength) = self.wavelength {
            let scale = SECOND_RADIATION_CONSTANT / wavelength;
            let radiance = |temperature: f64| 1.0 / ((scale / temperature).exp() - 1.0);
            let cold = radiance(ambient);
            let slope = cold * (1.0 + cold) * scale / ambient.powi(2);
            rises.iter_mut().for_each(|rise| *rise = (radiance(ambient + *rise) - cold) / slope);
        }
    }

    /// Whether the frame taken at tick `tick` of the camera's clock is lost. The first never is.
    pub(super) fn loses(&self, tick: u64) -> bool {
        tick > 0
            && self.lost_frames > 0.0
            && generator(self.seed, Purpose::LostFrames, &[tick]).random::<f64>() < self.lost_frames
    }
}

/// A camera whose fixed faults have been drawn.
pub(super) struct Sensor {
    pub camera: Camera,
    /// Each pixel's offset. A dead pixel's is infinite, so that it clips.
    offsets: Vec<f64>,
}

impl Sensor {
    pub fn new(camera: Camera) -> Self {
        let mut pattern = generator(camera.seed, Purpose::Pattern, &[]);
        let mut fate = generator(camera.seed, Purpose::DeadPixels, &[]);
        let offset = |_| match (fate.random::<f64>(), pattern.sample::<f64, _>(StandardNormal)) {
            (luck, sign) if luck < camera.dead_pixels => f64::INFINITY.copysign(sign),
            (_, offset) => camera.pattern * offset,
        };
        let offsets = (0..camera.height * camera.width).map(offset).collect();
        Self { camera, offsets }
    }

    /// Turns the rises of the frame at `tick` into the values that the camera gives, unrounded.
    pub fn expose(&self, tick: u64, frame: &mut [f64]) {
        let Camera { ambient, noise, saturation, .. } = self.camera;
        self.camera.radiate(frame);
        if noise > 0.0 {
            let mut random = generator(self.camera.seed, Purpose::Noise, &[tick]);
            for signal in frame.iter_mut() {
                *signal += noise * random.sample::<f64, _>(StandardNormal);
            }
        }
        let Counts { gain, offset } =
            self.camera.counts.unwrap_or(Counts { gain: 1.0, offset: ambient });
        for (signal, fixed) in frame.iter_mut().zip(&self.offsets) {
            *signal = (offset + gain * (*signal + fixed).min(saturation)).max(0.0);
        }
    }
}
