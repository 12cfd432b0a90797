//! What happens on a real belt, replayed from scenes whose truth is known.

use super::{TRUTH, count, number, scene};
use crate::support::Sandbox;

fn replay(scene: String, settings: &[&str]) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("belt.scene.yaml", scene);
    sandbox.line(&[&["input=belt.scene.yaml"], settings].concat()).exits(0);
    sandbox
}

#[test]
fn the_shipped_line_fails_its_step_charts_its_drift_and_records_what_replays() {
    let sandbox = Sandbox::new();
    assert!(sandbox.pipe(&["run", "line", "--out", "run"]).exits(0).stdout.contains("  fail\n"));
    let fails = sandbox.query("run", "SELECT * FROM verdicts WHERE verdict = 'fail' ORDER BY time");
    assert!(fails.len() >= 2, "{fails:?}");
    assert!(fails.iter().all(|row| (0.3..0.3051).contains(&number(row, "position"))), "{fails:?}");
    let signal = "SELECT * FROM events WHERE kind = 'out_of_control'";
    let first = "SELECT min(position) AS at FROM charts WHERE ewma_signal AND position > 2.2";
    assert!(number(&sandbox.query("run", first)[0], "at") < 2.206);
    assert_eq!(sandbox.query("run", signal).len(), 1);

    let recording = std::fs::read_dir(sandbox.path("run/recordings")).unwrap().next().unwrap();
    let pipeline = recording.unwrap().path().join("replay.yaml");
    sandbox.pipe(&["run", pipeline.to_str().unwrap(), "--out", "again"]).exits(0);
    let sql = format!(
        "SELECT * FROM results WHERE unit = 'm2/s' AND abs(position - {}) < 1e-7",
        fails[0]["position"]
    );
    let error = number(&sandbox.query("again", &sql)[0], "value") - number(&fails[0], "value");
    assert!(error.abs() < number(&fails[0], "uncertainty"), "{error}");
}

#[test]
fn an_encoder_follows_a_belt_that_speeds_up_stops_and_starts() {
    let knots = [
        (0.0, 10.0),
        (4.0, 10.0),
        (10.0, 18.0),
        (12.0, 18.0),
        (12.2, 0.0),
        (14.0, 0.0),
        (14.2, 10.0),
    ];
    let speeds: Vec<String> = knots.iter().map(|(t, v)| format!("[{t}s, {v}mm/s]")).collect();
    let speed = |time: f64| match knots.windows(2).find(|pair| time < pair[1].0) {
        Some(&[(t0, v0), (t1, v1)]) => v0 + (v1 - v0) * (time - t0) / (t1 - t0),
        _ => 10.0,
    };
    // A frame is taken 5 ms after its time; the encoder counts in steps of 10 um.
    let (mut log, mut travel) = ("time_s,travel_mm\n".to_owned(), 0.0_f64);
    for step in 0..2001 {
        log += &format!("{},{travel:.2}\n", f64::from(step) / 100.0);
        travel += speed(f64::from(step + 1) / 100.0) / 100.0;
    }
    let sandbox = Sandbox::new();
    sandbox.write("belt.scene.yaml", scene(20, &[("[0s, 10mm/s]", &speeds.join(", "))]));
    sandbox
        .write("encoder.csv", log)
        .line(&["input=belt.scene.yaml", "encoder=encoder.csv"])
        .exits(0);
    let rows = sandbox.honest_windows();
    let between =
        |from, to| rows.iter().filter(move |row| (from..to).contains(&number(row, "time")));
    for row in between(2.0, 11.0).chain(between(15.5, 19.0)) {
        assert!(
            row["verdict"] == "pass" && (number(row, "value") / TRUTH - 1.0).abs() < 0.005,
            "{row}"
        );
    }
    assert!(between(4.0, 10.0).count() > 38 && count(&rows, "note", "the belt stopped") >= 3);
}

