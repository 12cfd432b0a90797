use std::f64::consts::{PI, TAU};

use super::*;

const PIXEL: f64 = 50e-6;
const SIZE: usize = 121;

fn experiment(sample: Sample, moving: Moving, pass: Pass) -> FlyingSpot {
    FlyingSpot { sample, power: 0.5, radius: 2e-6, moving, passes: vec![pass], skip: 0.0 }
}

fn pass(heading: f64, speed: f64, duration: f64) -> Pass {
    Pass { start: [60.0, 60.0], heading, speed, wait: 0.0, duration }
}

fn rise(spot: &FlyingSpot, time: f64) -> Vec<f64> {
    let mut frame = vec![0.0; SIZE * SIZE];
    spot.scene(PIXEL).draw(&Camera::ideal(SIZE, SIZE, PIXEL, 1.0), time, &mut frame);
    frame
}

fn assert_close(found: f64, expected: f64, share: f64) {
    assert!((found / expected - 1.0).abs() < share, "{found} is not {expected}");
}

fn assert_same(found: &[f64], expected: &[f64]) {
    let peak = expected.iter().copied().fold(0.0, f64::max);
    let worst = found.iter().zip(expected).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max);
    assert!(worst < 1e-4 * peak, "{worst} of {peak}");
}

#[test]
fn the_steady_wake_is_rosenthals_in_any_axes() {
    let sample =
        Sample { major: 9e-6, minor: 3e-6, axis_angle: 30.0, ..Sample::isotropic(2e-6, 3e6) };
    let (heading, speed) = (110.0_f64, 0.02);
    let frame = rise(&experiment(sample, Moving::Sample, pass(heading, speed, 20.0)), 19.0);
    // In coordinates scaled by the roots of the diffusivities, the sample is isotropic.
    let scaled = |x: f64, y: f64| {
        let (sin, cos) = 30.0_f64.to_radians().sin_cos();
        [(x * cos + y * sin) / 9e-6_f64.sqrt(), (y * cos - x * sin) / 3e-6_f64.sqrt()]
    };
    let v = scaled(speed * heading.to_radians().cos(), speed * heading.to_radians().sin());
    let point = |x: f64, y: f64| {
        let r = scaled((x - 60.0) * PIXEL, (y - 60.0) * PIXEL);
        let distance = r[0].hypot(r[1]);
        let lag = (v[0] * r[0] + v[1] * r[1] - v[0].hypot(v[1]) * distance) / 2.0;
        0.5 * lag.exp() / (TAU * 3e6 * (9e-6_f64 * 3e-6 * 2e-6).sqrt() * distance)
    };
    for (x, y) in [(40, 110), (50, 80), (75, 90), (30, 70), (62, 50), (58, 65)] {
        let within = |pixel: usize, k: u32| pixel as f64 + (f64::from(k) - 9.5) / 20.0;
        let mean =
            (0..400).map(|k| point(within(x, k % 20), within(y, k / 20))).sum::<f64>() / 400.0;
        assert_close(frame[y * SIZE + x], mean, 3e-4);
    }
}

#[test]
fn the_centre_of_a_still_spot_warms_as_an_arctangent() {
    let still = experiment(Sample::isotropic(1e-6, 2e6), Moving::Laser, pass(0.0, 0.0, 3.0));
    let spot = FlyingSpot { radius: 2e-3, ..still };
    let radius = (4e-6 + PIXEL * PIXEL / 3.0).sqrt(); // A pixel widens it a little.
    let warming = |t: f64| {
        0.5 * 2.0_f64.sqrt() / (PI.powf(1.5) * 2.0 * radius) * ((8e-6 * t).sqrt() / radius).atan()
    };
    assert_close(rise(&spot, 2.0)[60 * SIZE + 60], warming(2.0), 1e-5);
    assert_close(rise(&spot, 4.0)[60 * SIZE + 60], warming(4.0) - warming(1.0), 1e-5);
}

