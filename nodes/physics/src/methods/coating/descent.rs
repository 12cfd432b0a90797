//! Gauss-Newton for the few thicknesses of one part. It runs for each pixel of a map, so unlike
//! the shared least squares it allocates nothing.

use super::{Response, Waves};

const MAX_STEPS: usize = 50;
/// A step below this share of the thickest part is in the model's linear range.
const LINEAR: f64 = 0.01;

/// What is believed of one layer's thickness.
#[derive(Debug, Clone, Copy)]
pub(super) struct Belief {
    pub middle: f64,
    /// The inverse variance.
    pub weight: f64,
    pub greatest: f64,
}

/// The sum of squares to make small.
#[derive(Debug, Clone, Default)]
pub(super) struct Target {
    pub phase: Vec<f64>,
    /// Inverse variances; zero for a phase that is missing.
    pub weight: Vec<f64>,
    pub beliefs: Vec<Belief>,
}

impl Target {
    /// The part of the cost that is due to the beliefs.
    pub fn surprise(&self, thickness: &[f64]) -> f64 {
        self.beliefs
            .iter()
            .zip(thickness)
            .map(|(belief, x)| belief.weight * (x - belief.middle).powi(2))
            .sum()
    }

    fn cost(&self, at: &Response) -> f64 {
        let rows = self.phase.iter().zip(&at.phase).zip(&self.weight);
        let misfit: f64 = rows.map(|((data, model), weight)| weight * (data - model).powi(2)).sum();
        misfit + self.surprise(&at.thickness)
    }
}

/// A search, and where it stands.
#[derive(Debug, Clone, Default)]
pub(super) struct Descent {
    /// The last point at which the model was evaluated.
    pub point: Response,
    /// The minimum of the linear model about that point.
    pub thickness: Vec<f64>,
    /// Its cost, by that model.
    pub cost: f64,
    /// Its covariance, row by row.
    pub covariance: Vec<f64>,
    cost_at_point: f64,
    trial: Response,
    slope: Vec<f64>,
}

impl Descent {
    /// Takes a first step from `start`, which costs no evaluation.
    pub fn begin(&mut self, start: &Response, target: &Target) {
        self.point.copy(start);
        self.cost_at_point = target.cost(start);
        self.aim(target);
    }

    /// Goes on to the minimum.
    pub fn finish(&mut self, waves: &Waves, target: &Target) {
        for _ in 0..MAX_STEPS {
            let gain = self.cost_at_point - self.cost;
            let mut moves = self.thickness.iter().zip(&self.point.thickness).zip(&target.beliefs);
            let linear =
                moves.all(|((to, from), belief)| (to - from).abs() < LINEAR * belief.middle);
            if gain < 1e-4 * self.cost.max(1.0) || (gain < 4.0 && linear) {
                return;
            }
            if !self.advance(waves, target) {
                break;
            }
            self.aim(target);
        }
        self.thickness.clone_from(&self.point.thickness);
        self.cost = self.cost_at_point;
    }

    /// Moves as far towards the aim as lowers the cost.
    fn advance(&mut self, waves: &Waves, target: &Target) -> bool {
        for share in [1.0, 0.3, 0.1, 0.02, 0.002] {
            let moves = self.thickness.iter().zip(&self.point.thickness);
            self.trial.thickness.clear();
            self.trial.thickness.extend(moves.map(|(to, from)| from + share * (to - from)));
            waves.evaluate(&mut self.trial);
            let cost = target.cost(&self.trial);
            if cost < self.cost_at_point {
                std::mem::swap(&mut self.point, &mut self.trial);
                self.cost_at_point = cost;
                return true;
            }
        }
        false
    }

    /// Solves the linear model about the point, within the bounds.
    fn aim(&mut self, target: &Target) {
        let Self { point, thickness, covariance, slope, .. } = self;
        let count = target.beliefs.len();
        covariance.clear();
        covariance.resize(count * count, 0.0);
        slope.clear();
        for (layer, (belief, at)) in target.beliefs.iter().zip(&point.thickness).enumerate() {
            covariance[layer * count + layer] = belief.weight;
            slope.push(belief.weight * (belief.middle - at));
        }
        for (tone, row) in point.by_thickness.chunks_exact(count).enumerate() {
            let residual = target.phase[tone] - point.phase[tone];
            for (layer, derivative) in row.iter().enumerate() {
                let weighted = target.weight[tone] * derivative;
                slope[layer] += weighted * residual;
                let sums = covariance[layer * count..].iter_mut();
                sums.zip(row).for_each(|(sum, other)| *sum += weighted * other);
            }
        }
        invert(covariance, count);

        let row = |layer: usize| &covariance[layer * count..][..count];
        thickness.clear();
        thickness.extend((0..count).map(|layer| point.thickness[layer] + dot(row(layer), slope)));
        let mut gain: f64 = (0..count)
            .map(|layer| (thickness[layer] - point.thickness[layer]) * slope[layer])
            .sum();
        // A layer that is held at its bound draws along those that it is correlated with.
        for (layer, belief) in target.beliefs.iter().enumerate() {
            let back = thickness[layer].clamp(0.0, belief.greatest) - thickness[layer];
            let pull = back / row(layer)[layer];
            thickness.iter_mut().zip(row(layer)).for_each(|(x, with)| *x += pull * with);
            gain -= pull * back;
        }
        for (x, belief) in thickness.iter_mut().zip(&target.beliefs) {
            *x = x.clamp(0.0, belief.greatest);
        }
        self.cost = (self.cost_at_point - gain).max(0.0);
    }
}

pub(super) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// Inverts a positive definite matrix in place, by Gauss-Jordan elimination.
pub(super) fn invert(matrix: &mut [f64], size: usize) {
    for pivot in 0..size {
        let scale = std::mem::replace(&mut matrix[pivot * size + pivot], 1.0).recip();
        matrix[pivot * size..][..size].iter_mut().for_each(|value| *value *= scale);
        for row in (0..size).filter(|&row| row != pivot) {
            let factor = std::mem::take(&mut matrix[row * size + pivot]);
            for column in 0..size {
                matrix[row * size + column] -= factor * matrix[pivot * size + column];
            }
        }
    }
}
