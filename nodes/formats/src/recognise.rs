//! Telling a file's format from its first bytes.

use std::path::{Path, PathBuf};

use crate::io::Input;
use crate::{
    Axes, FormatError, FrameReader, ascii, flir, hcc, hdf5, mat, npy, png, ptw, series, sfmov, tiff,
};

/// What the user says about a file of arrays. Other formats need neither.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Request {
    /// The name of the array that is the recording.
    pub dataset: Option<String>,
    /// Its axes, in the order in which the user's own tool shows them.
    pub axes: Option<Axes>,
}

type Opened = Result<Box<dyn FrameReader>, FormatError>;

enum Open {
    Frames(fn(Input) -> Opened),
    Arrays(fn(Input, &Request) -> Opened),
}

/// Each format's signature.
const FORMATS: &[(&[u8], Open)] = &[
    (npy::SIGNATURE, Open::Arrays(npy::open)),
    (hdf5::SIGNATURE, Open::Arrays(hdf5::open)),
    (mat::SIGNATURE, Open::Arrays(mat::open)),
    (ptw::SIGNATURE, Open::Frames(ptw::open)),
    (flir::SIGNATURE, Open::Frames(flir::open)),
    (b"\xff\xd8\xff", Open::Frames(flir::open_jpeg)),
    (sfmov::SIGNATURE, Open::Frames(sfmov::open)),
    (png::SIGNATURE, Open::Frames(png::open)),
    (b"II*\0", Open::Frames(tiff::open)),
    (b"MM\0*", Open::Frames(tiff::open)),
    (b"II+\0", Open::Frames(tiff::open)),
    (b"MM\0+", Open::Frames(tiff::open)),
];

/// Formats that are known but not read, and the export that works.
const UNREAD: &[(&[u8], &str, &str)] = &[
    (b"\xffIRB\0", "an InfraTec IRB file", "export it from IRBIS as ASCII, into one folder"),
    (
        b"FLIR ATS",
        "a FLIR ATS file",
        "export it from ResearchIR or Research Studio as SFMOV, TIFF or CSV",
    ),
    (b"AFF\0", "a FLIR AFF file", "export it from ThermaCAM Researcher as MATLAB or CSV"),
    (b"RIFF", "an AVI film", "export the camera's own values as 16-bit TIFF or CSV"),
    (b"PK\x03\x04", "a ZIP archive, such as .npz", "unpack it, or save the frames as .npy"),
];

/// Opens a recording: a file or a named pipe, whatever its name, a folder, or a pattern of names.
pub fn open(path: &Path) -> Opened {
    open_all(&[path.into()], &Request::default())
}

/// Opens files, folders and patterns such as `take_*.seq` as one recording, in the order given.
pub fn open_all(paths: &[PathBuf], request: &Request) -> Opened {
    match paths {
        [path] if !series::names_several(path) => open_file(path, request),
        _ => series::open(paths, request),
    }
}

pub(crate) fn open_file(path: &Path, request: &Request) -> Opened {
    let input = Input::open(path)?;
    let format = FORMATS.iter().find(|(signature, _)| input.starts_with(signature));
    let unread = UNREAD.iter().find(|(signature, ..)| input.starts_with(signature));
    let reader = match format.map(|(_, open)| open) {
        Some(Open::Arrays(open)) => return open(input, request),
        Some(Open::Frames(open)) => Some(open(input)?),
        None if hcc::is_hcc(input.head()) => Some(hcc::open(input)?),
        None => ascii::open(input)?,
    };
    match (reader, unread) {
        (Some(reader), _) if *request == Request::default() => Ok(reader),
        (Some(_), _) => Err(FormatError::new(
            path,
            "it is not .npy, HDF5 or MATLAB, so it has no `dataset` or `axes` to choose",
            "leave them out",
        )),
        (None, Some((_, name, export))) => Err(FormatError::new(
            path,
            format!("it is {name}, which thermopipe does not read"),
            *export,
        )),
        (None, None) => Err(FormatError::new(
            path,
            "it is not a recording in a known format, or it is UTF-16 without a byte-order mark",
            "export it as .npy, TIFF, HDF5, MATLAB or CSV, or if it is bare pixels state their \
             layout in the source's `raw`",
        )),
    }
}
