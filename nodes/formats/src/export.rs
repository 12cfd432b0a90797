//! Writing frames as they come: as `.npy`, or as a TIFF stack that ImageJ opens.

use std::io::{self, Seek, Write};
use std::path::Path;

use crate::{ByteOrder, SampleType, npy};

/// Room for the first directory and ImageJ's note, so that they can be written last.
const TIFF_HEADER_BYTES: u64 = 512;
const NOTE_AT: u32 = 256;
const RESOLUTION_AT: u32 = 248;

/// A format that can be written.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Target {
    Npy,
    Tiff,
}

impl Target {
    /// The format that a file's name asks for.
    pub fn of(path: &Path) -> Option<Self> {
        match path.extension()?.to_str()?.to_lowercase().as_str() {
            "npy" => Some(Self::Npy),
            "tif" | "tiff" => Some(Self::Tiff),
            _ => None,
        }
    }
}

/// The frames that will be written.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Stack {
    /// The type in which they come. TIFF holds those that ImageJ lacks as 32-bit floats.
    pub sample: SampleType,
    /// Rows and columns.
    pub shape: (usize, usize),
    /// The size of a pixel in metres, which TIFF keeps.
    pub pixel: Option<f64>,
}

/// Writes a stack. The file is not valid until it is finished.
pub struct Writer<W>(Inner<W>);

enum Inner<W> {
    Npy(npy::Writer<W>),
    Tiff(ImageJ<W>),
}

impl<W: Write + Seek> Writer<W> {
    /// Starts a file.
    pub fn new(mut out: W, target: Target, stack: Stack) -> io::Result<Self> {
        if target == Target::Npy {
            return Ok(Self(Inner::Npy(npy::Writer::new(out, stack.sample, stack.shape)?)));
        }
        out.write_all(&[0; TIFF_HEADER_BYTES as usize])?;
        let kept = [SampleType::U8, SampleType::U16, SampleType::I16].contains(&stack.sample);
        let stored = if kept { stack.sample } else { SampleType::F32 };
        Ok(Self(Inner::Tiff(ImageJ { out, stack, stored, bytes: 0 })))
    }

    /// Appends whole frames, in the processor's byte order.
    pub fn write(&mut self, frames: &[u8]) -> io::Result<()> {
        match &mut self.0 {
            Inner::Npy(npy) => npy.write(frames),
            Inner::Tiff(tiff) => tiff.write(frames),
        }
    }

    /// Completes the file, and counts its frames. TIFF keeps an even `interval`, in seconds.
    pub fn finish(self, interval: Option<f64>) -> io::Result<u64> {
        match self.0 {
            Inner::Npy(npy) => npy.finish(),
            Inner::Tiff(tiff) => tiff.finish(interval),
        }
    }
}

/// Tells whether frames come at even steps, without keeping their times.
#[derive(Debug, Clone, Copy, Default)]
pub struct Pace {
    first: f64,
    last: f64,
    /// The shortest and the longest step.
    steps: Option<(f64, f64)>,
    count: u64,
}

impl Pace {
    /// Takes the times of the next frames.
    pub fn add(&mut self, times: &[f64]) {
        for &time in times {
            let step = time - std::mem::replace(&mut self.last, time);
            match self.count {
                0 => self.first = time,
                _ => {
                    self.steps =
                        self.steps.or(Some((step, step))).map(|(a, b)| (a.min(step), b.max(step)))
                }
            }
            self.count += 1;
        }
    }

    /// The time between frames, if no step is 1 % longer than another.
    pub fn interval(&self) -> Option<f64> {
        let even = self.steps.filter(|&(shortest, longest)| longest < 1.01 * shortest);
        even.map(|_| (self.last - self.first) / (self.count - 1) as f64)
    }
}

/// ImageJ's layout: one directory, all the pixels, then the other directories. Past 4 GiB, where
/// TIFF cannot point, those are left out, and ImageJ goes by the count in its note.
struct ImageJ<W> {
    out: W,
    stack: Stack,
    stored: SampleType,
    bytes: u64,
}

