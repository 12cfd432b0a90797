//! The `recorder` node: the frames around each alarm.

mod clip;
mod folder;
mod parts;

use std::collections::VecDeque;
use std::thread::{self, JoinHandle};

use arrow_array::RecordBatch;
use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_physics::methods::flying_spot::Wake;
use thermopipe_schemas::Carried;
use thermopipe_schemas::frames::Frames;
use thermopipe_schemas::units::{Delay, Time};
use thermopipe_schemas::{Header, Kind, Quantity};

use self::clip::Clip;
use self::parts::PartRecorder;
use super::rows::{Verdict, rows};
use crate::api::images::{image_of, shape_of};
use crate::signal::frame_change::wakes;
use crate::{
    Input, InputPort, Node, NodeConfig, NodeError, OutputPort, Outputs, PlanContext, Planned,
    Refusal, Run,
};

/// Frames beyond this are not held, so a recording is shorter than asked.
const MOST_BYTES: usize = 512 << 20;
const MOST_WAKES: usize = 4096;
const KIND: &str = "recording";

/// Keeps the raw frames around each fail and each loss of measurement.
///
/// Each recording is a folder in the run's `recordings`, with the frames, their times, the dark
/// map, and a `replay.yaml` that measures the same windows again. After a `trigger` it needs no
/// `wakes`, and keeps the frames and the times of each part that does not pass.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct RecorderConfig {
    /// How much to keep from before the product reached the spot. The default is 0.25 s.
    before: Option<Quantity<Delay>>,
    /// How much to keep after it has left the view. The default is 0.25 s.
    after: Option<Quantity<Delay>>,
    /// The least time from one recording to the next. The default is 10 s.
    interval: Option<Quantity<Time>>,
    /// How many gigabytes the recordings may take. Then no more are made. The default is 10, and 0
    /// records nothing.
    gigabytes: Option<f64>,
}

impl NodeConfig for RecorderConfig {
    const TYPE: &'static str = "recorder";
    const SPANS_PARTS: bool = true;
    const INPUTS: &'static [InputPort] = &[
        InputPort::new("input", &[Kind::Frames]),
        InputPort::new("wakes", &[Kind::Wakes]).optional(),
        InputPort::new("verdicts", &[Kind::Verdicts]),
    ];
    const OUTPUTS: &'static [OutputPort] = &[];

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let frames = context.input()?;
        let room = (self.gigabytes.unwrap_or(10.0) * 1e9) as u64;
        if context.is_in_parts() {
            return Ok(Planned::node(
                PartRecorder::new(image_of(frames)?.clone(), room),
                Vec::new(),
            ));
        }
        if !frames.carries(Carried::Background) {
            let remedy = "give it the frames of the `background` node";
            return Err(Refusal::new("its frames have no dark map", remedy).at("input"));
        }
        let Some(wakes) = context.inputs(1).first().filter(|it| it.quantity("speed").is_some())
        else {
            return Err(Refusal::new(
                "it records belts only",
                "give it the `wakes` of a moving sample",
            )
            .at("wakes"));
        };
        let node = Recorder {
            header: Header::clone(wakes).derive(Kind::Frames, frames.schema.clone()),
            diagonal: shape_of(frames)?.diagonal(),
            before: self.before.map_or(0.25, Quantity::si),
            after: self.after.map_or(0.25, Quantity::si),
            interval: self.interval.map_or(10.0, Quantity::si),
            room,
            held: VecDeque::new(),
            wakes: VecDeque::new(),
            due: VecDeque::new(),
            judged_until: f64::NEG_INFINITY,
            alarmed: false,
            last_recorded: f64::NEG_INFINITY,
            writing: None,
            run: Run::default(),
        };
        Ok(Planned::node(node, Vec::new()))
    }
}

struct Held {
    batch: RecordBatch,
    last_time: f64,
    /// Of all frames so far, up to and including these.
    bytes_so_far: usize,
}

struct Recorder {
    /// Of the frames, with the belt's speed.
    header: Header,
    diagonal: f64,
    before: f64,
    after: f64,
    interval: f64,
    room: u64,
    held: VecDeque<Held>,
    /// The latest wakes, without their cells.
    wakes: VecDeque<Wake>,
    /// The times of the alarms whose frames are not all here yet.
    due: VecDeque<f64>,
    /// No alarm can be about an earlier time: the verdicts' watermark.
    judged_until: f64,
    alarmed: bool,
    last_recorded: f64,
    writing: Option<JoinHandle<()>>,
    run: Run,
}

impl Recorder {
    fn held_bytes(&self) -> usize {
        let ends = self.held.front().zip(self.held.back());
        ends.map_or(0, |(first, last)| last.bytes_so_far - first.bytes_so_far)
    }

