//! Filters in space and in time. All are symmetric, so none moves an edge or shifts a phase.

mod median;
mod space;
#[cfg(test)]
mod tests;
mod time;

pub use self::space::SpaceFilter;
pub use self::time::{Blend, TimeFilter};

use crate::numerics::float::Float;
use crate::numerics::simd::vectorised;

/// A Gaussian is cut off at so many standard deviations, where it has fallen to 0.03 %.
pub const GAUSSIAN_REACH: f64 = 4.0;

/// The weights of a Gaussian whose standard deviation is `sigma` steps. They sum to 1.
pub fn gaussian(sigma: f64) -> Vec<f64> {
    let radius = (GAUSSIAN_REACH * sigma).round() as i64;
    let weight = |step: i64| (-0.5 * (step as f64 / sigma).powi(2)).exp();
    let total: f64 = (-radius..=radius).map(weight).sum();
    (-radius..=radius).map(|step| weight(step) / total).collect()
}

/// The weights of a mean over `width` steps. Unless that is odd, the outermost count in part.
pub fn boxcar(width: f64) -> Vec<f64> {
    let radius = ((width - 1.0) / 2.0 - 1e-6).ceil() as i64;
    let weight = |step: i64| ((width + 1.0) / 2.0 - step.abs() as f64).min(1.0);
    let total: f64 = (-radius..=radius).map(weight).sum();
    (-radius..=radius).map(|step| weight(step) / total).collect()
}

/// Fills `out` with a weighted mean of rows: `centre`, and the `terms` for the others. It sums their
/// differences from the centre, which lose nothing to a high level.
fn weighted_mean<T: Float>(centre: &[T], terms: &[(f64, &[T])], out: &mut [T]) {
    let centre = &centre[..out.len()];
    out.fill(T::ZERO);
    vectorised(
        #[inline(always)]
        || {
            for terms in terms.chunks(4) {
                let term = |place: usize| {
                    let (weight, row) = terms.get(place).copied().unwrap_or((0.0, centre));
                    (T::nearest(weight), row)
                };
                let [(wa, a), (wb, b), (wc, c), (wd, d)] = [term(0), term(1), term(2), term(3)];
                let rows = a.iter().zip(b).zip(c.iter().zip(d));
                for ((out, &level), ((&a, &b), (&c, &d))) in out.iter_mut().zip(centre).zip(rows) {
                    *out = *out
                        + (wa * (a - level) + wb * (b - level))
                        + (wc * (c - level) + wd * (d - level));
                }
            }
            out.iter_mut().zip(centre).for_each(|(out, &level)| *out = *out + level);
        },
    );
}
