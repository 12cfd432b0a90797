//! The `phase-lock-in` node: the phases of a table's rows, from the signals of their recordings.

use std::collections::{HashMap, VecDeque};

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;
use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_physics::imaging::frame::{Frame, Shape};
use thermopipe_physics::methods::lock_in::design::Drift;
use thermopipe_physics::methods::lock_in::{LockIn, Outcome, Settings};
use thermopipe_schemas::phases::{Row, Sample};
use thermopipe_schemas::units::{Angle, Delay};
use thermopipe_schemas::{Kind, Quantity};

use crate::sources::region_source::signals::{self, Signal};
use crate::{
    Input, InputPort, Node, NodeConfig, NodeError, OutputPort, Outputs, PlanContext, Planned,
    Refusal,
};

/// In degrees. A phase this uncertain has an amplitude of under four times its noise.
const NOISIEST: f64 = 15.0;

/// Demodulates the signals of a `region-source`, and fills in the phases that samples lack.
///
/// All the frequencies of one recording are fitted together, with a linear drift.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct PhaseLockInConfig {
    /// The reference's own phase against the heating: `-45deg` for a thick, bare body.
    reference_phase: Option<Quantity<Angle>>,
    /// The warm-up to leave out of each recording.
    skip: Option<Quantity<Delay>>,
}

impl NodeConfig for PhaseLockInConfig {
    const TYPE: &'static str = "phase-lock-in";
    const INPUTS: &'static [InputPort] =
        &[InputPort::new("samples", &[Kind::Phases]), InputPort::new("input", &[Kind::Signals])];
    const OUTPUTS: &'static [OutputPort] = &[OutputPort::new("phases", Kind::Phases)];

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let header = context.input()?.clone();
        let node = PhaseLockIn {
            reference_phase: self.reference_phase.map_or(0.0, Quantity::si),
            skip: self.skip.map_or(f64::NEG_INFINITY, Quantity::si),
            schema: header.schema.clone(),
            take: None,
            waiting: VecDeque::new(),
            measured: HashMap::new(),
        };
        Ok(Planned::node(node, vec![header]))
    }
}

/// It holds the sums of one recording, and at most the rows of the table.
struct PhaseLockIn {
    reference_phase: f64,
    skip: f64,
    schema: SchemaRef,
    take: Option<Take>,
    waiting: VecDeque<Sample>,
    /// By the name of their sample.
    measured: HashMap<String, Vec<Row>>,
}

/// The recording that is being demodulated, as an image with one pixel for each of its signals.
struct Take {
    /// Each as it first came, or as it failed.
    signals: Vec<Signal>,
    frequencies: Vec<f64>,
    lock_in: LockIn,
    outcomes: Vec<Outcome>,
}

impl Take {
    /// `signals` are those of its first frame.
    fn new(signals: &[Signal], skip: f64) -> Self {
        let mut frequencies = Vec::new();
        for signal in signals {
            if !frequencies.contains(&signal.frequency) {
                frequencies.push(signal.frequency);
            }
        }
        let settings = Settings {
            frequencies: frequencies.clone(),
            harmonics: 1,
            drift: Drift::Linear,
            skip,
            referenced: signals[0].reference.is_some(),
            ..Settings::default()
        };
        let lock_in = LockIn::new(settings, Shape { height: 1, width: signals.len() });
        Self { signals: signals.into(), frequencies, lock_in, outcomes: Vec::new() }
    }

    fn push(&mut self, moment: &[Signal]) {
        let Some(time) = moment[0].time else { return self.signals = moment.into() };
        let means: Vec<f64> =
            moment.iter().map(|signal| *signal.mean.as_ref().unwrap_or(&0.0)).collect();
        // A recording may give two frames one time.
        let times = vec![time; moment.len() / self.signals.len()];
        for frame in Frame::split(means, &times) {
            self.lock_in.push(frame, moment[0].reference.unwrap_or(f64::NAN), &mut self.outcomes);
        }
    }

    /// Each signal's row, with the name of its sample.
    fn finish(mut self, reference_phase: f64) -> impl Iterator<Item = (String, Row)> {
        self.lock_in.finish(&mut self.outcomes);
        let outcome = self.outcomes.pop();
        self.signals.into_iter().enumerate().map(move |(pixel, signal)| {
            let Signal { file, sample, frequency, mean, .. } = signal;
            let phase = mean.and_then(|_| {
                let outcome =
                    outcome.as_ref().ok_or_else(|| format!("{file}: it has no frames"))?;
                let reading = outcome.as_ref().map_err(|reason| format!("{file}: {reason}"))?;
                let tone = self.frequencies.iter().take_while(|tone| **tone != frequency).count();
                let phasor = reading.maps.phasor(pixel, tone, 1.0);
                let uncertainty = phasor.phase_uncertainty.to_degrees();
                let phase = phasor.wave.arg().to_degrees() + reference_phase;
                let silent = || format!("{file}: the region is not modulated at this frequency");
                (uncertainty < NOISIEST).then_some((phase, uncertainty)).ok_or_else(silent)
            });
            (sample, Row { frequency, phase })
        })
    }
}

fn lacks_phase(row: &Row) -> bool {
    row.phase.is_err() && row.frequency > 0.0
}

impl PhaseLockIn {
    fn end_take(&mut self) {
        for (sample, row) in
            self.take.take().into_iter().flat_map(|take| take.finish(self.reference_phase))
        {
            self.measured.entry(sample).or_default().push(row);
        }
    }

    /// Sends the samples in their order, as soon as they are complete, or all at the end.
    fn send(&mut self, is_end: bool, out: &mut Outputs) -> Result<(), NodeError> {
        while let Some(mut sample) = self.waiting.pop_front_if(|sample| {
            let lacking = sample.rows.iter().filter(|row| lacks_phase(row)).count();
            is_end || self.measured.get(&sample.name).map_or(0, Vec::len) >= lacking
        }) {
            let mut measured = self.measured.remove(&sample.name).unwrap_or_default();
            for row in sample.rows.iter_mut().filter(|row| lacks_phase(row)) {
                if let Some(at) = measured.iter().position(|new| new.frequency == row.frequency) {
                    *row = measured.remove(at);
                }
            }
            out.send(sample.batch(&self.schema)?);
        }
        Ok(())
    }
}

impl Node for PhaseLockIn {
    fn batch(
        &mut self,
        input: Input,
        batch: RecordBatch,
        out: &mut Outputs,
    ) -> Result<(), NodeError> {
        if input.port == 0 {
            self.waiting.push_back(Sample::read(&batch)?);
            return self.send(false, out);
        }
        let signals = signals::read(&batch)?;
        for moment in signals.chunk_by(|a, b| (a.take, a.time) == (b.take, b.time)) {
            if self.take.as_ref().is_some_and(|take| take.signals[0].take != moment[0].take) {
                self.end_take();
            }
            self.take.get_or_insert_with(|| Take::new(moment, self.skip)).push(moment);
        }
        self.send(false, out)
    }

    fn finish(&mut self, out: &mut Outputs) -> Result<(), NodeError> {
        self.end_take();
        self.send(true, out)
    }
}
