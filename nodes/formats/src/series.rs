//! Several files as one recording: a list, a pattern, or a folder in the natural order of its names.

mod names;

use std::path::{Path, PathBuf};
use std::vec;

use arrow_buffer::Buffer;
use rayon::prelude::*;

pub use self::names::matching_files;
pub(crate) use self::names::names_several;
use self::names::{list, numbering_gap};
use crate::io::Pool;
use crate::recognise::open_file;
use crate::{Clock, Description, FormatError, FrameReader, Request, stamps};

/// Of warnings that many files share, the first few tell the story.
const MAX_WARNINGS: usize = 5;

pub(crate) fn open(
    paths: &[PathBuf],
    request: &Request,
) -> Result<Box<dyn FrameReader>, FormatError> {
    let mut files = paths.iter().map(|path| list(path)).collect::<Result<Vec<_>, _>>()?.concat();
    // Each part as it is stored, and as it would give temperatures.
    let look = |file: &PathBuf| {
        let mut reader = open_file(file, request)?;
        let stored = reader.description().clone();
        reader.give_kelvin();
        Ok((stored, reader.description().kelvin.then_some(reader.description().sample)))
    };
    let mut looks: Vec<Result<_, FormatError>> = files.par_iter().map(look).collect();
    // A recording that was interrupted leaves its last file unfinished.
    let unfinished =
        looks.pop_if(|last| files.len() > 1 && last.is_err() && files[files.len() - 1].exists());
    files.truncate(looks.len());
    let (parts, in_kelvin): (Vec<Description>, Vec<_>) =
        looks.into_iter().collect::<Result<_, _>>()?;
    let no_file = || FormatError::new(Path::new("[]"), "the list of files is empty", "name one");
    let mut description = parts.first().ok_or_else(no_file)?.clone();
    for (k, (part, file)) in parts.iter().zip(&files).enumerate() {
        check_part(file, part, &description)?;
        if part.cut_off && k + 1 < parts.len() {
            return Err(FormatError::damaged(file, "it is cut off, and later frames would shift"));
        }
    }
    let (clock, doubt) = joined_clock(&parts);
    let of_parts = parts.iter().flat_map(|part| part.warnings.clone());
    description.warnings = of_parts.take(MAX_WARNINGS).chain(numbering_gap(&files)).collect();
    description.warnings.extend(doubt.map(|doubt| format!("{}: {doubt}", paths[0].display())));
    description.cut_off = parts[parts.len() - 1].cut_off;
    if let Some(Err(error)) = unfinished {
        description.warnings.push(format!("{}: {}, and is left out", error.place, error.cause));
        description.cut_off = true;
    }
    description.frame_count = parts.iter().map(|part| part.frame_count).sum();
    description.clock = clock;
    let in_kelvin = in_kelvin[0].filter(|_| in_kelvin.iter().all(|it| *it == in_kelvin[0]));
    let (files, request, pool) = (files.into_iter(), request.clone(), Pool::default());
    Ok(Box::new(Series { description, files, request, in_kelvin, current: None, pool }))
}

/// The frames' own stamps if every part has them, or else the rate that all the parts share.
fn joined_clock(parts: &[Description]) -> (Clock, Option<String>) {
    let stamps = |part: &Description| {
        let (first, frames) = (part.first_stamp?, part.frame_count?);
        let times = match &part.clock {
            _ if frames == 1 => &[0.0],
            Clock::Times(times) => times.as_slice(),
            _ => return None,
        };
        Some(times.iter().map(|time| first + (time * 1e6).round() as i64).collect::<Vec<_>>())
    };
    if let [only] = parts {
        return (only.clock.clone(), None);
    }
    if let Some(all) = parts.iter().map(stamps).collect::<Option<Vec<_>>>() {
        return stamps::clock(&all.concat(), None);
    }
    let rate = parts[0].clock.mean_rate().filter(|rate| {
        parts
            .iter()
            .all(|part| part.clock.mean_rate().is_some_and(|own| (own / rate - 1.0).abs() < 1e-6))
    });
    let doubt = "its files do not say when each starts, and are taken to follow without a pause";
    (rate.map_or(Clock::Unknown, Clock::Rate), rate.map(|_| doubt.into()))
}

/// The frames of a `part` must be like those of the `whole`.
fn check_part(file: &Path, part: &Description, whole: &Description) -> Result<(), FormatError> {
    let kind = |of: &Description| {
        let unit = of.unit.as_ref().map(|unit| format!(" in {unit}")).unwrap_or_default();
        format!("({}, {}) of {}{unit}", of.height, of.width, of.sample)
    };
    let (found, expected) = (kind(part), kind(whole));
    if found != expected {
        let cause = format!("it is {found}, and the first file is {expected}");
        let remedy = "keep one recording in a folder, or choose its files with a pattern such as `take_*.csv`";
        return Err(FormatError::new(file, cause, remedy));
    }
    Ok(())
}

struct Series {
    description: Description,
    files: vec::IntoIter<PathBuf>,
    request: Request,
    /// The type in which every part can give kelvin.
    in_kelvin: Option<crate::SampleType>,
    current: Option<Box<dyn FrameReader>>,
    pool: Pool,
}

impl FrameReader for Series {
    fn description(&self) -> &Description {
        &self.description
    }

    fn give_kelvin(&mut self) {
        if let Some(sample) = self.in_kelvin {
            (self.description.kelvin, self.description.sample) = (true, sample);
        }
    }

    fn read(
        &mut self,
        frames: usize,
        warnings: &mut Vec<String>,
    ) -> Result<Option<Buffer>, FormatError> {
        let frame_bytes = self.description.frame_bytes();
        let frames = self.description.frame_count.unwrap_or(u64::MAX).min(frames as u64) as usize;
        let mut buffer = self.pool.take(frames * frame_bytes);
        buffer.clear();
        while buffer.len() < frames * frame_bytes {
            let Some(reader) = &mut self.current else {
                let Some(file) = self.files.next() else { break };
                let reader = self.current.insert(open_file(&file, &self.request)?);
                if self.description.kelvin {
                    reader.give_kelvin();
                }
                check_part(&file, reader.description(), &self.description)?;
                continue;
            };
            match reader.read(frames - buffer.len() / frame_bytes, warnings)? {
                // A batch that one file fills is not copied.
                Some(part) if part.len() == frames * frame_bytes => {
                    self.pool.share(buffer);
                    return Ok(Some(part));
                }
                Some(part) => buffer.extend_from_slice(part.as_slice()),
                None => self.current = None,
            }
        }
        Ok((!buffer.is_empty()).then(|| self.pool.share(buffer)))
    }
}
