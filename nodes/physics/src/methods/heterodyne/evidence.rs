//! A period beside its model, for a reader to judge.

use std::f64::consts::TAU;

use num_complex::Complex64;

use super::harmonics::Harmonics;
use super::model::{Body, quadratic};
use super::period::{Period, Point};
use super::wrapped;
use crate::numerics::least_squares::Fit;
use crate::numerics::statistics::median;

const HARMONICS_SHOWN: [usize; 3] = [0, 2, 7];
const GROUPS: usize = 24;

/// Modes of about one fineness, at one harmonic.
#[derive(Debug, Clone, Copy)]
pub struct Group {
    /// The harmonic's number.
    pub harmonic: f64,
    /// α·A·α/ω: how fast these modes decay, against the laser's frequency.
    pub decay: f64,
    /// The response F of [`super::model`].
    pub model: Complex64,
    /// The data, without the factors of the spot and the pulse.
    pub measured: Complex64,
    /// The standard uncertainty of each part of the data over the model.
    pub uncertainty: f64,
}

/// A few harmonics of a fit, each from its coarsest modes to its finest.
pub(super) fn groups(data: &Harmonics, fit: &Fit, body: Body) -> Vec<Vec<Group>> {
    let decay = |&mode: &[i32; 2]| {
        let factors = quadratic(data.grid.wave_vector(mode));
        factors.iter().zip(&fit.values).map(|(factor, part)| factor * part).sum::<f64>().max(0.0)
    };
    let mut columns: Vec<(usize, f64)> = data.modes.iter().map(decay).enumerate().collect();
    columns.sort_by(|a, b| a.1.total_cmp(&b.1));
    let residuals = fit.data.residuals.as_slice().as_chunks::<2>().0;
    let group = |row: usize, columns: &[(usize, f64)]| {
        let (mut along, mut weight, mut decay) = (Complex64::ZERO, 0.0, 0.0);
        for &(column, own_decay) in columns {
            let ([re, im], value) =
                (residuals[row * data.modes.len() + column], data.values[[row, column]]);
            let model = value - Complex64::new(re, im);
            along += value * model.conj();
            weight += model.norm_sqr();
            decay += model.norm_sqr() * own_decay;
        }
        let (harmonic, decay) = (data.numbers[row], decay / weight);
        let model = body.response(decay, harmonic).value;
        let (measured, uncertainty) = (model * along / weight, weight.sqrt().recip());
        Group { harmonic, decay, model, measured, uncertainty }
    };
    let size = columns.len().div_ceil(GROUPS).max(1);
    let of_row = |row: usize| columns.chunks(size).map(|some| group(row, some)).collect();
    HARMONICS_SHOWN.into_iter().filter(|row| *row < data.numbers.len()).map(of_row).collect()
}

impl Period {
    /// The rise from before the pulse to its end, over its peak, on a square of `side` points
    /// that spans the image. Only the modes that were kept are in it.
    pub fn spot(&self, side: usize) -> Vec<f64> {
        let nearest = |phase: f64| {
            let distance = |point: &&Point| wrapped(point.phase - phase).abs();
            self.points.iter().min_by(|a, b| distance(a).total_cmp(&distance(b)))
        };
        let before = self.hottest - 2.0 * self.setup.rise();
        let Some((hot, cold)) = nearest(self.hottest).zip(nearest(before)) else { return vec![] };
        let turns: Vec<_> =
            (0..side).map(|k| Complex64::cis(TAU * k as f64 / side as f64)).collect();
        let turn =
            |order: i32, at: usize| turns[(order * at as i32).rem_euclid(side as i32) as usize];
        let mut by_order = vec![vec![Complex64::ZERO; side]; self.grid.orders[0] as usize + 1];
        for [jx, jy] in self.grid.modes() {
            let rise = |at: usize| f64::from(hot.values[at] - cold.values[at]);
            let at = self.grid.place([jx, jy]);
            // A mode with jx above zero stands for its opposite too.
            let mode = Complex64::new(rise(at), rise(at + 1)) * if jx > 0 { 2.0 } else { 1.0 };
            let sums = by_order[jx as usize].iter_mut().enumerate();
            sums.for_each(|(row, sum)| *sum += mode * turn(jy, row));
        }
        let value = |at: usize| -> f64 {
            (0..).zip(&by_order).map(|(jx, sums)| (sums[at / side] * turn(jx, at % side)).re).sum()
        };
        let image: Vec<f64> = (0..side * side).map(value).collect();
        let level = median(image.iter().copied()).unwrap_or(0.0);
        let peak = image.iter().copied().fold(level, f64::max);
        image.iter().map(|value| (value - level) / (peak - level)).collect()
    }
}
