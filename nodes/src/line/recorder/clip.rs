//! One recording on disk, with all that it needs to be measured again.

use std::path::Path;

use arrow_array::RecordBatch;
use thermopipe_formats::npy;
use thermopipe_physics::methods::flying_spot::Wake;
use thermopipe_schemas::Carried;
use thermopipe_schemas::{Header, Image, Measured};

use super::folder;
use crate::NodeError;
use crate::conditioning::background::columns;
use crate::sources::source::encoder::travel_of;

pub struct Clip {
    /// Of the alarm.
    pub time: f64,
    pub frames: Vec<RecordBatch>,
    /// The nearest one, which gives the geometry.
    pub wake: Wake,
    pub header: Header,
}

impl Clip {
    /// Writes a folder in `recordings`, whole or not at all, and returns its name.
    pub fn write(&self, recordings: &Path, room: u64) -> Result<String, NodeError> {
        let name = format!("{:012.3}s", self.time);
        folder::write(recordings, &name, room, |folder| self.fill(folder)).map(|()| name)
    }

    fn fill(&self, folder: &Path) -> Result<(), NodeError> {
        let image = self.header.image.as_ref().ok_or("there are no frames")?;
        let times = folder::write_film(folder, &self.frames, image)?;
        let travels: Vec<f64> =
            self.frames.iter().filter_map(travel_of).flatten().copied().collect();
        let dark = columns::read(&self.frames[0])?.dark;
        let since = |time: &f64| time - times[0];
        let known = times.iter().zip(&travels).filter(|(_, travel)| travel.is_finite());
        let encoder: String =
            known.map(|(t, travel)| format!("{:e},{travel:e}\n", since(t))).collect();
        let files = [
            ("background.npy", npy::encode_image(&dark, image.height, image.width)),
            (
                "replay.yaml",
                self.pipeline(image, &times, &travels).ok_or("it has no windows")?.into(),
            ),
            ("encoder.csv", format!("time_s,travel_m\n{encoder}").into()),
        ];
        let files = &files[..if travels.is_empty() { 2 } else { 3 }];
        files.iter().try_for_each(|(name, bytes)| folder::write_file(&folder.join(name), bytes))
    }

    fn pipeline(&self, image: &Image, times: &[f64], travels: &[f64]) -> Option<String> {
        let (pixel, speed) = (self.header.quantity("pixel")?, self.header.quantity("speed")?);
        let (window, passed) = (self.wake.window?, self.wake.time);
        let after = times.partition_point(|time| *time < passed).clamp(1, times.len().max(2) - 1);
        let travel = match (times.get(after - 1..=after), travels.get(after - 1..=after)) {
            (Some(&[t0, t1]), Some(&[s0, s1])) => {
                Some(s0 + (s1 - s0) * (passed - t0) / (t1 - t0) - travels[0])
            }
            _ => None,
        };
        let travel =
            travel.filter(|it| it.is_finite()).unwrap_or((passed - times[0]) * speed.value);
        let stated =
            |it: Measured, unit| format!("{:e}{unit} +- {:e}{unit}", it.value, it.uncertainty);
        let only_if = |wanted: bool, text| if wanted { text } else { "" };
        Some(format!(
            "version: 1
name: replay
description: The frames around the alarm at {alarm:.3} s, from {first:.6} s of the run on
nodes:
  camera:
    type: source
    path: frames.npy
    timestamps: times.csv{encoder}
    pixel: {stated_pixel}
    unit: {unit}
  background: {{type: background, input: camera, file: background.npy, dark_frames: 0{track}}}
  wake:
    type: frame-change
    input: background
    speed: {stated_speed}
    window: {length:e}m
    geometry: {{spot: [{x:?}, {y:?}], direction: {direction:e}deg, position: {position:e}m}}
  fit: {{type: fit, input: wake, model: flying-spot}}
store: {{results: fit}}
",
            alarm = self.time,
            first = times[0],
            encoder = only_if(self.header.carries(Carried::Travel), "\n    encoder: encoder.csv"),
            track = only_if(self.header.carries(Carried::Drift), ", track: true"),
            stated_pixel = stated(pixel, "m"),
            stated_speed = stated(speed, "m/s"),
            unit = image.unit,
            length = window.length * pixel.value,
            x = window.spot.0,
            y = window.spot.1,
            direction = self.wake.setting.direction.to_degrees(),
            position = window.position * pixel.value - travel,
        ))
    }
}
