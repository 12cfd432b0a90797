//! Scenes of `kind: coated-panel`, which give frames, and `coated-samples`, which give phases.

use serde::Deserialize;
use serde_saphyr::Spanned;
use thermopipe_formats::FormatError;
use thermopipe_physics::simulate::Film;
use thermopipe_physics::simulate::coated::{Coated, Slab, errors};
use thermopipe_schemas::Quantity;
use thermopipe_schemas::phases::{Row, Sample};
use thermopipe_schemas::units::{
    Angle, Diffusivity, Effusivity, Frequency, HeatTransfer, Length, TemperatureDifference, Time,
};

use super::{Layers, Span, Substrate};
use crate::api::fields::OrZero;
use crate::api::scene::{Scene, SceneFile};
use crate::sources::scene::camera::CameraFields;

/// Pixels times frequencies. Each takes 16 bytes.
const MAX_WAVES: usize = 1 << 26;
/// Samples times frequencies.
const MAX_PHASES: usize = 1_000_000;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct PanelScene {
    duration: Quantity<Time>,
    camera: CameraFields,
    stack: StackFields,
    frequencies: Spanned<Vec<Quantity<Frequency>>>,
    amplitude: OrZero<TemperatureDifference>,
    thickness: Spanned<Vec<Span>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct SamplesScene {
    stack: StackFields,
    frequencies: Vec<Quantity<Frequency>>,
    #[serde(default)]
    phase_noise: OrZero<Angle>,
    #[serde(default)]
    coupon_uncertainty: OrZero<Length>,
    #[serde(default)]
    seed: u64,
    samples: Vec<SampleFields>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct SampleFields {
    name: String,
    thickness: Spanned<Vec<OrZero<Length>>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct StackFields {
    layers: Layers<LayerFields>,
    substrate: Substrate,
    #[serde(default)]
    heat_transfer: OrZero<HeatTransfer>,
    phase_offset: Option<Quantity<Angle>>,
    #[serde(default)]
    delay: OrZero<Time>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct LayerFields {
    diffusivity: Quantity<Diffusivity>,
    effusivity: Quantity<Effusivity>,
}

impl StackFields {
    fn coated(&self) -> Coated {
        let slab = |a: Quantity<Diffusivity>, e: Quantity<Effusivity>| Slab {
            diffusivity: a.si(),
            effusivity: e.si(),
        };
        Coated {
            layers: self.layers.0.iter().map(|it| slab(it.diffusivity, it.effusivity)).collect(),
            substrate: slab(self.substrate.diffusivity, self.substrate.effusivity),
            substrate_thickness: self.substrate.thickness.map(Quantity::si),
            heat_transfer: self.heat_transfer.0,
            offset: self.phase_offset.map_or(0.0, Quantity::si),
            delay: self.delay.0,
        }
    }

    fn check<T>(
        &self,
        file: &SceneFile<'_>,
        thickness: &Spanned<Vec<T>>,
    ) -> Result<(), FormatError> {
        let (given, layers) = (thickness.value.len(), self.layers.0.len());
        if given == layers {
            return Ok(());
        }
        let cause = format!("these are {given} thicknesses for {layers} layers");
        Err(file.fault(thickness.referenced, cause, "give one for each layer, from the top"))
    }
}

impl Scene for PanelScene {
    const KIND: &'static str = "coated-panel";
    type Gives = Film;

    fn simulate(self, file: &SceneFile<'_>) -> Result<Film, FormatError> {
        let Self { duration, camera, stack, frequencies, amplitude, thickness } = self;
        stack.check(file, &thickness)?;
        let camera = camera.camera(file, duration.si())?;
        if camera.height * camera.width * frequencies.value.len() > MAX_WAVES {
            let cause = "so many frequencies on so many pixels take too much memory";
            return Err(file.fault(frequencies.referenced, cause, "take fewer of either"));
        }
        let ranges: Vec<[f64; 2]> = thickness.value.iter().map(|it| it.0).collect();
        let frequencies: Vec<f64> = frequencies.value.iter().map(|it| it.si()).collect();
        Ok(stack.coated().film(&ranges, &frequencies, amplitude.0, &camera, duration.si()))
    }
}

impl Scene for SamplesScene {
    const KIND: &'static str = "coated-samples";
    type Gives = Vec<Sample>;

    fn simulate(self, file: &SceneFile<'_>) -> Result<Vec<Sample>, FormatError> {
        let path = file.path;
        if self.samples.is_empty() || self.frequencies.is_empty() {
            return Err(FormatError::new(
                path,
                "it holds no phase",
                "list `samples` and `frequencies`",
            ));
        }
        if self.samples.len() * self.frequencies.len() > MAX_PHASES {
            let cause = format!("it holds more than {MAX_PHASES} phases");
            return Err(FormatError::new(path, cause, "list fewer `samples` or `frequencies`"));
        }
        let coated = self.stack.coated();
        let sample = |(index, sample): (usize, &SampleFields)| {
            self.stack.check(file, &sample.thickness)?;
            let truth: Vec<f64> = sample.thickness.value.iter().map(|it| it.0).collect();
            let mut error = errors(self.seed, index);
            let row = |frequency: f64| {
                let phase = coated.wave(&truth, frequency).arg().to_degrees();
                Row { frequency, phase: Ok((phase + self.phase_noise.0 * error(), 0.0)) }
            };
            let rows = self.frequencies.iter().map(|it| it.si()).map(row).collect();
            let stated = truth.iter().map(|it| (it + self.coupon_uncertainty.0 * error()).max(0.0));
            let thickness = stated.collect();
            Ok(Sample { name: sample.name.clone(), rows, thickness, simulated: true })
        };
        self.samples.iter().enumerate().map(sample).collect()
    }
}
