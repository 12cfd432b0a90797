//! `pipe new`: a copy of a shipped pipeline, to change.

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};

use thermopipe_nodes::Registry;

use super::{Failure, console, help};
use crate::reference::schema;
use crate::spec::{Faults, PipelineFile, Sections, shipped_file};

const SCHEMA: &str = "pipeline.schema.json";

#[derive(Debug, clap::Args)]
pub struct Arguments {
    /// A shipped pipeline; without one, they are listed
    pipeline: Option<String>,
    /// The copy, beside which its scenes are put [default: <PIPELINE>.yaml]
    #[arg(value_name = "FILE.yaml")]
    file: Option<PathBuf>,
}

pub fn run(arguments: &Arguments, registry: &Registry) -> Result<(), Failure> {
    let Some(name) = &arguments.pipeline else {
        return console::printed(console::print(&help::shipped()));
    };
    let shipped = PipelineFile::shipped(name)?;
    let mut target = arguments.file.clone().unwrap_or_else(|| shipped.label.clone().into());
    if target.is_dir() || target.to_string_lossy().ends_with(std::path::is_separator) {
        target.push(&shipped.label);
    } else if target.extension().is_none() {
        target.set_extension("yaml");
    }
    let folder = target.parent().unwrap_or(Path::new(""));
    // Without its `name`, the copy's runs are named after its own file.
    let lines = shipped.text.split_inclusive('\n').filter(|line| !line.starts_with("name:"));
    let copy = format!("# yaml-language-server: $schema={SCHEMA}\n{}", lines.collect::<String>());

    let mut files = vec![(target.clone(), copy.as_bytes())];
    files.extend(companions(&shipped).into_iter().map(|(name, bytes)| (folder.join(name), bytes)));
    files.retain(|(path, bytes)| *path == target || fs::read(path).ok().as_deref() != Some(bytes));
    if let Some((taken, _)) = files.iter().find(|(path, _)| path.exists()) {
        let remedy = "nothing is overwritten, so name another file or folder";
        return Err(Failure::WrongCall(format!("`{}` exists; {remedy}", taken.display())));
    }
    let schema = schema::text(registry);
    files.extend(Some((folder.join(SCHEMA), schema.as_bytes())).filter(|(path, _)| !path.exists()));
    for (path, bytes) in &files {
        let made = fs::create_dir_all(path.parent().unwrap_or(folder));
        let written = made.and_then(|()| File::create_new(path)?.write_all(bytes));
        written.map_err(|error| {
            Failure::Failed(format!("cannot write `{}`: {error}", path.display()))
        })?;
        tracing::info!("wrote {}", path.display());
    }
    tracing::info!("try it with `pipe run {}`", target.display());
    Ok(())
}

/// The shipped files that a pipeline names: its scenes, and what else its example and tests need.
fn companions(pipeline: &PipelineFile) -> Vec<(&'static str, &'static [u8])> {
    let mut found = Vec::new();
    let Some(sections) = Sections::as_written(pipeline, 0, &mut Faults::default()) else {
        return found;
    };
    for entry in [sections.params, sections.example, sections.nodes, sections.tests].concat() {
        entry.item.any(&mut |item| {
            found.extend(item.text().and_then(shipped_file).filter(|(name, _)| name.contains('/')));
            false
        });
    }
    found.sort_unstable();
    found.dedup();
    found
}
