//! Models, kernels and estimators, which know nothing of files, Arrow or YAML.
//!
//! This crate is internal. Only what the crate `thermopipe` exports is stable.

pub mod imaging;
pub mod methods;
pub mod numerics;
pub mod simulate;
