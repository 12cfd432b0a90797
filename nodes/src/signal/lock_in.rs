//! The `lock-in` node: maps of amplitude and phase.

pub mod columns;
mod frequencies;
mod reference;
mod results;

use std::collections::VecDeque;
use std::num::{NonZeroU8, NonZeroU32};

use arrow_array::RecordBatch;
use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_physics::methods::lock_in::{
    LockIn, Outcome, Reading, Settings, Tone, design, tones,
};
use thermopipe_schemas::frames::Frames;
use thermopipe_schemas::results::{Measurement, Place, ResultWriter};
use thermopipe_schemas::traces::Channel;
use thermopipe_schemas::units::{Delay, Time};
use thermopipe_schemas::{Code, Doubt, Header};
use thermopipe_schemas::{Kind, Measured, Quantity};

use self::columns::{MapWriter, ToneMap};
use self::frequencies::Frequencies;
use self::reference::{Reference, ReferenceConfig};
use crate::api::estimator::Method;
use crate::api::images::{series_of, shape_of, stored_shape};
use crate::{
    Event, Flow, Input, InputPort, Node, NodeConfig, NodeError, OutputPort, Outputs, PlanContext,
    Planned, Refusal, Run,
};

/// The header's quantity that says how many periods make one map, if there is more than one map.
pub const PERIODS_PER_MAP: &str = "periods_per_map";
/// The header's quantity that says that each pixel is a lane of a web, which moves at this speed.
pub const WEB_SPEED: &str = "web_speed";
/// A reference whose frequency is so many standard uncertainties from the stated one is believed.
const CLEARLY_OFF: f64 = 5.0;

/// Fits each pixel or channel with a mean, a drift and sinusoids, in one pass.
///
/// The fit is by least squares at the frames' true times, so it is exact for a broken number of
/// periods, lost frames and undersampling. The port `results` says whether the image as a whole
/// is modulated or, for traces, gives each channel's `amplitude` and `phase`.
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
    skip: Option<Quantity<Delay>>,
    /// Periods of the lowest frequency in one map. The default is one map of the whole recording.
    every: Option<NonZeroU32>,
    /// A recorded signal that sets the phase: `{region: {rows: [0, 7]}}`, `{table: lamp.csv}` or,
    /// on traces, `{channel: voltage}`.
    reference: Option<ReferenceConfig>,
    /// The value at which the camera clips. The default is the end of its integers' range, or a
    /// ceiling that the data show.
    saturation: Option<f64>,
    /// The camera's exposure, whose loss of amplitude is undone. The default is what the file states.
    exposure: Option<Quantity<Time>>,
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
    const INPUTS: &'static [InputPort] = &[InputPort::new("input", &[Kind::Frames, Kind::Traces])];
    const OUTPUTS: &'static [OutputPort] =
        &[OutputPort::new("maps", Kind::Maps), OutputPort::new("results", Kind::Results)];

    fn takes_columns(&self) -> bool {
        self.reference.is_none() && !self.frequency.0.is_empty()
    }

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
        let mut exposed = input.clone();
        if let Some(exposure) = self.exposure.map(Quantity::si).or(input.exposure) {
            exposed.smoothing.expose(exposure);
        }
        frequencies::check(&settings, &exposed)?;

        let maps = MapWriter::new(context.name(), input, shape);
        let mut header = maps.header.clone();
        if let Some(columns) = &mut header.maps {
            columns.order = tones(&settings.frequencies, settings.harmonics)
                .iter()
                .map(|it| it.frequency)
                .collect();
            columns.count = Some(if columns.order.is_empty() {
                settings.harmonics
            } else {
                columns.order.len()
            });
        }
        if input.traces.is_some() {
            header.quantities.retain(|name, _| name != "pixel" && name != "tilt");
        }
        let every = self.every.map(|periods| Measured::exact(periods.get().into()));
        let lowest = self.frequency.0.iter().copied().min_by(|a, b| a.value.total_cmp(&b.value));
        for (name, value) in [("frequency", lowest), (PERIODS_PER_MAP, every)] {
            header.quantities.extend(value.map(|value| (name.to_owned(), value)));
        }
        // The sums for each unknown, and every tone's map at once.
        let tones = settings.frequencies.len().max(1) * settings.harmonics;
        let each = 8 * (2 * tones + 8) + tones * thermopipe_schemas::maps::row_bytes(&header);
        let memory = shape.pixel_count().saturating_mul(each);
        let node = LockInNode {
            reference: self.reference.map(|it| it.open(context, shape)).transpose()?,
            timed: self.every.is_some(),
            is_sought: settings.frequencies.is_empty(),
            input: exposed,
            has_had_a_value: vec![false; input.traces.as_ref().map_or(0, |it| it.channels.len())],
            incomplete: 0,
            settled: f64::MIN,
            run: Run::default(),
            lock_in: Some(LockIn::new(settings, stored_shape(input)?)),
            writer: context.result_writer(),
            maps,
            unsent: VecDeque::new(),
        };
        Ok(Planned::node(node, vec![header, thermopipe_schemas::results::header()]).holding(memory))
    }
}

