//! Frames, in the form in which the physics takes them.

use arrow_array::cast::AsArray;
use arrow_array::types::{Float32Type, Float64Type, Int16Type, UInt8Type, UInt16Type};
use arrow_array::{ArrayRef, ArrowPrimitiveType, RecordBatch};
use arrow_schema::ArrowError;
use thermopipe_physics::imaging::frame::{Frame, Pixel, Shape};
use thermopipe_schemas::Header;
use thermopipe_schemas::Image;
use thermopipe_schemas::frames::Frames;
use thermopipe_schemas::traces::Traces;

use crate::Refusal;

/// The shape of the images on an edge.
pub fn shape_of(header: &Header) -> Result<Shape, Refusal> {
    image_of(header).map(|image| Shape { height: image.height, width: image.width })
}

/// The shape in which their pixels lie in memory.
pub(crate) fn stored_shape(header: &Header) -> Result<Shape, Refusal> {
    shape_of(header).map(|shape| if header.by_columns { shape.transposed() } else { shape })
}

/// The images on an edge.
pub fn image_of(header: &Header) -> Result<&Image, Refusal> {
    header.image.as_ref().ok_or_else(|| Refusal::new("its input has no images", "give it frames"))
}

/// The frames of a batch or, for traces, an image of one row at each time.
pub fn series_of(header: &Header, batch: &RecordBatch) -> Result<Vec<Frame>, ArrowError> {
    match header.traces {
        Some(_) => {
            Traces::try_new(header, batch).map(|traces| Frame::split(traces.values, &traces.time))
        }
        None => frames_of(batch),
    }
}

/// The frames of a batch, which share its pixels.
pub fn frames_of(batch: &RecordBatch) -> Result<Vec<Frame>, ArrowError> {
    let frames = Frames::try_new(batch)?;
    split_frames(frames.pixels, frames.time)
}

/// The same for bare `pixels`, which hold one frame for each of the `times`.
pub fn split_frames(pixels: &ArrayRef, times: &[f64]) -> Result<Vec<Frame>, ArrowError> {
    fn typed<T: ArrowPrimitiveType<Native: Pixel>>(
        pixels: &ArrayRef,
        times: &[f64],
    ) -> Option<Vec<Frame>> {
        Some(Frame::split(pixels.as_primitive_opt::<T>()?.values().clone(), times))
    }
    let types = [
        typed::<UInt16Type>,
        typed::<Float32Type>,
        typed::<UInt8Type>,
        typed::<Int16Type>,
        typed::<Float64Type>,
    ];
    types
        .iter()
        .find_map(|typed| typed(pixels, times))
        .ok_or_else(|| ArrowError::SchemaError(format!("pixels cannot be {}", pixels.data_type())))
}
