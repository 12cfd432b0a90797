//! A recording that gives each frame when its time has come.

use std::thread;
use std::time::{Duration, Instant};

use arrow_array::RecordBatch;
use arrow_schema::ArrowError;
use thermopipe_schemas::Header;
use thermopipe_schemas::frames::Frames;

use super::{Delivery, Feed, Shot};
use crate::sources::source::encoder;
use crate::{Emission, Flow, Outputs, Source};

/// Frames that lie within this many seconds travel together.
const BUNDLE: f64 = 0.004;

pub struct Paced {
    source: Box<dyn Source>,
    shape: (usize, usize),
    pace: f64,
    started: Option<Instant>,
    /// What has been read, and is not yet due.
    waiting: Option<RecordBatch>,
}

impl Paced {
    pub fn new(source: Box<dyn Source>, header: &Header, pace: f64) -> Self {
        let shape = header.image.as_ref().map_or((1, 1), |image| (image.height, image.width));
        Self { source, shape, pace, started: None, waiting: None }
    }

    fn due(&mut self, batch: &RecordBatch) -> Result<Shot, ArrowError> {
        let times = Frames::try_new(batch)?.time;
        let count = times.partition_point(|time| *time <= times[0] + BUNDLE * self.pace).max(1);
        self.waiting = Some(batch.slice(count, times.len() - count));
        let due = Duration::try_from_secs_f64(times[count - 1] / self.pace).unwrap_or_default();
        thread::sleep(due.saturating_sub(self.started.get_or_insert_with(Instant::now).elapsed()));
        let batch = batch.slice(0, count);
        Ok(Shot {
            shape: self.shape,
            pixels: Frames::try_new(&batch)?.pixels.clone(),
            time: Some(times[..count].to_vec()),
            index: None,
            parts: None,
            travel: encoder::travel_of(&batch).map(<[f64]>::to_vec),
        })
    }
}

impl Feed for Paced {
    fn next(&mut self) -> Delivery {
        loop {
            if let Some(batch) = self.waiting.take().filter(|batch| batch.num_rows() > 0) {
                let failed = |error: ArrowError| Delivery::Failed(error.to_string());
                return self.due(&batch).map_or_else(failed, Delivery::Frames);
            }
            let mut out = Outputs::default();
            let flow = self.source.pull(&mut out);
            for emission in out.drain() {
                match emission {
                    Emission::Batch { batch, .. } => self.waiting = Some(batch),
                    Emission::Warning(warning) => tracing::warn!("{warning}"),
                    _ => {}
                }
            }
            match flow {
                Ok(Flow::Continue) => {}
                Ok(Flow::End) => return Delivery::End,
                Err(error) => return Delivery::Failed(error.to_string()),
            }
        }
    }
}
