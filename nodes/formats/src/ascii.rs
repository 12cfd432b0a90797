//! Frames as text: one or many to a file, with any header, separator and decimal mark.

mod dialect;
mod grid;
mod header;
mod lines;
mod survey;

use std::io::{Cursor, Read, Seek};
use std::path::PathBuf;

use arrow_buffer::Buffer;
use encoding_rs::UTF_8;

use self::dialect::Dialect;
use self::grid::Grid;
use self::lines::Lines;
use self::survey::Survey;
use crate::calibration::{Calibration, Scale};
use crate::io::Input;
use crate::{Description, FormatError, FrameReader, SampleType, stamps, text, workbook};

/// The first row of pixels must lie within this much, from which the dialect is told.
const SAMPLE_BYTES: usize = 1 << 18;

/// Opens text or a workbook. It gives `None` for a file that has no rows of numbers.
pub(crate) fn open(mut input: Input) -> Result<Option<Box<dyn FrameReader>>, FormatError> {
    if input.length.is_none() {
        return Ok(None);
    }
    let mut head = vec![0; SAMPLE_BYTES];
    let count = input.read_at(0, &mut head)?;
    let encoding = text::encoding_of(&head[..count], count < SAMPLE_BYTES);
    let path = input.path.clone();
    let sheet = match input.starts_with(workbook::SIGNATURE) {
        true => text::read(&path).ok().as_deref().and_then(sheet_of_pixels),
        false => None,
    };
    if sheet.is_none() && !text::is_text(&encoding.decode(&head[..count]).0) {
        return Ok(None);
    }
    let failed = |error| FormatError::io(&path, &error);
    let from_the_top = || {
        let source: Box<dyn Read + Send> = match &sheet {
            Some(sheet) => Box::new(Cursor::new(sheet.clone())),
            None => Box::new(input.file.try_clone().and_then(|mut it| it.rewind().map(|()| it))?),
        };
        Ok(Lines::new(source, if sheet.is_some() { UTF_8 } else { encoding }))
    };

    let (mut lines, mut sample, mut bytes) = (from_the_top().map_err(failed)?, Vec::new(), 0);
    while let (..SAMPLE_BYTES, Some(line)) = (bytes, lines.next().map_err(failed)?) {
        bytes += line.len() + 1;
        sample.push(line.to_owned());
    }
    let Some((dialect, mark_doubt)) = Dialect::of(&sample) else { return Ok(None) };
    let Some(mut grid) = Grid::of(&sample, dialect) else { return Ok(None) };
    let take = |grid| Survey::take(&path, from_the_top().map_err(failed)?, grid);
    let mut survey = take(grid);
    // Rows of empty cells that do not cut it into equal frames are rows of a frame.
    if !survey.as_ref().is_ok_and(|own| !own.has_stray_line && !own.cut_off) {
        let other = Grid { has_empty_rows: true, ..grid };
        if let Some(better) = take(other).ok().filter(|own| !own.has_stray_line && !own.cut_off) {
            (grid, survey) = (other, Ok(better));
        }
    }
    let Survey { header, height, frames, cut_off, mut stamps, doubts, .. } = survey?;

    let shape = (height, grid.width() as u64);
    let mut description = Description::try_new(&path, "text", shape, SampleType::F64)?;
    description.frame_count = Some(frames);
    if cut_off || frames == 0 {
        description.cut(&path, frames, None)?;
    }
    stamps.truncate(if (stamps.len() as u64) < frames { 0 } else { frames as usize });
    description.first_stamp = stamps.first().copied();
    let (clock, clock_doubt) = stamps::clock(&stamps, header.frame_rate.map(f64::recip));
    description.clock = clock;
    let doubts = doubts.into_iter().chain(mark_doubt).chain(clock_doubt);
    description.warnings.extend(doubts.map(|doubt| format!("{}: {doubt}", path.display())));
    // A lock-in's amplitude is a difference, whatever its unit.
    let kelvin =
        header.unit.as_deref().filter(|_| header.frequency.is_none()).and_then(Scale::of_unit);
    (description.unit, description.frequency) = (header.unit, header.frequency);
    let lines = from_the_top().map_err(failed)?;
    let reader = Box::new(Text { path, description, lines, grid, left: frames });
    Ok(Some(Calibration { kelvin, ..Calibration::default() }.offered(reader)))
}

/// The first of a workbook's sheets that is mostly numbers, and so no page of notes.
fn sheet_of_pixels(workbook: &str) -> Option<String> {
    let is_numbers =
        |sheet: &&str| 2 * sheet.bytes().filter(u8::is_ascii_digit).count() > sheet.len();
    let sheets = || text::sheets(workbook).map(|(_, sheet)| sheet);
    sheets().find(is_numbers).or(sheets().next()).map(Into::into)
}

struct Text {
    path: PathBuf,
    description: Description,
    lines: Lines,
    grid: Grid,
    left: u64,
}

impl FrameReader for Text {
    fn description(&self) -> &Description {
        &self.description
    }

    fn read(&mut self, frames: usize, _: &mut Vec<String>) -> Result<Option<Buffer>, FormatError> {
        let frames = self.left.min(frames as u64);
        self.left -= frames;
        let wanted = frames as usize * self.description.height * self.description.width;
        let (mut pixels, mut values) = (Vec::with_capacity(wanted), Vec::new());
        while pixels.len() < wanted {
            let text = self.lines.next().map_err(|error| FormatError::io(&self.path, &error))?;
            let text = text
                .ok_or_else(|| FormatError::damaged(&self.path, "it shrank while it was read"))?;
            let line = self.grid.read(text, &mut values);
            pixels.extend_from_slice(self.grid.pixels(&line, &values).unwrap_or_default());
        }
        Ok((frames > 0).then(|| Buffer::from_vec(pixels)))
    }
}
