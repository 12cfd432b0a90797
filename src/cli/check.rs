//! `pipe check`, and the planning that `pipe run` begins with.

use std::path::PathBuf;

use thermopipe_nodes::{PlanContext, Registry};
use thermopipe_schemas::Header;

use super::rerun::Earlier;
use super::{Failure, console};
use crate::memory::amount;
use crate::plan::{Graph, Plan, Taps, addresses_in_files, check_fields, plan};
use crate::spec::{Faults, Pipeline, PipelineFile, Setting};
use crate::text::{listed, printable};

#[derive(Debug, Clone, clap::Args)]
#[group(id = "pipeline_and_settings")]
pub struct Arguments {
    /// A YAML file, or the name of a shipped pipeline
    pub pipeline: PathBuf,
    /// Give a parameter a value, such as pixel=30um
    #[arg(long = "set", value_name = "NAME=VALUE")]
    pub settings: Vec<Setting>,
    /// As --set, for a value that `pipe test` or `pipe batch` has read from a file
    #[arg(long = "set-from-file", value_name = "NAME=VALUE", hide = true)]
    pub relayed: Vec<Setting>,
    /// Let `exec` nodes start their programs
    #[arg(long)]
    pub allow_exec: bool,
    /// Let addresses that stand in a file be used; one given with --set needs no leave
    #[arg(long)]
    pub allow_network: bool,
    /// For `pipe rerun`, in place of the file.
    #[arg(skip)]
    pub earlier: Option<Earlier>,
}

/// A pipeline without a fault.
pub struct Checked {
    pub file: PipelineFile,
    pub pipeline: Pipeline,
    pub plan: Plan,
}

fn read(
    arguments: &Arguments,
    registry: &Registry,
) -> Result<(PipelineFile, Option<Pipeline>, Faults), Failure> {
    let file = match &arguments.earlier {
        Some(earlier) => earlier.file.clone(),
        None => PipelineFile::open(&arguments.pipeline)?,
    };
    let mut faults = Faults::default();
    let pipeline =
        crate::plan::read(&file, [&arguments.settings, &arguments.relayed], registry, &mut faults);
    Ok((file, pipeline, faults))
}

/// Lists the addresses that a file holds, unless there are none or the call allows them.
fn forbidden_addresses(
    arguments: &Arguments,
    file: &PipelineFile,
    pipeline: &Pipeline,
    registry: &Registry,
) -> Option<String> {
    let lines = addresses_in_files(pipeline, registry).into_iter().map(|address| {
        printable(&format!("{} (`{}` of node `{}`)", address.text, address.field, address.node))
            .to_string()
    });
    let lines: Vec<String> = lines.collect();
    (!lines.is_empty() && !arguments.allow_network).then(|| {
        format!(
            "`{}` uses addresses from a file, which can be sent all that it reads:\n  {}\n\
             if you trust them, run it with --allow-network",
            file.label,
            lines.join("\n  ")
        )
    })
}

/// Shows all the faults of a pipeline.
pub fn refuse(file: &PipelineFile, faults: Faults) -> Failure {
    let count = faults.count();
    console::tell(&faults.render(file, console::is_coloured()));
    let faults = if count == 1 { "fault" } else { "faults" };
    Failure::WrongCall(format!("found {count} {faults}; `{}` did not run", file.label))
}

/// The graph of a pipeline, checked as far as that goes without planning a node.
///
/// If it `needs_values`, it is about to be run, so its addresses must be allowed too.
pub fn wiring(
    arguments: &Arguments,
    registry: &Registry,
    needs_values: bool,
) -> Result<Graph, Failure> {
    let (file, pipeline, mut faults) = read(arguments, registry)?;
    let Some(pipeline) = pipeline else { return Err(refuse(&file, faults)) };
    if needs_values {
        if let Some(message) = forbidden_addresses(arguments, &file, &pipeline, registry) {
            return Err(Failure::WrongCall(message));
        }
        check_fields(&pipeline, registry, &mut faults);
    } else {
        faults.forgive();
    }
    let graph = Graph::of(&pipeline, registry, &mut faults);
    if faults.count() > 0 { Err(refuse(&file, faults)) } else { Ok(graph) }
}

