//! Internal to thermopipe: models, kernels and estimators.
