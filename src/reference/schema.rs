//! The JSON Schema of a pipeline's file, from which editors complete and check it.

use serde_json::{Map, Value as Json, json};
use thermopipe_nodes::{NodeType, Registry};

use super::{NESTED, types};
use crate::plan::kinds;
use crate::spec::{ALL, EXPOSE, FILE, FORMAT_VERSION, PIPELINE};

/// A config that refers to itself is followed no further.
const DEEPEST: usize = 16;

pub fn text(registry: &Registry) -> String {
    format!("{:#}\n", pipeline(registry))
}

fn pipeline(registry: &Registry) -> Json {
    let types = types(registry);
    let mut names: Vec<&str> = types.iter().map(|node_type| node_type.name).collect();
    names.dedup();
    let models = names.iter().filter_map(|&name| {
        let own = types.iter().filter(|node_type| node_type.name == name);
        let models: Vec<&str> = own.filter_map(|known| known.model).collect();
        let then = json!({"required": ["model"], "properties": {"model": {"enum": models}}});
        (!models.is_empty()).then(|| json!({"if": chosen_by(name, None), "then": then}))
    });
    let nested = json!({
        "if": chosen_by(PIPELINE, None),
        "then": {"description": NESTED, "required": [FILE], "properties": {FILE: {"type": "string"}}},
    });
    let fields =
        types.iter().map(|node_type| json!({"if": chosen_by(node_type.name, node_type.model), "then": node(node_type)}));
    let rules: Vec<Json> = models.chain(fields).chain([nested]).collect();
    names.push(PIPELINE);
    let map_of = |description: &str, values: Json| json!({"description": description, "type": "object", "additionalProperties": values});
    let closed = |properties: Json| json!({"type": ["object", "null"], "additionalProperties": false, "properties": properties});
    let expectation = closed(json!({
        "query": {"type": "string"},
        "value": {"description": "What the first column of each row must be. The default is true."},
        "within": {"description": "How far from it a number may lie, such as 0.5 or 1%."},
    }));
    json!({
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "thermopipe pipeline",
        "type": "object",
        "required": ["version", "nodes"],
        "additionalProperties": false,
        "properties": {
            "version": {"const": FORMAT_VERSION},
            "name": {"type": "string", "description": "Names the default folder of its runs."},
            "description": {"type": "string"},
            "params": map_of(
                "Values that --set can change, and that a field uses as $name.",
                closed(json!({"default": {}, "help": {"type": "string"}})),
            ),
            "example": map_of("Values of parameters that apply when `input` is not set.", json!({})),
            "nodes": map_of("Each node's name and fields.", json!({
                "type": "object",
                "required": ["type"],
                "properties": {"type": {"enum": names}, EXPOSE: exposed()},
                "allOf": rules,
            })),
            "store": map_of("Each table's name, and the edges that fill it.", edges()),
            "tests": map_of("Cases for `pipe test`.", closed(json!({
                "set": {"type": "object"},
                "expect": {"anyOf": [{"type": "array", "items": expectation}, expectation]},
            }))),
        },
        "$defs": {"parameter": {"type": ["string", "null"], "pattern": "^\\$"}},
    })
}

fn edges() -> Json {
    json!({"type": ["string", "array", "null"], "items": {"type": "string"}})
}

fn exposed() -> Json {
    let word = json!({"type": "string", "pattern": r"^\S+( +as +\S+)?$"});
    json!({
        "description": format!("Fields that become parameters: FIELD, FIELD as NAME, or {ALL} for the rest."),
        "anyOf": [word, {"type": "array", "items": word}],
    })
}

fn chosen_by(name: &str, model: Option<&str>) -> Json {
    let keys = || [("type", name)].into_iter().chain(model.map(|model| ("model", model)));
    let properties: Json = keys().map(|(key, value)| (key, json!({"const": value}))).collect();
    json!({"required": keys().map(|(key, _)| key).collect::<Json>(), "properties": properties})
}

fn node(node: &NodeType) -> Json {
    let root = (node.schema)().to_value();
    let mut schema = opened(&root, &root, DEEPEST);
    schema["properties"]["type"] =
        json!({"description": root["description"].as_str().unwrap_or_default()});
    if node.model.is_some() {
        schema["properties"]["model"] = json!({});
    }
    let mut required = schema["required"].as_array().cloned().unwrap_or_default();
    for port in node.inputs {
        let named = || json!({"anyOf": [edges(), {"type": "object", "additionalProperties": {"type": "string"}}]});
        schema["properties"][port.name] = if port.named { named() } else { edges() };
        schema["properties"][port.name]["description"] = format!("Takes {}.", kinds(port)).into();
        required.extend((!port.optional).then(|| port.name.into()));
    }
    // An exposed field is not written, even if the node requires it.
    schema["properties"][EXPOSE] = json!({});
    schema["required"] = json!([]);
    schema["if"] = json!({"required": [EXPOSE]});
    schema["else"] = json!({"required": required});
    schema
}

/// `schema` with its references filled in, and with `$name` allowed for each value inside it.
fn opened(schema: &Json, root: &Json, depth: usize) -> Json {
    let (Some(keywords), Some(depth)) = (schema.as_object(), depth.checked_sub(1)) else {
        return if schema.is_boolean() { schema.clone() } else { json!({}) };
    };
    let value = |inner: &Json| {
        let mut inner = opened(inner, root, depth);
        let description =
            inner.as_object_mut().and_then(|keywords| keywords.shift_remove("description"));
        let forms = ("anyOf", json!([inner, {"$ref": "#/$defs/parameter"}]));
        description.map(|text| ("description", text)).into_iter().chain([forms]).collect::<Json>()
    };
    let target = schema["$ref"].as_str().and_then(|to| root.pointer(to.strip_prefix('#')?));
    let target = target.map(|target| opened(target, root, depth));
    let mut all: Map<String, Json> =
        target.and_then(|target| target.as_object().cloned()).unwrap_or_default();
    for (keyword, content) in keywords {
        let content = match (keyword.as_str(), content) {
            ("$ref" | "$defs" | "$schema" | "format", _) => continue,
            ("title", _) if std::ptr::eq(schema, root) => continue,
            ("properties", Json::Object(fields)) => {
                fields.iter().map(|(name, field)| (name, value(field))).collect()
            }
            ("prefixItems", Json::Array(items)) => items.iter().map(value).collect(),
            ("items" | "additionalProperties", Json::Object(_)) => value(content),
            ("anyOf" | "oneOf" | "allOf", Json::Array(forms)) => {
                forms.iter().map(|form| opened(form, root, depth)).collect()
            }
            _ => content.clone(),
        };
        all.insert(keyword.clone(), content);
    }
    all.into()
}
