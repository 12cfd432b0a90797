//! The least squares on coupons, and the checks that they can calibrate at all.

use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;
use rayon::prelude::*;

use super::calibrate::{Coupon, Guess, Property};
use super::{
    CONVENTIONS, Calibration, Conversion, Phase, Unmeasurable, Waves, distinct, evenly_spread,
    span, wrapped,
};
use crate::numerics::least_squares::{Fit, Linearisation, Parameter, Problem};

/// No phase is trusted further, in degrees.
pub(super) const LEAST_NOISE: f64 = 1e-3;
/// A layer is varied if the coupons differ by this many of their stated uncertainties, more than
/// chance spreads them.
const LEAST_VARIATION: f64 = 5.0;
/// The bounds of that difference, as shares of the thickest coupon.
const VARIATION_SHARES: (f64, f64) = (0.01, 0.2);
/// Another convention of phase is blamed only if it fits within so many times the noise, or so many
/// degrees.
const CONVINCING: (f64, f64) = (3.0, 1.0);
/// With fewer degrees of freedom, the other coupons would fit well whichever was left out.
const LEAST_FREEDOM: f64 = 10.0;
/// How far the logarithm of a property may go from its guess: beyond all materials.
const LOG_REACH: f64 = 10.0;
/// Its longest step: a factor of two.
const LOG_STEP: f64 = 0.7;

/// Coupons to fit. The unknowns are the properties, and then each coupon's true thicknesses.
#[derive(Clone, Copy)]
pub(super) struct Study<'a> {
    pub guess: &'a Guess,
    pub coupons: &'a [Coupon],
    pub noise: f64,
}

