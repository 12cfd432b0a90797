//! The thread that receives frames: it checks them, gives them their times, and queues them.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::{Duration, Instant};

use arrow_array::{Array, RecordBatch};
use thermopipe_schemas::{Header, frames};

use super::error::BadInput;
use super::queue::{Item, Queue};
use super::tachometer::Tachometer;
use super::timeline::Timeline;
use super::{Delivery, Feed, Options, Shot};
use crate::Run;
use crate::api::run::note_gap;
use crate::sources::recording::KelvinScale;
use crate::sources::source::encoder;
use crate::sources::source::encoder::Encoder;

/// A fault that goes on is noted again after this long.
const REMINDER: Duration = Duration::from_secs(60);

pub struct Intake {
    header: Header,
    scale: Option<KelvinScale>,
    linear: bool,
    encoder: Option<Encoder>,
    tachometer: Option<Tachometer>,
    timeline: Timeline,
    queue: Arc<Queue>,
    /// The last trouble that was noted, unless good frames have come since.
    noted: Option<(String, Instant)>,
    /// The part that was marked last, and the time of the last frame.
    part: Option<String>,
    latest: f64,
}

impl Intake {
    pub fn new(header: Header, options: Options, pace: f64, queue: Arc<Queue>) -> Self {
        let interval = options.frame_rate.map(|rate| rate.value.recip());
        Self {
            header,
            scale: options.scale,
            linear: options.linear,
            encoder: options.encoder,
            tachometer: None,
            timeline: Timeline::new(interval, options.timeout, pace),
            queue,
            noted: None,
            part: None,
            latest: 0.0,
        }
    }

    pub fn run(mut self, mut feed: Box<dyn Feed>, mut first: Option<Shot>, run: &Run) {
        if let Some(Encoder::Speeds(host, port)) = &self.encoder {
            self.tachometer = Some(Tachometer::start(host.clone(), *port));
        }
        let announced = feed.start(run, &mut first);
        if !announced.is_empty() {
            self.queue.push(Item::Announced(announced));
        }
        let mut first = first.map(Delivery::Frames);
        let work = AssertUnwindSafe(|| {
            while !self.queue.is_closed() {
                match first.take().unwrap_or_else(|| feed.next()) {
                    Delivery::Frames(shot) => self.take(shot, run),
                    Delivery::Mark(part) => self.mark(self.latest.next_up(), part),
                    Delivery::Fault(cause) => self.trouble("bad_input", cause, run),
                    Delivery::Lost(cause) => {
                        self.timeline.interrupt();
                        self.trouble("disconnected", cause, run);
                    }
                    Delivery::Failed(cause) => return Item::Failed(cause),
                    Delivery::End => break,
                }
            }
            Item::End
        });
        let bug = |_| Item::Failed("its input could not be read (this is a bug)".into());
        let last = catch_unwind(work).unwrap_or_else(bug);
        self.queue.push(last);
    }

    fn mark(&mut self, time: f64, part: Option<String>) {
        if self.part != part {
            self.part.clone_from(&part);
            self.queue.push(Item::Mark { time, part });
        }
    }

    fn trouble(&mut self, kind: &str, cause: String, run: &Run) {
        if self.noted.as_ref().is_none_or(|(last, at)| *last != cause || at.elapsed() > REMINDER) {
            run.note(kind, &cause);
            self.noted = Some((cause.clone(), Instant::now()));
        }
        self.queue.push(Item::Trouble(cause));
    }

    fn take(&mut self, shot: Shot, run: &Run) {
        if shot.pixels.is_empty() {
            return;
        }
        let bytes = shot.pixels.len() * shot.pixels.data_type().primitive_width().unwrap_or(8);
        match self.batch(shot, run) {
            Ok(batch) => {
                self.noted = None;
                if let Some((first, last, count)) = self.queue.push_frames(batch, bytes) {
                    let cause = "they came faster than they could be measured";
                    note_gap(run, "dropped", (first, last), count, cause);
                }
                self.timeline.excuse();
            }
            Err(cause) => self.trouble("bad_input", cause.to_string(), run),
        }
    }

    fn batch(&mut self, mut shot: Shot, run: &Run) -> Result<RecordBatch, BadInput> {
        let image = self.header.image.as_ref().ok_or(BadInput::NoFrames)?;
        if shot.shape != (image.height, image.width) {
            return Err(BadInput::OtherShape {
                sent: shot.shape,
                planned: (image.height, image.width),
            });
        }
        if !self.linear && shot.pixels.data_type().primitive_width() == Some(1) {
            return Err(BadInput::ForDisplay);
        }
        if let Some(scale) = self.scale {
            shot.pixels = scale.apply(&shot.pixels);
        }
        let (sent, planned) = (shot.pixels.data_type(), image.pixel_type.data_type());
        let widens = planned.is_floating() || sent.primitive_width() == Some(1);
        if *sent != planned && !widens {
            return Err(BadInput::OtherType { sent: sent.clone(), planned });
        }
        if matches!(self.encoder, Some(Encoder::Input)) && shot.travel.is_none() {
            return Err(BadInput::NoTravel);
        }
        let pixels = arrow_cast::cast(&shot.pixels, &planned)?;
        let (index, time) = self.timeline.place(&shot, run)?;
        time.iter()
            .zip(shot.parts.into_iter().flatten())
            .for_each(|(&at, part)| self.mark(at, part));
        self.latest = time[time.len() - 1];
        let travel = match (&mut self.tachometer, shot.travel) {
            (Some(tachometer), _) => Some(tachometer.travel(&time, run)),
            (None, travel) => travel.filter(|_| self.encoder.is_some()),
        };
        match travel {
            Some(travel) => encoder::batch(&self.header, index, time, pixels, travel),
            None => frames::batch(&self.header, index, time, pixels),
        }
        .map_err(BadInput::from)
    }
}