/// Plans the pipeline and tells the user its notes, or shows all its faults.
pub fn check(
    arguments: &Arguments,
    registry: &Registry,
    run_id: &str,
    taps: Taps,
) -> Result<Checked, Failure> {
    let (file, pipeline, mut faults) = read(arguments, registry)?;
    let changes = arguments.earlier.iter().flat_map(|earlier| &earlier.changes);
    changes.clone().for_each(|change| tracing::warn!("{change}"));
    // Before planning, which may already connect to a camera or take a port.
    match pipeline.as_ref().and_then(|it| forbidden_addresses(arguments, &file, it, registry)) {
        Some(message) if run_id == PlanContext::CHECK => tracing::warn!("{message}"),
        Some(message) => return Err(Failure::WrongCall(message)),
        None => {}
    }
    let planned = pipeline.and_then(|pipeline| {
        Some((plan(&pipeline, registry, run_id, taps, &mut faults)?, pipeline))
    });
    let Some((mut plan, pipeline)) = planned else { return Err(refuse(&file, faults)) };

    if !plan.programs.is_empty() && !arguments.allow_exec {
        let message = format!(
            "`{}` starts programs, which can do all that you can:\n  {}\n\
             if you trust them, run it with --allow-exec",
            file.label,
            plan.programs.join("\n  ")
        );
        if run_id != PlanContext::CHECK {
            return Err(Failure::WrongCall(message));
        }
        tracing::warn!("{message}");
    }
    plan.notes.extend(arguments.earlier.iter().flat_map(|earlier| earlier.notes.clone()));
    if pipeline.parameters.runs_example {
        let example = if plan.simulated { "simulated scene" } else { "example" };
        let note = format!("no `input` is set, so `{}` runs on its own {example}", pipeline.name);
        plan.notes.insert(0, note);
    }
    // Notes say what the numbers mean, such as that they are simulated, so `--quiet` keeps them.
    for note in &plan.notes {
        console::tell(&format!("note: {}\n", printable(note)));
    }
    plan.notes.extend(changes.cloned());
    for name in pipeline.parameters.unused().filter(|_| arguments.earlier.is_none()) {
        tracing::warn!("nothing uses the parameter `{name}`; a field does so as `${name}`");
    }
    if plan.tables.is_empty() {
        tracing::warn!("the pipeline stores no table; list them under `store:` as `table: node`");
    }
    Ok(Checked { file, pipeline, plan })
}

pub fn run(arguments: &Arguments, registry: &Registry) -> Result<(), Failure> {
    let Checked { file, pipeline, plan } =
        check(arguments, registry, PlanContext::CHECK, Taps::OnTables)?;
    let parameters = pipeline.parameters.described().map(|(name, value, help)| {
        let help = help.map_or(String::new(), |help| format!("  # {}", help.trim()));
        (name, format!("{value:12}{help}"))
    });
    let nodes = plan.nodes.iter().map(|node| {
        (node.name.as_str(), node.outputs.iter().map(describe).collect::<Vec<_>>().join("; "))
    });
    let tables = plan.tables.iter().map(|table| {
        (table.name.as_str(), listed(table.edges.iter().map(|(_, node)| node.as_str())))
    });
    let text = [
        format!("{} has no faults\n", printable(&file.label)),
        section("parameters", &parameters.collect::<Vec<_>>()),
        section("nodes", &nodes.collect::<Vec<_>>()),
        section("tables", &tables.collect::<Vec<_>>()),
        format!("memory: about {}, beside what queries hold\n", amount(plan.memory)),
    ];
    console::printed(console::print(&text.concat()))
}

fn section(heading: &str, rows: &[(&str, String)]) -> String {
    let Some(width) = rows.iter().map(|(name, _)| name.chars().count()).max() else {
        return String::new();
    };
    let lines = rows.iter().map(|(name, text)| format!("  {name:width$}  {}", printable(text)));
    lines.fold(format!("{heading}:\n"), |all, line| all + line.trim_end() + "\n")
}

fn describe(header: &Header) -> String {
    let Some(image) = &header.image else {
        return header.kind.to_string();
    };
    let count = header.frame_count.map_or(String::new(), |count| format!("{count} x "));
    let (kind, unit) = (header.kind, printable(&image.unit));
    format!("{kind}, from {count}{} x {} pixels in {unit}", image.height, image.width)
}
