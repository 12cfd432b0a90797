//! Fits any curve to one or several series of values, and says how far the answer can be trusted.
//!
//! Nothing is known of the curve, so each way in which a fit can mislead is tested: residuals that
//! are not noise, parameters that mimic each other, and a minimum that is no parabola.

mod differences;
mod in_time;
mod profile;
mod residuals;
mod sampling;
pub mod shot;
mod solution;
#[cfg(test)]
mod tests;

use nalgebra::{DMatrix, DVector};

pub use self::differences::by_differences;
pub use self::in_time::{Answer, Curve, Outcome, Recording, Role, TimeFit, fit_points};
use self::residuals::Structure;
pub use self::sampling::Sampling;
pub use self::solution::Solution;
use super::least_squares::{Fit, FitError, Linearisation, Parameter, Problem};

/// With fewer degrees of freedom, the scatter of the residuals has no finite variance itself.
const LEAST_FREEDOM: f64 = 3.0;
/// The noise is taken to be at least this share of the values: the rounding of 32-bit floats.
const ROUNDING: f64 = 3e-8;
/// The search is repeated if the noise that it finds differs from the assumed by a greater factor.
const NOISE_TOLERANCE: f64 = 1.25;
const MAX_ROUNDS: usize = 5;
/// A search does not begin from a curve that lowers χ² by less, on data that look like noise.
const LEAST_PROMISE: f64 = 12.0;

/// One number that a curve depends on.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Unknown {
    /// Where the search begins.
    pub start: f64,
    /// Its least and its greatest value. If they are equal, it is known.
    pub range: [f64; 2],
    /// The mean and the standard deviation of what is believed beforehand.
    pub prior: Option<(f64, f64)>,
    /// Whether the curve is linear in all that have this set. They need no good start.
    pub is_linear: bool,
}

impl Unknown {
    /// One without bounds.
    pub fn free(start: f64) -> Self {
        Self { start, range: [f64::MIN, f64::MAX], prior: None, is_linear: false }
    }

    /// One that keeps its value. The fit still tells how the others would follow it.
    pub fn known(value: f64) -> Self {
        Self { range: [value; 2], ..Self::free(value) }
    }

    fn is_free(&self) -> bool {
        self.range[0] < self.range[1]
    }

    /// Whether a search for it can end in the wrong place.
    fn needs_start(&self) -> bool {
        self.is_free() && !self.is_linear && self.prior.is_none()
    }
}

/// What is known of the noise of a series.
#[derive(Debug, Clone, Copy)]
pub enum Noise<'a> {
    /// Each value's standard uncertainty.
    Stated(&'a [f64]),
    /// Only the correlation of one value's with that of the next, the one after, and so on.
    Unknown(&'a [f64]),
}

/// Takes parameters, and fills a row with the curve at each value of a series. If there is room, a
/// row of derivatives by each parameter follows.
pub type Sampler<'a> = &'a dyn Fn(&[f64], &mut [f64]);

/// Values in order, and the curve that they should follow.
#[derive(Clone, Copy)]
pub struct Series<'a> {
    /// NaN where one is missing.
    pub values: &'a [f64],
    /// Their noise.
    pub noise: Noise<'a>,
    /// The place among the unknowns of each of the curve's parameters.
    pub places: &'a [usize],
    /// The curve.
    pub curve: Sampler<'a>,
}

/// Why there is no answer. A number is the place of an unknown.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Failure {
    /// For the unknowns, and for a test of the residuals.
    #[error("there are too few points to test a fit")]
    TooFewPoints,
    /// The curve at its start is NaN or infinite, at this place of a series.
    #[error("the model cannot be evaluated on these data")]
    NotFinite(usize),
    /// The data are flat.
    #[error("the data change by no more than their noise")]
    WithinNoise,
    /// The search ran out of steps.
    #[error("the fit did not converge")]
    NotConverged,
    /// One unknown could be far off, or several mimic each other.
    #[error("the data do not determine the model's parameters")]
    Undetermined(Vec<usize>),
    /// The data pull an unknown well beyond its range.
    #[error("a parameter is pressed against a bound")]
    AtBound(usize),
    /// The search ended in a wrong minimum, or the model is wrong.
    #[error("the model misses most of what the data show")]
    FarOff,
    /// It is an alias of a slower one.
    #[error("the fitted curve swings between the points")]
    Aliased,
}

