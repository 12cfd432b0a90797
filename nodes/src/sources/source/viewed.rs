//! A recording as a `source` would read it, for a person to look at. Every frame is there, in any
//! order, and it need not say when they were taken.

use serde::Deserialize;
use serde_json::Value;
use thermopipe_formats::raw::open as open_raw;
use thermopipe_formats::{Clock, Description, FormatError};
use thermopipe_physics::imaging::frame::Frame;
use thermopipe_schemas::Quantity;

use super::{SourceConfig, Timing, Unit};
use crate::api::images::split_frames;
use crate::api::scene::SceneType;
use crate::sources::recording::{KelvinScale, Recording, path_of};
use crate::{Refusal, Resource};

/// An open recording, and the frame at which it stands.
pub struct Viewed {
    recording: Recording,
    scale: Option<KelvinScale>,
    in_kelvin: bool,
    /// Of each frame, in seconds.
    times: Option<Vec<f64>>,
    next: usize,
}

impl Viewed {
    /// Opens what the `fields` of a `source` name. Their paths are relative to the working folder.
    pub fn open(fields: &Value, scenes: &[SceneType]) -> Result<Self, Refusal> {
        let config = SourceConfig::deserialize(fields)
            .map_err(|error| Refusal::new(error.to_string(), "correct how it is to be read"))?;
        let file = |path: &String| Resource::Path(path.into());
        let files: Vec<Resource> = config.path.0.iter().map(file).collect();
        let path = path_of(&files[0]);
        let mut recording = match &config.raw {
            Some(raw) => Recording::new(path, open_raw(path, raw.layout())?),
            None => Recording::open_all(&files[0], &files[1..], &config.request()?, scenes)?,
        }
        .unpacked();
        if config.wants_own_kelvin() {
            recording.give_kelvin()?;
        }
        let described = recording.description();
        let scale = config.kelvin_scale()?.filter(|_| !described.kelvin);
        let in_kelvin = described.kelvin || scale.is_some() || config.unit == Some(Unit::Kelvin);
        let (table, rate) = (config.timestamps.as_ref().map(file), config.frame_rate);
        let mut times = None;
        if described.clock != Clock::Unknown || table.is_some() || rate.is_some() {
            let rate = rate.map(Quantity::measured);
            let timing = Timing::choose(&recording, table.as_ref(), rate, &mut Vec::new())?;
            times = Some(timing.times(0..described.frame_count.unwrap_or(0), path)?);
        }
        Ok(Self { recording, scale, in_kelvin, times, next: 0 })
    }

    /// What it says of itself.
    pub fn description(&self) -> &Description {
        self.recording.description()
    }

    /// That of the frames which it gives.
    pub fn unit(&self) -> &'static str {
        if self.in_kelvin { "K" } else { "counts" }
    }

    /// Each frame's seconds since the first, if they are known.
    pub fn times(&self) -> Option<&[f64]> {
        self.times.as_deref()
    }

    /// Makes `frame` the next, or gives false if only opening it again can go back there.
    pub fn seek(&mut self, frame: usize) -> Result<bool, FormatError> {
        if self.recording.seek(frame as u64)? {
            self.next = frame;
        }
        while self.next < frame && !self.read(Some(1))?.is_empty() {}
        Ok(self.next <= frame)
    }

    /// The next frames: as many as `asked`, or as are quickest to read. There are none at the end.
    /// Without times, a frame's number stands for its time.
    pub fn read(&mut self, asked: Option<usize>) -> Result<Vec<Frame>, FormatError> {
        let wanted = self.recording.batch_frames(asked);
        let Some(mut pixels) = self.recording.read(wanted, &mut Vec::new())? else {
            return Ok(Vec::new());
        };
        if let Some(scale) = self.scale {
            pixels = scale.apply(&pixels);
        }
        let count = pixels.len() / (self.description().height * self.description().width);
        let time = |frame: usize| self.times().and_then(|all| all.get(frame).copied());
        let frames = self.next..self.next + count;
        let times: Vec<f64> = frames.map(|frame| time(frame).unwrap_or(frame as f64)).collect();
        self.next += count;
        split_frames(&pixels, &times)
            .map_err(|error| FormatError::damaged(self.recording.path(), error.to_string()))
    }
}
