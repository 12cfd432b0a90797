//! Composites become the ordinary nodes for which they stand, before anything else is planned.
//!
//! A part gets the user's own fields with their places, so its faults point to the user's line. A
//! composite that has a fault of its own is left as it is, and planning reports that.

use std::cell::RefCell;

use serde_json::Value as Json;
use thermopipe_nodes::api::composite::Part;
use thermopipe_nodes::{PlanContext, Registry};

use super::resolver::FileResolver;
use super::{draft, fields};
use crate::spec::{Entry, Faults, Item, NodeTypes, Pipeline, Value};

/// Replaces each composite with its parts. To choose them, it may look into its input.
pub fn expand(pipeline: &mut Pipeline, registry: &Registry) {
    for index in (0..pipeline.nodes.len()).rev() {
        if let Some(parts) = parts_of(&pipeline.nodes[index], pipeline, registry) {
            pipeline.nodes.splice(index..=index, parts);
        }
    }
}

fn parts_of(node: &Entry, pipeline: &Pipeline, registry: &Registry) -> Option<Vec<Entry>> {
    let mut faults = Faults::default();
    let draft = draft(node, registry, &mut faults);
    let expand = draft.node_type?.expand?;
    let (_, values) = fields::configure(&draft, &pipeline.parameters, &mut faults);
    if faults.count() > 0 {
        return None;
    }
    let resolver = FileResolver { draft: &draft, found: &RefCell::default() };
    let context = PlanContext::new(&node.key, PlanContext::CHECK, &[], &resolver);
    let parts = expand(values, &context.with_scenes(registry.scenes()))?;

    let name = |part: &Part| {
        let mut name = format!("{}-{}", node.key, part.role);
        while pipeline.nodes.iter().any(|other| other.key == name) {
            name.push('_');
        }
        name
    };
    let names: Vec<String> =
        parts[..parts.len() - 1].iter().map(name).chain([node.key.clone()]).collect();
    let entry = |(part, name): (&Part, &String)| {
        let known = registry.fields(part.node_type, None).unwrap_or_default();
        let takes = |key: &str| {
            (known.iter().any(|own| own.name == key) || registry.is_port(part.node_type, key))
                && part.inputs.iter().all(|(port, ..)| *port != key)
        };
        let given = draft.fields.iter().filter(|field| takes(&field.key));
        let inputs = part.inputs.iter().map(|&(port, from, output)| match output {
            Some(output) => (port, Json::from(format!("{}.{output}", names[from]))),
            None => (port, Json::from(names[from].clone())),
        });
        let own =
            [("type", part.node_type.into())].into_iter().chain(inputs).chain(part.fixed.clone());
        let own = own.map(|(key, value)| {
            Entry::new(key, Item::from_json(&value, &node.item), node.key_span.clone())
        });
        let value = Value::Map(own.chain(given.cloned()).collect());
        Entry::new(name, Item { value, ..node.item.clone() }, node.key_span.clone())
    };
    Some(parts.iter().zip(&names).map(entry).collect())
}
