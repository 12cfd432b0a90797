//! Rows that are read by their numbers: a stored table, or batches in memory.

use std::fs::File;
use std::ops::Range;
use std::path::{Path, PathBuf};

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ParquetRecordBatchReader, ParquetRecordBatchReaderBuilder as Builder,
};
use parquet::errors::ParquetError;

use super::ReelError;
use crate::store::{StoreError, parts_in};

/// About the values in one batch, be they rows or the pixels of frames.
const BATCH_VALUES: i64 = 1 << 17;

enum Part {
    Stored(PathBuf, ArrowReaderMetadata),
    Held(RecordBatch),
}

/// It has at least one part.
pub struct Rows(Vec<Part>);

impl Rows {
    /// The parts that the folder `table` has now.
    pub fn stored(table: &Path) -> Result<Self, ReelError> {
        let part = |path: PathBuf| {
            let load = || ArrowReaderMetadata::load(&File::open(&path)?, Default::default());
            let metadata = load().map_err(|error| StoreError::unreadable(&path, error))?;
            Ok::<_, StoreError>(Part::Stored(path, metadata))
        };
        Self::of(parts_in(table)?.into_iter().map(part).collect::<Result<_, _>>()?)
    }

    pub fn held(batches: impl IntoIterator<Item = RecordBatch>) -> Result<Self, ReelError> {
        Self::of(batches.into_iter().map(Part::Held).collect())
    }

    fn of(parts: Vec<Part>) -> Result<Self, ReelError> {
        if parts.is_empty() { Err(ReelError::Empty) } else { Ok(Self(parts)) }
    }

    pub fn schema(&self) -> SchemaRef {
        self.0[0].schema()
    }

    pub fn count(&self) -> usize {
        self.0.iter().map(Part::count).sum()
    }

    /// Hands the `rows` to `take` while it wants more, with those of the `columns` that they have.
    pub fn read(
        &self,
        columns: &[&str],
        rows: Range<usize>,
        mut take: impl FnMut(RecordBatch) -> Result<bool, ReelError>,
    ) -> Result<(), ReelError> {
        let mut start = 0;
        for part in &self.0 {
            let own =
                rows.start.saturating_sub(start)..rows.end.saturating_sub(start).min(part.count());
            start += part.count();
            if own.is_empty() {
                continue;
            }
            let schema = part.schema();
            let wanted: Vec<usize> =
                columns.iter().filter_map(|name| schema.index_of(name).ok()).collect();
            let batches: Box<dyn Iterator<Item = _>> = match part {
                Part::Held(batch) => {
                    Box::new([batch.slice(own.start, own.len()).project(&wanted)].into_iter())
                }
                Part::Stored(path, metadata) => Box::new(
                    reader(path, metadata, wanted, own)
                        .map_err(|error| StoreError::unreadable(path, error))?,
                ),
            };
            for batch in batches {
                if !take(batch?)? {
                    return Ok(());
                }
            }
        }
        Ok(())
    }
}

impl Part {
    fn schema(&self) -> SchemaRef {
        match self {
            Self::Stored(_, metadata) => metadata.schema().clone(),
            Self::Held(batch) => batch.schema(),
        }
    }

    fn count(&self) -> usize {
        match self {
            Self::Stored(_, metadata) => metadata.metadata().file_metadata().num_rows() as usize,
            Self::Held(batch) => batch.num_rows(),
        }
    }
}

/// Row groups before the `rows` are not opened at all.
fn reader(
    path: &Path,
    metadata: &ArrowReaderMetadata,
    columns: Vec<usize>,
    rows: Range<usize>,
) -> Result<ParquetRecordBatchReader, ParquetError> {
    let groups = metadata.metadata().row_groups();
    let (mut first, mut offset) = (0, rows.start);
    while first + 1 < groups.len() && offset >= groups[first].num_rows() as usize {
        (first, offset) = (first + 1, offset - groups[first].num_rows() as usize);
    }
    let widest = groups.iter().take(1).flat_map(|group| {
        group.columns().iter().map(|column| column.num_values() / group.num_rows().max(1))
    });
    let batch_rows = (BATCH_VALUES / widest.max().unwrap_or(1).max(1)).max(1) as usize;
    Builder::new_with_metadata(File::open(path)?, metadata.clone())
        .with_projection(ProjectionMask::roots(metadata.parquet_schema(), columns))
        .with_row_groups((first..groups.len()).collect())
        .with_offset(offset)
        .with_limit(rows.len())
        .with_batch_size(batch_rows)
        .build()
}
