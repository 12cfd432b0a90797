//! TIFF and BigTIFF: one grey image, or a stack of them.

mod mended;
mod note;

use std::io::{BufReader, ErrorKind};
use std::path::{Path, PathBuf};

use arrow_buffer::Buffer;
use tiff::TiffError;
use tiff::decoder::Decoder;
use tiff::tags::Tag;

use self::mended::{Mended, Mending, Unpacked};
use self::note::Note;
use crate::io::{Input, Packed, Pool};
use crate::{ByteOrder, Clock, Description, FormatError, FrameReader, Request, SampleType, chosen};

const IMAGE_DEPTH: Tag = Tag::Unknown(32997);

type Tiff = Decoder<BufReader<Mended>>;

pub(crate) fn open(input: Input, request: &Request) -> Result<Box<dyn FrameReader>, FormatError> {
    let (length, path) = (input.seekable_length("TIFF")?, input.path.clone());
    let mending = Mending::of(&input.file, length);
    let (mut reader, note) = images(input, length, &mending)?;
    if let Some(packed) = mending.packed {
        reader = Box::new(Unpacked::new(reader, packed));
    }
    if let Some((count, run)) = note.channels {
        let (mut description, names) =
            (reader.description().clone(), Vec::from_iter(1..=count.min(4096)));
        let channel =
            chosen::series(&path, "channels or slices", &names, request.dataset.as_deref())?;
        let all = 0..description.frame_count.unwrap_or(0);
        let kept: Vec<u64> = all.filter(|image| image / run % count == channel as u64).collect();
        if kept.is_empty() {
            return Err(FormatError::damaged(&path, "it is cut off before that channel"));
        }
        (description.frame_count, description.dataset) =
            (Some(kept.len() as u64), Some(names[channel].to_string()));
        reader = chosen::only(reader, kept, description);
    }
    Ok(note.calibration.offered(reader))
}

/// All the images, one after another.
fn images(
    input: Input,
    length: u64,
    mending: &Mending,
) -> Result<(Box<dyn FrameReader>, Note), FormatError> {
    let (path, mut tiff) = (&input.path, decoder(&input, length, mending)?);
    let first = Page::read(&mut tiff, path)?;
    let mut description = Description::try_new(path, "tiff", first.shape, first.sample)?;
    let text = tiff.get_tag_ascii_string(Tag::ImageDescription).unwrap_or_default();
    let width = mending.packed.map_or(first.shape.1, |(_, width)| width.into());
    let mut note = Note::read(&text, first.shape.0 * width);
    let missing = tiff.get_tag_ascii_string(Tag::GdalNodata).unwrap_or_default();
    note.calibration.marks.extend(
        missing.trim().parse().map(|mark: f64| (mark, mark)).ok().filter(|mark| !mark.0.is_nan()),
    );
    description.clock =
        note.interval.map_or(Clock::Unknown, |interval| Clock::Rate(1.0 / interval));
    let is_turned =
        tiff.find_tag_unsigned(Tag::Orientation).ok().flatten().is_some_and(|it: u16| it != 1);
    let turned =
        is_turned.then_some("it asks to be shown turned or mirrored, and is read as it is stored");
    description.warnings.extend(
        turned.iter().chain(&note.doubt).map(|doubt| format!("{}: {doubt}", path.display())),
    );
    let Survey { frames, cut_off, stride, barrier } =
        Survey::take(&mut tiff, path, &first, length)?;

    let packed = first.pixels_at.zip(stride).and_then(|(offset, stride)| {
        let gap = stride.checked_sub(description.frame_bytes() as u64)?;
        let order = if input.starts_with(b"II") { ByteOrder::Little } else { ByteOrder::Big };
        Some(Packed { offset, gap, order })
    });
    let claimed = note.images.filter(|&claimed| claimed > frames);
    description.frame_count = Some(frames);
    match (packed, claimed) {
        // ImageJ and tifffile put all the pixels first, and the other directories last or nowhere.
        (Some(layout @ Packed { gap: 0, .. }), Some(claimed)) if frames == 1 || cut_off => {
            description.frame_count = Some(claimed);
            let whole = layout.whole_frames(barrier, &description);
            if whole < claimed {
                description.cut(path, whole, Some(claimed))?;
            }
        }
        _ if cut_off || claimed.is_some() => description.cut(path, frames, claimed)?,
        _ => {}
    }
    if let Some(layout) = packed {
        return Ok((layout.open(input, description)?, note));
    }
    let (tiff, pool) = (decoder(&input, length, mending)?, Pool::default());
    Ok((Box::new(Stack { tiff, pool, path: input.path, description, next: 0, frames }), note))
}

