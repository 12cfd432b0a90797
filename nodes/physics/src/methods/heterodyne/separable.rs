//! Least squares on Q(mode)·P(harmonic)·F, with Q and P projected out.
//!
//! The parameters are the tensor over ω, in square pixels, and then the body's length.

use nalgebra::{DMatrix, DVector};
use ndarray::{Array1, Array2};
use num_complex::Complex64;
use rayon::prelude::*;

use super::harmonics::{Harmonics, Imager};
use super::model::{Body, Response, quadratic};
use crate::numerics::least_squares::{Fit, FitError, Linearisation, Parameter, Problem};

/// F is nearly a product itself, so alternating between rows and columns converges quickly.
const ROUNDS: usize = 3;
/// The fit stops within this many standard uncertainties of the minimum.
const PRECISION: f64 = 0.3;

/// A kind of body, given its length.
pub type Shape = fn(f64) -> Body;

/// The model at one point, with the Q and P that suit it best. Tables run row by row.
pub struct Trial<'a> {
    data: &'a Harmonics,
    factors: Vec<[f64; 3]>,
    responses: Vec<Response>,
    model: Vec<Complex64>,
    /// P, for each harmonic.
    pub pulse: Vec<Complex64>,
}

impl<'a> Trial<'a> {
    pub fn new(data: &'a Harmonics, tensor: &[f64], body: Body) -> Self {
        let factors: Vec<[f64; 3]> =
            data.modes.iter().map(|&mode| quadratic(data.grid.wave_vector(mode))).collect();
        let decay =
            |f: &[f64; 3]| (f[0] * tensor[0] + f[1] * tensor[1] + f[2] * tensor[2]).max(0.0);
        let mut responses = Vec::with_capacity(data.values.len());
        for &harmonic in &data.numbers {
            responses.extend(factors.iter().map(|f| body.response(decay(f), harmonic)));
        }
        let cells = data.values.iter().zip(&responses);
        let terms: Vec<(Complex64, f64)> =
            cells.map(|(y, f)| (y * f.value.conj(), f.value.norm_sqr())).collect();
        let rows = || terms.chunks_exact(factors.len());

        let energy = |row: &[(Complex64, f64)]| row.iter().map(|t| t.0.norm_sqr()).sum::<f64>();
        let strongest = rows().max_by(|a, b| energy(a).total_cmp(&energy(b))).unwrap_or_default();
        let mut spot: Vec<Complex64> = strongest.iter().map(|&term| ratio(term)).collect();
        let mut pulse = Vec::new();
        for _ in 0..ROUNDS {
            let of_row = |row: &[(Complex64, f64)]| {
                ratio(row.iter().zip(&spot).fold(Default::default(), |sum, (t, q)| add(sum, t, q)))
            };
            pulse = rows().map(of_row).collect();
            let mut sums = vec![(Complex64::ZERO, 0.0); spot.len()];
            for (row, p) in rows().zip(&pulse) {
                sums.iter_mut().zip(row).for_each(|(sum, term)| *sum = add(*sum, term, p));
            }
            spot = sums.into_iter().map(ratio).collect();
        }
        let mut model = Vec::with_capacity(responses.len());
        for (row, p) in responses.chunks_exact(spot.len()).zip(&pulse) {
            model.extend(row.iter().zip(&spot).map(|(f, q)| p * q * f.value));
        }
        Self { data, factors, responses, model, pulse }
    }

    fn residuals(&self) -> impl Iterator<Item = Complex64> {
        self.data.values.iter().zip(&self.model).map(|(y, model)| y - model)
    }

    pub fn cost(&self) -> f64 {
        self.residuals().map(|residual| residual.norm_sqr()).sum()
    }

    /// The model's derivative by a parameter, less what a change of Q or P would mimic.
    fn derivative(&self, parameter: usize) -> Vec<Complex64> {
        let width = self.factors.len();
        let of_logarithm = |(f, factors): (&Response, &[f64; 3])| match factors.get(parameter) {
            Some(factor) => f.by_decay * factor,
            None => f.by_length,
        };
        let cells = self.responses.iter().zip(self.factors.iter().cycle());
        let mut terms: Vec<(Complex64, f64)> =
            cells.map(of_logarithm).zip(self.model.iter().map(Complex64::norm_sqr)).collect();
        let weigh = |sum: (Complex64, f64), t: &(Complex64, f64)| (sum.0 + t.0 * t.1, sum.1 + t.1);
        for _ in 0..ROUNDS {
            let mut sums = vec![(Complex64::ZERO, 0.0); width];
            for row in terms.chunks_exact_mut(width) {
                let mean = ratio(row.iter().fold(Default::default(), weigh));
                for (term, sum) in row.iter_mut().zip(&mut sums) {
                    term.0 -= mean;
                    *sum = weigh(*sum, term);
                }
            }
            let means: Vec<Complex64> = sums.into_iter().map(ratio).collect();
            for row in terms.chunks_exact_mut(width) {
                row.iter_mut().zip(&means).for_each(|(term, mean)| term.0 -= mean);
            }
        }
        terms.iter().zip(&self.model).map(|(term, model)| term.0 * model).collect()
    }

