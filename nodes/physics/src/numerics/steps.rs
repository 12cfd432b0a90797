//! Finds the steps of a signal as its samples come.

use std::f64::consts::TAU;

use nalgebra::{Matrix3, Vector3};

/// A step is so many times the usual miss of a prediction. For normal noise that is 6.4 standard
/// deviations, which leaves room for a scale that is known from few samples.
const CLEAR: f64 = 8.0;
/// The usual miss is the mean of about so many. No step is found before a quarter of them.
const MEMORY: f64 = 32.0;
/// One miss raises the usual one by no more than so many times that would.
const GREATEST_WEIGHT: f64 = 4.0;

/// Predicts each sample from the three before it, as a constant and one sinusoid.
#[derive(Debug, Clone, Default)]
pub struct Steps {
    angular_frequency: f64,
    /// Times and values, since the last step.
    recent: Vec<(f64, f64)>,
    usual_miss: f64,
    count: f64,
}

impl Steps {
    /// For a signal that may swing at this `frequency`. The default follows a parabola.
    pub fn beside(frequency: f64) -> Self {
        Self { angular_frequency: TAU * frequency, ..Self::default() }
    }

    /// Takes a sample, and gives the size of the step that led to it, if there is one.
    pub fn push(&mut self, time: f64, value: f64) -> Option<f64> {
        if !value.is_finite() {
            return None;
        }
        let step = self.miss(time, value).and_then(|(miss, noise_gain)| {
            let size = miss.abs() / noise_gain;
            let is_settled = self.count >= MEMORY / 4.0;
            let least = f64::from(f32::EPSILON) * value.abs();
            let usual = self.usual_miss.max(least);
            let counted = if is_settled { size.min(GREATEST_WEIGHT * usual) } else { size };
            self.count = MEMORY.min(self.count + 1.0);
            self.usual_miss += (counted - self.usual_miss) / self.count;
            (is_settled && size > CLEAR * usual).then_some(miss)
        });
        if step.is_some() {
            self.recent.clear();
        } else if self.recent.len() == 3 {
            self.recent.remove(0);
        }
        self.recent.push((time, value));
        step
    }

    /// The value less its prediction, and the noise of that for samples of unit noise.
    fn miss(&self, time: f64, value: f64) -> Option<(f64, f64)> {
        let recent: [(f64, f64); 3] = self.recent[..].try_into().ok()?;
        let sinc = |angle: f64| if angle == 0.0 { 1.0 } else { angle.sin() / angle };
        let terms = |(then, _): (f64, f64)| {
            let (ago, angle) = (time - then, self.angular_frequency * (time - then));
            Vector3::new(1.0, ago * sinc(angle), (ago * sinc(angle / 2.0)).powi(2))
        };
        let weights = Matrix3::from_columns(&recent.map(terms)).lu().solve(&Vector3::x())?;
        let miss = weights.dot(&Vector3::from(recent.map(|(_, then)| value - then)));
        miss.is_finite().then(|| (miss, (1.0 + weights.norm_squared()).sqrt()))
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_distr::StandardNormal;
    use rand_pcg::Pcg64Mcg;

    use super::*;

    #[test]
    fn a_step_is_found_under_a_far_greater_tone_at_uneven_times_and_nothing_else_is() {
        let (mut random, mut steps) = (Pcg64Mcg::seed_from_u64(1), Steps::beside(3.0));
        let found = (0..20_000).filter_map(|sample| {
            let time = (f64::from(sample) + 0.3 * random.random::<f64>()) / 25.0;
            let level = 100.0 * (TAU * 3.0 * time).cos() + f64::from(sample >= 700);
            let noise: f64 = random.sample(StandardNormal);
            Some((sample, steps.push(time, level + 0.01 * noise)?))
        });
        let found: Vec<(i32, f64)> = found.collect();
        assert!(matches!(found[..], [(700, size)] if (size - 1.0).abs() < 0.2), "{found:?}");
    }
}
