//! What averaging and filtering have done to frames, so that a later fit can allow for it.

use std::f64::consts::{PI, TAU};

/// A correlation that is weaker than this is forgotten.
const NEGLIGIBLE: f64 = 1e-9;

/// The linear filters that lie between the camera and an edge.
#[derive(Debug, Clone, PartialEq)]
pub struct Smoothing {
    /// Each with the seconds between the frames that it took.
    kernels: Vec<(Kernel, f64)>,
    /// Of one frame's noise with that of the next, the one after, and so on.
    pub noise_correlation: Vec<f64>,
    /// How many pixels share the noise of one. A mean over many has this times the usual variance.
    pub pixels_sharing_noise: f64,
}

#[derive(Debug, Clone, PartialEq)]
enum Kernel {
    Mean(u64),
    Weights(Vec<f64>),
}

impl Default for Smoothing {
    fn default() -> Self {
        Self { kernels: Vec::new(), noise_correlation: Vec::new(), pixels_sharing_noise: 1.0 }
    }
}

impl Kernel {
    fn length(&self) -> u64 {
        match self {
            Self::Mean(count) => *count,
            Self::Weights(weights) => weights.len() as u64,
        }
    }

    /// The sum of the products of weights that lie `lag` apart.
    fn overlap(&self, lag: u64) -> f64 {
        match self {
            Self::Mean(count) => count.saturating_sub(lag) as f64 / (*count as f64).powi(2),
            Self::Weights(all) => {
                all.iter().zip(all.iter().skip(lag as usize)).map(|(a, b)| a * b).sum()
            }
        }
    }

    /// At so many cycles for each frame.
    fn gain(&self, cycles: f64) -> f64 {
        match self {
            Self::Mean(count) => match (*count as f64, (PI * cycles).sin()) {
                (count, sine) if sine.abs() < NEGLIGIBLE => (PI * cycles * (count - 1.0)).cos(),
                (count, sine) => (PI * cycles * count).sin() / (count * sine),
            },
            Self::Weights(all) => {
                centred(all).map(|(at, weight)| weight * (TAU * cycles * at).cos()).sum()
            }
        }
    }

    /// In squared frames.
    fn variance(&self) -> f64 {
        match self {
            Self::Mean(count) => ((*count as f64).powi(2) - 1.0) / 12.0,
            Self::Weights(all) => centred(all).map(|(at, weight)| weight * at * at).sum(),
        }
    }
}

fn centred(weights: &[f64]) -> impl Iterator<Item = (f64, f64)> {
    let middle = (weights.len() as f64 - 1.0) / 2.0;
    weights.iter().enumerate().map(move |(place, &weight)| (place as f64 - middle, weight))
}

impl Smoothing {
    /// Notes that each frame is now a sum of frames `interval` seconds apart, with `weights` that
    /// are symmetric about it.
    pub fn filter(&mut self, weights: &[f64], interval: f64) {
        self.apply(Kernel::Weights(weights.to_vec()), interval, 1);
    }

    /// Notes that each run of `count` frames, `interval` seconds apart, is now their mean.
    pub fn average(&mut self, count: u64, interval: f64) {
        self.apply(Kernel::Mean(count), interval, count);
    }

    /// Notes that the camera gathers each frame over so many seconds, which leaves its noise white.
    pub fn expose(&mut self, seconds: f64) {
        const MOMENTS: u64 = 1 << 20;
        self.kernels.push((Kernel::Mean(MOMENTS), seconds / MOMENTS as f64));
    }

    /// Notes that one frame in each `step` is kept.
    pub fn thin(&mut self, step: u64) {
        self.apply(Kernel::Mean(1), 0.0, step);
    }

