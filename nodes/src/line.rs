//! The nodes that turn results into decisions, and carry them to a production line.

mod amount;
pub mod connections;
pub mod export;
mod extremes;
mod lanes;
mod limits;
mod modbus;
mod mqtt;
mod parts;
mod recorder;
mod reference;
mod rows;
mod spc;
mod target;
mod trigger;

use crate::Registry;

pub(crate) fn register(registry: Registry) -> Registry {
    registry
        .with::<target::TargetConfig>()
        .with::<trigger::TriggerConfig>()
        .with::<lanes::LanesConfig>()
        .with::<extremes::ExtremesConfig>()
        .with::<parts::PartsConfig>()
        .with::<limits::LimitsConfig>()
        .with::<spc::SpcConfig>()
        .with::<reference::ReferenceConfig>()
        .with::<mqtt::MqttConfig>()
        .with::<modbus::ModbusConfig>()
        .with::<recorder::RecorderConfig>()
        .with::<export::ExportConfig>()
}

fn diffusivity_across() -> String {
    "diffusivity_across".into()
}

/// The id under which a controller announces the reference part.
const REFERENCE_PART: &str = "reference";

/// The name of a quantity's mean over a whole part.
fn mean_of(quantity: &str) -> String {
    format!("{quantity}_mean")
}
