//! The time harmonics of the oblique modes, and where in the image they come from.

use std::f64::consts::TAU;

use ndarray::{Array2, ArrayView1, Axis};
use num_complex::Complex64;

use super::modes::Grid;
use super::period::Period;

const MAX_HARMONIC: usize = 64;
/// Data without noise are taken to be good to this share of their largest harmonic.
const NOISE_FLOOR: f64 = 1e-5;

/// Harmonics by modes, each divided by the standard deviation of its real or imaginary part.
#[derive(Debug, Clone)]
pub struct Harmonics {
    pub grid: Grid,
    /// The number of each row's harmonic.
    pub numbers: Vec<f64>,
    /// What each row was divided by, allowing for the smoothing between points.
    pub scales: Vec<f64>,
    /// The (jx, jy) of each column. A mode and its opposite are independent here.
    pub modes: Vec<[i32; 2]>,
    pub values: Array2<Complex64>,
}

impl Harmonics {
    pub fn of(period: &Period) -> Self {
        let (grid, points) = (period.grid, &period.points);
        let count = MAX_HARMONIC.min(points.len() / 4);
        let weights: Vec<Vec<Complex64>> = (1..=count).map(|n| weights(period, n)).collect();
        let parts = Array2::from_shape_fn((2 * count, points.len()), |(row, point)| {
            let weight = weights[row / 2][point];
            (if row % 2 == 0 { weight.re } else { weight.im }) as f32
        });
        let mut series = Vec::with_capacity(points.len() * grid.value_count());
        for point in points {
            series.extend(point.values.iter().zip(&points[0].values).map(|(v, first)| v - first));
        }
        let series = Array2::from_shape_vec((points.len(), grid.value_count()), series);
        let sums = parts.dot(&series.expect("each point has every mode"));

        let floor = NOISE_FLOOR * f64::from(sums.fold(0.0, |most: f32, v| most.max(v.abs())));
        let noise_of = |weights: &Vec<Complex64>| {
            let gain: f64 = weights.iter().zip(points).map(|(w, p)| w.norm_sqr() / p.frames).sum();
            (period.noise * gain.sqrt()).max(floor)
        };
        let noise: Vec<f64> = weights.iter().map(noise_of).collect();
        let modes: Vec<[i32; 2]> =
            grid.oblique_modes().flat_map(|[jx, jy]| [[jx, jy], [-jx, -jy]]).collect();
        let values = Array2::from_shape_fn((count, modes.len()), |(row, column)| {
            let at = grid.place(modes[column & !1]);
            let part =
                |at| Complex64::new(sums[[2 * row, at]].into(), sums[[2 * row + 1, at]].into());
            // The opposite of a real image's mode is its conjugate.
            let turn = if column % 2 == 0 { Complex64::I } else { -Complex64::I };
            (part(at) + turn * part(at + 1)) / noise[row]
        });
        let numbers: Vec<f64> = (1..=count).map(|n| n as f64).collect();
        let smoothing = |n: f64| super::pulse::sinc(n / points.len() as f64).powi(2);
        let scales = numbers.iter().zip(noise).map(|(&n, noise)| noise / smoothing(n)).collect();
        Self { grid, numbers, scales, modes, values }
    }

    /// The harmonics, by their row, for which `keep` holds.
    pub fn with_rows(&self, keep: impl Fn(usize) -> bool, at_most: usize) -> Self {
        let rows: Vec<usize> = (0..self.numbers.len()).filter(|&r| keep(r)).take(at_most).collect();
        let pick = |of: &[f64]| rows.iter().map(|&row| of[row]).collect();
        Self {
            numbers: pick(&self.numbers),
            scales: pick(&self.scales),
            modes: self.modes.clone(),
            values: self.values.select(Axis(0), &rows),
            grid: self.grid,
        }
    }

    /// The modes, by their column, for which `keep` holds.
    pub fn with_columns(&self, keep: impl Fn(usize) -> bool) -> Self {
        let columns: Vec<usize> = (0..self.modes.len()).filter(|&column| keep(column)).collect();
        let size = (self.numbers.len(), columns.len());
        Self {
            modes: columns.iter().map(|&column| self.modes[column]).collect(),
            values: Array2::from_shape_fn(size, |(row, k)| self.values[[row, columns[k]]]),
            numbers: self.numbers.clone(),
            scales: self.scales.clone(),
            grid: self.grid,
        }
    }

    /// The spot's distance from the nearer edge, along x and along y, in pixels.
    pub fn margins(&self) -> [f64; 2] {
        let imager = Imager::new(self);
        let images = self.values.rows().into_iter().take(8).map(|row| imager.image(row));
        let power = images.map(|image| image.mapv(|value| value.norm())).reduce(|a, b| a + b);
        let power = power.unwrap_or_default();
        let brightest = power.indexed_iter().max_by(|a, b| a.1.total_cmp(b.1));
        let (row, column) = brightest.map_or((0, 0), |(at, _)| at);
        let margin = |at: usize, of: usize, side| (at.min(of - at) * side) as f64 / of as f64;
        let shape = self.grid.shape;
        [margin(column, power.ncols(), shape.width), margin(row, power.nrows(), shape.height)]
    }
}

/// What each point adds to harmonic `n` of the straight lines through all the points. This is
/// exact for uneven phases, and bridges empty bins.
fn weights(period: &Period, n: usize) -> Vec<Complex64> {
    let rate = TAU * n as f64;
    let waves: Vec<Complex64> =
        period.points.iter().map(|point| Complex64::cis(-rate * point.phase)).collect();
    let steps = waves.iter().cycle().skip(1).zip(&waves).map(|(next, own)| next - own);
    let slopes: Vec<Complex64> =
        steps.zip(period.gaps()).map(|(step, (_, gap))| step / gap).collect();
    let before = slopes.iter().cycle().skip(slopes.len() - 1);
    slopes.iter().zip(before).map(|(after, before)| (before - after) / (rate * rate)).collect()
}

/// Turns a value for each mode into a coarse image, and keeps its energy.
pub struct Imager<'a> {
    harmonics: &'a Harmonics,
    across: Array2<Complex64>,
    down: Array2<Complex64>,
}

impl<'a> Imager<'a> {
    pub fn new(harmonics: &'a Harmonics) -> Self {
        let [across, down] = harmonics.grid.orders.map(|order| {
            let size = 2 * order as usize + 1;
            Array2::from_shape_fn((size, size), |(place, k)| {
                let turns = place as f64 * (k as f64 - f64::from(order)) / size as f64;
                Complex64::from_polar(1.0 / (size as f64).sqrt(), TAU * turns)
            })
        });
        Self { harmonics, across, down }
    }

    pub fn image(&self, values: ArrayView1<'_, Complex64>) -> Array2<Complex64> {
        let [x, y] = self.harmonics.grid.orders;
        let mut spectrum = Array2::zeros((self.down.nrows(), self.across.nrows()));
        for ([jx, jy], value) in self.harmonics.modes.iter().zip(values) {
            spectrum[[(jy + y) as usize, (jx + x) as usize]] = *value;
        }
        self.down.dot(&spectrum).dot(&self.across.t())
    }
}
