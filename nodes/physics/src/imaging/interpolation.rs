//! Values between the pixels, by Lagrange's polynomials. Unlike a windowed sinc, they keep a smooth
//! field exactly. A value that needs a pixel which is NaN or beyond the edge is NaN.

use super::frame::Shape;
use crate::numerics::simd::vectorised;

/// The pixels along each axis that a shifted value is made of. With four, a detail of eight pixels'
/// period would lose up to 1 % of its contrast, and so flicker in step with the shaking.
const TAPS: usize = 6;

/// The most by which interpolation lowers the variance of a pixel's noise on average, without
/// lowering that of a mean over many. It is the inverse square of the mean sum of squared weights.
pub const NOISE_SHARING: f64 = 1.66;

/// The weights of `N` pixels for a place that lies `fraction` beyond the one before their middle.
pub(super) fn weights<const N: usize>(fraction: f32) -> [f32; N] {
    let place = fraction + (N / 2 - 1) as f32;
    std::array::from_fn(|own| {
        let others = (0..N).filter(|&other| other != own);
        others.map(|other| (place - other as f32) / (own as f32 - other as f32)).product()
    })
}

/// Fills `out`, which has rows of `width`, with the part of `image` whose first pixel lies at (x, y).
pub fn window(image: &[f32], shape: Shape, (x, y): (f64, f64), width: usize, out: &mut [f32]) {
    let [across, down] = [x, y].map(|at| weights::<TAPS>((at - at.floor()) as f32));
    let [left, top] = [x, y].map(|at| at.floor() as isize + 1 - TAPS as isize / 2);
    let mut line = vec![f32::NAN; width + TAPS - 1];
    let from = (-left).clamp(0, line.len() as isize);
    let to = (shape.width as isize - left).clamp(from, line.len() as isize);
    for (out, row) in out.chunks_exact_mut(width).zip(top..) {
        if row < 0 || row as usize + TAPS > shape.height || from == to {
            out.fill(f32::NAN);
            continue;
        }
        let first = row as usize * shape.width + (left + from) as usize;
        let rows = std::array::from_fn(|tap| &image[first + tap * shape.width..]);
        combine(rows, down, &mut line[from as usize..to as usize]);
        combine(std::array::from_fn(|tap| &line[tap..]), across, out);
    }
}

fn combine(rows: [&[f32]; TAPS], weights: [f32; TAPS], out: &mut [f32]) {
    let rows = rows.map(|row| &row[..out.len()]);
    vectorised(
        #[inline(always)]
        || {
            for (place, out) in out.iter_mut().enumerate() {
                // Sums of differences lose nothing to a high level.
                let (level, mut sum) = (rows[TAPS / 2][place], 0.0);
                for tap in 0..TAPS {
                    sum += weights[tap] * (rows[tap][place] - level);
                }
                *out = level + sum;
            }
        },
    );
}

/// For each pixel of a new image, where it lies in the old one.
#[derive(Debug, Clone)]
pub struct Warp {
    width: usize,
    /// The first of the four by four pixels, and their weights across and down.
    places: Vec<(Option<u32>, [[f32; 4]; 2])>,
}

impl Warp {
    /// From images of `shape`, to those whose pixels lie at these (x, y).
    pub fn new(shape: Shape, places: impl IntoIterator<Item = (f64, f64)>) -> Self {
        let place = |(x, y): (f64, f64)| {
            let (left, top) = (x.floor() - 1.0, y.floor() - 1.0);
            let first = shape.index((left + 3.0, top + 3.0)).and(shape.index((left, top)));
            (first.map(|first| first as u32), [x, y].map(|at| weights((at - at.floor()) as f32)))
        };
        Self { width: shape.width, places: places.into_iter().map(place).collect() }
    }

    /// Fills `out` with the new image.
    pub fn apply(&self, image: &[f32], out: &mut [f32]) {
        for (out, (first, [across, down])) in out.iter_mut().zip(&self.places) {
            *out = first.map_or(f32::NAN, |first| {
                let (level, mut sums) = (image[first as usize], [0.0; 4]);
                for (row, weight) in down.iter().enumerate() {
                    let pixels = &image[first as usize + row * self.width..][..4];
                    sums.iter_mut()
                        .zip(pixels)
                        .for_each(|(sum, pixel)| *sum += weight * (pixel - level));
                }
                level + sums.iter().zip(across).map(|(sum, weight)| sum * weight).sum::<f32>()
            });
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cubic_is_kept_and_what_lies_beyond_the_edge_is_nan() {
        let shape = Shape { height: 12, width: 20 };
        let field = |(x, y): (f64, f64)| 300.0 + 0.01 * x.powi(3) - 0.2 * x * y + 0.1 * y * y;
        let image: Vec<f32> = (0..240).map(|index| field(shape.point(index)) as f32).collect();
        let places: Vec<(f64, f64)> =
            (0..240).map(|index| shape.point(index)).map(|(x, y)| (x - 1.3, y + 2.6)).collect();
        let (mut shifted, mut warped) = ([0.0; 240], [0.0; 240]);
        window(&image, shape, places[0], 20, &mut shifted);
        Warp::new(shape, places.iter().copied()).apply(&image, &mut warped);
        for (found, margin) in [(shifted, 2.0), (warped, 1.0)] {
            for (&value, &(x, y)) in found.iter().zip(&places) {
                let is_inside = x > margin && y > margin && x < 19.0 - margin && y < 11.0 - margin;
                assert!(if is_inside {
                    (f64::from(value) - field((x, y))).abs() < 1e-4
                } else {
                    value.is_nan()
                });
            }
        }
    }

    #[test]
    fn the_sharing_of_noise_is_that_of_the_shortest_kernel() {
        let squares = (0..100)
            .flat_map(|step| weights::<4>(0.01 * step as f32))
            .map(|weight| weight * weight);
        assert!((f64::from(squares.sum::<f32>() / 100.0).powi(-2) - NOISE_SHARING).abs() < 0.01);
    }
}
