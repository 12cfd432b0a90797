//! The `coating` model of `fit`: the thickness of each layer of each part.

use arrow_array::RecordBatch;
use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_physics::methods::coating::{Doubts, Gauge, Phase, Thickness};
use thermopipe_schemas::Kind;
use thermopipe_schemas::phases::Sample;
use thermopipe_schemas::results::{self, Measurement, Place, ResultWriter};
use thermopipe_schemas::{Code, Doubt};

use super::calibration::CalibrationFile;
use super::figures::Sweeps;
use super::{layer_label, with_total};
use crate::api::estimator::Method;
use crate::{
    Event, Input, InputPort, Node, NodeConfig, NodeError, OutputPort, Outputs, PlanContext,
    Planned, Refusal,
};

/// Measures the thickness of each layer of a coating, and their total, for each part.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct CoatingConfig {
    /// The `calibration.yaml` of this coating, or the folder of the run that wrote it.
    calibration: String,
    /// `best` starts from a table and knows the expected range; `paper` is one local fit.
    #[serde(default)]
    method: Method,
}

impl NodeConfig for CoatingConfig {
    const TYPE: &'static str = "fit";
    const MODEL: Option<&'static str> = Some("coating");
    const INPUTS: &'static [InputPort] = &[InputPort::new("input", &[Kind::Phases])];
    const OUTPUTS: &'static [OutputPort] = &[OutputPort::new("results", Kind::Results)];

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let file = CalibrationFile::of_node(context, &self.calibration)?;
        let node = Parts {
            file: file.clone(),
            method: self.method,
            name: context.name().into(),
            sweeps: Sweeps::default(),
            writer: context.result_writer(),
        };
        Ok(file.label(Planned::node(node, vec![results::header()])))
    }
}

struct Parts {
    file: CalibrationFile,
    method: Method,
    name: String,
    sweeps: Sweeps,
    writer: ResultWriter,
}

impl Parts {
    fn measure(&mut self, sample: &Sample) -> Vec<Measurement> {
        let (phases, lost) = phases_of(sample);
        let layers = self.file.names.len();
        let outcome = Gauge::part(&self.file.calibration, &phases, self.method == Method::Paper);
        let thickness: Option<Vec<f64>> = outcome
            .as_ref()
            .ok()
            .map(|(found, _)| found[..layers].iter().map(|it| it.value).collect());
        self.sweeps.add(&sample.name, &phases, thickness.as_deref(), &self.file.calibration);
        match outcome {
            Ok((found, doubts)) => {
                let row = |(index, name): (usize, &String)| {
                    measurement(name, &found[index])
                        .doubted(notes(&self.file, &found, doubts, index))
                        .doubted(lost.clone())
                };
                with_total("thickness", layers).iter().enumerate().map(row).collect()
            }
            Err(reason) => {
                let rows = unmeasured("thickness", layers, &reason.into()).into_iter();
                rows.map(|row| row.doubted(lost.clone())).collect()
            }
        }
    }
}

impl Node for Parts {
    fn batch(&mut self, _: Input, batch: RecordBatch, out: &mut Outputs) -> Result<(), NodeError> {
        let sample = Sample::read(&batch)?;
        let rows = self.measure(&sample).into_iter().map(|row| row.at(place_of(&sample.name)));
        out.send(self.writer.batch(&rows.collect::<Vec<_>>())?);
        Ok(())
    }

    fn event(&mut self, _: Input, event: Event, out: &mut Outputs) -> Result<(), NodeError> {
        let Event::Unmeasurable { reason } = event else { return Ok(()) };
        out.send(self.writer.batch(&unmeasured("thickness", self.file.names.len(), &reason))?);
        Ok(())
    }

    fn finish(&mut self, out: &mut Outputs) -> Result<(), NodeError> {
        crate::api::figures::store(
            &self.name,
            std::mem::take(&mut self.sweeps).figures("fitted"),
            out,
        )
    }
}

pub(super) fn place_of(sample: &str) -> Place {
    Place { sample: Some(sample.into()), ..Place::default() }
}

/// A sample's phases by rising frequency, and a note on those of its rows that have none.
pub(super) fn phases_of(sample: &Sample) -> (Vec<Phase>, Option<Doubt>) {
    let (mut phases, mut lost) = (Vec::new(), Vec::new());
    for row in &sample.rows {
        match &row.phase {
            &Ok((value, uncertainty)) => {
                phases.push(Phase { frequency: row.frequency, value, uncertainty })
            }
            Err(reason) => lost.push((row.frequency, reason)),
        }
    }
    phases.sort_by(|a, b| a.frequency.total_cmp(&b.frequency));
    let note = lost.first().map(|(frequency, reason)| {
        let row =
            if frequency.is_nan() { "a row".into() } else { format!("the row at {frequency} Hz") };
        match lost.len() - 1 {
            0 => format!("{row} is left out: {reason}"),
            more => format!("{row} and {more} more are left out: {reason}"),
        }
    });
    (phases, note.map(|note| Code::LeftOut.saying(note)))
}

pub(super) fn measurement(name: &str, thickness: &Thickness) -> Measurement {
    let Thickness { value, noise, calibration, range, model, .. } = *thickness;
    let budget =
        [("noise", noise), ("calibration", calibration), ("range", range), ("model", model)];
    Measurement::new(name, "m", value, budget)
}

pub(super) fn unmeasured(stem: &str, layers: usize, reason: &Doubt) -> Vec<Measurement> {
    with_total(stem, layers).iter().map(|name| Measurement::none(name, "m", reason)).collect()
}

/// The doubts on one of a part's thicknesses, of which the last is the total.
pub(crate) fn notes(
    file: &CalibrationFile,
    found: &[Thickness],
    doubts: Doubts,
    index: usize,
) -> Vec<Doubt> {
    let mut notes = Vec::new();
    for (layer, _) in found.iter().enumerate().filter(|(_, it)| it.outside) {
        let [low, high] = file.calibration.calibrated[layer].map(|it| it * 1e6);
        let label = layer_label(&file.names, layer);
        notes.push(
            Code::OutsideRange.saying(format!(
                "{label} is outside the calibrated range, {low:.1} to {high:.1} um"
            )),
        );
    }
    if found[index].unresolved {
        let label = layer_label(&file.names, index);
        notes.push(Code::Unresolved.saying(match file.names.len() {
            1 => format!("the phases say little more of {label} than its expected range does"),
            _ => format!("{label} cannot be told apart from the other layers: rely on the total"),
        }));
    }
    notes.extend(doubts.misfit.map(|ratio| {
        Code::Misfit.saying(format!("the phases miss the model by {ratio:.1} times their noise"))
    }));
    notes.extend(doubts.rival.map(|total| {
        Code::Ambiguous.saying(format!(
            "a total of {:.1} um fits about as well: measure at more frequencies",
            total * 1e6
        ))
    }));
    if doubts.outside_band {
        let [lowest, highest] = file.calibration.band;
        notes.push(Code::OutsideBand.saying(format!(
            "a frequency is outside the calibrated band, {lowest} to {highest} Hz"
        )));
    }
    notes.extend(
        file.warnings
            .iter()
            .map(|warning| Code::Calibration.saying(format!("in the calibration, {warning}"))),
    );
    notes
}
