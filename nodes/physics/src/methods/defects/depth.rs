//! The depth of an indication, from how its thermal waves differ from those of sound material.
//!
//! Heat is taken to flow only inwards, to an interface that reflects a share R of a thermal wave.
//! Under a modulated lamp the face then follows (1 + R·e^(−2qL))/(1 − R·e^(−2qL)), with
//! q = √(iω/a). After a flash it follows (1 + 2·Σ Rⁿ·exp(−n²L²/at))/√t, whose harmonics are summed
//! here as the frames' were.

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;
use rayon::prelude::*;

use crate::numerics::least_squares::Estimate;

/// How evenly the lamp is taken to heat, and the surface to emit.
const GAIN_DEVIATION: f64 = 0.15;
/// The shares that a defect may reflect. A void reflects all; a contact, or a flow around it, less.
const REFLECTIONS: [f64; 7] = [1.0, 0.98, 0.95, 0.9, 0.82, 0.72, 0.6];
/// By how much that share is expected to fall short of 1.
const REFLECTION_DEVIATION: f64 = 0.15;
/// Depths that differ by more than this factor are rivals, and not one estimate.
const RIVAL_FACTOR: f64 = 1.5;
/// The share of a contrast by which the model may be off.
const MODEL_SHARE: f64 = 0.03;
/// Depths that are tried, evenly in their logarithm.
const GRID: usize = 200;
/// The most runs of frames that stand for a cooling.
const RUNS: f64 = 400.0;
/// In diffusion lengths of the lowest frequency. The echo from there is e⁻⁸ of the wave.
const DEEPEST: f64 = 4.0;
/// In diffusion lengths of the highest frequency. Thinner layers all look alike.
const SHALLOWEST: f64 = 0.01;
/// A fitted plate is at least the deepest depth over this.
const THINNEST_PLATE: f64 = 20.0;
/// A second depth is told if its likelihood is above this.
const RIVAL_LIKELIHOOD: f64 = 0.01;

/// How the sample was heated.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Heating {
    /// By a modulated lamp.
    Periodic,
    /// By a flash, `delay` before the first of `frames` frames, which are `interval` apart.
    #[allow(missing_docs)]
    Flash { delay: f64, interval: f64, frames: f64 },
}

/// An indication beside sound material, at one frequency.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Observation {
    /// The logarithm of its wave over the sound one.
    pub log_ratio: Complex64,
    /// The standard uncertainty of either part of that.
    pub noise: f64,
}

/// A fitted depth, in metres.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Depth {
    /// Its `model` holds the misfit, and the uncertainty of how much the defect reflects.
    pub estimate: Estimate,
    /// Another depth that fits about as well.
    pub rival: Option<f64>,
    /// The share of the contrast that the model leaves unexplained.
    pub misfit: f64,
}

/// The waves of a plate, for each depth of a grid.
pub struct Plate {
    depths: Vec<f64>,
    /// For each reflection and each depth, the logarithm of each frequency's wave.
    waves: [Vec<Vec<Complex64>>; REFLECTIONS.len()],
    sound: Vec<Complex64>,
}

