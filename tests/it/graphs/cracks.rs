//! A laser crosses paint, a ribbon, or a crack that lets no heat through, whose field has a mirror image.

use serde_json::json;

use super::RATE;
use crate::support::Sandbox;

/// In pixels of 100 µm and seconds: 0.4 mm²/s, and a spot that moves by 0.9 pixels a frame.
const DIFFUSIVITY: f64 = 40.0;
const SPEED: f64 = 22.5;
const CROSSING: (f64, f64) = (70.3, 20.4);

/// The crack's normal is `degrees` from the track.
fn rise(degrees: Option<f64>, time: f64, y: f64, x: f64) -> f64 {
    const STEPS: u32 = 48;
    let (lit, (sin, cos)) = (time - 20.4 / RATE, degrees.unwrap_or(0.0).to_radians().sin_cos());
    let beyond = |x: f64, y: f64| (x - CROSSING.0) * cos + (y - CROSSING.1) * sin;
    // Even steps in the root of the heat's age leave equal heat at the surface.
    let of_age = |step: u32| {
        let age = lit * ((f64::from(step) + 0.5) / f64::from(STEPS)).powi(2);
        let (spot, variance) = (8.0 + SPEED * (lit - age), 0.8 + 2.0 * DIFFUSIVITY * age);
        let heat = |dx: f64, dy: f64| (-(dx * dx + dy * dy) / (2.0 * variance)).exp() / variance;
        let (direct, side) = (heat(x - spot, y - CROSSING.1), beyond(spot, CROSSING.1));
        let mirrored = || heat(x - spot + 2.0 * side * cos, y - CROSSING.1 + 2.0 * side * sin);
        match degrees {
            None => direct,
            Some(_) if side * beyond(x, y) > 0.0 => direct + mirrored(),
            Some(_) => 0.0,
        }
    };
    let emissivity = if (40.0..46.0).contains(&x) { 0.99 } else { 1.0 };
    emissivity * lit.max(0.0).sqrt() * 2.0 * (0..STEPS).map(of_age).sum::<f64>()
}

fn scanned(degrees: Option<f64>, pipeline: &str, more: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.film("take.npy", 146, (41, 128), |time, row, col| match time > 20.4 / RATE {
        true => rise(degrees, time, row, col),
        false => 0.0,
    });
    let sets = ["input=take.npy", "pixel=100um", "frame_rate=25Hz", "unit=K", more];
    let words = ["run", pipeline, "--out", "run"].into_iter();
    sandbox.pipe(&Vec::from_iter(words.chain(sets.iter().flat_map(|set| ["--set", set])))).exits(0);
    sandbox
}

#[test]
fn a_crack_is_found_with_its_direction_and_the_sound_material_is_measured() {
    for degrees in [None, Some(0.0), Some(30.0)] {
        let sandbox = scanned(degrees, "lab_cvfs", "moving=laser");
        let of = |quantity| format!("FROM results WHERE quantity = '{quantity}'");
        let count = f64::from(degrees.is_some());
        sandbox.shows(&format!("SELECT value {}", of("indication_count")), &[count], 0.0);
        sandbox.shows(&format!("SELECT value * 1e6 {}", of("diffusivity_across")), &[0.4], 0.004);
        if let Some(degrees) = degrees {
            let found = "SELECT centre_col AS a, centre_row AS b, direction / 15 AS c FROM defects";
            sandbox.shows(found, &[CROSSING.0, CROSSING.1, (90.0 + degrees) / 15.0], 1.0);
        }
    }
}

#[test]
fn a_raster_s_map_has_no_value_beside_a_crack_and_says_why() {
    let sandbox = scanned(Some(0.0), "raster_cvfs", "window=1mm");
    let there = sandbox.query("run", "SELECT status, doubts FROM maps WHERE col = 70 AND row = 20");
    assert_eq!(there, [json!({"status": "none", "doubts": "crack"})]);
    sandbox.shows("SELECT count(*) FROM defects", &[1.0], 0.0);
}

