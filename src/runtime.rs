//! Runs a checked graph: a thread and one inbox for each node.
//!
//! A run ends in one way only. Its sources' edges close (at the end of their input, at a signal, or
//! because something failed); each node finishes once all its inputs have closed, and closes its
//! own. The graph has no cycle and each node one inbox, so no thread can be left waiting.

mod backlog;
mod inbox;
mod parts;
mod signals;
mod worker;

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use arrow_array::RecordBatch;
use backlog::{Activity, Backlog};
use crossbeam_channel::{Receiver, RecvTimeoutError};
use thermopipe_nodes::{Event, Input, Run, Worker};
use thermopipe_schemas::Kind;

use crate::plan::{Edge, PlannedNode, TablePlan};
pub use inbox::{Gauge, Inbox, Sender, inbox};
use parts::PartByPart;
pub use signals::Signals;
pub use thermopipe_schemas::own_bytes;
use worker::{Outlet, SharedOutlet};

const PROGRESS_INTERVAL: Duration = Duration::from_millis(100);
/// A replay gains nothing from a longer queue, which only a long one would fill.
const MOST_REPLAYED_MESSAGES: usize = 16;
const MOST_WARNINGS: usize = 100;

/// What arrives in an inbox. For the store, an [`Input`]'s port is the place of a table.
pub enum Message {
    Batch(Input, RecordBatch),
    Event(Input, Event),
    /// No more comes on an edge into a node.
    End(Input),
    File {
        name: String,
        bytes: Vec<u8>,
    },
}

/// An edge that leads out of the graph: to the store, the screen or the dashboard.
pub struct Tap {
    pub edge: Edge,
    pub to: Sender<Message>,
    /// What its messages are marked with.
    pub input: Input,
}

impl Tap {
    /// The edges of those `tables` that are `wanted`. A message's port is the place of its table.
    pub fn on_tables(
        tables: &[TablePlan],
        to: &Sender<Message>,
        wanted: impl Fn(&TablePlan) -> bool,
    ) -> Vec<Self> {
        let tables = tables.iter().enumerate().filter(|(_, table)| wanted(table));
        let taps = tables.flat_map(|(port, table)| {
            table.edges.iter().enumerate().map(move |(edge, (from, _))| Self {
                edge: *from,
                to: to.clone(),
                input: Input::new(port, edge),
            })
        });
        taps.collect()
    }
}

/// A node, as it can be watched while it runs.
#[derive(Debug, Clone)]
pub struct Watched {
    pub name: String,
    pub counters: Arc<Counters>,
    pub inbox: Arc<Gauge>,
}

/// What the supervising thread is told.
enum Notice {
    Ended { node: usize },
    Warning(String),
    Failure(String),
    Stop,
}

/// Ends a run from outside its nodes.
#[derive(Clone)]
pub struct Control(crossbeam_channel::Sender<Notice>);

impl Control {
    pub fn stop(&self) {
        self.tell(Notice::Stop);
    }

    pub fn fail(&self, cause: String) {
        self.tell(Notice::Failure(cause));
    }

    fn tell(&self, notice: Notice) {
        // Nobody listens once the run is over.
        self.0.send(notice).ok();
    }
}

/// A node's work so far.
#[derive(Debug, Default)]
pub struct Counters {
    /// Time inside the node's own code, which for a source includes waiting for its input.
    pub busy_nanoseconds: AtomicU64,
    pub rows_in: AtomicU64,
    pub bytes_in: AtomicU64,
    pub rows_out: AtomicU64,
    pub bytes_out: AtomicU64,
}

/// How a run went.
#[derive(Debug, Default)]
pub struct Outcome {
    pub stopped: bool,
    /// The first is the cause; any others happened while the run was ending.
    pub failures: Vec<String>,
    pub warnings: Vec<String>,
    /// Warnings beyond those that are kept.
    pub further_warnings: u64,
    pub nodes: Vec<(String, Arc<Counters>)>,
    /// Frames that the sources gave.
    pub frames: u64,
}

/// A graph, and the means to end it.
pub struct Runtime {
    control: Control,
    notices: Receiver<Notice>,
    activity: Arc<Activity>,
    /// The sources' edges, which can be closed even while a source waits for a silent input.
    source_outlets: Vec<(usize, SharedOutlet)>,
    cameras: Vec<Arc<Counters>>,
    running: Vec<bool>,
    outcome: Outcome,
}

/// How many frames the sources will give, if all of them know.
pub fn expected_frames(nodes: &[PlannedNode]) -> Option<u64> {
    nodes.iter().filter(|node| is_camera(node)).map(|node| node.outputs[0].frame_count).sum()
}

/// Whether any source gives its data as it happens.
pub fn is_live(nodes: &[PlannedNode]) -> bool {
    nodes.iter().flat_map(|node| &node.outputs).any(|header| header.live)
}

pub fn is_camera(node: &PlannedNode) -> bool {
    matches!(node.worker, Worker::Source(_))
        && node.outputs.first().is_some_and(|header| header.kind == Kind::Frames)
}

fn edges_into(node: &PlannedNode) -> impl Iterator<Item = (Input, Edge)> {
    let ports = node.inputs.iter().enumerate();
    ports.flat_map(|(port, edges)| {
        (0..).zip(edges).map(move |(edge, from)| (Input::new(port, edge), *from))
    })
}

impl Runtime {
    pub fn new() -> Self {
        let (sender, notices) = crossbeam_channel::unbounded();
        Self {
            control: Control(sender),
            notices,
            activity: Arc::default(),
            source_outlets: Vec::new(),
            cameras: Vec::new(),
            running: Vec::new(),
            outcome: Outcome::default(),
        }
    }

