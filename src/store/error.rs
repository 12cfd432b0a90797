//! Why a run's folder cannot be written or read.

use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use arrow_schema::ArrowError;

type Cause = Box<dyn std::error::Error + Send + Sync>;

const NAME_A_RUN: &str = "name the folder that `pipe run` wrote, which holds `run.json`";

#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    #[error("`{0}` is not empty, and a run overwrites nothing; give --out a new folder")]
    Occupied(PathBuf),
    #[error("cannot keep a run in `{0}`: {1}; give --out another folder")]
    Unusable(PathBuf, io::Error),
    #[error("a run is still writing to `{0}`; stop it first")]
    Locked(PathBuf),
    #[error("`{0}` holds no live run to resume; give --out another folder")]
    NothingToResume(PathBuf),
    #[error("`{folder}` is a run of {name}; give --out a new folder")]
    OtherPipeline { folder: PathBuf, name: String },
    #[error("the stored table `{0}` has other columns; give --out a new folder")]
    OtherColumns(String),
    #[error("{0}; move it away, or start a new run")]
    Unresumable(io::Error),
    #[error("cannot write `{0}`: {1}{remedy}", remedy = if_full(.1))]
    Unwritable(PathBuf, io::Error),
    #[error("cannot store rows in the table `{0}`: {1}")]
    Misshapen(String, ArrowError),
    #[error("a node cannot store a file named `{0}`")]
    ReservedName(String),
    #[error("cannot read `{0}`: {1}")]
    Unreadable(PathBuf, Cause),
    #[error("cannot read `{path}`: {cause}; {remedy}")]
    DamagedRecord { path: PathBuf, cause: Cause, remedy: &'static str },
    #[error(
        "`{path}` has the format {found}, and this program reads up to {known}; update thermopipe"
    )]
    LaterFormat { path: PathBuf, found: u64, known: u32 },
    #[error("`{0}` is not a folder; {NAME_A_RUN}")]
    NotAFolder(PathBuf),
    #[error("`{0}` holds no run; {NAME_A_RUN}")]
    NoRun(PathBuf),
    #[error("no table has been stored there yet")]
    NoTables,
    #[error("a bug in the store")]
    Panicked,
}

impl StoreError {
    pub fn unwritable(path: &Path, error: io::Error) -> Self {
        Self::Unwritable(path.into(), error)
    }

    pub fn unreadable(path: &Path, cause: impl Into<Cause>) -> Self {
        Self::Unreadable(path.into(), cause.into())
    }

    pub(super) fn misshapen(table: &str, error: ArrowError) -> Self {
        Self::Misshapen(table.into(), error)
    }
}

fn if_full(error: &io::Error) -> &'static str {
    let is_full = matches!(error.kind(), ErrorKind::StorageFull | ErrorKind::QuotaExceeded);
    if is_full { "; free some space, or choose another disk with --out" } else { "" }
}
