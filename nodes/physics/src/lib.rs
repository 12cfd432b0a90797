//! Internal to thermopipe: models, kernels and estimators.

pub mod simulate;
