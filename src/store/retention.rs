//! Removes a live run's oldest data, where the user asks for it.

use std::fs;
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::time::{Duration, SystemTime};

use super::shelf::Shelf;

const RECORDINGS: &str = "recordings";

/// One value of `--keep`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Keep {
    Age(Duration),
    Bytes(u64),
}

/// Why a text is no [`Keep`].
#[derive(Debug, thiserror::Error)]
#[error("write an age (s, min, h, d) or a size (MB, GB, TB), as 90d or 20GB")]
pub struct NotAgeOrSize;

impl FromStr for Keep {
    type Err = NotAgeOrSize;

    fn from_str(text: &str) -> Result<Self, NotAgeOrSize> {
        let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
        let number =
            number.trim().parse::<f64>().ok().filter(|number| *number > 0.0 && *number < 1e9);
        let age =
            |seconds: f64| number.map(|count| Self::Age(Duration::from_secs_f64(count * seconds)));
        let size = |bytes: f64| number.map(|count| Self::Bytes((count * bytes) as u64));
        match unit.trim() {
            "s" => age(1.0),
            "min" => age(60.0),
            "h" => age(3600.0),
            "d" => age(86_400.0),
            "kB" => size(1e3),
            "MB" => size(1e6),
            "GB" => size(1e9),
            "TB" => size(1e12),
            _ => None,
        }
        .ok_or(NotAgeOrSize)
    }
}

/// How much is kept. By default, all.
#[derive(Debug, Clone, Copy, Default)]
pub struct Retention {
    age: Option<Duration>,
    bytes: Option<u64>,
}

/// What can be removed as a whole.
enum Victim {
    Part { shelf: usize },
    Recording,
}

impl Retention {
    pub fn new(limits: &[Keep]) -> Self {
        limits.iter().fold(Self::default(), |all, limit| match *limit {
            Keep::Age(age) => Self { age: Some(age), ..all },
            Keep::Bytes(bytes) => Self { bytes: Some(bytes), ..all },
        })
    }

    /// Parts are removed whole, so none may hold much of what is kept.
    pub(super) fn allows_part(&self, bytes: u64, span: Duration) -> bool {
        self.bytes.is_none_or(|most| bytes <= most / 16)
            && self.age.is_none_or(|age| span <= age / 8)
    }

    /// Removes parts and recordings until what is left is within the limits: the oldest first, but
    /// for room every recording before any row.
    pub(super) fn apply(&self, run: &Path, shelves: &mut [&mut Shelf]) {
        if self.age.is_none() && self.bytes.is_none() {
            return;
        }
        let mut recordings = recordings(run);
        let parts = shelves.iter().flat_map(|shelf| shelf.parts()).map(|part| part.bytes);
        let mut total: u64 = parts.chain(recordings.iter().map(|recording| recording.1)).sum();
        loop {
            let parts = shelves.iter().enumerate().filter_map(|(shelf, own)| {
                own.removable().map(|part| (part.written, part.bytes, Victim::Part { shelf }))
            });
            let recording = recordings.last().map(|oldest| (oldest.0, oldest.1, Victim::Recording));
            let lacks_room = self.bytes.is_some_and(|most| total > most);
            let is_spared = |victim: &Victim| lacks_room && matches!(victim, Victim::Part { .. });
            let Some((written, bytes, victim)) =
                parts.chain(recording).min_by_key(|it| (is_spared(&it.2), it.0))
            else {
                return;
            };
            let old =
                self.age.is_some_and(|age| written.elapsed().is_ok_and(|elapsed| elapsed > age));
            if !old && !lacks_room {
                return;
            }
            total -= bytes;
            match victim {
                Victim::Part { shelf } => shelves[shelf].remove_oldest(),
                Victim::Recording => {
                    drop(recordings.pop().map(|oldest| fs::remove_dir_all(oldest.2)))
                }
            }
        }
    }
}

/// The finished recordings with their sizes, newest first.
fn recordings(run: &Path) -> Vec<(SystemTime, u64, PathBuf)> {
    let entries = |folder: &Path| fs::read_dir(folder).into_iter().flatten().flatten();
    let finished = entries(&run.join(RECORDINGS))
        .filter(|entry| !entry.file_name().as_encoded_bytes().starts_with(b"."));
    let mut found: Vec<_> = finished
        .filter_map(|entry| {
            let bytes = entries(&entry.path()).filter_map(|file| Some(file.metadata().ok()?.len()));
            Some((entry.metadata().ok()?.modified().ok()?, bytes.sum(), entry.path()))
        })
        .collect();
    found.sort_by(|a, b| b.cmp(a));
    found
}
