//! `pipe convert`: any recording as one `.npy` array.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use thermopipe_nodes::formats::{Clock, npy};

use super::{Failure, console, info};

#[derive(Debug, clap::Args)]
pub struct Arguments {
    /// A camera file, a folder of images or a scene
    file: PathBuf,
    /// Where to write the array of (frame, row, column)
    #[arg(value_name = "OUT.npy")]
    out: PathBuf,
    /// Write temperatures instead of the stored values
    #[arg(long)]
    kelvin: bool,
}

pub fn run(Arguments { file, out, kelvin }: &Arguments) -> Result<(), Failure> {
    let target = target(file, out).map_err(Failure::WrongCall)?;
    let mut recording = info::open(file)?;
    if *kelvin {
        recording.give_kelvin();
    }
    let described = recording.description().clone();
    if *kelvin && !described.kelvin {
        return Err(Failure::WrongCall(format!(
            "{}: nothing in it says how its values become temperatures; leave out --kelvin to get \
             them as they are stored",
            file.display()
        )));
    }

    let unwritable = |error| Failure::Failed(format!("cannot write {}: {error}", out.display()));
    let draft = Draft::beside(&target).map_err(unwritable)?;
    let shape = (described.height, described.width);
    let mut writer = npy::Writer::new(&draft.file, described.sample, shape).map_err(unwritable)?;
    let bar = console::progress_bar(described.frame_count);
    let (batch, mut reader) = (recording.batch_frames(None), recording.into_reader());
    let mut warnings = Vec::new();
    while let Some(frames) =
        reader.read(batch, &mut warnings).map_err(|error| Failure::Failed(error.to_string()))?
    {
        writer.write(&frames).map_err(unwritable)?;
        bar.inspect(|bar| bar.inc((frames.len() / described.frame_bytes()) as u64));
    }
    let frames = writer.finish().map_err(unwritable)?;
    draft.publish(&target).map_err(unwritable)?;
    bar.inspect(|bar| bar.finish_and_clear());

    warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
    let simulated = if described.simulated { " simulated" } else { "" };
    let noun = if frames == 1 { "frame" } else { "frames" };
    tracing::info!("wrote {frames}{simulated} {noun} to {}", out.display());
    if described.clock != Clock::Unknown {
        tracing::info!("a .npy holds no times, so a run on it needs `frame_rate` or `timestamps`");
    }
    Ok(())
}

/// The file that `out` names, behind any links, if it may be replaced.
fn target(input: &Path, out: &Path) -> Result<PathBuf, String> {
    let target = out.canonicalize().unwrap_or_else(|_| out.into());
    let fault = if input.canonicalize().is_ok_and(|input| input == target) {
        "is the input itself; choose another name"
    } else if !target.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("npy")) {
        "is not a .npy file; name the recording first, and then a file that ends in .npy"
    } else if target.metadata().is_ok_and(|about| !about.is_file()) {
        "is a folder or a pipe; name a plain file"
    } else {
        return Ok(target);
    };
    Err(format!("the output {} {fault}", out.display()))
}

/// A file that gets its name once it is whole, and is otherwise deleted.
struct Draft {
    path: PathBuf,
    file: File,
}

impl Draft {
    fn beside(target: &Path) -> io::Result<Self> {
        let path = target.with_file_name(format!(".pipe-convert-{}.tmp", std::process::id()));
        #[cfg(unix)]
        delete_on_signal(path.clone())?;
        Ok(Self { file: File::create_new(&path)?, path })
    }

    fn publish(self, target: &Path) -> io::Result<()> {
        self.file.sync_all()?;
        fs::rename(&self.path, target)
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        fs::remove_file(&self.path).ok();
    }
}

#[cfg(unix)]
fn delete_on_signal(path: PathBuf) -> io::Result<()> {
    use signal_hook::consts::{SIGINT, SIGTERM};

    let mut signals = signal_hook::iterator::Signals::new([SIGINT, SIGTERM])?;
    let watch = move || {
        if let Some(signal) = signals.forever().next() {
            fs::remove_file(path).ok();
            signal_hook::low_level::exit(128 + signal);
        }
    };
    std::thread::Builder::new().name("signals".into()).spawn(watch).map(drop)
}
