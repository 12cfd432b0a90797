use std::f64::consts::TAU;

use nalgebra::{DMatrix, DVector};
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64Mcg;

mod faults;

use super::aliasing::{Alias, first_clash};
use super::*;
use crate::imaging::frame::Pixel;

const SHAPE: Shape = Shape { height: 5, width: 15 };

fn at(frequencies: &[f64]) -> Settings {
    Settings { frequencies: frequencies.to_vec(), ..Settings::default() }
}

fn even_times(count: usize, rate: f64) -> Vec<f64> {
    (0..count).map(|k| k as f64 / rate).collect()
}

/// Frames of `signal(time, pixel)` with white noise.
fn record(times: &[f64], noise: f64, signal: impl Fn(f64, f64) -> f64) -> Vec<f64> {
    let mut random = Pcg64Mcg::seed_from_u64(times.len() as u64);
    let samples = times.iter().flat_map(|&t| (0..SHAPE.pixel_count()).map(move |p| (t, p as f64)));
    samples.map(|(t, p)| signal(t, p) + noise * random.sample::<f64, _>(StandardNormal)).collect()
}

fn run<T: Pixel>(
    settings: Settings,
    times: &[f64],
    pixels: Vec<T>,
    reference: impl Fn(f64) -> f64,
) -> (LockIn, Vec<Outcome>) {
    let (mut lock_in, mut outcomes) = (LockIn::new(settings, SHAPE), Vec::new());
    for frame in Frame::split(pixels, times) {
        let value = reference(frame.time);
        lock_in.push(frame, value, &mut outcomes);
    }
    lock_in.finish(&mut outcomes);
    (lock_in, outcomes)
}

fn read<T: Pixel>(settings: Settings, times: &[f64], pixels: Vec<T>) -> Outcome {
    run(settings, times, pixels, |_| f64::NAN).1.remove(0)
}

/// The naive twin: the first tone's wave and the residuals' variance, from the whole design matrix.
fn twin(times: &[f64], values: &[f64], frequencies: &[f64]) -> (Complex64, f64) {
    let design = DMatrix::from_fn(times.len(), 2 + 2 * frequencies.len(), |k, column| {
        let angle = || TAU * frequencies[column / 2 - 1] * times[k];
        match column {
            0 => 1.0,
            1 => times[k] / times[times.len() - 1] - 0.5,
            _ if column % 2 == 0 => angle().cos(),
            _ => -angle().sin(),
        }
    });
    let values = DVector::from_column_slice(values);
    let fit = design.tr_mul(&design).lu().solve(&design.tr_mul(&values)).unwrap();
    let variance = (values - &design * &fit).norm_squared() / (times.len() - fit.len()) as f64;
    (Complex64::new(fit[2], fit[3]), variance)
}

#[test]
fn every_pixel_type_matches_the_twin_on_uneven_undersampled_broken_periods() {
    fn check<T: Pixel>(store: fn(f64) -> T) {
        let mut random = Pcg64Mcg::seed_from_u64(1);
        let mut times: Vec<f64> = even_times(1300, 50.0);
        times.retain_mut(|time| {
            *time += random.random_range(0.0..0.01);
            random.random::<f64>() > 0.1
        });
        let frequencies = [0.07, 153.7, 3.1];
        let signal = |t: f64, p: f64| {
            120.0 + t + 0.4 * p * (TAU * 0.07 * t + p).cos() + 20.0 * (TAU * 153.7 * t).sin()
        };
        let pixels: Vec<T> = record(&times, 2.0, signal).into_iter().map(store).collect();
        let maps = read(at(&frequencies), &times, pixels.clone()).unwrap().maps;
        for pixel in 0..SHAPE.pixel_count() {
            let values = pixels[pixel..].iter().step_by(SHAPE.pixel_count());
            let values: Vec<f64> = values.map(|value| value.widen().into()).collect();
            let (wave, variance) = twin(&times, &values, &frequencies);
            assert!((maps.wave(pixel, 0) - wave).norm() < 1e-4, "{pixel}");
            assert!((maps.variance(pixel) / variance - 1.0).abs() < 1e-3, "{pixel}");
            assert!((maps.wave(pixel, 1) + Complex64::I * 20.0).norm() < 0.5, "{pixel}");
        }
    }
    check(|value| value as u8);
    check(|value| value as u16);
    check(|value| value as i16);
    check(|value| value as f32);
    check(|value| value);
}

