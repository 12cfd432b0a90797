use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64Mcg;

use super::*;

struct Plain(fn(&[f64], f64) -> f64);

impl Curve for Plain {
    fn sample(&self, parameters: &[f64], times: &[f64], out: &mut [f64]) {
        by_differences(&self.0, parameters, parameters, times, out);
    }
}

const DECAY: Plain = Plain(|p, t| p[0] + p[1] * (-t / p[2]).exp());
const WAVE: Plain = Plain(|p, t| p[0] * (p[2] * t).cos() + p[1] * (p[2] * t).sin());
const SEEDS: u64 = 400;

fn times(count: usize) -> Vec<f64> {
    (0..count).map(|k| 8.0 * k as f64 / count as f64).collect()
}

fn noise(seed: u64, count: usize) -> Vec<f64> {
    let mut random = Pcg64Mcg::seed_from_u64(seed);
    (0..count).map(|_| random.sample(StandardNormal)).collect()
}

fn noisy(curve: &Plain, truth: &[f64], times: &[f64], noise: &[f64], size: f64) -> Vec<f64> {
    times.iter().zip(noise).map(|(&t, noise)| curve.0(truth, t) + size * noise).collect()
}

fn recording(times: &[f64], start: &[f64]) -> Recording {
    Recording {
        sampling: Sampling::new(times.to_vec(), &[], Vec::new()),
        parameters: start.iter().map(|&start| (Unknown::free(start), Role::Usual)).collect(),
        clock_uncertainty: 0.0,
        origin_within: 0.0,
        baseline_count: None,
    }
}

/// How a parameter's errors compare with its uncertainties, over many seeds.
#[derive(Debug)]
struct Coverage {
    rms: f64,
    /// The share of the answers that are over three uncertainties off.
    far: f64,
    answered: f64,
    doubted: f64,
}

fn coverage(place: usize, truth: f64, trial: impl Fn(u64) -> Result<Answer, Failure>) -> Coverage {
    let found: Vec<Answer> = (0..SEEDS).filter_map(|seed| trial(seed).ok()).collect();
    let estimates = found.iter().map(|found| found.derive(&|p| p[place].copysign(truth)).0);
    let scores: Vec<f64> =
        estimates.map(|estimate| (estimate.value - truth) / estimate.uncertainty()).collect();
    let count = scores.len() as f64;
    let coverage = Coverage {
        rms: (scores.iter().map(|score| score * score).sum::<f64>() / count).sqrt(),
        far: scores.iter().filter(|score| score.abs() > 3.0).count() as f64 / count,
        answered: count / SEEDS as f64,
        doubted: found.iter().filter(|found| found.solution.misfits).count() as f64 / count,
    };
    println!("{coverage:?}");
    coverage
}

#[track_caller]
fn assert_honest(found: &Coverage, least_rms: f64) {
    assert!((least_rms..1.12).contains(&found.rms) && found.far < 0.021, "{found:?}");
}

#[test]
fn uncertainties_hold_the_truth_in_white_noise() {
    for (count, size, least_rms) in [(400, 0.02, 0.88), (10, 0.02, 0.8), (100, 0.5, 0.6)] {
        let times = times(count);
        let fit = TimeFit::new(&DECAY, recording(&times, &[0.0, 0.0, 1.0]));
        let trial =
            |seed| fit.trace(&noisy(&DECAY, &[295.0, 3.0, 1.7], &times, &noise(seed, count), size));
        let found = coverage(2, 1.7, trial);
        assert_honest(&found, least_rms);
        assert!(found.answered > 0.9 && found.doubted == 0.0, "{found:?}");
    }
}

