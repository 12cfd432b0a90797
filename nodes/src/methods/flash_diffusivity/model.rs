//! The `flash-diffusivity` model of `fit`.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_formats::shots::{self, Columns};
use thermopipe_physics::methods::flash_diffusivity::{
    self as physics, FlashedSample, Pulse, place,
};
use thermopipe_physics::numerics::curve_fit::shot::{Trace, Transient};
use thermopipe_schemas::units::{Diffusivity, Dimension, HeatCapacity, Length, Ratio, Time, Units};
use thermopipe_schemas::{Measured, Quantity};

use crate::api::estimator::{DIFFUSIVITY_UNIT, Method};
use crate::api::fields::{Signed, share};
use crate::api::model::{Data, Derived, Model, Parameter};
use crate::sources::recording::{path_of, text_of};
use crate::{Refusal, Resolver};

/// The relative uncertainty of a thickness that states none: 4 µm in 2 mm, as a micrometer gives
/// for faces that are nearly parallel.
const THICKNESS_DOUBT: f64 = 0.002;
/// That of a density, a heat capacity or a known layer's diffusivity, as a handbook gives them.
const PROPERTY_DOUBT: f64 = 0.03;
/// That of the diameter of a disc, and of a beam or a view, whose edge is not sharp.
const DIAMETER_DOUBT: [f64; 2] = [0.005, 0.03];
/// A disc whose diameter is not stated has the most common one, in metres, or so many thicknesses.
const USUAL_DIAMETER: (f64, f64) = (12.7e-3, 4.0);
/// The share of the diameter that a detector usually sees.
const USUAL_VIEW: f64 = 0.65;
/// The share that a detector's curvature adds to the top of its signal. Planck's law does that to
/// 0.9 K at 4 µm and room temperature, or to 6 K at 500 °C.
const USUAL_NONLINEARITY: f64 = 0.015;
/// With more, the parameters would be too many.
const MOST_KNOWN_LAYERS: usize = 3;

#[derive(Debug, Clone, Copy)]
struct Density;

impl Dimension for Density {
    const UNITS: &'static Units =
        &Units::new("a density", "2.6g/cm3", &[("kg/m3", 1.0), ("g/cm3", 1e3)]).or_bare();
}

#[derive(Debug, Clone, Copy)]
struct SpecificHeat;

impl Dimension for SpecificHeat {
    const UNITS: &'static Units = &Units::new(
        "a specific heat",
        "820J/kg/K",
        &[("J/kg/K", 1.0), ("kJ/kg/K", 1e3), ("J/g/K", 1e3)],
    )
    .or_bare();
}

#[derive(Debug, Clone, Copy)]
struct Resistance;

impl Dimension for Resistance {
    const UNITS: &'static Units = &Units::new(
        "a thermal resistance",
        "10mm2K/W",
        &[("m2K/W", 1.0), ("cm2K/W", 1e-4), ("mm2K/W", 1e-6)],
    )
    .or_bare();
}

/// The face that is seen.
#[derive(Debug, Clone, Copy, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(super) enum Face {
    /// The one away from the flash.
    #[default]
    Rear,
    /// The one that is flashed.
    Front,
}

/// A layer whose properties are known.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct KnownLayer {
    /// Its thickness.
    thickness: Quantity<Length>,
    /// Its diffusivity.
    diffusivity: Quantity<Diffusivity>,
    /// Its heat capacity per volume.
    heat_capacity: Quantity<HeatCapacity>,
    /// That of its joint on the side of the unknown layer. The default is none.
    contact_resistance: Option<Quantity<Resistance>>,
}

