use rand::SeedableRng;
use rand_distr::{Distribution, StandardNormal};

use super::*;

/// A polynomial beside `data` at x = 0, 1, 2, ..., with unit noise.
fn polynomial(data: &[f64], values: &[f64]) -> Linearisation {
    let jacobian = DMatrix::from_fn(data.len(), values.len(), |x, n| (x as f64).powi(n as i32));
    let model = &jacobian * DVector::from_row_slice(values);
    Linearisation { residuals: DVector::from_row_slice(data) - model, jacobian }
}

#[test]
fn a_line_has_the_textbook_covariance() {
    let data: Vec<f64> = (0..11).map(|x| 3.0 + 2.0 * f64::from(x)).collect();
    let fit = Problem::new([Parameter::free(0.0); 2]).solve(|p| polynomial(&data, p)).unwrap();
    assert!(fit.converged && (fit.values[1] - 2.0).abs() < 1e-4);
    assert!((fit.covariance[(1, 1)] - 1.0 / 110.0).abs() < 1e-12);
    let middle = fit.derive(|p| p[0] + 5.0 * p[1]);
    assert!((middle.noise - 11_f64.sqrt().recip()).abs() < 1e-9);
    let quarter = fit.covariance_due_to(&[0.25; 11]);
    assert!((quarter * 4.0 - &fit.covariance).amax() < 1e-12);
}

#[test]
fn bounds_priors_and_fixed_values_hold() {
    let data = [5.0; 4];
    let solve = |parameter| Problem::new([parameter]).solve(|p| polynomial(&data, p)).unwrap();
    let bounded = solve(Parameter::free(0.0).within(0.0, 2.0));
    assert_eq!((bounded.values[0], bounded.at_bound, bounded.converged), (2.0, vec![0], true));
    let pulled = solve(Parameter::free(0.0).prior(1.0, 0.5));
    assert!((pulled.values[0] - 3.0).abs() < 1e-4 && (pulled.freedom - 3.5).abs() < 1e-12);
    let fixed = solve(Parameter::fixed(1.0));
    assert_eq!((fixed.values[0], fixed.covariance[(0, 0)]), (1.0, 0.0));
}

#[test]
fn parameters_twenty_decades_apart_converge_from_afar() {
    let times: Vec<f64> = (0..50).map(|k| f64::from(k) * 1e-10).collect();
    let decay = |p: &[f64], t: f64| p[0] * (-t / p[1]).exp();
    let linearise = |p: &[f64]| Linearisation {
        residuals: DVector::from_fn(50, |k, _| {
            (decay(&[4e11, 1e-9], times[k]) - decay(p, times[k])) / 1e6
        }),
        jacobian: DMatrix::from_fn(50, 2, |k, n| {
            decay(p, times[k]) / 1e6 * [1.0 / p[0], times[k] / (p[1] * p[1])][n]
        }),
    };
    let parameters = [Parameter::free(1e10), Parameter::free(2e-8).within(3e-10, 1.0)];
    let fit = Problem::new(parameters).solve(linearise).unwrap();
    assert!(fit.converged && (fit.values[1] / 1e-9 - 1.0).abs() < 1e-6, "{:?}", fit.values);
}

#[test]
fn twin_parameters_and_nan_are_refused() {
    let problem = Problem::new([Parameter::free(0.0); 2]);
    let twins = problem.solve(|p| Linearisation {
        residuals: DVector::from_element(4, 1.0 - p[0] - p[1]),
        jacobian: DMatrix::from_element(4, 2, 1.0),
    });
    assert_eq!(twins.unwrap_err(), FitError::Undetermined);
    let nan = problem.solve(|p| polynomial(&[1.0, f64::NAN, 2.0], p));
    assert_eq!(nan.unwrap_err(), FitError::NotFinite);
}

#[test]
fn the_residual_test_tells_noise_from_a_wrong_shape() {
    let mut rng = rand_pcg::Pcg64::seed_from_u64(1);
    let noise: Vec<f64> = StandardNormal.sample_iter(&mut rng).take(2000).collect();
    let inflation = |data: &[f64]| {
        let fit = Problem::new([Parameter::free(0.0)]).solve(|p| polynomial(data, p));
        fit.unwrap().residual_test().inflation()
    };
    assert!(inflation(&noise) < 1.1);
    let waves: Vec<f64> = (0..2000).map(|x| 1.4 * (f64::from(x) / 50.0).sin()).collect();
    assert!(inflation(&waves) > 50.0);
}

#[test]
fn an_effect_that_is_left_out_counts_as_far_as_the_data_cannot_rule_it_out() {
    let fit_to = |slope: f64| {
        let data: Vec<f64> = (0..11).map(|x| slope * f64::from(x)).collect();
        Problem::new([Parameter::free(0.0)]).solve(|p| polynomial(&data, p)).unwrap()
    };
    let (offset, ramp) =
        (DMatrix::from_element(11, 1, 3.0), DMatrix::from_fn(11, 1, |x, _| x as f64));
    assert!((fit_to(0.0).omission(&offset).covariance[0] - 9.0).abs() < 1e-9);
    // A ramp moves the mean by five times its slope, whose variance is 1/(1 + 110) afterwards.
    assert!((fit_to(0.0).omission(&ramp).covariance[0] - 25.0 / 111.0).abs() < 1e-9);
    assert!((fit_to(2.0).omission(&ramp).covariance[0].sqrt() - 10.0).abs() < 0.2);
}