impl Plate {
    /// Sound material is `thickness` thick. If that is unknown, it is a half-space under a lamp, and
    /// after a flash as thick as its own `sound` waves tell.
    pub fn new(
        heating: Heating,
        frequencies: &[f64],
        diffusivity: f64,
        thickness: Option<f64>,
        sound: &[Complex64],
    ) -> Self {
        let reach = |frequency: f64| (diffusivity / (PI * frequency)).sqrt();
        let deepest = DEEPEST * reach(frequencies.iter().copied().fold(f64::MAX, f64::min));
        let shallowest = SHALLOWEST * reach(frequencies.iter().copied().fold(0.0, f64::max));
        let depths: Vec<f64> = (0..GRID)
            .map(|k| shallowest * (deepest / shallowest).powf(k as f64 / (GRID - 1) as f64))
            .collect();
        let runs = runs(heating, frequencies);
        let at = |depth: f64, reflection: f64| -> Vec<Complex64> {
            if heating == Heating::Periodic {
                let echo = |f: f64| {
                    reflection * (-2.0 * depth * Complex64::new(1.0, 1.0) / reach(f)).exp()
                };
                return frequencies
                    .iter()
                    .map(|&f| ((1.0 + echo(f)) / (1.0 - echo(f))).ln())
                    .collect();
            }
            let mut sums = vec![Complex64::ZERO; frequencies.len()];
            for (time, weights) in &runs {
                let rise = echoes(depth * depth / (diffusivity * time), reflection) / time.sqrt();
                sums.iter_mut().zip(weights).for_each(|(sum, weight)| *sum += rise * weight);
            }
            sums.into_iter().map(Complex64::ln).collect()
        };
        let waves = REFLECTIONS
            .map(|share| depths.par_iter().map(|&depth| at(depth, share)).collect::<Vec<_>>());
        let fitted = || {
            let miss = |model: &Vec<Complex64>| {
                model.iter().zip(sound).map(|(a, b)| (a.im - b.arg()).powi(2)).sum()
            };
            let costs: Vec<f64> = waves[0].iter().map(miss).collect();
            // A plate so thin that it has levelled off before the first frame is not a plausible one.
            Some(
                minima(&costs, &depths)
                    .into_iter()
                    .find(|minimum| minimum.depth > deepest / THINNEST_PLATE)?
                    .depth,
            )
        };
        let thickness = thickness.or_else(|| fitted().filter(|_| heating != Heating::Periodic));
        Self { sound: at(thickness.unwrap_or(f64::MAX.sqrt().sqrt()), 1.0), depths, waves }
    }

    /// The depth that explains `observations`, one for each frequency, if one within reach does.
    pub fn depth(&self, observations: &[Observation]) -> Option<Depth> {
        let contrast = observations
            .iter()
            .map(|observation| observation.log_ratio.im.abs())
            .filter(|lag| lag.is_finite())
            .fold(0.0, f64::max);
        let usable = || {
            observations
                .iter()
                .enumerate()
                .filter(|(_, seen)| (seen.log_ratio.norm() + seen.noise).is_finite())
        };
        let deviation = |observation: &Observation| observation.noise.hypot(MODEL_SHARE * contrast);
        let misses = |waves: &[Complex64]| -> Vec<(Complex64, f64)> {
            usable()
                .map(|(k, seen)| {
                    (seen.log_ratio - waves[k] + self.sound[k], deviation(seen).powi(-2))
                })
                .collect()
        };
        // The gain shifts every amplitude alike, and is solved for.
        let cost = |waves: &Vec<Complex64>| {
            let misses = misses(waves);
            let total: f64 =
                misses.iter().map(|miss| miss.1).sum::<f64>() + GAIN_DEVIATION.powi(-2);
            let gain = misses.iter().map(|(miss, weight)| miss.re * weight).sum::<f64>() / total;
            (gain / GAIN_DEVIATION).powi(2)
                + misses.iter().map(|(miss, weight)| (miss - gain).norm_sqr() * weight).sum::<f64>()
        };
        let mut all = Vec::new();
        for (waves, reflection) in self.waves.iter().zip(REFLECTIONS) {
            let prior = ((1.0 - reflection) / REFLECTION_DEVIATION).powi(2);
            all.extend(minima(
                &waves.iter().map(|wave| cost(wave) + prior).collect::<Vec<_>>(),
                &self.depths,
            ));
        }
        let best = all.iter().min_by(|a, b| a.cost.total_cmp(&b.cost))?;
        let count = 2.0 * usable().count() as f64;
        let of_noise =
            usable().map(|(_, seen)| (seen.noise / deviation(seen)).powi(2)).sum::<f64>()
                / (count / 2.0);
        let spread = best.depth * best.log_deviation;
        let inflation = (best.cost / (count - 1.0)).max(1.0);
        let misfit = spread * (inflation - of_noise).max(0.0).sqrt();
        let is_rival =
            |minimum: &&Minimum| (minimum.depth / best.depth).ln().abs() > RIVAL_FACTOR.ln();
        let likelihood = |minimum: &Minimum| ((best.cost - minimum.cost) / (2.0 * inflation)).exp();
        let near = || all.iter().filter(|minimum| !is_rival(minimum));
        let shift = near()
            .map(|minimum| likelihood(minimum) * (minimum.depth - best.depth).powi(2))
            .sum::<f64>()
            / near().map(likelihood).sum::<f64>();
        let rival = all.iter().filter(is_rival).min_by(|a, b| a.cost.total_cmp(&b.cost));
        let squares: f64 =
            usable().map(|(_, seen)| (seen.log_ratio.im / deviation(seen)).powi(2)).sum();
        Some(Depth {
            estimate: Estimate {
                value: best.depth,
                noise: spread * of_noise.sqrt(),
                model: misfit.hypot(shift.sqrt()),
            },
            rival: rival
                .filter(|minimum| likelihood(minimum) > RIVAL_LIKELIHOOD)
                .map(|minimum| minimum.depth),
            misfit: ((best.cost - count).max(0.0) / squares).sqrt(),
        })
    }
}

