//! Telling a file's format from its first bytes.

use std::path::{Path, PathBuf};

use crate::io::Input;
use crate::{
    Axes, Conditions, FormatError, FrameReader, ascii, flir, hcc, hdf5, irb, mat, npy, npz, png,
    ptw, series, sfmov, tiff, unread, workbook,
};

/// What the user says about a file.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Request {
    /// The name of the array that is the recording, or the number of its channel or filter.
    pub dataset: Option<String>,
    /// Its axes, in the order in which the user's own tool shows them.
    pub axes: Option<Axes>,
    /// What is to replace a FLIR file's own.
    pub conditions: Conditions,
}

type Opened = Result<Box<dyn FrameReader>, FormatError>;

enum Open {
    Frames(fn(Input) -> Opened),
    /// Of a file that may hold several recordings.
    Several(fn(Input, &Request) -> Opened),
    Flir(fn(Input, Conditions) -> Opened),
}

/// Each format's signature.
const FORMATS: &[(&[u8], Open)] = &[
    (npy::SIGNATURE, Open::Several(npy::open)),
    (hdf5::SIGNATURE, Open::Several(hdf5::open)),
    (mat::SIGNATURE, Open::Several(mat::open)),
    (ptw::SIGNATURE, Open::Frames(ptw::open)),
    (flir::SIGNATURE, Open::Flir(flir::open)),
    (b"\xff\xd8\xff", Open::Flir(flir::open_jpeg)),
    (irb::SIGNATURE, Open::Frames(irb::open)),
    (sfmov::SIGNATURE, Open::Frames(sfmov::open)),
    (png::SIGNATURE, Open::Frames(png::open)),
    (b"II*\0", Open::Several(tiff::open)),
    (b"MM\0*", Open::Several(tiff::open)),
    (b"II+\0", Open::Several(tiff::open)),
    (b"MM\0+", Open::Several(tiff::open)),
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
    let reader = match format.map(|(_, open)| open) {
        Some(Open::Several(open)) => Some(open(input, request)?),
        Some(Open::Frames(open)) => Some(open(input)?),
        Some(Open::Flir(open)) => Some(open(input, request.conditions)?),
        None if hcc::is_hcc(input.head()) => Some(hcc::open(input, request)?),
        None if input.starts_with(workbook::SIGNATURE) && npz::is_npz(&input) => {
            Some(npz::open(input, request)?)
        }
        None => ascii::open(input)?,
    };
    let Some(reader) = reader else {
        return Err(unread::refusal(path).unwrap_or_else(|| {
            FormatError::new(
                path,
                "it is not a recording in a known format, or it is UTF-16 without a byte-order mark",
                "export it as .npy, TIFF, HDF5, MATLAB or CSV, or if it is bare pixels state their \
                 layout in the source's `raw`",
            )
        }));
    };
    let described = reader.description();
    let is_chosen = described.dataset.is_some() || described.axes.is_some();
    if (request.dataset.is_some() || request.axes.is_some()) && !is_chosen {
        let cause = "it holds one plain recording, so it has no `dataset` or `axes` to choose";
        return Err(FormatError::new(path, cause, "leave them out"));
    }
    if request.conditions != Conditions::default() && described.conditions.is_none() {
        let cause =
            "it has none of FLIR's constants, so there is no `emissivity` or the like to replace";
        return Err(FormatError::new(path, cause, "leave that out, and use the node `radiometry`"));
    }
    Ok(reader)
}
