//! The `sql` node. It lives here so that the crate of nodes need not wait for DataFusion to build.

mod marks;

use std::collections::BTreeMap;

use arrow_array::RecordBatch;
use arrow_schema::{Field, Schema};
use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_nodes::custom::own_rows::{OwnRows, RESULT_COLUMNS};
use thermopipe_nodes::custom::stretches::{Cut, Stretches};
use thermopipe_nodes::{
    Input, InputPort, Node, NodeConfig, NodeError, OutputPort, Outputs, PlanContext, Planned,
    Refusal,
};
use thermopipe_schemas::Quantity;
use thermopipe_schemas::doubts::DOUBTS;
use thermopipe_schemas::units::Time;
use thermopipe_sql::StreamQuery;

use self::marks::Marks;

use crate::memory::ROOM;
use crate::text::listed;

/// A query may work in one part in so many of the memory. Its answer, which is copied twice, and
/// its input take the rest.
const MEMORY_SHARE: u64 = 5;

/// Runs a SELECT statement on its input, which is the table `input`.
///
/// With `input: {a: one, b: other}` the tables are `a` and `b`. A row inherits the doubts of the rows
/// that it is computed from.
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
    /// The column that tells maps of one time apart. The default is the input's, or `frequency`.
    key: Option<String>,
    /// The codes of the doubts that the query has dealt with, such as `[within_noise]`.
    #[serde(default)]
    clear: Vec<String>,
}

impl NodeConfig for SqlConfig {
    const TYPE: &'static str = "sql";
    const INPUTS: &'static [InputPort] = &[InputPort::new("input", &[]).named()];
    const OUTPUTS: &'static [OutputPort] = &[OutputPort::varying("output")];

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let schemas = context.inputs(0).iter().map(|input| input.schema.clone());
        let tables: Vec<_> = context.input_names(0).iter().cloned().zip(schemas).collect();
        let query = StreamQuery::new(&self.query, tables.clone(), ROOM.share(MEMORY_SHARE))
            .map_err(|error| {
                let described = tables.iter().map(|(name, schema)| {
                    let columns = listed(schema.fields().iter().map(|field| field.name().as_str()));
                    format!("the table is `{name}`, with the columns {columns}")
                });
                let cause = error.to_string().replace('\n', " ");
                let cause = cause.split(" Valid fields are").next().unwrap_or_default();
                Refusal::new(cause, described.collect::<Vec<_>>().join("; or ")).at("query")
            })?;
        if self.every.is_some()
            && tables.iter().all(|(_, it)| it.column_with_name("time").is_none())
        {
            return Err(Refusal::new("its input has no `time`", "leave out `every`").at("every"));
        }
        let stretches =
            Stretches::new(context, self.every.map_or(Cut::Never, |it| Cut::Every(it.si())))?;
        let rows = self.rows(context, &tables[0].1, &query.output)?.clearing(&self.clear)?;
        Ok(rows.plan(|rows| Sql { query, rows, stretches }))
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
        // Doubts are followed through the query, so it need not name their column.
        let given = || input.fields().iter().filter(|it| it.name() != DOUBTS || has(DOUBTS) > 0);
        let is_same = columns.len() == given().count() && columns.iter().zip(given()).all(is_kept);
        if is_same && self.units.is_empty() && self.key.is_none() {
            OwnRows::same(context)
        } else if RESULT_COLUMNS.into_iter().all(|name| has(name) == 1) {
            Ok(OwnRows::results(context))
        } else {
            OwnRows::table(context, columns, &self.units, self.key.clone())
        }
    }
}

struct Sql {
    query: StreamQuery,
    rows: OwnRows,
    stretches: Stretches,
}

impl Sql {
    fn answer(
        &mut self,
        tables: Vec<Vec<RecordBatch>>,
        out: &mut Outputs,
    ) -> Result<(), NodeError> {
        let mut marks = Marks::default();
        let mark = |parts: Vec<_>| parts.into_iter().map(|rows| marks.mark(rows)).collect();
        let tables: Vec<_> = tables.into_iter().map(mark).collect();
        let Some(answer) = self.query.run(&tables)? else { return Ok(()) };
        let inherited = |row, has_value| marks.doubt(answer.marks.as_ref()?.value(row), has_value);
        self.rows.send(&answer.rows, &inherited, out)
    }

    fn answer_stretches(&mut self, out: &mut Outputs) -> Result<(), NodeError> {
        while let Some((_, tables)) = self.stretches.next_stretch() {
            self.answer(tables, out)?;
        }
        Ok(())
    }
}

impl Node for Sql {
    fn batch(
        &mut self,
        from: Input,
        batch: RecordBatch,
        out: &mut Outputs,
    ) -> Result<(), NodeError> {
        if self.query.is_row_by_row {
            return self.answer(vec![vec![batch]], out);
        }
        self.stretches.push(from.edge, &batch)?;
        self.answer_stretches(out)
    }

    fn ended(&mut self, from: Input, out: &mut Outputs) -> Result<(), NodeError> {
        self.stretches.end(from.edge);
        self.answer_stretches(out)
    }

    fn backlog(&self, from: Input) -> usize {
        self.stretches.backlog(from.edge)
    }
}
