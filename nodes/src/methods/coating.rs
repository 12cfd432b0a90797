//! Coatings: each layer's thickness from phases, and what a stack and its calibration share.

mod calibrate;
mod calibration;
mod figures;
mod fit;
mod forecast;
mod map;
mod phase_lock_in;
mod phase_source;
mod scene;
mod stack;

use serde::Deserialize;
use thermopipe_schemas::Quantity;
use thermopipe_schemas::units::{Diffusivity, Effusivity, Length};

use crate::Registry;
use crate::api::fields::OrZero;

pub(crate) fn register(registry: Registry) -> Registry {
    registry
        .with::<fit::CoatingConfig>()
        .with::<calibrate::CoatingCalibrationConfig>()
        .with::<map::CoatingMapConfig>()
        .with::<phase_lock_in::PhaseLockInConfig>()
        .with_composite::<phase_source::PhaseSource>()
        .with_experiment::<forecast::Coating>()
        .with_scene::<scene::PanelScene>()
        .with_scene::<scene::SamplesScene>()
}

const SEE_MANUAL: &str = "docs/coatings.md describes this file";
/// Far beyond what phases can separate. It keeps a wrong file from taking hours.
pub(crate) const MAX_LAYERS: usize = 32;

/// What carries the layers.
#[derive(Debug, Clone, Copy, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Substrate {
    #[serde(default, rename = "name")]
    _name: serde::de::IgnoredAny,
    pub diffusivity: Quantity<Diffusivity>,
    pub effusivity: Quantity<Effusivity>,
    pub thickness: Option<Quantity<Length>>,
}

/// The least and the greatest thickness of a layer.
#[derive(Debug, Clone, Copy, Deserialize)]
#[serde(try_from = "Vec<OrZero<Length>>")]
pub(crate) struct Span(pub [f64; 2]);

impl TryFrom<Vec<OrZero<Length>>> for Span {
    type Error = &'static str;

    fn try_from(ends: Vec<OrZero<Length>>) -> Result<Self, Self::Error> {
        match ends.as_slice() {
            [low, high] if low.0 <= high.0 && high.0 < 1.0 => Ok(Self([low.0, high.0])),
            [_, high] if high.0 >= 1.0 => Err("a layer cannot be a metre thick; check the unit"),
            _ => Err("this is not a range; write the least and the greatest, as in `[35um, 55um]`"),
        }
    }
}

/// A [`Span`] that leaves a thickness to be found.
#[derive(Debug, Clone, Copy, Deserialize)]
#[serde(try_from = "Span")]
struct Range([f64; 2]);

impl TryFrom<Span> for Range {
    type Error = &'static str;

    fn try_from(Span([low, high]): Span) -> Result<Self, Self::Error> {
        let narrow = "the range is empty; let it hold every part, as in `[35um, 55um]`";
        (high - low > 1e-12).then_some(Self([low, high])).ok_or(narrow)
    }
}

/// One layer or more, from the top.
#[derive(Deserialize)]
#[serde(try_from = "Vec<T>")]
pub(crate) struct Layers<T>(pub Vec<T>);

impl<T> TryFrom<Vec<T>> for Layers<T> {
    type Error = String;

    fn try_from(layers: Vec<T>) -> Result<Self, String> {
        match layers.len() {
            1..=MAX_LAYERS => Ok(Self(layers)),
            count => Err(format!("there are {count} layers; list from 1 to {MAX_LAYERS}")),
        }
    }
}

/// `stem_1` to `stem_N`, and then `stem_total`.
pub(crate) fn with_total(stem: &str, layers: usize) -> Vec<String> {
    (1..=layers).map(|layer| format!("{stem}_{layer}")).chain([format!("{stem}_total")]).collect()
}

/// A layer in a message.
pub(crate) fn layer_label(names: &[String], layer: usize) -> String {
    match names[layer].as_str() {
        "" => format!("layer {}", layer + 1),
        name => format!("layer {} ({name})", layer + 1),
    }
}
