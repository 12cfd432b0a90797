//! The pixels in batches of frames or of maps.

use arrow_array::cast::AsArray;
use arrow_array::{Array, Float64Array, Int32Array, RecordBatch};
use arrow_buffer::Buffer;
use arrow_schema::{ArrowError, DataType, Schema};
use thermopipe_formats::SampleType;
use thermopipe_formats::export::Stack;
use thermopipe_schemas::column;
use thermopipe_schemas::maps;

use crate::Refusal;

const PIXELS: &str = "pixels";

/// Takes one column of each batch as images.
#[derive(Debug)]
pub struct Picture {
    column: String,
    stack: Stack,
    /// How many pixels of maps have gone by.
    taken: usize,
}

impl Picture {
    /// Rows and columns, if `schema` is that of a stored table of frames.
    pub fn shape_of_frames(schema: &Schema) -> Option<(usize, usize)> {
        serde_json::from_str(schema.field_with_name(PIXELS).ok()?.metadata().get("shape")?).ok()
    }

    /// The rows and columns that a batch of maps reaches.
    pub fn extent_of_maps(batch: &RecordBatch) -> Option<(usize, usize)> {
        let [rows, cols] = ["row", "col"].map(|name| column::<Int32Array>(batch, name).ok());
        let (row, col) = rows?.values().iter().zip(cols?.values()).max()?;
        Some((usize::try_from(*row).ok()? + 1, usize::try_from(*col).ok()? + 1))
    }

    /// For the frames' pixels, or for the `wanted` column of maps, which may be their only one.
    pub fn new(
        schema: &Schema,
        shape: (usize, usize),
        wanted: Option<&str>,
    ) -> Result<Self, Refusal> {
        let values = schema.fields().iter().filter_map(|field| {
            let sample = match field.data_type() {
                _ if maps::is_image(field) => SampleType::F64,
                DataType::FixedSizeList(pixel, _) if field.name() == PIXELS => {
                    match pixel.data_type() {
                        DataType::UInt8 => SampleType::U8,
                        DataType::UInt16 => SampleType::U16,
                        DataType::Int16 => SampleType::I16,
                        DataType::Float32 => SampleType::F32,
                        _ => SampleType::F64,
                    }
                }
                _ => return None,
            };
            Some((field.name().as_str(), sample))
        });
        let values: Vec<_> = values.collect();
        let wanted = wanted
            .or_else(|| values.iter().map(|it| it.0).find(|&it| it == PIXELS || values.len() == 1));
        let Some(&(name, sample)) = values.iter().find(|(name, _)| Some(*name) == wanted) else {
            let message = wanted.map_or("it has several columns of values".into(), |name| {
                format!("it has no column of values called `{name}`")
            });
            let names: Vec<&str> = values.iter().map(|(name, _)| *name).collect();
            return Err(Refusal::new(
                message,
                format!("name one as `column`: {}", names.join(", ")),
            )
            .at("column"));
        };
        Ok(Self { column: name.into(), stack: Stack { sample, shape, pixel: None }, taken: 0 })
    }

    /// The images that it gives.
    pub fn stack(&self) -> Stack {
        self.stack
    }

    /// The pixels of the next batch, row by row. One without a value is NaN.
    pub fn pixels(&mut self, batch: &RecordBatch) -> Result<Buffer, ArrowError> {
        if let Some(frames) =
            batch.column_by_name(&self.column).and_then(|it| it.as_fixed_size_list_opt())
        {
            let (data, size) = (frames.values().to_data(), self.stack.sample.size());
            return Ok(data.buffers()[0]
                .slice_with_length(data.offset() * size, frames.values().len() * size));
        }
        let (height, width) = self.stack.shape;
        let places = column::<Int32Array>(batch, "row")?
            .values()
            .iter()
            .zip(column::<Int32Array>(batch, "col")?.values());
        let expected = (self.taken..).map(|at| ((at / width % height) as i32, (at % width) as i32));
        if !places.zip(expected).all(|((&row, &col), expected)| (row, col) == expected) {
            return Err(ArrowError::InvalidArgumentError(
                "its rows are not whole maps of one size".into(),
            ));
        }
        self.taken += batch.num_rows();
        let values = column::<Float64Array>(batch, &self.column)?.iter();
        Ok(Buffer::from_vec(values.map(|value| value.unwrap_or(f64::NAN)).collect()))
    }
}
