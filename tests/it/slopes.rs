//! `lock_in_slopes`, on frames, on exported maps and on a table.

use crate::support::{Finished, Sandbox};

fn run(sandbox: &Sandbox, settings: &[&str]) -> Finished {
    std::fs::remove_dir_all(sandbox.path("run")).ok();
    let settings = settings.iter().flat_map(|setting| ["--set", setting]);
    sandbox.pipe(
        &["run", "lock_in_slopes", "--out", "run"].into_iter().chain(settings).collect::<Vec<_>>(),
    )
}

/// The value and the uncertainty of a run whose result is `ok`.
#[track_caller]
pub fn diffusivity(sandbox: &Sandbox, settings: &[&str]) -> (f64, f64) {
    run(sandbox, settings).exits(0);
    let row = &sandbox.query("run", "SELECT * FROM results WHERE quantity = 'diffusivity'")[0];
    assert_eq!(row["status"], "ok", "{row}");
    (row["value"].as_f64().unwrap(), row["uncertainty"].as_f64().unwrap())
}

#[test]
fn frames_and_the_maps_exported_from_them_give_the_fibres_diffusivity() {
    let sandbox = Sandbox::new();
    let (value, uncertainty) = diffusivity(&sandbox, &[]);
    assert!(
        (value - 0.75e-6).abs() < 3.0 * uncertainty && uncertainty < 0.01 * value,
        "{value} ± {uncertainty}"
    );
    sandbox.pipe(&["convert", "run/maps", "both.tif"]).exits(2).says("name one as --column");
    sandbox.pipe(&["convert", "run/maps", "a.tif", "--column", "amplitude"]).exits(0);
    sandbox.pipe(&["convert", "run/maps", "p.npy", "--column", "phase"]).exits(0);

    let maps = ["input=a.tif", "phase=p.npy", "geometry=fibre", "frequency=2Hz", "pixel=10um ± 1%"];
    let (again, with_pixel) = diffusivity(&sandbox, &maps);
    assert!(
        (again / value - 1.0).abs() < 1e-5
            && (with_pixel / uncertainty.hypot(0.02 * value) - 1.0).abs() < 0.01
    );
    assert!(run(&sandbox, &[&maps[..], &["from=20um"]].concat()).stdout.contains("near the spot"));
    run(&sandbox, &maps[..4]).exits(2).says("pixel");
    run(&sandbox, &["input=p.npy", "phase=a.tif", "geometry=fibre"])
        .exits(2)
        .says("not one of amplitudes");
    assert!(run(&sandbox, &["frequency=7Hz"]).stdout.contains("none: "));
}

#[test]
fn a_table_may_have_any_units_and_either_sign_of_phase() {
    // A wire of 100 mm²/s at 1 Hz, whose losses make the slopes differ by a factor of 1.44.
    let slope = (std::f64::consts::PI / 100e-6).sqrt();
    let table = |header: &str, metre: f64, radian: f64| {
        let row = |k: i32| {
            let x = f64::from(k) * 1e-3;
            format!("{};{};{}\n", x * metre, (-1.2 * slope * x).exp(), x * slope / 1.2 * radian)
        };
        format!("Wire 3\n{header}\n{}", (1..30).map(row).collect::<String>().replace('.', ","))
    };
    let sandbox = Sandbox::new();
    let given = ["input=t.csv", "geometry=fibre", "frequency=1Hz"];
    let degree = 1_f64.to_degrees();
    let headers = [
        ("Distance (mm);Amplitude (K);Phase (°)", 1e3, -degree),
        ("x;amp;phase_lag", 1.0, 1.0),
        ("r_um;amplitude;phase", 1e6, degree),
    ];
    for (header, metre, radian) in headers {
        let (value, _) = diffusivity(sandbox.write("t.csv", table(header, metre, radian)), &given);
        assert!((value / 100e-6 - 1.0).abs() < 1e-6, "{header}: {value}");
    }
    let millimetres = run(sandbox.write("t.csv", table("x;amp;phase", 1e3, 1.0)), &given);
    assert!(millimetres.says("taken in metres").stdout.contains("none: no material"));
    run(sandbox.write("t.csv", table("x;amp;angle", 1.0, 1.0)), &given)
        .exits(2)
        .says("no column `phase_deg`");
}

