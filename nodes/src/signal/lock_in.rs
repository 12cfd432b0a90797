//! The `lock-in` node: maps of amplitude and phase.

pub mod columns;
mod frequencies;
mod reference;

use std::num::{NonZeroU8, NonZeroU32};

use arrow_array::RecordBatch;
use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_physics::methods::lock_in::{LockIn, Outcome, Settings, Slip, Verdict, design};
use thermopipe_schemas::frames::Frames;
use thermopipe_schemas::results::{self, Measurement, Place, ResultWriter};
use thermopipe_schemas::units::Time;
use thermopipe_schemas::{Kind, Measured, Quantity};

use self::columns::MapWriter;
use self::frequencies::Frequencies;
use self::reference::{Reference, ReferenceConfig};
use crate::api::estimator::Method;
use crate::api::images::{frames_of, shape_of};
use crate::{
    Event, Input, InputPort, Node, NodeConfig, NodeError, OutputPort, Outputs, PlanContext,
    Planned, Refusal,
};

/// The header's quantity that says how many periods make one map, if there is more than one map.
pub const PERIODS_PER_MAP: &str = "periods_per_map";
const AMPLITUDE: &str = "amplitude_rms";

/// Fits each pixel with a mean, a drift and sinusoids, in one pass.
///
/// The fit is by least squares at the frames' true times, so it is exact for a broken number of
/// periods, lost frames and undersampling. The port `results` says whether the image as a whole
/// is modulated.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct LockInConfig {
    /// One frequency, a list such as `[1Hz, 2.5Hz]`, or `auto` to find the strongest.
    frequency: Frequencies,
    /// The highest multiple of each frequency to fit as well. The default is 1: none.
    harmonics: Option<NonZeroU8>,
    /// The baseline under the sinusoids.
    #[serde(default)]
    drift: Drift,
    /// `best` is least squares; `paper` is the four-image form, for one frequency and no harmonics.
    #[serde(default)]
    method: Method,
    /// The warm-up to leave out, counted from the first frame.
    skip: Option<Quantity<Time>>,
    /// Periods of the lowest frequency in one map. The default is one map of the whole recording.
    every: Option<NonZeroU32>,
    /// A recorded signal that sets the phase: `{region: {rows: [0, 7]}}` or `{table: lamp.csv}`.
    reference: Option<ReferenceConfig>,
    /// The value at which the camera clips. The default is the end of its integers' range.
    saturation: Option<f64>,
}

#[derive(Debug, Clone, Copy, Default, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum Drift {
    /// A constant.
    None,
    /// A straight line.
    #[default]
    Linear,
    /// A parabola, for a sample that is still warming up. It needs two periods or more.
    Quadratic,
}

impl NodeConfig for LockInConfig {
    const TYPE: &'static str = "lock-in";
    const INPUTS: &'static [InputPort] = &[InputPort::new("input", &[Kind::Frames])];
    const OUTPUTS: &'static [OutputPort] =
        &[OutputPort::new("maps", Kind::Maps), OutputPort::new("results", Kind::Results)];

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let input = context.input()?;
        let shape = shape_of(input)?;
        let four_image = self.method == Method::Paper;
        let settings = Settings {
            frequencies: self.frequency.0.iter().map(|frequency| frequency.value).collect(),
            harmonics: self.harmonics.filter(|_| !four_image).map_or(1, |it| it.get().into()),
            drift: match self.drift {
                _ if four_image => design::Drift::None,
                Drift::None => design::Drift::None,
                Drift::Linear => design::Drift::Linear,
                Drift::Quadratic => design::Drift::Quadratic,
            },
            four_image,
            skip: self.skip.map_or(f64::NEG_INFINITY, Quantity::si),
            every: self.every,
            referenced: self.reference.is_some(),
            saturation: self.saturation,
        };
        frequencies::check(&settings, input)?;

        let maps = MapWriter::new(context.name(), input, shape);
        let mut header = maps.header().clone();
        let every = self.every.map(|periods| Measured::exact(periods.get().into()));
        let lowest = self.frequency.0.iter().copied().min_by(|a, b| a.value.total_cmp(&b.value));
        for (name, value) in [("frequency", lowest), (PERIODS_PER_MAP, every)] {
            header.quantities.extend(value.map(|value| (name.to_owned(), value)));
        }
        let node = LockInNode {
            reference: self.reference.map(|it| it.open(context, shape)).transpose()?,
            timed: self.every.is_some(),
            clock_uncertainty: input
                .quantity("frame_rate")
                .map_or(0.0, |it| it.relative_uncertainty()),
            lock_in: Some(LockIn::new(settings, shape)),
            writer: context.result_writer(),
            maps,
        };
        Ok(Planned::node(node, vec![header, results::header()]))
    }
}

