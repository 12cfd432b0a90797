//! Internal to thermopipe: SQL over stored runs.
