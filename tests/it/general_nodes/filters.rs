use super::*;

/// The amplitudes' and the phases' errors over their uncertainties, and the amplitudes' mean one.
fn scores(sandbox: &Sandbox, amplitude: f64, phase: f64) -> [f64; 3] {
    let rows = sandbox.query("run", "SELECT * FROM maps");
    let score = |name: &str, truth: f64| {
        rms(rows
            .iter()
            .map(|row| (number(row, name) - truth) / number(row, &format!("{name}_uncertainty"))))
    };
    [
        score("amplitude", amplitude),
        score("phase", phase),
        rms(rows.iter().map(|row| number(row, "amplitude_uncertainty"))),
    ]
}

#[test]
fn a_lock_in_behind_any_filter_holds_the_truth() {
    let sandbox = Sandbox::new();
    sandbox.frames("camera", [200, 30, 30], 0.1, |t, x, _| 300.0 + x + 2.0 * (TAU * t - 0.5).cos());
    let chains = [
        ("temporal-filter, gaussian: 0.15s", 0.012),
        ("temporal-filter, box: 0.4s", 0.012),
        ("spatial-filter, box: 3", 0.005),
        ("spatial-filter, median: 3", 0.009),
    ];
    for (filter, most) in chains {
        let nodes = format!(
            "camera: film\nsmooth: {{input: camera, type: {filter}}}\nwaves: {{type: lock-in, input: smooth, frequency: 1Hz}}"
        );
        sandbox.run_graph(&nodes, "maps: waves").exits(0);
        let [amplitude, phase, uncertainty] = scores(&sandbox, 2.0, -0.5_f64.to_degrees());
        assert!(
            [amplitude, phase].iter().all(|score| (0.75..1.25).contains(score))
                && uncertainty < most,
            "{filter}: {amplitude} {phase} {uncertainty}"
        );
    }
}

#[test]
fn waves_are_filtered_as_phasors_and_their_noise_falls() {
    let sandbox = Sandbox::new();
    sandbox.frames("camera", [100, 40, 40], 0.5, |t, _, _| 300.0 - (TAU * t).cos());
    let nodes = "camera: film\nwaves: {type: lock-in, input: camera, frequency: 1Hz}
        smooth: {type: spatial-filter, input: waves, box: 3}";
    sandbox.run_graph(nodes, "maps: smooth").exits(0);
    let [amplitude, _, uncertainty] = scores(&sandbox, 1.0, 180.0);
    assert!((0.8..1.2).contains(&amplitude) && uncertainty < 0.03, "{amplitude} {uncertainty}");
    assert!(
        number(&sandbox.query("run", "SELECT min(abs(phase)) AS least FROM maps")[0], "least")
            > 165.0
    );
}

#[test]
fn a_fit_behind_smoothing_holds_the_truth_whatever_the_batches() {
    let sandbox = Sandbox::new();
    sandbox.frames("camera", [200, 12, 20], 0.02, |t, _, _| 295.0 + 3.0 * (-t / 0.8).exp());
    let fit = "fit: {type: fit, input: smooth, model: formula, expression: b + a * exp(-t / tau), start: {a: 1, b: 1, tau: 1}}";
    for filter in ["temporal-filter, gaussian: 0.1s", "average, frames: 10"] {
        let nodes = format!("camera: film\nsmooth: {{input: camera, type: {filter}}}\n{fit}");
        let maps = |nodes: &str| {
            sandbox.run_graph(nodes, "maps: fit.maps").exits(0);
            sandbox.query("run", "SELECT a, a_uncertainty FROM maps ORDER BY row, col")
        };
        let rows = maps(&nodes);
        let score =
            rms(rows.iter().map(|row| (number(row, "a") - 3.0) / number(row, "a_uncertainty")));
        assert!((0.8..1.15).contains(&score), "{filter}: {score}");
        assert!(
            rows == maps(&nodes.replace(
                "film",
                "{type: source, path: camera.npy, frame_rate: 25Hz, unit: K, batch: 64}"
            ))
        );
    }
}

#[test]
fn a_trace_is_not_smoothed_across_a_gap() {
    let sandbox = Sandbox::new();
    let lines = (0..40).chain(60..100).map(|tick| format!("{},{tick}\n", f64::from(tick) / RATE));
    sandbox.write("rod.csv", format!("time_s,probe\n{}", lines.collect::<String>()));
    sandbox
        .run_graph(
            "rod: log\nsmooth: {type: temporal-filter, input: rod, box: 0.2s}",
            "traces: smooth",
        )
        .exits(0)
        .says("4 of 80 frames are left out");
    let rows = sandbox.query("run", "SELECT value FROM traces ORDER BY time");
    let found: Vec<f64> =
        rows.iter().map(|row| (number(row, "value") * 1e6).round() / 1e6).collect();
    assert_eq!(found, Vec::from_iter((2..38).chain(62..98).map(f64::from)));
}

#[test]
fn a_window_that_cannot_be_had_is_refused() {
    let sandbox = Sandbox::new();
    sandbox.frames("camera", [20, 4, 4], 0.0, |_, _, _| 300.0);
    let cases = [
        ("spatial-filter", "just one of"),
        ("spatial-filter, median: 4", "an odd number"),
        ("spatial-filter, gaussian: 1e9", "from 0.25 to 25"),
        ("temporal-filter, box: 1s", "its window has 25 frames, and the recording 20"),
        ("temporal-filter, gaussian: 1h", "there is room for 2001"),
    ];
    for (filter, message) in cases {
        sandbox.refuses(&format!("camera: film\nlast: {{input: camera, type: {filter}}}"), message);
    }
}
