//! A pipeline that is used as a node: its nodes join the user's, under names of their own.
//!
//! Each value remembers the file that it was written in. So an edge means a node of that file,
//! however many parameters it is handed down through.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;

use super::{
    Entry, Faults, Item, MOST_BYTES, MOST_NODES, NodeTypes, Parameters, PipelineFile, Sections,
    Value, find,
};
use crate::text::suggest;

/// The `type` of such a node, and the field that names its file.
pub const PIPELINE: &str = "pipeline";
pub const FILE: &str = "file";
pub(super) const DEEPEST: usize = 8;
/// Beyond this an edge is left as it is, and planning refuses it.
const MOST_REPLACEMENTS: usize = 1024;

/// Whether a node of a type takes edges in a field.
pub type IsPort<'a> = &'a dyn Fn(&str, &str) -> bool;

/// One use of a file.
#[derive(Debug, PartialEq)]
pub struct Origin {
    /// What its paths are relative to. A shipped pipeline has no folder.
    pub folder: Option<PathBuf>,
    /// The names of its own nodes.
    pub nodes: Vec<String>,
}

/// A file's nodes and tables, with those of the pipelines that it uses in their place.
pub struct Flat {
    pub nodes: Vec<Entry>,
    pub store: Vec<Entry>,
}

pub struct Nesting<'a> {
    is_port: IsPort<'a>,
    types: &'a dyn NodeTypes,
    /// The files that are being read, outermost first: what each is, and what it is called.
    open: Vec<(PathBuf, String)>,
    uses: usize,
    /// Of all the files that have been used, as often as they were.
    weight: usize,
}

/// What the names in one file stand for.
struct Scope<'a> {
    origin: &'a Arc<Origin>,
    prefix: &'a str,
    aliases: HashMap<String, Vec<Item>>,
}

impl<'a> Nesting<'a> {
    pub fn new(is_port: IsPort<'a>, types: &'a dyn NodeTypes) -> Self {
        Self { is_port, types, open: Vec::new(), uses: 0, weight: 0 }
    }

    /// The names of its nodes get a `prefix`. `given` is what a user of the pipeline sets.
    pub fn flatten(
        &mut self,
        file: &PipelineFile,
        sections: &Sections,
        parameters: &mut Parameters,
        (prefix, given): (&str, &[Entry]),
        faults: &mut Faults,
    ) -> Option<Flat> {
        let own = parameters.substitute(&sections.nodes, faults)?;
        let mut store = parameters.substitute(&sections.store, faults)?;
        let all = [&own, &store, &sections.params, &sections.example, &sections.tests];
        let weights = all.into_iter().flatten().map(|entry| entry.item.weight());
        self.weight += file.text.len() + weights.sum::<usize>();
        let mut scope = Scope { origin: &sections.origin, prefix, aliases: HashMap::new() };
        let mut nodes: Vec<Entry> = Vec::new();
        self.open.push((file.identity(), file.label.clone()));
        for node in own {
            let name = format!("{prefix}{}", node.key);
            if type_of(&node) == Some(PIPELINE) {
                let inner = self.include(&node, &name, faults)?;
                nodes.extend(inner.nodes);
                for (index, table) in inner.store.iter().enumerate() {
                    let edges = table.item.one_or_many();
                    let first = (index == 0).then(|| node.key.clone());
                    let names = first.into_iter().chain([format!("{}.{}", node.key, table.key)]);
                    scope.aliases.extend(names.map(|name| (name, edges.to_vec())));
                }
            } else if let Some(edge) = replacement(&node, given, faults) {
                scope.aliases.insert(node.key, vec![edge]);
            } else {
                nodes.push(Entry { key: name, ..node });
            }
        }
        self.open.pop();

        for node in &mut nodes {
            let node_type = type_of(node).unwrap_or_default().to_owned();
            let Value::Map(fields) = &mut node.item.value else { continue };
            let ports = fields.iter_mut().filter(|it| (self.is_port)(&node_type, &it.key));
            for port in ports {
                scope.link(&mut port.item, faults)?;
            }
        }
        for table in &mut store {
            scope.link(&mut table.item, faults)?;
        }
        Some(Flat { nodes, store })
    }

