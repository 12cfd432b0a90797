//! A run's folder, in which a file appears whole or not at all.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use chrono::{DateTime, Utc};
use thermopipe_nodes::api::durable::{self, sync_folder};

use super::StoreError;

pub const MANIFEST: &str = "run.json";
/// A live run locks this file, so that no second one can resume it.
const LOCK: &str = ".lock";
/// Room kept for the last `run.json`, so that it can say that the disk is full.
const RESERVED_BYTES: usize = 64 << 10;

/// A folder that this run alone writes to.
#[derive(Debug)]
pub struct RunFolder(PathBuf, Option<File>);

impl RunFolder {
    /// Says early, and without creating anything, whether `path` could take a run.
    pub fn check_free(path: &Path) -> Result<(), StoreError> {
        match fs::read_dir(path).map(|mut entries| entries.next()) {
            Ok(Some(_)) => Err(StoreError::Occupied(path.into())),
            Err(error) if error.kind() != ErrorKind::NotFound => {
                Err(StoreError::Unusable(path.into(), error))
            }
            _ => Ok(()),
        }
    }

    /// Takes `path`, which must be new or empty.
    pub fn at(path: &Path) -> Result<Self, StoreError> {
        claim(path)
            .map_err(|error| StoreError::Unusable(path.into(), error))?
            .ok_or_else(|| StoreError::Occupied(path.into()))
    }

    /// Takes `runs/<pipeline>/<start time>`, numbered if another run began in the same second.
    pub fn for_pipeline(pipeline: &str, started: DateTime<Utc>) -> Result<Self, StoreError> {
        for path in Self::default_paths(Path::new(""), pipeline, started) {
            if let Some(folder) = claim(&path).map_err(|error| StoreError::Unusable(path, error))? {
                return Ok(folder);
            }
        }
        Err(StoreError::Occupied("runs".into()))
    }

    /// Those paths `within` a folder, in the order in which they are tried.
    pub fn default_paths(
        within: &Path,
        pipeline: &str,
        started: DateTime<Utc>,
    ) -> impl Iterator<Item = PathBuf> {
        let (folder, time) =
            (within.join("runs").join(pipeline), started.format("%Y-%m-%dT%H-%M-%SZ"));
        (1..).map(move |number| match number {
            1 => folder.join(time.to_string()),
            _ => folder.join(format!("{time}-{number}")),
        })
    }

    /// Takes `path` again, if a live run has left it; or else as [`Self::at`] does.
    pub fn resumed(path: &Path) -> Result<Self, StoreError> {
        // The token alone is what remains of a run that was killed as it began.
        let token = temporary(path, MANIFEST).exists() && !path.join(MANIFEST).exists();
        if path.join(LOCK).exists() || token {
            return Self(path.into(), None).locked();
        }
        Self::check_free(path).map_err(|_| StoreError::NothingToResume(path.into()))?;
        Self::at(path)?.locked()
    }

    /// Holds the folder until this process ends, however it ends.
    pub fn locked(self) -> Result<Self, StoreError> {
        if self.1.is_some() {
            return Ok(self);
        }
        let lock = File::create(self.0.join(LOCK))
            .map_err(|error| StoreError::Unusable(self.0.clone(), error))?;
        if let Err(fs::TryLockError::WouldBlock) = lock.try_lock() {
            return Err(StoreError::Locked(self.0));
        }
        Ok(Self(self.0, Some(lock)))
    }

    pub fn path(&self) -> &Path {
        &self.0
    }

    /// Makes the folder's own entry durable, and sets room aside for the last manifest.
    pub fn settle(&self) -> Result<(), StoreError> {
        // A parent that may be entered but not read cannot be synced, which is no reason to stop.
        sync_folder(&self.0.join("..")).ok();
        let spare = temporary(&self.0, MANIFEST);
        fs::write(&spare, [b' '; RESERVED_BYTES])
            .map_err(|error| StoreError::unwritable(&spare, error))
    }

    pub fn sync(&self) -> Result<(), StoreError> {
        sync_folder(&self.0).map_err(|error| StoreError::unwritable(&self.0, error))
    }

    /// Stores or replaces a file.
    pub fn write(&self, name: &str, bytes: &[u8]) -> Result<(), StoreError> {
        write_durably(&self.0, name, |file| file.write_all(bytes))
    }
}

/// Two runs may race for a folder: the one that creates the manifest's temporary file has it.
fn claim(path: &Path) -> io::Result<Option<RunFolder>> {
    fs::create_dir_all(path)?;
    if fs::read_dir(path)?.next().is_some() {
        return Ok(None);
    }
    let token = temporary(path, MANIFEST);
    match File::create_new(&token) {
        Err(error) if error.kind() == ErrorKind::AlreadyExists => Ok(None),
        Err(error) => Err(error),
        Ok(_) if path.join(MANIFEST).exists() => fs::remove_file(token).map(|()| None),
        Ok(_) => Ok(Some(RunFolder(path.into(), None))),
    }
}

/// Writes under a hidden name, syncs, renames, and syncs the folder.
pub fn write_durably(
    folder: &Path,
    name: &str,
    fill: impl FnOnce(&mut File) -> io::Result<()>,
) -> Result<(), StoreError> {
    write_through(&temporary(folder, name), folder, name, fill)
}

/// The same, where the hidden file must lie elsewhere on the same drive.
pub fn write_through(
    temporary: &Path,
    folder: &Path,
    name: &str,
    fill: impl FnOnce(&mut File) -> io::Result<()>,
) -> Result<(), StoreError> {
    durable::write(temporary, folder, name, fill)
        .map_err(|error| StoreError::unwritable(&folder.join(name), error))
}

pub fn temporary(folder: &Path, name: &str) -> PathBuf {
    folder.join(format!(".{name}.tmp"))
}
