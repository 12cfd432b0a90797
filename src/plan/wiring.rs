//! Edges: what they name, whether their kinds fit, and the order that they put the nodes in.

use thermopipe_nodes::{InputPort, Planned, Registry};
use thermopipe_schemas::{Header, Kind};

use super::{Draft, Edge};
use crate::spec::{Fault, Faults, Item, Value, find};
use crate::text::suggest;

const MOST_EDGES_ON_A_PORT: usize = 256;

/// What a node's input ports are wired to.
pub struct Wires {
    pub ports: Vec<Vec<Edge>>,
    /// What the node calls each edge.
    pub names: Vec<Vec<String>>,
    /// Whether every edge is there and of the right kind.
    sound: bool,
}

impl Wires {
    /// The header of each edge, if all the nodes upstream have been planned.
    pub fn headers(&self, planned: &[Option<Planned>]) -> Option<Vec<Vec<Header>>> {
        let header = |edge: &Edge| Some(planned[edge.node].as_ref()?.outputs[edge.port].clone());
        let ports = self.ports.iter().map(|edges| edges.iter().map(header).collect());
        if self.sound { ports.collect() } else { None }
    }

    fn upstream(&self) -> impl Iterator<Item = usize> {
        self.ports.iter().flatten().map(|edge| edge.node)
    }
}

/// The edge that `node` or `node.port` names, and its kind if that is known before planning.
pub(super) fn edge(
    item: &Item,
    drafts: &[Draft],
    faults: &mut Faults,
) -> Option<(Edge, Option<Kind>)> {
    let mut refuse = |message: String, remedy: String| {
        if item.value != Value::Unknown {
            faults.add(item.fault(message, remedy));
        }
        None
    };
    let Some(text) = item.text() else {
        return refuse("expected the name of a node".into(), "write `node` or `node.port`".into());
    };
    let (name, port_name) = text.split_once('.').map_or((text, None), |(a, b)| (a, Some(b)));
    let Some(node) = drafts.iter().position(|draft| draft.name() == name) else {
        let remedy = suggest(name, "nodes", drafts.iter().map(Draft::name));
        return refuse(format!("there is no node `{name}`"), remedy);
    };
    let Some(outputs) = drafts[node].node_type.map(|it| it.outputs) else {
        return Some((Edge { node, port: 0 }, None));
    };
    match outputs.iter().position(|port| port_name.is_none_or(|wanted| wanted == port.name)) {
        Some(port) => Some((Edge { node, port }, outputs[port].kind)),
        None if outputs.is_empty() => {
            refuse(format!("node `{name}` has no output"), "name a node that has one".into())
        }
        None => {
            let wanted = port_name.unwrap_or_default();
            let remedy = suggest(wanted, "outputs", outputs.iter().map(|port| port.name));
            refuse(format!("node `{name}` has no output `{wanted}`"), remedy)
        }
    }
}

/// The edges on a port as they were written, each with its name.
fn written<'a>(draft: &Draft<'a>, port: &InputPort) -> Vec<(String, &'a Item)> {
    match find(draft.fields, port.name).map(|field| (&field.item, &field.item.value)) {
        Some((_, Value::Map(edges))) if port.named => {
            edges.iter().map(|edge| (edge.key.clone(), &edge.item)).collect()
        }
        Some((item, _)) => item.one_or_many().iter().map(|item| (port.name.into(), item)).collect(),
        None => Vec::new(),
    }
}

/// Follows each of a node's input fields.
pub(super) fn inputs(
    draft: &Draft,
    drafts: &[Draft],
    registry: &Registry,
    faults: &mut Faults,
) -> Wires {
    let mut wires =
        Wires { ports: Vec::new(), names: Vec::new(), sound: draft.node_type.is_some() };
    let Some(node_type) = draft.node_type else {
        // Whatever type was meant, a field that is a port of some type should name a node.
        let ports = || registry.types().iter().flat_map(|it| it.inputs);
        let fields = draft.fields.iter().filter(|field| ports().any(|port| port.name == field.key));
        let fields = fields.filter(|field| !matches!(field.item.value, Value::Map(_)));
        let items = fields.flat_map(|field| field.item.one_or_many());
        wires.ports.push(items.filter_map(|item| Some(edge(item, drafts, faults)?.0)).collect());
        return wires;
    };
    for port in node_type.inputs {
        let (names, items): (_, Vec<&Item>) = written(draft, port).into_iter().unzip();
        wires.names.push(names);
        wires.sound &= check_count(draft, port, &items, faults);
        let mut edges = Vec::new();
        for item in items {
            let Some((edge, kind)) = edge(item, drafts, faults) else {
                wires.sound = false;
                continue;
            };
            if let Some(kind) = kind.filter(|kind| !port.takes(*kind)) {
                faults.add(wrong_kind(draft, port, item, kind, registry));
                wires.sound = false;
            }
            edges.push(edge);
        }
        wires.ports.push(edges);
    }
    wires
}

