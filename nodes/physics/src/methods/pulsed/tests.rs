use std::f64::consts::TAU;

use nalgebra::DMatrix;
use num_complex::Complex64;

use super::*;

const FRAMES: usize = 300;
const PIXELS: usize = 70;

/// The layers of frames 20 ms apart that rise by `rise(t, pixel)` over 4000.
fn transform<T: Transform>(
    rise: impl Fn(f64, usize) -> f64,
    new: impl Fn(Cooling) -> T,
) -> Vec<Vec<Layer>> {
    let cooling = Cooling {
        dark: vec![4000.0; PIXELS],
        flash: 1.0,
        heated: 1.02,
        start: 1.02,
        interval: 0.02,
        duration: 6.0,
    };
    let times: Vec<f64> = (1..=FRAMES).map(|k| 1.0 + 0.02 * k as f64).collect();
    let pixels: Vec<f64> = (0..FRAMES * PIXELS)
        .map(|at| 4000.0 + rise(times[at / PIXELS] - 1.0, at % PIXELS))
        .collect();
    let mut transform = new(cooling);
    Frame::split(pixels, &times).chunks(BLOCK).for_each(|block| transform.add(block));
    transform.finish().unwrap()
}

fn plate(time: f64, pixel: usize) -> f64 {
    900.0 / time.sqrt() * (1.0 + 2.0 * (-0.05 * (pixel + 1) as f64 / time).exp())
}

#[test]
fn pulse_phase_matches_a_naive_fourier_sum() {
    for layer in &transform(plate, |cooling| PulsePhase::new(cooling, 4))[0] {
        let term = |k: usize| {
            Complex64::from_polar(
                plate(0.02 * (k + 1) as f64, 69),
                -TAU * layer.key * 0.02 * k as f64,
            )
        };
        let naive = (0..FRAMES).map(term).sum::<Complex64>() * 2.0 / FRAMES as f64;
        let found = Complex64::from_polar(
            layer.images[0][69].into(),
            layer.images[1][69].to_radians().into(),
        );
        assert!((found / naive - 1.0).norm() < 1e-4, "{found} {naive}");
    }
}

#[test]
fn a_polynomial_and_its_derivatives_are_recovered() {
    let rise = |t: f64, pixel: usize| {
        if pixel == 3 { f64::NAN } else { (7.0 - 0.5 * t.ln() + 0.01 * t.ln().powi(3)).exp() }
    };
    let outputs = transform(rise, |cooling| Reconstruction::new(cooling, 5, 3));
    for (layer, truth) in outputs[0].iter().zip([7.0, -0.5, 0.0, 0.01, 0.0, 0.0]) {
        assert!((layer.images[0][40] - truth).abs() < 1e-4 && layer.images[0][3].is_nan());
    }
    for Layer { key, images } in &outputs[1] {
        assert!((f64::from(images[0][40]) + 0.5 - 0.03 * key.ln().powi(2)).abs() < 1e-3);
        assert!((f64::from(images[1][40]) - 0.06 * key.ln()).abs() < 1e-3);
    }
}

#[test]
fn binned_components_match_those_of_every_frame() {
    let mut standard =
        DMatrix::from_fn(FRAMES, PIXELS, |k, pixel| plate(0.02 * (k + 1) as f64, pixel));
    for mut history in standard.column_iter_mut() {
        history.add_scalar_mut(-history.mean());
        history /= history.variance().sqrt();
    }
    let svd = standard.svd(false, true);
    for (k, layer) in transform(plate, |cooling| Components::new(cooling, 3))[0].iter().enumerate()
    {
        let exact = svd.v_t.as_ref().unwrap().row(k) * svd.singular_values[k];
        let overlap: f64 = exact.iter().zip(&layer.images[0]).map(|(a, &b)| a * f64::from(b)).sum();
        assert!((overlap.abs() / exact.norm_squared() - 1.0).abs() < 0.01, "component {k}");
    }
}

#[test]
fn the_cooling_starts_after_the_clipped_frames() {
    let value = |at: usize| {
        let (frame, noise) = (at / 400, (at * at % 101) as f64 / 50.0);
        (100.0
            + noise
            + if frame < 5 { 0.0 } else { (600.0 + at as f64 % 400.0) / (frame - 4) as f64 })
        .min(550.0)
    };
    let times: Vec<f64> = (0..20).map(f64::from).collect();
    let mut watch = FlashWatch::default();
    let frames = Frame::split((0..8000).map(value).collect::<Vec<_>>(), &times);
    frames.iter().for_each(|frame| watch.push(frame));
    assert_eq!(watch.flash(), Some(Flash { time: 4.0, start: 7.0 }));
    assert_eq!(watch.take_clipped(), [5.0, 6.0]);
    let rise = watch.rise().unwrap();
    assert_eq!((rise.time, rise.interval), (5.0, 1.0));
    assert!(rise.dark.iter().all(|dark| (100.0..=102.0).contains(dark)));
}

/// Watches 60 frames a second apart, whose pixels scatter by about 0.6 around `level(frame)`.
fn watched(level: impl Fn(f64) -> f64) -> FlashWatch {
    let value = |at: usize| level((at / 400) as f64) + (at * at % 9973) as f64 / 5000.0;
    let times: Vec<f64> = (0..60).map(f64::from).collect();
    let mut watch = FlashWatch::default();
    let frames = Frame::split((0..24_000).map(value).collect::<Vec<_>>(), &times);
    frames.iter().for_each(|frame| watch.push(frame));
    watch.finish();
    watch
}

#[test]
fn a_weak_step_is_dated_from_its_first_frame_and_has_no_peak() {
    let watch = watched(|frame| 0.7 * (frame - 9.5).max(0.0).sqrt());
    assert_eq!((watch.rise().unwrap().time, watch.flash()), (10.0, None));
}

#[test]
fn a_cooling_from_the_first_frame_has_no_baseline_and_a_drop_of_level_is_no_cooling() {
    let watch = watched(|frame| 100.0 / (frame + 3.0).sqrt());
    assert!(watch.rise().unwrap().dark[0].is_nan() && watch.flash().unwrap().start == 0.0);
    assert!(watched(|frame| if frame < 3.0 { 50.0 } else { 0.0 }).rise().is_none());
}
