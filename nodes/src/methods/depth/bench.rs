//! What a spectrum cannot show of its bench: how good the table of n and k is, and the radiance's
//! scale. Each is a relative standard uncertainty.

use thermopipe_physics::methods::depth::Sample;
use thermopipe_schemas::Quantity;
use thermopipe_schemas::units::Ratio;

use crate::Refusal;
use crate::api::fields::share;

/// That of a table which was measured on the sample's own material, at its temperature.
const N_UNCERTAINTY: f64 = 0.002;
/// The same of k. A scene stands for such a bench.
const SCENE_K_UNCERTAINTY: f64 = 0.02;
/// Published tables of one glass differ up to twofold near its absorption edge, which puts each a
/// third from their mean. Nothing in a table says that it is the sample's own.
const PUBLISHED_K_UNCERTAINTY: f64 = 0.3;
/// That of a spectrometer which was calibrated just before, as a scene's is.
const SCENE_RADIANCE_UNCERTAINTY: f64 = 0.001;
/// That of one in daily use. In the accuracy benchmark it covers a drift of 1 % in the gain, or a
/// film of dirt of 1 %, within three times the uncertainty.
const MEASURED_RADIANCE_UNCERTAINTY: f64 = 0.005;

/// The uncertainties of n, of k and of the radiance.
#[derive(Debug, Clone, Copy)]
pub(super) struct Bench {
    n: f64,
    pub k: f64,
    pub radiance: f64,
}

impl Bench {
    /// Each as stated, or else as suits a simulated or a measured spectrum.
    pub fn new(
        [n, k, radiance]: [Option<Quantity<Ratio>>; 3],
        is_simulated: bool,
    ) -> Result<Self, Refusal> {
        let (usual_k, usual_radiance) = match is_simulated {
            true => (SCENE_K_UNCERTAINTY, SCENE_RADIANCE_UNCERTAINTY),
            false => (PUBLISHED_K_UNCERTAINTY, MEASURED_RADIANCE_UNCERTAINTY),
        };
        Ok(Self {
            n: n.map_or(Ok(N_UNCERTAINTY), |n| share("n_uncertainty", n))?,
            k: k.map_or(Ok(usual_k), |k| share("k_uncertainty", k))?,
            radiance: radiance
                .map_or(Ok(usual_radiance), |it| share("radiance_uncertainty", it))?,
        })
    }

    /// The sample with its n or its k one standard uncertainty off.
    pub fn variations(self, sample: &Sample) -> Vec<(&'static str, Sample)> {
        let Self { n, k, .. } = self;
        let of_n = (n > 0.0).then(|| ("material_n", sample.with_larger_n(n)));
        let of_k = (k > 0.0).then(|| sample.with_larger_k(k).map(|varied| ("material_k", varied)));
        of_n.into_iter().chain(of_k.into_iter().flatten()).collect()
    }
}
