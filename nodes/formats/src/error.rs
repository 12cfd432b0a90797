//! The one error of every reader.

use std::io::{self, ErrorKind};
use std::path::Path;

/// Why a file cannot be read.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[error("{place}: {cause}; {remedy}")]
pub struct FormatError {
    /// The file, and where it helps the line and column.
    pub place: String,
    /// What is wrong.
    pub cause: String,
    /// What to do about it.
    pub remedy: String,
}

impl FormatError {
    /// A fault of the file at `path`.
    pub fn new(path: &Path, cause: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self { place: path.display().to_string(), cause: cause.into(), remedy: remedy.into() }
    }

    /// Points to a line and a column, both counted from one.
    #[must_use]
    pub fn at(self, line: usize, column: usize) -> Self {
        Self { place: format!("{}, line {line}, column {column}", self.place), ..self }
    }

    /// A file that breaks the rules of its format.
    pub fn damaged(path: &Path, cause: impl Into<String>) -> Self {
        Self::new(path, cause, "copy or export the file again")
    }

    /// A failure of the operating system to read `path`.
    pub fn io(path: &Path, error: &io::Error) -> Self {
        match error.kind() {
            ErrorKind::NotFound => Self::new(path, "there is no such file", "check the path"),
            ErrorKind::IsADirectory => Self::new(path, "it is a folder", "name a file"),
            ErrorKind::PermissionDenied => {
                Self::new(path, "you may not read it", "check its permissions")
            }
            ErrorKind::UnexpectedEof => Self::damaged(path, "it is cut off"),
            _ => Self::new(path, format!("it cannot be read: {error}"), "check the path and drive"),
        }
    }
}
