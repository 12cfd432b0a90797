//! Past each limit that the manual states there is a clear refusal, within caps on memory and on
//! processor time.

use std::fs::File;
use std::io::{Cursor, Write};

use crate::support::{Finished, Sandbox};

const SCENE: &str = "version: 1\nkind: lock-in\nduration: 2s\nsample: {diffusivity: 1mm2/s}
heating: [{frequency: 2Hz, amplitude: 1K}]
camera: {shape: [2, 2], pixel: 1mm, frame_rate: 20Hz, noise: 1mK}\n";

impl Sandbox {
    fn within(&self, megabytes: u32, arguments: &[&str]) -> Finished {
        self.capped(megabytes, arguments).output().unwrap().into()
    }

    fn check(&self, pipeline: &str, settings: &[&str]) -> Finished {
        let settings = settings.iter().flat_map(|setting| ["--set", setting]);
        self.within(300, &["check", pipeline].into_iter().chain(settings).collect::<Vec<_>>())
    }
}

#[test]
fn every_kind_of_yaml_file_has_the_same_limits() {
    let doubling: String = (1..40).map(|n| format!("  - &a{n} [*a{0}, *a{0}]\n", n - 1)).collect();
    let long = "x".repeat(900_000);
    let bombs = [
        format!("\n  - &a0 x\n{doubling}"),
        format!("[&a x, {}]", "*a, ".repeat(1001)),
        format!("[&a {long}, {}]", "*a, ".repeat(999)),
        format!("[{}]", "x,".repeat(100_001)),
        "[".repeat(33) + &"]".repeat(33),
        "[".repeat(500_000),
    ];
    let sandbox = Sandbox::new();
    for (pipeline, setting, size) in [
        ("given.yaml", &[][..], "1 MiB"),
        ("lock_in", &["input=given.yaml", "frequency=1Hz"], "1 MiB"),
        ("coating_thickness", &["calibration=given.yaml"], "1 MiB"),
        ("depth_profile", &["material=given.yaml"], "16 MiB"),
    ] {
        for bomb in &bombs {
            sandbox.write("given.yaml", format!("version: 1\nname: {bomb}"));
            let said = sandbox.check(pipeline, setting).exits(2).stderr;
            assert!(
                said.contains("1000 aliases and 32 levels"),
                "{pipeline} {bomb:.40}: {said:.900}"
            );
        }
        File::create(sandbox.path("given.yaml")).unwrap().set_len(1 << 33).unwrap();
        sandbox.check(pipeline, setting).exits(2).says(size);
    }
    // A stack is read field by field, and the name of its substrate may be anything.
    for bomb in &bombs[1..] {
        sandbox.write("given.yaml", format!("substrate:\n name: {bomb}"));
        sandbox.check("coating_calibrate", &["stack=given.yaml"]).exits(2).says("32 levels");
    }
    sandbox.check("coating_calibrate", &["stack=/dev/zero"]).exits(2).says("1 MiB");
}

#[test]
fn a_graph_cannot_grow_through_parameters_or_other_pipelines() {
    let nodes = |count: usize, node: &str| -> String {
        let nodes = (0..count).map(|n| format!("  n{n}: {node}\n"));
        format!("version: 1\nnodes:\n{}", nodes.collect::<String>())
    };
    let sandbox = Sandbox::new();
    let list = format!("[{}]", "a,".repeat(90_000));
    sandbox.write("long.yaml", nodes(1, &format!("{{type: source, path: {list}}}")));
    sandbox.write("wide.yaml", nodes(200, "{type: source, path: a}"));
    for level in 0..9 {
        let next = format!("{{type: pipeline, file: {}.yaml}}", level + 1);
        sandbox.write(&format!("{level}.yaml"), nodes(1, &next));
    }
    sandbox.write("9.yaml", nodes(1, "{type: source, path: a}"));
    let edges = format!("  all: {{type: mqtt, input: [{}]}}", "n0,".repeat(257));
    for (text, cause) in [
        (nodes(257, "{type: source, path: a}"), "more than 256 nodes"),
        (nodes(2, "{type: pipeline, file: wide.yaml}"), "more than 256 nodes"),
        (nodes(1, "{type: source, path: a}") + &edges, "at most 256"),
        (
            nodes(250, "{type: source, path: $a}") + &format!("params: {{a: {{default: {list}}}}}"),
            "too large",
        ),
        (nodes(250, "{type: pipeline, file: long.yaml}"), "too large"),
        (nodes(1, "{type: pipeline, file: 0.yaml}"), "8 levels deep"),
    ] {
        sandbox.write("p.yaml", text).check("p.yaml", &[]).exits(2).says(cause);
    }
}

