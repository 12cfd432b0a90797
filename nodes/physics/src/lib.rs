//! Models, kernels and estimators, which know nothing of files, Arrow or YAML.
//!
//! This crate is internal. Only what the crate `thermopipe` exports is stable.

pub mod background;
pub mod chopper;
pub mod coating;
pub mod conditioning;
pub mod defects;
pub mod depth;
pub mod flying_spot;
pub mod frame;
pub mod heterodyne;
pub mod least_squares;
pub mod lock_in;
pub mod pulsed;
pub mod simd;
pub mod simulate;
pub mod slopes;
pub mod statistics;
mod sums;
pub mod target;
pub mod tensor;
pub mod thermotransmittance;
