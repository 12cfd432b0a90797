//! What the registry tells a pipeline's reader about the fields that a node may expose.

use thermopipe_nodes::Registry;

use super::{FieldSchema, kinds};
use crate::spec::{Field, NodeTypes};
use crate::text::listed;

impl NodeTypes for Registry {
    fn fields(&self, name: &str, model: Option<&str>) -> Option<Vec<Field>> {
        let mut types = self.types().iter().rev().filter(|known| known.name == name);
        let node_type = types.find(|known| known.model.is_none() || known.model == model)?;
        let root = (node_type.schema)().to_value();
        let schema = FieldSchema::new(&root);
        let ports = node_type.inputs.iter().map(|port| Field {
            name: port.name.into(),
            help: Some(format!("A node that gives {}", kinds(port))),
            is_required: !port.optional,
            is_port: true,
        });
        let own = schema.field_names().map(|name| Field {
            name: name.into(),
            help: help(&schema.field(name)),
            is_required: schema.required_names().any(|required| required == name),
            is_port: false,
        });
        Some(ports.chain(own).collect())
    }
}

/// Its documentation, with the words that it takes and its default where that leaves them out.
///
/// The default is only told. The node applies it, so nodes that share a parameter keep their own.
fn help(field: &FieldSchema) -> Option<String> {
    let mut help = field.summary()?;
    let choices: Vec<&str> = field.choices().map(|(word, _)| word).collect();
    if choices.iter().any(|word| !help.contains(&format!("`{word}`"))) {
        help += &format!(". One of {}", listed(choices));
    }
    if let Some(default) = field.default().filter(|_| !help.contains("default")) {
        help += &format!(". The default is {default}");
    }
    Some(help)
}
