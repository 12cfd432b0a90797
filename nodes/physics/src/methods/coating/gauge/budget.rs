//! The uncertainties of the thicknesses that a search has found.

use super::{Reader, total};
use crate::methods::coating::descent::dot;

/// A layer is unresolved if its uncertainty is above this share of its range: half the standard
/// deviation of a uniform spread.
const RESOLVED: f64 = 0.144;

/// A thickness, with its standard uncertainties by source.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Thickness {
    /// In metres.
    pub value: f64,
    /// From the noise of the phases.
    pub noise: f64,
    /// From the calibration's covariance.
    pub calibration: f64,
    /// From leaning on the expected range, where the phases say little.
    pub range: f64,
    /// From residuals that are too large, a second solution, and misses on coupons held out.
    pub model: f64,
    /// Whether it lies beyond the coupons, by more than twice its uncertainty.
    pub outside: bool,
    /// Whether the phases say little more of it than the expected range does.
    pub unresolved: bool,
}

impl Thickness {
    /// All sources combined.
    pub fn uncertainty(&self) -> f64 {
        let parts = [self.noise, self.calibration, self.range, self.model];
        dot(&parts, &parts).sqrt()
    }
}

impl Reader<'_> {
    /// `ratio` is the size of the residuals, in units of the noise.
    pub(super) fn draw_up_budget(&mut self, ratio: f64) {
        let Self { gauge, target, best, scratch, thicknesses, .. } = self;
        let (calibration, count) = (gauge.calibration, gauge.beliefs.len());
        let size = 2 * count + 2;
        scratch.clear();
        scratch.resize(size * (count + 1) + count, 0.0);
        let (slopes, rest) = scratch.split_at_mut(size);
        // How the calibration's properties pull on each layer's normal equation.
        let (pulls, row) = rest.split_at_mut(size * count);
        for (tone, by_thickness) in best.point.by_thickness.chunks_exact(count).enumerate() {
            gauge.waves.by_properties(&best.point, tone, slopes);
            for (pull, derivative) in pulls.chunks_exact_mut(size).zip(by_thickness) {
                add_scaled(pull, target.weight[tone] * derivative, slopes);
            }
        }
        thicknesses.clear();
        for index in 0..=count {
            let layers = if index < count { index..index + 1 } else { 0..count };
            row.fill(0.0);
            for layer in layers.clone() {
                add_scaled(row, 1.0, &best.covariance[layer * count..]);
            }
            slopes.fill(0.0);
            for (pull, &share) in pulls.chunks_exact(size).zip(&*row) {
                add_scaled(slopes, share, pull);
            }
            let covariances = calibration.covariance.chunks_exact(size).zip(&*slopes);
            let carried: f64 = covariances.map(|(with, gain)| gain * dot(with, slopes)).sum();
            let leant: f64 =
                row.iter().zip(&target.beliefs).map(|(c, belief)| c * c * belief.weight).sum();
            let own = total(&row[layers.clone()]);
            let noise = (own - leant).max(0.0);
            let mut thickness = Thickness {
                value: total(&best.thickness[layers]),
                noise: noise.sqrt(),
                calibration: carried.max(0.0).sqrt(),
                range: leant.sqrt(),
                model: (noise * (ratio * ratio - 1.0) + calibration.excess[index].powi(2)).sqrt(),
                ..Thickness::default()
            };
            if index < count {
                let ([low, high], expected) =
                    (calibration.calibrated[index], calibration.expected[index]);
                let beyond = (low - thickness.value).max(thickness.value - high);
                thickness.outside = beyond > 2.0 * thickness.uncertainty();
                thickness.unresolved = own.sqrt() > RESOLVED * (expected[1] - expected[0]);
            }
            thicknesses.push(thickness);
        }
    }

    /// Widens the budget by the chance that the second minimum is the true one.
    pub(super) fn weigh_rival(&mut self) -> Option<f64> {
        let (other, whole) = (total(&self.rival.thickness), self.thicknesses.last()?);
        let handicap = self.rival.cost - self.best.cost;
        if handicap > 12.0 || (other - whole.value).abs() < 4.0 * whole.uncertainty() {
            return None;
        }
        let chance = 1.0 / (1.0 + (handicap / 2.0).exp());
        for (it, value) in
            self.thicknesses.iter_mut().zip(self.rival.thickness.iter().chain([&other]))
        {
            it.model = it.model.hypot((value - it.value) * chance.sqrt());
        }
        Some(other)
    }
}

fn add_scaled(sums: &mut [f64], factor: f64, values: &[f64]) {
    sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += factor * value);
}
