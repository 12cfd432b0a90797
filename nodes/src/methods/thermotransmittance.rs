//! Thermotransmittance: a wafer's properties and temperature, from a beam that crosses it.

mod fit;
mod forecast;
mod scene;
mod temperature;

use crate::Registry;

pub(crate) fn register(registry: Registry) -> Registry {
    registry
        .with::<fit::ThermotransmittanceConfig>()
        .with::<temperature::TransmittanceTemperatureConfig>()
        .with_experiment::<forecast::Thermotransmittance>()
        .with_scene::<scene::WaferScene>()
}
