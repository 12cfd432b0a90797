//! One tensor from passes in different directions, by generalised least squares.

use nalgebra::{Matrix3, Vector3};

use super::best::Diffusivity;
use crate::numerics::tensor::{Tensor, rotation};

/// A principal value that is less certain than this share of itself is no measurement.
const UNOBSERVABLE: f64 = 0.25;

/// The tensor in the image's axes, and how well the passes agree on it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Combined {
    /// The tensor. Any disagreement has widened its `model` covariance.
    pub tensor: Tensor,
    /// Near 1 where the passes agree within their uncertainties.
    pub reduced_chi_squared: f64,
}

/// `None` where the passes do not determine the tensor. Those that show only the diffusivity
/// across their tracks do once they have three directions.
pub fn combine(passes: &[Diffusivity]) -> Option<Combined> {
    let weight = |pass: &Diffusivity| {
        let covariance = pass.tensor.noise + pass.tensor.model;
        if pass.shows_along {
            return Some(covariance.cholesky()?.inverse());
        }
        let mut weight = Matrix3::zeros();
        weight[(1, 1)] = covariance[(1, 1)].recip();
        Some(weight)
    };
    let weights: Vec<Matrix3<f64>> = passes.iter().map(weight).collect::<Option<_>>()?;
    let each = || {
        passes.iter().zip(&weights).map(|(pass, weight)| (pass, weight, rotation(pass.direction)))
    };
    let information: Matrix3<f64> =
        each().map(|(_, weight, turn)| turn.transpose() * weight * turn).sum();
    let covariance = information.cholesky()?.inverse();
    let shares = || {
        each()
            .map(|(pass, weight, turn)| pass.tensor.mapped(covariance * turn.transpose() * weight))
    };
    let components: Vector3<f64> = shares().map(|share| share.components).sum();
    let noise: Matrix3<f64> = shares().map(|share| share.noise).sum();

    let chi_squared = each().map(|(pass, weight, turn)| {
        let miss = pass.tensor.components - turn * components;
        miss.dot(&(weight * miss))
    });
    let values: f64 = passes.iter().map(|pass| if pass.shows_along { 3.0 } else { 1.0 }).sum();
    let reduced_chi_squared = chi_squared.sum::<f64>() / (values - 3.0).max(1.0);
    let tensor =
        Tensor { components, noise, model: covariance * reduced_chi_squared.max(1.0) - noise };
    let observable =
        [tensor.major(), tensor.minor()].map(|a| a.uncertainty() < UNOBSERVABLE * a.value);
    (values >= 3.0 && observable == [true; 2]).then_some(Combined { tensor, reduced_chi_squared })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A pass that sees only across its track, on a sample with 4 along 30 degrees and 1 across.
    fn pass(degrees: f64) -> Diffusivity {
        let across = 1.0 + 3.0 * (degrees - 30.0).to_radians().sin().powi(2);
        let noise = Matrix3::identity() * 1e-4;
        let tensor =
            Tensor { components: Vector3::new(9.0, across, 9.0), noise, model: Matrix3::zeros() };
        Diffusivity { tensor, direction: degrees.to_radians(), shows_along: false, doubt: None }
    }

    #[test]
    fn three_directions_give_the_tensor_and_two_do_not() {
        let tensor = combine(&[pass(0.0), pass(60.0), pass(120.0)]).unwrap().tensor;
        assert!((tensor.anisotropy_ratio().value - 4.0).abs() < 1e-9);
        assert!((tensor.axis_angle().unwrap().value - 30.0).abs() < 1e-9);
        assert_eq!(combine(&[pass(0.0), pass(90.0), pass(180.0), pass(270.01)]), None);
    }

    #[test]
    fn passes_that_disagree_say_so() {
        let mut odd = pass(135.0);
        odd.tensor.components.y *= 1.1;
        let combined = combine(&[pass(0.0), pass(45.0), pass(90.0), odd]).unwrap();
        assert!(combined.reduced_chi_squared > 100.0 && combined.tensor.major().model > 0.05);
    }
}
