//! What a restart must know of the results that are stored.

use std::io;
use std::path::Path;

use arrow_array::{Float64Array, RecordBatch, StringArray};
use thermopipe_schemas::column;

use super::{part, parts_in};

/// The greatest value of a column.
pub fn greatest(batch: &RecordBatch, name: &str) -> Option<f64> {
    column::<Float64Array>(batch, name).ok()?.iter().flatten().reduce(f64::max)
}

/// The time of the last verdict on a whole part, if the latest rows of a table of verdicts hold one.
pub fn last_judged(table: &Path) -> io::Result<Option<f64>> {
    /// In seconds: longer than `limits` keeps a verdict that may not have been stored.
    const LOOK_BACK: f64 = 600.0;
    let mut judged = None;
    read_latest(table, LOOK_BACK, |batch| {
        let scopes = column::<StringArray>(&batch, "scope").map_err(io::Error::other)?;
        let times = column::<Float64Array>(&batch, "time").map_err(io::Error::other)?;
        let of_parts = scopes.iter().zip(times).filter(|(scope, _)| *scope == Some("part"));
        judged = of_parts.filter_map(|(_, time)| time).chain(judged).reduce(f64::max);
        Ok(())
    })?;
    Ok(judged)
}

/// Hands `take` at least the rows of a table's last `seconds`, in order.
pub fn read_latest(
    table: &Path,
    seconds: f64,
    take: impl FnMut(RecordBatch) -> io::Result<()>,
) -> io::Result<()> {
    let mut latest = 0.0_f64;
    read_since(table, f64::INFINITY, |batch| {
        latest = latest.max(greatest(&batch, "time").unwrap_or(0.0));
        Ok(())
    })?;
    read_since(table, latest - seconds, take)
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
