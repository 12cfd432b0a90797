//! The `choose-frames` node.

use std::num::NonZeroU64;

use arrow_array::{BooleanArray, RecordBatch};

use arrow_select::filter::filter_record_batch;
use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_schemas::Code;
use thermopipe_schemas::frames::Frames;
use thermopipe_schemas::units::Delay;
use thermopipe_schemas::{Header, Measured, Quantity};

use super::{FRAMES, FRAMES_IN, plain_input};
use crate::{
    Input, InputPort, Node, NodeConfig, NodeError, OutputPort, Outputs, PlanContext, Planned,
    Refusal,
};

/// Passes on some of the frames. They keep their times, and their `index` in the recording.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ChooseFramesConfig {
    /// The number of the first frame to keep, counted from 0 in the node's input.
    #[serde(default)]
    first: u64,
    /// The number of the last frame to keep.
    last: Option<u64>,
    /// The time from which frames are kept.
    from: Option<Quantity<Delay>>,
    /// The time up to which they are kept.
    to: Option<Quantity<Delay>>,
    /// Keeps one frame in so many. The default is 1: all.
    step: Option<NonZeroU64>,
}

impl NodeConfig for ChooseFramesConfig {
    const TYPE: &'static str = "choose-frames";
    const INPUTS: &'static [InputPort] = FRAMES_IN;
    const OUTPUTS: &'static [OutputPort] = &[FRAMES];

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let (input, _) = plain_input(context)?;
        let end = [self.last.map(|last| last.saturating_add(1)), input.frame_count]
            .into_iter()
            .flatten()
            .min();
        let times =
            self.from.map_or(f64::MIN, Quantity::si)..=self.to.map_or(f64::MAX, Quantity::si);
        if let Some(end) = end.filter(|&end| end <= self.first) {
            return Err(Refusal::new(
                "no frame is chosen",
                format!("make `first` less than {end}"),
            )
            .at("first"));
        } else if times.is_empty() {
            return Err(
                Refusal::new("no frame is chosen", "make `from` earlier than `to`").at("from")
            );
        }
        let every = self.step.map_or(1, NonZeroU64::get);
        let mut header = input.clone();
        let numbers = self.first..end.unwrap_or(u64::MAX);
        let count = match input
            .clock
            .as_ref()
            .filter(|clock| Some(clock.frame_count()) == input.frame_count)
        {
            _ if self.from.or(self.to).is_none() => {
                input.frame_count.and(end).map(|end| end - self.first)
            }
            clock => clock.map(|clock| {
                (0..)
                    .zip(clock.times())
                    .filter(|(at, time)| numbers.contains(at) && times.contains(time))
                    .count() as u64
            }),
        };
        header.frame_count = count.map(|count| count.div_ceil(every));
        header.smoothing.thin(every);
        slow_down(&mut header, every);
        let node = Choose { numbers, times, every, seen: 0, next: 0 };
        Ok(Planned::node(node, vec![header]))
    }
}

/// Notes that one frame stands for so many.
pub(super) fn slow_down(header: &mut Header, frames: u64) {
    if let Some(Measured { value, uncertainty }) = header.quantities.get_mut("frame_rate") {
        (*value, *uncertainty) = (*value / frames as f64, *uncertainty / frames as f64);
    }
}

struct Choose {
    numbers: std::ops::Range<u64>,
    times: std::ops::RangeInclusive<f64>,
    every: u64,
    /// Frames within both ranges.
    seen: u64,
    /// The number of the next frame.
    next: u64,
}

impl Node for Choose {
    fn batch(&mut self, _: Input, batch: RecordBatch, out: &mut Outputs) -> Result<(), NodeError> {
        let frames = Frames::try_new(&batch)?;
        let keeps = |time| {
            self.next += 1;
            let within = self.numbers.contains(&(self.next - 1)) && self.times.contains(time);
            self.seen += u64::from(within);
            Some(within && (self.seen - 1).is_multiple_of(self.every))
        };
        let kept: BooleanArray = frames.time.iter().map(keeps).collect();
        if kept.true_count() > 0 {
            out.send(filter_record_batch(&batch, &kept)?);
        }
        Ok(())
    }

    fn finish(&mut self, out: &mut Outputs) -> Result<(), NodeError> {
        if self.seen == 0 {
            out.unmeasurable(
                Code::NoData.saying("no frame lies in the range of `choose-frames`: widen it"),
            );
        }
        Ok(())
    }
}
