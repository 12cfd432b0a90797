//! TIFF and BigTIFF: one grey image, or a stack of them.

use std::fs::File;
use std::io::{BufReader, ErrorKind, Seek};
use std::path::{Path, PathBuf};

use arrow_buffer::Buffer;
use tiff::TiffError;
use tiff::decoder::Decoder;
use tiff::tags::Tag;

use crate::io::{Input, Packed, Pool};
use crate::{ByteOrder, Clock, Description, FormatError, FrameReader, SampleType};

const IMAGE_DEPTH: Tag = Tag::Unknown(32997);

type Tiff = Decoder<BufReader<File>>;

pub(crate) fn open(input: Input) -> Result<Box<dyn FrameReader>, FormatError> {
    let (length, path) = (input.seekable_length("TIFF")?, &input.path);
    let mut tiff = decoder(&input)?;
    let first = Page::read(&mut tiff, path)?;
    let mut description = Description::try_new(path, "tiff", first.shape, first.sample)?;
    let claimed = claimed_frames(&mut tiff, path, &description)?;
    description.clock =
        imagej_interval(&mut tiff).map_or(Clock::Unknown, |it| Clock::Rate(1.0 / it));
    if tiff.find_tag_unsigned(Tag::Orientation).ok().flatten().is_some_and(|it: u16| it != 1) {
        let warning = "it asks to be shown turned or mirrored, and is read as it is stored";
        description.warnings.push(format!("{}: {warning}", path.display()));
    }
    let Survey { frames, cut_off, stride } = Survey::take(&mut tiff, path, &first, length)?;

    let packed = first.pixels_at.zip(stride).and_then(|(offset, stride)| {
        let gap = stride.checked_sub(description.frame_bytes() as u64)?;
        let order = if input.starts_with(b"II") { ByteOrder::Little } else { ByteOrder::Big };
        Some(Packed { offset, gap, order })
    });
    let claimed = claimed.filter(|&claimed| claimed > frames);
    description.frame_count = Some(frames);
    match packed {
        // ImageJ and tifffile put all the pixels first, and the other directories last or nowhere.
        Some(Packed { gap: 0, .. }) if claimed.is_some() => description.frame_count = claimed,
        _ if cut_off || claimed.is_some() => description.cut(path, frames, claimed)?,
        _ => {}
    }
    if let Some(layout) = packed {
        return layout.open(input, description);
    }
    let (tiff, pool) = (decoder(&input)?, Pool::default());
    Ok(Box::new(Stack { tiff, pool, path: input.path, description, next: 0, frames }))
}

fn decoder(input: &Input) -> Result<Tiff, FormatError> {
    let mut file = input.file.try_clone().map_err(|error| input.failed(&error))?;
    file.rewind().map_err(|error| input.failed(&error))?;
    let failed = |error| fault(&input.path, &error);
    let mut tiff = Decoder::new(BufReader::new(file)).map_err(failed)?;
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
}

impl Survey {
    fn take(tiff: &mut Tiff, path: &Path, first: &Page, length: u64) -> Result<Self, FormatError> {
        let stride = Some(first.shape.0 * first.shape.1 * first.sample.size() as u64);
        let mut survey = Self { frames: 0, cut_off: true, stride };
        let (mut end, mut previous) = (first.end, first.pixels_at);
        while end <= length {
            survey.frames += 1;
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

/// The number of frames that ImageJ or tifffile noted in the first directory.
fn claimed_frames(
    tiff: &mut Tiff,
    path: &Path,
    description: &Description,
) -> Result<Option<u64>, FormatError> {
    let note = tiff.get_tag_ascii_string(Tag::ImageDescription).unwrap_or_default();
    if note.starts_with("ImageJ=") {
        let count = |key| note.lines().find_map(|line| line.strip_prefix(key)?.parse::<u64>().ok());
        let axes = ["channels=", "slices=", "frames="].map(count);
        if axes.into_iter().flatten().filter(|&count| count > 1).count() > 1 {
            let cause = "it is a hyperstack, which mixes channels, slices and frames";
            return Err(FormatError::new(path, cause, "save one channel and slice of it"));
        }
        return Ok(count("images="));
    }
    let shape = note.strip_prefix("{\"shape\": [").and_then(|rest| rest.split_once(']'));
    let multiply = |product: u64, size: &str| product.checked_mul(size.trim().parse().ok()?);
    let pixels = shape.and_then(|(sizes, _)| sizes.split(',').try_fold(1, multiply));
    Ok(pixels.map(|pixels| pixels / (description.height * description.width) as u64))
}

/// The seconds between frames that ImageJ noted in the first directory.
fn imagej_interval(tiff: &mut Tiff) -> Option<f64> {
    let note = tiff.get_tag_ascii_string(Tag::ImageDescription).ok()?;
    let value = |key| note.lines().find_map(|line| line.strip_prefix(key));
    let unit = match value("tunit=") {
        None | Some("s" | "sec") => 1.0,
        Some("ms" | "msec") => 1e-3,
        Some(_) => return None,
    };
    Some(unit * value("finterval=")?.parse::<f64>().ok()?).filter(|it| (1e-9..1e6).contains(it))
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
