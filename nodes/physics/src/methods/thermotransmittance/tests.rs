use std::f64::consts::TAU;

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64Mcg;

use super::*;

const SHAPE: Shape = Shape { height: 50, width: 56 };
const RIM: Circle = Circle { centre: (28.7, 24.2), radius: 22.0 };
const FREQUENCY: f64 = 0.005;
const DIFFUSIVITY: f64 = 2.0;
const LOSS_FACTOR: f64 = 0.011;
const SWING: f64 = -5e-3;

/// Maps of the model, with a scratch along one row. `bend` distorts the wave by radius.
fn images(seed: u64, swing: f64, bend: impl Fn(f64) -> f64) -> Images {
    let mut random = Pcg64Mcg::seed_from_u64(seed);
    let mut images = Images {
        shape: SHAPE,
        frequency: FREQUENCY,
        mean: vec![],
        wave: vec![],
        noise: vec![],
        emission: vec![],
    };
    for index in 0..SHAPE.pixel_count() {
        let (point, mut normal) = (SHAPE.point(index), || random.sample::<f64, _>(StandardNormal));
        let rho = RIM.rho(point);
        let theta =
            field(rho.min(1.0) * RIM.radius, RIM.radius, DIFFUSIVITY, LOSS_FACTOR, FREQUENCY);
        let theta = theta.value * Complex64::cis(2.0) * bend(rho);
        let (dimming, distortion) = if point.1 == 20.0 { (0.8, 1.3) } else { (1.0, 1.0) };
        let lit = ((1.0 - rho) * RIM.radius + 0.5).clamp(0.0, 1.0);
        let mean = (3000.0 - 10.0 * point.0) * lit * dimming * (1.0 + 0.01 * normal());
        images.mean.push(mean);
        let [open, closed] = [(); 2].map(|()| Complex64::new(normal(), normal()) * 0.28);
        images.wave.push(mean * swing * distortion * theta + open - closed);
        images.emission.push(900.0 * theta + closed);
    }
    images
}

fn steady() -> Setup {
    Setup { leak: Some(Leak { walk: 1e-12, jitter: 0.0 }), ..Setup::default() }
}

#[test]
fn the_field_has_the_tabulated_values_of_kelvins_functions() {
    // ber 2 + i·bei 2 and I₀(10), from Abramowitz and Stegun, Tables 9.12 and 9.8.
    let kelvin = 1.0 / field(0.0, 2.0, TAU, 0.0, 1.0).value;
    assert!((kelvin - Complex64::new(0.751_734_182_7, 0.972_291_627_3)).norm() < 1e-9);
    let lossy = 1.0 / field(0.0, 10.0, 1e30, 1.0, 1.0).value;
    assert!((lossy.re / 2_815.716_628_466 - 1.0).abs() < 1e-11);
}

#[test]
fn the_derivatives_match_differences() {
    for frequency in [1e-4, 5e-3, 3.0] {
        let at = |a: f64, h: f64| field(0.0125, 0.0135, a * 7e-7, h * 3.45e4, frequency);
        let (here, up, down) = (at(1.0, 1.0), 1.0 + 1e-5, 1.0 - 1e-5);
        let by_a = (at(up, 1.0).value - at(down, 1.0).value) / (2e-5 * 7e-7);
        let by_h = (at(1.0, up).value - at(1.0, down).value) / (2e-5 * 3.45e4);
        assert!((by_a / here.by_diffusivity - 1.0).norm() < 1e-6);
        assert!((by_h / here.by_loss_factor - 1.0).norm() < 1e-6);
    }
}

