//! Finds the start of a part in the rise of the image's mean.

use std::collections::VecDeque;

use arrow_array::RecordBatch;
use thermopipe_physics::imaging::frame::Frame;
use thermopipe_schemas::Image;

/// The seconds before the rise with which a part begins, since a flash needs a baseline.
const LEAD: f64 = 0.5;
/// The mean is taken of about so many pixels.
const SAMPLED: usize = 4096;

pub struct Heating {
    rise: f64,
    /// The latest frames outside a part, each with its time and its mean.
    held: VecDeque<(f64, f64, RecordBatch)>,
    /// The end of the last part.
    busy_until: f64,
}

impl Heating {
    pub fn new(rise: f64) -> Self {
        Self { rise, held: VecDeque::new(), busy_until: f64::MIN }
    }

    pub fn memory(image: &Image, rate: Option<f64>) -> usize {
        image.pixel_count().saturating_mul((8.0 * LEAD * rate.unwrap_or(0.0)) as usize)
    }

    /// Takes one frame, and adds to `due` those that need no longer wait. Gives the time at which a
    /// part has begun, if this frame shows one.
    pub fn push(
        &mut self,
        frame: &Frame,
        row: RecordBatch,
        duration: f64,
        due: &mut VecDeque<RecordBatch>,
    ) -> Option<f64> {
        if frame.time < self.busy_until {
            due.push_back(row);
            return None;
        }
        while let Some((.., old)) = self.held.pop_front_if(|held| held.0 < frame.time - LEAD) {
            due.push_back(old);
        }
        // An odd step does not keep to a few columns.
        let pixels = (0..frame.pixel_count()).step_by((frame.pixel_count() / SAMPLED) | 1);
        let values = pixels.map(|pixel| f64::from(frame.pixel(pixel))).filter(|it| it.is_finite());
        let (sum, count) = values.fold((0.0, 0.0), |(sum, count), it| (sum + it, count + 1.0));
        self.held.push_back((frame.time, sum / count, row));
        if !self.held.iter().any(|held| sum / count - held.1 >= self.rise) {
            return None;
        }
        let start = self.held[0].0;
        self.busy_until = start + duration;
        due.extend(self.held.drain(..).map(|held| held.2));
        Some(start)
    }
}
