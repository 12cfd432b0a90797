//! HDF5, and MATLAB 7.3, which is HDF5 behind a header of 512 bytes.
//!
//! The library's handles cannot change threads, so one thread owns them. That also keeps a panic
//! of the library on a damaged file from ending the program.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, Sender};

use arrow_buffer::MutableBuffer;
use rust_hdf5::{DatatypeMessage, H5Dataset, H5File, Hdf5Error, LinkClass, StorageLayout};

use crate::arrays::{Array, Axes, Catalogue, Store};
use crate::calibration::Scale;
use crate::io::Input;
use crate::{FormatError, FrameReader, Request, SampleType, fence};

pub(crate) const SIGNATURE: &[u8] = b"\x89HDF\r\n\x1a\n";
/// No compression packs a recording tighter than this.
const MAX_PACKING: u64 = 10_000;
const MAX_CHUNK_BYTES: u64 = 4 << 30;
/// How deep cells may lie within cells.
const MAX_DEPTH: usize = 4;
const MAX_CELLS: u64 = 10_000_000;
/// A dataset is looked for in its file if no more than this is anything else.
const MAX_SLACK_BYTES: u64 = 16 << 20;
const PREFIX_BYTES: u64 = 256;

pub(crate) fn open(input: Input, request: &Request) -> Result<Box<dyn FrameReader>, FormatError> {
    let (length, matlab) = (input.seekable_length("HDF5")?, input.starts_with(b"MATLAB"));
    let path = input.path.as_path();
    let library = Library::start(path)?;
    let found = library.ask(move |file| list(file, matlab))?;
    let (sources, arrays): (Vec<_>, Vec<_>) = found.into_iter().unzip();
    let store = Datasets { library, sources, arrays: arrays.clone(), length };
    let (format, usual) =
        if matlab { ("mat-7.3", Axes::FRAME_LAST) } else { ("hdf5", Axes::FRAME_FIRST) };
    Catalogue { path, format, arrays, usual, cut_off: false }.open(store, request)
}

type Job = Box<dyn FnOnce(&Result<H5File, String>) + Send>;

/// The thread that has the file open. It ends when this is dropped.
struct Library {
    path: PathBuf,
    jobs: Sender<Job>,
}

impl Library {
    fn start(path: &Path) -> Result<Self, FormatError> {
        let ((jobs, queue), name) = (mpsc::channel::<Job>(), path.to_owned());
        let serve = move || {
            let file = H5File::options().no_locking().open(name).map_err(|error| error.to_string());
            queue.into_iter().for_each(|job| job(&file));
        };
        let thread = std::thread::Builder::new().name("hdf5".into()).spawn(serve);
        thread.map_err(|error| FormatError::io(path, &error))?;
        Ok(Self { path: path.into(), jobs })
    }

    fn ask<T: Send + 'static>(
        &self,
        job: impl FnOnce(&H5File) -> Result<T, Hdf5Error> + Send + 'static,
    ) -> Result<T, FormatError> {
        let (reply, answer) = mpsc::channel();
        let job: Job = Box::new(move |file| {
            let file = file.as_ref().map_err(String::clone);
            reply.send(file.and_then(|file| job(file).map_err(|error| error.to_string()))).ok();
        });
        self.jobs.send(job).ok();
        answer.recv().unwrap_or_else(|_| Err("the library gave up".into())).map_err(|error| {
            FormatError::new(
                &self.path,
                format!(
                    "it is HDF5 that is cut off, damaged, or packed in an unknown way ({error})"
                ),
                "copy it again, or save it with gzip or without compression",
            )
        })
    }
}

/// A dataset's own path, and whether its numbers lie in other files.
struct Source(String, bool);

fn list(file: &H5File, matlab: bool) -> Result<Vec<(Source, Array)>, Hdf5Error> {
    let mut found = Vec::new();
    for path in file.dataset_names()? {
        let path = path.trim_start_matches('/');
        // MATLAB keeps the contents of cells under `#refs#`.
        if !matlab {
            visit(file, path, format!("/{path}"), None, &mut found);
        } else if !path.starts_with('#') {
            visit(file, path, path.replace('/', "."), Some(0), &mut found);
        }
    }
    Ok(found)
}

