//! The pulsed spot: the in-plane tensor from the spreading of a spot that is lit once.

mod fit;
mod forecast;
mod scene;

use crate::Registry;

pub(crate) fn register(registry: Registry) -> Registry {
    registry
        .with::<fit::PulsedSpotConfig>()
        .with_experiment::<forecast::PulsedSpot>()
        .with_scene::<scene::FlashedSpotScene>()
}
