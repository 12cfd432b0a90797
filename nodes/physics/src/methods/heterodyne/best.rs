//! The tensor from the harmonics of the oblique modes; see [`super::model`].
//!
//! It needs no baseline, and holds whatever the shapes of the spot and the pulse, and however
//! much heat the earlier pulses have left.

use std::f64::consts::TAU;

use nalgebra::{DMatrix, Matrix3, Vector3};
use ndarray::ArrayView1;
use num_complex::Complex64;
use thermopipe_doubts::{Code, Doubt};

use super::evidence::{Group, groups};
use super::harmonics::Harmonics;
use super::model::Body;
use super::period::{Period, Unmeasurable};
use super::pulse;
use super::separable::{Shape, Trial, body_of, covariance_by_place, fit};
use crate::numerics::least_squares::{Estimate, Fit, Parameter};
use crate::numerics::statistics::median;
use crate::numerics::tensor::Tensor;

/// Diffusion lengths between the spot and the edge, for a harmonic to count as inside the image.
pub(super) const CLEARANCE: f64 = 6.0;
/// Later harmonics add more time than information.
pub(super) const MAX_HARMONICS: usize = 20;
/// The modes on which a start is sought.
const SKETCH_MODES: usize = 200;
/// The few places under the spot pull the fit towards themselves, and so hide their own errors.
const LEVERAGE: f64 = 3.0;
/// The relative uncertainty of any result.
const FLOOR: f64 = 1e-3;
/// How many standard uncertainties a body other than an opaque half-space must gain.
const SIGNIFICANT: f64 = 4.0;
/// Residuals beyond noise, as a share of the signal, and an error of the model, as a share of the
/// result, from which on the result is doubted.
const MAX_MISFIT: f64 = 0.05;
const MAX_MODEL_ERROR: f64 = 0.02;
/// The minor diffusivity must be this many of its standard uncertainties.
const CLEAR: f64 = 3.0;
/// The reduced χ² that still counts as noise, since the noise is known to about 10 %.
const NOISE_MARGIN: f64 = 1.2;
/// A harmonic or a mode is used if its power exceeds that of noise by this many standard
/// deviations.
const ABOVE_CHANCE: f64 = 5.0;
/// The period runs backwards if its reverse fits at less than this share of the cost.
const BACKWARDS: f64 = 0.8;
/// A plate is fitted in full only if a rough fit of it lowers the cost to this share, which saves
/// time on a thick sample.
const PLATE_GAIN: f64 = 0.9;

/// A measured tensor.
#[derive(Debug, Clone)]
pub struct Outcome {
    /// In m²/s.
    pub tensor: Tensor,
    /// A few harmonics beside the model.
    pub groups: Vec<Vec<Group>>,
    /// How many times longer than stated the pulse looks on the fast time axis.
    pub stretch: f64,
    /// Reasons to distrust it.
    pub doubts: Vec<Doubt>,
}

/// A fit, with the covariance that its residuals show.
struct Candidate {
    fit: Fit,
    body: Body,
    scatter: DMatrix<f64>,
}

impl Candidate {
    fn new(data: &Harmonics, fit: Fit, shape: Shape) -> Self {
        let scatter = LEVERAGE * covariance_by_place(data, &fit);
        Self { body: body_of(&fit.values, shape), fit, scatter }
    }
}

fn cost(fit: &Fit) -> f64 {
    fit.data.residuals.norm_squared()
}

fn components(fit: &Fit) -> Vector3<f64> {
    Vector3::from_column_slice(&fit.values[..3])
}

/// The in-plane tensor.
pub fn estimate(period: &Period) -> Result<Outcome, Unmeasurable> {
    let (data, start) = select(&Harmonics::of(period))?;
    let (chosen, rival) = choose_body(&data, &start)?;
    let values = components(&chosen.fit);
    let size = (values.x + values.y) / 2.0;

    // What the model lacks, such as a signal that is not linear in temperature, acts most on the
    // fine modes. So the coarse half alone gives a second opinion.
    let fineness = |column: usize| data.grid.wave_vector(data.modes[column]).map(|k| k * k);
    let fineness = |column: usize| fineness(column).iter().sum::<f64>();
    let middle = median((0..data.modes.len()).map(fineness)).unwrap_or(0.0);
    let held = match chosen.body {
        Body::Opaque => None,
        Body::Translucent(depth) => Some((Body::Translucent as Shape, Parameter::fixed(depth))),
        Body::Plate(thickness) => Some((Body::Plate as Shape, Parameter::fixed(thickness))),
    };
    let coarse = fit(&data.with_columns(|c| fineness(c) <= middle), values.as_slice(), held)?;

    let block = |of: &DMatrix<f64>| Matrix3::from(of.fixed_view::<3, 3>(0, 0));
    let mut model = block(&chosen.scatter) + Matrix3::identity() * (FLOOR * size).powi(2);
    for other in rival.into_iter().chain([components(&coarse)]) {
        model += (other - values) * (other - values).transpose();
    }
    let tensor = Tensor { components: values, noise: block(&chosen.fit.covariance), model };
    let minor = tensor.minor();
    if !(minor.value > CLEAR * minor.uncertainty() && tensor.major().value.is_finite()) {
        return Err(Unmeasurable::TooLittleSpread);
    }

    let mut doubts = period.doubts.clone();
    let signal: f64 = data.values.iter().map(Complex64::norm_sqr).sum();
    let misfit = ((cost(&chosen.fit) - NOISE_MARGIN * chosen.fit.freedom).max(0.0) / signal).sqrt();
    let is_doubtful = |estimate: Estimate| {
        estimate.model.powi(2) - (LEVERAGE + 6.0) * estimate.noise.powi(2)
            > (MAX_MODEL_ERROR * estimate.value).powi(2)
    };
    if misfit > MAX_MISFIT
        || is_doubtful(tensor.xx())
        || is_doubtful(tensor.yy())
        || !chosen.fit.converged
    {
        doubts.push(Code::Misfit.saying(
            "the model does not fit: look for flaws or bad pixels near the spot, a layered sample, \
             or a rise so large that the signal is not linear in it",
        ));
    }
    if data.numbers[0] * period.setup.rise() > 1.0 {
        let first = data.numbers[0];
        doubts.push(Code::OutOfView.saying(format!(
            "the spot is so near an edge that waves below harmonic {first} leave the image"
        )));
    }
    let sizes = Trial::new(&data, &chosen.fit.values, chosen.body).pulse;
    let sizes = sizes.iter().zip(&data.scales).map(|(p, scale)| p.norm() * scale);
    let spectrum: Vec<(f64, f64)> = data.numbers.iter().copied().zip(sizes).collect();
    let setup = &period.setup;
    Ok(Outcome {
        tensor: tensor.times(TAU * setup.frequency * setup.pixel.powi(2)),

        groups: groups(&data, &chosen.fit, chosen.body),
        stretch: pulse::stretch(&spectrum, setup),
        doubts,
    })
}

