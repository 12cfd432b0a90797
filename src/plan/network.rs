//! The network addresses that a pipeline holds, and whether each is the user's own.
//!
//! Planning a node may already connect or take a port, so these are found from its fields alone.

use serde_json::Value as Json;
use thermopipe_nodes::Registry;

use super::{Draft, draft, fields};
use crate::spec::{Faults, Parameters, Pipeline, find};

/// What a node will call, or listen at.
pub struct Address {
    pub node: String,
    pub field: &'static str,
    pub text: String,
    is_named_by_user: bool,
}

/// The addresses that come from a file, and so perhaps from someone else.
pub fn addresses_in_files(pipeline: &Pipeline, registry: &Registry) -> Vec<Address> {
    // Planning reports the faults, and leaves a node that has one alone.
    let (faults, parameters) = (&mut Faults::default(), &pipeline.parameters);
    let all = pipeline.nodes.iter().flat_map(|node| {
        let draft = draft(node, registry, faults);
        addresses(&draft, &fields::configure(&draft, parameters, faults).1, parameters)
    });
    all.filter(|address| !address.is_named_by_user).collect()
}

/// The fields of a node whose addresses the user has typed.
pub(super) fn named_by_user(
    draft: &Draft,
    resolved: &Json,
    parameters: &Parameters,
) -> Vec<&'static str> {
    let all = addresses(draft, resolved, parameters).into_iter();
    all.filter(|address| address.is_named_by_user).map(|address| address.field).collect()
}

/// `resolved` holds the node's fields as they were read.
fn addresses(draft: &Draft, resolved: &Json, parameters: &Parameters) -> Vec<Address> {
    let Some(node_type) = draft.node_type else { return Vec::new() };
    let address = |(field, text)| {
        let items = find(draft.fields, field).map_or(&[][..], |field| field.item.one_or_many());
        let is_named_by_user =
            !items.is_empty() && items.iter().all(|item| parameters.is_typed_by_user(item));
        Address { node: draft.name().into(), field, text, is_named_by_user }
    };
    (node_type.addresses)(fields::of_config(node_type, resolved)).into_iter().map(address).collect()
}
