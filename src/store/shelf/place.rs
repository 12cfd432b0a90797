//! Where a table's parts lie, and how one folder of them takes the place of another.
//!
//! A live table is a link to a hidden folder, and the link is swapped in one step. Where there are
//! no links, as on Windows, it is a plain folder, which is moved away before the next is moved in.
//! Between the two a reader finds no table, but it never finds part of one.

use std::path::{Path, PathBuf};
use std::{fs, io};

use thermopipe_nodes::api::durable::{rename, sync_folder};

use crate::store::folder::temporary;

const HIDDEN: &str = ".parts";
/// The ending of a plain table's folder that was moved away.
const FORMER: &str = "former";

pub struct Place {
    /// What readers open.
    pub table: PathBuf,
    /// Where the parts are.
    pub folder: PathBuf,
    /// It holds the numbered folders.
    hidden: PathBuf,
    /// The greatest number that a folder has had.
    generation: u64,
}

/// The folder in which those of a table lie that are not current.
pub fn hidden_folder(table: &Path) -> PathBuf {
    table.with_file_name(HIDDEN).join(table.file_name().unwrap_or_default())
}

impl Place {
    /// Makes the table's folder, or finds the one that an earlier start left.
    pub fn open(table: PathBuf, live: bool) -> io::Result<Self> {
        let mut place =
            Self { hidden: hidden_folder(&table), folder: table.clone(), table, generation: 0 };
        place.generation = place.others().iter().filter_map(|own| number(own)).max().unwrap_or(0);
        place.restore()?;
        if live && !place.table.exists() {
            let first = place.hidden.join("0");
            if fs::create_dir_all(&first).and_then(|()| place.point_to(&first)).is_err() {
                fs::remove_dir(first).ok();
            }
        }
        match fs::read_link(&place.table) {
            Ok(target) => place.folder = place.table.with_file_name(target),
            Err(_) => fs::create_dir_all(&place.table)?,
        }
        Ok(place)
    }

    pub fn run(&self) -> &Path {
        self.table.parent().unwrap_or(Path::new(""))
    }

    /// The hidden folders that are old, or half of a merge.
    pub fn others(&self) -> Vec<PathBuf> {
        let entries = fs::read_dir(&self.hidden).into_iter().flatten().flatten();
        entries.map(|entry| entry.path()).filter(|other| *other != self.folder).collect()
    }

    /// A name for the next folder. There is none if the user has linked the table to another place.
    pub fn next_folder(&mut self) -> Option<PathBuf> {
        self.generation += 1;
        let is_ours = self.folder == self.table || self.folder.starts_with(&self.hidden);
        is_ours.then(|| self.hidden.join(self.generation.to_string()))
    }

    /// Makes `next` the table, and says where its former parts are now.
    pub fn swap(&mut self, next: &Path) -> io::Result<PathBuf> {
        if self.folder != self.table {
            self.point_to(next)?;
            return Ok(std::mem::replace(&mut self.folder, next.into()));
        }
        let former = next.with_extension(FORMER);
        sync_folder(next)?;
        rename(&self.table, &former)?;
        rename(next, &self.table).inspect_err(|_| _ = self.restore())?;
        sync_folder(self.run()).ok();
        Ok(former)
    }

    /// Moves a plain table back, if its swap was cut short.
    pub fn restore(&self) -> io::Result<()> {
        if self.table.exists() {
            return Ok(());
        }
        let is_former = |own: &PathBuf| own.extension().is_some_and(|ending| ending == FORMER);
        let last = self.others().into_iter().filter(is_former).max_by_key(|own| number(own));
        last.map_or(Ok(()), |last| rename(&last, &self.table))
    }

    fn point_to(&self, folder: &Path) -> io::Result<()> {
        for made in folder.ancestors().take(3) {
            sync_folder(made)?;
        }
        let spare = temporary(self.run(), "link");
        fs::remove_file(&spare).ok();
        link_folder(folder.strip_prefix(self.run()).unwrap_or(folder), &spare)?;
        fs::rename(&spare, &self.table)?;
        // The swap is done, and the old folder outlives any wait for the disk.
        sync_folder(self.run()).ok();
        Ok(())
    }
}

fn number(folder: &Path) -> Option<u64> {
    folder.file_stem()?.to_str()?.parse().ok()
}

#[cfg(unix)]
fn link_folder(target: &Path, link: &Path) -> io::Result<()> {
    std::os::unix::fs::symlink(target, link)
}

/// Windows lets only administrators make links.
#[cfg(not(unix))]
fn link_folder(_: &Path, _: &Path) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}
