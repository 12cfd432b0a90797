//! The wave number that fits a profile best.

use num_complex::Complex64;

use super::{FEWEST, Geometry, Point};
use crate::numerics::statistics::Line;

/// A point's data less the model, and the model's derivative.
#[derive(Clone, Copy)]
struct Row {
    miss: Complex64,
    slope: Complex64,
    weight: f64,
}

/// One fit: q, the uncertainty of either part, and each side's constant.
pub(super) struct Fit {
    pub q: Complex64,
    pub noise: f64,
    pub constants: Vec<Complex64>,
}

/// Gauss-Newton in the one complex unknown; the constants drop out with each side's mean.
///
/// The noise adds to the wave, so in its logarithm a point counts as the square of its amplitude.
pub(super) fn fit(points: &[&Point], geometry: Geometry) -> Option<Fit> {
    let sides: Vec<&[&Point]> = points.chunk_by(|a, b| a.side == b.side).collect();
    let freedom =
        points.len().checked_sub(sides.len()).filter(|&left| left >= FEWEST)? as f64 - 1.0;
    let longest = sides.iter().max_by_key(|side| side.len())?;
    let lag =
        Line::through(longest.iter().map(|point| (point.distance, -point.log_wave.im))).slope();
    let mut q = Complex64::new(lag, lag);
    for _ in 0..60 {
        let level = geometry.log_wave(q, longest[0].distance).re;
        let row = |point: &&Point| {
            let [model, beside] =
                [q, q * (1.0 + 1e-6)].map(|q| geometry.log_wave(q, point.distance));
            let weight = point.weight * (2.0 * (model.re - level)).exp();
            Row { miss: point.log_wave - model, slope: (beside - model) / (q * 1e-6), weight }
        };
        let mut constants = vec![Complex64::from(f64::NAN); points[points.len() - 1].side + 1];
        let mut rows = Vec::new();
        for side in &sides {
            let own: Vec<Row> = side.iter().map(row).collect();
            let total: f64 = own.iter().map(|row| row.weight).sum();
            let mean = |of: fn(&Row) -> Complex64| {
                own.iter().map(|row| of(row) * row.weight / total).sum()
            };
            let (constant, lever): (Complex64, Complex64) =
                (mean(|row| row.miss), mean(|row| row.slope));
            rows.extend(own.iter().map(|row| Row {
                miss: row.miss - constant,
                slope: row.slope - lever,
                ..*row
            }));
            constants[side[0].side] = constant;
        }
        let normal: f64 = rows.iter().map(|row| row.weight * row.slope.norm_sqr()).sum();
        let pulls = || rows.iter().map(|row| row.weight * row.slope.conj() * row.miss);
        let step = pulls().sum::<Complex64>() / normal;
        if step.norm() < 1e-7 * q.norm() {
            // Each point counts with its own residual (White 1980), in case the weights are wrong.
            let squares: f64 = pulls().map(|pull| pull.norm_sqr()).sum();
            let noise = (squares / 2.0 * rows.len() as f64 / freedom).sqrt() / normal;
            return Some(Fit { q, noise, constants }).filter(|_| q.re > 0.0 && q.im > 0.0);
        }
        q += step * (0.5 * q.norm() / step.norm()).min(1.0);
    }
    None
}
