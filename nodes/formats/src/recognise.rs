//! Telling a file's format from its first bytes.

use std::path::Path;

use crate::io::Input;
use crate::{FormatError, FrameReader, flir, folder, npy, ptw, sfmov, tiff};

type Open = fn(Input) -> Result<Box<dyn FrameReader>, FormatError>;

/// Each format's signature.
const FORMATS: &[(&[u8], Open)] = &[
    (npy::SIGNATURE, npy::open),
    (ptw::SIGNATURE, ptw::open),
    (flir::SIGNATURE, flir::open),
    (b"\xff\xd8\xff", flir::open_jpeg),
    (sfmov::SIGNATURE, sfmov::open),
    (b"II*\0", tiff::open),
    (b"MM\0*", tiff::open),
    (b"II+\0", tiff::open),
    (b"MM\0+", tiff::open),
];

/// Formats that are known but not read, so that the refusal can name them.
const UNREAD: &[(&[u8], &str)] = &[
    (b"\xffIRB\0", "an InfraTec IRB file"),
    (b"\x89HDF", "an HDF5 file"),
    (b"MATLAB", "a MATLAB file"),
    (b"\x89PNG", "a PNG image"),
    (b"PK\x03\x04", "a ZIP archive, such as .npz"),
];

/// Opens a recording: a file or a named pipe, whatever its name, or a folder of images.
pub fn open(path: &Path) -> Result<Box<dyn FrameReader>, FormatError> {
    if path.is_dir() {
        return folder::open(path);
    }
    let input = Input::open(path)?;
    if let Some((_, open)) = FORMATS.iter().find(|(signature, _)| input.starts_with(signature)) {
        return open(input);
    }
    Err(match UNREAD.iter().find(|(signature, _)| input.starts_with(signature)) {
        Some((_, name)) => FormatError::new(
            path,
            format!("it is {name}, which thermopipe does not read"),
            "export the frames as .npy or 16-bit TIFF",
        ),
        None => FormatError::new(
            path,
            "it is not a .npy, TIFF, PTW or FLIR recording",
            "export it as one, or if it is bare pixels state their layout in the source's `raw`",
        ),
    })
}
