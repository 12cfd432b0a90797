//! The face's temperature around a flat-bottomed hole, in Laplace's domain, with heat flowing around it.
//!
//! It is solved by finite volumes in radius and depth, which are good to 0.7 % of the rise.
//! Where a plate has several holes, what each adds
//! to the sound face is summed, which holds while they are further apart than heat has spread.

use num_complex::Complex64;

use super::Camera;
use super::modulated_plate::Void;

/// The cells along a radius, within the hole and around it.
const RINGS: (usize, usize) = (16, 26);
/// The cells in depth, above the hole and beside it.
const LAYERS: (usize, usize) = (18, 12);

/// A plate in SI units, whose rear face is insulated.
#[derive(Debug, Clone, Copy)]
pub(super) struct Plate {
    pub through: f64,
    pub in_plane: f64,
    pub thickness: f64,
}

/// One hole as a camera sees it.
pub(super) struct VoidField {
    plate: Plate,
    depth: f64,
    /// The cells' borders.
    radii: Vec<f64>,
    depths: Vec<f64>,
    /// For each pixel, the ring within it, and how far it lies towards the next.
    places: Vec<(u16, f32)>,
}

impl Plate {
    /// The face's temperature over that of a half-space, for a wall of this `depth`.
    pub fn wall(&self, s: Complex64, depth: f64) -> Complex64 {
        let echo = (-2.0 * depth * (s / self.through).sqrt()).exp();
        (1.0 + echo) / (1.0 - echo)
    }
}

impl VoidField {
    pub fn new(plate: Plate, void: &Void, camera: &Camera) -> Self {
        let far = 2.0 * camera.pixel * (camera.width as f64).hypot(camera.height as f64);
        // The cells are finest at the rim and at the hole's bottom, where the heat turns.
        let graded = |count: usize, power: f64| {
            (1..=count).map(move |k| (k as f64 / count as f64).powf(power))
        };
        let mut radii =
            Vec::from_iter(graded(RINGS.0, 1.8).rev().map(|share| void.radius * (1.0 - share)));
        radii.extend(
            [0.0].into_iter().chain(graded(RINGS.1, 3.0)).map(|share| void.radius + far * share),
        );
        let depth = void.depth.min(0.999 * plate.thickness);
        let mut depths = Vec::from_iter((0..=LAYERS.0).map(|k| depth * k as f64 / LAYERS.0 as f64));
        depths.extend(graded(LAYERS.1, 2.2).map(|share| depth + (plate.thickness - depth) * share));
        let middles = Vec::from_iter(radii.windows(2).map(|pair| pair[0].midpoint(pair[1])));
        let place = |at: usize| {
            let (x, y) = ((at % camera.width) as f64, (at / camera.width) as f64);
            let radius = (x - void.centre[0]).hypot(y - void.centre[1]) * camera.pixel;
            let ring =
                middles.partition_point(|&middle| middle < radius).clamp(1, middles.len() - 1) - 1;
            let part = (radius - middles[ring]) / (middles[ring + 1] - middles[ring]);
            (ring as u16, part.clamp(0.0, 1.0) as f32)
        };
        Self {
            plate,
            depth,
            radii,
            depths,
            places: (0..camera.height * camera.width).map(place).collect(),
        }
    }

    /// For each ring, what the hole adds to the sound face, over a half-space's temperature.
    pub fn excess(&self, s: Complex64) -> Vec<Complex64> {
        let (rings, layers) = (self.radii.len() - 1, self.depths.len() - 1);
        let middle = |borders: &[f64], k: usize| borders[k].midpoint(borders[k + 1]);
        let area =
            |ring: usize| middle(&self.radii, ring) * (self.radii[ring + 1] - self.radii[ring]);
        let is_solid = |ring: usize, layer: usize| ring >= RINGS.0 || layer < LAYERS.0;
        // Row i holds the matrix from its diagonal on. It is symmetric.
        let mut band = vec![vec![Complex64::ZERO; layers + 1]; rings * layers];
        let mut heat = vec![Complex64::ZERO; rings * layers];
        for (ring, layer) in (0..rings).flat_map(|ring| (0..layers).map(move |layer| (ring, layer)))
        {
            let (cell, height) =
                (ring * layers + layer, self.depths[layer + 1] - self.depths[layer]);
            band[cell][0] += s * area(ring) * height;
            heat[cell] += if layer == 0 { area(ring) } else { 0.0 };
            let mut link = |step: usize, conductance: f64| {
                band[cell][0] += conductance;
                band[cell][step] -= conductance;
                band[cell + step][0] += conductance;
            };
            if layer + 1 < layers && is_solid(ring, layer + 1) {
                let way = middle(&self.depths, layer + 1) - middle(&self.depths, layer);
                link(1, self.plate.through * area(ring) / way);
            }
            if ring + 1 < rings && is_solid(ring, layer) {
                let way = middle(&self.radii, ring + 1) - middle(&self.radii, ring);
                link(layers, self.plate.in_plane * self.radii[ring + 1] * height / way);
            }
        }
        solve_banded(&mut band, &mut heat);
        // The outermost ring is sound on the same grid, so the difference is free of the grid's error
        // at the face.
        let half_space = (s * self.plate.through).sqrt().inv();
        let sound = heat[(rings - 1) * layers];
        let reaches = (s / self.plate.through).sqrt().re * self.depth < 12.0;
        (0..rings)
            .map(|ring| (heat[ring * layers] - sound) / half_space * f64::from(reaches))
            .collect()
    }

    /// Adds a value for each ring to an image.
    pub fn draw(&self, rings: &[f64], frame: &mut [f64]) {
        for (pixel, &(ring, part)) in frame.iter_mut().zip(&self.places) {
            let (inner, outer) = (rings[ring as usize], rings[ring as usize + 1]);
            *pixel += inner + f64::from(part) * (outer - inner);
        }
    }
}

/// Gauss's elimination in a symmetric band, which leaves the solution in `values`.
fn solve_banded(band: &mut [Vec<Complex64>], values: &mut [Complex64]) {
    for row in 0..band.len() {
        let (pivot, below) = band[row..].split_at_mut(1);
        let (pivot, inverse, own) = (&pivot[0], pivot[0][0].inv(), values[row]);
        for (step, other) in (1..pivot.len()).zip(below) {
            let factor = pivot[step] * inverse;
            other.iter_mut().zip(&pivot[step..]).for_each(|(cell, above)| *cell -= factor * above);
            values[row + step] -= factor * own;
        }
    }
    for row in (0..band.len()).rev() {
        let known: Complex64 =
            band[row][1..].iter().zip(&values[row + 1..]).map(|(a, b)| a * b).sum();
        values[row] = (values[row] - known) / band[row][0];
    }
}
