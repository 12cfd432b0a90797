//! Where a FLIR file's blocks lie: in the file itself, or in what was gathered from a JPEG.

use std::fs::File;

use crate::FormatError;
use crate::io::Input;

/// One read of this size takes in the padding after a block, and the next one's header and records.
const READ_AHEAD: usize = 8 << 10;

pub(super) struct Container {
    /// In bytes.
    pub length: u64,
    input: Option<Input>,
    /// The bytes at hand, which are all of them if there is no file, and the first one's place.
    held: Vec<u8>,
    start: u64,
}

impl Container {
    pub fn of_file(input: Input, length: u64) -> Self {
        Self { length, input: Some(input), held: Vec::new(), start: 0 }
    }

    pub fn of_bytes(held: Vec<u8>) -> Self {
        Self { length: held.len() as u64, input: None, held, start: 0 }
    }

    pub fn file(&self) -> Option<&File> {
        self.input.as_ref().map(|input| &input.file)
    }

    /// Up to `length` bytes from `offset` on.
    pub fn bytes(&mut self, offset: u64, length: usize) -> Result<Vec<u8>, FormatError> {
        let length = (length as u64).min(self.length.saturating_sub(offset)) as usize;
        let is_held =
            offset >= self.start && offset + length as u64 <= self.start + self.held.len() as u64;
        if let Some(input) = self.input.as_mut().filter(|_| !is_held && length > 0) {
            let mut bytes = vec![0; length.max(READ_AHEAD)];
            let count = input.read_at(offset, &mut bytes)?;
            bytes.truncate(count);
            if length >= READ_AHEAD {
                return Ok(bytes);
            }
            (self.held, self.start) = (bytes, offset);
        }
        let rest = self.held.get(offset.saturating_sub(self.start) as usize..).unwrap_or_default();
        Ok(rest[..length.min(rest.len())].to_vec())
    }
}