/// Lists a dataset or, at some `depth` of a MATLAB file, its cells. What is not numbers is passed over.
fn visit(
    file: &H5File,
    path: &str,
    name: String,
    depth: Option<usize>,
    found: &mut Vec<(Source, Array)>,
) -> Option<()> {
    let Ok(dataset) = file.dataset(path) else {
        // A struct in a cell is a group.
        let group = file.root_group().group(path.trim_start_matches('/')).ok()?;
        // MATLAB writes no other links, and those could lead out of the file.
        let is_own = |field: &String| matches!(group.link_class(field), Ok(LinkClass::Hard));
        let fields = group.link_names().ok().filter(|_| depth < Some(MAX_DEPTH))?;
        for field in fields.into_iter().filter(is_own) {
            let depth = depth.map(|depth| depth + 1);
            visit(file, &format!("{path}/{field}"), format!("{name}.{field}"), depth, found);
        }
        return Some(());
    };
    let text = |key: &str| dataset.attr(key).and_then(|value| value.read_string()).ok();
    let class = text("MATLAB_class");
    let Some(sample) = sample_of(&dataset) else {
        let depth = depth.filter(|&depth| depth < MAX_DEPTH)?;
        dataset.total_elements().ok().filter(|&cells| cells <= MAX_CELLS)?;
        for (cell, number) in dataset.read_references().ok()?.iter().zip(1..) {
            let name = match name.rsplit_once('.') {
                // The field of an array of structs has no class.
                Some((owner, field)) if class.is_none() => format!("{owner}({number}).{field}"),
                _ => format!("{name}{{{number}}}"),
            };
            if let Some(target) = cell.path().filter(|_| (found.len() as u64) < MAX_CELLS) {
                visit(file, target, name, Some(depth + 1), found);
            }
        }
        return Some(());
    };
    if class.as_deref() == Some("char") || dataset.attr("MATLAB_empty").is_ok() {
        return None;
    }
    let mut shape = dataset.shape().ok()?;
    shape.resize(shape.len().max(1), 1);
    let mut array = Array::new(name, shape, depth.is_some(), sample);
    array.chunk = dataset.chunk_dims().filter(|chunk| chunk.len() == array.shape.len());
    array.unit = ["Unit", "unit", "units", "Units"].into_iter().find_map(text).map(symbol);
    // These attributes are those of netCDF's and the CF conventions.
    let numbers = |key: &str| {
        let attribute = dataset.attr(key).ok()?;
        let whole = || {
            attribute
                .read_numeric_as::<i128>()
                .map(|all| Vec::from_iter(all.into_iter().map(|own| own as f64)))
        };
        attribute.read_numeric_as::<f64>().or_else(|_| whole()).ok()
    };
    let number = |key: &str| numbers(key)?.first().copied();
    let (gain, offset) = (number("scale_factor"), number("add_offset"));
    array.calibration.packing =
        gain.or(offset).map(|_| Scale::linear(gain.unwrap_or(1.0), offset.unwrap_or(0.0)));
    let marks = ["_FillValue", "missing_value"].into_iter().filter_map(numbers).flatten();
    array.calibration.marks =
        marks.filter(|mark| !mark.is_nan()).map(|mark| (mark, mark)).take(16).collect();
    let elsewhere = dataset.storage_layout().ok()? == StorageLayout::Virtual
        || dataset.external_files().is_ok_and(|files| !files.is_empty());
    found.push((Source(path.into(), elsewhere), array));
    Some(())
}

/// A unit as plain text, or from PyThermoNDT's `{"name": …, "symbol": "s"}`.
fn symbol(unit: String) -> String {
    let inner = unit.split_once("\"symbol\"").and_then(|(_, rest)| rest.split('"').nth(1));
    inner.unwrap_or(&unit).trim().to_owned()
}

