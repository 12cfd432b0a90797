//! Scenes: a simulated experiment, read as if it were a camera's file.
//!
//! A kind of scene is one file, which turns its fields into a [`Film`], and one line in [`KINDS`].

pub(crate) mod camera;
mod preamble;
#[cfg(test)]
mod tests;

use std::path::Path;

use arrow_buffer::{ArrowNativeType, Buffer};
use serde::de::DeserializeOwned;
use serde_saphyr::Location;
use thermopipe_formats::spectra::Spectra;
use thermopipe_formats::{Clock, Description, FormatError, FrameReader, SampleType, yaml};
use thermopipe_physics::simulate::{Film, Stored};

use self::preamble::{Body, Preamble};

const VERSION: u64 = 1;
const SEE_MANUAL: &str = "docs/scenes.md lists the fields of a scene";

type Stage = fn(&SceneFile<'_>) -> Result<Film, FormatError>;

/// Each value of `kind` that gives frames.
const KINDS: [(&str, Stage); 8] = [
    ("belt", crate::methods::flying_spot::belt_scene::film),
    ("coated-panel", crate::methods::coating::scene::film),
    ("flying-spot", crate::methods::flying_spot::scene::film),
    ("flash", crate::methods::inspection::flash_scene::film),
    ("pulsed-spot", crate::methods::heterodyne::scene::film),
    ("lock-in", crate::methods::inspection::lock_in_scene::film),
    ("modulated-spot", crate::methods::slopes::scene::film),
    ("thermotransmittance", crate::methods::thermotransmittance::scene::film),
];

/// Whether a file's name marks it as a scene.
pub(crate) fn is_scene(path: &Path) -> bool {
    let extension = path.extension().unwrap_or_default();
    extension.eq_ignore_ascii_case("yaml") || extension.eq_ignore_ascii_case("yml")
}

/// Reads the scene in `text`. Messages name `path`.
pub(crate) fn open(path: &Path, text: &str) -> Result<Box<dyn FrameReader>, FormatError> {
    let (file, kind) = SceneFile::open(path, text, "frames", &KINDS.map(|(kind, _)| kind))?;
    let film = KINDS[kind].1(&file)?;
    Ok(Box::new(Projector { description: describe(path, &film)?, film, next: 0 }))
}

/// Reads a scene that gives spectra.
pub(crate) fn spectra(path: &Path, text: &str) -> Result<Spectra, FormatError> {
    crate::methods::depth::scene::spectra(
        &SceneFile::open(path, text, "spectra", &[crate::methods::depth::scene::KIND])?.0,
    )
}

pub(crate) struct SceneFile<'a> {
    pub path: &'a Path,
    pub text: &'a str,
}

impl<'a> SceneFile<'a> {
    /// A scene of one of the `kinds` that give `records`, and the place of its kind among them.
    pub fn open(
        path: &'a Path,
        text: &'a str,
        records: &str,
        kinds: &[&str],
    ) -> Result<(Self, usize), FormatError> {
        let (file, listed) = (Self { path, text }, kinds.join(", "));
        let preamble = yaml::parse_file(path, text, SEE_MANUAL)?;
        let Some(Preamble { version: Some(version), kind: Some(kind) }) = preamble else {
            let remedy = format!("a scene states `version: {VERSION}` and its `kind` ({listed})");
            return Err(FormatError::new(path, "it is not a scene", remedy));
        };
        yaml::check_version(path, "scenes", &version, VERSION)?;
        let Some(place) = kinds.iter().position(|it| *it == kind.value) else {
            let cause = format!("`{}` is no kind of scene that gives {records}", kind.value);
            let remedy = format!("choose another pipeline, or one of: {listed}");
            return Err(file.fault(kind.referenced, cause, &remedy));
        };
        Ok((file, place))
    }

    /// The fields of its kind.
    pub fn parse<T: DeserializeOwned>(&self) -> Result<T, FormatError> {
        yaml::parse_file(self.path, self.text, SEE_MANUAL).map(|Body(fields)| fields)
    }

    pub fn fault(&self, at: Location, cause: impl Into<String>, remedy: &str) -> FormatError {
        yaml::fault(self.path, at, cause, remedy)
    }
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

    fn read(&mut self, frames: usize, _: &mut Vec<String>) -> Result<Option<Buffer>, FormatError> {
        Ok(match frames.min(self.film.frame_count() - self.next) {
            0 => None,
            frames if self.description.kelvin => Some(self.render::<f32>(frames)),
            frames => Some(self.render::<u16>(frames)),
        })
    }
}
