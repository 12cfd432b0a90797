//! Live sources, with senders that misbehave.

use std::io::Write;
use std::net::TcpListener;
use std::process::Stdio;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use arrow_array::{RecordBatch, UInt16Array};
use arrow_ipc::writer::StreamWriter;
use thermopipe::records::{Image, PixelType, frames};
use thermopipe_nodes::formats::{SampleType, npy};

use super::{
    PATIENT, Running, await_frames, connect, count, eventually, free_port, http, number, scene,
};
use crate::support::Sandbox;

const FRAME_BYTES: usize = 48 * 96 * 2;
const RESULTS: &str =
    "SELECT time, position, quantity, value, uncertainty, note FROM results ORDER BY 2, 3";

/// The bare pixels of six seconds, and the results of their replay.
fn recorded() -> (Sandbox, Vec<u8>, Vec<serde_json::Value>) {
    let sandbox = Sandbox::new();
    sandbox.write("belt.scene.yaml", scene(6, &[]));
    sandbox.pipe(&["convert", "belt.scene.yaml", "belt.npy"]).exits(0);
    sandbox.line(&["input=belt.npy", "frame_rate=100Hz"]).exits(0);
    std::fs::rename(sandbox.path("run"), sandbox.path("replay")).unwrap();
    let file = std::fs::read(sandbox.path("belt.npy")).unwrap();
    let results = sandbox.query("replay", RESULTS);
    (sandbox, file[file.len() - 600 * FRAME_BYTES..].into(), results)
}

/// An Arrow stream of frames with 96 columns, whose first is number `first`.
pub fn arrow(pixels: &[u8], height: usize, first: u64) -> Vec<u8> {
    stamped(pixels, height, first, |index| index as f64 / 100.0)
}

fn stamped(pixels: &[u8], height: usize, first: u64, clock: impl Fn(u64) -> f64) -> Vec<u8> {
    let image = Image { height, width: 96, pixel_type: PixelType::U16, unit: "counts".into() };
    let header = frames::header(image);
    let mut writer = StreamWriter::try_new(Vec::new(), &header.schema).unwrap();
    for (index, frame) in (first..).zip(pixels.chunks(height * 96 * 2)) {
        let values = frame.as_chunks().0.iter().map(|pair| u16::from_ne_bytes(*pair));
        let values = Arc::new(UInt16Array::from_iter_values(values));
        let batch: RecordBatch =
            frames::batch(&header, vec![index], vec![clock(index)], values).unwrap();
        writer.write(&batch).unwrap();
    }
    writer.into_inner().unwrap()
}

#[track_caller]
fn assert_same(live: &[serde_json::Value], replay: &[serde_json::Value]) {
    assert!(live.len() == replay.len() && live.len() > 30, "{} {}", live.len(), replay.len());
    for (live, replay) in live.iter().zip(replay) {
        let same = |name| (number(live, name) / number(replay, name) - 1.0).abs() < 1e-7;
        let same = |name| live[name] == replay[name] || same(name);
        assert!(["time", "position", "value", "note"].into_iter().all(same), "{live} {replay}");
    }
}

#[test]
fn standard_input_and_a_paced_file_give_the_results_of_a_replay() {
    let (sandbox, pixels, replay) = recorded();
    let raw = ["input=-", "frame_rate=100Hz", "raw={shape: [48, 96], type: uint16}"];
    let paced = ["input=belt.npy", "frame_rate=100Hz", "pace=20"];
    for (settings, bytes) in
        [(&raw[..], pixels.clone()), (&raw[..1], arrow(&pixels, 48, 0)), (&paced, vec![])]
    {
        let mut command = sandbox.line_command(&[settings, &PATIENT].concat());
        let mut pipe = Running::start(command.stdin(Stdio::piped()));
        pipe.0.stdin.take().unwrap().write_all(&bytes).unwrap();
        assert!(pipe.0.wait().unwrap().success());
        assert_same(&sandbox.query("run", RESULTS), &replay);
        assert!(sandbox.query("run", "SELECT * FROM results WHERE utc IS NULL").is_empty());
        std::fs::remove_dir_all(sandbox.path("run")).unwrap();
    }
}

