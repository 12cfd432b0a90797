//! Where records come from: recordings, live input, tables and simulated scenes.

pub(crate) mod image;
mod phase_source;
pub mod recording;
pub mod scene;
pub(crate) mod source;
mod spectrum_source;
pub(crate) mod wave_source;

use crate::Registry;

pub(crate) fn register(registry: Registry) -> Registry {
    registry
        .with::<source::SourceConfig>()
        .with::<phase_source::PhaseSourceConfig>()
        .with::<spectrum_source::SpectrumSourceConfig>()
        .with::<wave_source::WaveSourceConfig>()
}
