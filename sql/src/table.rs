//! A table over the parts of several runs.
//!
//! The files are opened by path. DataFusion's own listing goes by URL and pattern, in which a
//! folder named `run [2] #1` means something else.

use std::fs::File;
use std::path::Path;
use std::sync::Arc;

use arrow_array::{ArrayRef, RecordBatch, RecordBatchOptions, StringArray, new_null_array};
use arrow_schema::{DataType, Field, Schema, SchemaRef};
use async_trait::async_trait;
use datafusion::arrow::compute::cast;
use datafusion::catalog::{Session, TableProvider};
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::logical_expr::{Expr, TableType};
use datafusion::logical_expr_common::type_coercion::binary::type_union_resolution;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::stream::RecordBatchReceiverStreamBuilder;
use datafusion::physical_plan::streaming::{PartitionStream, StreamingTableExec};
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use parquet::errors::ParquetError;

use crate::{Error, Parts};

/// The column that tells the runs apart.
const RUN: &str = "run";
const ROWS_IN_A_BATCH: usize = 8192;

#[derive(Debug, Clone)]
pub struct StoredTable {
    schema: SchemaRef,
    runs: Arc<[Parts]>,
}

impl StoredTable {
    /// Its columns are those of all its runs; where a run lacks one, it is null.
    pub fn open(name: &str, runs: &[Parts]) -> Result<Self, Error> {
        let mut fields: Vec<Field> = Vec::new();
        for parts in runs {
            // All parts of one run's table have the same columns.
            let first = &parts.files[0];
            let reader =
                reader(parts, first).map_err(|error| Error::Failed(damaged(first, &error)))?;
            for field in reader.schema().fields() {
                let Some(known) = fields.iter_mut().find(|it| it.name() == field.name()) else {
                    fields.push(Field::new(field.name(), field.data_type().clone(), true));
                    continue;
                };
                let common = common_type(known.data_type(), field.data_type()).ok_or_else(|| {
                    Error::WrongCall(format!(
                        "the column `{}` of `{name}` is {} in `{}`, but {} before; query them apart",
                        field.name(),
                        field.data_type(),
                        parts.run,
                        known.data_type(),
                    ))
                })?;
                known.set_data_type(common);
            }
        }
        if fields.iter().all(|field| field.name() != RUN) {
            fields.push(Field::new(RUN, DataType::Utf8, false));
        }
        Ok(Self { schema: Arc::new(Schema::new(fields)), runs: runs.into() })
    }

    /// Reads one part, for as long as `take` wants more. Says whether it still does.
    fn read(&self, parts: &Parts, file: &Path, take: &dyn Fn(RecordBatch) -> bool) -> Result<bool> {
        let reader = reader(parts, file)?;
        let wanted =
            self.schema.fields().iter().filter_map(|it| reader.schema().index_of(it.name()).ok());
        let columns = ProjectionMask::roots(reader.parquet_schema(), wanted);
        let batches = reader.with_projection(columns).with_batch_size(ROWS_IN_A_BATCH).build();
        for batch in batches.map_err(external)? {
            if !take(self.conform(&batch?, &parts.run)?) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn conform(&self, batch: &RecordBatch, run: &str) -> Result<RecordBatch> {
        let rows = batch.num_rows();
        let columns =
            self.schema.fields().iter().map(|field| match batch.column_by_name(field.name()) {
                Some(array) => cast(array, field.data_type()),
                None if field.name() == RUN => {
                    Ok(Arc::new(StringArray::new_repeated(run, rows)) as ArrayRef)
                }
                None => Ok(new_null_array(field.data_type(), rows)),
            });
        let columns = columns.collect::<Result<_, _>>()?;
        let options = RecordBatchOptions::new().with_row_count(Some(rows));
        Ok(RecordBatch::try_new_with_options(self.schema.clone(), columns, &options)?)
    }
}

fn common_type(a: &DataType, b: &DataType) -> Option<DataType> {
    use DataType::{FixedSizeList, List};
    match (a, b) {
        _ if a == b => Some(a.clone()),
        // Frames of different sizes, or of different cameras.
        (FixedSizeList(a, _) | List(a), FixedSizeList(b, _) | List(b)) => {
            Some(DataType::new_list(common_type(a.data_type(), b.data_type())?, true))
        }
        // A cast from text to a number would turn what is no number into null, unnoticed.
        _ if a.is_numeric() != b.is_numeric() => None,
        _ => type_union_resolution(&[a.clone(), b.clone()]),
    }
}

fn reader(parts: &Parts, file: &Path) -> Result<ParquetRecordBatchReaderBuilder<File>> {
    ParquetRecordBatchReaderBuilder::try_new(parts.open(file)?).map_err(external)
}

fn external(error: ParquetError) -> DataFusionError {
    DataFusionError::External(error.into())
}

fn damaged(file: &Path, error: &DataFusionError) -> String {
    format!("cannot read `{}`: {}", file.display(), error.message())
}

#[async_trait]
impl TableProvider for StoredTable {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    async fn scan(
        &self,
        _state: &dyn Session,
        projection: Option<&[usize]>,
        _filters: &[Expr],
        limit: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let schema = match projection {
            Some(columns) => Arc::new(self.schema.project(columns)?),
            None => self.schema.clone(),
        };
        let narrowed = Arc::new(Self { schema: schema.clone(), runs: self.runs.clone() });
        Ok(Arc::new(StreamingTableExec::try_new(schema, vec![narrowed], None, [], false, limit)?))
    }
}

impl PartitionStream for StoredTable {
    fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    fn execute(&self, _context: Arc<TaskContext>) -> SendableRecordBatchStream {
        let mut stream = RecordBatchReceiverStreamBuilder::new(self.schema.clone(), 2);
        let (table, sender) = (self.clone(), stream.tx());
        stream.spawn_blocking(move || {
            let take = |batch| sender.blocking_send(Ok(batch)).is_ok();
            for parts in table.runs.iter() {
                for file in &parts.files {
                    let wants_more = table.read(parts, file, &take);
                    if !wants_more.map_err(|it| DataFusionError::Execution(damaged(file, &it)))? {
                        return Ok(());
                    }
                }
            }
            Ok(())
        });
        stream.build()
    }
}
