//! Scenes: simulated experiments, which a source reads as if they were an instrument's files.

mod preamble;

use std::any::Any;
use std::path::Path;

use serde::de::DeserializeOwned;
use serde_saphyr::Location;
use thermopipe_formats::spectra::Spectra;
use thermopipe_formats::{FormatError, yaml};
use thermopipe_physics::simulate::Film;
use thermopipe_schemas::phases::Sample;

use self::preamble::{Body, Preamble};

const VERSION: u64 = 1;
const SEE_MANUAL: &str = "docs/scenes.md lists the fields of a scene";

/// The fields of one kind of `*.scene.yaml`, apart from `version` and `kind`.
pub trait Scene: DeserializeOwned + 'static {
    /// The value of `kind` that chooses it.
    const KIND: &'static str;
    /// What the instrument records, which decides the source that reads it.
    type Gives: Simulated;

    /// Checks the fields against each other, and sets the simulation up.
    fn simulate(self, file: &SceneFile<'_>) -> Result<Self::Gives, FormatError>;
}

/// What a scene can give.
pub trait Simulated: Any {
    /// Its name in messages.
    const RECORDS: &'static str;
}

impl Simulated for Film {
    const RECORDS: &'static str = "frames";
}

impl Simulated for Spectra {
    const RECORDS: &'static str = "spectra";
}

impl Simulated for Vec<Sample> {
    const RECORDS: &'static str = "phases";
}

type Simulation = fn(&SceneFile<'_>) -> Result<Box<dyn Any>, FormatError>;

/// A [`Scene`] without its Rust type.
#[derive(Debug, Clone, Copy)]
pub struct SceneType {
    kind: &'static str,
    records: &'static str,
    simulate: Simulation,
}

impl SceneType {
    pub(crate) fn of<S: Scene>() -> Self {
        Self {
            kind: S::KIND,
            records: S::Gives::RECORDS,
            simulate: |file| {
                let Body::<S>(scene) = yaml::parse_file(file.path, file.text, SEE_MANUAL)?;
                Ok(Box::new(scene.simulate(file)?))
            },
        }
    }
}

/// The file in which a scene is written.
pub struct SceneFile<'a> {
    pub(crate) path: &'a Path,
    pub(crate) text: &'a str,
}

impl SceneFile<'_> {
    /// Its name in messages. A file that it names is relative to it.
    pub fn path(&self) -> &Path {
        self.path
    }

    /// A fault of the value that stands `at` a place.
    pub(crate) fn fault(
        &self,
        at: Location,
        cause: impl Into<String>,
        remedy: &str,
    ) -> FormatError {
        yaml::fault(self.path, at, cause, remedy)
    }

    /// Sets it up as the one of `scenes` that its `kind` names, which must give a `T`.
    pub(crate) fn simulate<T: Simulated>(&self, scenes: &[SceneType]) -> Result<T, FormatError> {
        let fitting = || scenes.iter().filter(|scene| scene.records == T::RECORDS);
        let mut kinds: Vec<&str> = fitting().map(|scene| scene.kind).collect();
        kinds.sort_unstable();
        kinds.dedup();
        let listed = kinds.join(", ");
        let preamble = yaml::parse_file(self.path, self.text, SEE_MANUAL)?;
        let Some(Preamble { version: Some(version), kind: Some(kind) }) = preamble else {
            let remedy = format!("a scene states `version: {VERSION}` and its `kind` ({listed})");
            return Err(FormatError::new(self.path, "it is not a scene", remedy));
        };
        yaml::check_version(self.path, "scenes", &version, VERSION)?;
        // The latest registration wins, so that a program can replace a built-in scene.
        let scene = fitting().rfind(|scene| scene.kind == kind.value);
        let simulated = scene.map(|scene| (scene.simulate)(self)).transpose()?;
        simulated.and_then(|any| any.downcast().ok()).map(|boxed| *boxed).ok_or_else(|| {
            let cause = format!("`{}` is no kind of scene that gives {}", kind.value, T::RECORDS);
            self.fault(
                kind.referenced,
                cause,
                &format!("choose another pipeline, or one of: {listed}"),
            )
        })
    }
}