#[test]
fn the_source_stands_for_ordinary_nodes_whose_faults_point_to_its_own_line() {
    let sandbox = Sandbox::new();
    let graph = sandbox.pipe(&["graph", "lock_in_slopes"]).exits(0).stdout;
    let graph = graph.split_whitespace().collect::<Vec<_>>().join(" ");
    assert!(graph.starts_with("wave-frames source └─> wave lock-in"), "{graph}");

    let (value, _) = diffusivity(&sandbox, &["frequency=auto", "batch=5"]);
    assert!((value / 0.75e-6 - 1.0).abs() < 0.02, "{value}");
    let nodes = &sandbox.manifest("run")["pipeline"]["nodes"];
    assert!(nodes["wave-frames"]["batch"] == 5 && nodes["wave"]["drift"] == "quadratic", "{nodes}");
    sandbox.pipe(&["rerun", "run", "--out", "again"]).exits(0);
    let query = "SELECT value FROM results";
    assert_eq!(sandbox.query("again", query), sandbox.query("run", query));

    sandbox.pipe(&["new", "lock_in_slopes"]).exits(0);
    for (fields, said) in [
        ("frequency: 2Hz\n    pixel: 30", "p.yaml:7:12"),
        ("frequency: 2Hz\n    pixle: 30um", "did you mean `pixel`?"),
        ("frequency: 2", "p.yaml:6:16"),
        ("skip: 1s", "needs a `frequency`"),
    ] {
        let node = format!("type: wave-source\n    path: scenes/fibre.scene.yaml\n    {fields}");
        sandbox.write("p.yaml", format!("version: 1\nnodes:\n  wave:\n    {node}"));
        sandbox.pipe(&["check", "p.yaml"]).exits(2).says(said).says("found 1 fault;");
    }
}

#[test]
fn a_loggers_table_is_demodulated_once_its_channels_have_positions() {
    // Eight probes on a long wire of 100 mm²/s, which is heated at 0.2 Hz.
    let slope = (std::f64::consts::PI * 0.2 / 100e-6).sqrt();
    let row = |step: i32| {
        let time = 0.1 * f64::from(step);
        let probe = |k: i32| {
            let lag = slope * 5e-3 * f64::from(k);
            let ripple = 1e-3 * f64::from((step * step * (7 + k)) % 11 - 5);
            let wave = 3.0 * (-lag).exp() * (std::f64::consts::TAU * 0.2 * time - lag).cos();
            format!(",{:.5}", 20.0 + 0.01 * time + wave + ripple)
        };
        format!("{time:.1}{}\n", (1..=8).map(probe).collect::<String>())
    };
    let sandbox = Sandbox::new();
    let rows: String = (0..600).map(row).collect();
    sandbox.write(
        "log.csv",
        format!("time_s,a_degC,b_degC,c_degC,d_degC,e_degC,f_degC,g_degC,h_degC\n{rows}"),
    );
    let given = ["input=log.csv", "geometry=fibre", "frequency=auto"];
    run(&sandbox, &given).exits(2).says("`positions`");
    let positions =
        "positions={a: 5mm, b: 10mm, c: 15mm, d: 20mm, e: 25mm, f: 30mm, g: 35mm, h: 40mm}";
    let (value, _) = diffusivity(&sandbox, &[&given[..], &[positions]].concat());
    assert!((value / 100e-6 - 1.0).abs() < 0.005, "{value}");
    assert_eq!(sandbox.manifest("run")["pipeline"]["nodes"]["wave-traces"]["type"], "table-source");
}
