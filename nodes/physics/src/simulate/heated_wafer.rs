//! A wafer that is heated at its rim, and crossed by a chopped beam.
//!
//! The temperature is stepped through time on a radial grid, from a wafer at rest. No Bessel
//! function and no complex amplitude is used.

use std::f64::consts::TAU;

use rand::RngExt;
use rand_distr::StandardNormal;

use super::random::{Purpose, generator};
use super::{Camera, Film, Scene};

/// Radial cells, and time steps in one period of the heater.
const CELLS: usize = 150;
const STEPS: f64 = 250.0;

/// A straight scratch, one pixel wide. It passes 70 % of the beam, and doubles its modulation.
pub type Scratch = [[f64; 2]; 2];

/// The experiment. Values are SI, and signals are in the camera's kelvin.
#[derive(Debug, Clone, PartialEq)]
pub struct HeatedWafer {
    /// In the plane.
    pub diffusivity: f64,
    /// Per volume.
    pub heat_capacity: f64,
    /// Of the wafer.
    pub thickness: f64,
    /// At each face.
    pub heat_transfer: f64,
    /// The relative change of the transmittance per kelvin.
    pub kappa: f64,
    /// Each from one place to another.
    pub scratches: Vec<Scratch>,
    /// Of the heater's opening, as column and row. Outside the opening the scene is opaque.
    pub centre: [f64; 2],
    /// Of the opening.
    pub radius: f64,
    /// The rim follows `amplitude·sin(2π·frequency·t)` from when the heater starts.
    pub frequency: f64,
    /// Half of peak-to-peak.
    pub amplitude: f64,
    /// How long the heater runs before the first frame.
    pub warm_up: f64,
    /// The transmitted signal at the centre. At the rim it is a third less.
    pub beam: f64,
    /// The standard deviation of the lamp's relative random walk over one period of the heater.
    pub wander: f64,
    /// The chopper is open for the first half of each of its periods.
    pub chopper: f64,
    /// When the chopper stops, and stays open.
    pub chopper_stops: f64,
    /// Of the recording.
    pub duration: f64,
}

struct Stage {
    wafer: HeatedWafer,
    emitter: Camera,
    /// At each time step, the rise at each node, and the lamp's level.
    history: Vec<([f32; CELLS + 1], f64)>,
    /// For each pixel: its place on the grid, its beam, and its κ.
    pixels: Vec<(f64, f64, f64)>,
}

impl HeatedWafer {
    /// The recording.
    pub fn film(self, camera: &Camera) -> Film {
        let pixel = |at: usize| {
            let point = [(at % camera.width) as f64, (at / camera.width) as f64];
            let r = (point[0] - self.centre[0]).hypot(point[1] - self.centre[1]) * camera.pixel;
            let rho = (r / self.radius).min(1.0);
            let open = ((self.radius - r) / camera.pixel + 0.5).clamp(0.0, 1.0);
            let scratched = self.scratches.iter().any(|scratch| distance(point, scratch) < 0.5);
            let (passed, kappa) =
                if scratched { (0.7, 2.0 * self.kappa) } else { (1.0, self.kappa) };
            (rho * CELLS as f64, self.beam * open * passed * (1.0 - rho * rho / 3.0), kappa)
        };
        let pixels = (0..camera.height * camera.width).map(pixel).collect();
        let (history, duration) = (self.history(camera), self.duration);
        // Planck's law bends the emission alone, so the camera itself stays linear.
        let (emitter, camera) = (camera.clone(), Camera { wavelength: None, ..camera.clone() });
        Film::new(camera, Stage { wafer: self, emitter, history, pixels }, 0.0, duration)
    }

    /// Crank-Nicolson on finite volumes.
    fn history(&self, camera: &Camera) -> Vec<([f32; CELLS + 1], f64)> {
        let (dt, dr) = (1.0 / (STEPS * self.frequency), self.radius / CELLS as f64);
        let spread = self.diffusivity * dt / (2.0 * dr * dr);
        let loss = self.heat_transfer * dt / (self.heat_capacity * self.thickness);
        // Half a step's exchange with the node inside, and with the one outside.
        let links: [(f64, f64); CELLS] = std::array::from_fn(|node| match node as f64 {
            0.0 => (0.0, 4.0 * spread),
            node => (spread * (1.0 - 0.5 / node), spread * (1.0 + 0.5 / node)),
        });
        let mut random = generator(camera.seed, Purpose::Texture, &[]);
        let (mut rise, mut lamp, mut history) = ([0.0; CELLS + 1], 1.0, Vec::new());
        let early = (self.warm_up / dt).ceil() as i64;
        for step in -early..=(self.duration / dt) as i64 + 2 {
            let heated = (self.warm_up + step as f64 * dt).max(0.0);
            // Each node's new value, as a constant and a share of the next one's.
            let mut chain = [(0.0, 0.0); CELLS + 1];
            for (node, &(inner, outer)) in links.iter().enumerate() {
                let leaving = inner + outer + loss;
                let known = (1.0 - leaving) * rise[node]
                    + inner * rise[node.saturating_sub(1)]
                    + outer * rise[node + 1];
                let pivot = 1.0 + leaving - inner * chain[node].1;
                chain[node + 1] = ((known + inner * chain[node].0) / pivot, outer / pivot);
            }
            rise[CELLS] = self.amplitude * (TAU * self.frequency * heated).sin();
            for node in (0..CELLS).rev() {
                rise[node] = chain[node + 1].0 + chain[node + 1].1 * rise[node + 1];
            }
            if step >= 0 {
                history.push((rise.map(|rise| rise as f32), lamp));
                lamp += self.wander / STEPS.sqrt() * random.sample::<f64, _>(StandardNormal);
            }
        }
        history
    }
}

fn distance(point: [f64; 2], [from, to]: &Scratch) -> f64 {
    let (along, off) =
        ([to[0] - from[0], to[1] - from[1]], [point[0] - from[0], point[1] - from[1]]);
    let length = (along[0] * along[0] + along[1] * along[1]).max(1e-12);
    let share = ((off[0] * along[0] + off[1] * along[1]) / length).clamp(0.0, 1.0);
    (off[0] - share * along[0]).hypot(off[1] - share * along[1])
}

impl Scene for Stage {
    fn draw(&self, _: &Camera, time: f64, frame: &mut [f64]) {
        let mixed = |a: f64, b: f64, share: f64| a + (b - a) * share;
        let place = time * self.wafer.frequency * STEPS;
        let step = (place as usize).min(self.history.len() - 2);
        let (before, after, later) =
            (&self.history[step], &self.history[step + 1], place - step as f64);
        let rise: [f64; CELLS + 1] =
            std::array::from_fn(|node| mixed(before.0[node].into(), after.0[node].into(), later));
        let mut emission = rise;
        self.emitter.radiate(&mut emission);
        let open = (time * self.wafer.chopper).fract() < 0.5 || time > self.wafer.chopper_stops;
        let lamp = if open { mixed(before.1, after.1, later) } else { 0.0 };
        for (signal, &(place, beam, kappa)) in frame.iter_mut().zip(&self.pixels) {
            let node = (place as usize).min(CELLS - 1);
            let here = |of: &[f64]| mixed(of[node], of[node + 1], place - node as f64);
            *signal += here(&emission) + lamp * beam * (1.0 + kappa * here(&rise));
        }
    }
}
