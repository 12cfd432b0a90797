//! The heterodyne method: the in-plane tensor, with a camera that is slower than the heating.

mod fit;
mod forecast;
mod scene;

use crate::Registry;

pub(crate) fn register(registry: Registry) -> Registry {
    registry
        .with::<fit::HeterodyneConfig>()
        .with_experiment::<forecast::Heterodyne>()
        .with_scene::<scene::PulsedSpotScene>()
}
