//! A finished fit: its covariance, the test of its residuals, and what follows from them.

use nalgebra::{DMatrix, DVector};

use super::{Linearisation, gram};

/// The best parameters, and how well the data fix them.
#[derive(Debug, Clone)]
pub struct Fit {
    /// The parameters.
    pub values: Vec<f64>,
    /// Their covariance, if the residuals were whitened rightly. See [`ResidualTest::inflation`].
    pub covariance: DMatrix<f64>,
    /// The residuals and derivatives there.
    pub data: Linearisation,
    /// The degrees of freedom that the residuals keep.
    pub freedom: f64,
    /// The sum of squares by which it misses what was believed beforehand.
    pub prior_misfit: f64,
    /// The free parameters that ended on a bound.
    pub at_bound: Vec<usize>,
    /// Whether the search reached the minimum.
    pub converged: bool,
}

/// Whether residuals look like the noise that they were whitened for.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct ResidualTest {
    /// Their mean square per degree of freedom, which is near 1 for a sound fit.
    pub reduced_chi_squared: f64,
    /// How far each follows the one before, beyond chance: 0 for noise, near 1 for a wrong shape.
    pub serial_correlation: f64,
}

impl ResidualTest {
    /// The factor on the covariance for residuals that are too large, or too smooth to count as
    /// independent. It is never below 1.
    pub fn inflation(&self) -> f64 {
        let correlation = self.serial_correlation.min(0.98);
        (self.reduced_chi_squared * (1.0 + correlation) / (1.0 - correlation)).max(1.0)
    }
}

/// A value with its two standard uncertainties.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Estimate {
    /// The value.
    pub value: f64,
    /// What the noise of the data contributes.
    pub noise: f64,
    /// What the doubt in the model contributes.
    pub model: f64,
}

impl Estimate {
    /// Both uncertainties combined.
    pub fn uncertainty(&self) -> f64 {
        self.noise.hypot(self.model)
    }

    /// The same in another unit.
    #[must_use]
    pub fn times(self, factor: f64) -> Self {
        let Self { value, noise, model } = self;
        Self { value: value * factor, noise: noise * factor.abs(), model: model * factor.abs() }
    }
}

impl Fit {
    /// Tests the residuals, whose order must put neighbours side by side.
    pub fn residual_test(&self) -> ResidualTest {
        let residuals = self.data.residuals.as_slice();
        let squares = self.data.residuals.norm_squared();
        let lagged: f64 = residuals.windows(2).map(|pair| pair[0] * pair[1]).sum();
        let chance = 2.0 / (residuals.len() as f64).sqrt();
        ResidualTest {
            reduced_chi_squared: if self.freedom >= 0.5 { squares / self.freedom } else { 1.0 },
            serial_correlation: ((lagged / squares - chance) / (1.0 - chance).max(0.1)).max(0.0),
        }
    }

    /// The part of the covariance that is due to one source of error, given that source's share
    /// of each residual's variance.
    pub fn covariance_due_to(&self, shares: &[f64]) -> DMatrix<f64> {
        let roots: Vec<f64> = shares.iter().map(|share| share.sqrt()).collect();
        let mut weighted = self.data.jacobian.clone();
        for column in weighted.as_mut_slice().chunks_exact_mut(roots.len().max(1)) {
            column.iter_mut().zip(&roots).for_each(|(value, root)| *value *= root);
        }
        &self.covariance * gram(&weighted) * &self.covariance
    }

    /// How much the whitened data change, in quadrature, for a unit change of one parameter.
    pub fn sensitivity(&self, index: usize) -> f64 {
        self.data.jacobian.column(index).norm()
    }

    /// A function of the parameters. What the test of the residuals adds counts as `model`.
    pub fn derive(&self, quantity: impl Fn(&[f64]) -> f64) -> Estimate {
        let gradient = DVector::from_fn(self.values.len(), |index, _| {
            let step = 1e-3 * self.covariance[(index, index)].sqrt();
            let at = |shift: f64| {
                let mut values = self.values.clone();
                values[index] += shift;
                quantity(&values)
            };
            if step > 0.0 { (at(step) - at(-step)) / (2.0 * step) } else { 0.0 }
        });
        let noise = gradient.dot(&(&self.covariance * &gradient)).sqrt();
        let model = noise * (self.residual_test().inflation() - 1.0).sqrt();
        Estimate { value: quantity(&self.values), noise, model }
    }
}