#[test]
fn a_spot_that_glows_in_a_coat_of_paint_shows_no_anisotropy() {
    let sandbox = Sandbox::new();
    // A thin coat adds its thermal resistance times the beam's own flux.
    let glow = |time: f64, y: f64, x: f64| {
        let spot = 8.0 + SPEED * (time - 20.4 / RATE);
        3.0 * rise(None, time, CROSSING.1, spot)
            * (-((x - spot).powi(2) + (y - CROSSING.1).powi(2)) / 1.6).exp()
    };
    sandbox.film("take.npy", 146, (41, 128), |time, row, col| {
        let is_near = (row - CROSSING.1).abs() < 6.0;
        match time > 20.4 / RATE {
            true => rise(None, time, row, col) + if is_near { glow(time, row, col) } else { 0.0 },
            false => 0.0,
        }
    });
    let nodes = [
        "camera: {type: source, path: take.npy, frame_rate: 25Hz, pixel: 100um}",
        "lit: {type: background, input: camera}",
        "wake: {type: frame-change, input: lit, moving: laser}",
        "fit: {type: fit, model: flying-spot, input: wake}",
    ];
    sandbox.graph(&nodes, "{results: fit}").exits(0);
    let query = "SELECT value * 1e6 FROM results WHERE quantity LIKE 'diffusivity_a%'";
    sandbox.shows(query, &[0.4, 0.4], 0.02);
}

/// The heat between two edges that let none out, as a cosine series across the ribbon.
fn on_ribbon((low, high): (f64, f64), time: f64, y: f64, x: f64) -> f64 {
    const STEPS: u32 = 48;
    let lit = time - 20.4 / RATE;
    if lit < 0.0 || !(low..high).contains(&y) {
        return 0.0;
    }
    let of_age = |step: u32| {
        let age = lit * ((f64::from(step) + 0.5) / f64::from(STEPS)).powi(2);
        let (spot, variance) = (8.0 + SPEED * (lit - age), 0.8 + 2.0 * DIFFUSIVITY * age);
        let along = (-(x - spot).powi(2) / (2.0 * variance)).exp() / variance.sqrt();
        let waves = (1..).map(|order| f64::from(order) * std::f64::consts::PI / (high - low));
        let modes = waves.take_while(|k| along > 1e-6 && k * k * variance < 30.0).map(|k| {
            (k * (y - low)).cos() * (k * (CROSSING.1 - low)).cos() * (-k * k * variance / 2.0).exp()
        });
        along * (1.0 + 2.0 * modes.sum::<f64>()) / (high - low)
    };
    5.0 * lit.sqrt() * (0..STEPS).map(of_age).sum::<f64>()
}

fn measures_the_truth(field: impl Fn(f64, f64, f64) -> f64) {
    let sandbox = Sandbox::new();
    sandbox.film("take.npy", 146, (41, 128), field);
    let sets = ["input=take.npy", "pixel=100um", "frame_rate=25Hz", "unit=K", "moving=laser"];
    let words = ["run", "lab_cvfs", "--out", "run"].into_iter();
    sandbox.pipe(&Vec::from_iter(words.chain(sets.iter().flat_map(|set| ["--set", set])))).exits(0);
    let across = "FROM results WHERE quantity = 'diffusivity_across' AND status = 'ok'";
    sandbox.shows(&format!("SELECT value * 1e6 {across}"), &[0.4], 0.004);
}

#[test]
fn a_ribbon_s_edges_turn_the_heat_back() {
    for edges in [(9.5, 31.5), (12.5, 60.5)] {
        measures_the_truth(|time, row, col| on_ribbon(edges, time, row, col));
    }
}

#[test]
fn a_jump_of_the_camera_s_level_changes_nothing_whether_the_laser_is_on_or_not() {
    for jump in [0.3, 3.0] {
        measures_the_truth(|time, row, col| {
            let heat = if time > 20.4 / RATE { rise(None, time, row, col) } else { 0.0 };
            heat + f64::from(time > jump)
        });
    }
}

