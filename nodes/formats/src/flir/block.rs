//! One FFF block: a header, a directory, and records, each of which has its own byte order.

use std::io::Cursor;
use std::ops::Range;

use super::container::Container;
use super::radiometry::Record;
use crate::FormatError;

pub(crate) const SIGNATURE: &[u8] = b"FFF\0";

// Places in the header.
const VERSION: usize = 0x14;
const DIRECTORY: usize = 0x18;
const ENTRY_COUNT: usize = 0x1c;
const HEADER_BYTES: usize = 0x20;
const ENTRY_BYTES: usize = 32;
const MAX_ENTRIES: usize = 1024;

const IMAGE_RECORD: u16 = 1;
const IMAGE_HEADER_BYTES: u64 = 32;
/// A compressed image may claim a few bytes of padding that the file's last block lacks.
const MISSING_PADDING: u64 = 4;

const CAMERA_RECORD: u16 = 0x20;
const UTC_SECONDS: usize = 0x384;
const UTC_MILLISECONDS: usize = 0x388;
const FRAME_RATE: usize = 0x464;

/// Bytes whose order is known.
#[derive(Clone, Copy)]
pub(super) struct Fields<'a> {
    bytes: &'a [u8],
    big_endian: bool,
}

impl<'a> Fields<'a> {
    /// Image and camera records open with a 16-bit 2.
    fn of_record(bytes: &'a [u8]) -> Self {
        Self { bytes, big_endian: bytes.starts_with(&[0, 2]) }
    }

    fn little_endian<const SIZE: usize>(self, at: usize) -> Option<[u8; SIZE]> {
        let mut field = *self.bytes.get(at..)?.first_chunk::<SIZE>()?;
        if self.big_endian {
            field.reverse();
        }
        Some(field)
    }

    pub fn short(self, at: usize) -> Option<u16> {
        self.little_endian(at).map(u16::from_le_bytes)
    }

    pub fn long(self, at: usize) -> Option<u32> {
        self.little_endian(at).map(u32::from_le_bytes)
    }

    pub fn float(self, at: usize) -> Option<f64> {
        self.long(at).map(|bits| f32::from_bits(bits).into())
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Coding {
    Raw { big_endian: bool },
    Png { big_endian: bool },
    JpegLs,
}

/// What a block says, without its pixels. Places count from the container's start.
pub(super) struct Block {
    pub start: u64,
    pub end: u64,
    /// Rows and columns.
    pub shape: (u64, u64),
    pub pixels: Range<u64>,
    pub coding: Coding,
    /// In microseconds since 1970.
    pub utc: Option<i64>,
    pub frame_rate: Option<f64>,
    pub record: Option<Record>,
}

impl Block {
    /// The block at `start`, unless it is cut off or has no image.
    pub fn read(container: &mut Container, start: u64) -> Result<Option<Self>, FormatError> {
        let bytes = container.bytes(start, HEADER_BYTES)?;
        // The version is 100 or 101, which tells the order.
        let header = Fields { bytes: &bytes, big_endian: bytes.get(VERSION) == Some(&0) };
        let (Some(offset), Some(count)) = (header.long(DIRECTORY), header.long(ENTRY_COUNT)) else {
            return Ok(None);
        };
        let offset = start + u64::from(offset);
        let directory = container.bytes(offset, (count as usize).min(MAX_ENTRIES) * ENTRY_BYTES)?;
        let entry = |bytes| {
            let entry = Fields { bytes, ..header };
            let first = start + u64::from(entry.long(0x0c)?);
            Some((
                entry.short(0).filter(|&kind| kind != 0)?,
                first..first + u64::from(entry.long(0x10)?),
            ))
        };
        let records: Vec<(u16, Range<u64>)> =
            directory.chunks_exact(ENTRY_BYTES).filter_map(entry).collect();
        let end = records
            .iter()
            .map(|(_, span)| span.end)
            .fold(offset + directory.len() as u64, u64::max);
        let mut record = |wanted: u16, most: u64| {
            let span =
                records.iter().find(|(kind, _)| *kind == wanted).map_or(0..0, |it| it.1.clone());
            Ok::<_, FormatError>((
                container.bytes(span.start, most.min(span.end - span.start) as usize)?,
                span,
            ))
        };
        let (camera, _) = record(CAMERA_RECORD, FRAME_RATE as u64 + 2)?;
        let (image, span) = record(IMAGE_RECORD, IMAGE_HEADER_BYTES + 4)?;
        let (camera, fields) = (Fields::of_record(&camera), Fields::of_record(&image));
        let coding = match image.get(IMAGE_HEADER_BYTES as usize..) {
            Some(b"\x89PNG") => Coding::Png { big_endian: fields.big_endian },
            Some([0xff, 0xd8, 0xff, _]) => Coding::JpegLs,
            Some([_, _, ..]) => Coding::Raw { big_endian: fields.big_endian },
            _ => return Ok(None),
        };
        let slack = if matches!(coding, Coding::Raw { .. }) { 0 } else { MISSING_PADDING };
        if span.end - slack > container.length {
            return Ok(None);
        }
        let [height, width] = [4, 2].map(|at| fields.short(at).map_or(0, u64::from));
        let utc = camera
            .long(UTC_SECONDS)
            .filter(|&seconds| seconds > 0)
            .zip(camera.long(UTC_MILLISECONDS));
        Ok(Some(Self {
            start,
            end,
            shape: (height, width),
            pixels: span.start + IMAGE_HEADER_BYTES..span.end,
            coding,
            utc: utc.map(|(seconds, ms)| {
                1_000_000 * i64::from(seconds) + 1000 * i64::from(ms & 0xffff)
            }),
            frame_rate: camera.short(FRAME_RATE).filter(|&rate| rate > 0).map(f64::from),
            record: Record::read(camera),
        }))
    }

    /// The counts that `stored`, the bytes of [`Self::pixels`], hold.
    pub fn decode(&self, stored: &[u8]) -> Result<Vec<u16>, String> {
        let (height, width) = self.shape;
        let pixel_count = (height * width) as usize;
        let shorts = |bytes: &[u8], read: fn([u8; 2]) -> u16| -> Vec<u16> {
            bytes.as_chunks().0.iter().take(pixel_count).copied().map(read).collect()
        };
        let counts = match self.coding {
            Coding::Raw { big_endian: true } => shorts(stored, u16::from_be_bytes),
            Coding::Raw { big_endian: false } => shorts(stored, u16::from_le_bytes),
            Coding::JpegLs => {
                jpegls::decode(stored, width as u32, height as u32).map_err(|e| e.to_string())?.0
            }
            Coding::Png { big_endian } => {
                let mut png = png::Decoder::new(Cursor::new(stored))
                    .read_info()
                    .map_err(|e| e.to_string())?;
                let mut bytes = vec![
                    0;
                    png.output_buffer_size()
                        .filter(|&size| size == 2 * pixel_count)
                        .unwrap_or(0)
                ];
                png.next_frame(&mut bytes).map_err(|error| error.to_string())?;
                // PNG is big-endian, but FLIR writes its samples in the order of their record.
                shorts(&bytes, if big_endian { u16::from_be_bytes } else { u16::from_le_bytes })
            }
        };
        match counts.len() {
            count if count == pixel_count => Ok(counts),
            count => Err(format!("it has {count} of its {pixel_count} pixels")),
        }
    }
}
