use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::*;

const SHAPE: Shape = Shape { height: 37, width: 131 };

fn noise(seed: u64) -> Vec<u16> {
    let mut random = Pcg64Mcg::seed_from_u64(seed);
    (0..SHAPE.pixel_count()).map(|_| random.random_range(8000..8040)).collect()
}

fn frame<T: crate::imaging::frame::Pixel>(pixels: Vec<T>) -> Frame {
    Frame::split(pixels, &[0.0]).remove(0)
}

#[test]
fn bins_match_their_naive_twin_and_do_not_hide_clipping() {
    let mut pixels = noise(1);
    pixels[0] = u16::MAX;
    for factor in 1..=5 {
        let width = SHAPE.width / factor;
        let mut out = vec![0.0; SHAPE.height / factor * width];
        bin(&frame(pixels.clone()), SHAPE, factor, &mut out);
        assert!(out[0].is_nan());
        for (at, &value) in out.iter().enumerate().skip(1) {
            let pixel = |k| {
                pixels[(at / width * factor + k / factor) * SHAPE.width
                    + at % width * factor
                    + k % factor]
            };
            let naive = (0..factor * factor).map(|k| f64::from(pixel(k))).sum::<f64>()
                / (factor * factor) as f64;
            assert!((f64::from(value) - naive).abs() < 2e-3);
        }
    }
}

#[test]
fn a_flat_field_makes_a_third_uniform_scene_uniform() {
    let (gains, offsets) = (noise(2), noise(3));
    let seen = |level: f32| -> Vec<f32> {
        let pixel = |at: usize| {
            if at == 9 { 5.0 } else { f32::from(gains[at] - 7900) * level + f32::from(offsets[at]) }
        };
        (0..gains.len()).map(pixel).collect()
    };
    let correction = Correction::two_point(&seen(1.0), &seen(9.0)).unwrap();
    let mut out = vec![0.0; gains.len()];
    correction.apply(&frame(seen(4.0)), &mut out);
    assert!(out[9].is_nan() && correction.dead_count() == 1);
    assert!(out[10..].iter().all(|value| (value - out[0]).abs() < 0.01));
    assert_eq!(Correction::two_point(&frame(gains).image(), &frame(offsets).image()), None);
}

#[test]
fn a_grey_body_gets_its_true_temperature_from_three_black_ones() {
    let planck = |kelvin: f64| 1500.0 + 4e8 / ((1.438_777e-2 / (4.2e-6 * kelvin)).exp() - 1.0);
    let points = [290.0, 310.0, 340.0].map(|kelvin| (kelvin, planck(kelvin)));
    let curve = Curve::through(&points, None).unwrap();
    let radiometer = Radiometer::new(curve, 0.6, Some(295.0), false);
    let counts = 0.6 * planck(325.0) + 0.4 * planck(295.0);
    let mut out = [0.0; 3];
    radiometer.apply(&frame(vec![counts.round() as u16, 100, u16::MAX]), &mut out);
    assert!((out[0] - 325.0).abs() < 0.005 && out[1].is_nan() && out[2].is_nan(), "{out:?}");
    let apparent = frame(vec![curve.kelvin(counts)]);
    Radiometer::new(Curve::at_wavelength(4.2e-6), 0.6, Some(295.0), true)
        .apply(&apparent, &mut out[..1]);
    assert!((out[0] - 325.0).abs() < 0.001);
    assert_eq!(Curve::through(&points[..2], None), None);
}

#[test]
fn the_sample_is_found_with_its_holes_and_noise_holds_none() {
    let inside = |at: usize| {
        (5..30).contains(&(at / SHAPE.width)) && (20..100).contains(&(at % SHAPE.width))
    };
    for step in [300.0, -300.0] {
        let mut image = frame(noise(4)).image();
        (0..image.len())
            .filter(|&at| inside(at) && at != 1360 || at == 3)
            .for_each(|at| image[at] += step);
        assert_eq!(find_sample(&image, SHAPE, None), Some((0..image.len()).map(inside).collect()));
    }
    assert_eq!(find_sample(&frame(noise(4)).image(), SHAPE, None), None);
}

#[test]
fn stuck_and_hot_pixels_are_found_and_no_other() {
    let spoilt = |seed| {
        let mut pixels = noise(seed);
        (pixels[500], pixels[900]) = (8020, pixels[900] + 500);
        frame(pixels)
    };
    let bad = bad_pixels(&(0..16).map(spoilt).collect::<Vec<_>>(), SHAPE, true);
    let repairs = stand_ins(&bad, SHAPE);
    assert_eq!(
        repairs.iter().map(|(at, from)| (*at, from.len())).collect::<Vec<_>>(),
        [(500, 8), (900, 8)]
    );
}

#[test]
fn a_summary_matches_its_naive_twin_and_passes_over_nan() {
    let mut image = frame(noise(5)).image();
    image[3] = f32::NAN;
    let kept: Vec<f64> = image[4..40].iter().chain(&image[200..205]).map(|&it| it.into()).collect();
    let mean = kept.iter().sum::<f64>() / 41.0;
    let deviation = (kept.iter().map(|it| (it - mean).powi(2)).sum::<f64>() / 40.0).sqrt();
    let found = summarise(&frame(image), &[(3, 37), (200, 5)]);
    assert!(
        found.count == 41 && (found.mean - mean).abs() + (found.deviation - deviation).abs() < 1e-9
    );
    assert_eq!(found.greatest, kept.iter().copied().fold(0.0, f64::max));
    assert_eq!(found.least, kept.iter().copied().fold(1e9, f64::min));
}
