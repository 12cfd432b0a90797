//! The in-plane diffusivity tensor, its principal axes, and their uncertainties.

use nalgebra::{Matrix3, Vector3};

use crate::numerics::least_squares::Estimate;

/// How many standard uncertainties the principal values must differ by, for an axis to be stated.
const SIGNIFICANT: f64 = 4.0;

/// A symmetric 2 × 2 tensor as (xx, yy, xy), with the covariance of those by source.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Tensor {
    /// xx, yy and xy.
    pub components: Vector3<f64>,
    /// The covariance due to noise.
    pub noise: Matrix3<f64>,
    /// The covariance due to the model's error.
    pub model: Matrix3<f64>,
}

/// The matrix that gives (xx, yy, xy) in axes turned by `angle` radians from +x towards +y.
pub fn rotation(angle: f64) -> Matrix3<f64> {
    let (sin, cos) = angle.sin_cos();
    let (cc, ss, cs) = (cos * cos, sin * sin, cos * sin);
    Matrix3::new(cc, ss, 2.0 * cs, ss, cc, -2.0 * cs, -cs, cs, cc - ss)
}

impl Tensor {
    /// The same, where the model leaves each principal value uncertain by a further `share` of it.
    #[must_use]
    pub fn scattered(mut self, share: f64) -> Self {
        let places = [(0, 0), (1, 1), (0, 1)];
        let at = |i: usize, j: usize| self.components[if i == j { i } else { 2 }];
        // The covariance of Wishart's distribution, which is the same in any axes.
        let covariance = Matrix3::from_fn(|row, col| {
            let ((i, j), (k, l)) = (places[row], places[col]);
            (at(i, k) * at(j, l) + at(i, l) * at(j, k)) / 2.0
        });
        self.model += covariance * share * share;
        self
    }

    /// The tensor whose components are `map` times these.
    #[must_use]
    pub fn mapped(&self, map: Matrix3<f64>) -> Self {
        Self {
            components: map * self.components,
            noise: map * self.noise * map.transpose(),
            model: map * self.model * map.transpose(),
        }
    }

    /// The same in another unit.
    #[must_use]
    pub fn times(&self, factor: f64) -> Self {
        self.mapped(Matrix3::identity() * factor)
    }

    /// Adds noise that scales all components alike, by a standard uncertainty of `share`.
    #[must_use]
    pub fn with_common_noise(&self, share: f64) -> Self {
        let error = self.components * share;
        Self { noise: self.noise + error * error.transpose(), ..*self }
    }

    /// Adds the chance that some unknown direction is favoured by this `share` of the mean.
    #[must_use]
    pub fn with_distortion(&self, share: f64) -> Self {
        let size = share * (self.components.x + self.components.y) / 4.0;
        let (stretch, shear) = (Vector3::new(size, -size, 0.0), Vector3::z() * size);
        let distortion = stretch * stretch.transpose() + shear * shear.transpose();
        Self { model: self.model + distortion, ..*self }
    }

    /// The xx component.
    pub fn xx(&self) -> Estimate {
        self.estimate(self.components.x, Vector3::x())
    }

    /// The yy component.
    pub fn yy(&self) -> Estimate {
        self.estimate(self.components.y, Vector3::y())
    }

    /// The xy component.
    pub fn xy(&self) -> Estimate {
        self.estimate(self.components.z, Vector3::z())
    }

    /// The larger principal value.
    pub fn major(&self) -> Estimate {
        self.principal_value(1.0)
    }

    /// The smaller principal value.
    pub fn minor(&self) -> Estimate {
        self.principal_value(-1.0)
    }

    /// The larger principal value over the smaller.
    pub fn anisotropy_ratio(&self) -> Estimate {
        let ((major, up), (minor, down)) = (self.principal(1.0), self.principal(-1.0));
        let ratio = self.estimate(major / minor, up / minor - down * major / (minor * minor));
        Estimate { model: ratio.model.hypot(2.0 * self.repulsion() / minor), ..ratio }
    }

