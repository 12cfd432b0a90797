//! The form of a pipeline: its parameters, their faults, and the command that it stands for.

use serde_json::{Value as Json, json};
use thermopipe_nodes::{PlanContext, Registry};

use super::call::Call;
use super::{ViewError, Workbench};
use crate::plan::{self, FieldSchema, Graph, Taps, addresses_in_files};
use crate::report;
use crate::spec::{
    Entry, Fault, Faults, INPUT, Parameters, PipelineFile, Sections, find, shipped_descriptions,
};

/// A call, planned as far as it goes.
pub struct Checked {
    pub name: String,
    pub file: PipelineFile,
    /// The same run, for a shell in the viewed folder.
    pub command: String,
    /// The paths among its values, as they are written.
    pub paths: Vec<String>,
    graph: Option<Graph>,
    notes: Vec<String>,
    faults: Vec<Fault>,
}

pub fn shipped() -> Json {
    shipped_descriptions()
        .map(|(name, description)| json!({"name": name, "description": description}))
        .collect()
}

pub fn of(bench: &Workbench, call: &Call) -> Result<Json, ViewError> {
    let Checked { file, command, graph, notes, faults, .. } = check(bench, call)?;
    let sections = Sections::read(&file, 0, &bench.registry, &mut Faults::default());
    Ok(json!({
        "description": sections.as_ref().and_then(|sections| sections.description.as_ref()),
        "parameters": sections.as_ref().map(|own| parameters(own, &bench.registry)).unwrap_or_default(),
        "graph": graph.as_ref().map(report::graph::draw),
        "notes": notes,
        "faults": faults,
        "command": command,
    }))
}

pub fn without_faults(bench: &Workbench, call: &Call) -> Result<Checked, ViewError> {
    let checked = check(bench, call)?;
    match checked.faults.first() {
        Some(fault) => Err(ViewError::refused(fault)),
        None => Ok(checked),
    }
}

fn check(bench: &Workbench, call: &Call) -> Result<Checked, ViewError> {
    let opened = PipelineFile::open(&call.pipeline);
    let file =
        opened.map_err(|error| ViewError::Refused(format!("{error}; {}", error.remedy())))?;
    let (registry, mut faults) = (&bench.registry, Faults::default());
    let [typed, relayed] = bench.by_trust(&call.settings);
    let pipeline = plan::read(&file, [&typed, &relayed], registry, &mut faults);
    let mut flags = Vec::new();
    let mut needs = |flag: &'static str, is_allowed: bool, deed: String, faults: &mut Faults| {
        flags.extend((!flags.contains(&flag)).then_some(flag));
        if !is_allowed {
            faults.add(Fault::new(deed, format!("if you trust it, start `pipe view` with {flag}")));
        }
    };
    for address in pipeline.iter().flat_map(|pipeline| addresses_in_files(pipeline, registry)) {
        let deed = format!("node `{}` would use the address {}", address.node, address.text);
        needs("--allow-network", bench.options.allow_network, deed, &mut faults);
    }
    let plan = pipeline
        .as_ref()
        .and_then(|own| plan::plan(own, registry, PlanContext::CHECK, Taps::OnTables, &mut faults));
    for program in plan.iter().flat_map(|plan| &plan.programs) {
        needs(
            "--allow-exec",
            bench.options.allow_exec,
            format!("it would start `{program}`"),
            &mut faults,
        );
    }
    let graph = pipeline.as_ref().map(|own| Graph::of(own, registry, &mut Faults::default()));
    let (notes, inputs) = plan.map(|plan| (plan.notes, plan.input_files)).unwrap_or_default();
    Ok(Checked {
        name: pipeline.map(|pipeline| pipeline.name).unwrap_or_default(),
        command: command_line(call, &flags),
        paths: inputs.into_iter().map(|input| input.written).collect(),
        faults: faults.into_vec(),
        file,
        graph,
        notes,
    })
}

fn command_line(call: &Call, flags: &[&str]) -> String {
    let is_plain =
        |word: &str| word.chars().all(|c| c.is_ascii_alphanumeric() || "=_-./:+".contains(c));
    let quoted = |word: String| match is_plain(&word) {
        true => word,
        // As PowerShell takes it, which also reads typographic quotes as quotes.
        false if cfg!(windows) => {
            let times = |c: char| std::iter::repeat_n(c, if "'‘’‚‛".contains(c) { 2 } else { 1 });
            format!("'{}'", String::from_iter(word.chars().flat_map(times)))
        }
        false => shlex::try_quote(&word).unwrap_or_default().into(),
    };
    let path = call.pipeline.to_string_lossy();
    let pipeline = quoted(if path.starts_with('-') { format!("./{path}") } else { path.into() });
    let settings =
        call.settings.iter().map(|setting| format!(" --set {}", quoted(setting.to_string())));
    let flags = flags.iter().map(|flag| format!(" {flag}"));
    format!("pipe run {pipeline}{}", String::from_iter(settings.chain(flags)))
}

fn parameters(sections: &Sections, registry: &Registry) -> Vec<Json> {
    let declared = Parameters::declared(sections, false, None, &mut Faults::default());
    let reader = user_of(sections, INPUT).map(|(node, _)| node);
    let describe = |(name, value, help): (&str, String, Option<&str>)| {
        let user = user_of(sections, name);
        let mut own = user
            .and_then(|(node, field)| what_it_takes(node, field, registry))
            .unwrap_or(json!({}));
        own["name"] = json!(name);
        own["help"] = json!(help);
        own["is_required"] = json!(value == "required");
        own["default"] =
            json!(Some(&value).filter(|value| !["required", "null"].contains(&value.as_str())));
        own["is_of_input"] = json!(user.is_some_and(|(node, _)| Some(node) == reader));
        own
    };
    declared.described().map(describe).collect()
}

/// The fields of the first node that has the parameter as a whole value, and the name of that field.
fn user_of<'a>(sections: &'a Sections, parameter: &str) -> Option<(&'a [Entry], &'a str)> {
    let is_use = |field: &&Entry| {
        field.item.text().and_then(|text| text.strip_prefix('$')) == Some(parameter)
    };
    let nodes = sections.nodes.iter().map(|node| node.entries(&mut Faults::default()));
    nodes.into_iter().find_map(|fields| Some((fields, fields.iter().find(is_use)?.key.as_str())))
}

/// Its choices, and the keys of the shapes that it takes, alone or in a list.
fn what_it_takes(node: &[Entry], field: &str, registry: &Registry) -> Option<Json> {
    let text = |key| find(node, key).and_then(|field| field.item.text());
    let mut types = registry.types().iter().rev();
    let root =
        (types.find(|own| Some(own.name) == text("type") && own.model == text("model"))?.schema)()
            .to_value();
    let schema = FieldSchema::new(&root).field(field);
    let listed: Vec<&str> = schema.element().field_names().collect();
    Some(json!({
        "choices": Vec::from_iter(schema.choices().map(|(word, _)| word)),
        "example": schema.example(),
        "takes": schema.in_words(),
        "is_list": !listed.is_empty(),
        "keys": Vec::from_iter(schema.field_names().chain(listed)),
    }))
}