#[test]
fn a_frame_that_is_too_large_is_refused_wherever_its_size_is_stated() {
    let sandbox = Sandbox::new();
    let header = "{'descr': '<u2', 'fortran_order': False, 'shape': (2, 8193, 8192)}\n";
    let npy = [b"\x93NUMPY\x01\0", &(header.len() as u16).to_le_bytes()[..], header.as_bytes()];
    sandbox.write("large.npy", npy.concat()).write("bare", "");
    sandbox.write("large.scene.yaml", SCENE.replace("[2, 2]", "[8193, 8192]"));
    for settings in [
        &["input=large.npy"][..],
        &["input=large.scene.yaml"],
        &["input=bare", "raw={shape: [8193, 8192], type: uint8}"],
        &["input=-", "raw={shape: [4294967296, 4294967296], type: uint8}"],
        &["input=-", "shape=[8193, 8192]"],
    ] {
        let rest = ["frame_rate=1Hz", "speed=1mm/s", "nominal=1", "tolerance=1%"];
        sandbox.check("line", &[settings, &rest].concat()).exits(2).says("67108864");
    }
}

#[test]
fn a_table_is_refused_by_its_size_its_rows_and_its_columns() {
    let sandbox = Sandbox::new();
    sandbox.write("plate.scene.yaml", SCENE);
    let check = || {
        let settings = ["input=plate.scene.yaml", "frequency=2Hz", "timestamps=given.csv"];
        sandbox.check("lock_in", &settings).exits(2)
    };
    let mut workbook = zip::ZipWriter::new(Cursor::new(Vec::new()));
    let fast = zip::write::SimpleFileOptions::default().compression_level(Some(1));
    workbook.start_file("xl/sharedStrings.xml", fast).unwrap();
    (0..257).for_each(|_| workbook.write_all(&vec![b' '; 1 << 20]).unwrap());
    for (content, cause) in [
        (format!("time_s\n{}", "1\n".repeat(10_100_000)).into(), "10 million rows"),
        (format!("time_s{}\n1", ";a".repeat(16_384)).into(), "16384 columns"),
        (format!("time_s\n1{}", ";1".repeat(10_000_000)).into(), "line 2"),
        (workbook.finish().unwrap().into_inner(), "256 MiB"),
    ] {
        sandbox.write("given.csv", content);
        check().says(cause);
    }
    File::create(sandbox.path("given.csv")).unwrap().set_len(1 << 33).unwrap();
    check().says("256 MiB");

    sandbox.write("given.csv", "1,".repeat(1 << 20));
    sandbox.within(300, &["info", "given.csv"]).exits(2).says("1 MiB");
    sandbox.write("given.csv", format!("input\n{}", "a\n".repeat(100_001)));
    let batch = ["batch", "lock_in", "--table", "given.csv", "--out", "runs"];
    sandbox.within(300, &batch).exits(2).says("100000 rows");
}

#[test]
fn a_query_is_refused_by_its_length_and_its_depth() {
    let sandbox = Sandbox::new();
    let source = "version: 1\nnodes:\n  a: {type: source, path: plate.scene.yaml}\n";
    sandbox
        .write("plate.scene.yaml", SCENE)
        .write("p.yaml", format!("{source}store: {{input: a}}"));
    sandbox.pipe(&["run", "p.yaml", "--out", "run"]).exits(0);
    let longest = format!("SELECT time{} AS t FROM input", "::real".repeat(990));
    sandbox.pipe(&["sql", "run", &longest]).exits(0);
    sandbox.write("p.yaml", format!("{source}  b: {{type: sql, input: a, query: '{longest}'}}"));
    sandbox.pipe(&["run", "p.yaml", "--out", "longest"]).exits(0);
    for (query, cause) in [
        (format!("SELECT {}1{}", "(".repeat(60), ")".repeat(60)), "50 levels"),
        (format!("SELECT time{} FROM input", "+1".repeat(30_000)), "words and signs"),
        (format!("SELECT 1{}", " UNION SELECT 1".repeat(5000)), "words and signs"),
    ] {
        sandbox.within(300, &["sql", "run", &query]).exits(2).says(cause);
        sandbox.write("p.yaml", format!("{source}  b: {{type: sql, input: a, query: '{query}'}}"));
        sandbox.check("p.yaml", &[]).exits(2).says(cause);
    }
}

