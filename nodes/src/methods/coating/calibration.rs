//! `calibration.yaml`, which one run writes and others read.

use std::fmt;

use serde::Deserialize;
use serde_json::Value;
use serde_saphyr::Spanned;
use thermopipe_formats::{FormatError, yaml};
use thermopipe_physics::methods::coating::{Calibration, Material, Stack};
use thermopipe_schemas::Quantity;
use thermopipe_schemas::units::{
    Angle, Diffusivity, Effusivity, Frequency, HeatTransfer, Length, Time,
};

use super::{Layers, Range, SEE_MANUAL, Span, Substrate};
use crate::api::estimator::Method;
use crate::api::fields::{Fitted, OrZero, Signed};
use crate::sources::recording::{path_of, yaml_of};
use crate::{PlanContext, Planned, Refusal, Resource};

/// Its name in a run's folder.
pub(crate) const FILE_NAME: &str = "calibration.yaml";
const VERSION: u64 = 1;
const MAKE_ONE: &str = "give the `calibration.yaml` that `coating_calibrate.yaml` writes";

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Fields {
    #[serde(rename = "version")]
    _version: u64,
    method: Method,
    simulated: bool,
    warnings: Vec<String>,
    layers: Layers<LayerFields>,
    total: Judgement,
    substrate: Substrate,
    heat_transfer: OrZero<HeatTransfer>,
    phase_offset: Quantity<Angle>,
    delay: Quantity<Signed<Time>>,
    phase_noise: Spanned<Quantity<Angle>>,
    frequency_range: [Quantity<Frequency>; 2],
    covariance: Spanned<Vec<Vec<f64>>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct LayerFields {
    name: String,
    diffusivity: Quantity<Fitted<Diffusivity>>,
    effusivity: Quantity<Fitted<Effusivity>>,
    expected: Range,
    calibrated: Span,
    held_out: Judgement,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Judgement {
    rms: Option<OrZero<Length>>,
    unexplained: OrZero<Length>,
}

/// The content of a calibration file. It displays as that file.
#[derive(Debug, Clone)]
pub(crate) struct CalibrationFile {
    pub calibration: Calibration,
    pub method: Method,
    pub simulated: bool,
    /// Of each layer; one may be empty.
    pub names: Vec<String>,
    /// For each layer and the total, the error on coupons held out; NaN if none was.
    pub held_out_rms: Vec<f64>,
    /// Doubts, which every thickness inherits.
    pub warnings: Vec<String>,
}

impl CalibrationFile {
    /// The file that a node's field `calibration` names.
    pub fn of_node(context: &PlanContext<'_>, path: &str) -> Result<Self, Refusal> {
        let file = Self::read(&context.resolve("calibration", path));
        file.map_err(|error| Refusal::from(error).at("calibration"))
    }

    /// Reads a file, or that in a run's folder.
    pub fn read(resource: &Resource) -> Result<Self, FormatError> {
        #[derive(Deserialize)]
        #[serde(expecting = "the fields of a calibration")]
        struct Preamble {
            version: Option<Spanned<u64>>,
        }

        if let Resource::Path(folder) = resource
            && folder.join(FILE_NAME).is_file()
        {
            return Self::read(&Resource::Path(folder.join(FILE_NAME)));
        }
        let (path, text) = (path_of(resource), yaml_of(resource)?);
        let Some(Preamble { version: Some(version) }) = yaml::parse_file(path, &text, MAKE_ONE)?
        else {
            return Err(FormatError::new(path, "it is not a calibration", MAKE_ONE));
        };
        yaml::check_version(path, "calibrations", &version, VERSION)?;
        let fields: Fields = yaml::parse_file(path, &text, SEE_MANUAL)?;
        let layers = &fields.layers.0;
        let material = |it: &LayerFields| Material {
            diffusivity: it.diffusivity.si(),
            effusivity: it.effusivity.si(),
        };
        let ideal =
            fields.substrate.under(layers.iter().map(material).collect(), fields.heat_transfer.0);
        let judgements = || layers.iter().map(|it| &it.held_out).chain([&fields.total]);
        let calibration = Calibration {
            stack: Stack { offset: fields.phase_offset.si(), delay: fields.delay.si(), ..ideal },
            covariance: fields.covariance.value.concat(),
            expected: layers.iter().map(|it| it.expected.0).collect(),
            calibrated: layers.iter().map(|it| it.calibrated.0).collect(),
            band: fields.frequency_range.map(Quantity::si),
            noise: fields.phase_noise.value.si(),
            excess: judgements().map(|it| it.unexplained.0).collect(),
        };
        if calibration.noise < 1e-6 {
            let at = fields.phase_noise.referenced;
            return Err(yaml::fault(
                path,
                at,
                "no phase is free of noise",
                "write one such as `0.1deg`",
            ));
        }
        if !calibration.has_valid_covariance() {
            let cause = format!("this is not the covariance of {} layers", layers.len());
            return Err(yaml::fault(path, fields.covariance.referenced, cause, MAKE_ONE));
        }
        Ok(Self {
            calibration,
            method: fields.method,
            simulated: fields.simulated,
            names: layers.iter().map(|it| it.name.clone()).collect(),
            held_out_rms: judgements()
                .map(|it| it.rms.as_ref().map_or(f64::NAN, |it| it.0))
                .collect(),
            warnings: fields.warnings,
        })
    }

    /// Marks the plan of a node that uses it, if it is simulated.
    pub fn label(&self, mut planned: Planned) -> Planned {
        if self.simulated {
            planned.simulated = true;
            planned = planned.note("the calibration is from simulated coupons");
        }
        planned
    }

    fn judgement(&self, index: usize) -> String {
        let rms = Some(self.held_out_rms[index]).filter(|it| it.is_finite());
        let [rms, excess] = [rms, Some(self.calibration.excess[index])]
            .map(|it| it.map_or("null".into(), |it| format!("{}um", number(it * 1e6, 3))));
        format!("{{rms: {rms}, unexplained: {excess}}}")
    }
}

/// A number to so many digits, as short as it can be written.
fn number(value: f64, digits: usize) -> String {
    let rounded: f64 = format!("{value:.*e}", digits - 1).parse().unwrap_or(value);
    match rounded.abs() {
        0.0 | 1e-3..1e9 => rounded.to_string(),
        _ => format!("{rounded:e}"),
    }
}

impl fmt::Display for CalibrationFile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Calibration { stack, covariance, expected, calibrated, band, noise, .. } =
            &self.calibration;
        let exact = |value: f64| number(value, 10);
        let range =
            |[low, high]: [f64; 2]| format!("[{}um, {}um]", exact(low * 1e6), exact(high * 1e6));
        let material = |Material { diffusivity, effusivity }: Material, indent: &str| {
            let (diffusivity, effusivity) = (exact(diffusivity), exact(effusivity));
            format!("{indent}diffusivity: {diffusivity}\n{indent}effusivity: {effusivity}")
        };
        let source = if self.simulated { "simulated coupons" } else { "coupons" };
        writeln!(f, "# A coating's calibration, from {source}. Numbers without a unit are SI.")?;
        writeln!(f, "version: {VERSION}")?;
        writeln!(f, "method: {}", if self.method == Method::Paper { "paper" } else { "best" })?;
        writeln!(f, "simulated: {}", self.simulated)?;
        // A string of JSON is one of YAML, whatever the user's text holds.
        writeln!(f, "warnings:{}", if self.warnings.is_empty() { " []" } else { "" })?;
        for warning in &self.warnings {
            writeln!(f, "  - {}", Value::from(warning.as_str()))?;
        }
        writeln!(f, "layers:")?;
        for (index, name) in self.names.iter().enumerate() {
            writeln!(f, "  - name: {}", Value::from(name.as_str()))?;
            writeln!(f, "{}", material(stack.layers[index], "    "))?;
            writeln!(f, "    expected: {}", range(expected[index]))?;
            writeln!(f, "    calibrated: {}", range(calibrated[index]))?;
            writeln!(f, "    held_out: {}", self.judgement(index))?;
        }
        writeln!(f, "total: {}", self.judgement(self.names.len()))?;
        writeln!(f, "substrate:\n{}", material(stack.substrate, "  "))?;
        if let Some(thickness) = stack.substrate_thickness {
            writeln!(f, "  thickness: {}um", exact(thickness * 1e6))?;
        }
        writeln!(f, "heat_transfer: {}", exact(stack.heat_transfer))?;
        writeln!(f, "phase_offset: {}deg", exact(stack.offset))?;
        writeln!(f, "delay: {}us", exact(stack.delay * 1e6))?;
        writeln!(f, "phase_noise: {}deg", number(*noise, 4))?;
        writeln!(f, "frequency_range: [{}Hz, {}Hz]", exact(band[0]), exact(band[1]))?;
        writeln!(
            f,
            "# Of each ln(diffusivity), each ln(effusivity), the offset in deg, and the delay in s."
        )?;
        writeln!(f, "covariance:")?;
        for row in covariance.chunks(stack.properties().len()) {
            let row: Vec<String> = row.iter().map(|&value| number(value, 12)).collect();
            writeln!(f, "  - [{}]", row.join(", "))?;
        }
        Ok(())
    }
}
