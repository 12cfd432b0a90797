//! What `pipe check` plans with in place of a named pipe. Opening the pipe would wait for a
//! writer, take its header, and break it on closing.

use std::path::Path;

use arrow_buffer::Buffer;
use thermopipe_formats::raw::Layout;
use thermopipe_formats::{Description, FormatError, FrameReader, SampleType};

use crate::sources::recording::Recording;

const COMMON_CAMERA: ((u64, u64), SampleType) = ((512, 640), SampleType::U16);

struct NoFrames(Description);

impl FrameReader for NoFrames {
    fn description(&self) -> &Description {
        &self.0
    }

    fn read(&mut self, _: usize, _: &mut Vec<String>) -> Result<Option<Buffer>, FormatError> {
        Ok(None)
    }
}

pub(super) fn recording(path: &Path, raw: Option<Layout>) -> Result<Recording, FormatError> {
    let (shape, sample) = raw.map_or(COMMON_CAMERA, |raw| (raw.shape, raw.sample));
    let description = Description::try_new(path, "pipe", shape, sample)?;
    Ok(Recording::new(path, Box::new(NoFrames(description))))
}

pub(super) fn note(path: &Path) -> String {
    format!("{} is a pipe, and is left unopened; the size of its frames is assumed", path.display())
}
