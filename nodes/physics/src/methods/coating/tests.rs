use std::f64::consts::TAU;

use num_complex::Complex64;

use super::calibrate::{Coupon, Guess, calibrate};
use super::design::Setup;
use super::*;
use crate::simulate::coated::{Coated, Slab, errors};

const UM: f64 = 1e-6;
const NOISE: f64 = 0.1;
const FREQUENCIES: [f64; 8] = [1.0, 2.0, 4.0, 8.0, 16.0, 32.0, 64.0, 128.0];
const RANGES: [[f64; 2]; 2] = [[30.0 * UM, 50.0 * UM], [20.0 * UM, 40.0 * UM]];

fn stack(layers: &[(f64, f64)]) -> Stack {
    let material = |&(diffusivity, effusivity): &(f64, f64)| Material { diffusivity, effusivity };
    Stack {
        layers: layers.iter().map(material).collect(),
        substrate: material(&(1.4e-5, 13500.0)),
        substrate_thickness: Some(800.0 * UM),
        heat_transfer: 10.0,
        offset: 0.0,
        delay: 0.0,
    }
}

fn paint() -> Stack {
    stack(&[(1.1e-7, 550.0), (3e-7, 1300.0)])
}

fn simulator(stack: &Stack) -> Coated {
    let slab = |it: &Material| Slab { diffusivity: it.diffusivity, effusivity: it.effusivity };
    Coated {
        layers: stack.layers.iter().map(slab).collect(),
        substrate: slab(&stack.substrate),
        substrate_thickness: stack.substrate_thickness,
        heat_transfer: stack.heat_transfer,
        offset: stack.offset,
        delay: stack.delay,
    }
}

fn phases(truth: &Stack, thickness: &[f64], error: &mut impl FnMut() -> f64) -> Vec<Phase> {
    let phase = |frequency| {
        let value = simulator(truth).wave(thickness, frequency).arg().to_degrees();
        Phase { frequency, value: value + NOISE * error(), uncertainty: 0.0 }
    };
    FREQUENCIES.map(phase).into()
}

fn within_ranges(shares: &[f64]) -> Vec<f64> {
    RANGES.iter().zip(shares).map(|([low, high], share)| low + (high - low) * share).collect()
}

fn coupons(truth: &Stack, seed: u64) -> Vec<Coupon> {
    let coupon = |index: usize| {
        let true_thickness = within_ranges(&[index as f64 / 7.0, (index * 3 % 8) as f64 / 7.0]);
        let mut error = errors(seed, index);
        let phases = phases(truth, &true_thickness, &mut error);
        Coupon {
            thickness: true_thickness.iter().map(|it| it + 0.2 * UM * error()).collect(),
            phases,
        }
    };
    (0..8).map(coupon).collect()
}

fn guess(stack: Stack) -> Guess {
    Guess {
        stack,
        widths: vec![0.7, 0.7, 0.4, 0.4],
        expected: RANGES.into(),
        noise: Some(NOISE),
        coupon_uncertainty: vec![0.2 * UM; 2],
        referenced: true,
        published: false,
    }
}

fn handbook() -> Guess {
    guess(stack(&[(1.8e-7, 700.0), (2e-7, 1000.0)]))
}

#[test]
fn one_layer_matches_the_closed_form() {
    let stack =
        Stack { substrate_thickness: None, heat_transfer: 0.0, ..stack(&[(1.5e-7, 650.0)]) };
    let (inner, outer) = ((650.0 - 13500.0) / (650.0 + 13500.0), (650.0 - 5.5) / (650.0 + 5.5));
    for thickness in [0.0, 3.0 * UM, 80.0 * UM, 900.0 * UM] {
        let response = Waves::new(&stack, FREQUENCIES).at(&[thickness]);
        for (frequency, phase) in FREQUENCIES.into_iter().zip(response.phase) {
            let wavenumber = Complex64::new(0.0, TAU * frequency / 1.5e-7).sqrt();
            let echo: Complex64 = (wavenumber * (-2.0 * thickness)).exp().scale(inner);
            let closed = ((Complex64::ONE + echo) / (Complex64::ONE - echo.scale(outer))).arg();
            assert!((phase - (closed.to_degrees() - 45.0)).abs() < 1e-10);
        }
    }
}