#[test]
fn a_million_frames_cost_no_precision() {
    let times = even_times(1_000_000, 100.0);
    let mut random = Pcg64Mcg::seed_from_u64(2);
    let sample = |t: &f64| 60_000.0 + (TAU * 1.37 * t + 1.0).cos() + 3.0 * random.random::<f64>();
    let pixels: Vec<u16> = times.iter().map(sample).map(|value| value as u16).collect();
    let values: Vec<f64> = pixels.iter().map(|&value| value.into()).collect();
    let mut demodulator =
        Demodulator::new(Design { frequencies: vec![1.37], ..Design::default() }, 1);
    Frame::split(pixels, &times).into_iter().for_each(|frame| demodulator.push(frame));
    let maps = demodulator.finish(None).unwrap();
    let (wave, variance) = twin(&times, &values, &[1.37]);
    assert!((maps.wave(0, 0) - wave).norm() < 1e-6 && (wave - Complex64::cis(1.0)).norm() < 0.01);
    assert!((maps.variance(0) / variance - 1.0).abs() < 1e-5);
    assert!((maps.mean(0) - values.iter().sum::<f64>() / 1e6).abs() < 1e-4);
}

#[test]
fn frames_are_let_go_as_they_are_summed() {
    let pixels: std::sync::Arc<[u16]> = vec![7; 8].into();
    let mut demodulator = Demodulator::new(Design::default(), 8);
    for k in 0..10_000 {
        demodulator.push(Frame::split(pixels.clone(), &[f64::from(k)]).remove(0));
        assert!(std::sync::Arc::strong_count(&pixels) <= 1024);
    }
}

#[test]
fn uncertainties_match_the_scatter_where_drift_and_tone_are_entangled() {
    let (mut amplitudes, mut phases) = (0.0, 0.0);
    for count in 110..130 {
        let times = even_times(count, 100.0);
        let pixels = record(&times, 1.0, |t, _| 10.0 * (TAU * t + 0.3).cos());
        let maps = read(at(&[1.0]), &times, pixels).unwrap().maps;
        for it in (0..SHAPE.pixel_count()).map(|pixel| maps.phasor(pixel, 0, 1.0)) {
            amplitudes += ((it.amplitude - 10.0) / it.amplitude_uncertainty).powi(2) / 1500.0;
            phases += ((it.wave.arg() - 0.3) / it.phase_uncertainty).powi(2) / 1500.0;
        }
    }
    assert!(
        (amplitudes - 1.0).abs() < 0.13 && (phases - 1.0).abs() < 0.13,
        "{amplitudes} {phases}"
    );
}

#[test]
fn four_images_use_whole_periods_and_do_not_see_the_drift_apart() {
    let times = even_times(1130, 40.0);
    let settings = Settings { four_image: true, ..at(&[0.4]) };
    let wave = |drift: f64| {
        let pixels = record(&times, 0.0, |t, _| drift * t + 5.0 * (TAU * 0.4 * t - 2.0).cos());
        let maps = read(settings.clone(), &times, pixels).unwrap().maps;
        assert_eq!(maps.frame_count(), 1100.0);
        maps.wave(3, 0) - Complex64::from_polar(5.0, -2.0)
    };
    assert!(wave(0.0).norm() < 1e-5);
    // A drift gives both differences half a period's rise; a unit wave gives them 4·√2/π.
    assert!((wave(1.0).norm() - 1.25 * TAU / 8.0).abs() < 1e-3, "{}", wave(1.0).norm());
}

#[test]
fn a_bad_sample_spoils_only_its_own_pixel() {
    let times = even_times(100, 20.0);
    let clean = record(&times, 1.0, |t, _| 9000.0 + 50.0 * (TAU * t).cos());
    let flaws = |maps: &Maps| (0..75).filter_map(|p| Some((p, maps.flaw(p)?))).collect::<Vec<_>>();
    let mut floats = clean.clone();
    (floats[3], floats[75 * 50 + 74]) = (f64::NAN, f64::INFINITY);
    let maps = read(at(&[1.0]), &times, floats).unwrap().maps;
    assert_eq!(flaws(&maps), [(3, Flaw::NotFinite), (74, Flaw::NotFinite)]);
    assert!(maps.polar(0, 1.0).phase_uncertainty[3].is_nan());
    assert!(maps.mean(3).is_nan() && (maps.wave(4, 0).re - 50.0).abs() < 1.0);

    let mut counts: Vec<u16> = clean.iter().map(|&value| value as u16).collect();
    (counts[75 * 99 + 8], counts[75 + 40]) = (16383, 0);
    let maps = read(at(&[1.0]), &times, counts.clone()).unwrap().maps;
    assert_eq!(flaws(&maps), [(8, Flaw::Saturated), (40, Flaw::Saturated)]);
    let stated = Settings { saturation: Some(9040.0), ..at(&[1.0]) };
    assert_eq!(flaws(&read(stated, &times, counts).unwrap().maps).len(), 75);
}

