//! The fit of every pixel, from its sums.

use std::f64::consts::PI;

use nalgebra::{DMatrix, Matrix2};
use num_complex::Complex64;
use rayon::prelude::*;

use super::clipping;
use super::design::Solution;
use super::slip::Slip;
use super::witness::{Noise, PIXELS};
use crate::imaging::frame::{Frame, full_scale};
use crate::imaging::sums::{Levels, STRIP, Strip, Sums};
use crate::numerics::simd::{angle_in_degrees, vectorised};

/// The share of a sum of squares that rounding to 32 bits leaves uncertain.
const ROUNDING: f64 = 2e-7;
/// Strips in one thread's task.
const TASK: usize = 64;

/// Why a pixel has no value.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Flaw {
    /// A sample is NaN or infinite.
    NotFinite,
    /// A sample lies at an end of the camera's range.
    Saturated,
}

/// A wave, with standard uncertainties.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Phasor {
    /// amplitude·exp(i·phase).
    pub wave: Complex64,
    /// Half of peak-to-peak.
    pub amplitude: f64,
    /// In the amplitude's unit.
    pub amplitude_uncertainty: f64,
    /// In radians; at most that of a phase which is not known at all.
    pub phase_uncertainty: f64,
}

impl Phasor {
    /// From a wave and the covariance of its two parts.
    #[inline(always)]
    pub(super) fn new(wave: Complex64, covariance: Matrix2<f64>) -> Self {
        let amplitude = wave.norm_sqr().sqrt();
        let (x, y) =
            if amplitude > 0.0 { (wave.re / amplitude, wave.im / amplitude) } else { (1.0, 0.0) };
        let along = x * x * covariance.m11 + 2.0 * x * y * covariance.m12 + y * y * covariance.m22;
        let across = (covariance.m11 + covariance.m22 - along).sqrt() / amplitude;
        // `min` passes over NaN, which a wave that is none must keep.
        let phase_uncertainty = across.min(PI / 3_f64.sqrt()) + 0.0 * amplitude;
        Self { wave, amplitude, amplitude_uncertainty: along.sqrt(), phase_uncertainty }
    }
}

/// A factor on every pixel's wave, and the standard uncertainties that come with it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Correction {
    /// It turns the waves, and may scale them.
    pub factor: Complex64,
    /// As a share of the amplitude.
    pub gain_uncertainty: f64,
    /// In radians.
    pub phase_uncertainty: f64,
}

impl Correction {
    pub(super) const NONE: Self =
        Self { factor: Complex64::ONE, gain_uncertainty: 0.0, phase_uncertainty: 0.0 };
}

/// The fit of every pixel. A pixel with a [`Flaw`] gives NaN throughout.
pub struct Maps {
    /// For each strip: the variance of its residuals, its mean, and both parts of each wave. They
    /// take the place of its sums, and so lie `stride` apart.
    records: Vec<Strip<f64>>,
    stride: usize,
    flaws: Vec<Option<Flaw>>,
    /// For each tone, the turn to its reference, if there is one.
    turns: Vec<Option<Correction>>,
    pub(super) solution: Solution,
    pub(super) opening: Vec<Frame>,
    pub(super) slips: Vec<Option<Slip>>,
    pub(super) noise: Vec<Noise>,
    /// For each suspected jump of level, whether it was fitted.
    pub(super) is_jump: Vec<bool>,
}

/// One tone in every pixel, with standard uncertainties. Angles are in degrees.
#[allow(missing_docs)]
pub struct PolarMap {
    pub mean: Vec<f64>,
    pub amplitude: Vec<f64>,
    pub phase: Vec<f64>,
    pub amplitude_uncertainty: Vec<f64>,
    pub phase_uncertainty: Vec<f64>,
}

impl Maps {
    pub(super) fn new(
        sums: Sums,
        solution: Solution,
        opening: Vec<Frame>,
        clipped: &[usize],
        saturation: Option<f64>,
    ) -> Self {
        let Sums { mut levels, totals: mut records, pixel_count, columns, .. } = sums;
        let peak = |levels: &Levels| levels.highest.0.into_iter().fold(f32::MIN, f32::max);
        let peak = levels.par_iter().map(peak).reduce(|| f32::MIN, f32::max);
        let (floor, top) = full_scale(opening[0].stored(), peak);
        let seen = (pixel_count > PIXELS).then(|| clipping::ceiling(&levels, pixel_count));
        let top = saturation.map_or(top, |stated| stated as f32);
        let range = (floor, seen.flatten().map_or(top, |seen| seen.min(top)));
        for pixel in clipped {
            levels[pixel / STRIP].highest.0[pixel % STRIP] = f32::INFINITY;
        }

        let (stride, mut flaws) = (columns + 1, vec![None; pixel_count]);
        let strips = (records.par_chunks_mut(stride), &levels, flaws.par_chunks_mut(STRIP));
        let strips = strips.into_par_iter().with_min_len(TASK);
        strips.for_each_init(Vec::new, |totals, (record, levels, flaws)| {
            totals.clear();
            totals.extend_from_slice(record);
            vectorised(
                #[inline(always)]
                || solve_strip(totals, levels, &solution, range, record, flaws),
            );
        });
        let (turns, (slips, noise, is_jump)) =
            (vec![None; solution.spreads.len()], Default::default());
        Self { records, stride, flaws, turns, solution, opening, slips, noise, is_jump }
    }

