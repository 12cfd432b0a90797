//! One table of a run: rows in the form that any Parquet reader opens, waiting for their part.

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use arrow_array::builder::{Float32Builder, ListBuilder};
use arrow_array::{
    ArrayRef, Float32Array, RecordBatch, RecordBatchReader, StringArray, new_null_array,
};
use arrow_schema::{ArrowError, DataType, Field, Schema, SchemaRef};
use arrow_select::concat::concat_batches;
use thermopipe_schemas::frames;

use super::shelf::{Part, Shelf};
use super::{Retention, StoreError, part};
use crate::runtime::own_bytes;

const NODE: &str = "node";
/// What a waiting batch costs beside its rows.
const BATCH_OVERHEAD: usize = 2 << 10;
const SMALL_PART_BYTES: usize = 15 << 20;

pub struct Table {
    pub name: String,
    pub shelf: Shelf,
    schema: SchemaRef,
    waiting: Vec<RecordBatch>,
    pub waiting_bytes: usize,
    /// The image last stored for each node and attachment.
    attached: HashMap<(String, String), Float32Array>,
    /// What this process has written.
    pub rows: u64,
    pub parts: u64,
}

impl Table {
    /// A table that is `shared` by several nodes has a column that tells their rows apart.
    /// The parts of a `live` one are merged as they come.
    pub fn open(
        run: &Path,
        name: &str,
        schema: &Schema,
        shared: bool,
        live: bool,
    ) -> Result<Self, StoreError> {
        let mut fields: Vec<Field> = schema.fields().iter().map(|field| plain(field)).collect();
        if shared && schema.index_of(NODE).is_err() {
            fields.insert(0, Field::new(NODE, DataType::Utf8, false));
        }
        Ok(Self {
            name: name.into(),
            shelf: Shelf::open(run, name, live)?,
            schema: Arc::new(Schema::new(fields)),
            waiting: Vec::new(),
            waiting_bytes: 0,
            attached: HashMap::new(),
            rows: 0,
            parts: 0,
        })
    }

    /// Takes up the parts that an earlier start left. Those of an earlier release get the columns
    /// that have been added since, so that any reader finds all parts of a table alike.
    pub fn take_up_parts(&self) -> Result<(), StoreError> {
        let stored = |part: &Part| part::read(&self.shelf.path(part)).map(|reader| reader.schema());
        let Some(Ok(last)) = self.shelf.parts().last().map(stored) else { return Ok(()) };
        let lacks = |schema: &Schema, field: &Field| {
            schema.field_with_name(field.name()).ok().map(Field::data_type)
                != Some(field.data_type())
        };
        let mut added = self.schema.fields().iter().filter(|field| lacks(&last, field)).peekable();
        let is_current = added.peek().is_none();
        if last.fields().iter().any(|field| lacks(&self.schema, field))
            || !added.all(|field| field.is_nullable())
        {
            return Err(StoreError::OtherColumns(self.name.clone()));
        }
        // The last part is rewritten last, so that a migration which was cut short goes on.
        let is_old = |part: &&Part| {
            stored(part).is_ok_and(|schema| schema.fields().len() < self.schema.fields().len())
        };
        let mut old = self.shelf.parts().iter().filter(|_| !is_current).filter(is_old);
        old.try_for_each(|part| self.shelf.rewrite(part, &self.schema))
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

    /// Whether a part is due. If it must show its `columns`, an empty table gets one too.
    pub fn needs_part(&self, columns: bool) -> bool {
        !self.waiting.is_empty() || (columns && self.shelf.parts().is_empty())
    }

    /// Rows that cannot be written go on waiting. A `provisional` part is removed on resuming.
    pub fn write_part(&mut self, provisional: bool) -> Result<(), StoreError> {
        let start = Instant::now();
        if self.waiting.len() > 1 && self.waiting_bytes < SMALL_PART_BYTES {
            self.pack();
        }
        self.shelf.add(provisional, |file| part::write(file, &self.schema, &self.waiting))?;
        let bytes = self.waiting_bytes;
        tracing::debug!("wrote {bytes} bytes of {} in {:.1?}", self.name, start.elapsed());
        self.parts += 1;
        self.rows += self.discard();
        Ok(())
    }

    /// Forgets the rows that wait, and counts them.
    pub fn discard(&mut self) -> u64 {
        self.waiting_bytes = 0;
        self.waiting.drain(..).map(|batch| batch.num_rows() as u64).sum()
    }

    /// Many small batches as one, which takes a fraction of their memory while a disk is full.
    fn pack(&mut self) {
        if let Ok(packed) = concat_batches(&self.schema, &self.waiting) {
            self.waiting_bytes = own_bytes(&packed) + BATCH_OVERHEAD;
            self.waiting = vec![packed];
        }
    }

    /// Merges small parts, in the background.
    pub fn tend(&mut self, retention: &Retention) {
        self.shelf.tend(&self.schema, retention);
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
    if let Some(shape) = extension.as_ref().and_then(|tensor| tensor.get("shape")) {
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
