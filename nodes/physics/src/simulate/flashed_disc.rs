//! A flashed disc, by finite volumes in depth and in radius, which are solved exactly in time.

use nalgebra::DMatrix;

use super::{Camera, Film, Scene};

/// The cells through the thickness. They give a front face to 0.1 % from a·t/L² = 0.005 on.
const SLICES: usize = 120;
const RINGS: usize = 64;

/// A disc in the middle of the image, in SI units.
#[derive(Debug, Clone, Copy)]
pub struct FlashedDisc {
    /// In all directions.
    pub diffusivity: f64,
    /// Its thickness.
    pub thickness: f64,
    /// Its diameter.
    pub diameter: f64,
    /// That of the even beam.
    pub beam_diameter: f64,
    /// The heat transfer coefficient of every face, times the thickness over the conductivity.
    pub biot: f64,
    /// The length of the rectangular pulse, which may be zero.
    pub pulse: f64,
    /// The rise at which it would settle without losses.
    pub rise: f64,
    /// Whether the flashed face is the one that is seen.
    pub is_front: bool,
}

/// The rates of a chain of cells, and the value of each mode in each cell.
fn modes(volumes: &[f64], links: &[f64], losses: [f64; 2]) -> (Vec<f64>, DMatrix<f64>) {
    let count = volumes.len();
    let mut flows = DMatrix::zeros(count, count);
    for (cell, link) in links.iter().enumerate() {
        for (one, other) in [(cell, cell + 1), (cell + 1, cell)] {
            flows[(one, one)] += link;
            flows[(one, other)] -= link;
        }
    }
    flows[(0, 0)] += losses[0];
    flows[(count - 1, count - 1)] += losses[1];
    let even =
        flows.map_with_location(|row, col, flow: f64| flow / (volumes[row] * volumes[col]).sqrt());
    let found = even.symmetric_eigen();
    let shapes = found.eigenvectors.map_with_location(|row, _, value| value / volumes[row].sqrt());
    (found.eigenvalues.iter().map(|rate| rate.max(0.0)).collect(), shapes)
}

/// A disc that has been solved.
pub struct Cooling {
    disc: FlashedDisc,
    /// The rate of each mode in depth, and its share of the face that is seen.
    depth: Vec<(f64, f64)>,
    /// The rate of each radial mode, and its share of each ring.
    radial: Vec<(f64, Vec<f64>)>,
}

impl FlashedDisc {
    /// Solves it.
    pub fn cooling(self) -> Cooling {
        let (slice, radius) = (1.0 / SLICES as f64, self.diameter / 2.0);
        let volumes: Vec<f64> =
            (0..=SLICES).map(|at| if at % SLICES == 0 { slice / 2.0 } else { slice }).collect();
        let (rates, shapes) = modes(&volumes, &[1.0 / slice; SLICES], [self.biot; 2]);
        let (seen, speed) =
            (if self.is_front { 0 } else { SLICES }, self.diffusivity / self.thickness.powi(2));
        let depth = rates
            .iter()
            .enumerate()
            .map(|(mode, rate)| (speed * rate, shapes[(0, mode)] * shapes[(seen, mode)]))
            .collect();

        // Ring k lies around the radius k / RINGS.
        let border = |ring: usize| ((ring as f64 - 0.5) / RINGS as f64).clamp(0.0, 1.0);
        let area = |ring: usize, limit: f64| {
            border(ring + 1).min(limit).powi(2) - border(ring).min(limit).powi(2)
        };
        let areas: Vec<f64> = (0..=RINGS).map(|ring| area(ring, 1.0)).collect();
        let links: Vec<f64> = (1..=RINGS).map(|ring| 2.0 * border(ring) * RINGS as f64).collect();
        let (rates, shapes) =
            modes(&areas, &links, [0.0, 2.0 * self.biot * radius / self.thickness]);
        let beam = (self.beam_diameter / self.diameter).min(1.0);
        let radial = rates.iter().zip(shapes.column_iter()).map(|(rate, shape)| {
            let heated: f64 =
                shape.iter().enumerate().map(|(ring, value)| value * area(ring, beam)).sum();
            (
                self.diffusivity * rate / (radius * radius),
                shape.iter().map(|value| value * heated / (beam * beam)).collect(),
            )
        });
        Cooling { disc: self, depth, radial: radial.collect() }
    }

    /// Films it for `duration`, with the pulse beginning `wait` after the first frame.
    pub fn film(self, camera: Camera, wait: f64, duration: f64) -> Film {
        let start = -wait - 0.5 / camera.frame_rate;
        Film::new(camera, self.cooling(), start, start + duration)
    }
}

impl Cooling {
    /// The rise at `time` after the pulse's start, at even steps from the centre to the rim.
    pub fn profile(&self, time: f64) -> Vec<f64> {
        let (mut rings, pulse) = (vec![0.0; RINGS + 1], self.disc.pulse);
        let lit = time.min(pulse);
        let left = |rate: f64| match rate * pulse {
            0.0 if pulse > 0.0 => lit / pulse,
            0.0 => (-rate * time).exp(),
            whole => -(-rate * lit).exp_m1() / whole * (-rate * (time - lit)).exp(),
        };
        for (sideways, shape) in self.radial.iter().filter(|_| time > 0.0) {
            let size: f64 =
                self.depth.iter().map(|(rate, share)| share * left(rate + sideways)).sum();
            rings
                .iter_mut()
                .zip(shape)
                .for_each(|(ring, value)| *ring += self.disc.rise * size * value);
        }
        rings
    }
}

impl Scene for Cooling {
    fn draw(&self, camera: &Camera, time: f64, frame: &mut [f64]) {
        let rings = self.profile(time);
        for (place, pixel) in frame.iter_mut().enumerate() {
            let off =
                |own: usize, count: usize| (own as f64 - (count as f64 - 1.0) / 2.0) * camera.pixel;
            let distance = off(place % camera.width, camera.width)
                .hypot(off(place / camera.width, camera.height));
            let ring = 2.0 * distance / self.disc.diameter * RINGS as f64;
            if let Some([inner, outer, ..]) = rings.get(ring as usize..) {
                *pixel += inner + ring.fract() * (outer - inner);
            }
        }
    }
}
