//! A stored run, read only as far as a report needs: no more for a month than for a minute.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::ops::Range;
use std::path::{Path, PathBuf};

use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use arrow_array::{Array, ArrayRef, Float64Array, RecordBatch, StringArray, new_null_array};
use arrow_schema::{DataType, Field, SchemaRef};
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{ParquetRecordBatchReaderBuilder as Builder, RowSelection};
use parquet::errors::ParquetError;
use serde::Deserialize;
use serde_json::Value as Json;
use thermopipe_nodes::formats::fence;
use thermopipe_schemas::UNIT_KEY;
use thermopipe_schemas::figures::{FILE_ENDING, Figure};

use crate::plan::{Graph, Layout};
use crate::store::StoreError;
use crate::store::{parts_in, read_manifest};

pub const BATCH_ROWS: usize = 32_768;

pub struct Run {
    pub folder: PathBuf,
    /// Its `run.json`.
    pub manifest: Json,
    pub graph: Graph,
    pub layouts: BTreeMap<String, Layout>,
}

impl Run {
    pub fn open(folder: &Path) -> Result<Self, StoreError> {
        let manifest = read_manifest(folder)?;
        Ok(Self {
            folder: folder.into(),
            graph: Graph::deserialize(&manifest["graph"]).unwrap_or_default(),
            layouts: Deserialize::deserialize(&manifest["layouts"]).unwrap_or_default(),
            manifest,
        })
    }

    /// A text of the manifest, by a pointer such as `/pipeline/name`.
    pub fn text(&self, pointer: &str) -> &str {
        self.manifest.pointer(pointer).and_then(Json::as_str).unwrap_or_default()
    }

    /// The names of the tables that hold a `kind` of record, in the order of the pipeline.
    pub fn tables_of(&self, kind: &str) -> Vec<&str> {
        let tables = self
            .graph
            .vertices
            .iter()
            .filter(|vertex| vertex.is_table)
            .map(|vertex| vertex.name.as_str());
        tables
            .filter(|name| self.layouts.get(*name).is_some_and(|layout| layout.kind == kind))
            .collect()
    }

    /// Each node's figures, in the order of the pipeline.
    pub fn figures(&self) -> Result<Vec<(&str, Vec<Figure>)>, StoreError> {
        let mut all = Vec::new();
        for node in self.graph.vertices.iter().filter(|vertex| !vertex.is_table) {
            let path = self.folder.join(format!("{}{FILE_ENDING}", node.name));
            if let Ok(bytes) = fence::admit(&path).and_then(|()| fs::read(&path)) {
                let figures = serde_json::from_slice(&bytes)
                    .map_err(|error| StoreError::unreadable(&path, error))?;
                all.push((node.name.as_str(), figures));
            }
        }
        Ok(all)
    }

    /// Hands the `wanted` columns of a table to `take`, from the start and while it wants more.
    pub fn read(
        &self,
        table: &str,
        wanted: impl Fn(&Field) -> bool,
        take: impl FnMut(RecordBatch) -> bool,
    ) -> Result<(), StoreError> {
        self.read_rows(table, std::slice::from_ref(&(0..usize::MAX)), BATCH_ROWS, wanted, take)
    }

    /// The same for some `rows`, which rise and do not overlap, in batches of a size.
    pub fn read_rows(
        &self,
        table: &str,
        rows: &[Range<usize>],
        batch_rows: usize,
        wanted: impl Fn(&Field) -> bool,
        mut take: impl FnMut(RecordBatch) -> bool,
    ) -> Result<(), StoreError> {
        let mut start = 0;
        for path in parts_in(&self.folder.join(table))? {
            let mut read = || -> Result<bool, ParquetError> {
                let part = Builder::try_new(File::open(&path)?)?;
                // A selection counts only the rows of the groups that are read.
                let (mut groups, mut selected, mut kept) = (Vec::new(), Vec::new(), 0);
                for (index, group) in part.metadata().row_groups().iter().enumerate() {
                    let end = start + group.num_rows() as usize;
                    let before = selected.len();
                    let within = rows.iter().filter(|rows| rows.start < end && rows.end > start);
                    let place = |row: usize| kept + row.clamp(start, end) - start;
                    selected.extend(within.map(|rows| place(rows.start)..place(rows.end)));
                    if selected.len() > before {
                        groups.push(index);
                        kept += end - start;
                    }
                    start = end;
                }
                let fields = part.schema().fields().iter().enumerate();
                let columns = fields.filter(|(_, field)| wanted(field)).map(|(index, _)| index);
                let columns = ProjectionMask::roots(part.parquet_schema(), columns);
                let selection = RowSelection::from_consecutive_ranges(selected.into_iter(), kept);
                let part = part.with_row_groups(groups).with_row_selection(selection);
                for batch in part.with_projection(columns).with_batch_size(batch_rows).build()? {
                    if !take(batch?) {
                        return Ok(false);
                    }
                }
                Ok(rows.last().is_some_and(|last| last.end > start))
            };
            if !read().map_err(|error| StoreError::unreadable(&path, error))? {
                break;
            }
        }
        Ok(())
    }

