//! The flying spot: in-plane diffusivity, from the wake of a laser spot.

pub(crate) mod belt_scene;
mod fit;
mod forecast;
pub(crate) mod scene;

use crate::Registry;

pub(crate) fn register(registry: Registry) -> Registry {
    registry.with::<fit::FlyingSpotConfig>().with_experiment::<forecast::FlyingSpot>()
}
