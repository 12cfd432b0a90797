//! `pipe graph`.

use thermopipe_nodes::Registry;

use super::{Failure, check, console};
use crate::plan::Graph;
use crate::report;
use crate::text::columns;

#[derive(Debug, clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    pipeline: check::Arguments,
    /// How to draw it
    #[arg(long, value_enum, default_value_t = Format::Text)]
    format: Format,
}

#[derive(Debug, Clone, Copy, clap::ValueEnum)]
enum Format {
    /// A tree, for the terminal
    Text,
    /// A picture, as in the report
    Svg,
    /// For Graphviz
    Dot,
}

pub fn run(arguments: &Arguments, registry: &Registry) -> Result<(), Failure> {
    let graph = check::wiring(&arguments.pipeline, registry, false)?;
    let drawn = match arguments.format {
        Format::Text => tree(&graph),
        Format::Svg => report::graph::draw(&graph) + "\n",
        Format::Dot => dot(&graph),
    };
    console::printed(console::print(&drawn))
}

/// Each node below those that feed it. One with several inputs is followed only once.
fn tree(graph: &Graph) -> String {
    let count = graph.vertices.len();
    let sources = (0..count).rev().filter(|&vertex| graph.vertices[vertex].inputs.is_empty());
    let mut waiting: Vec<_> =
        sources.map(|vertex| (vertex, String::new(), String::new())).collect();
    let (mut lines, mut seen) = (Vec::new(), vec![false; count]);
    while let Some((index, branch, stem)) = waiting.pop() {
        let (vertex, is_known) =
            (&graph.vertices[index], std::mem::replace(&mut seen[index], true));
        let kind = if is_known { "(above)" } else { &vertex.kind };
        lines.push((format!("{branch}{}", vertex.name), kind.to_owned()));
        let links = graph
            .vertices
            .iter()
            .enumerate()
            .flat_map(|(to, vertex)| vertex.inputs.iter().map(move |link| (to, link)));
        let fed = links.filter(|(_, link)| link.from == index && !is_known);
        for (from_last, (to, link)) in fed.rev().enumerate() {
            let (corner, rail) = if from_last == 0 { ('└', ' ') } else { ('├', '│') };
            waiting.push((
                to,
                format!("{stem}{corner}─{}> ", link.port),
                format!("{stem}{rail}   "),
            ));
        }
    }
    columns(lines.into_iter())
}

fn dot(graph: &Graph) -> String {
    let mut drawn = String::from("digraph {\n  rankdir=LR\n  node [shape=box]\n");
    for (index, vertex) in graph.vertices.iter().enumerate() {
        let style = if vertex.is_table { "solid" } else { "rounded" };
        let label = format!("{}\n{}", vertex.name, vertex.kind);
        drawn += &format!("  {index} [label={label:?} style={style}]\n");
        for link in &vertex.inputs {
            drawn += &format!("  {} -> {index} [label={:?}]\n", link.from, link.port);
        }
    }
    drawn + "}\n"
}
