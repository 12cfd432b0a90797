//! Counts to temperatures, by a file's own constants, as FLIR's software does it.
//!
//! With the signal S(T) = R1/(R2·(exp(B/T) − F)) − O of a black body, the camera counts
//! w·[τ·(ε·S(T) + (1 − ε)·S(reflected)) + (1 − τ)·S(air)] + (1 − w)·S(window).

use super::block::Fields;

/// A signal as `gain` times the counts, plus `offset`, and the curve that it is read on.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Constants {
    planck: Planck,
    gain: f64,
    offset: f64,
}

#[derive(Debug, Clone, Copy, PartialEq)]
struct Planck {
    /// R1 over R2.
    r: f64,
    b: f64,
    f: f64,
    o: f64,
}

impl Planck {
    fn signal(self, kelvin: f64) -> f64 {
        self.r / ((self.b / kelvin).exp() - self.f) - self.o
    }

    fn kelvin(self, signal: f64) -> Option<f64> {
        let kelvin = self.b / (self.r / (signal + self.o) + self.f).ln();
        (signal + self.o > 0.0 && kelvin > 0.0 && kelvin.is_finite()).then_some(kelvin)
    }
}

impl Constants {
    /// Those of a camera record, if it has a calibration.
    pub fn read(camera: Fields<'_>) -> Option<Self> {
        let floats = |first: usize| {
            [0, 4, 8, 12, 16, 20].map(|offset| camera.float(first + offset).unwrap_or(f64::NAN))
        };
        let [emissivity, distance, reflected, air, window, window_transmission] = floats(0x20);
        let [r1, b, f, ..] = floats(0x58);
        let [alpha_1, alpha_2, beta_1, beta_2, x, _] = floats(0x70);
        let planck = Planck {
            r: r1 / camera.float(0x30c)?,
            b,
            f,
            o: camera.long(0x308)?.cast_signed().into(),
        };

        // Some cameras state the humidity in per cent.
        let humidity =
            camera.float(0x3c).map(|value| if value > 2.0 { value / 100.0 } else { value })?;
        let t = air - 273.15;
        let water =
            humidity * (1.5587 + 0.06939 * t - 2.7816e-4 * t * t + 6.8455e-7 * t.powi(3)).exp();
        // Over the whole distance at once: two halves, as some readers take it, are up to 0.3 K off.
        let path = |alpha: f64, beta: f64| (-distance.sqrt() * (alpha + beta * water.sqrt())).exp();
        let transmission = x * path(alpha_1, beta_1) + (1.0 - x) * path(alpha_2, beta_2);

        let stray = transmission * (1.0 - emissivity) * planck.signal(reflected)
            + (1.0 - transmission) * planck.signal(air);
        let stray =
            window_transmission * stray + (1.0 - window_transmission) * planck.signal(window);
        let gain = (window_transmission * transmission * emissivity).recip();
        let offset = -gain * stray;
        (gain > 0.0 && b > 0.0 && planck.r > 0.0 && offset.is_finite()).then_some(Self {
            planck,
            gain,
            offset,
        })
    }

    /// The temperature of every count; NaN where there is none.
    pub fn table(&self) -> Vec<f32> {
        let kelvin = |count: u16| self.planck.kelvin(self.gain * f64::from(count) + self.offset);
        (0..=u16::MAX).map(|count| kelvin(count).map_or(f32::NAN, |kelvin| kelvin as f32)).collect()
    }
}