struct LockInNode {
    /// `None` once the input has said that it holds nothing.
    lock_in: Option<LockIn>,
    reference: Option<Reference>,
    /// Whether there are several maps, which their times tell apart.
    timed: bool,
    /// Whether the frequency is found from the data.
    is_sought: bool,
    input: Header,
    /// For each channel of traces.
    has_had_a_value: Vec<bool>,
    /// The times of traces that were left out, since a channel had no value then.
    incomplete: u64,
    /// The frames before this time may show another part.
    settled: f64,
    run: Run,
    maps: MapWriter,
    writer: ResultWriter,
    unsent: VecDeque<Unsent>,
}

/// Maps are made one at a time as they are sent, so that each uses the memory of the one before.
enum Unsent {
    Reading {
        reading: Box<Reading>,
        /// The first frequency and its uncertainty, if the data show another than the stated one.
        found: Option<(f64, f64)>,
        next_tone: usize,
        rows: Vec<Measurement>,
    },
    Reason(Doubt),
    Result(Box<Measurement>),
}

impl LockInNode {
    /// Phases count from the first frame, however long a live run has waited for it.
    fn time_zero(&self) -> f64 {
        if self.input.live || self.run.is_for_a_part() { self.run.first_frame() } else { 0.0 }
    }

    /// The noise's power at a frequency over its mean power.
    fn colour(&self, frequency: f64) -> f64 {
        let rate = self.input.quantity("frame_rate").map_or(f64::INFINITY, |rate| rate.value);
        self.input.smoothing.noise_colour(frequency / rate)
    }

    /// `found` is the first frequency and its uncertainty, if the data measure it.
    fn report(&mut self, outcomes: Vec<Outcome>, found: Option<(f64, f64)>) {
        let survives = |tone: &Tone| frequencies::survives(tone.frequency, &self.input);
        let unsent = outcomes.into_iter().map(|outcome| match outcome {
            Ok(mut reading) if reading.tones.iter().all(survives) => {
                if !self.input.smoothing.noise_correlation.is_empty() {
                    reading.allow_for_colour(|frequency| self.colour(frequency));
                }
                let first = reading.tones[0].frequency;
                let found = found.filter(|(value, noise)| {
                    self.is_sought || (value - first).abs() > CLEARLY_OFF * noise
                });
                Unsent::Reading { reading: reading.into(), found, next_tone: 0, rows: Vec::new() }
            }
            Ok(_) => Unsent::Reason(Code::Smoothed.into()),
            Err(reason) => Unsent::Reason(reason.into()),
        });
        self.unsent.extend(Vec::from_iter(unsent));
    }

    /// Sends the map of one tone, and gives its results.
    fn send_tone(
        &self,
        reading: &Reading,
        index: usize,
        found: Option<(f64, f64)>,
        out: &mut Outputs,
    ) -> Result<Vec<Measurement>, NodeError> {
        let (tone, verdict) = (reading.tones[index], &reading.verdicts[index]);
        let time = self.timed.then_some(reading.time + self.time_zero());
        let (gain, label) =
            (self.input.smoothing.gain(tone.frequency), format!("{} Hz", tone.frequency as f32));
        let map = ToneMap::new(reading, index, self.colour(tone.frequency), gain);
        let place = |sample| Place { time, sample: Some(sample), position: None };
        let rows = match &self.input.traces {
            // Harmonics are often fitted only to keep them out of the fundamental.
            _ if tone.order > 1 && !verdict.modulated => Vec::new(),
            None => vec![results::of_image(verdict, &map, &self.input, gain).at(place(label))],
            Some(traces) => {
                let of_channel = |(at, channel): (usize, &Channel)| {
                    let sample = match reading.tones.len() {
                        1 => channel.name.clone(),
                        _ => format!("{}, {label}", channel.name),
                    };
                    results::of_channel(&map, verdict, at, channel)
                        .map(|row| row.at(place(sample.clone())))
                };
                traces.channels.iter().enumerate().flat_map(of_channel).collect()
            }
        };
        let order = tone.order as f64;
        let followed =
            found.filter(|_| tone.fundamental == 0).map(|it| (order * it.0, order * it.1));
        let measured = verdict.slip.map(|slip| (slip.frequency, slip.uncertainty)).or(followed);
        let measured = measured.map(|(value, uncertainty)| Measured { value, uncertainty });
        out.send(self.maps.batch(map, time, tone.frequency, measured)?);
        Ok(rows)
    }