    /// Records what is complete or, at the `end`, all that is due; and forgets what is not needed.
    fn advance(&mut self, end: bool) -> Result<(), NodeError> {
        let crossing = self.wakes.back().map_or(0.0, |wake| self.diagonal / wake.setting.speed);
        let latest = self.held.back().map_or(f64::NEG_INFINITY, |held| held.last_time);
        // A camera that is lost sends no frame that would end the recording.
        let latest = if self.run.is_live() { latest.max(self.run.now() - 2.0) } else { latest };
        let (length, full) = (crossing + self.after, self.held_bytes() > MOST_BYTES);
        while let Some(time) = self.due.pop_front_if(|time| end || full || *time + length <= latest)
        {
            self.record(time, time + length)?;
        }
        let needed = self.due.front().copied().unwrap_or(self.judged_until) - self.before;
        while self.held_bytes() > MOST_BYTES
            || self.held.front().is_some_and(|it| it.last_time < needed)
        {
            self.held.pop_front();
        }
        Ok(())
    }

    fn record(&mut self, time: f64, until: f64) -> Result<(), NodeError> {
        let mut frames = Vec::new();
        for Held { batch, .. } in &self.held {
            let times = Frames::try_new(batch)?.time;
            let [from, to] =
                [time - self.before, until].map(|it| times.partition_point(|t| *t < it));
            frames.extend((from < to).then(|| batch.slice(from, to - from)));
        }
        let distance = |wake: &&Wake| (wake.time - time).abs();
        let wake = self.wakes.iter().min_by(|a, b| distance(a).total_cmp(&distance(b)));
        let busy = self.writing.as_ref().is_some_and(|it| !it.is_finished()) && self.run.is_live();
        let Some(wake) = wake.filter(|_| !frames.is_empty() && !busy).cloned() else {
            let cause = if busy { "the last is still being written" } else { "no frames show it" };
            self.run.note(KIND, format!("the alarm at {time:.3} s is not recorded: {cause}"));
            return Ok(());
        };
        self.writing.take().map(JoinHandle::join);
        let clip = Clip { time, frames, wake, header: self.header.clone() };
        let (run, room) = (self.run.clone(), self.room);
        self.writing = Some(thread::Builder::new().name(KIND.into()).spawn(move || {
            run.note(
                KIND,
                match clip.write(&run.folder().join("recordings"), room) {
                    Ok(name) => format!("the frames around the alarm are in recordings/{name}"),
                    Err(error) => format!("the alarm at {time:.3} s is not recorded: {error}"),
                },
            );
        })?);
        Ok(())
    }

    fn take_verdicts(&mut self, verdicts: &RecordBatch) {
        for row in rows(verdicts).filter(|row| !row.whole) {
            let Some(time) = row.time else { continue };
            // A loss of measurement becomes an alarm only later, and is recorded where it began.
            let unmeasured = row.verdict == Verdict::None;
            let began = if unmeasured { self.judged_until } else { time };
            if row.alarm && !self.alarmed && began - self.last_recorded >= self.interval {
                self.due.push_back(began);
                self.last_recorded = began;
            }
            self.alarmed = row.alarm;
            if !unmeasured || row.alarm {
                self.judged_until = time;
            }
        }
    }
}

impl Node for Recorder {
    fn start(&mut self, run: &Run) -> Result<(), NodeError> {
        self.run = run.clone();
        Ok(())
    }

    fn batch(&mut self, from: Input, batch: RecordBatch, _: &mut Outputs) -> Result<(), NodeError> {
        match from.port {
            _ if self.room == 0 || batch.num_rows() == 0 => {}
            0 => {
                let Frames { time, pixels, .. } = Frames::try_new(&batch)?;
                let bytes = pixels.len() * pixels.data_type().primitive_width().unwrap_or(8);
                let bytes_so_far = self.held.back().map_or(0, |held| held.bytes_so_far) + bytes;
                self.held.push_back(Held { last_time: time[time.len() - 1], bytes_so_far, batch });
            }
            1 => {
                self.wakes.drain(..self.wakes.len().saturating_sub(MOST_WAKES));
                self.wakes.push_back(Wake { cells: Vec::new(), ..wakes::read(&batch, 0)? });
            }
            _ => self.take_verdicts(&batch),
        }
        self.advance(false)
    }

    fn tick(&mut self, _: &mut Outputs) -> Result<(), NodeError> {
        self.advance(false)
    }

    fn finish(&mut self, _: &mut Outputs) -> Result<(), NodeError> {
        self.advance(true)?;
        self.writing.take().map(JoinHandle::join);
        Ok(())
    }
}
