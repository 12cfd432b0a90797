//! The parts of one table on disk.
//!
//! To merge parts, a new folder is filled with the merged part and hard links to the others, and
//! takes the old one's place. So each folder holds every row exactly once, and since no name is used
//! twice, a reader that lists one folder and opens files in the next may miss a file but cannot miscount.

mod place;

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant, SystemTime};

use arrow_schema::SchemaRef;

use self::place::Place;
pub use self::place::hidden_folder;
use super::StoreError;
use super::folder::{temporary, write_durably, write_through};
use super::{Retention, part, parts_in};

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
    place: Place,
    parts: Vec<Part>,
    next: u64,
    merge: Option<Merge>,
    rest_until: Instant,
    retired: Vec<(PathBuf, Instant)>,
}

impl Shelf {
    /// Makes the table's folder, or takes up what an earlier start left in it.
    pub fn open(run: &Path, name: &str, live: bool) -> Result<Self, StoreError> {
        let table = run.join(name);
        let place = Place::open(table.clone(), live)
            .map_err(|error| StoreError::unwritable(&table, error))?;
        let parts =
            Vec::from_iter(parts_in(&place.folder)?.iter().filter_map(|own| Part::found(own)));
        Ok(Self {
            next: parts.last().map_or(0, |part| part.numbers.1 + 1),
            parts,
            merge: None,
            rest_until: Instant::now(),
            retired: place.others().into_iter().map(|other| (other, Instant::now())).collect(),
            place,
        })
    }

    pub fn parts(&self) -> &[Part] {
        &self.parts
    }

    pub fn path(&self, part: &Part) -> PathBuf {
        self.place.folder.join(&part.name)
    }

    /// Where a part is written: beside the table, since Polars reads hidden files too.
    fn draft(&self) -> PathBuf {
        let name = self.place.table.file_name().unwrap_or_default().to_string_lossy();
        temporary(self.place.run(), &format!("{name}.part"))
    }

    pub fn add(
        &mut self,
        provisional: bool,
        fill: impl FnOnce(&mut File) -> io::Result<()>,
    ) -> Result<(), StoreError> {
        let mark = if provisional { PROVISIONAL } else { "" };
        let name = format!("part-{:09}{mark}.parquet", self.next);
        write_through(&self.draft(), &self.place.table, &name, fill)?;
        self.next += 1;
        self.parts.extend(Part::found(&self.place.folder.join(name)));
        Ok(())
    }

    /// Replaces a part, in one step, with one of the same rows and age that has these columns.
    pub fn rewrite(&self, part: &Part, schema: &SchemaRef) -> Result<(), StoreError> {
        write_through(&self.draft(), &self.place.folder, &part.name, |file| {
            part::join(file, schema, &[self.path(part)])?;
            file.set_modified(part.written)
        })
    }

    pub fn remove_provisional(&mut self) {
        for part in self.parts.extract_if(.., |part| part.name.contains(PROVISIONAL)) {
            fs::remove_file(self.place.folder.join(part.name)).ok();
        }
    }

    /// The oldest part, unless it is the last, which shows the columns, or is being merged.
    pub fn removable(&self) -> Option<&Part> {
        let merging = |part| self.merge.as_ref().is_some_and(|merge| merge.parts.contains(part));
        self.parts.first().filter(|part| self.parts.len() > 1 && !merging(part))
    }

    pub fn remove_oldest(&mut self) {
        let part = self.parts.remove(0);
        fs::remove_file(self.place.folder.join(part.name)).ok();
    }

    /// Does what is due, and never waits for a merge.
    pub fn tend(&mut self, schema: &SchemaRef, retention: &Retention) {
        if self.place.restore().is_err() {
            return;
        }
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
        let parts = self.parts.windows(FAN_IN).find(|parts| {
            let bytes = parts.iter().map(|part| part.bytes).sum();
            let span = parts[FAN_IN - 1].written.duration_since(parts[0].written);
            parts.iter().all(|part| part.tier() == parts[0].tier())
                && bytes <= LARGEST_MERGE_BYTES
                && retention.allows_part(bytes, span.unwrap_or_default())
        })?;
        let (first, last) = (&parts[0], &parts[FAN_IN - 1]);
        let name = format!("part-{:09}-{:09}.parquet", first.numbers.0, last.numbers.1);
        let paths: Vec<PathBuf> = parts.iter().map(|part| self.path(part)).collect();
        let folder = self.place.next_folder()?;
        let (into, named, schema, written) =
            (folder.clone(), name.clone(), schema.clone(), last.written);
        let work = thread::Builder::new().name("merge".into()).spawn(move || {
            fs::create_dir_all(&into).map_err(|error| StoreError::unwritable(&into, error))?;
            write_durably(&into, &named, |file| {
                part::join(file, &schema, &paths)?;
                file.set_modified(written)
            })
        });
        let parts = parts.to_vec();
        Some(Merge { parts, name, folder, work: work.ok()? })
    }

    fn conclude(&mut self, Merge { parts, name, folder, work }: Merge) {
        let written = work.join().unwrap_or(Err(StoreError::Panicked));
        let mut kept: Vec<Part> = self.parts.clone();
        kept.retain(|part| !parts.contains(part));
        let swapped = written.and_then(|()| {
            kept.iter()
                .try_for_each(|part| fs::hard_link(self.path(part), folder.join(&part.name)))
                .and_then(|()| self.place.swap(&folder))
                .map_err(|error| StoreError::unwritable(&self.place.table, error))
        });
        match swapped {
            Ok(former) => {
                kept.extend(Part::found(&self.place.folder.join(name)));
                kept.sort_by_key(|part| part.numbers);
                self.parts = kept;
                self.retired.push((former, Instant::now()));
            }
            Err(cause) => {
                tracing::warn!("parts are left unmerged for now: {cause}");
                fs::remove_dir_all(&folder).ok();
                self.rest_until = Instant::now() + REST_AFTER_FAILURE;
            }
        }
    }
}

#[cfg(test)]
mod tests;
