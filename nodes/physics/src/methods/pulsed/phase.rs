//! Pulse phase (Maldague and Marinetti 1996): the first harmonics of the cooling.

use std::f64::consts::TAU;

use rayon::prelude::*;

use super::projection::Projection;
use super::{Cooling, Layer, Transform, Unmeasurable};
use crate::imaging::frame::Frame;
use crate::numerics::simd::{angle_in_degrees, vectorised};

/// The share of the planned duration that must have come. A shorter one shifts every bin's phase.
const LEAST_DURATION: f64 = 0.98;

/// Gives a layer for each frequency, with the amplitude and the phase in degrees.
pub struct PulsePhase {
    cooling: Cooling,
    bins: usize,
    projection: Projection,
    latest: f64,
}

impl PulsePhase {
    /// For the first `bins` multiples of one over the cooling's duration.
    pub fn new(cooling: Cooling, bins: usize) -> Self {
        let projection = Projection::new(cooling.dark.len(), 1 + 2 * bins);
        Self { latest: cooling.start - cooling.interval, cooling, bins, projection }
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
            weights.push(1.0);
            weights
                .extend(turns.flat_map(|(sin, cos)| [share * cos, -share * sin].map(|w| w as f32)));
        }
        self.projection.add(frames, &weights);
    }

    fn finish(&self) -> Result<Vec<Vec<Layer>>, Unmeasurable> {
        let Cooling { start, interval, duration, dark, .. } = &self.cooling;
        if self.projection.frame_count() <= 2.0 * self.bins as f64 {
            return Err(Unmeasurable::TooFewFrames);
        }
        if self.latest + interval - start < LEAST_DURATION * duration - interval {
            return Err(Unmeasurable::EndsEarly);
        }
        let layer = |bin: usize| {
            let [mut real, mut imaginary] =
                [2 * bin - 1, 2 * bin].map(|column| self.projection.column(column, |at| dark[at]));
            vectorised(
                #[inline(always)]
                || {
                    for (x, y) in real.iter_mut().zip(&mut imaginary) {
                        (*x, *y) = ((*x * *x + *y * *y).sqrt(), angle_in_degrees(*x, *y));
                    }
                },
            );
            let (amplitude, phase) = (real, imaginary);
            Layer { key: bin as f64 / duration, images: vec![amplitude, phase] }
        };
        Ok(vec![(1..=self.bins).into_par_iter().map(layer).collect()])
    }
}
