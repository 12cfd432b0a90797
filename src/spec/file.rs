//! Where a pipeline's text comes from: a file, or the program itself.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Component, Path, PathBuf};

use thermopipe_nodes::formats::text::decode;
use thermopipe_nodes::formats::yaml::MAX_BYTES;

use crate::text::suggest;

/// Every file under `pipelines/`, by its path there.
static SHIPPED: &[(&str, &[u8])] = include!(concat!(env!("OUT_DIR"), "/shipped.rs"));

/// The text of a pipeline.
#[derive(Debug, Clone)]
pub struct PipelineFile {
    /// What messages call it.
    pub label: String,
    pub text: String,
    /// What its paths are relative to. A shipped pipeline has no folder.
    pub folder: Option<PathBuf>,
}

impl PipelineFile {
    /// The file at `path` or, where there is none, the shipped pipeline of that name.
    pub fn open(path: &Path) -> Result<Self, String> {
        let label = path.display().to_string();
        if is_absent(path) {
            return Self::shipped(&label);
        }
        let bytes = read_start(path).map_err(|error| format!("cannot read `{label}`: {error}"))?;
        let text = decode(&bytes);
        if bytes.len() as u64 > MAX_BYTES || text.contains('\0') {
            return Err(format!(
                "`{label}` is not a pipeline, which is YAML text of at most 1 MiB; \
                 to measure a recording, name a pipeline and add `--set input={label}`"
            ));
        }
        Ok(Self { label, text, folder: Some(path.parent().unwrap_or(path).into()) })
    }

    /// The same for a `name` that stands in a file of `folder`, or in a shipped pipeline.
    pub(super) fn open_from(folder: Option<&Path>, name: &str) -> Result<Self, String> {
        match folder.map(|folder| folder.join(name)).filter(|path| !is_absent(path)) {
            Some(path) => Self::open(&path),
            None => Self::shipped(name),
        }
    }

    /// The shipped pipeline of a name, with or without `.yaml`.
    pub fn shipped(name: &str) -> Result<Self, String> {
        let stem = name.strip_suffix(".yaml").unwrap_or(name);
        let shipped = shipped_file(&format!("{stem}.yaml")).filter(|_| is_pipeline(stem));
        let (name, bytes) = shipped.ok_or_else(|| {
            let remedy = suggest(stem, "shipped pipelines", shipped_pipelines());
            format!("`{name}` is neither a file nor a shipped pipeline; {remedy}")
        })?;
        Ok(Self { label: name.into(), text: decode(bytes), folder: None })
    }

    /// What is the same for each way of naming this file.
    pub fn identity(&self) -> PathBuf {
        let path = Path::new(&self.label);
        self.folder.as_ref().and_then(|_| path.canonicalize().ok()).unwrap_or_else(|| path.into())
    }

    /// The name of a pipeline that states none.
    pub fn stem(&self) -> String {
        let stem = Path::new(&self.label).file_stem().unwrap_or_default().to_string_lossy();
        stem.replace(|c: char| !c.is_alphanumeric() && c != '-', "_")
    }
}

/// A shipped file's name and content, by its path relative to the shipped pipelines.
pub fn shipped_file(path: &str) -> Option<(&'static str, &'static [u8])> {
    let path: PathBuf =
        Path::new(path).components().filter(|it| *it != Component::CurDir).collect();
    SHIPPED.iter().copied().find(|(name, _)| Path::new(name) == path)
}

/// Their names, without `.yaml`.
pub fn shipped_pipelines() -> impl Iterator<Item = &'static str> {
    SHIPPED.iter().filter_map(|(name, _)| name.strip_suffix(".yaml")).filter(|it| is_pipeline(it))
}

/// A run's folder is often named after its pipeline, and must not hide it.
fn is_absent(path: &Path) -> bool {
    path.is_dir() || matches!(path.try_exists(), Ok(false))
}

/// What lies in folders below the pipelines is their data.
fn is_pipeline(name: &str) -> bool {
    !name.contains(['/', '\\'])
}

fn read_start(path: &Path) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)?.take(MAX_BYTES + 1).read_to_end(&mut bytes)?;
    Ok(bytes)
}
