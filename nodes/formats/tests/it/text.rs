use thermopipe_formats::{Clock, SampleType};

use crate::support::{Folder, Whole, assert_refused, kelvin, read};

const FRAME: &str = "20.5,21.25,-3,1e2\n22.125,0.5,7,8\n9,10.75,11,12\n";
const VALUES: [f64; 12] = [20.5, 21.25, -3.0, 100.0, 22.125, 0.5, 7.0, 8.0, 9.0, 10.75, 11.0, 12.0];

fn values(whole: &Whole) -> Vec<f64> {
    SampleType::F64.to_f64(&whole.bytes)
}

#[track_caller]
fn assert_frames(text: impl AsRef<[u8]>, frames: usize) -> Whole {
    let whole = read(text.as_ref()).unwrap();
    assert_eq!((values(&whole), whole.description.height), (VALUES.repeat(frames), 3));
    whole
}

pub fn irbis(time: &str) -> Vec<u8> {
    let header = format!(
        "[Settings]\nImageWidth=4\nImageHeight=3\nShotRange=15,00;35,00\nTempUnit=°C\n\nms={time}\n\n[Data]\n"
    );
    let text = header + &FRAME.replace(',', "\t").replace('\n', "\t\n");
    text.replace('\n', "\r\n").chars().map(|latin| latin as u8).collect()
}

pub fn flir_tools() -> String {
    let frame = |k| format!("Frame {k},{},\n\n", FRAME.trim_end().replace('\n', "\n,"));
    format!(
        "\u{feff}Parameters:,Emissivity:,1.00 \n,Refl. temp.:,41.0 °F\n,\nBx1\n\n{}{}",
        frame(1),
        frame(2)
    )
}

#[test]
fn every_separator_mark_ending_and_encoding_gives_the_same_frame() {
    let dialects = [
        (",", "."),
        (", ", "."),
        (";", "."),
        (";", ","),
        ("\t", ","),
        ("  ", ","),
        (" ", "."),
        ("|", "."),
    ];
    for (separator, mark) in dialects {
        for ending in ["\n", "\r\n", "\r", "\r\r\n", "\n\n"] {
            let text = FRAME
                .replace(',', "_")
                .replace('.', mark)
                .replace('_', separator)
                .replace('\n', ending);
            assert_eq!(assert_frames(&text, 1).warnings, "");
            assert_frames(format!("Plate 7, rear{ending}{}", text.trim_end()), 1);
            assert_frames(
                format!("\u{feff}{text}")
                    .encode_utf16()
                    .flat_map(u16::to_le_bytes)
                    .collect::<Vec<_>>(),
                1,
            );
        }
    }
    let quoted = FRAME.lines().map(|line| format!("\"{}\"\n", line.replace(',', "\"_\"")));
    assert_frames(quoted.collect::<String>().replace(['.', '_'], ","), 1);
}

#[test]
fn frames_are_told_apart_by_empty_lines_labels_headers_or_a_stated_height() {
    assert_frames([FRAME; 3].join("\n"), 3);
    assert_frames(format!("4,3\n{FRAME}4,3\n{FRAME}"), 2);
    assert_frames(format!("ImageHeight=3\n{FRAME}{FRAME}"), 2);
    assert_frames(flir_tools(), 2);
    assert!((kelvin(flir_tools().as_bytes())[3] - 310.927_777).abs() < 1e-5);
    let timed = |time: &str| format!("Units = Temperature (K)\nTime = 041:23:59:{time}\n\n{FRAME}");
    let whole = assert_frames(timed("59.250000") + &timed("59.750000"), 2);
    assert!(whole.description.kelvin && whole.description.clock.mean_rate() == Some(2.0));
}

#[test]
fn the_numbering_that_pandas_adds_is_left_out() {
    let rows: String = FRAME.lines().enumerate().map(|(k, line)| format!("{k},{line}\n")).collect();
    assert!(assert_frames(format!(",0,1,2,3\n{rows}"), 1).warnings.contains("counts the rows"));
    assert!(assert_frames(format!("0,1,2,3\n{FRAME}"), 1).warnings.contains("counts the columns"));
}

