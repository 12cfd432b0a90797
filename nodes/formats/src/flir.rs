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
use crate::{Description, FormatError, FrameReader, SampleType, stamps, unread};

pub(crate) use block::SIGNATURE;
pub use radiometry::{Conditions, Planck};

/// A JPEG's segments can carry no more than 256 times 64 KiB of thermal data, beside the picture.
const MAX_JPEG_BYTES: u64 = 256 << 20;
/// Blocks may be padded, by less than this.
const MAX_PADDING: usize = 4096;

pub(crate) fn open(input: Input, stated: Conditions) -> Result<Box<dyn FrameReader>, FormatError> {
    let length = input.seekable_length("A FLIR recording")?;
    Flir::open(input.path.clone(), "flir", Container::of_file(input, length), stated)
}

pub(crate) fn open_jpeg(
    mut input: Input,
    stated: Conditions,
) -> Result<Box<dyn FrameReader>, FormatError> {
    let mut bytes = Vec::new();
    (&mut input)
        .take(MAX_JPEG_BYTES)
        .read_to_end(&mut bytes)
        .map_err(|error| input.failed(&error))?;
    let block = jpeg::thermal_data(&bytes).ok_or_else(|| {
        let cause = "it is a JPEG picture without FLIR's thermal data";
        let remedy =
            "use a FLIR camera's radiometric file, or export the temperatures as CSV or TIFF";
        unread::refusal(&input.path).unwrap_or_else(|| FormatError::new(&input.path, cause, remedy))
    })?;
    Flir::open(input.path, "flir-jpeg", Container::of_bytes(block), stated)
}

struct Flir {
    path: std::path::PathBuf,
    description: Description,
    container: Container,
    mapper: Option<Mapper>,
    pool: Pool,
    blocks: Vec<Block>,
    next: usize,
    stated: Conditions,
    has_clipped: bool,
    /// The temperature of each count, by the constants that were used last.
    table: Option<(radiometry::Constants, Arc<[f32]>)>,
}

/// The blocks that can be read, each one's place among all, and whether the last is cut off.
fn whole_blocks(container: &mut Container) -> Result<(Vec<Block>, Vec<u64>, bool), FormatError> {
    let (mut blocks, mut places, mut next) = (Vec::<Block>::new(), Vec::new(), Some(0));
    let mut is_cut = false;
    while let Some(start) = next {
        let Some(block) = Block::read(container, start)? else {
            (next, is_cut) = (signature_from(container, start + 1)?, true);
            continue;
        };
        // Damaged blocks are counted by the room that they take.
        let lost = blocks.last().map_or(0, |last| {
            let (gap, size) = (start - last.end, (last.end - last.start).max(1));
            if is_cut || gap >= size.min(MAX_PADDING as u64) { (gap + size / 2) / size } else { 0 }
        });
        places.push(places.last().map_or(0, |last| last + 1 + lost));
        next = signature_from(container, block.end.max(start + 1))?;
        is_cut = next.is_none() && container.length >= block.end + MAX_PADDING as u64;
        blocks.push(block);
    }
    Ok((blocks, places, is_cut))
}

fn signature_from(container: &mut Container, mut from: u64) -> Result<Option<u64>, FormatError> {
    while from < container.length {
        let bytes = container.bytes(from, MAX_PADDING)?;
        if let Some(at) = bytes.windows(SIGNATURE.len()).position(|bytes| bytes == SIGNATURE) {
            return Ok(Some(from + at as u64));
        }
        from += (MAX_PADDING - SIGNATURE.len()) as u64;
    }
    Ok(None)
}

impl Flir {
    fn open(
        path: std::path::PathBuf,
        format: &'static str,
        mut container: Container,
        stated: Conditions,
    ) -> Result<Box<dyn FrameReader>, FormatError> {
        let (blocks, places, cut) = whole_blocks(&mut container)?;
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
        description.conditions = first.record.map(|record| record.conditions);
        // A stamp that is missing counts as a repeated one, which is mended.
        let stamps = blocks.iter().scan(first.utc, |latest, block| {
            *latest = Some(block.utc.unwrap_or((*latest)?));
            *latest
        });
        let period = first.frame_rate.filter(|_| blocks.len() > 1).map(f64::recip);
        let (clock, doubt) = stamps::clock(&Vec::from_iter(stamps), period);
        description.clock = clock;
        let lossy = (first.coding == Coding::JpegLs)
            .then(|| "its compression may change counts by some tens".into());
        description
            .warnings
            .extend(doubt.into_iter().chain(lossy).map(|it| format!("{}: {it}", path.display())));
        description.keep_places(&path, places);
        if cut {
            description.cut(&path, blocks.len() as u64, None)?;
        }
        let mapper = container.file().and_then(Mapper::lease);
        let pool = Pool::default();
        let (table, has_clipped) = (None, false);
        Ok(Box::new(Self {
            path,
            description,
            container,
            mapper,
            pool,
            blocks,
            next: 0,
            stated,
            has_clipped,
            table,
        }))
    }

