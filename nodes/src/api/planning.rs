//! A node before any data: its config turns its inputs' headers into its outputs', or refuses.

use std::path::PathBuf;

use schemars::JsonSchema;
use serde::de::DeserializeOwned;
use thermopipe_schemas::results::ResultWriter;
use thermopipe_schemas::{Codes, Header, Kind, Measured};

use crate::api::scene::SceneType;
use crate::{Node, Source};

/// A node's fields in a pipeline. Its doc comments are the node's manual.
///
/// The fields `type` and `model`, and the input ports, are not part of it.
pub trait NodeConfig: DeserializeOwned + JsonSchema + 'static {
    /// The value of `type` that chooses this config.
    const TYPE: &'static str;
    /// The value of `model` that chooses it, where several configs share a `type`.
    const MODEL: Option<&'static str> = None;
    /// The fields that name other nodes.
    const INPUTS: &'static [InputPort];
    /// What it gives. The first is meant where a pipeline names the node without a port.
    const OUTPUTS: &'static [OutputPort];
    /// Whether one node sees all the parts that a `trigger` cuts. Otherwise each part gets a new one.
    const SPANS_PARTS: bool = false;

    /// Each network address that the node will call or listen at, after the name of its field.
    ///
    /// No node is planned until the caller of the run has allowed them all.
    fn addresses(&self) -> Vec<(&'static str, String)> {
        Vec::new()
    }

    /// Whether it treats all pixels alike, and so can take frames whose header says `by_columns`.
    #[doc(hidden)]
    fn takes_columns(&self) -> bool {
        false
    }

    /// Checks the config against its inputs, and makes the node.
    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal>;
}

/// A field that names the output of another node.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct InputPort {
    /// The field's name.
    pub name: &'static str,
    /// The kinds of record that it takes; none stands for any.
    pub kinds: &'static [Kind],
    /// Whether it takes a list of edges.
    pub many: bool,
    /// Whether it takes a map of edges, as in `{a: one, b: other}`.
    pub named: bool,
    /// Whether it may be left out.
    pub optional: bool,
}

impl InputPort {
    /// A port that takes exactly one edge.
    pub const fn new(name: &'static str, kinds: &'static [Kind]) -> Self {
        Self { name, kinds, many: false, named: false, optional: false }
    }

    /// Whether it takes records of `kind`.
    pub fn takes(&self, kind: Kind) -> bool {
        self.kinds.is_empty() || self.kinds.iter().any(|&wanted| kind.serves_as(wanted))
    }

    /// Lets it take a list of edges.
    pub const fn many(self) -> Self {
        Self { many: true, ..self }
    }

    /// Lets it take several edges, each under a name that the pipeline chooses.
    pub const fn named(self) -> Self {
        Self { named: true, ..self }
    }

    /// Lets it be left out.
    pub const fn optional(self) -> Self {
        Self { optional: true, ..self }
    }
}

/// An output, which a pipeline names as `node.port`.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct OutputPort {
    /// The port's name.
    pub name: &'static str,
    /// The kind of record that it gives, unless that follows from the node's fields.
    pub kind: Option<Kind>,
    /// The kinds that it may then give; none stands for any.
    pub kinds: &'static [Kind],
}

impl OutputPort {
    /// A port that gives records of `kind`.
    pub const fn new(name: &'static str, kind: Kind) -> Self {
        Self { name, kind: Some(kind), kinds: &[] }
    }

    /// A port whose kind of record is settled by planning.
    pub const fn varying(name: &'static str) -> Self {
        Self { name, kind: None, kinds: &[] }
    }

    /// Says among which kinds planning chooses.
    pub const fn among(self, kinds: &'static [Kind]) -> Self {
        Self { kinds, ..self }
    }

    /// The kinds that it is known to give.
    pub fn known_kinds(&self) -> &[Kind] {
        if self.kind.is_some() { self.kind.as_slice() } else { self.kinds }
    }
}

/// A file that a node's field names.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Resource {
    /// A file, folder or named pipe, which may not exist.
    Path(PathBuf),
    /// A file of a shipped pipeline, inside the program.
    Embedded {
        /// Its path among the shipped files.
        name: String,
        /// Its content.
        bytes: &'static [u8],
    },
}

