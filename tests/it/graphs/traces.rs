//! Traces, from a logger's table.

use super::{along_a_fibre, tone};
use crate::support::{Random, Sandbox};

/// Writes `log.csv`: a title, a `header`, and a row for each of 400 uneven times from 100 s on.
fn log(header: &str, row: impl Fn(f64) -> Vec<f64>) -> Sandbox {
    let (sandbox, mut random) = (Sandbox::new(), Random(1));
    let line = |sample: u32| {
        let time = f64::from(sample) * 0.05 + f64::from(sample % 3) * 0.01;
        let cells =
            row(time).into_iter().map(|value| format!(",{:.5}", value + 0.005 * random.normal()));
        format!("{:.4}{}\n", time + 100.0, String::from_iter(cells).replace("NaN", ""))
    };
    sandbox.write(
        "log.csv",
        format!("Logger 7, bench 2\n{header}\n{}", String::from_iter((0..400).map(line))),
    );
    sandbox
}

#[test]
fn channels_are_read_in_si_units_and_demodulated_against_one_of_them() {
    let gappy = |time: f64| {
        if (time - 5.0).abs() < 0.1 { f64::NAN } else { 70.0 + tone(1.8, 0.5, -30.0, time) }
    };
    let sandbox = log("Time (s),heater/mV,front （°C）,back DEG F", |time| {
        vec![tone(500.0, 0.5, 50.0, time), 20.0 + tone(2.0, 0.5, 5.0, time), gappy(time)]
    });
    let nodes = [
        "log: {type: table-source, path: log.csv}",
        "waves: {type: lock-in, input: log, frequency: 0.5Hz, reference: {channel: heater}}",
    ];
    sandbox
        .graph(&nodes, "{results: waves.results, traces: log}")
        .exits(0)
        .says("times are left out");
    sandbox.shows(
        "SELECT value FROM results WHERE quantity = 'amplitude' ORDER BY sample",
        &[1.0, 2.0, 0.5],
        0.002,
    );
    sandbox.shows(
        "SELECT value FROM results WHERE quantity = 'phase' ORDER BY sample",
        &[-80.0, -45.0, 0.0],
        0.1,
    );
    sandbox.shows(
        "SELECT min(time), avg(value) FROM traces WHERE channel = 'front' AND unit = 'K'",
        &[0.0, 293.15],
        0.02,
    );
}

#[test]
fn thermometers_along_a_rod_give_its_diffusivity() {
    let places = (0..8).map(|sensor| 0.4 + 0.3 * f64::from(sensor));
    let names = String::from_iter((0..8).map(|sensor| format!(",T{sensor} (K)")));
    let sandbox = log(&format!("timestamp/s{names},power/W"), |time| {
        places.clone().map(|mm| 300.0 + along_a_fibre(0.3, mm * 1e-3, time)).chain([4.0]).collect()
    });
    let positions = String::from_iter(
        (0..).zip(places.clone()).map(|(sensor, mm)| format!("T{sensor}: {mm:.1}mm ± 0.01mm, ")),
    );
    let source = format!("log: {{type: table-source, path: log.csv, positions: {{{positions}}}}}");
    let nodes = [
        &source,
        "waves: {type: lock-in, input: log, frequency: auto}",
        "fit: {type: fit, model: slopes, input: waves, geometry: fibre}",
    ];
    sandbox.graph(&nodes, "{results: fit}").exits(0);
    sandbox.shows("SELECT value * 1e6 FROM results WHERE quantity = 'diffusivity'", &[0.75], 0.003);
    // Twice the relative error of a slope: 2 · 0.01 mm / √Σ(x − x̄)².
    sandbox.shows("SELECT max(contribution / value) FROM budget JOIN results USING (result_id) WHERE source = 'positions'", &[0.02 / 3.78_f64.sqrt()], 1e-5);
}

#[test]
fn a_flash_is_found_in_a_trace_and_noise_has_none() {
    let nodes = [
        "log: {type: table-source, path: log.csv, unit: V}",
        "shot: {type: flash, input: log}",
        "rise: {type: rise, input: shot}",
    ];
    let sandbox = log("t_s,detector", |time| {
        vec![7.0 + if time > 3.01 { 2.0 * (1.0 - (3.0 - time).exp()) } else { 0.0 }]
    });
    sandbox.graph(&nodes, "{traces: rise}").exits(0);
    sandbox.shows(
        "SELECT min(flash_time), avg(value) FROM traces WHERE time > 15",
        &[3.0, 2.0],
        0.003,
    );
    log("t_s,detector", |_| vec![7.0]).graph(&nodes, "{traces: rise}").exits(3);
}

#[test]
fn a_wrong_table_or_channel_is_refused_with_its_place() {
    let sandbox = Sandbox::new();
    let with = |table: &str, fields: &str| {
        sandbox
            .write("log.csv", table)
            .graph(
                &[&format!("log: {{type: table-source, path: log.csv{fields}}}")],
                "{traces: log}",
            )
            .exits(2)
    };
    with("time_s,probe\n0,1\n2,1\n1,1\n", "").says("log.csv, line 4").says("does not increase");
    with("time_s,probe\n0,1\n1,x\n", "").says("log.csv, line 3").says("not a number");
    with("time,probe\n0,1\n", "").says("time_s");
    with("time_s,probe\n0,1\n", ", channels: [prob]")
        .says("no channel `prob`")
        .says("name one of: probe");
}
