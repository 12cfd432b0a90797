use std::f64::consts::TAU;

use num_complex::Complex64;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use super::fold::{Fold, FoldError, Folded, Settings};
use super::model::{Body, mode_harmonic};
use super::modes::{Grid, Transform, Verdict, WARM_UP, Window};
use super::*;
use crate::imaging::frame::{Frame, Shape};

fn noise(count: usize, seed: u64) -> Vec<f32> {
    let mut random = Pcg64::seed_from_u64(seed);
    (0..count).map(|_| 5000.0 + 100.0 * random.random::<f32>()).collect()
}

fn transform(window: Window, pixels: Vec<f32>, count: usize) -> (Vec<f32>, Vec<Verdict>) {
    let frames = Frame::split(pixels, &vec![0.0; count]);
    Transform::new(window, &frames[..count.min(WARM_UP)]).apply(&frames)
}

fn square(side: usize) -> Window {
    Window { first: 0, stride: side, grid: Grid::of(Shape { height: side, width: side }) }
}

#[test]
fn modes_match_their_naive_twin() {
    for (height, width) in [(16, 16), (22, 37), (140, 100), (40, 132)] {
        let stride = width + 3;
        let grid = Grid::of(Shape { height, width });
        let pixels = noise((height + 1) * stride, 1);
        let (modes, _) = transform(Window { first: stride + 2, stride, grid }, pixels.clone(), 1);
        for mode in grid.modes().step_by(7) {
            let [kx, ky] = grid.wave_vector(mode);
            let term = |at: usize| {
                let (x, y) = grid.shape.point(at);
                let pixel = pixels[(y as usize + 1) * stride + x as usize + 2];
                Complex64::from_polar(pixel.into(), -kx * (x + 0.5) - ky * (y + 0.5))
            };
            let count = grid.shape.pixel_count();
            let naive = (0..count).map(term).sum::<Complex64>() / count as f64;
            let at = grid.place(mode);
            let fast = Complex64::new(modes[at].into(), modes[at + 1].into());
            assert!((fast - naive).norm() < 3e-3, "{mode:?}: {fast} is not {naive}");
        }
    }
}

#[test]
fn bad_pixels_take_their_neighbours_mean_and_a_patch_of_nan_spoils_its_frame() {
    let ramp = |k: usize| (k / 256 * 10 + k % 256) as f32;
    let good: Vec<f32> = (0..20 * 256).map(ramp).collect();
    let mut faulty = good.clone();
    for frame in faulty.as_chunks_mut::<256>().0 {
        (frame[40], frame[100]) = (60_000.0, f32::NAN);
    }
    faulty[3 * 256 + 70] = f32::INFINITY;
    faulty[19 * 256..].fill(f32::NAN);
    let ((expected, _), (modes, verdicts)) =
        (transform(square(16), good, 20), transform(square(16), faulty, 20));
    assert_eq!(verdicts[..19], [Verdict::Good; 19]);
    assert_eq!(verdicts[19], Verdict::Spoilt);
    let kept = 19 * square(16).grid.value_count();
    assert!(modes[..kept].iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-3));
}

#[test]
fn clipping_is_seen_also_where_it_lasts_through_the_warm_up() {
    for clipped in [0..0, 0..18, 25..35] {
        let mut pixels = noise(40 * 256, 2);
        clipped.clone().for_each(|frame| pixels[frame * 256 + 50] = 9000.0);
        let expected = if clipped.is_empty() { Verdict::Good } else { Verdict::Clipped };
        assert_eq!(transform(square(16), pixels, 40).1[39], expected, "{clipped:?}");
    }
}

/// A quick rise and a slow fall.
fn sawtooth(phase: f64) -> f64 {
    (1..30)
        .map(|n| (TAU * f64::from(n) * (phase - 0.3)).sin() / f64::from(n * n + 20) * f64::from(n))
        .sum()
}