/// Runs of frames, each with its mean time since the flash and its weight in each harmonic.
fn runs(heating: Heating, frequencies: &[f64]) -> Vec<(f64, Vec<Complex64>)> {
    let Heating::Flash { delay, interval, frames } = heating else { return Vec::new() };
    let (mut runs, mut first) = (Vec::new(), 0.0);
    while first < frames {
        // The cooling is steep at first, so the early frames each count alone.
        let count = (first / 30.0).min(frames / RUNS).floor().clamp(1.0, (frames - first).max(1.0));
        let middle = (first + (count - 1.0) / 2.0) * interval;
        let weight = |&frequency: &f64| {
            let half_turn = PI * frequency * interval;
            Complex64::from_polar(
                (count * half_turn).sin() / half_turn.sin(),
                -TAU * frequency * middle,
            )
        };
        runs.push((delay + middle, frequencies.iter().map(weight).collect()));
        first += count;
    }
    runs
}

/// 1 + 2·Σ Rⁿ·exp(−n²·x).
fn echoes(x: f64, reflection: f64) -> f64 {
    if reflection == 1.0 && x < 0.3 {
        return (PI / x).sqrt();
    }
    // Each term is the one before times R·exp(−(2n − 1)·x).
    let decay = (-x).exp();
    let (mut sum, mut term, mut factor) = (1.0, 2.0, reflection * decay);
    while term > 1e-6 {
        term *= factor;
        (sum, factor) = (sum + term, factor * decay * decay);
    }
    sum
}

struct Minimum {
    depth: f64,
    cost: f64,
    log_deviation: f64,
}

/// The minima within the grid, each by a parabola, the lowest first.
fn minima(costs: &[f64], depths: &[f64]) -> Vec<Minimum> {
    let step = (depths[1] / depths[0]).ln();
    let refine = |(around, depth): (&[f64], &f64)| {
        let (slope, curvature) =
            ((around[2] - around[0]) / 2.0, around[0] - 2.0 * around[1] + around[2]);
        (around[1] < around[0] && around[1] <= around[2]).then(|| Minimum {
            depth: depth * (-step * slope / curvature).exp(),
            cost: (around[1] - slope * slope / (2.0 * curvature)).max(0.0),
            log_deviation: step * (2.0 / curvature).sqrt(),
        })
    };
    let mut minima: Vec<Minimum> = costs.windows(3).zip(&depths[1..]).filter_map(refine).collect();
    minima.sort_by(|a, b| a.cost.total_cmp(&b.cost));
    minima
}
