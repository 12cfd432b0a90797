//! A detector's noise, for a forecast that must come out the same each time.

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64Mcg;

/// The `clean` values, each with white noise of this standard `deviation`.
pub fn noisy(clean: &[f64], deviation: f64) -> Vec<f64> {
    let mut random = Pcg64Mcg::seed_from_u64(1);
    clean.iter().map(|value| value + deviation * random.sample::<f64, _>(StandardNormal)).collect()
}
