//! What `.npy`, HDF5 and MATLAB files share: named arrays, of which one is the recording.

mod axes;
mod choose;
mod companions;
pub(crate) mod flat;
mod reader;
mod turn;

use std::ops::Range;
use std::path::Path;

use arrow_buffer::MutableBuffer;

pub use self::axes::Axes;
use self::reader::ArrayReader;
use self::turn::Transposed;
use crate::calibration::{Calibration, Scale};
use crate::io::{Input, Packed};
use crate::{ByteOrder, Description, FormatError, FrameReader, Request, SampleType};

/// An array of real numbers.
#[derive(Debug, Clone)]
pub(crate) struct Array {
    /// As its user would write it.
    pub name: String,
    /// As it is stored: the slowest axis first.
    pub shape: Vec<u64>,
    /// Whether its user sees the axes in the opposite order, as in MATLAB.
    pub reversed: bool,
    pub sample: SampleType,
    pub unit: Option<String>,
    /// How its values are packed, and which are missing.
    pub calibration: Calibration,
    /// The shape of a piece that is read as a whole.
    pub chunk: Option<Vec<u64>>,
    /// How many bytes are there, if it is cut off.
    pub present: Option<u64>,
}

impl Array {
    pub fn new(name: String, shape: Vec<u64>, reversed: bool, sample: SampleType) -> Self {
        let calibration = Calibration::default();
        Self { name, shape, reversed, sample, unit: None, calibration, chunk: None, present: None }
    }

    pub fn bytes(&self) -> u64 {
        self.shape.iter().fold(self.sample.size() as u64, |all, &size| all.saturating_mul(size))
    }

    /// The stored place of each axis that its user sees, without surplus axes of one channel.
    fn shown_axes(&self) -> Vec<usize> {
        let mut axes: Vec<usize> = (0..self.shape.len()).collect();
        if self.reversed {
            axes.reverse();
        }
        while let (4.., Some(one)) = (axes.len(), axes.iter().rposition(|&k| self.shape[k] == 1)) {
            axes.remove(one);
        }
        axes
    }

    /// All of an array whose size has been checked.
    fn read_whole(
        &self,
        store: &mut impl Store,
        index: usize,
    ) -> Result<MutableBuffer, FormatError> {
        let buffer = MutableBuffer::from_len_zeroed(self.bytes() as usize);
        store.read(index, 0, 0..self.shape[0], buffer)
    }
}

/// Where the numbers of a file's arrays come from.
pub(crate) trait Store: Send + 'static {
    /// Fills `buffer` with `part` of one axis of an array, in the processor's byte order.
    fn read(
        &mut self,
        array: usize,
        axis: usize,
        part: Range<u64>,
        buffer: MutableBuffer,
    ) -> Result<MutableBuffer, FormatError>;

    /// The file and the place in it, if an array is known to lie there in one piece, ready for use.
    fn in_place(&mut self, _array: usize) -> Option<(Input, u64)> {
        None
    }
}

/// A file's arrays, in the order in which its [`Store`] counts them.
pub(crate) struct Catalogue<'a> {
    pub path: &'a Path,
    pub format: &'static str,
    pub arrays: Vec<Array>,
    /// The order of axes that the format's users keep.
    pub usual: Axes,
    /// Whether the file ends before its last array does.
    pub cut_off: bool,
}

/// The axes of `shape`, as stated or inferred. An inference is put in words.
pub(crate) fn settle_axes(
    request: &Request,
    shape: [u64; 3],
    times: &[u64],
    usual: Axes,
) -> (Axes, Option<String>) {
    if let Some(stated) = request.axes {
        return (stated, None);
    }
    let (axes, reason) = Axes::infer(shape, times, usual);
    let inference = format!(
        "its axes {shape:?} are taken as {axes}, since {reason}; if they are not, state `axes`"
    );
    (axes, Some(inference))
}

