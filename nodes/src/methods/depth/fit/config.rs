//! The fields of the `depth` model, and the doubts that they state.

use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_physics::methods::depth::{Heater, Sample, Shape, optics};
use thermopipe_schemas::units::{Angle, HeatFlux, Length, Ratio, Temperature};
use thermopipe_schemas::{Measured, Quantity};

use crate::Refusal;
use crate::api::estimator::Method;
use crate::methods::depth::bench::Bench;
use crate::methods::depth::stack::{Layer, Stack};

const DEPTHS: u16 = 20;
const MAX_DEPTHS: u16 = 1000;
const MAX_LAYERS: u16 = 64;

/// Measures the temperature against depth in a semi-transparent sample, from its emission.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct DepthConfig {
    /// n and k: a table of `wavelength_um`, `n` and `k`, or a file of refractiveindex.info.
    material: String,
    /// The thickness of that material.
    thickness: Quantity<Length>,
    /// Further layers before it, from the instrument's side. Depths count from the first.
    #[serde(default)]
    above: Vec<Layer>,
    /// Further layers behind it.
    #[serde(default)]
    below: Vec<Layer>,
    /// The angle between the line of sight and the sample's normal.
    pub(super) angle: Quantity<Angle>,
    /// The only polarisation that the instrument accepts. By default it takes both alike.
    pub(super) polarisation: Option<Polarisation>,
    /// What is assumed of the profile: `linear`, `gaussian`, `layers` or `free`.
    pub(super) profile_shape: ProfileShape,
    /// How many equal layers the shape `layers` has.
    pub(super) layer_count: Option<u16>,
    /// The wavelengths to use, such as `[4.8um, 8um]`. The default is all.
    pub(super) band: Option<[Quantity<Length>; 2]>,
    /// The heat that is conducted through the sample, which gives a line's conductivity.
    heat_flux: Option<Quantity<HeatFlux>>,
    /// The noise at each wavelength, relative to the radiance. By default the spectrum shows it.
    pub(super) noise: Option<Quantity<Ratio>>,
    /// The temperature of a plate behind the sample.
    pub(super) heater_temperature: Option<Quantity<Temperature>>,
    /// That plate's emissivity. The default is 1.
    pub(super) heater_emissivity: Option<Quantity<Ratio>>,
    /// The temperature of the surroundings, which are black. By default they are cold.
    pub(super) surroundings: Option<Quantity<Temperature>>,
    /// The relative standard uncertainty of n. The default is 0.2%.
    pub(super) n_uncertainty: Option<Quantity<Ratio>>,
    /// The relative standard uncertainty of k. The default is 30%, as for a published table, and 2% for
    /// a scene.
    pub(super) k_uncertainty: Option<Quantity<Ratio>>,
    /// The relative standard uncertainty of the radiance's scale. The default is 0.5%, and 0.1% for a
    /// scene.
    pub(super) radiance_uncertainty: Option<Quantity<Ratio>>,
    /// The profile is given at the middles of this many equal slices. The default is 20.
    depths: Option<u16>,
    /// `best` weights the data and knows its resolution; `paper` is bounded least squares.
    #[serde(default)]
    pub(super) method: Method,
}

#[derive(Debug, Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(super) enum Polarisation {
    /// The electric field lies across the plane of incidence.
    S,
    /// It lies in that plane.
    P,
}

impl From<Polarisation> for optics::Polarisation {
    fn from(polarisation: Polarisation) -> Self {
        match polarisation {
            Polarisation::S => Self::S,
            Polarisation::P => Self::P,
        }
    }
}

#[derive(Debug, Clone, Copy, Default, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum ProfileShape {
    /// A straight line, as steady conduction gives.
    #[default]
    Linear,
    /// A hot layer on an even base.
    Gaussian,
    /// Equal layers, each of one temperature.
    Layers,
    /// Any smooth profile.
    Free,
}

