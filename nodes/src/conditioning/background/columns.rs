//! The columns in which a background travels with its frames.

use std::sync::Arc;

use arrow_array::{Array, ArrayRef, BooleanArray, Float64Array, RecordBatch};
use arrow_buffer::ScalarBuffer;
use arrow_schema::{ArrowError, DataType, Field, Schema, SchemaRef};
use thermopipe_physics::imaging::background::Background;
use thermopipe_schemas::Carried;
use thermopipe_schemas::{Header, column, field_with_unit, frames};

/// The column of the dark map.
pub const DARK: &str = "dark";
const DRIFT: &str = "drift";
/// The columns of the noise of one pixel, in a frame and in the dark map.
pub const NOISES: [&str; 2] = ["noise", "dark_noise"];
/// All the columns.
pub const NAMES: [&str; 9] = [
    DARK,
    "sweep",
    NOISES[0],
    NOISES[1],
    "texture",
    "sweep_time",
    "laser_on",
    "dark_is_fitted",
    DRIFT,
];

/// How far the cold part of each frame lies above the dark map, if that is tracked.
pub fn drift_of(batch: &RecordBatch) -> Option<&[f64]> {
    Some(batch.column_by_name(DRIFT)?.as_any().downcast_ref::<Float64Array>()?.values())
}

/// The header of the same frames with a background.
pub fn added_to(header: &Header, tracked: bool) -> Header {
    let mut fields: Vec<Field> = header.schema.fields().iter().map(|f| (**f).clone()).collect();
    if let Some(image) = &header.image {
        fields.extend([DARK, "sweep"].map(|name| frames::attachment_field(name, image)));
        let sizes = [NOISES[0], NOISES[1], "texture"];
        fields.extend(sizes.map(|name| field_with_unit(name, &image.unit, false)));
    }
    fields.extend([
        field_with_unit("sweep_time", "s", false),
        field_with_unit("laser_on", "s", true),
        Field::new("dark_is_fitted", DataType::Boolean, false),
    ]);
    let image = header.image.as_ref().filter(|_| tracked);
    fields.extend(image.map(|image| field_with_unit(DRIFT, &image.unit, false)));
    let mut header = header.derive(header.kind, Arc::new(Schema::new(fields)));
    header
        .carried
        .extend([Carried::Background].into_iter().chain(tracked.then_some(Carried::Drift)));
    header
}

/// Attaches one background to batch after batch, without copying its images.
pub struct Attacher {
    schema: SchemaRef,
    images: [ScalarBuffer<f32>; 2],
    numbers: [Option<f64>; 5],
    fitted: bool,
}

impl Attacher {
    /// `header` is that of the frames with their background.
    pub fn new(background: Background, header: &Header) -> Self {
        let Background { dark, sweep, sweep_time, noise, dark_noise, texture, fitted, laser_on } =
            background;
        Self {
            schema: header.schema.clone(),
            images: [dark.into(), sweep.into()],
            numbers: [Some(noise), Some(dark_noise), Some(texture), Some(sweep_time), laser_on],
            fitted,
        }
    }

    pub fn replace_dark(&mut self, dark: Vec<f32>) {
        self.images[0] = dark.into();
    }

    pub fn attach(
        &self,
        batch: &RecordBatch,
        drift: Option<Vec<f64>>,
    ) -> Result<RecordBatch, ArrowError> {
        let (rows, mut columns) = (batch.num_rows(), batch.columns().to_vec());
        for image in &self.images {
            columns.push(frames::attachment(image, rows)?);
        }
        let repeated = |number| -> ArrayRef { Arc::new(Float64Array::from(vec![number; rows])) };
        columns.extend(self.numbers.map(repeated));
        columns.push(Arc::new(BooleanArray::from(vec![self.fitted; rows])));
        columns.extend(drift.map(|drift| -> ArrayRef { Arc::new(Float64Array::from(drift)) }));
        RecordBatch::try_new(self.schema.clone(), columns)
    }
}

/// The background of the first frame of a batch.
pub fn read(batch: &RecordBatch) -> Result<Background, ArrowError> {
    let number = |name| column::<Float64Array>(batch, name).map(|values| values.value(0));
    let laser_on: &Float64Array = column(batch, "laser_on")?;
    Ok(Background {
        dark: frames::attached(batch, DARK, 0)?.to_vec(),
        sweep: frames::attached(batch, "sweep", 0)?.to_vec(),
        sweep_time: number("sweep_time")?,
        noise: number("noise")?,
        dark_noise: number("dark_noise")?,
        texture: number("texture")?,
        fitted: column::<BooleanArray>(batch, "dark_is_fitted")?.value(0),
        laser_on: laser_on.is_valid(0).then(|| laser_on.value(0)),
    })
}
