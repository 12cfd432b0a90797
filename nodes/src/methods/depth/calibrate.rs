//! The `spectrum-calibrate` node: a spectrometer's signal becomes a radiance.

use arrow_array::RecordBatch;
use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_formats::FormatError;
use thermopipe_formats::spectra::{reflectance, reflectances, signal, table_by_wavelength};
use thermopipe_physics::methods::depth::calibration::{Bench, Readings, Response};
use thermopipe_physics::numerics::statistics::median;
use thermopipe_schemas::spectra::{self, RADIANCE, REFLECTANCE, SHIFTS, SIGNAL, UNCERTAINTY};
use thermopipe_schemas::units::{Radiance, Ratio, Temperature};
use thermopipe_schemas::{Header, Kind, Quantity};

use super::stack::ROUNDING;
use crate::api::estimator::Method;
use crate::api::fields::share;
use crate::sources::recording::{path_of, text_of};
use crate::{
    Input, InputPort, Node, NodeConfig, NodeError, OutputPort, Outputs, PlanContext, Planned,
    Refusal, Resource,
};

const ROOM_TEMPERATURE: f64 = 295.15;
/// A stated noise is overruled by a scatter that is this many times larger.
const NOISE_MARGIN: f64 = 1.5;

/// Turns a spectrometer's signal into radiance, by two opaque references at two temperatures.
///
/// Without `references`, spectra of radiance pass through.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct SpectrumCalibrateConfig {
    /// A table of `wavelength_um`, `reflectance_a`, `signal_a1`, `signal_a2`, and the same for b.
    ///
    /// In place of the reflectances it may have `signal_blackbody1` and `signal_blackbody2`.
    references: Option<String>,
    /// The temperatures of the signals 1 and 2.
    reference_temperatures: Option<[Quantity<Temperature>; 2]>,
    /// The noise of a reference's signal, as a radiance. By default the references show it.
    reference_noise: Option<Quantity<Radiance>>,
    /// The emissivity of the black body, if one was measured. The default is 1.
    blackbody_emissivity: Option<Quantity<Ratio>>,
    /// The temperature of the room. The default is 22degC.
    surroundings: Option<Quantity<Temperature>>,
    /// `best` fits all four signals; `paper` solves for three unknowns with three of them.
    #[serde(default)]
    method: Method,
}

impl NodeConfig for SpectrumCalibrateConfig {
    const TYPE: &'static str = "spectrum-calibrate";
    const INPUTS: &'static [InputPort] = &[InputPort::new("input", &[Kind::Spectra])];
    const OUTPUTS: &'static [OutputPort] = &[OutputPort::new("spectra", Kind::Spectra)];

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let input = context.input()?;
        let has = |name| input.schema.column_with_name(name).is_some();
        let references = match (&self.references, has(SIGNAL)) {
            (None, false) => return Ok(Planned::node(PassThrough, vec![input.clone()])),
            (Some(references), true) => context.resolve("references", references),
            (None, true) => {
                let message = "the spectrum is an instrument's signal, and not a radiance";
                return Err(Refusal::new(message, "give `references`").missing("references"));
            }
            (Some(_), false) => {
                let remedy = "leave out `references`, or name the column `signal`";
                return Err(Refusal::new("the spectrum is a radiance already", remedy));
            }
        };
        let (bench, doubts) = self.bench()?;
        let readings = read(&references, &input.wavelengths);
        let readings = readings.map_err(|error| Refusal::from(error).at("references"))?;
        let mut warnings = Vec::new();
        let noise = self.noise(bench.scatter(&readings), &mut warnings)?;
        let responses = |bench: Bench| -> Vec<Response> {
            readings.iter().map(|readings| bench.response(readings, noise)).collect()
        };
        let nominal = responses(bench);
        if !median(nominal.iter().map(Response::gain)).is_some_and(|gain| gain > 0.0) {
            let message = "the references' signals do not rise with their temperature";
            let remedy = "list the temperatures of the signals 1 and 2 in that order";
            return Err(Refusal::new(message, remedy).at("reference_temperatures"));
        }

        let (mut columns, mut shifted) = (vec![RADIANCE, UNCERTAINTY], Vec::new());
        for which in (0..2).filter(|&which| doubts[which] > 0.0) {
            let mut bench = bench;
            bench.temperatures[which] += doubts[which];
            shifted.push(responses(bench));
            columns.push(SHIFTS[which]);
        }
        if has(REFLECTANCE) {
            columns.push(REFLECTANCE);
        } else if self.surroundings.is_none() {
            let warning = "the spectrum has no `reflectance`, so the room's reflection stays in \
                           it: state `surroundings`";
            warnings.push(warning.into());
        }
        let header = spectra::header(input.wavelengths.clone(), &columns);
        let node = Calibrate { header: header.clone(), nominal, shifted, warnings };
        Ok(Planned::node(node, vec![header]))
    }
}

