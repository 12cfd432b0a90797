//! Why a batch cannot be begun or ended. A run that fails is no such error: it is listed.

use std::io;
use std::path::PathBuf;

use arrow_schema::ArrowError;
use thermopipe_nodes::formats::FormatError;

use crate::store::StoreError;

#[derive(Debug, thiserror::Error)]
pub enum BatchError {
    #[error("`{0}` is no pattern: {1}")]
    BadPattern(String, glob::PatternError),
    #[error("no file matches `{0}`; check the working folder")]
    NoMatch(String),
    #[error("`{0}` is not UTF-8; rename it")]
    NotUnicode(PathBuf),
    #[error("cannot keep a batch in `{0}`: {1}; give --out another")]
    Unusable(PathBuf, io::Error),
    #[error("`{0}` holds files, but no batch; give --out a new folder")]
    Occupied(PathBuf),
    #[error("another `pipe batch` is at work in `{0}`; wait for it")]
    Locked(PathBuf),
    #[error("the batch in `{0}` has {1}; resume it as it was begun, or give --out a new folder")]
    Differs(PathBuf, &'static str),
    #[error("cannot start `sbatch`: {0}; use --slurm on a machine that can submit jobs")]
    NoSlurm(io::Error),
    #[error("Slurm refused the job: {0}")]
    SlurmRefused(String),
    #[error(transparent)]
    Search(#[from] glob::GlobError),
    #[error(transparent)]
    Table(#[from] FormatError),
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error(transparent)]
    Rows(#[from] ArrowError),
    #[error(transparent)]
    System(#[from] io::Error),
}