#[test]
fn they_do_so_in_noise_that_is_slow_or_uneven() {
    let times = times(1000);
    let fit = TimeFit::new(&DECAY, recording(&times, &[290.0, 1.0, 1.0]));
    for memory in [0.3, 0.9] {
        let trial = |seed| {
            let mut noise = noise(seed, 1000);
            (1..1000).for_each(|k| noise[k] += memory * noise[k - 1]);
            fit.trace(&noisy(&DECAY, &[295.0, 3.0, 1.7], &times, &noise, 0.02))
        };
        assert_honest(&coverage(2, 1.7, trial), 0.7);
    }
    let fading = |seed| {
        let noise: Vec<f64> =
            noise(seed, 1000).iter().zip(&times).map(|(noise, t)| noise * (-t).exp()).collect();
        fit.trace(&noisy(&DECAY, &[295.0, 3.0, 1.7], &times, &noise, 0.05))
    };
    assert_honest(&coverage(1, 3.0, fading), 0.6);
}

#[test]
fn a_filter_biases_nothing_and_leaves_the_uncertainty_true() {
    for (length, step) in [(31, 1), (75, 1), (40, 40)] {
        let raw = times(800);
        let mean = |values: &[f64]| -> Vec<f64> {
            values
                .windows(length)
                .step_by(step)
                .map(|run| run.iter().sum::<f64>() / length as f64)
                .collect()
        };
        let taps: Vec<_> = (0..length)
            .map(|k| (0.01 * (k as f64 - (length - 1) as f64 / 2.0), 1.0 / length as f64))
            .collect();
        let correlation =
            (1..length / step).map(|lag| 1.0 - (lag * step) as f64 / length as f64).collect();
        let sampling = Sampling::new(mean(&raw), &taps, correlation);
        let fit =
            TimeFit::new(&DECAY, Recording { sampling, ..recording(&raw, &[290.0, 1.0, 1.0]) });
        let trial = |seed| {
            fit.trace(&mean(&noisy(&DECAY, &[295.0, 3.0, 0.5], &raw, &noise(seed, 800), 0.02)))
        };
        let found = coverage(1, 3.0, trial);
        assert_honest(&found, 0.75);
        assert!(found.answered == 1.0 && found.doubted < 0.01, "{found:?}");
    }
}

#[test]
fn a_flash_anywhere_within_a_frame_is_allowed_for() {
    const COOLING: Plain = Plain(|p, t| p[0] + p[1] * t.powf(p[2]));
    let stated: Vec<f64> = (0..200).map(|k| 0.01 + 0.02 * f64::from(k)).collect();
    let fit = TimeFit::new(
        &COOLING,
        Recording { origin_within: 0.01, ..recording(&stated, &[0.0, 1.0, -0.3]) },
    );
    let trial = |seed| {
        let late = 0.019 * ((seed as f64 + 0.5) / SEEDS as f64 - 0.5);
        let times: Vec<f64> = stated.iter().map(|time| time - late).collect();
        fit.trace(&noisy(&COOLING, &[295.0, 2.0, -0.5], &times, &noise(seed, 200), 0.02))
    };
    let found = coverage(2, -0.5, trial);
    assert_honest(&found, 0.8);
    assert!(found.answered > 0.98, "{found:?}");
}

#[test]
fn stated_uncertainties_act_as_the_closed_form_says() {
    const SLAB: Plain = Plain(|p, t| p[0] * (-p[1] * t / (p[2] * p[2])).exp());
    let times = times(100);
    let mut stated =
        Recording { clock_uncertainty: 0.003, ..recording(&times, &[1.0, 1e-6, 2e-3]) };
    stated.parameters[2] = (Unknown::known(2e-3), Role::Known(2e-5));
    let values = noisy(&SLAB, &[3.0, 2e-6, 2e-3], &times, &noise(1, 100), 1e-3);
    let (estimate, effects) = TimeFit::new(&SLAB, stated).trace(&values).unwrap().derive(&|p| p[1]);
    let shares: Vec<f64> =
        effects.iter().map(|effect| (effect / estimate.value * 1e5).round()).collect();
    assert_eq!(shares, [0.0, 0.0, 2000.0, -300.0]);
}

