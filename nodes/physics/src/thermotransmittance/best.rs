//! The robust fit of wave = mean·(gain·θ(r) + leak).
//!
//! Each round weighs the pixels by their residuals, and merges them into cells of rings and
//! sectors. Least squares then sees only the cells.

use std::f64::consts::TAU;

use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;
use rayon::prelude::*;

use super::disc::{Circle, Disc};
use super::model::{Profile, Wave};
use super::{Images, Ring, Sample, Setup, Unmeasurable, Wafer};
use crate::least_squares::{Estimate, Fit, Linearisation, Parameter, Problem};
use crate::statistics::median;

const RINGS: usize = 24;
const SECTORS: usize = 16;
/// Rounds with Cauchy's weights, which forgive a poor start, before Tukey's.
const SOFT_ROUNDS: usize = 3;
const MAX_ROUNDS: usize = 25;
/// Tukey's limit, in standard deviations of each part of a residual.
const CUTOFF: f64 = 4.5;
/// The share of each result that the model's idealisations leave in doubt, even in a perfect fit.
const MODEL_FLOOR: f64 = 2e-3;
/// The reduced χ² of rings, or of cells, beyond which the model does not describe the wafer.
const MISFIT: (f64, f64) = (4.0, 2.0);

/// The places of the unknowns. Each is the first of a pair.
const SQUARE: usize = 0;
const CENTRE: usize = 2;
const GAIN: usize = 4;
const LEAK: usize = 6;

fn pair(values: &[f64], at: usize) -> Complex64 {
    Complex64::new(values[at], values[at + 1])
}

/// The model at one set of values.
struct Model {
    profile: Profile,
    rim: Circle,
    gain: Complex64,
    leak: Complex64,
}

impl Model {
    fn new(values: &[f64], radius: f64) -> Self {
        let rim = Circle { centre: (values[CENTRE], values[CENTRE + 1]), radius };
        let profile = Profile::new(pair(values, SQUARE));
        Self { profile, rim, gain: pair(values, GAIN), leak: pair(values, LEAK) }
    }

    /// The beam's relative modulation.
    fn at(&self, point: (f64, f64)) -> Complex64 {
        self.gain * self.profile.at(self.rim.rho(point)).value + self.leak
    }

    fn ring(&self, cells: &[Cell], ring: usize) -> Option<Ring> {
        let cells = || cells.iter().filter(move |cell| cell.ring == ring);
        let weight = cells().map(|cell| cell.weight).reduce(|a, b| a + b)?;
        let rho = cells().map(|it| it.weight * self.rim.rho(it.point)).sum::<f64>() / weight;
        let miss: Complex64 = cells().map(|it| it.weight * (it.value - self.at(it.point))).sum();
        let field = self.profile.at(rho).value;
        let model = self.gain * field + self.leak;
        let (measured, uncertainty) = (model + miss / weight, weight.sqrt().recip());
        Some(Ring { rho, temperature: field.norm(), measured, model, uncertainty })
    }

    fn linearise(&self, cells: &[Cell]) -> Linearisation {
        let mut residuals = DVector::zeros(2 * cells.len());
        let mut jacobian = DMatrix::zeros(2 * cells.len(), 8);
        for (row, cell) in cells.iter().enumerate() {
            let (rho, Circle { centre, radius }) = (self.rim.rho(cell.point), self.rim);
            let field = self.profile.at(rho);
            let inwards = -self.gain * field.by_rho / (rho.max(1e-9) * radius * radius);
            let both = |slope: Complex64| [slope, slope * Complex64::I];
            let slopes = [
                both(self.gain * field.by_square),
                [inwards * (cell.point.0 - centre.0), inwards * (cell.point.1 - centre.1)],
                both(field.value),
                both(Complex64::ONE),
            ];
            // Real parts come first, so that neighbouring rows are neighbouring rings.
            let put = |column: &mut [f64], value: Complex64| {
                column[row] = value.re * cell.weight.sqrt();
                column[row + cells.len()] = value.im * cell.weight.sqrt();
            };
            put(residuals.as_mut_slice(), cell.value - self.at(cell.point));
            let columns = jacobian.as_mut_slice().chunks_mut(2 * cells.len());
            columns.zip(slopes.as_flattened()).for_each(|(column, slope)| put(column, *slope));
        }
        Linearisation { residuals, jacobian }
    }
}