#[test]
fn a_step_of_the_sender_s_clock_invents_no_product() {
    let (sandbox, pixels, replay) = recorded();
    let settings = [&["input=-", "frame_rate=100Hz"][..], &PATIENT].concat();
    let mut pipe = Running::start(sandbox.line_command(&settings).stdin(Stdio::piped()));
    let clock = |index| index as f64 / 100.0 + if index < 350 { 0.0 } else { 9.0 };
    pipe.0.stdin.take().unwrap().write_all(&stamped(&pixels, 48, 0, clock)).unwrap();
    assert!(pipe.0.wait().unwrap().success());
    assert_same(&sandbox.query("run", RESULTS), &replay);
    let events = sandbox.query("run", "SELECT * FROM events");
    assert_eq!([count(&events, "kind", "resynchronised"), count(&events, "kind", "gap")], [1, 0]);
}

#[test]
fn busy_ports_are_alarms_until_they_are_free_but_end_a_replay() {
    let (sandbox, pixels, _) = recorded();
    let held = [(); 3].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
    let [camera, plc, web] = held.each_ref().map(|own| own.local_addr().unwrap().port());
    let (modbus, serve) = (format!("modbus={plc}"), format!("--serve={web}"));
    sandbox.line(&["input=belt.scene.yaml", &serve]).exits(2).says("another port");
    sandbox.line(&["input=belt.scene.yaml", &modbus]).exits(1).says("another port");
    std::fs::remove_dir_all(sandbox.path("run")).unwrap();

    let input = format!("input=listen://{camera}");
    let settings = [&[&*input, &modbus, &serve, "shape=[48, 96]"][..], &PATIENT].concat();
    let pipe = Running::start(&mut sandbox.line_command(&settings));
    let await_events = |what: &str, count: u8| {
        sandbox.await_rows(&format!("SELECT 1 FROM events WHERE {what} HAVING count(*) >= {count}"))
    };
    await_events("kind = 'port' AND level = 'alarm'", 2);
    await_events("kind = 'disconnected' AND message LIKE '%cannot listen%'", 1);
    drop(held);
    await_events("kind = 'port' AND level = 'cleared'", 2);
    connect(plc);
    connect(camera).write_all(&arrow(&pixels, 48, 0)).unwrap();
    await_frames(web, 600);
    assert_eq!(pipe.stop(), Some(0));
}

#[test]
fn a_watched_folder_is_read_in_order_and_a_bad_file_passed_over() {
    let ((sandbox, pixels, _), web) = (recorded(), free_port());
    sandbox.write("drop/old.npy", "was there before");
    let serve = format!("--serve={web}");
    let settings = ["input=watch://drop", "frame_rate=100Hz", "shape=[48, 96]", &serve];
    let pipe = Running::start(&mut sandbox.line_command(&[&settings[..], &PATIENT].concat()));
    eventually("the start", || sandbox.path("run/run.json").exists().then_some(()));
    for (number, pixels) in pixels.chunks(50 * FRAME_BYTES).enumerate() {
        let draft = sandbox.path(&format!("drop/{number}.part"));
        let file = std::fs::File::create(&draft).unwrap();
        let mut writer = npy::Writer::new(file, SampleType::U16, (48, 96)).unwrap();
        writer.write(pixels).unwrap();
        writer.finish().unwrap();
        std::fs::rename(&draft, draft.with_extension("npy")).unwrap();
    }
    sandbox.write("drop/not frames.npy", "nonsense");
    let events = sandbox.await_rows("SELECT * FROM events WHERE kind = 'bad_input'");
    assert_eq!((events.len(), count(&events, "message", "not frames.npy")), (1, 1));
    await_frames(web, 600);
    assert_eq!(pipe.stop(), Some(0));
    assert!(count(&sandbox.honest_windows(), "verdict", "pass") >= 18);
    assert_eq!(sandbox.manifest("run")["counts"]["frames"], 600);
}

