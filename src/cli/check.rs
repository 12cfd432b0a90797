//! `pipe check`, and the planning that `pipe run` begins with.

use std::path::PathBuf;

use thermopipe_nodes::{PlanContext, Registry};
use thermopipe_schemas::Header;

use super::{Failure, console};
use crate::plan::{Plan, plan};
use crate::spec::{Faults, Pipeline, PipelineFile, Setting};
use crate::text::{listed, printable};

#[derive(Debug, clap::Args)]
#[group(id = "pipeline_and_settings")]
pub struct Arguments {
    /// A YAML file, or the name of a shipped pipeline
    pipeline: PathBuf,
    /// Give a parameter a value, such as pixel=30um
    #[arg(long = "set", value_name = "NAME=VALUE")]
    settings: Vec<Setting>,
}

/// A pipeline without a fault.
pub struct Checked {
    pub file: PipelineFile,
    pub pipeline: Pipeline,
    pub plan: Plan,
}

/// Plans the pipeline and tells the user its notes, or shows all its faults.
pub fn check(arguments: &Arguments, registry: &Registry, run_id: &str) -> Result<Checked, Failure> {
    let file = PipelineFile::open(&arguments.pipeline).map_err(Failure::WrongCall)?;
    let mut faults = Faults::default();
    let planned = Pipeline::read(&file, &arguments.settings, &mut faults).and_then(|pipeline| {
        Some((plan(&pipeline, &file, registry, run_id, &mut faults)?, pipeline))
    });
    let Some((mut plan, pipeline)) = planned else {
        let count = faults.count();
        console::tell(&faults.render(&file, console::is_coloured()));
        let faults = if count == 1 { "fault" } else { "faults" };
        return Err(Failure::WrongCall(format!(
            "found {count} {faults}; `{}` did not run",
            file.label
        )));
    };

    if pipeline.parameters.runs_example {
        let example = if plan.simulated { "simulated scene" } else { "example" };
        let note = format!("no `input` is set, so `{}` runs on its own {example}", pipeline.name);
        plan.notes.insert(0, note);
    }
    // Notes say what the numbers mean, such as that they are simulated, so `--quiet` keeps them.
    for note in &plan.notes {
        console::tell(&format!("note: {}\n", printable(note)));
    }
    for name in pipeline.parameters.unused() {
        tracing::warn!("nothing uses the parameter `{name}`; a field does so as `${name}`");
    }
    if plan.tables.is_empty() {
        tracing::warn!("the pipeline stores no table; list them under `store:` as `table: node`");
    }
    Ok(Checked { file, pipeline, plan })
}

pub fn run(arguments: &Arguments, registry: &Registry) -> Result<(), Failure> {
    let Checked { file, pipeline, plan } = check(arguments, registry, PlanContext::CHECK)?;
    let parameters = pipeline.parameters.described().map(|(name, value, help)| {
        let help = help.map_or(String::new(), |help| format!("  # {}", help.trim()));
        (name, format!("{:12}{help}", value.as_deref().unwrap_or("null")))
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
