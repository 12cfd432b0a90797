//! The least-squares core that every `fit` model shares.
//!
//! Levenberg-Marquardt on whitened residuals, with analytic Jacobians. Parameters are scaled by
//! their own curvature, so their units do not matter.

mod outcome;

use nalgebra::{DMatrix, DVector};
use thermopipe_doubts::{Code, Doubt};

use crate::numerics::simd;
pub use outcome::{Estimate, Fit, Omission, ResidualTest};

const MAX_ITERATIONS: usize = 60;
/// A fit has converged when the step that remains, in squared standard uncertainties, is less.
const TOLERANCE: f64 = 1e-3;
/// Where even a step this damped does not lower the cost, the fit is at its minimum.
const MAX_DAMPING: f64 = 1e6;

/// One unknown.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Parameter {
    start: f64,
    lower: f64,
    upper: f64,
    max_step: f64,
    prior: Option<(f64, f64)>,
}

impl Parameter {
    /// An unknown without bounds.
    pub fn free(start: f64) -> Self {
        Self { start, lower: f64::MIN, upper: f64::MAX, max_step: f64::MAX, prior: None }
    }

    /// A parameter that keeps its value, and has no uncertainty.
    pub fn fixed(value: f64) -> Self {
        Self::free(value).within(value, value)
    }

    /// Keeps it between two bounds.
    #[must_use]
    pub fn within(self, lower: f64, upper: f64) -> Self {
        Self { start: self.start.clamp(lower, upper), lower, upper, ..self }
    }

    /// Adds what is known beforehand, as a mean and a standard deviation.
    #[must_use]
    pub fn prior(self, mean: f64, deviation: f64) -> Self {
        Self { prior: Some((mean, deviation)), ..self }
    }

    /// Limits one step, for a parameter such as a logarithm, which the model follows linearly
    /// only so far.
    #[must_use]
    pub fn stepping(self, max_step: f64) -> Self {
        Self { max_step, ..self }
    }

    fn is_fixed(&self) -> bool {
        self.lower == self.upper
    }
}

/// A model beside its data, at one point. Each row is divided by its standard uncertainty.
#[derive(Debug, Clone, PartialEq)]
pub struct Linearisation {
    /// Data less model.
    pub residuals: DVector<f64>,
    /// The model's derivatives: a row for each residual, and a column for each parameter.
    pub jacobian: DMatrix<f64>,
}

/// Why there is no fit.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum FitError {
    /// The data or the model at its start hold a NaN or an infinity.
    #[error("the model cannot be evaluated on these data")]
    NotFinite,
    /// Some combination of parameters changes nothing.
    #[error("the data do not determine the model's parameters")]
    Undetermined,
}

impl From<FitError> for Doubt {
    fn from(reason: FitError) -> Self {
        let code = match reason {
            FitError::NotFinite => Code::NotConverged,
            FitError::Undetermined => Code::Undetermined,
        };
        code.saying(reason)
    }
}

/// The unknowns, and what is known of them beforehand.
#[derive(Debug, Clone)]
pub struct Problem {
    parameters: Vec<Parameter>,
    penalties: Vec<Penalty>,
    tolerance: f64,
}

/// The belief that a weighted sum of parameters is near a target, divided by its deviation.
#[derive(Debug, Clone)]
struct Penalty {
    weights: DVector<f64>,
    target: f64,
}

impl Penalty {
    fn miss(&self, values: &DVector<f64>) -> f64 {
        self.target - self.weights.dot(values)
    }
}

/// A point of the search, with the quadratic model of the cost around it.
struct Point {
    values: DVector<f64>,
    data: Linearisation,
    cost: f64,
    normal: DMatrix<f64>,
    slope: DVector<f64>,
}

impl Problem {
    /// A problem in these unknowns.
    pub fn new(parameters: impl IntoIterator<Item = Parameter>) -> Self {
        let mut problem = Self {
            parameters: parameters.into_iter().collect(),
            penalties: Vec::new(),
            tolerance: TOLERANCE,
        };
        for index in 0..problem.parameters.len() {
            if let Some((mean, deviation)) = problem.parameters[index].prior {
                problem.expect(&[(index, 1.0)], mean, deviation);
            }
        }
        problem
    }

    /// Adds the belief that a weighted sum of parameters is `target`, give or take `deviation`.
    pub fn expect(&mut self, terms: &[(usize, f64)], target: f64, deviation: f64) {
        let mut weights = DVector::zeros(self.parameters.len());
        for &(index, weight) in terms {
            weights[index] += weight / deviation;
        }
        self.penalties.push(Penalty { weights, target: target / deviation });
    }

    /// Lets the search stop this many standard uncertainties short of the minimum.
    pub fn stop_within(&mut self, deviations: f64) {
        self.tolerance = deviations * deviations;
    }

