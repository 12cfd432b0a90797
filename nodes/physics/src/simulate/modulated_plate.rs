//! A plate under a modulated lamp, with voids below its face.

use std::f64::consts::TAU;

use num_complex::Complex64;

use super::void_field::{Plate, VoidField};
use super::{Camera, Film, Scene};

/// In diffusion lengths of the lowest frequency, below the deepest void: as good as a half-space.
const DEEP: f64 = 8.0;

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

impl Heating {
    /// That of sound material.
    fn wave(&self, time: f64) -> Complex64 {
        let angle = TAU * self.frequency * time + (self.phase - 45.0).to_radians();
        Complex64::from_polar(self.amplitude, angle)
    }
}

/// A flat-bottomed hole, drilled from the rear.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Void {
    /// Column and row.
    pub centre: [f64; 2],
    /// In metres.
    pub radius: f64,
    /// Below the face, in metres.
    pub depth: f64,
}

/// A half-space.
#[derive(Debug, Clone, PartialEq)]
pub struct ModulatedPlate {
    /// Through the thickness, in m²/s.
    pub diffusivity: f64,
    /// Along the face. With 0, heat flows only inwards.
    pub in_plane: f64,
    /// The lamp.
    pub heating: Vec<Heating>,
    /// Below the face.
    pub voids: Vec<Void>,
    /// The steady warming over the whole recording, in kelvin.
    pub drift: f64,
    /// Of the recording, in seconds.
    pub duration: f64,
}

struct Surface {
    plate: ModulatedPlate,
    zones: Vec<usize>,
    /// Each hole that heat flows around, with its rings' excess under each tone.
    fields: Vec<(VoidField, Vec<Vec<Complex64>>)>,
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
    pub fn film(mut self, camera: &Camera) -> Film {
        let blurred =
            if self.in_plane > 0.0 { std::mem::take(&mut self.voids) } else { Vec::new() };
        let lowest = self.heating.iter().map(|lamp| lamp.frequency).fold(f64::MAX, f64::min);
        let solved = |void: &Void| {
            let thickness = void.depth + DEEP * (2.0 * self.diffusivity / (TAU * lowest)).sqrt();
            let plate = Plate { through: self.diffusivity, in_plane: self.in_plane, thickness };
            let field = VoidField::new(plate, void, camera);
            let excess = |lamp: &Heating| field.excess(Complex64::new(0.0, TAU * lamp.frequency));
            let excess = self.heating.iter().map(excess).collect();
            (field, excess)
        };
        let fields = blurred.iter().map(solved).collect();
        let zones = zones(&self.voids, camera);
        let (start, duration) = (-0.5 / camera.frame_rate, self.duration);
        Film::new(camera.clone(), Surface { plate: self, zones, fields }, start, start + duration)
    }

    /// The face lags the flux by 45°. An insulated rear at `depth` multiplies it by coth(q·depth).
    fn rise(&self, time: f64, depth: Option<f64>) -> f64 {
        let tone = |lamp: &Heating| {
            let q = Complex64::new(0.0, TAU * lamp.frequency / self.diffusivity).sqrt();
            let echo = depth.map_or(Complex64::ZERO, |depth| (-2.0 * q * depth).exp());
            (lamp.wave(time) * (1.0 + echo) / (1.0 - echo)).re
        };
        self.drift * time / self.duration + self.heating.iter().map(tone).sum::<f64>()
    }
}

impl Scene for Surface {
    fn draw(&self, _: &Camera, time: f64, frame: &mut [f64]) {
        let depths = [None].into_iter().chain(self.plate.voids.iter().map(|void| Some(void.depth)));
        let rises: Vec<f64> = depths.map(|depth| self.plate.rise(time, depth)).collect();
        frame.iter_mut().zip(&self.zones).for_each(|(pixel, &zone)| *pixel += rises[zone]);
        for (field, tones) in &self.fields {
            for (lamp, excess) in self.plate.heating.iter().zip(tones) {
                let wave = lamp.wave(time);
                field.draw(&Vec::from_iter(excess.iter().map(|ring| (ring * wave).re)), frame);
            }
        }
    }
}
