//! A folder into which a camera's software drops one file after another.

mod register;

use std::collections::{BTreeMap, HashSet, VecDeque};
use std::ffi::{OsStr, OsString};
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant, SystemTime};
use std::{fs, thread};

use thermopipe_formats::{Clock, FormatError, Request, in_natural_order};

use self::register::{Register, Stamp, stamp};
use super::{Delivery, Feed, Options, Shot};
use crate::sources::recording::Recording;
use crate::{Refusal, Resource, Run};

const POLL: Duration = Duration::from_millis(50);
/// A file is taken to be whole when its size and its time have not changed for this long.
const SETTLING: Duration = Duration::from_millis(200);
/// A copy by Windows has its whole size at once, and ends in zeros until its content has come. A
/// file that ends in so many, as no camera's noise does, must rest for so long.
const UNFILLED: (u64, Duration) = (1024, Duration::from_secs(60));
const UNFINISHED: [&str; 3] = ["tmp", "part", "partial"];

pub struct Watched {
    folder: PathBuf,
    kelvin: bool,
    request: Request,
    rate_is_stated: bool,
    register: Register,
    /// When the watch began, as the time since 1970.
    began: Option<Duration>,
    /// New files, each with the moment since which it has not changed.
    growing: BTreeMap<OsString, (Stamp, Instant)>,
    ready: VecDeque<OsString>,
    /// The file that is being read, the time of its first frame, and the frames read so far.
    open: Option<(Recording, f64, usize)>,
    /// The name of that file, which is the id of a part, until its end has been marked.
    part: Option<String>,
    /// Why it could not be read, until that has been told.
    fault: Option<String>,
}

impl Watched {
    /// Files that are there already are passed over. A folder that is missing may be a share that
    /// comes later, so it is refused only in a plan that is `only_checked`.
    pub fn new(folder: &Path, options: &Options, only_checked: bool) -> Result<Self, Refusal> {
        let mut register = Register::default();
        match names(folder) {
            Ok(names) => register.begin(stamped(folder, &names)),
            Err(error) if only_checked || folder.is_file() => {
                return Err(Refusal::new(cannot_watch(folder, &error), "name a folder"));
            }
            Err(_) => {}
        }
        Ok(Self {
            folder: folder.into(),
            kelvin: options.in_kelvin,
            request: options.request.clone(),
            rate_is_stated: options.frame_rate.is_some(),
            register,
            began: SystemTime::UNIX_EPOCH.elapsed().ok(),
            growing: BTreeMap::new(),
            ready: VecDeque::new(),
            open: None,
            part: None,
            fault: None,
        })
    }

    fn look(&mut self) -> io::Result<()> {
        let (began, present) = (Instant::now(), names(&self.folder)?);
        // A folder of many files is listed less often, so that it cannot take a whole processor.
        let rest = POLL.max(10 * began.elapsed());
        if !self.register.is_begun {
            let is_old = |(_, (_, written)): &(OsString, Stamp)| *written < self.began;
            self.register.begin(stamped(&self.folder, &present).filter(is_old));
        }
        self.register.update(&self.folder, &present);
        self.growing.retain(|name, _| present.contains(name));
        for name in present.iter().filter(|name| !self.register.has(name)) {
            let state = stamp(&self.folder.join(name));
            let known = self.growing.entry(name.clone()).or_insert((state, began));
            *known = if known.0 == state { *known } else { (state, began) };
        }
        let begun = self.growing.iter().filter(|(_, ((size, _), _))| *size > 0);
        for path in in_natural_order(begun.map(|(name, _)| self.folder.join(name)).collect()) {
            let name = path.file_name().unwrap_or_default().to_owned();
            let rested = self.growing[&name].1.elapsed();
            if rested < SETTLING {
                continue;
            } else if rested < UNFILLED.1 && ends_in_zeros(&path).unwrap_or(true) {
                // The later files wait too, so that the frames keep their order.
                break;
            }
            self.growing.remove(&name);
            self.ready.push_back(name);
        }
        if self.ready.is_empty() {
            thread::sleep(rest);
        }
        Ok(())
    }

