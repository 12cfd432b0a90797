//! The header of a `.npy` file, versions 1 to 3: a Python dictionary in text.

use std::io::Read;
use std::path::Path;

use crate::{ByteOrder, FormatError, SampleType};

/// A plain array's header takes some 100 bytes.
const MAX_HEADER_BYTES: u32 = 1 << 20;

pub(crate) struct Header {
    pub sample: SampleType,
    pub order: ByteOrder,
    pub fortran_order: bool,
    pub shape: Vec<u64>,
    /// Where the array starts.
    pub offset: u64,
}

impl Header {
    /// Reads exactly the header, so that a pipe is left at the first pixel.
    pub fn read(path: &Path, input: &mut dyn Read) -> Result<Self, FormatError> {
        let (text, offset) = read_text(path, input)?;
        let lacks =
            |key: &str| FormatError::damaged(path, format!("its header has no readable `{key}`"));
        let descr = value(&text, "descr").ok_or_else(|| lacks("descr"))?;
        let (sample, order) = pixel_type(descr).map_err(|content| {
            FormatError::new(
                path,
                format!("it holds {content}, not pixels"),
                "save integers, or floats of at most 64 bits",
            )
        })?;
        let fortran_order = match value(&text, "fortran_order") {
            Some(rest) if rest.starts_with("True") => true,
            Some(rest) if rest.starts_with("False") => false,
            _ => return Err(lacks("fortran_order")),
        };
        let shape = value(&text, "shape").and_then(tuple).ok_or_else(|| lacks("shape"))?;
        Ok(Self { sample, order, fortran_order, shape, offset })
    }
}

fn read_text(path: &Path, input: &mut dyn Read) -> Result<(String, u64), FormatError> {
    let mut fill = |bytes: &mut [u8]| {
        input.read_exact(bytes).map_err(|error| match error.kind() {
            std::io::ErrorKind::UnexpectedEof => {
                FormatError::damaged(path, "it is cut off within its header")
            }
            _ => FormatError::io(path, &error),
        })
    };
    let mut start = [0; 8];
    fill(&mut start)?;
    let length_bytes = match start[6] {
        1 => 2,
        2 | 3 => 4,
        version => {
            let cause = format!("it is of .npy version {version}, which is not known");
            return Err(FormatError::new(path, cause, "save it in version 1, 2 or 3"));
        }
    };
    let mut length = [0; 4];
    fill(&mut length[..length_bytes])?;
    let length = u32::from_le_bytes(length);
    if length > MAX_HEADER_BYTES {
        return Err(FormatError::damaged(path, format!("it claims a header of {length} bytes")));
    }
    let mut text = vec![0; length as usize];
    fill(&mut text)?;
    let offset = (start.len() + length_bytes + text.len()) as u64;
    Ok((String::from_utf8_lossy(&text).replace('"', "'"), offset))
}

/// The text from the value of `key` on.
fn value<'a>(dictionary: &'a str, key: &str) -> Option<&'a str> {
    let (_, rest) = dictionary.split_once(&format!("'{key}'"))?;
    Some(rest.trim_start().strip_prefix(':')?.trim_start())
}

fn tuple(text: &str) -> Option<Vec<u64>> {
    let (items, _) = text.strip_prefix('(')?.split_once(')')?;
    // Python 2 wrote long integers with an L.
    let items = items.trim_end().split_terminator(',');
    items.map(|item| item.trim().trim_end_matches('L').parse().ok()).collect()
}

/// The type that a code such as `'<u2'` names, or what the array holds instead.
fn pixel_type(descr: &str) -> Result<(SampleType, ByteOrder), String> {
    let Some((code, _)) = descr.strip_prefix('\'').and_then(|rest| rest.split_once('\'')) else {
        return Err("records with named fields".into());
    };
    let order = match code.chars().next() {
        Some('<') => ByteOrder::Little,
        Some('>') => ByteOrder::Big,
        _ => ByteOrder::NATIVE,
    };
    let mut letters = code.trim_start_matches(['<', '>', '|', '=']).chars();
    let sample = match (letters.next(), letters.as_str().parse()) {
        (Some('b'), Ok(1)) => Some(SampleType::U8),
        (Some('c'), _) => return Err("complex numbers".into()),
        (Some('O'), _) => return Err("Python objects".into()),
        (Some(kind), Ok(size)) => SampleType::of(kind, size),
        _ => None,
    };
    let other = || format!("values of type `{:.20}`", code.escape_debug().to_string());
    sample.map(|sample| (sample, order)).ok_or_else(other)
}
