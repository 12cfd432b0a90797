//! FLIR's FFF, SEQ, CSQ and radiometric JPEG, which all hold one FFF block for each frame.

mod block;
mod container;
mod jpeg;
mod radiometry;

use std::io::Read;
use std::sync::Arc;

use arrow_buffer::Buffer;
use rayon::prelude::*;

use self::block::{Block, Coding};
use self::container::Container;
use crate::io::{Input, LONE_FRAME_BYTES, Mapper, Pool};
use crate::{Description, FormatError, FrameReader, SampleType, stamps};

pub(crate) use block::SIGNATURE;

/// A JPEG's segments can carry no more than 256 times 64 KiB of thermal data, beside the picture.
const MAX_JPEG_BYTES: u64 = 256 << 20;
/// Blocks may be padded, by less than this.
const MAX_PADDING: usize = 4096;

pub(crate) fn open(input: Input) -> Result<Box<dyn FrameReader>, FormatError> {
    let length = input.seekable_length("A FLIR recording")?;
    Flir::open(input.path.clone(), "flir", Container::of_file(input, length))
}

pub(crate) fn open_jpeg(mut input: Input) -> Result<Box<dyn FrameReader>, FormatError> {
    let mut bytes = Vec::new();
    (&mut input)
        .take(MAX_JPEG_BYTES)
        .read_to_end(&mut bytes)
        .map_err(|error| input.failed(&error))?;
    let block = jpeg::thermal_data(&bytes).ok_or_else(|| {
        let cause = "it is a JPEG picture without FLIR's thermal data";
        FormatError::new(&input.path, cause, "use the camera's own file, which no editor has saved")
    })?;
    Flir::open(input.path, "flir-jpeg", Container::of_bytes(block))
}

struct Flir {
    path: std::path::PathBuf,
    description: Description,
    container: Container,
    mapper: Option<Mapper>,
    pool: Pool,
    blocks: std::vec::IntoIter<Block>,
    /// The temperature of each count, by the constants that were used last.
    table: Option<(radiometry::Constants, Arc<[f32]>)>,
}

impl Flir {
    fn open(
        path: std::path::PathBuf,
        format: &'static str,
        mut container: Container,
    ) -> Result<Box<dyn FrameReader>, FormatError> {
        let (mut blocks, mut next, mut cut) = (Vec::<Block>::new(), Some(0), false);
        while let Some(start) = next {
            let Some(block) = Block::read(&mut container, start)? else {
                cut = true;
                break;
            };
            let after = container.bytes(block.end, MAX_PADDING)?;
            let padding = after.windows(SIGNATURE.len()).position(|bytes| bytes == SIGNATURE);
            next = padding.map(|padding| block.end + padding as u64);
            cut = next.is_none() && after.len() == MAX_PADDING;
            blocks.push(block);
        }
        let first = blocks
            .first()
            .ok_or_else(|| FormatError::damaged(&path, "it holds no whole thermal image"))?;
        if let Some(odd) = blocks.iter().position(|block| block.shape != first.shape) {
            return Err(FormatError::new(
                &path,
                format!("frame {odd} has another size than the first"),
                "export the parts separately",
            ));
        }
        let mut description = Description::try_new(&path, format, first.shape, SampleType::U16)?;
        description.frame_count = Some(blocks.len() as u64);
        (description.start_utc, description.first_stamp) = (first.utc, first.utc);
        let stamps: Option<Vec<i64>> = blocks.iter().map(|block| block.utc).collect();
        let period = first.frame_rate.filter(|_| blocks.len() > 1).map(f64::recip);
        let (clock, doubt) = stamps::clock(&stamps.unwrap_or_default(), period);
        description.clock = clock;
        let lossy = (first.coding == Coding::JpegLs)
            .then(|| "its compression may change counts by some tens".into());
        description
            .warnings
            .extend(doubt.into_iter().chain(lossy).map(|it| format!("{}: {it}", path.display())));
        if cut {
            description.cut(&path, blocks.len() as u64, None)?;
        }
        let mapper = container.file().and_then(Mapper::lease);
        let (blocks, pool) = (blocks.into_iter(), Pool::default());
        Ok(Box::new(Self { path, description, container, mapper, pool, blocks, table: None }))
    }

    /// The next frame where it lies in the file, if its counts need no work. It is mapped together
    /// with the others of so many `frames`.
    fn view(&mut self, frames: usize) -> Option<Buffer> {
        let (block, bytes) = (self.blocks.as_slice().first()?, self.description.frame_bytes());
        let is_ready = block.coding == Coding::Raw { big_endian: cfg!(target_endian = "big") }
            && !self.description.kelvin
            && block.pixels.start.is_multiple_of(2)
            && (LONE_FRAME_BYTES as u64..=block.pixels.end - block.pixels.start)
                .contains(&(bytes as u64));
        let last = self.blocks.as_slice().iter().take(frames).next_back()?;
        let further = last.pixels.end.saturating_sub(block.pixels.end) as usize;
        let file = self.mapper.as_mut().filter(|file| is_ready && !file.is_contested())?;
        file.view(block.pixels.start, bytes, further)
    }
}

impl FrameReader for Flir {
    fn description(&self) -> &Description {
        &self.description
    }

    fn give_kelvin(&mut self) {
        if self.blocks.as_slice().iter().all(|block| block.constants.is_some()) {
            (self.description.kelvin, self.description.sample) = (true, SampleType::F32);
        }
    }

    fn read(&mut self, frames: usize, _: &mut Vec<String>) -> Result<Option<Buffer>, FormatError> {
        if let Some(view) = self.view(frames) {
            self.blocks.next();
            return Ok(Some(view));
        }
        let mut parts = Vec::new();
        self.mapper.take_if(|mapper| mapper.is_contested());
        for block in self.blocks.by_ref().take(frames) {
            let (start, length) =
                (block.pixels.start, (block.pixels.end - block.pixels.start) as usize);
            let stored = match self.mapper.as_mut().and_then(|file| file.view(start, length, 0)) {
                Some(view) => view,
                None => Buffer::from_vec(self.container.bytes(start, length)?),
            };
            let table = block.constants.filter(|_| self.description.kelvin).map(|constants| {
                self.table.take_if(|(used, _)| *used != constants);
                self.table.get_or_insert_with(|| (constants, constants.table().into())).1.clone()
            });
            parts.push((block, stored, table));
        }
        let mut buffer = self.pool.take(parts.len() * self.description.frame_bytes());
        let frames = buffer.par_chunks_mut(self.description.frame_bytes());
        frames.zip(parts).try_for_each(|(out, (block, stored, table))| {
            let counts = block.decode(&stored).map_err(|cause| {
                let cause =
                    format!("the image at byte {} cannot be read: {cause}", block.pixels.start);
                FormatError::damaged(&self.path, cause)
            })?;
            match table {
                Some(table) => {
                    let pixels = bytemuck::cast_slice_mut::<u8, f32>(out).iter_mut().zip(counts);
                    pixels.for_each(|(out, count)| *out = table[usize::from(count)]);
                }
                None => out.copy_from_slice(bytemuck::cast_slice(&counts)),
            }
            Ok(())
        })?;
        Ok((!buffer.is_empty()).then(|| self.pool.share(buffer)))
    }
}
