use super::{number, plate_with, run};

#[test]
fn a_join_of_two_frequencies_gives_maps_with_a_unit() {
    let sandbox = plate_with(
        "ratio:
    type: sql
    input: waves
    units: {excess: K}
    query: >
      SELECT a.row, a.col, a.amplitude - b.amplitude AS excess
      FROM input a JOIN input b USING (row, col) WHERE a.frequency = 1 AND b.frequency = 3
store: {maps: ratio}",
    );
    run(&sandbox).exits(0);
    assert!(number(&sandbox, "SELECT max(abs(excess - 1)) FROM maps") < 0.01);
    assert_eq!(number(&sandbox, "SELECT count(*) FROM maps WHERE node = 'ratio'"), 24.0);
    assert!(sandbox.read("run/report.html").contains("excess (K)"));
}

#[test]
fn a_filter_on_frames_gives_frames() {
    let sandbox = plate_with(
        "late: {type: sql, input: camera, query: SELECT * FROM input WHERE time >= 2}
  again: {type: lock-in, input: late, frequency: [1Hz, 3Hz]}
store: {maps: again, frames: late}",
    );
    run(&sandbox).exits(0);
    assert_eq!(number(&sandbox, "SELECT count(*) FROM frames"), 80.0);
    assert!(
        (number(&sandbox, "SELECT avg(amplitude) FROM maps WHERE frequency = 1") - 2.0).abs()
            < 0.01
    );
}

#[test]
fn an_aggregate_covers_the_stream_or_each_stretch_and_never_a_batch() {
    let sandbox = plate_with(
        "all: {type: sql, input: camera, query: SELECT count(*) AS n FROM input}
  each: {type: sql, input: camera, every: 2s, query: SELECT count(*) AS n FROM input}
store: {whole: all, stretches: each}",
    );
    run(&sandbox).exits(0);
    assert_eq!(number(&sandbox, "SELECT n FROM whole"), 120.0);
    assert_eq!(number(&sandbox, "SELECT count(*) FROM stretches WHERE n = 40"), 3.0);
}

#[test]
fn a_result_without_an_uncertainty_has_no_value() {
    let sandbox = plate_with(
        "mean:
    type: sql
    input: waves
    query: >
      SELECT 'amplitude' AS quantity, avg(amplitude) AS value, 'K' AS unit,
             CASE WHEN frequency = 1 THEN stddev(amplitude) END AS uncertainty
      FROM input GROUP BY frequency
store: {results: mean}",
    );
    run(&sandbox).exits(0);
    assert!((number(&sandbox, "SELECT value FROM results WHERE status = 'ok'") - 2.0).abs() < 0.01);
    assert_eq!(number(&sandbox, "SELECT count(*) FROM results WHERE value IS NULL"), 1.0);
    assert_eq!(number(&sandbox, "SELECT count(*) FROM budget WHERE source = 'stated'"), 1.0);
}

#[test]
fn a_wrong_query_is_found_before_the_run() {
    for (query, said) in [
        ("SELECT amplitud FROM input", "`amplitude`"),
        ("SELECT * FROM maps", "the table is `input`"),
        ("COPY input TO 'stolen.csv'", "can only be read"),
        ("SELECT * INTO other FROM input", "p.yaml:5:"),
        ("SELECT count(*) FROM input", "takes frames or traces, but `step` gives rows"),
    ] {
        let sandbox = plate_with(&format!(
            "step: {{type: sql, input: waves, query: \"{query}\"}}
  again: {{type: lock-in, input: step, frequency: 1Hz}}"
        ));
        run(&sandbox).exits(2).says(said);
        assert!(!sandbox.path("stolen.csv").exists());
    }
}
