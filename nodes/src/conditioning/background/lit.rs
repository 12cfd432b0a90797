//! The frames after the laser has come on: their drift is followed.

use std::ops::Range;

use arrow_array::RecordBatch;
use thermopipe_physics::imaging::background::Tracker;
use thermopipe_physics::imaging::frame::Shape;

use super::columns::Attacher;
use crate::api::images::frames_of;
use crate::sources::recording::encode_image;
use crate::{NodeError, Outputs};

/// Seconds from one saved dark map to the next.
const SAVING_INTERVAL: f64 = 600.0;

pub(super) struct Lit {
    pub attacher: Attacher,
    pub tracker: Option<Tracker>,
    /// The file's name, the image's shape, and when it was last saved.
    pub saved: Option<(String, Shape, f64)>,
}

impl Lit {
    pub fn take(&mut self, batch: &RecordBatch, out: &mut Outputs) -> Result<(), NodeError> {
        let (mut first, mut levels) = (0, Vec::new());
        for (row, frame) in frames_of(batch)?.into_iter().enumerate() {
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
        }
        self.send(batch, first..batch.num_rows(), &mut levels, out)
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