#[test]
fn the_verdict_tells_a_tone_from_noise_and_from_leakage() {
    let times = even_times(400, 50.0);
    let verdict = |signal: fn(f64, f64) -> f64| {
        let it = read(at(&[2.0]), &times, record(&times, 1.0, signal)).unwrap().verdicts[0];
        (it.modulated, it.overshadowed)
    };
    assert_eq!(verdict(|_, _| 0.0), (false, false));
    assert_eq!(verdict(|t, _| 0.2 * (TAU * 2.0 * t).cos()), (true, false));
    assert_eq!(verdict(|t, p| f64::from(p == 9.0) * (TAU * 2.0 * t).cos()), (true, false));
    assert_eq!(verdict(|t, _| 99.0 * (TAU * 2.0 * t + 1.0).cos().signum()), (true, false));
    assert!(verdict(|t, p| 99.0 * (TAU * 2.2 * t + p).cos()).1);
}

#[test]
fn a_frequency_that_is_slightly_off_is_named_and_followed() {
    let cases = [(100, 2.03, 1.0), (1000, 1.99, 1.0), (1000, 2.07, 1.0), (30_000, 2.0003, 30.0)];
    for (count, frequency, noise) in cases {
        let times = even_times(count + 25, 50.0);
        let pixels = record(&times, noise, |t, p| t + 20.0 * (TAU * frequency * t + p).cos());
        let Reading { maps, verdicts, .. } = read(at(&[2.0]), &times, pixels).unwrap();
        let slip = verdicts[0].slip.unwrap();
        assert!((slip.frequency - frequency).abs() < 0.1 * (frequency - 2.0).abs(), "{slip:?}");
        assert_eq!(slip.is_followed(), frequency != 2.07);
        for pixel in (0..SHAPE.pixel_count()).filter(|_| slip.is_followed()) {
            let phasor = maps.phasor(pixel, 0, 1.0);
            let error = phasor.wave / Complex64::from_polar(20.0, pixel as f64);
            assert!((phasor.amplitude - 20.0).abs() < 4.0 * phasor.amplitude_uncertainty);
            assert!(error.arg().abs() < 4.0 * phasor.phase_uncertainty, "{phasor:?}");
            assert!((error - 1.0).norm() < 0.07, "{error}");
        }
    }
}

#[test]
fn no_slip_is_seen_in_noise_a_warm_up_or_a_square_wave_at_the_right_frequency() {
    let mut random = Pcg64Mcg::seed_from_u64(3);
    for case in 0..600 {
        let (frequency, phase) = (random.random_range(1.0..12.0), random.random_range(0.0..TAU));
        let periods = 2_f64.powf(random.random_range(1.0..6.0));
        let times = even_times((50.0 * periods / frequency) as usize, 50.0);
        let (size, warming) = ([0.0, 0.3, 3.0, 100.0][case % 4], [0.0, 3.0, 10.0][case % 3]);
        let common: Vec<f64> = times.iter().map(|_| random.sample(StandardNormal)).collect();
        let signal = |t: f64, p: f64| {
            let wave = (TAU * frequency * t + phase).cos();
            let wave = if case % 5 == 0 && frequency < 3.0 { wave.signum() } else { wave };
            size * (p / 75.0 * wave + warming * (frequency * t).sqrt())
                + common[(t * 50.0).round() as usize]
        };
        if let Ok(reading) = read(at(&[frequency]), &times, record(&times, 1.0, signal)) {
            assert_eq!(reading.verdicts[0].slip, None, "case {case}: {periods} of {frequency} Hz");
        }
    }
}

#[test]
fn a_whole_map_is_that_of_its_pixels() {
    let times = even_times(90, 20.0);
    let pixels = record(&times, 1.0, |t, p| 9.0 + p * (TAU * t + p).cos());
    let maps = read(at(&[3.0, 1.0]), &times, pixels).unwrap().maps;
    let map = maps.polar(1, 0.5);
    assert_eq!(map.mean, (0..75).map(|pixel| maps.mean(pixel)).collect::<Vec<_>>());
    for (pixel, it) in (0..75).map(|pixel| (pixel, maps.phasor(pixel, 1, 0.5))) {
        assert!((map.phase[pixel] - it.wave.arg().to_degrees()).abs() < 1e-9);
        assert_eq!(map.amplitude[pixel], it.amplitude);
        assert_eq!(map.amplitude_uncertainty[pixel], it.amplitude_uncertainty);
        assert_eq!(map.phase_uncertainty[pixel], it.phase_uncertainty.to_degrees());
    }
}

