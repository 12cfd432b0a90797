//! A `stack` file: what the user knows of a coating before it is calibrated.

use serde::Deserialize;
use serde_saphyr::Spanned;
use thermopipe_formats::{FormatError, yaml};
use thermopipe_physics::methods::coating::calibrate::Guess;
use thermopipe_physics::methods::coating::{Material, Stack};
use thermopipe_schemas::units::{Angle, Diffusivity, Effusivity, HeatTransfer, Length};
use thermopipe_schemas::{Measured, Quantity};

use super::{Layers, Range, SEE_MANUAL, Substrate};
use crate::Resource;
use crate::api::fields::{OrZero, Signed};
use crate::sources::recording::{path_of, yaml_of};

const VERSION: u64 = 1;
/// How far a handbook's value is off, in e-foldings, unless it states its uncertainty.
const DIFFUSIVITY_WIDTH: f64 = 0.7;
const EFFUSIVITY_WIDTH: f64 = 0.4;
/// The uncertainty of a coupon's thickness, as a share of the range's middle, unless it is stated.
const COUPON_SHARE: f64 = 0.01;

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "the fields of a stack")]
struct Fields {
    version: Option<Spanned<u64>>,
    layers: Layers<LayerFields>,
    substrate: Substrate,
    heat_transfer: Option<Spanned<Quantity<Signed<HeatTransfer>>>>,
    phase_noise: Option<OrZero<Angle>>,
    coupon_uncertainty: Option<OrZero<Length>>,
    phase_referenced: Option<bool>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct LayerFields {
    #[serde(default)]
    name: String,
    diffusivity: Quantity<Diffusivity>,
    effusivity: Quantity<Effusivity>,
    thickness: Range,
}

/// The content of a stack file.
pub(crate) struct StackFile {
    /// Of each layer; one may be empty.
    pub names: Vec<String>,
    pub guess: Guess,
    /// For each known value that states an uncertainty: its name, and the stack with that added.
    pub shifted: Vec<(&'static str, Stack)>,
}

impl Substrate {
    /// The stack of `layers` on this substrate, under an ideal instrument.
    pub(super) fn under(self, layers: Vec<Material>, heat_transfer: f64) -> Stack {
        Stack {
            layers,
            substrate: Material {
                diffusivity: self.diffusivity.si(),
                effusivity: self.effusivity.si(),
            },
            substrate_thickness: self.thickness.map(Quantity::si),
            heat_transfer,
            offset: 0.0,
            delay: 0.0,
        }
    }
}

impl StackFile {
    pub fn read(resource: &Resource) -> Result<Self, FormatError> {
        let path = path_of(resource);
        let fields: Fields = yaml::parse_file(path, &yaml_of(resource)?, SEE_MANUAL)?;
        fields
            .version
            .iter()
            .try_for_each(|it| yaml::check_version(path, "stacks", it, VERSION))?;
        let loss = match fields.heat_transfer.map(|it| (it.value.measured(), it.referenced)) {
            Some((loss, at)) if loss.value < 0.0 => {
                return Err(yaml::fault(path, at, "the loss is negative", "write zero or more"));
            }
            stated => stated.map_or(Measured::exact(0.0), |it| it.0),
        };
        let layers = fields.layers.0;
        let material = |it: &LayerFields| Material {
            diffusivity: it.diffusivity.si(),
            effusivity: it.effusivity.si(),
        };
        let stack = fields.substrate.under(layers.iter().map(material).collect(), loss.value);

        let width = |guess: Measured, usual: f64| match guess.relative_uncertainty() {
            0.0 => usual,
            stated => stated.ln_1p(),
        };
        let diffusivities =
            layers.iter().map(|it| width(it.diffusivity.measured(), DIFFUSIVITY_WIDTH));
        let effusivities =
            layers.iter().map(|it| width(it.effusivity.measured(), EFFUSIVITY_WIDTH));
        let expected: Vec<[f64; 2]> = layers.iter().map(|it| it.thickness.0).collect();
        let stated = fields.coupon_uncertainty.map(|it| it.0);
        let coupon = |[low, high]: &[f64; 2]| stated.unwrap_or(COUPON_SHARE * (low + high) / 2.0);
        Ok(Self {
            names: layers.iter().map(|it| it.name.clone()).collect(),
            shifted: shifted(&stack, fields.substrate, loss),
            guess: Guess {
                widths: diffusivities.chain(effusivities).collect(),
                coupon_uncertainty: expected.iter().map(coupon).collect(),
                noise: fields.phase_noise.map(|it| it.0).filter(|&noise| noise > 0.0),
                referenced: fields.phase_referenced.unwrap_or(true),
                published: false,
                expected,
                stack,
            },
        })
    }
}

fn shifted(stack: &Stack, substrate: Substrate, loss: Measured) -> Vec<(&'static str, Stack)> {
    let mut stacks = Vec::new();
    let mut shift = |name, stated: Option<Measured>, set: fn(&mut Stack, f64)| {
        if let Some(Measured { value, uncertainty }) = stated.filter(|it| it.uncertainty > 0.0) {
            let mut stack = stack.clone();
            set(&mut stack, value + uncertainty);
            stacks.push((name, stack));
        }
    };
    let Substrate { diffusivity, effusivity, thickness, .. } = substrate;
    shift("substrate.diffusivity", Some(diffusivity.measured()), |it, to| {
        it.substrate.diffusivity = to
    });
    shift("substrate.effusivity", Some(effusivity.measured()), |it, to| {
        it.substrate.effusivity = to
    });
    shift("substrate.thickness", thickness.map(Quantity::measured), |it, to| {
        it.substrate_thickness = Some(to)
    });
    shift("heat_transfer", Some(loss), |it, to| it.heat_transfer = to);
    stacks
}
