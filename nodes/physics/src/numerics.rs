//! Mathematics that knows nothing of heat or of cameras.

pub mod curve_fit;
pub mod expression;
pub mod float;
pub mod least_squares;
pub mod simd;
pub mod statistics;
pub mod steps;
pub mod tensor;
