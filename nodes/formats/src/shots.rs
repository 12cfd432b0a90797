//! Shots of a flash apparatus: a detector's signal against time, as instruments export it.
//!
//! A shot is a table with a header, or the export of a Linseis, a Kvant or a Netzsch instrument. A
//! folder, a pattern of names or an index stands for several.

mod exports;
mod index;
mod rows;

use std::fs;
use std::io::Read;
use std::path::{Path, PathBuf};

use self::exports::Layout;
use self::index::Entry;
use crate::{FormatError, matching_files, text};

/// So much of a file shows what it is.
const OPENING_BYTES: u64 = 16 << 10;
/// The most shots that are read together.
pub const MAX_SHOTS: usize = 1000;
/// The most samples in all of them.
pub const MAX_SAMPLES: usize = 1 << 24;
/// The endings of the files in a folder that may be shots.
const EXTENSIONS: [&str; 6] = ["txt", "dat", "csv", "tsv", "asc", "xlsx"];

/// One shot, in SI units.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Shot {
    /// Its file's name, without the ending.
    pub name: String,
    /// Rising, on the instrument's own clock.
    pub times: Vec<f64>,
    /// One for each time, or NaN.
    pub values: Vec<f64>,
    /// That of the values: `V`, `K`, `counts`, or none.
    pub unit: &'static str,
    /// What its file or its index states: `temperature`, `thickness`, `diameter` or `pulse`.
    pub stated: Vec<(&'static str, f64)>,
    /// Whether it is a photodiode's record of the pulse, and no detector's of the sample.
    pub is_pulse: bool,
    /// Whether its layout has never been tried on a file from a real instrument.
    pub is_untried: bool,
}

/// The columns to read from a table with a header.
#[derive(Debug, Clone, Copy, Default)]
pub struct Columns<'a> {
    /// The name of the times, without its unit.
    pub time: Option<&'a str>,
    /// That of the signal. It is needed if several other columns hold numbers.
    pub signal: Option<&'a str>,
}

/// The shots that a path stands for.
#[derive(Debug, Default)]
pub struct Shots {
    /// Never empty.
    pub shots: Vec<Shot>,
    /// Why some files beside them were left out.
    pub notes: Vec<String>,
}

/// Reads the shot in `text`. Messages name `path`.
pub fn parse(path: &Path, text: String, columns: Columns<'_>) -> Result<Shot, FormatError> {
    let shot = Layout::of(&text).read(path, text, columns)?;
    Ok(Shot { name: path.file_stem().unwrap_or_default().to_string_lossy().into(), ..shot })
}

/// The files that the index in `text` lists, if it is one.
pub fn listed(path: &Path, text: &str) -> Result<Option<Vec<String>>, FormatError> {
    Ok(index::parse(path, text)?
        .map(|entries| entries.into_iter().map(|entry| entry.file).collect()))
}

/// Whether `path` is evidently a shot, an index, or a folder or a pattern with one.
pub fn are_at(path: &Path) -> bool {
    let is_shot = |file: &PathBuf| {
        let mut opening = Vec::new();
        let read = crate::fence::open(file)
            .and_then(|file| file.take(OPENING_BYTES).read_to_end(&mut opening));
        let opening = text::decode(&opening);
        let whole_lines = &opening[..opening.rfind(['\n', '\r']).unwrap_or(0)];
        read.is_ok()
            && (has_extension(file, &["xlsx", "lfr"])
                || text::is_text(whole_lines)
                    && (exports::is_evident(file, whole_lines)
                        || !matches!(index::parse(file, whole_lines), Ok(None))))
    };
    several(path).map_or_else(|| is_shot(&path.into()), |files| files.iter().take(8).any(is_shot))
}

