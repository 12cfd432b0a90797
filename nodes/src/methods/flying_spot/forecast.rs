//! Planning a flying-spot experiment.

use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_physics::methods::flying_spot::best::forecast::Setup;
use thermopipe_schemas::Quantity;
use thermopipe_schemas::units::{Diffusivity, Frequency, Length, Speed, TemperatureDifference};

use crate::api::estimator::DIFFUSIVITY_UNIT;
use crate::api::experiment::{Experiment, Forecast, positive};
use crate::{Refusal, Resolver};

/// A thick, isotropic sample under a standing spot.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct FlyingSpot {
    /// A guess of the diffusivity.
    diffusivity: Quantity<Diffusivity>,
    /// The sample's speed.
    speed: Quantity<Speed>,
    /// The size of a pixel on the sample.
    pixel: Quantity<Length>,
    /// Frames per second.
    frame_rate: Quantity<Frequency>,
    /// The noise of one pixel in one frame.
    noise: Quantity<TemperatureDifference>,
    /// The highest rise that the sample may have.
    peak_rise: Quantity<TemperatureDifference>,
    /// The spot's radius at 1/e².
    spot_radius: Quantity<Length>,
    /// The length of wake that the camera sees.
    wake_length: Quantity<Length>,
    /// The length of product that gives one result.
    window: Quantity<Length>,
    /// Frames before the laser comes on. The default is 50.
    dark_frames: Option<std::num::NonZeroU32>,
}

impl Experiment for FlyingSpot {
    const MODEL: &'static str = "flying-spot";

    fn forecast(self, _: &dyn Resolver) -> Result<Vec<Forecast>, Refusal> {
        let (pixel, speed, diffusivity) = (self.pixel.si(), self.speed.si(), self.diffusivity.si());
        let setup = Setup {
            length: diffusivity / (speed * pixel),
            spot_radius: self.spot_radius.si() / pixel,
            wake_length: self.wake_length.si() / pixel,
            frames: self.window.si() / speed * self.frame_rate.si(),
            dark_frames: self.dark_frames.map_or(50.0, |count| count.get().into()),
            signal_to_noise: positive("peak_rise", self.peak_rise.si())?
                / positive("noise", self.noise.si())?,
        };
        if !(10.0..=4000.0).contains(&setup.wake_length) {
            let message = format!("a wake of {:.0} pixels cannot be planned", setup.wake_length);
            return Err(Refusal::new(message, "make it 10 to 4000 pixels").at("wake_length"));
        }
        let [across, along] = ["diffusivity_across", "diffusivity_along"]
            .map(|quantity| Forecast::figure(quantity, DIFFUSIVITY_UNIT, diffusivity));
        let mut lines = match setup.forecast() {
            Err(reason) => vec![across.noted(&reason), along.noted(reason)],
            Ok((found, sensitivity)) => {
                let tensor = found.tensor.times(speed * pixel);
                let across = across.measured(sensitivity.across, tensor.yy().uncertainty());
                let along = match found.shows_along {
                    true => along.measured(sensitivity.along, tensor.xx().uncertainty()),
                    false => along.noted("the spot is too fast to show it"),
                };
                vec![Forecast { note: found.doubt.map(String::from), ..across }, along]
            }
        };
        lines.push(Forecast::figure("run_in", "m", setup.run_in() * pixel));
        Ok(lines)
    }
}
