use thermopipe_formats::{Clock, Conditions, Request, open_all};

use crate::support::{Folder, Whole, assert_refused, counts, little_endian, read};

const EMISSIVITY: f32 = 0.8;
const REFLECTED: f32 = 290.0;

/// The counts of a black body, by the constants that [`block`] writes.
fn signal(kelvin: f32) -> f32 {
    16_000.0 / (0.016 * ((1400.0 / kelvin).exp() - 1.0)) + 5000.0
}

/// A block of 3 rows and 4 columns, with a big-endian directory and little-endian records.
fn block(pixels: &[u8], milliseconds: u32) -> Vec<u8> {
    let mut bytes = vec![0; 0x500];
    let mut put = |at: usize, field: &[u8]| bytes[at..at + field.len()].copy_from_slice(field);
    put(0, b"FFF\0");
    let (camera, image) = (0x60, 0x4e0);
    let header =
        [(0x14, 100), (0x18, 0x20), (0x1c, 2), (0x20, 0x20 << 16), (0x2c, camera), (0x30, 0x480)];
    for (at, value) in
        header.into_iter().chain([(0x40, 1 << 16), (0x4c, image), (0x50, 32 + pixels.len())])
    {
        put(at, &(value as u32).to_be_bytes());
    }
    put(image, &[2, 0, 4, 0, 3, 0]);
    let scene = [(0x20, EMISSIVITY), (0x28, REFLECTED), (0x2c, 293.0), (0x30, 293.0), (0x34, 1.0)];
    for (at, value) in
        scene.into_iter().chain([(0x58, 16_000.0), (0x5c, 1400.0), (0x60, 1.0), (0x30c, 0.016)])
    {
        put(camera + at, &value.to_le_bytes());
    }
    for (at, value) in
        [(0, 2), (0x308, -5000_i32 as u32), (0x384, 1_700_000_000), (0x388, milliseconds)]
    {
        put(camera + at, &value.to_le_bytes());
    }
    [&bytes, pixels].concat()
}

/// Three frames, in blocks of unequal length.
pub fn sequence() -> Vec<u8> {
    let frame = |(k, counts): (usize, &[u16])| {
        block(&[little_endian(counts), vec![0; 2 * k]].concat(), 100 + 40 * k as u32)
    };
    counts(3).chunks(12).enumerate().flat_map(frame).collect()
}

/// A picture whose PNG of counts is spread over two segments.
pub fn jpeg() -> Vec<u8> {
    let mut png = Vec::new();
    let mut encoder = png::Encoder::new(&mut png, 4, 3);
    encoder.set_depth(png::BitDepth::Sixteen);
    encoder.write_header().unwrap().write_image_data(&little_endian(&counts(1))).unwrap();
    let segment = |part: &[u8]| {
        [&[0xff, 0xe1][..], &(part.len() as u16 + 10).to_be_bytes(), b"FLIR\0\x01\0\x01", part]
            .concat()
    };
    [0xff, 0xd8].into_iter().chain(block(&png, 0).chunks(1000).flat_map(segment)).collect()
}

pub fn sfmov() -> Vec<u8> {
    let tags =
        "HdSize auto\r\nxPixls 4\r\nyPixls 3\r\nBytOrd LH\r\nDaType Int16\r\nNumDPs 2\r\nDATA\r\n";
    [tags.as_bytes(), &little_endian(&counts(2))].concat()
}

#[test]
fn a_sequence_gives_its_counts_and_times() {
    let whole = read(&sequence()).unwrap();
    assert_eq!((whole.counts(), whole.warnings.as_str()), (counts(3), ""));
    assert_eq!(whole.description.start_utc, Some(1_700_000_000_100_000));
    assert!(
        matches!(&whole.description.clock, Clock::Times(times) if (times[2] - 0.08).abs() < 1e-9)
    );
}

#[test]
fn a_cut_off_sequence_gives_its_whole_frames() {
    let bytes = sequence();
    let whole = read(&bytes[..bytes.len() - 10]).unwrap();
    assert!(whole.counts() == counts(2) && whole.warnings.contains("cut off"));
    assert_refused(&bytes[..500], "no whole thermal image");
}