    /// Fits free parameters to whitened `residuals` whose derivatives are not known.
    pub fn by_differences(
        start: &[f64],
        residuals: impl Fn(&[f64]) -> Vec<f64>,
    ) -> Result<Fit, FitError> {
        const STEP: f64 = 1e-6;
        Self::new(start.iter().copied().map(Parameter::free)).solve(|values| {
            let here = DVector::from_vec(residuals(values));
            let mut jacobian = DMatrix::zeros(here.len(), values.len());
            for (index, mut column) in jacobian.column_iter_mut().enumerate() {
                let size = values[index].abs().max(start[index].abs());
                let step = STEP * if size > 0.0 { size } else { 1.0 };
                let at = |shift: f64| {
                    let mut moved = values.to_vec();
                    moved[index] += shift;
                    DVector::from_vec(residuals(&moved))
                };
                column.copy_from(&((at(-step) - at(step)) / (2.0 * step)));
            }
            Linearisation { residuals: here, jacobian }
        })
    }

    /// Finds the parameters that fit best.
    pub fn solve(
        &self,
        mut linearise: impl FnMut(&[f64]) -> Linearisation,
    ) -> Result<Fit, FitError> {
        let mut visit = |values: DVector<f64>| self.point(linearise(values.as_slice()), values);
        let starts = self.parameters.iter().map(|parameter| parameter.start);
        let mut point = visit(DVector::from_iterator(self.parameters.len(), starts));
        if !point.cost.is_finite() {
            return Err(FitError::NotFinite);
        }
        let (mut damping, mut converged, mut last) = (1e-7, false, None);
        for _ in 0..MAX_ITERATIONS {
            let misfit = (point.cost / point.data.residuals.len().max(1) as f64).max(1.0);
            last = self.step(&point, 0.0).ok();
            let remaining = last.as_ref().map_or(f64::MAX, |step| step.dot(&point.slope) / misfit);
            if remaining < self.tolerance || damping > MAX_DAMPING {
                // A search that no step improves has ended well if it is within its own noise.
                converged = remaining < self.tolerance.max(1.0);
                break;
            }
            let step = self.step(&point, damping)?;
            let mut trial = visit(self.moved(&point, &step));
            // A straight step leaves a curved valley. A second brings it back, further along.
            if trial.cost >= point.cost
                && let Ok(back) = self.step(&trial, damping)
            {
                trial = visit(self.moved(&trial, &back));
            }
            if trial.cost < point.cost {
                (point, damping) = (trial, (damping / 10.0).max(1e-14));
                continue;
            }
            // The model is dear and the algebra cheap, so try again only with a shorter step.
            let length =
                |step: &DVector<f64>| step.dot(&step.component_mul(&point.normal.diagonal()));
            while damping <= MAX_DAMPING
                && length(&self.step(&point, damping)?) >= length(&step) / 4.0
            {
                damping *= 3.0;
            }
        }
        if let Some(step) = last.filter(|_| converged) {
            point = self.last_step(point, step);
        }
        self.conclude(point, converged)
    }

    /// Takes the step that remains, which is so short that the model follows it linearly.
    fn last_step(&self, point: Point, step: DVector<f64>) -> Point {
        let values = &point.values + &step;
        if values != self.moved(&point, &step) || step.dot(&point.slope) > 1.0 {
            return point;
        }
        let residuals = &point.data.residuals - &point.data.jacobian * &step;
        let misses = self.penalties.iter().map(|penalty| penalty.miss(&values).powi(2));
        let cost = residuals.norm_squared() + misses.sum::<f64>();
        Point { values, cost, data: Linearisation { residuals, ..point.data }, ..point }
    }

    fn point(&self, data: Linearisation, values: DVector<f64>) -> Point {
        let Linearisation { residuals, jacobian } = &data;
        let (mut cost, mut normal) = (residuals.norm_squared(), gram(jacobian));
        let mut slope = DVector::from_fn(jacobian.ncols(), |index, _| {
            simd::dot(jacobian.column(index).as_slice(), residuals.as_slice())
        });
        for penalty in &self.penalties {
            let (miss, weights) = (penalty.miss(&values), &penalty.weights);
            cost += miss * miss;
            normal.ger(1.0, weights, weights, 1.0);
            slope.axpy(miss, weights, 1.0);
        }
        Point { values, data, cost, normal, slope }
    }

