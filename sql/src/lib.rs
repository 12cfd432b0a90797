//! Read-only SQL over stored runs.
//!
//! This crate is internal. Only what the crate `thermopipe` exports is stable. It alone sees
//! DataFusion, and nothing in its interface is generic, so no other crate compiles any of it.

mod runs;
mod stream;
mod table;

use std::path::PathBuf;
use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;
use datafusion::common::{SchemaError, TableReference};
use datafusion::error::DataFusionError;
use datafusion::execution::SendableRecordBatchStream;
use datafusion::prelude::{SQLOptions, SessionConfig, SessionContext};
use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast::Statement as Sql;
use futures::StreamExt;
use tokio::runtime::Runtime;

use runs::Tables;
pub use runs::runs_in;
pub use stream::StreamQuery;
use table::StoredTable;

/// `SHOW TABLES`, without DataFusion's own.
const STORED_TABLES: &str = "SELECT table_name FROM information_schema.tables \
                             WHERE table_schema = 'public' ORDER BY table_name";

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
    /// The folders or the query are wrong.
    #[error("{0}")]
    WrongCall(String),
    /// A file could not be read, or the query failed on the data.
    #[error("{0}")]
    Failed(String),
}

/// The tables of some runs, with the parts that they had when they were opened.
#[derive(Debug)]
pub struct Database(Tables);

impl Database {
    /// Each of `folders` is a run, or has runs below it.
    pub fn open(folders: &[PathBuf]) -> Result<Self, Error> {
        runs::tables(folders).map(Self)
    }

    /// Starts one statement that changes nothing.
    pub fn query(&self, sql: &str) -> Result<Answer, Error> {
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .thread_stack_size(8 << 20)
            .build()
            .map_err(|error| Error::Failed(format!("cannot start threads: {error}")))?;
        let config = SessionConfig::new().with_information_schema(true);
        let context = SessionContext::new_with_config(config);
        let statement = parse(&context, sql)?;
        self.register_tables(&context, &statement)?;

        let started = runtime.block_on(async {
            let plan = context.state().statement_to_plan(statement).await?;
            read_only().verify_plan(&plan)?;
            context.execute_logical_plan(plan).await?.execute_stream().await
        });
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
        let is_known =
            |name: &str| self.0.contains_key(name) || state.table_functions().contains_key(name);
        if let Some(unknown) = named.iter().find(|table| !is_known(table.table())) {
            let tables = self.0.keys().cloned().collect();
            return Err(Error::NoSuchTable { name: unknown.table().into(), tables });
        }
        for (name, runs) in &self.0 {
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

fn read_only() -> SQLOptions {
    SQLOptions::new().with_allow_ddl(false).with_allow_dml(false).with_allow_statements(false)
}

/// This refuses a write in plain words; [`SQLOptions`] is what forbids it, however it is nested.
fn parse(context: &SessionContext, sql: &str) -> Result<Statement, Error> {
    let state = context.state();
    let dialect = &state.config().options().sql_parser.dialect;
    let statement = state.sql_to_statement(sql, dialect).map_err(wrong_query)?;
    match &statement {
        Statement::Explain(_) => return Ok(statement),
        Statement::Statement(inner) => match **inner {
            Sql::Query(_) | Sql::ExplainTable { .. } | Sql::ShowFunctions { .. } => {
                return Ok(statement);
            }
            Sql::ShowTables { .. } => return parse(context, STORED_TABLES),
            _ => {}
        },
        _ => {}
    }
    Err(Error::WrongCall("a run can only be read: write SELECT, DESCRIBE or SHOW TABLES".into()))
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
        DataFusionError::SQL(error, _) => error.to_string(),
        other => other.message().replace('\t', "  "),
    }
}
