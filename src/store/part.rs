//! Encodes, reads and joins Parquet files.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::thread;

use arrow_array::cast::AsArray;
use arrow_array::{
    Array, ArrayRef, DictionaryArray, RecordBatch, StringArray, UInt8Array, new_null_array,
};
use arrow_schema::{DataType, SchemaRef};
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_reader::{ParquetRecordBatchReader, ParquetRecordBatchReaderBuilder};
use parquet::arrow::arrow_writer::{ArrowColumnChunk, ArrowRowGroupWriterFactory, compute_leaves};
use parquet::basic::{Compression, Encoding};
use parquet::errors::ParquetError;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::types::ColumnPath;
use rayon::prelude::*;

use crate::runtime::own_bytes;

/// Small enough for the encoder to reuse its memory: in one large group, most of its time goes to
/// the page faults of fresh buffers.
const GROUP_BYTES: usize = 2 << 20;

pub fn write(file: &mut File, schema: &SchemaRef, batches: &[RecordBatch]) -> io::Result<()> {
    let (file, groups) = (&*file, row_groups(batches));
    let (wrote, written) = crossbeam_channel::bounded(1);
    thread::scope(|scope| {
        // The disk takes what is written while the rest is encoded, which shortens the last sync.
        let sync = move || written.iter().try_for_each(|()| file.sync_data());
        let syncing = (groups.len() > 2).then(|| thread::Builder::new().spawn_scoped(scope, sync));
        let mut buffered = BufWriter::with_capacity(256 << 10, file);
        let encoded = write_groups(&mut buffered, schema, &groups, move || _ = wrote.try_send(()));
        encoded.map_err(|error| match error {
            ParquetError::External(cause) => {
                cause.downcast().map_or_else(io::Error::other, |cause| *cause)
            }
            other => io::Error::other(other),
        })?;
        buffered.flush()?;
        // The system reports a failed write to one sync only.
        let synced = syncing.and_then(Result::ok).map_or(Ok(Ok(())), |thread| thread.join());
        synced.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}

pub fn read(path: &Path) -> io::Result<ParquetRecordBatchReader> {
    Ok(ParquetRecordBatchReaderBuilder::try_new(File::open(path)?)?.build()?)
}

/// Writes the rows of `parts`, in order, holding no more than one group of them. A column that a
/// part lacks is null.
pub fn join(file: &mut File, schema: &SchemaRef, parts: &[PathBuf]) -> io::Result<()> {
    let mut writer = ArrowWriter::try_new(file, schema.clone(), Some(properties(schema)))?;
    for part in parts {
        for batch in read(part)? {
            let batch = batch.map_err(io::Error::other)?;
            let columns = schema.fields().iter().map(|field| {
                let absent = || new_null_array(field.data_type(), batch.num_rows());
                batch.column_by_name(field.name()).cloned().unwrap_or_else(absent)
            });
            let batch = RecordBatch::try_new(schema.clone(), columns.collect());
            writer.write(&batch.map_err(io::Error::other)?)?;
            if writer.memory_size() >= 2 * GROUP_BYTES {
                writer.flush()?;
            }
        }
    }
    Ok(writer.close().map(drop)?)
}

/// Cuts and joins batches into groups of about [`GROUP_BYTES`], without copying.
fn row_groups(batches: &[RecordBatch]) -> Vec<Vec<RecordBatch>> {
    let (mut groups, mut group, mut bytes) = (Vec::new(), Vec::new(), 0);
    for batch in batches {
        let row_bytes = own_bytes(batch).div_ceil(batch.num_rows().max(1)).max(1);
        let mut start = 0;
        while start < batch.num_rows() {
            let rows = (GROUP_BYTES - bytes).div_ceil(row_bytes).min(batch.num_rows() - start);
            group.push(batch.slice(start, rows));
            start += rows;
            bytes += rows * row_bytes;
            if bytes >= GROUP_BYTES {
                groups.push(std::mem::take(&mut group));
                bytes = 0;
            }
        }
    }
    groups.extend((!group.is_empty()).then_some(group));
    groups
}

fn write_groups(
    file: &mut (impl Write + Send),
    schema: &SchemaRef,
    groups: &[Vec<RecordBatch>],
    on_written: impl Fn() + Sync,
) -> Result<(), ParquetError> {
    let writer = ArrowWriter::try_new(file, Arc::clone(schema), Some(properties(schema)))?;
    let (mut writer, factory) = writer.into_serialized_writer()?;
    let encode = |group: &Vec<RecordBatch>| encode(&factory, schema, group);
    if let [only] = groups {
        // A small part does not wait for the pool, which the nodes may keep busy.
        append(&mut writer, vec![encode(only)?])?;
    } else if !groups.is_empty() {
        // Some groups are encoded while those before them are written.
        let mut encoded = Vec::new();
        for next in groups.chunks(rayon::current_num_threads()) {
            let (appended, next) = rayon::join(
                || append(&mut writer, encoded).inspect(|()| on_written()),
                || next.par_iter().map(encode).collect::<Result<_, _>>(),
            );
            encoded = appended.and(next)?;
        }
        append(&mut writer, encoded)?;
    }
    writer.close().map(drop)
}

fn encode(
    factory: &ArrowRowGroupWriterFactory,
    schema: &SchemaRef,
    group: &[RecordBatch],
) -> Result<Vec<ArrowColumnChunk>, ParquetError> {
    // The group's number matters only to encryption.
    let mut columns = factory.create_column_writers(0)?;
    for batch in group {
        let mut columns = columns.iter_mut();
        for (field, array) in schema.fields().iter().zip(batch.columns()) {
            let repeated = as_one_text(array);
            let array = repeated.as_ref().unwrap_or(array);
            for (leaf, column) in compute_leaves(field, array)?.iter().zip(&mut columns) {
                column.write(leaf)?;
            }
        }
    }
    columns.into_iter().map(|column| column.close()).collect()
}

/// A column that repeats one text, as a dictionary, which spares the encoder hashing every row.
fn as_one_text(array: &ArrayRef) -> Option<ArrayRef> {
    let texts =
        array.as_string_opt::<i32>().filter(|texts| texts.len() > 64 && texts.null_count() == 0)?;
    let (offsets, length) = (texts.value_offsets(), texts.value(0).len());
    let bytes = &texts.value_data()[offsets[0] as usize..offsets[texts.len()] as usize];
    let even =
        offsets.windows(2).fold(true, |even, ends| even & (ends[1] - ends[0] == length as i32));
    (even && bytes[length..] == bytes[..bytes.len() - length]).then(|| {
        let (keys, text) = (vec![0; texts.len()], StringArray::from(vec![texts.value(0)]));
        Arc::new(DictionaryArray::new(UInt8Array::from(keys), Arc::new(text))) as ArrayRef
    })
}

fn append(
    writer: &mut SerializedFileWriter<impl Write + Send>,
    groups: Vec<Vec<ArrowColumnChunk>>,
) -> Result<(), ParquetError> {
    for chunks in groups {
        let mut group = writer.next_row_group()?;
        chunks.into_iter().try_for_each(|chunk| chunk.append_to_row_group(&mut group))?;
        group.close()?;
    }
    Ok(())
}

/// Measured floats neither repeat nor compress, so they are written as they are. Names, pixel
/// coordinates and keys such as a frequency, which are never null, shrink to almost nothing.
fn properties(schema: &SchemaRef) -> WriterProperties {
    let mut builder = WriterProperties::builder()
        .set_dictionary_enabled(false)
        .set_statistics_enabled(EnabledStatistics::None)
        .set_write_batch_size(8192);
    for field in schema.fields() {
        let column = || ColumnPath::from(field.name().as_str());
        builder = match field.data_type() {
            DataType::Utf8 => builder
                .set_column_dictionary_enabled(column(), true)
                .set_column_compression(column(), Compression::SNAPPY),
            DataType::Int32 => builder.set_column_encoding(column(), Encoding::DELTA_BINARY_PACKED),
            DataType::Float64 if !field.is_nullable() => {
                builder.set_column_compression(column(), Compression::SNAPPY)
            }
            _ => builder,
        };
    }
    builder.build()
}

#[cfg(test)]
mod tests {
    use arrow_array::Float64Array;
    use arrow_select::concat::concat_batches;

    use super::*;

    #[test]
    fn a_part_of_many_groups_keeps_texts_that_repeat_or_only_seem_to() {
        let rows = 300_000;
        let texts = |text: fn(usize) -> &'static str| -> ArrayRef {
            Arc::new(StringArray::from_iter_values((0..rows).map(text)))
        };
        let batch = RecordBatch::try_from_iter([
            ("same", texts(|_| "ok")),
            ("empty", texts(|_| "")),
            ("but_one", texts(|row| if row == 200_000 { "no" } else { "ok" })),
            ("uneven", texts(|row| ["aa", "a", "aaa"][row % 3])),
            ("key", Arc::new(Float64Array::from_value(2.0, rows))),
        ]);
        let (batch, mut file) = (batch.unwrap(), tempfile::NamedTempFile::new().unwrap());
        write(file.as_file_mut(), &batch.schema(), std::slice::from_ref(&batch)).unwrap();
        let stored: Vec<_> = read(file.path()).unwrap().map(Result::unwrap).collect();
        assert!(concat_batches(&batch.schema(), &stored).unwrap() == batch);
    }
}