    fn give_reason(&mut self, reason: Doubt, out: &mut Outputs) -> Result<(), NodeError> {
        let quantity =
            if self.input.traces.is_some() { "amplitude" } else { results::AMPLITUDE_RMS };
        out.send_on(
            1,
            self.writer.batch(&[Measurement::none(quantity, self.input.unit(), &reason)])?,
        );
        out.unmeasurable(reason);
        Ok(())
    }
}

impl Node for LockInNode {
    fn start(&mut self, run: &Run) -> Result<(), NodeError> {
        self.run = run.clone();
        Ok(())
    }

    fn batch(&mut self, _: Input, batch: RecordBatch, out: &mut Outputs) -> Result<(), NodeError> {
        let zero = self.time_zero();
        let Some(lock_in) = &mut self.lock_in else { return Ok(()) };
        let (mut outcomes, mut found) = (Vec::new(), Vec::new());
        let indices = Frames::try_new(&batch).map(|frames| frames.index).unwrap_or_default();

        for (row, mut frame) in series_of(&self.input, &batch)?.into_iter().enumerate() {
            if frame.time < self.settled {
                continue;
            }
            frame.time -= zero;
            let reference = self
                .reference
                .as_mut()
                .map_or(f64::NAN, |it| it.at(indices.get(row).copied(), &frame));
            // All channels are fitted at the same times, so one empty cell must not void a channel.
            let mut is_complete = true;
            for (place, has_had_one) in self.has_had_a_value.iter_mut().enumerate() {
                let has_one = frame.pixel(place).is_finite();
                is_complete &= has_one || !*has_had_one;
                *has_had_one |= has_one;
            }
            match is_complete {
                true => lock_in.push(frame, reference, &mut outcomes),
                false => self.incomplete += 1,
            }
            if !outcomes.is_empty() {
                found.push((std::mem::take(&mut outcomes), lock_in.measured_frequency()));
            }
        }
        found.into_iter().for_each(|(outcomes, frequency)| self.report(outcomes, frequency));
        while self.next_piece(out)? == Flow::Continue {}
        Ok(())
    }

    fn event(&mut self, _: Input, event: Event, out: &mut Outputs) -> Result<(), NodeError> {
        if let Event::Unsettled { until } = event {
            self.settled = until;
        }
        let Event::Unmeasurable { reason } = event else { return Ok(()) };
        self.lock_in = None;
        self.give_reason(reason, out)
    }

    fn finish(&mut self, out: &mut Outputs) -> Result<(), NodeError> {
        let Some(mut lock_in) = self.lock_in.take() else { return Ok(()) };
        let mut outcomes = Vec::new();
        lock_in.finish(&mut outcomes);
        self.report(outcomes, lock_in.measured_frequency());
        if let Some((value, noise)) = lock_in.measured_frequency() {
            let clock =
                self.input.quantity("frame_rate").map_or(0.0, Measured::relative_uncertainty);
            let budget = [("noise", noise), ("frame_rate", value * clock)];
            let frequency = Measurement::new("frequency", "Hz", value, budget);
            self.unsent.push_back(Unsent::Result(frequency.into()));
        }
        if let missed @ 1.. = lock_in.frames_missed() {
            out.warn(format!(
                "{missed} frames went by before the frequency was found; state it to use them too"
            ));
        }
        if self.incomplete > 0 {
            out.warn(format!(
                "{} times are left out, at which a channel has no value",
                self.incomplete
            ));
        }
        Ok(())
    }

    fn next_piece(&mut self, out: &mut Outputs) -> Result<Flow, NodeError> {
        match self.unsent.pop_front() {
            None => return Ok(Flow::End),
            Some(Unsent::Reason(reason)) => self.give_reason(reason, out)?,
            Some(Unsent::Result(row)) => out.send_on(1, self.writer.batch(&[*row])?),
            Some(Unsent::Reading { reading, found, next_tone, mut rows }) => {
                rows.extend(self.send_tone(&reading, next_tone, found, out)?);
                match next_tone + 1 {
                    all if all == reading.tones.len() => out.send_on(1, self.writer.batch(&rows)?),
                    next_tone => {
                        self.unsent.push_front(Unsent::Reading { reading, found, next_tone, rows });
                    }
                }
            }
        }
        Ok(Flow::Continue)
    }
}
