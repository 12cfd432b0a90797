//! NumPy's `.npy`: an array of (frame, row, column), or one image.

mod fortran;
mod header;
mod write;

pub use write::{Writer, encode_image};

use self::header::Header;
use crate::io::{Input, Packed};
use crate::{Description, FormatError, FrameReader};

pub(crate) const SIGNATURE: &[u8] = b"\x93NUMPY";

pub(crate) fn open(mut input: Input) -> Result<Box<dyn FrameReader>, FormatError> {
    let Header { sample, order, fortran_order, shape, offset } = Header::read(&mut input)?;
    let path = &input.path;
    let (frames, height, width) = match shape[..] {
        [height, width] => (1, height, width),
        [frames, height, width] | [frames, height, width, 1] => (frames, height, width),
        _ => {
            return Err(FormatError::new(
                path,
                format!("it holds an array of shape {shape:?}, which is not a recording"),
                "save an array of (frame, row, column), or one image of (row, column)",
            ));
        }
    };
    if frames == 0 {
        return Err(FormatError::new(path, "it holds no frames", "record or export it again"));
    }
    let mut description = Description::try_new(path, "npy", (height, width), sample)?;
    description.frame_count = Some(frames);
    let end = frames.saturating_mul(description.frame_bytes() as u64).saturating_add(offset);
    if let Some(length) = input.length.filter(|&length| length > end) {
        description.warnings.push(format!(
            "{}: {} bytes follow its array, and are not read",
            path.display(),
            length - end
        ));
    }
    if !fortran_order {
        return Packed { offset, gap: 0, order }.open(input, description);
    }
    if input.seekable_length("an array in Fortran order")? < end {
        let cause = "it is cut off, and in Fortran order that leaves no frame whole";
        return Err(FormatError::damaged(path, cause));
    }
    Ok(Box::new(fortran::Transposer::new(input, description, offset, order)))
}
