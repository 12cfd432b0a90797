//! From a pipeline as written to nodes that are ready to run, before any data flows.
//!
//! Each stage goes on past a fault as far as it can, and says nothing that merely follows from an
//! earlier one.

mod columns;
mod cost;
mod expansion;
mod experiment;
mod field_schema;
mod fields;
mod graph;
mod network;
mod node_types;
mod parts;
mod resolver;
mod tables;
mod wiring;

use std::cell::RefCell;

use serde_json::{Map, Value as Json};
use thermopipe_nodes::api::registry::Configured;
use thermopipe_nodes::{NodeType, PlanContext, Planned, Refusal, Registry, Resource, Worker};
use thermopipe_schemas::Header;

use crate::spec::{Entry, Fault, Faults, PIPELINE, Pipeline, PipelineFile, Setting, Value, find};
use crate::text::suggest;
pub use columns::Taps;
pub use experiment::forecast;
pub use field_schema::FieldSchema;
pub use graph::{Graph, Layout};
pub use network::addresses_in_files;
use parts::Files;
pub use parts::Mould;
use resolver::FileResolver;
pub use tables::{BUDGET, BY_HOUR, BY_MINUTE, EVENTS, PART, RESULTS, TablePlan};
pub use wiring::kinds;

/// An output port of a node, by their places in the pipeline and in the node's type.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Edge {
    pub node: usize,
    pub port: usize,
}

/// A node that is ready to run.
pub struct PlannedNode {
    pub name: String,
    /// The edges on each input port.
    pub inputs: Vec<Vec<Edge>>,
    pub outputs: Vec<Header>,
    pub worker: Worker,
    /// Whether what it gives is cut into parts.
    pub in_parts: bool,
    /// If each part gets a node of its own, in the place of `worker`.
    pub mould: Option<Mould>,
}

/// A file that a node reads.
#[derive(Debug, Clone, PartialEq)]
pub struct InputFile {
    pub node: String,
    pub field: String,
    /// The path as the field has it.
    pub written: String,
    pub resource: Resource,
}

/// A checked graph.
pub struct Plan {
    pub nodes: Vec<PlannedNode>,
    pub tables: Vec<TablePlan>,
    pub input_files: Vec<InputFile>,
    /// Each node's fields, as its config received them.
    pub resolved_nodes: Map<String, Json>,
    pub notes: Vec<String>,
    pub simulated: bool,
    /// The commands that nodes will start.
    pub programs: Vec<String>,
    pub graph: Graph,
    /// About the most bytes that the run will hold.
    pub memory: u64,
}

/// A node as written, with its type if that is known.
struct Draft<'a> {
    entry: &'a Entry,
    fields: &'a [Entry],
    node_type: Option<&'a NodeType>,
}

impl Draft<'_> {
    fn name(&self) -> &str {
        &self.entry.key
    }
}

/// Reads a pipeline, with its composites expanded. `relayed` settings are not the user's own typing,
/// so an address among them needs leave.
pub fn read(
    file: &PipelineFile,
    [typed, relayed]: [&[Setting]; 2],
    registry: &Registry,
    faults: &mut Faults,
) -> Option<Pipeline> {
    let is_port = |name: &str, field: &str| registry.is_port(name, field);
    let mut pipeline =
        Pipeline::read(file, &[typed, relayed].concat(), &is_port, registry, faults)?;
    pipeline.parameters.relayed = relayed.iter().map(|setting| setting.name.clone()).collect();
    expansion::expand(&mut pipeline, registry);
    Some(pipeline)
}

