//! Holds a part's first frames back until it is known whose they are.

use std::collections::VecDeque;

use arrow_array::RecordBatch;
use arrow_schema::ArrowError;
use thermopipe_physics::imaging::frame::{Frame, Shape};
use thermopipe_schemas::Image;

use super::cutter::LEAST_COVERED;
use super::handover::{self, HISTORY, Handover};
use crate::api::images::frames_of;
use crate::{Event, Outputs, Run};

/// The most that is held: a share of the part's time, in which a flash has usually come, and frames.
const HELD: (f64, usize) = (0.25, 64);

pub struct Opening {
    shape: Shape,
    duration: f64,
    /// The latest frames, of a part or not.
    recent: VecDeque<Frame>,
    /// While frames are held: the part's id, and the frames before it.
    part: Option<(String, Vec<Frame>)>,
    batches: Vec<RecordBatch>,
    frames: Vec<Frame>,
}

impl Opening {
    pub fn new(shape: Shape, duration: f64) -> Self {
        let (recent, part, batches, frames) = Default::default();
        Self { shape, duration, recent, part, batches, frames }
    }

    pub fn memory(image: &Image) -> usize {
        let pixel = image.pixel_type.data_type().primitive_width().unwrap_or(0) + 1;
        image.pixel_count().saturating_mul(pixel * (HISTORY + HELD.1))
    }

    /// Takes each frame of the stream, after the part that it begins has begun.
    pub fn see(&mut self, frame: Frame) {
        self.recent.push_back(frame);
        self.recent.drain(..self.recent.len().saturating_sub(HISTORY));
    }

    pub fn begin(&mut self, id: &str) {
        self.part = Some((id.into(), self.recent.iter().cloned().collect()));
    }

    /// Takes the next frames of the part.
    pub fn pass(
        &mut self,
        batch: RecordBatch,
        run: &Run,
        out: &mut Outputs,
    ) -> Result<(), ArrowError> {
        if self.part.is_none() {
            out.send(batch);
            return Ok(());
        }
        self.frames.extend(frames_of(&batch)?);
        self.batches.push(batch);
        if self.within(HELD.0) < self.frames.len() {
            self.release(run, out);
        }
        Ok(())
    }

    /// How many of the held frames lie in this `share` of the part's time.
    fn within(&self, share: f64) -> usize {
        let is_within = |frame: &&Frame| frame.time - self.frames[0].time < share * self.duration;
        self.frames.iter().take(HELD.1).take_while(is_within).count()
    }

    /// Passes on those of the held frames that are the part's.
    pub fn release(&mut self, run: &Run, out: &mut Outputs) {
        let Some((id, before)) = self.part.take().filter(|_| !self.frames.is_empty()) else {
            return;
        };
        let (held, head) = (self.within(HELD.0), self.within(1.0 - LEAST_COVERED));
        let frames = std::mem::take(&mut self.frames);
        let mut foreign = match handover::find(&before, &frames[..held], head, self.shape) {
            Handover::Clean => 0,
            Handover::Unclear(first) => {
                out.event(Event::Unsettled { until: frames[first].time });
                0
            }
            Handover::Late(first) => {
                let note = format!(
                    "{id}: the image changes abruptly {first} frames after its start; those are left out, as they may show the part before"
                );
                run.at(Some(frames[0].time)).note("early_trigger", note);
                first
            }
        };
        for batch in self.batches.drain(..) {
            let skipped = foreign.min(batch.num_rows());
            foreign -= skipped;
            if skipped < batch.num_rows() {
                out.send(batch.slice(skipped, batch.num_rows() - skipped));
            }
        }
    }
}
