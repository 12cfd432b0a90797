//! Text as editors and spreadsheets save it.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::{FormatError, workbook};

/// Room for the timestamps of ten million frames.
pub const MAX_TEXT_BYTES: u64 = 256 << 20;

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark, and otherwise Windows-1252.
pub fn decode(bytes: &[u8]) -> String {
    encoding_of(bytes).decode_with_bom_removal(bytes).0.into_owned()
}

pub(crate) fn encoding_of(bytes: &[u8]) -> &'static Encoding {
    Encoding::for_bom(bytes).map_or_else(|| guess(bytes), |(encoding, _)| encoding)
}

/// Reads and decodes a text file. Of a workbook it gives the first sheet, separated by tabs.
pub fn read(path: &Path) -> Result<String, FormatError> {
    read_at_most(path, MAX_TEXT_BYTES)
}

/// The same for a kind of file that is never longer than `limit`, a whole number of MiB.
pub fn read_at_most(path: &Path, limit: u64) -> Result<String, FormatError> {
    let too_long = || {
        let cause = format!("it is over {} MiB, which is too long for such a file", limit >> 20);
        FormatError::new(path, cause, "check that it is the right file")
    };
    let failed = |error| FormatError::io(path, &error);
    let file = File::open(path).map_err(failed)?;
    if file.metadata().is_ok_and(|about| about.len() > limit) {
        return Err(too_long());
    }
    // A pipe states no length.
    let (mut bytes, mut file) = (Vec::new(), file.take(limit));
    file.read_to_end(&mut bytes).map_err(failed)?;
    if file.into_inner().read(&mut [0]).map_err(failed)? > 0 {
        return Err(too_long());
    }
    if !bytes.starts_with(workbook::SIGNATURE) {
        return Ok(decode(&bytes));
    }
    let sheet = workbook::first_sheet(&bytes, limit).map_err(|error| {
        let cause = format!("it is neither text nor a readable workbook ({error})");
        FormatError::new(path, cause, "save it as .xlsx or CSV")
    })?;
    sheet.ok_or_else(too_long)
}

fn guess(bytes: &[u8]) -> &'static Encoding {
    // In UTF-16, every second byte of Latin text is zero.
    let (pairs, _) = bytes[..bytes.len().min(512)].as_chunks::<2>();
    let mostly_zero = |k: usize| 2 * pairs.iter().filter(|pair| pair[k] == 0).count() > pairs.len();
    match (mostly_zero(0), mostly_zero(1)) {
        (false, true) => UTF_16LE,
        (true, false) => UTF_16BE,
        _ if str::from_utf8(bytes).is_ok() => UTF_8,
        _ => WINDOWS_1252,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_gives_the_same_text() {
        let text = "pixel: 30 µm ± 1% – €";
        for marked in [text.to_owned(), format!("\u{feff}{text}")] {
            let little: Vec<u8> = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
            let big: Vec<u8> = marked.encode_utf16().flat_map(u16::to_be_bytes).collect();
            for bytes in [marked.as_bytes(), &little, &big] {
                assert_eq!(decode(bytes), text);
            }
        }
        assert_eq!(decode(b"pixel: 30 \xb5m \xb1 1% \x96 \x80"), text);
    }
}
