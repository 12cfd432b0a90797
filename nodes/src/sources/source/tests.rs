use std::fs::{self, File};

use arrow_array::RecordBatch;
use arrow_array::cast::AsArray;
use arrow_array::types::{Float32Type, Float64Type, Int16Type};
use serde_json::{Value, json};
use tempfile::TempDir;
use thermopipe_formats::{SampleType, npy};
use thermopipe_schemas::frames::Frames;

use super::*;
use crate::sources::image::mean_image;
use crate::{Emission, Resolver, Resource, Worker};

struct Folder(TempDir);

impl Resolver for Folder {
    fn resolve(&self, _field: &str, path: &str) -> Resource {
        Resource::Path(self.0.path().join(path))
    }
}

impl Folder {
    /// Holds `take.npy`, whose frames have one row and two columns.
    fn with(sample: SampleType, pixels: &[u8]) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let file = File::create(folder.path().join("take.npy")).unwrap();
        let mut writer = npy::Writer::new(file, sample, (1, 2)).unwrap();
        writer.write(pixels).unwrap();
        writer.finish().unwrap();
        Self(folder)
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.0.path().join(name), content).unwrap();
    }

    fn plan(&self, mut fields: Value) -> Result<Planned, Refusal> {
        fields.as_object_mut().unwrap().entry("path").or_insert(json!("take.npy"));
        let config: SourceConfig = serde_json::from_value(fields).unwrap();
        config.plan(&PlanContext::new("camera", "run", &[], self))
    }

    fn replay(&self, fields: Value) -> Result<(Header, Vec<RecordBatch>), NodeError> {
        let Planned { mut outputs, worker: Worker::Source(mut source), .. } = self.plan(fields)?
        else {
            panic!("a source has no inputs")
        };
        let mut out = Outputs::default();
        while source.pull(&mut out)? == Flow::Continue {}
        let batch = |emission| match emission {
            Emission::Batch { batch, .. } => Some(batch),
            _ => None,
        };
        Ok((outputs.remove(0), out.drain().filter_map(batch).collect()))
    }
}

fn times(batches: &[RecordBatch]) -> Vec<f64> {
    batches.iter().flat_map(|batch| Frames::try_new(batch).unwrap().time).copied().collect()
}

fn pixels(batches: &[RecordBatch]) -> &arrow_array::ArrayRef {
    Frames::try_new(&batches[0]).unwrap().pixels
}

#[test]
fn a_stated_rate_times_the_frames_and_keeps_its_uncertainty() {
    let fields = json!({"frame_rate": "4Hz +- 1%", "pixel": "2m +- 0.5m", "batch": 2});
    let (header, batches) = Folder::with(SampleType::U8, &[0; 10]).replay(fields).unwrap();
    assert_eq!(times(&batches), [0.0, 0.25, 0.5, 0.75, 1.0]);
    assert_eq!(Frames::try_new(&batches[1]).unwrap().index, [2, 3]);
    assert_eq!(header.frame_count, Some(5));
    assert_eq!(header.quantity("frame_rate"), Some(Measured { value: 4.0, uncertainty: 0.04 }));
    assert_eq!(header.quantity("pixel"), Some(Measured { value: 2.0, uncertainty: 0.5 }));
}

#[test]
fn timestamps_win_and_a_lost_frame_does_not_lower_the_rate() {
    let folder = Folder::with(SampleType::U8, &[0; 8]);
    folder.write("t.csv", "frame;Time (s)\n1;10\n2;10,5\n4;11,5\n5;12\n");
    let fields = json!({"timestamps": "t.csv", "frame_rate": "9Hz", "batch": 3});
    let (header, batches) = folder.replay(fields).unwrap();
    assert_eq!(times(&batches), [0.0, 0.5, 1.5, 2.0]);
    assert_eq!(header.quantity("frame_rate"), Some(Measured::exact(2.0)));
}

#[test]
fn timestamps_must_increase_and_match_the_frames() {
    let folder = Folder::with(SampleType::U8, &[0; 6]);
    for (table, cause) in [
        ("time_s\n0\n\n2\n2\n", "line 5, column 1: the time does not increase"),
        ("time_s\n0\n1\n", "it has 2 times"),
        ("time_s\n0\n1\n2\n3\n", "has 3 frames"),
    ] {
        folder.write("t.csv", table);
        let refusal = folder.plan(json!({"timestamps": "t.csv"})).err().unwrap();
        assert!(refusal.message.contains(cause), "{refusal}");
        assert_eq!(refusal.field.as_deref(), Some("timestamps"));
    }
    // A recording that is cut off has more times than frames.
    folder.write("take.npy", &fs::read(folder.0.path().join("take.npy")).unwrap()[..133]);
    assert_eq!(times(&folder.replay(json!({"timestamps": "t.csv"})).unwrap().1), [0.0, 1.0]);
}

#[test]
fn only_a_single_image_needs_no_times() {
    let refusal = Folder::with(SampleType::U8, &[0; 4]).plan(json!({})).err().unwrap();
    assert_eq!(refusal.missing.as_deref(), Some("frame_rate"));
    let (header, batches) = Folder::with(SampleType::U8, &[0; 2]).replay(json!({})).unwrap();
    assert_eq!((times(&batches), header.quantity("frame_rate")), (vec![0.0], None));
}

#[test]
fn rare_types_are_widened_without_loss() {
    let read = |sample, bytes: &[u8]| Folder::with(sample, bytes).replay(json!({}));
    let (_, bytes) = read(SampleType::I8, &[0x80, 0x7f]).unwrap();
    assert_eq!(pixels(&bytes).as_primitive::<Int16Type>().values(), &[-128, 127]);
    let (_, halves) =
        read(SampleType::F16, &[0x3e00_u16, 0xc000].map(u16::to_ne_bytes).concat()).unwrap();
    assert_eq!(pixels(&halves).as_primitive::<Float32Type>().values(), &[1.5, -2.0]);
    let (_, longs) = read(SampleType::U32, &[0xff; 8]).unwrap();
    assert_eq!(pixels(&longs).as_primitive::<Float64Type>().value(0), 4_294_967_295.0);
    assert!(read(SampleType::U64, &[0xff; 16]).unwrap_err().to_string().contains("2^53"));
}

#[test]
fn bare_pixels_in_celsius_become_kelvin() {
    let folder = Folder::with(SampleType::U8, &[]);
    folder.write("take.raw", [9, 0, 20, 0xff, 0xf6]);
    let raw = json!({"shape": [2, 1], "type": "int16", "offset": 1, "byte_order": "big"});
    let (header, batches) =
        folder.replay(json!({"path": "take.raw", "raw": raw, "unit": "degC"})).unwrap();
    assert_eq!(pixels(&batches).as_primitive::<Float32Type>().values(), &[293.15, 263.15]);
    assert_eq!(header.image.unwrap().unit, "K");
}

#[test]
fn a_background_is_the_mean_of_its_frames() {
    let folder = Folder::with(SampleType::U8, &[1, 10, 2, 20, 6, 60, 1, 0]);
    let mean = mean_image(&folder.resolve("background", "take.npy"), &[]).unwrap();
    assert_eq!(
        (mean.pixels, mean.height, mean.width, mean.frame_count),
        (vec![2.5, 22.5], 1, 2, 4)
    );
}
