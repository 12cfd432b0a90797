//! The full-field estimator: fits the whole steady wake, for the whole in-plane tensor.

mod bench;
pub mod forecast;
mod tuning;

use nalgebra::{DMatrix, DVector, Matrix3, Vector3};
use thermopipe_doubts::{Code, Doubt};

use self::tuning::*;
use super::evidence::Fitted;
use super::model::index::*;
use super::model::{Model, coat_ratio, is_coated, lengths};
use super::ribbon::Edges;
use super::whitener::Whitener;
use super::{Cell, Moving, Peak, Unmeasurable, Wake, paper};
use crate::numerics::least_squares::{Fit, Linearisation, Parameter, Problem};
use crate::numerics::statistics::{deviation, median};
use crate::numerics::tensor::{Tensor, rotation};

/// What is left to spoil a wake, since the fit allows for paint, edges and the camera's own faults.
const MISFIT_CAUSES: &str =
    "the report's residuals show where, as for a clamp, a reflection or a flaw";

/// What one wake shows.
#[derive(Debug, Clone, PartialEq)]
pub struct Diffusivity {
    /// In square pixels a second, with x along the wake and y across it.
    pub tensor: Tensor,
    /// Where the wake points in the image, in radians.
    pub direction: f64,
    /// Whether the wake shows more than the component across it.
    pub shows_along: bool,
    /// A reason to distrust it.
    pub doubt: Option<Doubt>,
}

impl Diffusivity {
    /// The tensor with x along the image's rows and y down its columns.
    pub fn in_image_axes(&self) -> Tensor {
        self.tensor.mapped(rotation(-self.direction))
    }
}

/// Fits one wake after another, each starting from the one before.
#[derive(Default)]
pub struct Fitter {
    previous: Option<Vec<f64>>,
    latest: Option<Solution>,
}

impl Fitter {
    /// Measures a wake.
    pub fn fit(&mut self, wake: &Wake, peak: &Peak) -> Result<Diffusivity, Unmeasurable> {
        let search = Search { wake, peak };
        let warm = self.previous.take().and_then(|start| search.settle(&start).ok());
        let solution = match warm.filter(|own| own.is_plausible() && own.doubt().is_none()) {
            Some(solution) => solution,
            None => search.afresh()?,
        };
        let diffusivity = solution.diffusivity(wake)?;
        self.previous = diffusivity.doubt.is_none().then(|| solution.fit.values.clone());
        self.latest = Some(solution);
        Ok(diffusivity)
    }

    /// The cells of `wake` beside their model. It must be the wake that was last measured.
    pub fn fitted(&self, wake: &Wake) -> Vec<Fitted> {
        let Some(Solution { fit, cells, .. }) = &self.latest else { return Vec::new() };
        let model = Model::new(cells, lengths(&fit.values).0, wake.setting.direction);
        let rises = model.evaluate(&fit.values).0;
        let each = cells.iter().zip(&rises).zip(&fit.data.residuals);
        each.map(|((&cell, &model), &residual)| Fitted { cell, model, residual }).collect()
    }
}

struct Search<'a> {
    wake: &'a Wake,
    peak: &'a Peak,
}

struct Solution {
    fit: Fit,
    cells: Vec<Cell>,
    whitener: Whitener,
    floor: f64,
    reach: f64,
}