/// Pixels merged: their mean place and relative modulation, and the inverse variance of that.
#[derive(Debug, Clone, Copy, Default)]
struct Cell {
    ring: usize,
    point: (f64, f64),
    value: Complex64,
    weight: f64,
}

/// One weighing of the pixels.
struct Round {
    cells: Vec<Cell>,
    rejected: Vec<usize>,
    /// How much more a robust estimate scatters than the cells' residuals do.
    inefficiency: f64,
}

impl Round {
    fn new(samples: &[(Sample, usize)], model: &Model, soft: bool) -> Self {
        let residual = |(it, _): &(Sample, usize)| it.wave - it.mean * model.at(it.point);
        let residuals: Vec<Complex64> =
            samples.par_iter().with_min_len(4096).map(residual).collect();
        let some = || samples.iter().zip(&residuals).step_by((samples.len() / 8192) | 1);
        // Without noise, rounding and the grid's own errors must not pass for outliers.
        let floor = median(some().map(|((it, _), _)| 1e-6 * it.wave.norm_sqr())).unwrap_or(0.0);
        let variance = median(some().map(|(_, it)| it.norm_sqr())).unwrap_or(0.0) / 4_f64.ln();
        let variance = variance.max(floor);

        let (mut cells, mut rejected) = (vec![Cell::default(); RINGS * SECTORS], Vec::new());
        let (mut weights, mut slopes, mut squares) = (0.0, 0.0, 0.0);
        for ((sample, cell), residual) in samples.iter().zip(residuals) {
            let size = residual.norm_sqr() / variance;
            let inner = (1.0 - size / (CUTOFF * CUTOFF)).max(0.0);
            let weight = if soft { 1.0 / (1.0 + size / 6.0) } else { inner * inner };
            if weight == 0.0 {
                rejected.push(sample.index);
            }
            weights += weight;
            slopes += weight - 2.0 * inner * size / (CUTOFF * CUTOFF);
            squares += weight * weight * size / 2.0;
            let (cell, share) = (&mut cells[*cell], weight * sample.mean * sample.mean);
            cell.weight += share;
            cell.point =
                (cell.point.0 + share * sample.point.0, cell.point.1 + share * sample.point.1);
            cell.value += weight * sample.mean * residual;
        }
        let scatter = (variance * squares / weights).max(floor);
        let merged =
            cells.iter().enumerate().filter(|(_, it)| it.weight > 0.0).map(|(at, sums)| {
                let point = (sums.point.0 / sums.weight, sums.point.1 / sums.weight);
                let value = model.at(point) + sums.value / sums.weight;
                Cell { ring: at % RINGS, point, value, weight: sums.weight / scatter }
            });
        Self { cells: merged.collect(), rejected, inefficiency: (weights / slopes).clamp(1.0, 3.0) }
    }
}

/// The best of a coarse grid of (qR)², each with its best gain.
fn start(cells: &[Cell], rim: Circle) -> (Complex64, Complex64) {
    let mut best = (0.0, Complex64::I, Complex64::ZERO);
    for (lag, loss) in
        (0..12).flat_map(|step| [0.3, 3.0, 30.0].map(|it| (0.5 * 2_f64.powi(step), it)))
    {
        let wave = Wave::new(Complex64::new(loss, lag));
        let rings: Vec<_> =
            (0..RINGS).map(|it| wave.at((it as f64 + 0.5) / RINGS as f64)).collect();
        let (mut along, mut norm) = (Complex64::ZERO, 0.0);
        for cell in cells {
            let off = rim.rho(cell.point) - (cell.ring as f64 + 0.5) / RINGS as f64;
            let field = rings[cell.ring].value + off * rings[cell.ring].by_rho;
            along += cell.weight * field.conj() * cell.value;
            norm += cell.weight * field.norm_sqr();
        }
        if along.norm_sqr() / norm > best.0 {
            best = (along.norm_sqr() / norm, Complex64::new(loss, lag), along / norm);
        }
    }
    (best.1, best.2)
}

