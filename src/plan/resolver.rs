//! Finds the files that nodes name.

use std::cell::RefCell;
use std::path::{Path, PathBuf};

use thermopipe_nodes::{Resolver, Resource};

use super::{Draft, InputFile};
use crate::spec::{Item, PipelineFile, find, shipped_file};

/// A path is relative to the pipeline if it was written there, else to the working folder.
pub(super) struct FileResolver<'a> {
    pub draft: &'a Draft<'a>,
    pub file: &'a PipelineFile,
    pub found: &'a RefCell<Vec<InputFile>>,
}

impl Resolver for FileResolver<'_> {
    fn resolve(&self, field: &str, path: &str) -> Resource {
        let resource = if let Some(in_home) = in_home(path) {
            Resource::Path(in_home)
        } else if self.was_set(field, path) {
            Resource::Path(path.into())
        } else if let Some(folder) = &self.file.folder {
            Resource::Path(folder.join(path))
        } else if let Some((name, bytes)) = shipped_file(path) {
            Resource::Embedded { name: name.into(), bytes }
        } else {
            Resource::Path(path.into())
        };
        let node = self.draft.name().into();
        let input = InputFile { node, field: field.into(), resource: resource.clone() };
        if !self.found.borrow().contains(&input) {
            self.found.borrow_mut().push(input);
        }
        resource
    }
}

impl FileResolver<'_> {
    fn was_set(&self, field: &str, path: &str) -> bool {
        let within = find(self.draft.fields, field).unwrap_or(self.draft.entry);
        within.item.any(&mut |item: &Item| item.from_command_line && item.text() == Some(path))
    }
}

/// Not every shell expands the `~` of `input=~/data`, and YAML never does.
pub(super) fn in_home(path: &str) -> Option<PathBuf> {
    let rest = path.strip_prefix("~/").filter(|_| !Path::new(path).exists())?;
    Some(std::env::home_dir()?.join(rest))
}
