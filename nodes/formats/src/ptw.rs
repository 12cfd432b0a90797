//! Cedip's PTW: a main header, then for each frame a header and 16-bit counts, all little-endian.

use crate::io::{Input, Packed};
use crate::{ByteOrder, Description, FormatError, FrameReader, SampleType, stamps};

pub(crate) const SIGNATURE: &[u8] = b"CED";

// Places in the main header.
const MAIN_HEADER_SIZE: usize = 11;
const FRAME_HEADER_SIZE: usize = 15;
const FRAME_WORDS: usize = 23;
const FRAME_COUNT: usize = 27;
const WIDTH: usize = 377;
const HEIGHT: usize = 379;
const PERIOD: usize = 403;
const EXPOSURE: usize = 407;
const MAIN_FIELDS_END: usize = 411;

// Places in a frame's header.
const TIME_OF_DAY: usize = 80;
const MILLISECONDS: usize = 160;
const MICROSECONDS: usize = 161;
const FRAME_FIELDS_END: usize = 163;

const MICROSECONDS_IN_A_DAY: i64 = 86_400_000_000;

pub(crate) fn open(mut input: Input) -> Result<Box<dyn FrameReader>, FormatError> {
    let length = input.seekable_length("PTW")?;
    let mut main = [0; MAIN_FIELDS_END];
    input.read_exact_at(0, &mut main)?;
    let short = |at| u64::from(u16::from_le_bytes(field(&main, at)));
    let long = |at| u64::from(u32::from_le_bytes(field(&main, at)));
    // Through its shortest decimal, a 32-bit 0.01 becomes 0.01 and not 0.00999999978.
    let seconds = |at| {
        let value: f64 = f32::from_le_bytes(field(&main, at)).to_string().parse().ok()?;
        (1e-9..1e6).contains(&value).then_some(value)
    };

    let path = input.path.clone();
    let (height, width, claimed) = (short(HEIGHT), short(WIDTH), long(FRAME_COUNT));
    let mut description = Description::try_new(&path, "ptw", (height, width), SampleType::U16)?;
    if long(FRAME_WORDS) != height * width || long(MAIN_HEADER_SIZE) < MAIN_FIELDS_END as u64 {
        return Err(FormatError::damaged(&path, "the sizes in its header contradict each other"));
    }
    if claimed == 0 {
        return Err(FormatError::new(&path, "it holds no frames", "record or export it again"));
    }
    description.frame_count = Some(claimed);
    description.exposure = seconds(EXPOSURE);

    let (first, gap) = (long(MAIN_HEADER_SIZE), long(FRAME_HEADER_SIZE));
    let layout = Packed { offset: first + gap, gap, order: ByteOrder::Little };
    let frames = layout.whole_frames(length, &description).min(claimed);
    let stride = gap + description.frame_bytes() as u64;
    let stamped = if gap >= FRAME_FIELDS_END as u64 { frames } else { 0 };
    let stamps = read_stamps(&mut input, (0..stamped).map(|k| first + k * stride))?;
    let (clock, doubt) = stamps::clock(&stamps, seconds(PERIOD));
    (description.clock, description.first_stamp) = (clock, stamps.first().copied());
    description.warnings.extend(doubt.map(|doubt| format!("{}: {doubt}", path.display())));
    layout.open(input, description)
}

/// The microseconds since the first frame's midnight, on the recording computer's own clock.
fn read_stamps(
    input: &mut Input,
    headers: impl Iterator<Item = u64>,
) -> Result<Vec<i64>, FormatError> {
    let mut stamps: Vec<i64> = Vec::new();
    let mut midnight = 0;
    for offset in headers {
        let mut header = [0; FRAME_FIELDS_END];
        input.read_exact_at(offset, &mut header)?;
        let [minute, hour, hundredths, second] = field(&header, TIME_OF_DAY).map(i64::from);
        let milliseconds = 10 * hundredths + i64::from(header[MILLISECONDS]);
        let microseconds = i64::from(u16::from_le_bytes(field(&header, MICROSECONDS)));
        let time = 1000 * (1000 * (60 * (60 * hour + minute) + second) + milliseconds)
            + if microseconds < 1000 { microseconds } else { 0 };
        if stamps.last().is_some_and(|last| last - (midnight + time) > MICROSECONDS_IN_A_DAY / 2) {
            midnight += MICROSECONDS_IN_A_DAY;
        }
        stamps.push(midnight + time);
    }
    Ok(stamps)
}

pub(crate) fn field<const SIZE: usize>(header: &[u8], at: usize) -> [u8; SIZE] {
    std::array::from_fn(|k| header[at + k])
}
