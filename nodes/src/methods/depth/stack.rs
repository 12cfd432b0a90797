//! The materials of a semi-transparent sample, as a node, a scene or an experiment names them.

use std::path::Path;

use num_complex::Complex64;
use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_formats::material::Material;
use thermopipe_physics::methods::depth::{Heater, Sample, Slab, model_glass};
use thermopipe_schemas::Quantity;
use thermopipe_schemas::units::{Angle, Length, Ratio, Temperature};

use crate::api::fields::share;
use crate::sources::recording::{path_of, text_up_to};
use crate::{Refusal, Resource};

/// The name that stands for a built-in material in place of a file.
pub(crate) const MODEL_GLASS: &str = "model-glass";
const MODEL_GLASS_RANGE: [f64; 2] = [3e-6, 14e-6];
/// Fringes of a thicker layer are finer than spectrometers resolve, or than its faces are parallel.
const THICKEST_FILM: f64 = 20e-6;
/// Wavelengths that differ by less than this share are the same.
pub(crate) const ROUNDING: f64 = 1e-6;

/// One layer of a sample.
#[derive(Debug, Clone, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Layer {
    /// Its n and k: a table, a file of refractiveindex.info, or `model-glass`.
    pub material: String,
    /// Its thickness.
    pub thickness: Quantity<Length>,
    /// Whether its reflections interfere. By default they do in a layer under 20 µm.
    pub coherent: Option<bool>,
}

/// Layers whose materials have been read.
pub(crate) struct Stack(Vec<(Layer, Option<Material>)>);

impl Stack {
    /// Each layer comes with the field that names it.
    pub fn open(
        layers: impl IntoIterator<Item = (&'static str, Layer)>,
        resolve: impl Fn(&str, &str) -> Resource,
    ) -> Result<Self, Refusal> {
        let open = |(field, layer): (&str, Layer)| {
            if layer.material == MODEL_GLASS && !Path::new(MODEL_GLASS).exists() {
                return Ok((layer, None));
            }
            let file = resolve(field, &layer.material);
            let material = text_up_to(&file, thermopipe_formats::material::MAX_BYTES)
                .and_then(|text| Material::parse(path_of(&file), text));
            Ok((layer, Some(material.map_err(|error| Refusal::from(error).at(field))?)))
        };
        layers.into_iter().map(open).collect::<Result<_, Refusal>>().map(Self)
    }

    /// A sample of one material.
    pub fn single(
        material: String,
        thickness: Quantity<Length>,
        resolve: impl Fn(&str, &str) -> Resource,
    ) -> Result<Self, Refusal> {
        Self::open([("material", Layer { material, thickness, coherent: None })], resolve)
    }

    pub fn layers(&self) -> impl Iterator<Item = &Layer> {
        self.0.iter().map(|(layer, _)| layer)
    }

    /// The wavelengths at which every material is known.
    pub fn range(&self) -> [f64; 2] {
        let ranges =
            self.0.iter().map(|it| it.1.as_ref().map_or(MODEL_GLASS_RANGE, Material::range));
        ranges.fold([0.0, f64::MAX], |all, one| [all[0].max(one[0]), all[1].min(one[1])])
    }

    /// The sample in cold surroundings, seen at `wavelengths`, which must rise.
    pub fn sample(&self, wavelengths: &[f64], angle: Quantity<Angle>) -> Result<Sample, Refusal> {
        if angle.si().abs() + angle.measured().uncertainty >= 89.0 {
            let message = format!("a sample cannot be seen at {}deg", angle.si());
            return Err(Refusal::new(message, "give the angle from its normal").at("angle"));
        }
        let slab = |(layer, material): &(Layer, Option<Material>)| {
            let range = material.as_ref().map_or(MODEL_GLASS_RANGE, Material::range);
            let index = |&at: &f64| match material.as_ref().map(|material| material.at(at)) {
                _ if !within(range, at) => Err(format!(
                    "the spectrum, at {}, lies outside the table of {}, which covers {}",
                    span([wavelengths[0], wavelengths[wavelengths.len() - 1]]),
                    layer.material,
                    span(range)
                )),
                None => Ok(model_glass(at)),
                Some((n, k)) if n > 0.0 && n.is_finite() => Ok(Complex64::new(n, k)),
                Some(_) => Err(format!("{} has no n at {:.3} um", layer.material, at * 1e6)),
            };
            let indices = wavelengths.iter().map(index).collect::<Result<_, String>>();
            let remedy = "check the wavelengths' units, or give a table that covers them";
            let thickness = layer.thickness.si();
            Ok(Slab {
                indices: indices.map_err(|cause| Refusal::new(cause, remedy).at("material"))?,
                coherent: layer.coherent.unwrap_or(thickness < THICKEST_FILM),
                thickness,
            })
        };
        Ok(Sample {
            slabs: self.0.iter().map(slab).collect::<Result<_, Refusal>>()?,
            wavelengths: wavelengths.to_vec(),
            angle: angle.si(),
            polarisation: None,
            heater: None,
            surroundings: None,
            reflection_removed: false,
        })
    }
}

/// The plate behind a sample, which is black unless its emissivity is stated.
pub(crate) fn heater(
    temperature: Option<Quantity<Temperature>>,
    emissivity: Option<Quantity<Ratio>>,
) -> Result<Option<Heater>, Refusal> {
    if temperature.is_none() && emissivity.is_some() {
        let refusal =
            Refusal::new("the heater has an emissivity, but no temperature", "give it one");
        return Err(refusal.missing("heater_temperature"));
    }
    let emissivity = emissivity.map_or(Ok(1.0), |it| share("heater_emissivity", it))?;
    Ok(temperature.map(|temperature| Heater { temperature: temperature.si(), emissivity }))
}

/// A band's ends in metres, in rising order.
pub(crate) fn ends(band: [Quantity<Length>; 2]) -> [f64; 2] {
    let [a, b] = band.map(Quantity::si);
    [a.min(b), a.max(b)]
}

/// `count` wavelengths, evenly spread over a band.
pub(crate) fn spread(band: [Quantity<Length>; 2], count: u16) -> Vec<f64> {
    let ([low, high], steps) = (ends(band), f64::from(count.max(2) - 1));
    (0..count.max(2)).map(|step| low + (high - low) * f64::from(step) / steps).collect()
}

pub(crate) fn within([low, high]: [f64; 2], wavelength: f64) -> bool {
    (low * (1.0 - ROUNDING)..=high * (1.0 + ROUNDING)).contains(&wavelength)
}

/// A range of wavelengths, for a message.
pub(crate) fn span([low, high]: [f64; 2]) -> String {
    format!("{:.3} to {:.3} um", low * 1e6, high * 1e6)
}