    /// The next frame where it lies in the file, if its counts need no work. It is mapped together
    /// with the others of so many `frames`.
    fn view(&mut self, frames: usize) -> Option<Buffer> {
        let (block, bytes) = (self.blocks.get(self.next)?, self.description.frame_bytes());
        let is_ready = block.coding == Coding::Raw { big_endian: cfg!(target_endian = "big") }
            && !self.description.kelvin
            && block.pixels.start.is_multiple_of(2)
            && (LONE_FRAME_BYTES as u64..=block.pixels.end - block.pixels.start)
                .contains(&(bytes as u64));
        let last = self.blocks[self.next..].iter().take(frames).next_back()?;
        let further = last.pixels.end.saturating_sub(block.pixels.end) as usize;
        let file = self.mapper.as_mut().filter(|file| is_ready && !file.is_contested())?;
        file.view(block.pixels.start, bytes, further)
    }
}

impl FrameReader for Flir {
    fn description(&self) -> &Description {
        &self.description
    }

    fn give_kelvin(&mut self) -> Result<(), FormatError> {
        let records = self.blocks.iter().map(|block| block.record);
        let Some(mut records) = records.collect::<Option<Vec<_>>>() else { return Ok(()) };
        records.dedup();
        if let Some((name, why)) = records.iter().find_map(|own| own.constants(self.stated).err()) {
            let remedy = format!("state the true `{name}` in the source, or `unit: counts`");
            return Err(FormatError::new(&self.path, format!("its `{name}` {why}"), remedy));
        }
        (self.description.kelvin, self.description.sample) = (true, SampleType::F32);
        Ok(())
    }

    fn seek(&mut self, frame: u64) -> Result<bool, FormatError> {
        (self.next, self.mapper) = (self.blocks.len().min(frame as usize), None);
        Ok(true)
    }

    fn read(
        &mut self,
        frames: usize,
        warnings: &mut Vec<String>,
    ) -> Result<Option<Buffer>, FormatError> {
        if let Some(view) = self.view(frames) {
            self.next += 1;
            return Ok(Some(view));
        }
        let mut parts = Vec::new();
        self.mapper.take_if(|mapper| mapper.is_contested());
        for block in self.blocks[self.next..].iter().take(frames) {
            self.next += 1;
            let (start, length) =
                (block.pixels.start, (block.pixels.end - block.pixels.start) as usize);
            let stored = match self.mapper.as_mut().and_then(|file| file.view(start, length, 0)) {
                Some(view) => view,
                None => Buffer::from_vec(self.container.bytes(start, length)?),
            };
            let record = block.record.filter(|_| self.description.kelvin);
            let constants = record.and_then(|record| record.constants(self.stated).ok());
            let table = constants.map(|constants| {
                self.table.take_if(|(used, _)| *used != constants);
                self.table.get_or_insert_with(|| (constants, constants.table().into())).1.clone()
            });
            parts.push((block, stored, table, constants.and_then(|constants| constants.top)));
        }
        let mut buffer = self.pool.take(parts.len() * self.description.frame_bytes());
        let frames = buffer.par_chunks_mut(self.description.frame_bytes());
        let clips = frames.zip(parts).map(|(out, (block, stored, table, top))| {
            let counts = block.decode(&stored).map_err(|cause| {
                let cause =
                    format!("the image at byte {} cannot be read: {cause}", block.pixels.start);
                FormatError::damaged(&self.path, cause)
            })?;
            let clips = top.is_some_and(|top| counts.iter().fold(0, |a, &b| a.max(b)) >= top);
            match table {
                Some(table) => {
                    let pixels = bytemuck::cast_slice_mut::<u8, f32>(out).iter_mut().zip(counts);
                    pixels.for_each(|(out, count)| *out = table[usize::from(count)]);
                }
                None => out.copy_from_slice(bytemuck::cast_slice(&counts)),
            }
            Ok(clips)
        });
        if clips.try_reduce(|| false, |a, b| Ok(a || b))?
            && !std::mem::replace(&mut self.has_clipped, true)
        {
            let what = "pixels clip at the top of the camera's range, and have no value";
            warnings.push(format!("{}: {what}", self.path.display()));
        }
        Ok((!buffer.is_empty()).then(|| self.pool.share(buffer)))
    }
}
