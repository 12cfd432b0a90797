use std::io::Cursor;

use tiff::encoder::colortype::{Gray16, RGB8};
use tiff::encoder::{Compression, DeflateLevel, TiffEncoder, TiffKind};
use tiff::tags::Tag;

use crate::support::{Folder, Whole, assert_refused, counts, dataset, kelvin, read, read_as};

type File = Cursor<Vec<u8>>;

fn write_pages<K: TiffKind>(mut encoder: TiffEncoder<&mut File, K>, pixels: &[u16]) {
    for frame in pixels.chunks(12) {
        let mut image = encoder.new_image::<Gray16>(4, 3).unwrap();
        image.rows_per_strip(2).unwrap();
        image.write_data(frame).unwrap();
    }
}

pub fn stack(pixels: &[u16], compression: Compression, big: bool) -> Vec<u8> {
    let mut file = File::default();
    if big {
        write_pages(TiffEncoder::new_big(&mut file).unwrap().with_compression(compression), pixels);
    } else {
        write_pages(TiffEncoder::new(&mut file).unwrap().with_compression(compression), pixels);
    }
    file.into_inner()
}

/// Big-endian, with one directory and then all the pixels.
pub fn imagej(note: &str, frames: u16) -> Vec<u8> {
    const NOTE_AT: u32 = 8 + 2 + 8 * 12 + 4;
    let note = format!("ImageJ=1.54f\n{note}\n\0");
    let (short, long, text) = (3_u16, 4, 2);
    let entries = [
        (256_u16, long, 1, 4),
        (257, long, 1, 3),
        (258, short, 1, 16 << 16),
        (262, short, 1, 1 << 16),
        (270, text, note.len() as u32, NOTE_AT),
        (273, long, 1, NOTE_AT + note.len() as u32),
        (278, long, 1, 3),
        (279, long, 1, 24),
    ];
    let mut file = b"MM\0*\0\0\0\x08\0\x08".to_vec();
    for (tag, kind, count, value) in entries {
        file.extend([tag.to_be_bytes(), kind.to_be_bytes()].concat());
        file.extend([count.to_be_bytes(), value.to_be_bytes()].concat());
    }
    file.extend([0; 4].into_iter().chain(note.bytes()));
    file.extend(counts(frames).into_iter().flat_map(u16::to_be_bytes));
    file
}

#[test]
fn stacks_read_alike_however_they_are_packed() {
    let deflate = Compression::Deflate(DeflateLevel::Fast);
    for compression in [Compression::Uncompressed, Compression::Lzw, Compression::Packbits, deflate]
    {
        for big in [false, true] {
            let file = stack(&counts(5), compression, big);
            let whole = read(&file).unwrap();
            assert_eq!((whole.counts(), whole.warnings), (counts(5), String::new()));
            let cut = read(&file[..file.len() * 7 / 10]).unwrap();
            assert_eq!(cut.counts(), counts(3));
            assert!(cut.warnings.contains("cut off after 3 whole frames"));
        }
    }
}

#[test]
fn imagejs_one_directory_holds_all_its_images() {
    assert_eq!(read(&imagej("images=5\nslices=5", 5)).unwrap().counts(), counts(5));
    let cut = read(&imagej("images=5", 3)).unwrap();
    assert_eq!(cut.counts(), counts(3));
    assert!(cut.warnings.contains("3 of its 5 frames"));
    assert_refused(&imagej("images=4\nchannels=2\nframes=2", 4), "name one as `dataset`");
}

#[test]
fn a_thumbnail_is_skipped_but_a_frame_of_another_size_is_refused() {
    let with_small_page = |subfile_type: u32| {
        let mut file = File::default();
        let mut encoder = TiffEncoder::new(&mut file).unwrap();
        encoder.write_image::<Gray16>(4, 3, &counts(1)).unwrap();
        let mut small = encoder.new_image::<Gray16>(1, 1).unwrap();
        small.encoder().write_tag(Tag::NewSubfileType, subfile_type).unwrap();
        small.write_data(&[9]).unwrap();
        write_pages(encoder, &counts(3)[12..]);
        file.into_inner()
    };
    assert_eq!(read(&with_small_page(1)).unwrap().counts(), counts(3));
    assert_refused(&with_small_page(0), "its image 2 is (1, 1)");
}

#[test]
fn a_colour_picture_is_refused() {
    let mut file = File::default();
    TiffEncoder::new(&mut file).unwrap().write_image::<RGB8>(1, 1, &[1, 2, 3]).unwrap();
    assert_refused(file.get_ref(), "colour");
}

