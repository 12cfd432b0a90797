//! A plate after a flash or a long pulse, with holes below its face.

use std::f64::consts::PI;

use num_complex::Complex64;
use rayon::prelude::*;

use super::modulated_plate::{Void, zones};
use super::void_field::{Plate, VoidField};
use super::{Camera, Film, Scene};

/// The points on half of the contour. They invert a transform to about 1e-6 over four decades of time.
const POINTS: usize = 40;
/// The contour's angle, in radians.
const ANGLE: f64 = 1.0;

/// A plate with an insulated rear face, in SI units.
#[derive(Debug, Clone, PartialEq)]
pub struct FlashedPlate {
    /// Through the thickness.
    pub diffusivity: f64,
    /// Along the face. With 0, heat flows only inwards.
    pub in_plane: f64,
    /// Where there is no void.
    pub thickness: f64,
    /// Each reaches to the rear face.
    pub voids: Vec<Void>,
    /// The rise of a half-space one second after a flash of the same energy.
    pub rise: f64,
    /// How long the lamp is on; 0 for a flash.
    pub pulse: f64,
}

struct Surface {
    rise: f64,
    pulse: f64,
    /// The points of the contour, each with its weight times a half-space's transform.
    contour: Vec<(Complex64, Complex64)>,
    /// The youngest heat that the contour can tell.
    youngest: f64,
    zones: Vec<usize>,
    /// For each point of the contour, each zone's temperature over a half-space's.
    walls: Vec<Vec<Complex64>>,
    /// Each hole that heat flows around, with its rings' excess at each point of the contour.
    fields: Vec<(VoidField, Vec<Vec<Complex64>>)>,
}

/// The hyperbola of Weideman and Trefethen (2007), for times from `first` to `last`.
fn contour(first: f64, last: f64) -> Vec<(Complex64, Complex64)> {
    let opening = 4.0 * ANGLE - PI;
    let length = (((PI - 2.0 * ANGLE) * last / first + opening) / (opening * ANGLE.sin())).acosh();
    let (step, size) = (length / POINTS as f64, PI * opening * POINTS as f64 / (length * last));
    let point = |k: usize| {
        let angle = Complex64::new(-ANGLE, step * (k as f64 + 0.5));
        let s = size * (1.0 + angle.sin());
        (s, size * angle.cos() * step / PI * (PI / s).sqrt())
    };
    (0..POINTS).map(point).collect()
}

impl FlashedPlate {
    /// The recording from `wait` before the flash. The flash ends a frame that it does not warm.
    pub fn film(self, camera: &Camera, wait: f64, duration: f64) -> Film {
        let start = (0.5 - (wait * camera.frame_rate).round()) / camera.frame_rate;
        let youngest = 0.05 / camera.frame_rate;
        let contour = contour(youngest, (start + duration).max(100.0 * youngest));
        let plate =
            Plate { through: self.diffusivity, in_plane: self.in_plane, thickness: self.thickness };
        let (sharp, blurred) =
            self.voids.split_at(if self.in_plane > 0.0 { 0 } else { self.voids.len() });
        let depths = || [self.thickness].into_iter().chain(sharp.iter().map(|void| void.depth));
        let walls = contour
            .iter()
            .map(|&(s, _)| depths().map(|depth| plate.wall(s, depth)).collect())
            .collect();
        let solved = |void: &Void| {
            let field = VoidField::new(plate, void, camera);
            let excess = contour.par_iter().map(|&(s, _)| field.excess(s)).collect();
            (field, excess)
        };
        let (fields, zones) = (blurred.iter().map(solved).collect(), zones(sharp, camera));
        let surface =
            Surface { rise: self.rise, pulse: self.pulse, contour, youngest, zones, walls, fields };
        Film::new(camera.clone(), surface, start, start + duration)
    }
}

impl Surface {
    /// The weight of each point of the contour in the rise at `time`.
    fn weights(&self, time: f64) -> Vec<Complex64> {
        let weight = |&(s, weight): &(Complex64, Complex64)| {
            if self.pulse < self.youngest {
                return self.rise * weight * (s * (time - self.pulse / 2.0)).exp();
            }
            // A pulse is a step up and a step down.
            let step = |age: f64| {
                if age > self.youngest / 10.0 { (s * age).exp() } else { Complex64::ZERO }
            };
            self.rise * weight * (step(time) - step(time - self.pulse)) / (s * self.pulse)
        };
        self.contour.iter().map(weight).collect()
    }
}

impl Scene for Surface {
    fn draw(&self, camera: &Camera, time: f64, frame: &mut [f64]) {
        if time * camera.frame_rate > 0.5 {
            let weights = self.weights(time);
            let inverted = |transforms: &[Vec<Complex64>]| {
                let at = |k: usize| {
                    transforms.iter().zip(&weights).map(|(all, weight)| (all[k] * weight).re).sum()
                };
                Vec::<f64>::from_iter((0..transforms[0].len()).map(at))
            };
            let rises = inverted(&self.walls);
            frame.iter_mut().zip(&self.zones).for_each(|(pixel, &zone)| *pixel += rises[zone]);
            self.fields.iter().for_each(|(field, excess)| field.draw(&inverted(excess), frame));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The rise at the middle of a hole 1 mm deep, and far from it, in each of 100 frames.
    fn rises(in_plane: f64, radius: f64, pulse: f64) -> [Vec<f64>; 2] {
        let voids = vec![Void { centre: [0.0, 0.0], radius, depth: 1e-3 }];
        let plate =
            FlashedPlate { diffusivity: 1e-6, in_plane, thickness: 20e-3, voids, rise: 1.0, pulse };
        let frames = plate.film(&Camera::ideal(1, 60, 1e-3, 50.0), 0.0, 2.0).frames::<f64>();
        [0, 59].map(|col| (0..100).map(|frame| frames[[frame, 0, col]] - 295.0).collect())
    }

    #[test]
    fn a_wide_hole_follows_the_series_of_images_and_heat_flows_around_a_narrow_one() {
        let images = |time: f64| {
            (-20..=20).map(|n| (-f64::from(n * n) / time).exp()).sum::<f64>() / time.sqrt()
        };
        for (in_plane, within) in [(0.0, 1e-5), (1e-6, 7e-3)] {
            let [hole, sound] = rises(in_plane, 15e-3, 0.0);
            for (frame, time) in (0..100).map(|frame| (frame, 0.02 * (frame + 1) as f64)) {
                assert!(
                    (hole[frame] / images(time) - 1.0).abs() < within,
                    "{frame}: {}",
                    hole[frame]
                );
                assert!((sound[frame] * time.sqrt() - 1.0).abs() < 1e-5);
            }
        }
        let [narrow, sound] = rises(1e-6, 1e-3, 0.0);
        assert!((1.02..1.3).contains(&(narrow[99] / sound[99])), "{}", narrow[99] / sound[99]);
    }

    #[test]
    fn a_long_pulse_warms_a_half_space_as_the_root_of_the_time() {
        let [_, sound] = rises(0.0, 1e-3, 0.51);
        for (rise, time) in sound.iter().zip((1..).map(|frame| 0.02 * f64::from(frame))) {
            let exact = 2.0 * (time.sqrt() - (time - 0.51).max(0.0).sqrt()) / 0.51;
            assert!((rise / exact - 1.0).abs() < 1e-4, "{time}");
        }
    }
}
