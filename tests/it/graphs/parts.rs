//! A trigger cuts one recording into parts, and ordinary nodes measure each.

use serde_json::Value;

use super::{CAMERA, tone};
use crate::support::Sandbox;

const LIMITS: &str =
    "judge: {type: limits, input: waves.results, quantity: amplitude_rms, upper: 1.5K}";
const STORE: &str = "{maps: waves, results: waves.results, verdicts: judge}";

fn verdicts(sandbox: &Sandbox) -> Vec<String> {
    let rows = sandbox.query("run", "SELECT sample, verdict FROM verdicts ORDER BY time");
    let word = |cell: &Value| cell.as_str().unwrap().to_owned();
    rows.iter().map(|row| format!("{} {}", word(&row["sample"]), word(&row["verdict"]))).collect()
}

/// Parts of 2 s, whose waves of 2.25 Hz each begin with their part.
fn waves(amplitudes: &[f64]) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.film("take.npy", 50 * amplitudes.len(), (6, 8), |time, _, _| {
        tone(amplitudes[(time / 2.0 + 1e-9) as usize], 2.25, -30.0, (time + 1e-9) % 2.0)
    });
    sandbox
}

#[test]
fn each_part_is_a_recording_of_its_own_also_where_two_branches_meet() {
    let sandbox = waves(&[1.0, 2.0, 0.0, 0.5]);
    sandbox.write("parts.csv", "Time (s);Part\n0;007\n2;=B\n4;dark\n6;D\n20;absent\n");
    let nodes = [
        CAMERA,
        "cut: {type: trigger, input: camera, parts: parts.csv}",
        "twice: {type: formula, input: cut, expression: 2 * input}",
        "once: {type: formula, input: {a: twice, b: cut}, expression: a - b}",
        "waves: {type: lock-in, input: once, frequency: 2.25Hz}",
        LIMITS,
    ];
    sandbox.graph(&nodes, STORE).exits(0);
    assert_eq!(verdicts(&sandbox), ["007 pass", "=B fail", "dark none", "D pass", "absent none"]);
    let of_parts = "FROM maps WHERE part <> 'dark' GROUP BY part, time ORDER BY time";
    sandbox.shows(&format!("SELECT avg(amplitude) {of_parts}"), &[1.0, 2.0, 0.5], 0.005);
    sandbox.shows(&format!("SELECT avg(phase) {of_parts}"), &[-30.0; 3], 0.3);
    sandbox.shows("SELECT count(*) - count(DISTINCT result_id) FROM results", &[0.0], 0.0);

    sandbox.write("lots.csv", "part,Lot\n007,A\n=B,A\nD,B\n");
    let by_lot = "SELECT lot, count(*) AS n, min(EXTRACT(HOUR FROM TIMESTAMP '2026-07-01T10:00:00Z' \
                  AT TIME ZONE 'UTC' AT TIME ZONE 'Europe/Paris')) AS h \
                  FROM verdicts JOIN lots ON sample = part GROUP BY lot ORDER BY lot";
    let answer = sandbox.pipe(&["sql", "run", by_lot, "--table=lots=lots.csv", "--format=csv"]);
    assert_eq!(answer.exits(0).stdout.lines().collect::<Vec<_>>(), ["lot,n,h", "A,2,12", "B,1,12"]);
}

#[test]
fn a_part_that_is_overlapped_cut_off_or_lacks_a_quantity_never_passes() {
    let sandbox = waves(&[1.0; 4]);
    sandbox.write("parts.csv", "time_s,part\n0,A\n2,B\n3,C\n5,A\n7,E\n");
    let cut = "cut: {type: trigger, input: camera, parts: parts.csv, duration: 2s}";
    let lock_in = "waves: {type: lock-in, input: cut, frequency: 2.25Hz}";
    sandbox
        .graph(&[CAMERA, cut, lock_in, LIMITS], STORE)
        .exits(0)
        .says("a second part has the id A");
    let found = verdicts(&sandbox);
    assert_eq!([&found[0], &found[1], &found[4]], ["A pass", "B none", "E none"]);
    sandbox.shows("SELECT count(*) FROM events WHERE kind = 'part_incomplete'", &[2.0], 0.0);

    let also = LIMITS.replace('}', ", also: {thickness: {lower: 1mm}}}");
    sandbox.graph(&[CAMERA, cut, lock_in, &also], STORE).exits(0);
    assert_eq!(verdicts(&sandbox)[0], "A none");
    let mixed = "waves: {type: formula, input: {a: cut, b: camera}, expression: a - b}";
    sandbox
        .graph(&[CAMERA, cut, mixed], "{frames: waves}")
        .exits(2)
        .says("only some of its inputs");
}

#[test]
fn each_flash_begins_a_part_and_the_one_with_a_void_fails() {
    let sandbox = Sandbox::new();
    sandbox.film("take.npy", 375, (32, 32), |time, row, col| {
        let is_void = (5.0..10.0).contains(&time) && (row - 16.0).hypot(col - 16.0) < 5.0;
        let (age, wall) = (time % 5.0 - 0.9, if is_void { 0.6 } else { 4.0 });
        let echo = |n: i32| (-(f64::from(n) * wall).powi(2) / (0.42 * age)).exp();
        if age > 0.0 {
            4.0 / age.sqrt() * (1.0 + 2.0 * (1..12).map(echo).sum::<f64>())
        } else {
            0.0
        }
    });
    let sets =
        ["input=take.npy", "frame_rate=25Hz", "pixel=0.5mm", "unit=K", "rise=3", "duration=4s"];
    let words = ["run", "line_ndt", "--out", "run"].into_iter();
    sandbox.pipe(&Vec::from_iter(words.chain(sets.iter().flat_map(|set| ["--set", set])))).exits(0);
    let expected = ["part at 0.44 s pass", "part at 5.44 s fail", "part at 10.44 s pass"];
    assert_eq!(verdicts(&sandbox), expected);
    sandbox.shows("SELECT centre_col FROM defects WHERE part = 'part at 5.44 s'", &[16.0], 0.5);
    let kept = std::fs::read_dir(sandbox.path("run/recordings")).unwrap().flatten();
    assert_eq!(Vec::from_iter(kept.map(|it| it.file_name())), ["00000005.440s-part_at_5_44_s"]);
}

