use std::path::{Path, PathBuf};

use tempfile::TempDir;
use thermopipe_formats::{Description, FormatError, FrameReader, Request};

pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    pub fn write(&self, name: &str, bytes: &[u8]) -> PathBuf {
        let path = self.path().join(name);
        std::fs::write(&path, bytes).unwrap();
        path
    }
}

/// All that a recording gave.
#[derive(Debug)]
pub struct Whole {
    pub description: Description,
    pub bytes: Vec<u8>,
    pub warnings: String,
}

impl Whole {
    pub fn of(mut reader: Box<dyn FrameReader>) -> Result<Self, FormatError> {
        let description = reader.description().clone();
        let (mut bytes, mut warnings) = (Vec::new(), description.warnings.clone());
        while let Some(batch) = reader.read(2, &mut warnings)? {
            assert!([1, 2].map(|frames| frames * description.frame_bytes()).contains(&batch.len()));
            assert!(batch.as_ptr().addr().is_multiple_of(description.sample.size()));
            bytes.extend_from_slice(&batch);
        }
        Ok(Self { description, bytes, warnings: warnings.join("\n") })
    }

    /// Asserts that another `reader` of it gives the same frames in any order, if it can seek.
    pub fn assert_sought(&self, mut reader: Box<dyn FrameReader>) {
        let frames: Vec<&[u8]> = self.bytes.chunks(self.description.frame_bytes()).collect();
        for frame in (0..frames.len()).rev().chain((0..frames.len()).step_by(2)) {
            if reader.seek(frame as u64).unwrap() {
                let read = reader.read(1, &mut Vec::new()).unwrap().unwrap();
                assert!(read.as_slice() == frames[frame], "frame {frame}");
            }
        }
    }

    pub fn counts(&self) -> Vec<u16> {
        self.bytes.as_chunks().0.iter().map(|pair| u16::from_ne_bytes(*pair)).collect()
    }
}

/// Reads `bytes` from a file whose name says nothing of its format.
pub fn read(bytes: &[u8]) -> Result<Whole, FormatError> {
    read_as(bytes, &Request::default())
}

pub fn read_as(bytes: &[u8], request: &Request) -> Result<Whole, FormatError> {
    let folder = Folder::new();
    let path = [folder.write("take.dat", bytes)];
    let whole = Whole::of(thermopipe_formats::open_all(&path, request)?)?;
    whole.assert_sought(thermopipe_formats::open_all(&path, request)?);
    Ok(whole)
}

/// The temperatures that `bytes` give.
pub fn kelvin(bytes: &[u8]) -> Vec<f64> {
    let folder = Folder::new();
    let mut reader = thermopipe_formats::open(&folder.write("take.dat", bytes)).unwrap();
    reader.give_kelvin().unwrap();
    let whole = Whole::of(reader).unwrap();
    let mut again = thermopipe_formats::open(&folder.path().join("take.dat")).unwrap();
    again.give_kelvin().unwrap();
    whole.assert_sought(again);
    assert!(whole.description.kelvin);
    whole.description.sample.to_f64(&whole.bytes)
}

/// The values that the stored ones stand for.
pub fn unpacked(bytes: &[u8]) -> Vec<f64> {
    let folder = Folder::new();
    let mut reader = thermopipe_formats::open(&folder.write("take.dat", bytes)).unwrap();
    reader.unpack();
    let whole = Whole::of(reader).unwrap();
    whole.description.sample.to_f64(&whole.bytes)
}

pub fn dataset(name: &str) -> Request {
    Request { dataset: Some(name.into()), ..Request::default() }
}

/// Asserts that `bytes` are refused with the file's name and `cause`.
#[track_caller]
pub fn assert_refused(bytes: &[u8], cause: &str) {
    let message = read(bytes).unwrap_err().to_string();
    assert!(message.contains("take.dat") && message.contains(cause), "{message}");
}

/// Frames of 3 rows and 4 columns, in which no two pixels are alike.
pub fn counts(frames: u16) -> Vec<u16> {
    (0..12 * frames).map(|k| 1000 + 7 * k).collect()
}

pub fn little_endian(counts: &[u16]) -> Vec<u8> {
    counts.iter().flat_map(|count| count.to_le_bytes()).collect()
}
