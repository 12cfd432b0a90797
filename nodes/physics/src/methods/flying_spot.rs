//! The constant-velocity flying spot (Gaverina et al. 2019).
//!
//! Lengths are in pixels. In the spot's frame xi runs down the wake and eta across it. *Travel* is
//! how far the spot has moved over the sample since the laser came on. Heat of age t lies
//! d = v·t down the wake, and has spread to a variance of 2·l·d, where l = a/v.
//!
//! [`Belt`] and [`Scan`] turn frames into [`Wake`]s, which [`best`] or [`paper`] then measure.

mod belt;
pub mod best;
mod cells;
mod cracks;
mod drift;
pub mod evidence;
mod growth;
mod locate;
mod model;
pub mod paper;
pub mod passes;
mod ribbon;
mod scan;
mod selection;
mod stretches;
mod texture;
mod track;
mod whitener;

pub use belt::{Belt, Odometer};
pub use cells::Cell;
pub use cracks::Crack;
pub use scan::Scan;
pub use selection::Peak;

use crate::imaging::background::Background;
use crate::imaging::frame::Frame;
use thermopipe_doubts::{Code, Doubt};

/// A speed that the frames show is doubted if it differs from the stated one by more than this share.
const SPEED_TOLERANCE: f64 = 0.02;
/// Beyond this share, and so many stated uncertainties, the difference is a slip of the pen and no
/// error of calibration. More would give results that are too uncertain to serve.
const WRONG_SPEED: (f64, f64) = (0.08, 3.0);

/// What moves in the image.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Moving {
    /// The spot crosses a sample that stands still.
    Laser,
    /// The sample passes under a spot that stands still.
    Sample,
}

/// The temperature around the spot, averaged over one window of product or one whole pass.
#[derive(Debug, Clone, PartialEq)]
pub struct Wake {
    /// How it was recorded.
    pub setting: Setting,
    /// When its middle was under the spot, in seconds.
    pub time: f64,
    /// Where it lies, unless it is a whole pass.
    pub window: Option<Window>,
    /// The averages. Those of a whole pass come once for each stretch of the track.
    pub cells: Vec<Cell>,
    /// The cracks that its part of the track crosses, if they could be sought. The cells leave out
    /// what they disturb.
    pub cracks: Option<Vec<Crack>>,
}

/// What the wakes of one pass share.
#[derive(Debug, Clone, PartialEq)]
pub struct Setting {
    /// What moves.
    pub moving: Moving,
    /// The pass, counted from 1.
    pub pass: u32,
    /// Where the wake points in the image, in radians from +x towards +y.
    pub direction: f64,
    /// Pixels per second.
    pub speed: f64,
    /// The standard uncertainty of a speed that was measured or is contradicted, as a share of it.
    pub speed_noise: f64,
    /// The errors of the rise.
    pub noise: Noise,
    /// A reason to distrust whatever is measured from it.
    pub doubt: Option<Doubt>,
}

impl Setting {
    /// Allows for frames that show `pace` times the stated speed. `uncertainty` is the relative one
    /// that was stated of the speed, the pixel and the frame rate together.
    ///
    /// Nothing tells which of the three is wrong, so the result cannot be corrected.
    pub fn allow_for_pace(&mut self, pace: f64, uncertainty: f64) -> Result<(), Unmeasurable> {
        if is_wrong(pace, uncertainty) {
            return Err(Unmeasurable::WrongSpeed(pace));
        }
        if (pace - 1.0).abs() > SPEED_TOLERANCE {
            // Where the speed is measured, a diffusivity holds the pixel twice.
            let power = if self.moving == Moving::Laser { 2.0 } else { 1.0 };
            self.speed_noise = self.speed_noise.hypot(power * pace.ln());
            self.doubt = Some(Code::WrongSpeed.saying(other_speed(pace)));
        }
        Ok(())
    }
}

/// Whether `pace` times the stated speed is too far from it for any result.
fn is_wrong(pace: f64, uncertainty: f64) -> bool {
    pace <= 0.0 || pace.ln().abs() > WRONG_SPEED.0 + WRONG_SPEED.1 * uncertainty
}

/// The errors of a rise, as standard deviations in the frames' unit.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Noise {
    /// Of one pixel in one frame.
    pub frame: f64,
    /// Of one pixel of the dark map.
    pub dark: f64,
    /// The unevenness that the sample brings along, which offsets each lane of the wake.
    pub texture: f64,
    /// How far that offset wanders along one pixel of a lane one pixel wide.
    pub wander: f64,
    /// Whether the background is known only roughly.
    pub fitted_background: bool,
}

impl Noise {
    fn of(background: &Background) -> Self {
        Self {
            frame: background.noise,
            dark: background.dark_noise,
            texture: background.texture,
            wander: 0.0,
            fitted_background: background.fitted,
        }
    }
}

