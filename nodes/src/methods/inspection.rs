//! Inspection: the place, size and depth of flaws, under a flash or a modulated lamp.

mod defects;
pub(crate) mod flash_scene;
pub(crate) mod lock_in_scene;

use crate::Registry;

pub(crate) fn register(registry: Registry) -> Registry {
    registry.with::<defects::DefectsConfig>()
}
