//! The general nodes on maps, and after a background or a flash.

use super::{CAMERA, tone};
use crate::support::Sandbox;

const WAVES: &str = "waves: {type: lock-in, input: camera, frequency: 1Hz}";

#[test]
fn binning_waves_equals_binning_their_frames_also_across_half_a_turn() {
    let sandbox = Sandbox::new();
    sandbox.film("take.npy", 100, (4, 6), |time, row, col| {
        tone(1.0 + row, 1.0, 150.0 + 20.0 * col, time)
    });
    let nodes = [
        CAMERA,
        WAVES,
        "late: {type: bin, input: waves, factor: 2}",
        "small: {type: bin, input: camera, factor: 2}",
        "early: {type: lock-in, input: small, frequency: 1Hz}",
    ];
    sandbox.graph(&nodes, "{a: late, b: early}").exits(0);
    let joined = "FROM a JOIN b USING (row, col)";
    sandbox.shows(&format!("SELECT count(*), stddev(a.amplitude - b.amplitude), stddev(a.phase - b.phase) / 100 {joined}"), &[6.0, 0.0, 0.0], 1e-4);
    sandbox.shows(
        &format!("SELECT avg(a.amplitude_uncertainty / b.amplitude_uncertainty) {joined}"),
        &[1.0],
        0.1,
    );
}

#[test]
fn maps_are_cropped_masked_and_summed_up_by_region() {
    let sandbox = Sandbox::new();
    sandbox.film("take.npy", 100, (4, 6), |time, row, col| {
        tone(1.0 + col, 1.0, 170.0 + 10.0 * row, time)
    });
    let nodes = [
        CAMERA,
        WAVES,
        "part: {type: crop, input: waves, rows: [0, 2], cols: [2, 5]}",
        "kept: {type: mask, input: part, exclude: [{cols: [0, 0]}]}",
        "means: {type: region-statistics, input: kept, regions: {left: {cols: [0, 2]}, gone: {cols: [0, 0]}}}",
    ];
    sandbox.graph(&nodes, "{maps: kept, rows: means, results: means.results}").exits(0);
    sandbox.shows(
        "SELECT count(*), count(amplitude), count(doubts) FROM maps WHERE node = 'kept'",
        &[12.0, 9.0, 3.0],
        0.0,
    );
    sandbox.shows("SELECT pixels, mean, minimum, maximum FROM rows WHERE quantity = 'amplitude' AND region = 'left'", &[6.0, 4.5, 4.0, 5.0], 0.01);
    sandbox.shows("SELECT value * value / 360 FROM results WHERE quantity = 'phase' AND sample = 'left, 1 Hz'", &[90.0], 0.05);
    // One pixel's amplitude is known to 10 mK · √(2/100), and there are six.
    sandbox.shows(
        "SELECT uncertainty * 1e3 FROM results WHERE quantity = 'amplitude' AND status = 'ok'",
        &[0.58],
        0.08,
    );
}

#[test]
fn two_rows_for_one_pixel_are_an_error_that_names_the_lost_column() {
    let sandbox = Sandbox::new();
    sandbox.film("take.npy", 100, (4, 6), |time, _, _| tone(1.0, 1.0, 0.0, time));
    let nodes = [
        CAMERA,
        "waves: {type: lock-in, input: camera, frequency: [1Hz, 2Hz]}",
        "few: {type: sql, input: waves, query: 'SELECT row, col, phase FROM input ORDER BY row'}",
        "part: {type: crop, input: few}",
    ];
    sandbox.graph(&nodes, "{maps: part}").exits(1).says("two rows for a pixel").says("`frequency`");
}

#[test]
fn the_rise_over_a_baseline_survives_crop_bin_and_mask() {
    let sandbox = Sandbox::new();
    let rise = |time: f64, _, col: f64| {
        5.0 * col + if time > 0.39 { (1.0 + col) / (time - 0.36).sqrt() } else { 0.0 }
    };
    sandbox.film("take.npy", 40, (8, 8), rise);
    for first in ["type: flash", "type: background, dark_frames: 10"] {
        let nodes = [
            CAMERA,
            &format!("first: {{input: camera, {first}}}"),
            "part: {type: crop, input: first, cols: [2, 7]}",
            "small: {type: bin, input: part, factor: 2}",
            "kept: {type: mask, input: small, keep: [{cols: [1, 1]}]}",
            "rise: {type: rise, input: kept}",
            "mean: {type: region-statistics, input: rise}",
        ];
        sandbox.graph(&nodes, "{traces: mean}").exits(0);
        sandbox.shows(
            "SELECT pixels, mean FROM traces WHERE time BETWEEN 1.35 AND 1.37",
            &[4.0, 5.5],
            0.01,
        );
    }
    sandbox
        .graph(&[CAMERA, "rise: {type: rise, input: camera}"], "{frames: rise}")
        .exits(2)
        .says("nothing to rise over");
}

#[test]
fn the_transforms_need_no_flash() {
    let sandbox = Sandbox::new();
    // Three columns follow one fast tone, and the fourth another.
    sandbox.film("take.npy", 250, (1, 4), |time, _, col| {
        if col < 3.0 { tone(1.0 + col, 0.2, 40.0, time) } else { tone(1.0, 11.0, 0.0, time) }
    });
    let nodes = [
        CAMERA,
        "spectrum: {type: pulse-phase, input: camera, bins: 3}",
        "modes: {type: principal-components, input: camera, components: 2}",
    ];
    sandbox.graph(&nodes, "{spectrum: spectrum, modes: modes}").exits(0);
    sandbox.shows(
        "SELECT amplitude FROM spectrum WHERE col = 1 ORDER BY frequency",
        &[0.0, 2.0, 0.0],
        0.005,
    );
    sandbox.shows("SELECT phase FROM spectrum WHERE col = 1 AND frequency = 0.2", &[40.0], 0.1);
    sandbox.shows(
        "SELECT value * value / 250 FROM modes ORDER BY component, col",
        &[1.0, 1.0, 1.0, 0.0, 0.0, 0.0, 0.0, 1.0],
        0.005,
    );
}

#[test]
fn each_pixel_may_have_its_own_emissivity() {
    let sandbox = Sandbox::new();
    // Wien's law is within 10⁻⁴ of Planck's at 4 µm: a grey body of 350 K in a room of 295 K.
    let radiance = |kelvin: f64| (-14_387.77 / 4.0 / kelvin).exp();
    let apparent = |share: f64| {
        -14_387.77 / 4.0 / (share * radiance(350.0) + (1.0 - share) * radiance(295.0)).ln()
    };
    sandbox.film("take.npy", 20, (2, 2), |_, _, col| apparent(0.9 - 0.4 * col) - 300.0);
    let kelvin = "kelvin: {type: radiometry, input: camera, wavelength: 4um, emissivity: paint.csv, reflected: 295K}";
    let nodes = [CAMERA, kelvin, "mean: {type: region-statistics, input: kelvin}"];
    sandbox.write("paint.csv", "0.9,0.5\n0.9,0.5\n").graph(&nodes, "{traces: mean}").exits(0);
    sandbox.shows("SELECT min(minimum), max(maximum) FROM traces", &[350.0, 350.0], 0.06);
    sandbox
        .write("paint.csv", "90,50\n90,50\n")
        .graph(&nodes, "{traces: mean}")
        .exits(2)
        .says("at most 1");
}