/// Reads a shot, or those of an index, a folder or a pattern.
pub fn read(path: &Path, columns: Columns<'_>) -> Result<Shots, FormatError> {
    let mut found = Shots::default();
    let Some(files) = several(path) else {
        let text = text::read(path)?;
        let Some(entries) = index::parse(path, &text)? else {
            let mut shot = parse(path, text, columns)?;
            let indices =
                files_in(folder_of(path)).into_iter().filter(|file| has_extension(file, &["lfr"]));
            let entries =
                indices.filter_map(|file| index::parse(&file, &text::read(&file).ok()?).ok()?);
            state(&mut shot, &entries.flatten().collect::<Vec<_>>());
            found.shots.push(shot);
            return found.checked(path);
        };
        let beside = files_in(folder_of(path));
        for entry in &entries {
            // Linseis names its own binary file, beside which the export has another ending.
            let named = folder_of(path).join(&entry.file);
            let export = beside.iter().find(|file| {
                has_extension(file, &EXTENSIONS)
                    && entry.is_of(&file.file_stem().unwrap_or_default().to_string_lossy())
            });
            let file = if named.is_file() && !has_extension(&named, &["lf"]) {
                &named
            } else {
                export.unwrap_or(&named)
            };
            let shot = text::read(file).and_then(|text| parse(file, text, columns));
            found.add(
                path,
                shot.map(|mut shot| {
                    shot.stated.extend(&entry.stated);
                    shot
                }),
            )?;
        }
        return found.checked(path);
    };
    let mut entries = Vec::new();
    for file in files {
        let text = text::read(&file);
        match text.as_ref().map_or(Ok(None), |text| index::parse(&file, text))? {
            Some(own) => entries.extend(own),
            None => found.add(path, text.and_then(|text| parse(&file, text, columns)))?,
        }
    }
    found.shots.iter_mut().for_each(|shot| state(shot, &entries));
    found.checked(path)
}

impl Shots {
    /// One bad file does not keep the others from being read.
    fn add(&mut self, all: &Path, shot: Result<Shot, FormatError>) -> Result<(), FormatError> {
        match shot {
            Ok(shot) if shot.is_pulse => {
                self.notes.push(format!("{} is the record of a pulse, and is left out", shot.name))
            }
            Ok(shot) => self.shots.push(shot),
            Err(error) => self.notes.push(format!("left out {error}")),
        }
        self.within_limits(all)
    }

    fn within_limits(&self, all: &Path) -> Result<(), FormatError> {
        if self.shots.len() > MAX_SHOTS
            || self.shots.iter().map(|shot| shot.times.len()).sum::<usize>() > MAX_SAMPLES
        {
            let cause =
                format!("it has more than {MAX_SHOTS} shots, or more than {MAX_SAMPLES} samples");
            return Err(FormatError::new(all, cause, "split it"));
        }
        Ok(())
    }

    fn checked(self, path: &Path) -> Result<Self, FormatError> {
        if self.shots.is_empty() {
            let cause = self
                .notes
                .first()
                .map_or("it has no shots".into(), |note| format!("it has no shots ({note})"));
            return Err(FormatError::new(
                path,
                cause,
                "name an exported shot, or a folder of them",
            ));
        }
        self.within_limits(path).map(|()| self)
    }
}

/// What an index states comes last, and so counts for more than what the shot's own file does.
fn state(shot: &mut Shot, entries: &[Entry]) {
    shot.stated.extend(
        entries.iter().filter(|entry| entry.is_of(&shot.name)).flat_map(|entry| &entry.stated),
    );
}

fn has_extension(file: &Path, extensions: &[&str]) -> bool {
    extensions
        .iter()
        .any(|known| file.extension().is_some_and(|own| own.eq_ignore_ascii_case(known)))
}

fn folder_of(file: &Path) -> &Path {
    file.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn files_in(folder: &Path) -> Vec<PathBuf> {
    let all = fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
    let mut files: Vec<PathBuf> = all
        .filter(|file| has_extension(file, &EXTENSIONS) || has_extension(file, &["lfr"]))
        .collect();
    // macOS and Excel leave files of their own beside the user's.
    files.retain(|file| {
        file.is_file()
            && !file.file_name().unwrap_or_default().to_string_lossy().starts_with(['.', '~'])
    });
    files.sort_by_key(|file| (file.as_os_str().len(), file.clone()));
    files
}

/// The files of a folder or a pattern, and for a pattern the Linseis indices beside them.
fn several(path: &Path) -> Option<Vec<PathBuf>> {
    if path.is_dir() {
        return Some(files_in(path));
    }
    let mut files = matching_files(path);
    let indices = files_in(folder_of(files.first()?))
        .into_iter()
        .filter(|file| has_extension(file, &["lfr"]));
    files.extend(indices.filter(|index| !files.contains(index)).collect::<Vec<_>>());
    Some(files)
}
