//! The nodes that turn results into decisions, and carry them to a production line.

mod amount;
pub mod limits;
pub mod modbus;
pub mod mqtt;
pub mod parts;
pub mod recorder;
pub mod reference;
mod rows;
pub mod spc;
pub mod target;

fn diffusivity_across() -> String {
    "diffusivity_across".into()
}

/// The name of a quantity's mean over a whole part.
fn mean_of(quantity: &str) -> String {
    format!("{quantity}_mean")
}