impl Search<'_> {
    /// A ribbon is tried where the wake breaks off at its sides, and kept if it fits better.
    fn afresh(&self) -> Result<Solution, Unmeasurable> {
        let wide = self.bare_or_coated([0.0; 2]);
        let misfit = wide.as_ref().map_or(f64::INFINITY, Solution::misfit);
        let edges = Edges::of(self.wake).filter(|edges| edges.are_seen || misfit > CLEAN_MISFIT);
        let ribbon = edges.map(|edges| self.bare_or_coated(edges.at));
        match ribbon {
            Some(Ok(ribbon)) if ribbon.misfit() < BETTER_MISFIT * misfit => Ok(ribbon),
            // A ribbon that is too narrow to be fitted is no wide sample either.
            Some(Err(reason)) if wide.as_ref().is_ok_and(|wide| wide.doubt().is_some()) => {
                Err(reason)
            }
            _ => wide,
        }
    }

    /// Paint conducts so much worse than a metal that it glows under the beam, far above the wake.
    /// It is tried only where a bare sample does not explain the wake, or the spot's top.
    fn bare_or_coated(&self, edges: [f64; 2]) -> Result<Solution, Unmeasurable> {
        let bare = self.first_guess(false, edges).and_then(|guess| self.settle(&guess));
        let is_good =
            |bare: &Solution| bare.misfit() < CLEAN_MISFIT && self.explains_top(&bare.fit.values);
        if bare.as_ref().is_ok_and(is_good) {
            return bare;
        }
        let has_coat = |p: &[f64]| coat_ratio(p) > LEAST_COAT;
        let guess = self.first_guess(true, edges).ok().filter(|guess| has_coat(guess));
        let coated = guess.and_then(|guess| self.settle(&guess).ok());
        coated.filter(|coated| has_coat(&coated.fit.values)).map_or(bare, Ok)
    }

    fn explains_top(&self, p: &[f64]) -> bool {
        let top = self.wake.late_cells().into_iter().max_by(|a, b| a.rise.total_cmp(&b.rise));
        top.is_none_or(|top| {
            let model = Model::new(&[top], lengths(p).0, self.wake.setting.direction);
            (1.0 / TOP_MISFIT..TOP_MISFIT).contains(&(top.rise / model.evaluate(p).0[0]))
        })
    }

    /// From the paper's widths, through a forgiving fit.
    fn first_guess(&self, has_coat: bool, edges: [f64; 2]) -> Result<Vec<f64>, Unmeasurable> {
        let span = if edges == [0.0; 2] { paper::SPAN } else { RIBBON_SPAN };
        let widths = paper::widths(self.wake, self.peak, span);
        let length = median(widths.iter().map(|(xi, width)| width / (4.0 * xi)));
        let length = length.ok_or(Unmeasurable::NoSpread)?.clamp(LENGTHS.0, LENGTHS.1);
        // A wide beam passes for a narrow one with odd amplitudes, unless the search starts near it.
        let blur = (self.peak.half_width / HALF_WIDTH_PER_BLUR).powi(2);
        let mut p = vec![0.0; COUNT];
        (p[ALONG], p[ACROSS], p[BLUR_XI], p[BLUR_ETA], p[EASING]) =
            (length.ln(), length.ln(), blur, blur, EASING_PRIOR.0);
        (p[EDGES[0]], p[EDGES[1]]) = edges.into();
        // For now keep the core, which alone tells the spot's place from its size, and allow that
        // l along the track may be far less than the widths say.
        let mut lenient = p.clone();
        (lenient[ALONG], lenient[BLUR_XI], lenient[BLUR_ETA]) =
            (p[ALONG] - LENIENCE_ALONG, 0.0, 0.0);
        let cells = self.wake.steady_cells(self.peak, &lenient)?;
        p[AMPLITUDE..].fill(1.0);
        let unit = Model::new(&cells, length, 0.0).evaluate(&p).0;
        let rises = DVector::from_iterator(cells.len(), cells.iter().map(|cell| cell.rise));
        p[AMPLITUDE..].fill(unit.dot(&rises) / unit.norm_squared());
        if has_coat {
            p[COAT] = FIRST_COAT * self.peak.rise.value * blur;
        }
        Ok(self.solve(cells, &p, FIRST_FLOOR, false)?.fit.values)
    }

    /// Fits until the choice of cells suits the answer, and the floor suits the residuals.
    fn settle(&self, start: &[f64]) -> Result<Solution, Unmeasurable> {
        let mut chosen_for = start.to_vec();
        let cells = self.wake.steady_cells(self.peak, start)?;

        let mut solution = self.solve(cells, start, LEAST_FLOOR, true)?;
        for _ in 0..MOST_REFITS {
            let p = &solution.fit.values;
            let moved = |index: usize, limit: f64| (p[index] - chosen_for[index]).abs() > limit;
            let outdated = moved(ACROSS, OUTDATED_ACROSS)
                || p[ALONG] > chosen_for[ALONG] + OUTDATED_ALONG
                || moved(XI, OUTDATED_PLACE)
                || EDGES.into_iter().any(|edge| {
                    p[edge] != 0.0
                        && (moved(edge, OUTDATED_PLACE)
                            || moved(TURN, OUTDATED_PLACE / solution.reach))
                });
            let misfit = solution.bright_misfit();
            let cells = if outdated {
                chosen_for.clone_from(p);
                self.wake.steady_cells(self.peak, p)?
            } else if misfit > RAISING_MISFIT {
                solution.cells.clone()
            } else {
                break;
            };
            let floor = if outdated { solution.floor } else { solution.floor * misfit };
            solution = self.solve(cells, p, floor, true)?;
        }
        match solution.without_outliers() {
            Some(cells) => self.solve(cells, &solution.fit.values, solution.floor, true),
            None => Ok(solution),
        }
    }

    fn solve(
        &self,
        cells: Vec<Cell>,
        start: &[f64],
        floor: f64,
        curved: bool,
    ) -> Result<Solution, Unmeasurable> {
        let model = Model::new(&cells, lengths(start).0, self.wake.setting.direction);
        // The optics scatter a little of a coat's glow over the far fainter wake around it.
        let glow = if is_coated(start) { self.peak.rise.value } else { 0.0 };
        let beam = start[BLUR_ETA].max(1.0);
        let model_error = |cell: &Cell| {
            let distance = (cell.xi - start[XI]).powi(2) + (cell.eta - start[ETA]).powi(2);
            (floor * cell.rise).hypot(GLARE * glow * beam / (beam + distance))
        };
        let whitener = Whitener::new(self.wake, &cells, model_error);
        let rises = DVector::from_iterator(cells.len(), cells.iter().map(|cell| cell.rise));
        let fit = self.problem(start, model.reach(), curved).solve(|p| {
            let (signal, mut jacobian) = model.evaluate(p);
            let mut residuals = &rises - signal;
            whitener.apply(residuals.as_mut_slice());
            whitener.apply(jacobian.as_mut_slice());
            Linearisation { residuals, jacobian }
        })?;
        Ok(Solution { fit, cells, whitener, floor, reach: model.reach() })
    }

    /// The unknowns, with priors that are wide but keep what a wake cannot show from running off.
    fn problem(&self, start: &[f64], reach: f64, curved: bool) -> Problem {
        let (noise, top) = (self.wake.setting.noise, self.peak.rise.value);
        let drift = DRIFT_PER_NOISE * noise.frame
            + noise.texture
            + if noise.fitted_background { top } else { 0.0 };
        let parameter = |index: usize| {
            let free = Parameter::free(start[index]);
            match index {
                XI | ETA => free.prior(0.0, PLACE_DEVIATION).stepping(PLACE_STEP),
                ALONG | ACROSS => free.within(LENGTHS.0.ln(), LENGTHS.1.ln()).stepping(LENGTH_STEP),
                CORRELATION => free
                    .within(-MOST_CORRELATION, MOST_CORRELATION)
                    .prior(0.0, CORRELATION_DEVIATION)
                    .stepping(CORRELATION_STEP),
                BLUR_XI | BLUR_ETA => free.within(BLURS.0, BLURS.1).prior(0.0, BLUR_DEVIATION),
                TURN if self.wake.setting.moving == Moving::Laser => Parameter::fixed(0.0),
                TURN => free.prior(0.0, TURN_DEVIATION),
                CURVATURE | EASING if !curved => Parameter::fixed(start[index]),
                CURVATURE => free
                    .within(LEAST_CURVATURE / top, f64::MAX)
                    .prior(0.0, CURVATURE_DEVIATION / top),
                EASING => free.within(0.0, MOST_EASING).prior(EASING_PRIOR.0, EASING_PRIOR.1),
                COAT if !is_coated(start) => Parameter::fixed(0.0),
                _ if EDGES.contains(&index) => match start[index] {
                    0.0 => Parameter::fixed(0.0),
                    edge => {
                        let (near, far) = (edge / EDGE_RANGE, edge * EDGE_RANGE);
                        let deviation = EDGE_DEVIATION * edge.abs();
                        free.within(near.min(far), near.max(far))
                            .prior(edge, deviation)
                            .stepping(PLACE_STEP)
                    }
                },
                OFFSET => free.prior(0.0, drift),
                SLOPE_XI | SLOPE_ETA => {
                    free.prior(0.0, (noise.texture + TILTED_DRIFT * drift) / reach)
                }
                _ => free,
            }
        };
        let mut problem = Problem::new((0..COUNT).map(parameter));
        problem.stop_within(if curved { PRECISION.0 } else { PRECISION.1 });
        problem.expect(&[(ALONG, 1.0), (ACROSS, -1.0)], 0.0, ANISOTROPY_DEVIATION);
        let typical =
            start[AMPLITUDE..].iter().map(|a| a.abs()).sum::<f64>() / (COUNT - AMPLITUDE) as f64;
        for knot in 1..COUNT - AMPLITUDE {
            let (at, step) =
                (AMPLITUDE + knot, if knot <= HIDDEN_KNOTS { YOUNG_STEP } else { OLD_STEP });
            let step = if curved { step } else { FIRST_STEP };
            problem.expect(&[(at, 1.0), (at - 1, -1.0)], 0.0, step * typical);
            if knot <= HIDDEN_KNOTS + 2 {
                let bend = [(at - 1, 1.0), (at, -2.0), (at + 1, 1.0)];
                problem.expect(&bend, 0.0, YOUNG_STEP * typical);
            }
        }
        problem
    }
}

