use rand::SeedableRng;
use rand_distr::{Distribution, StandardNormal};

use super::calibration::{Bench, Readings};
use super::*;

const LINE: [f64; 2] = [556.0, 17.0];

fn window() -> Sample {
    let wavelengths: Vec<f64> = (0..450).map(|k| 4.6e-6 + 3.4e-6 * f64::from(k) / 449.0).collect();
    let indices = wavelengths.iter().copied().map(model_glass).collect();
    Sample {
        slabs: vec![Slab { indices, thickness: 1e-3, coherent: false }],
        wavelengths,
        angle: 10.0,
        polarisation: None,
        heater: Some(Heater { temperature: 573.0, emissivity: 0.9 }),
        surroundings: None,
        reflection_removed: false,
    }
}

fn settings(shape: Shape, noise: Option<f64>) -> Settings {
    let depths = (0..12).map(|k| (f64::from(k) + 0.5) / 12.0).collect();
    Settings {
        shape,
        paper: false,
        noise,
        depths,
        variations: Vec::new(),
        radiance_uncertainty: 0.0,
    }
}

fn spectra(
    sample: &Sample,
    shape: Shape,
    truth: &[f64],
    noise: f64,
    count: usize,
) -> Vec<Spectrum> {
    let radiances = sample.simulate(shape, vec![truth.to_vec(); count], (noise, 7));
    radiances.into_iter().map(|radiance| Spectrum { radiance, ..Spectrum::default() }).collect()
}

fn rms(values: &[f64]) -> f64 {
    (values.iter().map(|value| value * value).sum::<f64>() / values.len() as f64).sqrt()
}

#[test]
fn plancks_law_integrates_to_stefans() {
    let total: f64 = (1..40_000).map(|k| planck(f64::from(k) * 2e-8, 600.0) * 0.02).sum();
    assert!((total * std::f64::consts::PI / (5.670_374e-8 * 600_f64.powi(4)) - 1.0).abs() < 1e-4);
}

#[test]
fn a_sample_in_equilibrium_with_all_around_it_looks_black() {
    let sample = Sample { surroundings: Some(573.0), ..window() };
    let spectrum = &spectra(&sample, Shape::Linear, &[573.0, 0.0], 0.0, 1)[0];
    for (radiance, &wavelength) in spectrum.radiance.iter().zip(&sample.wavelengths) {
        assert!((radiance / planck(wavelength, 573.0) - 1.0).abs() < 1e-10);
    }
}

#[test]
fn errors_match_the_stated_uncertainties() {
    let hot_layer = [573.0, 50.0, 0.4, 0.25_f64.ln()];
    let layers = [558.0, 562.0, 567.0, 571.0];
    for (shape, assumed, truth, within) in [
        (Shape::Linear, Shape::Linear, &LINE[..], 0.75..1.25),
        (Shape::Gaussian, Shape::Gaussian, &hot_layer[..], 0.4..1.5),
        (Shape::Gaussian, Shape::Free, &hot_layer[..], 0.4..1.5),
        (Shape::Layers(4), Shape::Layers(4), &layers[..], 0.4..1.5),
    ] {
        let settings = settings(assumed, None);
        let expected = shape.tabulate(truth, &settings.depths).0;
        let (estimator, mut ratios) = (Estimator::new(&window(), settings), Vec::new());
        for spectrum in spectra(&window(), shape, truth, 0.01, 60) {
            let profile = estimator.estimate(&spectrum).unwrap();
            assert!(
                profile.doubts.is_empty() && (1.5..7.0).contains(&profile.freedom),
                "{profile:?}"
            );
            let readings = profile.points.iter().map(|point| &point.temperature).zip(&expected);
            ratios.extend(readings.map(|(it, truth)| (it.value - truth) / it.uncertainty()));
        }
        assert!(within.contains(&rms(&ratios)), "{assumed:?}: {}", rms(&ratios));
    }
}

