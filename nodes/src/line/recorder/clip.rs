//! One recording on disk, with all that it needs to be measured again.

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::Path;

use arrow_array::{Array, RecordBatch};
use thermopipe_formats::{SampleType, npy};
use thermopipe_physics::methods::flying_spot::Wake;
use thermopipe_schemas::Carried;
use thermopipe_schemas::frames::Frames;
use thermopipe_schemas::{Header, Image, Measured, PixelType};

use crate::NodeError;
use crate::conditioning::background::columns;
use crate::sources::source::encoder::travel_of;

/// Written data is synced in steps, so that it cannot hold up the results' own small writes.
const SYNC_BYTES: usize = 8 << 20;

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
        let entries = |folder: &Path| fs::read_dir(folder).into_iter().flatten().flatten();
        let hidden = recordings.join(".unfinished");
        fs::remove_dir_all(&hidden).ok();
        let files = entries(recordings).flat_map(|recording| entries(&recording.path()));
        if files.filter_map(|file| Some(file.metadata().ok()?.len())).sum::<u64>() >= room {
            return Err("the recordings fill their room; remove some, or raise `gigabytes`".into());
        }
        let name = format!("{:012.3}s", self.time);
        fs::create_dir_all(&hidden)?;
        let written =
            self.fill(&hidden).and_then(|()| Ok(fs::rename(&hidden, recordings.join(&name))?));
        written.map(|()| name).inspect_err(|_| drop(fs::remove_dir_all(&hidden)))
    }

    fn fill(&self, folder: &Path) -> Result<(), NodeError> {
        let image = self.header.image.as_ref().ok_or("there are no frames")?;
        let (mut times, mut travels) = (Vec::<f64>::new(), Vec::<f64>::new());
        for batch in &self.frames {
            times.extend(Frames::try_new(batch)?.time);
            travels.extend(travel_of(batch).unwrap_or_default());
        }
        self.write_frames(&folder.join("frames.npy"), image)?;
        let dark = columns::read(&self.frames[0])?.dark;
        let since = |time: &f64| time - times[0];
        let known = times.iter().zip(&travels).filter(|(_, travel)| travel.is_finite());
        let encoder: String =
            known.map(|(t, travel)| format!("{:e},{travel:e}\n", since(t))).collect();
        let stamps: String = times.iter().map(|time| format!("{:e}\n", since(time))).collect();
        let files = [
            ("background.npy", npy::encode_image(&dark, image.height, image.width)),
            ("times.csv", format!("time_s\n{stamps}").into()),
            (
                "replay.yaml",
                self.pipeline(image, &times, &travels).ok_or("it has no windows")?.into(),
            ),
            ("encoder.csv", format!("time_s,travel_m\n{encoder}").into()),
        ];
        for (name, bytes) in &files[..if travels.is_empty() { 3 } else { 4 }] {
            let mut file = File::create(folder.join(name))?;
            file.write_all(bytes).and_then(|()| file.sync_data())?;
        }
        Ok(())
    }

    fn write_frames(&self, path: &Path, image: &Image) -> Result<(), NodeError> {
        let sample = match image.pixel_type {
            PixelType::U8 => SampleType::U8,
            PixelType::U16 => SampleType::U16,
            PixelType::I16 => SampleType::I16,
            PixelType::F32 => SampleType::F32,
            PixelType::F64 => SampleType::F64,
        };
        let (file, mut unsynced) = (File::create(path)?, 0);
        let mut writer =
            npy::Writer::new(BufWriter::new(&file), sample, (image.height, image.width))?;
        for batch in &self.frames {
            let pixels = Frames::try_new(batch)?.pixels.to_data();
            let bytes = &pixels.buffers()[0][pixels.offset() * sample.size()..];
            writer.write(&bytes[..pixels.len() * sample.size()])?;
            unsynced += pixels.len() * sample.size();
            if unsynced >= SYNC_BYTES {
                file.sync_data()?;
                unsynced = 0;
            }
        }
        writer.finish()?;
        Ok(file.sync_data()?)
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
