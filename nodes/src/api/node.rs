//! A node at run time: a state machine. Only one that talks to the outside keeps a thread, and it
//! takes what that thread has received at its next batch or tick.

use arrow_array::RecordBatch;
use thermopipe_schemas::Doubt;
use thermopipe_schemas::maps::Map;

use crate::Run;

/// The longest id of a part that may come from outside.
pub(crate) const LONGEST_ID: usize = 200;
/// How many ids an [`Event::Announced`] names at most. No more parts are ever on their way through a graph.
pub(crate) const MOST_ANNOUNCED: usize = 400;

/// A failure that ends the run. Data that merely cannot be measured is not one.
pub type NodeError = Box<dyn std::error::Error + Send + Sync>;

/// Which edge something arrived on.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Input {
    /// The port's place in [`NodeConfig::INPUTS`](crate::NodeConfig::INPUTS).
    pub port: usize,
    /// The edge's place in that port's list, as the pipeline wrote it.
    pub edge: usize,
}

impl Input {
    /// An edge by its places, as a test of a node needs one.
    pub const fn new(port: usize, edge: usize) -> Self {
        Self { port, edge }
    }
}

/// News that travels along an edge, in order with its batches.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Event {
    /// The data holds nothing to measure. The node that would have given results stores why.
    Unmeasurable {
        /// The cause and, where there is one, the remedy.
        reason: Doubt,
    },
    /// All that follows on this edge is in doubt. No node is handed this: it reaches every result
    /// and map that is made from the edge by itself.
    Doubt(Doubt),
    /// No usable data comes from before `until`. It is repeated for as long as the gap lasts.
    Gap {
        /// In the data's time.
        until: f64,
        /// The cause.
        reason: String,
        /// Whether it is part of normal work, as a camera's shutter is, and no cause for alarm.
        expected: bool,
    },
    /// The camera says to which part its frames belong from `time` on, if to any.
    Marked {
        /// In the data's time.
        time: f64,
        /// The part's id.
        part: Option<String>,
    },
    /// The ids of the last parts that were taken on before a restart. Any of them that has no verdict
    /// was on its way then, and is owed one.
    Announced(Vec<String>),
    /// This part's frames before `until` may show the part before, or else what precedes its
    /// heating. A node that needs no baseline should leave them out.
    Unsettled {
        /// In the data's time.
        until: f64,
    },
    /// A `trigger` has begun a part. Only a node that spans parts is handed this.
    PartBegins(Part),
    /// All of that part has come. The doubt says why it was not seen whole.
    PartEnds(Option<Doubt>),
}

/// One piece of product, which the nodes after a `trigger` take as a recording of its own.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Part {
    /// Its name, such as a serial number.
    pub id: String,
    /// That of its first frame, or of its announcement if it has none.
    pub time: f64,
    /// Whether it was announced before this start of the run, and so may have its verdict already.
    pub is_old: bool,
}

/// A node with inputs.
pub trait Node: Send {
    /// Called once, before anything else.
    fn start(&mut self, _run: &Run) -> Result<(), NodeError> {
        Ok(())
    }

    /// Takes the next batch of an edge. Edges are each in order, but interleave in any way.
    ///
    /// On a port that names its kinds, a batch is never empty, is in order of time, and holds whole
    /// spectra, all the phases of one sample, all the channels of its times, or one whole map.
    fn batch(
        &mut self,
        _input: Input,
        _batch: RecordBatch,
        _out: &mut Outputs,
    ) -> Result<(), NodeError> {
        Err("it takes nothing but maps".into())
    }

    /// Takes the maps of one moment. By default each goes to [`Self::batch`], and a doubt about its
    /// pixels stands over all that the node gives.
    fn maps(&mut self, input: Input, maps: Vec<Map>, out: &mut Outputs) -> Result<(), NodeError> {
        maps.into_iter().try_for_each(|map| {
            map.doubt().into_iter().for_each(|doubt| out.doubt(doubt));
            self.batch(input, map.batch().clone(), out)
        })
    }

