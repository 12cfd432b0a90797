//! A plate after a flash, with voids below its face. Heat flows only inwards.

use super::modulated_plate::{Void, zones};
use super::{Camera, Film, Scene};

/// A plate with an insulated rear face, in SI units.
#[derive(Debug, Clone, PartialEq)]
pub struct FlashedPlate {
    /// Through the thickness.
    pub diffusivity: f64,
    /// Where there is no void.
    pub thickness: f64,
    /// Where two overlap, the shallower counts.
    pub voids: Vec<Void>,
    /// The rise of a half-space one second after the flash.
    pub rise: f64,
}

struct Surface {
    plate: FlashedPlate,
    zones: Vec<usize>,
}

impl FlashedPlate {
    /// The recording from `wait` before the flash. The flash ends a frame that it does not warm.
    pub fn film(self, camera: &Camera, wait: f64, duration: f64) -> Film {
        let start = (0.5 - (wait * camera.frame_rate).round()) / camera.frame_rate;
        let surface = Surface { zones: zones(&self.voids, camera), plate: self };
        Film::new(camera.clone(), surface, start, start + duration)
    }

    /// By images while they are few, and then by Parker's series.
    fn rise(&self, time: f64, depth: f64) -> f64 {
        let fourier = self.diffusivity * time / (depth * depth);
        let series =
            |decay: f64| 1.0 + 2.0 * (1..6).map(|n| (-decay * f64::from(n * n)).exp()).sum::<f64>();
        let pi = std::f64::consts::PI;
        let factor = if fourier < 0.3 {
            series(1.0 / fourier)
        } else {
            (pi * fourier).sqrt() * series(pi * pi * fourier)
        };
        self.rise * factor / time.sqrt()
    }
}

impl Scene for Surface {
    fn draw(&self, camera: &Camera, time: f64, frame: &mut [f64]) {
        if time * camera.frame_rate > 0.5 {
            let depths = [self.plate.thickness]
                .into_iter()
                .chain(self.plate.voids.iter().map(|void| void.depth));
            let rises: Vec<f64> = depths.map(|depth| self.plate.rise(time, depth)).collect();
            frame.iter_mut().zip(&self.zones).for_each(|(pixel, &zone)| *pixel += rises[zone]);
        }
    }
}
