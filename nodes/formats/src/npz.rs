//! NumPy's `.npz`: a zip archive of `.npy` files, stored or deflated.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;

use arrow_buffer::MutableBuffer;
use flate2::read::DeflateDecoder;
use zip::{CompressionMethod, ZipArchive};

use crate::arrays::{Array, Catalogue, Store, flat};
use crate::io::Input;
use crate::npy::header::Header;
use crate::{Axes, ByteOrder, FormatError, FrameReader, Request};

/// Deflate packs no tighter than this.
const MAX_PACKING: u64 = 1100;

/// Whether a zip archive's first member is an array.
pub(crate) fn is_npz(input: &Input) -> bool {
    let archive = input.length.and_then(|_| ZipArchive::new(File::open(&input.path).ok()?).ok());
    let first = archive
        .and_then(|mut archive| Some(archive.by_index_raw(0).ok()?.name_raw().ends_with(b".npy")));
    first.unwrap_or(false)
}

pub(crate) fn open(input: Input, request: &Request) -> Result<Box<dyn FrameReader>, FormatError> {
    let (length, path) = (input.seekable_length(".npz")?, input.path.clone());
    let damaged = |error| FormatError::damaged(&path, format!("it is a damaged .npz ({error})"));
    let mut archive = ZipArchive::new(&input.file).map_err(damaged)?;
    let (mut arrays, mut members) = (Vec::new(), Vec::new());
    for index in 0..archive.len() {
        let mut member = archive.by_index(index).map_err(damaged)?;
        let name = String::from_utf8_lossy(member.name_raw()).trim_end_matches(".npy").to_owned();
        // Texts and objects lie beside the numbers, and are passed over.
        let Ok(mut header) = Header::read(&path, &mut member) else { continue };
        if header.fortran_order {
            header.shape.reverse();
        }
        header.shape.resize(header.shape.len().max(1), 1);
        let array = Array::new(name, header.shape, header.fortran_order, header.sample);
        if array.bytes() > member.size().min(length.saturating_mul(MAX_PACKING)) {
            let cause = format!("`{}` is said to be larger than the file can hold", array.name);
            return Err(FormatError::damaged(&path, cause));
        }
        members.push(Member {
            array: array.clone(),
            start: member.data_start().unwrap_or(length),
            is_deflated: member.compression() != CompressionMethod::Stored,
            offset: header.offset,
            order: header.order,
        });
        arrays.push(array);
    }
    let catalogue =
        Catalogue { path: &path, format: "npz", arrays, usual: Axes::FRAME_FIRST, cut_off: false };
    catalogue.open(Archive { input, members, inflating: None }, request)
}

struct Member {
    array: Array,
    /// In the archive.
    start: u64,
    is_deflated: bool,
    /// Of the numbers, in the member.
    offset: u64,
    order: ByteOrder,
}

struct Archive {
    input: Input,
    members: Vec<Member>,
    /// The start of the member that was read last, and where its stream stands.
    inflating: Option<(u64, DeflateDecoder<File>)>,
}

impl Store for Archive {
    fn read(
        &mut self,
        index: usize,
        axis: usize,
        part: Range<u64>,
        mut buffer: MutableBuffer,
    ) -> Result<MutableBuffer, FormatError> {
        let Self { input, members, inflating } = self;
        let Member { array, start, is_deflated, offset, order } = &members[index];
        flat::read_part(array, axis, part, &mut buffer, |at, bytes| {
            if !is_deflated {
                return input.read_exact_at(start + offset + at, bytes);
            }
            let mut inflate = || {
                inflating.take_if(|(own, stream)| own != start || stream.total_out() > offset + at);
                let (_, stream) = match inflating {
                    Some(open) => open,
                    None => {
                        let mut file = File::open(&input.path)?;
                        file.seek(SeekFrom::Start(*start))?;
                        inflating.insert((*start, DeflateDecoder::new(file)))
                    }
                };
                let skipped = offset + at - stream.total_out();
                io::copy(&mut stream.by_ref().take(skipped), &mut io::sink())?;
                stream.read_exact(bytes)
            };
            inflate().map_err(|error| input.failed(&error))
        })?;
        order.to_native(array.sample, &mut buffer);
        Ok(buffer)
    }
}
