//! InfraTec's IRB: a directory of blocks, of which each image has a header, a table of temperatures,
//! the camera's state, and its counts. All is little-endian.
//!
//! The layout is that which the open reader jonathanschilling/irb documents.

use arrow_buffer::{Buffer, MutableBuffer};

use crate::io::Input;
use crate::ptw::field;
use crate::{Description, FormatError, FrameReader, SampleType};

pub(crate) const SIGNATURE: &[u8] = b"\xffIRB\0";

// Places in the file's header.
const DIRECTORY: usize = 25;
const BLOCK_COUNT: usize = 29;
const HEADER_BYTES: usize = 33;
const ENTRY_BYTES: usize = 32;
const IMAGE_BLOCK: u32 = 1;

// Places in an image.
const COMPRESSION: usize = 2;
const TABLE: usize = 60;
const TABLE_ENTRIES: usize = 256;
const COUNTS: usize = 1728;
/// The low bytes come first, and then pairs of a length and the high byte of so many pixels.
const HIGH_BYTES_IN_RUNS: u16 = 1;

const EXPORT: &str = "export it from IRBIS as ASCII, into one folder";

pub(crate) fn open(mut input: Input) -> Result<Box<dyn FrameReader>, FormatError> {
    let (length, path) = (input.seekable_length("IRB")?, input.path.clone());
    let long = |bytes: &[u8], at| u32::from_le_bytes(field(bytes, at));
    let mut header = [0; HEADER_BYTES];
    input.read_exact_at(0, &mut header)?;
    let size = u64::from(long(&header, BLOCK_COUNT)) * ENTRY_BYTES as u64;
    let mut directory = vec![0; size.min(length) as usize];
    input.read_exact_at(long(&header, DIRECTORY).into(), &mut directory)?;
    let span = |entry: &[u8]| (u64::from(long(entry, 12)), u64::from(long(entry, 16)));
    let entries = || directory.chunks_exact(ENTRY_BYTES);
    let mut images: Vec<_> =
        entries().filter(|entry| long(entry, 0) == IMAGE_BLOCK).map(span).collect();
    let claimed = images.len() as u64;
    images.truncate(images.iter().take_while(|(start, size)| start + size <= length).count());
    let no_image =
        || FormatError::new(&path, "it is an InfraTec IRB without a whole image", EXPORT);
    let (start, size) = *images.first().ok_or_else(no_image)?;

    let end = entries().map(span).map(|(start, size)| start + size).max().unwrap_or(0);
    if length.saturating_sub(end) > size / 4 {
        let cause = "it is an InfraTec IRB whose further frames lie outside its directory";
        return Err(FormatError::new(&path, cause, EXPORT));
    }
    let mut first = [0; 8];
    input.read_exact_at(start, &mut first)?;
    let mut description = Description::try_new(&path, "irb", shape(&first), SampleType::U16)?;
    description.frame_count = Some(claimed);
    if (images.len() as u64) < claimed {
        description.cut(&path, images.len() as u64, Some(claimed))?;
    }
    if claimed > 1 {
        let note = "sequences are untried on real files: compare a pixel with IRBIS";
        description.notes.push(note.into());
    }
    Ok(Box::new(Irb { input, description, images, next: 0 }))
}

fn short(bytes: &[u8], at: usize) -> u16 {
    u16::from_le_bytes(field(bytes, at))
}

fn shape(image: &[u8]) -> (u64, u64) {
    (short(image, 6).into(), short(image, 4).into())
}

struct Irb {
    input: Input,
    description: Description,
    /// Where each starts, and its size.
    images: Vec<(u64, u64)>,
    next: usize,
}

impl Irb {
    fn counts(&self, image: &[u8]) -> Result<Vec<u16>, FormatError> {
        let Description { height, width, .. } = self.description;
        let (path, pixels) = (&self.input.path, height * width);
        let damaged = || FormatError::damaged(path, "an image has not the size of the first");
        let stored = image.get(COUNTS..).filter(|_| shape(image) == (height as u64, width as u64));
        let stored = stored.ok_or_else(damaged)?;
        let counts: Vec<u16> = match (short(image, 0), short(image, COMPRESSION)) {
            (2, 0) => stored.as_chunks().0.iter().copied().map(u16::from_le_bytes).collect(),
            (2, HIGH_BYTES_IN_RUNS) => {
                let (low, runs) = stored.split_at_checked(pixels).ok_or_else(damaged)?;
                let high = runs.as_chunks().0.iter();
                let high = high.flat_map(|&[run, byte]| std::iter::repeat_n(byte, run.into()));
                low.iter().zip(high).map(|(&low, high)| u16::from_le_bytes([low, high])).collect()
            }
            _ => {
                let cause =
                    "it is an InfraTec IRB whose pixels are packed in a way that is not read";
                return Err(FormatError::new(path, cause, EXPORT));
            }
        };
        counts.get(..pixels).map(<[u16]>::to_vec).ok_or_else(damaged)
    }
}

/// A count's high byte picks an entry of the image's table, and its low byte lies between two.
fn kelvin(image: &[u8], count: u16) -> f32 {
    let entry = |number: usize| f32::from_le_bytes(field(image, TABLE + 4 * number));
    let (number, share) = (usize::from(count >> 8), f32::from(count & 0xff) / 256.0);
    if number + 1 == TABLE_ENTRIES {
        return f32::NAN;
    }
    let (low, high) = (entry(number), entry(number + 1));
    if 0.0 < low && low <= high { low + share * (high - low) } else { f32::NAN }
}

impl FrameReader for Irb {
    fn description(&self) -> &Description {
        &self.description
    }

    fn give_kelvin(&mut self) -> Result<(), FormatError> {
        (self.description.kelvin, self.description.sample) = (true, SampleType::F32);
        Ok(())
    }

    fn seek(&mut self, frame: u64) -> Result<bool, FormatError> {
        self.next = frame as usize;
        Ok(true)
    }

    fn read(&mut self, frames: usize, _: &mut Vec<String>) -> Result<Option<Buffer>, FormatError> {
        let mut buffer = MutableBuffer::new(0);
        for _ in 0..frames {
            let Some(&(start, size)) = self.images.get(self.next) else { break };
            self.next += 1;
            let mut image = vec![0; size as usize];
            self.input.read_exact_at(start, &mut image)?;
            let counts = self.counts(&image)?;
            match self.description.kelvin {
                true => buffer.extend(counts.into_iter().map(|count| kelvin(&image, count))),
                false => buffer.extend_from_slice(&counts),
            }
        }
        Ok((!buffer.is_empty()).then(|| buffer.into()))
    }
}
