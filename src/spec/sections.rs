//! The sections of one pipeline's file, before any parameter is filled in.

use std::sync::Arc;

use super::exposure::Exposure;
use super::nesting::Origin;
use super::{
    Entry, FORMAT_VERSION, Fault, Faults, Item, NodeTypes, PipelineFile, Value, find, tree,
};
use crate::text::suggest;

const LONGEST_NAME: usize = 64;
const SECTIONS: [&str; 8] =
    ["version", "name", "description", "params", "example", "nodes", "store", "tests"];

pub struct Sections {
    pub name: String,
    pub description: Option<String>,
    pub params: Vec<Entry>,
    pub example: Vec<Entry>,
    pub nodes: Vec<Entry>,
    pub store: Vec<Entry>,
    pub tests: Vec<Entry>,
    pub(super) origin: Arc<Origin>,
}

impl Sections {
    /// Places in the file are counted from `start`; see [`Faults::add_file`].
    pub fn read(
        file: &PipelineFile,
        start: usize,
        types: &dyn NodeTypes,
        faults: &mut Faults,
    ) -> Option<Self> {
        let mut sections = Self::as_written(file, start, faults)?;
        Exposure::new(types).apply(&mut sections, faults);
        Some(sections)
    }

    /// The same, without the parameters that nodes expose.
    pub fn as_written(file: &PipelineFile, start: usize, faults: &mut Faults) -> Option<Self> {
        let parsed = tree::parse(&file.text).map_err(|fault| faults.add(fault.moved_by(start)));
        let mut root = parsed.ok()?;
        let origin = Arc::new(Origin { folder: file.folder.clone(), nodes: node_names(&root) });
        root.change_all(&|item| item.place_in(&origin, start));
        let Value::Map(sections) = &root.value else {
            let remedy = "a pipeline has the sections `version`, `nodes` and `store`";
            faults.add(root.fault("this is not a pipeline", remedy));
            return None;
        };
        check_version(sections, start, faults)?;
        check_keys(sections, &SECTIONS, "section", faults);

        let section = |name| {
            find(sections, name).map_or(Vec::new(), |section| section.entries(faults).into())
        };
        let [params, example, nodes, store, tests] =
            ["params", "example", "nodes", "store", "tests"].map(section);
        if nodes.is_empty() {
            let remedy = "list them under `nodes:`, each as `name: {type: ...}`";
            faults.add(Fault::new("the pipeline has no nodes", remedy).at(start..start));
        }
        for node in &nodes {
            check_name(&node.key, "node", node.key_span.clone(), faults);
        }
        let name = read_name(sections, file, faults);
        let description =
            find(sections, "description").and_then(|section| section.item.typed.clone());
        Some(Self { name, description, params, example, nodes, store, tests, origin })
    }
}

fn node_names(root: &Item) -> Vec<String> {
    let Value::Map(sections) = &root.value else { return Vec::new() };
    match find(sections, "nodes").map(|nodes| &nodes.item.value) {
        Some(Value::Map(nodes)) => nodes.iter().map(|node| node.key.clone()).collect(),
        _ => Vec::new(),
    }
}

/// A later format may mean anything by its fields, so that nothing else is said about it.
fn check_version(sections: &[Entry], start: usize, faults: &mut Faults) -> Option<()> {
    let Some(Entry { item, .. }) = find(sections, "version") else {
        let remedy = format!("begin it with `version: {FORMAT_VERSION}`");
        faults.add(Fault::new("the pipeline states no `version`", remedy).at(start..start));
        return Some(());
    };
    if item.text().and_then(|text| text.parse().ok()) == Some(FORMAT_VERSION as f64) {
        return Some(());
    }
    let message = format!("this program reads only pipelines of version {FORMAT_VERSION}");
    let remedy = format!("write `version: {FORMAT_VERSION}`, or update thermopipe");
    faults.add(item.fault(message, remedy));
    None
}

fn read_name(sections: &[Entry], file: &PipelineFile, faults: &mut Faults) -> String {
    let Some(Entry { item, .. }) = find(sections, "name") else {
        return file.stem();
    };
    let name = item.text().unwrap_or_default();
    check_name(name, "pipeline", item.span.clone(), faults);
    name.into()
}

pub(super) fn check_keys(entries: &[Entry], known: &[&str], what: &str, faults: &mut Faults) {
    for entry in entries.iter().filter(|entry| !known.contains(&entry.key.as_str())) {
        let remedy = suggest(&entry.key, &format!("{what}s"), known.iter().copied());
        faults.add(entry.fault(format!("unknown {what} `{}`", entry.key), remedy));
    }
}

/// Names end up in folders, `node.port` and `$name`, so they hold no punctuation.
pub(super) fn is_name(text: &str) -> bool {
    let allowed = |c: char| c.is_alphanumeric() || c == '_' || c == '-';
    (1..=LONGEST_NAME).contains(&text.chars().count()) && text.chars().all(allowed)
}

pub(super) fn check_name(
    name: &str,
    what: &str,
    span: std::ops::Range<usize>,
    faults: &mut Faults,
) {
    if !is_name(name) {
        let remedy = format!("use up to {LONGEST_NAME} letters, digits, `_` and `-`");
        faults.add(Fault::new(format!("`{name}` cannot name a {what}"), remedy).at(span));
    }
}
