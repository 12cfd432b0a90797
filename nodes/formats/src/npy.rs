//! NumPy's `.npy`: an array with three axes, or one image.

pub(crate) mod header;
mod write;

use std::ops::Range;

use arrow_buffer::MutableBuffer;

pub use write::{Writer, encode_image};

use self::header::Header;
use crate::arrays::{self, Array, Store, flat, settle_axes};
use crate::io::{Input, Packed};
use crate::{Axes, ByteOrder, Description, FormatError, FrameReader, Request};

pub(crate) const SIGNATURE: &[u8] = b"\x93NUMPY";

pub(crate) fn open(
    mut input: Input,
    request: &Request,
) -> Result<Box<dyn FrameReader>, FormatError> {
    let path = input.path.clone();
    let Header { sample, order, fortran_order, shape, offset } = Header::read(&path, &mut input)?;
    let (sizes, axes, inference) = match shape[..] {
        [height, width] => ([1, height, width], Axes::FRAME_FIRST, None),
        [a, b, c] | [a, b, c, 1] if input.length.is_none() && request.axes.is_none() => {
            ([a, b, c], Axes::FRAME_FIRST, None)
        }
        [a, b, c] | [a, b, c, 1] => {
            let (axes, inference) = settle_axes(request, [a, b, c], &[], Axes::FRAME_FIRST);
            ([a, b, c], axes, inference.filter(|_| axes != Axes::FRAME_FIRST))
        }
        _ => {
            return Err(FormatError::new(
                &path,
                format!("it holds an array of shape {shape:?}, which is not a recording"),
                "save an array of (frame, row, column), or one image of (row, column)",
            ));
        }
    };
    let [frames, height, width] = axes.places().map(|place| sizes[place]);
    if frames == 0 {
        return Err(FormatError::new(&path, "it holds no frames", "record or export it again"));
    }
    let mut description = Description::try_new(&path, "npy", (height, width), sample)?;
    (description.frame_count, description.axes) = (Some(frames), Some(axes));
    description.warnings.extend(inference.map(|it| format!("{}: {it}", path.display())));
    let end = frames.saturating_mul(description.frame_bytes() as u64).saturating_add(offset);
    if let Some(length) = input.length.filter(|&length| length > end) {
        description.warnings.push(format!(
            "{}: {} bytes follow its array, and are not read",
            path.display(),
            length - end
        ));
    }
    if !fortran_order && axes == Axes::FRAME_FIRST {
        return Packed { offset, gap: 0, order }.open(input, description);
    }
    let length = input.seekable_length("an array in Fortran order, or with other axes,")?;
    let stored = if fortran_order { sizes.into_iter().rev().collect() } else { sizes.into() };
    let mut array = Array::new(String::new(), stored, fortran_order, sample);
    array.present = (length < end).then(|| length.saturating_sub(offset));
    let store = Scattered { input, array: array.clone(), offset, order };
    arrays::open_only(&path, description, array, axes, store)
}

/// An array whose frames do not lie row by row, one after another.
struct Scattered {
    input: Input,
    array: Array,
    offset: u64,
    order: ByteOrder,
}

impl Store for Scattered {
    fn read(
        &mut self,
        _: usize,
        axis: usize,
        part: Range<u64>,
        mut buffer: MutableBuffer,
    ) -> Result<MutableBuffer, FormatError> {
        flat::read_part(&self.array, axis, part, &mut buffer, |at, bytes| {
            self.input.read_exact_at(self.offset + at, bytes)
        })?;
        self.order.to_native(self.array.sample, &mut buffer);
        Ok(buffer)
    }
}
