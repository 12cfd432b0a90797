//! What the nodes of one run share: its folder, its clock, its journal of events and alarms, and
//! what they remember for a restart.

mod journal;
mod snapshots;

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::Instant;

use chrono::Utc;
use serde::Serialize;
use serde::de::DeserializeOwned;

use self::journal::Journal;
pub use self::journal::{Entry, Level, events_batch};
use self::snapshots::Snapshots;

/// One node's handle on the run. A node's own thread may keep a clone.
#[derive(Debug, Clone)]
pub struct Run {
    node: Arc<str>,
    /// What its entries are about, if that is not the present moment.
    time: Option<f64>,
    /// When the part began for which alone the node works.
    part_start: Option<f64>,
    shared: Arc<Shared>,
}

#[derive(Debug)]
struct Shared {
    start: Start,
    /// An instant, and the data's time then.
    anchor: Mutex<(Instant, f64)>,
    first_frame: OnceLock<f64>,
    journal: Mutex<Journal>,
    snapshots: Snapshots,
}

/// What the engine knows of a run at its start.
#[derive(Debug, Clone, Default)]
pub struct Start {
    /// Where it is stored.
    pub folder: PathBuf,
    /// Whether a source gives its data as it happens.
    pub live: bool,
    /// Where an earlier start left off.
    pub resumed: Option<Resumed>,
}

/// Where a series goes on after a restart.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Resumed {
    /// The data's time at the restart.
    pub time: f64,
    /// The furthest position that has a result, in metres.
    pub position: Option<f64>,
    /// The time of the last part whose verdict is stored.
    pub judged: Option<f64>,
}

/// Every lock here guards plain data, which a panic elsewhere leaves whole.
pub fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Stores a gap, from the time of its first missing frame to that of its last.
pub(crate) fn note_gap(run: &Run, kind: &str, (first, last): (f64, f64), frames: u64, cause: &str) {
    let count = if frames == 1 { "a frame is".into() } else { format!("{frames} frames are") };
    let mut entry = run.entry(Level::Note, kind, format!("{count} missing: {cause}"));
    let duration = (last - first) * frames as f64 / (frames.max(2) - 1) as f64;
    (entry.time, entry.duration, entry.frames) = (Some(first), Some(duration), Some(frames));
    run.record(entry);
}

impl Run {
    /// The folder in which the run is stored.
    pub fn folder(&self) -> &Path {
        &self.shared.start.folder
    }

    /// Whether a source gives its data as it happens. No node may then wait for the outside.
    pub fn is_live(&self) -> bool {
        self.shared.start.live
    }

    /// The time that a frame would have if it came now. It has a meaning in a live run only.
    pub fn now(&self) -> f64 {
        let (instant, time) = *locked(&self.shared.anchor);
        time + instant.elapsed().as_secs_f64()
    }

    /// Says that the frame which has just come has this `time`.
    pub fn set_now(&self, time: f64) {
        *locked(&self.shared.anchor) = (Instant::now(), time);
    }

    /// The time of the first frame. It is later than 0 in a live run that began without its camera.
    /// After a `trigger`, it is the part's first.
    pub fn first_frame(&self) -> f64 {
        self.part_start.or(self.shared.first_frame.get().copied()).unwrap_or(0.0)
    }

    /// Whether the node works for one part alone.
    pub fn is_for_a_part(&self) -> bool {
        self.part_start.is_some()
    }

    /// Keeps a small `state` for the next start of a live run, in the place of the last.
    ///
    /// It waits until that is on disk, or for a moment if the disk is slow. A later release must
    /// still read it, so a field that is added needs a default.
    pub fn remember(&self, state: &impl Serialize) {
        if self.is_live() {
            self.shared.snapshots.save(self, state);
        }
    }

    /// What this node remembered, if the run was resumed. A damaged snapshot is noted as an event.
    pub fn recall<T: DeserializeOwned>(&self) -> Option<T> {
        self.resumed()?;
        let lost = |cause| self.note("snapshot", format!("what it knew is lost: {cause}"));
        snapshots::read(self).map_err(lost).ok()?
    }

