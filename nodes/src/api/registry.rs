//! The node types that a pipeline can name.

use schemars::Schema;
use serde_json::Value;

use super::host::Host;
use crate::Worker;
use crate::api::composite::{self, Composite, Expand};
use crate::api::experiment::{Experiment, ExperimentType};
use crate::api::scene::{Scene, SceneType};
use crate::{InputPort, NodeConfig, OutputPort, PlanContext, Planned, Refusal};

/// A field that does not fit a node's config; its path leads to the field.
pub type ConfigError = serde_path_to_error::Error<serde_json::Error>;

/// A valid config, waiting for its inputs' headers.
pub type Configured = Box<dyn FnOnce(&PlanContext<'_>) -> Result<Planned, Refusal>>;

/// A [`NodeConfig`] without its Rust type.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct NodeType {
    /// See [`NodeConfig::TYPE`].
    pub name: &'static str,
    /// See [`NodeConfig::MODEL`].
    pub model: Option<&'static str>,
    /// See [`NodeConfig::INPUTS`].
    pub inputs: &'static [InputPort],
    /// See [`NodeConfig::OUTPUTS`].
    pub outputs: &'static [OutputPort],
    /// See [`NodeConfig::SPANS_PARTS`].
    pub spans_parts: bool,
    /// The JSON Schema of its fields, with their documentation.
    pub schema: fn() -> Schema,
    /// Reads its fields.
    pub configure: fn(Value) -> Result<Configured, ConfigError>,
    /// See [`NodeConfig::addresses`]. Fields that make no config have none.
    pub addresses: fn(Value) -> Vec<(&'static str, String)>,
    /// See [`NodeConfig::takes_columns`].
    pub takes_columns: fn(Value) -> bool,
    /// For a composite, chooses the nodes for which it stands.
    pub expand: Option<Expand>,
}

impl NodeType {
    /// Its name and any model, as in `fit depth`.
    pub fn title(&self) -> String {
        self.model.map_or(self.name.into(), |model| format!("{} {model}", self.name))
    }
}

/// The node types that a pipeline can name. The default has none.
#[derive(Debug, Clone, Default)]
pub struct Registry {
    nodes: Vec<NodeType>,
    experiments: Vec<ExperimentType>,
    scenes: Vec<SceneType>,
}

impl Registry {
    /// Adds a node type, or a model of `fit`. It takes the place of an earlier one of its name.
    #[must_use]
    pub fn with<C: NodeConfig>(mut self) -> Self {
        self.nodes.push(NodeType {
            expand: None,
            name: C::TYPE,
            model: C::MODEL,
            inputs: C::INPUTS,
            spans_parts: C::SPANS_PARTS,
            outputs: C::OUTPUTS,
            schema: || schemars::schema_for!(C),
            addresses: |fields| C::deserialize(fields).map_or(Vec::new(), |it| it.addresses()),
            takes_columns: |fields| C::deserialize(fields).is_ok_and(|own| own.takes_columns()),
            configure: |fields| {
                let config: C = serde_path_to_error::deserialize(fields)?;
                Ok(Box::new(move |context| {
                    let mut planned = config.plan(context)?;
                    if let Worker::Node(node) = planned.worker {
                        let host = Host::new(node, C::INPUTS, context, planned.cleared);
                        planned.worker = Worker::Node(Box::new(host));
                    }
                    Ok(planned)
                }))
            },
        });
        self
    }

    /// Adds a node type that stands for others.
    pub(crate) fn with_composite<C: Composite>(mut self) -> Self {
        self.nodes.push(NodeType {
            name: C::TYPE,
            model: None,
            inputs: C::INPUTS,
            spans_parts: false,
            outputs: C::OUTPUTS,
            schema: composite::schema::<C>,
            configure: composite::configure::<C>,
            // A composite is never planned itself, and its parts state their own.
            addresses: |_| Vec::new(),
            takes_columns: |_| false,
            expand: Some(composite::expand::<C>),
        });
        self
    }

    /// Whether a node of some type of this name takes edges in `field`.
    #[doc(hidden)]
    pub fn is_port(&self, name: &str, field: &str) -> bool {
        let types = self.nodes.iter().filter(|it| it.name == name);
        types.flat_map(|it| it.inputs).any(|port| port.name == field)
    }

    /// Every type, in the order of registration.
    #[doc(hidden)]
    pub fn types(&self) -> &[NodeType] {
        &self.nodes
    }

    /// Adds a kind of scene. It takes the place of an earlier one of its name.
    #[must_use]
    pub fn with_scene<S: Scene>(mut self) -> Self {
        self.scenes.push(SceneType::of::<S>());
        self
    }

    /// Every kind of scene, in the order of registration.
    #[doc(hidden)]
    pub fn scenes(&self) -> &[SceneType] {
        &self.scenes
    }

    /// Adds the planning of a model's experiments.
    #[must_use]
    pub fn with_experiment<E: Experiment>(mut self) -> Self {
        self.experiments.push(ExperimentType::of::<E>());
        self
    }

    /// The models for which an experiment can be planned.
    #[doc(hidden)]
    pub fn experiments(&self) -> &[ExperimentType] {
        &self.experiments
    }
}
