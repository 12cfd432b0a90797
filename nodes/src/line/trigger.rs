//! The `trigger` node: cuts a stream of frames into parts.

mod controller;
mod cutter;
mod handover;
mod heating;
mod opening;

use std::collections::VecDeque;
use std::sync::Arc;

use arrow_array::{ArrayRef, RecordBatch, UInt64Array};
use crossbeam_channel::Receiver;
use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_formats::FormatError;
use thermopipe_formats::table::Heading;
use thermopipe_schemas::frames::Frames;
use thermopipe_schemas::units::Time;
use thermopipe_schemas::{Header, Kind, Quantity};

use self::cutter::{Cutter, Mark, Step};
use self::heating::Heating;
use self::opening::Opening;
use super::mqtt::broker::Broker;
use crate::api::images::{frames_of, image_of, shape_of};
use crate::sources::recording::{path_of, text_of};
use crate::sources::source::{increasing_times, timed_table};
use crate::{
    Event, Input, InputPort, Node, NodeConfig, NodeError, OutputPort, Outputs, PlanContext,
    Planned, Refusal, Resource, Run,
};

const PART: Heading<'static> = Heading { name: "part", units: &[] };
const UNTRIGGERED: &str = "no_trigger";

/// Cuts frames into parts. Each node after it then runs once for each part, as on a recording of
/// its own, and `limits` gives each part one verdict.
///
/// Parts begin as the first of `parts`, `rise`, `gap` and `controller` that is given says. With
/// none of them the source names them: by a stream's column `part`, or each file of a watched folder.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct TriggerConfig {
    /// A table with the columns `time_s` and `part`: each part's start, and its id.
    parts: Option<String>,
    /// A part begins half a second before the image's mean rises by this much, in the frames' unit.
    rise: Option<f64>,
    /// A part begins after each pause of the frames that is at least this long.
    gap: Option<Quantity<Time>>,
    /// A topic such as `mqtt://broker/line1/part`. A part begins when an order with a new id comes.
    controller: Option<String>,
    /// How long each part is watched. One that has under nine tenths of its frames is not judged.
    /// The default is the least step of the table, or else until the next part begins.
    duration: Option<Quantity<Time>>,
    /// How long frames may come without a part before that is an alarm. The default is 5 minutes.
    timeout: Option<Quantity<Time>>,
}

impl NodeConfig for TriggerConfig {
    const TYPE: &'static str = "trigger";
    const INPUTS: &'static [InputPort] = &[InputPort::new("input", &[Kind::Frames])];
    const OUTPUTS: &'static [OutputPort] = &[OutputPort::new("frames", Kind::Frames)];

    fn addresses(&self) -> Vec<(&'static str, String)> {
        self.controller.iter().map(|address| ("controller", address.clone())).collect()
    }

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let input = context.input()?;
        if context.is_in_parts() {
            return Err(Refusal::new("its input is cut into parts already", "remove one trigger"));
        }
        let table = self.parts.as_ref().map(|path| read(&context.resolve("parts", path)));
        let table = table.transpose().map_err(|error| Refusal::from(error).at("parts"))?;
        let steps =
            table.iter().flat_map(|marks| marks.windows(2)).map(|it| it[1].time - it[0].time);
        let duration = self.duration.map(Quantity::si).or(steps.reduce(f64::min));
        let cue = self.cue(table.is_some(), duration, context)?;
        let rate = input.quantity("frame_rate").map(|rate| rate.value);
        let mut header = input.clone();
        header.frame_count = frames_in_a_part(input, duration, table.as_deref());
        let image = image_of(input)?;
        let is_heating = matches!(cue, Cue::Heating(_));
        let memory = Opening::memory(image).saturating_add(if is_heating {
            Heating::memory(image, rate)
        } else {
            0
        });
        let cutter = Cutter::new(table.unwrap_or_default(), duration, rate);
        let node = Trigger {
            cue,
            opening: Opening::new(shape_of(input)?, cutter.duration()),
            cutter,
            earlier: Vec::new(),
            first_index: None,
            timeout: self.timeout.map_or(300.0, Quantity::si),
            idle_since: None,
            has_had_a_part: false,
            run: Run::default(),
        };
        let mut planned = Planned::node(node, vec![header]).holding(memory);
        planned.cuts_parts = true;
        Ok(planned)
    }
}

