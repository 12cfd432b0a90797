//! Hashes that tell which input a run read, at a cost that does not grow with the input.

use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use serde::Serialize;
use sha2::{Digest, Sha256};
use thermopipe_nodes::Resource;
use thermopipe_nodes::formats::{fence, matching_files};

use crate::plan::InputFile;

const LARGEST_HASHED_WHOLE: u64 = 1 << 20;
const HEADER_BYTES: u64 = 64 << 10;
const BLOCK_BYTES: u64 = 4 << 10;
const BLOCKS: u64 = 16;

/// An input, as `run.json` describes it.
#[derive(Debug, Serialize)]
pub struct Fingerprint {
    node: String,
    field: String,
    written: String,
    path: String,
    #[serde(flatten)]
    content: Content,
}

#[derive(Debug, PartialEq, Serialize)]
struct Content {
    bytes: Option<u64>,
    sha256: Option<String>,
    hash_covers: String,
}

impl Content {
    fn hashed(bytes: u64, hash: Sha256, covers: &str) -> Self {
        Self { bytes: Some(bytes), sha256: Some(hex(&hash.finalize())), hash_covers: covers.into() }
    }

    fn unread(why: impl std::fmt::Display) -> Self {
        Self { bytes: None, sha256: None, hash_covers: format!("nothing: {why}") }
    }
}

impl Fingerprint {
    pub fn of(input: &InputFile) -> Self {
        let (path, content) = match &input.resource {
            Resource::Path(path) => {
                let absolute = std::path::absolute(path).unwrap_or_else(|_| path.clone());
                (absolute.display().to_string(), of_path(path).unwrap_or_else(Content::unread))
            }
            Resource::Embedded { name, bytes } => {
                let hash = Sha256::new_with_prefix(bytes);
                (format!("shipped:{name}"), Content::hashed(bytes.len() as u64, hash, "all bytes"))
            }
            other => (format!("{other:?}"), Content::unread("it is not a file")),
        };
        Self {
            node: input.node.clone(),
            field: input.field.clone(),
            written: input.written.clone(),
            path,
            content,
        }
    }
}

pub fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

fn of_path(path: &Path) -> io::Result<Content> {
    let matches = matching_files(path);
    if !matches.is_empty() {
        return of_files(matches);
    }
    // Opening a named pipe would block, and reading it would take data from the run.
    let metadata = fence::admit(path).and_then(|()| fs::metadata(path))?;
    if metadata.is_dir() {
        return of_files(
            fs::read_dir(path)?.map(|entry| Ok(entry?.path())).collect::<io::Result<_>>()?,
        );
    } else if !metadata.is_file() {
        return Ok(Content::unread("it is a stream"));
    }
    let (size, mut hash) = (metadata.len(), Sha256::new());
    if size <= LARGEST_HASHED_WHOLE {
        add_range(&mut hash, &mut File::open(path)?, 0, size)?;
        return Ok(Content::hashed(size, hash, "all bytes"));
    }
    add_samples(&mut hash, path, size)?;
    Ok(Content::hashed(size, hash, "size, header and sampled blocks"))
}

fn of_files(paths: Vec<PathBuf>) -> io::Result<Content> {
    let mut files = Vec::new();
    for path in paths {
        if let Some(metadata) = fs::metadata(&path).ok().filter(fs::Metadata::is_file) {
            files.push((path, metadata.len()));
        }
    }
    files.sort();
    let mut hash = Sha256::new();
    for (name, size) in &files {
        hash.update(name.file_name().unwrap_or_default().as_encoded_bytes());
        hash.update([0]);
        hash.update(size.to_le_bytes());
    }
    for (name, size) in
        [files.first(), files.get(files.len() / 2), files.last()].into_iter().flatten()
    {
        add_samples(&mut hash, name, *size)?;
    }
    let covers = "names and sizes of its files, and sampled blocks of the first, middle and last";
    Ok(Content::hashed(files.iter().map(|(_, size)| size).sum(), hash, covers))
}

/// The size, the header, and evenly spaced blocks of which the last ends the file.
fn add_samples(hash: &mut Sha256, path: &Path, size: u64) -> io::Result<()> {
    let mut file = fence::open(path)?;
    hash.update(size.to_le_bytes());
    add_range(hash, &mut file, 0, HEADER_BYTES)?;
    (1..=BLOCKS).try_for_each(|block| {
        add_range(hash, &mut file, size.saturating_sub(BLOCK_BYTES) * block / BLOCKS, BLOCK_BYTES)
    })
}

fn add_range(hash: &mut Sha256, file: &mut File, start: u64, length: u64) -> io::Result<()> {
    let mut bytes = Vec::with_capacity(length as usize);
    file.seek(SeekFrom::Start(start))?;
    file.take(length).read_to_end(&mut bytes)?;
    hash.update(bytes);
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_small_file_has_the_hash_of_the_standard() {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("abc"), "abc").unwrap();
        let expected = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad";
        assert_eq!(of_path(&folder.path().join("abc")).unwrap().sha256.unwrap(), expected);
    }

    #[test]
    fn a_large_file_and_its_folder_change_with_its_header_and_its_end() {
        let folder = tempfile::tempdir().unwrap();
        let (path, mut bytes) = (folder.path().join("large"), vec![0_u8; 3 << 20]);
        let mut seen = Vec::new();
        for changed in [0, 100, bytes.len() - 1] {
            bytes[changed] = 1;
            fs::write(&path, &bytes).unwrap();
            for content in [of_path(&path).unwrap(), of_path(folder.path()).unwrap()] {
                assert!(content.hash_covers.contains("sampled") && !seen.contains(&content));
                seen.push(content);
            }
        }
    }
}
