//! Confines what a process reads to some folders, for the sake of `pipe view`.
//!
//! A file can name others: a pipeline its inputs, a table its recordings, a link its target. So the
//! check stands where files are opened, and not where a page asks for one.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

static FOLDERS: OnceLock<Vec<PathBuf>> = OnceLock::new();

/// From now on, only what lies in `folders` is admitted. A fence is never moved.
pub fn confine(folders: &[PathBuf]) -> io::Result<()> {
    let resolved = folders.iter().map(|folder| folder.canonicalize()).collect::<Result<_, _>>()?;
    FOLDERS.set(resolved).map_err(|_| io::Error::other("reading is confined already"))
}

/// Whether reading is confined.
pub(crate) fn stands() -> bool {
    FOLDERS.get().is_some()
}

/// Fails if `path`, with its links followed, lies beyond the fence. A named pipe or a device does
/// too, since what comes through it is not in the folder.
pub fn admit(path: &Path) -> io::Result<()> {
    let Some(folders) = FOLDERS.get() else { return Ok(()) };
    // A missing file is judged by its nearest folder, so that no answer tells what exists outside.
    let resolved = std::path::absolute(path)?.ancestors().find_map(|own| own.canonicalize().ok());
    let is_inside = |own: PathBuf| folders.iter().any(|folder| own.starts_with(folder));
    match (resolved.is_some_and(is_inside), crate::is_stream(path)) {
        (true, false) => Ok(()),
        (true, true) => Err(io::Error::other("`pipe view` reads no named pipe or device")),
        (false, _) => {
            Err(io::Error::other("it lies outside the folder that `pipe view` was given"))
        }
    }
}

/// Opens a file that is admitted.
pub fn open(path: &Path) -> io::Result<File> {
    admit(path).and_then(|()| File::open(path))
}
