//! Heterodyne thermography (Pradere et al. 2011): a slow camera samples a fast, pulsed heating.
//!
//! With the laser at (k + 1/N) times the frame rate, each frame falls 1/N of a period later than
//! the last. N frames, one *beat*, step through one period; if N is negative, backwards.
//!
//! [`modes`] reduces frames, [`fold`] sorts them by phase, and [`best`] or [`paper`] fits the
//! [`period`] that results. Phases are in cycles.

mod beat;
pub mod best;
pub mod evidence;
pub mod fold;
pub mod forecast;
mod harmonics;
pub mod model;
pub mod modes;
pub mod paper;
pub mod period;
mod pulse;
mod separable;
#[cfg(test)]
mod tests;

/// How a laser is tuned against a camera.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Tuning {
    /// The laser's frequency.
    pub frequency: f64,
    /// k, the whole number of periods that is nearest to the time between two frames.
    pub multiple: f64,
    /// N, the frames in one beat. It is infinite if every frame sees the same phase.
    pub points_per_period: f64,
}

impl Tuning {
    /// That of a laser and a camera whose rates are both known exactly.
    pub fn of(frequency: f64, frame_rate: f64) -> Self {
        let multiple = (frequency / frame_rate).round();
        let points_per_period = frame_rate / (frequency - multiple * frame_rate);
        Self { frequency, multiple, points_per_period }
    }

    /// The tuning with a whole N whose time step is nearest to `time_step`, with the laser at
    /// the multiple of `frame_rate` that is nearest to `near`. `None` if N would be below 3.
    pub fn for_time_step(frame_rate: f64, near: f64, time_step: f64) -> Option<Self> {
        let multiple = (near / frame_rate).round().max(1.0);
        // The step is 1/(N·f) = 1/((k·N + 1)·frame_rate).
        let points_per_period = ((1.0 / (time_step * frame_rate) - 1.0) / multiple).round();
        let frequency = (multiple + 1.0 / points_per_period) * frame_rate;
        let tuning = Self { frequency, multiple, points_per_period };
        (3.0..f64::INFINITY).contains(&points_per_period).then_some(tuning)
    }

    /// The step of the fast time axis, in seconds.
    pub fn time_step(&self) -> f64 {
        1.0 / (self.points_per_period.abs() * self.frequency)
    }
}

/// The difference of two phases, within half a cycle of zero.
fn wrapped(phase: f64) -> f64 {
    phase - phase.round()
}
