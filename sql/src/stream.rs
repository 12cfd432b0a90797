//! A query on records that are in memory, as a node runs it.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::UInt64Type;
use arrow_array::{RecordBatch, UInt64Array};
use arrow_schema::{DataType, Field, Schema, SchemaRef};
use datafusion::arrow::compute::concat_batches;
use datafusion::common::TableReference;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::datasource::{MemTable, provider_as_source};
use datafusion::error::DataFusionError;
use datafusion::logical_expr::LogicalPlan;
use datafusion::prelude::{DataFrame, SessionConfig, SessionContext};
use futures::StreamExt;
use tokio::runtime::Runtime;

use crate::lineage::Tracer;
use crate::statement::{parse, read_only, session, vetted, with_room};
use crate::{Error, cause, with_hint, wrong_query};

/// Rows, each with a set of up to 64 marks.
#[derive(Debug, Clone)]
pub struct MarkedRows {
    /// The rows.
    pub rows: RecordBatch,
    /// The bits of each row's marks; `None` where no row has any.
    pub marks: Option<UInt64Array>,
}

/// A checked query on some named tables.
pub struct StreamQuery {
    sql: String,
    tables: Vec<(String, SchemaRef)>,
    context: SessionContext,
    runtime: Runtime,
    memory: usize,
    /// The columns that it gives.
    pub output: SchemaRef,
    /// Whether each row that it gives follows from one row alone, so that batches may be taken one
    /// at a time.
    pub is_row_by_row: bool,
}

impl StreamQuery {
    /// Checks `sql` against the names and the columns of its `tables`. It may work in `memory` bytes,
    /// and give as many.
    pub fn new(sql: &str, tables: Vec<(String, SchemaRef)>, memory: usize) -> Result<Self, Error> {
        with_room(|| Self::planned(sql, tables, memory))
    }

    fn planned(sql: &str, tables: Vec<(String, SchemaRef)>, memory: usize) -> Result<Self, Error> {
        let runtime = tokio::runtime::Builder::new_current_thread().build();
        let mut query = Self {
            sql: sql.into(),
            output: Arc::new(Schema::empty()),
            is_row_by_row: tables.len() == 1,
            tables,
            // One partition keeps the rows in order, and sums repeatable.
            context: session(SessionConfig::new().with_target_partitions(1), memory, false)?,
            memory,
            runtime: runtime.map_err(|error| Error::Failed(error.to_string()))?,
        };
        let plan = query.plan(&vec![Vec::new(); query.tables.len()], true)?;
        let look = |step: &LogicalPlan| {
            use LogicalPlan::{Filter, Projection, SubqueryAlias, TableScan, Unnest};
            query.is_row_by_row &= match step {
                TableScan(scan) => scan.table_name.table() == query.tables[0].0,
                step => matches!(step, Filter(_) | Projection(_) | SubqueryAlias(_) | Unnest(_)),
            };
            Ok(TreeNodeRecursion::Continue)
        };
        plan.apply_with_subqueries(look).map_err(wrong_query)?;
        let frame = DataFrame::new(query.context.state(), plan);
        query.output =
            query.runtime.block_on(frame.create_physical_plan()).map_err(wrong_query)?.schema();
        Ok(query)
    }

    /// The query's rows for these batches of each table, if it gives any. Each has the marks of all
    /// the rows that it was computed from or, where that cannot be followed, every mark.
    pub fn run(&self, tables: &[Vec<MarkedRows>]) -> Result<Option<MarkedRows>, Error> {
        with_room(|| {
            let plan = self.plan(tables, false)?;
            let has_marks = tables.iter().flatten().any(|part| part.marks.is_some());
            if let Some(Ok(traced)) = has_marks.then(|| self.traced(&plan, tables)) {
                return Ok(traced);
            }
            let failed = |error| Error::Failed(format!("the query failed: {}", cause(&error)));
            Ok(self.collect(plan).map_err(failed)?.map(|rows| MarkedRows {
                marks: has_marks.then(|| UInt64Array::from_value(u64::MAX, rows.num_rows())),
                rows,
            }))
        })
    }

    fn traced(
        &self,
        plan: &LogicalPlan,
        tables: &[Vec<MarkedRows>],
    ) -> Result<Option<MarkedRows>, DataFusionError> {
        let marked = |table: &str, column: &str| {
            let Some(place) = self.tables.iter().position(|(name, _)| name == table) else {
                return Ok(None);
            };
            let mut fields = self.tables[place].1.fields().to_vec();
            fields.push(Arc::new(Field::new(column, DataType::UInt64, false)));
            let schema = Arc::new(Schema::new(fields));
            let with_marks = |MarkedRows { rows, marks }: &MarkedRows| {
                let marks =
                    marks.clone().unwrap_or_else(|| UInt64Array::from_value(0, rows.num_rows()));
                RecordBatch::try_new(schema.clone(), [rows.columns(), &[Arc::new(marks)]].concat())
            };
            let batches = tables[place].iter().map(with_marks).collect::<Result<_, _>>()?;
            Ok(Some(provider_as_source(Arc::new(MemTable::try_new(schema, vec![batches])?))))
        };
        let rows = self.collect(Tracer::new(&marked).trace(plan)?.0)?;
        Ok(rows.map(|mut rows| {
            let marks = rows.remove_column(rows.num_columns() - 1);
            MarkedRows { rows, marks: Some(marks.as_primitive::<UInt64Type>().clone()) }
        }))
    }