fn decoder(input: &Input, length: u64, mending: &Mending) -> Result<Tiff, FormatError> {
    let file = input.file.try_clone().map_err(|error| input.failed(&error))?;
    let failed = |error| fault(&input.path, &error);
    let mut tiff = Decoder::new(BufReader::new(mending.applied(file, length))).map_err(failed)?;
    if is_frame(&mut tiff).map_err(failed)? || advance(&mut tiff).map_err(failed)? {
        return Ok(tiff);
    }
    let cause = "its main images are all thumbnails or masks";
    Err(FormatError::new(&input.path, cause, "export the frames as a plain TIFF stack"))
}

/// One image of the file.
struct Page {
    shape: (u64, u64),
    sample: SampleType,
    /// Where its pixels start, if they are uncompressed and in one piece.
    pixels_at: Option<u64>,
    /// Where its last piece ends.
    end: u64,
}

impl Page {
    fn read(tiff: &mut Tiff, path: &Path) -> Result<Self, FormatError> {
        let (width, height) = tiff.dimensions().map_err(|error| fault(path, &error))?;
        let mut list = |tag| {
            let values = tiff.find_tag_unsigned_vec::<u64>(tag);
            values.map(Option::unwrap_or_default).map_err(|error| fault(path, &error))
        };
        let mut one = |tag| list(tag).map(|values| values.first().copied().unwrap_or(1));
        if one(Tag::SamplesPerPixel)? != 1 {
            let cause = "it is a colour picture, which does not hold the camera's values";
            return Err(FormatError::new(path, cause, "export 16-bit grey or floating-point TIFF"));
        }
        if one(Tag::FillOrder)? != 1 || one(IMAGE_DEPTH)? != 1 {
            let cause = "it has the bits of each byte reversed, or a volume in one image";
            return Err(FormatError::new(path, cause, "export the frames as a plain TIFF stack"));
        }
        let bits = one(Tag::BitsPerSample)?;
        let kind = match one(Tag::SampleFormat)? {
            1 => 'u',
            2 => 'i',
            3 => 'f',
            _ => '?',
        };
        let Some(sample) = SampleType::of(kind, bits as usize / 8).filter(|_| bits % 8 == 0) else {
            let cause = format!("its pixels are of a type with {bits} bits that is not read");
            return Err(FormatError::new(path, cause, "export 16-bit or floating-point TIFF"));
        };
        let plain = one(Tag::Compression)? == 1 && one(Tag::Predictor)? == 1;
        let (strips, sizes) = (list(Tag::StripOffsets)?, list(Tag::StripByteCounts)?);
        let (tiles, tile_sizes) = (list(Tag::TileOffsets)?, list(Tag::TileByteCounts)?);
        let pieces = strips.iter().zip(&sizes).chain(tiles.iter().zip(&tile_sizes));
        let ends: Vec<u64> = pieces.map(|(start, size)| start.saturating_add(*size)).collect();
        let end = ends.iter().copied().max().unwrap_or(0);
        let shape = (u64::from(height), u64::from(width));
        let joined = strips.iter().skip(1).zip(&ends).all(|(start, previous)| start == previous);
        let whole = |start: &u64| end.saturating_sub(*start) / (bits / 8) >= shape.0 * shape.1;
        // A strip may be padded, and then its successor does not go on from its last pixel.
        let strip_bytes =
            list(Tag::RowsPerStrip)?.first().map(|rows| rows.saturating_mul(shape.1 * (bits / 8)));
        let tight = sizes.iter().rev().skip(1).all(|&size| Some(size) == strip_bytes);
        let pixels_at =
            strips.first().copied().filter(|start| plain && joined && tight && whole(start));
        Ok(Self { shape, sample, pixels_at, end })
    }
}

/// What a walk through all the directories finds.
struct Survey {
    /// Whole frames.
    frames: u64,
    cut_off: bool,
    /// The distance from one frame's pixels to the next's, if they are all in one piece and even.
    stride: Option<u64>,
    /// Where the first directory behind the first pixel lies, or else the file's end.
    barrier: u64,
}