#[test]
fn a_file_whose_size_came_before_its_content_is_read_once_it_is_filled() {
    let ((sandbox, pixels, _), web) = (recorded(), free_port());
    std::fs::create_dir(sandbox.path("drop")).unwrap();
    let serve = format!("--serve={web}");
    let settings = ["input=watch://drop", "frame_rate=100Hz", "shape=[48, 96]", &serve];
    let pipe = Running::start(&mut sandbox.line_command(&[&settings[..], &PATIENT].concat()));
    eventually("the start", || sandbox.path("run/run.json").exists().then_some(()));
    let file = std::fs::File::create(sandbox.path("whole.npy")).unwrap();
    let mut writer = npy::Writer::new(file, SampleType::U16, (48, 96)).unwrap();
    writer.write(&pixels).unwrap();
    writer.finish().unwrap();
    let whole = std::fs::read(sandbox.path("whole.npy")).unwrap();
    let mut copy = std::fs::File::create(sandbox.path("drop/take.npy")).unwrap();
    copy.set_len(whole.len() as u64).unwrap();
    for part in whole.chunks(whole.len() / 2 + 1) {
        copy.write_all(part).unwrap();
        std::thread::sleep(std::time::Duration::from_millis(700));
    }
    await_frames(web, 600);
    assert_eq!(pipe.stop(), Some(0));
    assert!(count(&sandbox.honest_windows(), "verdict", "pass") >= 18);
}

#[test]
fn live_frames_of_8_bits_are_refused_unless_they_are_said_to_be_linear() {
    let sandbox = Sandbox::new();
    let raw = "raw={shape: [8, 8], type: uint8}";
    let sets = ["input=-", raw, "frame_rate=9Hz", "frequency=1Hz", "linear=true"];
    let check = |sets: &[&str]| {
        let sets = sets.iter().flat_map(|set| ["--set", set]);
        sandbox.pipe(&Vec::from_iter(["check", "lock_in"].into_iter().chain(sets)))
    };
    check(&sets[..4]).exits(2).says("scaled for a display");
    check(&sets).exits(0);
}

#[test]
fn garbage_another_size_and_a_time_that_runs_back_are_events_and_measurement_goes_on() {
    let ((sandbox, pixels, _), port, web) = (recorded(), free_port(), free_port());
    let (input, serve) = (format!("input=listen://{port}"), format!("--serve={web}"));
    let pipe = Running::start(&mut sandbox.line_command(&[[&*input, &serve], PATIENT].concat()));
    let steady = &pixels[300 * FRAME_BYTES..];
    let garbage: Vec<u8> =
        (0..5003_u32).map(|k| (k.wrapping_mul(2_654_435_761) >> 13) as u8).collect();
    let mut sender = connect(port);
    for bytes in [
        arrow(&pixels, 48, 0),
        garbage,
        [[0xff; 4], [16, 0, 0, 0], [7; 4], [7; 4], [7; 4], [7; 4]].concat(),
        arrow(&steady[..10 * FRAME_BYTES], 24, 600),
        arrow(steady, 48, 700),
        arrow(steady, 48, 5),
    ] {
        sender.write_all(&bytes).unwrap();
    }
    drop(sender);
    await_frames(web, 1200);
    sandbox.await_rows("SELECT * FROM events WHERE kind = 'disconnected'");
    assert_eq!(pipe.stop(), Some(0));
    let events = sandbox.query("run", "SELECT * FROM events");
    for said in [
        "not Arrow IPC",
        "damaged",
        "24 rows of 96",
        "100 frames are missing",
        "ran back",
        "closed",
    ] {
        assert!(count(&events, "message", said) > 0, "{said}: {events:#?}");
    }
    let rows = sandbox.honest_windows();
    assert!(
        count(&rows, "verdict", "pass") >= 36 && count(&rows, "note", "no frames") >= 5,
        "{rows:?}"
    );
}

