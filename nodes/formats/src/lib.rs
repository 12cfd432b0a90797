//! Internal to thermopipe: readers of camera files.
