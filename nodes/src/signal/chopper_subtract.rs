//! The `chopper-subtract` node: a chopped beam, without the emission under it.

use std::sync::Arc;

use arrow_array::{Float32Array, RecordBatch};
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_physics::imaging::chopper::{Clipping, MAX_RUN, State, Step, Subtractor, Tracker};
use thermopipe_physics::imaging::frame::{Frame, Shape};
use thermopipe_physics::methods::lock_in::region::{Region, finite_sum};
use thermopipe_schemas::Code;
use thermopipe_schemas::units::Frequency;
use thermopipe_schemas::{Header, Image, Kind, Measured, PixelType, Quantity, frames};

use crate::api::estimator::Method;
use crate::api::images::{frames_of, shape_of};
use crate::api::planning::required_quantity;
use crate::api::rectangle::Rectangle;

use crate::{
    Event, Input, InputPort, Node, NodeConfig, NodeError, OutputPort, Outputs, PlanContext,
    Planned, Refusal,
};

/// The header's quantity that says how much later than the beam its emission was taken.
pub const EMISSION_LAG: &str = "emission_lag";
/// Averaging leaves a period this many frames, which lowers its amplitude by 0.04 %.
const FRAMES_PER_PERIOD: f64 = 64.0;
const MAX_AVERAGED: f64 = 16.0;
/// The rows whose brightness tells the chopper's state.
const WATCHED_ROWS: usize = 16;

/// Separates a chopped beam from the scene's own emission.
///
/// The chopper's state is read from each frame's brightness, so lost frames do no harm. The closed
/// frames on both sides give the emission at the time of the open ones. The port `level` gives the
/// beam's mean as a frame of one pixel, which is NaN where the chopper stood still.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ChopperSubtractConfig {
    /// `best` centres the difference in time; `paper` subtracts the following frame.
    #[serde(default)]
    method: Method,
    /// The modulation that is sought. With it, up to 16 cycles of the chopper are averaged.
    frequency: Option<Quantity<Frequency>>,
    /// The states from the first frame on, such as `[open, closed]`, if they are not to be found.
    pattern: Option<Vec<Slot>>,
    /// Where the beam is, if it is small: `{rows: [40, 60], cols: [0, 15]}`.
    region: Option<Rectangle>,
    /// The value at which the camera clips. The default is the end of its integers' range.
    saturation: Option<f64>,
}

#[derive(Debug, Clone, Copy, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum Slot {
    /// The beam passes.
    Open,
    /// The beam is blocked.
    Closed,
    /// The frame is left out.
    Skip,
}

impl NodeConfig for ChopperSubtractConfig {
    const TYPE: &'static str = "chopper-subtract";
    const INPUTS: &'static [InputPort] = &[InputPort::new("input", &[Kind::Frames])];
    const OUTPUTS: &'static [OutputPort] = &[
        OutputPort::new("beam", Kind::Frames),
        OutputPort::new("emission", Kind::Frames),
        OutputPort::new("level", Kind::Frames),
    ];

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let input = context.input()?;
        let (shape, rate) = (shape_of(input)?, required_quantity(input, "frame_rate", "50Hz")?);
        let states = match (self.pattern, self.region) {
            (Some(pattern), _) => States::stated(pattern, rate.value)?,
            (None, Some(region)) => States::seen_in(region.pixels(shape, "region")?),
            (None, None) => States::seen_in(spaced_rows(shape)),
        };
        let one_sided = self.method == Method::Paper;
        let room = |sought: Quantity<Frequency>| rate.value / 2.0 / FRAMES_PER_PERIOD / sought.si();
        let averaged = self.frequency.map_or(1.0, room).clamp(1.0, MAX_AVERAGED).floor();

        // These hold where open and closed frames alternate, and roughly otherwise.
        let mut quantities = input.quantities.clone();
        let slowed = |value: f64| value / 2.0 / averaged;
        let slower = Measured { value: slowed(rate.value), uncertainty: slowed(rate.uncertainty) };
        quantities.insert("frame_rate".into(), slower);
        let header = |Shape { height, width }| {
            let unit = input.image.as_ref().map(|image| image.unit.clone()).unwrap_or_default();
            let mut header =
                frames::header(Image { height, width, pixel_type: PixelType::F32, unit });
            (header.start_utc, header.quantities) = (input.start_utc, quantities.clone());
            (header.clock, header.smoothing) = (input.clock.clone(), input.smoothing.clone());
            header
        };
        let mut headers = [shape, shape, Shape { height: 1, width: 1 }].map(header);
        match one_sided {
            true => drop(
                headers[0]
                    .quantities
                    .insert(EMISSION_LAG.into(), Measured::exact(1.0 / rate.value)),
            ),
            false => {
                headers[0].smoothing.noise_correlation =
                    vec![Subtractor::noise_correlation(averaged as usize)]
            }
        }

        let node = ChopperSubtract {
            subtractor: Subtractor::new(one_sided, averaged as usize, 1.0 / rate.value),
            headers: headers.clone(),
            pixel_count: shape.pixel_count(),
            saturation: self.saturation,
            clipping: None,
            latest_beam: vec![f32::NAN; shape.pixel_count()],
            sent: 0,
            first_stall: None,
            explained: false,
            states,
        };
        Ok(Planned::node(node, headers.into()))
    }
}

fn spaced_rows(Shape { height, width }: Shape) -> Vec<usize> {
    let count = WATCHED_ROWS.min(height);
    let rows = (0..count).map(|row| (2 * row + 1) * height / (2 * count));
    rows.flat_map(|row| row * width..(row + 1) * width).collect()
}

enum States {
    Seen(Region, Tracker),
    /// With the frame rate, since a frame's place in the pattern follows from its time.
    Stated(Vec<Slot>, f64),
}

