//! The `coating-calibration` model of `fit`: the layers' properties, from coupons.

use arrow_array::RecordBatch;
use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_physics::methods::coating::calibrate::{
    Calibrated, Coupon, Guess, Property, calibrate, recalibrate,
};
use thermopipe_physics::methods::coating::{Miss, Unmeasurable};
use thermopipe_schemas::Kind;
use thermopipe_schemas::phases::{self, Sample};
use thermopipe_schemas::results::{self, Measurement, ResultWriter};
use thermopipe_schemas::{Code, Doubt};

use super::calibration::{CalibrationFile, FILE_NAME};
use super::figures::Sweeps;
use super::fit::{phases_of, place_of, unmeasured};
use super::stack::StackFile;
use super::{layer_label, with_total};
use crate::api::estimator::{DIFFUSIVITY_UNIT, Method};
use crate::{
    Event, Input, InputPort, Node, NodeConfig, NodeError, OutputPort, Outputs, PlanContext,
    Planned, Refusal,
};

const EFFUSIVITY_UNIT: &str = "Ws0.5/m2/K";
const HELD_OUT_ERROR: &str = "held_out_error";
/// Each coupon's thicknesses are unknowns too, and the time goes as the cube of their number.
const MAX_THICKNESSES: usize = 256;
/// An error of more standard uncertainties is no chance.
const FAR_OFF: f64 = 4.0;

/// Finds a coating's properties from coupons of known thickness, and writes `calibration.yaml`.
///
/// Each coupon is also measured by a calibration on the others, which tests the result.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct CoatingCalibrationConfig {
    /// A YAML file with the layers, guesses of their properties, and the substrate.
    stack: String,
    /// `best` allows for the substrate's thickness, losses, the instrument and errors in the
    /// coupons' thickness; `paper` for none of these.
    #[serde(default)]
    method: Method,
}

impl NodeConfig for CoatingCalibrationConfig {
    const TYPE: &'static str = "fit";
    const MODEL: Option<&'static str> = Some("coating-calibration");
    const INPUTS: &'static [InputPort] = &[InputPort::new("input", &[Kind::Phases])];
    const OUTPUTS: &'static [OutputPort] = &[OutputPort::new("results", Kind::Results)];

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let stack = StackFile::read(&context.resolve("stack", &self.stack));
        let stack = stack.map_err(|error| Refusal::from(error).at("stack"))?;
        let (layers, stated) = (stack.names.len(), phases::layer_count(&context.input()?.schema));
        if stated != layers {
            let message = format!(
                "the stack has {layers} layers, and the coupons state the thickness of {stated}"
            );
            let remedy = "give their table a column for each layer, such as `thickness_1_um`, and \
                          their source `coupons: true`";
            return Err(Refusal::new(message, remedy).at("stack"));
        }
        let node = Coupons {
            stack,
            method: self.method,
            names: Vec::new(),
            coupons: Vec::new(),
            simulated: false,
            reason: None,
            node: context.name().into(),
            writer: context.result_writer(),
        };
        Ok(Planned::node(node, vec![results::header()]))
    }
}

struct Coupons {
    stack: StackFile,
    method: Method,
    names: Vec<String>,
    coupons: Vec<Coupon>,
    simulated: bool,
    /// Why there may be nothing to calibrate on.
    reason: Option<Doubt>,
    node: String,
    writer: ResultWriter,
}

impl Coupons {
    fn as_method(&self, guess: Guess) -> Guess {
        if self.method == Method::Paper { guess.as_published() } else { guess }
    }

