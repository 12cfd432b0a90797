//! What nodes remember for a restart. A thread of its own writes it, so a disk that stalls holds no
//! node back for long.

use std::collections::BTreeMap;
use std::fs;
use std::io::{self, ErrorKind, Write};
use std::sync::{Arc, Condvar, Mutex};
use std::thread;
use std::time::Duration;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::{Run, locked};
use crate::api::durable;

const FOLDER: &str = ".state";
const VERSION: u32 = 1;
/// Long enough for a sound disk, so that no verdict leaves before the state that holds it.
const PATIENCE: Duration = Duration::from_millis(250);
const RETRY: Duration = Duration::from_secs(1);

#[derive(Serialize, Deserialize)]
struct Snapshot<T> {
    version: u32,
    state: T,
}

#[derive(Debug, Default)]
struct Desk {
    /// Only the latest of each node is worth writing.
    waiting: BTreeMap<String, Vec<u8>>,
    is_writing: bool,
    /// Whether the disk has kept a node waiting in vain, and has not caught up since.
    is_late: bool,
}

#[derive(Debug, Default)]
pub(super) struct Snapshots(Arc<(Mutex<Desk>, Condvar)>);

impl Snapshots {
    pub fn save(&self, run: &Run, state: &impl Serialize) {
        let Ok(bytes) = serde_json::to_vec(&Snapshot { version: VERSION, state }) else { return };
        let (desk, done) = &*self.0;
        let mut desk = locked(desk);
        desk.waiting.insert(file_name(run), bytes);
        if !desk.is_writing {
            let (shared, run) = (self.0.clone(), run.for_node("store").at(None));
            let writer = thread::Builder::new().name("snapshots".into());
            desk.is_writing = writer.spawn(move || write_all(&shared, &run)).is_ok();
        }
        if !desk.is_late
            && let Ok((mut desk, waited)) =
                done.wait_timeout_while(desk, PATIENCE, |desk| desk.is_writing)
        {
            desk.is_late = waited.timed_out();
        }
    }
}

fn write_all((desk, done): &(Mutex<Desk>, Condvar), run: &Run) {
    loop {
        let mut own = locked(desk);
        let Some((name, bytes)) = own.waiting.pop_first() else {
            (own.is_writing, own.is_late) = (false, false);
            run.clear("snapshot");
            return done.notify_all();
        };
        drop(own);
        if let Err(error) = write(run, &name, &bytes) {
            run.alarm("snapshot", format!("a restart would forget what has changed: {error}"));
            locked(desk).waiting.entry(name).or_insert(bytes);
            thread::sleep(RETRY);
        }
    }
}

fn write(run: &Run, name: &str, bytes: &[u8]) -> io::Result<()> {
    let folder = run.folder().join(FOLDER);
    fs::create_dir_all(&folder)?;
    let draft = folder.join(name).with_extension("tmp");
    durable::write(&draft, &folder, name, |file| file.write_all(bytes))
}

/// `None` if the node has remembered nothing.
pub(super) fn read<T: DeserializeOwned>(run: &Run) -> io::Result<Option<T>> {
    let bytes = match fs::read(run.folder().join(FOLDER).join(file_name(run))) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
        read => read?,
    };
    match serde_json::from_slice(&bytes)? {
        Snapshot { version: VERSION, state } => Ok(Some(state)),
        _ => Err(io::Error::other("a later release wrote its snapshot")),
    }
}

fn file_name(run: &Run) -> String {
    let plain = |c: char| match c.is_alphanumeric() || "-_".contains(c) {
        true => c.to_string(),
        false => format!("%{:x}", u32::from(c)),
    };
    String::from_iter(run.node().chars().map(plain)) + ".json"
}