#[test]
#[cfg_attr(windows, ignore = "needs the programs of Unix")]
fn a_program_cannot_send_an_endless_message() {
    let sandbox = Sandbox::new();
    sandbox.write("plate.scene.yaml", SCENE);
    sandbox.write("own.sh", r"printf '\377\377\377\377\370\377\377\177'; exec cat /dev/zero");
    sandbox.write(
        "p.yaml",
        "version: 1\nnodes:\n  a: {type: source, path: plate.scene.yaml}
  b: {type: exec, input: a, program: sh, script: own.sh, gives: same}",
    );
    sandbox.within(900, &["run", "p.yaml", "--allow-exec"]).exits(1).says("512 MiB");
}

#[test]
fn a_short_file_cannot_stand_for_endless_phases_or_spectra() {
    let sandbox = Sandbox::new();
    let parts = include_str!("../../pipelines/coatings/parts.scene.yaml")
        .replace("[1Hz,", &format!("[{}", "1Hz,".repeat(30_000)));
    sandbox.write("parts.yaml", parts + &"  - {name: a, thickness: [1um, 1um]}\n".repeat(8000));
    let settings = ["input=parts.yaml", "calibration=absent"];
    sandbox.check("coating_thickness", &settings).exits(2).says("1000000 phases");

    sandbox.write("p.yaml", "version: 1\nnodes: {a: {type: spectrum-source, path: a.jdx}}");
    for (points, data, cause) in [
        ("1e12", "1 1".into(), "from 2 to 10000000"),
        ("9", "1 As999999999999".into(), "more values than"),
        ("9", "A".repeat(30 << 20), "1 MiB"),
    ] {
        sandbox
            .write("a.jdx", format!("##TITLE=a\n##NPOINTS={points}\n##XYDATA=(X++(Y..Y))\n{data}"));
        sandbox.check("p.yaml", &[]).exits(2).says(cause);
    }
}

#[test]
fn a_run_that_cannot_fit_is_refused_with_its_largest_node() {
    let sandbox = Sandbox::new();
    File::create(sandbox.path("large.bin")).unwrap().set_len(2048 * 2048 * 2 * 160).unwrap();
    let pipeline = |harmonics: u8| {
        format!(
            "version: 1\nstore: {{maps: waves}}\nnodes:
  camera: {{type: source, path: large.bin, frame_rate: 160Hz, raw: {{shape: [2048, 2048], type: uint16}}}}
  waves: {{type: lock-in, input: camera, frequency: 1Hz, harmonics: {harmonics}}}\n"
        )
    };
    sandbox.write("one.yaml", pipeline(1)).write("many.yaml", pipeline(64));
    assert!(sandbox.within(3000, &["check", "one.yaml"]).exits(0).stdout.contains("memory: about"));
    let refused = sandbox.within(3000, &["run", "many.yaml"]).exits(2);
    refused.says("for node `waves`").says("the limit on this process");
}

#[test]
fn a_query_that_explodes_is_refused_or_fails_and_aborts_nothing() {
    let sandbox = Sandbox::new();
    sandbox.write("wide.scene.yaml", SCENE.replace("[2, 2]", "[128, 128]"));
    let with = |query: &str, command: &str| {
        let nodes = format!(
            "version: 1\nstore: {{rows: asked}}\nnodes:
  camera: {{type: source, path: wide.scene.yaml}}
  waves: {{type: lock-in, input: camera, frequency: 2Hz}}
  asked: {{type: sql, input: waves, query: \"{query}\"}}\n"
        );
        sandbox.write("own.yaml", nodes).within(1000, &[command, "own.yaml"])
    };
    let twice = |n| format!(", t{n} AS (SELECT x FROM t{0} UNION ALL SELECT x FROM t{0})", n - 1);
    let doubling = String::from_iter((1..40).map(twice));
    with(
        &format!("WITH t0 AS (SELECT phase AS x FROM input){doubling} SELECT x FROM t39"),
        "check",
    )
    .exits(2)
    .says("split it");
    with("SELECT lpad('x', 2000000000) AS text FROM input", "check").exits(2).says("padded");
    for order in ["", "ORDER BY lag"] {
        let join = format!("SELECT a.phase - b.phase AS lag FROM input a, input b {order}");
        with(&join, "run").exits(1).says("give each join its keys");
    }
}
