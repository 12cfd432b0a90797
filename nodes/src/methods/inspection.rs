//! Inspection: the place, size and depth of flaws, under a flash or a modulated lamp.

mod defects;
mod flash_scene;
mod inspect;
mod lock_in_scene;
mod quadrature;

use crate::Registry;

pub(crate) fn register(registry: Registry) -> Registry {
    registry
        .with::<defects::DefectsConfig>()
        .with_composite::<inspect::Inspect>()
        .with::<quadrature::QuadratureConfig>()
        .with_scene::<flash_scene::FlashScene>()
        .with_scene::<lock_in_scene::LockInScene>()
}