    pub fn control(&self) -> Control {
        self.control.clone()
    }

    /// Starts every node. The files that they give go to `store`.
    pub fn start(
        &mut self,
        nodes: Vec<PlannedNode>,
        taps: Vec<Tap>,
        store: Sender<Message>,
        run: &Run,
    ) -> Vec<Watched> {
        let (senders, inboxes): (Vec<_>, Vec<_>) = nodes.iter().map(|_| inbox()).unzip();
        let mut outlets: Vec<Outlet> = nodes
            .iter()
            .map(|node| Outlet::new(node, store.clone(), self.control(), &self.activity, run))
            .collect();
        for (node, sender) in nodes.iter().zip(senders) {
            let sender =
                if run.is_live() { sender } else { sender.at_most(MOST_REPLAYED_MESSAGES) };
            for (lane, (input, from)) in edges_into(node).enumerate() {
                outlets[from.node].connect(from.port, sender.clone().in_lane(lane), input);
            }
        }
        for Tap { edge, to, input } in taps {
            outlets[edge.node].tap(edge.port, to, input);
        }
        let mut watched = Vec::new();
        for ((node, inbox), outlet) in nodes.into_iter().zip(inboxes).zip(outlets) {
            let (name, counters) = (node.name.clone(), outlet.counters());
            watched.push(Watched { name, counters, inbox: inbox.gauge() });
            self.spawn(node, inbox, outlet);
        }
        watched
    }

    fn spawn(&mut self, mut node: PlannedNode, inbox: Inbox<Message>, outlet: Outlet) {
        let (index, control, counters) = (self.running.len(), self.control(), outlet.counters());
        self.cameras.extend(is_camera(&node).then(|| counters.clone()));
        self.outcome.nodes.push((node.name.clone(), counters));
        let backlog =
            Backlog::new(edges_into(&node).map(|(input, _)| input).collect(), &self.activity);
        if let Some(mould) = node.mould.take() {
            let inputs = edges_into(&node).map(|(input, _)| input);
            node.worker = Worker::Node(Box::new(PartByPart::new(mould, inputs)));
        }
        let work: Box<dyn FnOnce() + Send> = match node.worker {
            Worker::Node(node) => {
                Box::new(move || worker::drive_node(node, inbox, outlet, backlog))
            }
            Worker::Source(source) => {
                let (outlet, activity) = (SharedOutlet::new(outlet), self.activity.clone());
                self.source_outlets.push((index, outlet.clone()));
                Box::new(move || worker::drive_source(source, &outlet, &activity))
            }
        };
        let name = node.name.clone();
        let spawned = thread::Builder::new().name(node.name.clone()).spawn(move || {
            // The node's calls are guarded one by one; this is for a panic while it is dropped.
            if let Err(cause) = worker::guarded(|| {
                work();
                Ok(())
            }) {
                control.fail(format!("node `{name}` failed: {cause}"));
            }
            control.tell(Notice::Ended { node: index });
        });
        self.running.push(spawned.is_ok());
        if let Err(error) = spawned {
            self.control.fail(format!("cannot start a thread for node `{}`: {error}", node.name));
        }
    }

    /// Waits for the end. `progress`, if given, is told the count of frames from time to time.
    pub fn wait(mut self, progress: Option<&dyn Fn(u64)>) -> Outcome {
        let mut next_progress = Instant::now() + PROGRESS_INTERVAL;
        while self.running.contains(&true) || !self.notices.is_empty() {
            let notice = match progress {
                Some(_) => self.notices.recv_deadline(next_progress),
                None => self.notices.recv().map_err(RecvTimeoutError::from),
            };
            if let Ok(notice) = notice {
                self.take(notice);
            }
            if let Some(progress) = progress.filter(|_| Instant::now() >= next_progress) {
                progress(self.frames());
                next_progress = Instant::now() + PROGRESS_INTERVAL;
            }
        }
        Outcome { frames: self.frames(), ..self.outcome }
    }

    /// For a process without a graph: returns at the first signal.
    pub fn wait_for_stop(self) {
        self.notices.recv().ok();
    }

    fn frames(&self) -> u64 {
        self.cameras.iter().map(|counters| counters.rows_out.load(Relaxed)).sum()
    }

    fn take(&mut self, notice: Notice) {
        match notice {
            Notice::Ended { node } => self.running[node] = false,
            Notice::Warning(warning) if self.outcome.warnings.contains(&warning) => {}
            Notice::Warning(warning) => {
                tracing::warn!("{warning}");
                if self.outcome.warnings.len() < MOST_WARNINGS {
                    self.outcome.warnings.push(warning);
                } else {
                    self.outcome.further_warnings += 1;
                }
            }
            Notice::Failure(cause) => {
                self.outcome.failures.push(cause);
                self.close_sources();
            }
            Notice::Stop => {
                tracing::info!(
                    "stopping, and storing what was measured; Ctrl-C again ends at once"
                );
                // A run whose sources had all ended is complete in spite of the signal.
                self.outcome.stopped |= self.close_sources();
            }
        }
    }

    /// Whether any was still open. Their threads are not waited for: a read may never return.
    fn close_sources(&mut self) -> bool {
        self.activity.stopping.store(true, Relaxed);
        let mut any_open = false;
        for (node, outlet) in self.source_outlets.drain(..) {
            any_open |= outlet.close();
            self.running[node] = false;
        }
        any_open
    }
}