/// Whether the edges whose kind only planning has settled are of the right one too.
pub(super) fn check_planned(
    draft: &Draft,
    headers: &[Vec<Header>],
    registry: &Registry,
    faults: &mut Faults,
) -> bool {
    let before = faults.count();
    for (port, headers) in draft.node_type.iter().flat_map(|it| it.inputs).zip(headers) {
        let items = written(draft, port).into_iter().map(|(_, item)| item);
        for (item, header) in items.zip(headers).filter(|it| !port.takes(it.1.kind)) {
            faults.add(wrong_kind(draft, port, item, header.kind, registry));
        }
    }
    faults.count() == before
}

fn wrong_kind(
    draft: &Draft,
    port: &InputPort,
    edge: &Item,
    kind: Kind,
    registry: &Registry,
) -> Fault {
    let (name, from) = (draft.name(), edge.text().unwrap_or_default());
    let message = format!("node `{name}` takes {}, but `{from}` gives {kind}", kinds(port));
    edge.fault(message, where_to_get(port, registry))
}

fn check_count(draft: &Draft, port: &InputPort, items: &[&Item], faults: &mut Faults) -> bool {
    let (node, name) = (draft.name(), port.name);
    let is_map = find(draft.fields, name).is_some_and(|it| matches!(it.item.value, Value::Map(_)));
    let most = if port.many || (port.named && is_map) { MOST_EDGES_ON_A_PORT } else { 1 };
    if items.is_empty() && !port.optional {
        let remedy = format!("add `{name}:` with the name of a node that gives {}", kinds(port));
        faults.add(draft.entry.fault(format!("node `{node}` has no `{name}`"), remedy));
        false
    } else if let Some(extra) = items.get(most) {
        let message = format!("node `{node}` has {} edges on `{name}`", items.len());
        let remedy = match port.named && !is_map {
            true => format!("name each, as in `{name}: {{a: one, b: other}}`"),
            false => format!("it takes at most {most}"),
        };
        faults.add(extra.fault(message, remedy));
        false
    } else {
        true
    }
}

/// What a port takes, in words.
pub fn kinds(port: &InputPort) -> String {
    if port.kinds.is_empty() {
        return "any records".into();
    }
    port.kinds.iter().map(Kind::to_string).collect::<Vec<_>>().join(" or ")
}

fn where_to_get(port: &InputPort, registry: &Registry) -> String {
    let types = registry.types().iter();
    let givers = types.filter(|it| {
        it.outputs.iter().any(|out| out.known_kinds().iter().any(|&kind| port.takes(kind)))
    });
    suggest("", &format!("node types that give {}", kinds(port)), givers.map(|it| it.name))
}

/// The nodes, each after all that feed it. Those on a cycle are left out.
pub(super) fn order(drafts: &[Draft], wires: &[Wires], faults: &mut Faults) -> Vec<usize> {
    let mut order = Vec::new();
    let mut settled = vec![false; drafts.len()];
    while let Some(first_waiting) = settled.iter().position(|settled| !settled) {
        let waits_for = |node: usize| wires[node].upstream().find(|upstream| !settled[*upstream]);
        if let Some(ready) = (0..drafts.len()).find(|&n| !settled[n] && waits_for(n).is_none()) {
            settled[ready] = true;
            order.push(ready);
            continue;
        }
        // Every node left waits for another, so that walking upstream must come round.
        let mut cycle = vec![first_waiting];
        while let Some(next) = cycle.last().copied().and_then(waits_for) {
            if let Some(start) = cycle.iter().position(|&node| node == next) {
                cycle.drain(..start);
                break;
            }
            cycle.push(next);
        }
        let round = cycle[..1].iter().chain(cycle.iter().rev());
        let names: Vec<&str> = round.map(|&node| drafts[node].name()).collect();
        faults.add(drafts[cycle[0]].entry.fault(
            format!("these nodes form a cycle: {}", names.join(" -> ")),
            "data must flow one way; feed one of them from a node outside the cycle",
        ));
        cycle.iter().for_each(|&node| settled[node] = true);
    }
    order
}
