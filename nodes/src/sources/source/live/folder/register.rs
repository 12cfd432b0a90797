//! Which files of a watched folder need no reading. It outlasts a restart and a share that is away.

use std::collections::{HashMap, HashSet, VecDeque};
use std::ffi::{OsStr, OsString};
use std::fs::Metadata;
use std::path::Path;
use std::time::{Duration, SystemTime};

use crate::Run;
use crate::api::node::MOST_ANNOUNCED;

/// A file's size, and when it was written, as the time since 1970.
pub type Stamp = (u64, Option<Duration>);

pub fn stamp(path: &Path) -> Stamp {
    let written =
        |about: &Metadata| about.modified().ok()?.duration_since(SystemTime::UNIX_EPOCH).ok();
    path.metadata().map_or((0, None), |about| (about.len(), written(&about)))
}

fn text(name: &OsStr) -> String {
    name.to_string_lossy().into_owned()
}

/// A folder may hold very many files, so the list of all is saved seldom, and that of the latest
/// with each file.
#[derive(Default)]
pub struct Register {
    /// It is no larger than the folder.
    present: HashMap<String, Stamp>,
    /// Those that were there when the folder was last seen. One that is back unchanged is not new.
    away: HashMap<String, Stamp>,
    latest: VecDeque<(String, Stamp)>,
    /// How many were taken since the list of all was saved.
    unsaved: usize,
    /// Whether it knows what the folder held at the run's first start.
    pub is_begun: bool,
    /// `None` while the run is planned.
    run: Option<Run>,
}

impl Register {
    /// Passes over the files that the folder holds at the run's first start.
    pub fn begin(&mut self, files: impl Iterator<Item = (OsString, Stamp)>) {
        self.present = files.map(|(name, stamp)| (text(&name), stamp)).collect();
        self.is_begun = true;
        self.save_all();
    }

    /// Forgets what was read during planning. After a restart it knows what it knew before, and gives
    /// the names of the latest files.
    pub fn start(&mut self, run: &Run) -> Vec<String> {
        self.latest.drain(..).for_each(|(name, _)| _ = self.present.remove(&name));
        if let Some(all) = run.for_aspect("files").recall::<HashMap<String, Stamp>>() {
            self.latest = run.recall().unwrap_or_default();
            (self.present, self.away, self.is_begun) = (HashMap::new(), all, true);
            self.away.extend(self.latest.iter().cloned());
        }
        self.run = Some(run.clone());
        self.save_all();
        self.latest.iter().map(|(name, _)| name.clone()).collect()
    }

    /// Takes a listing of the `folder`.
    pub fn update(&mut self, folder: &Path, names: &HashSet<OsString>) {
        // A share that is not mounted leaves an empty folder.
        if names.is_empty() {
            if !self.present.is_empty() {
                self.away = std::mem::take(&mut self.present);
            }
            return;
        }
        let (mut before, mut away) =
            (std::mem::take(&mut self.present), std::mem::take(&mut self.away));
        self.present.extend(names.iter().filter_map(|name| {
            let key = name.to_string_lossy();
            let is_unchanged = |(_, known): &(String, Stamp)| stamp(&folder.join(name)) == *known;
            before.remove_entry(&*key).or_else(|| away.remove_entry(&*key).filter(is_unchanged))
        }));
    }

    pub fn has(&self, name: &OsStr) -> bool {
        self.present.contains_key(&*name.to_string_lossy())
    }

    /// Enters a file before its frames go on, so that no restart reads it again.
    pub fn take(&mut self, name: &OsStr, stamp: Stamp) {
        let name = text(name);
        self.present.insert(name.clone(), stamp);
        self.latest.push_back((name, stamp));
        self.latest.drain(..self.latest.len().saturating_sub(MOST_ANNOUNCED));
        self.run.iter().for_each(|run| run.remember(&self.latest));
        self.unsaved += 1;
        if self.unsaved >= MOST_ANNOUNCED / 2 {
            self.save_all();
        }
    }

    fn save_all(&mut self) {
        if let Some(run) = self.run.as_ref().filter(|_| self.is_begun) {
            let all: HashMap<_, _> = self.away.iter().chain(&self.present).collect();
            run.for_aspect("files").remember(&all);
            self.unsaved = 0;
        }
    }
}
