//! The `flash` node: the frames of the cooling after a flash.

mod of_traces;

use std::collections::VecDeque;
use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, RecordBatch};
use arrow_buffer::ScalarBuffer;
use arrow_schema::{ArrowError, Fields, Schema, SchemaRef};
use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_physics::methods::pulsed::{Cooling, Flash, FlashWatch, Rise};
use thermopipe_schemas::frames::{self, BEFORE_FLASH, FLASH_TIME, Frames};
use thermopipe_schemas::units::Time;
use thermopipe_schemas::{Carried, Code};
use thermopipe_schemas::{Header, Kind, Quantity, column, field_with_unit};

use crate::api::images::{frames_of, image_of};
use crate::{
    Input, InputPort, Node, NodeConfig, NodeError, OutputPort, Outputs, PlanContext, Planned,
    Refusal,
};

const TIMES: [&str; 5] =
    [FLASH_TIME, "heating_start", "cooling_start", "frame_interval", "cooling_duration"];
/// The header's quantity with the stated length of the heating.
pub(crate) const PULSE_LENGTH: &str = "pulse_length";
/// The one with the stated time from its start to a recording that begins later.
pub(crate) const FLASH_DELAY: &str = "flash_delay";
const COOLING: usize = 0;
const HEATED: usize = 1;

/// Finds the flash, and passes on the frames from the hottest on, with the mean of those before.
///
/// The port `heated` has all frames from the start of the heating, as a long pulse or a step needs.
/// Frames in which the camera clips are left out. Traces are passed on from where the first of
/// them begins to rise.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct FlashConfig {
    /// How much of the cooling to use. The default is all, where the file says how long it is.
    duration: Option<Quantity<Time>>,
    /// How long the lamp is on. The default is to find that from the frames.
    pulse: Option<Quantity<Time>>,
    /// If the recording begins after the flash: the time from the start of that to the first frame.
    /// The default is to find it from the cooling.
    delay: Option<Quantity<Time>>,
}

impl NodeConfig for FlashConfig {
    const TYPE: &'static str = "flash";
    const INPUTS: &'static [InputPort] = &[InputPort::new("input", &[Kind::Frames, Kind::Traces])];
    const OUTPUTS: &'static [OutputPort] = &[
        OutputPort::varying("frames").among(&[Kind::Frames, Kind::Traces]),
        OutputPort::new("heated", Kind::Frames),
    ];

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let input = context.input()?;
        if input.carries(Carried::Flash) {
            return Err(Refusal::new("its input has been through `flash` already", "remove one"));
        }
        if input.kind == Kind::Traces {
            if self.pulse.or(self.delay).is_some() {
                return Err(Refusal::new("`pulse` and `delay` are for frames", "leave them out"));
            }
            let mut planned = of_traces::plan(context, self.duration.map(Quantity::si))?;
            // Traces begin with the heating anyway, so the second port has nothing to give.
            planned.outputs.push(Header::new(Kind::Frames, Arc::new(Schema::empty())));
            return Ok(planned);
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
        for (name, stated) in [(PULSE_LENGTH, self.pulse), (FLASH_DELAY, self.delay)] {
            header.quantities.extend(stated.map(|time| (name.into(), time.measured())));
        }
        let node = FlashNode {
            schema,
            extent,
            delay: self.delay.map(Quantity::si),
            watch: FlashWatch::new(self.delay.is_some()),
            held: VecDeque::new(),
            dark: ScalarBuffer::from(Vec::new()),
            times: [None; 2],
            seen: 0,
        };
        // Beside the frames: the first one, the sums of the dark ones, and their mean twice.
        let image = image_of(input)?;
        let frames = FlashWatch::HELD * image.pixel_type.data_type().primitive_width().unwrap_or(0);
        let bytes = image.pixel_count().saturating_mul(frames + 20);
        Ok(Planned::node(node, vec![header.clone(), header]).holding(bytes))
    }
}

/// The cooling that the first frame of a batch belongs to.
pub(crate) fn cooling_of(batch: &RecordBatch) -> Result<Cooling, ArrowError> {
    let [flash, heated, start, interval, duration] =
        TIMES.map(|name| column::<Float64Array>(batch, name).map(|times| times.value(0)));
    let dark = frames::attached(batch, BEFORE_FLASH, 0)?.to_vec();
    Ok(Cooling {
        dark,
        flash: flash?,
        heated: heated?,
        start: start?,
        interval: interval?,
        duration: duration?,
    })
}

#[derive(Clone, Copy)]
enum Extent {
    Seconds(f64),
    FramesInAll(u64),
}