#[test]
fn the_surface_holds_the_heat_that_one_dimension_predicts() {
    let held = |sample| {
        let spot = experiment(sample, Moving::Laser, pass(45.0, 1e-3, 1.0));
        rise(&spot, 1.0).iter().sum::<f64>() * PIXEL * PIXEL / 0.5
    };
    let solid = Sample::isotropic(1e-7, 2e6);
    let effusivity = 2e6 * 1e-7_f64.sqrt();
    assert_close(held(solid.clone()), 2.0 / (effusivity * PI.sqrt()), 1e-5);
    let plate = Sample { thickness: Some(1e-4), ..solid.clone() };
    assert_close(held(plate), 1.0 / (2e6 * 1e-4) + 1e-4 / (3.0 * 0.2), 1e-4);
    let cooled = Sample { heat_transfer: effusivity, ..solid };
    assert_close(held(cooled), (1.0 - 1.0_f64.exp() * libm::erfc(1.0)) / effusivity, 1e-5);
}

#[test]
fn a_moving_laser_leaves_the_wake_of_a_sample_that_moves_the_other_way() {
    let sample = Sample { major: 4e-7, axis_angle: 70.0, ..Sample::isotropic(1e-7, 2e6) };
    let from_the_left = Pass { start: [20.0, 60.0], ..pass(0.0, 4e-3, 1.0) };
    let laser = experiment(sample.clone(), Moving::Laser, from_the_left);
    let stage = experiment(sample, Moving::Sample, pass(180.0, 4e-3, 1.0));
    assert_same(&rise(&laser, 0.5), &rise(&stage, 0.5));
}

#[test]
fn two_passes_end_to_end_are_one() {
    for (moving, second_start) in [(Moving::Laser, 80.0), (Moving::Sample, 60.0)] {
        let whole = experiment(Sample::isotropic(2e-7, 2e6), moving, pass(90.0, 2e-3, 1.0));
        let passes = pass(90.0, 2e-3, 0.5).raster(2, [0.0, second_start - 60.0]).collect();
        let halves = FlyingSpot { passes, ..whole.clone() };
        assert_same(&rise(&halves, 0.8), &rise(&whole, 0.8));
    }
}

#[test]
fn a_region_holds_the_heat_of_its_own_material() {
    let belt = |sample, pass| experiment(sample, Moving::Sample, pass);
    let plain = Sample::isotropic(2e-7, 2e6);
    let first = rise(&belt(plain.clone(), pass(0.0, 2e-3, 1.0)), 1.0);
    let young = |sample| rise(&belt(sample, pass(0.0, 2e-3, 1.0)), 0.25);
    let (lost, gained) = (young(plain.clone()), young(Sample::isotropic(3e-7, 2e6)));
    let expected: Vec<f64> = (0..first.len()).map(|k| first[k] - lost[k] + gained[k]).collect();
    let disc = Extent::Disc { centre: [22.0, 66.0], radius: 10.0 * PIXEL };
    for extent in [Extent::Stretch { from: 1.5e-3, to: 9.0 }, disc] {
        let sample = Sample { regions: vec![Region { extent, factor: 1.5 }], ..plain.clone() };
        assert_same(&rise(&belt(sample, pass(0.0, 2e-3, 1.0)), 1.0), &expected);
    }
}

#[test]
fn a_recording_is_dark_until_the_laser_comes_on() {
    let late = Pass { wait: 0.05, ..pass(0.0, 2e-3, 0.1) };
    let spot = experiment(Sample::isotropic(2e-7, 2e6), Moving::Laser, late);
    let camera = Camera::ideal(SIZE, SIZE, PIXEL, 100.0);
    let frames = spot.film(&camera).frames::<f32>();
    let lit = frames.outer_iter().position(|frame| frame.iter().any(|&kelvin| kelvin > 295.0));
    assert_eq!((frames.dim().0, lit), (15, Some(5)));
    let joined = FlyingSpot { skip: 0.08, ..spot }.film(&camera).frames::<f32>();
    assert!((&joined - &frames.slice(ndarray::s![8.., .., ..])).iter().all(|d| d.abs() < 1e-3));
}