    fn read(&mut self) -> Result<Option<Shot>, FormatError> {
        if self.open.is_none() {
            let Some(name) = self.ready.pop_front() else { return Ok(None) };
            let path = self.folder.join(&name);
            let (size, written) = stamp(&path);
            self.register.take(&name, (size, written));
            let mut recording =
                Recording::open_all(&Resource::Path(path), &[], &self.request, &[])?.unpacked();
            if self.kelvin {
                recording.give_kelvin()?;
            }
            let stated = recording.description().start_utc.map(|it| it as f64 * 1e-6);
            self.open =
                Some((recording, stated.unwrap_or(written.unwrap_or_default().as_secs_f64()), 0));
        }
        let Some((mut recording, start, done)) = self.open.take() else { return Ok(None) };
        let mut warnings = Vec::new();
        let pixels = recording.read(recording.batch_frames(None), &mut warnings)?;
        warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
        let Some(pixels) = pixels else { return Ok(None) };
        let described = recording.description();
        let shape = (described.height, described.width);
        let frames = done..done + pixels.len() / (shape.0 * shape.1);
        let time = match &described.clock {
            _ if self.rate_is_stated => None,
            Clock::Unknown => None,
            Clock::Rate(rate) => Some(frames.clone().map(|k| start + k as f64 / rate).collect()),
            Clock::Times(all) => {
                all.get(frames.clone()).map(|it| it.iter().map(|t| start + t).collect())
            }
        };
        self.open = Some((recording, start, frames.end));
        let parts = Some(vec![self.part.clone(); frames.len()]);
        Ok(Some(Shot { shape, pixels, time, index: None, travel: None, parts }))
    }
}

impl Feed for Watched {
    /// Files that came while the run was down precede the one that planning has opened, so that is
    /// read again in its turn.
    fn start(&mut self, run: &Run, first: &mut Option<Shot>) -> Vec<String> {
        (*first, self.open, self.part) = (None, None, None);
        self.ready.clear();
        self.register.start(run).iter().map(|name| id_of(name.as_ref())).collect()
    }

    fn next(&mut self) -> Delivery {
        if let Some(fault) = self.fault.take() {
            return Delivery::Fault(fault);
        }
        loop {
            if self.open.is_none() {
                if self.part.take().is_some() {
                    return Delivery::Mark(None);
                }
                self.part = self.ready.front().map(|name| id_of(name));
            }
            match self.read() {
                Ok(Some(shot)) => return Delivery::Frames(shot),
                Ok(None) if self.part.is_some() => {}
                Ok(None) => {
                    if let Err(error) = self.look() {
                        thread::sleep(SETTLING);
                        return Delivery::Lost(cannot_watch(&self.folder, &error));
                    }
                }
                Err(error) => {
                    // A file that cannot be read still stands for a part.
                    self.fault = Some(error.to_string());
                    return Delivery::Mark(self.part.clone());
                }
            }
        }
    }
}

fn id_of(name: &OsStr) -> String {
    Path::new(name).file_stem().unwrap_or_default().to_string_lossy().into()
}

fn cannot_watch(folder: &Path, error: &io::Error) -> String {
    format!("cannot watch {}: {error}", folder.display())
}

fn stamped(folder: &Path, names: &HashSet<OsString>) -> impl Iterator<Item = (OsString, Stamp)> {
    names.iter().map(move |name| (name.clone(), stamp(&folder.join(name))))
}

/// It fails while Windows keeps the file for the program that writes it.
fn ends_in_zeros(path: &Path) -> io::Result<bool> {
    let (mut file, mut end) = (fs::File::open(path)?, Vec::new());
    file.seek(SeekFrom::Start(file.metadata()?.len().saturating_sub(UNFILLED.0)))?;
    file.take(UNFILLED.0).read_to_end(&mut end)?;
    Ok(end.iter().all(|&byte| byte == 0))
}

fn names(folder: &Path) -> io::Result<HashSet<OsString>> {
    let is_frames = |entry: &fs::DirEntry| {
        let path = entry.path();
        let unfinished = path.extension().is_some_and(|it| UNFINISHED.iter().any(|end| it == *end));
        let hidden = entry.file_name().as_encoded_bytes().starts_with(b".");
        !unfinished && !hidden && entry.file_type().is_ok_and(|it| it.is_file())
    };
    Ok(fs::read_dir(folder)?.flatten().filter(is_frames).map(|entry| entry.file_name()).collect())
}
