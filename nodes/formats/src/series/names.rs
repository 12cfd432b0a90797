//! Which files a folder or a pattern stands for, and in which order.

use std::fs;
use std::path::{Path, PathBuf};

use crate::FormatError;

/// The kinds of file that a folder may hold. Of two that are as many, the first is read.
const EXTENSIONS: [&str; 14] = [
    "tif", "png", "fff", "seq", "csq", "ptw", "hcc", "sfmov", "npy", "mat", "h5", "csv", "txt",
    "jpg",
];

/// Whether `path` is a folder or a pattern. A file of that very name wins.
pub(crate) fn names_several(path: &Path) -> bool {
    path.is_dir() || !path.exists() && path.to_string_lossy().contains(['*', '?'])
}

/// The files that a pattern such as `take_*.seq` stands for, in natural order; none for a plain name.
pub fn matching_files(pattern: &Path) -> Vec<PathBuf> {
    if !names_several(pattern) || pattern.is_dir() {
        return Vec::new();
    }
    // Brackets are common in names, and rare in patterns.
    let found = glob::glob(&pattern.to_string_lossy().replace('[', "[[]"));
    in_order(found.into_iter().flatten().flatten().collect())
}

fn in_order(mut files: Vec<PathBuf>) -> Vec<PathBuf> {
    // macOS leaves a hidden `._name.tif` beside each file that it copies.
    files.retain(|path| !stem(path).starts_with('.') && path.is_file());
    files.sort_by_cached_key(|path| {
        (natural_key(&path.with_extension("").to_string_lossy().to_lowercase()), path.clone())
    });
    files
}

pub(super) fn list(path: &Path) -> Result<Vec<PathBuf>, FormatError> {
    let (files, cause, remedy) = if path.is_dir() {
        let entries = fs::read_dir(path).and_then(|all| all.map(|it| Ok(it?.path())).collect());
        let all = in_order(entries.map_err(|error| FormatError::io(path, &error))?);
        let of_kind = |kind| all.iter().filter(|file| kind_of(file) == kind).cloned().collect();
        let most = EXTENSIONS.into_iter().rev().map(of_kind).max_by_key(Vec::len);
        let remedy = "name a recording, a folder of frames, or a pattern such as `take/*.dat`";
        (most.unwrap_or_default(), "it is a folder without images", remedy)
    } else if names_several(path) {
        (matching_files(path), "no file has such a name", "check the pattern")
    } else {
        return Ok(vec![path.into()]);
    };
    if files.is_empty() { Err(FormatError::new(path, cause, remedy)) } else { Ok(files) }
}

fn kind_of(file: &Path) -> String {
    let extension = file.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    let aliases = [("tiff", "tif"), ("jpeg", "jpg"), ("hdf5", "h5"), ("asc", "txt")];
    aliases.iter().find(|alias| alias.0 == extension).map_or(extension, |alias| alias.1.into())
}

fn stem(path: &Path) -> String {
    path.file_stem().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// A name as pairs of text and number, so that `frame2` sorts before `frame10`.
fn natural_key(mut name: &str) -> Vec<(String, u128)> {
    let mut key = Vec::new();
    while !name.is_empty() {
        let (text, rest) =
            name.split_at(name.find(|c: char| c.is_ascii_digit()).unwrap_or(name.len()));
        name = rest.trim_start_matches(|c: char| c.is_ascii_digit());
        key.push((text.to_owned(), rest[..rest.len() - name.len()].parse().unwrap_or(0)));
    }
    key
}

/// A warning if files that are mostly numbered one by one skip a number.
pub(super) fn numbering_gap(files: &[PathBuf]) -> Option<String> {
    let keys: Vec<_> = files.iter().map(|file| natural_key(&stem(file))).collect();
    let step = |k: usize| {
        let (before, after) = keys[k - 1].iter().zip(&keys[k]).find(|(a, b)| a != b)?;
        after.1.checked_sub(before.1).filter(|_| before.0 == after.0)
    };
    let gaps: Vec<usize> = (1..files.len()).filter(|&k| step(k) != Some(1)).collect();
    let &first = gaps.first().filter(|_| 2 * gaps.len() < files.len())?;
    Some(format!(
        "{}: the numbering jumps after {}; if frames were lost, give `timestamps`",
        files[first].display(),
        files[first - 1].display()
    ))
}
