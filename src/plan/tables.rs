//! The `store` section: which edges fill which tables.

use std::sync::Arc;

use arrow_schema::{DataType, Field, Schema, SchemaRef};
use thermopipe_nodes::Planned;
use thermopipe_schemas::{Kind, UNIT_KEY};

use super::{Draft, Edge, Layout, wiring};
use crate::spec::{Entry, Faults, Item};

/// The table that holds results, or says why there are none.
pub const RESULTS: &str = "results";
/// The table that holds the budgets of all stored results.
pub const BUDGET: &str = "budget";

/// The table of gaps, alarms and whatever else happened.
pub const EVENTS: &str = "events";
/// The tables that summarise all stored results.
pub const BY_MINUTE: &str = "results_by_minute";
pub const BY_HOUR: &str = "results_by_hour";

/// The column with the id of a part, in the tables of the nodes after a `trigger`.
pub const PART: &str = "part";

/// One table of a run.
#[derive(Debug, Clone)]
pub struct TablePlan {
    pub name: String,
    pub kind: Kind,
    /// The edges that fill it, each with the name of its node.
    pub edges: Vec<(Edge, String)>,
    /// The columns of all its edges.
    pub schema: SchemaRef,
    pub layout: Layout,
}

pub(super) fn plan(
    store: &[Entry],
    drafts: &[Draft],
    planned: &[Option<Planned>],
    cut_by: &[Option<usize>],
    faults: &mut Faults,
) -> Vec<TablePlan> {
    let mut tables = Vec::new();
    let mut stored: Vec<Edge> = Vec::new();
    for entry in store {
        check_name(entry, faults);
        let name = &entry.key;
        let mut table_kind = (name == RESULTS).then_some(Kind::Results);
        let (mut edges, mut columns, mut layout) = (Vec::new(), Vec::new(), None);
        for item in entry.item.one_or_many() {
            let Some((edge, kind)) = wiring::edge(item, drafts, faults) else { continue };
            let header = planned[edge.node].as_ref().map(|node| &node.outputs[edge.port]);
            let Some(kind) = kind.or(header.map(|header| header.kind)) else { continue };
            let from = item.text().unwrap_or_default();
            let held = *table_kind.get_or_insert(kind);
            if !kind.serves_as(held) && !held.serves_as(kind) {
                let message = format!("the table `{name}` holds {held}, but `{from}` gives {kind}");
                faults.add(item.fault(message, "store it in a table of another name"));
            } else if stored.contains(&edge) {
                faults
                    .add(item.fault(format!("`{from}` is stored twice"), "remove one of the two"));
            } else if let Some(header) = header {
                let mut fields = header.schema.fields().to_vec();
                if cut_by[edge.node].is_some() && header.schema.index_of(PART).is_err() {
                    fields.push(Field::new(PART, DataType::Utf8, true).into());
                }
                merge(&mut columns, &Schema::new(fields), edges.is_empty(), item, faults);
                layout.get_or_insert_with(|| Layout::of(header));
                edges.push((edge, drafts[edge.node].name().to_owned()));
            }
            stored.push(edge);
        }
        if let Some((kind, layout)) = table_kind.zip(layout) {
            let schema = Arc::new(Schema::new(columns));
            tables.push(TablePlan { name: name.clone(), kind, edges, schema, layout });
        }
    }
    tables
}

/// A table's name is a folder on any system, and needs no quotes in SQL.
fn check_name(entry: &Entry, faults: &mut Faults) {
    let name = &entry.key;
    let allowed = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '_';
    let message = || format!("`{name}` cannot name a table");
    if name == BUDGET {
        faults.add(entry.fault(message(), "choose another; this one holds the results' budgets"));
    } else if [EVENTS, BY_MINUTE, BY_HOUR, "recordings"].contains(&name.as_str()) {
        faults.add(entry.fault(message(), "choose another; the run fills this one itself"));
    } else if !name.starts_with(|c: char| c.is_ascii_lowercase())
        || !name.chars().all(allowed)
        || name.len() > 64
    {
        let remedy = "use up to 64 of a-z, 0-9 and `_`, beginning with a letter";
        faults.add(entry.fault(message(), remedy));
    }
}

/// Adds an edge's columns to a table's. A column that some edge lacks is null in its rows.
fn merge(columns: &mut Vec<Field>, schema: &Schema, first: bool, item: &Item, faults: &mut Faults) {
    for column in columns.iter_mut().filter(|column| schema.index_of(column.name()).is_err()) {
        column.set_nullable(true);
    }
    for field in schema.fields() {
        if matches!(field.data_type(), DataType::Interval(_)) {
            let message = format!("Parquet cannot hold the intervals of `{}`", field.name());
            faults.add(item.fault(message, "give them as seconds"));
        }
        let Some(column) = columns.iter_mut().find(|column| column.name() == field.name()) else {
            columns.push(Field::clone(field).with_nullable(field.is_nullable() || !first));
            continue;
        };
        column.set_nullable(column.is_nullable() || field.is_nullable());
        if column.data_type() != field.data_type()
            || column.metadata().get(UNIT_KEY) != field.metadata().get(UNIT_KEY)
        {
            let (from, name) = (item.text().unwrap_or_default(), field.name());
            let message = format!(
                "the column `{name}` of `{from}` has another type or unit than the table's"
            );
            faults.add(item.fault(message, "store it in a table of its own"));
        }
    }
}
