//! The bytes of one variable of a MAT file, which may be compressed.

use std::fs::File;
use std::io::{self, BufReader, ErrorKind, Read, Seek, SeekFrom, Take};

use flate2::bufread::ZlibDecoder;

/// Where a variable lies in its file.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Variable {
    pub start: u64,
    pub length: u64,
    pub compressed: bool,
}

/// Reads a variable from front to back. It moves the position that all handles of the file share.
pub(super) struct Stream {
    pub variable: Variable,
    /// In the variable, once it is unpacked.
    pub position: u64,
    bytes: Bytes,
}

enum Bytes {
    Plain(BufReader<File>),
    Packed(Box<ZlibDecoder<BufReader<Take<File>>>>),
}

impl Stream {
    pub fn open(file: &File, variable: Variable) -> io::Result<Self> {
        let mut file = file.try_clone()?;
        file.seek(SeekFrom::Start(variable.start))?;
        let bytes = match variable.compressed {
            true => {
                let packed = BufReader::with_capacity(1 << 16, file.take(variable.length));
                Bytes::Packed(Box::new(ZlibDecoder::new(packed)))
            }
            false => Bytes::Plain(BufReader::new(file)),
        };
        Ok(Self { variable, position: 0, bytes })
    }

    /// Goes forward to `target`. If the variable ends before that, `position` tells where.
    pub fn skip_to(&mut self, target: u64) -> io::Result<()> {
        let wanted = target.saturating_sub(self.position);
        if let Bytes::Plain(file) = &mut self.bytes {
            let step = wanted.min(self.variable.length - self.position);
            file.seek_relative(step as i64)?;
            self.position += step;
        } else {
            io::copy(&mut self.by_ref().take(wanted), &mut io::sink())?;
        }
        if self.position < target { Err(ErrorKind::UnexpectedEof.into()) } else { Ok(()) }
    }
}

impl Read for Stream {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = match &mut self.bytes {
            Bytes::Plain(file) => file.take(self.variable.length - self.position).read(out)?,
            Bytes::Packed(packed) => packed.read(out)?,
        };
        self.position += count as u64;
        Ok(count)
    }
}
