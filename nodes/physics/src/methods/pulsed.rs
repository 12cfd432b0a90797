//! Pulsed thermography: three transforms of the cooling after a flash, each in one pass.

mod any_components;
mod components;
mod flash;
mod onset;
mod phase;
mod projection;
mod reconstruction;

pub use any_components::AnyComponents;
pub use components::Components;
pub use flash::{Flash, FlashWatch, Rise};
pub use onset::Onset;
pub use phase::PulsePhase;
pub use reconstruction::Reconstruction;

use crate::imaging::frame::Frame;
use thermopipe_doubts::{Code, Doubt};

/// Frames are summed in blocks of this many, so that results do not depend on batches.
pub const BLOCK: usize = 32;

/// What is known of a cooling before its frames are summed. Times are in seconds.
#[derive(Debug, Clone, PartialEq)]
pub struct Cooling {
    /// Each pixel's value before the flash, or NaN. All are NaN if the recording begins after it.
    pub dark: Vec<f32>,
    /// When the flash was, on the frames' clock.
    pub flash: f64,
    /// The time of the first frame that is heated, which under a long pulse is well before `flash`.
    pub heated: f64,
    /// The time of the first frame that is used.
    pub start: f64,
    /// The time between frames.
    pub interval: f64,
    /// How long the frames go on from `start`, with the last one's interval.
    pub duration: f64,
}

impl Cooling {
    /// Whether the recording shows the part before it was heated.
    pub fn has_baseline(&self) -> bool {
        self.dark.iter().any(|value| value.is_finite())
    }

    /// For a transform that an offset does not change: without a baseline, this frame stands in.
    fn rest_on(&mut self, frame: Option<&Frame>) {
        if let Some(frame) = frame.filter(|_| !self.has_baseline()) {
            self.dark = frame.image();
        }
    }

    /// Where `time` lies between the first and the last frame, from 0 to 1 on a logarithmic scale.
    fn log_share(&self, time: f64) -> f64 {
        ((time - self.flash) / (self.start - self.flash)).ln() / self.log_span()
    }

    fn log_span(&self) -> f64 {
        (1.0 + (self.duration - self.interval) / (self.start - self.flash)).ln()
    }
}

/// Images that belong to one frequency, power, time or component. NaN is no value.
#[derive(Debug, Clone, PartialEq)]
pub struct Layer {
    /// What they belong to.
    pub key: f64,
    /// One for each quantity of the transform.
    pub images: Vec<Vec<f32>>,
}

/// Why a transform gives nothing.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[allow(missing_docs)]
pub enum Unmeasurable {
    #[error("there are too few frames to transform: record for longer, or ask for fewer terms")]
    TooFewFrames,
    #[error(
        "the frames end before the duration that sets the frequencies: state a shorter `duration`"
    )]
    EndsEarly,
    #[error(
        "the recording begins after the flash, so its rise is not known and is not reconstructed"
    )]
    NoBaseline,
}

impl From<Unmeasurable> for Doubt {
    fn from(reason: Unmeasurable) -> Self {
        let code = match reason {
            Unmeasurable::TooFewFrames | Unmeasurable::EndsEarly => Code::TooShort,
            Unmeasurable::NoBaseline => Code::NoData,
        };
        code.saying(reason)
    }
}

/// A transform of the cooling.
pub trait Transform: Send {
    /// Takes the next frames.
    fn add(&mut self, frames: &[Frame]);

    /// The layers of each of its outputs.
    fn finish(self) -> Result<Vec<Vec<Layer>>, Unmeasurable>;
}

#[cfg(test)]
mod tests;
