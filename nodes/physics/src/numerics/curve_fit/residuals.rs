//! Whether residuals are the noise that was expected.

use super::Part;
use crate::numerics::simd::dot;
use crate::numerics::statistics::trimmed_rms;

/// Blocks must outnumber the unknowns by so many for their scatter to mean anything.
const SPARE_BLOCKS: usize = 6;
/// The lags at which a fast pattern, which blocks would average away, is looked for.
const LAGS: usize = 8;
/// In standard deviations: a pattern below the first is absent, one above the second widens the
/// uncertainty, and one above the third is reported. Noise passes the third once in 30,000 fits.
const SIGNIFICANCE: [f64; 3] = [2.0, 3.0, 4.5];
/// Independent values in a stretch whose own variance is taken; it is then good to a quarter.
const STRETCH: f64 = 32.0;
/// A series is cut into at most so many stretches.
const MAX_STRETCHES: usize = 16;

/// The pattern in residuals.
#[derive(Debug, Clone, Copy)]
pub(super) struct Structure {
    /// In standard deviations of chance.
    significance: f64,
    /// How many times more sums over blocks vary than those of the expected noise would.
    excess: f64,
    /// The share of the residuals' variance that the pattern has.
    share: f64,
}

impl Structure {
    /// Of the `residuals` of a fit of so many `unknowns` to `part`.
    ///
    /// A curve is moved by the residuals' slow part, which their sums over blocks show. Blocks of
    /// every length are tried, since a misfit is slower than most noise.
    pub fn of(residuals: &[f64], part: &Part<'_>, unknowns: usize) -> Self {
        let mut found = Self { significance: 0.0, excess: 1.0, share: 0.0 };
        let (squares, colour) = (dot(residuals, residuals), part.colour());
        let variance = squares / (part.count as f64 - unknowns as f64 * colour).max(1.0);
        let present = part.weights.iter().map(|&weight| usize::from(weight > 0.0));
        let mut blocks: Vec<(f64, usize)> = residuals.iter().copied().zip(present).collect();
        for length in std::iter::successors(Some(2.0), |length| Some(2.0 * length)) {
            let merged = |pair: &[(f64, usize)]| {
                pair.iter().fold((0.0, 0), |sum, block| (sum.0 + block.0, sum.1 + block.1))
            };
            blocks = blocks.chunks(2).map(merged).collect();
            let filled = || blocks.iter().filter(|block| block.1 > 0);
            if filled().count() < unknowns + SPARE_BLOCKS || variance == 0.0 {
                break;
            }
            if length >= 2.0 * colour {
                let freedom = (filled().count() - unknowns) as f64;
                let sums = filled()
                    .map(|&(sum, count)| sum * sum / variance_of_sum(count, part.correlation));
                let excess = sums.sum::<f64>() / freedom / variance;
                let significance = normal_score(excess, freedom);
                found.significance = found.significance.max(significance);
                found.excess = found.excess.max(excess * freedom / (freedom - 2.0));
                if significance > SIGNIFICANCE[2] {
                    found.share = found.share.max((excess - 1.0) * colour / length);
                }
            }
        }
        if found.significance <= SIGNIFICANCE[1] {
            found.excess = 1.0;
        }
        let chance = (redundancy(part.correlation) / part.count as f64).sqrt();
        for lag in (1..=LAGS.min(residuals.len() / 4)).filter(|_| squares > 0.0) {
            let correlation = dot(&residuals[lag..], &residuals[..residuals.len() - lag]) / squares;
            let expected = part.correlation.get(lag - 1).copied().unwrap_or(0.0);
            let surprise = (correlation - expected).abs();
            // One deviation less, for the several lags and for what the fit itself leaves.
            let significance = surprise / chance - 1.0;
            found.significance = found.significance.max(significance);
            if significance > SIGNIFICANCE[2] {
                found.share = found.share.max(surprise);
            }
        }
        found
    }

    pub fn is_nil(&self) -> bool {
        self.significance < SIGNIFICANCE[0]
    }

    pub fn is_misfit(&self) -> bool {
        self.significance > SIGNIFICANCE[2]
    }

    /// The factor on the covariance.
    pub fn inflation(&self) -> f64 {
        self.excess
    }

    pub fn share(&self) -> f64 {
        self.share
    }
}

/// The noise's power at low frequencies, over its mean power.
pub(super) fn colour(correlation: &[f64]) -> f64 {
    (1.0 + 2.0 * correlation.iter().sum::<f64>()).max(1.0)
}

/// How many correlated values tell as much of a variance as one independent value.
pub(super) fn redundancy(correlation: &[f64]) -> f64 {
    1.0 + 2.0 * dot(correlation, correlation)
}

/// That of `count` neighbours, each of variance 1.
fn variance_of_sum(count: usize, correlation: &[f64]) -> f64 {
    let pairs = (1..count).rev().zip(correlation).map(|(pairs, rho)| pairs as f64 * rho);
    count as f64 + 2.0 * pairs.sum::<f64>()
}

/// How many standard deviations a reduced χ² lies above chance (Wilson and Hilferty 1931).
fn normal_score(reduced: f64, freedom: f64) -> f64 {
    let variance = 2.0 / (9.0 * freedom);
    (reduced.cbrt() - 1.0 + variance) / variance.sqrt()
}

/// Whether residuals with this mean square are larger than noise of variance 1.
pub(super) fn is_too_large(reduced: f64, freedom: f64) -> bool {
    normal_score(reduced, freedom) > SIGNIFICANCE[2]
}

/// A first guess at the noise, from second differences, which a smooth curve hardly has.
pub(super) fn noise_from_differences(values: &[f64], correlation: &[f64]) -> f64 {
    let present: Vec<f64> = values.iter().copied().filter(|value| value.is_finite()).collect();
    let bends: Vec<f64> =
        present.windows(3).map(|three| three[0] - 2.0 * three[1] + three[2]).collect();
    // A curve may bend sharply in a few places. Whole counts may mostly not bend at all.
    let usual = trimmed_rms(&bends).filter(|&usual| usual > 0.0);
    let bend = usual.unwrap_or_else(|| (dot(&bends, &bends) / bends.len() as f64).sqrt());
    let [next, after] = [0, 1].map(|lag| correlation.get(lag).copied().unwrap_or(0.0));
    bend / (6.0 - 8.0 * next + 2.0 * after).sqrt()
}

/// Each residual's standard deviation over the mean one, if the noise is clearly uneven, as that of
/// photons is.
pub(super) fn uneven_noise(residuals: &[f64], part: &Part<'_>) -> Option<Vec<f64>> {
    let redundancy = redundancy(part.correlation);
    let count =
        ((residuals.len() as f64 / (STRETCH * redundancy)) as usize).clamp(1, MAX_STRETCHES);
    let (length, mean) =
        (residuals.len().div_ceil(count), dot(residuals, residuals) / part.count as f64);
    let stretches =
        residuals.chunks(length).zip(part.weights.chunks(length)).map(|(own, weights)| {
            let count = weights.iter().filter(|&&weight| weight > 0.0).count().max(1) as f64;
            (dot(own, own) / count / mean, count / redundancy)
        });
    let stands_out = |(ratio, freedom): (f64, f64)| normal_score(ratio, freedom) > SIGNIFICANCE[1];
    let deviations = |(ratio, _): (f64, f64)| std::iter::repeat_n(ratio.sqrt(), length);
    stretches.clone().any(stands_out).then(|| stretches.flat_map(deviations).collect())
}
