//! The parts of one table on disk.
//!
//! A live table is a link to a hidden folder. To merge parts, a new folder is filled with the
//! merged part and hard links to the others, and the link is swapped. So each folder holds every
//! row exactly once, and since no name is used twice, a reader that lists one folder and opens
//! files in the next may miss a file but cannot miscount.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant, SystemTime};

use arrow_schema::SchemaRef;
use thermopipe_nodes::api::durable::sync_folder;

use super::StoreError;
use super::folder::{temporary, write_durably, write_through};
use super::{Retention, part, parts_in};

const HIDDEN: &str = ".parts";
/// So many parts of one size become one: about half a minute, a quarter of an hour, nine hours.
const FAN_IN: usize = 32;
const LARGEST_MERGE_BYTES: u64 = 256 << 20;
/// A query that began before a merge has this long to finish.
const GRACE: Duration = Duration::from_secs(300);
/// No reader takes longer to list a folder.
const GRACE_AT_THE_END: Duration = Duration::from_secs(5);
const REST_AFTER_FAILURE: Duration = Duration::from_secs(60);
const PROVISIONAL: &str = "-open";

#[derive(Debug, Clone, PartialEq)]
pub struct Part {
    name: String,
    /// The numbers of the first and the last part that it was made from.
    numbers: (u64, u64),
    pub bytes: u64,
    /// When its newest row was written.
    pub written: SystemTime,
}

impl Part {
    fn found(path: &Path) -> Option<Self> {
        let name = path.file_name()?.to_str()?;
        let numbers = name.strip_prefix("part-")?.strip_suffix(".parquet")?;
        let numbers = numbers.trim_end_matches(PROVISIONAL);
        let (first, last) = numbers.split_once('-').unwrap_or((numbers, numbers));
        let about = path.metadata().ok()?;
        let numbers = (first.parse().ok()?, last.parse().ok()?);
        Some(Self {
            name: name.into(),
            numbers,
            bytes: about.len(),
            written: about.modified().ok()?,
        })
    }

    fn tier(&self) -> u32 {
        (self.numbers.1.saturating_sub(self.numbers.0) + 1).ilog(FAN_IN as u64)
    }
}

struct Merge {
    parts: Vec<Part>,
    name: String,
    /// The next folder, in which the merged part is written.
    folder: PathBuf,
    work: JoinHandle<Result<(), StoreError>>,
}

pub struct Shelf {
    /// What readers open.
    link: PathBuf,
    /// Where the parts are.
    folder: PathBuf,
    /// The number of that folder, unless the table is a plain one.
    generation: Option<u64>,
    parts: Vec<Part>,
    next: u64,
    merge: Option<Merge>,
    rest_until: Instant,
    retired: Vec<(PathBuf, Instant)>,
}

impl Shelf {
    /// Makes the table's folder, or takes up what an earlier start left in it.
    pub fn open(run: &Path, name: &str, live: bool) -> Result<Self, StoreError> {
        let link = run.join(name);
        let mut shelf = Self {
            folder: link.clone(),
            link,
            generation: None,
            parts: Vec::new(),
            next: 0,
            merge: None,
            rest_until: Instant::now(),
            retired: Vec::new(),
        };
        if live && !shelf.link.exists() {
            let first = run.join(HIDDEN).join(name).join("0");
            if let Err(error) = fs::create_dir_all(&first).and_then(|()| shelf.point_to(&first)) {
                tracing::warn!(
                    "the parts of `{name}` will not be merged, for want of links: {error}"
                );
            }
        }
        match fs::read_link(&shelf.link) {
            Ok(target) => shelf.take_up(run.join(target)),
            Err(_) => fs::create_dir_all(&shelf.link)
                .map_err(|error| StoreError::unwritable(&shelf.link, error))?,
        }
        shelf.parts =
            parts_in(&shelf.folder)?.iter().filter_map(|path| Part::found(path)).collect();
        shelf.next = shelf.parts.last().map_or(0, |part| part.numbers.1 + 1);
        Ok(shelf)
    }

    /// Any other folder beside it is an old one, or half of a merge.
    fn take_up(&mut self, folder: PathBuf) {
        let number = |path: &Path| path.file_name()?.to_str()?.parse::<u64>().ok();
        let is_ours = folder
            .parent()
            .is_some_and(|it| it.parent().is_some_and(|above| above.ends_with(HIDDEN)));
        self.generation = number(&folder).filter(|_| is_ours);
        let siblings =
            folder.parent().filter(|_| is_ours).and_then(|parent| fs::read_dir(parent).ok());
        for other in siblings.into_iter().flatten().flatten().map(|entry| entry.path()) {
            if other != folder {
                self.generation = self.generation.max(number(&other));
                self.retired.push((other, Instant::now()));
            }
        }
        self.folder = folder;
    }

    fn point_to(&self, folder: &Path) -> io::Result<()> {
        let run = self.link.parent().unwrap_or(Path::new(""));
        for made in folder.ancestors().take(3) {
            sync_folder(made)?;
        }
        let spare = temporary(run, "link");
        fs::remove_file(&spare).ok();
        link_folder(folder.strip_prefix(run).unwrap_or(folder), &spare)?;
        fs::rename(&spare, &self.link)?;
        // The swap is done, and the old folder outlives any wait for the disk.
        sync_folder(run).ok();
        Ok(())
    }

    pub fn parts(&self) -> &[Part] {
        &self.parts
    }

    pub fn path(&self, part: &Part) -> PathBuf {
        self.folder.join(&part.name)
    }

