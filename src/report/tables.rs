//! Tables that are neither results nor maps, such as one of defects: their last rows.

use arrow_array::RecordBatch;
use arrow_cast::display::array_value_to_string;
use arrow_schema::Field;
use thermopipe_schemas::UNIT_KEY;

use super::html::{self, text};
use super::run::{Run, numbers};
use super::units::Unit;

const MOST_ROWS: usize = 30;
const MOST_COLUMNS: usize = 24;
/// The kinds of record that are read as a table.
const KINDS: [&str; 1] = ["rows"];

pub fn draw(run: &Run) -> Result<String, String> {
    let mut drawn = String::new();
    for name in KINDS.into_iter().flat_map(|kind| run.tables_of(kind)) {
        let (batches, whole) = run.last(name, MOST_ROWS)?;
        let schema = batches.first().map(RecordBatch::schema);
        let batch = schema.and_then(|it| arrow_select::concat::concat_batches(&it, &batches).ok());
        let which = if whole { String::new() } else { format!(": the last {MOST_ROWS} rows") };
        drawn += &format!("<h3>{}{which}</h3>", text(name));
        drawn += &batch.map_or_else(|| html::paragraph("dim", "No rows."), |batch| table(&batch));
    }
    Ok(drawn)
}

fn table(batch: &RecordBatch) -> String {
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
        let cell = |at| match array.and_then(|it| array_value_to_string(it, at).ok()) {
            Some(word) if name == "status" || name == "verdict" => html::badge(&word),
            word => text(&word.unwrap_or_default()),
        };
        return (name.replace('_', " "), (0..batch.num_rows()).map(cell).collect());
    }
    let values = numbers(batch, name);
    let magnitude = values.iter().flatten().map(f64::abs).fold(0.0, f64::max);
    let unit = Unit::handy(field.metadata().get(UNIT_KEY).map_or("1", |it| it), magnitude);
    let bare = Unit { symbol: String::new(), ..unit };
    let cells = values.iter().map(|value| value.map(|it| bare.rounded(it, 4)).unwrap_or_default());
    let symbol = if unit.symbol.is_empty() { String::new() } else { format!(" ({})", unit.symbol) };
    (name.replace('_', " ") + &symbol, cells.collect())
}