impl States {
    fn seen_in(pixels: Vec<usize>) -> Self {
        Self::Seen(pixels.into_iter().collect(), Tracker::default())
    }

    fn stated(pattern: Vec<Slot>, rate: f64) -> Result<Self, Refusal> {
        let count = |slot| pattern.iter().filter(|&&it| it == slot).count();
        if [Slot::Open, Slot::Closed].map(count).iter().all(|count| (1..=MAX_RUN).contains(count)) {
            return Ok(Self::Stated(pattern, rate));
        }
        let message = format!("a pattern has from 1 to {MAX_RUN} open frames, and as many closed");
        Err(Refusal::new(message, "write one cycle, such as `[open, closed]`").at("pattern"))
    }

    fn of(&mut self, frames: Vec<Frame>) -> Vec<(Frame, State)> {
        match self {
            Self::Seen(region, tracker) => {
                let levels: Vec<f64> = frames.par_iter().map(|frame| region.mean(frame)).collect();
                frames
                    .into_iter()
                    .zip(levels)
                    .flat_map(|(it, level)| tracker.push(it, level))
                    .collect()
            }
            Self::Stated(pattern, rate) => {
                let state =
                    |time: f64| match pattern[(time * *rate).round() as usize % pattern.len()] {
                        Slot::Open => State::Open,
                        Slot::Closed => State::Closed,
                        Slot::Skip => State::Unclear,
                    };
                frames.into_iter().map(|frame| (frame.clone(), state(frame.time))).collect()
            }
        }
    }
}

struct ChopperSubtract {
    states: States,
    subtractor: Subtractor,
    headers: [Header; 3],
    pixel_count: usize,
    saturation: Option<f64>,
    clipping: Option<Clipping>,
    /// Each pixel's last value that was a number.
    latest_beam: Vec<f32>,
    sent: u64,
    first_stall: Option<f64>,
    /// Whether the input has said why it holds nothing.
    explained: bool,
}

impl ChopperSubtract {
    fn subtract(&mut self, frames: Vec<(Frame, State)>) -> Vec<Step> {
        let mut steps = Vec::new();
        for (frame, state) in frames {
            self.clipping.get_or_insert_with(|| Clipping::of(&frame, self.saturation));
            self.subtractor.push(frame, state, &mut steps);
        }
        steps
    }

    fn send(&mut self, steps: &[Step], out: &mut Outputs) -> Result<(), NodeError> {
        let Some(clipping) = self.clipping else { return Ok(()) };
        let mut blends = Vec::new();
        for step in steps {
            match step {
                Step::Blend(blend) => blends.push(blend),
                Step::Stall(time) => self.first_stall = self.first_stall.or(Some(*time)),
            }
        }
        let [mut beam, mut emission] = [(); 2].map(|()| vec![0.0; blends.len() * self.pixel_count]);
        let images =
            beam.par_chunks_mut(self.pixel_count).zip(emission.par_chunks_mut(self.pixel_count));
        images
            .zip(&blends)
            .for_each(|((beam, emission), blend)| blend.render(clipping, beam, emission));
        // A pixel that drops out of the mean for a moment would pass for a jump of the lamp.
        let mut levels = beam.chunks(self.pixel_count).map(|beam| {
            for (held, &value) in self.latest_beam.iter_mut().zip(beam) {
                *held = if value.is_finite() { value } else { *held };
            }
            let (sum, count) = finite_sum(&self.latest_beam);
            (sum / count) as f32
        });
        let (level_times, levels) = steps
            .iter()
            .map(|step| match step {
                Step::Blend(blend) => (blend.time(), levels.next().unwrap_or(f32::NAN)),
                Step::Stall(time) => (*time, f32::NAN),
            })
            .unzip();

        let times: Vec<f64> = blends.iter().map(|blend| blend.time()).collect();
        let ports = [(times.clone(), beam), (times, emission), (level_times, levels)];
        for (port, (times, pixels)) in
            ports.into_iter().enumerate().filter(|(_, it)| !it.0.is_empty())
        {
            let index = (self.sent..).take(times.len()).collect();
            let pixels = Arc::new(Float32Array::from(pixels));
            out.send_on(port, frames::batch(&self.headers[port], index, times, pixels)?);
        }
        self.sent += blends.len() as u64;
        Ok(())
    }
}

impl Node for ChopperSubtract {
    fn batch(&mut self, _: Input, batch: RecordBatch, out: &mut Outputs) -> Result<(), NodeError> {
        let frames = self.states.of(frames_of(&batch)?);
        let steps = self.subtract(frames);
        self.send(&steps, out)
    }

    fn event(&mut self, _: Input, event: Event, out: &mut Outputs) -> Result<(), NodeError> {
        self.explained |= matches!(event, Event::Unmeasurable { .. });
        out.event(event);
        Ok(())
    }

    fn finish(&mut self, out: &mut Outputs) -> Result<(), NodeError> {
        let waiting = match &mut self.states {
            States::Seen(_, tracker) => tracker.finish(),
            States::Stated(..) => Vec::new(),
        };
        let mut steps = self.subtract(waiting);
        self.subtractor.finish(&mut steps);
        self.send(&steps, out)?;
        match self.first_stall {
            _ if self.explained => {}
            _ if self.sent == 0 => out.unmeasurable(Code::NoBeam.saying(
                "no chopped beam is seen: is the chopper turning, and the lamp on? For a faint \
                 beam, state its `region` or the chopper's `pattern`",
            )),
            Some(time) => out.warn(format!(
                "the chopper stood still at about {time:.3} s; frames without it are left out"
            )),
            None => {}
        }
        Ok(())
    }
}
