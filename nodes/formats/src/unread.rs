//! Formats that are known but not read: whose they are, and the export that works.

use std::io::Read;
use std::path::Path;

use crate::FormatError;

/// A maker's mark is sought within so many bytes of the start, behind the picture for display.
const SEARCHED_BYTES: u64 = 4 << 20;
const JPEG: &[u8] = b"\xff\xd8\xff";
const ZIP: &[u8] = b"PK\x03\x04";

/// A file's first bytes, a mark that lies further on, what it then is, and the remedy.
const KNOWN: &[(&[u8], &[u8], &str, &str)] = &[
    (
        b"FLIR ATS",
        b"",
        "a FLIR ATS file",
        "export it from ResearchIR or Research Studio as SFMOV, TIFF or CSV",
    ),
    (b"AFF\0", b"", "a FLIR AFF file", "export it from ThermaCAM Researcher as MATLAB or CSV"),
    (ZIP, b"Images/Main/IR", "a Fluke IS2 file", "export its temperatures from SmartView as text"),
    (JPEG, b"<ToFo", "a testo BMT file", "export its temperatures from IRSoft as .xlsx"),
    (b"BM", b"<ToFo", "a testo BMT file", "export its temperatures from IRSoft as .xlsx"),
    (JPEG, b"DJI\0", "a DJI picture", "export its temperatures with DJI's Thermal SDK"),
    (JPEG, b"HIKMICRO", "a HIKMICRO picture", "export its temperatures from Analyzer as CSV"),
    (
        b"RIFF",
        b"",
        "an AVI film or an Optris RAVI file",
        "export the camera's own values as 16-bit TIFF or CSV",
    ),
    (ZIP, b"", "a ZIP archive", "unpack it"),
];

/// Why the file at `path` is not read, if its format is known.
pub(crate) fn refusal(path: &Path) -> Option<FormatError> {
    let mut bytes = Vec::new();
    let file = crate::fence::open(Some(path).filter(|path| path.is_file())?).ok()?;
    file.take(SEARCHED_BYTES).read_to_end(&mut bytes).ok()?;
    let holds = |mark: &[u8]| mark.is_empty() || bytes.windows(mark.len()).any(|own| own == mark);
    let (.., name, remedy) =
        KNOWN.iter().find(|(start, mark, ..)| bytes.starts_with(start) && holds(mark))?;
    Some(FormatError::new(path, format!("it is {name}, which thermopipe does not read"), *remedy))
}
