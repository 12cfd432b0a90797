use super::{number, plate_with, run};
use crate::support::Sandbox;

fn through(script: &str) -> Sandbox {
    let timeout = if script.contains("sleep") { "1s" } else { "60s" };
    let sandbox = plate_with(&format!(
        "own: {{type: exec, input: camera, program: sh, script: own.sh, gives: same, timeout: {timeout}}}
  again: {{type: lock-in, input: own, frequency: [1Hz, 3Hz]}}
store: {{maps: [waves, again]}}"
    ));
    sandbox.write("own.sh", script);
    sandbox
}

#[test]
fn frames_come_back_from_a_program_as_they_went() {
    let sandbox = through("echo copying >&2; cat");
    run(&sandbox).exits(0).says("copying");
    let spread =
        "SELECT max(amplitude) - min(amplitude) AS d FROM maps GROUP BY row, col, frequency";
    assert_eq!(number(&sandbox, &format!("SELECT max(d) FROM ({spread})")), 0.0);
    assert_eq!(number(&sandbox, "SELECT count(*) FROM maps"), 96.0);
    assert_eq!(sandbox.manifest("run")["inputs"][1]["field"], "script");
}

#[test]
fn nothing_starts_a_program_unless_the_call_allows_it() {
    let sandbox = through("touch started; cat");
    sandbox.pipe(&["check", "p.yaml", "--allow-exec"]).exits(0);
    sandbox.pipe(&["run", "p.yaml"]).exits(2).says("own.sh").says("--allow-exec");
    sandbox.write("outer.yaml", "version: 1\nnodes: {inner: {type: pipeline, file: p.yaml}}");
    sandbox.pipe(&["run", "outer.yaml"]).exits(2).says("--allow-exec");
    assert!(!sandbox.path("started").exists());
    run(&sandbox).exits(0);
    std::fs::remove_file(sandbox.path("started")).unwrap();
    sandbox.pipe(&["rerun", "run"]).exits(2).says("--allow-exec");
    assert!(!sandbox.path("started").exists());
}

#[test]
fn a_program_that_goes_wrong_ends_the_run_with_its_message() {
    for (script, said) in [
        ("exit 7", "exit status: 7"),
        ("kill -9 $$", "signal: 9"),
        ("exec sleep 30", "neither read nor wrote for 1 s"),
        ("cat; exec sleep 30", "neither read nor wrote for 1 s"),
        ("echo hello; cat", "it begins with \"hello"),
        ("head -c 2000; cat >/dev/null", "it breaks off"),
        (
            "printf '\\377\\377\\377\\377\\10\\0\\0\\0abcdefgh'; cat >/dev/null",
            "no Arrow IPC stream",
        ),
    ] {
        let sandbox = through(&format!("echo the lamp is off >&2; {script}"));
        run(&sandbox).exits(1).says(said);
        let error = sandbox.manifest("run")["error"].to_string();
        assert!(error.contains("node `own`") && error.contains("the lamp is off"), "{error}");
    }
}

#[test]
fn a_missing_program_or_column_is_named() {
    let node = |fields: &str| plate_with(&format!("own: {{type: exec, input: camera, {fields}}}"));
    run(&node("program: no-such-program, gives: same"))
        .exits(1)
        .says("cannot start `no-such-program`");
    run(&node("program: cat, gives: results")).exits(1).says("no column `quantity`");
    run(&node("program: cat, gives: rows")).exits(2).says("`columns`");
}