impl TriggerConfig {
    fn cue(
        &self,
        has_table: bool,
        duration: Option<f64>,
        context: &PlanContext<'_>,
    ) -> Result<Cue, Refusal> {
        let is_live = context.input()?.live;
        Ok(match (self.rise, self.gap, &self.controller) {
            _ if has_table => Cue::Table,
            (Some(rise), ..) if !(rise > 0.0 && rise.is_finite()) => {
                return Err(Refusal::new("it is no rise", "write a number above 0").at("rise"));
            }
            (Some(_), ..) if duration.is_none() => {
                let refusal = Refusal::new("the heating does not end a part", "give a `duration`");
                return Err(refusal.missing("duration"));
            }
            (Some(rise), ..) => Cue::Heating(Heating::new(rise)),
            (None, Some(gap), _) => Cue::Gap(gap.si()),
            _ if !is_live => {
                let remedy = "give `parts`, a table of `time_s` and `part`; or `rise`, or `gap`";
                let refusal =
                    Refusal::new("a recording does not say where its parts begin", remedy);
                return Err(refusal.missing("parts"));
            }
            (None, None, Some(address)) => Cue::Controller {
                broker: Some(Broker::new(address, "controller", context)?),
                marks: None,
            },
            (None, None, None) => Cue::Source,
        })
    }
}

fn frames_in_a_part(input: &Header, duration: Option<f64>, table: Option<&[Mark]>) -> Option<u64> {
    let rate = input.quantity("frame_rate")?.value;
    match duration {
        Some(duration) => Some((duration * rate).round() as u64),
        None => input.frame_count?.checked_sub((table?.first()?.time * rate).ceil() as u64),
    }
}

fn read(table: &Resource) -> Result<Vec<Mark>, FormatError> {
    let (table, clock) = timed_table(path_of(table), &text_of(table)?, &[PART])?;
    if table.has_clock_times(clock) {
        let cause = "a clock's times do not say where the first frame lies among them";
        return Err(table.fault_at(clock, 0, cause, "give the seconds since that frame"));
    }
    let (times, ids) = (increasing_times(&table, clock)?, table.texts(PART)?);
    if let Some(row) = ids.iter().position(String::is_empty) {
        return Err(table.fault_at(PART, row, "the part has no id", "name it, or delete the row"));
    }
    Ok(times.into_iter().zip(ids).map(|(time, id)| Mark::of(time, Some(id))).collect())
}

/// What begins a part.
enum Cue {
    Table,
    Source,
    Heating(Heating),
    Gap(f64),
    Controller { broker: Option<Broker>, marks: Option<Receiver<Mark>> },
}

struct Trigger {
    cue: Cue,
    cutter: Cutter,
    opening: Opening,
    /// The last ids from before a restart, until they have been passed on.
    earlier: Vec<String>,
    /// That of the present part's first frame.
    first_index: Option<u64>,
    timeout: f64,
    idle_since: Option<f64>,
    has_had_a_part: bool,
    run: Run,
}

fn unnamed(time: f64) -> Mark {
    Mark::of(time, Some(format!("part at {time:.2} s")))
}

impl Trigger {
    fn receive(&mut self, out: &mut Outputs) {
        if !self.earlier.is_empty() {
            out.event(Event::Announced(std::mem::take(&mut self.earlier)));
        }
        if let Cue::Controller { marks: Some(marks), .. } = &self.cue {
            marks.try_iter().for_each(|mark| self.cutter.announce(mark));
        }
    }

    /// Hands the frames of a batch to their parts.
    fn cut(&mut self, batch: &RecordBatch, out: &mut Outputs) -> Result<(), NodeError> {
        let (times, mut first) = (Frames::try_new(batch)?.time, 0);
        for (row, frame) in frames_of(batch)?.into_iter().enumerate() {
            let time = frame.time;
            if matches!(self.cue, Cue::Gap(gap) if time - self.cutter.latest() >= gap) {
                self.cutter.announce(Mark::of(self.cutter.latest().next_up(), None));
                self.cutter.announce(unnamed(time));
            }
            let was_open = self.cutter.is_open();
            let steps = self.cutter.frame(time);
            if !steps.is_empty() {
                self.send(batch.slice(first, if was_open { row - first } else { 0 }), out)?;
                self.tell(steps, out);
                first = row;
            }
            self.opening.see(frame);
        }
        if self.cutter.is_open() {
            self.send(batch.slice(first, times.len() - first), out)?;
        }
        let steps = self.cutter.settle();
        self.tell(steps, out);
        self.watch(times[times.len() - 1]);
        Ok(())
    }