impl<W: Write + Seek> ImageJ<W> {
    fn write(&mut self, frames: &[u8]) -> io::Result<()> {
        let mut floats = Vec::new();
        if self.stored != self.stack.sample {
            floats.extend(self.stack.sample.to_f64(frames).into_iter().map(|value| value as f32));
        }
        let bytes = if floats.is_empty() { frames } else { bytemuck::cast_slice(&floats) };
        self.bytes += bytes.len() as u64;
        self.out.write_all(bytes)
    }

    fn frame_bytes(&self) -> u64 {
        (self.stack.shape.0 * self.stack.shape.1 * self.stored.size()) as u64
    }

    /// The directory of one frame, without the pointer to the next. Only the first has a note.
    fn directory(&self, frame: u64, note: Option<&str>) -> Vec<u8> {
        const ASCII: u16 = 2;
        const SHORT: u16 = 3;
        const LONG: u16 = 4;
        const RATIONAL: u16 = 5;
        let (height, width) = (self.stack.shape.0 as u32, self.stack.shape.1 as u32);
        let format = 1 + "uif".find(self.stored.kind()).unwrap_or(0) as u32;
        let mut entries = vec![
            (256, LONG, 1, width),
            (257, LONG, 1, height),
            (258, SHORT, 1, 8 * self.stored.size() as u32),
            (259, SHORT, 1, 1),
            (262, SHORT, 1, 1),
            (273, LONG, 1, (TIFF_HEADER_BYTES + frame * self.frame_bytes()) as u32),
            (277, SHORT, 1, 1),
            (278, LONG, 1, height),
            (279, LONG, 1, self.frame_bytes() as u32),
            (282, RATIONAL, 1, RESOLUTION_AT),
            (283, RATIONAL, 1, RESOLUTION_AT),
            (296, SHORT, 1, 1),
            (339, SHORT, 1, format),
        ];
        entries.extend(note.map(|note| (270_u16, ASCII, note.len() as u32, NOTE_AT)));
        entries.sort_unstable();
        let mut bytes = (entries.len() as u16).to_ne_bytes().to_vec();
        for (tag, kind, count, value) in entries {
            bytes.extend([tag, kind].map(u16::to_ne_bytes).concat());
            bytes.extend(count.to_ne_bytes());
            match kind {
                SHORT => bytes.extend([value as u16, 0].map(u16::to_ne_bytes).concat()),
                _ => bytes.extend(value.to_ne_bytes()),
            }
        }
        bytes
    }

    fn finish(mut self, interval: Option<f64>) -> io::Result<u64> {
        let frames = self.bytes / self.frame_bytes().max(1);
        let (start, size) = (
            (TIFF_HEADER_BYTES + self.bytes).next_multiple_of(2),
            self.directory(0, None).len() as u64 + 4,
        );
        let listed = if start + frames * size <= u32::MAX.into() { frames } else { 1 };
        let next = |frame: u64| if frame + 1 < listed { (start + frame * size) as u32 } else { 0 };
        let mut rest = vec![0; (self.bytes % 2) as usize];
        for frame in 1..listed {
            rest.extend(self.directory(frame, None).into_iter().chain(next(frame).to_ne_bytes()));
        }
        self.out.write_all(&rest)?;

        let mut note = format!("ImageJ=1.11a\nimages={frames}\nframes={frames}\n");
        note.extend(interval.map(|seconds| format!("finterval={seconds:e}\n")));
        note.extend(self.stack.pixel.map(|_| "unit=mm\n"));
        note.push('\0');
        // Pixels in a millimetre, as a fraction that keeps seven digits of any size from 1 nm to 1 m.
        let fraction = match self.stack.pixel.map(|metres| 1e3 * metres) {
            Some(size) if size < 1.0 => [1_000_000_000, (size * 1e9).round() as u32],
            Some(size) => [1_000_000, (size * 1e6).round() as u32],
            None => [1, 1],
        };
        let mut header =
            if ByteOrder::NATIVE == ByteOrder::Little { b"II*\0" } else { b"MM\0*" }.to_vec();
        header.extend(8_u32.to_ne_bytes());
        header.extend(self.directory(0, Some(&note)).into_iter().chain(next(0).to_ne_bytes()));
        header.resize(RESOLUTION_AT as usize, 0);
        header.extend(fraction.map(u32::to_ne_bytes).concat().into_iter().chain(note.bytes()));
        self.out.rewind()?;
        self.out.write_all(&header)?;
        self.out.flush()?;
        Ok(frames)
    }
}