/// Plans every node that can be planned. There is a plan only if there is no fault at all.
pub fn plan(
    pipeline: &Pipeline,
    registry: &Registry,
    run_id: &str,
    taps: Taps,
    faults: &mut Faults,
) -> Option<Plan> {
    let drafts: Vec<Draft> =
        pipeline.nodes.iter().map(|node| draft(node, registry, faults)).collect();
    let wires: Vec<_> =
        drafts.iter().map(|draft| wiring::inputs(draft, &drafts, registry, faults)).collect();
    let order = wiring::order(&drafts, &wires, faults);
    let (mut configs, resolved): (Vec<Option<Configured>>, Vec<Json>) =
        drafts.iter().map(|draft| fields::configure(draft, &pipeline.parameters, faults)).unzip();

    let by_columns = columns::allowed((&drafts, &resolved), &wires, &pipeline.store, taps);
    let input_files = RefCell::new(Vec::new());
    let mut planned: Vec<Option<Planned>> = drafts.iter().map(|_| None).collect();
    let mut only_scenes = vec![false; drafts.len()];
    let mut cut_by = vec![None; drafts.len()];
    let mut moulds: Vec<Option<Mould>> = drafts.iter().map(|_| None).collect();
    for index in order {
        let (draft, config) = (&drafts[index], configs[index].take());
        let (Some(config), Some(headers)) = (config, wires[index].headers(&planned)) else {
            continue;
        };
        if !wiring::check_planned(draft, &headers, registry, faults) {
            continue;
        }
        let resolver = FileResolver { draft, found: &input_files };
        let named = network::named_by_user(draft, &resolved[index], &pipeline.parameters);
        let context =
            PlanContext::new(draft.name(), run_id, &headers, &resolver).with_named_by_user(&named);
        let mut edges = wires[index].ports.iter().flatten().peekable();
        let is_source = edges.peek().is_none();
        let is_fed_scenes = !is_source && edges.all(|edge| only_scenes[edge.node]);
        let context = context.with_simulated(is_fed_scenes).with_names(&wires[index].names);
        let context = context.with_columns(by_columns[index]);
        let trigger = parts::trigger_of(&wires[index].ports, &cut_by, draft.node_type);
        let outcome = trigger.clone().and_then(|trigger| {
            config(&context.with_scenes(registry.scenes()).with_parts(trigger.is_some()))
        });
        let for_each_part =
            trigger.ok().flatten().zip(draft.node_type.filter(|it| !it.spans_parts));
        if let Some((trigger, &node_type)) = for_each_part {
            cut_by[index] = Some(trigger);
            moulds[index] = Some(Mould {
                node_type,
                fields: resolved[index].clone(),
                name: draft.name().into(),
                run_id: run_id.into(),
                inputs: headers.clone(),
                input_names: wires[index].names.clone(),
                files: Files::of(draft.name(), &input_files),
                scenes: registry.scenes().to_vec(),
                simulated: is_fed_scenes,
            });
        } else if outcome.as_ref().is_ok_and(|node| node.cuts_parts) {
            cut_by[index] = Some(index);
        }
        only_scenes[index] =
            is_fed_scenes || (is_source && outcome.as_ref().is_ok_and(|node| node.simulated));
        match outcome.and_then(|node| keeps_its_word(node, draft)) {
            Ok(node) => planned[index] = Some(node),
            Err(refusal) => faults.add(refused(refusal, draft, pipeline)),
        }
    }
    let tables = tables::plan(&pipeline.store, &drafts, &planned, &cut_by, faults);
    if faults.count() > 0 {
        return None;
    }

    let planned: Vec<Planned> = planned.into_iter().collect::<Option<_>>()?;
    let memory = cost::total(&planned, &drafts, faults);
    if faults.count() > 0 {
        return None;
    }
    let notes = planned.iter().flat_map(|node| node.notes.clone()).collect();
    let simulated = planned.iter().any(|node| node.simulated);
    let programs = planned.iter().filter_map(|node| node.program.clone()).collect();
    let graph = Graph::wired(&drafts, &wires, &pipeline.store, faults);
    let names = || drafts.iter().map(|draft| draft.name().to_owned());
    let nodes =
        planned.into_iter().zip(wires).enumerate().map(|(index, (node, wires))| PlannedNode {
            name: drafts[index].name().into(),
            inputs: wires.ports,
            outputs: node.outputs,
            worker: node.worker,
            in_parts: cut_by[index].is_some(),
            mould: moulds[index].take(),
        });
    Some(Plan {
        nodes: nodes.collect(),
        tables,
        input_files: input_files.into_inner(),
        resolved_nodes: names().zip(resolved).collect(),
        notes,
        simulated,
        programs,
        graph,
        memory,
    })
}

