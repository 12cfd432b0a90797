//! Finds the runs in some folders, their tables, and the parts of those.

use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};

use thermopipe_nodes::formats::fence;
use thermopipe_sql::{Parts, Tables};

use super::StoreError;
use super::folder::MANIFEST;
use super::manifest::check_format;
use super::shelf::hidden_folder;

/// Enough for `runs`, below which lie `<pipeline>/<start time>`, and one level more.
const DEEPEST_SEARCH: usize = 3;

/// Each of `folders` that is a run, or else the runs below it by name. None comes twice, and one
/// of a later format is refused.
pub fn runs_in(folders: &[PathBuf]) -> Result<Vec<PathBuf>, StoreError> {
    let (mut runs, mut seen) = (Vec::new(), HashSet::new());
    for folder in folders {
        let before = runs.len();
        if !folder.is_dir() {
            return Err(StoreError::NotAFolder(folder.clone()));
        }
        search(&folder.components().collect::<PathBuf>(), DEEPEST_SEARCH, &mut runs)?;
        if runs.len() == before {
            return Err(StoreError::NoRun(folder.clone()));
        }
    }
    runs.retain(|run| seen.insert(run.canonicalize().unwrap_or(run.clone())));
    runs.iter().try_for_each(|run| check_format(run))?;
    Ok(runs)
}

/// The tables of the runs in `folders`, with the parts that they have now.
pub fn tables_in(folders: &[PathBuf]) -> Result<Tables, StoreError> {
    let mut tables = Tables::new();
    for run in runs_in(folders)? {
        for table in entries(&run)?.into_iter().filter(|path| path.is_dir()) {
            let files = parts_in(&table)?;
            if let Some(name) = table.file_name().filter(|_| !files.is_empty()) {
                let (run, retired) = (run.display().to_string(), Some(hidden_folder(&table)));
                let parts = Parts { run, files, retired };
                tables.entry(name.to_string_lossy().into()).or_default().push(parts);
            }
        }
    }
    if tables.is_empty() {
        return Err(StoreError::NoTables);
    }
    Ok(tables)
}

/// The parts of a table, oldest first. Where there is no such table, there are none.
pub fn parts_in(table: &Path) -> Result<Vec<PathBuf>, StoreError> {
    if !table.is_dir() {
        return Ok(Vec::new());
    }
    // A live run swaps the link when it merges parts, and keeps the old folder a while.
    let table: PathBuf = table.components().collect();
    let pinned = fs::read_link(&table).map_or(table.clone(), |to| table.with_file_name(to));
    let mut parts = entries(&pinned)?;
    parts.retain(|path| path.extension().is_some_and(|extension| extension == "parquet"));
    let admit =
        |part: &PathBuf| fence::admit(part).map_err(|error| StoreError::unreadable(part, error));
    parts.iter().try_for_each(admit).map(|()| parts)
}

fn search(folder: &Path, depth: usize, runs: &mut Vec<PathBuf>) -> Result<(), StoreError> {
    if folder.join(MANIFEST).is_file() {
        runs.push(folder.into());
    } else if depth > 0 {
        for inner in entries(folder)?.iter().filter(|path| path.is_dir()) {
            search(inner, depth - 1, runs)?;
        }
    }
    Ok(())
}

/// In order, and without hidden names, which are unfinished files or a file manager's own.
fn entries(folder: &Path) -> Result<Vec<PathBuf>, StoreError> {
    let unreadable = |error| StoreError::unreadable(folder, error);
    let mut paths = Vec::new();
    for entry in fs::read_dir(folder).map_err(unreadable)? {
        let entry = entry.map_err(unreadable)?;
        if !entry.file_name().as_encoded_bytes().starts_with(b".") {
            paths.push(entry.path());
        }
    }
    paths.sort();
    Ok(paths)
}
