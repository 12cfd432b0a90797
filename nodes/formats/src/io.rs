//! Getting bytes from files and pipes quickly, in memory that does not grow.

mod mapping;
mod packed;
mod pool;
mod stream;

use std::fs::File;
use std::io::{self, Cursor, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

pub(crate) use mapping::Mapper;
pub(crate) use packed::Packed;
pub use pool::Pool;

use crate::FormatError;

/// Where headers lie between frames, one of this size is quicker as a batch of its own than copied.
pub(crate) const LONE_FRAME_BYTES: usize = 128 << 10;
/// Enough for any format's signature.
const SIGNATURE_BYTES: u64 = 16;

/// Whether `path` is a named pipe or a device, whose bytes can be read only once.
pub fn is_stream(path: &Path) -> bool {
    path.metadata().is_ok_and(|about| !about.is_file() && !about.is_dir())
}

/// A file or pipe, opened once. Reading it in order starts with the bytes that told its format.
pub(crate) struct Input {
    pub path: PathBuf,
    pub file: File,
    /// `None` for a pipe.
    pub length: Option<u64>,
    head: Cursor<Vec<u8>>,
}

impl Input {
    pub fn open(path: &Path) -> Result<Self, FormatError> {
        let failed = |error| FormatError::io(path, &error);
        let file = crate::fence::open(path).map_err(failed)?;
        let about = file.metadata().map_err(failed)?;
        let mut head = Vec::new();
        (&file).take(SIGNATURE_BYTES).read_to_end(&mut head).map_err(failed)?;
        if head.is_empty() {
            return Err(FormatError::new(path, "it is empty", "record, copy or export it again"));
        }
        let length = about.is_file().then_some(about.len());
        Ok(Self { path: path.into(), file, length, head: Cursor::new(head) })
    }

    /// The first few bytes.
    pub fn head(&self) -> &[u8] {
        self.head.get_ref()
    }

    pub fn starts_with(&self, signature: &[u8]) -> bool {
        self.head().starts_with(signature)
    }

    /// The file's length, for `content` that cannot be read from front to back.
    pub fn seekable_length(&self, content: &str) -> Result<u64, FormatError> {
        self.length.ok_or_else(|| {
            FormatError::new(
                &self.path,
                format!("{content} cannot be read through a pipe"),
                "save it as a file, or send .npy in C order",
            )
        })
    }

    /// Fills `bytes` from `offset` on, as far as the file goes, and counts what it filled.
    pub fn read_at(&mut self, offset: u64, bytes: &mut [u8]) -> Result<usize, FormatError> {
        let failed = |error| FormatError::io(&self.path, &error);
        self.file.seek(SeekFrom::Start(offset)).map_err(failed)?;
        let mut filled = 0;
        while filled < bytes.len() {
            match self.file.read(&mut bytes[filled..]) {
                Ok(0) => break,
                Ok(count) => filled += count,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(failed(error)),
            }
        }
        Ok(filled)
    }

    /// Fills all of `bytes` from `offset` on.
    pub fn read_exact_at(&mut self, offset: u64, bytes: &mut [u8]) -> Result<(), FormatError> {
        if self.read_at(offset, bytes)? < bytes.len() {
            return Err(self.failed(&io::ErrorKind::UnexpectedEof.into()));
        }
        Ok(())
    }

    pub fn failed(&self, error: &io::Error) -> FormatError {
        FormatError::io(&self.path, error)
    }
}

impl Read for Input {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        match self.head.read(bytes)? {
            0 => self.file.read(bytes),
            count => Ok(count),
        }
    }
}
