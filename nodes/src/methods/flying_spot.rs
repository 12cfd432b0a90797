//! The flying spot: in-plane diffusivity, from the wake of a laser spot.

mod belt_scene;
mod fit;
mod forecast;
mod scene;

use crate::Registry;

pub(crate) fn register(registry: Registry) -> Registry {
    registry
        .with::<fit::FlyingSpotConfig>()
        .with_experiment::<forecast::FlyingSpot>()
        .with_scene::<scene::FlyingSpotScene>()
        .with_scene::<belt_scene::BeltScene>()
}
