//! Tables that are neither results nor maps, such as one of defects: their last rows.

use std::collections::BTreeMap;

use arrow_array::RecordBatch;
use arrow_cast::display::array_value_to_string;
use arrow_schema::{DataType, Field};
use thermopipe_schemas::figures::{Axis, Curve, Figure};

use super::html::{self, text};
use super::plot;
use super::run::{Run, numbers, texts, unit_of};
use super::units::Unit;
use crate::plan::EVENTS;
use crate::store::StoreError;

const VERDICT: &str = "verdict";
const MOST_READ: usize = 5000;
const MOST_LISTED: usize = 30;
const MOST_COLUMNS: usize = 24;
const MOST_CURVES: usize = 7;
/// The kinds of record that are read as a table.
const KINDS: [&str; 3] = ["rows", "traces", "charts"];

pub fn draw(run: &Run) -> Result<String, StoreError> {
    let mut drawn = String::new();
    for name in KINDS.into_iter().flat_map(|kind| run.tables_of(kind)).chain([EVENTS]) {
        let (batches, whole) = run.last(name, MOST_READ)?;
        let schema = batches.first().map(RecordBatch::schema);
        let rows =
            schema.and_then(|schema| arrow_select::concat::concat_batches(&schema, &batches).ok());
        let Some(rows) = rows.filter(|rows| rows.num_rows() > 0) else {
            drawn.extend(
                (name != EVENTS)
                    .then(|| html::paragraph("dim", &format!("The table {name} has no rows."))),
            );
            continue;
        };
        let (count, lately) = (rows.num_rows(), if whole { "" } else { ", lately" });
        let heading = format!("<h3>{}{lately}</h3>", text(name));
        if count <= MOST_LISTED {
            drawn += &(heading + &table(&rows));
            continue;
        }
        let figures = match run.layouts.get(name).map(|layout| layout.kind.as_str()) {
            Some("rows") => against_time(&format!("{name}{lately}"), &rows, false),
            Some("traces") => against_time(&format!("{name}{lately}"), &rows, true),
            _ => None,
        };
        let last = table(&rows.slice(count - MOST_LISTED, MOST_LISTED));
        drawn += &match figures {
            Some(figures) => html::grid(figures.iter().map(plot::draw)),
            None => String::new(),
        };
        drawn += &html::folded(&format!("The last {MOST_LISTED} rows of {name}"), &last);
    }
    Ok(drawn)
}

/// The first column of floats after `time`, with a curve for each name in the first one of text.
///
/// Traces are drawn as lines, with a figure for each `unit`.
fn against_time(title: &str, rows: &RecordBatch, are_traces: bool) -> Option<Vec<Figure>> {
    let fields = || {
        rows.schema_ref()
            .fields()
            .iter()
            .filter(|field| !["time", "node"].contains(&field.name().as_str()))
    };
    let times = numbers(rows, "time");
    let (first, last) = (times.iter().next()??, times.iter().next_back()??);
    let field = fields().find(|field| field.data_type().is_floating() && last > first)?;
    let key = fields().find(|field| field.data_type() == &DataType::Utf8);
    let (values, names) =
        (numbers(rows, field.name()), texts(rows, key.map_or("", |field| field.name())));
    let units = texts(rows, if are_traces { "unit" } else { "" });
    let mut by_unit: BTreeMap<&str, Vec<Curve>> = BTreeMap::new();
    for (((time, value), name), unit) in times.iter().zip(&values).zip(&names).zip(&units) {
        let (name, unit) = (name.unwrap_or_default(), unit.unwrap_or(unit_of(field)));
        let curves = by_unit.entry(unit).or_default();
        if curves.len() < MOST_CURVES && curves.iter().all(|curve| curve.label != name) {
            curves.push(Curve::new(name));
        }
        let curve = curves.iter_mut().find(|curve| curve.label == name);
        match (curve, time.zip(value)) {
            (Some(curve), Some(point)) if are_traces => curve.line.push(point.into()),
            (Some(curve), Some((time, value))) => curve.points.push([time, value, 0.0]),
            _ => {}
        }
    }
    let figure = |(unit, curves): (&str, Vec<Curve>)| {
        Figure::new(title, "", Axis::new("time", "s"), Axis::new(field.name(), unit)).with(curves)
    };
    Some(by_unit.into_iter().take(MOST_CURVES).map(figure).collect())
}

pub fn table(batch: &RecordBatch) -> String {
    let is_shown = |field: &&std::sync::Arc<Field>| {
        !field.data_type().is_nested() && !["node", "result_id"].contains(&field.name().as_str())
    };
    let fields = batch.schema_ref().fields().iter().filter(is_shown).take(MOST_COLUMNS);
    let (headings, columns): (Vec<String>, Vec<Vec<String>>) =
        fields.map(|field| column(batch, field)).unzip();
    let row = |at: usize| columns.iter().map(|cells| cells[at].clone()).collect();
    html::table("small", &headings, &(0..batch.num_rows()).map(row).collect::<Vec<_>>())
}

fn column(batch: &RecordBatch, field: &Field) -> (String, Vec<String>) {
    let name = field.name();
    if !field.data_type().is_floating() {
        let array = batch.column_by_name(name);
        let cell = |at| match array.and_then(|array| array_value_to_string(array, at).ok()) {
            Some(word) if name == "status" || name == VERDICT => html::badge(&word),
            word => text(&word.unwrap_or_default()),
        };
        return (name.replace('_', " "), (0..batch.num_rows()).map(cell).collect());
    }
    let values = numbers(batch, name);
    let magnitude = values.iter().flatten().map(f64::abs).fold(0.0, f64::max);
    let unit = Unit::handy(unit_of(field), magnitude);
    let bare = Unit { symbol: String::new(), ..unit };
    let cells =
        values.iter().map(|value| value.map(|value| bare.rounded(value, 4)).unwrap_or_default());
    let symbol = if unit.symbol.is_empty() { String::new() } else { format!(" ({})", unit.symbol) };
    (name.replace('_', " ") + &symbol, cells.collect())
}
