//! A fit's answer, with the covariance that its residuals call for.

use nalgebra::{DMatrix, DVector};

use super::residuals::{Structure, is_too_large, redundancy, uneven_noise};
use super::{Failure, LEAST_FREEDOM, Noise, Part, Search, Unknown};
use crate::numerics::least_squares::{Estimate, Fit, gram};

/// Unknowns mimic each other if a mixture of their scaled derivatives has a smaller square. That is
/// a hundred times what derivatives by differences leave of an exact likeness.
const LEAST_DISTINCTION: f64 = 1e-12;
/// A curve that is not linear must lower χ² by so much, five standard deviations, since a search
/// finds less in any noise.
const LEAST_EVIDENCE: f64 = 25.0;
/// Such a curve is far off if the pattern that it leaves has this share of its own variance: a
/// fifth of its size.
const MOST_PATTERN: f64 = 0.04;
/// The standard uncertainties by which the data may pull an unknown beyond its bound.
const MOST_PULL: f64 = 3.0;

/// The unknowns that fit best.
#[derive(Debug, Clone)]
pub struct Solution {
    /// Their values.
    pub values: Vec<f64>,
    /// Whether the residuals are more than noise. The uncertainty has been widened for that.
    pub misfits: bool,
    /// For each series, its values less the curve; NaN where one is missing.
    pub residuals: Vec<Vec<f64>>,
    /// For each series, the standard deviation of its residuals.
    pub scatter: Vec<f64>,
    /// The covariance that is due to noise.
    noise: DMatrix<f64>,
    /// The same with what the tests of the fit add.
    pub(super) covariance: DMatrix<f64>,
    /// A column for each known value: how all values move with it.
    responses: DMatrix<f64>,
    /// The products of the weighted derivatives with each other, and with the residuals.
    pub(super) normal: (DMatrix<f64>, DVector<f64>),
    /// The inverse of those products and the priors' together.
    pub(super) inverse: DMatrix<f64>,
    /// How far χ² falls by chance, for each further unknown.
    pub(super) level: f64,
}

