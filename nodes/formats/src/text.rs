//! Text as editors and spreadsheets save it.

use std::io::Read;
use std::path::Path;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::Encoding;

use crate::{FormatError, workbook};

/// Room for the timestamps of ten million frames.
pub const MAX_TEXT_BYTES: u64 = 256 << 20;

/// The detector is slow once it has met a byte beyond ASCII, and sees this much from there on.
const DETECTED_BYTES: usize = 4096;
/// A zero within this much shows that a file is no text.
const OPENING_BYTES: usize = 512;

/// What to say of a file for which [`is_text`] does not hold.
pub const NOT_TEXT: &str = "it is not text, or it is UTF-16 without a byte-order mark";

/// Decodes text. A byte-order mark overrides what is detected.
pub fn decode(bytes: &[u8]) -> String {
    encoding_of(bytes, true).decode(bytes).0.into_owned()
}

/// The encoding of a text that begins with `bytes`, or `is_whole` in them.
pub(crate) fn encoding_of(bytes: &[u8], is_whole: bool) -> &'static Encoding {
    let end = bytes.len().min(Encoding::ascii_valid_up_to(bytes) + DETECTED_BYTES);
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(&bytes[..end], is_whole && end == bytes.len());
    // Without a western domain, it takes the `µ` of Windows for a Slovak letter.
    detector.guess(Some(b"de"), Utf8Detection::Allow)
}

/// Whether what was decoded is text at all.
pub fn is_text(decoded: &str) -> bool {
    !decoded.bytes().take(OPENING_BYTES).any(|byte| byte == 0)
}

/// Reads and decodes a text file. Of a workbook it gives the [`sheets`], separated by tabs.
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
    let file = crate::fence::open(path).map_err(failed)?;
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
        let text = Some(decode(&bytes)).filter(|text| is_text(text));
        return text.ok_or_else(|| FormatError::new(path, NOT_TEXT, "save it as UTF-8"));
    }
    let sheet = workbook::sheets(&bytes, limit).map_err(|error| {
        let cause = format!("it is neither text nor a readable workbook ({error})");
        FormatError::new(path, cause, "save it as .xlsx or CSV")
    })?;
    sheet.ok_or_else(too_long)
}

/// The name and the text of each sheet of a workbook that has cells. Any other text is one sheet.
pub fn sheets(text: &str) -> impl Iterator<Item = (&str, &str)> {
    let marked = text.strip_prefix(workbook::SHEET_MARK);
    let mut parts = marked.into_iter().flat_map(|text| text.split(workbook::SHEET_MARK));
    let named = std::iter::from_fn(move || parts.next().zip(parts.next()));
    named.filter(|(_, sheet)| !sheet.is_empty()).chain(marked.is_none().then_some(("", text)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_gives_the_same_text() {
        let text = "pixel: 30 µm ± 1% – €";
        let marked = format!("\u{feff}{text}");
        let little: Vec<u8> = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big: Vec<u8> = marked.encode_utf16().flat_map(u16::to_be_bytes).collect();
        for bytes in [text.as_bytes(), marked.as_bytes(), &little, &big] {
            assert_eq!(decode(bytes), text);
        }
        assert!(!is_text(&decode(&little[2..])) && !is_text(&decode(&big[2..])));
        assert_eq!(decode(b"pixel: 30 \xb5m \xb1 1% \x96 \x80"), text);
    }

    #[test]
    fn the_signs_of_units_come_through_from_windows() {
        for text in [
            "30µm",
            "30 µm ± 1%",
            "T (°C)",
            "Phase (°);Dicke (µm)",
            "mm²/s",
            "W/m²/sr/µm",
            "J/m³/K",
            "1\u{a0}024;2\u{a0}048",
            "±",
            "Tür;Température (°C)",
            "TempUnit=°C",
            "-45°",
        ] {
            let windows: Vec<u8> = text.chars().map(|letter| letter as u8).collect();
            assert_eq!(decode(&windows), text);
            assert_eq!(decode(text.as_bytes()), text);
        }
    }
}
