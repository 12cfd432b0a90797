//! Depth thermography: temperature against depth, from the spectrum of the emission.

mod bench;
mod calibrate;
mod fit;
mod forecast;
mod scene;
mod stack;

use crate::Registry;

pub(crate) fn register(registry: Registry) -> Registry {
    registry
        .with::<calibrate::SpectrumCalibrateConfig>()
        .with::<fit::DepthConfig>()
        .with_experiment::<forecast::Depth>()
        .with_scene::<scene::EmissionScene>()
}
