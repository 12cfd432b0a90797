use serde_json::json;

use super::*;

/// The mean of each frame of the node `last`.
fn means(sandbox: &Sandbox, nodes: &str) -> Vec<f64> {
    let nodes = format!("{nodes}\nmeans: {{type: region-statistics, input: last}}");
    sandbox.run_graph(&nodes, "traces: means").exits(0);
    sandbox
        .query("run", "SELECT mean FROM traces ORDER BY time")
        .iter()
        .map(|row| number(row, "mean"))
        .collect()
}

#[test]
fn frames_meet_by_time_and_a_single_image_or_a_trace_goes_with_each() {
    let sandbox = Sandbox::new();
    sandbox.frames("part", [20, 4, 6], 0.0, |t, x, _| 300.0 + 50.0 * t + x);
    sandbox.frames("empty", [30, 4, 6], 0.0, |t, x, _| 290.0 + 25.0 * t + x);
    sandbox.log("lamp", "power (W)", 20, |t| vec![2.0 + 25.0 * t]);
    let later = "part: film\nempty: film\nlater: {type: choose-frames, input: empty, first: 17}
        last: {type: formula, input: {a: part, b: later}, expression: a - b}";
    assert_eq!(means(&sandbox, later), [27.0, 28.0, 29.0]);
    let about_mean = "part: film\nmean: {type: average, input: part}
        last: {type: formula, input: {mean: mean, a: part}, expression: a - mean + col * 2K}";
    assert_eq!(
        means(&sandbox, about_mean),
        Vec::from_iter((0..20).map(|frame| f64::from(2 * frame - 19 + 5)))
    );
    let per_watt = "part: film\nlamp: log
        last: {type: formula, input: {a: part, lamp: lamp}, expression: (a - 298.5K) / lamp, unit: K/W}";
    assert!(rms(means(&sandbox, per_watt).iter().map(|mean| mean - 2.0)) < 1e-6);
}

#[test]
fn a_clipped_pixel_never_becomes_a_number() {
    let sandbox = Sandbox::new();
    let file = std::fs::File::create(sandbox.path("counts.npy")).unwrap();
    let mut writer = npy::Writer::new(file, SampleType::U16, (1, 3)).unwrap();
    // Then a camera of 14 bits clips, and then one of 16 passes that value.
    let counts = [100_u16, 65535, 300, 100, 16383, 16383, 104, 16383, 16384];
    writer.write(&counts.map(u16::to_ne_bytes).concat()).unwrap();
    writer.finish().unwrap();
    let nodes = "camera: {type: source, path: counts.npy, frame_rate: 1Hz}
        last: {type: formula, input: camera, expression: 'min(input, 200) * 0.5 + 1', unit: K}";
    assert_eq!(means(&sandbox, nodes), [76.0, 51.0, 85.0]);
}

#[test]
fn what_does_not_go_together_is_found_by_check() {
    let sandbox = Sandbox::new();
    sandbox.frames("part", [20, 4, 6], 0.0, |_, _, _| 300.0).frames(
        "wide",
        [20, 4, 8],
        0.0,
        |_, _, _| 300.0,
    );
    let cases = [
        (
            "{a: part, b: wide}, expression: a - b",
            "`a` has 4 rows of 6 pixels, and `b` 4 rows of 8",
        ),
        ("{a: part, b: slow}, expression: a - b", "`a` has 25 frames a second, and `b` 12.5"),
        ("{a: part, b: part}, expression: a - c", "`c` is not known, at character 5"),
        ("{a: part, b: part}, expression: a * 2", "does not use `b`"),
        ("part, expression: input + t", "`input` is in K, and `t` is in s"),
        ("part, expression: input - 300", "write `300K`"),
        ("part, expression: input / t, unit: K", "gives K/s, and not K"),
    ];
    for (fields, message) in cases {
        let nodes = "part: film\nwide: film\nslow: {type: average, input: part, frames: 2}";
        sandbox.refuses(&format!("{nodes}\nlast: {{type: formula, input: {fields}}}"), message);
    }
}

