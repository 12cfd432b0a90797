//! Arrays in Fortran order, where each pixel's whole history lies together, column by column.

use arrow_buffer::Buffer;

use crate::io::{Input, Pool};
use crate::{ByteOrder, Description, FormatError, FrameReader};

/// Every pass visits the whole file, so it gathers as many frames as fit in this.
const PASS_BYTES: usize = 32 << 20;
/// The most that is read in one call.
const READ_BYTES: usize = 1 << 20;
/// Reading and dropping this much costs about as much as another call.
const SKIP_BYTES: u64 = 4096;

pub(super) struct Transposer {
    input: Input,
    description: Description,
    offset: u64,
    order: ByteOrder,
    pool: Pool,
    /// Frames that were gathered and not yet asked for.
    ready: Buffer,
    gathered: u64,
}

impl Transposer {
    pub fn new(input: Input, description: Description, offset: u64, order: ByteOrder) -> Self {
        let (pool, ready) = Default::default();
        Self { input, description, offset, order, pool, ready, gathered: 0 }
    }

    fn gather(&mut self, frames: usize, total: u64) -> Result<Buffer, FormatError> {
        let Description { height, width, sample, .. } = self.description;
        let (size, pixels) = (sample.size(), height * width);
        let (history, wanted) = (total * size as u64, frames * size);
        // Short histories are read several at a time.
        let together = match history - wanted as u64 {
            0..=SKIP_BYTES => (READ_BYTES / history as usize).max(1),
            _ => 1,
        };
        let mut out = self.pool.take(wanted * pixels);
        let mut bytes = Vec::new();
        for first in (0..pixels).step_by(together) {
            let count = together.min(pixels - first);
            bytes.resize((count - 1) * history as usize + wanted, 0);
            let start = self.offset + first as u64 * history + self.gathered * size as u64;
            self.input.read_exact_at(start, &mut bytes)?;
            for (stored, run) in (first..).zip(bytes.chunks(history as usize)) {
                let place = (stored % height * width + stored / height) * size;
                for (frame, value) in out.chunks_mut(pixels * size).zip(run.chunks(size)) {
                    frame[place..place + size].copy_from_slice(value);
                }
            }
        }
        self.gathered += frames as u64;
        self.order.to_native(sample, &mut out);
        Ok(self.pool.share(out))
    }
}

impl FrameReader for Transposer {
    fn description(&self) -> &Description {
        &self.description
    }

    fn read(&mut self, frames: usize, _: &mut Vec<String>) -> Result<Option<Buffer>, FormatError> {
        let frame_bytes = self.description.frame_bytes();
        let total = self.description.frame_count.unwrap_or(0);
        if self.ready.is_empty() && self.gathered < total {
            let pass = (total - self.gathered).min((PASS_BYTES / frame_bytes).max(1) as u64);
            self.ready = self.gather(pass as usize, total)?;
        }
        let length = self.ready.len().min(frames.saturating_mul(frame_bytes));
        let batch = self.ready.slice_with_length(0, length);
        self.ready.advance(length);
        Ok((length > 0).then_some(batch))
    }
}
