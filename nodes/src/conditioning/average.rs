//! The `average` node.

use std::num::NonZeroU64;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use arrow_array::{Float64Array, RecordBatch};
use arrow_buffer::Buffer;
use arrow_select::concat::concat_batches;
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_physics::imaging::conditioning::read_unclipped;
use thermopipe_physics::numerics::simd::vectorised;
use thermopipe_schemas::Code;
use thermopipe_schemas::Header;

use super::choose::slow_down;
use super::{FRAMES, FRAMES_IN, as_floats, plain_input, with_image, with_pixels};
use crate::api::images::frames_of;
use crate::{
    Input, InputPort, Node, NodeConfig, NodeError, OutputPort, Outputs, PlanContext, Planned,
    Refusal,
};

/// Pixels in one thread's task.
const TILE: usize = 2048;

/// Replaces each run of frames with their mean, at their mean time and with the `index` of the last.
///
/// A pixel that is clipped or not a number in one of them has no value.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct AverageConfig {
    /// The frames in a run. Those that fill no run at the end are dropped. The default is one mean
    /// of the whole recording.
    frames: Option<NonZeroU64>,
}

impl NodeConfig for AverageConfig {
    const TYPE: &'static str = "average";
    const INPUTS: &'static [InputPort] = FRAMES_IN;
    const OUTPUTS: &'static [OutputPort] = &[FRAMES];

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let (input, image) = plain_input(context)?;
        let mut header = with_image(input, as_floats(image));
        let run = self.frames.map(NonZeroU64::get);
        header.frame_count = run.map_or(Some(1), |run| Some(input.frame_count? / run));
        if let (Some(0), Some(count)) = (header.frame_count, input.frame_count) {
            let message = format!("the recording has only {count} frames");
            return Err(Refusal::new(message, "average fewer").at("frames"));
        }
        match run {
            Some(run) => {
                let interval = input.quantity("frame_rate").map_or(0.0, |rate| 1.0 / rate.value);
                header.smoothing.average(run, interval);
                slow_down(&mut header, run);
            }
            None => drop(header.quantities.remove("frame_rate")),
        }
        let node = Average {
            sums: vec![0.0; image.pixel_count()],
            scalars: vec![0.0; header.schema.fields().len()],
            header: header.clone(),
            run,
            count: 0,
            latest: None,
            sent: 0,
        };
        Ok(Planned::node(node, vec![header]))
    }
}

struct Average {
    header: Header,
    run: Option<u64>,
    sums: Vec<f64>,
    /// The sum of each column that is a plain number, such as the time.
    scalars: Vec<f64>,
    count: u64,
    /// The run's last frame so far.
    latest: Option<RecordBatch>,
    sent: u64,
}

impl Average {
    fn add(&mut self, part: RecordBatch) -> Result<(), NodeError> {
        let frames = frames_of(&part)?;
        self.sums.par_chunks_mut(TILE).enumerate().for_each(|(tile, sums)| {
            let mut values = [0.0; TILE];
            for frame in &frames {
                read_unclipped(frame, tile * TILE, &mut values[..sums.len()]);
                vectorised(
                    #[inline(always)]
                    || {
                        sums.iter_mut()
                            .zip(&values)
                            .for_each(|(sum, &value)| *sum += f64::from(value))
                    },
                );
            }
        });
        for (sum, column) in self.scalars.iter_mut().zip(part.columns()) {
            let numbers =
                column.as_primitive_opt::<Float64Type>().into_iter().flat_map(|it| it.values());
            numbers.for_each(|value| *sum += value);
        }
        self.count += frames.len() as u64;
        self.latest = Some(part.slice(frames.len() - 1, 1));
        Ok(())
    }

    /// The mean of the run so far, which starts the next.
    fn close(&mut self) -> Result<Option<RecordBatch>, NodeError> {
        let Some(latest) = self.latest.take() else { return Ok(None) };
        let count = std::mem::take(&mut self.count) as f64;
        let pixels: Vec<f32> =
            self.sums.iter_mut().map(|sum| (std::mem::take(sum) / count) as f32).collect();
        let mut columns =
            with_pixels(&self.header, &latest, Buffer::from_vec(pixels))?.columns().to_vec();
        for (column, sum) in columns.iter_mut().zip(&mut self.scalars) {
            if column.as_primitive_opt::<Float64Type>().is_some() {
                *column = Arc::new(Float64Array::from_value(std::mem::take(sum) / count, 1));
            }
        }
        self.sent += 1;
        Ok(Some(RecordBatch::try_new(self.header.schema.clone(), columns)?))
    }
}

impl Node for Average {
    fn batch(&mut self, _: Input, batch: RecordBatch, out: &mut Outputs) -> Result<(), NodeError> {
        let (mut start, mut means) = (0, Vec::new());
        while start < batch.num_rows() {
            let wanted = self.run.unwrap_or(u64::MAX) - self.count;
            let taken = wanted.min((batch.num_rows() - start) as u64) as usize;
            self.add(batch.slice(start, taken))?;
            start += taken;
            if Some(self.count) == self.run {
                means.extend(self.close()?);
            }
        }
        if !means.is_empty() {
            out.send(concat_batches(&self.header.schema, &means)?);
        }
        Ok(())
    }

    fn finish(&mut self, out: &mut Outputs) -> Result<(), NodeError> {
        match self.run {
            None => self.close()?.into_iter().for_each(|mean| out.send(mean)),
            Some(_) if self.sent == 0 => out.unmeasurable(
                Code::TooShort.saying("fewer frames came than `average` needs for one mean"),
            ),
            Some(_) => {}
        }
        Ok(())
    }
}
