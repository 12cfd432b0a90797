//! A doubt reaches what is made from the doubted rows, and nothing else.

use serde_json::json;

use super::{CAMERA, fibre, tone};
use crate::support::Sandbox;

const WAVES: &str = "waves: {type: lock-in, input: camera, frequency: 1Hz}";

/// Its left column is modulated, and its right one is noise.
fn half_lit() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.film("take.npy", 100, (1, 2), |time, _, col| tone(2.0 - 2.0 * col, 1.0, 0.0, time));
    sandbox
}

#[test]
fn a_query_keeps_the_doubts_of_its_own_rows_unless_it_clears_them() {
    let sandbox = half_lit();
    let standing = |query: &str, more: &str| {
        let step = format!("step: {{type: sql, input: waves, query: \"{query}\"{more}}}");
        sandbox.graph(&[CAMERA, WAVES, &step], "{own: step}").exits(0);
        json!(sandbox.query("run", "SELECT status, doubts FROM own ORDER BY status"))
    };
    let (ok, warn) = (
        json!({"status": "ok", "doubts": null}),
        json!({"status": "warn", "doubts": "within_noise"}),
    );
    let mean = "SELECT 'mean' AS quantity, avg(amplitude) AS value, 0.1 AS uncertainty, 'K' AS unit FROM input";
    assert_eq!(
        standing("SELECT row, col, 2 * amplitude AS swing FROM input", ""),
        json!([ok, warn])
    );
    assert_eq!(standing(mean, ""), json!([warn]));
    assert_eq!(standing(&format!("{mean} WHERE col = 0"), ""), json!([ok]));
    assert_eq!(standing(mean, ", clear: [within_noise]"), json!([ok]));
    let unknown = "step: {type: sql, input: waves, query: SELECT * FROM input, clear: [noise]}";
    sandbox.graph(&[CAMERA, WAVES, unknown], "{own: step}").exits(2).says("no doubt `noise`");
}

#[test]
#[cfg_attr(windows, ignore = "needs the programs of Unix")]
fn a_program_that_never_sees_a_doubt_still_hands_it_on() {
    let sandbox = half_lit();
    // The first program saves an answer without the columns of doubts, and the second plays it back.
    let plain = "plain: {type: sql, input: waves, query: 'SELECT row, col, amplitude FROM input', clear: [within_noise]}";
    let save = "save: {type: exec, input: plain, program: tee, arguments: [answer], gives: same}";
    sandbox.graph(&[CAMERA, WAVES, plain, save], "{maps: save}").exits(0);
    let mut answer = std::fs::read(sandbox.path("answer")).unwrap();
    let name = answer.windows(6).position(|bytes| bytes == b"doubts").unwrap();
    answer[name] = b'x';
    sandbox.write("answer", answer).write("own.sh", "cat > /dev/null; cat answer");
    let own = "own: {type: exec, input: waves, program: sh, script: own.sh, gives: maps, columns: {amplitude: K}}";
    sandbox.graph(&[CAMERA, WAVES, own], "{maps: own}").exits(0);
    let rows = sandbox.query("run", "SELECT doubts FROM maps ORDER BY col");
    assert_eq!(json!(rows), json!([{"doubts": null}, {"doubts": "within_noise"}]));
}

#[test]
fn a_fit_uses_the_frequency_that_the_lock_in_saw_or_gives_none() {
    let sandbox = Sandbox::new();
    fibre(&sandbox, "take.npy", 2.0);
    let waves = "waves: {type: lock-in, input: camera, frequency: 2.05Hz}";
    let few = "few: {type: sql, input: waves, query: 'SELECT row, col, frequency, amplitude, phase FROM input'}";
    let fits = ["waves", "few"].map(|input| {
        format!("of_{input}: {{type: fit, model: slopes, input: {input}, geometry: fibre}}")
    });
    sandbox
        .graph(&[CAMERA, waves, few, &fits[0], &fits[1]], "{results: [of_waves, of_few]}")
        .exits(0);
    let rows =
        sandbox.query("run", "SELECT * FROM results WHERE quantity = 'diffusivity' ORDER BY node");
    assert!(rows.iter().all(|row| row["doubts"] == "off_frequency"), "{rows:?}");
    assert_eq!([&rows[0]["status"], &rows[1]["status"]], ["none", "warn"]);
    // The stated frequency would make it 2.5 % too high.
    assert!((rows[1]["value"].as_f64().unwrap() / 0.75e-6 - 1.0).abs() < 0.006, "{rows:?}");
}

#[test]
fn averaging_and_choosing_frames_change_neither_amplitude_nor_phase() {
    let sandbox = Sandbox::new();
    sandbox.film("take.npy", 200, (2, 2), |time, _, _| tone(2.0, 2.0, -10.0, time));
    let lamp =
        (0..200).map(|frame| format!("{:.6}\n", tone(1.0, 2.0, 20.0, f64::from(frame) / 25.0)));
    sandbox.write("lamp.csv", format!("reference\n{}", String::from_iter(lamp)));
    let later = "later: {type: choose-frames, input: camera, from: 1.3s}";
    let with = |frames: u32| {
        let mean = format!("mean: {{type: average, input: later, frames: {frames}}}");
        let waves =
            "waves: {type: lock-in, input: mean, frequency: 2Hz, reference: {table: lamp.csv}}";
        sandbox.graph(&[CAMERA, later, &mean, waves], "{maps: waves, frames: later}")
    };
    with(4).exits(0);
    sandbox.shows("SELECT avg(amplitude), avg(phase) / 30 FROM maps", &[2.0, -1.0], 0.003);
    sandbox.shows("SELECT min(index) FROM frames", &[33.0], 0.0);
    with(12).exits(2).says("too little of 2 Hz");
}