#[test]
fn uncertainties_match_the_scatter() {
    let mut squares = [0.0; 3];
    for seed in 0..40 {
        let wafer = measure(&images(seed, SWING, |_| 1.0), &steady()).unwrap();
        assert!(wafer.doubts.is_empty() && wafer.signed, "{:?}", wafer.doubts);
        assert!(RIM.rho(wafer.rim.centre) < 0.01 && (wafer.rim.radius - RIM.radius).abs() < 0.1);
        assert!(wafer.outliers.contains(&(20 * SHAPE.width + 28)));
        let at_rim = wafer.swing.times((RIM.radius / wafer.rim.radius).powf(wafer.rim_slope));
        let pairs =
            [(wafer.diffusivity, DIFFUSIVITY), (wafer.loss_factor, LOSS_FACTOR), (at_rim, SWING)];
        for (sum, (found, truth)) in squares.iter_mut().zip(pairs) {
            *sum += ((found.value - truth) / found.noise).powi(2) / 40.0;
        }
    }
    assert!(squares.iter().all(|mean| (0.5..1.7).contains(mean)), "{squares:?}");
}

#[test]
fn the_published_fit_is_near_and_owns_up_to_its_distance() {
    let wafer = measure_as_published(&images(1, SWING, |_| 1.0), &steady()).unwrap();
    let error = wafer.diffusivity.value - DIFFUSIVITY;
    assert!(error.abs() < 0.2 * DIFFUSIVITY && error.abs() < 3.0 * wafer.diffusivity.uncertainty());
}

#[test]
fn a_wrong_shape_is_doubted_and_widens_the_uncertainty() {
    let wafer =
        measure(&images(2, SWING, |rho| 1.0 + 0.05 * (9.0 * rho).cos()), &steady()).unwrap();
    assert!(wafer.doubts[0].note().contains("radial shape"), "{:?}", wafer.doubts);
    assert!(wafer.diffusivity.model > 2.0 * wafer.diffusivity.noise);
}

#[test]
fn what_cannot_be_measured_says_why() {
    for seed in 0..10 {
        let still = measure(&images(seed, 0.0, |_| 1.0), &steady());
        assert_eq!(still.err(), Some(Unmeasurable::NoWave));
    }
    let mut images = images(3, SWING, |_| 1.0);
    let wide = measure(&images, &Setup { radius: Some(30.0), ..steady() }).unwrap();
    assert!(
        wide.doubts[0].note().contains("outside the image")
            && wide.doubts[1].note().contains("22.0 pixels")
    );
    images.emission.clear();
    assert!(!measure(&images, &steady()).unwrap().signed);
    images.mean.fill(1000.0);
    assert_eq!(measure(&images, &steady()).err(), Some(Unmeasurable::NoRim));
    images.mean.fill(f64::NAN);
    assert_eq!(measure(&images, &steady()).err(), Some(Unmeasurable::NoBeam));
}

#[test]
fn the_leak_of_a_wandering_lamp_is_what_its_spectrum_gives() {
    // A walk with variance q per period puts q/(2π²T) on each part of a wave over T periods.
    let (q, periods, mut squares) = (1e-8, 20.0, 0.0);
    for seed in 0..20 {
        let (mut random, mut lamp, mut level) =
            (Pcg64Mcg::seed_from_u64(seed), Lamp::new(1.0), 1.0);
        for time in (0..4000).map(|k| f64::from(k) / 200.0) {
            level += (q / 200.0_f64).sqrt() * random.sample::<f64, _>(StandardNormal);
            lamp.push(time, 500.0 * (level + 2e-3 * (TAU * time).cos()));
        }
        squares += lamp.leak().unwrap().walk / 20.0;
    }
    let ratio = (squares / (2.0 * q / (TAU * TAU * periods))).sqrt();
    assert!((0.9..1.5).contains(&ratio), "{ratio}");
}

#[test]
fn a_camera_that_may_not_be_linear_puts_kappa_in_doubt_and_not_the_diffusivity() {
    let images = images(1, SWING, |_| 1.0);
    let linear = measure(&images, &steady()).unwrap();
    let bent = measure(&images, &Setup { non_linearity: 0.005, ..steady() }).unwrap();
    // The gain changes by twice that share over the signal's span, of which 900 counts swing.
    let expected = 2.0 * 0.005 * 900.0 / (2900.0 + 850.0);
    assert!((bent.swing.model / expected - 1.0).abs() < 0.1, "{:?}", bent.swing);
    assert!(bent.diffusivity.uncertainty() < 1.1 * linear.diffusivity.uncertainty());
}