/// Finds the unknowns.
pub fn fit(unknowns: &[Unknown], series: &[Series<'_>]) -> Result<Solution, Failure> {
    let mut search = Search::new(unknowns, series)?;
    let mut start: Vec<f64> = unknowns.iter().map(|unknown| unknown.start).collect();
    if !start.iter().all(|value| value.is_finite()) {
        return Err(Failure::NotFinite(0));
    }
    let needs_start = unknowns.iter().any(Unknown::needs_start);
    if needs_start
        && unknowns.iter().any(|unknown| unknown.is_linear)
        && let Ok(rough) = search.solve(&start, |place| !unknowns[place].is_linear)
    {
        if search.explained(&rough) < LEAST_PROMISE && search.is_flat() {
            return Err(Failure::WithinNoise);
        }
        start = rough.values;
    }
    for round in 1.. {
        let found =
            search.solve(&start, |_| false).map_err(|error| search.explain(error, &start))?;
        let scatters = search.scatters(&found);
        let is_right = |scatter: &f64| scatter.ln().abs() < NOISE_TOLERANCE.ln();
        if round == MAX_ROUNDS || scatters.iter().all(is_right) {
            let mut solution = Solution::new(&search, &found)?;
            if needs_start {
                profile::widen(&search, &found, &mut solution)?;
            }
            return Ok(solution);
        }
        search.parts.iter_mut().zip(scatters).for_each(|(part, scatter)| part.rescale(scatter));
        start = found.values;
    }
    Err(Failure::NotConverged)
}

/// A series as the search weighs it.
struct Part<'a> {
    series: Series<'a>,
    /// Its rows among those of all series.
    rows: std::ops::Range<usize>,
    /// The inverse of the noise, or zero where a value is missing. Correlated noise counts as the
    /// white noise that would move a slow curve as much.
    weights: Vec<f64>,
    count: usize,
    correlation: &'a [f64],
    /// The greatest weight that rounding allows.
    limit: f64,
}

impl<'a> Part<'a> {
    fn new(series: Series<'a>, first: usize) -> Result<Self, Failure> {
        let present = || series.values.iter().filter(|value| value.is_finite());
        let largest = present().fold(0.0, |largest, value| value.abs().max(largest));
        let mut part = Self {
            series,
            rows: first..first + series.values.len(),
            weights: series.values.iter().map(|value| f64::from(value.is_finite())).collect(),
            count: present().count(),
            correlation: if let Noise::Unknown(correlation) = series.noise {
                correlation
            } else {
                &[]
            },
            limit: 1.0 / (ROUNDING * largest),
        };
        match series.noise {
            Noise::Stated(noise) => {
                part.weights.iter_mut().zip(noise).for_each(|(weight, noise)| *weight /= noise)
            }
            Noise::Unknown(_) if part.count <= LEAST_FREEDOM as usize => {
                return Err(Failure::TooFewPoints);
            }
            Noise::Unknown(_) if present().all(|value| Some(value) == present().next()) => {
                return Err(Failure::WithinNoise);
            }
            Noise::Unknown(correlation) => {
                let noise = residuals::noise_from_differences(series.values, correlation);
                part.rescale(noise * part.colour().sqrt());
            }
        }
        Ok(part)
    }

    fn colour(&self) -> f64 {
        residuals::colour(self.correlation)
    }

    fn rescale(&mut self, scatter: f64) {
        self.weights
            .iter_mut()
            .filter(|weight| **weight > 0.0)
            .for_each(|weight| *weight = (*weight / scatter).min(self.limit));
    }

    /// The weighted values, less their mean.
    fn about_mean(&self) -> Vec<f64> {
        let pairs = || self.series.values.iter().zip(&self.weights);
        let present = || pairs().filter(|(_, weight)| **weight > 0.0);
        let mean = present().map(|(value, weight)| value * weight * weight).sum::<f64>()
            / present().map(|(_, weight)| weight * weight).sum::<f64>();
        pairs()
            .map(|(value, &weight)| if weight > 0.0 { (value - mean) * weight } else { 0.0 })
            .collect()
    }

    fn sample(&self, values: &[f64], rows: usize) -> Vec<f64> {
        let own: Vec<f64> = self.series.places.iter().map(|&place| values[place]).collect();
        let mut out = vec![0.0; rows * self.rows.len()];
        (self.series.curve)(&own, &mut out);
        out
    }

    fn residuals(&self, curve: &[f64]) -> impl Iterator<Item = f64> {
        let misses = self.series.values.iter().zip(curve).map(|(value, curve)| value - curve);
        misses
            .zip(&self.weights)
            .map(|(miss, &weight)| if weight > 0.0 { miss * weight } else { 0.0 })
    }
}

struct Search<'a> {
    unknowns: &'a [Unknown],
    parts: Vec<Part<'a>>,
    rows: usize,
}