#[test]
fn a_folder_is_read_in_natural_order_and_tells_of_gaps() {
    let folder = Folder::new();
    let whole = || thermopipe_formats::open(folder.path()).and_then(Whole::of);
    assert!(whole().unwrap_err().cause.contains("without images"));
    let names = ["t8.tif", "T9.TIFF", "t10.tif", "t011.tif", "t13.tif"];
    for (name, frame) in names.iter().zip(counts(5).chunks(12)) {
        folder.write(name, &stack(frame, Compression::Lzw, false));
    }
    folder.write("._t8.tif", b"resource fork");
    folder.write("notes.txt", b"a good run");
    assert_eq!(whole().unwrap().counts(), counts(5));
    assert!(whole().unwrap().warnings.contains("t13.tif: the numbering jumps"));

    folder.write("t14.tif", b"II*\0");
    assert_eq!(whole().unwrap().counts(), counts(5));
    assert!(whole().unwrap().warnings.contains("t14.tif: it is cut off"));
    folder.write("t12.tif", b"");
    assert!(whole().unwrap_err().to_string().contains("t12.tif: it is empty"));
}

#[test]
fn the_tags_that_change_what_an_image_means_are_heeded() {
    let file = |tags: &[(Tag, u16)]| {
        let mut file = File::default();
        let mut encoder = TiffEncoder::new(&mut file).unwrap();
        for (&(tag, value), frame) in tags.iter().zip(counts(3).chunks(12)) {
            let mut image = encoder.new_image::<Gray16>(4, 3).unwrap();
            image.encoder().write_tag(tag, value).unwrap();
            image.write_data(frame).unwrap();
        }
        file.into_inner()
    };
    let [thumbnail, frame, mask] = [1, 0, 4].map(|kind| (Tag::NewSubfileType, kind));
    assert_eq!(read(&file(&[thumbnail, frame, mask])).unwrap().counts(), counts(2)[12..]);
    assert!(read(&file(&[(Tag::Orientation, 3)])).unwrap().warnings.contains("turned"));
    assert_refused(&file(&[thumbnail]), "thumbnails");
    assert_refused(&file(&[(Tag::FillOrder, 2)]), "reversed");
}

/// One image without tag 262, whose pixels have so many `bits`.
pub fn packed(bits: u32) -> Vec<u8> {
    let row = |row: &[u16]| {
        let all = row.iter().fold(0_u64, |all, &count| all << bits | u64::from(count - 500));
        (all << (64 - 4 * bits)).to_be_bytes()[..bits.div_ceil(2) as usize].to_vec()
    };
    let pixels: Vec<u8> = counts(1).chunks(4).flat_map(row).collect();
    let mut file = b"MM\0*\0\0\0\x08\0\x05".to_vec();
    for (tag, value) in [(256_u16, 4), (257, 3), (258, bits), (273, 74), (279, pixels.len() as u32)]
    {
        file.extend([&tag.to_be_bytes()[..], &[0, 4, 0, 0, 0, 1], &value.to_be_bytes()].concat());
    }
    [file, vec![0; 4], pixels].concat()
}

#[test]
fn pixels_of_10_to_16_bits_are_read_without_tag_262() {
    for bits in [10, 11, 12, 14, 16] {
        let expected: Vec<u16> = counts(1).into_iter().map(|count| count - 500).collect();
        assert_eq!(read(&packed(bits)).unwrap().counts(), expected, "{bits}");
    }
}

fn described(note: &str, frames: u16) -> Vec<u8> {
    let mut file = File::default();
    let mut encoder = TiffEncoder::new(&mut file).unwrap();
    for frame in counts(frames).chunks(12) {
        let mut image = encoder.new_image::<Gray16>(4, 3).unwrap();
        image.encoder().write_tag(Tag::ImageDescription, note).unwrap();
        image.write_data(frame).unwrap();
    }
    file.into_inner()
}

#[test]
fn channels_are_recordings_of_their_own() {
    let ome = |order| {
        format!(r#"<OME><Pixels DimensionOrder="XY{order}" SizeZ="1" SizeC="2" SizeT="3" /></OME>"#)
    };
    for (note, second) in [
        (ome("ZCT"), [1, 3, 5]),
        (ome("TCZ"), [3, 4, 5]),
        ("ImageJ=1\nimages=6\nchannels=2\nframes=3".into(), [1, 3, 5]),
        (r#"{"shape": [2, 3, 3, 4]}"#.into(), [3, 4, 5]),
    ] {
        let bytes = described(&note, 6);
        assert_refused(&bytes, "2 channels");
        let expected = second.map(|image| counts(6)[12 * image..][..12].to_vec()).concat();
        assert_eq!(read_as(&bytes, &dataset("2")).unwrap().counts(), expected, "{note}");
    }
}

#[test]
fn imagej_s_calibration_is_applied_and_a_count_that_is_too_high_adds_no_frame() {
    let calibrated = imagej("images=1\ncf=0\nc0=-5\nc1=0.025\nvunit=\\u00B0C", 1);
    assert!((kelvin(&calibrated)[0] - 293.15).abs() < 1e-4);
    let whole = read(&described("ImageJ=1\nimages=9", 3)).unwrap();
    assert_eq!(whole.counts(), counts(3));
    assert!(whole.warnings.contains("3 of its 9"), "{}", whole.warnings);
}