    fn linearisation(&self, parameters: usize) -> Linearisation {
        let rows = 2 * self.model.len();
        let mut jacobian = DMatrix::zeros(rows, parameters);
        jacobian.as_mut_slice().par_chunks_exact_mut(rows).enumerate().for_each(|(k, column)| {
            let pairs = column.as_chunks_mut::<2>().0.iter_mut().zip(self.derivative(k));
            pairs.for_each(|(out, value)| *out = [value.re, value.im]);
        });
        let residuals = DVector::from_iterator(rows, self.residuals().flat_map(|r| [r.re, r.im]));
        Linearisation { residuals, jacobian }
    }
}

fn add(sum: (Complex64, f64), term: &(Complex64, f64), by: &Complex64) -> (Complex64, f64) {
    (sum.0 + term.0 * by.conj(), sum.1 + term.1 * by.norm_sqr())
}

fn ratio((sum, weight): (Complex64, f64)) -> Complex64 {
    if weight > 0.0 { sum / weight } else { Complex64::ZERO }
}

/// The body that fitted `values` describe.
pub fn body_of(values: &[f64], shape: Shape) -> Body {
    values.get(3).map_or(Body::Opaque, |&length| shape(length))
}

/// Fits the tensor from `start`, and the length of a body if there is one.
pub fn fit(
    data: &Harmonics,
    start: &[f64],
    body: Option<(Shape, Parameter)>,
) -> Result<Fit, FitError> {
    let size = (start[0] + start[1]) / 2.0;
    let diagonal = |value| Parameter::free(value).within(1e-3 * size, 1e3 * size);
    let tensor = [diagonal(start[0]), diagonal(start[1]), Parameter::free(start[2])];
    let tensor = tensor.map(|parameter| parameter.stepping(0.7 * size));
    let mut problem = Problem::new(tensor.into_iter().chain(body.map(|body| body.1)));
    problem.stop_within(PRECISION);
    let shape = body.map_or(Body::Translucent as Shape, |body| body.0);
    problem.solve(|x| Trial::new(data, x, body_of(x, shape)).linearisation(x.len()))
}

/// The covariance of a fit, if residuals are independent only from place to place in the image.
///
/// A scratch or a pixel's wrong gain disturbs all modes and harmonics together, but one place.
pub fn covariance_by_place(data: &Harmonics, fit: &Fit) -> DMatrix<f64> {
    let (imager, width) = (Imager::new(data), 2 * data.modes.len());
    let image = |values: &[f64], row: usize| {
        let pairs = values[row * width..][..width].as_chunks::<2>().0.iter();
        imager.image(pairs.map(|&[re, im]| Complex64::new(re, im)).collect::<Array1<_>>().view())
    };
    let scores_of = |row: usize| {
        let residual = image(fit.data.residuals.as_slice(), row);
        let mut scores = Array2::zeros((fit.values.len(), residual.len()));
        for (mut scores, column) in scores.rows_mut().into_iter().zip(0..) {
            let derivative = image(fit.data.jacobian.column(column).as_slice(), row);
            let products = derivative.iter().zip(&residual).map(|(d, r)| (d * r.conj()).re);
            scores.iter_mut().zip(products).for_each(|(score, product)| *score = product);
        }
        scores
    };
    let by_harmonic: Vec<Array2<f64>> =
        (0..data.numbers.len()).into_par_iter().map(scores_of).collect();
    let scores = by_harmonic.into_iter().reduce(|a, b| a + b).unwrap_or_default();
    let spread = scores.dot(&scores.t());
    let spread = DMatrix::from_fn(spread.nrows(), spread.ncols(), |i, j| spread[[i, j]]);
    &fit.covariance * spread * &fit.covariance
}
