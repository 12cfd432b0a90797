//! The robust fit of wave = mean·(gain·θ(r) + leak).
//!
//! Each round weighs the pixels by their residuals, and merges them into cells of rings and
//! sectors. Least squares then sees only the cells.

mod cells;
mod verdict;

use std::f64::consts::TAU;

use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;
use rayon::prelude::*;
use thermopipe_doubts::Code;

use self::cells::{Cell, Round};
use self::verdict::conclude;
use super::disc::{Circle, Disc};
use super::model::{Profile, Wave};
use super::{Images, Leak, Ring, Sample, Setup, Unmeasurable, Wafer};
use crate::numerics::least_squares::{Linearisation, Parameter, Problem};

const RINGS: usize = 24;
const SECTORS: usize = 16;
/// Rounds with Cauchy's weights, which forgive a poor start, before Tukey's.
const SOFT_ROUNDS: usize = 3;
const MAX_ROUNDS: usize = 25;

/// The places of the unknowns. Each is the first of a pair.
const SQUARE: usize = 0;
const CENTRE: usize = 2;
const GAIN: usize = 4;
const LEAK: usize = 6;
/// Where the lamp's level is not recorded, its leak is taken as this share of the wave. Less would
/// trust a lamp that nobody watched.
const UNKNOWN_LEAK: f64 = 0.1;
/// The rounds end when no parameter moves by more than this many standard uncertainties.
const AT_REST: f64 = 0.1;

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
        let rho = cells().map(|cell| cell.weight * self.rim.rho(cell.point)).sum::<f64>() / weight;
        let miss: Complex64 =
            cells().map(|cell| cell.weight * (cell.value - self.at(cell.point))).sum();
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

/// The best of a coarse grid of (qR)², each with its best gain.
fn start(cells: &[Cell], rim: Circle) -> (Complex64, Complex64) {
    let mut best = (0.0, Complex64::I, Complex64::ZERO);
    for (lag, loss) in
        (0..12).flat_map(|step| [0.3, 3.0, 30.0].map(|loss| (0.5 * 2_f64.powi(step), loss)))
    {
        let wave = Wave::new(Complex64::new(loss, lag));
        let rings: Vec<_> =
            (0..RINGS).map(|ring| wave.at((ring as f64 + 0.5) / RINGS as f64)).collect();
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
    let good = disc.samples.par_iter().zip(&disc.flawed).filter(|(_, flawed)| !**flawed);
    let samples: Vec<(Sample, usize)> =
        good.map(|(sample, _)| (*sample, cell_of(sample))).collect();

    let mut values = vec![0.0, 1.0, rim.centre.0, rim.centre.1, 0.0, 0.0, 0.0, 0.0];
    let (square, gain) =
        start(&Round::new(&samples, &Model::new(&values, rim.radius), true).cells, rim);
    values[SQUARE..CENTRE].copy_from_slice(&[square.re, square.im]);
    values[GAIN..LEAK].copy_from_slice(&[gain.re, gain.im]);
    let unknown_leak = UNKNOWN_LEAK * gain.norm();
    let levels = || images.mean.iter().filter(|level| level.is_finite());
    let of_mean_level = levels().count() as f64 / levels().sum::<f64>().powi(2);
    let mut number = 0;
    loop {
        let round = Round::new(&samples, &Model::new(&values, rim.radius), number < SOFT_ROUNDS);
        let leak = setup.leak.map(|leak| lamp_leak(leak, round.variance * of_mean_level));
        let fit = problem(&values, setup, rim, leak.unwrap_or(unknown_leak).max(1e-9))
            .solve(|values| Model::new(values, rim.radius).linearise(&round.cells))?;
        let rests = |at: usize| {
            (fit.values[at] - values[at]).powi(2) <= AT_REST.powi(2) * fit.covariance[(at, at)]
        };
        let settled = number > SOFT_ROUNDS && (0..values.len()).all(rests);
        if settled || number == MAX_ROUNDS {
            let mut wafer = conclude(images, setup, disc, &fit, &round, leak)?;
            wafer
                .doubts
                .extend((!settled).then(|| Code::NotConverged.saying("the fit did not settle")));
            return Ok(wafer);
        }
        (values, number) = (fit.values, number + 1);
    }
}

/// The standard uncertainty of each part of the lamp's own relative wave. `of_camera` is the variance
/// that the camera's noise adds to its jitter.
fn lamp_leak(Leak { walk, jitter }: Leak, of_camera: f64) -> f64 {
    (walk + (jitter - of_camera).max(0.0)).sqrt()
}
