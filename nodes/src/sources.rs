//! Where records come from: recordings, live input, tables and simulated scenes.

pub(crate) mod image;
pub(crate) mod map_source;
pub(crate) mod phase_table;
pub mod recording;
pub(crate) mod region_source;
pub mod scene;
pub(crate) mod shot_source;
pub(crate) mod source;
mod spectrum_source;
pub(crate) mod table_source;

pub use self::source::is_address;
pub use self::source::viewed::Viewed;
use crate::Registry;

pub(crate) fn register(registry: Registry) -> Registry {
    registry
        .with::<source::SourceConfig>()
        .with::<phase_table::PhaseTableConfig>()
        .with::<region_source::RegionSourceConfig>()
        .with::<spectrum_source::SpectrumSourceConfig>()
        .with::<table_source::TableSourceConfig>()
        .with::<shot_source::ShotSourceConfig>()
        .with::<map_source::MapSourceConfig>()
}
