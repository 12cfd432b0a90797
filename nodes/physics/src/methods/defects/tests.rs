use std::f64::consts::{PI, TAU};

use num_complex::Complex64;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64Mcg;

use super::*;

const SHAPE: Shape = Shape { height: 120, width: 160 };

/// A tilted map of phases about ±180°, with noise of 0.1° and Gaussian patches of (x, y, height).
fn found(seed: u64, patches: &[(f64, f64, f64)]) -> Vec<Indication> {
    let mut random = Pcg64Mcg::seed_from_u64(seed);
    let mut pixel = |at: usize| {
        let (x, y) = SHAPE.point(at);
        let patch = |(cx, cy, height): &(f64, f64, f64)| {
            height * 0.5_f64.powf(((x - cx).hypot(y - cy) / 8.0).powi(2))
        };
        let hot = if at.is_multiple_of(997) { 50.0 } else { 0.0 };
        let phase = 179.5
            + 0.005 * x
            + hot
            + patches.iter().map(patch).sum::<f64>()
            + 0.1 * random.sample::<f64, _>(StandardNormal);
        ((phase + 180.0).rem_euclid(360.0) - 180.0) as f32
    };
    let map: Vec<f32> = (0..SHAPE.pixel_count()).map(&mut pixel).collect();
    indications(&[Contrast::new(&map, SHAPE, None, true).unwrap()], SHAPE, 5.0, 9)
}

#[test]
fn noise_a_tilt_and_hot_pixels_are_no_indication() {
    assert!((0..50).all(|seed| found(seed, &[]).is_empty()));
}

#[test]
fn a_weak_patch_on_the_skirt_of_a_strong_one_is_found_and_the_skirt_is_not() {
    let all = found(1, &[(40.0, 60.0, 20.0), (74.0, 60.0, -2.0), (158.0, 20.0, 1.5)]);
    assert_eq!(all.iter().map(|it| it.truncated).collect::<Vec<_>>(), [false, false, true]);
    for (indication, x) in all.iter().zip([40.0, 74.0]) {
        assert!((indication.centre[0] - x).hypot(indication.centre[1] - 60.0) < 0.3);
        assert!(((indication.pixels.len() as f64 / PI).sqrt() / 8.0 - 1.0).abs() < 0.06);
    }
    assert!(
        all[1].contrast < -1.5 && (13.0..20.0).contains(&all[1].signal_to_noise),
        "{}",
        all[1].signal_to_noise
    );
}

#[test]
fn a_depth_comes_back_from_the_harmonics_of_parkers_series() {
    let (diffusivity, interval, frames) = (4e-6, 1e-3, 3000);
    let frequencies: Vec<f64> =
        (1..=8).map(|bin| f64::from(bin) / (interval * f64::from(frames))).collect();
    let waves = |depth: f64| {
        let rise = |time: f64| {
            let modes =
                (1..400).map(|n| (-(f64::from(n) * PI / depth).powi(2) * diffusivity * time).exp());
            (1.0 + 2.0 * modes.sum::<f64>()) / depth
        };
        let rises: Vec<f64> = (0..frames).map(|k| rise(f64::from(k + 3) * interval)).collect();
        let harmonic = |f: &f64| {
            (0..)
                .zip(&rises)
                .map(|(k, &it)| Complex64::from_polar(it, -TAU * f * interval * f64::from(k)))
                .sum()
        };
        frequencies.iter().map(harmonic).collect::<Vec<Complex64>>()
    };
    let (sound, heating) =
        (waves(4e-3), Heating::Flash { delay: 3.0 * interval, interval, frames: frames.into() });
    let plate = Plate::new(heating, &frequencies, diffusivity, None, &sound);
    for depth in [0.4e-3, 1e-3, 2.5e-3] {
        let ratio = |(own, sound): (Complex64, &Complex64)| Observation {
            log_ratio: (1.1 * own / sound).ln(),
            noise: 1e-4,
        };
        let fitted = plate
            .depth(&waves(depth).into_iter().zip(&sound).map(ratio).collect::<Vec<_>>())
            .unwrap();
        assert!(
            (fitted.estimate.value / depth - 1.0).abs() < 0.04 && fitted.rival.is_none(),
            "{depth}: {fitted:?}"
        );
    }
}
