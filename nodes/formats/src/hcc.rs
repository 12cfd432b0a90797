//! Telops HCC: for each frame two rows of header and 16-bit counts, all little-endian.
//!
//! The layout is that of the open readers fasthcc and librir. It has not met a real file.

use crate::io::{Input, Packed};
use crate::kelvin::{self, Scale};
use crate::ptw::field;
use crate::{ByteOrder, Description, FormatError, FrameReader, SampleType, stamps};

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
const FIELDS_END: usize = 108;

const RADIOMETRIC_TEMPERATURE: u8 = 2;
/// Counts above this are taken for the camera's marks of bad and saturated pixels.
const HIGHEST_COUNT: u16 = 0xfff0;

/// Text may start with the same two letters; a version is not a letter.
pub(crate) fn is_hcc(head: &[u8]) -> bool {
    head.starts_with(SIGNATURE) && head.contains(&0)
}

pub(crate) fn open(mut input: Input) -> Result<Box<dyn FrameReader>, FormatError> {
    let (length, path) = (input.seekable_length("HCC")?, input.path.clone());
    let mut first = [0; FIELDS_END];
    input.read_exact_at(0, &mut first)?;
    let long = |header: &[u8], at| u32::from_le_bytes(field(header, at));
    let [width, height] =
        [SIZE, SIZE + 2].map(|at| u64::from(u16::from_le_bytes(field(&first, at))));
    let gap = 4 * width;
    if first[MAJOR_VERSION] < 10 || gap < FIELDS_END as u64 {
        let cause = "it is a Telops file older than version 10, or narrower than its header";
        return Err(FormatError::new(&path, cause, "export it as TIFF or as a MATLAB file"));
    }
    let mut description = Description::try_new(&path, "hcc", (height, width), SampleType::U16)?;
    let stride = gap + description.frame_bytes() as u64;
    let (mut stamps, mut lines) = (Vec::new(), Vec::new());
    for frame in 0..length / stride {
        let mut header = [0; FIELDS_END];
        input.read_exact_at(frame * stride, &mut header)?;
        if !header.starts_with(SIGNATURE) || long(&header, SIZE) != long(&first, SIZE) {
            break;
        }
        // The part of a second counts steps of 100 ns.
        let (seconds, part) = (long(&header, SECONDS), long(&header, SUBSECONDS));
        stamps.push(1_000_000 * i64::from(seconds) + (i64::from(part) + 5) / 10);
        if header[CALIBRATION] == RADIOMETRIC_TEMPERATURE {
            let gain = 2_f32.powi(header[EXPONENT].cast_signed().into());
            lines.push((gain, f32::from_le_bytes(field(&header, OFFSET))));
        }
    }
    let frames = stamps.len() as u64;
    description.frame_count = Some(frames);
    if frames * stride < length {
        description.cut(&path, frames, None)?;
    }
    let stated = |at| Some(f64::from(long(&first, at))).filter(|&value| value > 0.0);
    description.exposure = stated(EXPOSURE).map(|steps| steps / 1e8);
    description.first_stamp = stamps.first().copied();
    description.start_utc = description.first_stamp.filter(|_| stated(SECONDS).is_some());
    let (clock, doubt) = stamps::clock(&stamps, stated(RATE).map(|millihertz| 1e3 / millihertz));
    description.clock = clock;
    description.warnings.extend(doubt.map(|doubt| format!("{}: {doubt}", path.display())));
    description
        .notes
        .push("this reader is untried on real files: compare a pixel with Telops' software".into());
    let scale = (lines.len() == stamps.len()).then_some(Scale::PerFrame(lines, HIGHEST_COUNT));
    let reader = Packed { offset: gap, gap, order: ByteOrder::Little }.open(input, description)?;
    Ok(kelvin::offered(reader, scale))
}
