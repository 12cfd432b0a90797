//! The `temporal-filter` node.

use arrow_array::RecordBatch;
use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_physics::imaging::filter::{Blend, GAUSSIAN_REACH, TimeFilter, boxcar, gaussian};
use thermopipe_physics::imaging::frame::Frame;
use thermopipe_schemas::header::Clock;
use thermopipe_schemas::units::Time;
use thermopipe_schemas::{Code, Header, Kind, Quantity};

use super::remade::{FrameWriter, Sample, TraceWriter};
use crate::api::planning::required_quantity;
use crate::{
    Input, InputPort, Node, NodeConfig, NodeError, OutputPort, Outputs, PlanContext, Planned,
    Refusal,
};

/// The frames in a window. The time that a filter takes grows with it, and `average` serves better
/// beyond.
const MAX_WINDOW: f64 = 2001.0;
/// The pixels in all frames of a window, which are held in memory.
const MAX_HELD_PIXELS: f64 = (1 << 28) as f64;
/// The pixels that are filtered at a time, so that a batch stays small.
const BATCH_PIXELS: usize = 1 << 22;

/// Smooths each pixel or channel in time, without a shift of phase. Give `gaussian` or `box`.
///
/// Only frames with a whole window are passed on, so half a window is lost at each end and beside a
/// gap. `lock-in` and the fits allow for what the filter has done.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct TemporalFilterConfig {
    /// The standard deviation of a Gaussian, whose window is eight times as long.
    gaussian: Option<Quantity<Time>>,
    /// The length of a running mean.
    #[serde(rename = "box")]
    mean: Option<Quantity<Time>>,
}

impl NodeConfig for TemporalFilterConfig {
    const TYPE: &'static str = "temporal-filter";
    const INPUTS: &'static [InputPort] = &[InputPort::new("input", &[Kind::Frames, Kind::Traces])];
    const OUTPUTS: &'static [OutputPort] =
        &[OutputPort::varying("output").among(&[Kind::Frames, Kind::Traces])];

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let input = context.input()?;
        let image = input
            .image
            .clone()
            .ok_or_else(|| Refusal::new("its input has no images", "give it frames"))?;
        let rate = required_quantity(input, "frame_rate", "50Hz")?.value;
        let (field, size, reach, kernel): (_, _, _, fn(f64) -> Vec<f64>) =
            match (self.gaussian, self.mean) {
                (Some(sigma), None) => {
                    ("gaussian", sigma.si() * rate, 2.0 * GAUSSIAN_REACH, gaussian)
                }
                (None, Some(length)) => ("box", length.si() * rate, 1.0, boxcar),
                _ => {
                    return Err(Refusal::new(
                        "it needs either `gaussian` or `box`",
                        "write one, as in `gaussian: 0.1s`",
                    ));
                }
            };
        let room = MAX_WINDOW.min(MAX_HELD_PIXELS / image.pixel_count() as f64).floor();
        let refuse = |message: String, remedy: &str| Err(Refusal::new(message, remedy).at(field));
        if size * reach > room {
            return refuse(
                format!("its window has {:.0} frames, and there is room for {room}", size * reach),
                "shorten it, or put `average` before it",
            );
        }
        if size * reach < 1.0 + 1e-6 {
            return refuse(
                format!("its window is no longer than one frame, {} s", (1.0 / rate) as f32),
                "lengthen it",
            );
        }
        let weights = kernel(size);
        if let Some(count) = input.frame_count.filter(|&count| count < weights.len() as u64) {
            return refuse(
                format!("its window has {} frames, and the recording {count}", weights.len()),
                "shorten it",
            );
        }
        let mut smoothed = input.clone();
        smoothed.smoothing.filter(&weights, 1.0 / rate);
        let lost = weights.len() as u64 - 1;
        let pixels = input.image.as_ref().map_or(0, |image| image.pixel_count());
        let memory = size_of::<f32>() * weights.len() * pixels;
        let filter = TimeFilter::new(weights, 1.0 / rate);
        smoothed.frame_count = match (&input.clock, input.frame_count) {
            (Some(Clock::Stamped(times)), Some(count)) if count == times.len() as u64 => {
                Some((0..times.len()).filter_map(|centre| filter.blend(times, centre)).count()
                    as u64)
            }
            (Some(Clock::Even(..)), Some(count)) => Some(count - lost),
            _ => None,
        };
        let (header, writer) = match &input.traces {
            Some(traces) => {
                let writer = TraceWriter::new(&smoothed, traces.channels.clone());
                (writer.header.clone(), Writer::Traces(Box::new(writer)))
            }
            None => {
                let writer = FrameWriter::new(&smoothed, image);
                (writer.header.clone(), Writer::Frames(Box::new(writer)))
            }
        };
        let node = TemporalFilter {
            input: input.clone(),
            filter,
            writer,
            held: Vec::new(),
            next: 0,
            counts: [0; 2],
            lost,
        };
        Ok(Planned::node(node, vec![header]).holding(memory))
    }
}

