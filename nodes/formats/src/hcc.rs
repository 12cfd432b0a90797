//! Telops HCC: for each frame two rows of header and 16-bit counts, all little-endian.
//!
//! The layout is that of the open readers fasthcc and librir. Only the mode NUC has met a real file.

use crate::calibration::{Calibration, Scale};
use crate::io::{Input, Packed};
use crate::ptw::field;
use crate::{
    ByteOrder, Description, FormatError, FrameReader, Request, SampleType, chosen, stamps,
};

pub(crate) const SIGNATURE: &[u8] = b"TC";

// Places in a frame's header.
const MAJOR_VERSION: usize = 3;
const OFFSET: usize = 12;
const EXPONENT: usize = 16;
const EXPOSURE: usize = 24;
const CALIBRATION: usize = 28;
const SIZE: usize = 32;
const RATE: usize = 44;
const SECONDS: usize = 100;
const SUBSECONDS: usize = 104;
const FILTER: usize = 128;
const FIELDS_END: usize = 132;

/// The modes of calibration whose counts are scaled: corrected, temperature, and radiances.
const SCALED: std::ops::RangeInclusive<u8> = 1..=4;
const RADIOMETRIC_TEMPERATURE: u8 = 2;
/// These counts are the camera's marks of bad and saturated pixels, in every mode.
const MARKS: (f64, f64) = (0xfff0 as f64, 0xffff as f64);

type Header = [u8; FIELDS_END];

fn long(header: &Header, at: usize) -> u32 {
    u32::from_le_bytes(field(header, at))
}

/// What one frame's header says.
struct Frame {
    place: u64,
    /// In microseconds.
    stamp: i64,
    filter: u8,
    mode: u8,
    /// The gain and the offset of its counts.
    line: (f64, f64),
    exposure: u32,
}

impl Frame {
    fn read(place: u64, header: &Header) -> Self {
        // The part of a second counts steps of 100 ns.
        let (seconds, part) = (long(header, SECONDS), long(header, SUBSECONDS));
        let gain = 2_f64.powi(header[EXPONENT].cast_signed().into());
        let (mode, offset) = (header[CALIBRATION], f32::from_le_bytes(field(header, OFFSET)));
        Self {
            place,
            stamp: 1_000_000 * i64::from(seconds) + (i64::from(part) + 5) / 10,
            filter: header[FILTER],
            mode,
            line: if SCALED.contains(&mode) { (gain, offset.into()) } else { (1.0, 0.0) },
            exposure: long(header, EXPOSURE),
        }
    }
}

/// Text may start with the same two letters; a version is not a letter.
pub(crate) fn is_hcc(head: &[u8]) -> bool {
    head.starts_with(SIGNATURE) && head.contains(&0)
}

pub(crate) fn open(
    mut input: Input,
    request: &Request,
) -> Result<Box<dyn FrameReader>, FormatError> {
    let (length, path) = (input.seekable_length("HCC")?, input.path.clone());
    let mut first = [0; FIELDS_END];
    input.read_exact_at(0, &mut first)?;
    let [width, height] =
        [SIZE, SIZE + 2].map(|at| u64::from(u16::from_le_bytes(field(&first, at))));
    let gap = 4 * width;
    if first[MAJOR_VERSION] < 10 || gap < FIELDS_END as u64 {
        let cause = "it is a Telops file older than version 10, or narrower than its header";
        return Err(FormatError::new(&path, cause, "export it as TIFF or as a MATLAB file"));
    }
    let mut description = Description::try_new(&path, "hcc", (height, width), SampleType::U16)?;
    let stride = gap + description.frame_bytes() as u64;
    let mut frames = Vec::new();
    for place in 0..length / stride {
        let mut header = [0; FIELDS_END];
        input.read_exact_at(place * stride, &mut header)?;
        if header.starts_with(SIGNATURE) && long(&header, SIZE) == long(&first, SIZE) {
            frames.push(Frame::read(place, &header));
        }
    }
    let stored = frames.last().map_or(0, |last| last.place + 1);
    let mut filters: Vec<u64> = frames.iter().map(|frame| frame.filter.into()).collect();
    filters.sort_unstable();
    filters.dedup();
    let what = "positions of a filter wheel";
    let filter = chosen::series(&path, what, &filters, request.dataset.as_deref())?;
    frames.retain(|frame| u64::from(frame.filter) == filters[filter]);

    description.frame_count = Some(frames.len() as u64);
    if stored * stride < length {
        description.cut(&path, frames.len() as u64, None)?;
    }
    let stated = |value: u32| Some(f64::from(value)).filter(|&value| value > 0.0);
    description.exposure = stated(frames[0].exposure).map(|steps| steps / 1e8);
    description.first_stamp = Some(frames[0].stamp);
    description.start_utc = description.first_stamp.filter(|_| long(&first, SECONDS) > 0);
    let period = stated(long(&first, RATE)).map(|millihertz| 1e3 / millihertz);
    let stamps: Vec<i64> = frames.iter().map(|frame| frame.stamp).collect();
    let (clock, doubt) = stamps::clock(&stamps, period.filter(|_| filters.len() == 1));
    description.clock = clock;
    description.warnings.extend(doubt.map(|doubt| format!("{}: {doubt}", path.display())));
    let places: Vec<u64> = frames.iter().map(|frame| frame.place).collect();
    match filters.len() {
        1 => description.keep_places(&path, places.clone()),
        _ => description.dataset = Some(filters[filter].to_string()),
    }

    let lines = Some(Scale::PerFrame(frames.iter().map(|frame| frame.line).collect()));
    let calibration = if frames.iter().all(|frame| frame.mode == RADIOMETRIC_TEMPERATURE) {
        let note = "this mode is untried on real files: compare a pixel with Telops' software";
        description.notes.push(note.into());
        Calibration { marks: vec![MARKS], packing: None, kelvin: lines }
    } else {
        Calibration { marks: vec![MARKS], packing: lines, kelvin: None }
    };
    let layout = Packed { offset: gap, gap, order: ByteOrder::Little };
    let all = Description { frame_count: Some(stored), ..description.clone() };
    let reader = layout.open(input, all)?;
    let is_all = places.len() as u64 == stored;
    Ok(calibration.offered(if is_all { reader } else { chosen::only(reader, places, description) }))
}
