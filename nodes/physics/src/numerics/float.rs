//! The two types of float, for kernels that serve both frames and maps.
//!
//! The standard library's exponential, logarithm and sine are calls, which no loop vectorises. Those
//! here have no branches, and are good to two units in the last place.

use std::f32::consts::{FRAC_1_SQRT_2, LOG2_E};
use std::ops::{Add, Div, Mul, Neg, Sub};

/// `f32` or `f64`.
#[allow(missing_docs)]
pub trait Float:
    Copy
    + Default
    + Send
    + Sync
    + PartialOrd
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
{
    const ZERO: Self;
    const ONE: Self;
    const NAN: Self;
    const INFINITY: Self;

    fn nearest(value: f64) -> Self;
    fn wide(self) -> f64;
    fn is_nan(self) -> bool;
    fn abs(self) -> Self;
    fn sqrt(self) -> Self;
    fn floor(self) -> Self;
    fn powf(self, exponent: Self) -> Self;
    fn atan2(self, x: Self) -> Self;
    fn atan(self) -> Self;
    fn tanh(self) -> Self;
    fn exp(self) -> Self;
    fn ln(self) -> Self;
    fn sin(self) -> Self;
    fn cos(self) -> Self;

    /// Itself if it is finite, and else NaN.
    #[inline(always)]
    fn finite_or_nan(self) -> Self {
        if self.abs() < Self::INFINITY { self } else { Self::NAN }
    }
}

macro_rules! float {
    ($type:ident, $($name:ident: $function:expr),*) => {
        impl Float for $type {
            const ZERO: Self = 0.0;
            const ONE: Self = 1.0;
            const NAN: Self = $type::NAN;
            const INFINITY: Self = $type::INFINITY;

            #[inline(always)]
            fn nearest(value: f64) -> Self {
                value as Self
            }

            #[inline(always)]
            fn wide(self) -> f64 {
                self.into()
            }

            #[inline(always)]
            fn is_nan(self) -> bool {
                $type::is_nan(self)
            }

            #[inline(always)]
            fn powf(self, exponent: Self) -> Self {
                $type::powf(self, exponent)
            }

            #[inline(always)]
            fn atan2(self, x: Self) -> Self {
                $type::atan2(self, x)
            }

            float!(@each abs: $type::abs, sqrt: $type::sqrt, floor: $type::floor);
            float!(@each atan: $type::atan, tanh: $type::tanh, $($name: $function),*);
        }
    };
    (@each $($name:ident: $function:expr),*) => {$(
        #[inline(always)]
        fn $name(self) -> Self {
            $function(self)
        }
    )*};
}

float!(f32, exp: exp, ln: ln, sin: sin, cos: cos);
float!(f64, exp: wide_exp, ln: f64::ln, sin: f64::sin, cos: f64::cos);

/// ln 2 in two parts, the first so short that its whole multiples are exact (Cody and Waite 1980).
const LN_2: [f32; 2] = [355.0 / 512.0, -2.121_944_4e-4];

/// The same for 64 bits.
const WIDE_LN_2: [f64; 2] = [0.693_147_180_369_123_8, 1.908_214_929_270_587_7e-10];

/// A polynomial, with its highest coefficient first.
#[inline(always)]
fn polynomial<const N: usize>(x: f32, coefficients: [f32; N]) -> f32 {
    let mut sum = coefficients[0];
    for coefficient in &coefficients[1..] {
        sum = sum * x + coefficient;
    }
    sum
}

#[inline(always)]
fn exp(x: f32) -> f32 {
    // Adding this leaves a number rounded to an integer, in the low bits.
    const ROUNDER: f32 = (3 << 22) as f32;
    const TAYLOR: [f32; 8] =
        [1.0 / 5040.0, 1.0 / 720.0, 1.0 / 120.0, 1.0 / 24.0, 1.0 / 6.0, 0.5, 1.0, 1.0];
    // Beyond these the result is no normal float.
    const RANGE: [f32; 2] = [-86.0, 88.72];
    let shifted = x * LOG2_E + ROUNDER;
    let doublings = shifted - ROUNDER;
    let series = polynomial(x - doublings * LN_2[0] - doublings * LN_2[1], TAYLOR);
    let power = f32::from_bits(series.to_bits().wrapping_add(shifted.to_bits() << 23));
    let power = if x < RANGE[0] { 0.0 } else { power };
    if x <= RANGE[1] { power } else { x + f32::INFINITY }
}

