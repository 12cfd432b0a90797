//! A recording in any format, scenes included, as frames that can travel along an edge.

mod files;
mod pixels;

use std::path::{Path, PathBuf};

use arrow_array::ArrayRef;
use thermopipe_formats::{Description, FormatError, FrameReader, Request, text, yaml};
use thermopipe_schemas::PixelType;

pub use thermopipe_formats::npy::encode_image;

pub(crate) use self::files::{AxisOrder, OneOrMany};
pub(crate) use self::pixels::{KelvinScale, to_f64};
use crate::api::scene::SceneType;
use crate::sources::scene;
use crate::{Refusal, Resource};

/// A batch of this size stays in the processor's cache between two nodes.
const BATCH_BYTES: usize = 4 << 20;
/// Kernels sum over several frames before they write.
const MIN_BATCH_FRAMES: usize = 8;
/// No batch is larger, whatever a file claims or a user asks, unless it is a single frame.
const MAX_BATCH_BYTES: usize = 256 << 20;

/// An open recording.
pub struct Recording {
    path: PathBuf,
    reader: Box<dyn FrameReader>,
}

impl Recording {
    /// Opens a camera file, a folder, a pattern of names, a named pipe or one of the `scenes`, for
    /// the values that its stored ones stand for.
    pub fn open(resource: &Resource, scenes: &[SceneType]) -> Result<Self, FormatError> {
        Self::open_all(resource, &[], &Request::default(), scenes).map(Self::unpacked)
    }

    /// Makes it undo the file's own scaling, and give NaN for the pixels that the file marks.
    #[must_use]
    pub fn unpacked(mut self) -> Self {
        self.reader.unpack();
        self
    }

    /// Opens `first` and any `further` files as one recording, with their values as they are stored.
    pub fn open_all(
        first: &Resource,
        further: &[Resource],
        request: &Request,
        scenes: &[SceneType],
    ) -> Result<Self, FormatError> {
        let path = path_of(first);
        let reader = match first {
            Resource::Path(path) if !scene::is_scene(path) || !further.is_empty() => {
                let all = [first].into_iter().chain(further).map(|it| path_of(it).to_owned());
                thermopipe_formats::open_all(&all.collect::<Vec<_>>(), request)?
            }
            _ => scene::project(path, scene::simulate(first, scenes)?)?,
        };
        Ok(Self::new(path, reader))
    }

    /// The recording at `path`, which `reader` has opened.
    pub fn new(path: &Path, reader: Box<dyn FrameReader>) -> Self {
        Self { path: path.into(), reader }
    }

    /// Its name in messages.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// What it says of itself.
    pub fn description(&self) -> &Description {
        self.reader.description()
    }

    /// Makes it give temperatures in place of counts, if the file says how.
    pub fn give_kelvin(&mut self) -> Result<(), FormatError> {
        self.reader.give_kelvin()
    }

    /// See [`FrameReader::give_columns`].
    pub fn give_columns(&mut self) -> bool {
        self.reader.give_columns()
    }

    /// The type that [`Self::read`] gives: the smallest that holds every stored value.
    pub fn pixel_type(&self) -> PixelType {
        pixels::widened_type(self.description().sample)
    }

    /// Frames in a batch: as `asked`, within a limit on memory, or else what is quickest.
    pub fn batch_frames(&self, asked: Option<usize>) -> usize {
        let frame_bytes = self.description().frame_bytes();
        let quickest = (BATCH_BYTES / frame_bytes).clamp(MIN_BATCH_FRAMES, 4096);
        let quickest = quickest.next_multiple_of(MIN_BATCH_FRAMES);
        asked.unwrap_or(quickest).min(MAX_BATCH_BYTES / frame_bytes).max(1)
    }

    /// The pixels of up to `frames` more frames, or `None` at the end.
    pub fn read(
        &mut self,
        frames: usize,
        warnings: &mut Vec<String>,
    ) -> Result<Option<ArrayRef>, FormatError> {
        let Some(stored) = self.reader.read(frames, warnings)? else { return Ok(None) };
        pixels::widen(stored, self.description().sample).map(Some).ok_or_else(|| {
            let cause = "it holds integers beyond 2^53, which no camera gives";
            FormatError::new(&self.path, cause, "check its pixel type and byte order")
        })
    }

    /// See [`FrameReader::seek`].
    pub fn seek(&mut self, frame: u64) -> Result<bool, FormatError> {
        self.reader.seek(frame)
    }

    /// The reader of the values as they are stored.
    pub fn into_reader(self) -> Box<dyn FrameReader> {
        self.reader
    }
}

/// The name of a file in messages.
pub(crate) fn path_of(resource: &Resource) -> &Path {
    match resource {
        Resource::Path(path) => path,
        Resource::Embedded { name, .. } => Path::new(name),
    }
}

/// The content of a table, or of another text that may be long.
pub(crate) fn text_of(resource: &Resource) -> Result<String, FormatError> {
    text_up_to(resource, text::MAX_TEXT_BYTES)
}

/// The content of a YAML file.
pub(crate) fn yaml_of(resource: &Resource) -> Result<String, FormatError> {
    text_up_to(resource, yaml::MAX_BYTES)
}

pub(crate) fn text_up_to(resource: &Resource, bytes: u64) -> Result<String, FormatError> {
    match resource {
        Resource::Path(path) => text::read_at_most(path, bytes),
        Resource::Embedded { bytes, .. } => Ok(text::decode(bytes)),
    }
}

#[doc(hidden)]
impl From<FormatError> for Refusal {
    fn from(error: FormatError) -> Self {
        Self::new(format!("{}: {}", error.place, error.cause), error.remedy)
    }
}
