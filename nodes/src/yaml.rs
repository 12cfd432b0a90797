//! The YAML files that nodes read, with faults that name a line and a column.

use std::path::Path;

use serde::de::DeserializeOwned;
use serde_saphyr::Location;
use thermopipe_formats::FormatError;

/// Reads `text`. Messages name `path`, and give `manual` where a fault has no remedy of its own.
pub(crate) fn parse<T: DeserializeOwned>(
    path: &Path,
    text: &str,
    manual: &str,
) -> Result<T, FormatError> {
    let options = serde_saphyr::options! { strict_booleans: true, with_snippet: false };
    serde_saphyr::from_str_with_options(text, options).map_err(|error| {
        let message = error.render_with_formatter(&serde_saphyr::UserMessageFormatter);
        let message = message.rsplit_once(" at line ").map_or(&*message, |(start, _)| start);
        let (cause, remedy) = message.split_once("; ").unwrap_or((message, manual));
        match error.location() {
            Some(location) => fault(path, location, cause, remedy),
            None => FormatError::new(path, cause, remedy),
        }
    })
}

/// A fault of the value at a place in a file.
pub(crate) fn fault(
    path: &Path,
    at: Location,
    cause: impl Into<String>,
    remedy: &str,
) -> FormatError {
    FormatError::new(path, cause, remedy).at(at.line() as usize, at.column() as usize)
}
