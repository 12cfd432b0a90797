//! A coated surface under modulated heating, by thermal quadrupoles.

use std::f64::consts::TAU;

use num_complex::Complex64;
use rand_distr::{Distribution, StandardNormal};

use super::random::{Purpose, generator};
use super::{Camera, Film, Scene};

const AIR_EFFUSIVITY: f64 = 5.5;

/// A uniform slab.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Slab {
    /// In m²/s.
    pub diffusivity: f64,
    /// In W·√s/m²/K.
    pub effusivity: f64,
}

/// Layers on a substrate, and the instrument that looks at them. Heat flows only inwards.
#[derive(Debug, Clone, PartialEq)]
pub struct Coated {
    /// From the top.
    pub layers: Vec<Slab>,
    /// Under them.
    pub substrate: Slab,
    /// With air behind it. Without this the substrate is a half-space.
    pub substrate_thickness: Option<f64>,
    /// The loss at each free face, in W/m²/K.
    pub heat_transfer: f64,
    /// What the instrument adds to every phase, in degrees.
    pub offset: f64,
    /// The time by which the instrument's signal is late.
    pub delay: f64,
}

impl Coated {
    /// The surface's temperature per flux, as the instrument shows it.
    pub fn wave(&self, thickness: &[f64], frequency: f64) -> Complex64 {
        let root = Complex64::new(0.0, TAU * frequency).sqrt();
        let to_air = AIR_EFFUSIVITY * root + self.heat_transfer;
        let rear = self.substrate_thickness.map_or(self.substrate.effusivity * root, |_| to_air);
        let slabs = self.layers.iter().zip(thickness.iter().copied());
        let slabs = slabs.chain(self.substrate_thickness.map(|depth| (&self.substrate, depth)));
        let (temperature, flux) = slabs.rfold((Complex64::ONE, rear), |(t, q), (slab, depth)| {
            // The quadrupole's matrix is divided by its cosh, which cancels in the end.
            let x = root * depth / slab.diffusivity.sqrt();
            let tanh = if x.re > 30.0 { Complex64::ONE } else { x.tanh() };
            let admittance = slab.effusivity * root;
            (t + q * tanh / admittance, q + t * tanh * admittance)
        });
        let turn = self.offset.to_radians() - TAU * frequency * self.delay;
        temperature / (flux + to_air * temperature) * Complex64::cis(turn)
    }

    /// A recording of a panel under a lamp with all `frequencies` at once, each of which gives a
    /// mean `amplitude`. Within their `ranges`, odd layers thicken to the right and even ones
    /// downwards. The first frame is taken at time zero of the lamp.
    pub fn film(
        &self,
        ranges: &[[f64; 2]],
        frequencies: &[f64],
        amplitude: f64,
        camera: &Camera,
        duration: f64,
    ) -> Film {
        let thickness = |at: usize| -> Vec<f64> {
            let shares = [(at % camera.width, camera.width), (at / camera.width, camera.height)]
                .map(|(place, size)| place as f64 / (size - 1).max(1) as f64);
            let ramps = ranges.iter().zip(shares.into_iter().cycle());
            ramps.map(|([low, high], share)| low + (high - low) * share).collect()
        };
        let tone = |&frequency: &f64| {
            let pixels = 0..camera.height * camera.width;
            let mut waves: Vec<_> = pixels.map(|at| self.wave(&thickness(at), frequency)).collect();
            let mean = waves.iter().map(|wave| wave.norm()).sum::<f64>() / waves.len() as f64;
            waves.iter_mut().for_each(|wave| *wave *= amplitude / mean);
            (frequency, waves)
        };
        let start = -0.5 / camera.frame_rate;
        Film::new(
            camera.clone(),
            Panel(frequencies.iter().map(tone).collect()),
            start,
            start + duration,
        )
    }
}

/// The errors of one sample's readings: standard normal numbers.
pub fn errors(seed: u64, sample: usize) -> impl FnMut() -> f64 {
    let mut random = generator(seed, Purpose::Noise, &[sample as u64]);
    move || StandardNormal.sample(&mut random)
}

/// Each frequency, with every pixel's wave.
struct Panel(Vec<(f64, Vec<Complex64>)>);

impl Scene for Panel {
    fn draw(&self, _: &Camera, time: f64, frame: &mut [f64]) {
        for (frequency, waves) in &self.0 {
            let turn = Complex64::cis(TAU * frequency * time);
            frame.iter_mut().zip(waves).for_each(|(pixel, wave)| *pixel += (wave * turn).re);
        }
    }
}
