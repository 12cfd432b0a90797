//! From a finished fit to the wafer's properties, their uncertainties and the doubts.

use std::f64::consts::TAU;

use nalgebra::DMatrix;
use num_complex::Complex64;
use thermopipe_doubts::Code;

use super::cells::{Cell, Round};
use super::{CENTRE, GAIN, Model, RINGS, SQUARE, pair};
use crate::methods::thermotransmittance::disc::Disc;
use crate::methods::thermotransmittance::{Images, RAW_NON_LINEARITY, Setup, Unmeasurable, Wafer};
use crate::numerics::least_squares::{Estimate, Fit, Omission};
use crate::numerics::statistics::quantile;

/// The share of each result that the model's idealisations leave uncertain, even in a perfect fit.
const MODEL_FLOOR: f64 = 2e-3;
/// The reduced χ² of rings, or of cells, beyond which the model does not describe the wafer.
const MISFIT: (f64, f64) = (4.0, 1.5);
/// The fall of χ² from which on the non-linearity of raw counts stands in place of a smaller one,
/// and from which it is a fault.
const BENDING: (f64, f64) = (10.0, 25.0);
/// Up to this, the rings' reduced χ² is what chance gives.
const CHANCE_MISFIT: f64 = 1.5;
/// The wave must be this many times its noise.
const CLEAR_WAVE: f64 = 5.0;
/// And its lag, which gives the diffusivity, this many times.
const CLEAR_LAG: f64 = 3.0;
/// The share of the wave from which the lamp's leak is doubted. The budget holds it in any case.
const DOUBTFUL_LAMP: f64 = 0.03;
/// The same for the emission's leak.
const DOUBTFUL_EMISSION: f64 = 0.1;
/// The emission gives κ's sign only if it is within 45°, whose cosine this is, of the beam or its
/// opposite.
const IN_PHASE: f64 = 0.7;
/// And only if they agree by this many times what chance gives.
const CLEAR_SIGN: f64 = 4.0;

/// What a camera that is not linear may have done. Its gain then follows the emission, which
/// modulates the beam much as κ does. Only where the two differ in shape can the data show it.
fn bent_camera(setup: &Setup, disc: &Disc, fit: &Fit, cells: &[Cell]) -> Omission {
    let beam = quantile(disc.samples.iter().map(|sample| sample.mean), 0.99).unwrap_or(0.0);
    let highest = beam + cells.iter().map(|cell| cell.exposure.norm()).fold(0.0, f64::max);
    let wave = |cell: &Cell| 2.0 * cell.exposure / highest * cell.weight.sqrt();
    let parts =
        cells.iter().map(|cell| wave(cell).re).chain(cells.iter().map(|cell| wave(cell).im));
    let effect = DMatrix::from_iterator(2 * cells.len(), 1, parts);
    // A gain that changes evenly misreads the highest signal by half of its whole change.
    let non_linearity = setup.non_linearity.hypot(setup.curvature * highest / 2.0);
    let raw = fit.omission(&(&effect * non_linearity.max(RAW_NON_LINEARITY)));
    if raw.evidence > BENDING.0 { raw } else { fit.omission(&(effect * non_linearity)) }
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
        let Some(emission) = images.emission.get(sample.index).filter(|wave| wave.is_finite())
        else {
            continue;
        };
        let fitted = sample.mean * model.at(sample.point);
        agreement += emission.conj() * fitted;
        chance += emission.norm_sqr() * fitted.norm_sqr();
        beam += fitted.norm_sqr();
    }
    let clear = agreement.re.abs() > IN_PHASE * agreement.norm()
        && agreement.norm_sqr() > CLEAR_SIGN.powi(2) * chance;
    (clear.then(|| agreement.re.signum()), (agreement.norm() / beam).max(0.0))
}

pub(super) fn conclude(
    images: &Images,
    setup: &Setup,
    disc: &Disc,
    fit: &Fit,
    round: &Round,
    lamp_leak: Option<f64>,
) -> Result<Wafer, Unmeasurable> {
    let (omega, area) = (TAU * images.frequency, disc.rim.radius.powi(2));
    let model = Model::new(&fit.values, disc.rim.radius);
    let (sign, emission) = compare_emission(images, disc, &model);
    let emission_leak = omega * setup.emission_lag * emission;
    let (radial, test) = (radial_misfit(fit, &round.cells), fit.residual_test());
    let bent = bent_camera(setup, disc, fit, &round.cells);
    let estimate = |quantity: &dyn Fn(&[f64]) -> f64| {
        let Estimate { value, noise, model } = fit.derive(quantity);
        let misfit = model.max(noise * (radial - CHANCE_MISFIT).max(0.0).sqrt());
        let model = misfit
            .hypot(fit.carry(&bent.covariance, quantity))
            .hypot(value * MODEL_FLOOR.hypot(emission_leak));
        Estimate { value, noise: noise * round.inefficiency, model }
    };
    let is_clear = |found: Estimate, times: f64| found.value > times * found.noise;
    let swing = estimate(&|values| pair(values, GAIN).norm());
    if !is_clear(swing, CLEAR_WAVE) {
        return Err(Unmeasurable::NoWave);
    }
    if !is_clear(estimate(&|values| values[SQUARE + 1]), CLEAR_LAG) {
        return Err(Unmeasurable::NoLag);
    }

    let flawed = disc.samples.iter().zip(&disc.flawed).filter(|(_, flawed)| **flawed);
    let outliers: Vec<usize> =
        flawed.map(|(sample, _)| sample.index).chain(round.rejected.clone()).collect();
    let doubts = [
        (
            radial > MISFIT.0,
            Code::Misfit,
            "the wave's radial shape is not that of a thin, uniform wafer",
        ),
        (
            test.reduced_chi_squared > MISFIT.1,
            Code::NotUniform,
            "the wave differs from place to place at one radius",
        ),
        (
            outliers.len() * 5 > disc.samples.len(),
            Code::Outlier,
            "over a fifth of the pixels do not fit",
        ),
        (!fit.at_bound.is_empty(), Code::NotConverged, "the fit ended on a limit"),
        (
            lamp_leak.is_some_and(|leak| leak > DOUBTFUL_LAMP * swing.value),
            Code::UnsteadySource,
            "the lamp is unsteady, the wafer still warms up, or the frequency is off",
        ),
        (
            bent.evidence > BENDING.1,
            Code::NonLinear,
            "the beam follows the emission: is the camera linear?",
        ),
        (
            emission_leak > DOUBTFUL_EMISSION,
            Code::PaperMethod,
            "the emission leaks into the one-sided differences",
        ),
    ];
    let doubts =
        doubts.into_iter().filter(|(holds, ..)| *holds).map(|(_, code, note)| code.saying(note));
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