    /// Pixels in one map.
    pub fn pixel_count(&self) -> usize {
        self.flaws.len()
    }

    /// How many frames were fitted.
    pub fn frame_count(&self) -> f64 {
        self.solution.count
    }

    /// The time half-way between the first frame and the last.
    pub fn time(&self) -> f64 {
        self.solution.time
    }

    /// Why a pixel has no value.
    pub fn flaw(&self, pixel: usize) -> Option<Flaw> {
        self.flaws[pixel]
    }

    /// The variance of a pixel's residuals.
    pub fn variance(&self, pixel: usize) -> f64 {
        self.value(pixel, 0)
    }

    /// A pixel's baseline, averaged over the frames.
    pub fn mean(&self, pixel: usize) -> f64 {
        self.value(pixel, 1)
    }

    /// A pixel's wave, with the phase counted from time zero.
    pub fn wave(&self, pixel: usize, tone: usize) -> Complex64 {
        Complex64::new(self.value(pixel, 2 + 2 * tone), self.value(pixel, 3 + 2 * tone))
    }

    /// A pixel's wave and its uncertainties, with the phase counted from the reference, if any.
    /// `colour` is the noise's power at the tone over its mean power, unless the residuals show more.
    pub fn phasor(&self, pixel: usize, tone: usize, colour: f64) -> Phasor {
        let variance = self.variance(pixel) * self.colour(pixel, tone, colour);
        let spread = &self.solution.spreads[tone];
        corrected(self.wave(pixel, tone), variance, spread, &self.correction(tone))
    }

    /// The colour of a pixel's noise: the `stated` one, or more where the residuals show that.
    #[inline(always)]
    pub(super) fn colour(&self, pixel: usize, tone: usize, stated: f64) -> f64 {
        let seen = &self.noise[tone].colours;
        seen.get(pixel).or(seen.last()).map_or(stated, |seen| seen.max(stated))
    }

    /// The standard deviation, in each part of a wave, of the noise that all pixels share.
    pub fn shared_noise(&self, tone: usize) -> f64 {
        let power = self.noise[tone].shared.map_or(0.0, |shared| shared.power);
        (power * self.solution.spreads[tone].trace() / 2.0).sqrt()
            * self.correction(tone).factor.norm()
    }

    /// What follows a tone that is off its frequency, and turns it to its reference.
    pub fn correction(&self, tone: usize) -> Correction {
        let followed =
            self.slips[tone].and_then(|slip| slip.correction).unwrap_or(Correction::NONE);
        // A reference has slipped by the same angle.
        self.turns[tone].map_or(followed, |turn| Correction {
            factor: turn.factor * followed.factor.norm(),
            gain_uncertainty: followed.gain_uncertainty,
            phase_uncertainty: turn.phase_uncertainty.hypot(followed.gain_uncertainty),
        })
    }

