//! The noise at a tone, from the spectrum of the residuals on both sides of it.
//!
//! Rooms, lamps and bolometers wander, so their noise rises towards the low frequencies of a
//! lock-in, far above what the residuals' variance would give as white noise.

use std::f64::consts::TAU;

use nalgebra::DMatrix;

use super::design::{Design, invert};
use crate::numerics::statistics::median;

/// The frequencies that are examined beside a tone. They tell its noise to a tenth.
const SIDEBANDS: usize = 24;
/// The slowest of them, in cycles over the recording. The baseline takes up what is slower.
const FEWEST_CYCLES: f64 = 0.9;
/// Harmonics are signal, fitted or not. Those up to this order are avoided where they alias too.
const ALIASED_ORDERS: u8 = 9;
/// The powers of the frequency with which noise may fall, from white noise to a random walk.
const SLOPES: [f64; 5] = [0.0, 0.5, 1.0, 1.5, 2.0];
/// The gain in log-likelihood from which noise counts as raised. White noise reaches it in about
/// one recording of two thousand.
const CLEAR_GAIN: f64 = 7.0;

/// What a fit leaves of some traces that share their times.
pub(super) struct Residuals<'a> {
    times: &'a [f64],
    frequencies: &'a [f64],
    terms: DMatrix<f64>,
    inverse: DMatrix<f64>,
    /// A column for each trace.
    pub values: DMatrix<f64>,
    /// The usual seconds between samples.
    pub interval: f64,
}

/// Periodograms, scaled so that white noise gives its variance.
pub(super) struct Sidebands {
    /// Each frequency over the tone's.
    ratios: Vec<f64>,
    /// A row for each frequency, and a column for each trace.
    pub power: DMatrix<f64>,
}

impl<'a> Residuals<'a> {
    /// Fits the `design`, and a step before each of the samples `steps`.
    pub fn new(
        design: &'a Design,
        times: &'a [f64],
        steps: &[usize],
        traces: DMatrix<f64>,
    ) -> Option<Self> {
        let interval = median(times.windows(2).map(|pair| pair[1] - pair[0]))?;
        let (powers, unknowns) = (design.powers(), design.unknowns());
        let term = |sample: usize, column: usize| match column {
            _ if column < powers => (times[sample] - times[0]).powi(column as i32),
            _ if column < unknowns => wave(&design.frequencies, times[sample], column - powers),
            _ => f64::from(sample >= steps[column - unknowns]),
        };
        let terms = DMatrix::from_fn(times.len(), unknowns + steps.len(), term);
        let transposed = terms.transpose();
        let inverse = invert(&transposed * &terms).filter(|_| times.len() > 2 * terms.ncols())?;
        let values = &traces - &terms * (&inverse * (transposed * &traces));
        Some(Self { times, frequencies: &design.frequencies, terms, inverse, values, interval })
    }

    /// The variance of one trace's residuals.
    pub fn variance(&self, trace: usize) -> f64 {
        self.values.column(trace).norm_squared() / (self.times.len() - self.terms.ncols()) as f64
    }

    /// The cycles that a frequency seems to go through, negative where aliasing turns it back.
    pub fn cycles(&self, frequency: f64) -> f64 {
        let each = frequency * self.interval;
        (each - each.round()) * self.duration() / self.interval
    }

    fn duration(&self) -> f64 {
        self.times[self.times.len() - 1] - self.times[0] + self.interval
    }

    /// The spectrum beside a tone.
    pub fn beside(&self, frequency: f64) -> Sidebands {
        let (centre, duration) = (self.cycles(frequency), self.duration());
        let is_harmonic = |cycles: f64, &tone: &f64| {
            let direct = (cycles / (tone * duration)).round() * tone * duration;
            let aliased = (1..=ALIASED_ORDERS).map(|order| self.cycles(f64::from(order) * tone));
            aliased.chain([direct]).any(|harmonic| (harmonic.abs() - cycles).abs() < 0.5)
        };
        let seen = |offset: f64| (centre + offset) * centre.signum();
        let is_free = |&offset: &f64| {
            (FEWEST_CYCLES..duration / self.interval / 2.0 - 0.5).contains(&seen(offset))
                && !self.frequencies.iter().any(|tone| is_harmonic(seen(offset), tone))
        };
        let offsets = (1..=2 * SIDEBANDS).flat_map(|step| [-(step as f64), step as f64]);
        let offsets: Vec<f64> = offsets.filter(is_free).take(SIDEBANDS).collect();
        let sides: Vec<f64> = offsets.iter().map(|offset| frequency + offset / duration).collect();

        let count = self.times.len();
        let waves =
            DMatrix::from_fn(2 * sides.len(), count, |row, at| wave(&sides, self.times[at], row));
        // The fit has taken a part of each side frequency's noise with it.
        let overlap = &waves * &self.terms;
        let taken = (&overlap * &self.inverse).component_mul(&overlap).column_sum();
        let sums = waves * &self.values;
        let power = DMatrix::from_fn(sides.len(), sums.ncols(), |side, trace| {
            let left = count as f64 - taken[2 * side] - taken[2 * side + 1];
            (sums[(2 * side, trace)].powi(2) + sums[(2 * side + 1, trace)].powi(2)) / left
        });
        Sidebands { ratios: offsets.iter().map(|&at| seen(at) / centre.abs()).collect(), power }
    }
}

/// The cosine and the sine of each frequency in turn.
fn wave(frequencies: &[f64], time: f64, place: usize) -> f64 {
    let angle = TAU * (frequencies[place / 2] * time).fract();
    if place.is_multiple_of(2) { angle.cos() } else { angle.sin() }
}

impl Sidebands {
    /// How many frequencies there are.
    pub fn count(&self) -> usize {
        self.ratios.len()
    }

    /// The noise's power at the tone, if it is clearly above the white level `expected`.
    ///
    /// `power` is the mean periodogram of so many `traces`. A power law is fitted to it by the
    /// likelihood of Whittle (1953).
    pub fn raised(&self, power: &[f64], traces: usize, expected: f64) -> Option<f64> {
        let count = self.count() as f64;
        let fit = |slope: f64| {
            let flattened = power.iter().zip(&self.ratios).map(|(own, at)| own * at.powf(slope));
            let level = flattened.sum::<f64>() / count;
            let logs: f64 = self.ratios.iter().map(|at| level.ln() - slope * at.ln()).sum();
            (count + logs, level)
        };
        let (misfit, level) = SLOPES.map(fit).into_iter().min_by(|a, b| a.0.total_cmp(&b.0))?;
        let as_white = power.iter().sum::<f64>() / expected + count * expected.ln();
        ((as_white - misfit) * traces as f64 > CLEAR_GAIN && level > expected).then_some(level)
    }

    /// The power of one trace at the tone over its `variance`, if that is clearly above 1.
    pub fn colour(&self, trace: usize, variance: f64) -> Option<f64> {
        let power: Vec<f64> = self.power.column(trace).iter().map(|own| own / variance).collect();
        self.raised(&power, 1, 1.0)
    }
}
