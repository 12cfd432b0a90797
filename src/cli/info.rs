//! `pipe info`: what a recording says of itself.

use std::path::{Path, PathBuf};

use chrono::{DateTime, SecondsFormat};
use serde::Serialize;
use thermopipe_nodes::Resource;
use thermopipe_nodes::formats::{Clock, Description};
use thermopipe_nodes::recording::Recording;

use super::{Failure, console};

#[derive(Debug, clap::Args)]
pub struct Arguments {
    /// A camera file, a folder of images or a scene
    file: PathBuf,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

/// The output of `--json`. What the file does not say is null.
#[derive(Serialize)]
struct Info<'a> {
    format: &'a str,
    frames: Option<u64>,
    height: usize,
    width: usize,
    dtype: String,
    unit: &'a str,
    frame_rate_hz: Option<f64>,
    duration_s: Option<f64>,
    exposure_s: Option<f64>,
    pixel_m: Option<f64>,
    start_utc: Option<String>,
    simulated: bool,
    warnings: &'a [String],
}

pub fn run(arguments: &Arguments) -> Result<(), Failure> {
    let recording = open(&arguments.file)?;
    let info = Info::of(recording.description());
    let text = if arguments.json {
        serde_json::to_string_pretty(&info).map_err(|error| Failure::Failed(error.to_string()))?
            + "\n"
    } else {
        info.lines()
    };
    console::printed(console::print(&text))
}

/// Opens a recording, and tells the user what is amiss with it.
pub fn open(file: &Path) -> Result<Recording, Failure> {
    let recording = Recording::open(&Resource::Path(file.into()));
    let recording = recording.map_err(|error| Failure::WrongCall(error.to_string()))?;
    recording.description().warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
    Ok(recording)
}

impl<'a> Info<'a> {
    fn of(described: &'a Description) -> Self {
        let start = described.start_utc.and_then(DateTime::from_timestamp_micros);
        Self {
            format: described.format,
            frames: described.frame_count,
            height: described.height,
            width: described.width,
            dtype: described.sample.to_string(),
            unit: if described.kelvin { "K" } else { "counts" },
            frame_rate_hz: described.clock.mean_rate(),
            duration_s: match &described.clock {
                Clock::Unknown => None,
                Clock::Rate(rate) => described.frame_count.map(|count| (count - 1) as f64 / rate),
                Clock::Times(times) => times.last().copied(),
            },
            exposure_s: described.exposure,
            pixel_m: described.pixel,
            start_utc: start.map(|start| start.to_rfc3339_opts(SecondsFormat::AutoSi, true)),
            simulated: described.simulated,
            warnings: &described.warnings,
        }
    }

    fn lines(&self) -> String {
        let rounded = |value: f64, unit: &str| format!("{} {unit}", (value * 1e4).round() / 1e4);
        let simulated = if self.simulated { " (simulated)" } else { "" };
        let rate = self.frame_rate_hz.map_or("not in the file".into(), |rate| rounded(rate, "Hz"));
        let rows = [
            ("format", Some(format!("{}{simulated}", self.format))),
            ("frames", self.frames.map(|frames| frames.to_string())),
            ("size", Some(format!("{} rows x {} columns", self.height, self.width))),
            ("values", Some(format!("{}, in {}", self.dtype, self.unit))),
            ("frame rate", Some(rate)),
            ("duration", self.duration_s.map(|time| rounded(time, "s"))),
            ("exposure", self.exposure_s.map(|time| rounded(time * 1e6, "us"))),
            ("pixel", self.pixel_m.map(|size| rounded(size * 1e6, "um"))),
            ("start", self.start_utc.clone()),
        ];
        rows.into_iter()
            .filter_map(|(name, value)| Some(format!("{name:12}{}\n", value?)))
            .collect()
    }
}