struct FlashNode {
    schema: SchemaRef,
    extent: Extent,
    delay: Option<f64>,
    watch: FlashWatch,
    /// The batches that may hold frames which have yet to be passed on.
    held: VecDeque<RecordBatch>,
    /// The mean before the flash.
    dark: ScalarBuffer<f32>,
    /// For each port, the values of [`TIMES`], once they are known.
    times: [Option<[f64; 5]>; 2],
    /// How many frames have come.
    seen: u64,
}

impl FlashNode {
    /// The values of [`TIMES`] for frames from `start` on. The `latest` has just come.
    fn times_of(&self, rise: &Rise, Flash { time, start }: Flash, latest: f64) -> [f64; 5] {
        let duration = match self.extent {
            Extent::Seconds(duration) => duration,
            Extent::FramesInAll(count) => {
                let remaining = (count + 1).saturating_sub(self.seen) as f64;
                (((latest - start) / rise.interval).round() + remaining) * rise.interval
            }
        };
        let flash = self.delay.map_or(time, |delay| rise.time - delay);
        [flash, rise.time, start, rise.interval, duration.max(2.0 * rise.interval)]
    }

    /// Passes on what the watch now knows to be heated. Of the held batches, `fresh` ones are new.
    fn pass_on(&mut self, mut fresh: usize, out: &mut Outputs) -> Result<(), NodeError> {
        let (clipped, Some(latest)) = (self.watch.take_clipped(), self.held.back()) else {
            return Ok(());
        };
        let latest = Frames::try_new(latest)?.time[latest.num_rows() - 1];
        if let Some(rise) = self.watch.rise() {
            if self.times[HEATED].is_none() {
                let onset = Flash { time: rise.time - rise.interval, start: rise.time };
                self.times[HEATED] = Some(self.times_of(rise, onset, latest));
                (self.dark, fresh) = (rise.dark.clone().into(), self.held.len());
            }
            if self.times[COOLING].is_none() {
                self.times[COOLING] =
                    self.watch.flash().map(|flash| self.times_of(rise, flash, latest));
            }
        }
        let end = self.times[COOLING]
            .map_or(f64::MAX, |[.., start, interval, duration]| start + duration - interval / 2.0);
        for (port, batches) in [(COOLING, self.held.len()), (HEATED, fresh)] {
            let Some(times @ [_, _, start, ..]) = self.times[port] else { continue };
            let is_passed = |time: &f64| (start..end).contains(time) && !clipped.contains(time);
            for batch in self.held.range(self.held.len() - batches..) {
                let mut first = 0;
                for run in
                    Frames::try_new(batch)?.time.chunk_by(|a, b| is_passed(a) == is_passed(b))
                {
                    if is_passed(&run[0]) {
                        out.send_on(port, self.described(&batch.slice(first, run.len()), times)?);
                    }
                    first += run.len();
                }
            }
        }
        // While the frames keep warming, each is the hottest so far.
        let oldest = self.watch.oldest_time().filter(|_| self.times[COOLING].is_none());
        self.held.retain(|held| {
            let last = Frames::try_new(held).ok().and_then(|held| held.time.last().copied());
            oldest.is_some() && last >= oldest
        });
        Ok(())
    }

    fn described(&self, frames: &RecordBatch, times: [f64; 5]) -> Result<RecordBatch, ArrowError> {
        let (mut columns, count) = (frames.columns().to_vec(), frames.num_rows());
        columns.push(frames::attachment(&self.dark, count)?);
        columns
            .extend(times.map(|time| Arc::new(Float64Array::from_value(time, count)) as ArrayRef));
        RecordBatch::try_new(self.schema.clone(), columns)
    }
}

impl Node for FlashNode {
    fn batch(&mut self, _: Input, batch: RecordBatch, out: &mut Outputs) -> Result<(), NodeError> {
        frames_of(&batch)?.iter().for_each(|frame| self.watch.push(frame));
        self.seen += batch.num_rows() as u64;
        self.held.push_back(batch);
        self.pass_on(1, out)
    }

    fn finish(&mut self, out: &mut Outputs) -> Result<(), NodeError> {
        self.watch.finish();
        self.pass_on(0, out)?;
        let reason = match self.times {
            [Some(_), _] => return Ok(()),
            [None, Some(_)] => "no flash is seen: the frames warm, but never cool unclipped",
            [None, None] => "no flash is seen: the frames neither warm nor cool",
        };
        out.unmeasurable(Code::NoHeating.saying(reason));
        Ok(())
    }
}
