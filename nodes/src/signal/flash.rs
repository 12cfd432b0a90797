//! The `flash` node: the frames of the cooling after a flash.

mod of_traces;

use std::collections::VecDeque;
use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, RecordBatch};
use arrow_buffer::ScalarBuffer;
use arrow_schema::{ArrowError, Fields, Schema, SchemaRef};
use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_physics::methods::pulsed::{Cooling, Flash, FlashWatch};
use thermopipe_schemas::frames::{self, BEFORE_FLASH, FLASH_TIME, Frames};
use thermopipe_schemas::units::Time;
use thermopipe_schemas::{Carried, Code};
use thermopipe_schemas::{Kind, Quantity, column, field_with_unit};

use crate::api::images::frames_of;
use crate::{
    Input, InputPort, Node, NodeConfig, NodeError, OutputPort, Outputs, PlanContext, Planned,
    Refusal,
};

const TIMES: [&str; 4] = [FLASH_TIME, "cooling_start", "frame_interval", "cooling_duration"];

/// Finds the flash, and passes on the frames from the hottest on, with the mean of those before.
///
/// Frames in which the camera clips are left out. Traces are passed on from where the first of
/// them begins to rise.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct FlashConfig {
    /// How much of the cooling to use. The default is all, where the file says how long it is.
    duration: Option<Quantity<Time>>,
}

impl NodeConfig for FlashConfig {
    const TYPE: &'static str = "flash";
    const INPUTS: &'static [InputPort] = &[InputPort::new("input", &[Kind::Frames, Kind::Traces])];
    const OUTPUTS: &'static [OutputPort] =
        &[OutputPort::varying("frames").among(&[Kind::Frames, Kind::Traces])];

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let input = context.input()?;
        if input.carries(Carried::Flash) {
            return Err(Refusal::new("its input has been through `flash` already", "remove one"));
        }
        if input.kind == Kind::Traces {
            return of_traces::plan(context, self.duration.map(Quantity::si));
        }
        let extent = match (self.duration, input.frame_count) {
            (Some(duration), _) => Extent::Seconds(duration.si()),
            (None, Some(count)) => Extent::FramesInAll(count),
            (None, None) => {
                let message = "the recording does not say how long it is";
                return Err(Refusal::new(message, "give a `duration`").missing("duration"));
            }
        };
        let before = input.image.iter().map(|image| frames::attachment_field(BEFORE_FLASH, image));
        let added = before.chain(TIMES.map(|name| field_with_unit(name, "s", false))).map(Arc::new);
        let schema = Arc::new(Schema::new(
            input.schema.fields().iter().cloned().chain(added).collect::<Fields>(),
        ));
        let mut header = input.derive(Kind::Frames, schema.clone());
        header.carried.insert(Carried::Flash);
        header.frame_count = None;
        let node = FlashNode {
            schema,
            extent,
            watch: FlashWatch::default(),
            held: VecDeque::new(),
            found: None,
            seen: 0,
        };
        Ok(Planned::node(node, vec![header]))
    }
}

/// The cooling that the first frame of a batch belongs to.
pub(crate) fn cooling_of(batch: &RecordBatch) -> Result<Cooling, ArrowError> {
    let [flash, start, interval, duration] =
        TIMES.map(|name| column::<Float64Array>(batch, name).map(|times| times.value(0)));
    let dark = frames::attached(batch, BEFORE_FLASH, 0)?.to_vec();
    Ok(Cooling { dark, flash: flash?, start: start?, interval: interval?, duration: duration? })
}

#[derive(Clone, Copy)]
enum Extent {
    Seconds(f64),
    FramesInAll(u64),
}

struct FlashNode {
    schema: SchemaRef,
    extent: Extent,
    watch: FlashWatch,
    /// The batches that may hold frames of the cooling.
    held: VecDeque<RecordBatch>,
    /// The mean before the flash, and the values of [`TIMES`].
    found: Option<(ScalarBuffer<f32>, [f64; 4])>,
    /// How many frames have come before the latest batch.
    seen: u64,
}

impl FlashNode {
    fn settle(&mut self, Flash { dark, time, start, interval }: Flash, latest: Frames<'_>) {
        let duration = match self.extent {
            Extent::Seconds(duration) => duration,
            Extent::FramesInAll(count) => {
                let remaining = count.saturating_sub(self.seen) as f64;
                (((latest.time[0] - start) / interval).round() + remaining) * interval
            }
        };
        self.found = Some((dark.into(), [time, start, interval, duration.max(2.0 * interval)]));
    }

    fn pass_on(&mut self, out: &mut Outputs) -> Result<(), NodeError> {
        let Some((dark, times @ [_, start, interval, duration])) = &self.found else {
            return Ok(());
        };
        for batch in self.held.drain(..) {
            let before = |limit: f64| {
                Ok::<_, ArrowError>(
                    Frames::try_new(&batch)?.time.partition_point(|&time| time < limit),
                )
            };
            let (first, end) = (before(*start)?, before(start + duration - interval / 2.0)?);
            if first < end {
                let mut columns = batch.slice(first, end - first).columns().to_vec();
                columns.push(frames::attachment(dark, end - first)?);
                columns.extend(times.map(|time| -> ArrayRef {
                    Arc::new(Float64Array::from_value(time, end - first))
                }));
                out.send(RecordBatch::try_new(self.schema.clone(), columns)?);
            }
        }
        Ok(())
    }
}

impl Node for FlashNode {
    fn batch(&mut self, _: Input, batch: RecordBatch, out: &mut Outputs) -> Result<(), NodeError> {
        if self.found.is_none() {
            if self.watch.oldest_time().is_none() {
                self.held.clear();
            }
            if let Some(flash) = frames_of(&batch)?.iter().find_map(|frame| self.watch.push(frame))
            {
                self.settle(flash, Frames::try_new(&batch)?);
            }
            // While the frames keep warming, each is the hottest so far.
            let oldest = self.watch.oldest_time();
            self.held.retain(|held| {
                Frames::try_new(held).is_ok_and(|held| held.time.last().copied() >= oldest)
            });
        }
        self.seen += batch.num_rows() as u64;
        self.held.push_back(batch);
        self.pass_on(out)
    }

    fn finish(&mut self, out: &mut Outputs) -> Result<(), NodeError> {
        if self.found.is_none() {
            out.unmeasurable(Code::NoHeating.saying(
                "no flash is seen: the recording needs two frames or more before it, and frames \
                 that cool, unclipped, after it",
            ));
        }
        Ok(())
    }
}