impl Solution {
    /// How far the cells lie from the model, over what the least floor and the noise allow.
    fn misfit(&self) -> f64 {
        let scatter = self.fit.residual_test().reduced_chi_squared.sqrt();
        if self.is_plausible() { self.floor / LEAST_FLOOR * scatter } else { f64::INFINITY }
    }

    /// The size of the residuals where the model's error outweighs the noise.
    fn bright_misfit(&self) -> f64 {
        let residuals = self.fit.data.residuals.iter().zip(&self.whitener.noise_shares);
        let bright: Vec<f64> =
            residuals.filter(|(_, share)| **share < BRIGHT_NOISE_SHARE).map(|(r, _)| *r).collect();
        deviation(bright.iter().copied())
            .filter(|_| bright.len() >= FEWEST_BRIGHT_CELLS)
            .unwrap_or(1.0)
    }

    /// The cells without those that stand far out, if a few do.
    fn without_outliers(&self) -> Option<Vec<Cell>> {
        let residuals = &self.fit.data.residuals;
        let limit = OUTLIER * deviation(residuals.iter().copied())?.max(1.0);
        let count = residuals.iter().filter(|residual| residual.abs() > limit).count();
        let inliers =
            self.cells.iter().zip(residuals).filter(|(_, residual)| residual.abs() <= limit);
        (1..self.cells.len() / CELLS_PER_OUTLIER)
            .contains(&count)
            .then(|| inliers.map(|(cell, _)| *cell).collect())
    }