/// Measures the diffusivity through a flashed sample, from a detector's traces or a camera's frames.
///
/// Each channel of traces is a shot, and those at one temperature are pooled. Frames are fitted as
/// their mean, and then as a map. Its input needs no `flash`.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct FlashDiffusivity {
    /// That of the sample or, beside known layers, of the unknown one. It is needed unless the shots
    /// state it. Without an uncertainty it has 0.2 %.
    thickness: Option<Quantity<Length>>,
    /// `rear`, or `front` where the flashed face is seen.
    #[serde(default)]
    face: Face,
    /// The length of a rectangular pulse. The default is 1 ms ± 1 ms, unless the trace shows another.
    pulse: Option<Quantity<Time>>,
    /// A photodiode's record of the pulse on the shot's clock, in place of `pulse`.
    pulse_shape: Option<String>,
    /// When the pulse begins. The default is 0 s or, where the times start at 0 s, to fit it.
    flash_time: Option<Quantity<Signed<Time>>>,
    /// The disc's. The default is about 12.7 mm, and allows for a wide plate.
    diameter: Option<Quantity<Length>>,
    /// That of the lit area. The default is the whole face.
    beam_diameter: Option<Quantity<Length>>,
    /// That of the area which the detector sees. The default is about two thirds of the disc's.
    seen_diameter: Option<Quantity<Length>>,
    /// Whether to fit the radiation that crosses the sample, even where the trace hardly shows it.
    #[serde(default)]
    translucent: bool,
    /// The share by which the top of the signal may depart from linear, as a standard uncertainty.
    /// The default is 1.5 %, and for a camera's counts to fit it.
    non_linearity: Option<Quantity<Ratio>>,
    /// Per volume. It gives the conductivity, and known layers need it.
    heat_capacity: Option<Quantity<HeatCapacity>>,
    /// With `specific_heat`, in place of `heat_capacity`.
    density: Option<Quantity<Density>>,
    /// Per mass.
    specific_heat: Option<Quantity<SpecificHeat>>,
    /// The known layers on the flashed side, from that face on, each as in
    /// `{thickness: 1mm, diffusivity: 4mm2/s, heat_capacity: 3.8MJ/m3/K}`.
    #[serde(default)]
    front_layers: Vec<KnownLayer>,
    /// Those on the other side, in the same direction.
    #[serde(default)]
    rear_layers: Vec<KnownLayer>,
    /// `best` fits the whole trace; `paper` is Parker's half-time with the corrections of ASTM E1461.
    #[serde(default)]
    method: Method,
    /// The pulse of `pulse_shape`, its start and its length.
    #[serde(skip)]
    measured: Option<(Pulse, f64, f64)>,
}

/// A stated value, with this relative uncertainty if it states none.
fn doubted(stated: Measured, share: f64) -> Measured {
    Measured {
        uncertainty: if stated.uncertainty > 0.0 {
            stated.uncertainty
        } else {
            share * stated.value
        },
        ..stated
    }
}

/// The product of powers of independent values.
fn product(factors: [(Measured, i32); 2]) -> Measured {
    let value: f64 = factors.iter().map(|(factor, power)| factor.value.powi(*power)).product();
    Measured {
        value,
        uncertainty: value
            * factors[0].0.relative_uncertainty().hypot(factors[1].0.relative_uncertainty()),
    }
}

impl FlashDiffusivity {
    fn known_layers(&self) -> impl Iterator<Item = &KnownLayer> {
        self.front_layers.iter().chain(&self.rear_layers)
    }

    fn capacity(&self) -> Option<Measured> {
        let of_mass = self.density.zip(self.specific_heat).map(|(density, heat)| {
            product([(density.measured(), 1), (doubted(heat.measured(), PROPERTY_DOUBT), 1)])
        });
        self.heat_capacity.map(|stated| doubted(stated.measured(), PROPERTY_DOUBT)).or(of_mass)
    }

    fn check(&self) -> Result<(), Refusal> {
        let layers = self.known_layers().count();
        let (is_paper, at_layers) = (
            self.method == Method::Paper,
            if self.front_layers.is_empty() { "rear_layers" } else { "front_layers" },
        );
        let faults = [
            (
                self.pulse.is_some() && self.pulse_shape.is_some(),
                "pulse",
                "`pulse` and `pulse_shape` are both given",
                "leave one out",
            ),
            (
                self.density.is_some() && self.specific_heat.is_none(),
                "density",
                "`density` needs a `specific_heat`",
                "give both",
            ),
            (
                self.specific_heat.is_some() && self.density.is_none(),
                "specific_heat",
                "`specific_heat` needs a `density`",
                "give both",
            ),
            (
                self.heat_capacity.is_some() && self.density.is_some(),
                "heat_capacity",
                "`heat_capacity` and `density` are both given",
                "leave one out",
            ),
            (
                layers > MOST_KNOWN_LAYERS,
                at_layers,
                "there are more than three known layers",
                "merge those that are alike",
            ),
            (
                layers > 0 && self.capacity().is_none(),
                at_layers,
                "beside known layers, the unknown one needs its heat capacity",
                "give `heat_capacity`, or `density` and `specific_heat`",
            ),
            (
                is_paper && (layers > 0 || self.face == Face::Front),
                "method",
                "the standard's half-time is for the rear face of one layer",
                "use the method `best`",
            ),
        ];
        faults.into_iter().find(|fault| fault.0).map_or(Ok(()), |(_, field, message, remedy)| {
            Err(Refusal::new(message, remedy).at(field))
        })
    }