    fn apply(&mut self, kernel: Kernel, interval: f64, step: u64) {
        let covariance = |lag: u64| {
            let pairs = (1_u64..).zip(&self.noise_correlation);
            let shared = pairs.map(|(own, rho)| {
                rho * (kernel.overlap(lag.abs_diff(own)) + kernel.overlap(lag.saturating_add(own)))
            });
            kernel.overlap(lag) + shared.sum::<f64>()
        };
        let reach = (kernel.length() - 1).saturating_add(self.noise_correlation.len() as u64);
        let variance = covariance(0);
        let mut correlation: Vec<f64> =
            (1..=reach / step).map(|lag| covariance(lag * step) / variance).collect();
        while correlation.pop_if(|rho| rho.abs() < NEGLIGIBLE).is_some() {}
        self.noise_correlation = correlation;
        if kernel.length() > 1 {
            self.kernels.push((kernel, interval));
        }
    }

    /// The share of a modulation at `frequency` that is left. Its phase is unchanged.
    pub fn gain(&self, frequency: f64) -> f64 {
        self.kernels.iter().map(|(kernel, interval)| kernel.gain(frequency * interval)).product()
    }

    /// The variance, in s², of the moments that one frame now mixes.
    pub fn time_variance(&self) -> f64 {
        self.kernels.iter().map(|(kernel, interval)| kernel.variance() * interval.powi(2)).sum()
    }

    /// The moments that one frame now mixes: seconds from its time, rising, each with its weight.
    /// Beyond a few hundred, neighbours are merged.
    pub fn taps(&self) -> Vec<(f64, f64)> {
        const MOST: usize = 512;
        let merged = |run: &[(f64, f64)]| {
            let weight: f64 = run.iter().map(|tap| tap.1).sum();
            (run.iter().map(|tap| tap.0 * tap.1).sum::<f64>() / weight, weight)
        };
        self.kernels.iter().fold(vec![(0.0, 1.0)], |taps, (kernel, interval)| {
            let (weights, step) = match kernel {
                Kernel::Weights(weights) => (weights.clone(), *interval),
                Kernel::Mean(count) => {
                    let kept = (*count).min(MOST as u64) as f64;
                    (vec![1.0 / kept; kept as usize], interval * *count as f64 / kept)
                }
            };
            let shifted = |(at, weight): (f64, f64)| {
                taps.iter().map(move |tap| (tap.0 + at * step, tap.1 * weight))
            };
            let mut all: Vec<(f64, f64)> = centred(&weights).flat_map(shifted).collect();
            all.sort_by(|one, other| one.0.total_cmp(&other.0));
            let coincide =
                |one: &(f64, f64), other: &(f64, f64)| other.0 - one.0 < NEGLIGIBLE * step;
            let distinct: Vec<(f64, f64)> = all.chunk_by(coincide).map(merged).collect();
            distinct.chunks(distinct.len().div_ceil(MOST)).map(merged).collect()
        })
    }

    /// The seconds by which one frame's exposure has become longer.
    pub fn added_exposure(&self) -> f64 {
        self.kernels.iter().map(|(kernel, interval)| (kernel.length() - 1) as f64 * interval).sum()
    }

    /// The noise's power at so many `cycles` for each frame, over its mean power.
    pub fn noise_colour(&self, cycles: f64) -> f64 {
        let lags = (1..).zip(&self.noise_correlation);
        1.0 + 2.0 * lags.map(|(lag, rho)| rho * (TAU * cycles * f64::from(lag)).cos()).sum::<f64>()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_filters_act_as_their_convolution() {
        let (mut twice, mut once) = (Smoothing::default(), Smoothing::default());
        twice.filter(&[0.25, 0.5, 0.25], 0.1);
        twice.average(2, 0.1);
        once.filter(&[0.125, 0.375, 0.375, 0.125], 0.1);
        once.thin(2);
        for smoothing in [twice, once] {
            // A binomial kernel of order 3 has the gain cos³ and the variance 3/4.
            assert!((smoothing.gain(1.0) - (PI * 0.1).cos().powi(3)).abs() < 1e-12);
            assert!((smoothing.time_variance() - 0.0075).abs() < 1e-12);
            assert!((smoothing.added_exposure() - 0.3).abs() < 1e-12);
            assert!(
                matches!(smoothing.noise_correlation[..], [next] if (next - 0.3).abs() < 1e-12)
            );
            let (offset, weight) = smoothing.taps()[2];
            assert!((offset - 0.05).abs() < 1e-12 && weight == 0.375);
        }
    }
}
