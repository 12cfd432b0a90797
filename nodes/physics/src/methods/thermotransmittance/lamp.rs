//! How much of the lamp's own wander falls on the heater's frequency.
//!
//! That part modulates every pixel alike, and can be told from the thermal wave only by its shape.
//! Its size is estimated from what a trend and harmonics leave of the beam's mean level.

use std::f64::consts::TAU;

use nalgebra::{DMatrix, DVector};

/// The lamp's level is averaged in this many bins a period. More resolve it better, and cost their cube.
const BINS_PER_PERIOD: f64 = 24.0;
/// Later periods are left out, which only overstates the leak.
const MAX_BINS: usize = 4096;
/// The sizes of the walk and the jitter are judged on the first bins.
const JUDGED_BINS: usize = 96;
/// Three harmonics and a parabola, as the beam's lock-in has.
const TERMS: usize = 9;

/// The beam's mean level, in bins of time.
#[derive(Debug, Clone, Default)]
pub struct Lamp {
    frequency: f64,
    bins: Vec<Bin>,
}

/// The variance of each part of the level's relative wave.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Leak {
    /// From the lamp's random walk.
    pub walk: f64,
    /// From white noise, which is the lamp's flicker and the camera's noise together.
    pub jitter: f64,
}

#[derive(Debug, Clone, Copy, Default)]
struct Bin {
    number: f64,
    count: f64,
    periods: f64,
    level: f64,
}

impl Lamp {
    /// For a heater at `frequency`.
    pub fn new(frequency: f64) -> Self {
        Self { frequency, ..Self::default() }
    }

    /// Takes the next level.
    pub fn push(&mut self, time: f64, level: f64) {
        let periods = time * self.frequency;
        let number = (periods * BINS_PER_PERIOD).floor();
        if self.bins.len() < MAX_BINS && self.bins.last().is_none_or(|bin| bin.number != number) {
            self.bins.push(Bin { number, ..Bin::default() });
        }
        if let Some(bin) = self.bins.last_mut().filter(|bin| bin.number == number) {
            bin.count += 1.0;
            bin.periods += (periods - bin.periods) / bin.count;
            bin.level += (level - bin.level) / bin.count;
        }
    }

    /// The leak, if there are enough levels.
    pub fn leak(&self) -> Option<Leak> {
        let bins = &self.bins;
        let (walk, jitter) = variances(&bins[..bins.len().min(JUDGED_BINS)])?;
        let design = design(bins);
        let estimator = design.tr_mul(&design).cholesky()?.solve(&design.transpose());
        let (mut leak, mut so_far) = (Leak::default(), DVector::zeros(2));
        for (weights, bin) in estimator.rows(0, 2).column_iter().zip(bins) {
            so_far += weights;
            leak.walk += walk * so_far.norm_squared() / 2.0;
            leak.jitter += jitter * weights.norm_squared() / (2.0 * bin.count);
        }
        (leak.walk + leak.jitter).is_finite().then_some(leak)
    }
}

fn design(bins: &[Bin]) -> DMatrix<f64> {
    DMatrix::from_fn(bins.len(), TERMS, |row, term| match term {
        0..6 => (TAU * ((term / 2 + 1) as f64 * bins[row].periods - term as f64 / 4.0)).cos(),
        _ => (bins[row].periods - bins[0].periods).powi(term as i32 - 6),
    })
}

/// The relative variance of the walk over one bin, and that of the jitter in one level.
///
/// A few periods tell a walk from jitter only roughly, so ratios of the two from 10⁻³ to 10³ are
/// averaged, each by its restricted likelihood.
fn variances(bins: &[Bin]) -> Option<(f64, f64)> {
    let freedom = bins.len().checked_sub(TERMS).filter(|&spare| spare >= 4)? as f64;
    let mean = |of: fn(&Bin) -> f64| bins.iter().map(of).sum::<f64>() / bins.len() as f64;
    let (level, per_bin) = (mean(|bin| bin.level), mean(|bin| bin.count));
    let mut table = design(bins).insert_column(TERMS, 0.0);
    table
        .column_mut(TERMS)
        .iter_mut()
        .zip(bins)
        .for_each(|(rise, bin)| *rise = bin.level / level - 1.0);

    let trial = |step: i32| {
        let ratio = 10_f64.powf(f64::from(step) / 3.0) / per_bin;
        let covariance = DMatrix::from_fn(bins.len(), bins.len(), |i, j| {
            // The mean of a walk over a bin has not gone as far as its middle.
            let own = if i == j { bins[i].count.recip() - ratio / 6.0 } else { 0.0 };
            ratio * (bins[i.min(j)].number - bins[0].number + 0.5) + own
        });
        let root = covariance.cholesky()?.unpack();
        let sizes = root.solve_lower_triangular(&table)?.qr().r().diagonal().abs();
        let squares = sizes[TERMS].powi(2).max(1e-24);
        let volume = root.diagonal().map(f64::ln).sum() + sizes.rows(0, TERMS).map(f64::ln).sum();
        Some((-volume - freedom / 2.0 * squares.ln(), ratio, squares / (freedom - 2.0)))
    };
    let trials: Vec<(f64, f64, f64)> = (-9..=9).filter_map(trial).collect();
    let most = trials.iter().map(|trial| trial.0).reduce(f64::max)?;
    let (mut total, mut walk, mut jitter) = (0.0, 0.0, 0.0);
    for (likelihood, ratio, size) in trials {
        let weight = (likelihood - most).exp();
        (total, walk, jitter) =
            (total + weight, walk + weight * (ratio * size).sqrt(), jitter + weight * size);
    }
    Some(((walk / total).powi(2), jitter / total))
}
