//! Reading a scene in place of an instrument's file, and the fields that kinds of scene share.

pub mod camera;
pub(crate) mod sample;

use std::path::Path;

use arrow_buffer::{ArrowNativeType, Buffer};
use thermopipe_formats::{Clock, Description, FormatError, FrameReader, SampleType};
pub use thermopipe_physics::simulate::Film;
use thermopipe_physics::simulate::Stored;

use super::recording::{path_of, yaml_of};
use crate::Resource;
use crate::api::scene::{SceneFile, SceneType, Simulated};

/// Whether a file's name marks it as a scene.
pub(crate) fn is_scene(path: &Path) -> bool {
    let extension = path.extension().unwrap_or_default();
    extension.eq_ignore_ascii_case("yaml") || extension.eq_ignore_ascii_case("yml")
}

/// What the scene in `file` gives, which must be of a kind among `scenes`.
pub(crate) fn simulate<T: Simulated>(
    file: &Resource,
    scenes: &[SceneType],
) -> Result<T, FormatError> {
    SceneFile { path: path_of(file), text: &yaml_of(file)? }.simulate(scenes)
}

/// `film` as a recording. Messages name `path`.
pub(crate) fn project(path: &Path, film: Film) -> Result<Box<dyn FrameReader>, FormatError> {
    Ok(Box::new(Projector { description: describe(path, &film)?, film, next: 0 }))
}

fn describe(path: &Path, film: &Film) -> Result<Description, FormatError> {
    let camera = film.camera();
    let sample = if camera.counts.is_some() { SampleType::U16 } else { SampleType::F32 };
    let shape = (camera.height as u64, camera.width as u64);
    let mut description = Description::try_new(path, "scene", shape, sample)?;
    description.frame_count = Some(film.frame_count() as u64);
    description.kelvin = camera.counts.is_none();
    description.clock = match camera.lost_frames {
        0.0 => Clock::Rate(camera.frame_rate),
        _ => Clock::Times(film.times()),
    };
    description.pixel = Some(camera.pixel);
    description.simulated = true;
    Ok(description)
}

/// Renders frames as they are asked for.
struct Projector {
    description: Description,
    film: Film,
    next: usize,
}

impl Projector {
    fn render<T: Stored + ArrowNativeType>(&mut self, frames: usize) -> Buffer {
        let mut pixels =
            vec![T::default(); frames * self.description.height * self.description.width];
        self.film.render(self.next, &mut pixels);
        self.next += frames;
        Buffer::from_vec(pixels)
    }
}

impl FrameReader for Projector {
    fn description(&self) -> &Description {
        &self.description
    }

    fn seek(&mut self, frame: u64) -> Result<bool, FormatError> {
        self.next = self.film.frame_count().min(frame as usize);
        Ok(true)
    }

    fn read(&mut self, frames: usize, _: &mut Vec<String>) -> Result<Option<Buffer>, FormatError> {
        Ok(match frames.min(self.film.frame_count() - self.next) {
            0 => None,
            frames if self.description.kelvin => Some(self.render::<f32>(frames)),
            frames => Some(self.render::<u16>(frames)),
        })
    }
}
