//! What a restart must know of the results that are stored.

use std::io;
use std::path::Path;

use arrow_array::{Float64Array, RecordBatch};
use thermopipe_schemas::column;

use super::{part, parts_in};

/// The greatest value of a column.
pub fn greatest(batch: &RecordBatch, name: &str) -> Option<f64> {
    column::<Float64Array>(batch, name).ok()?.iter().flatten().reduce(f64::max)
}

/// Hands `take` the rows of a table, in order, from the last part that begins before `since`.
pub fn read_since(
    table: &Path,
    since: f64,
    mut take: impl FnMut(RecordBatch) -> io::Result<()>,
) -> io::Result<()> {
    let parts = parts_in(table).map_err(io::Error::other)?;
    let begins_before = |path: &Path| {
        let first = part::read(path).ok().and_then(|mut reader| reader.next()?.ok());
        first.and_then(|batch| greatest(&batch, "time")).is_some_and(|time| time < since)
    };
    let first = parts.iter().rposition(|path| begins_before(path)).unwrap_or(0);
    for path in &parts[first..] {
        let named = |error| io::Error::other(format!("cannot read `{}`: {error}", path.display()));
        for batch in part::read(path).map_err(named)? {
            take(batch.map_err(|error| named(io::Error::other(error)))?)?;
        }
    }
    Ok(())
}