fn problem(values: &[f64], setup: &Setup, rim: Circle, leak: f64) -> Problem {
    let stride = pair(values, SQUARE).norm().max(1.0);
    let centre = |at: usize, seen: f64| match setup.centre {
        Some(_) => Parameter::fixed(seen),
        None => Parameter::free(values[at]).prior(seen, rim.radius / 4.0),
    };
    Problem::new([
        Parameter::free(values[SQUARE]).within(-4.0, 1e4).stepping(stride),
        Parameter::free(values[SQUARE + 1]).within(1e-2, 1e4).stepping(stride),
        centre(CENTRE, rim.centre.0),
        centre(CENTRE + 1, rim.centre.1),
        Parameter::free(values[GAIN]),
        Parameter::free(values[GAIN + 1]),
        Parameter::free(values[LEAK]).prior(0.0, leak),
        Parameter::free(values[LEAK + 1]).prior(0.0, leak),
    ])
}

pub(super) fn fit(images: &Images, setup: &Setup, disc: &Disc) -> Result<Wafer, Unmeasurable> {
    let rim = disc.rim;
    let cell_of = |sample: &Sample| {
        let angle = (sample.point.1 - rim.centre.1).atan2(sample.point.0 - rim.centre.0);
        let sector = ((angle / TAU + 0.5) * SECTORS as f64) as usize % SECTORS;
        sector * RINGS + (rim.rho(sample.point) * RINGS as f64) as usize
    };
    let sound = disc.samples.par_iter().zip(&disc.scratched).filter(|(_, scratched)| !**scratched);
    let samples: Vec<(Sample, usize)> = sound.map(|(it, _)| (*it, cell_of(it))).collect();

    let mut values = vec![0.0, 1.0, rim.centre.0, rim.centre.1, 0.0, 0.0, 0.0, 0.0];
    let (square, gain) =
        start(&Round::new(&samples, &Model::new(&values, rim.radius), true).cells, rim);
    values[SQUARE..CENTRE].copy_from_slice(&[square.re, square.im]);
    values[GAIN..LEAK].copy_from_slice(&[gain.re, gain.im]);
    let leak = setup.leak.unwrap_or(0.1 * gain.norm()).max(1e-9);
    let mut number = 0;
    loop {
        let round = Round::new(&samples, &Model::new(&values, rim.radius), number < SOFT_ROUNDS);
        let fit = problem(&values, setup, rim, leak)
            .solve(|values| Model::new(values, rim.radius).linearise(&round.cells))?;
        let rests =
            |at: usize| (fit.values[at] - values[at]).powi(2) <= 0.01 * fit.covariance[(at, at)];
        let settled = number > SOFT_ROUNDS && (0..values.len()).all(rests);
        if settled || number == MAX_ROUNDS {
            let mut wafer = conclude(images, setup, disc, &fit, &round)?;
            wafer.doubts.extend((!settled).then(|| "the fit did not settle".into()));
            return Ok(wafer);
        }
        (values, number) = (fit.values, number + 1);
    }
}

/// The reduced χ² of whole rings, in which a wrong radial shape adds up while noise averages out.
fn radial_misfit(fit: &Fit, cells: &[Cell]) -> f64 {
    let mut rings = [(Complex64::ZERO, 0.0); RINGS / 2];
    for (row, cell) in cells.iter().enumerate() {
        let residual =
            Complex64::new(fit.data.residuals[row], fit.data.residuals[row + cells.len()]);
        let (sum, weight) = &mut rings[cell.ring / 2];
        (*sum, *weight) = (*sum + residual * cell.weight.sqrt(), *weight + cell.weight);
    }
    let filled = rings.iter().filter(|(_, weight)| *weight > 0.0);
    let freedom = (2.0 * filled.clone().count() as f64 - 5.0).max(1.0);
    filled.map(|(sum, weight)| sum.norm_sqr() / weight).sum::<f64>() / freedom
}

