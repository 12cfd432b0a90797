//! Directories that the TIFF library refuses, as it takes them.
//!
//! It needs tag 262, which some cameras leave out, and it reads no pixels of 9 to 15 bits. Copies of
//! the directories that suit it are put behind the file's end, without touching the file. Packed
//! pixels pass for rows of bytes there, and are unpacked afterwards.

use std::fs::File;
use std::io::{self, BufReader, Cursor, Read, Seek, SeekFrom};
use std::sync::Arc;

use arrow_buffer::Buffer;

use crate::{Description, FormatError, FrameReader, SampleType};

const WIDTH: u16 = 256;
const BITS: u16 = 258;
const INTERPRETATION: u16 = 262;
const TILE_WIDTH: u16 = 322;
const LONG: u16 = 4;
/// Room for a million directories, which also ends a chain that is a ring.
const MOST_BYTES: usize = 256 << 20;

/// What is put in place of a classic TIFF's own directories.
#[derive(Default, Clone)]
pub(super) struct Mending {
    header: Vec<u8>,
    directories: Arc<[u8]>,
    /// The bits of a packed pixel, and the pixels in a row.
    pub packed: Option<(u32, u32)>,
}

impl Mending {
    /// Nothing, unless the first directory needs it.
    pub fn of(file: &File, length: u64) -> Self {
        let mut file = BufReader::new(file);
        let mut read = |at: u32, count: usize| {
            let mut bytes = vec![0; count];
            file.seek(SeekFrom::Start(at.into())).and_then(|_| file.read_exact(&mut bytes)).ok()?;
            Some(bytes)
        };
        let mut mend = || {
            let header = read(0, 8).filter(|header| header.contains(&b'*'))?;
            let order = Order { is_big: header[0] == b'M' };
            let (end, mut next) = (u32::try_from(length).ok()?, order.number(&header[4..]));
            let (mut all, mut packed, mut seen) =
                (Vec::new(), None, std::collections::HashSet::new());
            while next != 0 && all.len() < MOST_BYTES && seen.insert(next) {
                let count = read(next, 2).map(|count| order.number(&count) as usize);
                let Some(stored) =
                    count.and_then(|count| read(next.checked_add(2)?, 12 * count + 4))
                else {
                    break;
                };
                let (entries, link) = stored.as_chunks();
                let mut entries: Vec<[u8; 12]> = entries.into();
                packed = packed.or(order.as_bytes(&mut entries));
                if order.value(&entries, INTERPRETATION).is_none() {
                    entries.push(order.entry(INTERPRETATION, 1));
                } else if packed.is_none() && all.is_empty() {
                    return None;
                }
                next = order.number(link);
                all.extend(order.bytes::<2>(entries.len() as u32));
                all.extend(entries.as_flattened());
                let following = end.checked_add(all.len() as u32 + 4)?;
                all.extend(order.bytes::<4>(if next == 0 { 0 } else { following }));
            }
            let header = [&header[..4], &order.bytes::<4>(end)].concat();
            (!all.is_empty()).then(|| Self { header, directories: all.into(), packed })
        };
        mend().unwrap_or_default()
    }

    /// The `file` of this `length` as the library is to see it.
    pub fn applied(&self, file: File, length: u64) -> Mended {
        Mended { file, length, mending: self.clone(), position: 0 }
    }
}

#[derive(Clone, Copy)]
struct Order {
    is_big: bool,
}

impl Order {
    fn number(self, bytes: &[u8]) -> u32 {
        let push = |number: u32, byte: &u8| number << 8 | u32::from(*byte);
        if self.is_big { bytes.iter().fold(0, push) } else { bytes.iter().rev().fold(0, push) }
    }

    fn bytes<const SIZE: usize>(self, number: u32) -> [u8; SIZE] {
        std::array::from_fn(|k| number.to_le_bytes()[if self.is_big { SIZE - 1 - k } else { k }])
    }

    fn entry(self, tag: u16, value: u32) -> [u8; 12] {
        let [tag, kind] = [tag, LONG].map(|short| self.bytes::<2>(short.into()));
        let parts = [&tag[..], &kind, &self.bytes::<4>(1), &self.bytes::<4>(value)].concat();
        std::array::from_fn(|k| parts[k])
    }

