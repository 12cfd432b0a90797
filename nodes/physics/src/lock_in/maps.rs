//! The fit of every pixel, from its sums.

use std::f64::consts::PI;

use nalgebra::{DMatrix, Matrix2};
use num_complex::Complex64;
use rayon::prelude::*;

use super::design::Solution;
use super::sums::{STRIP, Strip, Sums, Tile};
use crate::frame::{Frame, Stored};
use crate::simd::vectorised;

/// The share of a sum of squares that rounding to 32 bits leaves in doubt.
const ROUNDING: f64 = 2e-7;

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
    pub(super) fn new(wave: Complex64, covariance: Matrix2<f64>) -> Self {
        let amplitude = wave.norm_sqr().sqrt();
        let (x, y) =
            if amplitude > 0.0 { (wave.re / amplitude, wave.im / amplitude) } else { (1.0, 0.0) };
        let along = x * x * covariance.m11 + 2.0 * x * y * covariance.m12 + y * y * covariance.m22;
        let across = (covariance.trace() - along).sqrt() / amplitude;
        let phase_uncertainty = across.min(PI / 3_f64.sqrt());
        Self { wave, amplitude, amplitude_uncertainty: along.sqrt(), phase_uncertainty }
    }
}

/// The fit of every pixel. A pixel with a [`Flaw`] gives NaN throughout.
pub struct Maps {
    /// For each pixel: the variance of its residuals, its mean, and both parts of each wave.
    records: Vec<f64>,
    flaws: Vec<Option<Flaw>>,
    /// For each tone, the turn to its reference, and the uncertainty of that.
    turns: Vec<(Complex64, f64)>,
    pub(super) solution: Solution,
    pub(super) opening: Vec<Frame>,
}

/// The range outside which a camera is taken to clip, given the highest value that it gave.
///
/// A camera of 12, 14 or 15 bits fills only a part of the type that it stores.
pub fn full_scale(pixels: Stored<'_>, highest: f32) -> (f32, f32) {
    let top = |tops: &[f32]| {
        tops.iter().copied().find(|&top| highest <= top).unwrap_or(tops[tops.len() - 1])
    };
    match pixels {
        Stored::U8(_) => (0.0, 255.0),
        Stored::U16(_) => (0.0, top(&[4095.0, 16383.0, 32767.0, 65535.0])),
        Stored::I16(_) => (-32768.0, top(&[16383.0, 32767.0])),
        Stored::F32(_) | Stored::F64(_) => (f32::NEG_INFINITY, f32::INFINITY),
    }
}

impl Maps {
    pub(super) fn new(
        sums: &Sums,
        solution: Solution,
        opening: Vec<Frame>,
        saturation: Option<f64>,
    ) -> Self {
        let levels = sums.tiles.iter().flat_map(|tile| &tile.levels);
        let peaks = levels.flat_map(|it| it.origin.0.iter().zip(&it.highest.0).map(|(a, b)| a + b));
        let (floor, top) = full_scale(opening[0].stored(), peaks.fold(f32::MIN, f32::max));
        let range = (floor, saturation.map_or(top, |stated| stated as f32));

        let length = solution.estimator.nrows() + 1;
        let mut records = vec![0.0; sums.pixel_count * length];
        let mut flaws = vec![None; sums.pixel_count];
        let parts = records.par_chunks_mut(sums.tile_pixels * length);
        parts.zip(flaws.par_chunks_mut(sums.tile_pixels)).zip(&sums.tiles).for_each(
            |((records, flaws), tile)| {
                vectorised(
                    #[inline(always)]
                    || solve_tile(tile, &solution, range, records, flaws),
                );
            },
        );
        let turns = vec![(Complex64::ONE, 0.0); solution.spreads.len()];
        Self { records, flaws, turns, solution, opening }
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
        self.record(pixel)[0]
    }

    /// A pixel's baseline, averaged over the frames.
    pub fn mean(&self, pixel: usize) -> f64 {
        self.record(pixel)[1]
    }

    /// A pixel's wave, with the phase counted from time zero.
    pub fn wave(&self, pixel: usize, tone: usize) -> Complex64 {
        let record = self.record(pixel);
        Complex64::new(record[2 + 2 * tone], record[3 + 2 * tone])
    }

    /// A pixel's wave and its uncertainties, with the phase counted from the reference, if any.
    /// `colour` is the noise's power at the tone, over its mean power.
    pub fn phasor(&self, pixel: usize, tone: usize, colour: f64) -> Phasor {
        let covariance = self.solution.spreads[tone] * (self.variance(pixel) * colour);
        let own = Phasor::new(self.wave(pixel, tone), covariance);
        let (turn, doubt) = self.turns[tone];
        let phase_uncertainty = (own.phase_uncertainty.powi(2) + doubt * doubt).sqrt();
        Phasor { wave: own.wave * turn, phase_uncertainty, ..own }
    }

    pub(super) fn turn(&mut self, tone: usize, turn: Complex64, uncertainty: f64) {
        self.turns[tone] = (turn, uncertainty);
    }

    fn record(&self, pixel: usize) -> &[f64] {
        let length = 2 + 2 * self.turns.len();
        &self.records[pixel * length..][..length]
    }
}

#[inline(always)]
fn solve_tile(
    tile: &Tile,
    solution: &Solution,
    (floor, top): (f32, f32),
    records: &mut [f64],
    flaws: &mut [Option<Flaw>],
) {
    let (length, columns) = (solution.estimator.nrows() + 1, solution.estimator.ncols());
    let strips = tile.levels.iter().zip(tile.totals.chunks(columns + 1));
    let outputs = records.chunks_mut(STRIP * length).zip(flaws.chunks_mut(STRIP));
    for ((levels, totals), (records, flaws)) in strips.zip(outputs) {
        let squares = &totals[columns].0;
        let mut rest = *squares;
        for (row, total) in totals[..solution.inverse.nrows()].iter().enumerate() {
            let coefficients = combine(&solution.inverse, row, totals);
            (0..STRIP).for_each(|lane| rest[lane] -= coefficients[lane] * total.0[lane]);
        }
        for row in 0..length - 1 {
            let values = combine(&solution.estimator, row, totals);
            records
                .chunks_exact_mut(length)
                .zip(values)
                .for_each(|(it, value)| it[row + 1] = value);
        }
        for (lane, (record, flaw)) in records.chunks_exact_mut(length).zip(flaws).enumerate() {
            let origin = levels.origin.0[lane];
            record[0] = rest[lane].max(ROUNDING * squares[lane]) / solution.freedom;
            record[1] += f64::from(origin);
            let (lowest, highest) = (levels.lowest.0[lane], levels.highest.0[lane]);
            let clips = origin + highest >= top || origin + lowest <= floor;
            *flaw = match squares[lane].is_finite() {
                true => clips.then_some(Flaw::Saturated),
                false => Some(Flaw::NotFinite),
            };
            if flaw.is_some() {
                record.fill(f64::NAN);
            }
        }
    }
}

/// One row of a matrix, times the sums of each pixel of a strip.
#[inline(always)]
fn combine(matrix: &DMatrix<f64>, row: usize, totals: &[Strip<f64>]) -> [f64; STRIP] {
    let mut values = [0.0; STRIP];
    for (column, total) in totals[..matrix.ncols()].iter().enumerate() {
        let factor = matrix[(row, column)];
        (0..STRIP).for_each(|lane| values[lane] += factor * total.0[lane]);
    }
    values
}
