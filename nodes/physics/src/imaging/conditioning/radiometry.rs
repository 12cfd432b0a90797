//! Counts to temperature, for a grey body that reflects its surroundings.
//!
//! A black body gives S(T) = R/(exp(B/T) − F) − O, and a grey one ε·S(T) + (1 − ε)·S(reflected).

use super::read_unclipped;
use crate::imaging::frame::{Frame, Stored};
use crate::numerics::statistics::Line;

/// Planck's second radiation constant, in m·K.
const C2: f64 = 1.438_776_877e-2;

/// A camera's response to a black body.
#[derive(Debug, Clone, Copy, PartialEq)]
#[allow(missing_docs)]
pub struct Curve {
    pub r: f64,
    pub b: f64,
    pub f: f64,
    pub o: f64,
}

impl Curve {
    /// Planck's law at one `wavelength`, in a unit of its own.
    pub fn at_wavelength(wavelength: f64) -> Self {
        Self { r: 1.0, b: C2 / wavelength, f: 1.0, o: 0.0 }
    }

    /// The curve through `points` of (kelvin, counts). Without a wavelength it takes three.
    pub fn through(points: &[(f64, f64)], wavelength: Option<f64>) -> Option<Self> {
        let fitted = |wavelength: f64| {
            let plain = Self::at_wavelength(wavelength);
            let line = Line::through(
                points.iter().map(|&(kelvin, counts)| (plain.signal(kelvin), counts)),
            );
            Self { r: line.slope(), o: -line.at(0.0), ..plain }
        };
        let misfit = |wavelength: f64| {
            let curve = fitted(wavelength);
            points
                .iter()
                .map(|&(kelvin, counts)| (curve.signal(kelvin) - counts).powi(2))
                .sum::<f64>()
        };
        let search = || {
            let (mut short, mut long) = (0.5e-6, 30e-6);
            for _ in 0..80 {
                let (a, b) = ((2.0 * short + long) / 3.0, (short + 2.0 * long) / 3.0);
                if misfit(a) < misfit(b) { long = b } else { short = a }
            }
            short
        };
        let wavelength = wavelength.or_else(|| (points.len() > 2).then(search))?;
        Some(fitted(wavelength)).filter(|curve| curve.r > 0.0 && curve.o.is_finite())
    }

    /// What a black body at `kelvin` gives.
    pub fn signal(self, kelvin: f64) -> f64 {
        self.r / ((self.b / kelvin).exp() - self.f) - self.o
    }

    /// The black body that gives `signal`, or NaN if none does.
    pub fn kelvin(self, signal: f64) -> f64 {
        let kelvin = self.b / (self.r / (signal + self.o) + self.f).ln();
        if signal + self.o > 0.0 && kelvin > 0.0 && kelvin.is_finite() { kelvin } else { f64::NAN }
    }
}

/// Turns frames into true temperatures.
pub struct Radiometer {
    curve: Curve,
    emissivity: f64,
    /// The signal that the reflection adds.
    stray: f64,
    /// Whether the frames hold the temperatures of a black body, and not counts.
    apparent: bool,
    /// The temperature of each 16-bit count.
    table: Box<[f32; 1 << 16]>,
}

impl Radiometer {
    /// `reflected` is the temperature of the surroundings, in kelvin.
    pub fn new(curve: Curve, emissivity: f64, reflected: Option<f64>, apparent: bool) -> Self {
        let stray = reflected.map_or(0.0, |kelvin| (1.0 - emissivity) * curve.signal(kelvin));
        let mut this = Self { curve, emissivity, stray, apparent, table: Box::new([f32::NAN; _]) };
        // The highest count is a clipped one.
        for count in 0..u16::MAX {
            this.table[usize::from(count)] = this.kelvin(count.into());
        }
        this
    }

    fn kelvin(&self, value: f32) -> f32 {
        let signal = if self.apparent { self.curve.signal(value.into()) } else { value.into() };
        self.curve.kelvin((signal - self.stray) / self.emissivity) as f32
    }

    /// Fills `out` with the frame's temperatures where each pixel has its own emissivity, in place
    /// of the one. `reflected` is the temperature of the surroundings.
    pub fn apply_with(&self, frame: &Frame, emissivities: &[f32], reflected: f64, out: &mut [f32]) {
        let surroundings = self.curve.signal(reflected);
        read_unclipped(frame, 0, out);
        for (value, &emissivity) in out.iter_mut().zip(emissivities) {
            let signal =
                if self.apparent { self.curve.signal((*value).into()) } else { (*value).into() };
            *value =
                self.curve.kelvin(surroundings + (signal - surroundings) / f64::from(emissivity))
                    as f32;
        }
    }

    /// Fills `out` with the frame's temperatures.
    pub fn apply(&self, frame: &Frame, out: &mut [f32]) {
        if let Stored::U16(counts) = frame.stored() {
            out.iter_mut()
                .zip(counts)
                .for_each(|(out, &count)| *out = self.table[usize::from(count)]);
            return;
        }
        read_unclipped(frame, 0, out);
        out.iter_mut().for_each(|value| *value = self.kelvin(*value));
    }
}
