//! `expose`: a node's fields become parameters of the pipeline.
//!
//! Each exposed field is rewritten as what a user would otherwise type, an entry under `params` and
//! a `$name` in the node. So nothing that reads a pipeline later needs to know of `expose`.

use serde_json::Value as Json;

use super::nesting::DEEPEST;
use super::sections::is_name;
use super::{
    Entry, FILE, Faults, INPUT, Item, MOST_NODES, PIPELINE, PipelineFile, Sections, Value, find,
};
use crate::text::suggest;

/// The field of a node that lists what it exposes.
pub const EXPOSE: &str = "expose";
/// In that list, every field that the node does not set itself.
pub const ALL: &str = "all";

/// What a node's type says of one of its fields.
#[derive(Debug, Clone)]
pub struct Field {
    pub name: String,
    pub help: Option<String>,
    /// If not, the parameter's default is null, which leaves the value to the node.
    pub is_required: bool,
    /// Whether it takes edges, which [`ALL`] leaves out.
    pub is_port: bool,
}

/// What reading a pipeline must know of the node types.
pub trait NodeTypes {
    /// The fields of a type and model, if there is such a one.
    fn fields(&self, name: &str, model: Option<&str>) -> Option<Vec<Field>>;
}

pub(super) struct Exposure<'a> {
    types: &'a dyn NodeTypes,
    /// How many pipelines have been opened for their parameters, and how many are open now.
    opened: usize,
    depth: usize,
}

/// One word of an `expose`: `field`, or `field as parameter`.
struct Word {
    field: String,
    parameter: String,
    item: Item,
}

/// A node that exposes fields.
struct Exposing {
    /// Its place among the nodes.
    index: usize,
    /// `None` for a type that is not known, which planning reports.
    fields: Option<Vec<Field>>,
    named: Vec<Word>,
    all: Option<Item>,
}

impl<'a> Exposure<'a> {
    pub fn new(types: &'a dyn NodeTypes) -> Self {
        Self { types, opened: 0, depth: 0 }
    }

    /// Replaces each `expose` in `sections` with parameters.
    pub fn apply(&mut self, sections: &mut Sections, faults: &mut Faults) {
        let nodes = sections.nodes.iter_mut().enumerate();
        let exposing: Vec<Exposing> =
            nodes.filter_map(|(index, node)| self.take_list(index, node, faults)).collect();
        let mut declared = Vec::new();
        // Named fields come first, so that `all` knows which names they have taken.
        for node in &exposing {
            for word in &node.named {
                declared.extend(node.expose_named(word, &mut sections.nodes[node.index], faults));
            }
        }
        for node in &exposing {
            declared.extend(node.expose_rest(sections, faults));
        }
        declare(&mut sections.params, declared);
    }

    fn take_list(
        &mut self,
        index: usize,
        node: &mut Entry,
        faults: &mut Faults,
    ) -> Option<Exposing> {
        let Value::Map(written) = &mut node.item.value else { return None };
        let list = written.remove(written.iter().position(|field| field.key == EXPOSE)?);
        let (mut named, mut all) = (Vec::new(), None);
        for item in list.item.one_or_many() {
            match item.text().unwrap_or_default().split_whitespace().collect::<Vec<_>>()[..] {
                [ALL] => all = Some(item.clone()),
                [field @ parameter] | [field, "as", parameter] if is_name(parameter) => {
                    let (field, parameter) = (field.into(), parameter.into());
                    named.push(Word { field, parameter, item: item.clone() });
                }
                _ => faults.add(item.fault(
                    format!("node `{}` cannot expose this", node.key),
                    "write `FIELD`, `FIELD as NAME` or `all`, as in `[path as input, pixel]`",
                )),
            }
        }
        Some(Exposing { index, fields: self.fields_of(written, faults), named, all })
    }

    fn fields_of(&mut self, written: &[Entry], faults: &mut Faults) -> Option<Vec<Field>> {
        let item = |key| find(written, key).map(|field| &field.item);
        let is_nested = item("type")?.text() == Some(PIPELINE);
        let choices = [item("type"), item(if is_nested { FILE } else { "model" })];
        if let Some(open) = choices.into_iter().flatten().find(|item| parameter_in(item).is_some())
        {
            let message = "a parameter cannot choose the node whose fields are exposed";
            faults.add(open.fault(message, "write the value here, or use `$name` for each field"));
            return None;
        }
        match is_nested {
            true => self.parameters_of(choices[1]?),
            false => self.types.fields(choices[0]?.text()?, choices[1].and_then(Item::text)),
        }
    }

    /// The parameters of a pipeline that is used as a node. Its faults are told when it is included.
    fn parameters_of(&mut self, file: &Item) -> Option<Vec<Field>> {
        self.opened += 1;
        if self.opened > MOST_NODES || self.depth > DEEPEST {
            return None;
        }
        let file = PipelineFile::named_by(file).ok()?;
        let mut inner = Sections::as_written(&file, 0, &mut Faults::default())?;
        self.depth += 1;
        self.apply(&mut inner, &mut Faults::default());
        self.depth -= 1;
        let field = |parameter: &Entry| {
            let declaration = parameter.entries(&mut Faults::default());
            let has_default = declaration.iter().any(|entry| entry.key == "default");
            Field {
                name: parameter.key.clone(),
                help: find(declaration, "help").and_then(|help| help.item.typed.clone()),
                is_required: !has_default,
                is_port: false,
            }
        };
        Some(inner.params.iter().map(field).collect())
    }
}

