//! Tables that are neither results nor maps, such as one of defects.

use arrow_array::{RecordBatch, UInt32Array};
use arrow_cast::display::array_value_to_string;
use arrow_schema::Field;
use arrow_select::take::take_record_batch;

use super::html::{self, text};
use super::page::Page;
use super::run::{Run, joined, number, numbers, texts, unit_of};
use super::traces;
use super::units::Unit;
use super::words::words;
use crate::plan::EVENTS;
use crate::store::StoreError;

/// The column by which findings are ranked.
pub const STRENGTH: &str = "signal_to_noise";
const MOST_READ: usize = 20_000;
/// A longer table is folded, unless it holds findings.
const MOST_OPEN: usize = 30;
const MOST_LISTED: usize = 100;
const MOST_COLUMNS: usize = 32;
/// Where rows have a column `unit`, these are in it.
const IN_UNIT_OF_ROW: [&str; 10] = [
    "value",
    "lower",
    "upper",
    "centre",
    "sigma",
    "lower_control",
    "upper_control",
    "ewma",
    "ewma_lower",
    "ewma_upper",
];

/// The tables of findings, which belong to the results, and all others.
pub fn draw(run: &Run) -> Result<(String, Page), StoreError> {
    let (mut findings, mut others) = (String::new(), Page::default());
    for name in ["rows", "charts"].into_iter().flat_map(|kind| run.tables_of(kind)).chain([EVENTS])
    {
        let title = words(name);
        let Some((rows, whole)) = run.last_rows(name, MOST_READ)? else {
            if name != EVENTS {
                others.html(html::paragraph("dim", &format!("The table {name} has no rows.")));
            }
            continue;
        };
        let count = rows.num_rows();
        let of =
            if whole { format!("of {count} rows") } else { format!("of the last {count} rows") };
        if let Some(strongest) = strongest(&rows, MOST_LISTED) {
            let cut = if count > MOST_LISTED {
                format!(": the strongest {MOST_LISTED} {of}")
            } else {
                String::new()
            };
            findings += &(html::heading(&(title + &cut)) + &table(&strongest));
        } else if count <= MOST_OPEN {
            others.html(html::heading(&title) + &table(&rows));
        } else {
            if run.layouts.get(name).is_some_and(|layout| layout.kind == "rows") {
                let lately = if whole { "" } else { ", lately" };
                others.plots(traces::against_time(&format!("{title}{lately}"), &rows, false));
            }
            let listed = count.min(MOST_LISTED);
            // Of a history the latest rows matter most, and of a ranking the first.
            let times = numbers(&rows, "time");
            let is_history = name == EVENTS || number(&times, 0) < number(&times, count - 1);
            let (which, rows) = match is_history {
                true => ("last", Some(rows.slice(count - listed, listed))),
                false => ("first", first_rows(run, name, listed)?),
            };
            let summary = match listed < count {
                true => format!(
                    "{title}: the {which} {listed} rows{}",
                    if whole { format!(" of {count}") } else { String::new() }
                ),
                false => format!("{title}: {count} rows"),
            };
            others.html(html::folded(&summary, &rows.as_ref().map(table).unwrap_or_default()));
        }
    }
    Ok((findings, others))
}

fn first_rows(run: &Run, table: &str, count: usize) -> Result<Option<RecordBatch>, StoreError> {
    let mut batches = Vec::new();
    run.read_rows(
        table,
        std::slice::from_ref(&(0..count)),
        count,
        |_| true,
        |batch| {
            batches.push(batch);
            true
        },
    )?;
    Ok(joined(&batches))
}

/// Up to the `most` that stand out furthest from the noise, in their own order, if the rows say that.
fn strongest(rows: &RecordBatch, most: usize) -> Option<RecordBatch> {
    rows.column_by_name(STRENGTH)?;
    let strengths = numbers(rows, STRENGTH);
    let strength = |&row: &u32| number(&strengths, row as usize).map_or(0.0, f64::abs);
    let mut order = Vec::from_iter(0..rows.num_rows() as u32);
    order.sort_by(|a, b| strength(b).total_cmp(&strength(a)));
    order.truncate(most);
    order.sort_unstable();
    take_record_batch(rows, &UInt32Array::from(order)).ok()
}

