//! Writing `.npy`, version 1.

use std::io::{self, Seek, Write};

use super::SIGNATURE;
use crate::{ByteOrder, SampleType};

/// Room for any three sizes, so that the header can be rewritten in place.
const HEADER_BYTES: usize = 128;

/// Writes frames as they come, and their count at the end.
pub struct Writer<W> {
    out: W,
    sample: SampleType,
    shape: (usize, usize),
    bytes: u64,
}

impl<W: Write + Seek> Writer<W> {
    /// Starts an array of frames of `shape`: rows and columns.
    pub fn new(mut out: W, sample: SampleType, shape: (usize, usize)) -> io::Result<Self> {
        out.write_all(&[0; HEADER_BYTES])?;
        Ok(Self { out, sample, shape, bytes: 0 })
    }

    /// Appends whole frames, in the processor's byte order.
    pub fn write(&mut self, frames: &[u8]) -> io::Result<()> {
        self.bytes += frames.len() as u64;
        self.out.write_all(frames)
    }

    /// Writes the header, without which the file is not a `.npy`, and counts the frames.
    pub fn finish(mut self) -> io::Result<u64> {
        let (height, width) = self.shape;
        let frames = self.bytes / (height * width * self.sample.size()).max(1) as u64;
        self.out.rewind()?;
        self.out.write_all(&header(self.sample, &format!("{frames}, {height}, {width}")))?;
        self.out.flush()?;
        Ok(frames)
    }
}

/// The `.npy` file of one image, whose `pixels` lie row by row.
pub fn encode_image(pixels: &[f32], height: usize, width: usize) -> Vec<u8> {
    debug_assert_eq!(pixels.len(), height * width);
    let mut file = header(SampleType::F32, &format!("{height}, {width}"));
    file.extend_from_slice(bytemuck::cast_slice(pixels));
    file
}

fn header(sample: SampleType, shape: &str) -> Vec<u8> {
    let order = if ByteOrder::NATIVE == ByteOrder::Little { '<' } else { '>' };
    let descr = format!("{order}{}{}", sample.kind(), sample.size());
    let dictionary = format!("{{'descr': '{descr}', 'fortran_order': False, 'shape': ({shape})}}");
    let length = (HEADER_BYTES - SIGNATURE.len() - 4) as u16;
    let mut bytes = [SIGNATURE, &[1, 0], &length.to_le_bytes(), dictionary.as_bytes()].concat();
    bytes.resize(HEADER_BYTES - 1, b' ');
    bytes.push(b'\n');
    bytes
}
