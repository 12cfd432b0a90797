//! A Gaussian spot that is lit once, as a sum over the ages of its heat.

use std::f64::consts::PI;

use super::{Camera, Film, Scene};

/// The ages of a pulse's heat. They are even in √age, in which a surface's rise is smooth.
const AGES: usize = 32;

/// A spot on a wide, opaque sample without losses, in SI units.
#[derive(Debug, Clone, Copy)]
pub struct FlashedSpot {
    /// The diffusivity in the plane: xx, yy and xy.
    pub tensor: [f64; 3],
    /// L²/a through the thickness, which is infinite for a half-space.
    pub crossing: f64,
    /// At 1/e².
    pub radius: f64,
    /// The column and the row.
    pub centre: [f64; 2],
    /// The length of the rectangular pulse, which may be zero.
    pub pulse: f64,
    /// The rise of the centre, one frame after the pulse has ended.
    pub rise: f64,
}

impl FlashedSpot {
    /// Films it for `duration`, with the pulse beginning `wait` after the first frame.
    pub fn film(self, camera: Camera, wait: f64, duration: f64) -> Film {
        let start = -wait - 0.5 / camera.frame_rate;
        Film::new(camera, self, start, start + duration)
    }

    /// Each age's peak, and its variances xx, yy and xy.
    fn blobs(&self, camera: &Camera, time: f64) -> Vec<(f64, [f64; 3])> {
        let (young, old) = ((time - self.pulse).max(0.0).sqrt(), time.sqrt());
        let count = if self.pulse > 0.0 { AGES } else { 1 };
        let own = (self.radius / 2.0).powi(2) + camera.blur.powi(2) + camera.pixel.powi(2) / 12.0;
        let blob = |step: usize| {
            let age = (young + (old - young) * (step as f64 + 0.5) / count as f64).powi(2);
            let [xx, yy, xy] = self.tensor.map(|part| 2.0 * part * age);
            // The echoes from the rear face, or for old heat what they sum to.
            let echoes = match age / self.crossing {
                late @ 1.5.. => (PI * late).sqrt(),
                early => {
                    1.0 + 2.0
                        * (1..6).map(|echo| (-f64::from(echo * echo) / early).exp()).sum::<f64>()
                }
            };
            let share = if self.pulse > 0.0 { old - young } else { 1.0 / old };
            (share * echoes / ((xx + own) * (yy + own) - xy * xy).sqrt(), [xx + own, yy + own, xy])
        };
        (0..count).map(blob).collect()
    }
}

impl Scene for FlashedSpot {
    fn draw(&self, camera: &Camera, time: f64, frame: &mut [f64]) {
        if time <= 1e-6 / camera.frame_rate {
            return;
        }
        let unit: f64 = self
            .blobs(camera, self.pulse + 1.0 / camera.frame_rate)
            .iter()
            .map(|blob| blob.0)
            .sum();
        for (peak, [xx, yy, xy]) in self.blobs(camera, time) {
            for (place, pixel) in frame.iter_mut().enumerate() {
                let x = ((place % camera.width) as f64 - self.centre[0]) * camera.pixel;
                let y = ((place / camera.width) as f64 - self.centre[1]) * camera.pixel;
                let exponent =
                    (yy * x * x - 2.0 * xy * x * y + xx * y * y) / (2.0 * (xx * yy - xy * xy));
                if exponent < 20.0 {
                    *pixel += self.rise * peak / unit * (-exponent).exp();
                }
            }
        }
    }
}
