//! Arrays whose numbers lie one after another, in a file or in a compressed stream.

use std::ops::Range;

use super::Array;
use crate::FormatError;

/// The most that is read in one call, where what is wanted is scattered.
const READ_BYTES: u64 = 1 << 20;
/// Reading and dropping this much costs about as much as another call.
const SKIP_BYTES: u64 = 4096;

/// Fills `out` with `part` of one axis of `array`. `read` takes offsets into the array, rising.
pub(crate) fn read_part(
    array: &Array,
    axis: usize,
    part: Range<u64>,
    out: &mut [u8],
    mut read: impl FnMut(u64, &mut [u8]) -> Result<(), FormatError>,
) -> Result<(), FormatError> {
    let step = array.shape[axis + 1..].iter().product::<u64>() * array.sample.size() as u64;
    let (stride, run) = (array.shape[axis] * step, ((part.end - part.start) * step) as usize);
    if run == out.len() || run as u64 == stride {
        return read(part.start * step, out);
    }
    let together = match stride - run as u64 {
        0..=SKIP_BYTES => (READ_BYTES / stride).max(1),
        _ => 1,
    };
    let mut bytes = Vec::new();
    for (runs, group) in out.chunks_mut(run * together as usize).zip(0..) {
        bytes.resize((runs.len() / run - 1) * stride as usize + run, 0);
        read(group * together * stride + part.start * step, &mut bytes)?;
        for (to, from) in runs.chunks_mut(run).zip(bytes.chunks(stride as usize)) {
            to.copy_from_slice(&from[..run]);
        }
    }
    Ok(())
}