impl ProfileShape {
    pub fn with(self, layer_count: Option<u16>) -> Result<Shape, Refusal> {
        const FIELD: &str = "layer_count";
        let remedy = format!("give a `{FIELD}` from 1 to {MAX_LAYERS}");
        match (self, layer_count) {
            (Self::Linear, None) => Ok(Shape::Linear),
            (Self::Gaussian, None) => Ok(Shape::Gaussian),
            (Self::Free, None) => Ok(Shape::Free),
            (Self::Layers, Some(count @ 1..=MAX_LAYERS)) => Ok(Shape::Layers(count.into())),
            (Self::Layers, None) => {
                Err(Refusal::new("the shape `layers` needs their number", remedy).missing(FIELD))
            }
            (Self::Layers, Some(count)) => {
                Err(Refusal::new(format!("{count} layers cannot be fitted"), remedy).at(FIELD))
            }
            (_, Some(_)) => {
                let message = format!("only the shape `layers` has a `{FIELD}`");
                Err(Refusal::new(message, "leave it out").at(FIELD))
            }
        }
    }
}

impl DepthConfig {
    /// From the instrument's side, each with the field that names it.
    pub(super) fn layers(&self) -> impl Iterator<Item = (&'static str, Layer)> {
        let Self { material, thickness, above, below, .. } = self;
        let own = Layer { material: material.clone(), thickness: *thickness, coherent: None };
        let above = above.iter().map(|layer| ("above", layer.clone()));
        above.chain([("material", own)]).chain(below.iter().map(|layer| ("below", layer.clone())))
    }

    pub(super) fn depths(&self) -> Result<Vec<f64>, Refusal> {
        match self.depths.unwrap_or(DEPTHS) {
            count @ 1..=MAX_DEPTHS => Ok(middles(count)),
            count => {
                let remedy = format!("ask for 1 to {MAX_DEPTHS}");
                Err(Refusal::new(format!("{count} depths cannot be given"), remedy).at("depths"))
            }
        }
    }

    pub(super) fn heat_flux(&self, shape: Shape) -> Result<Option<Quantity<HeatFlux>>, Refusal> {
        if self.heat_flux.is_some() && shape != Shape::Linear {
            let message = "a heat flux gives a conductivity only with the shape `linear`";
            return Err(Refusal::new(message, "leave it out, or change the shape").at("heat_flux"));
        }
        Ok(self.heat_flux)
    }

    /// For each value that is in doubt, the sample with it one standard uncertainty off.
    pub(super) fn variations(
        &self,
        stack: &Stack,
        sample: &Sample,
        bench: Bench,
    ) -> Vec<(&'static str, Sample)> {
        let mut all = bench.variations(sample);
        let mut vary = |source, stated: Option<Measured>, change: &dyn Fn(&mut Sample, f64)| {
            if let Some(Measured { uncertainty, .. }) = stated.filter(|it| it.uncertainty > 0.0) {
                let mut varied = sample.clone();
                change(&mut varied, uncertainty);
                all.push((source, varied));
            }
        };
        vary("thickness", Some(thickness(stack)), &|it, by| {
            let factor = 1.0 + by / it.thickness();
            it.slabs.iter_mut().for_each(|slab| slab.thickness *= factor);
        });
        vary("angle", Some(self.angle.measured()), &|it, by| it.angle = it.angle.abs() + by);
        vary("surroundings", self.surroundings.map(Quantity::measured), &|it, by| {
            it.surroundings = it.surroundings.map(|kelvin| kelvin + by);
        });
        vary("heater_temperature", self.heater_temperature.map(Quantity::measured), &|it, by| {
            it.heater = it.heater.map(|old| Heater { temperature: old.temperature + by, ..old });
        });
        vary("heater_emissivity", self.heater_emissivity.map(Quantity::measured), &|it, by| {
            it.heater = it.heater.map(|old| Heater { emissivity: old.emissivity - by, ..old });
        });
        all
    }
}

/// Of the whole stack.
pub(crate) fn thickness(stack: &Stack) -> Measured {
    let each = stack.layers().map(|layer| layer.thickness.measured());
    each.fold(Measured::exact(0.0), |sum, one| Measured {
        value: sum.value + one.value,
        uncertainty: sum.uncertainty.hypot(one.uncertainty),
    })
}

/// The middles of equal slices, as shares of the thickness.
pub(crate) fn middles(count: u16) -> Vec<f64> {
    (0..count).map(|slice| (f64::from(slice) + 0.5) / f64::from(count)).collect()
}
