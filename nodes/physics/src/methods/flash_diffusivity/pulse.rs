//! The pulse's power against time, as steps.

use super::response::Response;
use crate::numerics::curve_fit::shot::Trace;
use crate::numerics::statistics::median;

/// The steps of a measured pulse. Each keeps its own centroid, so the shape is good to second order.
const STEPS: usize = 12;
/// A photodiode shows light where it stands out by so many standard deviations of its noise.
const LEAST_LIGHT: f64 = 5.0;
/// A pulse that is shorter than this share of the time since acts at its centroid, to 10⁻⁷.
const INSTANT: f64 = 1e-3;

/// A pulse of unit length and energy.
#[derive(Debug, Clone, PartialEq)]
pub struct Pulse {
    /// Each time at which the power changes, and by how much.
    changes: Vec<(f64, f64)>,
    centroid: f64,
}

impl Pulse {
    /// A rectangle whose second half has more energy than its first, by `shape` of the whole.
    pub(super) fn tilted(shape: f64) -> Self {
        Self {
            changes: vec![(0.0, 1.0 - shape), (0.5, 2.0 * shape), (1.0, -1.0 - shape)],
            centroid: 0.5 + shape / 4.0,
        }
    }

    /// The pulse that a photodiode shows, with its start and its length in seconds.
    pub fn measured(trace: &Trace) -> Option<(Self, f64, f64)> {
        let dark = median(trace.values[..trace.count_before(0.0)].iter().copied()).or(trace
            .values
            .first()
            .zip(trace.values.last())
            .map(|(first, last)| first.min(*last)))?;
        let light = |place: usize| trace.values[place] - dark;
        let peak = (0..trace.times.len())
            .max_by(|&one, &other| light(one).abs().total_cmp(&light(other).abs()))?;
        if trace.times.len() < 3 || light(peak).abs() <= LEAST_LIGHT * trace.noise() {
            return None;
        }
        let power = |place: usize| (light(place) / light(peak)).max(0.0);
        let first = (0..peak).rfind(|&place| power(place) == 0.0).unwrap_or(0);
        let last = (peak..trace.times.len())
            .find(|&place| power(place) == 0.0)
            .unwrap_or(trace.times.len() - 1);
        let (start, length) = (trace.times[first], trace.times[last] - trace.times[first]);
        let scaled = |place: usize| (trace.times[place] - start) / length;
        // Each interval's middle, width and energy.
        let packets: Vec<[f64; 3]> = (first..last)
            .map(|place| {
                let width = scaled(place + 1) - scaled(place);
                [
                    scaled(place) + width / 2.0,
                    width,
                    width * (power(place) + power(place + 1)) / 2.0,
                ]
            })
            .collect();
        let whole: f64 = packets.iter().map(|packet| packet[2]).sum();
        let (mut changes, mut centroid, mut from, mut so_far) = (Vec::new(), 0.0, 0, 0.0);
        for (place, packet) in packets.iter().enumerate() {
            so_far += packet[2] / whole;
            if so_far < 1.0 / STEPS as f64 && place + 1 < packets.len() {
                continue;
            }
            let mean = |of: &dyn Fn(&[f64; 3]) -> f64| {
                packets[from..=place].iter().map(|own| of(own) * own[2]).sum::<f64>()
                    / (so_far * whole)
            };
            if so_far > 0.0 {
                // The rectangle with the same energy, centroid and variance.
                let middle = mean(&|own| own[0]);
                let width = mean(&|own| 12.0 * (own[0] - middle).powi(2) + own[1] * own[1]).sqrt();
                changes.extend([
                    (middle - width / 2.0, so_far / width),
                    (middle + width / 2.0, -so_far / width),
                ]);
                centroid += so_far * middle;
            }
            (from, so_far) = (place + 1, 0.0);
        }
        Some((Self { changes, centroid }, start, length))
    }

    /// As a share of its length.
    pub(super) fn centroid(&self) -> f64 {
        self.centroid
    }

    /// The rise at `time` after its start, if it has this `length`.
    pub(super) fn heats(&self, response: &Response, time: f64, length: f64) -> f64 {
        if length <= INSTANT * time.abs() {
            return response.at(time - self.centroid * length);
        }
        self.changes
            .iter()
            .map(|(when, change)| change * response.until(time - when * length))
            .sum::<f64>()
            / length
    }
}