fn sketch(data: &Harmonics) -> Harmonics {
    let step = (data.modes.len() / SKETCH_MODES) | 1;
    data.with_columns(|column| column % step == 0)
}

/// The harmonics and modes that rise above the noise and stay inside the image, and a rough tensor.
fn select(all: &Harmonics) -> Result<(Harmonics, Vec<f64>), Unmeasurable> {
    // Noise alone gives 1.
    let power = |line: ArrayView1<'_, Complex64>| {
        line.iter().map(Complex64::norm_sqr).sum::<f64>() / (2 * line.len()) as f64
    };
    let chance = |count: usize| 1.0 + ABOVE_CHANCE / (count as f64).sqrt();
    let strong =
        all.with_rows(|row| power(all.values.row(row)) > chance(all.modes.len()), usize::MAX);
    let first = strong.with_rows(|_| true, MAX_HARMONICS);
    let is_strong = |column| power(first.values.column(column)) > chance(first.numbers.len());
    let (strong, first) = (strong.with_columns(is_strong), first.with_columns(is_strong));
    if strong.numbers.len() < 3 || strong.modes.len() < 16 {
        return Err(Unmeasurable::NoModulation);
    }

    let margins = first.margins();
    let mut rough = sketch(&first);
    let (forwards, size) = best_isotropic(&rough);
    let start = fit(&rough, &[size, size, 0.0], None).map_or(vec![size, size, 0.0], |f| f.values);
    rough.values.mapv_inplace(|value| value.conj());
    if best_isotropic(&rough).0 < BACKWARDS * forwards {
        return Err(Unmeasurable::Backwards);
    }
    let lengths = |axis: usize| margins[axis] / (2.0 * start[axis]).sqrt();
    let is_inside =
        |row: usize| lengths(0).min(lengths(1)) * strong.numbers[row].sqrt() > CLEARANCE;
    let inside = strong.with_rows(is_inside, MAX_HARMONICS);
    if inside.numbers.len() < 3 {
        return Err(Unmeasurable::LeavesImage);
    }
    Ok((inside, start))
}

/// The least cost among isotropic tensors a factor of 2.5 apart, and its tensor.
fn best_isotropic(data: &Harmonics) -> (f64, f64) {
    let sizes = (0..14).map(|k| 0.1 * 2.5_f64.powi(k));
    let costs = sizes.map(|size| (Trial::new(data, &[size, size, 0.0], Body::Opaque).cost(), size));
    costs.min_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default()
}

/// An opaque half-space, unless another body fits significantly better; and the tensor that a
/// little translucency would give, if that cannot be told.
fn choose_body(
    data: &Harmonics,
    start: &[f64],
) -> Result<(Candidate, Option<Vector3<f64>>), Unmeasurable> {
    let few = sketch(data);
    let rough = fit(&few, start, None)?;

    let fit_with = |shape: Shape, length: f64, (lower, upper): (f64, f64), most: f64| {
        let length_at = |start| Parameter::free(start).within(lower, upper).stepping(0.5);
        let rough = fit(&few, &rough.values, Some((shape, length_at(length)))).ok()?;
        let body = Some((shape, length_at(rough.values[3])));
        let whole = (cost(&rough) < most).then(|| fit(data, &rough.values, body).ok())??;
        Some(Candidate::new(data, whole, shape))
    };
    let (translucent, (plate, opaque)) = rayon::join(
        || fit_with(Body::Translucent, 0.0, (-0.02, 30.0), f64::INFINITY),
        || {
            (
                fit_with(Body::Plate, 0.7, (0.02, 4.0), PLATE_GAIN * cost(&rough)),
                fit(data, &rough.values, None),
            )
        },
    );
    let opaque = opaque?;
    let rival = translucent.as_ref().map(|other| components(&other.fit));
    let is_significant = |other: &Candidate| {
        let inflation = 1.0 + other.scatter[(3, 3)] / other.fit.covariance[(3, 3)];
        other.fit.values[3] > 0.0
            && cost(&opaque) - cost(&other.fit) > SIGNIFICANT.powi(2) * inflation
    };
    let others = translucent.into_iter().chain(plate).filter(is_significant);
    Ok(match others.min_by(|a, b| cost(&a.fit).total_cmp(&cost(&b.fit))) {
        Some(other) => (other, None),
        None => (Candidate::new(data, opaque, Body::Translucent), rival),
    })
}
