//! Parts that come as files, and what a restart remembers of them.

use std::fs;
use std::io::{Read, Write};
use std::time::UNIX_EPOCH;

use serde_json::json;
use thermopipe_nodes::formats::{SampleType, npy};

use super::{PATIENT, Running, TRUTH, connect, eventually, free_port, http, number, scene};
use crate::support::Sandbox;

const PIPELINE: &str = "version: 1
nodes:
  camera: {type: source, path: 'watch://drop', frame_rate: 20Hz, shape: [4, 6], unit: K, timeout: 1h}
  cut: {type: trigger, input: camera, duration: 2s}
  waves: {type: lock-in, input: cut, frequency: 2Hz}
  judge: {type: limits, input: waves.results, quantity: amplitude_rms, upper: 1.5K}
  plc: {type: modbus, input: judge, listen: 'PORT', stale: 1h}
store: {verdicts: judge}
";
const VERDICTS: &str = "SELECT sample || ' ' || verdict AS it FROM verdicts ORDER BY time";

fn start(sandbox: &Sandbox, plc: u16, web: u16) -> Running {
    sandbox.write("own.yaml", PIPELINE.replace("PORT", &plc.to_string()));
    let flags =
        ["--out=run", "--resume", "--allow-network", "--print=none", &format!("--serve={web}")];
    let pipe = Running::start(sandbox.command(&["run", "own.yaml"]).args(flags));
    connect(web);
    assert!(http(web, "GET /metrics", "").contains("parts_total{verdict=\"warn\"} 0"));
    pipe
}

fn drop_part(sandbox: &Sandbox, id: &str, kelvin: f64) {
    let scene = format!(
        "version: 1\nkind: lock-in\nduration: 2s\nsample: {{diffusivity: 1mm2/s}}
camera: {{shape: [4, 6], pixel: 1mm, frame_rate: 20Hz, noise: 10mK}}
heating: [{{frequency: 2Hz, amplitude: {kelvin}K}}]\n"
    );
    let name = format!("{id}.npy");
    sandbox.write("part.scene.yaml", scene).pipe(&["convert", "part.scene.yaml", &name]).exits(0);
    fs::rename(sandbox.path(&name), sandbox.path(&format!("drop/{name}"))).unwrap();
}

#[track_caller]
fn await_verdicts(sandbox: &Sandbox, expected: &[&str]) {
    let all = || sandbox.rows_so_far(VERDICTS).filter(|rows| rows.len() >= expected.len());
    let expected = Vec::from_iter(expected.iter().map(|it| json!({"it": it})));
    assert_eq!(eventually("the verdicts", all), expected);
}

#[test]
fn each_file_is_a_part_and_a_verdict_that_missed_its_table_is_stored_after_a_kill() {
    let (sandbox, plc, web) = (Sandbox::new(), free_port(), free_port());
    fs::create_dir(sandbox.path("drop")).unwrap();
    let pipe = start(&sandbox, plc, web);
    drop_part(&sandbox, "16", 1.0);
    await_verdicts(&sandbox, &["16 pass"]);
    sandbox.write("drop/torn.npy", "no frames");
    await_verdicts(&sandbox, &["16 pass", "torn none"]);

    // A folder in the place of the table's next hidden file keeps the next verdict off the disk.
    let trap = sandbox.path("run/.verdicts.part.tmp");
    eventually("a pause between two parts", || fs::create_dir(&trap).ok());
    drop_part(&sandbox, "17", 2.0);
    let (mut stream, mut answer) = (connect(plc), [0; 9 + 2 * 21]);
    eventually("the fail, its alarm and its id in the registers", || {
        stream.write_all(&[0, 1, 0, 0, 0, 6, 1, 4, 0, 0, 0, 21]).unwrap();
        stream.read_exact(&mut answer).unwrap();
        let register = |at: usize| u16::from_be_bytes([answer[9 + 2 * at], answer[10 + 2 * at]]);
        ([register(6), register(16) & 1, register(19), register(20)] == [3, 1, 17, 0x3137])
            .then_some(())
    });
    drop(pipe);
    fs::remove_dir(trap).unwrap();

    let pipe = start(&sandbox, plc, web);
    await_verdicts(&sandbox, &["16 pass", "torn none", "17 fail"]);
    assert!(http(web, "GET /metrics", "").contains("kind=\"fail\"} 1"));
    assert_eq!(pipe.stop(), Some(0));

    sandbox.write("run/.state/judge.json", "{\"vers");
    let pipe = start(&sandbox, plc, web);
    sandbox.await_rows("SELECT * FROM events WHERE kind = 'snapshot'");
    eventually("the history", || http(web, "GET /page/fails", "").contains("\"17\"").then_some(()));
    drop_part(&sandbox, "18", 1.0);
    await_verdicts(&sandbox, &["16 pass", "torn none", "17 fail", "18 pass"]);
    assert_eq!(pipe.stop(), Some(0));
}

