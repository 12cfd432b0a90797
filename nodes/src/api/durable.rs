//! Files that appear whole or not at all, whenever the power fails.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Seek};
use std::path::Path;

/// Fills the file `draft`, syncs it, renames it to `name` in `folder`, and syncs the folder. Both
/// must lie on one drive.
pub fn write(
    draft: &Path,
    folder: &Path,
    name: &str,
    fill: impl FnOnce(&mut File) -> io::Result<()>,
) -> io::Result<()> {
    let write = || {
        // Not truncated first, which would give up any room that was set aside.
        let mut file = File::options().write(true).create(true).truncate(false).open(draft)?;
        fill(&mut file)?;
        let length = file.stream_position()?;
        file.set_len(length)?;
        file.sync_data()?;
        fs::rename(draft, folder.join(name))?;
        sync_folder(folder)
    };
    write().inspect_err(|_| _ = fs::remove_file(draft))
}

/// Makes a folder's entries durable.
pub fn sync_folder(folder: &Path) -> io::Result<()> {
    if !cfg!(unix) {
        return Ok(());
    }
    match File::open(folder)?.sync_all() {
        // Some network file systems cannot sync a folder.
        Err(error) if matches!(error.kind(), ErrorKind::InvalidInput | ErrorKind::Unsupported) => {
            Ok(())
        }
        other => other,
    }
}
