//! The `depth` model of `fit`: temperature against depth, from spectra of thermal emission.

pub(crate) mod config;
mod figures;
mod rows;

use std::ops::Range;

use arrow_array::RecordBatch;
use rayon::prelude::*;
use thermopipe_physics::methods::depth::{Estimator, Profile, Settings, Spectrum};
use thermopipe_schemas::Doubt;
use thermopipe_schemas::results::{self, ResultWriter};
use thermopipe_schemas::spectra::{self, Origin, RADIANCE, REFLECTANCE, SHIFTS, UNCERTAINTY};
use thermopipe_schemas::{Kind, Quantity};

pub use self::config::DepthConfig;
pub(crate) use self::rows::Report;
use super::bench::Bench;
use super::stack;
use super::stack::{MODEL_GLASS, Stack, span, within};
use crate::api::estimator::Method;
use crate::api::fields::share;
use crate::{
    Event, Input, InputPort, Node, NodeConfig, NodeError, OutputPort, Outputs, PlanContext,
    Planned, Refusal,
};

impl NodeConfig for DepthConfig {
    const TYPE: &'static str = "fit";
    const MODEL: Option<&'static str> = Some("depth");
    const INPUTS: &'static [InputPort] = &[InputPort::new("input", &[Kind::Spectra])];
    const OUTPUTS: &'static [OutputPort] =
        &[OutputPort::new("results", Kind::Results), OutputPort::new("profile", Kind::Profiles)];

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let input = context.input()?;
        if input.schema.column_with_name(RADIANCE).is_none() {
            let remedy = "put a `spectrum-calibrate` node before it";
            return Err(Refusal::new("its input is a signal, and not a radiance", remedy));
        }
        let stack = Stack::open(self.layers(), |field, path| context.resolve(field, path))?;
        let mut warnings = Vec::new();
        let used = self.select(&input.wavelengths, &stack, &mut warnings)?;
        let mut sample = stack.sample(&input.wavelengths[used.clone()], self.angle)?;
        sample.heater = stack::heater(self.heater_temperature, self.heater_emissivity)?;
        sample.polarisation = self.polarisation.map(Into::into);
        sample.surroundings = self.surroundings.map(Quantity::si);
        sample.reflection_removed = input.schema.column_with_name(REFLECTANCE).is_some();

        let (shape, depths) = (self.profile_shape.with(self.layer_count)?, self.depths()?);
        let stated = [self.n_uncertainty, self.k_uncertainty, self.radiance_uncertainty];
        let bench = Bench::new(stated, context.is_simulated())?;
        let settings = Settings {
            shape,
            paper: self.method == Method::Paper,
            noise: self.noise.map(|noise| share("noise", noise)).transpose()?,
            depths: depths.clone(),
            variations: self.variations(&stack, &sample, bench),
            radiance_uncertainty: bench.radiance,
        };
        let estimator = Estimator::new(&sample, settings);
        let report = Report {
            shape,
            depths,
            thickness: config::thickness(&stack),
            reach: estimator.reach(),
            heat_flux: self.heat_flux(shape)?.map(Quantity::measured),
            is_one_material: sample.slabs.len() == 1,
        };
        let node = Depth {
            name: context.name().into(),
            writer: context.result_writer(),
            wavelengths: input.wavelengths.len(),
            undrawn: Some(input.wavelengths[used.clone()].to_vec()),
            used,
            estimator,
            report,
            warnings,
        };
        let mut planned = Planned::node(node, vec![results::header(), rows::profile_header()]);
        if self.radiance_uncertainty.is_none() && !context.is_simulated() {
            planned = planned.note(format!(
                "the radiance's scale is taken as good to {}%; if the spectrometer was just \
                 calibrated, set `radiance_uncertainty`",
                100.0 * bench.radiance
            ));
        }
        if self.k_uncertainty.is_none() && !context.is_simulated() {
            planned = planned.note(format!(
                "k is taken as good to {}%, as in a published table, which limits all below the \
                 surface; if yours is the sample's own, set `k_uncertainty`",
                100.0 * bench.k
            ));
        }
        Ok(match stack.layers().any(|layer| layer.material == MODEL_GLASS) {
            true => planned.note("`model-glass` is a dispersion formula, and no real material"),
            false => planned,
        })
    }
}

