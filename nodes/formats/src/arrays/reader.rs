//! Frames from arrays whose axes lie in any order.

use arrow_buffer::Buffer;

use super::turn::turn;
use super::{Array, Store};
use crate::io::Pool;
use crate::{Description, FormatError, FrameReader};

/// Where frames are interleaved, every pass visits the whole array, so it gathers this much.
const PASS_BYTES: usize = 64 << 20;
/// A pass takes whole chunks, unless that needs more than this.
const MAX_PASS_BYTES: usize = 512 << 20;

pub(super) struct ArrayReader<S> {
    store: S,
    description: Description,
    /// One array of three axes, or an image for each frame.
    arrays: Vec<(usize, Array)>,
    /// The stored places of frame, row and column. An image has no axis of frames.
    axes: (Option<usize>, usize, usize),
    pool: Pool,
    scratch: Pool,
    /// The frames of the last pass, and those of them that have not been asked for.
    held: Buffer,
    ready: Buffer,
    gathered: u64,
    gives_columns: bool,
}

impl<S: Store> ArrayReader<S> {
    pub fn new(
        store: S,
        description: Description,
        arrays: Vec<(usize, Array)>,
        axes: (Option<usize>, usize, usize),
    ) -> Self {
        let (pool, scratch, held, ready) = Default::default();
        Self {
            store,
            description,
            arrays,
            axes,
            pool,
            scratch,
            held,
            ready,
            gathered: 0,
            gives_columns: false,
        }
    }

    /// How many frames to gather at once, when `asked` are wanted.
    fn pass(&self, asked: usize) -> usize {
        let (Some(axis), (_, array)) = (self.axes.0, &self.arrays[0]) else { return asked };
        let fitting = |bytes: usize| (bytes / self.description.frame_bytes()).max(1);
        let interleaved = array.shape[..axis].iter().any(|&size| size > 1);
        match &array.chunk {
            Some(chunk) => asked.next_multiple_of(chunk[axis].clamp(1, 1 << 30) as usize),
            None if interleaved => fitting(PASS_BYTES),
            None => asked,
        }
        .min(fitting(MAX_PASS_BYTES))
    }

    fn gather_next(&mut self, asked: usize) -> Result<(), FormatError> {
        let left = self.description.frame_count.unwrap_or(0) - self.gathered;
        // Let go first, so that the pool can fill the same memory again.
        (self.held, self.ready) = Default::default();
        if left > 0 {
            self.held = self.gather(left.min(self.pass(asked) as u64) as usize)?;
            self.ready = self.held.clone();
        }
        Ok(())
    }

    fn gather(&mut self, frames: usize) -> Result<Buffer, FormatError> {
        let Description { height, width, sample, .. } = self.description;
        let (frame_bytes, (along, row, col)) = (self.description.frame_bytes(), self.axes);
        let mut stored = self.scratch.take(frames * frame_bytes);
        let mut shape = self.arrays[0].1.shape.clone();
        if let Some(axis) = along {
            let part = self.gathered..self.gathered + frames as u64;
            stored = self.store.read(self.arrays[0].0, axis, part, stored)?;
            shape[axis] = frames as u64;
        } else {
            stored.clear();
            for (index, array) in &self.arrays[self.gathered as usize..][..frames] {
                let image = array.read_whole(&mut self.store, *index)?;
                match array.sample == sample {
                    true => stored.extend_from_slice(image.as_slice()),
                    false => stored.extend_from_slice(&array.sample.to_f64(&image)),
                }
            }
        }
        self.gathered += frames as u64;
        let stored = self.scratch.share(stored);
        let stride = |axis: usize| shape[axis + 1..].iter().product::<u64>() as usize;
        // A frame that is given column by column is its own transpose, row by row.
        let ([height, width], [row, col]) = match self.gives_columns {
            true => ([width, height], [col, row]),
            false => ([height, width], [row, col]),
        };
        let strides = [along.map_or(height * width, stride), stride(row), stride(col)];
        if strides == [height * width, width, 1] {
            return Ok(stored);
        }
        let mut out = self.pool.take(stored.len());
        turn(&stored, &mut out, sample.size(), [height, width], strides);
        Ok(self.pool.share(out))
    }
}

impl<S: Store> FrameReader for ArrayReader<S> {
    fn description(&self) -> &Description {
        &self.description
    }

    fn give_columns(&mut self) -> bool {
        let (_, row, col) = self.axes;
        self.gives_columns = col < row;
        self.gives_columns
    }

    fn seek(&mut self, frame: u64) -> Result<bool, FormatError> {
        let (count, frame_bytes) =
            (self.description.frame_count.unwrap_or(0), self.description.frame_bytes());
        if frame >= count {
            return Ok(false);
        }
        let first_held = |own: &Self| own.gathered - (own.held.len() / frame_bytes) as u64;
        if !(first_held(self)..self.gathered).contains(&frame) {
            self.gathered = frame - frame % self.pass(1) as u64;
            self.gather_next(1)?;
        }
        self.ready = self.held.slice((frame - first_held(self)) as usize * frame_bytes);
        Ok(true)
    }

    fn read(&mut self, frames: usize, _: &mut Vec<String>) -> Result<Option<Buffer>, FormatError> {
        if self.ready.is_empty() {
            self.gather_next(frames)?;
        }
        let length = self.ready.len().min(frames.saturating_mul(self.description.frame_bytes()));
        let batch = self.ready.slice_with_length(0, length);
        self.ready.advance(length);
        Ok((length > 0).then_some(batch))
    }
}
