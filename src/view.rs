//! The workbench of `pipe view`: a page on this computer, and the server behind it.
//!
//! The server only looks. Whatever runs a graph or a query is a process of its own, which can be
//! stopped, and whose crash leaves the page standing. All of them read behind one fence.

mod api;
mod call;
mod folder;
mod form;
mod guard;
mod job;
mod opened;
mod pass;
mod probe;
mod routes;
mod ruler;
mod saving;
mod stored;
mod strip;
mod table;

use std::collections::HashMap;
use std::io;
use std::net::TcpListener;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use tempfile::TempDir;
use thermopipe_nodes::formats::FormatError;
use thermopipe_nodes::{Refusal, Registry};

pub use self::guard::new_token;
use self::job::Job;
pub use self::job::MOST_HELD_BYTES;
use self::opened::Opened;
pub use self::table::MOST_ROWS;
use crate::reel::ReelError;
use crate::spec::Setting;
use crate::store::StoreError;
use crate::web::Limited;

/// What the user has given `pipe view`. The working folder is the one that is viewed.
pub struct Options {
    /// What the page opens first: a path in that folder, or a live address.
    pub target: String,
    /// Fields of the `source` that reads it.
    pub settings: Vec<Setting>,
    /// Where runs and pipelines are kept. It is empty for the folder itself.
    pub out: PathBuf,
    /// All that may be read.
    pub folders: Vec<PathBuf>,
    /// For files that last no longer than a request or the server.
    pub scratch: TempDir,
    pub allow_exec: bool,
    pub allow_network: bool,
}

/// Why a request has no answer, in words for the user.
#[derive(Debug, thiserror::Error)]
enum ViewError {
    #[error("{0}")]
    Refused(String),
    #[error("what is shown has changed, or was closed to make room for another tab; open it again")]
    Stale,
    #[error(transparent)]
    Reel(#[from] ReelError),
    #[error(transparent)]
    Format(#[from] FormatError),
    #[error(transparent)]
    Refusal(#[from] Refusal),
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error(transparent)]
    Io(#[from] io::Error),
}

impl ViewError {
    fn refused(cause: impl ToString) -> Self {
        Self::Refused(cause.to_string())
    }
}

/// The last few things of a kind that pages have asked for, each under a number of its own.
struct Recent<T> {
    kept: Vec<(u64, Arc<T>)>,
    most: usize,
    count: u64,
}

impl<T> Recent<T> {
    fn new(most: usize) -> Mutex<Self> {
        Mutex::new(Self { kept: Vec::new(), most, count: 0 })
    }

    /// What has not been asked for longest makes room.
    fn add(&mut self, thing: T) -> u64 {
        self.count += 1;
        self.kept.truncate(self.most - 1);
        self.kept.insert(0, (self.count, Arc::new(thing)));
        self.count
    }

    fn get(&mut self, id: u64) -> Result<Arc<T>, ViewError> {
        let place = self.kept.iter().position(|(own, _)| *own == id).ok_or(ViewError::Stale)?;
        self.kept[..=place].rotate_right(1);
        Ok(self.kept[0].1.clone())
    }

    fn remove(&mut self, id: u64) {
        self.kept.retain(|(own, _)| *own != id);
    }
}

/// What all the pages of one server share.
struct Workbench {
    options: Options,
    registry: Registry,
    reels: Mutex<Recent<Opened>>,
    /// The edges that are shown, live sources among them.
    edges: Mutex<Recent<Job>>,
    /// The last run that a page began.
    run: Mutex<Option<call::Running>>,
    /// When each tab was last heard of.
    tabs: Mutex<HashMap<String, Instant>>,
}

/// Serves until `stopped` returns, and then ends its processes and removes its scratch files.
pub fn serve(
    listener: TcpListener,
    token: &str,
    options: Options,
    registry: &Registry,
    stopped: impl FnOnce() + Send + 'static,
) -> io::Result<()> {
    let scratch = options.scratch.path().to_owned();
    let (reels, edges, registry) = (Recent::new(3), Recent::new(2), registry.clone());
    let (run, tabs) = Default::default();
    let routes = routes::routes(Workbench { options, registry, reels, edges, run, tabs }, token);
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let served = runtime.block_on(async {
        tokio::select! {
            served = axum::serve(Limited::new(listener)?, routes).into_future() => served,
            _ = tokio::task::spawn_blocking(stopped) => Ok(()),
        }
    });
    // A request may still be reading a slow file, and is not waited for.
    runtime.shutdown_background();
    std::fs::remove_dir_all(scratch).ok();
    served
}
