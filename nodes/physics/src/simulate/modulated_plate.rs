//! A plate under a modulated lamp, with voids below its face.

use std::f64::consts::TAU;

use num_complex::Complex64;

use super::{Camera, Film, Scene};

/// One sinusoid of the lamp's flux, `cos(2πft + phase)`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Heating {
    /// In hertz.
    pub frequency: f64,
    /// The amplitude of the temperature that it gives on sound material.
    pub amplitude: f64,
    /// In degrees.
    pub phase: f64,
}

/// A flat, insulating disc inside the plate.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Void {
    /// Column and row.
    pub centre: [f64; 2],
    /// In metres.
    pub radius: f64,
    /// Below the face, in metres.
    pub depth: f64,
}

/// A half-space in which heat flows only inwards.
#[derive(Debug, Clone, PartialEq)]
pub struct ModulatedPlate {
    /// In m²/s.
    pub diffusivity: f64,
    /// The lamp.
    pub heating: Vec<Heating>,
    /// Where two overlap, the shallower counts.
    pub voids: Vec<Void>,
    /// The steady warming over the whole recording, in kelvin.
    pub drift: f64,
    /// Of the recording, in seconds.
    pub duration: f64,
}

struct Surface {
    plate: ModulatedPlate,
    zones: Vec<usize>,
}

/// For each pixel: 0 on sound material, or one more than its void's place in the list.
pub(super) fn zones(voids: &[Void], camera: &Camera) -> Vec<usize> {
    let zone = |at: usize| {
        let (x, y) = ((at % camera.width) as f64, (at / camera.width) as f64);
        let below = (1..).zip(voids).filter(|(_, void)| {
            (x - void.centre[0]).hypot(y - void.centre[1]) * camera.pixel <= void.radius
        });
        below.min_by(|a, b| a.1.depth.total_cmp(&b.1.depth)).map_or(0, |(zone, _)| zone)
    };
    (0..camera.height * camera.width).map(zone).collect()
}

impl ModulatedPlate {
    /// The recording. Its first frame is taken at time zero of the lamp.
    pub fn film(self, camera: &Camera) -> Film {
        let zones = zones(&self.voids, camera);
        let (start, duration) = (-0.5 / camera.frame_rate, self.duration);
        Film::new(camera.clone(), Surface { plate: self, zones }, start, start + duration)
    }

    /// The face lags the flux by 45°. An insulated rear at `depth` multiplies it by coth(q·depth).
    fn rise(&self, time: f64, depth: Option<f64>) -> f64 {
        let tone = |lamp: &Heating| {
            let q = Complex64::new(0.0, TAU * lamp.frequency / self.diffusivity).sqrt();
            let echo = depth.map_or(Complex64::ZERO, |depth| (-2.0 * q * depth).exp());
            let angle = TAU * lamp.frequency * time + (lamp.phase - 45.0).to_radians();
            (Complex64::from_polar(lamp.amplitude, angle) * (1.0 + echo) / (1.0 - echo)).re
        };
        self.drift * time / self.duration + self.heating.iter().map(tone).sum::<f64>()
    }
}

impl Scene for Surface {
    fn draw(&self, _: &Camera, time: f64, frame: &mut [f64]) {
        let depths = [None].into_iter().chain(self.plate.voids.iter().map(|void| Some(void.depth)));
        let rises: Vec<f64> = depths.map(|depth| self.plate.rise(time, depth)).collect();
        frame.iter_mut().zip(&self.zones).for_each(|(pixel, &zone)| *pixel += rises[zone]);
    }
}
