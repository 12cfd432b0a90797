//! Distrusts the camera once, for every method: copies of frames are left out, and jumps are noted.

use std::ops::Range;

use arrow_array::RecordBatch;
use thermopipe_physics::imaging::camera_watch::{CameraWatch, Fault};

use crate::api::images::{frames_of, stored_shape};
use crate::api::run::{Level, note_gap};
use crate::{Emission, Event, Flow, NodeError, Outputs, Planned, Run, Source, Worker};

/// A camera that merely repeats frames must not excuse a lack of measurement for ever.
const SHORTEST_SHUTTER: f64 = 0.1;
/// No shutter takes longer than this many seconds: the camera hangs.
const LONGEST_SHUTTER: f64 = 5.0;
/// The frames from one announcement of a gap to the next.
const REMINDER: u64 = 8;
/// So many faults of one kind are noted at once, and then one in so many seconds. A lamp that is
/// switched, or a camera that sends each frame twice, would else fill the table `events`.
const NOTES: (f64, f64) = (5.0, 20.0);

/// Puts a watch on a planned source of frames.
pub(super) fn watched(mut planned: Planned) -> Planned {
    let header = &planned.outputs[0];
    let watch = stored_shape(header).ok().and_then(CameraWatch::new);
    planned.worker = match (planned.worker, watch) {
        (Worker::Source(source), Some(watch)) => Worker::Source(Box::new(Watched {
            source,
            watch,
            unit: header.unit().into(),
            run: Run::default(),
            frozen: None,
            left_out: 0,
            repeats: Allowance::default(),
            jumps: Allowance::default(),
        })),
        (worker, _) => worker,
    };
    planned
}

struct Watched {
    source: Box<dyn Source>,
    watch: CameraWatch,
    unit: String,
    run: Run,
    /// The times of the first and the last copy in a row, and their count.
    frozen: Option<(f64, f64, u64)>,
    left_out: u64,
    repeats: Allowance,
    jumps: Allowance,
}

/// The time until which notes have been used up.
#[derive(Default)]
struct Allowance(f64);

impl Allowance {
    fn take(&mut self, time: f64) -> bool {
        let used_until = self.0.max(time) + NOTES.1;
        let is_left = used_until <= time + NOTES.0 * NOTES.1;
        if is_left {
            self.0 = used_until;
        }
        is_left
    }
}

impl Watched {
    fn pass_on(&mut self, batch: &RecordBatch, out: &mut Outputs) -> Result<(), NodeError> {
        let send = |rows: Range<usize>, out: &mut Outputs| {
            if !rows.is_empty() {
                out.send(batch.slice(rows.start, rows.len()));
            }
        };
        let mut first = 0;
        for (row, frame) in frames_of(batch)?.iter().enumerate() {
            let fault = self.watch.push(frame);
            if fault == Some(Fault::Repeat) {
                send(std::mem::replace(&mut first, row + 1)..row, out);
                self.freeze(frame.time, out);
                continue;
            }
            self.thaw();
            if let Some(Fault::Jump(size)) = fault
                && self.jumps.take(frame.time)
            {
                let message = format!(
                    "the whole image jumps by about {:.2} {}, from a lamp or from the camera",
                    size, self.unit
                );
                let mut entry = self.run.entry(Level::Note, "jump", message);
                entry.time = Some(frame.time);
                self.run.record(entry);
            }
        }
        send(first..batch.num_rows(), out);
        Ok(())
    }

    fn freeze(&mut self, time: f64, out: &mut Outputs) {
        let (from, _, count) = self.frozen.unwrap_or((time, time, 0));
        self.frozen = Some((from, time, count + 1));
        self.left_out += 1;
        if count.is_multiple_of(REMINDER) && time - from >= SHORTEST_SHUTTER {
            let expected = time - from < LONGEST_SHUTTER;
            let reason =
                if expected { "the camera's shutter is closed" } else { "the camera hangs" };
            out.event(Event::Gap { until: time, reason: reason.into(), expected });
        }
    }

    fn thaw(&mut self) {
        if let Some((from, to, count)) = self.frozen.take()
            && self.repeats.take(from)
        {
            note_gap(&self.run, "shutter", (from, to), count, "the camera repeated old images");
        }
    }
}

impl Source for Watched {
    fn start(&mut self, run: &Run) -> Result<(), NodeError> {
        self.run = run.clone();
        self.source.start(run)
    }

    fn pull(&mut self, out: &mut Outputs) -> Result<Flow, NodeError> {
        let mut own = Outputs::default();
        let flow = self.source.pull(&mut own);
        for emission in own.drain() {
            match emission {
                Emission::Batch { batch, .. } => self.pass_on(&batch, out)?,
                other => out.push(other),
            }
        }
        if matches!(flow, Ok(Flow::End)) && self.left_out > 0 {
            self.thaw();
            out.warn(format!("{} frames are left out, as copies of earlier ones", self.left_out));
        }
        flow
    }
}
