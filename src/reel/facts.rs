//! What a recording says of itself.

use std::path::Path;

use chrono::{DateTime, SecondsFormat};
use serde::Serialize;
use thermopipe_nodes::formats::{Clock, Conditions, Description, Planck};

/// As `pipe info --json` gives them. What the file does not say is null.
#[derive(Serialize)]
pub struct Facts<'a> {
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
    pub warnings: Vec<String>,
    pub notes: &'a [String],
}

impl<'a> Facts<'a> {
    /// Of the recording at `path`, which may be `calibrated` to give temperatures.
    pub fn of(described: &'a Description, path: &Path, calibrated: bool) -> Self {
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
            calibrated,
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
            warnings: described.warnings_as_recording(path),
            notes: &described.notes,
        }
    }

    /// Each fact's name and its text.
    pub fn rows(&self) -> Vec<(&'static str, String)> {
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
        rows.into_iter().filter_map(|(name, value)| Some((name, value?))).collect()
    }
}
