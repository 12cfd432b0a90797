//! FLIR's SFMOV: lines of tags, a line `DATA`, and then the frames.

use crate::io::{Input, Packed};
use crate::{ByteOrder, Description, FormatError, FrameReader, SampleType};

pub(crate) const SIGNATURE: &[u8] = b"HdSize";
const MAX_HEADER_BYTES: usize = 1 << 20;

pub(crate) fn open(mut input: Input) -> Result<Box<dyn FrameReader>, FormatError> {
    input.seekable_length("SFMOV")?;
    let mut bytes = vec![0; MAX_HEADER_BYTES];
    let count = input.read_at(0, &mut bytes)?;
    let path = input.path.clone();
    let lines = || bytes[..count].split_inclusive(|&byte| byte == b'\n');
    let last = lines().position(|line| line.trim_ascii().eq_ignore_ascii_case(b"DATA"));
    let last = last.ok_or_else(|| FormatError::damaged(&path, "its header has no end"))?;
    let offset = lines().take(last + 1).map(<[u8]>::len).sum::<usize>();
    let header = crate::text::decode(&bytes[..offset]).to_lowercase();

    let tag = |name: &str| {
        let value = |line| {
            str::strip_prefix(line, &name.to_lowercase())
                .and_then(|rest| rest.strip_prefix([' ', '\t']))
        };
        let missing = || FormatError::damaged(&path, format!("its header has no `{name}`"));
        header.lines().find_map(value).map(str::trim).ok_or_else(missing)
    };
    let unknown = |name: &str| {
        FormatError::new(
            &path,
            format!("its `{name}` is not one that is read"),
            "export it as .npy or 16-bit TIFF",
        )
    };
    let number = |name| tag(name)?.parse::<u64>().map_err(|_| unknown(name));
    let sample = match tag("DaType")? {
        "int16" | "uint16" => SampleType::U16,
        "flt32" => SampleType::F32,
        "flt64" => SampleType::F64,
        _ => return Err(unknown("DaType")),
    };
    let order = match tag("BytOrd")? {
        "lh" => ByteOrder::Little,
        "hl" => ByteOrder::Big,
        _ => return Err(unknown("BytOrd")),
    };
    if tag("Multi").is_ok_and(|layout| layout != "noheaders") {
        return Err(unknown("Multi"));
    }
    let shape = (number("yPixls")?, number("xPixls")?);
    let mut description = Description::try_new(&path, "sfmov", shape, sample)?;
    description.frame_count = Some(number("NumDPs")?.max(1));
    Packed { offset: offset as u64, gap: 0, order }.open(input, description)
}
