//! The slopes: diffusivity, from how a thermal wave dies away and lags with distance.

mod fit;
mod scene;

use crate::Registry;

pub(crate) fn register(registry: Registry) -> Registry {
    registry.with::<fit::SlopesConfig>().with_scene::<scene::ModulatedSpotScene>()
}
