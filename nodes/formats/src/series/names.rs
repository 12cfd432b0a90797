//! Which files a folder or a pattern stands for, and in which order.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use crate::recognise::open_file;
use crate::{FormatError, Request};

/// The kinds of file that a folder may hold. Of two that are as many, the first is read.
const EXTENSIONS: [&str; 16] = [
    "tif", "png", "fff", "seq", "csq", "ptw", "hcc", "irb", "sfmov", "npy", "npz", "mat", "h5",
    "csv", "txt", "jpg",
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
    in_natural_order(files)
}

/// Sorts files by the numbers in their names, so that `f2` comes before `f10`, `t_0.16s` before
/// `t_0.2s`, and `t_-1s` before both.
pub fn in_natural_order(files: Vec<PathBuf>) -> Vec<PathBuf> {
    let name = |path: &PathBuf| path.with_extension("").to_string_lossy().to_lowercase();
    let names: Vec<String> = files.iter().map(name).collect();
    let mut keys: Vec<Vec<Piece>> = names.iter().map(|name| pieces(name, true)).collect();
    // `take.1` beside `take.10` shows that what follows the point only counts.
    let distinct = |keys: &[Vec<Piece>]| keys.iter().collect::<BTreeSet<_>>().len();
    let counting: Vec<Vec<Piece>> = names.iter().map(|name| pieces(name, false)).collect();
    if distinct(&keys) < distinct(&counting) {
        keys = counting;
    }
    for place in 0..keys.iter().map(Vec::len).max().unwrap_or(0) {
        // A hyphen that every name has only separates, unless it follows a separator itself.
        let is_everywhere = keys.iter().filter_map(|key| key.get(place)).all(|piece| {
            piece.text.strip_suffix('-').is_some_and(|before| !before.ends_with(['_', '=']))
        });
        for piece in keys.iter_mut().filter_map(|key| key.get_mut(place)) {
            if !is_everywhere && piece.text.ends_with('-') {
                piece.text.pop();
                piece.value = -piece.value;
            }
        }
    }
    let mut keyed: Vec<_> = keys.into_iter().zip(files).collect();
    keyed.sort();
    keyed.into_iter().map(|(_, file)| file).collect()
}

/// A name's text up to a number, and that number in units of 10⁻¹².
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Piece {
    text: String,
    value: i128,
}

fn pieces(mut name: &str, has_decimals: bool) -> Vec<Piece> {
    let is_digit = |c: char| c.is_ascii_digit();
    let mut pieces = Vec::new();
    while !name.is_empty() {
        let (text, rest) = name.split_at(name.find(is_digit).unwrap_or(name.len()));
        let run = rest.find(|c: char| !is_digit(c) && !".,".contains(c)).unwrap_or(rest.len());
        let parts: Vec<&str> = rest[..run].trim_end_matches(['.', ',']).split(['.', ',']).collect();
        // A date or a version has several points, and none of them is a decimal one.
        let (whole, decimals) = match parts[..] {
            [whole, decimals] if has_decimals && ![".", ","].contains(&text) => (whole, decimals),
            _ => (parts[0], ""),
        };
        name = &rest[whole.len() + decimals.len() + usize::from(!decimals.is_empty())..];
        let value = format!("{whole}{decimals:0<12.12}").parse().unwrap_or(0);
        pieces.push(Piece { text: text.into(), value });
    }
    pieces
}

/// The files of one recording. What a folder holds beside them is told in `notes`.
pub(super) fn list(
    path: &Path,
    request: &Request,
    notes: &mut Vec<String>,
) -> Result<Vec<PathBuf>, FormatError> {
    let (files, cause, remedy) = if path.is_dir() {
        let entries = crate::fence::admit(path)
            .and_then(|()| fs::read_dir(path))
            .and_then(|all| all.map(|it| Ok(it?.path())).collect());
        let all = in_order(entries.map_err(|error| FormatError::io(path, &error))?);
        let of_kind =
            |kind| Vec::from_iter(all.iter().filter(|file| kind_of(file) == kind).cloned());
        let mut kinds: Vec<_> = EXTENSIONS.into_iter().rev().map(of_kind).collect();
        kinds.retain(|files| !files.is_empty());
        // Plots and previews have 8 bits, and tables of results are no frames.
        let holds_data = |files: &[PathBuf]| {
            open_file(&files[0], request).is_ok_and(|own| own.description().sample.size() > 1)
        };
        let is_mixed = kinds.len() > 1;
        let most =
            kinds.into_iter().max_by_key(|files| (is_mixed && holds_data(files), files.len()));
        notes.extend(most.iter().filter(|_| is_mixed).map(|files| {
            let (count, kind) = (files.len(), kind_of(&files[0]));
            format!(
                "of its files, the {count} of the kind .{kind} are read; a pattern chooses others"
            )
        }));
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

/// A warning if files that are mostly numbered one by one skip a number.
pub(super) fn numbering_gap(files: &[PathBuf]) -> Option<String> {
    let keys: Vec<_> = files.iter().map(|file| pieces(&stem(file), false)).collect();
    let step = |k: usize| {
        let (before, after) = keys[k - 1].iter().zip(&keys[k]).find(|(a, b)| a != b)?;
        (before.text == after.text).then(|| (after.value - before.value) / 10_i128.pow(12))
    };
    let gaps: Vec<usize> = (1..files.len()).filter(|&k| step(k) != Some(1)).collect();
    let &first = gaps.first().filter(|_| 2 * gaps.len() < files.len())?;
    Some(format!(
        "{}: the numbering jumps after {}; if frames were lost, give `timestamps`",
        files[first].display(),
        files[first - 1].display()
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_are_ordered_by_their_numbers_as_people_read_them() {
        for names in [
            "t_-0.2s t_-0.04s t_0s t_0.16s t_0.2s t_1s t_10.5s",
            "t-0,5 t0 t0,16 t0,2",
            "take-1 take-2 take-10",
            "run1.1 run1.2 run1.10 run2.1",
            "14.03.2026_9 14.03.2026_10",
            "f1767000000000000001 f1767000000000000002",
        ] {
            let files =
                Vec::from_iter(names.split(' ').map(|name| PathBuf::from(format!("{name}.npy"))));
            assert_eq!(in_natural_order(files.iter().rev().cloned().collect()), files);
        }
    }
}