#[test]
fn a_jpeg_gives_its_counts_or_is_told_that_it_has_none() {
    assert_eq!(read(&jpeg()).unwrap().counts(), counts(1));
    assert_refused(b"\xff\xd8\xff\xe0\0\x04ab\xff\xda\0\x02", "without FLIR's thermal data");
}

#[test]
fn counts_become_the_temperature_that_gave_them() {
    let mut pixels =
        [(EMISSIVITY * signal(330.0) + (1.0 - EMISSIVITY) * signal(REFLECTED)).round() as u16; 12];
    pixels[1] = 10;
    let folder = Folder::new();
    let mut reader =
        thermopipe_formats::open(&folder.write("a.fff", &block(&little_endian(&pixels), 0)))
            .unwrap();
    reader.give_kelvin().unwrap();
    let bytes = Whole::of(reader).unwrap().bytes;
    let kelvin: Vec<f32> =
        bytes.as_chunks().0.iter().map(|bytes| f32::from_ne_bytes(*bytes)).collect();
    assert!((kelvin[0] - 330.0).abs() < 0.01 && kelvin[1].is_nan(), "{kelvin:?}");
}

#[test]
fn an_sfmov_gives_its_frames() {
    assert_eq!(read(&sfmov()).unwrap().counts(), counts(2));
    assert_refused(b"HdSize auto\r\nxPixls 4\r\nDATA\r\n", "`DaType`");
}

#[test]
fn a_big_endian_record_s_png_is_not_swapped() {
    let (mut png, swapped) =
        (Vec::new(), Vec::from_iter(counts(1).into_iter().map(u16::swap_bytes)));
    let mut encoder = png::Encoder::new(&mut png, 4, 3);
    encoder.set_depth(png::BitDepth::Sixteen);
    encoder.write_header().unwrap().write_image_data(&little_endian(&swapped)).unwrap();
    let mut bytes = block(&png, 0);
    bytes[0x4e0..0x4e6].copy_from_slice(&[0, 2, 0, 4, 0, 3]);
    assert_eq!(read(&bytes).unwrap().counts(), counts(1));
}

#[test]
fn a_damaged_frame_costs_only_itself_and_keeps_its_place() {
    let mut blocks = Vec::from_iter((0..4).map(|k| block(&little_endian(&counts(1)), 40 * k)));
    blocks[1][..64].fill(0);
    let whole = read(&blocks.concat()).unwrap();
    assert_eq!(whole.description.places, Some(vec![0, 2, 3]));
    assert!(whole.warnings.contains("damaged frames are left out"), "{}", whole.warnings);
}

#[test]
fn stated_conditions_replace_the_file_s_and_absurd_ones_are_refused() {
    let seen = (0.5 * signal(330.0) + 0.5 * signal(300.0)).round() as u16;
    let mut bytes = block(&little_endian(&[[seen; 11].as_slice(), &[60_000]].concat()), 0);
    bytes[0x88..0x8c].copy_from_slice(&571.15_f32.to_le_bytes());
    bytes[0x372..0x374].copy_from_slice(&60_000_u16.to_le_bytes());
    let folder = Folder::new();
    let read = |conditions| {
        let request = Request { conditions, ..Request::default() };
        let mut reader = open_all(&[folder.write("take.fff", &bytes)], &request)?;
        reader.give_kelvin().and_then(|()| Whole::of(reader))
    };
    let stated =
        Conditions { emissivity: Some(0.5), reflected: Some(300.0), ..Conditions::default() };
    let whole = read(stated).unwrap();
    let kelvin = whole.description.sample.to_f64(&whole.bytes);
    assert!(
        (kelvin[0] - 330.0).abs() < 0.02 && kelvin[11].is_nan() && whole.warnings.contains("clip")
    );
    assert!(read(Conditions::default()).unwrap_err().cause.contains("as if typed for 298 K"));
    let dull = read(Conditions { emissivity: Some(0.0), ..stated });
    assert!(dull.unwrap_err().cause.contains("`emissivity` is 0"));
}