    /// A fit that strays far from its priors has found another wake than the real one.
    fn is_plausible(&self) -> bool {
        self.fit.prior_misfit <= MOST_PRIOR_MISFIT
    }

    fn doubt(&self) -> Option<Doubt> {
        let chi_squared = self.fit.residual_test().reduced_chi_squared;
        if self.floor > DOUBTFUL_FLOOR {
            Some(Code::Misfit.saying(format!(
                "the model misses the wake by {:.0} %: {MISFIT_CAUSES}",
                100.0 * self.floor
            )))
        } else if chi_squared > DOUBTFUL_CHI_SQUARED {
            Some(Code::Misfit.saying(format!(
                "the residuals are {:.1} times the noise: {MISFIT_CAUSES}",
                chi_squared.sqrt()
            )))
        } else if self.fit.values[ACROSS].exp() > self.reach / LEAST_REACH_PER_LENGTH {
            Some(Code::Insensitive.saying(
                "the wake is hardly longer than it is wide: move faster, or widen the view",
            ))
        } else {
            (!self.fit.converged).then(|| Code::NotConverged.saying("the fit did not converge"))
        }
    }

    fn diffusivity(&self, wake: &Wake) -> Result<Diffusivity, Unmeasurable> {
        if self.floor > HOPELESS_FLOOR {
            return Err(Unmeasurable::Misshapen);
        }
        let Fit { values: p, covariance, at_bound, .. } = &self.fit;
        let textured = if wake.setting.noise.texture > 0.0 { TEXTURE_INFLATION } else { 1.0 };
        let inflation = self.fit.residual_test().inflation() * textured;
        let is_observable = |index: usize| {
            (covariance[(index, index)] * inflation).sqrt() < UNOBSERVABLE
                && !at_bound.contains(&index)
        };
        if !is_observable(ACROSS) {
            let spreads = self.fit.values[ACROSS].exp() * self.reach > LEAST_SPREAD
                && !at_bound.contains(&ACROSS);
            return Err(if spreads { Unmeasurable::TooFaint } else { Unmeasurable::NoSpread });
        }
        if !self.is_plausible() {
            return Err(Unmeasurable::Implausible);
        }
        let (along, across, cross) = lengths(p);
        let (mean, correlation) = ((along * across).sqrt(), p[CORRELATION].tanh());
        let gradient = Matrix3::new(
            along,
            0.0,
            0.0,
            0.0,
            across,
            0.0,
            cross / 2.0,
            cross / 2.0,
            mean * (1.0 - correlation * correlation),
        );
        let carried = |covariance: &DMatrix<f64>| {
            gradient * covariance.fixed_view::<3, 3>(ALONG, ALONG) * gradient.transpose()
        };
        let noise = carried(&self.fit.covariance_due_to(&self.whitener.noise_shares));
        let systematic =
            Vector3::new(along, across, mean) * SYSTEMATIC_ERROR + Vector3::x() * ALONG_ERROR;
        let coat = if is_coated(p) { coat_ratio(p) } else { 0.0 };
        let of_coat = Vector3::new(along, across, mean) * (COAT_ERROR * coat);
        let systematic = systematic.component_mul(&systematic) + of_coat.component_mul(&of_coat);
        let model = carried(covariance) * inflation - noise
            + carried(&self.covariance_from_bench(wake))
            + Matrix3::from_diagonal(&systematic);
        let tensor = Tensor { components: Vector3::new(along, across, cross), noise, model };
        Ok(Diffusivity {
            tensor: tensor.times(wake.setting.speed),
            direction: wake.setting.direction + p[TURN],
            shows_along: is_observable(ALONG) && along.min(across) > LEAST_LENGTH_ALONG,
            doubt: self.doubt(),
        })
    }
}