/// Finds the faults of the nodes' own fields, which need no input to be seen.
pub fn check_fields(pipeline: &Pipeline, registry: &Registry, faults: &mut Faults) {
    for node in &pipeline.nodes {
        drop(fields::configure(&draft(node, registry, faults), &pipeline.parameters, faults));
    }
}

fn draft<'a>(entry: &'a Entry, registry: &'a Registry, faults: &mut Faults) -> Draft<'a> {
    let fields = entry.entries(faults);
    let mut node_type = None;
    if matches!(entry.item.value, Value::Map(_) | Value::Null) {
        // The latest registration wins, so that a program can replace a built-in node.
        let types = registry.types().iter().rev();
        let mut types =
            choose(entry, fields, "type", types.collect(), |known| Some(known.name), faults);
        if types.iter().any(|node_type| node_type.model.is_some()) {
            types = choose(entry, fields, "model", types, |known| known.model, faults);
        }
        node_type = types.first().copied();
    }
    Draft { entry, fields, node_type }
}

/// Those of `types` that the node's field `key` selects.
fn choose<'a>(
    node: &Entry,
    fields: &[Entry],
    key: &str,
    mut types: Vec<&'a NodeType>,
    name_of: fn(&NodeType) -> Option<&'static str>,
    faults: &mut Faults,
) -> Vec<&'a NodeType> {
    let item = find(fields, key).map(|field| &field.item);
    let wanted = item.map(|item| item.text().unwrap_or_default());
    let nested = (key == "type").then_some(PIPELINE);
    let known: Vec<&str> =
        types.iter().filter_map(|node_type| name_of(node_type)).chain(nested).collect();
    types.retain(|known| name_of(known) == wanted);
    if types.is_empty() && item.is_none_or(|item| item.value != Value::Unknown) {
        let wanted = wanted.unwrap_or_default();
        let remedy = suggest(wanted, &format!("{key}s"), known);
        faults.add(match item {
            Some(item) => item.fault(format!("unknown node {key} `{wanted}`"), remedy),
            None => node.fault(format!("node `{}` has no `{key}`", node.key), remedy),
        });
    }
    types
}

/// Wiring was checked against the ports that a type declares, so its plan must match them.
fn keeps_its_word(node: Planned, draft: &Draft) -> Result<Planned, Refusal> {
    let ports = draft.node_type.map_or(&[][..], |known| known.outputs);
    let mut pairs = ports.iter().zip(&node.outputs);
    if ports.len() == node.outputs.len()
        && pairs.all(|(port, header)| port.kind.is_none_or(|kind| kind == header.kind))
    {
        return Ok(node);
    }
    Err(Refusal::new("its outputs are not those that it declares", "report this to its author"))
}

fn refused(refusal: Refusal, draft: &Draft, pipeline: &Pipeline) -> Fault {
    let message = format!("node `{}`: {}", draft.name(), refusal.message);
    // The pipeline may expose the field under another name.
    let missing = refusal.missing.map(|name| {
        let field = draft.fields.iter().find(|field| field.key == name);
        field.and_then(|field| field.item.parameter.clone()).unwrap_or(name)
    });
    let remedy = match missing.as_ref().and_then(|name| pipeline.parameters.how_to_set(name)) {
        Some(set) => format!("{}: {set}", refusal.remedy),
        None => refusal.remedy,
    };
    let field = refusal.field.and_then(|key| draft.fields.iter().find(|field| field.key == key));
    match field {
        Some(field) if field.item.value == Value::Null => field.fault(message, remedy),
        Some(field) => field.item.fault(message, remedy),
        None => draft.entry.fault(message, remedy),
    }
    .of_parameter(missing.as_deref())
}
