//! The true beat, from one trace of the heating.
//!
//! The beat is a small difference of two rates: at k = 2 and N = 4000, clocks that differ by
//! 20 ppm change it, and any diffusivity with it, by 16 %.

use crate::numerics::statistics::{deviation, median};

/// Cells of phase in which samples are compared while searching, and while refining.
const COARSE: usize = 128;
const FINE: usize = 256;
/// How much more a mismatch between two beats counts than their agreement.
const STRICTNESS: f64 = 1.5;
/// Beats repeat each other if what differs is less than this share of the trace's variance.
const MAX_MISMATCH: f64 = 0.05;
/// A phase that is known worse than this steers nothing.
const MAX_PHASE_NOISE: f64 = 0.003;
/// The share of the signal's energy that must repeat from beat to beat. Less would lock onto noise.
const LEAST_AGREEMENT: f64 = 0.05;

/// One value of the trace.
#[derive(Debug, Clone, Copy)]
pub struct Sample {
    pub time: f64,
    /// By the stated beat, and not wrapped.
    pub phase: f64,
    pub value: f64,
}

/// What the true phase has over the stated one: `offset` at `time`, growing by `rate` a second.
#[derive(Debug, Clone, Copy, Default)]
pub struct Slip {
    pub time: f64,
    pub offset: f64,
    pub rate: f64,
}

impl Slip {
    pub fn true_phase(&self, time: f64, stated: f64) -> f64 {
        stated + self.offset + self.rate * (time - self.time)
    }

    fn of(&self, sample: &Sample) -> f64 {
        self.true_phase(sample.time, sample.phase)
    }
}

fn cell_of(phase: f64, cells: usize) -> usize {
    ((phase - phase.floor()) * cells as f64) as usize % cells
}

/// The mean of the samples in one cell of phase.
#[derive(Debug, Clone, Copy, Default)]
struct Cell {
    count: f64,
    phase: f64,
    time: f64,
    value: f64,
    slope: f64,
}

/// The trace against phase.
pub struct Template(Vec<Cell>);

impl Template {
    pub fn new(samples: &[Sample], slip: Slip) -> Self {
        let mut cells = vec![Cell::default(); FINE];
        for sample in samples {
            let phase = slip.of(sample);
            let cell = &mut cells[cell_of(phase, FINE)];
            cell.count += 1.0;
            cell.phase += (phase - phase.floor() - cell.phase) / cell.count;
            cell.time += (sample.time - cell.time) / cell.count;
            cell.value += (sample.value - cell.value) / cell.count;
        }
        let filled: Vec<usize> = (0..FINE).filter(|&at| cells[at].count > 0.0).collect();
        for (k, &at) in filled.iter().enumerate() {
            let [before, after] = [filled.len() - 1, 1].map(|by| filled[(k + by) % filled.len()]);
            let (before, after) = (cells[before], cells[after]);
            let run = (after.phase - before.phase).rem_euclid(1.0);
            cells[at].slope = if run > 0.0 { (after.value - before.value) / run } else { 0.0 };
        }
        Self(cells)
    }

    /// A sample's cell, and what the template leaves of its value.
    fn compare(&self, sample: &Sample, slip: Slip) -> Option<(&Cell, f64)> {
        let phase = slip.of(sample);
        let cell = &self.0[cell_of(phase, FINE)];
        let expected = cell.value + cell.slope * (phase - phase.floor() - cell.phase);
        (cell.count > 0.0).then_some((cell, sample.value - expected))
    }

    /// One Gauss–Newton step, with its uncertainty, in a parameter that moves phases by `lever`.
    fn step(
        &self,
        samples: &[Sample],
        slip: Slip,
        lever: impl Fn(&Sample, &Cell) -> f64,
    ) -> (f64, f64) {
        let (mut cross, mut curvature, mut squares) = (0.0, 0.0, 0.0);
        for sample in samples {
            let Some((cell, residual)) = self.compare(sample, slip) else { continue };
            let derivative = cell.slope * lever(sample, cell);
            cross += derivative * residual;
            curvature += derivative * derivative;
            squares += (derivative * residual).powi(2);
        }
        (cross / curvature, squares.sqrt() / curvature)
    }

