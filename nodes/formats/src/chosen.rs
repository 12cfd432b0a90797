//! Some of a file's images: one channel's, one filter's, or those that are whole.

use std::path::Path;

use arrow_buffer::{Buffer, MutableBuffer};

use crate::{Description, FormatError, FrameReader};

/// The place among `names` of the series that is `wanted`, which must be named if there are several.
///
/// `what` they are is said in the plural.
pub(crate) fn series(
    path: &Path,
    what: &str,
    names: &[u64],
    wanted: Option<&str>,
) -> Result<usize, FormatError> {
    let number = |name: &str| name.trim_start_matches(|c: char| !c.is_ascii_digit()).parse().ok();
    let found = match wanted {
        None => (names.len() <= 1).then_some(0),
        Some(wanted) => names.iter().position(|&name| Some(name) == number(wanted)),
    };
    found.ok_or_else(|| {
        let listed: Vec<String> = names.iter().take(16).map(u64::to_string).collect();
        let cause = match names.len() {
            0 | 1 => format!("it does not hold several {what}"),
            count => format!("it holds {count} {what}, each a recording of its own"),
        };
        FormatError::new(path, cause, format!("name one as `dataset`: {}", listed.join(", ")))
    })
}

/// Gives only the images at the rising places `kept`, as the `description` has them.
pub(crate) fn only(
    reader: Box<dyn FrameReader>,
    kept: Vec<u64>,
    description: Description,
) -> Box<dyn FrameReader> {
    Box::new(Chosen { reader, description, kept, given: 0, next: 0 })
}

struct Chosen {
    reader: Box<dyn FrameReader>,
    description: Description,
    kept: Vec<u64>,
    /// How many of those have been passed.
    given: usize,
    next: u64,
}

impl FrameReader for Chosen {
    fn description(&self) -> &Description {
        &self.description
    }

    fn seek(&mut self, frame: u64) -> Result<bool, FormatError> {
        let Some(&image) = self.kept.get(frame as usize) else { return Ok(false) };
        let has_moved = self.reader.seek(image)?;
        if has_moved {
            (self.given, self.next) = (frame as usize, image);
        }
        Ok(has_moved)
    }

    fn read(
        &mut self,
        frames: usize,
        warnings: &mut Vec<String>,
    ) -> Result<Option<Buffer>, FormatError> {
        let (bytes, mut buffer) = (self.description.frame_bytes(), MutableBuffer::new(0));
        while buffer.len() / bytes < frames
            && self.given < self.kept.len()
            && let Some(image) = self.reader.read(1, warnings)?
        {
            if self.kept[self.given] == self.next {
                self.given += 1;
                buffer.extend_from_slice(image.as_slice());
            }
            self.next += 1;
        }
        Ok((!buffer.is_empty()).then(|| buffer.into()))
    }
}