    /// A table's columns, unless nothing has been stored in it.
    pub fn schema(&self, table: &str) -> Result<Option<SchemaRef>, StoreError> {
        let Some(path) = parts_in(&self.folder.join(table))?.pop() else { return Ok(None) };
        let read = || Ok::<_, ParquetError>(Builder::try_new(File::open(&path)?)?.schema().clone());
        read().map(Some).map_err(|error| StoreError::unreadable(&path, error))
    }

    /// Whether several nodes fill a table.
    pub fn is_shared(&self, table: &str) -> bool {
        let mut vertices = self.graph.vertices.iter();
        vertices.any(|vertex| vertex.is_table && vertex.name == table && vertex.inputs.len() > 1)
    }

    /// [`Self::last`] as one batch, unless the table is empty.
    pub fn last_rows(
        &self,
        table: &str,
        most: usize,
    ) -> Result<Option<(RecordBatch, bool)>, StoreError> {
        let (batches, whole) = self.last(table, most)?;
        Ok(joined(&batches).map(|rows| (rows, whole)))
    }

    /// A table's last rows, up to `most`, and whether they are all that it has.
    pub fn last(&self, table: &str, most: usize) -> Result<(Vec<RecordBatch>, bool), StoreError> {
        let (mut parts, mut left, mut whole) = (Vec::new(), most, true);
        for path in parts_in(&self.folder.join(table))?.iter().rev() {
            if left == 0 {
                whole = false;
                break;
            }
            let mut read = || -> Result<Vec<RecordBatch>, ParquetError> {
                let part = Builder::try_new(File::open(path)?)?;
                let (mut groups, mut rows) = (Vec::new(), 0);
                for (index, group) in part.metadata().row_groups().iter().enumerate().rev() {
                    if rows < left {
                        groups.insert(0, index);
                        rows += group.num_rows() as usize;
                    }
                }
                whole &= part.metadata().file_metadata().num_rows() as usize <= left;
                let part = part.with_row_groups(groups).with_offset(rows.saturating_sub(left));
                left = left.saturating_sub(rows);
                Ok(part.with_batch_size(BATCH_ROWS).build()?.collect::<Result<_, _>>()?)
            };
            parts.push(read().map_err(|error| StoreError::unreadable(path, error))?);
        }
        Ok((parts.into_iter().rev().flatten().collect(), whole))
    }
}

/// The batches as one, unless they have no rows.
pub fn joined(batches: &[RecordBatch]) -> Option<RecordBatch> {
    let rows = arrow_select::concat::concat_batches(batches.first()?.schema_ref(), batches);
    rows.ok().filter(|rows| rows.num_rows() > 0)
}

/// A value, unless it is null.
pub fn number(column: &Float64Array, row: usize) -> Option<f64> {
    column.is_valid(row).then(|| column.value(row))
}

pub fn unit_of(field: &Field) -> &str {
    field.metadata().get(UNIT_KEY).map_or("1", |unit| unit)
}

/// A column as numbers; all null if there is none.
pub fn numbers(batch: &RecordBatch, name: &str) -> Float64Array {
    converted(batch, name, &DataType::Float64).as_primitive::<Float64Type>().clone()
}

/// A column as text; all null if there is none.
pub fn texts(batch: &RecordBatch, name: &str) -> StringArray {
    converted(batch, name, &DataType::Utf8).as_string().clone()
}

fn converted(batch: &RecordBatch, name: &str, to: &DataType) -> ArrayRef {
    let column = batch.column_by_name(name).and_then(|array| arrow_cast::cast(array, to).ok());
    column.unwrap_or_else(|| new_null_array(to, batch.num_rows()))
}
