//! Which nodes work on the parts that a `trigger` cuts, and how each is made anew for a part.

use std::cell::RefCell;

use serde_json::Value as Json;
use thermopipe_nodes::api::scene::SceneType;
use thermopipe_nodes::{Node, NodeType, PlanContext, Refusal, Resolver, Resource, Worker};
use thermopipe_schemas::Header;

use super::{Edge, InputFile};

/// The one trigger whose parts all of a node's `inputs` carry, if any. `cut_by` names that of each
/// node's outputs.
pub(super) fn trigger_of(
    inputs: &[Vec<Edge>],
    cut_by: &[Option<usize>],
    node_type: Option<&NodeType>,
) -> Result<Option<usize>, Refusal> {
    let mut triggers = inputs.iter().flatten().map(|edge| cut_by[edge.node]);
    let first = triggers.next().flatten();
    if triggers.all(|other| other == first) || node_type.is_some_and(|it| it.spans_parts) {
        return Ok(first);
    }
    let remedy = "join the inputs before the `trigger`, or take all of them from after it";
    Err(Refusal::new("only some of its inputs are cut into the same parts", remedy))
}

/// All that it takes to plan a node again.
pub struct Mould {
    pub(super) node_type: NodeType,
    pub(super) fields: Json,
    pub(super) name: String,
    pub(super) run_id: String,
    pub(super) inputs: Vec<Vec<Header>>,
    pub(super) input_names: Vec<Vec<String>>,
    pub(super) files: Files,
    pub(super) scenes: Vec<SceneType>,
    pub(super) simulated: bool,
}

impl Mould {
    /// The node for the part of this `number`, which keeps the ids of its results apart.
    pub fn cast(&self, number: u64) -> Result<Box<dyn Node>, String> {
        let run_id = format!("{}.{number}", self.run_id);
        let context = PlanContext::new(&self.name, &run_id, &self.inputs, &self.files)
            .with_names(&self.input_names)
            .with_scenes(&self.scenes)
            .with_simulated(self.simulated)
            .with_parts(true);
        let fields = super::fields::of_config(&self.node_type, &self.fields);
        let config = (self.node_type.configure)(fields).map_err(|it| it.to_string())?;
        match config(&context).map_err(|refusal| refusal.to_string())?.worker {
            Worker::Node(node) => Ok(node),
            Worker::Source(_) => Err("it has become a source".into()),
        }
    }
}

/// The files that a node named when it was first planned.
pub(super) struct Files(Vec<InputFile>);

impl Files {
    pub fn of(node: &str, all: &RefCell<Vec<InputFile>>) -> Self {
        Self(all.borrow().iter().filter(|file| file.node == node).cloned().collect())
    }
}

impl Resolver for Files {
    fn resolve(&self, field: &str, path: &str) -> Resource {
        let known = self.0.iter().find(|file| file.field == field && file.written == path);
        known.map_or_else(|| Resource::Path(path.into()), |file| file.resource.clone())
    }
}
