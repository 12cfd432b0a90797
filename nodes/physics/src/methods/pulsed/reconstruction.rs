//! Thermographic signal reconstruction (Shepard et al. 2003): ln(rise) as a polynomial in ln(t).
//!
//! The sums are of Chebyshev polynomials over the cooling's span, since those of plain powers would
//! lose their digits in the normal equations.

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use super::projection::project;
use super::{Cooling, Layer, Transform, Unmeasurable};
use crate::imaging::frame::{Frame, empty_sums};
use crate::numerics::simd::vectorised;

/// Noise can take a rise below zero, where it has no logarithm. It counts as this much.
const LEAST_RISE: f32 = 1e-3;
const TILE: usize = 1024;

/// Gives a layer for each power of ln(t / 1 s), with its coefficient. Its second output has a layer
/// for each of some times since the flash, with the first and the second derivative.
pub struct Reconstruction {
    cooling: Cooling,
    moments: usize,
    /// Each pixel's first logarithm. The sums are taken less that, which keeps their digits.
    first: Vec<f32>,
    sums: Vec<Vec<f32>>,
    frames: usize,
    normal: DMatrix<f64>,
}

impl Reconstruction {
    /// The derivatives are given at `moments` times, spread evenly in ln(t).
    pub fn new(cooling: Cooling, degree: usize, moments: usize) -> Self {
        let sums = Vec::from_iter((0..=degree).map(|_| empty_sums(cooling.dark.len())));
        let normal = DMatrix::zeros(degree + 1, degree + 1);
        Self { cooling, moments, first: Vec::new(), sums, frames: 0, normal }
    }

    /// The most bytes that it holds for each pixel.
    pub fn bytes_per_pixel(degree: usize, moments: usize) -> usize {
        size_of::<f32>() * (2 * (degree + 1 + moments) + 2)
    }

    /// Each column holds one Chebyshev polynomial's coefficients in ln(t / 1 s).
    fn powers(&self) -> DMatrix<f64> {
        let (terms, slope) = (self.normal.nrows(), 2.0 / self.cooling.log_span());
        let offset = -1.0 - slope * (self.cooling.start - self.cooling.flash).ln();
        let mut powers = DMatrix::identity(terms, terms);
        for term in 1..terms {
            for power in 0..=term {
                let lower = if power > 0 { powers[(power - 1, term - 1)] } else { 0.0 };
                let product = offset * powers[(power, term - 1)] + slope * lower;
                powers[(power, term)] =
                    if term == 1 { product } else { 2.0 * product - powers[(power, term - 2)] };
            }
        }
        powers
    }
}

impl Transform for Reconstruction {
    fn add(&mut self, frames: &[Frame]) {
        let dark = &self.cooling.dark;
        if let Some(frame) = frames.first().filter(|_| self.first.is_empty()) {
            self.first = frame.less(dark).into_iter().map(ln).collect();
        }
        let mut weights = Vec::new();
        for frame in frames {
            let angle = (2.0 * self.cooling.log_share(frame.time) - 1.0).clamp(-1.0, 1.0).acos();
            let basis =
                DVector::from_fn(self.normal.nrows(), |term, _| (term as f64 * angle).cos());
            // With the weights as they were rounded, a polynomial is still fitted exactly.
            let rounded = basis.map(|value| value as f32);
            self.normal += rounded.map(f64::from) * basis.transpose();
            weights.extend(rounded.iter());
        }
        self.frames += frames.len();
        project(&mut self.sums, frames, &weights, |start, values| {
            let pixels = values.iter_mut().zip(&dark[start..]).zip(&self.first[start..]);
            vectorised(
                #[inline(always)]
                || {
                    for ((value, dark), first) in pixels {
                        *value = ln(*value - dark) - first;
                    }
                },
            );
        });
    }

    fn finish(self) -> Result<Vec<Vec<Layer>>, Unmeasurable> {
        if !self.cooling.has_baseline() {
            return Err(Unmeasurable::NoBaseline);
        }
        let terms = self.normal.nrows();
        let inverse = self.normal.clone().try_inverse().filter(|_| self.frames >= 2 * terms);
        let to_powers = self.powers() * inverse.ok_or(Unmeasurable::TooFewFrames)?;
        // The image of any weighted sum of the coefficients.
        let image = |of_power: &dyn Fn(usize) -> f64| {
            let factors = to_powers.tr_mul(&DVector::from_fn(terms, |power, _| of_power(power)));
            let of_first = of_power(0);
            let mut image = vec![0.0; self.first.len()];
            image.par_chunks_mut(TILE).enumerate().for_each(|(tile, image)| {
                vectorised(
                    #[inline(always)]
                    || {
                        let mut values = [0.0; TILE];
                        let terms = self.sums.iter().zip(factors.iter().copied());
                        for (sums, factor) in terms.chain([(&self.first, of_first)]) {
                            for (value, &sum) in values.iter_mut().zip(&sums[tile * TILE..]) {
                                *value += factor * f64::from(sum);
                            }
                        }
                        for (pixel, value) in image.iter_mut().zip(values) {
                            *pixel = value as f32;
                        }
                    },
                );
            });
            image
        };
        let coefficient = |power: usize| Layer {
            key: power as f64,
            images: vec![image(&|other| f64::from(other == power))],
        };
        let derivatives = |moment: usize| {
            let share = (moment as f64 + 0.5) / self.moments as f64;
            let at =
                (self.cooling.start - self.cooling.flash).ln() + share * self.cooling.log_span();
            let first = |n: usize| n as f64 * at.powi(n.saturating_sub(1) as i32);
            let second = |n: usize| n as f64 * first(n.saturating_sub(1));
            Layer { key: at.exp(), images: vec![image(&first), image(&second)] }
        };
        Ok(vec![
            (0..terms).map(coefficient).collect(),
            (0..self.moments).map(derivatives).collect(),
        ])
    }
}

/// The natural logarithm of a rise, in operations that vectorise. NaN stays NaN.
#[inline(always)]
fn ln(rise: f32) -> f32 {
    // With the mantissa m between √½ and √2, ln m = 2·artanh((m − 1)/(m + 1)).
    let bits = rise.max(LEAST_RISE).to_bits() as i32;
    let exponent = (bits - std::f32::consts::FRAC_1_SQRT_2.to_bits() as i32) >> 23;
    let mantissa = f32::from_bits((bits - (exponent << 23)) as u32);
    let z = (mantissa - 1.0) / (mantissa + 1.0);
    let series = 2.0 * z * (1.0 + z * z * (1.0 / 3.0 + z * z * (1.0 / 5.0 + z * z / 7.0)));
    exponent as f32 * std::f32::consts::LN_2 + series + 0.0 * rise
}