    /// Whether the samples follow the template, but for their noise.
    pub fn matches(&self, samples: &[Sample], slip: Slip) -> bool {
        let residuals: Vec<f64> =
            samples.iter().filter_map(|sample| Some(self.compare(sample, slip)?.1)).collect();
        let steps = residuals.windows(2).map(|pair| (pair[1] - pair[0]) / 2_f64.sqrt());
        let noise = deviation(steps).unwrap_or(0.0).powi(2);
        let signal = variance(self.0.iter().filter(|c| c.count > 0.0).map(|cell| cell.value));
        variance(residuals.iter().copied()) <= MAX_MISMATCH * signal + 2.0 * noise
    }

    /// The slip that keeps later samples on the template, so that a wandering clock is followed.
    pub fn follow(&self, samples: &[Sample], before: Slip) -> Slip {
        let time = samples.iter().map(|sample| sample.time).sum::<f64>() / samples.len() as f64;
        let mut slip = Slip { time, offset: before.true_phase(time, 0.0), rate: before.rate };
        for _ in 0..8 {
            let (step, noise) = self.step(samples, slip, |_, _| 1.0);
            if !(step.is_finite() && noise < 10.0 * MAX_PHASE_NOISE) {
                return before;
            }
            slip.offset += step;
            slip.rate += step / (time - before.time);
        }
        if self.matches(samples, slip) { slip } else { before }
    }
}

fn variance(values: impl Iterator<Item = f64> + Clone) -> f64 {
    let count = values.clone().count().max(1) as f64;
    let mean = values.clone().sum::<f64>() / count;
    values.map(|value| (value - mean).powi(2)).sum::<f64>() / count
}

/// The slip at which the beats repeat each other, with the standard uncertainty of its rate.
/// `None` if no part of the pulse is seen twice within `reach` of the stated `beat`.
pub fn refine(samples: &[Sample], beat: f64, reach: f64) -> Option<(Slip, f64)> {
    let (first, last) = (samples.first()?.time, samples.last()?.time);
    let level = median(samples.iter().map(|sample| sample.value))?;
    let at_rate = |rate| Slip { time: first, offset: 0.0, rate };
    // A long pause must not make the search endless.
    let spacing = (1.0 / (COARSE as f64 * (last - first))).max(reach.min(beat.abs()) / 1e4);
    let [slower, faster] = [0.4, 0.7].map(|share| (reach.min(share * beat.abs()) / spacing) as i32);
    let rates = (-slower..=faster).map(|k| f64::from(k) * spacing * beat.signum());
    let (score, rate) = rates
        .map(|rate| (agreement(samples, level, at_rate(rate)), rate))
        .max_by(|a, b| a.0.total_cmp(&b.0))?;
    let energy: f64 = samples.iter().map(|sample| (sample.value - level).powi(2)).sum();
    if score <= LEAST_AGREEMENT * energy {
        return None;
    }
    let (mut slip, mut noise) = (at_rate(rate), f64::NAN);
    for _ in 0..12 {
        let template = Template::new(samples, slip);
        let step;
        (step, noise) = template.step(samples, slip, |sample, cell| sample.time - cell.time);
        slip.rate += step.clamp(-spacing, spacing);
    }
    let middle = (first + last) / 2.0;
    let slip = Slip { time: middle, offset: slip.true_phase(middle, 0.0), rate: slip.rate };
    let is_sharp = noise < MAX_PHASE_NOISE * beat.abs() && slip.rate.is_finite();
    (is_sharp && Template::new(samples, slip).matches(samples, slip)).then_some((slip, noise))
}

/// The energy of the samples that meet those of earlier beats, less their mismatch. A slip at
/// which only the flat tails meet, or nothing does, scores little.
fn agreement(samples: &[Sample], level: f64, slip: Slip) -> f64 {
    #[derive(Clone, Copy, Default)]
    struct Visits {
        phase: f64,
        earlier: (f64, f64),
        latest: (f64, f64),
    }
    let (mut cells, mut score) = ([Visits::default(); COARSE], 0.0);
    for sample in samples {
        let (phase, value) = (slip.of(sample), sample.value - level);
        let Visits { phase: seen, earlier, latest } = &mut cells[cell_of(phase, COARSE)];
        if (phase - *seen).abs() > 0.5 {
            *earlier = (earlier.0 + latest.0, earlier.1 + latest.1);
            (*seen, *latest) = (phase, (0.0, 0.0));
        }
        *latest = (latest.0 + value, latest.1 + 1.0);
        if earlier.1 > 0.0 {
            let expected = earlier.0 / earlier.1;
            score += value * expected - STRICTNESS * (value - expected).powi(2) / 2.0;
        }
    }
    score
}