impl Catalogue<'_> {
    /// Opens the recording among the arrays.
    pub fn open(
        self,
        mut store: impl Store,
        request: &Request,
    ) -> Result<Box<dyn FrameReader>, FormatError> {
        let Self { path, format, arrays, usual, cut_off } = self;
        let chosen =
            choose::recording(path, &arrays, request.dataset.as_deref()).map_err(|error| {
                if cut_off {
                    FormatError::damaged(path, "it is cut off before its frames")
                } else {
                    error
                }
            })?;
        let mut parts: Vec<_> = chosen.arrays.iter().map(|&k| (k, arrays[k].clone())).collect();
        let first = &arrays[chosen.arrays[0]];
        let (shown, mut axes, mut inference) = (first.shown_axes(), None, None);
        let (along, row, col) = match shown[..] {
            [a, b, c] => {
                let (shape, times) =
                    ([a, b, c].map(|k| first.shape[k]), companions::time_counts(&arrays));
                // PyThermoNDT keeps frames last.
                let usual =
                    if chosen.name.ends_with("Data/Tdata") { Axes::FRAME_LAST } else { usual };
                let settled = settle_axes(request, shape, &times, usual);
                let [frame, row, col] = settled.0.places().map(|place| shown[place]);
                (axes, inference) = (Some(settled.0), settled.1);
                (Some(frame), row, col)
            }
            _ if request.axes.is_some_and(|axes| axes.places()[1] > axes.places()[2]) => {
                (None, shown[1], shown[0])
            }
            _ => (None, shown[0], shown[1]),
        };
        // MATLAB saves each cell in the smallest type that holds it.
        let uniform = parts.iter().all(|(_, part)| part.sample == first.sample);
        let sample = if uniform { first.sample } else { SampleType::F64 };
        let size = (first.shape[row], first.shape[col]);
        let mut description = Description::try_new(path, format, size, sample)?;
        let frames = along.map_or(parts.len() as u64, |axis| first.shape[axis]);
        description.frame_count = Some(frames);
        description.dataset = Some(chosen.name.clone()).filter(|name| !name.is_empty());
        description.axes = axes;
        description.notes.extend(inference);
        match (along, first.present) {
            (Some(axis), Some(_)) => keep_whole_frames(path, first, axis, &mut description)?,
            (None, _) if cut_off && parts.iter().any(|(index, _)| index + 1 == arrays.len()) => {
                parts.retain(|(_, part)| part.present.is_none());
                description.cut(path, parts.len() as u64, None)?;
            }
            _ => {}
        }
        let doubt =
            companions::read_clock(&mut store, &arrays, (&chosen.name, frames), &mut description)?;
        let doubts = doubt.into_iter().chain(gap(&parts));
        description.warnings.extend(doubts.map(|doubt| format!("{}: {doubt}", path.display())));
        let table = companions::look_up_table(&mut store, &arrays, &chosen.name, sample)?;
        let kelvin = table.map(Scale::Table).or_else(|| Scale::of_unit(first.unit.as_deref()?));
        let mut calibration = Calibration { kelvin, ..first.calibration.clone() };
        if parts.iter().any(|(_, part)| part.calibration.packing != calibration.packing) {
            let lines = parts.iter().map(|(_, part)| match &part.calibration.packing {
                Some(Scale::Polynomial(terms)) => (terms[1], terms[0]),
                _ => (1.0, 0.0),
            });
            calibration.packing = Some(Scale::PerFrame(lines.collect()));
        }
        let is_stored =
            |unit: &String| Scale::of_unit(unit).is_some() && calibration.packing.is_none();
        description.unit = first.unit.clone().filter(is_stored);
        let frames_are_whole = along.is_some_and(|frame| frame < row.min(col));
        let reader = match frames_are_whole.then(|| store.in_place(parts[0].0)).flatten() {
            Some((input, offset)) => {
                let stored =
                    Packed { offset, gap: 0, order: ByteOrder::NATIVE }.open(input, description)?;
                if row < col { stored } else { Box::new(Transposed::new(stored)) }
            }
            None => Box::new(ArrayReader::new(store, description, parts, (along, row, col))),
        };
        Ok(calibration.offered(reader))
    }
}

/// Opens a file's only array, whose `axes` are settled.
pub(crate) fn open_only(
    path: &Path,
    mut description: Description,
    array: Array,
    axes: Axes,
    store: impl Store,
) -> Result<Box<dyn FrameReader>, FormatError> {
    let [frame, row, col] = axes.places().map(|place| array.shown_axes()[place]);
    keep_whole_frames(path, &array, frame, &mut description)?;
    Ok(Box::new(ArrayReader::new(store, description, vec![(0, array)], (Some(frame), row, col))))
}

/// Notes how many frames along `axis` are left of an array that is cut off.
fn keep_whole_frames(
    path: &Path,
    array: &Array,
    axis: usize,
    description: &mut Description,
) -> Result<(), FormatError> {
    let Some(bytes) = array.present else { return Ok(()) };
    if axis > 0 {
        let cause = "it is cut off, and its order of axes leaves no frame whole";
        return Err(FormatError::damaged(path, cause));
    }
    description.cut(path, bytes / description.frame_bytes() as u64, description.frame_count)
}

/// A warning if a list of images skips a number, as when one of its cells is empty.
fn gap(images: &[(usize, Array)]) -> Option<String> {
    let number = |array: &Array| choose::numbered(&array.name).map(|(_, number)| number);
    let skips = |pair: &&[(usize, Array)]| {
        number(&pair[0].1).and_then(|before| before.checked_add(1)) != number(&pair[1].1)
    };
    let after = &images.windows(2).find(skips)?[0].1.name;
    Some(format!(
        "the numbering of its frames jumps after `{after}`; if some were lost, give `timestamps`"
    ))
}
