//! Frames, and the kernels that work on them whatever is being measured.

pub mod background;
pub mod camera_watch;
pub mod chopper;
pub mod conditioning;
pub mod filter;
pub mod formula;
pub mod frame;
pub mod interpolation;
pub mod levelling;
pub mod perspective;
pub mod registration;
pub(crate) mod sums;
