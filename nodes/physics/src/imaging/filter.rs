//! Filters in space and in time. All are symmetric, so none moves an edge or shifts a phase.

mod median;
mod space;
#[cfg(test)]
mod tests;
mod time;

pub use self::space::SpaceFilter;
pub use self::time::{Blend, TimeFilter};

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