#[test]
fn maps_keep_their_doubts_and_carry_their_uncertainties() {
    let sandbox = Sandbox::new();
    let wave = |size: f64, lag: f64| {
        move |t: f64, _, y: f64| match y {
            0.0 => f64::NAN,
            1.0 => 300.0,
            _ => 300.0 + size * (TAU * t + lag.to_radians()).cos(),
        }
    };
    sandbox.frames("one", [100, 18, 24], 0.05, wave(3.0, 170.0)).frames(
        "other",
        [100, 18, 24],
        0.1,
        wave(2.0, -160.0),
    );
    let nodes = "one: film\nother: film
        first: {type: lock-in, input: one, frequency: 1Hz}
        second: {type: lock-in, input: other, frequency: 1Hz}
        ratio: {type: formula, input: {a: first, b: second}, expression: a.amplitude / b.amplitude}
        lag: {type: formula, input: {a: first, b: second}, expression: a.phase - b.phase}";
    sandbox.run_graph(nodes, "ratio: ratio, lag: lag").exits(0);
    for (table, truth) in [("ratio", 1.5), ("lag", -30.0)] {
        let rows = sandbox.query("run", &format!("SELECT * FROM {table} ORDER BY row, col"));
        let score = rms(rows[48..]
            .iter()
            .map(|row| (number(row, "value") - truth) / number(row, "value_uncertainty")));
        assert!((0.85..1.15).contains(&score), "{table}: {score}");
        let standing =
            [0, 24, 48].map(|pixel| json!([rows[pixel]["status"], rows[pixel]["doubts"]]));
        assert_eq!(
            standing,
            [json!(["none", "not_a_number"]), json!(["warn", "within_noise"]), json!(["ok", null])]
        );
    }
}

#[test]
fn channels_are_named_or_taken_each_in_turn() {
    let sandbox = Sandbox::new();
    sandbox.log("rod", "hot end (degC),cold (degC)", 3, |t| vec![30.0 + 25.0 * t, 20.0]);
    let nodes = "rod: log
        each: {type: formula, input: rod, expression: input - cold}
        slope: {type: formula, input: rod, expression: '(\"hot end\" - cold) / 5cm', name: gradient}";
    sandbox.run_graph(nodes, "each: each, slope: slope").exits(0);
    let last = |table: &str| {
        json!(sandbox.query("run", &format!("SELECT channel, CAST(value + 0.5 AS INT) AS whole, unit FROM {table} WHERE time > 0.07 ORDER BY channel")))
    };
    assert_eq!(
        last("each"),
        json!([{"channel": "cold", "whole": 0, "unit": "K"}, {"channel": "hot end", "whole": 12, "unit": "K"}])
    );
    assert_eq!(last("slope"), json!([{"channel": "gradient", "whole": 240, "unit": "K/m"}]));
}

#[test]
fn it_follows_background_and_flash_and_a_baseline_follows_it() {
    let sandbox = Sandbox::new();
    let spot = |x: f64, y: f64| 40.0 * (-((x - 12.0).powi(2) + (y - 12.0).powi(2)) / 8.0).exp();
    sandbox.frames("laser", [60, 24, 24], 0.01, |t, x, y| {
        300.0 + 0.1 * x + if t > 0.9 { spot(x, y) } else { 0.0 }
    });
    let lit = means(
        &sandbox,
        "laser: film\nlit: {type: background, input: laser}\nlast: {type: formula, input: lit, expression: input - dark - 40K * exp(-((col - 12)^2 + (row - 12)^2) / 8)}",
    );
    assert!(lit.len() == 37 && rms(lit) < 0.002);

    sandbox.frames("plate", [60, 8, 8], 0.001, |t, x, _| {
        300.0 + x + if t > 0.5 { 2.0 / (t - 0.5).sqrt() } else { 0.0 }
    });
    let cooling = "plate: film\ncooling: {type: flash, input: plate}";
    for chain in [
        "last: {type: formula, input: cooling, expression: 3 * (input - before_flash) * sqrt(t)}",
        "scaled: {type: formula, input: cooling, expression: 3 * input + 7K}\nrise: {type: rise, input: scaled}
        last: {type: formula, input: rise, expression: input * sqrt(t)}",
        "trace: {type: region-statistics, input: cooling}\nscaled: {type: formula, input: trace, expression: 3 * input}
        rise: {type: rise, input: scaled}\nlast: {type: formula, input: rise, expression: input * sqrt(t)}",
    ] {
        let found = match chain.starts_with("trace") {
            false => means(&sandbox, &format!("{cooling}\n{chain}")),
            true => {
                sandbox.run_graph(&format!("{cooling}\n{chain}"), "traces: last").exits(0);
                sandbox.query("run", "SELECT value FROM traces").iter().map(|row| number(row, "value")).collect()
            }
        };
        assert!(rms(found.iter().map(|mean| mean - 6.0)) < 0.005, "{chain}: {found:?}");
    }
}
