//! The slopes: diffusivity, from how a thermal wave dies away and lags with distance.

mod fit;
pub(crate) mod scene;

use crate::Registry;

pub(crate) fn register(registry: Registry) -> Registry {
    registry.with::<fit::SlopesConfig>()
}