#[test]
fn many_layers_match_the_quadrupoles_and_their_differences() {
    let layers: Vec<_> =
        (1..=7).map(|k| (1e-7 * f64::from(k), 400.0 * f64::from(1 + k % 3))).collect();
    let stack = Stack { offset: 2.0, delay: 1e-4, ..stack(&layers) };
    let thickness: Vec<f64> = (1..=7).map(|k| f64::from(20 - k) * UM).collect();
    let waves = Waves::new(&stack, FREQUENCIES);
    let (response, mut slopes) = (waves.at(&thickness), vec![0.0; 16]);
    for (tone, frequency) in FREQUENCIES.into_iter().enumerate() {
        let simulated =
            |stack: &Stack, at: &[f64]| simulator(stack).wave(at, frequency).arg().to_degrees();
        assert!((response.phase[tone] - simulated(&stack, &thickness)).abs() < 1e-10);
        let check = |slope: f64,
                     step: f64,
                     values: &[f64],
                     index: usize,
                     of: &dyn Fn(&[f64]) -> f64| {
            let [up, down] = [step, -step].map(|shift| {
                let mut values = values.to_vec();
                values[index] += shift;
                of(&values)
            });
            assert!((up - down - 2.0 * step * slope).abs() < 1e-10, "{index} at {frequency} Hz");
        };
        for layer in 0..7 {
            let slope = response.by_thickness[7 * tone + layer];
            check(slope, 1e-10, &thickness, layer, &|at| simulated(&stack, at));
        }
        waves.by_properties(&response, tone, &mut slopes);
        for (index, &slope) in slopes.iter().enumerate() {
            check(slope, 1e-5, &stack.properties(), index, &|at| {
                simulated(&stack.with(at), &thickness)
            });
        }
    }
}

#[test]
fn a_thick_layer_at_a_high_frequency_is_a_half_space() {
    let response = Waves::new(&paint(), [1e9]).at(&[1.0, 1.0]);
    assert!((response.phase[0] + 45.0).abs() < 1e-4);
    assert!(response.by_thickness.iter().all(|slope| slope.abs() < 1e-3));
}

#[test]
fn errors_scatter_as_the_stated_uncertainty_says() {
    let mut squares = [0.0; 3];
    for seed in 0..30 {
        let calibration = calibrate(&handbook(), &coupons(&paint(), seed)).unwrap().calibration;
        assert!(calibration.has_valid_covariance());
        for (index, shares) in evenly_spread(2).take(10).enumerate() {
            let mut truth = within_ranges(&shares);
            let phases = phases(&paint(), &truth, &mut errors(seed, 100 + index));
            let (found, _) = Gauge::part(&calibration, &phases, false).unwrap();
            truth.push(truth.iter().sum());
            for ((sum, found), truth) in squares.iter_mut().zip(found).zip(truth) {
                *sum += ((found.value - truth) / found.uncertainty()).powi(2) / 300.0;
            }
        }
    }
    assert!(squares.iter().all(|mean| (0.8..1.2).contains(&mean.sqrt())), "{squares:?}");
}

#[test]
fn a_delay_of_more_than_a_turn_and_the_noise_are_found() {
    let truth = Stack { offset: 100.0, delay: 0.01, ..paint() };
    let guess = Guess { referenced: false, noise: None, ..handbook() };
    let found = calibrate(&guess, &coupons(&truth, 1)).unwrap().calibration;
    assert!((found.stack.offset - 100.0).abs() < 1.0 && (found.stack.delay - 0.01).abs() < 2e-5);
    assert!((found.noise / NOISE - 1.0).abs() < 0.3, "{}", found.noise);
}

#[test]
fn a_mislabelled_coupon_shows_when_it_is_held_out() {
    let mut coupons = coupons(&paint(), 2);
    assert_eq!(calibrate(&handbook(), &coupons).unwrap().calibration.excess, [0.0; 3]);
    coupons[3].thickness[0] += 4.0 * UM;
    let found = calibrate(&handbook(), &coupons).unwrap();
    assert!(found.held_out.misses[3].as_ref().unwrap()[0].deviations() < -4.0);
    assert!(found.calibration.excess[0] > 0.5 * UM);
}

#[test]
fn one_spoilt_coupon_is_singled_out() {
    let faults: [Conversion; 3] = [|phase| -phase, |phase| phase + 3.0, |_| -45.0];
    for (odd, fault) in (0..8).zip(faults.into_iter().cycle()) {
        let mut coupons = coupons(&paint(), odd as u64);
        coupons[odd].phases.iter_mut().for_each(|it| it.value = fault(it.value));
        for noise in [Some(NOISE), None] {
            let outcome = calibrate(&Guess { noise, ..handbook() }, &coupons);
            assert_eq!(outcome.err(), Some(Unmeasurable::OddCoupon(odd)));
        }
    }
}

