//! Counts to temperatures, by a file's own constants, as FLIR's software does it.
//!
//! With the signal S(T) = R1/(R2·(exp(B/T) − F)) − O of a black body, the camera counts
//! w·[τ·(ε·S(T) + (1 − ε)·S(reflected)) + (1 − τ)·S(air)] + (1 − w)·S(window).

use std::ops::RangeInclusive;

use serde::Serialize;

use super::block::Fields;

/// The temperatures of a room, in kelvin.
const ROOM: RangeInclusive<f64> = 278.0..=308.0;
const ZERO_CELSIUS: f64 = 273.15;

/// What lies between a sample's temperature and its counts, as far as it is stated. Values are SI.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize)]
pub struct Conditions {
    /// The sample's.
    pub emissivity: Option<f64>,
    /// The temperature of what the sample mirrors.
    pub reflected: Option<f64>,
    /// From the sample to the camera.
    pub distance: Option<f64>,
    /// That of the air between them.
    pub air_temperature: Option<f64>,
    /// Its relative humidity, as a share.
    pub humidity: Option<f64>,
    /// That of a window before the camera.
    pub window_temperature: Option<f64>,
    /// The share that the window lets through.
    pub window_transmission: Option<f64>,
    /// The camera's calibration.
    pub planck: Option<Planck>,
}

/// The constants of a black body's signal, by FLIR's own names.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[allow(missing_docs)]
pub struct Planck {
    pub r1: f64,
    pub r2: f64,
    pub b: f64,
    pub f: f64,
    pub o: f64,
}

/// What a camera record says.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Record {
    pub conditions: Conditions,
    /// α₁, α₂, β₁, β₂ and X of the air's transmission.
    air: [f64; 5],
    /// The count at which the camera clips.
    top: Option<u16>,
}

/// A signal as `gain` times the counts, plus `offset`, and the curve that it is read on.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Constants {
    planck: Planck,
    gain: f64,
    offset: f64,
    pub top: Option<u16>,
}

impl Planck {
    fn signal(self, kelvin: f64) -> f64 {
        self.r1 / self.r2 / ((self.b / kelvin).exp() - self.f) - self.o
    }

    fn kelvin(self, signal: f64) -> Option<f64> {
        let kelvin = self.b / (self.r1 / self.r2 / (signal + self.o) + self.f).ln();
        (signal + self.o > 0.0 && kelvin > 0.0 && kelvin.is_finite()).then_some(kelvin)
    }
}

impl Record {
    /// That of a camera record, if it has a calibration.
    pub fn read(camera: Fields<'_>) -> Option<Self> {
        // Through its shortest decimal, a 32-bit 0.95 stays 0.95.
        let number = |at: usize| (camera.float(at)? as f32).to_string().parse::<f64>().ok();
        let planck = Planck {
            r1: camera.float(0x58)?,
            r2: camera.float(0x30c)?,
            b: camera.float(0x5c)?,
            f: camera.float(0x60)?,
            o: camera.long(0x308)?.cast_signed().into(),
        };
        let conditions = Conditions {
            emissivity: number(0x20),
            distance: number(0x24),
            reflected: number(0x28),
            air_temperature: number(0x2c),
            window_temperature: number(0x30),
            window_transmission: number(0x34),
            // Some cameras state it in per cent.
            humidity: number(0x3c).map(|value| if value > 2.0 { value / 100.0 } else { value }),
            planck: Some(planck),
        };
        let air = [0x70, 0x74, 0x78, 0x7c, 0x80].map(|at| camera.float(at).unwrap_or(f64::NAN));
        let top = camera.short(0x312).filter(|&top| top > 0);
        (planck.b > 0.0 && planck.r1 / planck.r2 > 0.0).then_some(Self { conditions, air, top })
    }

    /// Its constants with whatever is `stated`, or which of the conditions is absurd, and why.
    pub fn constants(&self, stated: Conditions) -> Result<Constants, (&'static str, String)> {
        type Of = fn(&Conditions) -> Option<f64>;
        let value = |name, of: Of, range: RangeInclusive<f64>| {
            let value = of(&stated).or(of(&self.conditions)).unwrap_or(f64::NAN);
            let absurd =
                || format!("is {value}, and not from {} to {}", range.start(), range.end());
            if range.contains(&value) { Ok(value) } else { Err((name, absurd())) }
        };
        let emissivity = value("emissivity", |own| own.emissivity, 0.001..=1.0)?;
        let reflected = value("reflected", |own| own.reflected, 0.0..=3500.0)?;
        let distance = value("distance", |own| own.distance, 0.0..=1e5)?;
        let air = value("air_temperature", |own| own.air_temperature, 180.0..=400.0)?;
        let humidity = value("humidity", |own| own.humidity, 0.0..=1.0)?;
        let window_transmission =
            value("window_transmission", |own| own.window_transmission, 0.001..=1.0)?;
        let coldest = if window_transmission < 1.0 { 50.0 } else { 0.0 };
        let window = value("window_temperature", |own| own.window_temperature, coldest..=1500.0)?;
        if stated.reflected.is_none()
            && emissivity < 1.0
            && ROOM.contains(&(reflected - ZERO_CELSIUS))
        {
            let celsius = reflected - ZERO_CELSIUS;
            return Err((
                "reflected",
                format!("is {celsius:.0} °C, as if typed for {celsius:.0} K"),
            ));
        }
        let planck = stated.planck.or(self.conditions.planck);
        let planck = planck.filter(|own| own.b > 0.0 && own.r1 / own.r2 > 0.0);
        let planck =
            planck.ok_or(("planck", "has a `b`, an `r1` or an `r2` of zero or less".into()))?;
        let [alpha_1, alpha_2, beta_1, beta_2, x] = self.air;

        let t = air - ZERO_CELSIUS;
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
        if gain > 0.0 && offset.is_finite() {
            return Ok(Constants { planck, gain, offset, top: self.top });
        }
        Err(("distance", format!("is {distance}, at which the air lets nothing through")))
    }
}

impl Constants {
    /// The temperature of every count; NaN where there is none, or where the camera clips.
    pub fn table(&self) -> Vec<f32> {
        let kelvin = |count: u16| {
            let kelvin = self.planck.kelvin(self.gain * f64::from(count) + self.offset);
            kelvin.filter(|_| self.top.is_none_or(|top| count < top))
        };
        (0..=u16::MAX).map(|count| kelvin(count).map_or(f32::NAN, |kelvin| kelvin as f32)).collect()
    }
}
