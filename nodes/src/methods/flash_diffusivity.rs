//! Flash diffusivity: through the thickness of a sample, from the temperature of either face.

mod flash_source;
mod model;
mod scene;

use crate::Registry;

pub(crate) fn register(registry: Registry) -> Registry {
    // The scene takes the place of the model's own, so that it shares no code with the fit.
    registry
        .with_model::<model::FlashDiffusivity>()
        .with_scene::<scene::FlashedDiscScene>()
        .with_composite::<flash_source::FlashSource>()
}
