//! The test of a calibration: each coupon is measured by a calibration that has not seen it.

use rayon::prelude::*;

use super::calibrate::Coupon;
use super::study::Study;
use super::{Calibration, Gauge, Unmeasurable, chi_squared_limit};

/// With more coupons than this, several are held out at a time.
const MAX_FOLDS: usize = 12;
/// Two must remain to calibrate on.
const LEAST_COUPONS: usize = 3;

/// A thickness as measured, less that which was stated.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Miss {
    /// In metres.
    pub error: f64,
    /// The standard uncertainty of the measurement.
    pub measured: f64,
    /// That of the stated thickness.
    pub stated: f64,
}

impl Miss {
    /// The error in units of its standard uncertainty.
    pub fn deviations(&self) -> f64 {
        self.error / self.measured.hypot(self.stated)
    }
}

/// The outcome of the test. Its inner lists hold each layer, and then the total.
#[derive(Debug, Clone, PartialEq)]
pub struct HeldOut {
    /// For each coupon; empty if there are too few to hold one out.
    pub misses: Vec<Result<Vec<Miss>, Unmeasurable>>,
    /// The root mean square of the errors; NaN without any.
    pub rms: Vec<f64>,
    /// The part of that which the uncertainties do not explain, where chance does not either.
    pub excess: Vec<f64>,
}

impl HeldOut {
    pub(super) fn judge(study: &Study<'_>, whole: &Calibration) -> Self {
        let coupons = study.coupons;
        let folds = if coupons.len() < LEAST_COUPONS { 0 } else { coupons.len().min(MAX_FOLDS) };
        let without = |fold: usize| {
            let kept = coupons.iter().enumerate().filter(|(index, _)| index % folds != fold);
            let kept: Vec<Coupon> = kept.map(|(_, coupon)| coupon.clone()).collect();
            let study = Study { coupons: &kept, ..*study };
            study.solve(&whole.stack.properties()).map(|fit| study.calibration(&fit))
        };
        let calibrations: Vec<_> = (0..folds).into_par_iter().map(without).collect();
        let tried = coupons.iter().zip(calibrations.iter().cycle());
        let misses: Vec<_> = tried
            .map(|(coupon, calibration)| {
                measure(study, calibration.as_ref().ok_or(Unmeasurable::Misfit)?, coupon)
            })
            .collect();

        let count = misses.iter().flatten().count() as f64;
        let summary = |index: usize| {
            let mean = |of: fn(&Miss) -> f64| {
                misses.iter().flatten().map(|layers| of(&layers[index]).powi(2)).sum::<f64>()
                    / count
            };
            let squares = mean(|miss| miss.error);
            let unexplained = squares - mean(|miss| miss.measured.hypot(miss.stated));
            let beyond_chance = count * mean(Miss::deviations) > chi_squared_limit(count);
            (squares.sqrt(), if beyond_chance { unexplained.max(0.0).sqrt() } else { 0.0 })
        };
        let (rms, excess) = (0..=whole.expected.len()).map(summary).unzip();
        Self { misses, rms, excess }
    }
}

fn measure(
    study: &Study<'_>,
    calibration: &Calibration,
    coupon: &Coupon,
) -> Result<Vec<Miss>, Unmeasurable> {
    let (found, _) = Gauge::part(calibration, &coupon.phases, study.guess.published)?;
    let stated =
        coupon.thickness.iter().copied().zip(study.guess.coupon_uncertainty.iter().copied());
    let total =
        stated.clone().fold((0.0, 0.0), |sum, layer| (sum.0 + layer.0, layer.1.hypot(sum.1)));
    let pairs = found.iter().zip(stated.chain([total]));
    Ok(pairs
        .map(|(estimate, (value, stated))| Miss {
            error: estimate.value - value,
            measured: estimate.uncertainty(),
            stated,
        })
        .collect())
}