    /// Takes an event. By default it is passed on.
    fn event(&mut self, _input: Input, event: Event, out: &mut Outputs) -> Result<(), NodeError> {
        out.event(event);
        Ok(())
    }

    /// Called about twenty times a second, whether or not data comes. No value may depend on it.
    fn tick(&mut self, _out: &mut Outputs) -> Result<(), NodeError> {
        Ok(())
    }

    /// One edge has ended.
    fn ended(&mut self, _input: Input, _out: &mut Outputs) -> Result<(), NodeError> {
        Ok(())
    }

    /// The bytes of an edge that the node holds until its other edges catch up. The runtime holds
    /// back an edge that is far ahead.
    fn backlog(&self, _input: Input) -> usize {
        0
    }

    /// Every input has ended, whether at its end or because the run was stopped.
    fn finish(&mut self, _out: &mut Outputs) -> Result<(), NodeError> {
        Ok(())
    }

    /// Called after [`Self::finish`] until it returns [`Flow::End`]. What each call gives is passed
    /// on before the next, so a node need not hold all of a large output at once.
    fn next_piece(&mut self, _out: &mut Outputs) -> Result<Flow, NodeError> {
        Ok(Flow::End)
    }
}

/// Whether a source, or a node that has finished, has more to give.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Flow {
    /// Ask again.
    Continue,
    /// There is no more.
    End,
}

/// A node without inputs.
pub trait Source: Send {
    /// Called once, before anything else.
    fn start(&mut self, _run: &Run) -> Result<(), NodeError> {
        Ok(())
    }

    /// Emits the next batch. It may block for as long as its input is silent.
    fn pull(&mut self, out: &mut Outputs) -> Result<Flow, NodeError>;
}

/// One thing that a node gave out.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Emission {
    /// Records, for one port.
    Batch {
        /// The port's place in [`NodeConfig::OUTPUTS`](crate::NodeConfig::OUTPUTS).
        port: usize,
        /// The records.
        batch: RecordBatch,
    },
    /// An event, for every port.
    Event(Event),
    /// Something that the user should know about the run as a whole.
    Warning(String),
    /// A file for the run's folder.
    File {
        /// A plain file name, without a folder.
        name: String,
        /// Its whole content.
        bytes: Vec<u8>,
    },
}

/// Collects what a node gives out during one call. The runtime, or a test, then drains it.
#[derive(Debug, Default)]
pub struct Outputs(Vec<Emission>);

impl Outputs {
    /// Sends a batch on the first port.
    pub fn send(&mut self, batch: RecordBatch) {
        self.send_on(0, batch);
    }

    /// Sends a batch on a port.
    pub fn send_on(&mut self, port: usize, batch: RecordBatch) {
        self.0.push(Emission::Batch { port, batch });
    }

    /// Sends an event on every port.
    pub fn event(&mut self, event: Event) {
        self.0.push(Emission::Event(event));
    }

    /// Says that there is nothing to measure, and why.
    pub fn unmeasurable(&mut self, reason: impl Into<Doubt>) {
        self.event(Event::Unmeasurable { reason: reason.into() });
    }

    /// Puts all that the node gives from now on in doubt, and all that is made from it.
    pub fn doubt(&mut self, doubt: impl Into<Doubt>) {
        self.event(Event::Doubt(doubt.into()));
    }

    pub(crate) fn push(&mut self, emission: Emission) {
        self.0.push(emission);
    }

    /// Logs a warning, which `run.json` keeps.
    pub fn warn(&mut self, message: impl Into<String>) {
        self.0.push(Emission::Warning(message.into()));
    }

    /// Stores a file in the run's folder.
    pub fn file(&mut self, name: impl Into<String>, bytes: Vec<u8>) {
        self.0.push(Emission::File { name: name.into(), bytes });
    }

    /// Takes what has been given out, oldest first.
    pub fn drain(&mut self) -> impl Iterator<Item = Emission> + '_ {
        self.0.drain(..)
    }
}
