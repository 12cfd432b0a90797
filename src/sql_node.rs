//! The `sql` node. It lives here so that the crate of nodes need not wait for DataFusion to build.

use std::collections::BTreeMap;

use arrow_array::{Array, Float64Array, RecordBatch};
use arrow_schema::{Field, Schema};
use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_nodes::custom::own_rows::{OwnRows, RESULT_COLUMNS};
use thermopipe_nodes::{
    Input, InputPort, Node, NodeConfig, NodeError, OutputPort, Outputs, PlanContext, Planned,
    Refusal,
};
use thermopipe_schemas::units::Time;
use thermopipe_schemas::{Quantity, column};
use thermopipe_sql::StreamQuery;

use crate::runtime::own_bytes;
use crate::text::listed;

const MOST_HELD_BYTES: usize = 1 << 30;

/// Runs a SELECT statement on its input, which is the table `input`.
///
/// The columns decide what it gives. The input's own: the same kind of record. `quantity`, `value`,
/// `uncertainty` and `unit`: new results. `row` and `col`: maps. Any others: plain rows.
///
/// A query that only computes and filters runs on each batch as it comes. One that groups, joins,
/// sorts or limits holds up to 1 GiB of rows, and runs at the end or once in `every`.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct SqlConfig {
    /// Such as `SELECT row, col, amplitude / mean AS contrast FROM input`.
    query: String,
    /// Runs the query on each such stretch of the column `time`, such as `10s`.
    every: Option<Quantity<Time>>,
    /// The units of computed columns, such as `{lag: deg}`.
    #[serde(default)]
    units: BTreeMap<String, String>,
}

impl NodeConfig for SqlConfig {
    const TYPE: &'static str = "sql";
    const INPUTS: &'static [InputPort] = &[InputPort::new("input", &[])];
    const OUTPUTS: &'static [OutputPort] = &[OutputPort::varying("output")];

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let input = &context.input()?.schema;
        let query = StreamQuery::new(&self.query, input.clone()).map_err(|error| {
            let names = listed(input.fields().iter().map(|field| field.name().as_str()));
            let cause = error.to_string().replace('\n', " ");
            let cause = cause.split(" Valid fields are").next().unwrap_or_default();
            Refusal::new(cause, format!("the table is `input`, with the columns {names}"))
                .at("query")
        })?;
        if self.every.is_some() && input.column_with_name("time").is_none() {
            return Err(Refusal::new("its input has no `time`", "leave out `every`").at("every"));
        }
        let rows = self.rows(context, input, &query.output)?;
        let outputs = vec![rows.header().clone()];
        let every = self.every.map(Quantity::si);
        let node = Sql { query, rows, every, stretch: f64::MIN, held: Vec::new(), held_bytes: 0 };
        Ok(Planned::node(node, outputs))
    }
}

impl SqlConfig {
    fn rows(
        &self,
        context: &PlanContext<'_>,
        input: &Schema,
        output: &Schema,
    ) -> Result<OwnRows, Refusal> {
        let columns: Vec<Field> = output.fields().iter().map(|it| Field::clone(it)).collect();
        let has = |name: &str| columns.iter().filter(|it| it.name() == name).count();
        if let Some(twice) = columns.iter().find(|it| has(it.name()) > 1) {
            let message = format!("it gives two columns `{}`", twice.name());
            return Err(Refusal::new(message, "rename one with `AS`").at("query"));
        }
        // A computed column has lost its unit, and so is not the input's even if it has its name.
        let is_kept = |(own, given): (&Field, &std::sync::Arc<Field>)| {
            (own.name(), own.data_type(), own.metadata())
                == (given.name(), given.data_type(), given.metadata())
        };
        let is_same = columns.len() == input.fields().len()
            && columns.iter().zip(input.fields()).all(is_kept);
        if is_same && self.units.is_empty() {
            OwnRows::same(context)
        } else if RESULT_COLUMNS.into_iter().all(|name| has(name) == 1) {
            Ok(OwnRows::results(context))
        } else {
            OwnRows::table(context, columns, &self.units)
        }
    }
}

struct Sql {
    query: StreamQuery,
    rows: OwnRows,
    every: Option<f64>,
    /// The number of the stretch of time whose rows are held.
    stretch: f64,
    held: Vec<RecordBatch>,
    held_bytes: usize,
}

impl Sql {
    fn hold(&mut self, rows: RecordBatch) -> Result<(), NodeError> {
        // A small batch costs more than its rows.
        self.held_bytes += own_bytes(&rows) + 2048;
        self.held.push(rows);
        if self.held_bytes > MOST_HELD_BYTES {
            return Err("its query needs more than 1 GiB of rows at once; give it an `every`, \
                        or store the rows and use `pipe sql`"
                .into());
        }
        Ok(())
    }

    fn answer(&mut self, out: &mut Outputs) -> Result<(), NodeError> {
        self.held_bytes = 0;
        let parts = self.query.run(std::mem::take(&mut self.held))?;
        // In one batch, since the nodes that take maps expect each to be whole.
        if let Some(first) = parts.iter().find(|part| part.num_rows() > 0) {
            let rows = arrow_select::concat::concat_batches(first.schema_ref(), &parts)?;
            out.send(self.rows.fit(&rows)?);
        }
        Ok(())
    }
}

impl Node for Sql {
    fn batch(&mut self, _: Input, batch: RecordBatch, out: &mut Outputs) -> Result<(), NodeError> {
        if self.query.is_row_by_row {
            self.held.push(batch);
            return self.answer(out);
        }
        let mut start = 0;
        if let Some(every) = self.every {
            let times: &Float64Array = column(&batch, "time")?;
            for at in (0..times.len()).filter(|&at| times.is_valid(at)) {
                let stretch = (times.value(at) / every + 1e-9).floor();
                if stretch > self.stretch {
                    if at > start {
                        self.hold(batch.slice(start, at - start))?;
                    }
                    if !self.held.is_empty() {
                        self.answer(out)?;
                    }
                    (self.stretch, start) = (stretch, at);
                }
            }
        }
        self.hold(batch.slice(start, batch.num_rows() - start))
    }

    fn finish(&mut self, out: &mut Outputs) -> Result<(), NodeError> {
        if self.held.is_empty() { Ok(()) } else { self.answer(out) }
    }
}