impl Solution {
    pub(super) fn new(search: &Search<'_>, found: &Fit) -> Result<Self, Failure> {
        let (inverse, jacobian) = (&found.covariance, &found.data.jacobian);
        let normal = gram(jacobian);
        let precision = |unknown: &Unknown| unknown.prior.map_or(0.0, |prior| prior.1.powi(-2));
        let priors = DVector::from_iterator(normal.nrows(), search.unknowns.iter().map(precision));
        let (mut noise, mut total) =
            (DMatrix::from_diagonal(&priors), DMatrix::from_diagonal(&priors));
        let (mut misfits, mut pattern, mut level) = (false, 0.0, 0.0_f64);
        for part in &search.parts {
            let share = Share::of(part, found, search.free_in(part))?;
            noise += share.noise * &share.spread;
            total += share.total * &share.spread;
            (misfits, pattern) = (misfits || share.misfits, pattern + share.pattern);
            level = level.max(share.noise * part.colour());
        }
        let explained = search.explained(found);
        if search.unknowns.iter().any(Unknown::needs_start) {
            if pattern > (MOST_PATTERN * explained).max(0.0) {
                return Err(Failure::FarOff);
            }
            if explained < LEAST_EVIDENCE * level && normal.nrows() > 1 {
                return Err(if search.is_flat() { Failure::WithinNoise } else { Failure::FarOff });
            }
        }
        if (0..normal.nrows())
            .any(|place| inverse[(place, place)] * normal[(place, place)] * LEAST_DISTINCTION > 1.0)
        {
            return Err(Failure::Undetermined(mimics(search, jacobian)));
        }
        if !found.converged {
            return Err(Failure::NotConverged);
        }
        let (noise, covariance) = (inverse * noise * inverse, inverse * total * inverse);
        // The misfit that a bound causes must not excuse it, so the pull is held against the noise alone.
        let pull = inverse * jacobian.tr_mul(&found.data.residuals);
        let is_pressed = |place: &&usize| {
            search.unknowns[**place].prior.is_none()
                && pull[**place].abs() > MOST_PULL * noise[(**place, **place)].sqrt()
        };
        if let Some(&place) = found.at_bound.iter().find(is_pressed) {
            return Err(Failure::AtBound(place));
        }
        let unweighted = |part: &Part<'_>| -> Vec<f64> {
            let residuals = &found.data.residuals.as_slice()[part.rows.clone()];
            residuals
                .iter()
                .zip(&part.weights)
                .map(|(residual, weight)| residual / weight)
                .collect()
        };
        let residuals: Vec<Vec<f64>> = search.parts.iter().map(unweighted).collect();
        let scatter = |(part, residuals): (&Part<'_>, &Vec<f64>)| {
            let squares = residuals.iter().filter(|miss| miss.is_finite()).map(|miss| miss * miss);
            (squares.sum::<f64>() / (part.count - search.free_in(part)) as f64).sqrt()
        };
        Ok(Self {
            values: found.values.clone(),
            misfits,
            scatter: search.parts.iter().zip(&residuals).map(scatter).collect(),
            residuals,
            noise,
            covariance,
            responses: DMatrix::identity(normal.nrows(), normal.nrows()) - inverse * &normal,
            normal: (normal, jacobian.tr_mul(&found.data.residuals)),
            inverse: inverse.clone(),
            level,
        })
    }

    /// A function of the unknowns. What the tests of the fit add counts as `model`.
    pub fn derive(&self, quantity: &dyn Fn(&[f64]) -> f64) -> Estimate {
        let gradient = DVector::from_fn(self.values.len(), |place, _| {
            let deviation = self.covariance[(place, place)].sqrt();
            let along = |other: usize| if other == place { deviation } else { 0.0 };
            if deviation > 0.0 { self.change(quantity, along) / deviation } else { 0.0 }
        });
        let [noise, total] =
            [&self.noise, &self.covariance].map(|matrix| gradient.dot(&(matrix * &gradient)).abs());
        Estimate {
            value: quantity(&self.values),
            noise: noise.sqrt(),
            model: (total - noise).max(0.0).sqrt(),
        }
    }

    /// How far a function of the unknowns would move if the known value at `place` were greater by
    /// `error`, and the fit were made again.
    pub fn response(&self, quantity: &dyn Fn(&[f64]) -> f64, place: usize, error: f64) -> f64 {
        self.change(quantity, |other| error * self.responses[(other, place)])
    }

    /// To first order, along a step of the size of an uncertainty.
    pub(super) fn change(
        &self,
        quantity: &dyn Fn(&[f64]) -> f64,
        step: impl Fn(usize) -> f64,
    ) -> f64 {
        const SHARE: f64 = 0.01;
        let [below, above] = [-SHARE, SHARE].map(|share| {
            let moved =
                self.values.iter().enumerate().map(|(place, value)| value + share * step(place));
            quantity(&moved.collect::<Vec<f64>>())
        });
        (above - below) / (2.0 * SHARE)
    }
}

/// What one series gives to the covariance, which is C·(Σ variance·spread)·C for the inverse C of
/// the normal matrix.
struct Share {
    /// Jᵀ·R·J, for derivatives J and the noise's correlation R.
    spread: DMatrix<f64>,
    /// The variance of the weighted noise.
    noise: f64,
    /// The same, widened for a pattern.
    total: f64,
    misfits: bool,
    /// The pattern's sum of squares.
    pattern: f64,
}

