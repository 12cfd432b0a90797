//! `pipe rerun`: the graph that `run.json` holds, on the files that it names.
//!
//! The pipeline's own file is not read again, so it may have changed or gone.

use std::path::Path;

use serde_json::{Value as Json, json};
use thermopipe_nodes::{Registry, Resource};

use super::{Failure, check, run};
use crate::plan::InputFile;
use crate::spec::{PipelineFile, shipped_file};
use crate::store::{Fingerprint, MANIFEST, read_manifest};

/// A run to repeat.
#[derive(Debug, Clone)]
pub struct Earlier {
    pub file: PipelineFile,
    pub notes: Vec<String>,
    /// What is no longer as it was.
    pub changes: Vec<String>,
}

pub fn run(mut arguments: run::Arguments, registry: &Registry) -> Result<(), Failure> {
    if !arguments.pipeline.settings.is_empty() || !arguments.pipeline.relayed.is_empty() {
        return Err(Failure::WrongCall("a rerun takes no --set; use `pipe run` for that".into()));
    }
    recall(&mut arguments.pipeline)?;
    run::run(&arguments, registry)
}

/// Takes the pipeline from the run that the `arguments` name.
pub fn recall(arguments: &mut check::Arguments) -> Result<(), Failure> {
    let named = &arguments.pipeline;
    let folder = if named.ends_with(MANIFEST) { named.with_file_name(".") } else { named.clone() };
    let manifest = read_manifest(&folder).map_err(Failure::wrong_call)?;
    arguments.earlier = Some(earlier(&folder, &manifest));
    Ok(())
}

fn earlier(folder: &Path, manifest: &Json) -> Earlier {
    let text = |value: &Json| value.as_str().unwrap_or_default().to_owned();
    let (stored, mut changes) = (&manifest["pipeline"], Vec::new());
    let mut nodes = stored["nodes"].clone();
    for input in manifest["inputs"].as_array().into_iter().flatten() {
        let [node, field, written, path] =
            ["node", "field", "written", "path"].map(|key| text(&input[key]));
        let name = path.strip_prefix("shipped:").unwrap_or(&path);
        if let Some(fields) = nodes.get_mut(&node) {
            let own = if fields.get(&field).is_some() { &mut fields[&field] } else { fields };
            change_texts(own, &|text| (text == written).then(|| name.into()));
        }
        let resource = match shipped_file(name) {
            Some((name, bytes)) => Resource::Embedded { name: name.into(), bytes },
            None => Resource::Path(name.into()),
        };
        let now = json!(Fingerprint::of(&InputFile { node, field, written, resource }));
        if now["sha256"] != input["sha256"] {
            let fate =
                if now["sha256"].is_null() { "cannot be read any more" } else { "has changed" };
            changes.push(format!("the input `{path}` {fate} since the run that is repeated"));
        }
    }
    change_texts(&mut nodes, &|text| text.starts_with('$').then(|| format!("${text}")));
    let (then, now) = (text(&manifest["product_version"]), env!("CARGO_PKG_VERSION"));
    if then != now {
        changes.push(format!("that run was made by version {then}, and this is {now}"));
    }

    let params = stored["params"].as_object().into_iter().flatten();
    let pipeline = json!({
        "version": stored["version"],
        "name": stored["name"],
        "description": stored["description"],
        "params": params.map(|(name, value)| (name, json!({"default": value}))).collect::<Json>(),
        "nodes": nodes,
        "store": stored["store"],
    });
    let label = format!("the pipeline in {}", folder.join(MANIFEST).display());
    let unchanged = if changes.is_empty() { ", and no input's hash has changed" } else { "" };
    Earlier {
        file: PipelineFile { label, text: format!("{pipeline:#}"), folder: None },
        notes: vec![format!("this repeats the run {}{unchanged}", text(&manifest["run_id"]))],
        changes,
    }
}

fn change_texts(value: &mut Json, change: &dyn Fn(&str) -> Option<String>) {
    match value {
        Json::String(text) => *text = change(text).unwrap_or_else(|| text.clone()),
        Json::Array(items) => items.iter_mut().for_each(|item| change_texts(item, change)),
        Json::Object(fields) => fields.values_mut().for_each(|item| change_texts(item, change)),
        _ => {}
    }
}
