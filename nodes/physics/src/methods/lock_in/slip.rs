//! Whether a tone's phase creeps, as it does when the stated frequency is a little off.
//!
//! A few pixels are fitted anew in short segments. A straight line through the segments' phases
//! gives the true frequency, and their scatter about it tells that from noise or a warm-up.

use std::f64::consts::{PI, TAU};

use nalgebra::DMatrix;
use num_complex::Complex64;

use super::design::{Design, Drift, Normal};
use super::maps::Correction;
use crate::imaging::frame::Frame;
use crate::imaging::sums::{STRIP, Sums};
use crate::numerics::simd::vectorised;
use crate::numerics::statistics::Line;

/// How many strips of pixels are watched.
const STRIPS: usize = 8;
/// The fewest samples in a segment, for each unknown.
const SAMPLES_PER_UNKNOWN: f64 = 3.0;
/// A segment lasts until no tone's variance is more than this many times a well-sampled one's.
const MAX_INFLATION: f64 = 3.0;
/// Segments become twice as long after so many, so that a weak tone comes to stand out in them.
const SEGMENTS_PER_DOUBLING: usize = 16;
const MIN_SEGMENTS: usize = 4;
/// The standard uncertainty, in radians, below which a segment's phase counts.
const PHASE_UNCERTAINTY: f64 = 0.2;
/// A shift of the map's phase by less than this, in radians, costs under 0.2 % of its amplitude.
const HARMLESS_SHIFT: f64 = 0.1;
/// A slip must be so many of its standard uncertainties, plus the second figure over the degrees of
/// freedom, as Student's t widens.
const CLEAR_SLIP: (f64, f64) = (5.0, 10.0);

/// A tone is followed while this share of it is left, which is more than any side lobe has.
const LEAST_GAIN: f64 = 0.25;

/// A tone that is not at its stated frequency.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Slip {
    /// Where it is, in hertz.
    pub frequency: f64,
    /// The standard uncertainty of that.
    pub uncertainty: f64,
    /// Whether it is no thermal wave, but the image's shaking.
    pub is_vibration: bool,
    /// What undoes the loss and the turn, unless too little of the tone is left.
    pub(super) correction: Option<Correction>,
}

impl Slip {
    /// Whether the maps show the tone at its own frequency.
    pub fn is_followed(&self) -> bool {
        self.correction.is_some()
    }

    /// The same, once it is known to be vibration, which buries the tone and must not be followed.
    pub(super) fn of_vibration(self) -> Self {
        Self { is_vibration: true, correction: None, ..self }
    }

    /// A tone at `offset` from the `stated` frequency, in a fit that lasts `duration` about the
    /// time `middle`, is turned by 2π·offset·middle and lowered by sinc(π·offset·duration).
    fn new(stated: f64, (offset, uncertainty): (f64, f64), middle: f64, duration: f64) -> Self {
        let shift = PI * offset.abs() * duration;
        let gain = shift.sin() / shift;
        // The tone's image at the negative frequency leaks in by up to this share.
        let image = offset.abs() / (2.0 * stated);
        let of_gain = (1.0 / shift.tan() - 1.0 / shift) * PI * duration * uncertainty;
        let correction = Correction {
            factor: Complex64::from_polar(1.0 / gain, -TAU * offset * middle),
            gain_uncertainty: image.hypot(of_gain),
            phase_uncertainty: image.hypot(TAU * middle * uncertainty),
        };
        let correction = (gain >= LEAST_GAIN).then_some(correction);
        Self { frequency: stated + offset, uncertainty, is_vibration: false, correction }
    }
}

pub(super) struct SlipWatch {
    /// The first pixel of each watched strip.
    starts: Vec<usize>,
    values: Vec<f32>,
    origins: Vec<f32>,
    segment: Normal,
    /// The segment's sums, with a row for each watched pixel. The last column has its squares.
    sums: DMatrix<f64>,
    /// The count of samples at which the segment is next examined, and that at which it first is.
    due: f64,
    shortest: f64,
    segments: usize,
    tracks: Vec<Track>,
}

/// One tone's phase, from segment to segment.
#[derive(Clone)]
struct Track {
    /// Each pixel's waves so far, all turned back to the first one's phase.
    pattern: Vec<Complex64>,
    phases: Line,
    latest: f64,
}

impl SlipWatch {
    /// Watches the pixels that have varied the most in `sums`.
    pub fn new(design: &Design, sums: &Sums) -> Self {
        let width = STRIP.min(sums.pixel_count);
        let mut strips: Vec<(f64, usize)> = (sums.strips().zip((0..).step_by(STRIP)))
            .map(|(strip, start)| {
                (strip[sums.columns].0.iter().filter(|sum| sum.is_finite()).sum(), start)
            })
            .collect();
        let count = STRIPS.min(strips.len());
        strips.select_nth_unstable_by(count - 1, |a, b| b.0.total_cmp(&a.0));
        let starts =
            strips[..count].iter().map(|strip| strip.1.min(sums.pixel_count - width)).collect();

        let design = Design { drift: Drift::Linear, four_image: false, ..design.clone() };
        let (pixels, shortest) = (count * width, SAMPLES_PER_UNKNOWN * design.unknowns() as f64);
        let track =
            Track { pattern: vec![Complex64::ZERO; pixels], phases: Line::default(), latest: 0.0 };
        Self {
            starts,
            values: vec![0.0; pixels],
            origins: vec![0.0; pixels],
            sums: DMatrix::zeros(pixels, design.columns() + 1),
            due: shortest,
            shortest,
            segments: 0,
            tracks: vec![track; design.frequencies.len()],
            segment: Normal::new(design),
        }
    }