#[test]
fn the_opposite_sign_is_named_even_with_a_free_offset() {
    let mut coupons = coupons(&paint(), 3);
    coupons.iter_mut().flat_map(|it| &mut it.phases).for_each(|it| it.value = -it.value);
    for referenced in [true, false] {
        let outcome = calibrate(&Guess { referenced, ..handbook() }, &coupons);
        assert_eq!(outcome.err(), Some(Unmeasurable::OppositeSign));
    }
}

#[test]
fn layers_of_one_material_are_unresolved_and_their_total_is_good() {
    let twins = stack(&[(1.1e-7, 550.0); 2]);
    let phases = phases(&twins, &[33.0 * UM, 38.0 * UM], &mut errors(4, 0));
    let (found, _) = Gauge::part(&guess(twins).taken_as_true(NOISE), &phases, false).unwrap();
    assert!(found[0].unresolved && found[1].unresolved && found[0].range > 5.0 * UM);
    assert!((found[2].value - 71.0 * UM).abs() < 0.4 * UM && found[2].uncertainty() < 0.2 * UM);
}

#[test]
fn one_frequency_that_two_thicknesses_fit_says_so() {
    let powder = stack(&[(1.5e-7, 650.0)]);
    let guess = Guess { expected: vec![[5.0 * UM, 100.0 * UM]], ..guess(powder.clone()) };
    let phases = phases(&powder, &[10.0 * UM], &mut || 0.0);
    let (found, doubts) = Gauge::part(&guess.taken_as_true(NOISE), &phases[3..4], false).unwrap();
    let thinner = doubts.rival.unwrap().min(found[0].value);
    assert!((thinner - 10.0 * UM).abs() < 0.2 * UM && found[0].model > 3.0 * UM, "{found:?}");
}

#[test]
fn a_layer_too_thick_to_see_through_has_no_thickness() {
    let powder = stack(&[(1.5e-7, 650.0)]);
    let guess = Guess { expected: vec![[30.0 * UM, 250.0 * UM]], ..guess(powder.clone()) };
    for seed in 0..20 {
        let phases = phases(&powder, &[2000.0 * UM], &mut errors(seed, 0));
        let outcome = Gauge::part(&guess.taken_as_true(NOISE), &phases, false);
        assert_eq!(outcome, Err(Unmeasurable::NoInterface));
    }
}

#[test]
fn chosen_frequencies_beat_an_even_spread() {
    let calibration = guess(paint()).taken_as_true(NOISE);
    let thickness = within_ranges(&[0.5, 0.5]);
    let setup = Setup {
        calibration: &calibration,
        thickness: &thickness,
        noise: NOISE,
        noise_frequency: None,
    };
    let [chosen, even] = [setup.choose(8, [1.0, 128.0]), FREQUENCIES.into()]
        .map(|frequencies| setup.forecast(&frequencies).unwrap().0[1].uncertainty());
    assert!(chosen < 0.9 * even, "{chosen} against {even}");
}

#[test]
fn coupons_without_noise_are_fitted_from_any_side_and_without_a_warning() {
    let truth = stack(&[(1.7e-7, 530.0), (4.1e-7, 1220.0)]);
    let coupon = |index: usize| {
        let thickness = within_ranges(&[index as f64 / 7.0, (index * 3 % 8) as f64 / 7.0]);
        let phase = |frequency| {
            let value = simulator(&truth).wave(&thickness, frequency).arg().to_degrees();
            Phase { frequency, value, uncertainty: 0.0 }
        };
        Coupon { phases: FREQUENCIES.map(|it| phase(it / 4.0)).into(), thickness }
    };
    let coupons: Vec<Coupon> = (0..8).map(coupon).collect();
    for [first, second] in [[0.75, 1.35], [1.35, 0.75], [1.3, 1.3]] {
        let start = stack(&[(1.7e-7 * first, 600.0), (4.1e-7 * second, 1000.0)]);
        let guess =
            Guess { noise: Some(0.01), coupon_uncertainty: vec![0.1 * UM; 2], ..guess(start) };
        let found = calibrate(&guess, &coupons).unwrap();
        assert!(!found.misfits && found.residual < 0.002, "{}", found.residual);
    }
}
