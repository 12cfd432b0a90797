//! Columns that hold, in each row, a block of 32-bit floats of one shape.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::Float32Type;
use arrow_array::{ArrayRef, FixedSizeListArray, Float32Array, RecordBatch};
use arrow_schema::{ArrowError, DataType, Field};

use crate::{UNIT_KEY, column};

/// The field of such a column.
pub fn field(name: &str, shape: &[usize], unit: &str) -> Field {
    let size = i32::try_from(shape.iter().product::<usize>()).unwrap_or(i32::MAX);
    let item = Arc::new(Field::new_list_field(DataType::Float32, false));
    Field::new(name, DataType::FixedSizeList(item, size), false).with_metadata([
        ("ARROW:extension:name", "arrow.fixed_shape_tensor"),
        ("ARROW:extension:metadata", format!(r#"{{"shape":{shape:?}}}"#).as_str()),
        (UNIT_KEY, unit),
    ])
}

/// The column whose rows, of `size` values each, lie one after another in `values`.
pub fn array(values: Vec<f32>, size: usize) -> Result<ArrayRef, ArrowError> {
    Ok(Arc::new(crate::frames::tensors(Arc::new(Float32Array::from(values)), size)?))
}

/// The rows of the column `name`.
pub fn rows<'a>(
    batch: &'a RecordBatch,
    name: &str,
) -> Result<impl Iterator<Item = &'a [f32]> + use<'a>, ArrowError> {
    let lists: &FixedSizeListArray = column(batch, name)?;
    let values = lists.values().as_primitive_opt::<Float32Type>();
    let values =
        values.ok_or_else(|| ArrowError::SchemaError(format!("expected f32 in `{name}`")))?;
    Ok(values.values().chunks_exact(lists.value_length().max(1) as usize))
}
