//! The functions of time that are fitted, and the algebra that every pixel shares.

use std::f64::consts::TAU;

use nalgebra::{DMatrix, DVector, Matrix2};

use super::Unmeasurable;

/// A tone whose variance is this many times that of a well-sampled one is not resolved.
const MAX_INFLATION: f64 = 1e4;
/// A recording counts as one period if it is at most 2 % short of one.
const PERIOD_MARGIN: f64 = 1.02;

/// The baseline under the tones.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Drift {
    /// A constant.
    None,
    /// A straight line.
    #[default]
    Linear,
    /// A parabola.
    Quadratic,
}

/// The columns of a fit: powers of time, then a cosine and a sine for each frequency, and for the
/// four-image form one for each quarter of the period.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Design {
    /// In hertz.
    pub frequencies: Vec<f64>,
    /// The baseline.
    pub drift: Drift,
    /// Whether the first tone is taken from the means of four quarters, over whole periods.
    pub four_image: bool,
}

/// The whole part of a count of periods or quarters. A frame on a boundary belongs to what follows.
pub(super) fn whole(count: f64) -> u64 {
    (count + 1e-6) as u64
}

impl Design {
    /// The frequency with the longest period; infinite if there is none.
    pub fn lowest_frequency(&self) -> f64 {
        self.frequencies.iter().copied().fold(f64::INFINITY, f64::min)
    }

    pub(super) fn powers(&self) -> usize {
        self.drift as usize + 1
    }

    /// The columns that least squares fits.
    pub(super) fn unknowns(&self) -> usize {
        self.powers() + 2 * self.frequencies.len()
    }

    /// All columns.
    pub(super) fn columns(&self) -> usize {
        self.unknowns() + if self.four_image { 4 } else { 0 }
    }
}

/// The normal matrix of the times seen so far.
#[derive(Debug, Clone)]
pub(crate) struct Normal {
    pub design: Design,
    /// Its lower triangle.
    gram: DMatrix<f64>,
    /// Wᵀ(X − W), where the weights W are the columns X rounded. It is empty while they are equal.
    rounding: DMatrix<f64>,
    first: f64,
    last: f64,
}

/// What turns a pixel's sums into its fit.
pub(crate) struct Solution {
    /// Gives the mean, and then the real and imaginary part of each wave.
    pub estimator: DMatrix<f64>,
    /// The inverse of the normal matrix of the unknowns.
    pub inverse: DMatrix<f64>,
    /// The covariance of each wave, for noise of unit variance.
    pub spreads: Vec<Matrix2<f64>>,
    /// How many samples were fitted.
    pub count: f64,
    /// The degrees of freedom of the residuals.
    pub freedom: f64,
    /// The time half-way between the first sample and the last.
    pub time: f64,
}

impl Solution {
    /// How many times the variance of the worst tone is that of a well-sampled one.
    pub fn inflation(&self) -> f64 {
        self.spreads.iter().map(|spread| spread.trace() * self.count / 4.0).fold(0.0, f64::max)
    }
}

impl Normal {
    pub fn new(design: Design) -> Self {
        let gram = DMatrix::zeros(design.columns(), design.columns());
        Self { design, gram, rounding: DMatrix::zeros(0, 0), first: 0.0, last: 0.0 }
    }

    pub fn count(&self) -> f64 {
        self.gram[(0, 0)]
    }

    /// From the first sample to the last, and one step more.
    pub fn duration(&self) -> f64 {
        (self.last - self.first) * self.count() / (self.count() - 1.0).max(1.0)
    }

    /// The time half-way between the first sample and the last.
    pub fn middle(&self) -> f64 {
        (self.first + self.last) / 2.0
    }

    /// Periods of the lowest frequency.
    pub fn periods(&self) -> f64 {
        self.duration() * self.design.lowest_frequency()
    }

    /// The sum of each column's weights.
    pub fn weight_sums(&self) -> DVector<f64> {
        self.gram.column(0).into_owned()
    }

    /// Counts a sample, and appends its row to `weights`.
    pub fn add(&mut self, time: f64, weights: &mut Vec<f32>) {
        self.add_all(&[time], |row| weights.extend(&*row));
    }

    /// Counts samples, and hands their rows to `sum`, which may round them.
    pub fn add_all(&mut self, times: &[f64], sum: impl FnOnce(&mut [f32])) {
        let Some((&first, &last)) = times.first().zip(times.last()) else { return };
        (self.first, self.last) = (if self.count() == 0.0 { first } else { self.first }, last);
        let columns = self.design.columns();
        let mut exact = Vec::with_capacity(times.len() * columns);
        times.iter().for_each(|&time| self.append_row(time, &mut exact));
        let mut weights = exact.clone();
        sum(&mut weights);
        // From the weights as they were used, so that the residuals' sum of squares cancels exactly.
        for row in weights.chunks(columns) {
            for (j, column) in self.gram.as_mut_slice().chunks_exact_mut(columns).enumerate() {
                for (product, &weight) in column[j..].iter_mut().zip(&row[j..]) {
                    *product += f64::from(weight) * f64::from(row[j]);
                }
            }
        }
        if weights != exact {
            let [used, exact] = [weights, exact]
                .map(|rows| DMatrix::from_vec(columns, times.len(), rows).cast::<f64>());
            self.rounding.resize_mut(columns, columns, 0.0);
            self.rounding += &used * (exact - &used).transpose();
        }
    }

