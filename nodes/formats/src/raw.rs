//! Bare pixels, whose layout the user states.

use std::io::{self, Read};
use std::path::Path;

use crate::io::{Input, Packed};
use crate::{ByteOrder, Description, FormatError, FrameReader, SampleType};

/// How a file holds its frames: one after another, row by row.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Layout {
    /// Rows and columns.
    pub shape: (u64, u64),
    /// The type of a pixel.
    pub sample: SampleType,
    /// The order of a pixel's bytes.
    pub order: ByteOrder,
    /// Bytes to skip before the first frame.
    pub offset: u64,
}

/// Opens a file or a named pipe of bare pixels.
pub fn open(path: &Path, layout: Layout) -> Result<Box<dyn FrameReader>, FormatError> {
    let Layout { shape, sample, order, offset } = layout;
    let mut description = Description::try_new(path, "raw", shape, sample)?;
    let mut input = Input::open(path)?;
    if let Some(length) = input.length {
        let (bytes, frame) = (length.saturating_sub(offset), description.frame_bytes() as u64);
        let (whole, rest) = (bytes / frame, bytes % frame);
        let remedy = "check the `shape`, `type` and `offset` of `raw`";
        if whole == 0 {
            let cause = format!("it holds {bytes} bytes of pixels, and one frame takes {frame}");
            return Err(FormatError::new(path, cause, remedy));
        }
        if rest > 0 {
            description.cut_off = true;
            description.warnings.push(format!(
                "{}: {rest} bytes are left after {whole} frames; unless it is cut off, {remedy}",
                path.display()
            ));
        }
        description.frame_count = Some(whole);
    } else {
        io::copy(&mut input.by_ref().take(offset), &mut io::sink())
            .map_err(|error| input.failed(&error))?;
    }
    Packed { offset, gap: 0, order }.open(input, description)
}
