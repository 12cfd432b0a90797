//! Faults are all found, each once, with its place and its remedy.

use crate::support::Sandbox;

/// Each fault's `line:column`, and its whole report.
fn faults(sandbox: &Sandbox, settings: &[&str]) -> Vec<(String, String)> {
    let stderr = sandbox.run_into("run", settings).exits(2).stderr;
    assert!(!sandbox.path("run").exists(), "a refused run left a folder");
    let reports = stderr.split("\n\n").filter(|report| report.contains("= help: "));
    let place = |report: &str| Some(report.split_once("--> p.yaml:")?.1.lines().next()?.to_owned());
    reports.map(|report| (place(report).unwrap_or_default(), report.into())).collect()
}

#[track_caller]
fn assert_faults(sections: &str, settings: &[&str], expected: &[(&str, &str)]) {
    let found = faults(Sandbox::new().pipeline(sections), settings);
    let all: String = found.iter().map(|(_, report)| format!("{report}\n")).collect();
    assert_eq!(found.len(), expected.len(), "{all}");
    for ((place, report), (expected_place, words)) in found.iter().zip(expected) {
        assert!(
            place == expected_place && report.contains(words),
            "{expected_place} {words}\n{report}"
        );
    }
}

#[test]
fn every_fault_of_a_file_is_shown_at_once() {
    let sections = "
nodes:
  a: {type: ramp, frames: -1, pixel: 30, widht: 3, then: silense}
  b: {type: rellay, input: nobody}
  c: {type: fit, model: summ, input: a}
  d: {type: fit, model: sum, input: [a.framez, $nothing]}
  e: {type: relay, input: d}
  f: {type: relay, input: g}
  g: {type: relay, input: f}
  h: {type: ramp, pixel: 3Hz}
  i: {type: relay, input: [a, h]}
  j: {type: relay}
stor: {}
store: {results: a, Maps: d}";
    let expected = [
        ("3:27", "a whole number"),
        ("3:38", "has no unit"),
        ("3:42", "did you mean `width`?"),
        ("3:58", "did you mean `silence`?"),
        ("4:13", "did you mean `relay`?"),
        ("4:28", "there is no node `nobody`"),
        ("5:25", "did you mean `sum`?"),
        ("6:38", "did you mean `frames`?"),
        ("6:48", "no parameter `nothing`"),
        ("7:27", "takes frames, but `d` gives results"),
        ("8:3", "f -> g -> f"),
        ("10:3", "needs a `frames`"),
        ("10:26", "is a frequency, not a length"),
        ("11:31", "at most 1"),
        ("12:3", "has no `input`"),
        ("13:1", "did you mean `store`?"),
        ("14:18", "holds results, but `a` gives frames"),
        ("14:21", "cannot name a table"),
    ];
    assert_faults(sections, &[], &expected);
}

#[test]
fn a_fault_of_a_parameter_names_it_and_hides_no_wiring_fault() {
    let sections = "
params:
  frames: {help: How many}
  pixel: {default: null}
nodes:
  a: {type: ramp, frames: $frames, pixel: $pixel}
  b: {type: relay, input: a, needs_pixel: true}
store: {frames: b.dark}";
    let wiring = ("8:17", "no output `dark`");
    assert_faults(sections, &[], &[("3:3", "`--set frames=VALUE` (How many)"), wiring]);
    assert_faults(sections, &["frames=2"], &[("7:3", "`--set pixel=VALUE`"), wiring]);
    assert_faults(sections, &["frames=2", "pixel=30"], &[("6:43", "from `--set pixel`"), wiring]);
    assert_faults(
        sections,
        &["frames=", "pixl=1um"],
        &[("", "has no value"), ("", "`pixel`?"), wiring],
    );
}

#[test]
fn a_fault_deep_in_a_field_is_pointed_at() {
    let sections = "nodes:\n  é: {type: echo, words: [a, [b]], inner: {inner: {count: many}}}";
    assert_faults(sections, &[], &[("3:30", "`words[1]`"), ("3:59", "`inner.inner.count`")]);
}

#[test]
fn what_is_not_a_pipeline_is_refused_with_the_cause() {
    let aliases: String = (1..30).map(|n| format!("a{n}: &a{n} [*a{0}, *a{0}]\n", n - 1)).collect();
    let nodes: String = (0..300).map(|n| format!("  n{n}: {{type: echo}}\n")).collect();
    let long_list = format!("params: {{x: {{default: [{}]}}}}", "a,".repeat(9000));
    let cases = [
        ("".into(), "not a pipeline"),
        ("version: 2\nnodes: 7".into(), "only pipelines of version 1"),
        ("nodes: {a: {type: echo}}".into(), "states no `version`"),
        ("version: 1\nnodes:\n\ta: {type: echo}".into(), "indented with tabs"),
        ("version: 1\nnodes:\n\u{a0} a: {type: echo}".into(), "no-break spaces"),
        ("version: 1\nnodes: {a: {type: echo}, a: {type: echo}}".into(), "rename one"),
        ("version: 1\nname: ../up\nnodes: {a: {type: echo}}".into(), "cannot name a pipeline"),
        ("version:\u{a0}1\nnodes: {a: {type: echo}}".into(), "follows this colon"),
        ("version: 1\nnodes: {a: {type: echo, inner: {count: 1,024}}}".into(), "field `024`"),
        ("version: 1\nnodes: {a: {type: echo".into(), "cannot read the YAML"),
        (format!("a0: &a0 x\n{aliases}"), "1000 aliases"),
        ("[".repeat(5000), "32 levels"),
        (format!("version: 1\nnodes:\n{nodes}"), "more than 256 nodes"),
        (format!("version: 1\n{long_list}\nnodes: {{a: [{}]}}", "$x,".repeat(9000)), "too large"),
        ("#".repeat(2 << 20), "at most 1 MiB"),
    ];
    let sandbox = Sandbox::new();
    for (text, cause) in cases {
        sandbox.write("p.yaml", text).mock(&["check", "p.yaml"]).exits(2).says(cause);
    }
    sandbox.mock(&["check", "absent.yaml"]).exits(2).says("neither a file nor a shipped pipeline");
}

#[test]
fn a_file_saved_on_windows_reads_the_same() {
    let text =
        "\u{feff}version: 1\r\nnodes:\r\n  a: {type: ramp, frames: 1, pixel: 30 µm, x: 1}\r\n";
    let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [text.as_bytes(), &utf16] {
        let found = faults(Sandbox::new().write("p.yaml", bytes), &[]);
        assert_eq!(found.iter().map(|(place, _)| place).collect::<Vec<_>>(), ["3:44"]);
    }
}