impl DepthConfig {
    /// The places of the wavelengths that lie in the band and in the materials' tables.
    fn select(
        &self,
        all: &[f64],
        stack: &Stack,
        warnings: &mut Vec<String>,
    ) -> Result<Range<usize>, Refusal> {
        let places = |is_in: &dyn Fn(&f64) -> bool| {
            Some(all.iter().position(is_in)?..all.iter().rposition(is_in)? + 1)
        };
        let band = self.band.map_or([0.0, 1.0], stack::ends);
        let asked = places(&|&at| within(band, at)).ok_or_else(|| {
            let ends = [all.first(), all.last()].map(|end| end.copied().unwrap_or_default());
            let message = format!("the spectrum, at {}, lies outside `band`", span(ends));
            Refusal::new(message, "check the units of both").at("band")
        })?;
        // With none in the tables, making the sample tells which table is at fault.
        let known = places(&|&at| within(band, at) && within(stack.range(), at));
        let known = known.unwrap_or(asked.clone());
        if known != asked {
            warnings.push(format!(
                "{} of the spectrum's wavelengths lie outside the material's table, which covers \
                 {}, and are left out",
                asked.len() - known.len(),
                span(stack.range())
            ));
        }
        Ok(known)
    }
}

struct Depth {
    name: String,
    /// How many each spectrum has, and which of them are fitted.
    wavelengths: usize,
    used: Range<usize>,
    /// The fitted wavelengths, until the first spectrum has been drawn.
    undrawn: Option<Vec<f64>>,
    estimator: Estimator,
    report: Report,
    writer: ResultWriter,
    warnings: Vec<String>,
}

impl Depth {
    fn spectrum(&self, batch: &RecordBatch, index: usize) -> Spectrum {
        let part = |name: &str| {
            Some(
                spectra::values(batch, name)?[index * self.wavelengths..][self.used.clone()]
                    .to_vec(),
            )
        };
        let shift = |name: &&str| Some(("reference_temperatures", part(name)?));
        Spectrum {
            radiance: part(RADIANCE).unwrap_or_default(),
            uncertainty: part(UNCERTAINTY).unwrap_or_default(),
            shifts: SHIFTS.iter().filter_map(shift).collect(),
        }
    }

    fn send(
        &mut self,
        origins: &[Origin],
        found: &[Result<Profile, Doubt>],
        out: &mut Outputs,
    ) -> Result<(), NodeError> {
        self.warnings.drain(..).for_each(|warning| out.warn(warning));
        let results = origins.iter().zip(found).flat_map(|(origin, found)| {
            let place = rows::place(origin);
            self.report.results(found).into_iter().map(move |row| row.at(place.clone()))
        });
        out.send(self.writer.batch(&results.collect::<Vec<_>>())?);
        out.send_on(1, self.report.profiles(&self.name, origins, found)?);
        Ok(())
    }
}

impl Node for Depth {
    fn batch(&mut self, _: Input, batch: RecordBatch, out: &mut Outputs) -> Result<(), NodeError> {
        let origins = spectra::origins(&batch, self.wavelengths)?;
        let estimate =
            |index| self.estimator.estimate(&self.spectrum(&batch, index)).map_err(Doubt::from);
        let found: Vec<_> = (0..origins.len()).into_par_iter().map(estimate).collect();
        if let Some(first) = found.first()
            && let Some(wavelengths) = self.undrawn.take()
        {
            let (spectrum, profile) = (self.spectrum(&batch, 0), first.as_ref().ok());
            let figures = figures::draw(&self.report, &wavelengths, &spectrum, profile);
            crate::api::figures::store(&self.name, figures, out)?;
        }
        self.send(&origins, &found, out)
    }

    fn event(&mut self, _: Input, event: Event, out: &mut Outputs) -> Result<(), NodeError> {
        let Event::Unmeasurable { reason } = event else { return Ok(()) };
        self.send(&[Origin::default()], &[Err(reason)], out)
    }
}
