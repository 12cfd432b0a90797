//! Fits jumps of level, as those of a camera that recalibrates, without a second pass.
//!
//! Each stretch between jumps has a level of its own. Eliminating that from the normal equations
//! takes only the stretch's plain sum, so that sum is set aside wherever a jump is suspected.

use nalgebra::DVector;
use rayon::prelude::*;

use super::design::Normal;
use crate::imaging::sums::{STRIP, Strip, Sums};

/// The sums of the frames before a suspected jump.
pub(super) struct Cut<T> {
    /// Of each column's weights.
    weights: DVector<f64>,
    /// Of the values.
    pub sums: T,
}

impl<T> Cut<T> {
    pub fn new(normal: &Normal, sums: T) -> Self {
        Self { weights: normal.weight_sums(), sums }
    }
}

/// What belongs to those of the suspected jumps that are real.
pub(super) fn chosen<'a, T>(suspects: &'a [T], is_jump: &[bool]) -> Vec<&'a T> {
    suspects.iter().zip(is_jump).filter(|(_, is_jump)| **is_jump).map(|(own, _)| own).collect()
}

/// The sums of the weights in each stretch that ends at a cut.
pub(super) fn stretches<T>(cuts: &[&Cut<T>]) -> Vec<DVector<f64>> {
    let between = cuts.windows(2).map(|pair| &pair[1].weights - &pair[0].weights);
    cuts.first().map(|cut| cut.weights.clone()).into_iter().chain(between).collect()
}

/// Takes the stretches' own levels out of one signal's `totals`, whose last is the sum of squares.
pub(super) fn level(
    totals: &mut [f64],
    stretches: &[DVector<f64>],
    sums_at_cuts: impl Iterator<Item = f64>,
) {
    let mut before = 0.0;
    for (weights, until) in stretches.iter().zip(sums_at_cuts) {
        let sum = until - std::mem::replace(&mut before, until);
        let mean = sum / weights[0].max(1.0);
        let parts = weights.iter().chain([&sum]);
        totals.iter_mut().zip(parts).for_each(|(total, part)| *total -= mean * part);
    }
}

/// The same for every pixel of `count` frames.
pub(super) fn level_pixels(sums: &mut Sums, cuts: &[&Cut<Vec<Strip<f64>>>], count: f64) {
    let (Some(last), stretches) = (cuts.last(), stretches(cuts)) else { return };
    let strips = sums.totals.par_chunks_mut(sums.columns + 1).zip(&mut sums.levels).enumerate();
    strips.for_each_init(Vec::new, |own, (strip, (totals, levels))| {
        for lane in 0..STRIP {
            own.clear();
            own.extend(totals.iter().map(|total| total.0[lane]));
            level(own, &stretches, cuts.iter().map(|cut| cut.sums[strip].0[lane]));
            totals.iter_mut().zip(&*own).for_each(|(total, own)| total.0[lane] = *own);
            // The mean is still that of all frames.
            levels.origin.0[lane] += (last.sums[strip].0[lane] / count) as f32;
        }
    });
}
