use std::path::Path;

use thermopipe_formats::FormatError;
use thermopipe_formats::table::{Heading, Table};

pub const TIME: Heading<'static> = Heading { name: "time", units: &[("s", 1.0), ("ms", 1e-3)] };

pub fn times(text: &str) -> Result<Vec<f64>, FormatError> {
    Table::parse(Path::new("t.csv"), text.into(), &[TIME])?.numbers(TIME)
}

#[test]
fn every_way_of_saving_gives_the_same_numbers() {
    for text in [
        "time_s\n0\n0.125\n1250.5\n",
        "time_s\r0\r0,125\r1250,5",
        "frame,time_s\r\n0,0\r\n1,0.125\r\n2,1250.5\r\n\x1a",
        "sep=;\nRun 7, left belt\n\nFrame;TIME (s);\n1;0;\n;;\n2;0,125;\n3;1.250,5;\n",
        "\"note\",\"Time [ms]\"\n\"a, \"\"b\"\"\nc\",0\n,125\n,\"1,250,500\"\n",
        "Time in s\tnote\n0\n 1,25e-1 \tfine\n1\u{202f}250,5\t\n",
        "# frame time_s\n0  0.0\n# refocused\n1  1.25E-1\n2\t1250.5\n",
        "  frame   time (s)\n 1  0\n 2  0.125\n 3  +1250.5\n",
        "frame;time\n;ms\n1;0\n2;125\n3;1250500\n",
        "frame,time_s\n-,[s]\n1,0\n2,0.125\n3,1250.5\n",
        ",time_s\n0,0\n1,.125\n2,1250.5\n",
        "time_s;\n0;\n0,125;\n1250,5;\n",
        "time_s\n0 s\n0.125 s\n1250.5s\n",
        "time_s\n０\n０．１２５\n１２５０．５\n",
        "frame,time_s,note\n,s,-\n1,0\n2,0.125\n3,1250.5\n",
        "frame,time_s\n-,-\n1,0\n2,0.125\n3,1250.5\n",
        "```\n| frame | time_s |\n|---|--:|\n| 1 | 0 |\n| 2 | 0.125 |\n| 3 | 1250.5 |\n```\n",
        "time_s,\n0,\n0.125,\n1250.5,\n",
    ] {
        assert_eq!(times(text), Ok(vec![0.0, 0.125, 1250.5]), "{text:?}");
    }
}

#[test]
fn a_minus_may_be_written_as_accountants_do() {
    assert_eq!(times("time_s\n(2.5)\n1.5-\n\u{2212}0.5\n"), Ok(vec![-2.5, -1.5, -0.5]));
}

#[test]
fn another_column_settles_a_doubtful_mark() {
    assert_eq!(times("time_s;x\n1,250;0,5\n"), Ok(vec![1.25]));
    assert_eq!(times("time_s;x\n1.250;0,5\n"), Ok(vec![1250.0]));
    assert_eq!(times("time_s\n1.250\n2.500\n"), Ok(vec![1.25, 2.5]));
}

#[test]
fn what_is_ambiguous_or_wrong_is_refused_with_its_place() {
    for (text, place, cause) in [
        ("", "t.csv", "empty"),
        ("0\n0.1\n", "t.csv", "no row names `time_s`"),
        ("time\n0\n", "t.csv", "no row names `time_s`"),
        ("time (min)\n0\n", "t.csv", "`time (min)`"),
        ("time_s\n1,250\n2,500\n", "line 2, column 1", "separator of thousands"),
        ("time_ms\n999\n1.001\n", "line 3, column 1", "separator of thousands"),
        ("frame,time_s\n0,0\n1,0,5\n", "line 3, column 3", "3 cells"),
        ("a;time_s\n1;0.5\n\n2;0,75\n", "line 4, column 2", "`0,75` is not a number"),
        ("a;time_s\n1;0.5\n2;\n", "line 3, column 2", "`time_s` is empty"),
        ("time_s\nms\n0\n", "line 2, column 1", "`ms` is not a number"),
        ("time_s\n0\n5 ms\n", "line 3, column 1", "`5 ms` is not a number"),
        ("time_s\n0\n-\n", "line 3, column 1", "`-` is not a number"),
        ("time_s\n0\nNaN\n", "line 3, column 1", "`NaN`"),
        ("a b time_s\n1 2 3\n4 5\n", "line 3, column 3", "2 cells"),
        ("time_s,time_ms\n1,1000\n", "line 1, column 2", "second column"),
        ("a,time_s\n\"x\ny\",1\n2,\"3\n", "line 4, column 2", "never closes"),
    ] {
        let error = times(text).expect_err(text);
        assert!(error.place.ends_with(place) && error.cause.contains(cause), "{text:?}: {error}");
    }
}

#[test]
fn columns_are_told_apart_by_their_whole_names() {
    let sample = Heading { name: "sample", units: &[] };
    let layer = |name| Heading { name, units: &[("um", 1.0), ("mm", 1e3)] };
    let text = "Thickness 12 (mm),Sample,thickness_1_µm\n2,#1,40\n3,\"b, c\",50\n";
    let table = Table::parse(Path::new("t.csv"), text.into(), &[sample]).unwrap();
    assert_eq!(table.texts(sample).unwrap(), ["#1", "b, c"]);
    assert_eq!(table.numbers(layer("thickness_1")).unwrap(), [40.0, 50.0]);
    assert_eq!(table.numbers(layer("thickness_12")).unwrap(), [2000.0, 3000.0]);
    assert!(!table.has(layer("thickness_2")));
}

fn parsed(text: &str, required: Heading<'_>) -> Table {
    Table::parse(std::path::Path::new("table.csv"), text.into(), &[required]).unwrap()
}

#[test]
fn a_row_of_units_serves_under_any_header_and_any_sheet_may_hold_the_table() {
    let probe = Heading { name: "probe", units: &[("mV", 1e-3)] };
    for text in [
        "time,probe\nms,mV\n0,5\n500,7",
        "time_ms,probe\n,[mV]\n0,5\n500,7",
        "time;probe mV\n23:59:59,75;5\n00:00:00,25;7",
        "\x0cNotes\x0c\"by hand\"\x0cData\x0ctime_ms\tprobe_mV\n0\t5\n500\t7",
    ] {
        let table = parsed(text, Heading::TIME);
        assert_eq!(table.times(Heading::TIME).unwrap(), [0.0, 0.5], "{text}");
        assert_eq!(table.numbers(probe).unwrap(), [5e-3, 7e-3], "{text}");
    }
    let bare = parsed("time\n0\n1", Heading::TIME).times(Heading::TIME);
    assert!(bare.unwrap_err().cause.contains("states no unit"));
}

#[test]
fn an_optional_column_is_found_by_another_name_and_never_passed_over_for_a_slip() {
    let region = Heading { name: "region", units: &[("", 1.0), ("px", 1.0)] };
    let allowed = |header: &str| {
        let mut table = parsed(&format!("time_s,{header}\n1,2"), Heading::TIME);
        table.allow(region, &["roi"]).map(|()| table.has(region)).ok()
    };
    let headers = ["ROI (px)", "Region (px)", "regoin", "region (mm)", "operator"];
    assert_eq!(headers.map(allowed), [Some(true), Some(true), None, None, Some(false)]);
}
