use super::*;

fn texture(x: f64, y: f64) -> f64 {
    (0.61 * x + 0.2 * y).sin() + (0.17 * x - 0.53 * y).cos() + (0.31 * x + 0.37 * y + 1.0).sin()
}

#[test]
fn shaking_at_the_lamp_s_frequency_is_taken_out_and_reported() {
    let sandbox = Sandbox::new();
    let heating = |t: f64, x: f64| 0.5 * (1.0 + x / 40.0) * (TAU * t).cos();
    sandbox.frames("camera", [50, 48, 48], 0.01, |t, x, y| {
        let (x, y) = (x - 1.6 * (TAU * t).sin(), y + 0.5 * (TAU * t).sin());
        300.0 + texture(x, y) + heating(t, x)
    });
    let nodes = "camera: film\nstill: {type: register, input: camera}\nwaves: {type: lock-in, input: still, frequency: 1Hz}";
    sandbox.run_graph(nodes, "maps: waves, shifts: still.shifts").exits(0);
    let rows = sandbox.query("run", "SELECT col, amplitude FROM maps WHERE amplitude IS NOT NULL");
    let error =
        rms(rows.iter().map(|row| number(row, "amplitude") - heating(0.0, number(row, "col"))));
    assert!(rows.len() > 38 * 38 && error < 0.003, "{} pixels, {error}", rows.len());
    let shifts = sandbox.query("run", "SELECT time, value FROM shifts WHERE channel = 'x'");
    assert!(
        rms(shifts
            .iter()
            .map(|row| number(row, "value") - 1.6 * (TAU * number(row, "time")).sin()))
            < 0.005
    );
}

#[test]
fn a_blank_sample_gives_none_and_a_hidden_one_a_doubt() {
    let sandbox = Sandbox::new();
    let nodes = "camera: film\nstill: {type: register, input: camera}\nwaves: {type: lock-in, input: still, frequency: 1Hz}";
    for (hidden, exit, status) in [(0.0..9.0, 3, "none"), (1.0..1.1, 0, "warn")] {
        sandbox.frames("camera", [75, 32, 32], 0.02, |t, x, y| {
            300.0 + (TAU * t).cos() + if hidden.contains(&t) { 0.0 } else { texture(x, y) }
        });
        sandbox.run_graph(nodes, "results: waves.results").exits(exit);
        let row = &sandbox.query("run", "SELECT * FROM results")[0];
        assert!(
            row["status"] == status && row["doubts"].as_str().unwrap().contains("not_registered"),
            "{row}"
        );
    }
}

#[test]
fn a_tilted_view_is_redrawn_in_the_sample_s_own_lengths() {
    // A pinhole 100 mm from a plane that is tilted by 40°, and whose x and y are in mm.
    let (sine, cosine) = 40_f64.to_radians().sin_cos();
    let seen = |x: f64, y: f64| {
        [4.0 + 300.0 * x * cosine / (100.0 + x * sine), 4.0 + 300.0 * y / (100.0 + x * sine)]
    };
    let sandbox = Sandbox::new();
    sandbox.frames("camera", [1, 72, 72], 0.0, |_, col, row| {
        let x = 100.0 * (col - 4.0) / (300.0 * cosine - (col - 4.0) * sine);
        300.0 + 0.5 * x - 0.25 * (row - 4.0) * (100.0 + x * sine) / 300.0
    });
    let corners = [(0.0, 0.0), (30.0, 0.0), (30.0, 20.0), (0.0, 20.0)];
    let point = |(x, y): (f64, f64), at: (f64, f64)| {
        format!("{{seen: {:?}, at: [{}mm, {}mm]}}", seen(x, y), at.0, at.1)
    };
    let rectify = |points: &[String]| {
        format!(
            "camera: film\nlast: {{type: rectify, input: camera, pixel: 0.5mm, points: [{}]}}",
            points.join(", ")
        )
    };
    let mut points = corners.map(|corner| point(corner, corner));
    let nodes = rectify(&points) + "\nmiss: {type: formula, input: last, expression: abs(input - 300K - 0.5K/mm * x + 0.25K/mm * y)}
        all: {type: region-statistics, input: miss}";
    sandbox
        .run_graph(&nodes, "traces: all")
        .exits(0)
        .says("41 rows of 61 pixels of 0.5000 mm ± 1.");
    let row = &sandbox.query("run", "SELECT * FROM traces")[0];
    assert!(row["pixels"] == 41 * 61 && number(row, "maximum") < 1e-3, "{row}");

    sandbox.refuses(&rectify(&points[..3]), "there are 3 points");
    (points[0], points[1]) = (point(corners[0], corners[1]), point(corners[1], corners[0]));
    sandbox.refuses(&rectify(&points), "each `seen` goes with its `at`");
}
