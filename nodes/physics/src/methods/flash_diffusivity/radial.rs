//! What a disc's rim and a narrow beam do: a factor on the slab's response (Watt 1966).
//!
//! It is exact for one layer. Several are taken to spread heat sideways as one.

use std::f64::consts::PI;

use libm::{j0, j1};

use super::{place, stack};

/// A mode is left out if it has faded by this exponent at the earliest time that matters.
const FADED: f64 = 10.0;
/// Enough for a disc of 100 times its thickness.
const MOST_MODES: usize = 400;

/// A disc without its units.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Radial {
    /// The unit of time over that which heat takes to the rim.
    rate: f64,
    /// The rim's Biot number.
    biot: f64,
    beam: f64,
    seen: f64,
}

impl Radial {
    pub fn new(values: &[f64], counts: [usize; 2]) -> Self {
        let layers = stack::layers(values, counts);
        let (radius, resistance) =
            (0.5 / values[place::INVERSE_DIAMETER], stack::totals(&layers).0);
        let thickness: f64 = layers.iter().map(|layer| layer.thickness).sum();
        let solids = layers.iter().filter(|layer| layer.thickness > 0.0);
        // The square of a length, which for one layer is its thickness.
        let area: f64 =
            solids.map(|layer| layer.thickness.powi(2) * (resistance / layer.resistance)).sum();
        Self {
            rate: area / (radius * radius),
            biot: values[place::BIOT] * radius * thickness / area,
            beam: values[place::BEAM].min(1.0),
            seen: values[place::SEEN].min(1.0),
        }
    }

    /// The weight and the rate of each mode that lives until the time `earliest`.
    pub fn modes(&self, earliest: f64) -> impl Iterator<Item = (f64, f64)> {
        let count = ((FADED / (self.rate * earliest)).sqrt() / PI) as usize;
        let mean = |x: f64| if x > 1e-6 { 2.0 * j1(x) / x } else { 1.0 };
        (0..count.clamp(2, MOST_MODES)).map(move |order| {
            let root = self.root(order);
            let norm = j0(root).powi(2) + j1(root).powi(2);
            (mean(root * self.beam) * mean(root * self.seen) / norm, self.rate * root * root)
        })
    }

    /// Of x·J1(x) = Bi·J0(x), by Newton's method from the form that it has for small or large x.
    fn root(&self, order: usize) -> f64 {
        /// The square of the first zero of J0.
        const FIRST: f64 = 5.783_186;
        let (biot, far) = (self.biot, (order as f64 + 0.25) * PI);
        let mut root = match order {
            0 if biot <= 0.0 => return 0.0,
            0 => (2.0 * biot / (1.0 + 2.0 * biot / FIRST)).sqrt(),
            _ => far + ((biot - 0.375) / (far + 0.5)).atan(),
        };
        for _ in 0..20 {
            let (even, odd) = (j0(root), j1(root));
            let step = (root * odd - biot * even) / (root * even + biot * odd);
            root -= step;
            // The error that is left is near the square of the step.
            if step.abs() < 1e-7 * root.min(1.0) {
                break;
            }
        }
        root
    }
}
