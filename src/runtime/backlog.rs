//! Keeps the inputs of a node abreast of each other, so that it need not hold one that runs ahead.
//!
//! Holding an edge back can stop the very data that the node waits for, as when both edges come
//! from one camera. Whenever the whole graph stands still, the node is therefore allowed to hold
//! more (Parks 1995, on scheduling process networks in bounded memory).

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use thermopipe_nodes::{Input, Node, NodeError};

use super::{Inbox, Message};

const FIRST_ALLOWANCE: usize = 32 << 20;
const MOST_ALLOWANCE: usize = 1 << 30;
/// A graph in which no node has worked for this long stands still.
const STANDSTILL: Duration = Duration::from_millis(40);
/// The same at the last allowance, where a mistake would end the run: the store may be syncing.
const LAST_STANDSTILL: Duration = Duration::from_secs(3);

/// What all nodes of a run are doing.
#[derive(Default)]
pub struct Activity {
    pub stopping: AtomicBool,
    begun: AtomicU64,
    done: AtomicU64,
}

impl Activity {
    /// Counts a call in which a node works on data.
    pub fn during<T>(&self, work: impl FnOnce() -> T) -> T {
        self.begun.fetch_add(1, Relaxed);
        let outcome = work();
        self.done.fetch_add(1, Relaxed);
        outcome
    }

    /// The count of calls, unless one is going on.
    fn at_rest(&self) -> Option<u64> {
        let done = self.done.load(Relaxed);
        (self.begun.load(Relaxed) == done).then_some(done)
    }
}

pub struct Backlog {
    /// The node's edges, by lane.
    inputs: Vec<Input>,
    activity: Arc<Activity>,
    allowance: usize,
    is_holding: bool,
    /// The count of calls that was last seen at rest, and since when.
    rest: Option<(u64, Instant)>,
}

impl Backlog {
    pub fn new(inputs: Vec<Input>, activity: &Arc<Activity>) -> Self {
        let activity = activity.clone();
        Self { inputs, activity, allowance: FIRST_ALLOWANCE, is_holding: false, rest: None }
    }

    /// Holds back the edges of which `node` holds more than it is allowed.
    pub fn regulate(&mut self, node: &dyn Node, inbox: &Inbox<Message>) -> Result<(), NodeError> {
        if self.is_holding && self.stands_still() {
            if self.allowance == MOST_ALLOWANCE {
                return Err(
                    "one of its inputs is more than 1 GiB ahead of another that waits for \
                            it; read the recording with a `source` for each"
                        .into(),
                );
            }
            (self.allowance, self.rest) = (2 * self.allowance, None);
        }
        let may_hold = !self.activity.stopping.load(Relaxed);
        let is_ahead = |&lane: &usize| may_hold && node.backlog(self.inputs[lane]) > self.allowance;
        let ahead: Vec<usize> = (0..self.inputs.len()).filter(is_ahead).collect();
        if std::mem::replace(&mut self.is_holding, !ahead.is_empty()) || self.is_holding {
            inbox.hold(ahead);
        }
        Ok(())
    }

    fn stands_still(&mut self) -> bool {
        let calls = self.activity.at_rest();
        if calls != self.rest.map(|(calls, _)| calls) {
            self.rest = calls.map(|calls| (calls, Instant::now()));
        }
        let patience = if self.allowance == MOST_ALLOWANCE { LAST_STANDSTILL } else { STANDSTILL };
        self.rest.is_some_and(|(_, since)| since.elapsed() >= patience)
    }
}
