//! Planning depth thermography.

use std::num::{NonZeroU8, NonZeroU16};

use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_physics::methods::depth::forecast::Prospect;
use thermopipe_physics::methods::depth::{Estimator, Profile, Sample, Settings, Shape};
use thermopipe_schemas::Doubt;
use thermopipe_schemas::Quantity;
use thermopipe_schemas::units::{Angle, Length, Ratio, Temperature};

use super::bench::Bench;
use super::fit::Report;
use super::fit::config::{ProfileShape, middles, thickness};
use super::stack;
use super::stack::Stack;
use crate::api::experiment::{Experiment, Forecast, positive};
use crate::api::fields::share;
use crate::{Refusal, Resolver};

const DEPTHS: u16 = 4;

/// A window whose temperature rises or falls evenly from its surface to its back.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Depth {
    /// Its n and k: a table, a file of refractiveindex.info, or `model-glass`.
    material: String,
    /// Its thickness.
    thickness: Quantity<Length>,
    /// The angle between the line of sight and its normal.
    angle: Quantity<Angle>,
    /// A guess of the temperature of the face that is seen.
    surface_temperature: Quantity<Temperature>,
    /// A guess of that of the other face.
    back_temperature: Quantity<Temperature>,
    /// The instrument's wavelengths, such as `[4.8um, 8um]`.
    band: [Quantity<Length>; 2],
    /// How many it has, evenly spread.
    points: NonZeroU16,
    /// The noise at each, relative to the radiance.
    noise: Quantity<Ratio>,
    /// The shape to fit: `linear`, the default, `layers` or `free`.
    #[serde(default)]
    profile_shape: ProfileShape,
    /// How many equal layers the shape `layers` has.
    layer_count: Option<u16>,
    /// The temperature of a plate behind the window.
    heater_temperature: Option<Quantity<Temperature>>,
    /// That plate's emissivity. The default is 1.
    heater_emissivity: Option<Quantity<Ratio>>,
    /// The relative standard uncertainty of n. The default is 0.2%.
    n_uncertainty: Option<Quantity<Ratio>>,
    /// The relative standard uncertainty of k. The default is 30%, and 2% for `model-glass`.
    k_uncertainty: Option<Quantity<Ratio>>,
    /// The relative standard uncertainty of the radiance's scale. The default is 0.5%, and 0.1% with
    /// `model-glass`.
    radiance_uncertainty: Option<Quantity<Ratio>>,
    /// How many wavelengths to choose. The default is 4.
    choose: Option<NonZeroU8>,
}

impl Experiment for Depth {
    const MODEL: &'static str = "depth";

    fn forecast(self, files: &dyn Resolver) -> Result<Vec<Forecast>, Refusal> {
        let shape = self.profile_shape.with(self.layer_count)?;
        if shape == Shape::Gaussian {
            return Err(Refusal::new("a hot layer cannot be planned", "plan for the shape `free`"));
        }
        let resolve = |field: &str, path: &str| files.resolve(field, path);
        let stack = Stack::single(self.material.clone(), self.thickness, resolve)?;
        let wavelengths = stack::spread(self.band, self.points.get());
        let (prospect, mut lines) = self.expect(&stack, &wavelengths, shape)?;

        let chosen = prospect.choose(shape, self.choose.map_or(4, |count| count.get().into()));
        for (number, &at) in (1..).zip(&chosen) {
            let reach = prospect.reach(at) * self.thickness.si() * 1e6;
            let line = Forecast::figure(format!("wavelength_{number}"), "m", wavelengths[at]);
            lines.push(line.noted(format!("it sees {reach:.0} um deep")));
        }
        let few: Vec<f64> = chosen.iter().map(|&at| wavelengths[at]).collect();
        let (_, alone) = self.expect(&stack, &few, shape)?;
        let measured = alone.into_iter().filter(|line| line.sensitivity.is_some());
        lines.extend(measured.map(|line| {
            Forecast { quantity: line.quantity + "_chosen", ..line }
                .noted("from the chosen wavelengths alone")
        }));
        Ok(lines)
    }
}

impl Depth {
    fn line(&self) -> [f64; 2] {
        let surface = self.surface_temperature.si();
        [surface, self.back_temperature.si() - surface]
    }

    fn expect(
        &self,
        stack: &Stack,
        wavelengths: &[f64],
        shape: Shape,
    ) -> Result<(Prospect, Vec<Forecast>), Refusal> {
        let heater = stack::heater(self.heater_temperature, self.heater_emissivity)?;
        let sample = Sample { heater, ..stack.sample(wavelengths, self.angle)? };
        let noise = positive("noise", share("noise", self.noise)?)?;
        // No real sample is made of the model's glass, so only a scene can follow such a plan.
        let stated = [self.n_uncertainty, self.k_uncertainty, self.radiance_uncertainty];
        let bench = Bench::new(stated, self.material == stack::MODEL_GLASS)?;
        let depths = middles(DEPTHS);
        let settings = Settings {
            shape,
            paper: false,
            noise: Some(noise),
            depths: depths.clone(),
            variations: bench.variations(&sample),
            radiance_uncertainty: bench.radiance,
        };
        let estimator = Estimator::new(&sample, settings);
        let report = Report {
            shape,
            depths,
            reach: estimator.reach(),
            thickness: thickness(stack),
            heat_flux: None,
            is_one_material: true,
        };
        let prospect = Prospect::new(&sample, self.line(), noise);
        let found = estimator.estimate(&prospect.spectrum()).map_err(Doubt::from);
        let lines = self.lines(&report, &found, prospect.sensitivities());
        Ok((prospect, lines))
    }

    fn lines(
        &self,
        report: &Report,
        found: &Result<Profile, Doubt>,
        sensitivities: [f64; 2],
    ) -> Vec<Forecast> {
        let ([surface, rise], thickness) = (self.line(), self.thickness.si());
        let mut lines = vec![Forecast::figure("surface_temperature", "K", surface)];
        let profile = match found {
            Ok(profile) => profile,
            Err(reason) => return lines.into_iter().map(|line| line.noted(reason)).collect(),
        };
        lines[0] =
            lines[0].clone().measured(sensitivities[0] * surface, profile.surface.uncertainty());
        if report.shape == Shape::Linear {
            let line = Forecast::figure("gradient", "K/m", rise / thickness);
            lines.push(match report.results(found)[1].uncertainty() {
                Some(uncertainty) => line.measured(sensitivities[1] * rise.abs(), uncertainty),
                None => line.noted("the sample is opaque at these wavelengths"),
            });
        }
        for (index, depth) in report.depths.iter().enumerate() {
            let name = format!("temperature_at_{:.0}um", depth * thickness * 1e6);
            let (point, note) = report.point(found, index);
            let resolved =
                point.map(|it| format!("resolution {:.0} um", it.resolution * thickness * 1e6));
            lines.push(Forecast {
                uncertainty: point.map(|point| point.temperature.uncertainty()),
                note: note.map(String::from).or(resolved),
                ..Forecast::figure(name, "K", surface + rise * depth)
            });
        }
        lines.push(Forecast::figure(
            "degrees_of_freedom",
            "1",
            (profile.freedom * 100.0).round() / 100.0,
        ));
        lines
    }
}