impl Exposing {
    /// Gives the declaration of the parameter. A value in the node becomes its default.
    fn expose_named(&self, word: &Word, node: &mut Entry, faults: &mut Faults) -> Option<Entry> {
        let name = &word.field;
        let field = self.fields.iter().flatten().find(|field| field.name == *name);
        if let (Some(fields), None) = (&self.fields, field) {
            let known = fields.iter().map(|field| field.name.as_str()).chain([ALL]);
            let message = format!("node `{}` has no field `{name}` to expose", node.key);
            faults.add(word.item.fault(message, suggest(name, "fields", known)));
            return None;
        }
        let Value::Map(written) = &mut node.item.value else { return None };
        let own = find(written, name).map(|field| field.item.clone());
        if own.as_ref().is_some_and(|own| own.any(&mut |item| parameter_in(item).is_some())) {
            let message = format!("`{name}` of node `{}` already has a parameter", node.key);
            faults.add(word.item.fault(message, "remove one of the two"));
            return None;
        }
        let is_required = field.is_some_and(|field| field.is_required);
        let default = own.or((!is_required).then(|| Item::from_json(&Json::Null, &word.item)));
        Some(word.bind(written, default, field.and_then(|field| field.help.as_deref())))
    }

    /// The same for `all`. A name that another node uses gets this node's name before it, so that
    /// a field which a later version adds never takes a value that was meant for something else.
    fn expose_rest(&self, sections: &mut Sections, faults: &mut Faults) -> Vec<Entry> {
        let (Some(item), Some(fields)) = (&self.all, &self.fields) else { return Vec::new() };
        let mut taken = Vec::new();
        for entry in sections.nodes.iter().chain(&sections.store) {
            entry.item.any(&mut |item| {
                taken.extend(parameter_in(item).map(String::from));
                false
            });
        }
        let Entry { key: node, item: body, .. } = &mut sections.nodes[self.index];
        let Value::Map(written) = &mut body.value else { return Vec::new() };
        let mut declared = Vec::new();
        for Field { name, help, is_required, is_port } in fields {
            if *is_port || written.iter().any(|field| field.key == *name) {
                continue;
            }
            let names = [name.clone(), format!("{node}_{name}")];
            let Some(parameter) = names.into_iter().find(|name| !taken.contains(name)) else {
                let message = format!("other nodes use both `{name}` and `{node}_{name}`");
                faults.add(item.fault(message, format!("add `{name} as NAME` to the list")));
                continue;
            };
            let word = Word { field: name.clone(), parameter, item: item.clone() };
            let default = (!is_required).then(|| Item::from_json(&Json::Null, item));
            declared.push(word.bind(written, default, help.as_deref()));
        }
        declared
    }
}

impl Word {
    /// Writes `$parameter` in the node's field, and gives the parameter's declaration.
    fn bind(&self, written: &mut Vec<Entry>, default: Option<Item>, help: Option<&str>) -> Entry {
        let entry = |key: &str, item| Entry::new(key, item, self.item.span.clone());
        let text = |text: &str| Item::from_json(&text.into(), &self.item);
        written.retain(|field| field.key != self.field);
        written.push(entry(&self.field, text(&format!("${}", self.parameter))));
        let parts = [("default", default), ("help", help.map(text))].into_iter();
        let parts = parts.filter_map(|(key, item)| Some(entry(key, item?))).collect();
        entry(&self.parameter, Item::new(Value::Map(parts), self.item.span.clone()))
    }
}

/// Adds the `exposed` parameters to those of the file, whose own help and default win.
fn declare(params: &mut Vec<Entry>, exposed: Vec<Entry>) {
    let mut seen: Vec<String> = Vec::new();
    for parameter in exposed {
        // Of the nodes that share a parameter, the first describes it.
        if seen.contains(&parameter.key) {
            continue;
        }
        seen.push(parameter.key.clone());
        let Some(own) = params.iter_mut().find(|own| own.key == parameter.key) else {
            params.insert(if parameter.key == INPUT { 0 } else { params.len() }, parameter);
            continue;
        };
        match (&mut own.item.value, parameter.item.value) {
            (Value::Map(stated), Value::Map(mut parts)) => {
                parts.retain(|part| stated.iter().all(|stated| stated.key != part.key));
                stated.extend(parts);
            }
            (empty @ Value::Null, parts) => *empty = parts,
            _ => {}
        }
    }
}

/// The `name` of a value that is written `$name`.
fn parameter_in(item: &Item) -> Option<&str> {
    item.text()?.strip_prefix('$').filter(|name| !name.starts_with('$'))
}