#[test]
fn a_crack_in_a_product_that_passes_under_the_spot_is_found_too() {
    let sandbox = Sandbox::new();
    // The camera rides with the spot, which it sees in column 80.
    sandbox.film("take.npy", 260, (41, 96), |time, row, col| {
        let spot = 8.0 + SPEED * (time - 20.4 / RATE);
        if time > 20.4 / RATE { rise(Some(0.0), time, row, col - 80.0 + spot) } else { 0.0 }
    });
    let sets = ["input=take.npy", "pixel=100um", "frame_rate=25Hz", "speed=2.25mm/s", "window=3mm"];
    let words = ["run", "inline_cvfs", "--out", "run"].into_iter();
    sandbox.pipe(&Vec::from_iter(words.chain(sets.iter().flat_map(|set| ["--set", set])))).exits(0);
    sandbox.shows("SELECT position * 1e4 FROM defects", &[CROSSING.0 - 8.0], 1.5);
    let across = "FROM results WHERE quantity = 'diffusivity_across'";
    sandbox.shows(&format!("SELECT max(abs(value - 4e-7) / uncertainty) {across}"), &[0.0], 4.0);
    let there = format!("SELECT doubts {across} AND position BETWEEN 0.006 AND 0.009");
    assert_eq!(sandbox.query("run", &there), [json!({"doubts": "crack"})]);
}

#[test]
fn a_product_that_is_cut_or_keeps_its_heat_is_in_doubt_there_and_nowhere_else() {
    let sandbox = Sandbox::new();
    sandbox.film("take.npy", 700, (41, 96), |time, row, col| {
        let spot = SPEED * (time - 20.4 / RATE);
        let (place, age) = (col - 80.0 + spot, (80.0 - col).max(0.0) / SPEED);
        let factor = match place {
            434.0..437.0 => 0.0,
            480.0..510.0 => 1.0 + age / 3.0,
            _ => 1.0,
        };
        // By then the field about the spot is steady.
        let lit = time.min(7.0);
        let field = || rise(None, lit, row, col - 72.0 + SPEED * (lit - 20.4 / RATE));
        if spot > 0.0 { factor * field() } else { 0.0 }
    });
    let sets = ["input=take.npy", "pixel=100um", "frame_rate=25Hz", "speed=2.25mm/s", "window=3mm"];
    let words = ["run", "inline_cvfs", "--out", "run"].into_iter();
    sandbox.pipe(&Vec::from_iter(words.chain(sets.iter().flat_map(|set| ["--set", set])))).exits(0);
    let doubted = "SELECT position * 1e4 FROM results \
                   WHERE unit = 'm2/s' AND status <> 'ok' AND position > 0.04 ORDER BY position";
    sandbox.shows(doubted, &[435.0, 495.0], 1.0);
}

/// The steady wake of 0.04 mm²/s in 48 × 96 pixels, whose standard width is 5.4 pixels at its end.
///
/// A crack lies so many pixels beside the track, and turns back a share of the heat. A gap at a
/// `depth` turns back all.
fn steady_wake(crack: (f64, f64), depth: f64) -> Vec<f64> {
    const STEPS: u32 = 400;
    const OLDEST: f64 = 5.0;
    let pixel = |at: u32| {
        let (behind, aside) = (f64::from(at % 96) - 14.3, f64::from(at / 96) - 23.6);
        let of_age = |step: u32| {
            let age = OLDEST * ((f64::from(step) + 0.5) / f64::from(STEPS)).powi(2);
            let variance = 1.5 + 2.0 * 4.0 * age;
            let heat = |y: f64| {
                (-((behind - SPEED * age).powi(2) + y * y) / (2.0 * variance)).exp() / variance
            };
            let echo = |order: i32| (-(f64::from(order) * depth).powi(2) / (4.0 * age)).exp();
            let turned = if aside < crack.0 { heat(2.0 * crack.0 - aside) } else { -heat(aside) };
            (heat(aside) + crack.1 * turned) * (1.0 + 2.0 * (1..20).map(echo).sum::<f64>())
        };
        2.0 * (0..STEPS).map(of_age).sum::<f64>()
    };
    (0..48 * 96).map(pixel).collect()
}

