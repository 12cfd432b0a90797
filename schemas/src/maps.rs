//! Maps: one row per pixel, with `node`, `time`, `row` and `col`, then the node's own columns.
//!
//! An edge gives its moments in order of time. Within one, rows may be missing, in any order, and
//! in any batches.

mod columns;
mod gather;
mod view;

use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, Int32Array, RecordBatch, StringArray};
use arrow_buffer::{BooleanBuffer, NullBuffer};
use arrow_schema::{ArrowError, DataType, Field, Schema, SchemaRef};

pub use self::columns::{MapColumns, ValueColumn, WaveColumns, describes, describing, is_image};
pub use self::gather::{Gather, GatherError};
pub use self::view::{
    DISTANCE, MEASURED_FREQUENCY, MEASURED_FREQUENCY_UNCERTAINTY, Map, SHARED_ERRORS, SharedErrors,
};
use crate::{Header, Kind, doubts, field_with_unit};

/// The header of maps made from `source`, with the given columns.
///
/// A number that is never null tells the maps of one moment apart. A float that may be null is a
/// value, and `NAME_uncertainty` is its standard uncertainty. The column `doubts` is added.
pub fn header(source: &Header, values: impl IntoIterator<Item = Field>) -> Header {
    let keys = [
        Field::new("node", DataType::Utf8, false),
        field_with_unit("time", "s", true),
        Field::new("row", DataType::Int32, false),
        Field::new("col", DataType::Int32, false),
    ];
    let mut fields: Vec<Field> = keys.into_iter().chain(values).collect();
    if fields.iter().all(|field| field.name() != doubts::DOUBTS) {
        fields.push(doubts::field());
    }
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
    let time = time.map_or_else(
        || Float64Array::new_null(count),
        |time| Float64Array::from_value(time, count),
    );
    let mut columns: Vec<ArrayRef> =
        vec![Arc::new(StringArray::new_repeated(node, count)), Arc::new(time)];
    columns.extend(places((height, width)));
    columns.extend(values);
    if columns.len() + 1 == schema.fields().len()
        && schema.field(columns.len()).name() == doubts::DOUBTS
    {
        columns.push(Arc::new(StringArray::new_null(count)));
    }
    RecordBatch::try_new(schema.clone(), columns)
}

/// About the bytes of one pixel's row in maps with this header.
pub fn row_bytes(header: &Header) -> usize {
    let width = |field: &Arc<Field>| field.data_type().primitive_width().unwrap_or(8);
    header.schema.fields().iter().map(width).sum()
}

/// The columns `row` and `col` of a whole map.
fn places((height, width): (usize, usize)) -> [ArrayRef; 2] {
    let mut rows = Vec::with_capacity(height * width);
    (0..height as i32).for_each(|row| rows.resize(rows.len() + width, row));
    let cols = Vec::from_iter(0..width as i32).repeat(height);
    [rows, cols].map(|places| Arc::new(Int32Array::from(places)) as ArrayRef)
}

/// A value column in which NaN and infinity, which are no measurement, become null.
pub fn values(values: impl IntoIterator<Item = f64>) -> ArrayRef {
    let values = Vec::from_iter(values);
    let valid = BooleanBuffer::collect_bool(values.len(), |at| values[at].is_finite());
    let valid = Some(NullBuffer::new(valid)).filter(|valid| valid.null_count() > 0);
    Arc::new(Float64Array::new(values.into(), valid))
}
