//! Work that reads a whole reel on a thread of its own, for as long as a page asks after it.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::{Duration, Instant};

use thermopipe_nodes::api::run::locked;

use super::ViewError;

/// A page that has not asked for so long has gone on to something else.
const PATIENCE: Duration = Duration::from_secs(3);
/// How long a question waits for the end, before it is told the progress instead.
const WAIT: Duration = Duration::from_millis(250);

struct Shared<T> {
    read: AtomicUsize,
    asked: Mutex<Instant>,
    is_abandoned: AtomicBool,
    outcome: Mutex<Option<Result<Arc<T>, String>>>,
    ended: Condvar,
}

/// Dropping it abandons the work.
pub struct Pass<T>(Arc<Shared<T>>);

impl<T: Send + Sync + 'static> Pass<T> {
    /// `work` calls its argument after each image, and ends when that gives false.
    pub fn start(
        work: impl FnOnce(&dyn Fn() -> bool) -> Result<T, ViewError> + Send + 'static,
    ) -> Result<Self, ViewError> {
        let shared = Arc::new(Shared {
            read: AtomicUsize::new(0),
            asked: Mutex::new(Instant::now()),
            is_abandoned: AtomicBool::new(false),
            outcome: Mutex::new(None),
            ended: Condvar::new(),
        });
        let own = shared.clone();
        std::thread::Builder::new().name("pass".into()).spawn(move || {
            let go_on = || {
                own.read.fetch_add(1, Relaxed);
                own.is_abandoned.fetch_or(locked(&own.asked).elapsed() > PATIENCE, Relaxed);
                !own.is_abandoned.load(Relaxed)
            };
            let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| work(&go_on)));
            let outcome =
                outcome.unwrap_or_else(|_| Err(ViewError::refused("reading it has crashed")));
            // What was cut short must not pass for the whole.
            if !own.is_abandoned.load(Relaxed) {
                *locked(&own.outcome) =
                    Some(outcome.map(Arc::new).map_err(|error| error.to_string()));
                own.ended.notify_all();
            }
        })?;
        Ok(Self(shared))
    }

    pub fn is_abandoned(&self) -> bool {
        self.0.is_abandoned.load(Relaxed)
    }

    /// How many images it has read.
    pub fn progress(&self) -> usize {
        self.0.read.load(Relaxed)
    }

    /// What it has made, or `None` while it goes on.
    pub fn outcome(&self) -> Result<Option<Arc<T>>, ViewError> {
        *locked(&self.0.asked) = Instant::now();
        let waited =
            self.0.ended.wait_timeout_while(locked(&self.0.outcome), WAIT, |own| own.is_none());
        waited
            .unwrap_or_else(PoisonError::into_inner)
            .0
            .clone()
            .transpose()
            .map_err(ViewError::Refused)
    }
}

impl<T> Drop for Pass<T> {
    fn drop(&mut self) {
        self.0.is_abandoned.store(true, Relaxed);
    }
}
