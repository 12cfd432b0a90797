//! Gaussians, averaged over pixels. Lengths are in pixels, whose centres lie on integers.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};
use std::ops::Range;

/// Standard deviations at which a Gaussian is cut; 4e-8 of it lies beyond.
const REACH: f64 = 5.5;
/// From this standard deviation on, a pixel's box acts as one more Gaussian, to 1e-4 of the peak.
const WIDE: f64 = 2.0;
/// Beyond this, the factors of a wide Gaussian would overflow at its corners.
const MAX_CORRELATION: f64 = 0.96;

/// Five-point Gauss–Legendre nodes and weights on [-1, 1].
const GAUSS: [(f64, f64); 5] = [
    (-0.906_179_845_938_664, 0.236_926_885_056_189),
    (-0.538_469_310_105_683, 0.478_628_670_499_366),
    (0.0, 0.568_888_888_888_889),
    (0.538_469_310_105_683, 0.478_628_670_499_366),
    (0.906_179_845_938_664, 0.236_926_885_056_189),
];

/// Nodes and weights for an integral from `low` to `high`.
pub(super) fn gauss(low: f64, high: f64) -> [(f64, f64); 5] {
    let half = (high - low) / 2.0;
    GAUSS.map(|(node, weight)| (low + half * (1.0 + node), half * weight))
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Blob {
    /// The sum over all pixels of an endless frame.
    pub total: f64,
    pub x: f64,
    pub y: f64,
    /// The covariance.
    pub xx: f64,
    pub yy: f64,
    pub xy: f64,
}

impl Blob {
    pub fn is_visible(&self, height: usize, width: usize) -> bool {
        !span(self.x, self.xx, width).is_empty() && !span(self.y, self.yy, height).is_empty()
    }

    /// Adds the blob to a frame of rows of `width` pixels.
    pub fn draw(&self, frame: &mut [f64], width: usize) {
        let correlation = self.xy / (self.xx * self.yy).sqrt();
        let narrowest = self.xx.min(self.yy) * (1.0 - correlation.abs());
        if narrowest >= WIDE * WIDE && correlation.abs() < MAX_CORRELATION {
            self.draw_wide(frame, width);
        } else if correlation.abs() < 1e-9 {
            self.draw_upright(frame, width);
        } else {
            self.draw_tilted(frame, width);
        }
    }

    /// Samples the density. From row to row, its cross term multiplies each column by a constant.
    fn draw_wide(&self, frame: &mut [f64], width: usize) {
        let (xx, yy) = (self.xx + 1.0 / 12.0, self.yy + 1.0 / 12.0);
        let determinant = xx * yy - self.xy * self.xy;
        let (a, b, c) = (yy / determinant, self.xy / determinant, xx / determinant);
        let (columns, rows) = (span(self.x, xx, width), span(self.y, yy, frame.len() / width));
        let offsets = columns.clone().map(|column| column as f64 - self.x);
        let top = rows.start as f64 - self.y;
        let mut line: Vec<f64> =
            offsets.clone().map(|x| (x * (b * top - a * x / 2.0)).exp()).collect();
        let steps: Vec<f64> = offsets.map(|x| (b * x).exp()).collect();
        let peak = self.total / (TAU * determinant.sqrt());
        for row in rows {
            let height = peak * (-c * (row as f64 - self.y).powi(2) / 2.0).exp();
            let pixels = &mut frame[row * width..][columns.clone()];
            for ((pixel, value), step) in pixels.iter_mut().zip(&mut line).zip(&steps) {
                *pixel += height * *value;
                *value *= step;
            }
        }
    }

    fn draw_upright(&self, frame: &mut [f64], width: usize) {
        let line: Vec<(usize, f64)> = shares(self.x, self.xx, width).collect();
        for (row, share) in shares(self.y, self.yy, frame.len() / width) {
            for (column, part) in &line {
                frame[row * width + column] += self.total * share * part;
            }
        }
    }

    /// Integrates down each row. At a given y, the blob is a Gaussian in x about a leaning centre.
    fn draw_tilted(&self, frame: &mut [f64], width: usize) {
        let (lean, sigma) = (self.xy / self.yy, self.yy.sqrt());
        let variance = self.xx - lean * self.xy;
        let panel = 3.0 * sigma.min((variance + 1e-4 * self.xx).sqrt() / lean.abs());
        for row in span(self.y, self.yy, frame.len() / width) {
            let low = (row as f64 - 0.5 - self.y).max(-REACH * sigma);
            let length = (row as f64 + 0.5 - self.y).min(REACH * sigma) - low;
            let panels = (length / panel).ceil();
            let edge = |k: u32| low + length * f64::from(k) / panels;
            for (y, weight) in (0..panels as u32).flat_map(|k| gauss(edge(k), edge(k + 1))) {
                let density = (-y * y / (2.0 * self.yy)).exp() / (TAU.sqrt() * sigma);
                for (column, share) in shares(self.x + lean * y, variance, width) {
                    frame[row * width + column] += self.total * weight * density * share;
                }
            }
        }
    }
}

/// The pixels, out of `count` in a line, that a Gaussian reaches.
fn span(centre: f64, variance: f64, count: usize) -> Range<usize> {
    let reach = REACH * variance.sqrt();
    let pixel = |place: f64| (place as usize).min(count);
    pixel(centre - reach + 0.5)..pixel(centre + reach + 1.5)
}

/// Each of those pixels, with its share of the Gaussian.
fn shares(centre: f64, variance: f64, count: usize) -> impl Iterator<Item = (usize, f64)> {
    let scale = FRAC_1_SQRT_2 / variance.sqrt();
    let before = move |pixel: usize| libm::erf((pixel as f64 - 0.5 - centre) * scale) / 2.0;
    let pixels = span(centre, variance, count);
    let mut passed = before(pixels.start);
    pixels.map(move |pixel| {
        let earlier = std::mem::replace(&mut passed, before(pixel + 1));
        (pixel, passed - earlier)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The midpoint rule on 60 × 60 points.
    fn naive(blob: &Blob, row: usize, column: usize) -> f64 {
        let determinant = blob.xx * blob.yy - blob.xy * blob.xy;
        let within = |k: usize| (k as f64 + 0.5) / 60.0 - 0.5;
        let density = |k: usize| {
            let x = column as f64 + within(k % 60) - blob.x;
            let y = row as f64 + within(k / 60) - blob.y;
            let form = blob.yy * x * x - 2.0 * blob.xy * x * y + blob.xx * y * y;
            (-form / (2.0 * determinant)).exp() / (TAU * determinant.sqrt())
        };
        blob.total * (0..3600).map(density).sum::<f64>() / 3600.0
    }

    #[test]
    fn each_way_of_drawing_matches_a_naive_average() {
        let shapes = [
            (0.3, 0.8, 0.0),
            (0.3, 0.8, -0.4),
            (3.0, 2.0, 2.3),
            (4.0, 4.1, 0.0),
            (20.0, 12.0, 9.0),
            (90.0, 90.0, 85.9),
        ];
        for (xx, yy, xy) in shapes {
            let blob = Blob { total: 3.0, x: 9.3, y: 1.6, xx, yy, xy };
            let mut frame = vec![0.0; 12 * 16];
            blob.draw(&mut frame, 16);
            let peak = frame.iter().copied().fold(0.0, f64::max);
            for (k, value) in frame.iter().enumerate() {
                let error = (value - naive(&blob, k / 16, k % 16)).abs() / peak;
                assert!(error < 2e-4, "{blob:?} at {k}: {error}");
            }
        }
    }
}
