//! A finished fit: its covariance, the test of its residuals, and what follows from them.

use nalgebra::{DMatrix, DVector};

use super::{Linearisation, cross, gram};
use crate::numerics::simd;

/// It bounds the widening by smooth residuals at a factor of 99 in variance, which would grow
/// without end.
const MOST_CORRELATION: f64 = 0.98;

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
    /// Of whitened `residuals` that keep this many degrees of `freedom`, with neighbours side by side.
    pub fn of(residuals: &[f64], freedom: f64) -> Self {
        let squares = simd::dot(residuals, residuals);
        let lagged: f64 = residuals.windows(2).map(|pair| pair[0] * pair[1]).sum();
        // Residuals far below the noise do no harm, however smooth they are.
        let correlation = lagged / squares.max(freedom / 2.0);
        let chance = 2.0 / (residuals.len() as f64).sqrt();
        Self {
            reduced_chi_squared: if freedom >= 0.5 { squares / freedom } else { 1.0 },
            serial_correlation: ((correlation - chance) / (1.0 - chance).max(0.1)).max(0.0),
        }
    }

    /// The factor on the covariance for residuals that are too large, or too smooth to count as
    /// independent. It is never below 1.
    pub fn inflation(&self) -> f64 {
        let correlation = self.serial_correlation.min(MOST_CORRELATION);
        (self.reduced_chi_squared * (1.0 + correlation) / (1.0 - correlation)).max(1.0)
    }
}

/// The price of leaving effects out of a model.
#[derive(Debug, Clone)]
pub struct Omission {
    /// The mean square error that they cause in the parameters.
    pub covariance: DMatrix<f64>,
    /// How far fitting them would lower χ².
    pub evidence: f64,
}

/// A value with its two standard uncertainties.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Estimate {
    /// The value.
    pub value: f64,
    /// What the noise of the data contributes.
    pub noise: f64,
    /// What the error of the model contributes.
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
        ResidualTest::of(self.data.residuals.as_slice(), self.freedom)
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

    /// What effects that the model leaves out may have done to the parameters.
    ///
    /// Each column is the change of the whitened data at one standard deviation of an effect. This
    /// asks what a fit of the effects too would have found: the residuals rule some of them out,
    /// and show others. The values stay those of the narrow model, which scatter least.
    pub fn omission(&self, effects: &DMatrix<f64>) -> Omission {
        let Linearisation { residuals, jacobian } = &self.data;
        let overlap = cross(jacobian, effects);
        let mimicked = &self.covariance * &overlap;
        let prior = DMatrix::identity(effects.ncols(), effects.ncols());
        let information = &prior + gram(effects) - overlap.tr_mul(&mimicked);
        let unseen = information.cholesky().map_or(prior, |factor| factor.inverse());
        let pull = effects.tr_mul(residuals);
        let seen = &unseen * &pull;
        // What chance alone would show is in `unseen` already, so it should not count twice.
        let evidence = seen.dot(&pull).max(0.0);
        let belief = evidence / (evidence + 4.0 * effects.ncols() as f64);
        let left = unseen + belief * &seen * seen.transpose();
        Omission { covariance: &mimicked * left * mimicked.transpose(), evidence }
    }

    /// The standard deviation of a function of the parameters, if they have this `covariance`.
    pub fn carry(&self, covariance: &DMatrix<f64>, quantity: impl Fn(&[f64]) -> f64) -> f64 {
        let gradient = DVector::from_fn(self.values.len(), |index, _| {
            let step = 1e-3 * self.covariance[(index, index)].sqrt();
            let at = |shift: f64| {
                let mut values = self.values.clone();
                values[index] += shift;
                quantity(&values)
            };
            if step > 0.0 { (at(step) - at(-step)) / (2.0 * step) } else { 0.0 }
        });
        gradient.dot(&(covariance * &gradient)).abs().sqrt()
    }

    /// A function of the parameters. What the test of the residuals adds counts as `model`.
    pub fn derive(&self, quantity: impl Fn(&[f64]) -> f64) -> Estimate {
        let noise = self.carry(&self.covariance, &quantity);
        let model = noise * (self.residual_test().inflation() - 1.0).sqrt();
        Estimate { value: quantity(&self.values), noise, model }
    }
}
