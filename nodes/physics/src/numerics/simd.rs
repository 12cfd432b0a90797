//! Small kernels on the vector instructions that the processor is found to have.

use fearless_simd::{Level, dispatch, f64x8, prelude::*, u64x8};

/// In bytes.
pub(crate) const CACHE_LINE: usize = 64;

/// Runs `kernel` compiled for the best instructions at hand, so that its plain loops vectorise.
///
/// The closure must be marked `#[inline(always)]`.
#[inline(always)]
pub fn vectorised<R>(kernel: impl FnOnce() -> R) -> R {
    dispatch!(Level::new(), _simd => kernel())
}

/// Asks for the memory at `address` to be brought into the cache. Any address will do.
#[inline(always)]
#[allow(unsafe_code, unused_variables)]
pub(crate) fn prefetch<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 has the instruction, which reads nothing and cannot fault.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T1>(address.cast());
    }
}

/// The scalar product.
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    dispatch!(Level::new(), simd => dot_with(simd, a, b))
}

#[inline(always)]
fn dot_with<S: Simd>(simd: S, a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<32>(), b.as_chunks::<32>());
    let mut sums = [f64x8::splat(simd, 0.0); 4];
    for (a, b) in a.iter().zip(b) {
        for (part, sum) in sums.iter_mut().enumerate() {
            let lanes = 8 * part..8 * part + 8;
            let a = f64x8::from_slice(simd, &a[lanes.clone()]);
            *sum = a.mul_add(f64x8::from_slice(simd, &b[lanes]), *sum);
        }
    }
    let rest: f64 = a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum();
    ((sums[0] + sums[1]) + (sums[2] + sums[3])).iter().sum::<f64>() + rest
}

/// The scalar products of four slices with four others, which reads each of them once.
pub fn products(left: [&[f64]; 4], right: [&[f64]; 4]) -> [[f64; 4]; 4] {
    dispatch!(Level::new(), simd => products_with(simd, left, right))
}

#[inline(always)]
fn products_with<S: Simd>(simd: S, left: [&[f64]; 4], right: [&[f64]; 4]) -> [[f64; 4]; 4] {
    let whole = left[0].len() / 8;
    let (a, b) = (
        left.map(|a| &a.as_chunks::<8>().0[..whole]),
        right.map(|b| &b.as_chunks::<8>().0[..whole]),
    );
    let mut sums = [[f64x8::splat(simd, 0.0); 4]; 4];
    for chunk in 0..whole {
        for (sums, a) in sums.iter_mut().zip(a) {
            let a = f64x8::load_array(simd, a[chunk]);
            for (sum, b) in sums.iter_mut().zip(b) {
                *sum = a.mul_add(f64x8::load_array(simd, b[chunk]), *sum);
            }
        }
    }
    let rest = |i: usize, j: usize| {
        left[i][8 * whole..].iter().zip(&right[j][8 * whole..]).map(|(a, b)| a * b)
    };
    let sums = sums.map(|row| row.map(|sum| sum.iter().sum::<f64>()));
    std::array::from_fn(|i| std::array::from_fn(|j| sums[i][j] + rest(i, j).sum::<f64>()))
}

/// e^x for x below 700, to 1e-11. Below -200 it stays at e^-200, which keeps denormals away.
#[inline(always)]
pub fn exp<S: Simd>(simd: S, x: f64x8<S>) -> f64x8<S> {
    // Adding this leaves a number rounded to an integer, in the low bits.
    const ROUNDER: f64 = (3_u64 << 51) as f64;
    const FACTORIALS: [f64; 9] = [40320.0, 5040.0, 720.0, 120.0, 24.0, 6.0, 2.0, 1.0, 1.0];
    let x = x.max(-200.0);
    let doublings = x.mul_add(std::f64::consts::LOG2_E, ROUNDER);
    let rest = (doublings - ROUNDER).mul_add(-std::f64::consts::LN_2, x);
    let mut series = f64x8::splat(simd, 1.0 / 362_880.0);
    for factorial in FACTORIALS {
        series = series.mul_add(rest, 1.0 / factorial);
    }
    ((doublings.bitcast::<u64x8<S>>() << 52) + series.bitcast::<u64x8<S>>()).bitcast()
}

/// The angle of (x, y) in degrees, above -180 and up to 180, in operations that vectorise.
#[inline(always)]
pub(crate) fn angle_in_degrees(x: f64, y: f64) -> f64 {
    const TAN_22_5: f64 = std::f64::consts::SQRT_2 - 1.0;
    let steep = y.abs() > x.abs();
    let (short, long) = if steep { (x.abs(), y.abs()) } else { (y.abs(), x.abs()) };
    // Measured from the nearer of the axis and the diagonal, the arctangent's series is short.
    let (base, rise, run) = match short > TAN_22_5 * long {
        true => (45.0, short - long, short + long),
        false => (0.0, short, long),
    };
    let tangent = rise / if run == 0.0 { 1.0 } else { run };
    let mut series = 0.0;
    for term in (0..16).rev() {
        series = 1.0 / f64::from(2 * term + 1) - tangent * tangent * series;
    }
    let angle = base + (tangent * series).to_degrees();
    let angle = if steep { 90.0 - angle } else { angle };
    let angle = if x < 0.0 { 180.0 - angle } else { angle };
    if y < 0.0 && angle < 180.0 { -angle } else { angle }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn products_match_their_naive_twin_at_every_length() {
        for length in 0..70 {
            let a: Vec<f64> = (0..length).map(|k| f64::from(k).sin()).collect();
            let b: Vec<f64> = (0..length).map(|k| f64::from(k) - 7.0).collect();
            let naive: f64 = a.iter().zip(&b).map(|(a, b)| a * b).sum();
            assert!((dot(&a, &b) - naive).abs() < 1e-11);
            assert!((products([&b, &a, &b, &b], [&a, &a, &b, &a])[1][2] - naive).abs() < 1e-11);
        }
    }

    #[test]
    fn angles_match_the_standard_library() {
        for k in -3141..=3141 {
            let (y, x) = (f64::from(k) / 1e3).sin_cos();
            assert!((angle_in_degrees(7.0 * x, 7.0 * y) - y.atan2(x).to_degrees()).abs() < 1e-11);
        }
        let edges = [(0.0, 0.0), (-1.0, -0.0), (-1.0, -1e-300), (0.0, -2.0)];
        assert_eq!(edges.map(|(x, y)| angle_in_degrees(x, y)), [0.0, 180.0, 180.0, -90.0]);
        assert!(
            angle_in_degrees(f64::NAN, 0.0).is_nan() && angle_in_degrees(1.0, f64::NAN).is_nan()
        );
    }

    #[test]
    fn exp_matches_the_standard_library() {
        for k in -2000..200 {
            let x = f64::from(k) * 0.0973;
            let fast = dispatch!(Level::new(), simd => exp(simd, f64x8::splat(simd, x))[3]);
            assert!((fast / x.exp() - 1.0).abs() < 2e-11, "at {x}");
        }
    }
}
