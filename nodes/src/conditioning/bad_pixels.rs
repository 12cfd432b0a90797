//! The `bad-pixels` node.

use std::num::NonZeroUsize;

use arrow_array::RecordBatch;
use arrow_buffer::ArrowNativeType;
use arrow_schema::{ArrowError, SchemaRef};
use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_physics::imaging::conditioning::{bad_pixels, stand_ins};
use thermopipe_physics::imaging::frame::{Frame, Pixel, Shape};
use thermopipe_schemas::{Kind, PixelType, field_with_unit, maps};

use super::{FRAMES, FRAMES_IN, FrameMapper, Learner, WarmUp, plain_input, with_pixel_type};
use crate::api::images::shape_of;
use crate::sources::image::image_file;
use crate::{InputPort, NodeConfig, NodeError, OutputPort, Outputs, PlanContext, Planned, Refusal};

/// A larger share of bad pixels is a fault of the detection, or of the camera.
const PLAUSIBLE_SHARE: f64 = 0.02;

/// Finds pixels that are stuck or stand apart, and replaces each with the mean of its neighbours.
///
/// Pixels keep their type. The port `map` has a column `bad`, which is 1 for each that was found.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct BadPixelsConfig {
    /// How many frames are looked at, from the first on. The default is 32.
    frames: Option<NonZeroUsize>,
    /// Whether nothing happens in those frames, so that a pixel which flickers is bad too.
    #[serde(default)]
    steady: bool,
    /// An image of the frames' size that is not 0 at pixels known to be bad. Others are still found.
    known: Option<String>,
}

impl NodeConfig for BadPixelsConfig {
    const TYPE: &'static str = "bad-pixels";
    const INPUTS: &'static [InputPort] = FRAMES_IN;
    const OUTPUTS: &'static [OutputPort] = &[FRAMES, OutputPort::new("map", Kind::Maps)];

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let (input, image) = plain_input(context)?;
        let shape = shape_of(input)?;
        let known =
            self.known.map(|path| image_file(context, "known", &path, shape)).transpose()?;
        let map = maps::header(input, [field_with_unit("bad", "1", true)]);
        let repair = Repair {
            name: context.name().into(),
            mapper: FrameMapper::new(input),
            pixel_type: image.pixel_type,
            map: map.schema.clone(),
            known: known.map(|image| image.pixels).unwrap_or_default(),
            steady: self.steady,
            stand_ins: Vec::new(),
            shape,
        };
        let node = WarmUp::new(repair, self.frames.map_or(32, NonZeroUsize::get), image)?;
        Ok(Planned::node(node, vec![input.clone(), map]))
    }
}

struct Repair {
    name: String,
    mapper: FrameMapper,
    pixel_type: PixelType,
    shape: Shape,
    map: SchemaRef,
    known: Vec<f32>,
    steady: bool,
    stand_ins: Vec<(usize, Vec<usize>)>,
}

impl Learner for Repair {
    fn learn(&mut self, frames: &[Frame], out: &mut Outputs) -> Result<(), NodeError> {
        let mut bad = bad_pixels(frames, self.shape, self.steady);
        bad.iter_mut().zip(&self.known).for_each(|(bad, &known)| *bad |= known != 0.0);
        self.stand_ins = stand_ins(&bad, self.shape);
        let count = bad.iter().filter(|&&bad| bad).count();
        if count as f64 > PLAUSIBLE_SHARE * bad.len() as f64 {
            out.warn(format!("{count} pixels seem bad, which is many; look at the port `map`"));
        }
        if let left @ 1.. = count - self.stand_ins.len() {
            out.warn(format!(
                "{left} bad pixels have no sound one within two, and stay as they are; mask them"
            ));
        }
        let column = maps::values(bad.into_iter().map(f64::from));
        out.send_on(
            1,
            maps::batch(
                &self.map,
                &self.name,
                None,
                (self.shape.height, self.shape.width),
                vec![column],
            )?,
        );
        Ok(())
    }

    fn apply(&mut self, batch: &RecordBatch) -> Result<RecordBatch, ArrowError> {
        if self.stand_ins.is_empty() {
            return Ok(batch.clone());
        }
        with_pixel_type!(self.pixel_type, repair(self, batch))
    }
}

fn repair<T: Pixel + ArrowNativeType>(
    node: &mut Repair,
    batch: &RecordBatch,
) -> Result<RecordBatch, ArrowError> {
    node.mapper.map(batch, |frame, out: &mut [T]| {
        out.copy_from_slice(frame.pixels());
        for (at, sound) in &node.stand_ins {
            out[*at] = T::nearest(
                sound.iter().map(|&near| out[near].widen()).sum::<f32>() / sound.len() as f32,
            );
        }
    })
}
