//! One figure as a file of its own.

use std::path::{Path, PathBuf};

use thermopipe_schemas::figures::Figure;

use super::plot;

#[derive(Debug, thiserror::Error)]
pub enum ExportError {
    #[error("`{0}` is no name for a picture; end it in .svg")]
    UnknownFormat(PathBuf),
    #[error("cannot write `{0}`: {1}")]
    Unwritable(PathBuf, std::io::Error),
}

/// Writes the figure in the format that the extension of `out` names.
pub fn write(figure: &Figure, out: &Path) -> Result<(), ExportError> {
    if !out.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("svg")) {
        return Err(ExportError::UnknownFormat(out.into()));
    }
    std::fs::write(out, plot::drawing(figure))
        .map_err(|error| ExportError::Unwritable(out.into(), error))
}
