//! Least squares for a curve y(x), for the author of a `fit` model.

use thermopipe_physics::numerics::least_squares::{Fit, FitError, Problem};
use thermopipe_schemas::Code;
use thermopipe_schemas::figures::{Axis, Curve, Figure};
use thermopipe_schemas::results::Measurement;

use super::scale::Scale;
use crate::{NodeError, Outputs};

/// The residuals' reduced χ² may exceed 1 by so many of its standard deviations.
const CHANCE: f64 = 4.0;
const MOST_SERIAL_CORRELATION: f64 = 0.3;

/// A curve that was fitted to points with known uncertainties.
pub struct CurveFit {
    points: Vec<[f64; 3]>,
    fit: Result<Fit, FitError>,
}

impl CurveFit {
    /// Fits `model(parameters, x)` from the parameters `start`, which should each have the right
    /// order of size. A point is its x, its y, and the standard uncertainty of y. Points go in order
    /// of x; one that is not finite, or has no uncertainty, is left out.
    pub fn new(points: &[[f64; 3]], start: &[f64], model: impl Fn(&[f64], f64) -> f64) -> Self {
        let is_usable = |point: &&[f64; 3]| point.iter().all(|it| it.is_finite()) && point[2] > 0.0;
        let points: Vec<[f64; 3]> = points.iter().filter(is_usable).copied().collect();
        let residuals = |parameters: &[f64]| {
            points.iter().map(|&[x, y, doubt]| (y - model(parameters, x)) / doubt).collect()
        };
        Self { fit: Problem::by_differences(start, residuals), points }
    }

    /// A function of the parameters, with the budget and the status that the residuals call for.
    pub fn measurement(
        &self,
        quantity: &str,
        unit: &str,
        of: impl Fn(&[f64]) -> f64,
    ) -> Measurement {
        let fit = match &self.fit {
            Ok(fit) if fit.freedom >= 0.5 => fit,
            Ok(_) => {
                return Measurement::none(
                    quantity,
                    unit,
                    Code::TooFewPoints.saying("there are too few points to test a fit"),
                );
            }
            Err(reason) => return Measurement::none(quantity, unit, *reason),
        };
        let test = fit.residual_test();
        let misfits = test.reduced_chi_squared > 1.0 + CHANCE * (2.0 / fit.freedom).sqrt()
            || test.serial_correlation > MOST_SERIAL_CORRELATION;
        let doubts = [
            misfits
                .then_some(Code::Misfit.saying(
                    "the residuals are not noise, so the model does not describe the data",
                )),
            (!fit.converged).then_some(Code::NotConverged.saying("the fit did not converge")),
        ];
        Scale::default()
            .measurement(quantity, unit, fit.derive(of))
            .doubted(doubts.into_iter().flatten())
    }

    /// Gives the report the data beside the model, and the residuals. An axis is a name and a unit.
    pub fn draw(
        &self,
        node: &str,
        [x, y]: [(&str, &str); 2],
        out: &mut Outputs,
    ) -> Result<(), NodeError> {
        let fitted = || self.points.iter().zip(self.fit.iter().flat_map(|fit| &fit.data.residuals));
        let curve = Curve::new("")
            .points(self.points.iter().copied())
            .line(fitted().map(|(&[x, y, doubt], residual)| [x, y - doubt * residual]));
        let residuals =
            Curve::new("").points(fitted().map(|(point, &residual)| [point[0], residual, 0.0]));
        let (x, y) = (Axis::new(x.0, x.1), Axis::new(y.0, y.1));
        let figures = [
            Figure::new("Fit", "Data as points, and the model as a line.", x.clone(), y)
                .with([curve]),
            Figure::residuals(x).with([residuals]),
        ];
        crate::api::figures::store(node, figures, out)
    }
}
