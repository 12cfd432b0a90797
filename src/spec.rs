//! A pipeline as it was written: its file, its parameters, and where each value stands.
//!
//! Nothing here names a node type. Faults are collected, not returned, so that one pass finds all.

mod cases;
mod exposure;
mod fault;
mod file;
mod nesting;
mod parameters;
mod sections;
mod setting;
mod tree;

pub use cases::{Case, Expectation};
pub use exposure::{ALL, EXPOSE, Field, NodeTypes};
pub use fault::{Fault, Faults};
pub use file::{OpenError, PipelineFile, shipped_file, shipped_pipelines};
pub use nesting::{FILE, IsPort, PIPELINE};
pub use parameters::Parameters;
pub use sections::Sections;
pub use setting::Setting;
pub use tree::{Entry, Item, Value, find, parse};

use nesting::{Flat, Nesting};

/// The version of the pipeline format that this program reads.
pub const FORMAT_VERSION: u64 = 1;
/// Setting this parameter turns the pipeline's `example` off.
pub const INPUT: &str = "input";
const MOST_NODES: usize = 256;
/// In memory, where a long list that is used many times would otherwise fill it.
const MOST_BYTES: usize = 32 << 20;

/// A pipeline with its parameters filled in, and with the nodes of the pipelines that it uses.
#[derive(Debug)]
pub struct Pipeline {
    pub name: String,
    pub description: Option<String>,
    pub parameters: Parameters,
    /// Each node's name and its fields.
    pub nodes: Vec<Entry>,
    /// Each table's name and the edges that fill it.
    pub store: Vec<Entry>,
}

impl Pipeline {
    /// Reads as much as can be read. `None` means that a fault hides all the rest.
    pub fn read(
        file: &PipelineFile,
        settings: &[Setting],
        is_port: IsPort,
        types: &dyn NodeTypes,
        faults: &mut Faults,
    ) -> Option<Self> {
        let sections = Sections::read(file, 0, types, faults)?;
        Case::read_all(&sections, faults);
        let mut parameters = Parameters::new(&sections, settings, faults);
        let Flat { nodes, store } = Nesting::new(is_port, types).flatten(
            file,
            &sections,
            &mut parameters,
            ("", &[]),
            faults,
        )?;
        if let Some(extra) = nodes.get(MOST_NODES) {
            let message = format!("the pipeline has more than {MOST_NODES} nodes");
            faults.add(extra.fault(message, "split it into several"));
            return None;
        }
        for (index, node) in nodes.iter().enumerate() {
            if nodes[..index].iter().any(|earlier| earlier.key == node.key) {
                let remedy = "rename one; those of a pipeline that is used as `a` begin with `a-`";
                faults.add(node.fault(format!("two nodes are named `{}`", node.key), remedy));
            }
        }
        let Sections { name, description, .. } = sections;
        Some(Self { name, description, parameters, nodes, store })
    }
}

/// The name and the description of each shipped pipeline.
pub fn shipped_descriptions() -> impl Iterator<Item = (String, String)> {
    shipped_pipelines().filter_map(|name| {
        let sections =
            Sections::as_written(&PipelineFile::shipped(name).ok()?, 0, &mut Faults::default())?;
        Some((name.to_owned(), sections.description.unwrap_or_default()))
    })
}