    fn append_row(&self, time: f64, weights: &mut Vec<f32>) {
        let elapsed = time - self.first;
        weights.extend((0..self.design.powers()).map(|power| elapsed.powi(power as i32) as f32));
        for frequency in &self.design.frequencies {
            let (sin, cos) = (TAU * (frequency * time).fract()).sin_cos();
            weights.extend([cos as f32, -sin as f32]);
        }
        if self.design.four_image {
            let now = whole(4.0 * elapsed * self.design.frequencies[0]) % 4;
            weights.extend((0..4).map(|quarter| f32::from(quarter == now)));
        }
    }

    pub fn solve(&self) -> Result<Solution, Unmeasurable> {
        self.solve_apart(&[])
    }

    /// Solves for sums from which the levels of some [`stretches`](super::jumps::stretches) are gone.
    pub fn solve_apart(&self, stretches: &[DVector<f64>]) -> Result<Solution, Unmeasurable> {
        let (design, count) = (&self.design, self.count());
        let (powers, unknowns) = (design.powers(), design.unknowns());
        if count == 0.0 {
            return Err(Unmeasurable::NoFrames);
        }
        // A period whose first or last frame is lost is still one.
        if self.periods() * (1.0 + 1.0 / count).min(PERIOD_MARGIN) < 1.0 {
            let frequency = design.lowest_frequency();
            return Err(Unmeasurable::TooShort { periods: self.periods(), frequency });
        }
        let mut gram = self.gram.clone();
        gram.fill_upper_triangle_with_lower_triangle();
        for weights in stretches {
            gram -= weights * weights.transpose() / weights[0].max(1.0);
        }
        let inverse = invert(gram.view((0, 0), (unknowns, unknowns)).into_owned());
        let inverse = inverse.ok_or(Unmeasurable::Unresolved)?;

        let mut estimator = DMatrix::zeros(1 + unknowns - powers, design.columns());
        let waves = inverse.rows(powers, unknowns - powers);
        // The baseline's mean is that of the samples, less that of the waves.
        let mut baseline = self.gram.view((powers, 0), (waves.nrows(), 1)).transpose() * waves;
        baseline[0] -= 1.0;
        estimator.view_mut((0, 0), (1, unknowns)).copy_from(&(baseline / -count));
        estimator.view_mut((1, 0), waves.shape()).copy_from(&waves);
        if !self.rounding.is_empty() {
            // (WᵀX)⁻¹ for (WᵀW)⁻¹, to first order, so that rounded weights give no bias.
            estimator -= &estimator * &self.rounding * &inverse;
        }
        if design.four_image {
            estimator.rows_mut(1, 2).copy_from(&four_images(&gram, powers)?);
        }
        let covariance = &estimator * &gram * estimator.transpose();
        let spread =
            |tone: usize| covariance.fixed_view::<2, 2>(1 + 2 * tone, 1 + 2 * tone).into_owned();
        let spreads: Vec<Matrix2<f64>> = (0..design.frequencies.len()).map(spread).collect();
        let freedom = count - (unknowns + stretches.len()) as f64;
        let time = self.middle();
        let solution = Solution { estimator, inverse, spreads, count, freedom, time };
        let is_resolved = freedom >= 1.0 && solution.inflation() <= MAX_INFLATION;
        is_resolved.then_some(solution).ok_or(Unmeasurable::Unresolved)
    }
}

/// The inverse of a normal matrix whose columns differ widely in size.
pub(super) fn invert(normal: DMatrix<f64>) -> Option<DMatrix<f64>> {
    let scale = normal.diagonal().map(|square| 1.0 / square.sqrt());
    let scale = &scale * scale.transpose();
    let inverse = normal.component_mul(&scale).cholesky()?.inverse();
    inverse.iter().all(|value| value.abs() < 1e9).then(|| inverse.component_mul(&scale))
}

/// The differences I₁ − I₃ and I₄ − I₂ of Bourgès et al. 2023 (Eqs. 2 and 3), divided by what a
/// unit wave gives for them. That undoes the averaging over a quarter, and the peak-to-peak.
fn four_images(gram: &DMatrix<f64>, cosine: usize) -> Result<DMatrix<f64>, Unmeasurable> {
    let first = gram.ncols() - 4;
    let mut differences = DMatrix::zeros(2, gram.ncols());
    for (quarter, (row, sign)) in (first..).zip([(0, 1.0), (1, -1.0), (0, -1.0), (1, 1.0)]) {
        if gram[(quarter, quarter)] == 0.0 {
            return Err(Unmeasurable::EmptyQuarter);
        }
        differences[(row, quarter)] = sign / gram[(quarter, quarter)];
    }
    let response = &differences * gram.columns(cosine, 2);
    Ok(response.try_inverse().ok_or(Unmeasurable::Unresolved)? * differences)
}
