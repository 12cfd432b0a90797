//! The frames between the thread that receives them and the graph.

use std::collections::VecDeque;
use std::sync::{Condvar, Mutex, PoisonError};
use std::time::{Duration, Instant};

use arrow_array::RecordBatch;
use thermopipe_schemas::frames::Frames;

use crate::api::run::locked;

/// Enough for the search for a wake, which stops the graph for some tenths of a second.
const MOST_BYTES: usize = 256 << 20;
const LONGEST_WAIT: Duration = Duration::from_secs(1);
/// A sender that can wait needs no reserve.
const MOST_BYTES_IF_LOSSLESS: usize = 16 << 20;

pub enum Item {
    Frames(RecordBatch),
    Dropped {
        until: f64,
    },
    /// The frames from this time on are of this part, or of none.
    Mark {
        time: f64,
        part: Option<String>,
    },
    /// The last parts before a restart.
    Announced(Vec<String>),
    /// Why frames may be missing.
    Trouble(String),
    Failed(String),
    End,
}

/// Frames that were dropped: the times of the first and the last, and their count.
pub type Dropped = (f64, f64, u64);

#[derive(Default)]
struct State {
    items: VecDeque<(Item, usize, Instant)>,
    bytes: usize,
    closed: bool,
}

pub struct Queue {
    state: Mutex<State>,
    changed: Condvar,
    lossless: bool,
}

impl Queue {
    pub fn new(lossless: bool) -> Self {
        Self { state: Mutex::default(), changed: Condvar::new(), lossless }
    }

    /// When it is too long it is emptied at once, not thinned: the frames that follow then come
    /// without delay, and in runs that are long enough to measure.
    pub fn push_frames(&self, batch: RecordBatch, bytes: usize) -> Option<Dropped> {
        let (mut state, mut dropped) = (locked(&self.state), None);
        let stale = state.items.front().is_some_and(|it| it.2.elapsed() > LONGEST_WAIT);
        if self.lossless {
            let full = |it: &mut State| !it.closed && it.bytes > MOST_BYTES_IF_LOSSLESS;
            state = self.changed.wait_while(state, full).unwrap_or_else(PoisonError::into_inner);
        } else if stale || state.bytes + bytes > MOST_BYTES {
            for (item, ..) in std::mem::take(&mut state.items) {
                let Item::Frames(batch) = item else {
                    let mark = Some(item).filter(|item| matches!(item, Item::Mark { .. }));
                    state.items.extend(mark.map(|mark| (mark, 0, Instant::now())));
                    continue;
                };
                let Ok(Frames { time, .. }) = Frames::try_new(&batch) else { continue };
                let (first, _, count) = dropped.unwrap_or((time[0], 0.0, 0));
                dropped = Some((first, time[time.len() - 1], count + time.len() as u64));
            }
            state.bytes = 0;
            let gap = dropped.map(|(_, until, _)| (Item::Dropped { until }, 0, Instant::now()));
            state.items.extend(gap);
        }
        state.bytes += bytes;
        state.items.push_back((Item::Frames(batch), bytes, Instant::now()));
        self.changed.notify_all();
        dropped
    }

    pub fn push(&self, item: Item) {
        let mut state = locked(&self.state);
        // Only the latest trouble matters, so troubles cannot pile up.
        state.items.pop_back_if(|last| matches!(last.0, Item::Trouble(_)));
        state.items.push_back((item, 0, Instant::now()));
        self.changed.notify_all();
    }

    pub fn pop(&self, wait: Duration) -> Option<Item> {
        let state = locked(&self.state);
        let state = self.changed.wait_timeout_while(state, wait, |it| it.items.is_empty());
        let mut state = state.unwrap_or_else(PoisonError::into_inner).0;
        let (item, bytes, _) = state.items.pop_front()?;
        state.bytes -= bytes;
        self.changed.notify_all();
        Some(item)
    }

    pub fn close(&self) {
        locked(&self.state).closed = true;
        self.changed.notify_all();
    }

    pub fn is_closed(&self) -> bool {
        locked(&self.state).closed
    }
}