    /// Up to a quarter of the coupons may be set aside as spoilt. Their names go to `odd`.
    fn calibrate(&mut self, odd: &mut Vec<String>) -> Result<Calibrated, Doubt> {
        let (count, most) = (self.coupons.len(), MAX_THICKNESSES / self.stack.names.len());
        if count == 0 {
            return Err(self.reason.clone().unwrap_or(Code::NoData.saying("there is no coupon")));
        }
        if count > most {
            return Err(Code::Coupons.saying(format!(
                "{count} coupons are too many for this stack: take up to {most}"
            )));
        }
        let guess = self.as_method(self.stack.guess.clone());
        loop {
            match calibrate(&guess, &self.coupons) {
                Err(Unmeasurable::OddCoupon(index)) if odd.len() < count / 4 => {
                    self.coupons.remove(index);
                    odd.push(self.names.remove(index));
                }
                outcome => return outcome.map_err(Doubt::from),
            }
        }
    }

    /// The name and the unit of each layer's properties, in the order of the fit.
    fn material_names(&self) -> impl Iterator<Item = (String, &'static str)> {
        let layers = self.stack.names.len();
        [("diffusivity", DIFFUSIVITY_UNIT), ("effusivity", EFFUSIVITY_UNIT)].into_iter().flat_map(
            move |(stem, unit)| (1..=layers).map(move |it| (format!("{stem}_{it}"), unit)),
        )
    }

    fn warnings(&self, found: &Calibrated) -> Vec<String> {
        let mut warnings = Vec::new();
        if found.misfits {
            let residual = found.residual;
            warnings.push(format!(
                "the coupons' phases miss the model by {residual:.2} deg, which is not just noise"
            ));
        }
        for &layer in &found.unvaried {
            warnings.push(format!(
                "{} has one thickness on all coupons",
                layer_label(&self.stack.names, layer)
            ));
        }
        if found.held_out.misses.is_empty() {
            warnings.push("there are too few coupons to hold one out and test it".into());
        }
        let failed = found.held_out.misses.iter().filter(|it| it.is_err()).count();
        if failed > 0 {
            warnings.push(format!("{failed} of the coupons cannot be measured when held out"));
        }
        if found.held_out.excess.iter().any(|&excess| excess > 0.0) {
            warnings.push(
                "coupons held out miss their stated thickness by more than the uncertainty".into(),
            );
        }
        warnings
    }

    fn property_rows(&self, found: &Calibrated) -> Vec<Measurement> {
        let guess = self.as_method(self.stack.guess.clone());
        let refit = |(source, stack): &(&'static str, _)| {
            let shifted = Guess { stack: Clone::clone(stack), ..self.stack.guess.clone() };
            (*source, recalibrate(&self.as_method(shifted), &self.coupons, &found.calibration))
        };
        let refits: Vec<_> = self.stack.shifted.iter().map(refit).collect();
        let instrument = [("phase_offset".to_owned(), "deg"), ("delay".to_owned(), "s")];
        let names =
            self.material_names().chain(instrument.into_iter().filter(|_| !guess.referenced));
        let row = |(index, (name, unit)): (usize, (String, &str))| {
            let Property { value, noise, coupons, guess: leant, model } = found.properties[index];
            let own = [
                ("noise", noise),
                ("coupon_uncertainty", coupons),
                ("guess", leant),
                ("model", model),
            ];
            let stated = refits.iter().map(|(source, values)| {
                (*source, values.as_ref().map_or(f64::NAN, |values| values[index] - value))
            });
            // The materials' properties are fitted as logarithms.
            let width = guess.widths.get(index);
            let (value, scale) = width.map_or((value, 1.0), |_| (value.exp(), value.exp()));
            let budget = own.into_iter().chain(stated).map(|(source, it)| (source, it * scale));
            let is_guessed = width.is_some_and(|width| leant > 0.5 * width || noise > 0.5);
            Measurement::new(&name, unit, value, budget).doubted(is_guessed.then_some(
                Code::Coupons.saying("the coupons say little of it, so it rests on the guess"),
            ))
        };
        names.enumerate().map(row).collect()
    }