impl Share {
    fn of(part: &Part<'_>, found: &Fit, unknowns: usize) -> Result<Self, Failure> {
        let residuals = &found.data.residuals.as_slice()[part.rows.clone()];
        let mut slopes = found.data.jacobian.rows_range(part.rows.clone()).into_owned();
        let mut spread = correlated_gram(&slopes, part.correlation);
        let remaining = part.count as f64 - found.covariance.dot(&spread);
        let (freedom, squares) = (
            remaining / redundancy(part.correlation),
            residuals.iter().map(|miss| miss * miss).sum::<f64>(),
        );
        let structure = Structure::of(residuals, part, unknowns);
        let mut is_pattern = structure.is_misfit();
        if let Some(deviations) = uneven_noise(residuals, part) {
            let even = residuals
                .iter()
                .zip(&deviations)
                .map(|(miss, size)| miss / size.max(f64::MIN_POSITIVE));
            is_pattern = Structure::of(&even.collect::<Vec<f64>>(), part, unknowns).is_misfit();
            for column in slopes.as_mut_slice().chunks_exact_mut(residuals.len()) {
                column
                    .iter_mut()
                    .zip(&deviations)
                    .for_each(|(slope, deviation)| *slope *= deviation);
            }
            spread = correlated_gram(&slopes, part.correlation);
        }
        let variance = squares / remaining;
        let is_rounding = part.weights.contains(&part.limit);
        let (noise, seen, misfits) = match part.series.noise {
            // Residuals far below the noise do no harm, however smooth they are.
            Noise::Stated(_) => {
                let misfits = is_pattern && variance * structure.inflation() > 1.0;
                (1.0, variance, misfits || is_too_large(variance, freedom))
            }
            Noise::Unknown(_) if freedom < LEAST_FREEDOM - 1e-6 => {
                return Err(Failure::TooFewPoints);
            }
            Noise::Unknown(_) if is_rounding => (variance.max(1.0), variance, false),
            // The variance of Student's t allows for a noise that is itself estimated.
            Noise::Unknown(_) => {
                let variance = variance * freedom / (freedom - 2.0);
                (variance, variance, is_pattern)
            }
        };
        let total = (seen * structure.inflation()).max(noise);
        Ok(Self { spread, noise, total, misfits, pattern: squares * structure.share() })
    }
}

fn correlated_gram(slopes: &DMatrix<f64>, correlation: &[f64]) -> DMatrix<f64> {
    if correlation.is_empty() {
        return gram(slopes);
    }
    let (mut blurred, rows) = (slopes.clone(), slopes.nrows());
    for (out, column) in
        blurred.as_mut_slice().chunks_exact_mut(rows).zip(slopes.as_slice().chunks_exact(rows))
    {
        for (lag, rho) in (1..rows).zip(correlation) {
            out[lag..].iter_mut().zip(column).for_each(|(out, slope)| *out += rho * slope);
            out.iter_mut().zip(&column[lag..]).for_each(|(out, slope)| *out += rho * slope);
        }
    }
    slopes.tr_mul(&blurred)
}

/// The unknowns that change nothing, or whose effects cancel.
pub(super) fn mimics(search: &Search<'_>, jacobian: &DMatrix<f64>) -> Vec<usize> {
    /// An unknown takes part in a mixture if it has this share of it.
    const LEAST_SHARE: f64 = 0.05;
    let is_open = |place: &usize| {
        search.unknowns[*place].is_free() && search.unknowns[*place].prior.is_none()
    };
    let open: Vec<usize> = (0..jacobian.ncols()).filter(is_open).collect();
    let mut columns = jacobian.select_columns(&open);
    columns.column_iter_mut().for_each(|mut column| _ = column.try_normalize_mut(0.0));
    let Some(modes) = gram(&columns).try_symmetric_eigen(f64::EPSILON, 1000) else { return open };
    let is_idle = |mode: &usize| modes.eigenvalues[*mode] < open.len() as f64 * LEAST_DISTINCTION;
    let takes_part = |own: usize| {
        (0..open.len())
            .filter(is_idle)
            .any(|mode| modes.eigenvectors[(own, mode)].abs() > LEAST_SHARE)
    };
    (0..open.len()).filter(|&own| takes_part(own)).map(|own| open[own]).collect()
}