fn sample_of(dataset: &H5Dataset) -> Option<SampleType> {
    let kind = match dataset.datatype().ok()? {
        DatatypeMessage::FixedPoint { signed: true, .. } => 'i',
        DatatypeMessage::FixedPoint { .. } => 'u',
        DatatypeMessage::FloatingPoint { .. } => 'f',
        _ => return None,
    };
    SampleType::of(kind, dataset.element_size())
}

struct Datasets {
    library: Library,
    sources: Vec<Source>,
    arrays: Vec<Array>,
    /// Of the file.
    length: u64,
}

impl Store for Datasets {
    /// The library does not tell where a dataset lies. But a contiguous one lies somewhere, so if
    /// only one place has its first and its last image, that is the place.
    fn in_place(&mut self, index: usize) -> Option<(Input, u64)> {
        let array = self.arrays[index].clone();
        let slack =
            self.length.checked_sub(array.bytes()).filter(|&slack| slack <= MAX_SLACK_BYTES)?;
        let (images, step) = (array.shape[0], array.bytes() / array.shape[0]);
        if array.chunk.is_some()
            || self.sources[index].1
            || !(PREFIX_BYTES..=MAX_SLACK_BYTES).contains(&step)
        {
            return None;
        }
        let mut image = |k: u64| {
            self.read(index, 0, k..k + 1, MutableBuffer::from_len_zeroed(step as usize)).ok()
        };
        let (first, last) = (image(0)?, image(images - 1)?);
        let mut input = Input::open(&self.library.path).ok()?;
        let [mut front, mut back] = [0; 2].map(|_| vec![0; (slack + step) as usize]);
        input.read_exact_at(0, &mut front).ok()?;
        input.read_exact_at(array.bytes() - step, &mut back).ok()?;
        let prefix = &first[..PREFIX_BYTES as usize];
        let likely: Vec<usize> =
            (0..=slack as usize).filter(|&at| front[at..].starts_with(prefix)).take(17).collect();
        let mut places = likely
            .iter()
            .filter(|&&at| front[at..].starts_with(&first) && back[at..].starts_with(&last));
        let (place, other) = (*places.next()?, places.next());
        (other.is_none() && likely.len() < 17).then_some((input, place as u64))
    }

    fn read(
        &mut self,
        index: usize,
        axis: usize,
        part: Range<u64>,
        mut buffer: MutableBuffer,
    ) -> Result<MutableBuffer, FormatError> {
        let (Source(path, elsewhere), array) = (&self.sources[index], &self.arrays[index]);
        // The library seeks those files by itself, in several places, and so past the fence.
        if *elsewhere && fence::stands() {
            let cause =
                format!("`{}` lies in other files, which `pipe view` does not read", array.name);
            return Err(FormatError::new(
                &self.library.path,
                cause,
                "join them with `pipe convert`",
            ));
        }
        let size = array.sample.size();
        let chunk = array.chunk.iter().flatten().fold(size as u64, |all, &n| all.saturating_mul(n));
        let most = self.length.saturating_mul(MAX_PACKING);
        if chunk > MAX_CHUNK_BYTES.min(most) || array.bytes() > most && !elsewhere {
            let cause = format!("`{}` is said to be far larger than the file can hold", array.name);
            return Err(FormatError::damaged(&self.library.path, cause));
        }
        let (path, mut starts, mut counts) =
            (path.clone(), vec![0; array.shape.len()], array.shape.clone());
        (starts[axis], counts[axis]) = (part.start, part.end - part.start);
        self.library.ask(move |file| {
            let dataset = file.dataset(&path)?;
            let rank = dataset.ndims()?.min(starts.len());
            // The library copies bits and swaps their order, so only the width of the type matters.
            macro_rules! read {
                ($type:ty) => {
                    match rank {
                        0 => dataset.read_raw_into(buffer.typed_data_mut::<$type>()),
                        _ => dataset.read_slice_into(
                            buffer.typed_data_mut::<$type>(),
                            &starts,
                            &counts,
                        ),
                    }
                };
            }
            match size {
                1 => read!(u8),
                2 => read!(u16),
                4 => read!(u32),
                _ => read!(u64),
            }?;
            Ok(buffer)
        })
    }
}
