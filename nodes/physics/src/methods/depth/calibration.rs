//! A spectrometer's calibration by two opaque references at two temperatures (Eqs. S2 to S9).
//!
//! At each wavelength, signal = gain·(radiance + reflectance·B₁ + B₂).

use nalgebra::{Matrix3, Vector3};

use super::planck;
use crate::numerics::statistics::deviation;

/// How closely B₁ is expected to be the room's radiance, as a share of it.
const ROOM_DEVIATION: f64 = 0.3;

/// The references at one wavelength.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Readings {
    /// In metres.
    pub wavelength: f64,
    /// Of a at both temperatures, then of b, then of a black body, if one was measured.
    pub signals: [f64; 6],
    /// Of a and b. If `None`, the black body gives them by Eq. S9.
    pub reflectances: Option<[f64; 2]>,
}

/// What is known of the references as a whole.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Bench {
    /// The two temperatures.
    pub temperatures: [f64; 2],
    /// The black body's emissivity.
    pub emissivity: f64,
    /// The temperature of the room.
    pub room: f64,
    /// Whether to use Eqs. S4 to S8 as they stand.
    pub paper: bool,
}

/// The way from signal to radiance at one wavelength.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Response {
    /// The factors on the signal, on the reflectance and on one.
    factors: Vector3<f64>,
    covariance: Matrix3<f64>,
}

impl Response {
    /// The signal per radiance.
    pub fn gain(&self) -> f64 {
        self.factors.x.recip()
    }

    /// The radiance, and the standard uncertainty that the references give it.
    pub fn radiance(&self, signal: f64, reflectance: f64) -> (f64, f64) {
        let terms = Vector3::new(signal, reflectance, 1.0);
        (self.factors.dot(&terms), terms.dot(&(self.covariance * terms)).sqrt())
    }
}

impl Bench {
    /// `noise` is that of each reference's signal, as a radiance.
    pub fn response(&self, readings: &Readings, noise: f64) -> Response {
        const STEP: f64 = 1e-3;
        let room = planck(readings.wavelength, self.room);
        let solve = |readings: &Readings, expected| self.factors(readings, expected, noise / room);
        let factors = solve(readings, room);
        let nudged = (0..readings.signals.len()).map(|at| {
            let mut readings = *readings;
            readings.signals[at] += STEP * noise / factors.x;
            solve(&readings, room)
        });
        let changes = nudged.chain([solve(readings, room * (1.0 + STEP * ROOM_DEVIATION))]);
        let changes = changes.map(|nudged| (nudged - factors) / STEP);
        Response { factors, covariance: changes.map(|change| change * change.transpose()).sum() }
    }

    /// The noise that the references show, since each of the two gives the gain by itself.
    pub fn scatter(&self, readings: &[Readings]) -> Option<f64> {
        let discord = |readings: &Readings| {
            let [a, b] = readings.reflectances?.map(|reflectance| 1.0 - reflectance);
            let [a1, a2, b1, b2, ..] = readings.signals;
            let [first, second] = self.black(readings);
            let gain = (a * (a1 - a2) + b * (b1 - b2)) / ((a * a + b * b) * (first - second));
            Some((b * (a1 - a2) - a * (b1 - b2)) / gain / (2.0 * (a * a + b * b)).sqrt())
        };
        deviation(readings.iter().filter_map(discord))
    }

    fn black(&self, readings: &Readings) -> [f64; 2] {
        self.temperatures.map(|temperature| planck(readings.wavelength, temperature))
    }

    fn factors(&self, readings: &Readings, expected: f64, relative_noise: f64) -> Vector3<f64> {
        let [a1, a2, b1, b2, black1, black2] = readings.signals;
        let by_s9 = |change: f64| 1.0 - self.emissivity * change / (black1 - black2);
        let [a, b] = readings.reflectances.unwrap_or_else(|| [a1 - a2, b1 - b2].map(by_s9));
        let [first, second] = self.black(readings);
        if self.paper {
            let gain = (a1 - a2) / ((1.0 - a) * (first - second));
            let (behind_a, behind_b) =
                (a1 / gain - (1.0 - a) * first, b1 / gain - (1.0 - b) * first);
            let reflected = (behind_a - behind_b) / (a - b);
            return Vector3::new(gain.recip(), -reflected, a * reflected - behind_a);
        }
        // Least squares for the gain and its products with B₁ and B₂. Eq. S7 fails where the
        // references reflect alike, so a last row holds B₁ near what is expected.
        let row = |reflectance: f64, black: f64| {
            Vector3::new((1.0 - reflectance) * black, reflectance, 1.0)
        };
        let prior = Vector3::new(-expected, 1.0, 0.0) * relative_noise.max(1e-6) / ROOM_DEVIATION;
        let rows = [
            (row(a, first), a1),
            (row(a, second), a2),
            (row(b, first), b1),
            (row(b, second), b2),
            (prior, 0.0),
        ];
        let normal: Matrix3<f64> = rows.iter().map(|(row, _)| row * row.transpose()).sum();
        let pull: Vector3<f64> = rows.iter().map(|(row, signal)| row * *signal).sum();
        normal.cholesky().map_or(Vector3::repeat(f64::NAN), |normal| {
            let solved = normal.solve(&pull);
            Vector3::new(1.0, -solved.y, -solved.z) / solved.x
        })
    }
}
