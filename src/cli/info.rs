//! `pipe info`: what a recording says of itself.

use std::path::PathBuf;

use chrono::{DateTime, SecondsFormat};
use serde::Serialize;
use thermopipe_nodes::formats::{Axes, Clock, Conditions, Description, Planck, Request};
use thermopipe_nodes::sources::recording::Recording;
use thermopipe_nodes::{Registry, Resource};

use super::{Failure, console};

#[derive(Debug, clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    input: Input,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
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

/// The output of `--json`. What the file does not say is null.
#[derive(Serialize)]
struct Info<'a> {
    format: &'a str,
    frames: Option<u64>,
    height: usize,
    width: usize,
    dtype: String,
    unit: &'a str,
    /// Whether the file says how its values become temperatures.
    calibrated: bool,
    dataset: Option<&'a str>,
    axes: Option<String>,
    frame_rate_hz: Option<f64>,
    duration_s: Option<f64>,
    exposure_s: Option<f64>,
    pixel_m: Option<f64>,
    start_utc: Option<String>,
    simulated: bool,
    /// A FLIR file's own, in SI units and under the names of the source's fields.
    #[serde(flatten)]
    conditions: Conditions,
    warnings: Vec<String>,
    notes: &'a [String],
}

pub fn run(arguments: &Arguments, registry: &Registry) -> Result<(), Failure> {
    let mut recording = arguments.input.open(registry)?;
    let stored = recording.description().clone();
    let absurd = recording.give_kelvin().err().map(|error| error.to_string());
    let mut info = Info::of(&stored, &recording);
    info.warnings.extend(absurd.inspect(|fault| tracing::warn!("{fault}")));
    let text = if arguments.json {
        serde_json::to_string_pretty(&info).map_err(Failure::failed)? + "\n"
    } else {
        info.lines()
    };
    console::printed(console::print(&text))
}

impl Input {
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

impl<'a> Info<'a> {
    fn of(described: &'a Description, calibrated: &Recording) -> Self {
        let start = described.start_utc.and_then(DateTime::from_timestamp_micros);
        Self {
            format: described.format,
            frames: described.frame_count,
            height: described.height,
            width: described.width,
            dtype: described.sample.to_string(),
            unit: if described.kelvin {
                "K"
            } else {
                described.unit.as_deref().unwrap_or("counts")
            },
            calibrated: calibrated.description().kelvin,
            dataset: described.dataset.as_deref(),
            axes: described.axes.map(|axes| axes.to_string()),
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
            conditions: described.conditions.unwrap_or_default(),
            warnings: described.warnings_as_recording(calibrated.path()),
            notes: &described.notes,
        }
    }

    fn lines(&self) -> String {
        let rounded = |value: f64, unit: &str| format!("{} {unit}", (value * 1e4).round() / 1e4);
        let simulated = if self.simulated { " (simulated)" } else { "" };
        let kelvin =
            if self.calibrated && self.unit != "K" { ", which it can give in K" } else { "" };
        let rate = self.frame_rate_hz.map_or("not in the file".into(), |rate| rounded(rate, "Hz"));
        let celsius = |kelvin: f64| format!("{:.2} °C", kelvin - 273.15);
        let (own, percent) = (self.conditions, |share: f64| rounded(100.0 * share, "%"));
        let air = own.air_temperature.zip(own.humidity);
        let window = own.window_temperature.zip(own.window_transmission);
        let constants = own.planck.map(|Planck { r1, r2, b, f, o }| {
            let [r1, r2, b, f] = [r1, r2, b, f].map(|value| value as f32);
            format!("r1 {r1}, r2 {r2}, b {b}, f {f}, o {o}")
        });
        let rows = [
            ("format", Some(format!("{}{simulated}", self.format))),
            ("dataset", self.dataset.map(|name| name.escape_debug().to_string())),
            ("axes", self.axes.clone()),
            ("frames", self.frames.map(|frames| frames.to_string())),
            ("size", Some(format!("{} rows x {} columns", self.height, self.width))),
            ("values", Some(format!("{}, in {}{kelvin}", self.dtype, self.unit))),
            ("frame rate", Some(rate)),
            ("duration", self.duration_s.map(|time| rounded(time, "s"))),
            ("exposure", self.exposure_s.map(|time| rounded(time * 1e6, "us"))),
            ("pixel", self.pixel_m.map(|size| rounded(size * 1e6, "um"))),
            ("start", self.start_utc.clone()),
            ("emissivity", own.emissivity.map(|share| share.to_string())),
            ("reflected", own.reflected.map(celsius)),
            ("distance", own.distance.map(|length| rounded(length, "m"))),
            ("air", air.map(|(t, wet)| format!("{}, humidity {}", celsius(t), percent(wet)))),
            (
                "window",
                window.map(|(t, clear)| format!("{}, transmits {}", celsius(t), percent(clear))),
            ),
            ("planck", constants),
        ];
        rows.into_iter()
            .filter_map(|(name, value)| Some(format!("{name:12}{}\n", value?)))
            .collect()
    }
}
