//! What a folder holds, as far as it lies within the fence.

use std::path::{Path, PathBuf};

use serde_json::{Value as Json, json};
use thermopipe_nodes::formats::{FormatError, fence, in_natural_order};

use super::ViewError;
use crate::spec::{Faults, PipelineFile, Sections};
use crate::store::MANIFEST;

const MOST_LISTED: usize = 2000;

/// `run`, `folder`, `pipeline`, or `file` for anything that may be a recording.
pub fn kind(path: &Path) -> &'static str {
    let has_nodes = |file| {
        Sections::as_written(&file, 0, &mut Faults::default())
            .is_some_and(|own| !own.nodes.is_empty())
    };
    let is_yaml = path.extension().is_some_and(|ending| ending == "yaml" || ending == "yml");
    match path.is_dir() {
        true if path.join(MANIFEST).is_file() => "run",
        true => "folder",
        false if is_yaml && PipelineFile::open(path).is_ok_and(has_nodes) => "pipeline",
        false => "file",
    }
}

/// Folders come first.
pub fn list(folder: &Path) -> Result<Json, ViewError> {
    let entries = fence::admit(folder).and_then(|()| folder.read_dir());
    let entries = entries.map_err(|error| FormatError::io(folder, &error))?.flatten();
    let shown = entries.filter(|entry| !entry.file_name().as_encoded_bytes().starts_with(b"."));
    let mut paths = in_natural_order(shown.map(|entry| entry.path()).collect());
    paths.sort_by_cached_key(|path| !path.is_dir());
    let more = paths.len().saturating_sub(MOST_LISTED);
    let entry = |path: &PathBuf| {
        json!({
            "name": path.file_name().unwrap_or_default().to_string_lossy(),
            "kind": kind(path),
            "bytes": path.metadata().ok().filter(|about| about.is_file()).map(|about| about.len()),
        })
    };
    let admitted = paths.iter().take(MOST_LISTED).filter(|path| fence::admit(path).is_ok());
    Ok(json!({"entries": Vec::from_iter(admitted.map(entry)), "more": more}))
}
