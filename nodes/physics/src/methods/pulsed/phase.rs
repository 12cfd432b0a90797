//! Pulse phase (Maldague and Marinetti 1996): the first harmonics of the cooling.

use std::f64::consts::TAU;

use rayon::prelude::*;

use super::projection::project;
use super::{Cooling, Layer, Transform, Unmeasurable};
use crate::imaging::frame::{Frame, empty_sums};
use crate::numerics::simd::{angle_in_degrees, vectorised};

/// The share of the planned duration that must have come. A shorter one shifts every bin's phase.
const LEAST_DURATION: f64 = 0.98;

/// Gives a layer for each frequency, with the amplitude and the phase in degrees.
pub struct PulsePhase {
    cooling: Cooling,
    bins: usize,
    /// For each frequency, the real and the imaginary part.
    sums: Vec<Vec<f32>>,
    frames: usize,
    latest: f64,
}

impl PulsePhase {
    /// For the first `bins` multiples of one over the cooling's duration.
    pub fn new(cooling: Cooling, bins: usize) -> Self {
        let sums = Vec::from_iter((0..2 * bins).map(|_| empty_sums(cooling.dark.len())));
        Self { latest: cooling.start - cooling.interval, cooling, bins, sums, frames: 0 }
    }

    /// The most bytes that it holds for each pixel.
    pub fn bytes_per_pixel(bins: usize) -> usize {
        size_of::<f32>() * (2 * bins + 1)
    }
}

impl Transform for PulsePhase {
    fn add(&mut self, frames: &[Frame]) {
        let Cooling { start, duration, .. } = self.cooling;
        let within = frames
            .partition_point(|frame| frame.time < start + duration - self.cooling.interval / 2.0);
        let (frames, mut weights) = (&frames[..within], Vec::new());
        for frame in frames {
            // A frame stands for the time since the one before, so a lost frame leaves no hole.
            let share =
                2.0 * (frame.time - std::mem::replace(&mut self.latest, frame.time)) / duration;
            let turns = (1..=self.bins)
                .map(|bin| (TAU * bin as f64 * (frame.time - start) / duration).sin_cos());
            weights
                .extend(turns.flat_map(|(sin, cos)| [share * cos, -share * sin].map(|w| w as f32)));
        }
        self.cooling.rest_on(frames.first());
        self.frames += frames.len();
        project(&mut self.sums, frames, &weights, |first, values| {
            let pixels = values.iter_mut().zip(&self.cooling.dark[first..]);
            vectorised(
                #[inline(always)]
                || {
                    for (value, dark) in pixels {
                        *value -= dark;
                    }
                },
            );
        });
    }

    fn finish(mut self) -> Result<Vec<Vec<Layer>>, Unmeasurable> {
        let Cooling { start, interval, duration, .. } = &self.cooling;
        if self.frames <= 2 * self.bins {
            return Err(Unmeasurable::TooFewFrames);
        }
        if self.latest + interval - start < LEAST_DURATION * duration - interval {
            return Err(Unmeasurable::EndsEarly);
        }
        let layer = |(place, parts): (usize, &mut [Vec<f32>])| {
            let [mut real, mut imaginary] = [0, 1].map(|part| std::mem::take(&mut parts[part]));
            vectorised(
                #[inline(always)]
                || {
                    for (real, imaginary) in real.iter_mut().zip(&mut imaginary) {
                        let (x, y) = (f64::from(*real), f64::from(*imaginary));
                        *real = (x * x + y * y).sqrt() as f32;
                        *imaginary = angle_in_degrees(x, y) as f32;
                    }
                },
            );
            let (amplitude, phase) = (real, imaginary);
            Layer { key: (place + 1) as f64 / duration, images: vec![amplitude, phase] }
        };
        Ok(vec![self.sums.par_chunks_mut(2).enumerate().map(layer).collect()])
    }
}
