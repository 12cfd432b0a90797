//! The weighted sums of frames that give one frame of beam and one of emission.

use rayon::prelude::*;

use super::mean_time;
use crate::imaging::frame::Frame;
use crate::imaging::frame::full_scale;
use crate::numerics::simd::vectorised;

/// Pixels whose sums stay in the first-level cache.
const CHUNK: usize = 2048;
/// The least count that needs 14 bits.
const LEAST_OF_14_BITS: f32 = 8192.0;

/// The values at which a camera clips.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Clipping {
    floor: f32,
    ceiling: f32,
    /// The end of the range that the camera seems to use. It may yet give higher values.
    suspected: f32,
}

impl Clipping {
    /// For the camera that took `frame`. `stated` is where it clips, if that is known.
    pub fn of(frame: &Frame, stated: Option<f64>) -> Self {
        let highest = frame.image().into_iter().fold(f32::MIN, f32::max);
        let (floor, ceiling) = full_scale(frame.stored(), f32::INFINITY);
        // The beam may be shut off in this frame, so fewer than 14 bits are not inferred.
        let suspected = full_scale(frame.stored(), highest.max(LEAST_OF_14_BITS)).1;
        match stated {
            Some(top) => Self { floor, ceiling: top as f32, suspected: top as f32 },
            None => Self { floor, ceiling, suspected },
        }
    }
}

/// Some cycles of the chopper.
#[derive(Default)]
pub struct Blend {
    open: Vec<Frame>,
    /// Their weights add up to the number of open frames.
    closed: Vec<(Frame, f64)>,
}

impl Blend {
    /// Adds a run of open frames, and the runs of closed ones with their shares of its emission.
    pub(super) fn add(&mut self, open: &[Frame], closed: &[(&[Frame], f64)]) {
        self.open.extend_from_slice(open);
        for (run, share) in closed {
            let weight = share * open.len() as f64 / run.len() as f64;
            for frame in *run {
                match self.closed.iter_mut().rfind(|(held, _)| held.time == frame.time) {
                    Some((_, held)) => *held += weight,
                    None => self.closed.push((frame.clone(), weight)),
                }
            }
        }
    }

    /// How many open frames it has.
    pub(super) fn frames(&self) -> usize {
        self.open.len()
    }

    /// The mean time of its open frames.
    pub fn time(&self) -> f64 {
        mean_time(&self.open)
    }

    /// Fills two images. A pixel that clips in any frame becomes NaN.
    pub fn render(&self, clipping: Clipping, beam: &mut [f32], emission: &mut [f32]) {
        let share = 1.0 / self.open.len() as f64;
        let chunks = beam.par_chunks_mut(CHUNK).zip(emission.par_chunks_mut(CHUNK));
        chunks.enumerate().for_each(|(number, (beam, emission))| {
            let values = &mut [0.0; CHUNK][..beam.len()];
            let mut add = |sums: &mut [f32], frame: &Frame, weight: f64| {
                frame.read(number * CHUNK, values);
                add_scaled(sums, values, (weight * share) as f32, clipping);
            };
            // The images are only written: reading a fresh page first would fault it in twice.
            let (mut open, mut closed) = ([0.0; CHUNK], [0.0; CHUNK]);
            self.open.iter().for_each(|frame| add(&mut open, frame, 1.0));
            self.closed.iter().for_each(|(frame, weight)| add(&mut closed, frame, *weight));
            emission.copy_from_slice(&closed[..beam.len()]);
            for (beam, (open, closed)) in beam.iter_mut().zip(open.iter().zip(&closed)) {
                *beam = open - closed;
            }
        });
    }
}

fn add_scaled(sums: &mut [f32], values: &[f32], weight: f32, clipping: Clipping) {
    let Clipping { floor, ceiling, suspected } = clipping;
    vectorised(
        #[inline(always)]
        move || {
            // A camera that gives higher values passes through that one without clipping.
            let is_passed = values.iter().fold(false, |any, &value| any | (value > suspected));
            let suspected = if is_passed { f32::NAN } else { suspected };
            for (sum, &value) in sums.iter_mut().zip(values) {
                let clips = (value <= floor) | (value >= ceiling) | (value == suspected);
                *sum += if clips { f32::NAN } else { weight * value };
            }
        },
    );
}
