//! The shape of a pipeline, as `run.json` keeps it and as it is drawn.

use serde::{Deserialize, Serialize};
use thermopipe_nodes::Registry;
use thermopipe_nodes::conditioning::geometry::Placement;
use thermopipe_schemas::Header;

use super::wiring::{self, Wires};
use super::{Draft, Edge, draft};
use crate::spec::{Entry, Faults, Pipeline};

/// The nodes, in the order of the pipeline, and then the tables.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Graph {
    pub vertices: Vec<Vertex>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Vertex {
    pub name: String,
    /// A node's type and model, or `table`.
    pub kind: String,
    pub is_table: bool,
    pub inputs: Vec<Link>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Link {
    /// A place among the vertices.
    pub from: usize,
    /// The output's name, unless it is the node's first.
    pub port: String,
}

/// What a table's rows do not say of themselves.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Layout {
    /// Its kind of record.
    pub kind: String,
    /// In metres.
    pub pixel: Option<f64>,
    /// The x and the y of the first pixel's middle, in its own pixels from the camera's first.
    pub origin: [f64; 2],
    /// The camera's pixels along the side of one of its own. The first release did not store it.
    #[serde(default)]
    pub binning: Option<f64>,
}

impl Layout {
    pub fn of(header: &Header) -> Self {
        let placement = Placement::of(header);
        Self {
            kind: header.kind.to_string(),
            pixel: header.quantity("pixel").map(|pixel| pixel.value),
            origin: placement.on_camera([0.0; 2]).map(|at| at / placement.binning),
            binning: Some(placement.binning),
        }
    }
}

impl Graph {
    /// It needs only the nodes' types and their wiring to be valid, and opens no input.
    pub fn of(pipeline: &Pipeline, registry: &Registry, faults: &mut Faults) -> Self {
        let drafts: Vec<Draft> =
            pipeline.nodes.iter().map(|node| draft(node, registry, faults)).collect();
        let wires: Vec<Wires> =
            drafts.iter().map(|draft| wiring::inputs(draft, &drafts, registry, faults)).collect();
        wiring::order(&drafts, &wires, faults);
        Self::wired(&drafts, &wires, &pipeline.store, faults)
    }

    /// Of nodes whose wires have been followed.
    pub(super) fn wired(
        drafts: &[Draft],
        wires: &[Wires],
        store: &[Entry],
        faults: &mut Faults,
    ) -> Self {
        let link = |edge: &Edge| {
            let ports =
                drafts[edge.node].node_type.filter(|_| edge.port > 0).map(|known| known.outputs);
            Link { from: edge.node, port: ports.map_or("", |ports| ports[edge.port].name).into() }
        };
        let node = |(draft, wires): (&Draft, &Wires)| Vertex {
            name: draft.name().into(),
            kind: draft.node_type.map(|known| known.title()).unwrap_or_default(),
            is_table: false,
            inputs: wires.ports.iter().flatten().map(link).collect(),
        };
        let table = |entry: &Entry| {
            let items = entry.item.one_or_many().iter();
            let inputs =
                items.filter_map(|item| Some(link(&wiring::edge(item, drafts, faults)?.0)));
            let inputs = inputs.collect();
            Vertex { name: entry.key.clone(), kind: "table".into(), is_table: true, inputs }
        };
        let nodes = drafts.iter().zip(wires).map(node);
        Self { vertices: nodes.chain(store.iter().map(table)).collect() }
    }
}