const NO_CRACK: (f64, f64) = (0.0, 0.0);
const THICK: f64 = 1e3;

/// Measures 30 mm of product, whose wake is `wake_at` each position in pixels, and gives the
/// positions of the windows that are in doubt, in millimetres since this start.
fn doubted<'a>(sandbox: &Sandbox, more: &[&str], wake_at: impl Fn(f64) -> &'a [f64]) -> Vec<i64> {
    sandbox.film("take.npy", 445, (48, 96), |time, row, col| {
        let place = SPEED * (time - 20.4 / RATE) - (col - 14.3).max(0.0);
        if place > 0.0 { wake_at(place)[96 * row as usize + col as usize] } else { 0.0 }
    });
    let sets = [
        "input=take.npy",
        "pixel=100um",
        "frame_rate=25Hz",
        "speed=2.25mm/s",
        "pace=100",
        "lossless=true",
    ];
    let words = ["run", "inline_cvfs", "--out", "run", "--resume"].into_iter();
    let sets = sets.iter().chain(more).flat_map(|set| ["--set", set]);
    let before = sandbox
        .path("run")
        .exists()
        .then(|| sandbox.query("run", "SELECT max(position) + 0.001 AS x FROM results"));
    let start = before.map_or(0.0, |rows| rows[0]["x"].as_f64().unwrap());
    sandbox.pipe(&Vec::from_iter(words.chain(sets))).exits(0);
    let sql = format!(
        "SELECT CAST(round(1e3 * (position - {start})) AS INT) AS mm FROM results \
         WHERE unit = 'm2/s' AND status <> 'ok' AND position - {start} BETWEEN 0.004 AND 0.028 ORDER BY 1"
    );
    sandbox.query("run", &sql).iter().map(|row| row["mm"].as_i64().unwrap()).collect()
}

#[test]
fn a_crack_beside_the_track_is_seen_as_far_out_as_the_run_says() {
    let sound = steady_wake(NO_CRACK, THICK);
    for crack in [(3.0, 1.0), (8.0, 0.5), (11.0, 0.5), (13.0, 1.0)] {
        let (sandbox, cracked) = (Sandbox::new(), steady_wake(crack, THICK));
        let found =
            doubted(
                &sandbox,
                &[],
                |place| if (220.0..260.0).contains(&place) { &cracked } else { &sound },
            );
        assert_eq!(found, [23, 25], "{crack:?}");
        let said =
            "SELECT CAST(substr(message, 23, 4) AS DOUBLE) FROM events WHERE kind = 'baseline'";
        sandbox.shows(said, &[1.3], 0.1);
    }
    let beside_an_edge = steady_wake((11.0, 1.0), THICK);
    assert_eq!(doubted(&Sandbox::new(), &[], |_| &beside_an_edge), [0; 0]);
}

#[test]
fn a_delamination_from_the_first_window_on_is_told_by_the_thickness_or_by_the_start_before() {
    let (sound, hollow) = (steady_wake(NO_CRACK, THICK), steady_wake(NO_CRACK, 2.0));
    let all = Vec::from_iter((5..28).step_by(2));
    assert_eq!(doubted(&Sandbox::new(), &["thickness=1mm"], |_| &hollow), all);
    assert_eq!(doubted(&Sandbox::new(), &["thickness=0.2mm"], |_| &hollow), [0; 0]);
    let sandbox = Sandbox::new();
    assert_eq!(doubted(&sandbox, &[], |_| &sound), [0; 0]);
    assert_eq!(doubted(&sandbox, &[], |_| &hollow), all);
}
