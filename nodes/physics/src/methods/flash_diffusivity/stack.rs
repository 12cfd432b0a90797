//! The layers of a sample, and the Laplace transform of its faces' temperatures.
//!
//! Time counts in the whole resistance times the whole capacity, which is L²/a for one layer.

use num_complex::Complex64;

use super::{Face, place};

/// A layer per area, in SI units. A contact is one without capacity or thickness.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Layer {
    pub resistance: f64,
    pub capacity: f64,
    pub thickness: f64,
}

/// From the heated face on. `counts` are those of the known layers before and behind the unknown.
pub(super) fn layers(values: &[f64], counts: [usize; 2]) -> Vec<Layer> {
    let solid = |thickness: f64, diffusivity: f64, capacity: f64| Layer {
        resistance: thickness / (diffusivity * capacity),
        capacity: capacity * thickness,
        thickness,
    };
    let known = |number: usize| {
        let own = &values[place::LAYERS + 4 * number..];
        [solid(own[0], own[1], own[2]), Layer { resistance: own[3], capacity: 0.0, thickness: 0.0 }]
    };
    let unknown =
        solid(values[place::THICKNESS], values[place::DIFFUSIVITY], values[place::HEAT_CAPACITY]);
    let behind =
        (counts[0]..counts[0] + counts[1]).flat_map(|number| known(number).into_iter().rev());
    (0..counts[0]).flat_map(known).chain([unknown]).chain(behind).collect()
}

/// The resistance and the capacity of all `layers`.
pub(super) fn totals(layers: &[Layer]) -> (f64, f64) {
    layers.iter().fold((0.0, 0.0), |sum, layer| (sum.0 + layer.resistance, sum.1 + layer.capacity))
}

/// The unit of time, in seconds.
pub(super) fn time_scale(values: &[f64], counts: [usize; 2]) -> f64 {
    let (resistance, capacity) = totals(&layers(values, counts));
    resistance * capacity
}

/// L²/a of the single layer whose rear face lags as much on average (Baba 2009, the areal time).
pub(super) fn diffusion_time(values: &[f64], counts: [usize; 2]) -> f64 {
    let layers = layers(values, counts);
    let (whole, mut before) = (totals(&layers).1, 0.0);
    let lag = |&Layer { resistance, capacity, .. }: &Layer| {
        let middle = before + capacity / 2.0;
        before += capacity;
        resistance * (middle * (whole - middle) - capacity * capacity / 12.0) / whole
    };
    6.0 * layers.iter().map(lag).sum::<f64>()
}

/// The diffusivity that gives this [`diffusion_time`], if the known layers leave room for one.
pub(super) fn diffusivity_for(time: f64, values: &[f64], counts: [usize; 2]) -> f64 {
    /// The unknown layer is taken to cause at least this share of the lag.
    const LEAST_SHARE: f64 = 0.05;
    let with = |diffusivity: f64| {
        let mut values = values.to_vec();
        values[place::DIFFUSIVITY] = diffusivity;
        diffusion_time(&values, counts)
    };
    // The time is linear in the inverse of the diffusivity.
    let (alone, others) = (values[place::THICKNESS].powi(2) / time, with(f64::INFINITY));
    alone * (with(alone) - others) / (time - others).max(LEAST_SHARE * time)
}

/// A sample without its units.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Stack {
    /// Each layer's shares of the resistance and of the capacity.
    shares: Vec<(f64, f64)>,
    biot: f64,
    direct_light: f64,
    /// The detector's.
    lag: f64,
}

impl Stack {
    pub fn new(values: &[f64], counts: [usize; 2]) -> Self {
        let layers = layers(values, counts);
        let (resistance, capacity) = totals(&layers);
        Self {
            shares: layers
                .iter()
                .map(|own| (own.resistance / resistance, own.capacity / capacity))
                .collect(),
            biot: values[place::BIOT],
            direct_light: values[place::DIRECT_LIGHT],
            lag: values[place::LAG] / (resistance * capacity),
        }
    }

    pub fn is_layered(&self) -> bool {
        self.shares.len() > 1
    }

    /// The transform of a face's rise after a flash, as the detector follows it, by thermal quadrupoles (Maillet et al. 2000).
    /// Radiation joins the faces as in the diathermic model of Blumm et al. 1997.
    pub fn transform(&self, s: Complex64, face: Face) -> Complex64 {
        let (one, zero, root) = (Complex64::ONE, Complex64::ZERO, s.sqrt());
        // Each matrix is divided by exp(q), which would overflow, and `through` keeps the product.
        let (mut through, [mut a, mut b, mut c, mut d]) = (one, [one, zero, zero, one]);
        for &(resistance, capacity) in &self.shares {
            let q = root * (resistance * capacity).sqrt();
            let fading = (-q).exp();
            let cosh = (one + fading * fading) / 2.0;
            let sinhc = if q == zero { one } else { (one - cosh) / q };
            let (series, shunt) = (resistance * sinhc, s * capacity * sinhc);
            [a, b, c, d] = [
                a * cosh + b * shunt,
                a * series + b * cosh,
                c * cosh + d * shunt,
                c * series + d * cosh,
            ];
            through *= fading;
        }
        let (biot, light) = (self.biot, self.direct_light);
        let whole =
            c + (biot + light) * (a + d) + biot * (biot + 2.0 * light) * b - 2.0 * light * through;
        let whole = whole * (1.0 + s * self.lag);
        match face {
            Face::Rear => (through + light * b) / whole,
            Face::Front => (a + (biot + light) * b) / whole,
        }
    }
}
