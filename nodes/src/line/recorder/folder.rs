//! A recording's folder, which appears whole or not at all.

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::Path;

use arrow_array::{Array, RecordBatch};
use thermopipe_formats::{SampleType, npy};
use thermopipe_schemas::frames::Frames;
use thermopipe_schemas::{Image, PixelType};

use crate::NodeError;
use crate::api::durable::rename;

/// Written data is synced in steps, so that it cannot hold up the results' own small writes.
const SYNC_BYTES: usize = 8 << 20;

/// Lets `fill` write the folder `name` among the `recordings`, unless they take `room` bytes already.
pub fn write(
    recordings: &Path,
    name: &str,
    room: u64,
    fill: impl FnOnce(&Path) -> Result<(), NodeError>,
) -> Result<(), NodeError> {
    let entries = |folder: &Path| fs::read_dir(folder).into_iter().flatten().flatten();
    let hidden = recordings.join(".unfinished");
    fs::remove_dir_all(&hidden).ok();
    let files = entries(recordings).flat_map(|recording| entries(&recording.path()));
    if files.filter_map(|file| Some(file.metadata().ok()?.len())).sum::<u64>() >= room {
        return Err("the recordings fill their room; remove some, or raise `gigabytes`".into());
    }
    fs::create_dir_all(&hidden)?;
    let written = fill(&hidden).and_then(|()| Ok(rename(&hidden, &recordings.join(name))?));
    written.inspect_err(|_| drop(fs::remove_dir_all(&hidden)))
}

pub fn write_file(path: &Path, bytes: &[u8]) -> Result<(), NodeError> {
    let mut file = File::create(path)?;
    Ok(file.write_all(bytes).and_then(|()| file.sync_data())?)
}

/// Writes `frames.npy` and `times.csv`, and returns the frames' times.
pub fn write_film(
    folder: &Path,
    frames: &[RecordBatch],
    image: &Image,
) -> Result<Vec<f64>, NodeError> {
    let mut times = Vec::new();
    for batch in frames {
        times.extend(Frames::try_new(batch)?.time);
    }
    write_frames(&folder.join("frames.npy"), frames, image)?;
    let stamps: String = times.iter().map(|time| format!("{:e}\n", time - times[0])).collect();
    write_file(&folder.join("times.csv"), format!("time_s\n{stamps}").as_bytes())?;
    Ok(times)
}

fn write_frames(path: &Path, frames: &[RecordBatch], image: &Image) -> Result<(), NodeError> {
    let sample = match image.pixel_type {
        PixelType::U8 => SampleType::U8,
        PixelType::U16 => SampleType::U16,
        PixelType::I16 => SampleType::I16,
        PixelType::F32 => SampleType::F32,
        PixelType::F64 => SampleType::F64,
    };
    let (file, mut unsynced) = (File::create(path)?, 0);
    let mut writer = npy::Writer::new(BufWriter::new(&file), sample, (image.height, image.width))?;
    for batch in frames {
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