    /// Says that a live source's first frame has this `time`.
    pub(crate) fn set_first_frame(&self, time: f64) {
        self.shared.first_frame.get_or_init(|| time);
    }

    /// Notes something that happened, in the table `events`. `kind` is a short, fixed name.
    pub fn note(&self, kind: &str, message: impl Into<String>) {
        self.record(self.entry(Level::Note, kind, message.into()));
    }

    /// Raises this node's alarm of that `kind`, unless it is raised already.
    pub fn alarm(&self, kind: &str, message: impl Into<String>) {
        self.record(self.entry(Level::Alarm, kind, message.into()));
    }

    /// Ends this node's alarm of that `kind`, if it is raised.
    pub fn clear(&self, kind: &str) {
        self.record(self.entry(Level::Cleared, kind, String::new()));
    }
}

/// For the engine and the built-in nodes; not part of the stable interface.
#[doc(hidden)]
impl Run {
    pub fn new(start: Start) -> Self {
        let anchor = Mutex::new((Instant::now(), start.resumed.unwrap_or_default().time));
        let (first_frame, journal, snapshots) = Default::default();
        let shared = Arc::new(Shared { start, anchor, first_frame, journal, snapshots });
        Self { node: "".into(), time: None, part_start: None, shared }
    }

    pub fn for_part(&self, start: f64) -> Self {
        Self { part_start: Some(start), ..self.clone() }
    }

    pub fn for_node(&self, name: &str) -> Self {
        Self { node: name.into(), ..self.clone() }
    }

    /// A handle with alarms and a snapshot of its own, for one `aspect` of this node's work.
    pub fn for_aspect(&self, aspect: &str) -> Self {
        self.for_node(&format!("{}, {aspect}", self.node))
    }

    /// A handle whose entries are about this time of the data.
    pub fn at(&self, time: Option<f64>) -> Self {
        Self { time, ..self.clone() }
    }

    pub fn node(&self) -> &str {
        &self.node
    }

    pub fn resumed(&self) -> Option<Resumed> {
        self.shared.start.resumed
    }

    /// The time of day of a live run's `time`, in microseconds. It is counted back from the
    /// computer's clock, so that a camera's clock may drift for months.
    pub fn utc(&self, time: f64) -> i64 {
        Utc::now().timestamp_micros().saturating_sub(((self.now() - time) * 1e6) as i64)
    }

    /// An entry of this node's, at the present moment.
    pub fn entry(&self, level: Level, kind: &str, message: String) -> Entry {
        Entry {
            time: self.time.or_else(|| self.is_live().then(|| self.now())),
            utc: Utc::now().timestamp_micros(),
            node: self.node.to_string(),
            level,
            kind: kind.into(),
            message,
            duration: None,
            frames: None,
        }
    }

    pub fn record(&self, entry: Entry) {
        locked(&self.shared.journal).record(entry);
    }

    /// The entries from number `next` on, which is moved past them.
    pub fn entries_since(&self, next: &mut u64) -> Vec<Entry> {
        locked(&self.shared.journal).since(next)
    }

    /// From now on an alarm stands until it is over and has been acknowledged. Those of `earlier`
    /// starts stand again.
    pub fn latch_alarms(&self, earlier: Vec<Entry>) {
        locked(&self.shared.journal).latch(earlier);
    }

    /// Acknowledges the alarms of one `kind`, or all.
    pub fn acknowledge(&self, kind: Option<&str>) {
        let now = self.entry(Level::Cleared, "", String::new());
        locked(&self.shared.journal).acknowledge(kind, &now);
    }

    /// The alarms that are raised, oldest first.
    pub fn alarms(&self) -> Vec<Entry> {
        locked(&self.shared.journal).raised.clone()
    }
}

/// A run that nobody watches, for a node that has not been started.
impl Default for Run {
    fn default() -> Self {
        Self::new(Start::default())
    }
}
