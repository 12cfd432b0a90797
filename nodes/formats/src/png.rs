//! One grey PNG image.

use std::io::BufReader;
use std::path::{Path, PathBuf};

use arrow_buffer::{Buffer, MutableBuffer};
use png::{BitDepth, ColorType, Decoder, DecodingError, Reader, Transformations};

use crate::io::Input;
use crate::{ByteOrder, Description, FormatError, FrameReader, SampleType};

pub(crate) const SIGNATURE: &[u8] = b"\x89PNG";
/// The last chunk of a whole file, with its checksum.
const END: &[u8; 8] = b"IEND\xae\x42\x60\x82";

pub(crate) fn open(mut input: Input) -> Result<Box<dyn FrameReader>, FormatError> {
    let length = input.seekable_length("PNG")?;
    let mut tail = vec![0; length.min(1024) as usize];
    input.read_exact_at(length - tail.len() as u64, &mut tail)?;
    if !tail.windows(END.len()).any(|bytes| bytes == END) {
        return Err(FormatError::damaged(&input.path, "it is cut off"));
    }
    input.read_at(0, &mut [])?;
    let Input { path, file, .. } = input;
    let mut decoder = Decoder::new(BufReader::new(file));
    decoder.set_transformations(Transformations::EXPAND);
    let header = decoder.read_header_info().map_err(|error| fault(&path, &error))?;
    let sample =
        if header.bit_depth == BitDepth::Sixteen { SampleType::U16 } else { SampleType::U8 };
    let shape = (header.height.into(), header.width.into());
    let mut description = Description::try_new(&path, "png", shape, sample)?;
    description.frame_count = Some(1);
    let reader = decoder.read_info().map_err(|error| fault(&path, &error))?;
    Ok(Box::new(Png { path, description, reader: Some(reader) }))
}

fn fault(path: &Path, error: &DecodingError) -> FormatError {
    FormatError::damaged(path, format!("it is a damaged PNG ({error})"))
}

struct Png {
    path: PathBuf,
    description: Description,
    reader: Option<Reader<BufReader<std::fs::File>>>,
}

impl FrameReader for Png {
    fn description(&self) -> &Description {
        &self.description
    }

    fn read(&mut self, _: usize, _: &mut Vec<String>) -> Result<Option<Buffer>, FormatError> {
        let Some(mut reader) = self.reader.take() else { return Ok(None) };
        let (colour, size) = (reader.output_color_type().0, self.description.sample.size());
        let mut image =
            MutableBuffer::from_len_zeroed(self.description.frame_bytes() * colour.samples());
        reader.next_frame(&mut image).map_err(|error| fault(&self.path, &error))?;
        if colour != ColorType::Grayscale {
            // A drawing program saves a grey mask with three equal channels.
            let channels = if colour == ColorType::GrayscaleAlpha { 1 } else { 3 };
            let mut grey = MutableBuffer::with_capacity(self.description.frame_bytes());
            for pixel in image.chunks(size * colour.samples()) {
                if pixel.chunks(size).take(channels).any(|channel| channel != &pixel[..size]) {
                    let cause = "it is a colour picture, which does not hold the camera's values";
                    return Err(FormatError::new(
                        &self.path,
                        cause,
                        "export 16-bit grey PNG or TIFF",
                    ));
                }
                grey.extend_from_slice(&pixel[..size]);
            }
            image = grey;
        }
        ByteOrder::Big.to_native(self.description.sample, &mut image);
        Ok(Some(image.into()))
    }
}