    /// The place and the value of a tag that has one number.
    fn value(self, entries: &[[u8; 12]], tag: u16) -> Option<(usize, u32)> {
        let place = entries.iter().position(|entry| self.number(&entry[..2]) == u32::from(tag))?;
        let entry = &entries[place];
        let size = if self.number(&entry[2..4]) == u32::from(LONG) { 4 } else { 2 };
        (self.number(&entry[4..8]) == 1).then(|| (place, self.number(&entry[8..8 + size])))
    }

    /// Makes packed pixels pass for bytes, and gives their bits and the image's true width.
    fn as_bytes(self, entries: &mut [[u8; 12]]) -> Option<(u32, u32)> {
        let (place, bits) = self.value(entries, BITS).filter(|(_, bits)| (9..16).contains(bits))?;
        let (_, width) = self.value(entries, WIDTH)?;
        entries[place] = self.entry(BITS, 8);
        for tag in [WIDTH, TILE_WIDTH] {
            if let Some((place, pixels)) = self.value(entries, tag) {
                entries[place] = self.entry(tag, pixels.checked_mul(bits)?.div_ceil(8));
            }
        }
        Some((bits, width))
    }
}

pub(super) struct Mended {
    file: File,
    length: u64,
    mending: Mending,
    position: u64,
}

impl Read for Mended {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let Mending { header, directories, .. } = &self.mending;
        let mut from = |part: &[u8], at: u64| {
            let mut part = Cursor::new(part);
            part.set_position(at);
            part.read(bytes)
        };
        let count = match self.position {
            at if at < header.len() as u64 => from(header, at)?,
            at if at >= self.length => from(directories, at - self.length)?,
            at => {
                self.file.seek(SeekFrom::Start(at))?;
                (&self.file).take(self.length - at).read(bytes)?
            }
        };
        self.position += count as u64;
        Ok(count)
    }
}

impl Seek for Mended {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let end = self.length + self.mending.directories.len() as u64;
        self.position = match to {
            SeekFrom::Start(at) => at,
            SeekFrom::Current(step) => self.position.saturating_add_signed(step),
            SeekFrom::End(step) => end.saturating_add_signed(step),
        };
        Ok(self.position)
    }
}

/// Pixels of `bits` each, the highest bit first, from rows of bytes.
pub(super) struct Unpacked {
    rows: Box<dyn FrameReader>,
    description: Description,
    bits: usize,
}

impl Unpacked {
    pub fn new(rows: Box<dyn FrameReader>, (bits, width): (u32, u32)) -> Self {
        let (bits, bytes) = (bits as usize, rows.description());
        let width = (width as usize).clamp(1, (8 * bytes.width / bits).max(1));
        let description = Description { width, sample: SampleType::U16, ..bytes.clone() };
        Self { rows, description, bits }
    }
}

impl FrameReader for Unpacked {
    fn description(&self) -> &Description {
        &self.description
    }

    fn seek(&mut self, frame: u64) -> Result<bool, FormatError> {
        self.rows.seek(frame)
    }

    fn read(
        &mut self,
        frames: usize,
        warnings: &mut Vec<String>,
    ) -> Result<Option<Buffer>, FormatError> {
        let Some(bytes) = self.rows.read(frames, warnings)? else { return Ok(None) };
        let (bits, stored) = (self.bits, self.rows.description());
        let pixel = |row: &[u8], first: usize| {
            let byte = |k: usize| row.get(first / 8 + k).copied().unwrap_or(0);
            (u32::from_be_bytes([0, 1, 2, 3].map(byte)) << (first % 8) >> (32 - bits)) as u16
        };
        let rows = bytes.chunks(stored.width * stored.sample.size());
        let columns = 0..self.description.width;
        let pixels = rows.flat_map(|row| columns.clone().map(move |col| pixel(row, col * bits)));
        Ok(Some(Buffer::from_vec(pixels.collect())))
    }
}
