//! Frames: one row per image, with its `index` in the recording, its `time` and its `pixels`.
//!
//! A node may attach further images, such as a dark map. They are dictionary columns with one
//! value, so that every row and every batch shares the one buffer.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float32Type, Float64Type, Int16Type, UInt8Type, UInt16Type};
use arrow_array::{
    Array, ArrayRef, ArrowPrimitiveType, DictionaryArray, FixedSizeListArray, Float32Array,
    Float64Array, RecordBatch, UInt8Array, UInt64Array,
};
use arrow_buffer::ScalarBuffer;
use arrow_schema::{ArrowError, DataType, Field, Schema};

use crate::{Header, Image, Kind, UNIT_KEY, column, field_with_unit};

/// The column with the baseline before a flash.
pub const BEFORE_FLASH: &str = "before_flash";
/// The column with the time of that flash.
pub const FLASH_TIME: &str = "flash_time";

/// The header of plain frames of `image`.
pub fn header(image: Image) -> Header {
    let shape = format!(r#"{{"shape":[{},{}]}}"#, image.height, image.width);
    let tensor = tensor_type(image.pixel_type.data_type(), &image);
    let schema = Schema::new(vec![
        Field::new("index", DataType::UInt64, false),
        field_with_unit("time", "s", false),
        Field::new("pixels", tensor, false).with_metadata([
            ("ARROW:extension:name", "arrow.fixed_shape_tensor"),
            ("ARROW:extension:metadata", shape.as_str()),
            (UNIT_KEY, image.unit.as_str()),
        ]),
    ]);
    Header { image: Some(image), ..Header::new(Kind::Frames, Arc::new(schema)) }
}

/// A batch of plain frames. `pixels` holds them one after another, row by row, and is not copied.
pub fn batch(
    header: &Header,
    index: Vec<u64>,
    time: Vec<f64>,
    pixels: ArrayRef,
) -> Result<RecordBatch, ArrowError> {
    let size = header.image.as_ref().map_or(0, Image::pixel_count);
    let columns: Vec<ArrayRef> = vec![
        Arc::new(UInt64Array::from(index)),
        Arc::new(Float64Array::from(time)),
        Arc::new(tensors(pixels, size)?),
    ];
    RecordBatch::try_new(header.schema.clone(), columns)
}

/// A view of a batch of frames.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Frames<'a> {
    /// Each frame's place in the recording.
    pub index: &'a [u64],
    /// Each frame's time, in seconds since the first.
    pub time: &'a [f64],
    /// All the frames' pixels, one frame after another.
    pub pixels: &'a ArrayRef,
    /// Pixels in one frame.
    pub pixel_count: usize,
}

impl<'a> Frames<'a> {
    /// Views `batch`, or says which column it lacks.
    pub fn try_new(batch: &'a RecordBatch) -> Result<Self, ArrowError> {
        let tensors: &FixedSizeListArray = column(batch, "pixels")?;
        Ok(Self {
            index: column::<UInt64Array>(batch, "index")?.values(),
            time: column::<Float64Array>(batch, "time")?.values(),
            pixels: tensors.values(),
            pixel_count: tensors.value_length() as usize,
        })
    }

    /// Some `pixels` of the `frame` at a place in the batch, counted row by row, whatever their type.
    pub fn values(&self, frame: usize, pixels: std::ops::Range<usize>) -> Vec<f64> {
        fn typed<T: ArrowPrimitiveType<Native: Into<f64>>>(pixels: &ArrayRef) -> Option<Vec<f64>> {
            Some(pixels.as_primitive_opt::<T>()?.values().iter().map(|&it| it.into()).collect())
        }
        let pixels = self.pixels.slice(frame * self.pixel_count + pixels.start, pixels.len());
        let types = [
            typed::<UInt16Type>,
            typed::<Float32Type>,
            typed::<UInt8Type>,
            typed::<Int16Type>,
            typed::<Float64Type>,
        ];
        types.iter().find_map(|typed| typed(&pixels)).unwrap_or_default()
    }
}

/// The field of an image attached to frames.
pub fn attachment_field(name: &str, image: &Image) -> Field {
    let tensor = tensor_type(DataType::Float32, image);
    Field::new(name, DataType::Dictionary(Box::new(DataType::UInt8), Box::new(tensor)), false)
        .with_metadata([(UNIT_KEY, image.unit.as_str())])
}

/// A column that attaches the same image to each of `rows` frames.
pub fn attachment(values: &ScalarBuffer<f32>, rows: usize) -> Result<ArrayRef, ArrowError> {
    let image = tensors(Arc::new(Float32Array::new(values.clone(), None)), values.len())?;
    let keys = UInt8Array::from(vec![0; rows]);
    Ok(Arc::new(DictionaryArray::try_new(keys, Arc::new(image))?))
}

/// The image that column `name` attaches to the frame in `row`.
pub fn attached(
    batch: &RecordBatch,
    name: &str,
    row: usize,
) -> Result<ScalarBuffer<f32>, ArrowError> {
    let images: &DictionaryArray<UInt8Type> = column(batch, name)?;
    images
        .key(row)
        .and_then(|key| Some(images.values().as_fixed_size_list_opt()?.value(key)))
        .and_then(|image| Some(image.as_primitive_opt::<Float32Type>()?.values().clone()))
        .ok_or_else(|| ArrowError::SchemaError(format!("expected images of f32 in `{name}`")))
}

fn tensor_type(pixel: DataType, image: &Image) -> DataType {
    // Readers refuse frames whose size would not fit.
    let size = i32::try_from(image.pixel_count()).unwrap_or(i32::MAX);
    DataType::FixedSizeList(Arc::new(Field::new_list_field(pixel, false)), size)
}

pub(crate) fn tensors(pixels: ArrayRef, size: usize) -> Result<FixedSizeListArray, ArrowError> {
    let item = Arc::new(Field::new_list_field(pixels.data_type().clone(), false));
    let size = i32::try_from(size)
        .map_err(|_| ArrowError::InvalidArgumentError(format!("a frame of {size} pixels")))?;
    FixedSizeListArray::try_new(item, size, pixels, None)
}

#[cfg(test)]
mod tests {
    use arrow_array::UInt16Array;

    use super::*;
    use crate::PixelType;

    fn image() -> Image {
        Image { height: 1, width: 2, pixel_type: PixelType::U16, unit: "counts".into() }
    }

    #[test]
    fn a_slice_of_a_batch_shows_only_its_own_pixels() {
        let pixels = Arc::new(UInt16Array::from(vec![1, 2, 3, 4, 5, 6]));
        let whole = batch(&header(image()), vec![0, 1, 2], vec![0.0, 0.1, 0.3], pixels).unwrap();
        let part = whole.slice(1, 2);
        let frames = Frames::try_new(&part).unwrap();
        assert_eq!((frames.time, frames.values(1, 1..2)), (&[0.1, 0.3][..], vec![6.0]));
        assert_eq!(frames.pixels.as_primitive::<UInt16Type>().values(), &[3, 4, 5, 6]);
    }

    #[test]
    fn an_attachment_shares_its_buffer() {
        let dark = ScalarBuffer::from(vec![7.0_f32, 8.0]);
        let schema = Arc::new(Schema::new(vec![attachment_field("dark", &image())]));
        let batch = RecordBatch::try_new(schema, vec![attachment(&dark, 3).unwrap()]).unwrap();
        assert_eq!(attached(&batch, "dark", 2).unwrap().as_ptr(), dark.as_ptr());
    }
}