impl SpectrumCalibrateConfig {
    /// With the uncertainties of its two temperatures.
    fn bench(&self) -> Result<(Bench, [f64; 2]), Refusal> {
        const FIELD: &str = "reference_temperatures";
        let remedy = "give two, such as `[50degC, 75degC]`";
        let missing = || Refusal::new(format!("it needs `{FIELD}`"), remedy).missing(FIELD);
        let stated = self.reference_temperatures.ok_or_else(missing)?;
        if (stated[0].si() - stated[1].si()).abs() < 0.1 {
            return Err(Refusal::new("the references have one temperature", remedy).at(FIELD));
        }
        let emissivity = self.blackbody_emissivity.map(|it| share("blackbody_emissivity", it));
        let bench = Bench {
            temperatures: stated.map(Quantity::si),
            emissivity: emissivity.unwrap_or(Ok(1.0))?,
            room: self.surroundings.map_or(ROOM_TEMPERATURE, Quantity::si),
            paper: self.method == Method::Paper,
        };
        Ok((bench, stated.map(|it| it.measured().uncertainty)))
    }

    fn noise(&self, scatter: Option<f64>, warnings: &mut Vec<String>) -> Result<f64, Refusal> {
        match (self.reference_noise.map(|it| it.si().abs()), scatter) {
            (Some(stated), Some(found)) if found > NOISE_MARGIN * stated + 1e-9 => {
                warnings.push(format!(
                    "the references disagree by {found:.2e} W/m2/sr/um, which is used in place of \
                     `reference_noise`: check their reflectances"
                ));
                Ok(found)
            }
            (stated, found) => stated.or(found).ok_or_else(|| {
                let message = "references without reflectances cannot show their own noise";
                Refusal::new(message, "state `reference_noise`").missing("reference_noise")
            }),
        }
    }
}

/// The references at each of `wavelengths`.
fn read(file: &Resource, wavelengths: &[f64]) -> Result<Vec<Readings>, FormatError> {
    let (path, own) = (path_of(file), ["signal_a1", "signal_a2", "signal_b1", "signal_b2"]);
    let (table, listed) = table_by_wavelength(path, text_of(file)?, &own.map(signal))?;
    let black = ["signal_blackbody1", "signal_blackbody2"];
    let by_black_body = table.has(signal(black[0])) && !table.has(reflectance("reflectance_a"));
    let names = own.iter().chain(black.iter().filter(|_| by_black_body));
    let signals = names.map(|name| table.numbers(signal(name))).collect::<Result<Vec<_>, _>>()?;
    let stated = match by_black_body {
        true => None,
        false => {
            Some([reflectances(&table, "reflectance_a")?, reflectances(&table, "reflectance_b")?])
        }
    };
    let mut order: Vec<usize> = (0..listed.len()).collect();
    order.sort_by(|&a, &b| listed[a].total_cmp(&listed[b]));
    let at = |&wavelength: &f64| {
        let next = order.partition_point(|&row| listed[row] < wavelength * (1.0 - ROUNDING));
        let row = order.get(next).filter(|&&row| listed[row] <= wavelength * (1.0 + ROUNDING));
        let &row = row.ok_or_else(|| {
            let cause = format!("it has no row at the spectrum's {:.5} um", wavelength * 1e6);
            FormatError::new(path, cause, "record the references at the sample's wavelengths")
        })?;
        Ok(Readings {
            wavelength,
            signals: std::array::from_fn(|k| signals.get(k).map_or(0.0, |signal| signal[row])),
            reflectances: stated.as_ref().map(|[a, b]| [a[row], b[row]]),
        })
    };
    wavelengths.iter().map(at).collect()
}

struct PassThrough;

impl Node for PassThrough {
    fn batch(&mut self, _: Input, batch: RecordBatch, out: &mut Outputs) -> Result<(), NodeError> {
        out.send(batch);
        Ok(())
    }
}

struct Calibrate {
    header: Header,
    nominal: Vec<Response>,
    /// With a reference temperature one standard uncertainty off.
    shifted: Vec<Vec<Response>>,
    warnings: Vec<String>,
}

impl Node for Calibrate {
    fn batch(&mut self, _: Input, batch: RecordBatch, out: &mut Outputs) -> Result<(), NodeError> {
        self.warnings.drain(..).for_each(|warning| out.warn(warning));
        let signals = spectra::values(&batch, SIGNAL).ok_or("the spectra have no signal")?;
        let reflectances = spectra::values(&batch, REFLECTANCE);
        let apply = |responses: &[Response]| -> (Vec<f64>, Vec<f64>) {
            let rows = signals.iter().zip(responses.iter().cycle()).enumerate();
            rows.map(|(row, (&signal, response))| {
                response.radiance(signal, reflectances.map_or(0.0, |it| it[row]))
            })
            .unzip()
        };
        let (radiance, uncertainty) = apply(&self.nominal);
        let mut columns = vec![radiance, uncertainty];
        for responses in &self.shifted {
            let pairs = apply(responses).0.into_iter().zip(&columns[0]);
            columns.push(pairs.map(|(shifted, nominal)| shifted - nominal).collect());
        }
        columns.extend(reflectances.map(<[f64]>::to_vec));
        let origins = spectra::origins(&batch, self.nominal.len())?;
        out.send(spectra::batch(&self.header, &origins, columns)?);
        Ok(())
    }
}
