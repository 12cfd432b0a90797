//! Read-only SQL over stored runs.
//!
//! This crate is internal. Only what the crate `thermopipe` exports is stable. It alone sees
//! DataFusion, and nothing in its interface is generic, so no other crate compiles any of it.

mod lineage;
mod statement;
mod stream;
mod table;

use std::collections::BTreeMap;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;
use datafusion::common::{SchemaError, TableReference};
use datafusion::error::DataFusionError;
use datafusion::execution::SendableRecordBatchStream;
use datafusion::prelude::{SessionConfig, SessionContext};
use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::parser::ParserError;
use futures::StreamExt;
use tokio::runtime::Runtime;

use statement::{STACK_BYTES, parse, session, vetted, with_room};
pub use stream::{MarkedRows, StreamQuery};
use table::StoredTable;

/// Why there is no answer.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The query names a table that no run has.
    #[error("there is no table `{name}`")]
    NoSuchTable {
        /// The name in the query.
        name: String,
        /// The tables that there are.
        tables: Vec<String>,
    },
    /// The query is wrong.
    #[error("{0}")]
    WrongCall(String),
    /// A file could not be read, or the query failed on the data.
    #[error("{0}")]
    Failed(String),
}

/// One run's share of a table.
#[derive(Debug, Clone)]
pub struct Parts {
    /// The run's folder, as the user named it.
    pub run: String,
    /// Never empty, and oldest first.
    pub files: Vec<PathBuf>,
    /// A file that has been merged since it was listed lies in one of the folders within this one.
    pub retired: Option<PathBuf>,
}

impl Parts {
    fn open(&self, file: &Path) -> std::io::Result<File> {
        File::open(file).or_else(|error| {
            let folders = self.retired.iter().flat_map(|own| own.read_dir()).flatten().flatten();
            let mut places = folders.filter_map(|own| Some(own.path().join(file.file_name()?)));
            let is_plain =
                |place: &PathBuf| place.symlink_metadata().is_ok_and(|own| own.is_file());
            places.find(is_plain).map_or(Err(error), File::open)
        })
    }
}

/// Each table's name, and the shares of the runs that have it.
pub type Tables = BTreeMap<String, Vec<Parts>>;

/// Tables to query.
#[derive(Debug)]
pub struct Database {
    /// Those of the runs.
    pub stored: Tables,
    /// The user's own, by name.
    pub own: BTreeMap<String, RecordBatch>,
}

impl Database {
    /// Starts one statement that changes nothing, and holds at most `memory` bytes.
    pub fn query(&self, sql: &str, memory: usize) -> Result<Answer, Error> {
        with_room(|| self.start(sql, memory))
    }

    fn start(&self, sql: &str, memory: usize) -> Result<Answer, Error> {
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .thread_stack_size(STACK_BYTES)
            .build()
            .map_err(|error| Error::Failed(format!("cannot start threads: {error}")))?;
        let config = SessionConfig::new().with_information_schema(true);
        let context = session(config, memory, true)?;
        let statement = parse(&context, sql)?;
        self.register_tables(&context, &statement)?;

        let plan = vetted(&context, statement, sql)?;
        let started = runtime
            .block_on(async { context.execute_logical_plan(plan).await?.execute_stream().await });
        let stream = started.map_err(|error| with_hint(error, sql))?;
        if stream.schema().fields().is_empty() {
            return Err(Error::WrongCall("the query selects no column; name some, or `*`".into()));
        }
        Ok(Answer { stream, runtime })
    }

    /// Only the tables that are named are opened, so that damage to another does not matter.
    fn register_tables(
        &self,
        context: &SessionContext,
        statement: &Statement,
    ) -> Result<(), Error> {
        let state = context.state();
        let named = state.resolve_table_references(statement).map_err(wrong_query)?;
        let (of_catalog, named): (Vec<_>, Vec<_>) =
            named.iter().partition(|table| table.schema() == Some("information_schema"));
        let is_known = |name: &str| {
            self.stored.contains_key(name)
                || self.own.contains_key(name)
                || state.table_functions().contains_key(name)
        };
        if let Some(unknown) = named.iter().find(|table| !is_known(table.table())) {
            let tables = self.stored.keys().chain(self.own.keys()).cloned().collect();
            return Err(Error::NoSuchTable { name: unknown.table().into(), tables });
        }
        for (name, rows) in &self.own {
            context.register_batch(name, rows.clone()).map_err(wrong_query)?;
        }
        for (name, runs) in &self.stored {
            if !of_catalog.is_empty() || named.iter().any(|table| table.table() == name) {
                let table = Arc::new(StoredTable::open(name, runs)?);
                context
                    .register_table(TableReference::bare(name.as_str()), table)
                    .map_err(wrong_query)?;
            }
        }
        Ok(())
    }
}

/// The rows of a query, batch by batch.
pub struct Answer {
    stream: SendableRecordBatchStream,
    runtime: Runtime,
}

impl Answer {
    /// The columns, which are known even if there are no rows.
    pub fn schema(&self) -> SchemaRef {
        self.stream.schema()
    }
}

impl Iterator for Answer {
    type Item = Result<RecordBatch, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        let batch = self.runtime.block_on(self.stream.next())?;
        Some(batch.map_err(|error| Error::Failed(format!("the query failed: {}", cause(&error)))))
    }
}

fn wrong_query(error: DataFusionError) -> Error {
    Error::WrongCall(format!("cannot run the query: {}", cause(&error)))
}

/// Users of other languages put text in double quotes, which in SQL name a column.
fn with_hint(error: DataFusionError, sql: &str) -> Error {
    if let DataFusionError::SchemaError(schema_error, _) = error.find_root()
        && let SchemaError::FieldNotFound { field, .. } = &**schema_error
        && sql.contains(&format!("\"{}\"", field.name))
    {
        let hint = format!("Text goes in single quotes: '{}'.", field.name);
        return Error::WrongCall(format!("{}\n{hint}", wrong_query(error)));
    }
    wrong_query(error)
}

fn cause(error: &DataFusionError) -> String {
    match error.find_root() {
        DataFusionError::SQL(error, _) if **error == ParserError::RecursionLimitExceeded => {
            "it has more than 50 levels of brackets and subqueries".into()
        }
        DataFusionError::SQL(error, _) => error.to_string(),
        DataFusionError::ResourcesExhausted(_) => {
            "it needs more memory than it may have; give each join its keys, or filter first".into()
        }
        other => other.message().replace('\t', "  "),
    }
}
