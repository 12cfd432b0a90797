//! Planning a thermotransmittance experiment.

use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_physics::methods::thermotransmittance::forecast::Setup;
use thermopipe_schemas::Quantity;
use thermopipe_schemas::units::{
    Diffusivity, Distance, Frequency, Length, PerKelvin, TemperatureDifference,
};

use crate::api::estimator::DIFFUSIVITY_UNIT;
use crate::api::experiment::{Experiment, Forecast, positive};
use crate::{Refusal, Resolver};

/// A wafer whose rim is heated periodically.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Thermotransmittance {
    /// A guess of the diffusivity.
    diffusivity: Quantity<Diffusivity>,
    /// A guess of H = 2h/(k·e), per square metre.
    loss_factor: f64,
    /// A guess of the relative change of transmittance per kelvin.
    kappa: Quantity<PerKelvin>,
    /// The radius of the heater's opening.
    radius: Quantity<Length>,
    /// The frequency of the heating.
    frequency: Quantity<Frequency>,
    /// The amplitude of the rim's temperature.
    edge_amplitude: Quantity<TemperatureDifference>,
    /// The size of a pixel on the sample.
    pixel: Quantity<Length>,
    /// The uncertainty of one pixel's amplitude over its mean, after the whole recording.
    noise: f64,
    /// A distance from the centre, at which to give the amplitude, the phase and their sensitivities.
    distance: Option<Quantity<Distance>>,
}

impl Experiment for Thermotransmittance {
    const MODEL: &'static str = "thermotransmittance";

    fn forecast(self, _: &dyn Resolver) -> Result<Vec<Forecast>, Refusal> {
        let setup = Setup {
            diffusivity: self.diffusivity.si(),
            loss_factor: positive("loss_factor", self.loss_factor)?,
            radius: self.radius.si(),
            frequency: self.frequency.si(),
        };
        let edge = positive("edge_amplitude", self.edge_amplitude.si())?;
        let signal_to_noise =
            positive("kappa", self.kappa.si().abs())? * edge / positive("noise", self.noise)?;
        let fit = setup.forecast(self.pixel.si(), signal_to_noise);
        let parameters = [
            Forecast::figure("diffusivity", DIFFUSIVITY_UNIT, setup.diffusivity),
            Forecast::figure("loss_factor", "1/m2", setup.loss_factor),
        ];
        let measured = |(index, line): (usize, Forecast)| match &fit {
            Ok(fit) => {
                let uncertainty = line.value * fit.covariance[(index, index)].sqrt();
                line.measured(fit.sensitivity(index), uncertainty)
            }
            Err(reason) => line.noted(reason),
        };
        let mut lines: Vec<Forecast> = parameters.into_iter().enumerate().map(measured).collect();
        let Some(distance) = self.distance.map(Quantity::si) else { return Ok(lines) };
        if !(0.0..=setup.radius).contains(&distance) {
            return Err(Refusal::new(
                "`distance` lies outside the opening",
                "keep it within `radius`",
            ));
        }
        let endings = ["", "_by_diffusivity", "_by_loss_factor"];
        for (ending, polar) in endings.into_iter().zip(setup.sensitivities(distance)) {
            lines.push(Forecast::figure(format!("amplitude{ending}"), "K", edge * polar.amplitude));
            lines.push(Forecast::figure(format!("phase{ending}"), "deg", polar.phase.to_degrees()));
        }
        Ok(lines)
    }
}
