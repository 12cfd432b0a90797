//! The published estimator (Eq. 6): unweighted least squares within bounds, from one start.
//!
//! Unlike Eq. 4 it allows for the heater. Eleven free layers are too ill-conditioned for normal
//! equations, so it does not use the shared core.

use nalgebra::{DMatrix, DVector};

use super::sample::Kernel;
use super::{Planck, Shape};

/// Half the range of temperatures that the paper searches.
pub(super) const WINDOW: f64 = 55.0;

/// The shape that the paper fits in place of `shape`, and the layers that it divides it into.
pub(super) fn choices(shape: Shape) -> (Shape, usize) {
    match shape {
        Shape::Free => (Shape::Layers(4), 4),
        Shape::Layers(count) => (shape, count),
        _ => (shape, 11),
    }
}

pub(super) struct Published {
    pub parameters: Vec<f64>,
    /// The change of each parameter with the radiance at each wavelength.
    pub gain: DMatrix<f64>,
    pub on_bound: bool,
}

/// `level` is the brightness temperature.
pub(super) fn fit(kernel: &Kernel, shape: Shape, data: &[f64], level: f64) -> Option<Published> {
    let about_level = [level, (level - WINDOW).max(1.0), level + WINDOW];
    let ranges = match shape {
        Shape::Linear => vec![about_level, [0.0, -2.0 * WINDOW, 2.0 * WINDOW]],
        Shape::Gaussian => {
            vec![about_level, [20.0, 0.0, 200.0], [0.5, 0.0, 1.0], [-1.15, -3.45, 0.0]]
        }
        _ => vec![about_level; kernel.middles.len()],
    };
    // Layers are sought by their radiance at the clearest end, in which the spectrum is so nearly
    // linear that every step can be taken.
    let law = matches!(shape, Shape::Layers(_)).then(|| Planck::at(kernel.wavelengths[0]));
    let ranges: Vec<[f64; 3]> = ranges
        .iter()
        .map(|range| range.map(|end| law.map_or(end, |law| law.radiance(end).0)))
        .collect();
    // Each unknown runs from 0 to 1 over its range; this gives the parameters and their slopes.
    let parameters_at = |point: &DVector<f64>| -> (Vec<f64>, Vec<f64>) {
        let parameter = |(share, &[_, low, high]): (&f64, &[f64; 3])| {
            let (value, span) = (low + share * (high - low), high - low);
            law.map_or((value, span), |law| {
                (law.temperature(value), span / law.radiance(law.temperature(value)).1)
            })
        };
        point.iter().zip(&ranges).map(parameter).unzip()
    };
    let linearise = |point: &DVector<f64>| {
        let (parameters, spans) = parameters_at(point);
        let (temperatures, slopes) = shape.tabulate(&parameters, &kernel.middles);
        let (black, slope) = kernel.black(&temperatures);
        let mut residuals = DVector::from_column_slice(data) - kernel.radiance(&black);
        let mut jacobian = slope.component_mul(&kernel.emissivity) * slopes * diagonal(spans);
        for row in (0..data.len()).filter(|&row| !data[row].is_finite()) {
            residuals[row] = 0.0;
            jacobian.row_mut(row).fill(0.0);
        }
        (residuals, jacobian)
    };

    let starts = ranges.iter().map(|[start, low, high]| (start - low) / (high - low));
    let mut point = DVector::from_iterator(ranges.len(), starts);
    let (mut residuals, mut jacobian) = linearise(&point);
    let mut damping = 1e-2;
    for _ in 0..if law.is_some() { 20 } else { 100 } {
        let trial = bounded_step(&jacobian, &residuals, &point, damping * jacobian.norm())?;
        let there = linearise(&trial);
        if law.is_some() || there.0.norm() <= residuals.norm() {
            let moved = (&trial - &point).amax();
            (point, (residuals, jacobian)) = (trial, there);
            if moved < 1e-7 && damping < 1e-12 {
                break;
            }
            damping = f64::max(damping / 10.0, 1e-15);
        } else if damping > 1e3 {
            break;
        } else {
            damping = f64::max(damping * 4.0, 1e-7);
        }
    }
    let (parameters, spans) = parameters_at(&point);
    let inverse = jacobian.try_svd(true, true, f64::EPSILON, 1000)?.pseudo_inverse(0.0).ok()?;
    let on_bound = point.iter().any(|&share| share <= 0.0 || share >= 1.0);
    Some(Published { parameters, gain: diagonal(spans) * inverse, on_bound })
}

fn diagonal(values: Vec<f64>) -> DMatrix<f64> {
    DMatrix::from_diagonal(&values.into())
}

/// The point of the unit cube that best explains `residuals`, by an active set.
fn bounded_step(
    jacobian: &DMatrix<f64>,
    residuals: &DVector<f64>,
    from: &DVector<f64>,
    damping: f64,
) -> Option<DVector<f64>> {
    let (rows, count) = jacobian.shape();
    let mut system = jacobian.clone().resize_vertically(rows + count, 0.0);
    system.rows_mut(rows, count).fill_diagonal(damping);
    let (orthogonal, triangle) = system.qr().unpack();
    let target = orthogonal.rows(0, rows).tr_mul(residuals);
    let (mut point, mut free) = (from.clone(), (0..count).collect::<Vec<_>>());
    for _ in 0..10 * count {
        let left = |point: &DVector<f64>| &target - &triangle * (point - from);
        if !free.is_empty() {
            let (orthogonal, part) = triangle.select_columns(&free).qr().unpack();
            let step = part.solve_upper_triangular(&orthogonal.tr_mul(&left(&point)))?;
            let room = |k: usize| {
                let gap = if step[k] > 0.0 { 1.0 - point[free[k]] } else { point[free[k]] };
                if step[k] == 0.0 { f64::MAX } else { gap / step[k].abs() }
            };
            let (first, share) =
                (0..free.len()).map(|k| (k, room(k))).min_by(|a, b| a.1.total_cmp(&b.1))?;
            free.iter().zip(&step).for_each(|(&at, step)| point[at] += share.min(1.0) * step);
            if share < 1.0 {
                point[free.remove(first)] = f64::from(step[first] > 0.0);
                continue;
            }
        }
        let push = triangle.tr_mul(&left(&point));
        let inward = |at: &usize| !free.contains(at) && push[*at] * (0.5 - point[*at]) > 0.0;
        match (0..count).find(inward) {
            Some(released) => free.push(released),
            None => break,
        }
    }
    point.iter().all(|share| share.is_finite()).then_some(point)
}
