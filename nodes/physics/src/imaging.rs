//! Frames, and the kernels that work on them whatever is being measured.

pub mod background;
pub mod chopper;
pub mod conditioning;
pub mod frame;
pub(crate) mod sums;
