//! Stored frames, as layers of one image each.

use std::ops::Range;

use arrow_array::cast::AsArray;
use arrow_array::types::Float32Type;
use arrow_array::{ArrayRef, RecordBatch};
use arrow_schema::{DataType, Field};

use super::layers::{Image, Layer, Place};
use crate::report::run::{Run, number, numbers, texts, unit_of};
use crate::store::StoreError;

const PIXELS: &str = "pixels";
const BATCH_FRAMES: usize = 8;

/// Of one frame.
pub fn pixel_count(run: &Run, table: &str) -> Result<usize, StoreError> {
    let shape = run.schema(table)?.and_then(|schema| shape(schema.field_with_name(PIXELS).ok()?));
    Ok(shape.map_or(1, |[height, width]| height.saturating_mul(width)))
}

/// The frames in some `rows` of a table.
pub fn read(run: &Run, table: &str, rows: &[Range<usize>]) -> Result<Vec<Layer>, StoreError> {
    let is_shared = run.is_shared(table);
    let wanted = |field: &Field| match field.name().as_str() {
        "node" => is_shared,
        name => ["index", "time", PIXELS].contains(&name),
    };
    let mut layers = Vec::new();
    run.read_rows(table, rows, BATCH_FRAMES, wanted, |batch| {
        layers.extend((0..batch.num_rows()).filter_map(|row| layer(&batch, row)));
        true
    })?;
    Ok(layers)
}

fn shape(field: &Field) -> Option<[usize; 2]> {
    serde_json::from_str(field.metadata().get("shape")?).ok()
}

fn layer(batch: &RecordBatch, row: usize) -> Option<Layer> {
    let field = batch.schema_ref().field_with_name(PIXELS).ok()?;
    let ([height, width], column) = (shape(field)?, batch.column_by_name(PIXELS)?);
    let pixels: ArrayRef = match column.as_fixed_size_list_opt() {
        Some(frames) => frames.value(row),
        None => column.as_list_opt::<i32>()?.value(row),
    };
    let pixels = arrow_cast::cast(&pixels, &DataType::Float32).ok()?;
    let values = pixels.as_primitive::<Float32Type>().values().to_vec();
    let place = Place {
        node: texts(batch, "node").value(row).into(),
        time: number(&numbers(batch, "time"), row),
        frame: number(&numbers(batch, "index"), row).map(|index| index as u64),
        ..Place::default()
    };
    let is_whole = width > 0 && Some(values.len()) == height.checked_mul(width);
    let image = Image { name: "signal".into(), unit: unit_of(field).into(), values };
    is_whole.then(|| Layer { place, height, width, images: vec![image] })
}