    fn include(&mut self, node: &Entry, name: &str, faults: &mut Faults) -> Option<Flat> {
        let fields = node.entries(faults);
        let Some(Entry { item: path, .. }) = find(fields, FILE) else {
            let remedy = "add `file:` with a YAML file or the name of a shipped pipeline";
            faults.add(node.fault(format!("node `{name}` needs a `{FILE}`"), remedy));
            return None;
        };
        let mut refuse = |message: &str, remedy: &str| {
            faults.add(path.fault(format!("node `{name}`: {message}"), remedy));
            None
        };
        let file = match PipelineFile::named_by(path) {
            Ok(file) => file,
            Err(error) => return refuse(&error.to_string(), &error.remedy()),
        };
        self.uses += 1;
        if let Some(start) = self.open.iter().position(|(open, _)| *open == file.identity()) {
            let round = self.open[start..].iter().map(|it| it.1.as_str()).chain([&*file.label]);
            let message =
                format!("pipelines use each other: {}", round.collect::<Vec<_>>().join(" -> "));
            return refuse(&message, "move the nodes that they share to a pipeline of their own");
        } else if self.open.len() > DEEPEST || self.uses > MOST_NODES {
            let remedy = format!("use at most {MOST_NODES}, and at most {DEEPEST} levels deep");
            return refuse("too many pipelines are used as nodes", &remedy);
        } else if self.weight > MOST_BYTES {
            let message = "with the pipelines that it uses, the pipeline is too large";
            return refuse(message, "keep long lists in files of their own");
        }
        let is_given = |it: &&Entry| ![FILE, "type"].contains(&it.key.as_str());
        let given: Vec<Entry> = fields.iter().filter(is_given).cloned().collect();
        let sections = Sections::read(&file, faults.add_file(&file), self.types, faults)?;
        let mut parameters = Parameters::of_node(&sections, name, &given, faults);
        self.flatten(&file, &sections, &mut parameters, (&format!("{name}-"), &given), faults)
    }
}

impl Scope<'_> {
    /// Gives the edges that were written in this file their nodes' full names.
    fn link(&self, edges: &mut Item, faults: &mut Faults) -> Option<()> {
        if let Value::Map(named) = &mut edges.value {
            return named.iter_mut().try_for_each(|edge| self.link(&mut edge.item, faults));
        }
        let is_own = |item: &Item| match &item.origin {
            Some(origin) => Arc::ptr_eq(origin, self.origin),
            None => self.prefix.is_empty(),
        };
        let mut waiting: Vec<Item> = edges.one_or_many().iter().rev().cloned().collect();
        let (mut linked, mut replacements) = (Vec::new(), 0);
        while let Some(mut item) = waiting.pop() {
            let Some(text) = item.text().filter(|_| is_own(&item) && item.value != Value::Unknown)
            else {
                linked.push(item);
                continue;
            };
            if let Some(targets) =
                self.aliases.get(text).filter(|_| replacements < MOST_REPLACEMENTS)
            {
                replacements += targets.len().max(1);
                waiting.extend(targets.iter().rev().cloned());
                continue;
            }
            if let Some((node, _)) =
                text.split_once('.').filter(|it| self.aliases.contains_key(it.0))
            {
                let known = self.aliases.keys().filter(|it| it.split('.').next() == Some(node));
                let remedy = suggest(text, "outputs", known.map(String::as_str));
                faults.add(item.fault(format!("there is no output `{text}`"), remedy));
                return None;
            }
            let name = format!("{}{text}", self.prefix);
            (item.value, item.typed) = (Value::Scalar(name.clone().into()), Some(name));
            linked.push(item);
        }
        match (linked.len(), &edges.value) {
            (_, Value::Null) => {}
            (1, Value::List(_)) | (0 | 2.., _) => edges.value = Value::List(linked),
            (1, _) => *edges = linked.remove(0),
        }
        Some(())
    }
}

fn type_of(node: &Entry) -> Option<&str> {
    let Value::Map(fields) = &node.item.value else { return None };
    find(fields, "type")?.item.text()
}

/// The edge that stands in for a node which would read a `path`, where a user of the pipeline gave
/// one of their own nodes for that.
fn replacement(node: &Entry, given: &[Entry], faults: &mut Faults) -> Option<Item> {
    let Value::Map(fields) = &node.item.value else { return None };
    let giver = |field: &Entry| {
        given.iter().find(|it| it.item == field.item && it.item.value != Value::Null)
    };
    let edge = &giver(find(fields, "path")?)?.item;
    let name = edge.text()?.split('.').next()?;
    edge.origin.as_ref()?.nodes.iter().find(|node| *node == name)?;
    // The name of a file may begin with that of a node.
    if edge.text()?.contains('.')
        && edge.origin.as_ref()?.folder.as_ref()?.join(edge.text()?).exists()
    {
        return None;
    }
    for unread in fields.iter().filter(|field| field.key != "path").filter_map(giver) {
        let message = format!("`{}` is for reading a file, but `{name}` is a node", unread.key);
        faults.add(unread.fault(message, "give it to the node that reads the file"));
    }
    Some(edge.clone())
}
