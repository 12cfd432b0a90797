//! The published estimator: log-parabolas across the wake, and a line through their widths.
//!
//! Gaverina et al., Eqs. 11 to 13 and 17. It gives the diffusivity across the track alone.

use nalgebra::{Matrix3, Vector3};

use super::best::Diffusivity;
use super::{Cell, Peak, Unmeasurable, Wake};
use crate::numerics::statistics::Line;
use crate::numerics::tensor::Tensor;

/// The paper leaves to the eye which share of the wake is fitted, and how far down each profile.
pub(super) const SPAN: (f64, f64) = (0.25, 0.9);
const LEVEL: f64 = 0.1;
/// The accuracy that the paper reports.
const MODEL_ERROR: f64 = 0.04;
/// A cell counts towards the wake's length from this many standard deviations of its noise on.
const WARM: f64 = 5.0;
/// In pixels: how far the ridge may lie from the located axis, at the spot.
const NEAR_AXIS: f64 = 3.0;
/// In radians: how far it may turn away from it.
const AXIS_ERROR: f64 = 0.1;

/// Measures a wake.
pub fn measure(wake: &Wake, peak: &Peak) -> Result<Diffusivity, Unmeasurable> {
    let line = Line::through(widths(wake, peak, SPAN));
    if line.count() < 4 || line.slope() <= 0.0 {
        return Err(Unmeasurable::NoSpread);
    }
    let across = |value: f64| Vector3::new(0.0, value, 0.0);
    let tensor = Tensor {
        components: across(line.slope()),
        noise: Matrix3::from_diagonal(&across(line.slope_uncertainty().powi(2))),
        model: Matrix3::from_diagonal(&across((MODEL_ERROR * line.slope()).powi(2))),
    };
    let tensor = tensor.times(wake.setting.speed / 4.0);
    Ok(Diffusivity { tensor, direction: wake.setting.direction, shows_along: false, doubt: None })
}

/// Each column's xi, and -1 over its log-parabola's curvature, which far down the wake is 4·l·xi.
pub(super) fn widths(wake: &Wake, peak: &Peak, span: (f64, f64)) -> Vec<(f64, f64)> {
    let cells = wake.late_cells();
    let is_warm = |cell: &&Cell| cell.rise > WARM * wake.setting.noise.frame / cell.samples.sqrt();
    let on_axis = cells.iter().filter(|cell| cell.eta.abs() < NEAR_AXIS);
    let length = on_axis.filter(is_warm).map(|cell| cell.xi).fold(0.0, f64::max);
    let width = |column: &[Cell]| {
        let within = (span.0 * length..span.1 * length).contains(&column[column.len() / 2].xi);
        within.then(|| log_parabola(column, peak))?
    };
    cells.chunk_by(|a, b| a.column == b.column).filter_map(width).collect()
}

fn log_parabola(column: &[Cell], peak: &Peak) -> Option<(f64, f64)> {
    let central = (0..column.len())
        .filter(|&at| column[at].eta.abs() < NEAR_AXIS + AXIS_ERROR * column[at].xi);
    let top = central.max_by(|&a, &b| column[a].rise.total_cmp(&column[b].rise))?;
    let is_high = |cell: &&Cell| cell.rise > (LEVEL * column[top].rise).max(0.0);
    let (left, right) = column.split_at(top);
    let profile = left.iter().rev().take_while(is_high).chain(right.iter().take_while(is_high));
    let (mut normal, mut moments, mut count) = (Matrix3::zeros(), Vector3::zeros(), 0);
    for cell in profile.filter(|cell| peak.spares(cell)) {
        // The variance of a logarithm is that of its argument over T².
        let weight = cell.samples * cell.rise * cell.rise;
        let powers = Vector3::new(1.0, cell.eta, cell.eta * cell.eta);
        normal += weight * powers * powers.transpose();
        moments += weight * cell.rise.ln() * powers;
        count += 1;
    }
    let curvature = normal.cholesky()?.solve(&moments).z;
    (count >= 4 && curvature < 0.0).then(|| (column[top].xi, -1.0 / curvature))
}
