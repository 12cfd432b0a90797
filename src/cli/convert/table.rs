//! The images in a run's table of maps or of frames.

use std::fs::File;
use std::path::{Path, PathBuf};

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;
use parquet::arrow::arrow_reader::{ParquetRecordBatchReader, ParquetRecordBatchReaderBuilder};
use thermopipe_nodes::formats::FormatError;
use thermopipe_nodes::line::export::Picture;

use crate::store::parts_in;

/// About as many pixels as a batch of frames holds elsewhere.
const BATCH_PIXELS: usize = 1 << 21;

/// A folder of Parquet parts.
pub struct StoredTable {
    folder: PathBuf,
    parts: Vec<PathBuf>,
}

impl StoredTable {
    /// The table at `folder`, if it is one.
    pub fn at(folder: &Path) -> Option<Self> {
        let parts = parts_in(folder).ok()?;
        (!parts.is_empty()).then(|| Self { folder: folder.into(), parts })
    }

    pub fn damaged(&self, cause: impl ToString) -> FormatError {
        FormatError::damaged(&self.folder, cause.to_string())
    }

    fn open(&self, part: &Path) -> Result<ParquetRecordBatchReaderBuilder<File>, FormatError> {
        let file = File::open(part).map_err(|error| self.damaged(error))?;
        ParquetRecordBatchReaderBuilder::try_new(file).map_err(|error| self.damaged(error))
    }

    /// Gives `take` every batch, in the order in which it was stored.
    pub fn each_batch(
        &self,
        rows: usize,
        mut take: impl FnMut(&RecordBatch) -> Result<(), FormatError>,
    ) -> Result<(), FormatError> {
        for part in &self.parts {
            let reader: ParquetRecordBatchReader = self
                .open(part)?
                .with_batch_size(rows)
                .build()
                .map_err(|error| self.damaged(error))?;
            for batch in reader {
                take(&batch.map_err(|error| self.damaged(error))?)?;
            }
        }
        Ok(())
    }

    /// How to take images from `column`, and how many rows to read at once.
    pub fn picture(&self, column: Option<&str>) -> Result<(Picture, usize), FormatError> {
        let schema: SchemaRef = self.open(&self.parts[0])?.schema().clone();
        let mut shape = Picture::shape_of_frames(&schema);
        let rows =
            shape.map_or(BATCH_PIXELS / 8, |(height, width)| BATCH_PIXELS.div_ceil(height * width));
        if shape.is_none() {
            self.each_batch(rows, |batch| {
                shape = shape.max(Picture::extent_of_maps(batch));
                Ok(())
            })?;
        }
        let shape = shape.ok_or_else(|| {
            FormatError::new(
                &self.folder,
                "it holds neither maps nor frames",
                "name a table that does",
            )
        })?;
        let picture = Picture::new(&schema, shape, column).map_err(|refusal| {
            FormatError::new(
                &self.folder,
                refusal.message,
                refusal.remedy.replace("`column`", "--column"),
            )
        })?;
        Ok((picture, rows))
    }
}
