//! HCC, PNG, several files, the formats that are only named, and what is written.

use std::io::Cursor;

use thermopipe_formats::export::{Stack, Target, Writer};
use thermopipe_formats::{Clock, Request, SampleType, open, open_all};

use crate::npy;
use crate::support::{
    Folder, Whole, assert_refused, counts, dataset, kelvin, little_endian, read, read_as, unpacked,
};

/// Frames of one row and 36 columns, stamped 20 ms apart under a header that says 100 Hz.
pub fn hcc(frames: u16, start: u32) -> Vec<u8> {
    let frame = |(k, pixels): (u32, &[u16])| {
        let mut header = vec![0; 144];
        let mut put = |at: usize, bytes: &[u8]| header[at..at + bytes.len()].copy_from_slice(bytes);
        put(0, b"TC\x07\x0c");
        put(12, &273.15_f32.to_le_bytes());
        put(16, &(-8_i8).to_le_bytes());
        put(24, &15_000_u32.to_le_bytes());
        put(28, &[2, 0, 0, 0, 36, 0, 1, 0]);
        put(44, &100_000_u32.to_le_bytes());
        put(100, &start.to_le_bytes());
        put(104, &(k * 200_000 + 10).to_le_bytes());
        [header, little_endian(pixels)].concat()
    };
    (0..).zip(counts(3 * frames).chunks(36)).flat_map(frame).collect()
}

pub fn png(pixels: &[u16]) -> Vec<u8> {
    let mut file = Vec::new();
    let mut encoder = ::png::Encoder::new(&mut file, 4, 3);
    encoder.set_depth(::png::BitDepth::Sixteen);
    let bytes: Vec<u8> = pixels.iter().flat_map(|count| count.to_be_bytes()).collect();
    encoder.write_header().unwrap().write_image_data(&bytes).unwrap();
    file
}

#[test]
fn hcc_gives_counts_times_and_temperatures() {
    let mut bytes = hcc(3, 1_700_000_000);
    let whole = read(&bytes).unwrap();
    assert_eq!((whole.counts(), whole.description.exposure), (counts(9), Some(150e-6)));
    assert!(whole.warnings.contains("says 100.00 frames/s; its timestamps give 50.00"));
    assert_eq!(read(&bytes[..bytes.len() - 1]).unwrap().counts(), counts(6));
    bytes[146..148].copy_from_slice(&[0xfe, 0xff]);
    let kelvin = kelvin(&bytes);
    assert!((kelvin[0] - (273.15 + 1000.0 / 256.0)).abs() < 1e-4 && kelvin[1].is_nan());
}

#[test]
fn a_folder_a_pattern_and_a_list_each_make_one_recording() {
    let folder = Folder::new();
    let frames = counts(4);
    let files: Vec<_> = frames
        .chunks(12)
        .zip(8..)
        .map(|(it, k)| folder.write(&format!("[a] {k}.png"), &png(it)))
        .collect();
    folder.write("timestamps.csv", b"time_s\n0\n1\n2\n3\n");
    let all = |paths: &[_]| {
        let whole = Whole::of(open_all(paths, &Request::default())?)?;
        open_all(paths, &Request::default()).map(|again| whole.assert_sought(again)).map(|()| whole)
    };
    assert_eq!(all(&[folder.path().into()]).unwrap().counts(), frames);
    assert_eq!(all(&[folder.path().join("[a] 1*.png")]).unwrap().counts(), frames[24..]);
    assert_eq!(
        all(&[files[3].clone(), files[0].clone()]).unwrap().counts(),
        [&frames[36..], &frames[..12]].concat()
    );
    assert!(
        all(&[folder.path().join("b*")]).unwrap_err().cause.contains("no file has such a name")
    );
    assert!(all(&[files[0].clone(), folder.path().join("absent")]).is_err());
    let other = folder.write("other", &hcc(1, 0));
    assert!(
        all(&[files[0].clone(), other]).unwrap_err().cause.contains("the first file is (3, 4)")
    );
}

#[test]
fn the_pause_between_two_files_is_kept() {
    let folder = Folder::new();
    folder.write("a1.hcc", &hcc(2, 100));
    folder.write("a2.hcc", &hcc(2, 103));
    assert_eq!(
        open(folder.path()).unwrap().description().clock,
        Clock::Times(vec![0.0, 0.02, 3.0, 3.02])
    );
}

