//! `pipe check`, and the planning that `pipe run` begins with.

use std::fmt::Write as _;
use std::path::PathBuf;

use thermopipe_nodes::Registry;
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
    let Checked { file, plan, .. } = check(arguments, registry, "check")?;
    let mut text = format!("{} has no faults\n", printable(&file.label));
    let width = plan.nodes.iter().map(|node| node.name.chars().count()).max().unwrap_or(0);
    for node in &plan.nodes {
        let outputs: Vec<String> = node.outputs.iter().map(describe).collect();
        writeln!(text, "{}", format!("  {:width$}  {}", node.name, outputs.join("; ")).trim_end())
            .ok();
    }
    if !plan.tables.is_empty() {
        writeln!(text, "it stores {}", listed(plan.tables.iter().map(|it| it.name.as_str()))).ok();
    }
    console::printed(console::print(&text))
}

fn describe(header: &Header) -> String {
    let Some(image) = &header.image else {
        return header.kind.to_string();
    };
    let count = header.frame_count.map_or(String::new(), |count| format!("{count} x "));
    let (kind, unit) = (header.kind, printable(&image.unit));
    format!("{kind}, from {count}{} x {} pixels in {unit}", image.height, image.width)
}
