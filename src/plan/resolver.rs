//! Finds the files that nodes name.

use std::cell::RefCell;
use std::path::{Path, PathBuf};

use thermopipe_nodes::{Resolver, Resource};

use super::{Draft, InputFile};
use crate::spec::{Item, find, shipped_file};

/// A path is relative to the pipeline that it was written in, else to the working folder.
pub(super) struct FileResolver<'a> {
    pub draft: &'a Draft<'a>,

    pub found: &'a RefCell<Vec<InputFile>>,
}

impl Resolver for FileResolver<'_> {
    fn resolve(&self, field: &str, path: &str) -> Resource {
        let resource = if let Some(in_home) = in_home(path) {
            Resource::Path(in_home)
        } else if let Some(folder) = self.folder_of(field, path) {
            Resource::Path(folder.join(path))
        } else if let Some((name, bytes)) = shipped_file(path) {
            Resource::Embedded { name: name.into(), bytes }
        } else {
            Resource::Path(path.into())
        };
        let node = self.draft.name().into();
        let input = InputFile {
            node,
            field: field.into(),
            written: path.into(),
            resource: resource.clone(),
        };
        if !self.found.borrow().contains(&input) {
            self.found.borrow_mut().push(input);
        }
        resource
    }
}

impl FileResolver<'_> {
    /// That of the place where `path` was written, unless that is a shipped pipeline.
    fn folder_of(&self, field: &str, path: &str) -> Option<PathBuf> {
        let within = &find(self.draft.fields, field).unwrap_or(self.draft.entry).item;
        let mut origin = within.origin.clone();
        within.any(&mut |item: &Item| {
            let is_it = item.text() == Some(path);
            if is_it {
                origin.clone_from(&item.origin);
            }
            is_it
        });
        origin.map_or(Some(PathBuf::new()), |origin| origin.folder.clone())
    }
}

/// Not every shell expands the `~` of `input=~/data`, and YAML never does.
pub(super) fn in_home(path: &str) -> Option<PathBuf> {
    let rest = path.strip_prefix("~/").filter(|_| !Path::new(path).exists())?;
    Some(std::env::home_dir()?.join(rest))
}
