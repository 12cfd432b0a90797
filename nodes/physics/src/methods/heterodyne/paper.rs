//! The published estimator: after the pulse, the logarithm of a mode over the mean falls with
//! the slope −a·α² (Pradere et al. 2011, Eqs. 8 and 9, where the latter should read a_y).
//!
//! The paper names no baseline. Here the image before the pulse is subtracted, and the level of
//! the border stands for drift. The heat of earlier pulses, which still spreads, biases that.

use std::f64::consts::PI;

use num_complex::Complex64;

use super::period::{Period, Point, Unmeasurable};
use crate::numerics::least_squares::Estimate;
use crate::numerics::statistics::Line;

/// The modes that the paper averages over.
const MODES: i32 = 3;
/// The share of a period that is fitted: the paper's 0.2 to 1 ms at 150 Hz.
const SPAN: f64 = 0.12;
/// The share of a period that gives the baseline.
const BASELINE: f64 = 0.05;

/// The diffusivities along x and along y, in m²/s.
pub fn estimate(period: &Period) -> Result<[Estimate; 2], Unmeasurable> {
    Ok([along(period, 0)?, along(period, 1)?])
}

/// What the paper's lines are fitted to, along one axis.
#[derive(Debug, Default)]
pub struct Decay {
    /// Since the pulse's end.
    pub times: Vec<f64>,
    /// The mean rise of the image at each.
    pub mean: Vec<f64>,
    /// For each mode, the logarithm of its rise over the mean's.
    pub logarithms: Vec<Vec<f64>>,
}

fn on_axis(axis: usize, order: i32) -> [i32; 2] {
    if axis == 0 { [order, 0] } else { [0, order] }
}

/// The decay of the first modes along x (`axis` 0) or y.
pub fn decay(period: &Period, axis: usize) -> Result<Decay, Unmeasurable> {
    let Period { grid, setup, .. } = period;
    let stored = |point: &Point, mode: [i32; 2]| {
        let at = grid.place(mode);
        Complex64::new(point.values[at].into(), point.values[at + 1].into())
    };
    // The profile at the border, tapered so that the spot does not ring there, less the mean.
    let border = |point: &Point, axis: usize| {
        let top = grid.orders[axis];
        let taper = |order| 1.0 + (PI * f64::from(order) / f64::from(top + 1)).cos();
        (1..=top).map(|order| taper(order) * stored(point, on_axis(axis, order)).re).sum::<f64>()
    };
    let mode = |point: &Point, order: i32| match order {
        0 => Complex64::from(-(border(point, 0) + border(point, 1)) / 2.0),
        _ => stored(point, on_axis(axis, order)),
    };
    let aged = |from: f64, to: f64| -> Vec<(f64, &Point)> {
        let ages = period.points.iter().map(|p| ((p.phase - period.hottest).rem_euclid(1.0), p));
        ages.filter(|(age, _)| (from..to).contains(age)).collect()
    };
    let (onset, settled) = (1.0 - setup.rise(), setup.exposure * setup.frequency);
    let (before, fitted) = (aged(onset - BASELINE, onset), aged(settled, settled + SPAN));
    if before.is_empty() || fitted.len() < 4 {
        return Err(Unmeasurable::EmptyBins(BASELINE));
    }
    let baseline = |order| before.iter().map(|(_, p)| mode(p, order)).sum::<Complex64>();
    let rises = |order: i32| {
        let baseline = baseline(order) / before.len() as f64;
        fitted.iter().map(move |(_, point)| (mode(point, order) - baseline).norm())
    };
    let logarithms = |order| rises(order).zip(rises(0)).map(|(a, b)| (a / b).ln()).collect();
    Ok(Decay {
        times: fitted.iter().map(|(age, _)| age / setup.frequency).collect(),
        mean: rises(0).collect(),
        logarithms: (1..=MODES).map(logarithms).collect(),
    })
}

fn along(period: &Period, axis: usize) -> Result<Estimate, Unmeasurable> {
    let (Period { grid, setup, .. }, decay) = (period, decay(period, axis)?);
    let of_mode = |(order, logarithms): (i32, Vec<f64>)| {
        let line = Line::through(decay.times.iter().copied().zip(logarithms));
        let square = (grid.wave_vector(on_axis(axis, order))[axis] / setup.pixel).powi(2);
        (-line.slope() / square, line.slope_uncertainty() / square)
    };
    let each: Vec<(f64, f64)> = (1..).zip(decay.logarithms).map(of_mode).collect();
    let count = f64::from(MODES);
    let value = each.iter().map(|(value, _)| value).sum::<f64>() / count;
    // The modes share the noise of the mean, so theirs does not average out.
    let noise = each.iter().map(|(_, noise)| noise).sum::<f64>() / count;
    let spread = each.iter().map(|(own, _)| (own - value).powi(2)).sum::<f64>() / (count - 1.0);
    let estimate = Estimate { value, noise, model: spread.sqrt() };
    if value > 0.0 { Ok(estimate) } else { Err(Unmeasurable::TooLittleSpread) }
}