#[test]
fn frames_of_the_part_before_fail_no_good_part_and_pass_no_bad_one() {
    // Parts of 4 s. Each has a warm spot and a temperature of its own, above or below the last one's.
    const PARTS: [(bool, f64); 6] =
        [(true, 0.0), (false, 0.0), (true, 9.0), (false, 18.0), (true, 0.0), (false, -3.0)];
    for heating in ["pulse=1ms", "frequency=1.25Hz"] {
        let sandbox = Sandbox::new();
        sandbox.film("take.npy", 600, (32, 32), |time, row, col| {
            let (number, own) = ((time / 4.0 + 1e-9) as usize, (time + 1e-9) % 4.0);
            let is_near = |x: f64, y: f64| (row - y).hypot(col - x) < 5.0;
            let is_void = PARTS[number].0 && is_near(16.0, 16.0);
            let (age, wall) = (own - 0.5, if is_void { 0.6 } else { 4.0 });
            let echo = |n: i32| (-(f64::from(n) * wall).powi(2) / (0.42 * age)).exp();
            let rise = match heating.starts_with("pulse") {
                true if age < 0.0 => 0.0,
                true => 4.0 / age.sqrt() * (1.0 + 2.0 * (1..12).map(echo).sum::<f64>()),
                false => tone(1.0, 1.25, if is_void { -60.0 } else { -45.0 }, own),
            };
            rise + PARTS[number].1 + f64::from(is_near(6.0 + 4.0 * number as f64, 8.0))
        });
        // The ids come from one to five frames early.
        let starts = (0..6).map(|number| format!("{},{number}\n", 3.96 * f64::from(number)));
        sandbox.write("parts.csv", format!("time_s,part\n{}", String::from_iter(starts)));
        let sets = [
            "input=take.npy",
            "frame_rate=25Hz",
            "pixel=0.5mm",
            "unit=K",
            "parts=parts.csv",
            heating,
        ];
        let words = ["run", "line_ndt", "--out", "run"].into_iter();
        sandbox
            .pipe(&Vec::from_iter(words.chain(sets.iter().flat_map(|set| ["--set", set]))))
            .exits(0);
        assert_eq!(
            verdicts(&sandbox),
            ["0 fail", "1 pass", "2 fail", "3 pass", "4 fail", "5 pass"],
            "{heating}"
        );
    }
}

#[test]
fn a_web_s_lanes_hold_only_the_product_of_their_window() {
    let sandbox = Sandbox::new();
    // It moves to the left by 10 pixels a second. The lower half of the third window lags by 20°.
    sandbox.film("take.npy", 150, (8, 16), |time, row, col| {
        let is_odd = row > 3.5 && (20.0..30.0).contains(&(10.0 * time - (15.0 - col)));
        tone(1.0, 5.0, if is_odd { -65.0 } else { -45.0 }, time)
    });
    let nodes = [
        CAMERA,
        "waves: {type: lock-in, input: camera, frequency: 5Hz, every: 2}",
        "web: {type: lanes, input: waves, speed: 0.2mm/s, direction: 180deg, lanes: 2, window: 0.2mm}",
    ];
    sandbox.graph(&nodes, "{maps: web}").exits(0);
    let phases = "SELECT phase FROM maps WHERE time < 4 ORDER BY time, col";
    sandbox.shows(phases, &[-45.0, -45.0, -45.0, -45.0, -45.0, -65.0, -45.0, -45.0], 1.0);
}

#[test]
fn a_part_fails_for_the_area_of_its_worst_pixels() {
    let sandbox = Sandbox::new();
    sandbox.film("take.npy", 100, (6, 8), |time, row, col| {
        tone(
            if row < 2.0 && col < 1.0 + 2.0 * (time / 2.0).floor() { 2.0 } else { 1.0 },
            2.0,
            0.0,
            time,
        )
    });
    sandbox.write("parts.csv", "time_s,part\n0,A\n2,B\n");
    let nodes = [
        CAMERA,
        "cut: {type: trigger, input: camera, parts: parts.csv}",
        "waves: {type: lock-in, input: cut, frequency: 2Hz}",
        "worst: {type: extremes, input: waves, column: amplitude, above: 1.5K}",
        "judge: {type: limits, input: worst, quantity: amplitude_greatest, upper: 3K, also: {amplitude_area: {upper: 1600um2}}}",
    ];
    sandbox.graph(&nodes, "{results: worst, verdicts: judge}").exits(0);
    assert_eq!(verdicts(&sandbox), ["A pass", "B fail"]);
    sandbox.shows(
        "SELECT value * 1e12 FROM results WHERE unit = 'm2' ORDER BY time",
        &[800.0, 2400.0],
        1e-6,
    );
    sandbox.shows(
        "SELECT value FROM results WHERE unit = 'K' AND part = 'A' ORDER BY value",
        &[1.0, 2.0],
        0.01,
    );
}