    fn held_out_rows(&self, found: &Calibrated) -> Vec<Measurement> {
        let (layers, held_out) = (self.stack.names.len(), &found.held_out);
        let count = held_out.misses.iter().flatten().count() as f64;
        let summary = |(name, &rms): (&String, &f64)| match rms.is_finite() {
            true => Measurement::new(name, "m", rms, [("noise", rms / (2.0 * count).sqrt())]),
            false => Measurement::none(
                name,
                "m",
                Code::Coupons.saying("no coupon could be held out and measured"),
            ),
        };
        let mut rows: Vec<_> =
            with_total("held_out_rms", layers).iter().zip(&held_out.rms).map(summary).collect();
        let names = with_total(HELD_OUT_ERROR, layers);
        let row = |(name, miss): (&String, &Miss)| {
            let doubt = Code::Coupons.saying("far from the stated thickness: check this coupon");
            Measurement::new(
                name,
                "m",
                miss.error,
                [("fit", miss.measured), ("coupon_uncertainty", miss.stated)],
            )
            .doubted((miss.deviations().abs() > FAR_OFF).then_some(doubt))
        };
        for (coupon, misses) in self.names.iter().zip(&held_out.misses) {
            let own = match misses {
                Ok(misses) => names.iter().zip(misses).map(row).collect(),
                Err(reason) => unmeasured(HELD_OUT_ERROR, layers, &(*reason).into()),
            };
            rows.extend(own.into_iter().map(|row| row.at(place_of(coupon))));
        }
        rows
    }
}

impl Node for Coupons {
    fn batch(&mut self, _: Input, batch: RecordBatch, out: &mut Outputs) -> Result<(), NodeError> {
        let sample = Sample::read(&batch)?;
        let (phases, lost) = phases_of(&sample);
        if let Some(lost) = lost.map(|lost| format!("coupon `{}`: {lost}", sample.name)) {
            out.warn(&lost);
            self.reason = Some(Code::LeftOut.saying(lost));
        }
        if !phases.is_empty() {
            self.simulated |= sample.simulated;
            self.names.push(sample.name);
            self.coupons.push(Coupon { thickness: sample.thickness, phases });
        }
        Ok(())
    }

    fn event(&mut self, _: Input, event: Event, _: &mut Outputs) -> Result<(), NodeError> {
        let Event::Unmeasurable { reason } = event else { return Ok(()) };
        self.reason = Some(reason);
        Ok(())
    }

    fn finish(&mut self, out: &mut Outputs) -> Result<(), NodeError> {
        let mut odd = Vec::new();
        let mut rows: Vec<Measurement> = match self.calibrate(&mut odd) {
            Err(reason) => self
                .material_names()
                .map(|(name, unit)| Measurement::none(&name, unit, &reason))
                .collect(),
            Ok(found) => {
                let file = CalibrationFile {
                    calibration: found.calibration.clone(),
                    method: self.method,
                    simulated: self.simulated,
                    names: self.stack.names.clone(),
                    held_out_rms: found.held_out.rms.clone(),
                    warnings: self.warnings(&found),
                };
                out.file(FILE_NAME, file.to_string().into_bytes());
                let mut sweeps = Sweeps::default();
                for (name, coupon) in self.names.iter().zip(&self.coupons) {
                    sweeps.add(name, &coupon.phases, Some(&coupon.thickness), &found.calibration);
                }
                crate::api::figures::store(&self.node, sweeps.figures("stated"), out)?;
                let properties = self.property_rows(&found).into_iter();
                properties
                    .map(|row| {
                        row.doubted(file.warnings.iter().map(|note| Code::Calibration.saying(note)))
                    })
                    .chain(self.held_out_rows(&found))
                    .collect()
            }
        };
        for coupon in odd {
            let reason = Code::Coupons
                .saying("its phases do not fit the stack that the others show, so it is left out");
            out.warn(format!("coupon `{coupon}`: {reason}"));
            let own = unmeasured(HELD_OUT_ERROR, self.stack.names.len(), &reason);
            rows.extend(own.into_iter().map(|row| row.at(place_of(&coupon))));
        }
        out.send(self.writer.batch(&rows)?);
        Ok(())
    }
}