enum Writer {
    Frames(Box<FrameWriter>),
    Traces(Box<TraceWriter>),
}

struct TemporalFilter {
    input: Header,
    filter: TimeFilter,
    writer: Writer,
    /// From the oldest that an output to come may need.
    held: Vec<Sample>,
    /// The first of them whose output is still to come.
    next: usize,
    /// The frames that have come, and those that have been passed on.
    counts: [u64; 2],
    /// Those at the two ends, which have no whole window.
    lost: u64,
}

impl TemporalFilter {
    /// Gives the outputs whose times are before `until`.
    fn advance(&mut self, until: f64, out: &mut Outputs) -> Result<(), NodeError> {
        let frames: Vec<Frame> = self.held.iter().map(|sample| sample.frame.clone()).collect();
        let times: Vec<f64> = frames.iter().map(|frame| frame.time).collect();
        let end = times.partition_point(|&time| time < until).max(self.next);
        let size = self.input.image.as_ref().map_or(1, |image| image.pixel_count());
        let step = (BATCH_PIXELS / size).clamp(1, MAX_WINDOW as usize);
        for first in (self.next..end).step_by(step) {
            let blends: Vec<Blend> = (first..end.min(first + step))
                .filter_map(|centre| self.filter.blend(&times, centre))
                .collect();
            self.counts[1] += blends.len() as u64;
            for blends in blends
                .chunk_by(|one, other| self.held[one.centre].came_with(&self.held[other.centre]))
            {
                let samples: Vec<&Sample> =
                    blends.iter().map(|blend| &self.held[blend.centre]).collect();
                let unchanged = |image: &Frame, out: &mut [f32]| image.read(0, out);
                out.send(match &mut self.writer {
                    Writer::Frames(writer) => writer.batch(
                        &samples,
                        |pixels| Blend::frames(blends, &frames, pixels),
                        unchanged,
                    )?,
                    Writer::Traces(writer) => {
                        let values =
                            blends.iter().flat_map(|blend| blend.traces(&frames)).collect();
                        writer.batch(
                            &samples,
                            values,
                            samples[0].at_rest(&self.input)?.frame.pixels(),
                        )?
                    }
                });
            }
        }
        let spent = times.partition_point(|&time| time < until - self.filter.reach()).min(end);
        self.held.drain(..spent);
        self.next = end - spent;
        Ok(())
    }
}

impl Node for TemporalFilter {
    fn batch(&mut self, _: Input, batch: RecordBatch, out: &mut Outputs) -> Result<(), NodeError> {
        let samples = Sample::all_of(&self.input, batch)?;
        self.counts[0] += samples.len() as u64;
        self.held.extend(samples);
        let latest = self.held.last().map_or(f64::MIN, |sample| sample.frame.time);
        self.advance(latest - self.filter.reach(), out)
    }

    fn finish(&mut self, out: &mut Outputs) -> Result<(), NodeError> {
        self.advance(f64::MAX, out)?;
        match self.counts {
            [0, _] => {}
            [_, 0] => {
                out.unmeasurable(Code::TooShort.saying(
                    "no stretch without a gap is as long as the window of `temporal-filter`",
                ))
            }
            [came, given] if given + self.lost < came => {
                out.warn(format!(
                    "{} of {came} frames are left out, since a gap lies in their window",
                    came - given - self.lost
                ));
            }
            _ => {}
        }
        Ok(())
    }
}
