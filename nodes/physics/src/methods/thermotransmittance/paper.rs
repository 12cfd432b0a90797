//! The published fit: the modulus over that at the centre, and the phase (Eqs. 18 and 19).
//!
//! Where the paper is silent, "the centre" is a small disc, and the phase counts from the outermost
//! ring of pixels. Levenberg-Marquardt finds the minimum that the paper's simplex does.

use std::f64::consts::TAU;

use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;

use super::Unmeasurable;
use super::disc::Disc;
use super::model::Profile;
use crate::numerics::least_squares::{Linearisation, Parameter, Problem};

/// The radius of "the centre", as a share of the rim's.
const CENTRE: f64 = 0.075;

/// a, H, and the modulus of the beam's relative modulation at the rim.
pub(super) fn fit(frequency: f64, disc: &Disc) -> Result<[f64; 3], Unmeasurable> {
    let points: Vec<(f64, Complex64)> = disc
        .samples
        .iter()
        .map(|sample| (disc.rim.rho(sample.point), sample.wave / sample.mean))
        .collect();
    let (inmost, outmost) =
        points.iter().fold((1.0, 0.0), |(low, high), point| (point.0.min(low), point.0.max(high)));
    let pixel = 1.0 / disc.rim.radius;
    let centre = points.iter().filter(|point| point.0 <= CENTRE.max(inmost));
    let centre = centre.clone().map(|point| point.1.norm()).sum::<f64>() / centre.count() as f64;
    let rim: Complex64 =
        points.iter().filter(|point| point.0 > outmost - pixel).map(|point| point.1).sum();

    let square = |logarithms: &[f64]| Complex64::new(logarithms[0].exp(), logarithms[1].exp());
    let linearise = |logarithms: &[f64]| {
        let (square, count) = (square(logarithms), points.len());
        let profile = Profile::new(square);
        let (middle, edge) = (profile.at(0.0), profile.at(outmost - pixel / 2.0));
        let (mut residuals, mut jacobian) =
            (DVector::zeros(2 * count), DMatrix::zeros(2 * count, 2));
        for (row, &(rho, wave)) in points.iter().enumerate() {
            let here = profile.at(rho);
            let modulus = (here.value.norm_sqr() / middle.value.norm_sqr()).sqrt();
            residuals[row] = wave.norm_sqr().sqrt() / centre - modulus;
            residuals[row + count] = (wave * edge.value * (rim * here.value).conj()).arg();
            for (column, step) in
                [square.re.into(), Complex64::I * square.im].into_iter().enumerate()
            {
                let [here, middle, edge] =
                    [here, middle, edge].map(|point| point.by_square / point.value * step);
                jacobian[(row, column)] = modulus * (here - middle).re;
                jacobian[(row + count, column)] = (here - edge).im;
            }
        }
        Linearisation { residuals, jacobian }
    };
    let unknown = |start: f64| Parameter::free(start.ln()).within(-5.0, 9.0).stepping(1.0);
    let mut problem = Problem::new([unknown(6.0), unknown(8.0)]);
    problem.stop_within(1e-3);
    let square = square(&problem.solve(linearise)?.values);

    // The slope of the modulation against the model's temperature (Fig. 6a).
    let profile = Profile::new(square);
    let moduli = points.iter().map(|&(rho, wave)| (profile.at(rho).value.norm(), wave.norm()));
    let (along, norm) = moduli.fold((0.0, 0.0), |sums, (x, y)| (sums.0 + x * y, sums.1 + x * x));
    let area = disc.rim.radius.powi(2);
    Ok([TAU * frequency * area / square.im, square.re / area, along / norm])
}