/// As [`exp`]. Most of a fit's time goes here.
#[inline(always)]
fn wide_exp(x: f64) -> f64 {
    const ROUNDER: f64 = (3_u64 << 51) as f64;
    const RANGE: [f64; 2] = [-706.0, 709.78];
    const INVERSE_FACTORIALS: [f64; 14] = {
        let (mut all, mut order) = ([1.0; 14], 1);
        while order < all.len() {
            all[order] = all[order - 1] / order as f64;
            order += 1;
        }
        all
    };
    let shifted = x * std::f64::consts::LOG2_E + ROUNDER;
    let doublings = shifted - ROUNDER;
    let (rest, mut series) = (x - doublings * WIDE_LN_2[0] - doublings * WIDE_LN_2[1], 0.0_f64);
    for coefficient in INVERSE_FACTORIALS.iter().rev() {
        series = series * rest + coefficient;
    }
    let power = f64::from_bits(series.to_bits().wrapping_add(shifted.to_bits() << 52));
    let power = if x < RANGE[0] { 0.0 } else { power };
    if x <= RANGE[1] { power } else { x + f64::INFINITY }
}

#[inline(always)]
fn ln(x: f32) -> f32 {
    // x = m·2ⁿ with m from √½ to √2, and ln m = 2·artanh((m − 1)/(m + 1)).
    let doublings = (x.to_bits().wrapping_sub(FRAC_1_SQRT_2.to_bits()) as i32) >> 23;
    let mantissa = f32::from_bits(x.to_bits().wrapping_sub((doublings as u32) << 23));
    let ratio = (mantissa - 1.0) / (mantissa + 1.0);
    let series = polynomial(ratio * ratio, [2.0 / 9.0, 2.0 / 7.0, 2.0 / 5.0, 2.0 / 3.0, 2.0]);
    let logarithm = doublings as f32 * LN_2[0] + (ratio * series + doublings as f32 * LN_2[1]);
    let logarithm = if x < f32::INFINITY { logarithm } else { x };
    let otherwise = if x >= 0.0 { f32::NEG_INFINITY } else { f32::NAN };
    if x >= f32::MIN_POSITIVE { logarithm } else { otherwise }
}

#[inline(always)]
fn sin(x: f32) -> f32 {
    sine_of_half_turns(f64::from(x) * std::f64::consts::FRAC_1_PI)
}

#[inline(always)]
fn cos(x: f32) -> f32 {
    sine_of_half_turns(f64::from(x) * std::f64::consts::FRAC_1_PI + 0.5)
}

#[inline(always)]
fn sine_of_half_turns(half_turns: f64) -> f32 {
    const TAYLOR: [f32; 6] =
        [-1.0 / 39_916_800.0, 1.0 / 362_880.0, -1.0 / 5040.0, 1.0 / 120.0, -1.0 / 6.0, 1.0];
    let within_a_turn = half_turns - 2.0 * (0.5 * half_turns + 0.25).floor();
    let folded = if within_a_turn > 0.5 { 1.0 - within_a_turn } else { within_a_turn };
    let angle = (folded * std::f64::consts::PI) as f32;
    angle * polynomial(angle * angle, TAYLOR)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_short_functions_match_the_standard_library() {
        for step in -8500..8800 {
            let x = step as f32 * 0.01001;
            let (wide, large) = (f64::from(x), x.exp());
            assert!((f64::from(exp(x)) / wide.exp() - 1.0).abs() < 3e-7, "exp {x}");
            assert!((wide_exp(8.0 * wide) / (8.0 * wide).exp() - 1.0).abs() < 5e-16, "exp {x}");
            let logarithm = f64::from(large).ln();
            assert!((f64::from(ln(large)) - logarithm).abs() <= 3e-7 * logarithm.abs(), "ln {x}");
            assert!((f64::from(sin(x)) - wide.sin()).abs() < 3e-7, "sin {x}");
            assert!((f64::from(cos(x)) - wide.cos()).abs() < 3e-7, "cos {x}");
        }
    }

    #[test]
    fn what_is_no_number_stays_none() {
        assert!([exp, ln, sin, cos].iter().all(|function| function(f32::NAN).is_nan()));
        assert!(wide_exp(f64::NAN).is_nan() && ln(-1.0).is_nan() && sin(f32::INFINITY).is_nan());
        let infinity = f32::INFINITY;
        assert_eq!([exp(-infinity), exp(-200.0), exp(90.0)], [0.0, 0.0, infinity]);
        assert_eq!([ln(0.0), ln(infinity)], [-infinity, infinity]);
    }
}
