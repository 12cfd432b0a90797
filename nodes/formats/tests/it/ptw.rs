use thermopipe_formats::Clock;

use crate::support::{assert_refused, counts, little_endian, read};

/// A frame for each stamp, in microseconds since midnight.
pub fn recording(period: f32, stamps: &[u64]) -> Vec<u8> {
    let mut file = vec![0; 501];
    let mut put = |at: usize, bytes: &[u8]| file[at..at + bytes.len()].copy_from_slice(bytes);
    put(0, b"CED\0\x005.60");
    for (at, value) in [(11, 501), (15, 200), (19, 112), (23, 12), (27, stamps.len() as u32)] {
        put(at, &value.to_le_bytes());
    }
    put(377, &[4, 0, 3, 0]);
    put(403, &period.to_le_bytes());
    put(407, &150e-6_f32.to_le_bytes());
    for (stamp, pixels) in stamps.iter().zip(counts(stamps.len() as u16).chunks(12)) {
        let (seconds, ms, us) = (stamp / 1_000_000, stamp / 1000 % 1000, stamp % 1000);
        let mut header = [0; 200];
        let time = [seconds / 60 % 60, seconds / 3600 % 24, ms / 10, seconds % 60];
        header[80..84].copy_from_slice(&time.map(|part| part as u8));
        header[160..163].copy_from_slice(&[ms % 10, us % 256, us / 256].map(|part| part as u8));
        file.extend(header.into_iter().chain(little_endian(pixels)));
    }
    file
}

#[test]
fn the_frames_own_stamps_win_even_across_midnight() {
    let whole = read(&recording(0.01, &[86_399_950_905, 86_399_980_902, 86_400_010_903])).unwrap();
    assert_eq!(whole.counts(), counts(3));
    assert_eq!(whole.description.clock, Clock::Times(vec![0.0, 0.029_997, 0.059_998]));
    assert_eq!(whole.description.exposure, Some(150e-6));
    assert!(whole.warnings.contains("header says 100.00 frames/s"), "{}", whole.warnings);
}

#[test]
fn coarse_stamps_show_a_lost_frame_and_no_rounding() {
    let whole = read(&recording(0.0025, &[1000, 3000, 6000, 11_000, 13_000])).unwrap();
    assert_eq!(whole.description.clock, Clock::Times(vec![0.0, 0.0025, 0.005, 0.01, 0.0125]));
    assert_eq!(whole.warnings, "");
}

#[test]
fn a_cut_off_file_has_a_time_for_each_whole_frame() {
    let file = recording(0.01, &[0, 10_000, 20_000]);
    let whole = read(&file[..file.len() - 1]).unwrap();
    assert_eq!(whole.counts(), counts(2));
    assert_eq!(whole.description.clock, Clock::Times(vec![0.0, 0.01]));
    assert!(whole.warnings.contains("after 2 of its 3 frames"));
    assert_refused(&file[..300], "cut off");
}

#[test]
fn contradictory_sizes_are_refused() {
    let mut file = recording(0.01, &[0]);
    file[377] = 5;
    assert_refused(&file, "contradict");
}