#[test]
fn a_folder_takes_its_times_and_its_unit_from_the_headers() {
    let folder = Folder::new();
    for (name, time) in [("a9.txt", "100.5"), ("a10.txt", "140,5"), ("a11.txt", "220.5")] {
        folder.write(name, &irbis(time));
    }
    let mut reader = thermopipe_formats::open(folder.path()).unwrap();
    reader.give_kelvin().unwrap();
    let whole = Whole::of(reader).unwrap();
    assert_eq!(whole.description.clock, Clock::Times(vec![0.0, 0.04, 0.12]));
    assert_eq!(values(&whole), VALUES.map(|celsius| celsius + 273.15).repeat(3));
}

#[test]
fn a_cut_keeps_the_whole_frames() {
    let text = [FRAME; 3].join("\n");
    for cut in [6, 15, 20] {
        assert!(assert_frames(&text[..text.len() - cut], 2).warnings.contains("cut off"), "{cut}");
    }
    let short = irbis("1");
    assert_refused(&short[..short.len() - 20], "cut off");
}

#[test]
fn what_could_be_misread_is_refused_or_doubted() {
    assert_refused(FRAME.replace("0.5,7", "O.5,7").as_bytes(), "line 2, column 2: `O.5`");
    assert_refused(FRAME.replace("21.25", "x").as_bytes(), "line 1, column 2");
    assert_refused(FRAME.replace(",7,8", ",7").as_bytes(), "has 3 numbers, and the others 4");
    assert_refused(FRAME.replace("8\n", "8\n\n").as_bytes(), "line 4");
    assert_refused(b"time_s,value\n0.1,2\n0.2,3\n", "it is a table");
    let masked_row = read(FRAME.replace("e2\n", "e2\n,,,\n").as_bytes()).unwrap();
    assert!(values(&masked_row)[4..8].iter().all(|value| value.is_nan()));
    assert!(masked_row.warnings.contains("4 empty cells"));
    assert_refused(FRAME.replace("20.5", "N/A").as_bytes(), "line 1, column 1");
    let hole = read(FRAME.replace(",7,", ",,").as_bytes()).unwrap();
    assert!(values(&hole)[6].is_nan() && hole.warnings.contains("1 empty cells"));
    let thousands = read(b"1,024;987\n2,000;999\n").unwrap();
    assert!(values(&thousands)[0] == 1024.0 && thousands.warnings.contains("read as 1024"));
    let decimals = read(b"21,024;21,987\n22,000;22,999\n").unwrap();
    assert!(values(&decimals)[0] == 21.024 && decimals.warnings.contains("read as 21.024"));
}

#[test]
fn a_table_with_an_empty_row_is_no_image_and_a_point_between_semicolons_is_doubted() {
    assert_refused(b"x,y,z\n1.5,2,3\n\n4,5,7\n7,8,1\n", "named columns");
    assert!(read(b"2.955;2.967\n3.115;3.207\n").unwrap().warnings.contains("read as 2.955"));
}

#[test]
fn empty_cells_keep_an_image_s_shape_or_are_named() {
    let image = |is_empty: fn(usize, usize) -> bool| {
        let cell = |row, col| {
            if is_empty(row, col) { String::new() } else { format!("{}.5", 20 + row * col) }
        };
        let line = |row| Vec::from_iter((0..6).map(|col| cell(row, col))).join(",") + "\n";
        let whole = read(String::from_iter((0..7).map(line)).as_bytes()).unwrap();
        let thermopipe_formats::Description { frame_count, height, width, .. } = whole.description;
        assert!(whole.warnings.contains("empty"), "{}", whole.warnings);
        (frame_count.unwrap(), height, width)
    };
    assert_eq!(image(|row, col| (row, col) == (0, 5)), (1, 7, 6));
    assert_eq!(image(|row, col| col == 0 && row < 5), (1, 7, 6));
    assert_eq!(image(|row, _| row == 1), (1, 7, 6));
    assert_eq!(image(|row, _| row == 5), (1, 7, 6));
    assert_eq!(image(|row, _| row == 3), (2, 3, 6));
    assert_eq!(image(|_, col| col < 2), (1, 7, 4));
}
