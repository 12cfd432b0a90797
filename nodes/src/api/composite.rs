//! A node type that stands for a few ordinary nodes, which planning puts in its place.

use schemars::{JsonSchema, Schema};
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::registry::ConfigError;
use crate::{InputPort, OutputPort, PlanContext, Refusal};

/// The fields by which a composite chooses its parts. It passes over the others: each of a user's
/// fields goes to every part that has one of that name, and is checked there.
pub(crate) trait Composite: DeserializeOwned + JsonSchema + 'static {
    /// The value of `type` that chooses it.
    const TYPE: &'static str;
    /// Each goes to the parts that have a port of its name, and are not fed there by another part.
    const INPUTS: &'static [InputPort] = &[];
    /// What its last part gives.
    const OUTPUTS: &'static [OutputPort];

    /// Adds the fields of its parts to its own `schema`, with [`borrow_fields`].
    fn borrow(schema: &mut Schema);

    /// Its parts. The last takes its name, and so its edges.
    fn expand(self, context: &PlanContext<'_>) -> Result<Vec<Part>, Refusal>;
}

/// Reads a composite's fields, and then chooses its parts.
pub type Expand = fn(Value, &PlanContext<'_>) -> Option<Vec<Part>>;

/// One of the nodes for which a composite stands.
#[derive(Debug, Clone)]
pub struct Part {
    /// What is added to the composite's name to make its own.
    pub role: &'static str,
    /// Its `type`.
    pub node_type: &'static str,
    /// Each input port, the place of the part that feeds it, and that one's output unless its first.
    pub inputs: Vec<(&'static str, usize, Option<&'static str>)>,
    /// The fields that the composite sets itself.
    pub fixed: Vec<(&'static str, Value)>,
}

impl Part {
    pub(crate) fn of<C: crate::NodeConfig>(role: &'static str) -> Self {
        Self { role, node_type: C::TYPE, inputs: Vec::new(), fixed: Vec::new() }
    }

    pub(crate) fn fed(mut self, port: &'static str, part: usize) -> Self {
        self.inputs.push((port, part, None));
        self
    }

    pub(crate) fn fed_by(mut self, port: &'static str, part: usize, output: &'static str) -> Self {
        self.inputs.push((port, part, Some(output)));
        self
    }

    pub(crate) fn with(mut self, field: &'static str, value: impl Into<Value>) -> Self {
        self.fixed.push((field, value.into()));
        self
    }
}

/// Copies the `wanted` fields of `C` into `schema`, unless that documents them itself.
pub(crate) fn borrow_fields<C: JsonSchema>(schema: &mut Schema, wanted: impl Fn(&str) -> bool) {
    let (part, schema) = (schemars::schema_for!(C), schema.ensure_object());
    for section in ["properties", "$defs"] {
        let own = schema.entry(section).or_insert(Value::Null);
        for (name, field) in part.get(section).and_then(Value::as_object).into_iter().flatten() {
            if section == "$defs" || wanted(name) && own[name.as_str()].get("description").is_none()
            {
                own[name] = field.clone();
            }
        }
    }
    schema.retain(|_, section| !section.is_null());
}

pub(super) fn schema<C: Composite>() -> Schema {
    let mut schema = schemars::schema_for!(C);
    C::borrow(&mut schema);
    schema.insert("additionalProperties".into(), false.into());
    schema
}

pub(super) fn expand<C: Composite>(fields: Value, context: &PlanContext<'_>) -> Option<Vec<Part>> {
    serde_json::from_value::<C>(fields).ok()?.expand(context).ok()
}

/// Only a composite that could not be expanded is planned as a node, and this says why.
pub(super) fn configure<C: Composite>(
    fields: Value,
) -> Result<super::registry::Configured, ConfigError> {
    let composite: C = serde_path_to_error::deserialize(fields)?;
    Ok(Box::new(move |context| {
        composite.expand(context)?;
        Err(Refusal::new("its input changed while it was opened", "run it again"))
    }))
}
