//! Uncompressed frames at even distances in a file.

use arrow_buffer::Buffer;

use super::mapping::Mapper;
use super::stream::Stream;
use super::{Input, LONE_FRAME_BYTES, Pool};
use crate::reader::cut_off;
use crate::{ByteOrder, Description, FormatError, FrameReader};

/// Where the frames lie.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Packed {
    /// The first pixel's place in the file.
    pub offset: u64,
    /// Bytes between the end of one frame and the start of the next.
    pub gap: u64,
    pub order: ByteOrder,
}

impl Packed {
    /// A reader of the frames that `description` claims, or of as many as there are.
    ///
    /// A pipe must have been read up to `offset`, and its frames must have no gap.
    pub fn open(
        self,
        input: Input,
        mut description: Description,
    ) -> Result<Box<dyn FrameReader>, FormatError> {
        let Some(length) = input.length else {
            return Ok(Box::new(Stream::new(input, description, self.order)));
        };
        let whole = self.whole_frames(length, &description);
        match description.frame_count {
            Some(claimed) if claimed <= whole => {}
            claimed => description.cut(&input.path, whole, claimed)?,
        }
        let in_place = (self.gap == 0 || description.frame_bytes() >= LONE_FRAME_BYTES)
            && self.gap.is_multiple_of(description.sample.size() as u64)
            && self.order == ByteOrder::NATIVE
            && self.offset.is_multiple_of(description.sample.size() as u64);
        Ok(Box::new(PackedFile {
            mapper: in_place.then(|| Mapper::lease(&input.file)).flatten(),
            end: description.frame_count.unwrap_or(whole),
            next: 0,
            pool: Pool::default(),
            layout: self,
            input,
            description,
        }))
    }

    /// How many frames fit in a file of `length` bytes.
    pub fn whole_frames(self, length: u64, description: &Description) -> u64 {
        let stride = description.frame_bytes() as u64 + self.gap;
        (length.saturating_sub(self.offset) + self.gap) / stride
    }
}

struct PackedFile {
    input: Input,
    description: Description,
    layout: Packed,
    mapper: Option<Mapper>,
    pool: Pool,
    next: u64,
    end: u64,
}

impl PackedFile {
    /// Reads up to `frames` frames; fewer if the file has shrunk since it was opened.
    fn copy(&mut self, offset: u64, frames: usize) -> Result<Buffer, FormatError> {
        let frame_bytes = self.description.frame_bytes();
        let mut buffer = self.pool.take(frames * frame_bytes);
        let run = if self.layout.gap == 0 { buffer.len() } else { frame_bytes };
        let mut filled = 0;
        for (bytes, k) in buffer.chunks_mut(run).zip(0..) {
            let count = self.input.read_at(offset + k * (run as u64 + self.layout.gap), bytes)?;
            filled += count;
            if count < run {
                break;
            }
        }
        buffer.truncate(filled - filled % frame_bytes);
        self.layout.order.to_native(self.description.sample, &mut buffer);
        Ok(self.pool.share(buffer))
    }
}

impl FrameReader for PackedFile {
    fn description(&self) -> &Description {
        &self.description
    }

    fn seek(&mut self, frame: u64) -> Result<bool, FormatError> {
        (self.next, self.mapper) = (frame.min(self.end), None);
        Ok(true)
    }

    fn read(
        &mut self,
        frames: usize,
        warnings: &mut Vec<String>,
    ) -> Result<Option<Buffer>, FormatError> {
        let stride = self.description.frame_bytes() + self.layout.gap as usize;
        let (frames, further) = match self.mapper.is_some() && self.layout.gap > 0 {
            true => (1, frames.saturating_sub(1).saturating_mul(stride)),
            false => (frames, 0),
        };
        let frames = (self.end - self.next).min(frames as u64) as usize;
        if frames == 0 {
            self.mapper = None;
            return Ok(None);
        }
        if self.mapper.take_if(|mapper| mapper.is_contested()).is_some() {
            warnings.push(format!(
                "{}: another program began to write it while frame {} was read",
                self.input.path.display(),
                self.next
            ));
        }
        let frame_bytes = self.description.frame_bytes();
        let offset = self.layout.offset + self.next * stride as u64;
        let view =
            self.mapper.as_mut().and_then(|file| file.view(offset, frames * frame_bytes, further));
        let buffer = view.map_or_else(|| self.copy(offset, frames), Ok)?;
        self.next += (buffer.len() / frame_bytes) as u64;
        if buffer.len() < frames * frame_bytes {
            warnings.push(cut_off(&self.input.path, self.next, Some(self.end))?);
            self.end = self.next;
        }
        Ok((!buffer.is_empty()).then_some(buffer))
    }
}