    /// Where a part is written: beside the table, since Polars reads hidden files too.
    fn draft(&self) -> PathBuf {
        let name = self.link.file_name().unwrap_or_default().to_string_lossy();
        temporary(self.link.parent().unwrap_or(Path::new("")), &format!("{name}.part"))
    }

    pub fn add(
        &mut self,
        provisional: bool,
        fill: impl FnOnce(&mut File) -> io::Result<()>,
    ) -> Result<(), StoreError> {
        let mark = if provisional { PROVISIONAL } else { "" };
        let name = format!("part-{:09}{mark}.parquet", self.next);
        write_through(&self.draft(), &self.link, &name, fill)?;
        self.next += 1;
        self.parts.extend(Part::found(&self.folder.join(name)));
        Ok(())
    }

    /// Replaces a part, in one step, with one of the same rows and age that has these columns.
    pub fn rewrite(&self, part: &Part, schema: &SchemaRef) -> Result<(), StoreError> {
        write_through(&self.draft(), &self.folder, &part.name, |file| {
            part::join(file, schema, &[self.path(part)])?;
            file.set_modified(part.written)
        })
    }

    pub fn remove_provisional(&mut self) {
        for part in self.parts.extract_if(.., |part| part.name.contains(PROVISIONAL)) {
            fs::remove_file(self.folder.join(part.name)).ok();
        }
    }

    /// The oldest part, unless it is the last, which shows the columns, or is being merged.
    pub fn removable(&self) -> Option<&Part> {
        let merging = |part| self.merge.as_ref().is_some_and(|merge| merge.parts.contains(part));
        self.parts.first().filter(|part| self.parts.len() > 1 && !merging(part))
    }

    pub fn remove_oldest(&mut self) {
        let part = self.parts.remove(0);
        fs::remove_file(self.folder.join(part.name)).ok();
    }

    /// Does what is due, and never waits for a merge.
    pub fn tend(&mut self, schema: &SchemaRef, retention: &Retention) {
        self.sweep(GRACE);
        if let Some(merge) = self.merge.take_if(|merge| merge.work.is_finished()) {
            self.conclude(merge);
        }
        if self.merge.is_none() && Instant::now() >= self.rest_until {
            self.merge = self.begin_merge(schema, retention);
        }
    }

    pub fn close(&mut self) {
        if let Some(merge) = self.merge.take() {
            self.conclude(merge);
        }
        self.sweep(GRACE_AT_THE_END);
    }

    fn sweep(&mut self, grace: Duration) {
        for (folder, _) in self.retired.extract_if(.., |(_, since)| since.elapsed() >= grace) {
            fs::remove_dir_all(folder).ok();
        }
    }

    fn begin_merge(&mut self, schema: &SchemaRef, retention: &Retention) -> Option<Merge> {
        let generation = self.generation? + 1;
        let parts = self.parts.windows(FAN_IN).find(|parts| {
            let bytes = parts.iter().map(|part| part.bytes).sum();
            let span = parts[FAN_IN - 1].written.duration_since(parts[0].written);
            parts.iter().all(|part| part.tier() == parts[0].tier())
                && bytes <= LARGEST_MERGE_BYTES
                && retention.allows_part(bytes, span.unwrap_or_default())
        })?;
        let (first, last) = (&parts[0], &parts[FAN_IN - 1]);
        let name = format!("part-{:09}-{:09}.parquet", first.numbers.0, last.numbers.1);
        let folder = self.folder.with_file_name(generation.to_string());
        let paths: Vec<PathBuf> = parts.iter().map(|part| self.path(part)).collect();
        let (into, named, schema, written) =
            (folder.clone(), name.clone(), schema.clone(), last.written);
        let work = thread::Builder::new().name("merge".into()).spawn(move || {
            fs::create_dir(&into).map_err(|error| StoreError::unwritable(&into, error))?;
            write_durably(&into, &named, |file| {
                part::join(file, &schema, &paths)?;
                file.set_modified(written)
            })
        });
        let parts = parts.to_vec();
        self.generation = Some(generation);
        Some(Merge { parts, name, folder, work: work.ok()? })
    }

    fn conclude(&mut self, Merge { parts, name, folder, work }: Merge) {
        let written = work.join().unwrap_or(Err(StoreError::Panicked));
        let mut kept: Vec<Part> = self.parts.clone();
        kept.retain(|part| !parts.contains(part));
        let swapped = written.and_then(|()| {
            kept.iter()
                .try_for_each(|part| fs::hard_link(self.path(part), folder.join(&part.name)))
                .and_then(|()| self.point_to(&folder))
                .map_err(|error| StoreError::unwritable(&self.link, error))
        });
        if let Err(cause) = swapped {
            tracing::warn!("parts are left unmerged for now: {cause}");
            fs::remove_dir_all(&folder).ok();
            self.rest_until = Instant::now() + REST_AFTER_FAILURE;
            return;
        }
        kept.extend(Part::found(&folder.join(name)));
        kept.sort_by_key(|part| part.numbers);
        self.parts = kept;
        self.retired.push((std::mem::replace(&mut self.folder, folder), Instant::now()));
    }
}

#[cfg(unix)]
fn link_folder(target: &Path, link: &Path) -> io::Result<()> {
    std::os::unix::fs::symlink(target, link)
}

#[cfg(not(unix))]
fn link_folder(_: &Path, _: &Path) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}

#[cfg(all(test, unix))]
mod tests;
