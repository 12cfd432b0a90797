//! A node's fields become its config, or as many faults as there are bad fields.

use serde_json::{Map, Value as Json};
use serde_path_to_error::Segment;
use thermopipe_nodes::NodeType;
use thermopipe_nodes::api::registry::{ConfigError, Configured};

use super::Draft;
use super::field_schema::FieldSchema;
use crate::spec::{Entry, Fault, Faults, Parameters, Value, find};
use crate::text::suggest;

/// The node's config, if all its fields are good, and the fields as they were read.
pub(super) fn configure(
    draft: &Draft,
    parameters: &Parameters,
    faults: &mut Faults,
) -> (Option<Configured>, Json) {
    let Some(node_type) = draft.node_type else {
        return (None, Json::Null);
    };
    let root = (node_type.schema)().to_value();
    let schema = FieldSchema::new(&root);
    let engine_keys = engine_keys(node_type);
    let known = || schema.field_names().chain(engine_keys.iter().copied());

    let mut is_valid = true;
    let (mut own, mut resolved) = (Map::new(), Map::new());
    for field in draft.fields {
        if !schema.is_open() && known().all(|name| name != field.key) {
            let message = format!("node `{}` has no field `{}`", draft.name(), field.key);
            faults.add(field.fault(message, suggest(&field.key, "fields", known())));
            is_valid = false;
        } else if field.item.any(&mut |item| item.value == Value::Unknown) {
            is_valid = false;
        } else if field.item.value != Value::Null {
            let value = schema.field(&field.key).read(&field.item);
            if !engine_keys.contains(&field.key.as_str()) {
                own.insert(field.key.clone(), value.clone());
            }
            resolved.insert(field.key.clone(), value);
        }
    }
    for name in schema.required_names().filter(|name| find(draft.fields, name).is_none()) {
        faults.add(missing(draft, name, &schema, parameters));
        is_valid = false;
    }

    // Serde stops at the first bad field, so that field is set aside and the rest tried again.
    let config = loop {
        let error = match (node_type.configure)(own.clone().into()) {
            Ok(config) => break is_valid.then_some(config),
            Err(error) => error,
        };
        let culprit = match error.path().iter().next() {
            Some(Segment::Map { key }) => own.shift_remove(key).and(find(draft.fields, key)),
            _ => None,
        };
        match culprit {
            Some(field) => faults.add(bad_value(draft, field, &error, &schema)),
            None if is_valid => {
                let message = format!("node `{}`: {}", draft.name(), error.inner());
                faults.add(draft.entry.fault(message, suggest("", "fields", known())));
                break None;
            }
            None => break None,
        }
        is_valid = false;
    };
    (config, resolved.into())
}

/// The fields that the engine reads, and the config never sees.
pub(super) fn engine_keys(node_type: &NodeType) -> Vec<&'static str> {
    let ports = node_type.inputs.iter().map(|port| port.name);
    ["type"].into_iter().chain(node_type.model.map(|_| "model")).chain(ports).collect()
}

/// Those of a node's `resolved` fields that are its config's.
pub(super) fn of_config(node_type: &NodeType, resolved: &Json) -> Json {
    let (mut own, engine_keys) = (resolved.clone(), engine_keys(node_type));
    own.as_object_mut()
        .into_iter()
        .for_each(|all| all.retain(|key, _| !engine_keys.contains(&key.as_str())));
    own
}

fn missing(draft: &Draft, name: &str, schema: &FieldSchema, parameters: &Parameters) -> Fault {
    let message = format!("node `{}` needs a `{name}`", draft.name());
    let field = draft.fields.iter().find(|field| field.key == name);
    let parameter = field.and_then(|field| field.item.parameter.as_deref());
    let remedy = parameter.and_then(|name| parameters.how_to_set(name)).unwrap_or_else(|| {
        let summary = schema.field(name).summary().map(|text| format!(" ({text})"));
        format!("add the field `{name}`{}", summary.unwrap_or_default())
    });
    field.unwrap_or(draft.entry).fault(message, remedy)
}

fn bad_value(draft: &Draft, field: &Entry, error: &ConfigError, schema: &FieldSchema) -> Fault {
    let mut item = &field.item;
    for segment in error.path().iter().skip(1) {
        let inner = match (segment, &item.value) {
            (Segment::Seq { index }, Value::List(items)) => items.get(*index),
            (Segment::Map { key } | Segment::Enum { variant: key }, Value::Map(entries)) => {
                find(entries, key).map(|entry| &entry.item)
            }
            _ => None,
        };
        let Some(inner) = inner else { break };
        item = inner;
    }
    let (cause, remedy) = in_plain_words(&error.inner().to_string());
    let remedy = remedy
        .or_else(|| Some(format!("`{}`: {}", field.key, schema.field(&field.key).summary()?)));
    let message = format!("`{}` of node `{}`: {cause}", error.path(), draft.name());
    item.fault(message, remedy.unwrap_or_else(|| "correct the value".into()))
}

/// Rewords a message of serde's as a cause and a remedy. A value's own parser speaks for itself.
pub(super) fn in_plain_words(message: &str) -> (String, Option<String>) {
    for (prefix, what) in [("unknown variant `", "choice"), ("unknown field `", "field")] {
        let parts = message.strip_prefix(prefix).and_then(|rest| rest.rsplit_once("`, expected "));
        if let Some((typed, expected)) = parts {
            let remedy =
                suggest(typed, &format!("{what}s"), expected.split('`').skip(1).step_by(2));
            return (format!("unknown {what} `{typed}`"), Some(remedy));
        }
    }
    let mismatch = ["invalid type: ", "invalid value: "]
        .iter()
        .find_map(|prefix| message.strip_prefix(prefix));
    if let Some((found, expected)) = mismatch.and_then(|rest| rest.rsplit_once(", expected ")) {
        let expected = match expected {
            "u8" => "a whole number from 0 to 255",
            "u16" => "a whole number from 0 to 65535",
            "u32" | "u64" | "usize" => "a whole number, not below zero",
            "i8" | "i16" | "i32" | "i64" | "isize" => "a whole number",
            "f32" | "f64" => "a number",
            "a boolean" => "`true` or `false`",
            "a sequence" => "a list, as in `[a, b]`",
            nonzero if nonzero.starts_with("a nonzero u") => "a whole number above zero",
            structure if structure.starts_with("struct ") => "a map, as in `{name: value}`",
            other => other,
        };
        let found = if found == "sequence" { "list" } else { found };
        return (format!("the {found} does not fit"), Some(format!("write {expected}")));
    }
    (message.into(), None)
}