struct LockInNode {
    /// `None` once the input has said that it holds nothing.
    lock_in: Option<LockIn>,
    reference: Option<Reference>,
    /// Whether there are several maps, which their times tell apart.
    timed: bool,
    clock_uncertainty: f64,
    maps: MapWriter,
    writer: ResultWriter,
}

impl LockInNode {
    fn report(&mut self, outcomes: Vec<Outcome>, out: &mut Outputs) -> Result<(), NodeError> {
        for outcome in outcomes {
            let reading = match outcome {
                Ok(reading) => reading,
                Err(reason) => {
                    self.give_reason(&reason.to_string(), out)?;
                    continue;
                }
            };
            let time = self.timed.then_some(reading.time);
            let mut rows = Vec::new();
            for (index, (tone, verdict)) in reading.tones.iter().zip(&reading.verdicts).enumerate()
            {
                out.send(self.maps.batch(&reading, index, time)?);
                // Harmonics are often fitted only to keep them out of the fundamental.
                if tone.order == 1 || verdict.modulated {
                    let sample = Some(format!("{} Hz", tone.frequency as f32));
                    rows.push(self.summary(verdict).at(Place { time, sample, position: None }));
                }
            }
            out.send_on(1, self.writer.batch(&rows)?);
        }
        Ok(())
    }

    fn summary(&self, verdict: &Verdict) -> Measurement {
        let unit = self.maps.unit();
        let reason = match verdict {
            Verdict { pixels: 0, .. } => "every pixel is saturated or not a number",
            Verdict { modulated: false, slip: Some(slip), .. } => &off_frequency(slip),
            Verdict { modulated: false, .. } => {
                "no modulation above the noise at this frequency: check it, or set it to `auto`"
            }
            Verdict { amplitude, uncertainty, overshadowed, slip, .. } => {
                let leakage = overshadowed.then_some(
                    "a stronger signal was not fitted, and leaks into the map: check the \
                     frequency, add the other ones, or skip the warm-up",
                );
                let doubt = slip.as_ref().map(off_frequency).or(leakage.map(String::from));
                let budget = [("noise", *uncertainty)];
                return Measurement::new(AMPLITUDE, unit, *amplitude, budget).doubted(doubt);
            }
        };
        Measurement::none(AMPLITUDE, unit, reason)
    }

    fn give_reason(&mut self, reason: &str, out: &mut Outputs) -> Result<(), NodeError> {
        let row = Measurement::none(AMPLITUDE, self.maps.unit(), reason);
        out.send_on(1, self.writer.batch(&[row])?);
        out.unmeasurable(reason);
        Ok(())
    }
}

fn off_frequency(&Slip { frequency, uncertainty, loss }: &Slip) -> String {
    let digits = (-uncertainty.log10()).ceil().clamp(1.0, 7.0) as usize;
    format!(
        "the signal is at {frequency:.digits$} Hz, so its amplitude comes out {:.1} % low and its \
         phase is shifted: state that frequency, or `auto`, or give a `reference`",
        100.0 * loss
    )
}

impl Node for LockInNode {
    fn batch(&mut self, _: Input, batch: RecordBatch, out: &mut Outputs) -> Result<(), NodeError> {
        let Some(lock_in) = &mut self.lock_in else { return Ok(()) };
        let mut outcomes = Vec::new();
        for (frame, &index) in frames_of(&batch)?.into_iter().zip(Frames::try_new(&batch)?.index) {
            let reference = self.reference.as_ref().map_or(f64::NAN, |it| it.at(index, &frame));
            lock_in.push(frame, reference, &mut outcomes);
        }
        self.report(outcomes, out)
    }

    fn event(&mut self, _: Input, event: Event, out: &mut Outputs) -> Result<(), NodeError> {
        let Event::Unmeasurable { reason } = event else { return Ok(()) };
        self.lock_in = None;
        self.give_reason(&reason, out)
    }

    fn finish(&mut self, out: &mut Outputs) -> Result<(), NodeError> {
        let Some(mut lock_in) = self.lock_in.take() else { return Ok(()) };
        let mut outcomes = Vec::new();
        lock_in.finish(&mut outcomes);
        self.report(outcomes, out)?;
        if let Some((value, noise)) = lock_in.measured_frequency() {
            let budget = [("noise", noise), ("frame_rate", value * self.clock_uncertainty)];
            out.send_on(
                1,
                self.writer.batch(&[Measurement::new("frequency", "Hz", value, budget)])?,
            );
        }
        if let missed @ 1.. = lock_in.frames_missed() {
            out.warn(format!(
                "{missed} frames went by before the frequency was found; state it to use them too"
            ));
        }
        Ok(())
    }
}
