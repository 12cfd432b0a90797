//! From an estimate to a result, with the lines of its budget that no fit can see.

use thermopipe_physics::numerics::least_squares::Estimate;
use thermopipe_physics::numerics::tensor::Tensor;
use thermopipe_schemas::Header;
use thermopipe_schemas::results::Measurement;
use thermopipe_schemas::units::{Diffusivity, Dimension};
use thermopipe_schemas::{Code, Doubt};

use super::estimator::DIFFUSIVITY_UNIT;

/// The name of the header's quantity that says how far the camera is from square, in degrees.
pub(crate) const TILT: &str = "tilt";
/// In degrees, for a camera of which nothing is stated.
const USUAL_TILT: f64 = 3.0;

/// The least conductivity, below an evacuated panel's, and the greatest, above diamond's, in W/m/K.
const CONDUCTIVITIES: (f64, f64) = (3e-3, 5e3);

/// The result, or `none` if no material has such a value, as when a stated unit has slipped.
pub(crate) fn plausible(result: Measurement, quantity: &str, unit: &str) -> Measurement {
    let (least, greatest) = match unit {
        DIFFUSIVITY_UNIT => (f64::MIN, Diffusivity::UNITS.plausible.1),
        "W/m/K" => CONDUCTIVITIES,
        _ => return result,
    };
    let Some(value) = result.value().filter(|value| !(least..greatest).contains(value)) else {
        return result;
    };
    let cause = format!("no material has {value:.2e} {unit}: check the units of what was stated");
    Measurement::none(quantity, unit, Code::WrongScale.saying(cause))
}

/// The uncertainties that a result owes to the values which set its scale, as shares of it.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Scale {
    shares: Vec<(&'static str, f64)>,
    /// The variance that smoothing in space has hidden from a fit, over that which the fit saw.
    hidden_noise: f64,
}

impl Scale {
    /// For a result that goes as each of a header's quantities to a power.
    pub fn of(header: &Header, powers: &[(&'static str, f64)]) -> Self {
        let share = |&(name, power): &(&'static str, f64)| {
            Some((name, power * header.quantity(name)?.relative_uncertainty()))
        };
        let hidden_noise = header.smoothing.pixels_sharing_noise - 1.0;
        Self { shares: powers.iter().filter_map(share).collect(), hidden_noise }
    }

    /// For a result that goes as the square of a length in the image.
    ///
    /// A tilt shortens the image along one direction, just as an anisotropy would, so the frames
    /// cannot show it. Whichever direction `pixel` was measured in, the square of another length is
    /// off by up to tan² of the tilt, which is taken as the limit of a rectangular distribution.
    #[must_use]
    pub fn foreshortened(self, header: &Header) -> Self {
        let stated = header.quantity(TILT).map(|tilt| tilt.value + 2.0 * tilt.uncertainty);
        let tilt = stated.or(header.quantity("pixel").map(|_| USUAL_TILT)).unwrap_or(0.0);
        self.and(TILT, tilt.to_radians().tan().powi(2) / 3_f64.sqrt())
    }

    /// The share by which a tilt may favour one direction over another.
    pub(crate) fn distortion(&self) -> f64 {
        self.shares.iter().filter(|(source, _)| *source == TILT).map(|(_, share)| share).sum()
    }

    /// Adds a source, with its share of the result.
    #[must_use]
    pub fn and(mut self, source: &'static str, share: f64) -> Self {
        self.shares.push((source, share));
        self
    }

    /// A result with its whole budget.
    pub fn measurement(&self, quantity: &str, unit: &str, estimate: Estimate) -> Measurement {
        let Estimate { value, noise, model } = estimate;
        let stated = self.shares.iter().map(|&(source, share)| (source, share * value));
        let result = Measurement::new(
            quantity,
            unit,
            value,
            [("noise", noise * (1.0 + self.hidden_noise).sqrt()), ("model", model)]
                .into_iter()
                .chain(stated),
        );
        plausible(result, quantity, unit)
    }

    /// The components of a diffusivity tensor in the image's axes, or why there are none.
    pub fn components(&self, tensor: Result<&Tensor, &Doubt>) -> [Measurement; 3] {
        // A tilt shears the image too, so it gives an xy where there is none.
        let sheared = |tensor: &Tensor| tensor.with_distortion(self.distortion()).xy();
        [
            self.or_none("diffusivity_xx", DIFFUSIVITY_UNIT, tensor.map(Tensor::xx)),
            self.or_none("diffusivity_yy", DIFFUSIVITY_UNIT, tensor.map(Tensor::yy)),
            self.or_none("diffusivity_xy", DIFFUSIVITY_UNIT, tensor.map(sheared)),
        ]
    }

    /// Its principal values, their ratio and their direction, or why there are none.
    pub fn principal_axes(&self, tensor: Result<&Tensor, &Doubt>) -> [Measurement; 4] {
        let isotropic = Code::Isotropic.saying("the sample is isotropic, within the uncertainty");
        let distorted = tensor.map(|tensor| tensor.with_distortion(self.distortion()));
        let angle = distorted.and_then(|tensor| tensor.axis_angle().ok_or(&isotropic));
        let of_ratio = Self::default().and(TILT, self.distortion());
        [
            self.or_none("diffusivity_major", DIFFUSIVITY_UNIT, tensor.map(Tensor::major)),
            self.or_none("diffusivity_minor", DIFFUSIVITY_UNIT, tensor.map(Tensor::minor)),
            of_ratio.or_none("anisotropy_ratio", "1", tensor.map(Tensor::anisotropy_ratio)),
            Self::default().or_none("axis_angle", "deg", angle),
        ]
    }

    /// A result, or why there is none.
    pub fn or_none(
        &self,
        quantity: &str,
        unit: &str,
        estimate: Result<Estimate, impl Into<Doubt>>,
    ) -> Measurement {
        match estimate {
            Ok(estimate) => self.measurement(quantity, unit, estimate),
            Err(reason) => Measurement::none(quantity, unit, reason),
        }
    }
}
