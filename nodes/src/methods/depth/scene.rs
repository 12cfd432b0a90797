//! Scenes of `kind: emission`, which give spectra in place of frames.

use std::num::NonZeroU16;

use serde::Deserialize;
use thermopipe_formats::FormatError;
use thermopipe_formats::spectra::{Label, Spectra};
use thermopipe_physics::methods::depth::Shape;
use thermopipe_schemas::Quantity;
use thermopipe_schemas::units::{Angle, Length, Ratio, Temperature, TemperatureDifference, Time};

use super::stack;
use super::stack::Stack;
use crate::api::fields::Share;
use crate::api::scene::{Scene, SceneFile};
use crate::{Refusal, Resource};

const MAX_VALUES: usize = 1 << 24;
const MAX_LAYERS: usize = 200;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct EmissionScene {
    material: String,
    thickness: Quantity<Length>,
    angle: Quantity<Angle>,
    profile: ProfileFields,
    heater_temperature: Option<Quantity<Temperature>>,
    heater_emissivity: Option<Quantity<Ratio>>,
    band: [Quantity<Length>; 2],
    points: NonZeroU16,
    #[serde(default)]
    noise: Share,
    #[serde(default)]
    seed: u64,
    series: Option<SeriesFields>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "lowercase")]
enum ProfileFields {
    Linear([Quantity<Temperature>; 2]),
    Layers(Vec<Quantity<Temperature>>),
    Gaussian {
        base: Quantity<Temperature>,
        peak: Quantity<Temperature>,
        depth: Quantity<Length>,
        width: Quantity<Length>,
    },
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct SeriesFields {
    count: NonZeroU16,
    interval: Quantity<Time>,
    warming: Option<Quantity<TemperatureDifference>>,
}

impl Scene for EmissionScene {
    const KIND: &'static str = "emission";
    type Gives = Spectra;

    fn simulate(self, file: &SceneFile<'_>) -> Result<Spectra, FormatError> {
        let fault = |refusal: Refusal| FormatError::new(file.path, refusal.message, refusal.remedy);
        let beside = |_: &str, name: &str| Resource::Path(file.path.with_file_name("").join(name));
        let stack = Stack::single(self.material, self.thickness, beside).map_err(fault)?;
        let wavelengths = stack::spread(self.band, self.points.get());
        let mut sample = stack.sample(&wavelengths, self.angle).map_err(fault)?;
        sample.heater =
            stack::heater(self.heater_temperature, self.heater_emissivity).map_err(fault)?;

        let (shape, parameters) = match self.profile {
            ProfileFields::Linear([front, back]) => {
                (Shape::Linear, vec![front.si(), back.si() - front.si()])
            }
            ProfileFields::Layers(layers) => {
                (Shape::Layers(layers.len()), layers.into_iter().map(Quantity::si).collect())
            }
            ProfileFields::Gaussian { base, peak, depth, width } => {
                let [depth, width] = [depth, width].map(|length| length.si() / sample.thickness());
                (Shape::Gaussian, vec![base.si(), peak.si() - base.si(), depth, width.ln()])
            }
        };
        let series = self.series.as_ref();
        let count = series.map_or(1, |series| series.count.get());
        if !(1..=MAX_LAYERS).contains(&parameters.len())
            || usize::from(count) * wavelengths.len() > MAX_VALUES
        {
            let remedy =
                format!("give 1 to {MAX_LAYERS} layers, and up to {MAX_VALUES} values in all");
            return Err(FormatError::new(file.path, "it is too large, or has no layers", remedy));
        }
        let warming = series.and_then(|series| series.warming).map_or(0.0, Quantity::si);
        let levels = if let Shape::Layers(layers) = shape { layers } else { 1 };
        let warmed = |step: u16| {
            let mut parameters = parameters.clone();
            parameters[..levels].iter_mut().for_each(|level| *level += warming * f64::from(step));
            parameters
        };
        let label = |step: u16| Label {
            time: series.map(|series| series.interval.si() * f64::from(step)),
            ..Label::default()
        };
        Ok(Spectra {
            values: sample
                .simulate(shape, (0..count).map(warmed), (self.noise.0, self.seed))
                .concat(),
            labels: (0..count).map(label).collect(),
            wavelengths,
            is_radiance: true,
            reflectances: None,
        })
    }
}
