use std::io::{Cursor, Write};

use thermopipe_formats::Clock;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

use crate::npy;
use crate::support::{assert_refused, counts, read};

pub fn archive(method: CompressionMethod, members: &[(&str, Vec<u8>)]) -> Vec<u8> {
    let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in members {
        zip.start_file(*name, SimpleFileOptions::default().compression_method(method)).unwrap();
        zip.write_all(bytes).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

#[test]
fn the_recording_is_found_beside_its_times_whether_deflated_or_not() {
    let times: Vec<u8> = [0.0, 0.5, 1.0, 2.0, 2.5].into_iter().flat_map(f64::to_le_bytes).collect();
    let members = [
        ("frames.npy", npy::recording(5)),
        ("time.npy", npy::array("'<f8'", "False", "(5,)", &times)),
        ("operator.npy", npy::array("'<U1'", "False", "()", &[0; 4])),
    ];
    for method in [CompressionMethod::Stored, CompressionMethod::Deflated] {
        let whole = read(&archive(method, &members)).unwrap();
        assert_eq!(whole.counts(), counts(5));
        assert_eq!(whole.description.clock, Clock::Times(vec![0.0, 0.5, 1.0, 2.0, 2.5]));
    }
}

#[test]
fn other_makers_files_are_named() {
    let fluke = archive(CompressionMethod::Stored, &[("Images/Main/IR.data", vec![0; 9])]);
    assert_refused(&fluke, "Fluke");
    assert_refused(b"\xff\xd8\xff\xda\0\0 and then <ToFo version", "testo");
}
