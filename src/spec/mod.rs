//! A pipeline as it was written: its file, its parameters, and where each value stands.
//!
//! Nothing here knows a node type. Faults are collected, not returned, so that one pass finds all.

mod fault;
mod file;
mod parameters;
mod tree;

pub use fault::{Fault, Faults};
pub use file::{PipelineFile, shipped_file};
pub use parameters::{Parameters, Setting};
pub use tree::{Entry, Item, Value, find};

use crate::text::suggest;

/// The version of the pipeline format that this program reads.
pub const FORMAT_VERSION: u64 = 1;
const MOST_NODES: usize = 256;
const LONGEST_NAME: usize = 64;
const SECTIONS: [&str; 7] =
    ["version", "name", "description", "params", "example", "nodes", "store"];

/// A pipeline with its parameters filled in.
#[derive(Debug)]
pub struct Pipeline {
    pub name: String,
    pub parameters: Parameters,
    /// Each node's name and its fields.
    pub nodes: Vec<Entry>,
    /// Each table's name and the edges that fill it.
    pub store: Vec<Entry>,
}

impl Pipeline {
    /// Reads as much as can be read. `None` means that a fault hides all the rest.
    pub fn read(file: &PipelineFile, settings: &[Setting], faults: &mut Faults) -> Option<Self> {
        let root = tree::parse(&file.text).map_err(|fault| faults.add(fault)).ok()?;
        let Value::Map(sections) = &root.value else {
            let remedy = "a pipeline has the sections `version`, `nodes` and `store`";
            faults.add(root.fault("this is not a pipeline", remedy));
            return None;
        };
        check_version(sections, faults)?;
        check_keys(sections, &SECTIONS, "section", faults);

        let mut section = |name| find(sections, name).map_or(&[][..], |it| it.entries(faults));
        let [declared, example, nodes, store] =
            ["params", "example", "nodes", "store"].map(&mut section);
        if nodes.is_empty() {
            let remedy = "list them under `nodes:`, each as `name: {type: ...}`";
            faults.add(Fault::new("the pipeline has no nodes", remedy).at(0..0));
        } else if let Some(extra) = nodes.get(MOST_NODES) {
            let message = format!("the pipeline has more than {MOST_NODES} nodes");
            faults.add(extra.fault(message, "split it into several"));
            return None;
        }
        for node in nodes {
            check_name(&node.key, "node", node.key_span.clone(), faults);
        }

        let mut parameters = Parameters::new(declared, example, settings, faults);
        let nodes = parameters.substitute(nodes, faults)?;
        let store = parameters.substitute(store, faults)?;
        Some(Self { name: read_name(sections, file, faults), parameters, nodes, store })
    }
}

/// A later format may mean anything by its fields, so that nothing else is said about it.
fn check_version(sections: &[Entry], faults: &mut Faults) -> Option<()> {
    let Some(Entry { item, .. }) = find(sections, "version") else {
        let remedy = format!("begin it with `version: {FORMAT_VERSION}`");
        faults.add(Fault::new("the pipeline states no `version`", remedy).at(0..0));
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

fn check_keys(entries: &[Entry], known: &[&str], what: &str, faults: &mut Faults) {
    for entry in entries.iter().filter(|entry| !known.contains(&entry.key.as_str())) {
        let remedy = suggest(&entry.key, &format!("{what}s"), known.iter().copied());
        faults.add(entry.fault(format!("unknown {what} `{}`", entry.key), remedy));
    }
}

/// Names end up in folders, `node.port` and `$name`, so they hold no punctuation.
fn is_name(text: &str) -> bool {
    let allowed = |c: char| c.is_alphanumeric() || c == '_' || c == '-';
    (1..=LONGEST_NAME).contains(&text.chars().count()) && text.chars().all(allowed)
}

fn check_name(name: &str, what: &str, span: std::ops::Range<usize>, faults: &mut Faults) {
    if !is_name(name) {
        let remedy = format!("use up to {LONGEST_NAME} letters, digits, `_` and `-`");
        faults.add(Fault::new(format!("`{name}` cannot name a {what}"), remedy).at(span));
    }
}