/// Finds the files that nodes name, and notes each for the run's provenance.
pub trait Resolver {
    /// `path` is the value of the node's `field`. What it is relative to depends on where it was
    /// written: in the pipeline, or on the command line.
    fn resolve(&self, field: &str, path: &str) -> Resource;
}

/// What planning tells a node.
#[derive(Clone, Copy)]
pub struct PlanContext<'a> {
    name: &'a str,
    run_id: &'a str,
    inputs: &'a [Vec<Header>],
    names: &'a [Vec<String>],
    resolver: &'a dyn Resolver,
    named_by_user: &'a [&'static str],
    simulated: bool,
    in_parts: bool,
    pub(crate) may_give_columns: bool,
    pub(crate) scenes: &'a [SceneType],
}

impl<'a> PlanContext<'a> {
    /// The `run_id` of a plan that is made only to be checked.
    #[doc(hidden)]
    pub const CHECK: &'static str = "check";

    /// `inputs` has one list of headers for each input port.
    #[doc(hidden)]
    pub fn new(
        name: &'a str,
        run_id: &'a str,
        inputs: &'a [Vec<Header>],
        resolver: &'a dyn Resolver,
    ) -> Self {
        Self {
            name,
            run_id,
            inputs,
            names: &[],
            resolver,
            named_by_user: &[],
            simulated: false,
            in_parts: false,
            may_give_columns: false,
            scenes: &[],
        }
    }

    /// Adds the names of the edges on each port.
    #[doc(hidden)]
    #[must_use]
    pub fn with_names(self, names: &'a [Vec<String>]) -> Self {
        Self { names, ..self }
    }

    /// Adds the fields whose addresses the user has typed.
    #[doc(hidden)]
    #[must_use]
    pub fn with_named_by_user(self, named_by_user: &'a [&'static str]) -> Self {
        Self { named_by_user, ..self }
    }

    /// Says whether all that reaches the node comes from scenes.
    #[doc(hidden)]
    #[must_use]
    pub fn with_simulated(self, simulated: bool) -> Self {
        Self { simulated, ..self }
    }

    /// Says whether a `trigger` has cut its input into parts.
    #[doc(hidden)]
    #[must_use]
    pub fn with_parts(self, in_parts: bool) -> Self {
        Self { in_parts, ..self }
    }

    /// Says whether all that take the node's frames can take them column by column.
    #[doc(hidden)]
    #[must_use]
    pub fn with_columns(self, may_give_columns: bool) -> Self {
        Self { may_give_columns, ..self }
    }

    /// Whether a `trigger` has cut its input into parts.
    pub fn is_in_parts(&self) -> bool {
        self.in_parts
    }

    /// Lets the files that the node names be scenes of these kinds.
    #[doc(hidden)]
    #[must_use]
    pub fn with_scenes(self, scenes: &'a [SceneType]) -> Self {
        Self { scenes, ..self }
    }

    /// The node's name in the pipeline.
    pub fn name(&self) -> &'a str {
        self.name
    }

    /// Whether no run follows, so that planning must not use up an input.
    pub fn is_check(&self) -> bool {
        self.run_id == Self::CHECK
    }

    /// Whether the address in `field` was typed by the user, and did not come from a file.
    pub fn is_named_by_user(&self, field: &str) -> bool {
        self.named_by_user.contains(&field)
    }

    /// Whether all its inputs come from scenes, which lack the faults that a real bench may hide.
    pub fn is_simulated(&self) -> bool {
        self.simulated
    }

    /// The headers of the edges on a port.
    pub fn inputs(&self, port: usize) -> &'a [Header] {
        self.inputs.get(port).map_or(&[], Vec::as_slice)
    }

    /// The names of the edges on a port. An edge that was given none has that of the port.
    pub fn input_names(&self, port: usize) -> &'a [String] {
        self.names.get(port).map_or(&[], Vec::as_slice)
    }

    /// The header of the first edge on the first port.
    pub fn input(&self) -> Result<&'a Header, Refusal> {
        self.inputs(0).first().ok_or_else(|| Refusal::new("it has no input", "give it one"))
    }

    /// The file that `field` names.
    pub fn resolve(&self, field: &str, path: &str) -> Resource {
        self.resolver.resolve(field, path)
    }

    /// A writer of this node's results.
    pub fn result_writer(&self) -> ResultWriter {
        let start_utc = self.inputs(0).first().and_then(|header| header.start_utc);
        ResultWriter::new(self.run_id, self.name, start_utc)
    }
}