    /// A part's frames are counted from its first.
    fn send(&mut self, frames: RecordBatch, out: &mut Outputs) -> Result<(), NodeError> {
        let indices = Frames::try_new(&frames)?.index;
        let Some(&own) = indices.first() else { return Ok(()) };
        let first = *self.first_index.get_or_insert(own);
        let counted =
            UInt64Array::from_iter_values(indices.iter().map(|it| it.saturating_sub(first)));
        let mut columns = frames.columns().to_vec();
        columns[frames.schema_ref().index_of("index")?] = Arc::new(counted) as ArrayRef;
        Ok(self.opening.pass(RecordBatch::try_new(frames.schema(), columns)?, &self.run, out)?)
    }

    fn tell(&mut self, steps: Vec<Step>, out: &mut Outputs) {
        for step in steps {
            (self.first_index, self.idle_since, self.has_had_a_part) = (None, None, true);
            self.run.clear(UNTRIGGERED);
            match step {
                Step::Begin(part) => {
                    self.opening.begin(&part.id);
                    out.event(Event::PartBegins(part));
                }
                Step::End(part, doubt) => {
                    self.opening.release(&self.run, out);
                    if let Some(doubt) = doubt.as_ref().filter(|_| !part.is_old) {
                        let note = format!("{}: {}", part.id, doubt.note());
                        self.run.at(Some(part.time)).note("part_incomplete", note);
                    }
                    out.event(Event::PartEnds(doubt));
                }
            }
        }
    }

    fn watch(&mut self, time: f64) {
        if !self.cutter.is_open() && time - *self.idle_since.get_or_insert(time) > self.timeout {
            let message = "frames come, but no part is announced, so nothing is inspected";
            self.run.at(Some(time)).alarm(UNTRIGGERED, message);
        }
    }
}

impl Node for Trigger {
    fn start(&mut self, run: &Run) -> Result<(), NodeError> {
        self.run = run.clone();
        run.resumed().into_iter().for_each(|resumed| self.cutter.resume(resumed.time));
        if let Cue::Controller { broker, marks } = &mut self.cue
            && let Some(broker) = broker.take()
        {
            let (earlier, new) = controller::listen(broker, run)?;
            (self.earlier, *marks) = (earlier, Some(new));
        }
        Ok(())
    }

    fn batch(&mut self, _: Input, batch: RecordBatch, out: &mut Outputs) -> Result<(), NodeError> {
        self.receive(out);
        let Cue::Heating(heating) = &mut self.cue else { return self.cut(&batch, out) };
        let mut due = VecDeque::new();
        for (row, frame) in frames_of(&batch)?.iter().enumerate() {
            let start = heating.push(frame, batch.slice(row, 1), self.cutter.duration(), &mut due);
            start.into_iter().for_each(|time| self.cutter.announce(unnamed(time)));
        }
        due.iter().try_for_each(|frames| self.cut(frames, out))
    }

    fn event(&mut self, _: Input, event: Event, out: &mut Outputs) -> Result<(), NodeError> {
        self.receive(out);
        let steps = match event {
            Event::Marked { time, part } if matches!(self.cue, Cue::Source) => {
                self.cutter.announce(Mark::of(time, part));
                self.cutter.settle()
            }
            Event::Gap { until, .. } => {
                if matches!(self.cue, Cue::Gap(gap) if until - self.cutter.latest() >= gap) {
                    self.cutter.announce(Mark::of(self.cutter.latest().next_up(), None));
                }
                self.cutter.pass(until)
            }
            Event::Announced(ids) if matches!(self.cue, Cue::Source) => {
                out.event(Event::Announced(ids));
                Vec::new()
            }
            Event::Marked { .. } | Event::Announced(_) => Vec::new(),
            other => {
                out.event(other);
                Vec::new()
            }
        };
        self.tell(steps, out);
        Ok(())
    }

    fn finish(&mut self, out: &mut Outputs) -> Result<(), NodeError> {
        self.receive(out);
        // A live table's later parts have not come yet, and a restart may still see them.
        let is_waiting = self.run.is_live() && matches!(self.cue, Cue::Table);
        let until = if is_waiting { self.run.now() } else { f64::MAX };
        let steps = self.cutter.finish(until, self.run.is_live());
        self.tell(steps, out);
        if !self.has_had_a_part {
            self.run.note(UNTRIGGERED, "no part was announced");
            out.warn("no part was announced, so nothing was inspected");
        }
        Ok(())
    }
}