#[test]
fn a_lost_camera_is_an_alarm_everywhere_until_it_is_back() {
    let ((sandbox, pixels, _), web) = (recorded(), free_port());
    let camera = TcpListener::bind("127.0.0.1:0").unwrap();
    let (input, serve) =
        (format!("input=tcp://{}", camera.local_addr().unwrap()), format!("--serve={web}"));
    let pipe = Running::start(&mut sandbox.line_command(&[&input, &serve, "timeout=0.5s"]));
    // Frame after frame, so that a busy machine need drop none. The line may have given up a call.
    let send = |pixels: &[u8]| {
        let mut sender = camera.accept().unwrap().0;
        arrow(pixels, 48, 0).chunks(FRAME_BYTES).try_for_each(|chunk| {
            std::thread::sleep(Duration::from_millis(2));
            sender.write_all(chunk)
        })
    };
    send(&pixels).unwrap();
    let lost = sandbox.await_rows("SELECT time FROM events WHERE kind = 'disconnected'");
    let later = format!("time > {}", lost[0]["time"]);
    sandbox.await_rows(&format!(
        "SELECT * FROM verdicts WHERE alarm AND note LIKE '%no frames come%' AND {later}"
    ));
    eventually("an alarm, and no value, in the metrics", || {
        let metrics = http(web, "GET /metrics", "");
        let alarm = metrics.contains("thermopipe_alarm{node=\"camera\",kind=\"camera\"} 1");
        (alarm && !metrics.contains("\nthermopipe_value")).then_some(())
    });
    assert!(http(web, "GET /healthz", "").contains("503 Service"));
    assert!(http(web, "GET /page/image.png", "").contains("PNG"));
    assert!(http(web, "POST /page/state", "").contains("405 Method"));
    assert!(http(web, "GET /", "Host: elsewhere.example\r\n").contains("403 Forbidden"));

    eventually("verdicts again", || {
        send(&pixels[300 * FRAME_BYTES..]).ok()?;
        sandbox.rows_so_far(&format!(
            "SELECT * FROM events WHERE kind = 'no_measurement' AND level = 'cleared' AND {later}"
        ))
    });
    assert_eq!(pipe.stop(), Some(0));
    sandbox.honest_windows();
    assert!(
        !sandbox.query("run", "SELECT * FROM events WHERE kind = 'gap' AND frames > 90").is_empty()
    );
}

#[test]
fn a_tachometer_gives_the_speed_and_its_silence_is_an_alarm() {
    let (sandbox, tachometer) = (Sandbox::new(), TcpListener::bind("127.0.0.1:0").unwrap());
    let encoder = format!("encoder=tcp://{}", tachometer.local_addr().unwrap());
    let (_, pixels, _) = recorded();
    let settings = ["input=-", &encoder, "speed=12mm/s", "shape=[48, 96]"];
    let mut command = sandbox.line_command(&[&settings[..], &PATIENT].concat());
    let mut pipe = Running::start(command.stdin(Stdio::piped()));
    let talks = Arc::new(AtomicBool::new(false));
    let is_talking = talks.clone();
    std::thread::spawn(move || {
        for mut line in tachometer.incoming().flatten() {
            while !is_talking.load(Relaxed) || line.write_all(b"0.6 m/min\r\n").is_ok() {
                std::thread::sleep(Duration::from_millis(20));
            }
        }
    });
    let (mut frames, mut sent) = (pipe.0.stdin.take().unwrap(), 0);
    let mut send = |pixels: &[u8]| {
        frames.write_all(&arrow(pixels, 48, sent)).unwrap();
        sent += (pixels.len() / FRAME_BYTES) as u64;
    };
    let event = |what: &str| {
        sandbox.rows_so_far(&format!("SELECT * FROM events WHERE kind = 'encoder' AND {what}"))
    };
    // The speed is looked at when a frame comes, so dark ones are sent meanwhile.
    let mut dark = pixels.chunks(FRAME_BYTES).take(100).cycle();
    eventually("an alarm", || dark.next().map(&mut send).and(event("level = 'alarm'")));
    talks.store(true, Relaxed);
    eventually("its end", || dark.next().map(&mut send).and(event("level = 'cleared'")));
    send(&pixels);
    sandbox.await_rows("SELECT count(value) FROM verdicts HAVING count(value) > 15");
    talks.store(false, Relaxed);
    let mut lit = pixels.chunks(FRAME_BYTES).skip(300).cycle();
    let again = "level = 'alarm' AND time > 6";
    eventually("another", || lit.next().map(&mut send).and(event(again)));
    drop(frames);
    assert!(pipe.0.wait().unwrap().success());
    assert!(count(&sandbox.honest_windows(), "verdict", "pass") >= 15);
}

#[test]
fn with_a_token_the_dashboard_answers_only_those_who_know_it() {
    let (sandbox, web) = (Sandbox::new(), free_port());
    let settings = ["input=listen://0", "shape=[48, 96]", &format!("--serve={web}")];
    let _pipe = Running::start(sandbox.line_command(&settings).env("PIPE_TOKEN", "open sesame"));
    for (authorization, status) in [
        ("", "401"),
        ("Authorization: Bearer open\r\n", "401"),
        ("Authorization: Bearer open sesame\r\n", "200"),
        ("Authorization: Basic QWxhZGRpbjpvcGVuIHNlc2FtZQ==\r\n", "200"),
    ] {
        assert_eq!(&http(web, "GET /page/state", authorization)[9..12], status, "{authorization}");
    }
}
