//! Several files as one recording: a list, a pattern, or a folder in the natural order of its names.

mod names;

use std::path::{Path, PathBuf};

use arrow_buffer::Buffer;
use rayon::prelude::*;

pub(crate) use self::names::names_several;
pub use self::names::{in_natural_order, matching_files};
use self::names::{list, numbering_gap};
use crate::io::Pool;
use crate::recognise::open_file;
use crate::{Clock, Description, FormatError, FrameReader, Request, SampleType, stamps};

/// Of warnings that many files share, the first few tell the story.
const MAX_WARNINGS: usize = 5;

pub(crate) fn open(
    paths: &[PathBuf],
    request: &Request,
) -> Result<Box<dyn FrameReader>, FormatError> {
    let mut notes = Vec::new();
    let lists = paths.iter().map(|path| list(path, request, &mut notes));
    let mut files = lists.collect::<Result<Vec<_>, _>>()?.concat();
    // Each part as it is stored, unpacked, and as it would give temperatures.
    let look = |file: &PathBuf| {
        let mut reader = open_file(file, request)?;
        let stored = reader.description().clone();
        let form = |of: &Description| (of.kelvin, of.sample);
        reader.unpack();
        let unpacked = form(reader.description());
        Ok((stored, (unpacked, reader.give_kelvin().map(|()| form(reader.description())))))
    };
    let mut looks: Vec<Result<_, FormatError>> = files.par_iter().map(look).collect();
    // A recording that was interrupted leaves its last file unfinished.
    let unfinished =
        looks.pop_if(|last| files.len() > 1 && last.is_err() && files[files.len() - 1].exists());
    files.truncate(looks.len());
    let (parts, forms): (Vec<Description>, Vec<(Form, _)>) =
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
    description.notes.extend(notes);
    description.places =
        parts.iter().any(|part| part.places.is_some()).then(|| joined_places(&parts));
    let unpacked = Some(forms[0].0).filter(|first| forms.iter().all(|own| own.0 == *first));
    let in_kelvin: Result<Vec<Form>, _> = forms.into_iter().map(|form| form.1).collect();
    let in_kelvin =
        in_kelvin.map(|all| Some(all[0]).filter(|first| all.iter().all(|own| own == first)));
    let counts = parts.iter().map(|part| part.frame_count.unwrap_or(0));
    let starts =
        counts.scan(0, |next, count| Some(std::mem::replace(next, *next + count))).collect();
    let (request, pool, opened) = (request.clone(), Pool::default(), 0);
    let (asked, current) = (Asked::Stored, None);
    Ok(Box::new(Series {
        description,
        files,
        starts,
        opened,
        request,
        unpacked,
        in_kelvin,
        asked,
        current,
        pool,
    }))
}

/// Whether values are kelvin, and their type.
type Form = (bool, SampleType);

#[derive(Clone, Copy)]
enum Asked {
    Stored,
    Unpacked,
    Kelvin,
}

fn joined_places(parts: &[Description]) -> Vec<u64> {
    parts.iter().fold(Vec::new(), |mut all, part| {
        let first = all.last().map_or(0, |last| last + 1);
        let own =
            part.places.clone().unwrap_or_else(|| (0..part.frame_count.unwrap_or(0)).collect());
        all.extend(own.into_iter().map(|place| first + place));
        all
    })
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
    files: Vec<PathBuf>,
    /// The first frame of each file.
    starts: Vec<u64>,
    /// How many files lie before the next that is opened.
    opened: usize,
    request: Request,
    /// What the parts give when they are asked, if they all give the same.
    unpacked: Option<Form>,
    in_kelvin: Result<Option<Form>, FormatError>,
    asked: Asked,
    current: Option<Box<dyn FrameReader>>,
    pool: Pool,
}

impl Series {
    fn open_part(&self, part: usize) -> Result<Box<dyn FrameReader>, FormatError> {
        let mut reader = open_file(&self.files[part], &self.request)?;
        match self.asked {
            Asked::Stored => {}
            Asked::Unpacked => reader.unpack(),
            Asked::Kelvin => reader.give_kelvin()?,
        }
        check_part(&self.files[part], reader.description(), &self.description)?;
        Ok(reader)
    }
}

impl FrameReader for Series {
    fn description(&self) -> &Description {
        &self.description
    }

    fn unpack(&mut self) {
        if let (Some(form), Asked::Stored) = (self.unpacked, self.asked) {
            ((self.description.kelvin, self.description.sample), self.asked) =
                (form, Asked::Unpacked);
        }
    }

    fn give_kelvin(&mut self) -> Result<(), FormatError> {
        self.unpack();
        if let Some(form) = self.in_kelvin.clone()? {
            ((self.description.kelvin, self.description.sample), self.asked) =
                (form, Asked::Kelvin);
        }
        Ok(())
    }

    fn seek(&mut self, frame: u64) -> Result<bool, FormatError> {
        let Some(part) = self.starts.iter().rposition(|&start| start <= frame) else {
            return Ok(false);
        };
        let within = frame - self.starts[part];
        let open = self.current.take().filter(|_| self.opened == part + 1);
        let is_used = open.is_some();
        let mut reader = open.map_or_else(|| self.open_part(part), Ok)?;
        if !reader.seek(within)? {
            if is_used {
                reader = self.open_part(part)?;
            }
            for _ in 0..within {
                reader.read(1, &mut Vec::new())?;
            }
        }
        (self.current, self.opened) = (Some(reader), part + 1);
        Ok(true)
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
                if self.opened == self.files.len() {
                    break;
                }
                self.current = Some(self.open_part(self.opened)?);
                self.opened += 1;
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