#[test]
fn a_format_that_is_not_read_is_named_with_its_export() {
    assert_refused(b"FLIR ATS-US File\0\0", "FLIR ATS");
    assert_refused(b"AFF\0\0\0", "FLIR AFF");
}

#[test]
fn frames_that_numpy_keeps_last_are_inferred_from_a_detectors_size() {
    let values: Vec<u16> = (0..60 * 80 * 70).map(|k| (k % 70 * 7 + k / 70) as u16).collect();
    let whole =
        read(&npy::array("'<u2'", "False", "(60, 80, 70)", &little_endian(&values))).unwrap();
    let expected: Vec<u16> = (0..70 * 4800).map(|k| (k / 4800 * 7 + k % 4800) as u16).collect();
    assert!(whole.counts() == expected && whole.warnings.contains("taken as row,col,frame"));
}

#[test]
fn an_exported_tiff_is_read_back_also_by_its_directories_alone() {
    let mut file = Cursor::new(Vec::new());
    let stack = Stack { sample: SampleType::U16, shape: (3, 4), pixel: Some(30e-6) };
    let mut writer = Writer::new(&mut file, Target::Tiff, stack).unwrap();
    writer.write(bytemuck::cast_slice(&counts(3))).unwrap();
    assert_eq!(writer.finish(Some(0.125)).unwrap(), 3);
    let whole = read(file.get_ref()).unwrap();
    assert_eq!((whole.counts(), whole.description.clock), (counts(3), Clock::Rate(8.0)));
    let mut decoder = ::tiff::decoder::Decoder::new(Cursor::new(file.get_ref())).unwrap();
    decoder.seek_to_image(2).unwrap();
    assert!(
        matches!(decoder.read_image().unwrap(), ::tiff::decoder::DecodingResult::U16(last) if last == counts(3)[24..])
    );
    assert!(!decoder.more_images());
}

#[test]
#[cfg(unix)]
fn a_file_over_4_gib_is_read_to_its_last_frame() {
    use std::os::unix::fs::FileExt;
    const FRAME: u64 = 2 * 1024 * 1024;
    let folder = Folder::new();
    let path = folder.write("long.npy", &npy::array("'<u2'", "False", "(2050, 1024, 1024)", &[]));
    let sparse = std::fs::OpenOptions::new().write(true).open(&path).unwrap();
    sparse.write_all_at(&7_u16.to_le_bytes(), 128 + 2050 * FRAME - 2).unwrap();
    drop(sparse);
    let (mut reader, mut bytes, mut last) = (open(&path).unwrap(), 0, None);
    while let Some(batch) = reader.read(8, &mut Vec::new()).unwrap() {
        bytes += batch.len() as u64;
        last = Some(batch);
    }
    assert_eq!((bytes, last.unwrap().typed_data::<u16>().last()), (2050 * FRAME, Some(&7)));
}

#[test]
fn hcc_is_scaled_and_marked_in_each_mode_and_each_filter_is_a_recording() {
    const STRIDE: usize = 216;
    let mut bytes = hcc(4, 0);
    (0..4).for_each(|frame| bytes[frame * STRIDE + 28] = 1);
    bytes[146..148].copy_from_slice(&[0xfe, 0xff]);
    let values = unpacked(&bytes);
    assert!((values[0] - (273.15 + 1000.0 / 256.0)).abs() < 1e-4 && values[1].is_nan());

    let mut wheel = hcc(4, 0);
    (wheel[STRIDE + 128], wheel[3 * STRIDE + 128]) = (5, 5);
    assert_refused(&wheel, "filter wheel");
    let second = read_as(&wheel, &dataset("5")).unwrap();
    assert_eq!(second.counts(), [&counts(12)[36..72], &counts(12)[108..]].concat());
    assert_eq!(second.description.clock, Clock::Times(vec![0.0, 0.04]));

    let mut damaged = hcc(4, 0);
    damaged[STRIDE] = 0;
    assert_eq!(read(&damaged).unwrap().description.places, Some(vec![0, 2, 3]));
}

#[test]
fn a_folder_s_data_are_read_and_not_its_plots() {
    let (folder, mut plot) = (Folder::new(), Vec::new());
    ::png::Encoder::new(&mut plot, 4, 3)
        .write_header()
        .unwrap()
        .write_image_data(&[9; 12])
        .unwrap();
    folder.write("plot_1.png", &plot);
    folder.write("plot_2.png", &plot);
    folder.write("take.npy", &npy::recording(3));
    assert_eq!(Whole::of(open(folder.path()).unwrap()).unwrap().counts(), counts(3));
}
