//! The periodic temperature of a thin disc whose rim is heated (Bourgès et al. 2023, Eq. 15).

use std::f64::consts::TAU;

use complex_bessel::{Scaling, besseli_seq};
use num_complex::Complex64;

/// Steps of a [`Profile`], from the centre to [`REACH`] radii.
const STEPS: usize = 256;
const REACH: f64 = 1.125;

/// The complex amplitude of the temperature over that of the rim, and its derivatives.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Field {
    /// θ(r)/θ(R). Its argument is negative where the temperature lags the rim's.
    pub value: Complex64,
    /// ∂/∂a.
    pub by_diffusivity: Complex64,
    /// ∂/∂H.
    pub by_loss_factor: Complex64,
}

/// I₀(q·r)/I₀(q·R) with q² = H + iω/a, at distance `r` from the centre, in any one unit of length.
pub fn field(r: f64, radius: f64, diffusivity: f64, loss_factor: f64, frequency: f64) -> Field {
    let lag = Complex64::new(0.0, TAU * frequency / diffusivity);
    let point = Wave::new((loss_factor + lag) * radius * radius).at(r / radius);
    let by_loss_factor = point.by_square * radius * radius;
    Field {
        value: point.value,
        by_diffusivity: -by_loss_factor * lag / diffusivity,
        by_loss_factor,
    }
}

/// h = H·k·e/2, from the product a·H, the heat capacity per volume and the thickness.
pub fn heat_transfer(loss_rate: f64, heat_capacity: f64, thickness: f64) -> f64 {
    loss_rate * heat_capacity * thickness / 2.0
}

/// The field at ρ = r/R, and its derivatives in (qR)² and in ρ.
#[derive(Debug, Clone, Copy)]
pub(super) struct Point {
    pub value: Complex64,
    pub by_square: Complex64,
    pub by_rho: Complex64,
}

/// The field for one value of (qR)².
pub(super) struct Wave {
    q: Complex64,
    rim: [Complex64; 2],
}

impl Wave {
    pub fn new(square: Complex64) -> Self {
        let q = square.sqrt();
        Self { q, rim: scaled_bessels(q) }
    }

    pub fn at(&self, rho: f64) -> Point {
        let scale = (self.q * (rho - 1.0)).exp() / self.rim[0];
        let [value, first] = scaled_bessels(self.q * rho).map(|bessel| bessel * scale);
        let by_square = (rho * first - value * self.rim[1] / self.rim[0]) / (2.0 * self.q);
        Point { value, by_square, by_rho: self.q * first }
    }
}

/// A [`Wave`] in a table, for many pixels.
pub(super) struct Profile(Vec<Point>);

impl Profile {
    pub fn new(square: Complex64) -> Self {
        let wave = Wave::new(square);
        Self((0..=STEPS).map(|step| wave.at(REACH * step as f64 / STEPS as f64)).collect())
    }

    #[inline(always)]
    pub fn at(&self, rho: f64) -> Point {
        let place = rho.min(REACH) / REACH * STEPS as f64;
        let step = (place as usize).min(STEPS - 1);
        let (inner, outer, share) = (&self.0[step], &self.0[step + 1], place - step as f64);
        let mixed = |inner: Complex64, outer: Complex64| inner + (outer - inner) * share;
        // The change of slope gives the curvature, which a straight line would miss.
        let sag =
            (outer.by_rho - inner.by_rho) * (share * (1.0 - share) * REACH / 2.0 / STEPS as f64);
        Point {
            value: mixed(inner.value, outer.value) - sag,
            by_square: mixed(inner.by_square, outer.by_square),
            by_rho: mixed(inner.by_rho, outer.by_rho),
        }
    }
}

/// e⁻ᶻ·Iₙ(z) for n = 0 and 1 and Re z ≥ 0; not a number where they cannot be computed.
fn scaled_bessels(z: Complex64) -> [Complex64; 2] {
    // The library scales by the real part alone.
    let turn = Complex64::cis(-z.im);
    let both = besseli_seq(0.0, z, 2, Scaling::Exponential);
    both.map_or([f64::NAN.into(); 2], |both| [0, 1].map(|order| both.values[order] * turn))
}
