//! Planning a heterodyne experiment.

use std::num::NonZeroU32;

use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_physics::methods::heterodyne::Tuning;
use thermopipe_physics::methods::heterodyne::forecast::Setup;
use thermopipe_physics::methods::heterodyne::modes::MIN_SIDE;
use thermopipe_schemas::Quantity;
use thermopipe_schemas::units::{Diffusivity, Frequency, Length, TemperatureDifference, Time};

use crate::api::estimator::DIFFUSIVITY_UNIT;
use crate::api::experiment::{Experiment, Forecast, positive};
use crate::{Refusal, Resolver};

/// A pulsed spot on a thick, opaque, isotropic sample.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Heterodyne {
    /// The camera's frames per second.
    frame_rate: Quantity<Frequency>,
    /// The laser's frequency; with `time_step`, roughly.
    frequency: Quantity<Frequency>,
    /// The wanted step of the fast time axis, for which the laser is tuned.
    time_step: Option<Quantity<Time>>,
    /// A guess of the diffusivity. With it and the settings below, the uncertainty is forecast.
    diffusivity: Option<Quantity<Diffusivity>>,
    /// The length of a pulse.
    pulse: Option<Quantity<Time>>,
    /// The camera's exposure.
    exposure: Option<Quantity<Time>>,
    /// The spot's radius at 1/e², as the camera sees it.
    spot_radius: Option<Quantity<Length>>,
    /// The size of a pixel on the sample.
    pixel: Option<Quantity<Length>>,
    /// The pixels along a side of the square image.
    side: Option<u16>,
    /// The rise that one pulse gives.
    peak_rise: Option<Quantity<TemperatureDifference>>,
    /// The noise of one pixel in one frame.
    noise: Option<Quantity<TemperatureDifference>>,
    /// How many beats are recorded. The default is 2.
    beats: Option<NonZeroU32>,
}

impl Experiment for Heterodyne {
    const MODEL: &'static str = "heterodyne";

    fn forecast(self, _: &dyn Resolver) -> Result<Vec<Forecast>, Refusal> {
        let (frame_rate, frequency) = (self.frame_rate.si(), self.frequency.si());
        let tuning = match self.time_step {
            Some(step) => {
                Tuning::for_time_step(frame_rate, frequency, step.si()).ok_or_else(|| {
                    Refusal::new("that `time_step` leaves a period under 3 points", "shorten it")
                })?
            }
            None => Tuning::of(frequency, frame_rate),
        };
        let points = tuning.points_per_period;
        if !points.is_finite() {
            let message = "the laser's frequency is a whole multiple of the frame rate";
            return Err(Refusal::new(message, "give a `time_step` to tune it for"));
        }
        let mut lines = vec![
            Forecast::figure("frequency", "Hz", tuning.frequency),
            Forecast::figure("points_per_period", "1", points),
            Forecast::figure("time_step", "s", tuning.time_step()),
            Forecast::figure("beat", "s", points.abs() / frame_rate),
        ];
        let Some(diffusivity) = self.diffusivity.map(Quantity::si) else { return Ok(lines) };
        let given = |name: &str, value: Option<f64>| {
            let missing = || Refusal::new(format!("the uncertainty depends on `{name}`"), "set it");
            positive(name, value.ok_or_else(missing)?)
        };
        let setup = Setup {
            diffusivity,
            frequency: tuning.frequency,
            pulse: given("pulse", self.pulse.map(Quantity::si))?,
            exposure: given("exposure", self.exposure.map(Quantity::si))?,
            spot_radius: given("spot_radius", self.spot_radius.map(Quantity::si))?,
            pixel: given("pixel", self.pixel.map(Quantity::si))?,
            side: given("side", self.side.map(f64::from))? as usize,
            frames: points.abs() * self.beats.map_or(2.0, |beats| beats.get().into()),
            signal_to_noise: given("peak_rise", self.peak_rise.map(Quantity::si))?
                / given("noise", self.noise.map(Quantity::si))?,
        };
        if setup.side < MIN_SIDE {
            return Err(Refusal::new(
                "the image is too small",
                format!("make `side` {MIN_SIDE} or more"),
            ));
        }
        let line = Forecast::figure("diffusivity_xx", DIFFUSIVITY_UNIT, diffusivity);
        lines.push(match setup.forecast() {
            Ok(fit) => {
                line.measured(fit.sensitivity(0), diffusivity * fit.covariance[(0, 0)].sqrt())
            }
            Err(reason) => line.noted(reason),
        });
        Ok(lines)
    }
}
