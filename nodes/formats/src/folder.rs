//! A folder of images, read as one recording in the natural order of their names.

use std::path::{Path, PathBuf};
use std::{fs, vec};

use arrow_buffer::Buffer;

use crate::io::Pool;
use crate::{Description, FormatError, FrameReader};

const EXTENSIONS: [&str; 2] = ["tif", "tiff"];

pub(crate) fn open(path: &Path) -> Result<Box<dyn FrameReader>, FormatError> {
    let mut files = list(path).map_err(|error| FormatError::io(path, &error))?;
    let Some(first) = files.first() else {
        let remedy = "name a recording, or a folder of .tif files";
        return Err(FormatError::new(path, "it is a folder without TIFF images", remedy));
    };
    let mut description = crate::open(first)?.description().clone();
    description.warnings = numbering_gap(&files).into_iter().collect();
    let mut frames = 0;
    for (k, file) in files.iter().enumerate() {
        let is_last = k + 1 == files.len();
        let part = match open_part(file, &description) {
            Ok(reader) => reader.description().clone(),
            // A recording that was interrupted leaves its last file unfinished.
            Err(error) if is_last && crate::open(file).is_err() => {
                description
                    .warnings
                    .push(format!("{}: {}, and is left out", error.place, error.cause));
                description.cut_off = true;
                files.pop();
                break;
            }
            Err(error) => return Err(error),
        };
        if part.cut_off && !is_last {
            return Err(FormatError::damaged(file, "it is cut off, and later frames would shift"));
        }
        frames += part.frame_count.unwrap_or(0);
        description.cut_off = part.cut_off;
        description.warnings.extend(part.warnings);
    }
    description.frame_count = Some(frames);
    let (files, pool) = (files.into_iter(), Pool::default());
    Ok(Box::new(Folder { description, files, current: None, pool }))
}

fn list(folder: &Path) -> std::io::Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        let extension = path.extension().unwrap_or_default();
        let is_image = EXTENSIONS.iter().any(|known| extension.eq_ignore_ascii_case(known));
        // macOS leaves a hidden `._name.tif` beside each file that it copies.
        if is_image && !stem(&path).starts_with('.') && path.is_file() {
            files.push(path);
        }
    }
    files.sort_by_cached_key(|path| (natural_key(&stem(path)), path.clone()));
    Ok(files)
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
fn numbering_gap(files: &[PathBuf]) -> Option<String> {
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

/// Opens one file, whose frames must be like those of the `whole`.
fn open_part(file: &Path, whole: &Description) -> Result<Box<dyn FrameReader>, FormatError> {
    let reader = crate::open(file)?;
    let kind = |of: &Description| format!("({}, {}) of {}", of.height, of.width, of.sample);
    let (found, expected) = (kind(reader.description()), kind(whole));
    if found != expected {
        let cause = format!("it is {found}, and the folder's first image is {expected}");
        return Err(FormatError::new(file, cause, "keep one recording in a folder"));
    }
    Ok(reader)
}

struct Folder {
    description: Description,
    files: vec::IntoIter<PathBuf>,
    current: Option<Box<dyn FrameReader>>,
    pool: Pool,
}

impl FrameReader for Folder {
    fn description(&self) -> &Description {
        &self.description
    }

    fn read(
        &mut self,
        frames: usize,
        warnings: &mut Vec<String>,
    ) -> Result<Option<Buffer>, FormatError> {
        let frame_bytes = self.description.frame_bytes();
        let frames = frames.min(self.description.frame_count.unwrap_or(0) as usize);
        let mut buffer = self.pool.take(frames * frame_bytes);
        buffer.clear();
        while buffer.len() < frames * frame_bytes {
            let Some(reader) = &mut self.current else {
                let Some(file) = self.files.next() else { break };
                self.current = Some(open_part(&file, &self.description)?);
                continue;
            };
            match reader.read(frames - buffer.len() / frame_bytes, warnings)? {
                Some(part) => buffer.extend_from_slice(part.as_slice()),
                None => self.current = None,
            }
        }
        Ok((!buffer.is_empty()).then(|| self.pool.share(buffer)))
    }
}