#[test]
fn stretches_follow_a_changing_amplitude_after_the_warm_up() {
    let times = even_times(215, 20.0);
    let pixels = record(&times, 0.0, |t, _| (t / 3.0 + 0.67).floor() * (TAU * t).cos());
    let settings = Settings { skip: 1.0, every: NonZeroU32::new(3), ..at(&[1.0]) };
    let outcomes = run(settings, &times, pixels, |_| f64::NAN).1;
    let seen = |it: &Outcome| it.as_ref().map(|it| (it.time, it.maps.wave(0, 0).re)).unwrap();
    assert_eq!(outcomes.len(), 3);
    for (outcome, k) in outcomes.iter().zip([1.0, 2.0, 3.0]) {
        let (time, amplitude) = seen(outcome);
        assert!((time - (3.0 * k - 0.525)).abs() < 1e-9 && (amplitude - k).abs() < 1e-5);
    }
}

#[test]
fn a_reference_sets_the_phase_and_pulls_a_slipping_clock() {
    let times = even_times(20_000, 50.0);
    let angle = |t: f64| TAU * 2.004 * t + 1.0;
    let signal = |t, _| 8.0 * (angle(t) - 0.7).cos() + 2.0 * (2.0 * angle(t) + 0.4).cos();
    let settings = Settings { referenced: true, harmonics: 2, ..at(&[2.0]) };
    let pixels = record(&times, 0.1, signal);
    let (lock_in, mut outcomes) = run(settings.clone(), &times, pixels.clone(), |t| angle(t).cos());
    let maps = outcomes.remove(0).unwrap().maps;
    assert!((maps.phasor(0, 0, 1.0).wave - Complex64::from_polar(8.0, -0.7)).norm() < 0.01);
    assert!((maps.phasor(0, 1, 1.0).wave - Complex64::from_polar(2.0, 0.4)).norm() < 0.01);
    assert!((lock_in.measured_frequency().unwrap().0 - 2.004).abs() < 1e-6);
    let still = run(settings, &times, pixels, |_| 5.0).1.remove(0);
    assert_eq!(still.err(), Some(Unmeasurable::NoReference(2.0)));
}

#[test]
fn the_frequency_is_found_under_a_drift_and_not_in_noise() {
    for count in [150, 20_000] {
        let times = even_times(count, 50.0);
        let signal = |t: f64, p: f64| 9.0 * t.sqrt() + 6.0 * (TAU * 3.217 * t + p).cos();
        let (lock_in, mut outcomes) =
            run(at(&[]), &times, record(&times, 1.0, signal), |_| f64::NAN);
        let (frequency, uncertainty) = lock_in.measured_frequency().unwrap();
        assert!((frequency - 3.217).abs() < 4.0 * uncertainty && uncertainty < 0.01);
        assert!((outcomes.remove(0).unwrap().verdicts[0].amplitude - 6.0).abs() < 0.1);
        let drift = record(&times, 1.0, |t, _| 9.0 * t.sqrt());
        assert_eq!(read(at(&[]), &times, drift).err(), Some(Unmeasurable::NoTone));
    }
}

#[test]
fn too_few_frames_say_why() {
    let reason = |count, frequency| {
        let times = even_times(count, 10.0);
        read(at(&[frequency]), &times, record(&times, 1.0, |_, _| 0.0)).err()
    };
    assert_eq!(reason(0, 1.0), Some(Unmeasurable::NoFrames));
    assert!(matches!(reason(1, 1.0), Some(Unmeasurable::TooShort { .. })));
    assert!(matches!(reason(9, 1.0), Some(Unmeasurable::TooShort { .. })));
    assert_eq!(reason(10, 1.0), None);
    assert_eq!(reason(100, 5.0), Some(Unmeasurable::Unresolved));
}

#[test]
fn aliases_are_named() {
    let clash = |frequencies: &[f64]| first_clash(frequencies, 50.0, Some(1000)).map(|it| it.1);
    assert_eq!(clash(&[1.0, 153.7, 0.001]), None);
    assert_eq!(clash(&[100.001]), Some(Alias::Zero));
    assert_eq!(clash(&[1.0, 75.0]), Some(Alias::HalfRate));
    assert_eq!(clash(&[3.0, 47.0]), Some(Alias::Other(3.0)));
}

#[test]
fn a_found_frequency_leaves_the_phase_at_time_zero_as_uncertain_as_it_is() {
    let mut squares = 0.0;
    for count in 200..300 {
        let times = even_times(count, 50.0);
        let pixels = record(&times, 1.0, |t, _| 6.0 * (TAU * 3.217 * t + 1.0).cos());
        let phasor = read(at(&[]), &times, pixels).unwrap().maps.phasor(count % 75, 0, 1.0);
        squares += ((phasor.wave.arg() - 1.0) / phasor.phase_uncertainty).powi(2) / 100.0;
    }
    assert!((0.6..1.6).contains(&squares), "{squares}");
}
