//! Maps: one row per pixel, with `node`, `time`, `row` and `col`, then the node's own columns.

use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, Int32Array, RecordBatch, StringArray};
use arrow_buffer::{BooleanBuffer, NullBuffer};
use arrow_schema::{ArrowError, DataType, Field, Schema, SchemaRef};

use crate::{Header, Kind, field_with_unit};

/// The header of maps made from `source`, with the given value columns.
pub fn header(source: &Header, values: impl IntoIterator<Item = Field>) -> Header {
    let keys = [
        Field::new("node", DataType::Utf8, false),
        field_with_unit("time", "s", true),
        Field::new("row", DataType::Int32, false),
        Field::new("col", DataType::Int32, false),
    ];
    let fields: Vec<Field> = keys.into_iter().chain(values).collect();
    source.derive(Kind::Maps, Arc::new(Schema::new(fields)))
}

/// One whole map. Each of `values` has a row per pixel, in row-major order.
pub fn batch(
    schema: &SchemaRef,
    node: &str,
    time: Option<f64>,
    (height, width): (usize, usize),
    values: Vec<ArrayRef>,
) -> Result<RecordBatch, ArrowError> {
    let count = height * width;
    let mut rows = Vec::with_capacity(count);
    (0..height as i32).for_each(|row| rows.resize(rows.len() + width, row));
    let cols = Vec::from_iter(0..width as i32).repeat(height);
    let mut columns: Vec<ArrayRef> =
        vec![
            Arc::new(StringArray::new_repeated(node, count)),
            Arc::new(time.map_or_else(
                || Float64Array::new_null(count),
                |t| Float64Array::from_value(t, count),
            )),
            Arc::new(Int32Array::from(rows)),
            Arc::new(Int32Array::from(cols)),
        ];
    columns.extend(values);
    RecordBatch::try_new(schema.clone(), columns)
}

/// A value column in which NaN and infinity, which are no measurement, become null.
pub fn values(values: impl IntoIterator<Item = f64>) -> ArrayRef {
    let values = Vec::from_iter(values);
    let valid = BooleanBuffer::collect_bool(values.len(), |at| values[at].is_finite());
    let valid = Some(NullBuffer::new(valid)).filter(|valid| valid.null_count() > 0);
    Arc::new(Float64Array::new(values.into(), valid))
}