#[test]
fn recordings_share_a_time_constant_and_keep_their_own_levels() {
    let times = times(200);
    let fit = TimeFit::new(&DECAY, recording(&times, &[290.0, 1.0, 1.0]));
    let trial = |seed| {
        let one = noisy(&DECAY, &[295.0, 3.0, 1.7], &times, &noise(seed, 200), 0.02);
        let other = noisy(&DECAY, &[280.0, -9.0, 1.7], &times, &noise(seed + SEEDS, 200), 0.06);
        let alone = [fit.trace(&one)?, fit.trace(&other)?];
        let both = TimeFit::together(&[(&fit, &one, &alone[0]), (&fit, &other, &alone[1])])?;
        let [single, joint] = [&alone[0], &both].map(|found| found.derive(&|p| p[2]).0.noise);
        assert!((0.55..0.85).contains(&(joint / single)), "{joint} for {single}");
        Ok(both)
    };
    assert_honest(&coverage(2, 1.7, trial), 0.88);
}

#[test]
fn what_cannot_be_fitted_says_why() {
    let (times, noise) = (times(200), noise(1, 200));
    let decay = noisy(&DECAY, &[295.0, 3.0, 1.7], &times, &noise, 0.02);
    let failure = |curve: &Plain, start: &[f64], values: &[f64]| {
        TimeFit::new(curve, recording(&times[..values.len()], start)).trace(values).unwrap_err()
    };
    let product = Plain(|p, t| p[0] + p[1] * (-t * p[2] / p[3]).exp());
    assert_eq!(
        failure(&product, &[290.0, 1.0, 1.0, 2.0], &decay),
        Failure::Undetermined(vec![2, 3])
    );
    assert_eq!(failure(&Plain(|p, t| p[0] + p[1] / t), &[1.0, 1.0], &decay), Failure::NotFinite(0));
    assert_eq!(failure(&DECAY, &[290.0, 1.0, 1.0], &decay[..5]), Failure::TooFewPoints);
    assert_eq!(failure(&DECAY, &[290.0, 1.0, 1.0], &[7.0; 50]), Failure::WithinNoise);
    let wave = noisy(&WAVE, &[1.0, 1.0, 9.0], &times, &noise, 0.02);
    assert_eq!(failure(&WAVE, &[1.0, 1.0, 55.0], &wave), Failure::FarOff);
    let near = TimeFit::new(&WAVE, recording(&times, &[1.0, 1.0, 6.5])).trace(&wave).unwrap();
    assert!((near.solution.values[2] - 9.0).abs() < 0.002);
}

#[test]
fn noise_alone_and_wrong_starts_give_no_confident_answer() {
    let times = times(200);
    let fit = TimeFit::new(&DECAY, recording(&times, &[290.0, 1.0, 1.0]));
    assert_eq!((0..SEEDS).filter(|&seed| fit.trace(&noise(seed, 200)).is_ok()).count(), 0);
    let trial = |seed| {
        let fit = TimeFit::new(&WAVE, recording(&times, &[1.0, 1.0, 1.0 + 0.1 * seed as f64]));
        fit.trace(&noisy(&WAVE, &[1.0, 1.0, 9.0], &times, &noise(seed, 200), 0.5))
    };
    let found = coverage(2, 9.0, trial);
    assert!(found.rms < 1.2 && found.answered > 0.03, "{found:?}");
}

#[test]
fn exact_data_give_the_exact_answer() {
    let times = times(100);
    let values = noisy(&DECAY, &[8000.0, 500.0, 0.3], &times, &[0.0; 100], 0.0);
    let found =
        TimeFit::new(&DECAY, recording(&times, &[290.0, 1.0, 20.0])).trace(&values).unwrap();
    assert!((found.solution.values[2] - 0.3).abs() < 1e-7 && !found.solution.misfits, "{found:?}");
}