    /// The direction of the major axis in degrees, in [0, 180), unless the tensor may be isotropic.
    pub fn axis_angle(&self) -> Option<Estimate> {
        let (radius, twice) = self.deviator();
        let ((_, up), (_, down)) = (self.principal(1.0), self.principal(-1.0));
        let gap = self.estimate(2.0 * radius, up - down);
        let (sin, cos) = twice.sin_cos();
        let gradient = Vector3::new(-sin / 2.0, sin / 2.0, cos) / (2.0 * radius);
        let angle = self.estimate(twice / 2.0, gradient).times(1_f64.to_degrees());
        // The second remainder catches a tiny negative angle that the first rounds up to 180.
        let value = angle.value.rem_euclid(180.0) % 180.0;
        (gap.value > SIGNIFICANT * gap.uncertainty()).then_some(Estimate { value, ..angle })
    }

    /// The radius of Mohr's circle, and twice the major axis's angle.
    fn deviator(&self) -> (f64, f64) {
        let (half_gap, xy) = ((self.components.x - self.components.y) / 2.0, self.components.z);
        (half_gap.hypot(xy), xy.atan2(half_gap))
    }

    /// Two values that are close may be each other, and no gradient shows that.
    fn principal_value(&self, sign: f64) -> Estimate {
        let (value, gradient) = self.principal(sign);
        let own = self.estimate(value, gradient);
        let (other, gradient) = self.principal(-sign);
        let swap =
            self.estimate(other, gradient).uncertainty() - (value - other).abs() / SIGNIFICANT;
        let swap = (swap.max(0.0).powi(2) - own.uncertainty().powi(2)).max(0.0).sqrt();
        Estimate { model: own.model.hypot(swap).hypot(self.repulsion()), ..own }
    }

    /// How far an error in the direction of the axes drives each principal value from the other.
    fn repulsion(&self) -> f64 {
        let (radius, twice) = self.deviator();
        let (sin, cos) = twice.sin_cos();
        let shear = self.estimate(0.0, Vector3::new(-sin / 2.0, sin / 2.0, cos)).uncertainty();
        if shear > 0.0 { shear * shear / radius.max(shear) } else { 0.0 }
    }

    fn principal(&self, sign: f64) -> (f64, Vector3<f64>) {
        let (radius, twice) = self.deviator();
        let (sin, cos) = twice.sin_cos();
        let value = (self.components.x + self.components.y) / 2.0 + sign * radius;
        (value, Vector3::new(0.5 + sign * cos / 2.0, 0.5 - sign * cos / 2.0, sign * sin))
    }

    fn estimate(&self, value: f64, gradient: Vector3<f64>) -> Estimate {
        let spread = |covariance: Matrix3<f64>| gradient.dot(&(covariance * gradient)).max(0.0);
        Estimate { value, noise: spread(self.noise).sqrt(), model: spread(self.model).sqrt() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn upright(major: f64, minor: f64) -> Tensor {
        Tensor {
            components: Vector3::new(major, minor, 0.0),
            noise: Matrix3::from_diagonal(&Vector3::new(0.01, 0.0004, 0.0009)),
            model: Matrix3::zeros(),
        }
    }

    #[test]
    fn turning_changes_the_angle_alone() {
        let tensor = upright(4.0, 1.0).mapped(rotation(-130_f64.to_radians()));
        let close = |a: f64, b: f64| assert!((a - b).abs() < 1e-9, "{a} is not {b}");
        close(tensor.major().value, 4.0);
        close(tensor.major().noise, 0.1);
        close(tensor.minor().noise, 0.02);
        close(tensor.anisotropy_ratio().noise, 0.1_f64.hypot(0.08));
        let axis = tensor.axis_angle().unwrap();
        close(axis.value, 130.0);
        close(axis.noise, 0.01_f64.to_degrees());
    }

    #[test]
    fn a_well_known_value_is_not_surely_the_larger_beside_an_uncertain_one() {
        let mut tensor = upright(0.8, 1.0);
        tensor.noise[(2, 2)] = 0.0;
        // xx may be 1.2, at four of its standard uncertainties; then the major value is too.
        assert!((tensor.major().uncertainty() - 0.2 / 4.0).abs() < 1e-9);
        assert!((tensor.minor().uncertainty() - 0.1).abs() < 1e-9);
    }

    #[test]
    fn an_isotropic_tensor_has_no_axis() {
        assert_eq!(upright(1.1, 1.0).axis_angle(), None);
    }
}
