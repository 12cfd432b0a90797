//! Nodes with several inputs.

use super::{CAMERA, fibre, tone};
use crate::support::Sandbox;

const OTHER: &str =
    "other: {type: source, path: other.npy, frame_rate: 25Hz, pixel: 20um, unit: K, batch: 7}";

#[test]
fn a_sweep_is_fitted_together_and_its_joint_result_comes_last() {
    let sandbox = Sandbox::new();
    fibre(&sandbox, "take.npy", 2.0);
    fibre(&sandbox, "other.npy", 5.0);
    let nodes = [
        CAMERA,
        OTHER,
        "slow: {type: lock-in, input: camera, frequency: 2Hz}",
        "fast: {type: lock-in, input: other, frequency: 5Hz}",
        "fit: {type: fit, model: slopes, input: [slow, fast], geometry: fibre}",
    ];
    sandbox.graph(&nodes, "{results: fit}").exits(0);
    let rows = sandbox.query("run", "SELECT sample FROM results WHERE quantity = 'diffusivity'");
    assert_eq!(Vec::from_iter(rows.iter().map(|row| &row["sample"])), ["2 Hz", "5 Hz", "all"]);
    sandbox.shows(
        "SELECT value * 1e6 FROM results WHERE quantity = 'diffusivity'",
        &[0.75; 3],
        0.006,
    );
    let noise = sandbox.numbers("SELECT contribution FROM budget JOIN results USING (result_id) WHERE quantity = 'diffusivity' AND source = 'noise' ORDER BY sample");
    assert!(noise[2] < noise[0].max(noise[1]), "{noise:?}");
}

#[test]
fn a_query_joins_its_inputs_stretch_by_stretch() {
    let sandbox = Sandbox::new();
    sandbox.film("take.npy", 75, (2, 2), |time, _, _| 3.0 * time.floor());
    sandbox.film("other.npy", 50, (2, 2), |time, _, _| time.floor());
    let query = "SELECT min(time) AS time, count(*) AS pairs, avg(a.mean - b.mean) AS gap FROM a JOIN b USING (time) HAVING count(*) > 0";
    let join =
        format!("gap: {{type: sql, input: {{a: one, b: two}}, every: 1s, query: '{query}'}}");
    let means = [
        "one: {type: region-statistics, input: camera}",
        "two: {type: region-statistics, input: other}",
    ];
    sandbox.graph(&[CAMERA, OTHER, means[0], means[1], &join], "{gaps: gap}").exits(0);
    sandbox.shows("SELECT time, pairs, gap FROM gaps", &[0.0, 25.0, 0.0, 1.0, 25.0, 2.0], 0.01);
}

#[test]
fn inputs_of_other_sizes_or_clocks_are_refused_with_their_place() {
    let sandbox = Sandbox::new();
    sandbox.film("take.npy", 10, (4, 4), |_, _, _| 0.0);
    let join = "both: {type: sql, input: {a: camera, b: changed}, query: SELECT a.time FROM a JOIN b USING (time)}";
    let refused = |change: &str| {
        sandbox
            .graph(
                &[CAMERA, &format!("changed: {{input: camera, {change}}}"), join],
                "{rows: both}",
            )
            .exits(2)
    };
    refused("type: bin, factor: 2")
        .says("`a` has 4 rows of 4 pixels, and `b` 2 rows")
        .says("own.yaml:5");
    refused("type: choose-frames, step: 2").says("`a` has 25 frames a second, and `b` 12.5");
}

#[test]
#[cfg_attr(windows, ignore = "needs the programs of Unix")]
fn a_program_reads_a_row_for_each_time_of_its_inputs() {
    let sandbox = Sandbox::new();
    sandbox.film("take.npy", 30, (2, 2), |time, _, _| tone(1.0, 1.0, 0.0, time));
    let nodes = [
        CAMERA,
        "mean: {type: average, input: camera}",
        "own: {type: exec, input: {a: camera, b: mean}, program: tee, arguments: [read], gives: rows, columns: {time: s}}",
    ];
    sandbox.graph(&nodes, "{times: own}").exits(0);
    let stream = arrow_ipc::reader::StreamReader::try_new(
        std::fs::File::open(sandbox.path("read")).unwrap(),
        None,
    )
    .unwrap();
    assert_eq!(
        stream.schema().metadata().get("a.frame_rate").map(|it| it.to_string()),
        Some("25".into())
    );
    let lengths = |batch: arrow_array::RecordBatch| {
        ["a", "b"].map(|name| {
            thermopipe::records::column::<arrow_array::ListArray>(&batch, name)
                .unwrap()
                .value_length(0)
        })
    };
    assert_eq!(Vec::from_iter(stream.map(Result::unwrap).map(lengths)), [[1, 1]; 30]);
}

#[test]
#[cfg_attr(windows, ignore = "needs the programs of Unix")]
fn a_program_cannot_truncate_floats_into_counts() {
    let sandbox = Sandbox::new();
    sandbox.film("take.npy", 50, (2, 2), |time, _, _| tone(0.25, 1.0, 0.0, time));
    sandbox.write("counts.raw", [1_u8; 400]);
    sandbox
        .graph(
            &[
                CAMERA,
                "own: {type: exec, input: camera, program: tee, arguments: [floats], gives: same}",
            ],
            "{frames: own}",
        )
        .exits(0);
    sandbox.write("own.sh", "cat > /dev/null; cat floats");
    let counts = "camera: {type: source, path: counts.raw, frame_rate: 25Hz, raw: {shape: [2, 2], type: uint16}}";
    let with = |gives: &str| {
        let own = format!(
            "own: {{type: exec, input: camera, program: sh, script: own.sh, gives: {gives}}}"
        );
        sandbox.graph(
            &[counts, &own, "waves: {type: lock-in, input: own, frequency: 1Hz}"],
            "{maps: waves}",
        )
    };
    with("same").exits(1).says("has fractions").says("gives: frames");
    with("frames").exits(0);
    sandbox.shows("SELECT avg(amplitude) FROM maps", &[0.25], 0.005);
}

#[test]
fn holding_back_an_input_does_not_stop_the_one_that_comes_through_it() {
    let sandbox = Sandbox::new();
    std::fs::File::create(sandbox.path("long.raw")).unwrap().set_len(100 << 20).unwrap();
    let nodes = [
        "camera: {type: source, path: long.raw, frame_rate: 25Hz, raw: {shape: [512, 512], type: uint16}}",
        "last: {type: choose-frames, input: camera, first: 198}",
        "both: {type: sql, input: {a: camera, b: last}, every: 1s, query: SELECT count(*) AS frames FROM a}",
    ];
    // The second input speaks only after all of the first, which is far more than is held at first.
    sandbox.graph(&nodes, "{counts: both}").exits(0);
    sandbox.shows("SELECT frames FROM counts", &[25.0; 8], 0.0);
}