    /// The same for all pixels.
    pub fn polar(&self, tone: usize, colour: f64) -> PolarMap {
        let (spread, correction) = (self.solution.spreads[tone], self.correction(tone));
        // Only the pixels of the first strip can differ in colour.
        let colours: [f64; STRIP] = std::array::from_fn(|lane| self.colour(lane, tone, colour));
        let mut images = [(); 5].map(|()| vec![[0.0; STRIP]; self.records.len() / self.stride]);
        let [a, b, c, d, e] = &mut images;
        let strips = (self.records.par_chunks(self.stride), a, b, c, d, e).into_par_iter();
        strips.with_min_len(TASK).for_each(
            |(record, mean, size, angle, size_uncertainty, angle_uncertainty)| {
                let [variance, real, imaginary] =
                    [0, 2 + 2 * tone, 3 + 2 * tone].map(|k| &record[k].0);
                *mean = record[1].0;
                vectorised(
                    #[inline(always)]
                    || {
                        let mut out = [[0.0; STRIP]; 4];
                        for lane in 0..STRIP {
                            let wave = Complex64::new(real[lane], imaginary[lane]);
                            let power = variance[lane] * colours[lane];
                            let phasor = corrected(wave, power, &spread, &correction);
                            out[0][lane] = phasor.amplitude;
                            out[1][lane] = angle_in_degrees(phasor.wave.re, phasor.wave.im);
                            out[2][lane] = phasor.amplitude_uncertainty;
                            out[3][lane] = phasor.phase_uncertainty.to_degrees();
                        }
                        [*size, *angle, *size_uncertainty, *angle_uncertainty] = out;
                    },
                );
            },
        );
        let [mean, amplitude, phase, amplitude_uncertainty, phase_uncertainty] =
            images.map(|lanes| {
                let mut image = lanes.into_flattened();
                image.truncate(self.pixel_count());
                image
            });
        PolarMap { mean, amplitude, phase, amplitude_uncertainty, phase_uncertainty }
    }

    /// For one strip: the variance of the residuals, and both parts of a tone's wave.
    #[inline(always)]
    pub(super) fn strip(&self, strip: usize, tone: usize) -> [&[f64; STRIP]; 3] {
        let record = &self.records[strip * self.stride..][..self.stride];
        [&record[0].0, &record[2 + 2 * tone].0, &record[3 + 2 * tone].0]
    }

    pub(super) fn turn(&mut self, tone: usize, turn: Complex64, uncertainty: f64) {
        self.turns[tone] =
            Some(Correction { factor: turn, phase_uncertainty: uncertainty, ..Correction::NONE });
    }

    fn value(&self, pixel: usize, row: usize) -> f64 {
        self.records[pixel / STRIP * self.stride + row].0[pixel % STRIP]
    }
}

/// A wave whose covariance is `variance` times `spread`, after a correction.
#[inline(always)]
fn corrected(wave: Complex64, variance: f64, spread: &Matrix2<f64>, by: &Correction) -> Phasor {
    let [xx, xy, yy] = [variance * spread.m11, variance * spread.m12, variance * spread.m22];
    let (own, gain) =
        (Phasor::new(wave, Matrix2::new(xx, xy, xy, yy)), by.factor.norm_sqr().sqrt());
    let sum = |one: f64, other: f64| (one * one + other * other).sqrt();
    Phasor {
        wave: wave * by.factor,
        amplitude: gain * own.amplitude,
        amplitude_uncertainty: gain
            * sum(own.amplitude_uncertainty, own.amplitude * by.gain_uncertainty),
        phase_uncertainty: sum(own.phase_uncertainty, by.phase_uncertainty),
    }
}

#[inline(always)]
fn solve_strip(
    totals: &[Strip<f64>],
    levels: &Levels,
    solution: &Solution,
    (floor, top): (f32, f32),
    record: &mut [Strip<f64>],
    flaws: &mut [Option<Flaw>],
) {
    let squares = &totals[totals.len() - 1].0;
    let mut rest = *squares;
    for (row, total) in totals[..solution.inverse.nrows()].iter().enumerate() {
        let coefficients = combine(&solution.inverse, row, totals);
        for lane in 0..STRIP {
            rest[lane] -= coefficients[lane] * total.0[lane];
        }
    }
    for row in 0..solution.estimator.nrows() {
        record[row + 1].0 = combine(&solution.estimator, row, totals);
    }
    for lane in 0..STRIP {
        record[0].0[lane] = rest[lane].max(ROUNDING * squares[lane]) / solution.freedom;
        record[1].0[lane] += f64::from(levels.origin.0[lane]);
    }
    for (lane, flaw) in flaws.iter_mut().enumerate() {
        let clips = levels.highest.0[lane] >= top || levels.lowest.0[lane] <= floor;
        *flaw = match squares[lane].is_finite() {
            true => clips.then_some(Flaw::Saturated),
            false => Some(Flaw::NotFinite),
        };
        if flaw.is_some() {
            record.iter_mut().for_each(|row| row.0[lane] = f64::NAN);
        }
    }
}

/// One row of a matrix, times the sums of each pixel of a strip.
#[inline(always)]
fn combine(matrix: &DMatrix<f64>, row: usize, totals: &[Strip<f64>]) -> [f64; STRIP] {
    let mut values = [0.0; STRIP];
    for (column, total) in totals[..matrix.ncols()].iter().enumerate() {
        let factor = matrix[(row, column)];
        for (value, total) in values.iter_mut().zip(total.0) {
            *value += factor * total;
        }
    }
    values
}
