//! The first rows of a table, as text for a page.

use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use arrow_array::{Array, RecordBatch};
use arrow_cast::display::array_value_to_string;
use arrow_schema::{DataType, Field};
use serde_json::{Value as Json, json};
use thermopipe_schemas::UNIT_KEY;

use crate::report::units::significant;

pub const MOST_ROWS: usize = 500;
const LONGEST_CELL: usize = 500;

pub fn of(batches: &[RecordBatch]) -> Json {
    let column = |field: &Field| {
        let unit = field.metadata().get(UNIT_KEY).filter(|unit| *unit != "1");
        json!({"name": field.name(), "unit": unit, "is_number": field.data_type().is_numeric()})
    };
    let fields = batches.iter().take(1).flat_map(|batch| batch.schema_ref().fields());
    let rows = batches.iter().flat_map(|batch| {
        (0..batch.num_rows())
            .map(|row| Vec::from_iter(batch.columns().iter().map(|own| cell(own, row))))
    });
    json!({
        "columns": Vec::from_iter(fields.map(|field| column(field))),
        "rows": Vec::from_iter(rows.take(MOST_ROWS)),
        "is_cut": batches.iter().map(RecordBatch::num_rows).sum::<usize>() > MOST_ROWS,
    })
}

fn cell(column: &dyn Array, row: usize) -> Option<String> {
    Some(match column.is_valid(row).then(|| column.data_type())? {
        DataType::Float64 => significant(column.as_primitive::<Float64Type>().value(row), 10),
        DataType::FixedSizeList(_, count) => format!("[{count} values]"),
        DataType::List(_) => format!("[{} values]", column.as_list::<i32>().value_length(row)),
        DataType::Dictionary(_, values) if values.is_nested() => "[an image]".into(),
        _ => array_value_to_string(column, row).ok()?.chars().take(LONGEST_CELL).collect(),
    })
}
