use std::io::Write;

use flate2::Compression;
use flate2::write::ZlibEncoder;
use thermopipe_formats::{Clock, Request, SampleType};

use crate::support::{assert_refused, counts, little_endian, read, read_as};

fn element(kind: u32, data: &[u8]) -> Vec<u8> {
    let length = data.len() as u32;
    let mut bytes = match length {
        1..=4 => [&(kind | length << 16).to_le_bytes(), data].concat(),
        _ => [&kind.to_le_bytes(), &length.to_le_bytes(), data].concat(),
    };
    bytes.resize(bytes.len().next_multiple_of(8), 0);
    bytes
}

fn matrix(class: u32, name: &str, shape: &[u32], content: &[u8]) -> Vec<u8> {
    let words =
        |words: &[u32]| words.iter().flat_map(|word| word.to_le_bytes()).collect::<Vec<_>>();
    let head =
        [element(6, &words(&[class, 0])), element(5, &words(shape)), element(1, name.as_bytes())];
    element(14, &[&head.concat(), content].concat())
}

/// Frames of 3 rows and 4 columns, column by column.
pub fn by_columns(frames: &[u16]) -> Vec<u16> {
    (0..frames.len()).map(|k| frames[k / 12 * 12 + k % 3 * 4 + k % 12 / 3]).collect()
}

fn images(name: &str, frames: &[u16]) -> Vec<u8> {
    let shape = [3, 4, frames.len() as u32 / 12];
    let shape = &shape[..if frames.len() == 12 { 2 } else { 3 }];
    matrix(11, name, shape, &element(4, &little_endian(&by_columns(frames))))
}

fn doubles(name: &str, values: &[f64]) -> Vec<u8> {
    let bytes: Vec<u8> = values.iter().flat_map(|value| value.to_le_bytes()).collect();
    matrix(6, name, &[1, values.len() as u32], &element(9, &bytes))
}

fn structs(name: &str, count: u32, field: &[u8; 8], content: &[u8]) -> Vec<u8> {
    let fields = [element(5, &8_u32.to_le_bytes()), element(1, field)].concat();
    matrix(2, name, &[1, count], &[&fields, content].concat())
}

fn file(variables: &[Vec<u8>], compressed: bool) -> Vec<u8> {
    let mut file = format!("{:124}\0\x01IM", "MATLAB 5.0 MAT-file").into_bytes();
    for variable in variables {
        if !compressed {
            file.extend(variable);
            continue;
        }
        // Without packing, a cut in the file is a cut at a known frame.
        let mut packer = ZlibEncoder::new(Vec::new(), Compression::none());
        packer.write_all(variable).unwrap();
        let packed = packer.finish().unwrap();
        file.extend(
            [&15_u32.to_le_bytes()[..], &(packed.len() as u32).to_le_bytes(), &packed].concat(),
        );
    }
    file
}

fn each_frame(frames: u16) -> Vec<u8> {
    counts(frames).chunks(12).flat_map(|frame| images("", frame)).collect()
}

pub fn cells_in_a_struct(compressed: bool) -> Vec<u8> {
    let cells = matrix(1, "", &[1, 11], &each_frame(11));
    file(&[doubles("fps", &[50.0]), structs("run", 1, b"images\0\0", &cells)], compressed)
}

pub fn with_times(compressed: bool) -> Vec<u8> {
    let times = doubles("t", &[2.0, 2.5, 3.0, 3.5, 4.5]);
    file(&[times, images("mask", &counts(1)), images("T", &counts(5))], compressed)
}

#[test]
fn an_array_is_found_with_its_times_and_survives_a_cut() {
    for compressed in [false, true] {
        let bytes = with_times(compressed);
        let whole = read(&bytes).unwrap();
        assert_eq!((whole.counts(), whole.description.dataset.as_deref()), (counts(5), Some("T")));
        assert_eq!(whole.description.clock, Clock::Times(vec![0.0, 0.5, 1.0, 1.5, 2.5]));
        assert!(whole.description.notes[0].contains("taken as row,col,frame"));
        let cut = read(&bytes[..bytes.len() - 40]).unwrap();
        assert_eq!(cut.counts(), counts(3));
        assert!(cut.warnings.contains("3 of its 5 frames"), "{}", cut.warnings);
    }
}

#[test]
fn frames_are_found_in_cells_in_structs_and_in_numbered_variables() {
    let numbered = counts(11)
        .chunks(12)
        .zip(1..)
        .map(|(it, k)| images(&format!("Frame{k}"), it))
        .collect::<Vec<_>>();
    for compressed in [false, true] {
        let files = [
            ("run.images", cells_in_a_struct(compressed)),
            ("s.image", file(&[structs("s", 11, b"image\0\0\0", &each_frame(11))], compressed)),
            ("Frame*", file(&numbered, compressed)),
        ];
        for (name, bytes) in files {
            let whole = read(&bytes).unwrap();
            assert_eq!(
                (whole.counts(), whole.description.dataset.as_deref()),
                (counts(11), Some(name))
            );
            let cut = read(&bytes[..bytes.len() - 12]).unwrap();
            assert!(cut.counts() == counts(10) && cut.warnings.contains("cut off"), "{name}");
        }
        assert_eq!(
            read(&cells_in_a_struct(compressed)).unwrap().description.clock,
            Clock::Rate(50.0)
        );
    }
}

#[test]
fn cells_that_matlab_saved_in_different_types_are_widened() {
    let small = matrix(6, "", &[2, 2], &element(2, &[1, 2, 3, 4]));
    let large = matrix(6, "", &[2, 2], &element(4, &little_endian(&[500, 600, 700, 800])));
    let whole = read(&file(&[matrix(1, "c", &[2, 1], &[small, large].concat())], true)).unwrap();
    assert_eq!(whole.description.sample, SampleType::F64);
    assert_eq!(SampleType::F64.to_f64(&whole.bytes), [1., 3., 2., 4., 500., 700., 600., 800.]);
}

#[test]
fn of_two_recordings_the_user_names_one_and_may_state_its_axes() {
    let bytes = file(&[images("a", &counts(5)), images("b", &counts(6))], true);
    assert_refused(&bytes, "name one as `dataset`: `a` [3, 4, 5], `b` [3, 4, 6]");
    let request = |name: &str, axes: &str| Request {
        dataset: Some(name.into()),
        axes: axes.parse().ok(),
        ..Request::default()
    };
    assert_eq!(read_as(&bytes, &request("b", "")).unwrap().counts(), counts(6));
    assert!(read_as(&bytes, &request("c", "")).unwrap_err().cause.contains("called `c`"));
    // Each stored row of 4 columns and 5 frames becomes a frame.
    let turned = read_as(&bytes, &request("a", "frame,row,col")).unwrap();
    let expected: Vec<u16> =
        (0..60).map(|k| counts(5)[k % 5 * 12 + k / 20 * 4 + k % 20 / 5]).collect();
    assert_eq!((turned.counts(), turned.description.notes.len()), (expected, 0));
}

#[test]
fn absurd_sizes_are_refused() {
    let huge = matrix(11, "T", &[60_000, 60_000, 9], &element(4, &[0; 8]));
    assert_refused(&file(&[huge], false), "contradicts");
    assert_refused(&file(&[matrix(1, "c", &[u32::MAX, u32::MAX], &[])], false), "cut off");
    assert_refused(&file(&[doubles("x", &[1.0, 2.0])], false), "no image");
}