    fn collect(&self, plan: LogicalPlan) -> Result<Option<RecordBatch>, DataFusionError> {
        let frame = DataFrame::new(self.context.state(), plan);
        let (mut stream, mut parts, mut bytes) =
            (self.runtime.block_on(frame.execute_stream())?, Vec::new(), 0);
        while let Some(part) = self.runtime.block_on(stream.next()).transpose()? {
            let sizes =
                part.columns().iter().map(|column| column.to_data().get_slice_memory_size());
            bytes += sizes.sum::<Result<usize, _>>()?;
            if bytes > self.memory {
                return Err(DataFusionError::ResourcesExhausted("its answer".into()));
            }
            parts.push(part);
        }
        let first = parts.iter().find(|part| part.num_rows() > 0);
        Ok(first.map(|first| concat_batches(first.schema_ref(), &parts)).transpose()?)
    }

    fn plan(&self, tables: &[Vec<MarkedRows>], is_new: bool) -> Result<LogicalPlan, Error> {
        let reference = |name: &String| TableReference::bare(name.as_str());
        for ((name, schema), parts) in self.tables.iter().zip(tables) {
            let batches = parts.iter().map(|part| part.rows.clone()).collect();
            let table = MemTable::try_new(schema.clone(), vec![batches]).map_err(wrong_query)?;
            self.context.register_table(reference(name), Arc::new(table)).map_err(wrong_query)?;
        }
        let planned = parse(&self.context, &self.sql).and_then(|statement| {
            if is_new {
                return vetted(&self.context, statement, &self.sql);
            }
            let plan = self.runtime.block_on(self.context.state().statement_to_plan(statement));
            let plan = plan.and_then(|plan| read_only().verify_plan(&plan).map(|()| plan));
            plan.map_err(|error| with_hint(error, &self.sql))
        });
        // The plan holds the tables, so that their rows are freed with it.
        for (name, _) in &self.tables {
            self.context.deregister_table(reference(name)).map_err(wrong_query)?;
        }
        planned
    }
}

#[cfg(test)]
mod tests {
    use arrow_array::{ArrayRef, Int64Array};

    use super::*;

    #[test]
    fn a_row_has_the_marks_of_those_that_it_was_computed_from() {
        let numbers = |values: [i64; 3]| Arc::new(Int64Array::from(values.to_vec())) as ArrayRef;
        let rows =
            RecordBatch::try_from_iter([("k", numbers([0, 0, 1])), ("x", numbers([1, 2, 3]))])
                .unwrap();
        let table = |marks: [u64; 3]| {
            vec![MarkedRows { rows: rows.clone(), marks: Some(marks.to_vec().into()) }]
        };
        let cases: [(&str, &[u64]); 11] = [
            ("SELECT 2 * x FROM a WHERE x > 1", &[2, 4]),
            ("SELECT k FROM a ORDER BY x DESC LIMIT 2", &[4, 2]),
            ("SELECT k, avg(x) FROM a GROUP BY k ORDER BY k", &[3, 4]),
            ("SELECT count(*) FROM a WHERE x > 9", &[0]),
            ("SELECT DISTINCT k FROM a ORDER BY k", &[3, 4]),
            ("SELECT x FROM a JOIN b USING (x) ORDER BY x", &[9, 18, 36]),
            ("SELECT a.x FROM a LEFT JOIN b ON a.x = b.x + 2 ORDER BY 1", &[1, 2, 12]),
            (
                "SELECT x FROM a WHERE x = 1 UNION ALL SELECT x FROM b WHERE x = 2 ORDER BY x",
                &[1, 16],
            ),
            (
                "WITH few AS (SELECT x FROM a WHERE k = 0) SELECT x - avg(x) OVER () FROM few",
                &[3, 3],
            ),
            ("SELECT x FROM a WHERE x IN (SELECT max(x) FROM b)", &[4]),
            ("SELECT x / (SELECT max(x) FROM b) FROM a WHERE x = 1", &[u64::MAX]),
        ];
        for (sql, expected) in cases {
            let query = StreamQuery::new(
                sql,
                ["a", "b"].map(|name| (name.into(), rows.schema())).into(),
                1 << 30,
            )
            .unwrap();
            let answer = query.run(&[table([1, 2, 4]), table([8, 16, 32])]).unwrap().unwrap();
            assert_eq!(answer.rows.num_columns(), query.output.fields().len(), "{sql}");
            assert_eq!(answer.marks.unwrap().values(), expected, "{sql}");
        }
    }
}
