//! How much of their noise neighbouring residuals share.

use crate::numerics::simd::dot;

/// Neighbours share noise if their correlation is so many of its standard errors.
const SIGNIFICANCE: f64 = 2.5;
/// What lasts for more than this share of the record cannot be told from a wrong model. A wave with
/// eight periods in the record lasts so long.
const SLOWEST_NOISE: f64 = 0.02;
/// Correlations below this are dropped.
const LEAST_CORRELATION: f64 = 0.01;

/// Residuals as white noise, and a part that fades geometrically from one to the next.
#[derive(Debug, Clone, Default)]
pub(super) struct Colour {
    /// Of one residual with the next, the one after, and so on.
    pub correlation: Vec<f64>,
    /// The share of the variance that is too slow to count as noise.
    pub pattern: f64,
}

impl Colour {
    /// Of the `residuals` that a fit of so many `unknowns` leaves.
    pub fn of(residuals: &[f64], unknowns: usize) -> Self {
        let (count, squares) = (residuals.len() as f64, dot(residuals, residuals));
        let at = |lag: usize| dot(&residuals[lag..], &residuals[..residuals.len() - lag]) / squares;
        // The sum up to the first that is not positive (Geyer 1992, section 3.3).
        let seen: Vec<f64> =
            (1..residuals.len() / 4).map(at).take_while(|&rho| rho > 0.0).collect();
        let sum: f64 = seen.iter().sum();
        // A faint, slow part shows in the mean of many lags before it does in the first.
        let is_seen = |lags: usize| {
            seen[..lags].iter().sum::<f64>() > SIGNIFICANCE * (lags as f64 / count).sqrt()
        };
        if seen.is_empty() || !(is_seen(1) || is_seen(seen.len().min(8))) {
            return Self::default();
        }
        let next = seen[0].max(sum / seen.len() as f64);
        let longest = (SLOWEST_NOISE * count).max(2.0);
        let pattern = if sum / next > longest { next } else { 0.0 };
        // Each unknown has taken up one of the slow values, of which there are few.
        let hidden = (unknowns as f64 * (1.0 + 2.0 * sum) / count).min(0.4);
        let whole = ((1.0 + 2.0 * sum) / (1.0 - hidden) - 1.0) / 2.0;
        let fading = 1.0 - 1.0 / (whole / next).clamp(1.0, longest);
        let all = std::iter::successors(Some(next), |rho| Some(rho * fading));
        Self { correlation: all.take_while(|&rho| rho > LEAST_CORRELATION).collect(), pattern }
    }

    /// How many residuals tell as much as one that is independent.
    pub fn length(&self) -> f64 {
        crate::numerics::curve_fit::residuals::colour(&self.correlation)
    }
}