#[test]
fn each_part_gets_its_own_verdict() {
    let parts =
        "/K, parts: {length: 21mm, gap: 9mm}, stretches: [{from: 128mm, to: 133mm, factor: 1.05}]}";
    let changes = [("/K}", parts)];
    let sandbox = replay(scene(22, &changes), &["gap=9mm", "part_length=21mm"]);
    let parts = sandbox
        .query("run", "SELECT * FROM verdicts WHERE scope = 'part' AND time > 6 ORDER BY time");
    let verdicts: Vec<_> =
        parts.iter().take(5).map(|row| row["verdict"].as_str().unwrap()).collect();
    assert_eq!(verdicts, ["pass", "pass", "fail", "pass", "pass"], "{parts:#?}");
    for row in parts.iter().filter(|row| row["verdict"] == "pass") {
        assert!((number(row, "value") - TRUTH).abs() < 4.0 * number(row, "uncertainty"), "{row}");
    }
    assert!(
        sandbox
            .query("run", "SELECT * FROM verdicts WHERE alarm AND time BETWEEN 6 AND 12")
            .is_empty()
    );
}

#[test]
fn a_flaw_in_a_part_s_first_millimetres_or_a_short_part_does_not_pass() {
    let parts =
        "/K, parts: {length: 21mm, gap: 9mm}, stretches: [{from: 120mm, to: 122mm, factor: 1.3}]}";
    let doubts = |length: &str| {
        let sandbox = replay(scene(19, &[("/K}", parts)]), &["gap=9mm", length]);
        let sql =
            "SELECT verdict, note FROM verdicts WHERE scope = 'part' AND time > 6 ORDER BY time";
        sandbox.query("run", sql)[..4].to_vec()
    };
    let rows = doubts("part_length=21mm");
    assert_eq!([count(&rows, "verdict", "pass"), count(&rows, "note", "of its ends")], [3, 1]);
    assert_eq!(count(&doubts("part_length=24mm"), "note", "were seen, not 24"), 4);
}

#[test]
fn an_encoder_may_count_down() {
    let sandbox = Sandbox::new();
    sandbox
        .write("belt.scene.yaml", scene(6, &[]))
        .write("log.csv", "time_s,travel_mm\n0,500\n7,430\n");
    sandbox.line(&["input=belt.scene.yaml", "encoder=log.csv"]).exits(0);
    assert!(count(&sandbox.honest_windows(), "verdict", "pass") > 18);
}

#[test]
fn a_shutter_is_a_gap_and_a_lost_laser_an_alarm_but_no_fail() {
    let changes = [("[1s, 1h]]}", "[1s, 12s], [16s, 1h]]}\nshutter: [[5s, 8s]]")];
    let sandbox = replay(scene(20, &changes), &[]);
    let rows = sandbox.honest_windows();
    assert!(count(&rows, "note", "shutter") >= 15);
    assert!(count(&rows, "note", "the heating changes") >= 2);
    let events =
        sandbox.query("run", "SELECT * FROM events WHERE kind <> 'recording' ORDER BY utc");
    let said: Vec<_> =
        events.iter().map(|row| format!("{} {}", row["kind"], row["level"])).collect();
    let expected = ["shutter note", "no_measurement alarm", "no_measurement cleared"];
    assert_eq!(said.iter().map(|it| it.replace('"', "")).collect::<Vec<_>>(), expected);
    assert_eq!(events[0]["frames"], 300);
    for row in &rows {
        let time = number(row, "time");
        assert!(row["verdict"] == "none" || !(12.2..15.8).contains(&time), "{row}");
        assert!(row["verdict"] == "pass" || !(17.0..19.0).contains(&time), "{row}");
    }
}

#[test]
fn a_drifting_background_is_tracked() {
    let lit: Vec<String> = (0..4).map(|k| format!("[{}s, {}s]", 8 * k + 1, 8 * k + 5)).collect();
    let drifting = format!("{}]}}\ndrift: {{level: 3K, pattern: 0.02K}}", lit.join(", "));
    let sandbox = replay(scene(30, &[("[1s, 1h]]}", &drifting)]), &[]);
    let untracked =
        ["run", "inline_cvfs", "--set", "input=belt.scene.yaml", "--set", "speed=10mm/s"];
    sandbox.pipe(&[&untracked[..], &["--out", "untracked"]].concat()).exits(0);
    let late = |run| {
        let sql = "SELECT * FROM results WHERE unit = 'm2/s' AND time BETWEEN 26 AND 28";
        sandbox.query(run, sql)
    };
    for row in late("run") {
        assert!(
            row["status"] == "ok" && (number(&row, "value") / TRUTH - 1.0).abs() < 0.005,
            "{row}"
        );
    }
    assert!(late("run").len() >= 9 && count(&late("untracked"), "status", "ok") == 0);
}

