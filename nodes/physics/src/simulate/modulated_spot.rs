//! A modulated Gaussian spot on a fibre, a sheet or a half-space, and a strip heated at one end.
//!
//! The wave is summed over spatial frequencies, and so is true under the spot too.

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;
use rayon::prelude::*;

use super::{Camera, Film, Scene};

/// Entries of the table of distances in one pixel.
const FINENESS: f64 = 4.0;
const MAX_TERMS: f64 = 50_000.0;

/// What the spot heats. Lengths are in metres.
#[derive(Debug, Clone, Copy, PartialEq)]
#[allow(missing_docs)]
pub enum Body {
    Fibre {
        width: f64,
    },
    Sheet,
    Bulk,
    /// It starts at the spot's centre, and all of that end is heated.
    Strip {
        width: f64,
        length: f64,
    },
}

/// The experiment, in SI units.
#[derive(Debug, Clone, PartialEq)]
pub struct ModulatedSpot {
    /// What is heated.
    pub body: Body,
    /// Along it.
    pub diffusivity: f64,
    /// The rate at which a thin body cools to its surroundings, in 1/s.
    pub loss_rate: f64,
    /// Of a fibre or a strip, in degrees from +x towards +y.
    pub direction: f64,
    /// Column and row.
    pub centre: [f64; 2],
    /// Where the intensity has fallen to 1/e².
    pub radius: f64,
    /// Of the modulation.
    pub frequency: f64,
    /// Of the temperature at the centre.
    pub amplitude: f64,
}

struct Surface {
    frequency: f64,
    waves: Vec<Complex64>,
}

impl ModulatedSpot {
    /// The recording, in the steady state.
    pub fn film(self, camera: &Camera, duration: f64) -> Film {
        let offset = |at: usize| {
            let place = Complex64::new(
                (at % camera.width) as f64 - self.centre[0],
                (at / camera.width) as f64 - self.centre[1],
            );
            place * Complex64::cis(-self.direction.to_radians())
        };
        let reach = (camera.height as f64).hypot(camera.width as f64);
        let table: Vec<Complex64> = (0..(reach * FINENESS) as usize + 2)
            .into_par_iter()
            .map(|k| self.wave(k as f64 * camera.pixel / FINENESS, reach * camera.pixel))
            .collect();
        let wave = |at: usize| {
            let offset = offset(at);
            let covered =
                |width: f64| ((width / camera.pixel + 1.0) / 2.0 - offset.im.abs()).clamp(0.0, 1.0);
            let (distance, share) = match self.body {
                Body::Sheet | Body::Bulk => (offset.norm(), 1.0),
                Body::Fibre { width } => (offset.re.abs(), covered(width)),
                Body::Strip { width, length }
                    if (0.0..=length / camera.pixel).contains(&offset.re) =>
                {
                    (offset.re, covered(width))
                }
                Body::Strip { .. } => (0.0, 0.0),
            };
            let (entry, part) = ((distance * FINENESS) as usize, (distance * FINENESS).fract());
            let between = table
                .get(entry..entry + 2)
                .map_or(Complex64::ZERO, |pair| pair[0] + part * (pair[1] - pair[0]));
            between * share * self.amplitude / table[0].norm()
        };
        let waves = (0..camera.height * camera.width).map(wave).collect();
        Film::new(camera.clone(), Surface { frequency: self.frequency, waves }, 0.0, duration)
    }

    /// At a `distance` of up to `reach`, in any unit.
    fn wave(&self, distance: f64, reach: f64) -> Complex64 {
        let square = Complex64::new(self.loss_rate, TAU * self.frequency) / self.diffusivity;
        if let Body::Strip { length, .. } = self.body {
            // The cosine series of a flux at one end, less its limit at zero frequency, converges fast.
            let x = (distance / length).min(1.0);
            let term = |n: u32| {
                let k = f64::from(n) * PI / length;
                2.0 * (k * x * length).cos() * ((k * k + square).inv() - 1.0 / (k * k))
            };
            return square.inv()
                + length * length * (1.0 / 3.0 - x + x * x / 2.0)
                + (1..2000).map(term).sum::<Complex64>();
        }
        let highest = 11.0 / self.radius;
        let step = (0.02 * square.norm().sqrt()).min(0.5 / reach).max(highest / MAX_TERMS);
        let term = |n: usize| {
            let k = (n as f64 + 0.5) * step;
            let response = match self.body {
                Body::Sheet => k * libm::j0(k * distance) / (k * k + square),
                Body::Bulk => k * libm::j0(k * distance) / (k * k + square).sqrt(),
                _ => (k * distance).cos() / (k * k + square),
            };
            response * (-(k * self.radius).powi(2) / 8.0).exp()
        };
        // The midpoint rule errs by a twenty-fourth of the slope at zero (Euler and Maclaurin).
        let slope = match self.body {
            Body::Sheet => square.inv(),
            Body::Bulk => square.sqrt().inv(),
            _ => Complex64::ZERO,
        };
        (0..(highest / step).ceil() as usize).map(term).sum::<Complex64>() - slope * step / 24.0
    }
}

impl Scene for Surface {
    fn draw(&self, _: &Camera, time: f64, frame: &mut [f64]) {
        let turn = Complex64::cis(TAU * self.frequency * time);
        frame.iter_mut().zip(&self.waves).for_each(|(pixel, wave)| *pixel += (wave * turn).re);
    }
}
