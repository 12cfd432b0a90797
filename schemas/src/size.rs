//! The memory that records take.

use arrow_array::cast::AsArray;
use arrow_array::{Array, RecordBatch};
use arrow_schema::DataType;

/// The bytes of a batch's own rows: not those of a buffer that it is a slice of, nor those of an
/// attachment that all batches share.
pub fn own_bytes(batch: &RecordBatch) -> usize {
    batch.columns().iter().map(|column| array_bytes(column)).sum()
}

fn array_bytes(array: &dyn Array) -> usize {
    match array.data_type() {
        DataType::Dictionary(..) => array_bytes(array.as_any_dictionary().keys()),
        DataType::FixedSizeList(..) => array_bytes(array.as_fixed_size_list().values()),
        DataType::Struct(_) => array.as_struct().columns().iter().map(|it| array_bytes(it)).sum(),
        DataType::List(_) => {
            let list = array.as_list::<i32>();
            let offsets = list.value_offsets();
            let (start, end) = (offsets[0] as usize, offsets[list.len()] as usize);
            size_of_val(offsets) + array_bytes(&list.values().slice(start, end - start))
        }
        other => match other.primitive_width() {
            Some(width) => width * array.len(),
            None => {
                array.to_data().get_slice_memory_size().unwrap_or(array.get_buffer_memory_size())
            }
        },
    }
}
