//! Mathematics that knows nothing of heat or of cameras.

pub mod least_squares;
pub mod simd;
pub mod statistics;
pub mod tensor;
