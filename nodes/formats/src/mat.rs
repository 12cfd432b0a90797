//! MATLAB's `.mat` of version 5, which `save -v6` and `save -v7` write too.

mod stream;
mod walk;

use std::io::{self, ErrorKind, Read};
use std::ops::Range;
use std::path::Path;

use arrow_buffer::MutableBuffer;

use self::stream::{Stream, Variable};
use self::walk::{COMPRESSED, Place, Walk, word};
use crate::arrays::{Array, Axes, Catalogue, Store, flat};
use crate::io::Input;
use crate::{ByteOrder, FormatError, FrameReader, Request, hdf5};

pub(crate) const SIGNATURE: &[u8] = b"MATLAB";
const HEADER_BYTES: usize = 128;

pub(crate) fn open(
    mut input: Input,
    request: &Request,
) -> Result<Box<dyn FrameReader>, FormatError> {
    let (length, path) = (input.seekable_length("A MATLAB file")?, input.path.clone());
    let mut header = [0; HEADER_BYTES];
    input.read_exact_at(0, &mut header)?;
    let order = match &header[124..] {
        b"\0\x01IM" => ByteOrder::Little,
        b"\x01\0MI" => ByteOrder::Big,
        b"\0\x02IM" | b"\x02\0MI" => return hdf5::open(input, request),
        _ => return Err(FormatError::damaged(&path, "its header names no version of MATLAB")),
    };
    let (mut found, mut start, mut cut_off) = (Vec::new(), HEADER_BYTES as u64, false);
    while start + 8 <= length {
        let mut tag = [[0; 4]; 2];
        input.read_exact_at(start, tag.as_flattened_mut())?;
        let [kind, size] = tag.map(|bytes| word(bytes, order));
        let (compressed, end) = (kind == COMPRESSED, start + 8 + u64::from(size));
        let first = if compressed { start + 8 } else { start };
        let variable = Variable { start: first, length: end.min(length) - first, compressed };
        cut_off = end > length;
        let walked = Stream::open(&input.file, variable).and_then(|stream| {
            Walk { stream, order, whole: !cut_off, found: &mut found }.element(None, 0)
        });
        match walked {
            Err(error) if !cut_off => return Err(fault(&path, &error)),
            _ => start = end,
        }
    }
    let (places, arrays): (Vec<_>, Vec<_>) = found.into_iter().unzip();
    let store = Variables { input, order, places, arrays: arrays.clone(), stream: None };
    Catalogue { path: &path, format: "mat-5", arrays, usual: Axes::FRAME_LAST, cut_off }
        .open(store, request)
}

fn fault(path: &Path, error: &io::Error) -> FormatError {
    match error.kind() {
        ErrorKind::InvalidData | ErrorKind::InvalidInput => {
            FormatError::damaged(path, format!("it is a damaged MATLAB file ({error})"))
        }
        _ => FormatError::io(path, error),
    }
}

struct Variables {
    input: Input,
    order: ByteOrder,
    places: Vec<Place>,
    arrays: Vec<Array>,
    stream: Option<Stream>,
}

impl Store for Variables {
    fn read(
        &mut self,
        index: usize,
        axis: usize,
        part: Range<u64>,
        mut buffer: MutableBuffer,
    ) -> Result<MutableBuffer, FormatError> {
        let ((variable, start), array) = (self.places[index], &self.arrays[index]);
        let mut read = |offset: u64, bytes: &mut [u8]| {
            let target = start + offset;
            let stream = match self.stream.take() {
                Some(stream) if stream.variable == variable && stream.position <= target => stream,
                _ => Stream::open(&self.input.file, variable)?,
            };
            let stream = self.stream.insert(stream);
            stream.skip_to(target)?;
            stream.read_exact(bytes)
        };
        flat::read_part(array, axis, part, &mut buffer, |offset, bytes| {
            read(offset, bytes).map_err(|error| fault(&self.input.path, &error))
        })?;
        self.order.to_native(array.sample, &mut buffer);
        Ok(buffer)
    }

    fn in_place(&mut self, index: usize) -> Option<(Input, u64)> {
        let (variable, start) = self.places[index];
        if variable.compressed || self.order != ByteOrder::NATIVE {
            return None;
        }
        Some((Input::open(&self.input.path).ok()?, variable.start + start))
    }
}
