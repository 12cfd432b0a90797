//! One image of the spot: a sum over the ages of its heat of Gaussians that keep the beam's shape.

use super::images::Image;

/// The place of each parameter. Lengths are in pixels, and a tensor is xx, yy and xy.
pub(super) const CENTRE: usize = 0;
/// At the age of the first image.
pub(super) const VARIANCE: usize = 2;
pub(super) const TENSOR: usize = 5;
/// The surface's heat falls as age to minus this power: 1/2 on a half-space, and 0 on a foil.
pub(super) const SINKING: usize = 8;
pub(super) const NONLINEARITY: usize = 9;
/// The weights of the derivatives of these orders in x and y: a Gram-Charlier series, whose terms
/// diffusion leaves as they are.
pub(super) const SHAPE: usize = 10;
pub(super) const ORDERS: [(usize, usize); 9] =
    [(3, 0), (2, 1), (1, 2), (0, 3), (4, 0), (3, 1), (2, 2), (1, 3), (0, 4)];
pub(super) const COUNT: usize = SHAPE + ORDERS.len();

/// Gauss and Legendre's points on [-1, 1], with their weights.
const ONE_POINT: [(f64, f64); 1] = [(0.0, 2.0)];
const TWO_POINTS: [(f64, f64); 2] = [(-0.577_350_269, 1.0), (0.577_350_269, 1.0)];
const FOUR_POINTS: [(f64, f64); 4] = [
    (-0.861_136_312, 0.347_854_845),
    (-0.339_981_044, 0.652_145_155),
    (0.339_981_044, 0.652_145_155),
    (0.861_136_312, 0.347_854_845),
];

/// For each cell of `image`, the spot's heat per area and its derivative by each parameter.
pub(super) fn spot(image: &Image, first_age: f64, values: &[f64]) -> Vec<(f64, [f64; COUNT])> {
    let [young, old] = image.ages.map(f64::ln);
    let points: &[(f64, f64)] = match old - young {
        ..1e-3 => &ONE_POINT,
        ..0.3 => &TWO_POINTS,
        _ => &FOUR_POINTS,
    };
    let mut cells = vec![(0.0, [0.0; COUNT]); image.cells.len()];
    for (point, weight) in points {
        let lateness = point * (old - young) / 2.0;
        let since = (young.midpoint(old) + lateness).exp() - first_age;
        let [xx, yy, xy] =
            [0, 1, 2].map(|part| values[VARIANCE + part] + 2.0 * values[TENSOR + part] * since);
        let of_cell = ((image.side * image.side) as f64 - 1.0) / 12.0;
        let (xx, yy) = (xx + of_cell, yy + of_cell);
        let determinant = if xx > 0.0 { xx * yy - xy * xy } else { f64::NAN };
        let inverse = [yy, xx, -xy].map(|part| part / determinant);
        let height = weight * ((1.0 - values[SINKING]) * lateness).exp() / determinant.sqrt();
        for (cell, (heat, slopes)) in image.cells.iter().zip(&mut cells) {
            let table = derivatives(
                [0, 1].map(|axis| cell.at[axis] - values[CENTRE + axis]),
                inverse,
                height,
            );
            let shaped = |x: usize, y: usize| {
                let terms = ORDERS.iter().zip(&values[SHAPE..]);
                table[x][y]
                    + terms.map(|((i, j), weight)| weight * table[i + x][j + y]).sum::<f64>()
            };
            *heat += shaped(0, 0);
            slopes[SINKING] -= lateness * shaped(0, 0);
            slopes[CENTRE] -= shaped(1, 0);
            slopes[CENTRE + 1] -= shaped(0, 1);
            // The heat equation: to widen a Gaussian is to add its curvature.
            for (part, slope) in
                [shaped(2, 0) / 2.0, shaped(0, 2) / 2.0, shaped(1, 1)].into_iter().enumerate()
            {
                slopes[VARIANCE + part] += slope;
                slopes[TENSOR + part] += 2.0 * since * slope;
            }
            slopes[SHAPE..]
                .iter_mut()
                .zip(ORDERS)
                .for_each(|(slope, (i, j))| *slope += table[i][j]);
        }
    }
    cells
}

/// Those of a Gaussian by x and y up to the sixth order, by Hermite's recurrence.
fn derivatives([x, y]: [f64; 2], [xx, yy, xy]: [f64; 3], height: f64) -> [[f64; 7]; 7] {
    let (along, across) = (-(xx * x + xy * y), -(xy * x + yy * y));
    let mut table = [[0.0; 7]; 7];
    table[0][0] = height * ((along * x + across * y) / 2.0).exp();
    for j in 0..6 {
        table[0][j + 1] = across * table[0][j] - j as f64 * yy * table[0][j.saturating_sub(1)];
    }
    for i in 0..6 {
        for j in 0..6 - i {
            table[i + 1][j] = along * table[i][j]
                - i as f64 * xx * table[i.saturating_sub(1)][j]
                - j as f64 * xy * table[i][j.saturating_sub(1)];
        }
    }
    table
}
