//! Pipes, and files that change while they are read.

use std::fs::{self, OpenOptions};
use std::io::{self, PipeWriter, Write};
use std::os::fd::AsRawFd;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use thermopipe_formats::{FormatError, FrameReader};

use crate::support::{Folder, Whole, counts};
use crate::{npy, ptw};

/// Opens a pipe that holds `start`, and whose writer is still there.
fn piped(start: &[u8]) -> (Result<Box<dyn FrameReader>, FormatError>, PipeWriter) {
    let (end, mut writer) = io::pipe().unwrap();
    writer.write_all(start).unwrap();
    (thermopipe_formats::open(Path::new(&format!("/dev/fd/{}", end.as_raw_fd()))), writer)
}

#[test]
fn frames_that_have_arrived_do_not_wait_for_a_silent_writer() {
    let file = npy::recording(9);
    let (start, rest) = file.split_at(128 + 2 * 24 + 5);
    let (reader, mut writer) = piped(start);
    let mut reader = reader.unwrap();
    let early = reader.read(8, &mut Vec::new()).unwrap().unwrap();
    assert_eq!(early.typed_data::<u16>(), counts(2));

    writer.write_all(&rest[..rest.len() - 30]).unwrap();
    drop(writer);
    let late = Whole::of(reader).unwrap();
    assert_eq!(late.counts(), counts(7)[24..]);
    assert!(late.warnings.contains("cut off after 7 of its 9 frames"));
}

#[test]
fn a_format_that_needs_seeking_is_refused_in_a_pipe() {
    let (reader, _writer) = piped(&ptw::recording(0.01, &[0]));
    assert!(reader.err().unwrap().cause.contains("through a pipe"));
}

#[test]
fn a_file_that_shrinks_is_read_as_far_as_it_goes() {
    let folder = Folder::new();
    let path = folder.write("take.npy", &npy::recording(9));
    let mut reader = thermopipe_formats::open(&path).unwrap();
    let first = reader.read(2, &mut Vec::new()).unwrap().unwrap();
    let mapped = fs::read_to_string("/proc/self/maps").unwrap().contains(path.to_str().unwrap());

    // While a view of the file is alive, no writer gets in.
    let writer = || OpenOptions::new().write(true).custom_flags(libc::O_NONBLOCK).open(&path);
    assert_eq!(writer().is_err(), mapped);
    let mut warnings = Vec::new();
    let second = reader.read(2, &mut warnings).unwrap().unwrap();
    assert_eq!(warnings.concat().contains("another program"), mapped);
    assert_eq!(writer().is_err(), mapped);
    assert_eq!(first.typed_data::<u16>(), counts(2));
    drop(first);

    writer().unwrap().set_len(128 + 5 * 24 + 1).unwrap();
    assert_eq!(second.typed_data::<u16>(), &counts(4)[24..]);
    let rest = Whole::of(reader).unwrap();
    assert_eq!(rest.counts(), counts(5)[48..]);
    assert!(rest.warnings.contains("cut off after 5 of its 9 frames"));
}