#[test]
fn a_target_gives_the_pixel_and_the_speed_and_an_empty_belt_a_reason() {
    let sandbox = Sandbox::new();
    let shipped = include_str!("../../../pipelines/scenes/target.scene.yaml");
    let cold = shipped.replace("20mm, rise: 3K", "4mm, rise: -1K").replace("50mm/s", "37mm/s");
    sandbox.write("long.scene.yaml", shipped).write("short.scene.yaml", cold);
    sandbox.write("empty.scene.yaml", shipped.replace("3K}", "0K}"));
    let run = |name: &str, length| {
        let input = format!("input={name}.scene.yaml");
        sandbox.pipe(&["run", "line_scale", "--set", &input, "--set", length, "--out", name])
    };
    for (name, length, speed) in [("long", "length=20mm", 0.05), ("short", "length=4mm", 0.037)] {
        run(name, length).exits(0);
        for (row, truth) in sandbox.query(name, "SELECT * FROM results").iter().zip([30e-6, speed])
        {
            let error = (number(row, "value") - truth).abs();
            assert!(error < 1e-3 * truth && error < 4.0 * number(row, "uncertainty"), "{row}");
        }
    }
    assert!(run("empty", "length=20mm").exits(3).stdout.contains("no target"));
}

#[test]
fn a_reference_part_shows_a_wrong_pixel_as_bias() {
    let sandbox = Sandbox::new();
    sandbox.write("belt.scene.yaml", scene(12, &[]));
    for (pixel, share, status) in [("100um", 0.0, "ok"), ("102um", 0.02, "warn")] {
        let sets = [
            "input=belt.scene.yaml",
            "speed=10mm/s",
            "reference=0.5mm2/s ± 0.2%",
            &format!("pixel={pixel}"),
        ];
        let sets = sets.iter().flat_map(|set| ["--set", set]);
        let words: Vec<&str> =
            ["run", "line_reference", "--out", pixel].into_iter().chain(sets).collect();
        sandbox.pipe(&words).exits(0);
        let rows =
            sandbox.query(pixel, "SELECT * FROM results WHERE node = 'check' ORDER BY quantity");
        assert!(
            (number(&rows[0], "value") / TRUTH - share).abs() < 0.002
                && rows[0]["status"] == status
        );
        let sql =
            "SELECT stddev(value) AS s FROM results WHERE status = 'ok' AND quantity LIKE 'diff%'";
        assert!(
            (number(&rows[1], "value") / number(&sandbox.query(pixel, sql)[0], "s") - 1.0).abs()
                < 1e-6
        );
    }
}

#[test]
fn what_is_set_wrongly_is_refused_with_a_remedy() {
    let sandbox = Sandbox::new();
    sandbox.write("belt.scene.yaml", scene(2, &[]));
    for (setting, remedy) in [
        ("tolerance=null", "go together"),
        ("nominal=0,18", "is no value"),
        ("mqtt=mqtt://me:secret@127.0.0.1/line", "PIPE_MQTT_PASSWORD"),
        ("mqtt=127.0.0.1", "mqtt://HOST"),
        ("controller=mqtt://127.0.0.1/line/#", "one topic"),
        ("modbus=70000", "is no address"),
        ("input=rtsp://127.0.0.1", "aravis://CAMERA"),
        ("input=watch://belt.scene.yaml", "cannot watch"),
        ("input=-", "ended before its first frame"),
        ("encoder=input", "needs live frames"),
        ("pace=0", "true pace"),
        ("--resume", "need a live run"),
        ("--keep=3 moons", "90d"),
    ] {
        sandbox.line(&["input=belt.scene.yaml", setting]).exits(2).says(remedy);
    }
    assert!(!sandbox.path("run").exists());
}