    pub fn add(&mut self, frames: &[Frame]) {
        let (pixels, mut weights) = (self.values.len(), Vec::new());
        for frame in frames {
            let strips = self.values.chunks_mut(pixels / self.starts.len());
            strips.zip(&self.starts).for_each(|(values, &start)| frame.read(start, values));
            if self.segment.count() == 0.0 {
                self.origins.copy_from_slice(&self.values);
            }
            weights.clear();
            self.segment.add(frame.time, &mut weights);
            let (weighted, squares) = self.sums.as_mut_slice().split_at_mut(weights.len() * pixels);
            let rises = || self.values.iter().zip(&self.origins).map(|(a, b)| f64::from(a - b));
            vectorised(
                #[inline(always)]
                || {
                    for (sums, &weight) in weighted.chunks_mut(pixels).zip(&weights) {
                        let weight = f64::from(weight);
                        sums.iter_mut().zip(rises()).for_each(|(sum, rise)| *sum += weight * rise);
                    }
                    squares.iter_mut().zip(rises()).for_each(|(sum, rise)| *sum += rise * rise);
                },
            );
            if self.segment.count() >= self.due && self.segment.periods() > 1.0 - 1e-6 {
                self.examine();
            }
        }
    }

    /// For each tone, the slip that spoils a map of these times, if there clearly is one.
    pub fn slips(&self, times: &Normal) -> Vec<Option<Slip>> {
        let duration = times.duration();
        let slip = |(Track { phases, .. }, stated): (&Track, &f64)| {
            let (offset, uncertainty) = (phases.slope() / TAU, phases.slope_uncertainty() / TAU);
            let shift = PI * offset.abs() * duration;
            // The scatter of a few segments is itself uncertain.
            let clear = offset.abs()
                > (CLEAR_SLIP.0 + CLEAR_SLIP.1 / (phases.count() as f64 - 2.0)) * uncertainty;
            let seen = phases.count() >= MIN_SEGMENTS;
            let slip = Slip::new(*stated, (offset, uncertainty), times.middle(), duration);
            (seen && clear && shift > HARMLESS_SHIFT).then_some(slip)
        };
        self.tracks.iter().zip(&self.segment.design.frequencies).map(slip).collect()
    }

    fn examine(&mut self) {
        let count = self.segment.count();
        let solution =
            self.segment.solve().ok().filter(|solution| solution.inflation() < MAX_INFLATION);
        let Some(solution) = solution else { return self.due = 1.2 * count };
        let columns = self.sums.ncols() - 1;
        let sums = self.sums.columns(0, columns);
        let fitted = (sums * &solution.inverse).component_mul(&sums).column_sum();
        let variances = (self.sums.column(columns) - fitted) / solution.freedom;
        let values = sums * solution.estimator.transpose();
        for (tone, (track, spread)) in self.tracks.iter_mut().zip(&solution.spreads).enumerate() {
            let pixels = values.row_iter().zip(&variances).map(|(row, variance)| {
                let wave = Complex64::new(row[1 + 2 * tone], row[2 + 2 * tone]);
                let noise = variance.max(0.0) * spread.trace();
                if wave.is_finite() { (wave, noise) } else { Default::default() }
            });
            track.add(solution.time, count, &pixels.collect::<Vec<_>>());
        }
        self.segments += 1;
        if self.segments.is_multiple_of(SEGMENTS_PER_DOUBLING) {
            self.shortest = 2.0 * count;
        }
        self.due = self.shortest;
        self.segment = Normal::new(self.segment.design.clone());
        self.sums.fill(0.0);
    }
}

impl Track {
    /// Takes each pixel's wave in a segment, with the power that noise adds to it.
    fn add(&mut self, time: f64, weight: f64, pixels: &[(Complex64, f64)]) {
        let noise: f64 = pixels.iter().map(|pixel| pixel.1).sum();
        let power = pixels.iter().map(|pixel| pixel.0.norm_sqr()).sum::<f64>() - noise;
        // As if the pixels shared most of their noise.
        let independent = (pixels.len() as f64).min(STRIPS as f64);
        if power * PHASE_UNCERTAINTY.powi(2) * 2.0 * independent <= noise {
            return;
        }
        let pairs = self.pattern.iter().zip(pixels);
        let turn: Complex64 = pairs.map(|(pattern, pixel)| pixel.0 * pattern.conj()).sum();
        let expected = if self.phases.count() < 2 { self.latest } else { self.phases.at(time) };
        if self.phases.count() > 0 {
            self.latest = expected + (turn * Complex64::cis(-expected)).arg();
        }
        self.phases.add(time, self.latest, weight);
        let back = Complex64::from_polar(weight, -self.latest);
        self.pattern.iter_mut().zip(pixels).for_each(|(sum, pixel)| *sum += pixel.0 * back);
    }
}