impl Survey {
    fn take(tiff: &mut Tiff, path: &Path, first: &Page, length: u64) -> Result<Self, FormatError> {
        let stride = Some(first.shape.0 * first.shape.1 * first.sample.size() as u64);
        let mut survey = Self { frames: 0, cut_off: true, stride, barrier: length };
        let (mut end, mut previous) = (first.end, first.pixels_at);
        while end <= length {
            survey.frames += 1;
            let directory =
                tiff.ifd_pointer().map(|own| own.0).filter(|&at| Some(at) > first.pixels_at);
            survey.barrier = survey.barrier.min(directory.unwrap_or(length));
            match advance(tiff) {
                Ok(true) => {}
                Ok(false) => return Ok(Self { cut_off: false, ..survey }),
                Err(TiffError::IoError(error)) if error.kind() == ErrorKind::UnexpectedEof => break,
                Err(error) => return Err(fault(path, &error)),
            }
            let page = Page::read(tiff, path)?;
            if (page.shape, page.sample) != (first.shape, first.sample) {
                let kind = |Page { shape, sample, .. }: &Page| format!("{shape:?} of {sample}");
                let (number, found, expected) = (survey.frames + 1, kind(&page), kind(first));
                let cause = format!("its image {number} is {found}, and its first is {expected}");
                return Err(FormatError::new(path, cause, "save only frames of one size and type"));
            }
            let step = page.pixels_at.zip(previous).and_then(|(at, last)| at.checked_sub(last));
            survey.stride = step.filter(|_| survey.frames == 1 || step == survey.stride);
            (end, previous) = (page.end, page.pixels_at);
        }
        Ok(survey)
    }
}

/// Whether the present image is neither a thumbnail nor a mask.
fn is_frame(tiff: &mut Tiff) -> Result<bool, TiffError> {
    const REDUCED_OR_MASK: u32 = 0b101;
    Ok(tiff.find_tag_unsigned::<u32>(Tag::NewSubfileType)?.unwrap_or(0) & REDUCED_OR_MASK == 0)
}

/// Goes to the next frame, if there is one.
fn advance(tiff: &mut Tiff) -> Result<bool, TiffError> {
    while tiff.more_images() {
        tiff.next_image()?;
        if is_frame(tiff)? {
            return Ok(true);
        }
    }
    Ok(false)
}

fn fault(path: &Path, error: &TiffError) -> FormatError {
    match error {
        TiffError::IoError(error)
            if error.raw_os_error().is_some() || error.kind() == ErrorKind::UnexpectedEof =>
        {
            FormatError::io(path, error)
        }
        TiffError::UnsupportedError(feature) => FormatError::new(
            path,
            format!("it is a kind of TIFF that is not read ({feature})"),
            "save it as grey TIFF, uncompressed or with LZW, Deflate or PackBits",
        ),
        _ => FormatError::damaged(path, format!("it is a damaged TIFF ({error})")),
    }
}

/// Images that are compressed, tiled or scattered, and so are decoded one by one.
struct Stack {
    path: PathBuf,
    description: Description,
    tiff: Tiff,
    pool: Pool,
    next: u64,
    frames: u64,
}

impl Stack {
    /// Passes over the directories of the images before `frame`, without decoding them.
    fn stand_before(&mut self, frame: u64) -> Result<(), TiffError> {
        if frame < self.next {
            self.tiff.seek_to_image(0)?;
            if !is_frame(&mut self.tiff)? {
                advance(&mut self.tiff)?;
            }
            self.next = 0;
        }
        for _ in self.next.max(1)..frame {
            advance(&mut self.tiff)?;
        }
        self.next = frame;
        Ok(())
    }

    fn decode(&mut self, frame: &mut [u8]) -> Result<(), TiffError> {
        const WHITE_IS_ZERO: Option<u16> = Some(0);
        if self.next > 0 && !advance(&mut self.tiff)? {
            return Err(TiffError::IoError(ErrorKind::UnexpectedEof.into()));
        }
        self.next += 1;
        let inverted =
            self.tiff.find_tag_unsigned(Tag::PhotometricInterpretation)? == WHITE_IS_ZERO;
        if inverted && self.description.sample.kind() != 'u' {
            let kind = tiff::tags::PhotometricInterpretation::WhiteIsZero;
            return Err(tiff::TiffUnsupportedError::UnsupportedInterpretation(kind).into());
        }
        self.tiff.read_image_bytes(frame)?;
        if inverted {
            // That tag is about display, but the decoder has applied it to the values.
            frame.iter_mut().for_each(|byte| *byte = !*byte);
        }
        Ok(())
    }
}

impl FrameReader for Stack {
    fn description(&self) -> &Description {
        &self.description
    }

    fn seek(&mut self, frame: u64) -> Result<bool, FormatError> {
        self.stand_before(frame.min(self.frames)).map_err(|error| fault(&self.path, &error))?;
        Ok(true)
    }

    fn read(&mut self, frames: usize, _: &mut Vec<String>) -> Result<Option<Buffer>, FormatError> {
        let frames = (self.frames - self.next).min(frames as u64) as usize;
        if frames == 0 {
            return Ok(None);
        }
        let frame_bytes = self.description.frame_bytes();
        let mut buffer = self.pool.take(frames * frame_bytes);
        for frame in buffer.chunks_mut(frame_bytes) {
            self.decode(frame).map_err(|error| fault(&self.path, &error))?;
        }
        Ok(Some(self.pool.share(buffer)))
    }
}