#[test]
fn files_that_come_during_a_restart_or_while_the_share_is_away_get_one_verdict_each() {
    let (sandbox, plc, web) = (Sandbox::new(), free_port(), free_port());
    let pipe = start(&sandbox, plc, web);
    sandbox.await_rows("SELECT * FROM events WHERE message LIKE 'cannot watch%'");
    let old = sandbox.write("share/old.npy", "from last year").path("share/old.npy");
    fs::File::options().write(true).open(old).unwrap().set_modified(UNIX_EPOCH).unwrap();
    fs::rename(sandbox.path("share"), sandbox.path("drop")).unwrap();
    drop_part(&sandbox, "1", 1.0);
    await_verdicts(&sandbox, &["1 pass"]);
    drop(pipe);

    drop_part(&sandbox, "2", 2.0);
    drop_part(&sandbox, "3", 1.0);
    // A share that is not mounted leaves an empty folder.
    fs::rename(sandbox.path("drop"), sandbox.path("share")).unwrap();
    fs::create_dir(sandbox.path("drop")).unwrap();
    let pipe = start(&sandbox, plc, web);
    sandbox.await_rows("SELECT * FROM events WHERE kind = 'resumed'");
    fs::rename(sandbox.path("share"), sandbox.path("drop")).unwrap();
    await_verdicts(&sandbox, &["1 pass", "2 fail", "3 pass"]);
    assert_eq!(pipe.stop(), Some(0));

    // These kills come while files wait in the graph.
    let names = Vec::from_iter((4..40).map(|number| number.to_string()));
    names.iter().for_each(|name| drop_part(&sandbox, name, 1.0));
    for next in ["9", "20"] {
        let _killed = start(&sandbox, plc, web);
        let taken = || fs::read_to_string(sandbox.path("run/.state/camera.json")).ok();
        eventually("a file", || taken().filter(|text| text.contains(&format!("\"{next}.npy"))));
    }
    let pipe = start(&sandbox, plc, web);
    drop_part(&sandbox, "40", 1.0);
    sandbox.await_rows("SELECT * FROM verdicts WHERE sample = '40'");
    assert_eq!(pipe.stop(), Some(0));
    let ids = sandbox.query("run", "SELECT CAST(sample AS INT) AS id FROM verdicts ORDER BY 1");
    assert_eq!(ids, Vec::from_iter((1..=40).map(|id| json!({"id": id}))));
}

#[test]
fn a_run_that_resumes_amid_passing_parts_takes_no_wake_for_its_dark_map() {
    const FRAME_BYTES: usize = 48 * 96 * 2;
    let sandbox = Sandbox::new();
    let parts = [("K}\nlaser", "K, parts: {length: 21mm, gap: 9mm}}\nlaser"), ("[[1s", "[[2.55s")];
    sandbox.write("a.scene.yaml", scene(18, &parts));
    sandbox.pipe(&["convert", "a.scene.yaml", "a.npy"]).exits(0);
    let file = fs::read(sandbox.path("a.npy")).unwrap();
    let run_from = |frame: usize| {
        let out = fs::File::create(sandbox.path("b.npy")).unwrap();
        let mut writer = npy::Writer::new(out, SampleType::U16, (48, 96)).unwrap();
        writer.write(&file[file.len() - (1800 - frame) * FRAME_BYTES..]).unwrap();
        writer.finish().unwrap();
        let live = ["input=b.npy", "frame_rate=100Hz", "gap=9mm", "pace=1000"];
        sandbox.line(&[&live[..], &PATIENT, &["--resume"]].concat()).exits(0);
        sandbox
            .query("run", "SELECT value, verdict FROM verdicts WHERE scope = 'part' ORDER BY time")
    };
    let mut known = run_from(0).len();
    // A part leaves the spot at frame 510, and the next reaches it at frame 600.
    for frame in [520, 560, 595, 635, 665, 750] {
        let all = run_from(frame);
        for part in &all[known + 1..all.len() - 1] {
            let error = number(part, "value") / TRUTH - 1.0;
            assert!(part["verdict"] == "pass" && error.abs() < 0.003, "from {frame}: {part}");
        }
        assert!(all.len() >= known + 4, "from {frame}: {all:?}");
        known = all.len();
    }
}
