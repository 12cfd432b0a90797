//! A query on records that are in memory, as a node runs it.

use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::datasource::MemTable;
use datafusion::error::DataFusionError;
use datafusion::logical_expr::LogicalPlan;
use datafusion::prelude::{DataFrame, SessionConfig, SessionContext};
use tokio::runtime::Runtime;

use crate::statement::{parse, read_only, with_room};
use crate::{Error, cause, with_hint, wrong_query};

/// The name under which the query finds its records.
const TABLE: &str = "input";

/// A checked query on the table `input`.
pub struct StreamQuery {
    sql: String,
    input: SchemaRef,
    context: SessionContext,
    runtime: Runtime,
    /// The columns that it gives.
    pub output: SchemaRef,
    /// Whether each row that it gives follows from one row alone, so that batches may be taken one
    /// at a time.
    pub is_row_by_row: bool,
}

impl StreamQuery {
    /// Checks `sql` against the columns of its `input`.
    pub fn new(sql: &str, input: SchemaRef) -> Result<Self, Error> {
        with_room(|| Self::planned(sql, input))
    }

    fn planned(sql: &str, input: SchemaRef) -> Result<Self, Error> {
        let runtime = tokio::runtime::Builder::new_current_thread().build();
        let mut query = Self {
            sql: sql.into(),
            output: input.clone(),
            input,
            // One partition keeps the rows in order, and sums repeatable.
            context: SessionContext::new_with_config(
                SessionConfig::new().with_target_partitions(1),
            ),
            runtime: runtime.map_err(|error| Error::Failed(error.to_string()))?,
            is_row_by_row: true,
        };
        let frame = query.frame(Vec::new())?;
        let mut is_row_by_row = true;
        let look = |step: &LogicalPlan| {
            use LogicalPlan::{Filter, Projection, SubqueryAlias, TableScan, Unnest};
            is_row_by_row &= match step {
                TableScan(scan) => scan.table_name.table() == TABLE,
                step => matches!(step, Filter(_) | Projection(_) | SubqueryAlias(_) | Unnest(_)),
            };
            Ok(TreeNodeRecursion::Continue)
        };
        frame.logical_plan().apply_with_subqueries(look).map_err(wrong_query)?;
        let plan = query.runtime.block_on(frame.create_physical_plan()).map_err(wrong_query)?;
        (query.output, query.is_row_by_row) = (plan.schema(), is_row_by_row);
        Ok(query)
    }

    /// The query's rows for these `batches` together.
    pub fn run(&self, batches: Vec<RecordBatch>) -> Result<Vec<RecordBatch>, Error> {
        let failed =
            |it: DataFusionError| Error::Failed(format!("the query failed: {}", cause(&it)));
        with_room(|| self.runtime.block_on(self.frame(batches)?.collect()).map_err(failed))
    }

    fn frame(&self, batches: Vec<RecordBatch>) -> Result<DataFrame, Error> {
        let table = MemTable::try_new(self.input.clone(), vec![batches]).map_err(wrong_query)?;
        self.context.register_table(TABLE, Arc::new(table)).map_err(wrong_query)?;
        let planned = parse(&self.context, &self.sql).and_then(|statement| {
            let plan = self.runtime.block_on(self.context.state().statement_to_plan(statement));
            let plan = plan.and_then(|plan| read_only().verify_plan(&plan).map(|()| plan));
            plan.map_err(|error| with_hint(error, &self.sql))
        });
        // The plan holds the table, so that its rows are freed with it.
        self.context.deregister_table(TABLE).map_err(wrong_query)?;
        Ok(DataFrame::new(self.context.state(), planned?))
    }
}
