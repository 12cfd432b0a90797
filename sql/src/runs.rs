//! Finds the runs in some folders, and the parts of their tables.

use std::collections::{BTreeMap, HashSet};
use std::fs;
use std::path::{Path, PathBuf};

use crate::Error;

/// Enough for `runs`, below which lie `<pipeline>/<start time>`, and one level more.
const DEEPEST_SEARCH: usize = 3;

/// One run's share of a table.
#[derive(Debug, Clone)]
pub struct Parts {
    /// The run's folder, as the user named it.
    pub run: String,
    /// Never empty, and oldest first.
    pub files: Vec<PathBuf>,
}

pub type Tables = BTreeMap<String, Vec<Parts>>;

pub fn tables(folders: &[PathBuf]) -> Result<Tables, Error> {
    let mut tables = Tables::new();
    let mut seen = HashSet::new();
    for folder in folders {
        let runs = runs_in(&folder.components().collect::<PathBuf>())?;
        // A run that is named twice still counts once.
        for run in
            runs.into_iter().filter(|run| seen.insert(run.canonicalize().unwrap_or(run.clone())))
        {
            for table in entries(&run)?.into_iter().filter(|path| path.is_dir()) {
                // A live run swaps the link when it merges parts, and keeps the old folder a while.
                let pinned = fs::read_link(&table).map_or(table.clone(), |to| run.join(to));
                let mut files = entries(&pinned)?;
                files.retain(|file| file.extension().is_some_and(|it| it == "parquet"));
                if let Some(name) = table.file_name().filter(|_| !files.is_empty()) {
                    let parts = Parts { run: run.display().to_string(), files };
                    tables.entry(name.to_string_lossy().into()).or_default().push(parts);
                }
            }
        }
    }
    if tables.is_empty() {
        return Err(Error::WrongCall("no table has been stored there yet".into()));
    }
    Ok(tables)
}

/// `folder` if it is a run, or else the runs below it, in the order of their names.
pub fn runs_in(folder: &Path) -> Result<Vec<PathBuf>, Error> {
    let remedy = "name the folder that `pipe run` wrote, which holds `run.json`";
    if !folder.is_dir() {
        return Err(Error::WrongCall(format!("`{}` is not a folder; {remedy}", folder.display())));
    }
    let mut runs = Vec::new();
    search(folder, DEEPEST_SEARCH, &mut runs)?;
    if runs.is_empty() {
        return Err(Error::WrongCall(format!("`{}` holds no run; {remedy}", folder.display())));
    }
    Ok(runs)
}

fn search(folder: &Path, depth: usize, runs: &mut Vec<PathBuf>) -> Result<(), Error> {
    if folder.join("run.json").is_file() {
        runs.push(folder.into());
    } else if depth > 0 {
        for inner in entries(folder)?.iter().filter(|path| path.is_dir()) {
            search(inner, depth - 1, runs)?;
        }
    }
    Ok(())
}

/// In order, and without hidden names, which are unfinished files or a file manager's own.
fn entries(folder: &Path) -> Result<Vec<PathBuf>, Error> {
    let unreadable = |error| Error::Failed(format!("cannot read `{}`: {error}", folder.display()));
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