#[test]
fn resolution_coarsens_with_depth_and_with_noise() {
    let profile = |noise: f64| {
        let spectrum = &spectra(&window(), Shape::Linear, &LINE, noise, 1)[0];
        Estimator::new(&window(), settings(Shape::Free, Some(noise))).estimate(spectrum).unwrap()
    };
    let (quiet, noisy) = (profile(1e-4), profile(1e-2));
    assert!(quiet.points[0].resolution < quiet.points[8].resolution);
    assert!(quiet.points[0].resolution < noisy.points[0].resolution);
    assert!(quiet.freedom > noisy.freedom + 0.5);
}

#[test]
fn the_budget_foretells_what_a_wrong_table_does() {
    let [truly, _] = window().with_larger_k(0.05);
    let spectrum = &spectra(&truly, Shape::Linear, &LINE, 0.0, 1)[0];
    let settings =
        Settings { variations: vec![("k", truly)], ..settings(Shape::Linear, Some(0.01)) };
    let rise = &Estimator::new(&window(), settings).estimate(spectrum).unwrap().parameters[1];
    let (_, foretold) = rise.budget.iter().find(|line| line.0 == "k").unwrap();
    assert!(
        foretold.abs() > 0.1 && ((rise.value - LINE[1]) / foretold - 1.0).abs() < 0.1,
        "{rise:?}"
    );
}

#[test]
fn a_wrong_shape_is_doubted_and_a_wrong_unit_is_refused() {
    let estimator = Estimator::new(&window(), settings(Shape::Linear, Some(0.002)));
    let mut spectrum = spectra(&window(), Shape::Gaussian, &[560.0, 80.0, 0.2, -2.0], 0.002, 1);
    assert!(estimator.estimate(&spectrum[0]).unwrap().doubts[0].note().contains("not noise"));
    spectrum[0].radiance.iter_mut().for_each(|radiance| *radiance *= 1e3);
    assert!(!estimator.estimate(&spectrum[0]).is_ok_and(|profile| profile.doubts.is_empty()));
    spectrum[0].radiance.fill(0.0);
    assert_eq!(estimator.estimate(&spectrum[0]), Err(Unmeasurable::Dark));
}

#[test]
fn a_calibration_is_exact_without_noise_and_states_what_noise_does() {
    let (wavelength, gain, noise) = (6e-6, 2e-3, 0.03);
    let room = planck(wavelength, 295.0);
    let signal = |radiance: f64, reflectance: f64| gain * (radiance + (reflectance - 0.94) * room);
    let mut random = rand_pcg::Pcg64Mcg::seed_from_u64(3);
    for (paper, by_black_body) in [(false, false), (true, false), (false, true)] {
        let bench = Bench { temperatures: [323.0, 348.0], emissivity: 0.97, room: 295.0, paper };
        let mut readings = |noise: f64| Readings {
            wavelength,
            signals: std::array::from_fn(|at| {
                let (reflectance, deviate): (f64, f64) =
                    ([0.05, 0.4, 0.03][at / 2], StandardNormal.sample(&mut random));
                let emitted = (1.0 - reflectance) * planck(wavelength, bench.temperatures[at % 2]);
                signal(emitted + noise * deviate, reflectance)
            }),
            reflectances: (!by_black_body).then_some([0.05, 0.4]),
        };
        let radiance = |it: &Readings| bench.response(it, noise).radiance(signal(200.0, 0.1), 0.1);
        assert!((radiance(&readings(0.0)).0 - 200.0).abs() < 1e-6);
        let noisy: Vec<Readings> = (0..1000).map(|_| readings(noise)).collect();
        let ratios: Vec<f64> = noisy.iter().map(radiance).map(|(it, u)| (it - 200.0) / u).collect();
        assert!((rms(&ratios) - 1.0).abs() < 0.1, "{}", rms(&ratios));
        assert_eq!(
            bench.scatter(&noisy).is_some_and(|it| (it / noise - 1.0).abs() < 0.12),
            !by_black_body
        );
    }
}
