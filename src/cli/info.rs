//! `pipe info`: what a recording says of itself, and what its frames show.

use std::path::{Path, PathBuf};

use serde::Serialize;
use thermopipe_nodes::formats::{Axes, Request, is_stream};
use thermopipe_nodes::sources::recording::Recording;
use thermopipe_nodes::{Registry, Resource};
use thermopipe_schemas::figures::Colours;

use super::{Failure, console};
use crate::reel::facts::Facts;
use crate::reel::findings::{Findings, Summary, TooLarge};
use crate::reel::still::Still;
use crate::reel::{Film, Reel};
use crate::report::{export, units};

#[derive(Debug, clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    input: Input,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    /// Read no frame, and give only what the file says of itself
    #[arg(long, conflicts_with = "picture")]
    quick: bool,
    /// Write a picture, as PNG or SVG
    #[arg(long, value_name = "FILE")]
    picture: Option<PathBuf>,
    /// What it shows: mean, maximum, rise, a frame's number, or change:NUMBER
    /// [default: whichever shows the heating best]
    #[arg(long, value_name = "IMAGE", requires = "picture")]
    show: Option<Still>,
    /// The ends of its colour bar, in the unit of `range`
    #[arg(long, value_name = "LOW,HIGH", requires = "picture", allow_hyphen_values = true)]
    limits: Option<String>,
}

/// The arguments that name a recording.
#[derive(Debug, clap::Args)]
pub struct Input {
    /// A camera file, a folder or a scene; several files are read as one recording
    #[arg(value_name = "FILE", required = true)]
    pub files: Vec<PathBuf>,
    /// The array, channel or filter to read, where a file holds several
    #[arg(long, value_name = "NAME")]
    dataset: Option<String>,
    /// That array's axes, as your own tool shows them, such as row,col,frame
    #[arg(long, value_name = "ORDER")]
    axes: Option<Axes>,
}

#[derive(Serialize)]
struct Info<'a> {
    #[serde(flatten)]
    facts: Facts<'a>,
    #[serde(flatten)]
    findings: Summary,
}

pub fn run(arguments: &Arguments, registry: &Registry) -> Result<(), Failure> {
    let mut recording = arguments.input.open(registry)?;
    let stored = recording.description().clone();
    let absurd = recording.give_kelvin().err().map(|error| error.to_string());
    let mut facts = Facts::of(&stored, recording.path(), recording.description().kelvin);
    drop(recording);

    // The frames of a pipe can be read only once, and belong to a run.
    let is_read = !arguments.quick && !arguments.input.files.iter().any(|file| is_stream(file));
    let fields = arguments.input.as_source(absurd.is_some());
    let film = is_read.then(|| Film::open(fields, registry.scenes()));
    let (film, unopened) = apart(film);
    let (findings, unsurveyed) = apart(film.as_ref().map(survey));
    let cut = findings.as_ref().and_then(|findings| findings.fault.as_ref());
    let cut = cut.map(|fault| format!("{fault}; only the frames before that are looked at"));
    let warnings = [absurd, unopened, unsurveyed, cut].into_iter().flatten();
    facts.warnings.extend(warnings.inspect(|warning| tracing::warn!("{warning}")));
    if let Some(out) = &arguments.picture {
        let no_frames =
            || Failure::WrongCall("a picture needs a file whose frames can be read".into());
        draw(arguments, film.as_ref().ok_or_else(no_frames)?, findings.as_ref(), out)?;
    }

    let seen = findings.as_ref().zip(film.as_ref().map(Film::about));
    let text = if arguments.json {
        let findings = seen.map(|(findings, about)| findings.summary(about)).unwrap_or_default();
        serde_json::to_string_pretty(&Info { facts, findings }).map_err(Failure::failed)? + "\n"
    } else {
        let found = seen.into_iter().flat_map(|(findings, about)| findings.rows(about));
        facts
            .rows()
            .into_iter()
            .chain(found)
            .map(|(name, text)| format!("{name:12}{text}\n"))
            .collect()
    };
    console::printed(console::print(&text))
}

/// What was made, or else why not.
fn apart<T>(tried: Option<Result<T, impl ToString>>) -> (Option<T>, Option<String>) {
    match tried.transpose() {
        Ok(made) => (made, None),
        Err(error) => (None, Some(error.to_string())),
    }
}

fn survey(film: &Film) -> Result<Findings, TooLarge> {
    let bar = console::progress_bar(Some(film.about().places.len() as u64));
    let findings = Findings::of(film, &|| {
        bar.iter().for_each(|bar| bar.inc(1));
        true
    });
    bar.iter().for_each(|bar| bar.finish_and_clear());
    findings
}

fn draw(
    arguments: &Arguments,
    film: &Film,
    findings: Option<&Findings>,
    out: &Path,
) -> Result<(), Failure> {
    let still = arguments.show.or(findings.and_then(Findings::telling)).unwrap_or(Still::Mean);
    let pixels = still.pixels(film, findings.map(|findings| &findings.survey));
    let pixels = pixels.map_err(Failure::wrong_call)?;
    let limits = arguments.limits.as_ref().map(|typed| limits(typed, &film.about().quantity.unit));
    let figure = still.figure(film.about(), &pixels, Colours::Sequential, limits.transpose()?);
    export::write(&figure, out).map_err(Failure::wrong_call)
}

/// The two ends that were `typed`, in the frames' `unit`.
fn limits(typed: &str, unit: &str) -> Result<[f64; 2], Failure> {
    match Vec::from_iter(typed.split(',').map(|end| units::read(end, unit)))[..] {
        [Some(low), Some(high)] if low < high => Ok([low, high]),
        _ => Err(Failure::WrongCall(format!(
            "--limits takes two rising numbers in {unit}, as LOW,HIGH"
        ))),
    }
}

impl Input {
    /// The fields of a `source` that reads it, in counts if it `is_uncalibrated`.
    fn as_source(&self, is_uncalibrated: bool) -> serde_json::Value {
        serde_json::json!({
            "path": Vec::from_iter(self.files.iter().map(|file| file.to_string_lossy())),
            "dataset": self.dataset,
            "axes": self.axes.map(|axes| axes.to_string()),
            "unit": is_uncalibrated.then_some("counts"),
        })
    }

    /// Opens the recording, and tells the user what is amiss with it and what was inferred.
    pub fn open(&self, registry: &Registry) -> Result<Recording, Failure> {
        let files: Vec<Resource> = self.files.iter().cloned().map(Resource::Path).collect();
        let request =
            Request { dataset: self.dataset.clone(), axes: self.axes, ..Request::default() };
        let recording = Recording::open_all(&files[0], &files[1..], &request, registry.scenes());
        let recording = recording.map_err(Failure::wrong_call)?;
        let (described, path) = (recording.description(), recording.path());
        described
            .warnings_as_recording(path)
            .iter()
            .for_each(|warning| tracing::warn!("{warning}"));
        described.notes.iter().for_each(|note| tracing::info!("{}: {note}", path.display()));
        Ok(recording)
    }
}
