//! Planning a pulsed spot: the fit of a simulated recording with the stated settings.

use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_physics::imaging::frame::{Frame, Shape};
use thermopipe_physics::methods::pulsed_spot::{self, Setup};
use thermopipe_physics::simulate::Camera;
use thermopipe_physics::simulate::flashed_spot::FlashedSpot;
use thermopipe_schemas::Quantity;
use thermopipe_schemas::units::{Diffusivity, Frequency, Length, TemperatureDifference, Time};

use crate::api::estimator::DIFFUSIVITY_UNIT;
use crate::api::experiment::{Experiment, Forecast, positive};
use crate::{Refusal, Resolver};

/// The frames before the pulse.
const DARK_FRAMES: f64 = 20.0;
/// The most pixels in all frames that are simulated, which take some seconds.
const MOST_PIXELS: f64 = 5e7;

/// A spot that is lit once, in the middle of the image of a thick, opaque sample.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct PulsedSpot {
    /// A guess of the greater diffusivity.
    diffusivity: Quantity<Diffusivity>,
    /// One of the smaller. The default is the same.
    diffusivity_minor: Option<Quantity<Diffusivity>>,
    /// The camera's frames per second.
    frame_rate: Quantity<Frequency>,
    /// How long is recorded from the pulse's start.
    duration: Quantity<Time>,
    /// The length of the pulse. The default is an instant.
    pulse: Option<Quantity<Time>>,
    /// The spot's radius at 1/e², as the camera sees it.
    spot_radius: Quantity<Length>,
    /// The size of a pixel on the sample.
    pixel: Quantity<Length>,
    /// The pixels along a side of the square image.
    side: u16,
    /// The rise of the spot's middle, one frame after the pulse.
    peak_rise: Quantity<TemperatureDifference>,
    /// The noise of one pixel in one frame.
    noise: Quantity<TemperatureDifference>,
}

impl Experiment for PulsedSpot {
    const MODEL: &'static str = "pulsed-spot";

    fn forecast(self, _: &dyn Resolver) -> Result<Vec<Forecast>, Refusal> {
        let (side, pixel, rate) =
            (positive("side", self.side.into())?, self.pixel.si(), self.frame_rate.si());
        if side * side * (DARK_FRAMES + self.duration.si() * rate) > MOST_PIXELS {
            let message = format!("that makes more than {MOST_PIXELS} pixels in all frames");
            return Err(Refusal::new(message, "take a smaller `side`, or a shorter `duration`"));
        }
        let (one, other) =
            (self.diffusivity.si(), self.diffusivity_minor.unwrap_or(self.diffusivity).si());
        let spot = FlashedSpot {
            tensor: [one.max(other), one.min(other), 0.0],
            crossing: f64::INFINITY,
            radius: self.spot_radius.si(),
            centre: [side / 2.0 - 0.3; 2],
            pulse: self.pulse.map_or(0.0, Quantity::si),
            rise: positive("peak_rise", self.peak_rise.si())?,
        };
        let shape = Shape { height: self.side.into(), width: self.side.into() };
        let camera = Camera {
            noise: positive("noise", self.noise.si())?,
            ..Camera::ideal(shape.height, shape.width, pixel, rate)
        };
        let wait = (DARK_FRAMES - 0.5) / rate;
        let film = spot.film(camera, wait, wait + self.duration.si());
        let frames = Frame::split(film.frames::<f32>().into_raw_vec_and_offset().0, &film.times());
        let found = pulsed_spot::estimate(&frames, shape, Setup { pulse: None, is_linear: true });
        let line = |(axis, name): (usize, &str)| {
            let mut line = Forecast::figure(name, DIFFUSIVITY_UNIT, spot.tensor[axis]);
            match &found {
                Ok(found) => {
                    line.uncertainty = Some(
                        [found.tensor.xx(), found.tensor.yy()][axis].uncertainty() * pixel * pixel,
                    );
                    line.note = found.doubts.first().map(|doubt| doubt.note().into());
                    line
                }
                Err(reason) => line.noted(reason.note()),
            }
        };
        Ok(["diffusivity_major", "diffusivity_minor"].into_iter().enumerate().map(line).collect())
    }
}
