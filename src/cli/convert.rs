//! `pipe convert`: any recording, or a run's maps or frames, as one `.npy` array or TIFF stack.

mod table;

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use thermopipe_nodes::Registry;
use thermopipe_nodes::formats::export::{Pace, Stack, Target, Writer};
use thermopipe_nodes::formats::{Clock, FormatError};

use self::table::StoredTable;
use super::{Failure, console, info};

#[derive(Debug, clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    input: info::Input,
    /// Where to write (frame, row, column): a .npy, or a .tif that ImageJ opens
    #[arg(value_name = "OUT")]
    out: PathBuf,
    /// Write temperatures instead of the stored values
    #[arg(long)]
    kelvin: bool,
    /// Where FILE is a run's table of maps, such as RUN/maps: the column to write
    #[arg(long, value_name = "NAME", conflicts_with_all = ["kelvin", "dataset", "axes"])]
    column: Option<String>,
}

pub fn run(arguments: &Arguments, registry: &Registry) -> Result<(), Failure> {
    let Arguments { input, out, column, .. } = arguments;
    let output = Output::at(out, &input.files).map_err(Failure::wrong_call)?;
    match (&input.files[..], StoredTable::at(&input.files[0])) {
        ([_], Some(table)) if !arguments.kelvin => {
            convert_table(&table, column.as_deref(), &output)
        }
        (files, _) if column.is_some() => Err(Failure::WrongCall(format!(
            "{}: it is not one table of a run; name one, such as RUN/maps, or leave out --column",
            files[0].display()
        ))),
        _ => convert_recording(arguments, registry, &output),
    }
}

fn convert_table(
    table: &StoredTable,
    column: Option<&str>,
    output: &Output,
) -> Result<(), Failure> {
    let (mut picture, rows) = table.picture(column).map_err(Failure::wrong_call)?;
    let images = output.write(picture.stack(), None, |write| {
        table.each_batch(rows, |batch| {
            write(&picture.pixels(batch).map_err(|error| table.damaged(error))?)
        })
    })?;
    let noun = if images == 1 { "image" } else { "images" };
    tracing::info!("wrote {images} {noun} to {}", output.name.display());
    Ok(())
}

fn convert_recording(
    arguments: &Arguments,
    registry: &Registry,
    output: &Output,
) -> Result<(), Failure> {
    let mut recording = arguments.input.open(registry)?;
    if arguments.kelvin {
        recording.give_kelvin().map_err(Failure::wrong_call)?;
    }
    let described = recording.description().clone();
    if arguments.kelvin && !described.kelvin {
        return Err(Failure::WrongCall(format!(
            "{}: nothing in it says how its values become temperatures; leave out --kelvin to get \
             them as they are stored",
            recording.path().display()
        )));
    }
    let interval = match &described.clock {
        Clock::Times(times) => {
            let mut pace = Pace::default();
            pace.add(times);
            pace.interval()
        }
        clock => clock.mean_rate().map(f64::recip),
    };

    let shape = (described.height, described.width);
    let stack = Stack { sample: described.sample, shape, pixel: described.pixel };
    let bar = console::progress_bar(described.frame_count);
    let (batch, mut reader) = (recording.batch_frames(None), recording.into_reader());
    let mut warnings = Vec::new();
    let frames = output.write(stack, interval, |write| {
        while let Some(frames) = reader.read(batch, &mut warnings)? {
            write(&frames)?;
            bar.inspect(|bar| bar.inc((frames.len() / described.frame_bytes()) as u64));
        }
        Ok(())
    })?;
    bar.inspect(|bar| bar.finish_and_clear());

    warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
    let simulated = if described.simulated { " simulated" } else { "" };
    let noun = if frames == 1 { "frame" } else { "frames" };
    tracing::info!("wrote {frames}{simulated} {noun} to {}", output.name.display());
    if described.clock != Clock::Unknown && (output.format == Target::Npy || interval.is_none()) {
        tracing::info!("it holds no times, so a run on it needs `frame_rate` or `timestamps`");
    }
    Ok(())
}

type Append<'a> = &'a mut dyn FnMut(&[u8]) -> Result<(), FormatError>;

/// A file that may be replaced.
struct Output {
    name: PathBuf,
    /// Behind any links.
    path: PathBuf,
    format: Target,
}

impl Output {
    fn at(name: &Path, inputs: &[PathBuf]) -> Result<Self, FormatError> {
        let path = name.canonicalize().unwrap_or_else(|_| name.into());
        let is_input = |input: &PathBuf| input.canonicalize().is_ok_and(|input| input == path);
        let (cause, remedy) = match Target::of(&path) {
            _ if inputs.iter().any(is_input) => {
                ("the output is the input itself", "choose another name")
            }
            None => (
                "the output is not a .npy or .tif file",
                "name the recording first, and then such a file",
            ),
            _ if path.metadata().is_ok_and(|about| !about.is_file()) => {
                ("the output is a folder or a pipe", "name a plain file")
            }
            // `pipe convert *.tif` would take the last frame for the output.
            _ if inputs.len() > 1 && path.exists() => (
                "the output exists, and may be one of the inputs",
                "delete it first, or choose another name",
            ),
            Some(format) => return Ok(Self { name: name.into(), path, format }),
        };
        Err(FormatError::new(name, cause, remedy))
    }

    /// Writes what `fill` appends, and counts the images.
    fn write(
        &self,
        stack: Stack,
        interval: Option<f64>,
        fill: impl FnOnce(Append<'_>) -> Result<(), FormatError>,
    ) -> Result<u64, Failure> {
        let unwritable = |error: io::Error| {
            FormatError::new(
                &self.name,
                format!("cannot write it: {error}"),
                "check its folder and disk",
            )
        };
        let write = || -> Result<u64, FormatError> {
            let draft = Draft::beside(&self.path).map_err(unwritable)?;
            let mut writer = Writer::new(&draft.file, self.format, stack).map_err(unwritable)?;
            fill(&mut |pixels| writer.write(pixels).map_err(unwritable))?;
            let images = writer.finish(interval).map_err(unwritable)?;
            draft.publish(&self.path).map_err(unwritable)?;
            Ok(images)
        };
        write().map_err(Failure::failed)
    }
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
