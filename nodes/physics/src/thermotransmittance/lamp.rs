//! How much of the lamp's own wander falls on the heater's frequency.
//!
//! That part modulates every pixel alike, and can be told from the thermal wave only by its shape.
//! Its size is estimated from what a trend and harmonics leave of the beam's mean level.

use nalgebra::DVector;

use crate::lock_in::design::{Design, Drift, Normal};

const BINS_PER_PERIOD: f64 = 16.0;
/// Later periods are left out, which only overstates the leak.
const MAX_BINS: usize = 4096;

/// The beam's mean level, in bins of time.
#[derive(Debug, Clone, Default)]
pub struct Lamp {
    frequency: f64,
    bins: Vec<Bin>,
    /// The last two levels, and the sum and count of the squares of second differences.
    recent: [Option<f64>; 2],
    roughness: (f64, f64),
}

#[derive(Debug, Clone, Copy, Default)]
struct Bin {
    number: f64,
    count: f64,
    time: f64,
    level: f64,
}

impl Lamp {
    /// For a heater at `frequency`.
    pub fn new(frequency: f64) -> Self {
        Self { frequency, ..Self::default() }
    }

    /// Takes the next level.
    pub fn push(&mut self, time: f64, level: f64) {
        if let [Some(first), Some(second)] = self.recent {
            self.roughness.0 += (first - 2.0 * second + level).powi(2);
            self.roughness.1 += 1.0;
        }
        self.recent = [self.recent[1], Some(level)];
        let number = (time * self.frequency * BINS_PER_PERIOD).floor();
        if self.bins.len() < MAX_BINS && self.bins.last().is_none_or(|bin| bin.number != number) {
            self.bins.push(Bin { number, ..Bin::default() });
        }
        if let Some(bin) = self.bins.last_mut().filter(|bin| bin.number == number) {
            bin.count += 1.0;
            bin.time += (time - bin.time) / bin.count;
            bin.level += (level - bin.level) / bin.count;
        }
    }

    /// The standard uncertainty of each part of the lamp's relative wave, if there are enough levels.
    pub fn leak(&self) -> Option<f64> {
        let frequencies = [1.0, 2.0, 3.0].map(|order| order * self.frequency).to_vec();
        let mut normal =
            Normal::new(Design { frequencies, drift: Drift::Quadratic, four_image: false });
        let row = |bin: &Bin| {
            let mut row = Vec::new();
            normal.add(bin.time, &mut row);
            DVector::from_vec(row).cast::<f64>()
        };
        let rows: Vec<DVector<f64>> = self.bins.iter().map(row).collect();
        let solution = normal.solve().ok()?;
        let mean = self.bins.iter().map(|bin| bin.level).sum::<f64>() / solution.count;
        let levels = || self.bins.iter().map(|bin| bin.level / mean - 1.0).zip(&rows);
        let fitted = &solution.inverse * levels().map(|(it, row)| row * it).reduce(|a, b| a + b)?;
        let rest: Vec<f64> = levels().map(|(level, row)| level - row.dot(&fitted)).collect();

        let per_bin = self.bins.iter().map(|bin| bin.count).sum::<f64>() / solution.count;
        let white = self.roughness.0 / self.roughness.1 / 6.0 / (mean * mean) / per_bin;
        let steps = rest.windows(2).map(|pair| (pair[1] - pair[0]).powi(2)).sum::<f64>();
        // White noise adds nearly twice its variance to a step, and can hide a walk of its own size.
        // A random walk's steps shrink to 2/3 in bins, and to 3/4 by the fit.
        let walk = 2.0 * (steps / (solution.count - 1.0) - 1.85 * white).max(0.5 * white);
        let (mut so_far, mut gain) = (DVector::zeros(2), 0.0);
        for row in &rows {
            so_far += solution.estimator.rows(1, 2) * row;
            gain += so_far.norm_squared() / 2.0;
        }
        Some((walk * gain + white * solution.spreads[0].trace() / 2.0).sqrt())
            .filter(|it| it.is_finite())
    }
}