/// Folds `beats` of a camera at 75 Hz that loses frames and takes the others up to 0.2 ms late.
/// `slip` is the laser's phase, against time, beyond the stated one.
fn folded(points: f64, beats: f64, slip: impl Fn(f64) -> f64) -> Result<Folded, FoldError> {
    let tuning = Tuning::of((2.0 + 1.0 / points) * 75.0, 75.0);
    let settings =
        Settings { tuning, frame_rate: 75.0, bins: 400, width: 2, steady: Some(vec![0]) };
    let (mut fold, mut random) = (Fold::new(settings), Pcg64::seed_from_u64(3));
    for tick in 0..(beats * points.abs()) as u32 {
        let time = f64::from(tick) / 75.0 + 2e-4 * random.random::<f64>();
        let value =
            sawtooth(tuning.frequency * time + slip(time)) + 0.002 * (random.random::<f64>() - 0.5);
        if random.random::<f64>() > 0.05 {
            fold.push(time, &[value as f32, 7.0]);
        }
    }
    fold.finish()
}

fn worst_error(folded: &Folded) -> f64 {
    let bins = folded.bins.iter().zip(folded.values.as_chunks::<2>().0);
    let filled = bins.filter(|(bin, _)| bin.frames > 0.0);
    filled
        .map(|(bin, [value, _])| (f64::from(*value) - sawtooth(bin.phase)).abs())
        .fold(0.0, f64::max)
}

#[test]
fn the_fold_finds_a_beat_of_either_sign_that_is_far_from_the_stated_one() {
    for (points, beats, share) in [(400.0, 2.5, 0.2), (-400.0, 9.0, -0.15), (7.313, 300.0, 1e-3)] {
        let rate = share * 75.0 / points;
        let folded = folded(points, beats, |time| rate * time).unwrap();
        let error = folded.beat - (75.0 / points + rate);
        assert!(error.abs() < 5.0 * folded.beat_uncertainty.unwrap(), "{points}: {error}");
        assert!(worst_error(&folded) < 0.02 && !folded.unsteady, "{}", worst_error(&folded));
    }
}

#[test]
fn a_wandering_clock_is_followed_over_many_beats() {
    // By the end the phase has strayed by a quarter of a cycle.
    let folded = folded(400.0, 200.0, |time| 0.25 * (time / 1067.0).powi(2)).unwrap();
    assert!(worst_error(&folded) < 0.01 && !folded.unsteady, "{}", worst_error(&folded));
}

#[test]
fn a_fold_says_what_it_cannot_know() {
    assert_eq!(folded(400.0, 1.0, |_| 0.0).unwrap().beat_uncertainty, None);
    assert!(matches!(folded(400.0, 0.8, |_| 0.0), Err(FoldError::TooShort { .. })));
    assert_eq!(folded(400.0, 5.0, |time| 0.53 * time * time).unwrap_err(), FoldError::NoRepetition);
    assert!(folded(400.0, 12.0, |time| if time > 50.0 { 0.3 } else { 0.0 }).unwrap().unsteady);
}

#[test]
fn a_tuning_gives_the_papers_time_step() {
    let tuning = Tuning::for_time_step(75.0, 150.0, 1.0 / (4000.0 * 150.018_75)).unwrap();
    assert_eq!((tuning.multiple, tuning.points_per_period), (2.0, 4000.0));
    assert!((Tuning::of(tuning.frequency, 75.0).time_step() / 1.666_458e-6 - 1.0).abs() < 1e-6);
    assert_eq!(Tuning::for_time_step(75.0, 150.0, 0.01), None);
}

#[test]
fn derivatives_match_differences() {
    let (tensor, wave) = ([5e-7, 3e-7, 1e-7], [2e4, -3e4]);
    let (value, derivatives) = mode_harmonic(tensor, wave, 25.0, 3);
    let closed = Complex64::new((200.0 + 270.0 - 120.0) / (TAU * 25.0), 3.0).sqrt().inv();
    assert!((value - closed).norm() < 1e-12);
    for (part, derivative) in derivatives.into_iter().enumerate() {
        let mut moved = tensor;
        moved[part] += 1e-13;
        let difference = (mode_harmonic(moved, wave, 25.0, 3).0 - value) / 1e-13;
        assert!((difference / derivative - 1.0).norm() < 1e-5);
    }
    for body in [Body::Translucent, Body::Plate] {
        let at = body(0.4).response(1.5, 2.0);
        let change =
            |length, decay| (body(length).response(decay, 2.0).value / at.value).ln() / 1e-7;
        assert!((change(0.4 + 1e-7, 1.5) - at.by_length).norm() < 1e-5);
        assert!((change(0.4, 1.5 + 1e-7) - at.by_decay).norm() < 1e-5);
    }
}