    /// The inverse of the disc's diameter, and the shares of it that are lit and seen.
    fn disc(&self, stated: Option<Measured>, thickness: f64) -> Result<[Parameter; 3], Refusal> {
        let usual = USUAL_DIAMETER.0.max(USUAL_DIAMETER.1 * thickness);
        let diameter = doubted(stated.unwrap_or(Measured::exact(usual)), DIAMETER_DOUBT[0]);
        let inverse = product([(diameter, -1), (Measured::exact(1.0), 1)]);
        let part_of = |field: &'static str, part: Option<Quantity<Length>>| match part {
            Some(_) if stated.is_none() => Err(Refusal::new(
                format!("`{field}` needs the sample's `diameter`"),
                "give that too",
            )
            .at(field)
            .missing("diameter")),
            // What falls beside the disc does not count.
            Some(part) if part.si() >= diameter.value => Ok(Some(Measured::exact(1.0))),
            part => Ok(part.map(|part| {
                product([(doubted(part.measured(), DIAMETER_DOUBT[1]), 1), (diameter, -1)])
            })),
        };
        let (beam, seen) = (
            part_of("beam_diameter", self.beam_diameter)?,
            part_of("seen_diameter", self.seen_diameter)?,
        );
        if beam.is_some_and(|beam| beam.value < 1.0) && self.known_layers().next().is_some() {
            return Err(Refusal::new(
                "layers are solved for a beam that lights the whole face",
                "widen the beam",
            )
            .at("beam_diameter"));
        }
        Ok([
            stated_or("diameter", "1/m", stated.and(Some(inverse)), inverse.value),
            stated_or("beam_diameter", "1", beam, 1.0),
            stated_or("seen_diameter", "1", seen, USUAL_VIEW),
        ])
    }

    fn sample(&self) -> FlashedSample {
        FlashedSample {
            face: if self.face == Face::Front { physics::Face::Front } else { physics::Face::Rear },
            layers: [self.front_layers.len(), self.rear_layers.len()],
            pulse: self.measured.as_ref().map(|measured| measured.0.clone()),
            is_paper: self.method == Method::Paper,
        }
    }
}

/// One that is not stated is left to the trace. Its `start` is what a forecast takes for true.
fn stated_or(name: &str, unit: &str, stated: Option<Measured>, start: f64) -> Parameter {
    stated.map_or(Parameter::fitted(name, unit, start).nuisance(), |stated| {
        Parameter::known(name, stated)
    })
}

impl Model for FlashDiffusivity {
    const NAME: &'static str = "flash-diffusivity";

    fn open(&mut self, files: &dyn Resolver) -> Result<(), Refusal> {
        self.check()?;
        let Some(path) = &self.pulse_shape else { return Ok(()) };
        let file = files.resolve("pulse_shape", path);
        let record =
            text_of(&file).and_then(|text| shots::parse(path_of(&file), text, Columns::default()));
        let (record, mut trace) =
            (record.map_err(|error| Refusal::from(error).at("pulse_shape"))?, Trace::default());
        record.times.iter().zip(record.values).for_each(|(&time, value)| trace.push(time, value));
        let dark = || {
            Refusal::new(
                format!("{path} shows no pulse above its noise"),
                "check the photodiode's record",
            )
            .at("pulse_shape")
        };
        self.measured = Some(Pulse::measured(&trace).ok_or_else(dark)?);
        Ok(())
    }

