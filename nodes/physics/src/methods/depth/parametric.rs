//! Weighted fits of a line and of a hot layer.

use nalgebra::{DMatrix, DVector};

use super::linearised::{Linearised, Solution};
use super::{Planck, Shape};
use crate::numerics::least_squares::{Linearisation, Parameter, Problem};

/// So wide that it only keeps an opaque sample's fit defined.
const VAGUE: f64 = 1000.0;
/// What is expected of a hot layer's rise, in kelvin.
const RISE_DEVIATION: f64 = 100.0;
/// The half-widths that are tried, as shares of the thickness: the least, and the ratio of steps.
const WIDTHS: (f64, f64, i32) = (0.045, 1.45, 9);
const CENTRES: usize = 24;
/// The mean and the deviation of a peak's depth, as shares of the thickness: nearly flat from face
/// to face.
const CENTRE_PRIOR: (f64, f64) = (0.5, 0.4);

pub(super) struct Parametric<'a> {
    pub problem: &'a Linearised,
    /// See [`Linearised::laws`].
    pub laws: Vec<Planck>,
    /// The cells' middles, then the depths that are reported.
    pub depths: &'a [f64],
    /// The brightness temperature.
    pub level: f64,
}

impl Parametric<'_> {
    pub fn line(&self) -> Option<Solution> {
        let rise = Parameter::free(0.0).prior(0.0, VAGUE);
        Some(self.fit(Shape::Linear, vec![self.base(self.level), rise])?.1)
    }

    /// A spectrum hardly tells a thin, hot layer from a thick, warm one, and the valley between
    /// them is curved. So each stretch of widths is fitted alone, and the fits are mixed.
    pub fn hot_layer(&self) -> Option<Solution> {
        let (least, ratio, count) = WIDTHS;
        let rival = |step| {
            let width: f64 = least * ratio.powi(step);
            let [base, rise, centre] = self.start(width)?;
            let parameters = vec![
                self.base(base),
                Parameter::free(rise).within(0.0, 10.0 * VAGUE).prior(0.0, RISE_DEVIATION),
                Parameter::free(centre)
                    .within(0.0, 1.0)
                    .prior(CENTRE_PRIOR.0, CENTRE_PRIOR.1)
                    .stepping(0.2),
                Parameter::free(width.ln()).prior(width.ln(), ratio.ln() / 2.0).stepping(0.5),
            ];
            let (evidence, solution) = self.fit(Shape::Gaussian, parameters)?;
            // Beforehand, all widths are equally likely.
            Some((evidence + width.ln(), solution))
        };
        Solution::mixed(&(0..count).filter_map(rival).collect::<Vec<_>>())
    }

    fn base(&self, start: f64) -> Parameter {
        Parameter::free(start).within(self.level / 10.0, f64::MAX).prior(self.level, VAGUE)
    }

    /// The best base, rise and centre on a grid of centres; the first two enter linearly.
    fn start(&self, width: f64) -> Option<[f64; 3]> {
        let Linearised { response, temperatures, data, .. } = self.problem;
        let data = data + response * temperatures;
        let uniform = response.column_sum();
        let level_of = |vector: &DVector<f64>| vector.dot(&uniform) / uniform.norm_squared();
        let candidate = |step: usize| {
            let centre = (step as f64 + 0.5) / CENTRES as f64;
            let bell = DVector::from_fn(temperatures.len(), |cell, _| {
                (-((self.depths[cell] - centre) / width).powi(2).min(100.0)).exp()
            });
            let seen = response * bell;
            let contrast = &seen - &uniform * level_of(&seen);
            let pull = contrast.dot(&data).max(0.0);
            let rise = pull / (contrast.norm_squared() + RISE_DEVIATION.powi(-2));
            (rise * pull, [level_of(&data) - rise * level_of(&seen), rise, centre])
        };
        (0..CENTRES).map(candidate).max_by(|a, b| a.0.total_cmp(&b.0)).map(|best| best.1)
    }

    /// The logarithm of the evidence, by Laplace's approximation, and the solution.
    fn fit(&self, shape: Shape, parameters: Vec<Parameter>) -> Option<(f64, Solution)> {
        let Linearised { response, temperatures, data, .. } = self.problem;
        let anchors: Vec<(f64, f64)> =
            self.laws.iter().zip(temperatures).map(|(law, &at)| law.radiance(at)).collect();
        let linearise = |parameters: &[f64]| {
            let (values, mut slopes) = shape.tabulate(parameters, &self.depths[..anchors.len()]);
            let changes = DVector::from_fn(anchors.len(), |cell, _| {
                let (radiance, slope) = self.laws[cell].radiance(values[cell].max(1.0));
                slopes.row_mut(cell).scale_mut(slope / anchors[cell].1);
                (radiance - anchors[cell].0) / anchors[cell].1
            });
            Linearisation { residuals: data - response * changes, jacobian: response * slopes }
        };
        let count = parameters.len();
        let fit = Problem::new(parameters).solve(linearise).ok()?;
        let (mut values, slopes) = shape.tabulate(&fit.values, self.depths);
        values.extend(&fit.values);
        let mut slopes = slopes.resize_vertically(values.len(), 0.0);
        slopes.rows_mut(self.depths.len(), count).copy_from(&DMatrix::identity(count, count));
        let spread = &slopes * &fit.covariance;
        let cost = fit.data.residuals.norm_squared() + fit.prior_misfit;
        let evidence = (fit.covariance.determinant().ln() - cost) / 2.0;
        let solution = Solution {
            values: values.into(),
            variances: spread.component_mul(&slopes).column_sum(),
            gain: spread * fit.data.jacobian.transpose(),
            explained: data - fit.data.residuals,
        };
        evidence.is_finite().then_some((evidence, solution))
    }
}