/// A quantity that must have come down the graph, such as `pixel`.
pub fn required_quantity(header: &Header, name: &str, example: &str) -> Result<Measured, Refusal> {
    header.quantity(name).ok_or_else(|| {
        Refusal::new(
            format!("it needs `{name}`, which its input does not state"),
            format!("give the source a `{name}`, such as `{example}`"),
        )
        .missing(name)
    })
}

/// A node that is ready to run.
#[non_exhaustive]
pub struct Planned {
    /// One header for each output port.
    pub outputs: Vec<Header>,
    /// What the runtime drives.
    #[doc(hidden)]
    pub worker: Worker,
    /// What the user should be told before the run, such as that the input is simulated.
    pub notes: Vec<String>,
    /// Whether the records that it gives are simulated.
    pub simulated: bool,
    /// The command that it will start, which the caller of a run must allow.
    pub program: Option<String>,
    /// The doubts about its inputs that it has dealt with, and that stop here.
    pub cleared: Codes,
    /// The most bytes that it holds at once, beside the batches on its edges.
    pub memory: u64,
    /// Whether it cuts what it gives into parts.
    pub cuts_parts: bool,
}

/// The two kinds of node.
pub enum Worker {
    /// Without inputs.
    Source(Box<dyn Source>),
    /// With inputs.
    Node(Box<dyn Node>),
}

impl Planned {
    /// A node with inputs.
    pub fn node(node: impl Node + 'static, outputs: Vec<Header>) -> Self {
        Self::new(Worker::Node(Box::new(node)), outputs)
    }

    /// A node without inputs.
    pub fn source(source: impl Source + 'static, outputs: Vec<Header>) -> Self {
        Self::new(Worker::Source(Box::new(source)), outputs)
    }

    /// Adds something to tell the user before the run.
    #[must_use]
    pub fn note(mut self, note: impl Into<String>) -> Self {
        self.notes.push(note.into());
        self
    }

    /// Adds to the bytes that it will hold at once, so that a run which cannot fit is refused.
    #[must_use]
    pub fn holding(self, bytes: usize) -> Self {
        Self { memory: self.memory.saturating_add(bytes as u64), ..self }
    }

    /// Says that it will start a program, given as the user is to see it.
    #[must_use]
    pub fn running(self, command: impl Into<String>) -> Self {
        Self { program: Some(command.into()), ..self }
    }

    fn new(worker: Worker, outputs: Vec<Header>) -> Self {
        Self {
            outputs,
            worker,
            notes: Vec::new(),
            simulated: false,
            program: None,
            cleared: Codes::NONE,
            memory: 0,
            cuts_parts: false,
        }
    }
}

/// Why a node cannot run as it is written.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[error("{message}; {remedy}")]
#[non_exhaustive]
pub struct Refusal {
    /// What is wrong.
    pub message: String,
    /// What to do about it.
    pub remedy: String,
    /// The field at fault, to which the report points; otherwise it points to the node.
    pub field: Option<String>,
    /// The name of a value that nobody gave. Where the pipeline has a parameter of that name, the
    /// report offers `--set`.
    pub missing: Option<String>,
}

impl Refusal {
    /// A fault of the node as a whole.
    pub fn new(message: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self { message: message.into(), remedy: remedy.into(), field: None, missing: None }
    }

    /// Blames one field.
    #[must_use]
    pub fn at(self, field: &str) -> Self {
        Self { field: Some(field.into()), ..self }
    }

    /// Says that the value `name` was not given.
    #[must_use]
    pub fn missing(self, name: &str) -> Self {
        Self { missing: Some(name.into()), ..self }
    }
}
