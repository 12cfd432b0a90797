//! Where a pipeline's text comes from: a file, or the program itself.

use std::io::{self, Read};
use std::path::{Component, Path, PathBuf};

use thermopipe_nodes::formats::fence;
use thermopipe_nodes::formats::text::decode;
use thermopipe_nodes::formats::yaml::MAX_BYTES;

use super::Item;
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

/// Why there is no pipeline of a name.
#[derive(Debug, thiserror::Error)]
pub enum OpenError {
    #[error("cannot read `{label}`: {source}")]
    Unreadable { label: String, source: io::Error },
    #[error(
        "`{label}` is not a pipeline, which is YAML text of at most 1 MiB, and in UTF-16 only with a byte-order mark"
    )]
    NotYaml { label: String },
    #[error("`{name}` is neither a file nor a shipped pipeline")]
    Unknown { name: String },
}

impl OpenError {
    pub fn remedy(&self) -> String {
        match self {
            Self::Unreadable { .. } => "check the path and its permissions".into(),
            Self::NotYaml { label } => {
                format!("to measure a recording, name a pipeline and add `--set input={label}`")
            }
            Self::Unknown { name } => {
                suggest(without_yaml(name), "shipped pipelines", shipped_pipelines())
            }
        }
    }
}

impl PipelineFile {
    /// The file at `path` or, where there is none, the shipped pipeline of that name.
    pub fn open(path: &Path) -> Result<Self, OpenError> {
        let label = path.display().to_string();
        if is_absent(path) {
            return Self::shipped(&label);
        }
        let bytes = read_start(path)
            .map_err(|source| OpenError::Unreadable { label: label.clone(), source })?;
        let text = decode(&bytes);
        if bytes.len() as u64 > MAX_BYTES || text.contains('\0') {
            return Err(OpenError::NotYaml { label });
        }
        Ok(Self { label, text, folder: Some(path.parent().unwrap_or(path).into()) })
    }

    /// The same for a name that stands in another pipeline, or on the command line.
    pub(super) fn named_by(item: &Item) -> Result<Self, OpenError> {
        let name = item.text().unwrap_or_default();
        let folder =
            item.origin.as_ref().map_or(Some(Path::new("")), |file| file.folder.as_deref());
        match folder.map(|folder| folder.join(name)).filter(|path| !is_absent(path)) {
            Some(path) => Self::open(&path),
            None => Self::shipped(name),
        }
    }

    /// The shipped pipeline of a name, with or without `.yaml`.
    pub fn shipped(name: &str) -> Result<Self, OpenError> {
        let stem = without_yaml(name);
        let shipped = shipped_file(&format!("{stem}.yaml")).filter(|_| is_pipeline(stem));
        let (name, bytes) = shipped.ok_or_else(|| OpenError::Unknown { name: name.into() })?;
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
        Path::new(path).components().filter(|part| *part != Component::CurDir).collect();
    SHIPPED.iter().copied().find(|(name, _)| Path::new(name) == path)
}

/// Their names, without `.yaml`.
pub fn shipped_pipelines() -> impl Iterator<Item = &'static str> {
    SHIPPED
        .iter()
        .filter_map(|(name, _)| name.strip_suffix(".yaml"))
        .filter(|name| is_pipeline(name))
}

fn without_yaml(name: &str) -> &str {
    name.strip_suffix(".yaml").unwrap_or(name)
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
    fence::open(path)?.take(MAX_BYTES + 1).read_to_end(&mut bytes)?;
    Ok(bytes)
}