/// A stretch of product, in pixels.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Window {
    /// The travel at which its middle was under the spot.
    pub position: f64,
    /// Its length.
    pub length: f64,
    /// Where the spot was then in the image, as (x, y).
    pub spot: (f64, f64),
}

/// Why frames or a wake give no value.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[allow(missing_docs)]
pub enum Unmeasurable {
    #[error(
        "there is a hot spot, but no wake behind it: is the sample moving, and at the stated speed?"
    )]
    NoWake,
    #[error(
        "the spot stands still on the sample, so there is no wake: does the belt or the stage move, \
         and is what is warm the laser's spot?"
    )]
    StandsStill,
    /// The frames show this many times the stated speed.
    #[error("{}", other_speed(*.0))]
    WrongSpeed(f64),
    #[error(
        "no spot crosses the image in a straight line: if it stands still, start the scanner, or \
         state that the sample is `moving`"
    )]
    NoTrack,
    #[error("the recording ends before one window of product has gone far enough down the wake")]
    TooShort,
    #[error("no frames show this product")]
    NoFrames,
    #[error("the wake is not yet steady here: it needs more travel after the laser comes on")]
    NotSteady,
    #[error("too little of the wake is unsaturated and unmasked")]
    TooFewCells,
    #[error("the wake is lost in the noise: is the laser on, and strong enough?")]
    TooFaint,
    #[error("the wake does not widen as heat does: is the sample moving, and the camera in focus?")]
    NoSpread,
    #[error(
        "what is warm here has not the shape of a wake: is it a laser's, and are reflections masked?"
    )]
    Misshapen,
    #[error("only an implausible beam, detector or cooling would give this wake")]
    Implausible,
    #[error(transparent)]
    Fit(#[from] crate::numerics::least_squares::FitError),
}

impl From<Unmeasurable> for Doubt {
    fn from(reason: Unmeasurable) -> Self {
        let code = match reason {
            Unmeasurable::NoWake
            | Unmeasurable::StandsStill
            | Unmeasurable::NoTrack
            | Unmeasurable::NoSpread => Code::NoMotion,
            Unmeasurable::WrongSpeed(_) => Code::WrongSpeed,
            Unmeasurable::TooShort => Code::TooShort,
            Unmeasurable::NoFrames => Code::NoFrames,
            Unmeasurable::NotSteady => Code::NotSteady,
            Unmeasurable::TooFewCells => Code::TooFewPoints,
            Unmeasurable::TooFaint => Code::WeakSignal,
            Unmeasurable::Misshapen | Unmeasurable::Implausible => Code::Misfit,
            Unmeasurable::Fit(error) => return error.into(),
        };
        code.saying(reason)
    }
}

fn other_speed(pace: f64) -> String {
    let pace = match pace {
        0.1..20.0 => format!("{pace:.2}"),
        0.0..0.1 => format!("1/{:.0}", pace.recip()),
        _ => "many".into(),
    };
    format!(
        "the frames show {pace} times the stated speed: check `speed`, `pixel` and `frame_rate`"
    )
}

/// Turns lit frames into wakes, as they come.
pub trait FrameChange: Send {
    /// Takes the next frames, and adds the wakes that they complete. An error is final, except
    /// that a [`Belt`] with windows seeks its wake again.
    fn push(&mut self, frames: Vec<Frame>, wakes: &mut Vec<Wake>) -> Result<(), Unmeasurable>;

    /// Adds the wakes that remain at the end of the recording.
    fn finish(&mut self, wakes: &mut Vec<Wake>) -> Result<(), Unmeasurable>;
}

/// The spot's place in the image and the wake's direction.
#[derive(Debug, Clone, Copy, PartialEq)]
struct Axes {
    origin: (f64, f64),
    sin: f64,
    cos: f64,
}

impl Axes {
    fn new(origin: (f64, f64), direction: f64) -> Self {
        let (sin, cos) = direction.sin_cos();
        Self { origin, sin, cos }
    }

    fn direction(&self) -> f64 {
        self.sin.atan2(self.cos)
    }

    /// From (x, y) to (xi, eta).
    fn to_wake(self, (x, y): (f64, f64)) -> (f64, f64) {
        let (x, y) = (x - self.origin.0, y - self.origin.1);
        (self.cos * x + self.sin * y, self.cos * y - self.sin * x)
    }

    /// From (xi, eta) to (x, y).
    fn to_image(self, (xi, eta): (f64, f64)) -> (f64, f64) {
        let (x, y) = self.origin;
        (x + self.cos * xi - self.sin * eta, y + self.sin * xi + self.cos * eta)
    }
}

#[cfg(test)]
mod tests;
