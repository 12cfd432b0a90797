//! The slopes: diffusivity, from how a thermal wave dies away and lags with distance.

mod fit;
mod scene;
mod wave_source;

use crate::Registry;

pub(crate) fn register(registry: Registry) -> Registry {
    registry
        .with_composite::<wave_source::WaveSource>()
        .with::<fit::SlopesConfig>()
        .with_scene::<scene::ModulatedSpotScene>()
}
