//! One table of a run: rows in the form that any Parquet reader opens, waiting for their part.

use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Instant;

use arrow_array::builder::{Float32Builder, ListBuilder};
use arrow_array::{ArrayRef, Float32Array, RecordBatch, StringArray, new_null_array};
use arrow_schema::{ArrowError, DataType, Field, Schema, SchemaRef};
use thermopipe_schemas::frames;

use super::folder::{unwritable, write_durably};
use super::part;
use crate::runtime::own_bytes;

const NODE: &str = "node";
/// What a waiting batch costs beside its rows.
const BATCH_OVERHEAD: usize = 2 << 10;

pub struct Table {
    pub name: String,
    folder: PathBuf,
    schema: SchemaRef,
    waiting: Vec<RecordBatch>,
    pub waiting_bytes: usize,
    /// The image last stored for each node and attachment.
    attached: HashMap<(String, String), Float32Array>,
    /// What is on disk.
    pub rows: u64,
    pub parts: u64,
}

impl Table {
    /// A table that is `shared` by several nodes has a column that tells their rows apart.
    pub fn new(run: &Path, name: &str, schema: &Schema, shared: bool) -> Self {
        let mut fields: Vec<Field> = schema.fields().iter().map(|field| plain(field)).collect();
        if shared && schema.index_of(NODE).is_err() {
            fields.insert(0, Field::new(NODE, DataType::Utf8, false));
        }
        Self {
            name: name.into(),
            folder: run.join(name),
            schema: Arc::new(Schema::new(fields)),
            waiting: Vec::new(),
            waiting_bytes: 0,
            attached: HashMap::new(),
            rows: 0,
            parts: 0,
        }
    }

    pub fn create_folder(&self) -> Result<(), String> {
        fs::create_dir_all(&self.folder).map_err(|error| unwritable(&self.folder, &error))
    }

    pub fn add(&mut self, node: &str, batch: &RecordBatch) -> Result<(), ArrowError> {
        let (rows, schema) = (batch.num_rows(), self.schema.clone());
        if rows == 0 {
            return Ok(());
        }
        let columns =
            schema.fields().iter().map(|field| match batch.column_by_name(field.name()) {
                Some(array) if is_attachment(array.data_type()) => {
                    self.changes(node, batch, field.name())
                }
                Some(array) => Ok(array.clone()),
                None if field.name() == NODE => {
                    Ok(Arc::new(StringArray::new_repeated(node, rows)) as _)
                }
                None => Ok(new_null_array(field.data_type(), rows)),
            });
        let columns = columns.collect::<Result<_, _>>()?;
        let batch = RecordBatch::try_new(schema, columns)?;
        self.waiting_bytes += own_bytes(&batch) + BATCH_OVERHEAD;
        self.waiting.push(batch);
        Ok(())
    }

    /// An attached image in the rows where it changes, and null in all others.
    fn changes(
        &mut self,
        node: &str,
        batch: &RecordBatch,
        name: &str,
    ) -> Result<ArrayRef, ArrowError> {
        let mut images = ListBuilder::new(Float32Builder::new());
        let empty = || Float32Array::new_null(0);
        let last = self.attached.entry((node.into(), name.into())).or_insert_with(empty);
        for row in 0..batch.num_rows() {
            let image = Float32Array::new(frames::attached(batch, name, row)?, None);
            // As bytes, so that a NaN equals itself.
            let same = image.values().ptr_eq(last.values())
                || image.values().inner().as_slice() == last.values().inner().as_slice();
            if !same {
                images.values().append_slice(image.values());
            }
            images.append(!same);
            *last = image;
        }
        Ok(Arc::new(images.finish()))
    }

    /// Whether a part is due. The `last` flush gives an empty table one, to show its columns.
    pub fn needs_part(&self, last: bool) -> bool {
        !self.waiting.is_empty() || (last && self.parts == 0)
    }

    pub fn write_part(&mut self) -> Result<(), String> {
        let (batches, bytes) =
            (std::mem::take(&mut self.waiting), std::mem::take(&mut self.waiting_bytes));
        let start = Instant::now();
        let name = format!("part-{:09}.parquet", self.parts);
        write_durably(&self.folder, &name, |file| part::write(file, &self.schema, &batches))?;
        tracing::debug!("wrote {}/{name}, {bytes} bytes, in {:.1?}", self.name, start.elapsed());
        self.parts += 1;
        self.rows += batches.iter().map(|batch| batch.num_rows() as u64).sum::<u64>();
        Ok(())
    }
}

fn is_attachment(data_type: &DataType) -> bool {
    matches!(data_type, DataType::Dictionary(_, values) if matches!(**values, DataType::FixedSizeList(..)))
}

/// A field without an extension type; a tensor's shape stays, as plain metadata.
fn plain(field: &Field) -> Field {
    let mut metadata = field.metadata().clone();
    metadata.remove("ARROW:extension:name");
    let extension = metadata.remove("ARROW:extension:metadata");
    let extension =
        extension.and_then(|text| serde_json::from_str::<serde_json::Value>(&text).ok());
    if let Some(shape) = extension.as_ref().and_then(|it| it.get("shape")) {
        metadata.insert("shape", shape.to_string());
    }
    let field = field.clone().with_metadata(metadata);
    if is_attachment(field.data_type()) {
        return field
            .with_data_type(DataType::new_list(DataType::Float32, true))
            .with_nullable(true);
    }
    field
}
