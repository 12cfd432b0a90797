//! The frames after the laser has come on: frozen ones are left out, and drift is followed.

use std::ops::Range;

use arrow_array::RecordBatch;
use thermopipe_physics::imaging::background::{Opening, Tracker};
use thermopipe_physics::imaging::frame::{Frame, Shape};

use super::columns::Attacher;
use crate::api::images::frames_of;
use crate::api::run::note_gap;
use crate::sources::recording::encode_image;
use crate::{Event, NodeError, Outputs, Run};

/// A camera that merely repeats frames must not excuse a lack of measurement for ever.
const SHORTEST_SHUTTER: f64 = 0.1;
/// No shutter takes longer than this many seconds: the camera hangs.
const LONGEST_SHUTTER: f64 = 5.0;
/// Seconds from one saved dark map to the next.
const SAVING_INTERVAL: f64 = 600.0;

pub(super) struct Lit {
    pub attacher: Attacher,
    pub tracker: Option<Tracker>,
    /// The file's name, the image's shape, and when it was last saved.
    pub saved: Option<(String, Shape, f64)>,
    /// Whether a frame that equals the one before must be a copy of it.
    pub noisy: bool,
    pub previous: Option<Frame>,
    /// The times of the first and the last frozen frame, and their count.
    pub frozen: Option<(f64, f64, u64)>,
}

/// Whether many pixels change from frame to frame, as they do in any real camera.
pub(super) fn is_noisy(opening: &Opening) -> bool {
    let frames = if opening.dark.is_empty() { &opening.lit } else { &opening.dark };
    frames.windows(2).step_by((frames.len() / 4).max(1)).any(|pair| {
        let change = pair[1].less(&pair[0].image());
        let signs = [1.0, -1.0].map(|sign| change.iter().filter(|it| *it * sign > 0.0).count());
        signs.iter().all(|count| 8 * count > change.len())
    })
}

impl Lit {
    pub fn take(
        &mut self,
        batch: &RecordBatch,
        run: &Run,
        out: &mut Outputs,
    ) -> Result<(), NodeError> {
        let (mut first, mut levels) = (0, Vec::new());
        for (row, frame) in frames_of(batch)?.into_iter().enumerate() {
            if self.noisy && self.previous.as_ref().is_some_and(|it| it.stored() == frame.stored())
            {
                self.send(batch, first..row, &mut levels, out)?;
                first = row + 1;
                self.freeze(frame.time, out);
                continue;
            }
            if let Some((from, to, count)) = self.frozen.take() {
                note_gap(run, "shutter", (from, to), count, "the camera's image was frozen");
            }
            let dark = self.tracker.as_mut().and_then(|it| it.push(&frame)).map(<[f32]>::to_vec);
            if let Some(dark) = dark {
                self.send(batch, first..row, &mut levels, out)?;
                first = row;
                if let Some((name, shape, last)) = &mut self.saved
                    && frame.time - *last >= SAVING_INTERVAL
                {
                    out.file(&*name, encode_image(&dark, shape.height, shape.width));
                    *last = frame.time;
                }
                self.attacher.replace_dark(dark);
            }
            levels.extend(self.tracker.as_ref().map(Tracker::level));
            self.previous = Some(frame);
        }
        self.send(batch, first..batch.num_rows(), &mut levels, out)
    }

    fn freeze(&mut self, time: f64, out: &mut Outputs) {
        let (from, _, count) = self.frozen.unwrap_or((time, time, 0));
        self.frozen = Some((from, time, count + 1));
        if count.is_multiple_of(8) && time - from >= SHORTEST_SHUTTER {
            let expected = time - from < LONGEST_SHUTTER;
            let reason =
                if expected { "the camera's shutter is closed" } else { "the camera hangs" };
            out.event(Event::Gap { until: time, reason: reason.into(), expected });
        }
    }

    fn send(
        &self,
        batch: &RecordBatch,
        rows: Range<usize>,
        levels: &mut Vec<f64>,
        out: &mut Outputs,
    ) -> Result<(), NodeError> {
        if !rows.is_empty() {
            let levels = self.tracker.is_some().then(|| std::mem::take(levels));
            out.send(self.attacher.attach(&batch.slice(rows.start, rows.len()), levels)?);
        }
        Ok(())
    }
}
