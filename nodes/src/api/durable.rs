//! Files that appear whole or not at all, whenever the power fails.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Seek};
use std::path::Path;
use std::time::Duration;

/// On Windows a rename is tried so often, with such a pause.
const PATIENCE: (u32, Duration) = (40, Duration::from_millis(25));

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
        rename(draft, &folder.join(name))?;
        sync_folder(folder)
    };
    write().inspect_err(|_| _ = fs::remove_file(draft))
}

/// Renames a file or a folder. Windows refuses while another program, such as a virus scanner, has
/// it or its target open, which mostly passes in a moment.
pub fn rename(from: &Path, to: &Path) -> io::Result<()> {
    /// `ERROR_ACCESS_DENIED` and `ERROR_SHARING_VIOLATION`.
    const IN_USE: [Option<i32>; 2] = [Some(5), Some(32)];
    for _ in 1..PATIENCE.0 {
        match fs::rename(from, to) {
            Err(error) if cfg!(windows) && IN_USE.contains(&error.raw_os_error()) => {
                std::thread::sleep(PATIENCE.1);
            }
            done => return done,
        }
    }
    fs::rename(from, to)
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