    /// In the order of [`place`].
    fn parameters(&self, data: &Data<'_>) -> Result<Vec<Parameter>, Refusal> {
        let stated = |name: &str, own: Option<Measured>| own.or(data.quantities.get(name).copied());
        let lacking = || {
            Refusal::new("it needs the sample's `thickness`", "give it, such as `2mm ± 5um`")
                .missing("thickness")
        };
        let thickness =
            stated("thickness", self.thickness.map(Quantity::measured)).ok_or_else(lacking)?;
        let whole =
            thickness.value + self.known_layers().map(|layer| layer.thickness.si()).sum::<f64>();
        let (flash_time, pulse) = match &self.measured {
            Some((_, start, length)) => (
                self.flash_time.map(Quantity::measured).or(Some(Measured::exact(*start))),
                Some(Measured::exact(*length)),
            ),
            None => (
                self.flash_time.map(Quantity::measured),
                stated("pulse", self.pulse.map(Quantity::measured)),
            ),
        };
        let (own, none) = (
            |name, unit, start| Parameter::fitted(name, unit, start).shared(false),
            Some(Measured::exact(0.0)),
        );
        // A camera's counts follow Planck's law, whose curvature is then fitted.
        let curvature =
            self.non_linearity.map(|stated| share("non_linearity", stated)).transpose()?;
        let curvature = curvature.or((data.unit() != "counts").then_some(USUAL_NONLINEARITY));
        let mut parameters = vec![
            own("diffusivity", DIFFUSIVITY_UNIT, 1e-6),
            own("biot", "1", 0.05),
            own("rise", data.unit(), 1.0).nuisance(),
            own("baseline", data.unit(), 0.0).nuisance(),
            own("drift", "", 0.0).nuisance(),
            stated_or("time_zero", "s", flash_time, 0.0),
            stated_or("pulse", "s", pulse, 1e-3),
            Parameter::known("pulse_shape", Measured::exact(0.0)),
            Parameter::known("thickness", doubted(thickness, THICKNESS_DOUBT)),
        ];
        parameters
            .extend(self.disc(stated("diameter", self.diameter.map(Quantity::measured)), whole)?);
        parameters.extend([
            stated_or("direct_light", "1", none.filter(|_| !self.translucent), 0.0),
            stated_or(
                "non_linearity",
                "",
                curvature.map(|share| Measured { value: 0.0, uncertainty: share }),
                0.0,
            ),
            Parameter::fitted("detector_lag", "s", 0.0).nuisance(),
            Parameter::fitted("glare", data.unit(), 0.0).nuisance(),
            Parameter::fitted("glare_time", "s", 1.0).nuisance(),
            Parameter::known("heat_capacity", self.capacity().unwrap_or(Measured::exact(1.0))),
        ]);
        for (number, layer) in (1..).zip(self.known_layers()) {
            let values = [
                ("thickness", doubted(layer.thickness.measured(), THICKNESS_DOUBT)),
                ("diffusivity", doubted(layer.diffusivity.measured(), PROPERTY_DOUBT)),
                ("heat_capacity", doubted(layer.heat_capacity.measured(), PROPERTY_DOUBT)),
                (
                    "contact_resistance",
                    layer.contact_resistance.map_or(Measured::exact(0.0), Quantity::measured),
                ),
            ];
            parameters.extend(
                values.map(|(name, value)| {
                    Parameter::known(&format!("layer_{number}_{name}"), value)
                }),
            );
        }
        Ok(parameters)
    }

    fn curve(&self, parameters: &[f64], time: f64) -> f64 {
        let mut value = [0.0];
        self.sample().curves(&[parameters.to_vec()], &[time], &mut value);
        value[0]
    }

    fn results(&self) -> Vec<Derived> {
        let conductivity =
            |values: &[f64]| values[place::DIFFUSIVITY] * values[place::HEAT_CAPACITY];
        Vec::from_iter(self.capacity().map(|_| Derived::new("conductivity", "W/m/K", conductivity)))
    }

    fn transient(&self) -> Option<Arc<dyn Transient>> {
        Some(Arc::new(self.sample()))
    }
}
