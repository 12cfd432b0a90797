//! What a program reads: one input as it is, or several in a row for each time.

use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, ListArray, RecordBatch, StructArray};
use arrow_buffer::OffsetBuffer;
use arrow_schema::{ArrowError, DataType, Field, FieldRef, Schema, SchemaRef};
use arrow_select::concat::concat_batches;
use thermopipe_schemas::{Header, field_with_unit};

fn item(input: &Schema) -> FieldRef {
    Arc::new(Field::new_list_field(DataType::Struct(input.fields().clone()), false))
}

/// The columns, with the quantities that set the scale of a result as their metadata.
pub fn schema(inputs: &[Header], names: &[String], is_named: bool) -> SchemaRef {
    let mut schema = Schema::clone(&inputs[0].schema);
    if is_named {
        let lists = inputs
            .iter()
            .zip(names)
            .map(|(it, name)| Field::new(name, DataType::List(item(&it.schema)), false));
        schema = Schema::new(Vec::from_iter(
            [field_with_unit("time", "s", true)].into_iter().chain(lists),
        ));
    }
    let mut metadata = schema.metadata().clone();
    for (input, name) in inputs.iter().zip(names) {
        for (quantity, measured) in &input.quantities {
            let key = if is_named { format!("{name}.{quantity}") } else { quantity.clone() };
            metadata.insert(format!("{key}_uncertainty"), measured.uncertainty.to_string());
            metadata.insert(key, measured.value.to_string());
        }
    }
    Arc::new(schema.with_metadata(metadata))
}

/// The one row that holds, for each input, a list of its rows at `time`.
pub fn moment(
    schema: &SchemaRef,
    inputs: &[SchemaRef],
    time: Option<f64>,
    rows: &[Vec<RecordBatch>],
) -> Result<RecordBatch, ArrowError> {
    let mut columns: Vec<ArrayRef> = vec![Arc::new(Float64Array::from(vec![time]))];
    for (input, parts) in inputs.iter().zip(rows) {
        let rows = concat_batches(input, parts)?;
        let offsets = OffsetBuffer::from_lengths([rows.num_rows()]);
        columns.push(Arc::new(ListArray::try_new(
            item(input),
            offsets,
            Arc::new(StructArray::from(rows)),
            None,
        )?));
    }
    RecordBatch::try_new(schema.clone(), columns)
}
