//! Encodes one Parquet file.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_schema::{DataType, SchemaRef};
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_writer::{ArrowColumnWriter, ArrowLeafColumn, compute_leaves};
use parquet::basic::{Compression, Encoding};
use parquet::errors::ParquetError;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::schema::types::ColumnPath;
use rayon::prelude::*;

/// A part of at least so many bytes has its columns encoded in parallel. Smaller ones do not wait
/// for the pool, which the nodes keep busy.
const PARALLEL_FROM: usize = 1 << 20;

/// Writes `batches`, which hold about `bytes`, as one row group.
pub fn write(
    file: &mut File,
    schema: &SchemaRef,
    batches: &[RecordBatch],
    bytes: usize,
) -> io::Result<()> {
    let mut file = BufWriter::with_capacity(bytes.clamp(8 << 10, 256 << 10), file);
    encode(&mut file, schema, batches, bytes >= PARALLEL_FROM).map_err(|error| match error {
        ParquetError::External(cause) => cause.downcast().map_or_else(io::Error::other, |it| *it),
        other => io::Error::other(other),
    })?;
    file.flush()
}

fn encode(
    file: &mut (impl Write + Send),
    schema: &SchemaRef,
    batches: &[RecordBatch],
    parallel: bool,
) -> Result<(), ParquetError> {
    let writer = ArrowWriter::try_new(file, Arc::clone(schema), Some(properties(schema)))?;
    let (mut writer, factory) = writer.into_serialized_writer()?;
    if !batches.is_empty() {
        let mut columns: Vec<(ArrowColumnWriter, Vec<ArrowLeafColumn>)> =
            factory.create_column_writers(0)?.into_iter().map(|it| (it, Vec::new())).collect();
        for batch in batches {
            let mut columns = columns.iter_mut();
            for (field, array) in schema.fields().iter().zip(batch.columns()) {
                for (leaf, (_, leaves)) in
                    compute_leaves(field, array)?.into_iter().zip(&mut columns)
                {
                    leaves.push(leaf);
                }
            }
        }
        let close = |(mut column, leaves): (ArrowColumnWriter, Vec<ArrowLeafColumn>)| {
            leaves.into_iter().try_for_each(|leaf| column.write(&leaf))?;
            column.close()
        };
        let chunks: Result<Vec<_>, _> = if parallel {
            columns.into_par_iter().with_max_len(1).map(close).collect()
        } else {
            columns.into_iter().map(close).collect()
        };
        let mut group = writer.next_row_group()?;
        chunks?.into_iter().try_for_each(|chunk| chunk.append_to_row_group(&mut group))?;
        group.close()?;
    }
    writer.close().map(drop)
}

/// Measured floats neither repeat nor compress, so they are written as they are. Names and pixel
/// coordinates shrink to almost nothing.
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
            _ => builder,
        };
    }
    builder.build()
}