/// The emission rises with the temperature, so its phase against the beam's gives the sign of κ.
/// Also gives the emission's modulation over the beam's.
fn compare_emission(images: &Images, disc: &Disc, model: &Model) -> (Option<f64>, f64) {
    let (mut agreement, mut chance, mut beam) = (Complex64::ZERO, 0.0, 0.0);
    for sample in disc.samples.iter().step_by((disc.samples.len() / 8192) | 1) {
        let Some(emission) = images.emission.get(sample.index).filter(|it| it.is_finite()) else {
            continue;
        };
        let fitted = sample.mean * model.at(sample.point);
        agreement += emission.conj() * fitted;
        chance += emission.norm_sqr() * fitted.norm_sqr();
        beam += fitted.norm_sqr();
    }
    let clear = agreement.re.abs() > 0.7 * agreement.norm() && agreement.norm_sqr() > 16.0 * chance;
    (clear.then(|| agreement.re.signum()), (agreement.norm() / beam).max(0.0))
}

fn conclude(
    images: &Images,
    setup: &Setup,
    disc: &Disc,
    fit: &Fit,
    round: &Round,
) -> Result<Wafer, Unmeasurable> {
    let (omega, area) = (TAU * images.frequency, disc.rim.radius.powi(2));
    let model = Model::new(&fit.values, disc.rim.radius);
    let (sign, emission) = compare_emission(images, disc, &model);
    let emission_leak = omega * setup.emission_lag * emission;
    let (radial, test) = (radial_misfit(fit, &round.cells), fit.residual_test());
    let estimate = |quantity: &dyn Fn(&[f64]) -> f64| {
        let Estimate { value, noise, model } = fit.derive(quantity);
        // Up to 1.5, the rings' χ² is what chance gives.
        let misfit = model.max(noise * (radial - 1.5).max(0.0).sqrt());
        let model = misfit.hypot(value * MODEL_FLOOR.hypot(emission_leak));
        Estimate { value, noise: noise * round.inefficiency, model }
    };
    let is_clear = |it: Estimate, times: f64| it.value > times * it.noise;
    let swing = estimate(&|values| pair(values, GAIN).norm());
    if !is_clear(swing, 5.0) {
        return Err(Unmeasurable::NoWave);
    }
    if !is_clear(estimate(&|values| values[SQUARE + 1]), 3.0) {
        return Err(Unmeasurable::NoLag);
    }

    let scratched = disc.samples.iter().zip(&disc.scratched).filter(|(_, scratched)| **scratched);
    let outliers: Vec<usize> =
        scratched.map(|(it, _)| it.index).chain(round.rejected.clone()).collect();
    let doubts = [
        (radial > MISFIT.0, "the wave's radial shape is not that of a thin, uniform wafer"),
        (test.reduced_chi_squared > MISFIT.1, "the wave differs from place to place at one radius"),
        (outliers.len() * 5 > disc.samples.len(), "over a fifth of the pixels do not fit"),
        (!fit.at_bound.is_empty(), "the fit ended on a limit"),
        (
            setup.leak.is_some_and(|leak| leak > 0.03 * swing.value),
            "the lamp is unsteady, the wafer still warms up, or the frequency is off",
        ),
        (emission_leak > 0.1, "the emission leaks into the one-sided differences"),
    ];
    let doubts = doubts.into_iter().filter(|(holds, _)| *holds).map(|(_, doubt)| doubt.into());
    let centre = |at: usize| fit.derive(|values| values[at]).uncertainty() * round.inefficiency;
    Ok(Wafer {
        diffusivity: estimate(&|values| omega * area / values[SQUARE + 1]),
        loss_factor: estimate(&|values| values[SQUARE] / area),
        loss_rate: estimate(&|values| omega * values[SQUARE] / values[SQUARE + 1]),
        swing: swing.times(sign.unwrap_or(1.0)),
        signed: sign.is_some(),
        rim_phase: model.gain.arg(),
        rim_slope: model.profile.at(1.0).by_rho.re,
        rim: model.rim,
        centre_uncertainty: (centre(CENTRE), centre(CENTRE + 1)),
        outliers,
        rings: (0..RINGS).filter_map(|ring| model.ring(&round.cells, ring)).collect(),
        doubts: disc.doubts.iter().cloned().chain(doubts).collect(),
    })
}