/// A column that is the same in all rows is stated once, below a table that would be wide.
pub fn table(batch: &RecordBatch) -> String {
    const WIDE: usize = 8;
    let has = |name: &str| batch.column_by_name(name).is_some();
    let is_shown = |field: &&std::sync::Arc<Field>| match field.name().as_str() {
        "result_id" => false,
        "doubts" => !has("note"),
        "uncertainty" | "unit" => !has("value"),
        name => {
            !field.data_type().is_nested() && !name.strip_suffix("_uncertainty").is_some_and(has)
        }
    };
    let fields: Vec<_> = batch.schema_ref().fields().iter().filter(is_shown).collect();
    let mut columns: Vec<_> =
        fields.iter().take(MOST_COLUMNS).map(|field| column(batch, field)).collect();
    let is_same = |cells: &[String]| cells.iter().all(|cell| *cell == cells[0]);
    columns.retain(|(heading, cells)| {
        cells.iter().any(|cell| !cell.is_empty()) && !(heading == "node" && is_same(cells))
    });
    let mut remarks = Vec::new();
    if columns.len() > WIDE && batch.num_rows() > 1 {
        let same = columns.extract_if(1.., |(_, cells)| is_same(cells));
        let same: Vec<_> =
            same.map(|(heading, cells)| format!("{}: {}", text(&heading), cells[0])).collect();
        remarks.extend(
            (!same.is_empty()).then(|| format!("The same in each row · {}", same.join(" · "))),
        );
    }
    if fields.len() > MOST_COLUMNS {
        remarks.push(format!("The first {MOST_COLUMNS} columns are shown."));
    }
    let headings: Vec<&String> = columns.iter().map(|(heading, _)| heading).collect();
    let row = |at: usize| columns.iter().map(|(_, cells)| cells[at].clone()).collect();
    let remarks = remarks.iter().map(|remark| format!("<p class=\"dim small\">{remark}</p>\n"));
    html::table(
        "small stacked rows",
        &headings,
        &(0..batch.num_rows()).map(row).collect::<Vec<_>>(),
    ) + &remarks.collect::<String>()
}

/// Its heading and its cells. A value has its uncertainty beside it, in the same unit.
fn column(batch: &RecordBatch, field: &Field) -> (String, Vec<String>) {
    let (name, rows) = (field.name().as_str(), 0..batch.num_rows());
    if !field.data_type().is_floating() {
        let array = batch.column_by_name(name);
        let cell = |at| match array.and_then(|array| array_value_to_string(array, at).ok()) {
            Some(word) if !word.is_empty() && (name == "status" || name == "verdict") => {
                html::badge(&word)
            }
            word => text(&word.unwrap_or_default()),
        };
        return (words(name), rows.map(cell).collect());
    }
    let values = numbers(batch, name);
    let paired = if name == "value" { "uncertainty".into() } else { format!("{name}_uncertainty") };
    let (uncertainties, units) = (numbers(batch, &paired), texts(batch, "unit"));
    let has_own_units = IN_UNIT_OF_ROW.contains(&name) && batch.column_by_name("unit").is_some();
    let sizes = numbers(batch, "value");
    let magnitude = values.iter().flatten().map(f64::abs).fold(0.0, f64::max);
    // A time in hours would not tell the rows apart.
    let unit = Unit::handy(unit_of(field), if name == "time" { 1.0 } else { magnitude });
    let digits = if matches!(name, "time" | "position") { 7 } else { 4 };
    let cell = |at: usize| {
        let value = number(&values, at)?;
        let size = number(&sizes, at).unwrap_or(value);
        let unit = if has_own_units { Unit::handy(units.value(at), size) } else { unit.bare() };
        let shown = match number(&uncertainties, at).filter(|uncertainty| *uncertainty > 0.0) {
            Some(uncertainty) => unit.measured(value, uncertainty),
            None => unit.rounded(value, digits),
        };
        Some(text(&shown).replace(' ', "&nbsp;"))
    };
    let symbol = if unit.symbol.is_empty() || has_own_units {
        String::new()
    } else {
        format!(" ({})", unit.symbol)
    };
    (words(name) + &symbol, rows.map(|at| cell(at).unwrap_or_default()).collect())
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use arrow_array::Float64Array;
    use arrow_schema::Schema;
    use thermopipe_schemas::field_with_unit;

    use super::*;

    fn rows(columns: &[(&str, &str, &[f64])]) -> RecordBatch {
        let fields = columns.iter().map(|(name, unit, _)| field_with_unit(name, unit, true));
        let arrays =
            columns.iter().map(|(.., values)| Arc::new(Float64Array::from(values.to_vec())) as _);
        RecordBatch::try_new(Arc::new(Schema::new(fields.collect::<Vec<_>>())), arrays.collect())
            .unwrap()
    }

    #[test]
    fn a_table_that_is_cut_keeps_its_strongest_rows() {
        let kept = strongest(&rows(&[(STRENGTH, "1", &[9.0, 2.0, -30.0, 5.0])]), 2).unwrap();
        assert_eq!(numbers(&kept, STRENGTH).values(), &[9.0, -30.0]);
    }

    #[test]
    fn a_value_and_its_uncertainty_share_a_unit() {
        let drawn =
            table(&rows(&[("depth", "m", &[1.002e-3]), ("depth_uncertainty", "m", &[6e-5])]));
        assert!(
            drawn.contains("depth (mm)") && drawn.contains("1.002&nbsp;±&nbsp;0.060"),
            "{drawn}"
        );
    }
}
