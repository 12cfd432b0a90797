use std::fs;
use std::path::Path;

use thermopipe_formats::FormatError;
use thermopipe_formats::shots::{self, Columns, Shot};

const LINSEIS: &str = "t_in_ms  \tRise_in_V \tt_modell\tY_modell\r\n-2.000\t0.250 \t-2.000\t0.3\r\n0.000\t0.500\r\n4.000\t1.500\r\n";
const KVANT: &str = "474.25\r\n-0.0020   0.25  2.0E-0001\r\n0.0000   0.50  2.1E-0001\r\n0.0040   1.50  2.2E+0000\r\n";
const NETZSCH: &str = "#Shot_data;7\n#Thickness_RT/mm;2,5\n#Sample_temperature/°C;474,25\n\n#DETECTOR\n#Time/ms;Signal/V\n-2;0,25\n0;0,5\n4;1,5\n";

fn parse(text: &str) -> Result<Shot, FormatError> {
    shots::parse(Path::new("shot.txt"), text.into(), Columns::default())
}

#[test]
fn every_export_gives_the_same_shot_however_it_was_saved() {
    let resaved = [
        LINSEIS.replace('.', ",").replace('\t', ";"),
        format!("{LINSEIS}4.1"),
        KVANT.replace('.', ","),
        KVANT.replace("   ", ",").replace("  ", ",").replace("474.25", "474.25,,"),
        KVANT.replace("\r\n", "\r"),
        NETZSCH.replace(',', ".").replace(';', ","),
    ];
    let tables = [
        "time_s,signal\n-0.002,0.25\n0,0.5\n0.004,1.5\n",
        ",t (ms),Detector (mV),note\n0,-2,250,\n1,0,500,a\n2,4,1500,\n",
    ];
    for text in [LINSEIS, KVANT, NETZSCH]
        .into_iter()
        .chain(tables)
        .chain(resaved.iter().map(String::as_str))
    {
        let shot = parse(text).unwrap_or_else(|error| panic!("{error} in {text:?}"));
        assert_eq!(
            (shot.times, shot.values),
            (vec![-0.002, 0.0, 0.004], vec![0.25, 0.5, 1.5]),
            "{text:?}"
        );
    }
    assert_eq!(parse(KVANT).unwrap().stated, [("temperature", 747.4)]);
    assert_eq!(parse(NETZSCH).unwrap().stated, [("thickness", 0.0025), ("temperature", 747.4)]);
    assert!(parse(&NETZSCH.replace("DETECTOR", "Laser_pulse_data")).unwrap().is_pulse);
}

#[test]
fn a_fault_has_its_place_and_its_cause() {
    for (text, said) in [
        (LINSEIS.replace("0.500", "#N/A"), "line 3, column 2: `#N/A` is not a number"),
        (KVANT.replace("0.0000", "-0.003"), "line 3, column 1: the time does not increase"),
        (NETZSCH.replace("DETECTOR", "OTHER"), "without a section `DETECTOR`"),
        (
            "time_s,laser,detector\n0,1,5\n1,3,4\n".into(),
            "set `channel` to one of: laser, detector",
        ),
        ("0,1\n1,2\n".into(), "put a header"),
    ] {
        let error = parse(&text).unwrap_err().to_string();
        assert!(error.contains(said), "{error}");
    }
}

#[test]
fn an_index_gives_each_shot_its_temperature_and_a_bad_file_is_left_out() {
    let folder = tempfile::tempdir().unwrap();
    let index = b"\tInterval=5\r\nNr\tFile\tSample\tTemp in \xb0C\r\n2\tA_2.lf\t\\1\t200.0\tmore\r\n10\tA_10.lf\t\\1\t400.0\tmore\r\n";
    for (name, content) in [
        ("A_10.TXT", LINSEIS.as_bytes()),
        ("A_2.TXT", LINSEIS.as_bytes()),
        ("Master.lfr", index),
        ("notes.txt", b"coated"),
    ] {
        fs::write(folder.path().join(name), content).unwrap();
    }
    for (name, temperatures, notes) in [
        ("", &[473.15, 673.15][..], 1),
        ("Master.lfr", &[473.15, 673.15], 0),
        ("A_*.TXT", &[473.15, 673.15], 0),
        ("A_10.TXT", &[673.15], 0),
    ] {
        let path = folder.path().join(name);
        let found = shots::read(&path, Columns::default()).unwrap();
        assert!(shots::are_at(&path));
        assert_eq!(
            Vec::from_iter(found.shots.iter().map(|shot| shot.stated[0].1)),
            temperatures,
            "{name}"
        );
        assert_eq!(found.notes.len(), notes, "{:?}", found.notes);
    }
}