    /// The step of the parameters that are not pressed against a bound.
    fn step(&self, point: &Point, damping: f64) -> Result<DVector<f64>, FitError> {
        let is_pressed = |index: usize, push: &DVector<f64>| {
            let (Parameter { lower, upper, .. }, value) =
                (self.parameters[index], point.values[index]);
            (value <= lower && push[index] <= 0.0) || (value >= upper && push[index] >= 0.0)
        };
        let mut movable: Vec<usize> =
            (0..point.values.len()).filter(|&i| !is_pressed(i, &point.slope)).collect();
        loop {
            let inverse =
                inverse(&point.normal, &movable, damping).ok_or(FitError::Undetermined)?;
            let step = inverse * &point.slope;
            // The others' moves may press on one that its own slope would free.
            let Some(pressed) = movable.iter().position(|&index| is_pressed(index, &step)) else {
                return Ok(step);
            };
            movable.remove(pressed);
        }
    }

    fn moved(&self, Point { values, .. }: &Point, step: &DVector<f64>) -> DVector<f64> {
        let excess = self.parameters.iter().zip(step).map(|(p, step)| step.abs() / p.max_step);
        let shrink = excess.fold(1.0, f64::max);
        DVector::from_fn(values.len(), |index, _| {
            let Parameter { lower, upper, .. } = self.parameters[index];
            (values[index] + step[index] / shrink).clamp(lower, upper)
        })
    }

    fn conclude(&self, point: Point, converged: bool) -> Result<Fit, FitError> {
        let free: Vec<usize> =
            (0..self.parameters.len()).filter(|&i| !self.parameters[i].is_fixed()).collect();
        let covariance = inverse(&point.normal, &free, 0.0).ok_or(FitError::Undetermined)?;
        let on_bound = |&index: &usize| {
            let Parameter { lower, upper, .. } = self.parameters[index];
            point.values[index] <= lower || point.values[index] >= upper
        };
        // A parameter that its prior holds takes no degree of freedom from the data.
        let held = self.penalties.iter().map(|p| p.weights.dot(&(&covariance * &p.weights)));
        Ok(Fit {
            freedom: point.data.residuals.len() as f64 - free.len() as f64 + held.sum::<f64>(),
            prior_misfit: point.cost - point.data.residuals.norm_squared(),
            at_bound: free.iter().copied().filter(on_bound).collect(),
            values: point.values.as_slice().to_vec(),
            covariance,
            data: point.data,
            converged,
        })
    }
}

/// The products of each column with each.
pub(crate) fn gram(columns: &DMatrix<f64>) -> DMatrix<f64> {
    let mut products = tiled_products(columns, columns, |row| row + 1);
    products.fill_upper_triangle_with_lower_triangle();
    products
}

/// The products of each column of `left` with each of `right`.
fn cross(left: &DMatrix<f64>, right: &DMatrix<f64>) -> DMatrix<f64> {
    tiled_products(left, right, |_| right.ncols())
}

/// In tiles of four by four, of which those of a row start before its `end`.
fn tiled_products(
    left: &DMatrix<f64>,
    right: &DMatrix<f64>,
    end: impl Fn(usize) -> usize,
) -> DMatrix<f64> {
    fn block(columns: &DMatrix<f64>, first: usize) -> [&[f64]; 4] {
        let (rows, count) = columns.shape();
        std::array::from_fn(|k| &columns.as_slice()[(first + k).min(count - 1) * rows..][..rows])
    }
    let mut products = DMatrix::zeros(left.ncols(), right.ncols());
    for i in (0..left.ncols()).step_by(4) {
        for j in (0..end(i)).step_by(4) {
            let tile = simd::products(block(left, i), block(right, j));
            for (row, values) in (i..left.ncols()).zip(tile) {
                let places = (j..right.ncols()).zip(values);
                places.for_each(|(column, value)| products[(row, column)] = value);
            }
        }
    }
    products
}

/// The inverse of `normal` among the `chosen` parameters, and zero elsewhere.
fn inverse(normal: &DMatrix<f64>, chosen: &[usize], damping: f64) -> Option<DMatrix<f64>> {
    let scale: Vec<f64> =
        chosen.iter().map(|&i| normal[(i, i)].sqrt().max(f64::MIN_POSITIVE.sqrt())).collect();
    let scaled = DMatrix::from_fn(chosen.len(), chosen.len(), |i, j| {
        normal[(chosen[i], chosen[j])] / (scale[i] * scale[j]) + if i == j { damping } else { 0.0 }
    });
    let small = scaled.cholesky()?.inverse();
    // Past this, rounding decides the answer.
    if !small.iter().all(|value| value.abs() < 1e15) {
        return None;
    }
    let mut whole = DMatrix::zeros(normal.nrows(), normal.ncols());
    for (i, &row) in chosen.iter().enumerate() {
        for (j, &column) in chosen.iter().enumerate() {
            whole[(row, column)] = small[(i, j)] / (scale[i] * scale[j]);
        }
    }
    Some(whole)
}

#[cfg(test)]
mod tests;
