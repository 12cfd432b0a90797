//! What the nodes' config types say of themselves: as a manual, and as a schema for editors.

pub mod manual;
pub mod schema;

use thermopipe_nodes::{NodeType, Registry};

const NESTED: &str = "Uses another pipeline as a node.

`file` is a YAML file or the name of a shipped pipeline, and each other field sets one of its \
parameters. Its outputs are the tables under its `store`. Where its `input` is given the name of a \
node, that node takes the place of the one that would read the file.";

/// By name. Of two that share a name, the later registered one counts.
fn types(registry: &Registry) -> Vec<&NodeType> {
    let mut types: Vec<&NodeType> = registry.types().iter().rev().collect();
    types.sort_by_key(|known| (known.name, known.model));
    types.dedup_by_key(|known| (known.name, known.model));
    types
}
