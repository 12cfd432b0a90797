//! The response of one spatial mode at one harmonic of the laser.
//!
//! By Eq. 3 of Pradere et al. 2011, at the surface and with p = i·n·ω, mode α at harmonic n is
//! Q(α)·P(n)·F(α·A·α/ω + i·n). Q holds the shapes of the spot and the optics, and P those of the
//! pulse and the exposure; only F depends on the tensor A.

use num_complex::Complex64;

/// What lies below the surface. Lengths are in units of √(a_z/ω).
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Body {
    /// An opaque half-space: F = 1/s, where s² = α·A·α/ω + i·n.
    Opaque,
    /// A half-space that absorbs over this depth d: F = 1/(s·(1 + d·s)).
    Translucent(f64),
    /// An opaque plate of this thickness e: F = coth(e·s)/s.
    Plate(f64),
}

/// F, and the derivatives of its logarithm.
#[derive(Debug, Clone, Copy)]
pub(super) struct Response {
    pub value: Complex64,
    /// By α·A·α/ω.
    pub by_decay: Complex64,
    /// By the body's length.
    pub by_length: Complex64,
}

impl Body {
    /// `decay` is α·A·α/ω, and is not negative.
    #[inline]
    pub(super) fn response(self, decay: f64, harmonic: f64) -> Response {
        let modulus = (decay * decay + harmonic * harmonic).sqrt();
        let real = ((modulus + decay) / 2.0).sqrt();
        let root = Complex64::new(real, harmonic / (2.0 * real));
        let inverse = root.conj() / modulus;
        // The factor on 1/s is a function of length × s; `slope` is its logarithm's derivative.
        let (length, factor, slope) = match self {
            Self::Opaque => (0.0, Complex64::ONE, Complex64::ZERO),
            Self::Translucent(depth) => {
                let factor = (1.0 + depth * root).inv();
                (depth, factor, -factor)
            }
            Self::Plate(thickness) => {
                let echo = (-2.0 * thickness * root).exp();
                (thickness, (1.0 + echo) / (1.0 - echo), -4.0 * echo / (1.0 - echo * echo))
            }
        };
        Response {
            value: inverse * factor,
            by_decay: (length * slope - inverse) * inverse / 2.0,
            by_length: slope * root,
        }
    }
}

/// The factors of (xx, yy, xy) in α·A·α.
pub(super) fn quadratic([x, y]: [f64; 2]) -> [f64; 3] {
    [x * x, y * y, 2.0 * x * y]
}

/// F of an opaque half-space, and its derivatives by the tensor's (xx, yy, xy), in SI units.
///
/// `wave_vector` is in radians a metre, and `frequency` is the laser's. Since Q and P are not
/// known, only what of a derivative no factor per mode or per harmonic can mimic is information.
pub fn mode_harmonic(
    tensor: [f64; 3],
    wave_vector: [f64; 2],
    frequency: f64,
    harmonic: u32,
) -> (Complex64, [Complex64; 3]) {
    let factors = quadratic(wave_vector).map(|part| part / (std::f64::consts::TAU * frequency));
    let decay = factors.iter().zip(tensor).map(|(factor, part)| factor * part).sum();
    let Response { value, by_decay, .. } = Body::Opaque.response(decay, harmonic.into());
    (value, factors.map(|factor| value * by_decay * factor))
}
