//! The nodes that draw a signal out of frames, for whichever model is then fitted to it.

pub(crate) mod chopper_subtract;
pub(crate) mod flash;
pub(crate) mod frame_change;
pub(crate) mod heterodyne_fold;
pub(crate) mod lock_in;
pub(crate) mod pulsed;
mod rise;
pub(crate) mod spatial_modes;

use crate::Registry;

pub(crate) fn register(registry: Registry) -> Registry {
    registry
        .with::<lock_in::LockInConfig>()
        .with::<chopper_subtract::ChopperSubtractConfig>()
        .with::<spatial_modes::SpatialModesConfig>()
        .with::<heterodyne_fold::HeterodyneFoldConfig>()
        .with::<frame_change::FrameChangeConfig>()
        .with::<flash::FlashConfig>()
        .with::<rise::RiseConfig>()
        .with::<pulsed::PulsePhaseConfig>()
        .with::<pulsed::ReconstructionConfig>()
        .with::<pulsed::PrincipalComponentsConfig>()
}