impl Study<'_> {
    fn layer_count(&self) -> usize {
        self.guess.expected.len()
    }

    fn property_count(&self) -> usize {
        2 * self.layer_count() + 2
    }

    fn phases(&self) -> impl Iterator<Item = &Phase> {
        self.coupons.iter().flat_map(|coupon| &coupon.phases)
    }

    fn band(&self) -> [f64; 2] {
        span(self.phases().map(|phase| phase.frequency))
    }

    fn thickness_span(&self, layer: usize) -> [f64; 2] {
        span(self.coupons.iter().map(|coupon| coupon.thickness[layer]))
    }

    /// The layers that the coupons do not vary, if the coupons can calibrate at all.
    pub fn check_design(&self) -> Result<Vec<usize>, Unmeasurable> {
        let (found, needed) =
            (distinct(self.phases().map(|phase| phase.frequency)), self.layer_count());
        if found < needed {
            return Err(Unmeasurable::TooFewFrequencies { found, needed });
        }
        let is_unvaried = |&layer: &usize| {
            let [low, high] = self.thickness_span(layer);
            high - low
                <= (LEAST_VARIATION * self.guess.coupon_uncertainty[layer])
                    .clamp(VARIATION_SHARES.0 * high, VARIATION_SHARES.1 * high)
        };
        let unvaried: Vec<usize> = (0..needed).filter(is_unvaried).collect();
        if unvaried.len() == needed {
            return Err(Unmeasurable::OneThickness);
        }
        let found = self.phases().count();
        let needed = self.property_count() - if self.guess.referenced { 2 } else { 0 };
        if found <= needed {
            return Err(Unmeasurable::TooFewPhases { found, needed });
        }
        Ok(unvaried)
    }

    /// Refuses phases that fit far better in another convention.
    pub fn check_convention(&self, residual: f64) -> Result<(), Unmeasurable> {
        let residual_after = |&(convert, cause): &(Conversion, Unmeasurable)| {
            let mut coupons = self.coupons.to_vec();
            for phase in coupons.iter_mut().flat_map(|coupon| &mut coupon.phases) {
                phase.value = convert(phase.value);
            }
            let study = Study { coupons: &coupons, ..*self };
            Some((study.residual(&study.search(2)?), cause))
        };
        let convincing = (CONVINCING.0 * self.noise).max(CONVINCING.1);
        let others: Vec<_> = CONVENTIONS.par_iter().filter_map(residual_after).collect();
        match others.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)) {
            Some((other, cause)) if other < (residual / 2.0).min(convincing) => Err(cause),
            _ => Ok(()),
        }
    }

    /// The coupon without which the others' `residual` is far less, if they are enough to vouch
    /// for that.
    pub fn odd_one(&self, residual: f64) -> Option<usize> {
        let expected = self.guess.noise.unwrap_or(LEAST_NOISE);
        if self.coupons.len() < 5 || residual < 2.0 * expected {
            return None;
        }
        // At their usual weight, spoilt phases would drag every coupon from its stated thickness.
        let fit = Study { noise: residual.max(self.noise), ..*self }.search(1)?;
        let mut residuals = fit.data.residuals.iter();
        let squares = |coupon: &Coupon| -> f64 {
            residuals.by_ref().take(coupon.phases.len()).map(|residual| residual * residual).sum()
        };
        let ranked = self.coupons.iter().map(squares).enumerate();
        let (odd, _) = ranked.max_by(|a, b| a.1.total_cmp(&b.1))?;
        let mut others = self.coupons.to_vec();
        others.remove(odd);
        let others = Study { coupons: &others, ..*self };
        let rest = others.search(2).filter(|rest| rest.freedom >= LEAST_FREEDOM)?;
        (others.residual(&rest).max(expected) < residual / 2.0).then_some(odd)
    }

    /// The best of several fits, from starts about the guess.
    pub fn search(&self, starts: usize) -> Option<Fit> {
        let from = |shares: &Vec<f64>| {
            let mut start = self.guess.stack.properties();
            for ((value, share), width) in start.iter_mut().zip(shares).zip(&self.guess.widths) {
                *value += (2.0 * share - 1.0) * width;
            }
            if !self.guess.referenced {
                self.align(&mut start);
            }
            self.solve(&start)
        };
        let starts: Vec<Vec<f64>> = evenly_spread(2 * self.layer_count()).take(starts).collect();
        let fits: Vec<Fit> = starts.par_iter().filter_map(from).collect();
        let cost = |fit: &Fit| fit.data.residuals.norm_squared() + fit.prior_misfit;
        fits.into_iter().min_by(|a, b| cost(a).total_cmp(&cost(b)))
    }

    /// Sets the offset and the delay to those that line the model up with the phases, which may
    /// have wrapped around several times.
    fn align(&self, properties: &mut [f64]) {
        /// Of the phase at the highest frequency, between two delays that are tried.
        const STEPS_PER_TURN: f64 = 20.0;
        let stack = self.guess.stack.with(properties);
        let mut misses = Vec::new();
        for Coupon { thickness, phases } in self.coupons {
            let model =
                Waves::new(&stack, phases.iter().map(|phase| phase.frequency)).at(thickness);
            misses.extend(
                phases
                    .iter()
                    .zip(model.phase)
                    .map(|(phase, at)| (phase.frequency, phase.value - at)),
            );
        }
        let highest = self.band()[1];
        let trial = |step: i32| {
            let turns = f64::from(step) / STEPS_PER_TURN;
            let turned = |(f, miss): &(f64, f64)| (miss + 360.0 * turns * f / highest).to_radians();
            let sum: Complex64 = misses.iter().map(|miss| Complex64::cis(turned(miss))).sum();
            // Among delays that fit alike, the shortest is meant.
            (sum.norm() * (1.0 - 0.01 * turns.abs()), sum.arg().to_degrees(), turns / highest)
        };
        if let Some((_, offset, delay)) = (-60..=60).map(trial).max_by(|a, b| a.0.total_cmp(&b.0)) {
            properties[2 * self.layer_count()..].copy_from_slice(&[offset, delay]);
        }
    }

    /// The standard deviation of each unknown beforehand; zero for one that is fixed.
    fn widths(&self) -> Vec<f64> {
        let Guess { widths, referenced, published, coupon_uncertainty, .. } = self.guess;
        let instrument = if *referenced { [0.0; 2] } else { [180.0, 3.0 / self.band()[1]] };
        let stated = self.coupons.iter().flat_map(|_| coupon_uncertainty);
        let stated = stated.map(|&uncertainty| if *published { 0.0 } else { uncertainty });
        widths.iter().copied().chain(instrument).chain(stated).collect()
    }

    /// One local fit, from these properties.
    pub fn solve(&self, start: &[f64]) -> Option<Fit> {
        let (materials, properties) = (2 * self.layer_count(), self.property_count());
        let stated = self.coupons.iter().flat_map(|coupon| coupon.thickness.iter().copied());
        let centres = self.guess.stack.properties().into_iter().chain(stated);
        let parameter = |(index, (centre, width)): (usize, (f64, f64))| match index {
            _ if width == 0.0 => Parameter::fixed(centre),
            _ if index < materials => Parameter::free(start[index])
                .within(centre - LOG_REACH, centre + LOG_REACH)
                .prior(centre, width)
                .stepping(LOG_STEP),
            _ if index < properties => Parameter::free(start[index]).prior(centre, width),
            _ => Parameter::free(centre).within(0.0, f64::MAX).prior(centre, width),
        };
        let problem = Problem::new(centres.zip(self.widths()).enumerate().map(parameter));
        problem.solve(|values| self.linearise(values)).ok()
    }

    fn linearise(&self, values: &[f64]) -> Linearisation {
        let (count, properties, rows) =
            (self.layer_count(), self.property_count(), self.phases().count());
        let stack = self.guess.stack.with(values);
        let (mut residuals, mut jacobian) =
            (DVector::zeros(rows), DMatrix::zeros(rows, values.len()));
        let (mut slopes, mut row) = (vec![0.0; properties], 0);
        for (first, coupon) in (properties..).step_by(count).zip(self.coupons) {
            let waves = Waves::new(&stack, coupon.phases.iter().map(|phase| phase.frequency));
            let response = waves.at(&values[first..first + count]);
            for (tone, phase) in coupon.phases.iter().enumerate() {
                let noise = phase.uncertainty.max(self.noise);
                residuals[row] = wrapped(phase.value - response.phase[tone]) / noise;
                waves.by_properties(&response, tone, &mut slopes);
                let own = (first..).zip(&response.by_thickness[tone * count..][..count]);
                for (column, slope) in slopes.iter().enumerate().chain(own) {
                    jacobian[(row, column)] = slope / noise;
                }
                row += 1;
            }
        }
        Linearisation { residuals, jacobian }
    }

    /// The scatter of the phases about a fit, in degrees.
    pub fn residual(&self, fit: &Fit) -> f64 {
        let weights = self.phases().map(|phase| phase.uncertainty.max(self.noise).powi(-2));
        let mean_weight = weights.sum::<f64>() / fit.data.residuals.len() as f64;
        (fit.residual_test().reduced_chi_squared / mean_weight).sqrt()
    }

    pub fn calibration(&self, fit: &Fit) -> Calibration {
        let (size, inflation) = (self.property_count(), fit.residual_test().inflation());
        let calibrated: Vec<_> =
            (0..self.layer_count()).map(|layer| self.thickness_span(layer)).collect();
        let both = self.guess.expected.iter().zip(&calibrated);
        let covariance = |at: usize| {
            let (i, j) = (at / size, at % size);
            inflation * fit.covariance[(i.min(j), i.max(j))]
        };
        Calibration {
            stack: self.guess.stack.with(&fit.values),
            covariance: (0..size * size).map(covariance).collect(),
            expected: both.map(|(a, b)| [a[0].min(b[0]), a[1].max(b[1])]).collect(),
            band: self.band(),
            calibrated,
            ..self.guess.taken_as_true(self.noise)
        }
    }

    pub fn properties(&self, fit: &Fit) -> Vec<Property> {
        let (size, widths) = (self.property_count(), self.widths());
        let property = |index: usize| {
            let due_to = |unknowns: std::ops::Range<usize>| -> f64 {
                let free = unknowns.filter(|&other| widths[other] > 0.0);
                free.map(|other| (fit.covariance[(index, other)] / widths[other]).powi(2)).sum()
            };
            let (guess, coupons) = (due_to(0..size), due_to(size..widths.len()));
            let variance = fit.covariance[(index, index)];
            Property {
                value: fit.values[index],
                noise: (variance - guess - coupons).max(0.0).sqrt(),
                coupons: coupons.sqrt(),
                guess: guess.sqrt(),
                model: (variance * (fit.residual_test().inflation() - 1.0)).sqrt(),
            }
        };
        (0..size).map(property).collect()
    }
}
