use std::io::Cursor;

use thermopipe_formats::raw::{self, Layout};
use thermopipe_formats::{ByteOrder, SampleType, npy};

use crate::support::{Folder, Whole, assert_refused, counts, little_endian, read};

fn file(version: u8, dictionary: &str, data: &[u8]) -> Vec<u8> {
    let length = (dictionary.len() as u32).to_le_bytes();
    let length = &length[..if version == 1 { 2 } else { 4 }];
    [b"\x93NUMPY", &[version, 0][..], length, dictionary.as_bytes(), data].concat()
}

/// A file as NumPy pads it.
pub fn array(descr: &str, fortran_order: &str, shape: &str, data: &[u8]) -> Vec<u8> {
    let fields =
        format!("{{'descr': {descr}, 'fortran_order': {fortran_order}, 'shape': {shape}, }}");
    file(1, &format!("{fields:117}\n"), data)
}

pub fn recording(frames: u16) -> Vec<u8> {
    array("'<u2'", "False", &format!("({frames}, 3, 4)"), &little_endian(&counts(frames)))
}

#[test]
fn every_type_reads_alike_in_each_byte_order_and_memory_order() {
    for sample in SampleType::ALL {
        let pixel = |k: usize| (0..sample.size()).map(move |byte| (k + 60 * byte) as u8);
        let expected: Vec<u8> = (0..60).flat_map(pixel).collect();
        for (mark, order) in [('<', ByteOrder::Little), ('>', ByteOrder::Big)] {
            let stored = |k: usize| -> Vec<u8> {
                if order == ByteOrder::NATIVE {
                    pixel(k).collect()
                } else {
                    pixel(k).rev().collect()
                }
            };
            let by_rows: Vec<u8> = (0..60).flat_map(stored).collect();
            let transposed = (0..60).map(|k| 12 * (k % 5) + 4 * (k / 5 % 3) + k / 15);
            let by_columns: Vec<u8> = transposed.flat_map(stored).collect();
            let descr = format!("'{mark}{}{}'", sample.kind(), sample.size());
            for (fortran_order, data) in [("False", by_rows), ("True", by_columns)] {
                let whole = read(&array(&descr, fortran_order, "(5, 3, 4)", &data)).unwrap();
                assert_eq!(whole.description.sample, sample);
                assert_eq!(whole.bytes, expected, "{descr} {fortran_order}");
            }
        }
    }
}

#[test]
fn a_fortran_array_too_long_for_one_pass_keeps_its_order() {
    let (frames, pixels) = (9000, 512);
    let data: Vec<u64> = (0..frames * pixels).map(|k| k % frames * pixels + k / frames).collect();
    let bytes = array("'=u8'", "True", "(9000, 1, 512)", bytemuck::cast_slice(&data));
    let expected: Vec<u64> = (0..frames * pixels).collect();
    assert!(read(&bytes).unwrap().bytes == bytemuck::cast_slice::<_, u8>(&expected));
}

#[test]
fn headers_of_every_version_and_hand_are_read() {
    let image = little_endian(&counts(1));
    for (version, dictionary) in [
        (1, "{'descr':'<u2','fortran_order':False,'shape':(3L,4L)}"),
        (2, "{\"shape\": (1, 3, 4,), \"fortran_order\": False, \"descr\": \"<u2\"}"),
        (3, "{'descr': '<u2', 'fortran_order': False, 'shape': (1, 3, 4, 1), }\n"),
    ] {
        let whole = read(&file(version, dictionary, &image)).unwrap();
        let described = &whole.description;
        assert_eq!((described.frame_count, described.height, described.width), (Some(1), 3, 4));
        assert_eq!(whole.counts(), counts(1));
    }
}

#[test]
fn a_cut_off_file_gives_its_whole_frames_and_a_warning() {
    let whole = read(&recording(5)[..128 + 3 * 24 + 7]).unwrap();
    assert_eq!(whole.counts(), counts(3));
    assert!(whole.warnings.contains("take.dat: it is cut off after 3 of its 5 frames"));
}

#[test]
fn refusals_name_the_cause() {
    let shaped = |shape| array("'<u2'", "False", shape, &[0; 100]);
    assert_refused(b"", "empty");
    assert_refused(b"time_s\n0\n", "not a recording in a known format");
    assert_refused(&recording(5)[..40], "cut off within its header");
    assert_refused(&recording(5)[..130], "cut off before the end of its first frame");
    assert_refused(&shaped("(50,)"), "shape [50]");
    assert_refused(&shaped("(2, 3, 4, 3)"), "shape [2, 3, 4, 3]");
    assert_refused(&shaped("(0, 3, 4)"), "no frames");
    assert_refused(&shaped("(1, 4294967296, 4294967296)"), "4294967296 rows");
    assert_refused(&array("'<c8'", "False", "(1, 1)", &[0; 8]), "complex");
    assert_refused(&array("[('a', '<u2')]", "False", "(1, 1)", &[0; 2]), "named fields");
    assert_refused(&array("'<u2'", "True", "(5, 3, 4)", &[0; 119]), "no frame whole");
}

#[test]
fn what_is_written_is_read_back() {
    let mut out = Cursor::new(Vec::new());
    let mut writer = npy::Writer::new(&mut out, SampleType::U16, (3, 4)).unwrap();
    for frames in counts(5).chunks(24) {
        writer.write(bytemuck::cast_slice(frames)).unwrap();
    }
    assert_eq!(writer.finish().unwrap(), 5);
    assert_eq!(read(out.get_ref()).unwrap().counts(), counts(5));

    let pixels = [0.5, -1.0, 2.0, 3.0, 4.0, 1e9];
    let image = read(&npy::encode_image(&pixels, 2, 3)).unwrap();
    assert_eq!((image.description.height, image.description.sample), (2, SampleType::F32));
    assert_eq!(image.bytes, bytemuck::cast_slice::<f32, u8>(&pixels));
}

#[test]
fn bare_pixels_are_read_from_their_offset_and_a_rest_is_reported() {
    let pixels = counts(3).into_iter().flat_map(u16::to_be_bytes);
    let bytes: Vec<u8> = [9; 5].into_iter().chain(pixels).chain([9; 3]).collect();
    let folder = Folder::new();
    let path = folder.write("take.raw", &bytes);
    let layout =
        Layout { shape: (3, 4), sample: SampleType::U16, order: ByteOrder::Big, offset: 5 };
    let whole = Whole::of(raw::open(&path, layout).unwrap()).unwrap();
    assert_eq!(whole.counts(), counts(3));
    assert!(whole.warnings.contains("3 bytes are left after 3 frames"));
    let error = raw::open(&path, Layout { shape: (30, 40), ..layout }).err().unwrap();
    assert!(error.cause.contains("one frame takes 2400"));
}
