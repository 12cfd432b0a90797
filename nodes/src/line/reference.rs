//! The `reference` node: bias and repeatability, from a part whose value is known.

use arrow_array::RecordBatch;
use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_schemas::Code;
use thermopipe_schemas::Kind;
use thermopipe_schemas::results::{self, Measurement, ResultWriter};

use super::amount::Amount;
use super::diffusivity_across;
use super::rows::{Row, rows};
use crate::{
    Input, InputPort, Node, NodeConfig, NodeError, OutputPort, Outputs, PlanContext, Planned,
    Refusal, Run,
};

const LEAST_WINDOWS: f64 = 5.0;
/// A bias of more standard uncertainties than this is not explained by the budget.
const SIGNIFICANT: f64 = 3.0;
const ALARM: &str = "reference";

/// Measures `bias` and `repeatability` on a reference part, each time that it passes.
///
/// The bias is the mean less the known value. The repeatability is the standard deviation from
/// window to window. A bias beyond three standard uncertainties is an alarm until the next check.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ReferenceConfig {
    /// The part's known value, with its uncertainty, such as `0.18mm2/s ± 0.5%`. Without it,
    /// nothing is checked.
    value: Option<Amount>,
    /// The id under which the controller announces it. Without one, all of the input is that part.
    part: Option<String>,
    /// The quantity to check.
    #[serde(default = "diffusivity_across")]
    quantity: String,
}

impl NodeConfig for ReferenceConfig {
    const TYPE: &'static str = "reference";
    const SPANS_PARTS: bool = true;
    const INPUTS: &'static [InputPort] =
        &[InputPort::new("input", &[Kind::Verdicts, Kind::Results])];
    const OUTPUTS: &'static [OutputPort] = &[OutputPort::new("results", Kind::Results)];

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let writer = context.result_writer();
        let node = Reference { config: self, writer, check: None, run: Run::default() };
        Ok(Planned::node(node, vec![results::header()]))
    }
}

/// Sums over the windows of one passage, about the known value.
pub(super) struct Check {
    known: Amount,
    last: Row,
    count: f64,
    sum: f64,
    squares: f64,
    uncertainties: f64,
}

impl Check {
    pub fn new(known: Amount) -> Self {
        Self { known, last: Row::default(), count: 0.0, sum: 0.0, squares: 0.0, uncertainties: 0.0 }
    }

    pub fn add(&mut self, row: &Row) {
        if let Some(value) = row.value.filter(|_| row.doubt.is_none()) {
            let error = value - self.known.value();
            self.count += 1.0;
            self.sum += error;
            self.squares += error * error;
            self.uncertainties += row.uncertainty.unwrap_or(0.0);
        }
        self.last = row.clone();
    }

    /// Why it has not passed.
    pub fn failure(&self) -> Option<String> {
        self.results()[0].doubt().map(|doubt| doubt.note().into())
    }

    /// The bias and the repeatability.
    fn results(&self) -> [Measurement; 2] {
        let (&Self { known, count, sum, squares, .. }, unit) = (self, self.last.unit.as_str());
        let few = format!("only {count} windows of the reference part were measured without doubt");
        let mismatch = known.mismatch(unit).map(|cause| Code::NotStated.saying(cause));
        if let Some(cause) =
            mismatch.or((count < LEAST_WINDOWS).then(|| Code::TooFewPoints.saying(few)))
        {
            return ["bias", "repeatability"].map(|name| Measurement::none(name, unit, &cause));
        }
        let bias = sum / count;
        let spread = ((squares - sum * bias).max(0.0) / (count - 1.0)).sqrt();
        let stated = known.measured.uncertainty;
        let explained = stated.hypot(self.uncertainties / count).hypot(spread / count.sqrt());
        let doubt = (bias.abs() > SIGNIFICANT * explained).then(|| {
            let share = 100.0 * bias / known.value();
            Code::ReferenceOff.saying(format!(
                "the reference part reads {share:+.2} %, which the budget does not explain"
            ))
        });
        let budget = [("noise", spread / count.sqrt()), ("reference", stated)];
        let of_spread = [("noise", spread / (2.0 * (count - 1.0)).sqrt())];
        [
            Measurement::new("bias", unit, bias, budget).doubted(doubt),
            Measurement::new("repeatability", unit, spread, of_spread),
        ]
    }
}

struct Reference {
    config: ReferenceConfig,
    writer: ResultWriter,
    check: Option<Check>,
    run: Run,
}

impl Reference {
    fn conclude(&mut self, out: &mut Outputs) -> Result<(), NodeError> {
        let Some(check) = self.check.take() else { return Ok(()) };
        let failure = check.failure();
        self.run.remember(&failure);
        match failure {
            Some(cause) => self.run.alarm(ALARM, cause),
            None => self.run.clear(ALARM),
        }
        out.send(self.writer.batch(&check.results().map(|row| row.at(check.last.place())))?);
        Ok(())
    }
}

impl Node for Reference {
    fn start(&mut self, run: &Run) -> Result<(), NodeError> {
        self.run = run.clone();
        let failure =
            run.recall::<Option<String>>().flatten().filter(|_| self.config.value.is_some());
        failure.into_iter().for_each(|cause| run.alarm(ALARM, cause));
        Ok(())
    }

    fn batch(&mut self, _: Input, batch: RecordBatch, out: &mut Outputs) -> Result<(), NodeError> {
        let Some(known) = self.config.value else { return Ok(()) };
        for row in rows(&batch) {
            if row.quantity != self.config.quantity || row.result_id.is_none() {
                continue;
            }
            if self.config.part.is_some() && row.sample != self.config.part {
                self.conclude(out)?;
                continue;
            }
            self.check.get_or_insert_with(|| Check::new(known)).add(&row);
        }
        Ok(())
    }

    fn finish(&mut self, out: &mut Outputs) -> Result<(), NodeError> {
        self.conclude(out)
    }
}