impl<'a> Search<'a> {
    fn new(unknowns: &'a [Unknown], series: &[Series<'a>]) -> Result<Self, Failure> {
        let mut search = Self { unknowns, parts: Vec::new(), rows: 0 };
        for &series in series {
            let part = Part::new(series, search.rows)?;
            if part.count <= search.free_in(&part) {
                return Err(Failure::TooFewPoints);
            }
            search.rows = part.rows.end;
            search.parts.push(part);
        }
        Ok(search)
    }

    fn free_in(&self, part: &Part<'_>) -> usize {
        part.series.places.iter().filter(|&&place| self.unknowns[place].is_free()).count()
    }

    /// The best fit from `start`, where the unknowns that are `held` stay.
    fn solve(&self, start: &[f64], held: impl Fn(usize) -> bool) -> Result<Fit, FitError> {
        let parameter = |(place, unknown): (usize, &Unknown)| {
            let [lower, upper] = if held(place) { [start[place]; 2] } else { unknown.range };
            let bounded = Parameter::free(start[place]).within(lower, upper);
            unknown.prior.map_or(bounded, |(mean, deviation)| bounded.prior(mean, deviation))
        };
        Problem::new(self.unknowns.iter().enumerate().map(parameter))
            .solve(|values| self.linearise(values))
    }

    fn linearise(&self, values: &[f64]) -> Linearisation {
        let (mut residuals, mut jacobian) =
            (Vec::with_capacity(self.rows), DMatrix::zeros(self.rows, values.len()));
        for part in &self.parts {
            let sampled = part.sample(values, 1 + part.series.places.len());
            residuals.extend(part.residuals(&sampled));
            for (slopes, place) in
                sampled.chunks_exact(part.rows.len()).skip(1).zip(part.series.places)
            {
                let column = &mut jacobian.as_mut_slice()[place * self.rows..][part.rows.clone()];
                // A curve may have a value where it has no slope, as a root has at zero.
                for ((entry, slope), weight) in column.iter_mut().zip(slopes).zip(&part.weights) {
                    *entry = if slope.is_finite() { slope * weight } else { 0.0 };
                }
            }
        }
        Linearisation { residuals: DVector::from_vec(residuals), jacobian }
    }

    /// χ², with the priors'.
    fn cost(&self, values: &[f64]) -> f64 {
        let of_part = |part: &Part<'_>| {
            part.residuals(&part.sample(values, 1)).map(|miss| miss * miss).sum::<f64>()
        };
        let of_prior = |(unknown, value): (&Unknown, &f64)| {
            unknown.prior.map_or(0.0, |(mean, deviation)| ((value - mean) / deviation).powi(2))
        };
        self.parts.iter().map(of_part).chain(self.unknowns.iter().zip(values).map(of_prior)).sum()
    }

    /// How much lower χ² is than about each series' mean.
    fn explained(&self, found: &Fit) -> f64 {
        let flat = self.parts.iter().flat_map(Part::about_mean).map(|miss| miss * miss);
        flat.sum::<f64>() - found.data.residuals.norm_squared()
    }

    fn is_flat(&self) -> bool {
        self.parts.iter().all(|part| Structure::of(&part.about_mean(), part, 1).is_nil())
    }

    /// For each series, the noise that the residuals show, over that which its weights assume.
    fn scatters(&self, found: &Fit) -> Vec<f64> {
        let scatter = |part: &Part<'_>| {
            let squares = found.data.residuals.rows_range(part.rows.clone()).norm_squared();
            let scatter =
                (squares * part.colour() / (part.count - self.free_in(part)) as f64).sqrt();
            let is_rounding = scatter < 1.0 && part.weights.contains(&part.limit);
            if is_rounding || matches!(part.series.noise, Noise::Stated(_)) { 1.0 } else { scatter }
        };
        self.parts.iter().map(scatter).collect()
    }

    fn explain(&self, error: FitError, start: &[f64]) -> Failure {
        match error {
            FitError::Undetermined if self.is_flat() => Failure::WithinNoise,
            FitError::Undetermined => match solution::mimics(self, &self.linearise(start).jacobian)
            {
                // They could be told apart at the start, so the search has run away.
                mimics if mimics.is_empty() => Failure::NotConverged,
                mimics => Failure::Undetermined(mimics),
            },
            FitError::NotFinite => {
                let first = |part: &Part<'_>| {
                    part.residuals(&part.sample(start, 1))
                        .position(|miss| !(miss * miss).is_finite())
                };
                Failure::NotFinite(self.parts.iter().find_map(first).unwrap_or(0))
            }
        }
    }
}
