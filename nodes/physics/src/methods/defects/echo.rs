//! What a flaw adds to the face's rise, for heat of one age.
//!
//! An interface at the depth L echoes 2·R·exp(−L²/at) of a half-space's rise (Carslaw and Jaeger, by
//! images). On its way up, the echo takes the flaw's outline with it, blurred by the heat's sideways
//! spread. Heat also leaks around the rim, so the flaw seems to shrink with age.

/// How far a void's rim seems to retreat, over the blur, for heat as old as the flaw's diffusion time. It
/// was set on the finite-volume plates of `benches/accuracy/plates.py`.
const RETREAT: f64 = 0.27;
/// The age at which a reflection is stated, over the flaw's diffusion time. A void's echo is 10 % then.
pub const FIRST_ECHO: f64 = 1.0 / 3.0;
/// Echoes smaller than this are left out.
const FAINTEST: f64 = 1e-5;
const MOST_ECHOES: usize = 400;

/// Lengths are in any one unit.
#[derive(Debug, Clone, Copy)]
pub struct Flaw {
    /// Its depth squared over the diffusivity through the thickness, in seconds.
    pub time: f64,
    /// The variance of the blur for each second, which is about the diffusivity in the plane.
    pub spread: f64,
    /// 1 for a void, less for an inclusion, and negative for one that draws heat.
    pub reflection: f64,
    /// 1 if it reflects less only by being thin, so that slow heat passes it; 0 if it is thick.
    pub thinness: f64,
}

impl Flaw {
    /// How far the rim of a flaw of this `half_width` seems to have moved inwards.
    pub fn retreat(&self, age: f64, half_width: f64) -> f64 {
        let straight =
            RETREAT * self.reflection.abs().min(1.0) * age * (self.spread / self.time).sqrt();
        straight / (1.0 + straight / half_width)
    }

    /// The rise over a half-space's, where this `share` of the heat that comes back has met the flaw
    /// and sound material rises by `sound`.
    pub fn rise(&self, age: f64, sound: f64) -> impl Fn(f64) -> f64 {
        // A contact resistance r reflects rkq/(2 + rkq) of a wave, and an echo's own q is L/at.
        let passed = self.thinness * (1.0 - self.reflection.abs()).max(0.0);
        let reflection = self.reflection / (1.0 + passed * (age / (FIRST_ECHO * self.time) - 1.0));
        let (again, decay) = (reflection.clamp(-1.0, 1.0), (-self.time / age).exp());
        move |share| {
            let share = share.clamp(0.0, 1.0);
            // Heat that has met the flaw once is likelier than other heat to meet it again.
            let mut factor = again * share.sqrt() * decay.powi(3);
            let (mut term, mut sum) = (2.0 * reflection * share * decay, 0.0);
            for _ in 0..MOST_ECHOES {
                sum += term;
                (term, factor) = (term * factor, factor * decay * decay);
                if term.abs() < FAINTEST {
                    break;
                }
            }
            1.0 + sum + (sound - 1.0) * (1.0 - share * again.abs())
        }
    }
}
