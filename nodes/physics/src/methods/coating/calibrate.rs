//! The layers' properties, from coupons of known thickness.

use super::study::{LEAST_NOISE, Study};
use super::{Calibration, HeldOut, Phase, Stack, Unmeasurable, chi_squared_limit};

const STARTS: usize = 8;
/// In degrees, for a first fit where the noise is not stated.
const USUAL_NOISE: f64 = 0.1;
/// Residuals of more degrees than this are not those of a usable model.
const WORST_RESIDUAL: f64 = 5.0;
/// The paper has no priors. One this wide, in e-foldings, only keeps the fit finite.
const UNINFORMED: f64 = 5.0;
/// Residuals above this many times the stated noise are a misfit. A stated noise is seldom known
/// better.
const NOISE_MARGIN: f64 = 1.5;
/// So are residuals whose serial correlation exceeds chance by this much.
const MOST_CORRELATION: f64 = 0.3;

/// What is known before any coupon is measured.
#[derive(Debug, Clone, PartialEq)]
pub struct Guess {
    /// The substrate and the loss are taken as known.
    pub stack: Stack,
    /// The standard deviation of each log diffusivity, and then of each log effusivity.
    pub widths: Vec<f64>,
    /// For each layer, the thicknesses between which parts are expected.
    pub expected: Vec<[f64; 2]>,
    /// Of a phase. Without it, the residuals tell.
    pub noise: Option<f64>,
    /// For each layer, that of a coupon's stated thickness.
    pub coupon_uncertainty: Vec<f64>,
    /// Whether the instrument adds no offset and no delay.
    pub referenced: bool,
    /// Whether to follow the paper; see [`Self::as_published`].
    pub published: bool,
}

impl Guess {
    /// The paper's step 1: a half-space without loss, an ideal instrument, and one local fit.
    #[must_use]
    pub fn as_published(self) -> Self {
        Self {
            stack: Stack { substrate_thickness: None, heat_transfer: 0.0, ..self.stack },
            widths: vec![UNINFORMED; self.widths.len()],
            referenced: true,
            published: true,
            ..self
        }
    }

    /// A calibration that takes the guesses for the truth.
    pub fn taken_as_true(&self, noise: f64) -> Calibration {
        Calibration {
            stack: self.stack.clone(),
            covariance: vec![0.0; self.stack.properties().len().pow(2)],
            expected: self.expected.clone(),
            calibrated: self.expected.clone(),
            band: [0.0, f64::MAX],
            noise,
            excess: vec![0.0; self.expected.len() + 1],
        }
    }
}

/// A sample of known thickness.
#[derive(Debug, Clone, PartialEq)]
pub struct Coupon {
    /// Of each layer, as stated.
    pub thickness: Vec<f64>,
    /// By rising frequency.
    pub phases: Vec<Phase>,
}

/// One of [`Stack::properties`], with its standard uncertainties by source.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Property {
    /// The best value.
    pub value: f64,
    /// From the noise of the phases.
    pub noise: f64,
    /// From the coupons' stated thicknesses.
    pub coupons: f64,
    /// From leaning on the guess.
    pub guess: f64,
    /// From residuals that are too large or too smooth.
    pub model: f64,
}

/// A calibration, and the evidence for it.
#[derive(Debug, Clone)]
pub struct Calibrated {
    /// What parts are measured with.
    pub calibration: Calibration,
    /// In the order of [`Stack::properties`].
    pub properties: Vec<Property>,
    /// The scatter of the phases about the model, in degrees.
    pub residual: f64,
    /// Whether that is well above the stated noise, or follows the frequency.
    pub misfits: bool,
    /// The layers whose thickness is the same on every coupon.
    pub unvaried: Vec<usize>,
    /// How well each coupon is measured by a calibration on the others.
    pub held_out: HeldOut,
}

/// Finds the properties that explain the coupons.
pub fn calibrate(guess: &Guess, coupons: &[Coupon]) -> Result<Calibrated, Unmeasurable> {
    let mut study = Study { guess, coupons, noise: guess.noise.unwrap_or(USUAL_NOISE) };
    let unvaried = study.check_design()?;
    let mut fit = study.search(if guess.published { 1 } else { STARTS });
    let residual = fit.as_ref().map_or(f64::MAX, |fit| study.residual(fit));
    if guess.noise.is_none_or(|stated| residual > 2.0 * stated) {
        study.check_convention(residual)?;
    }
    if let Some(odd) = study.odd_one(residual).filter(|_| !guess.published) {
        return Err(Unmeasurable::OddCoupon(odd));
    }
    let mut misfits = false;
    // The weights of phases against stated thicknesses depend on the noise, so settle it twice.
    for _ in 0..2 {
        let Some(last) = &fit else { break };
        let too_large = last.data.residuals.norm_squared() > chi_squared_limit(last.freedom);
        if guess.noise.is_none() || too_large {
            study.noise = study.residual(last).max(LEAST_NOISE);
            misfits |= guess.noise.is_some_and(|stated| study.noise > NOISE_MARGIN * stated);
            fit = study.solve(&last.values);
        }
    }
    let fit = fit.filter(|fit| guess.published || study.residual(fit) < WORST_RESIDUAL);
    let fit = fit.ok_or(Unmeasurable::Misfit)?;

    let mut calibration = study.calibration(&fit);
    let held_out = HeldOut::judge(&study, &calibration);
    calibration.excess.clone_from(&held_out.excess);
    Ok(Calibrated {
        properties: study.properties(&fit),
        residual: study.residual(&fit),
        misfits: misfits || fit.residual_test().serial_correlation > MOST_CORRELATION,
        calibration,
        unvaried,
        held_out,
    })
}

/// The properties that the coupons give under a slightly different `guess`.
pub fn recalibrate(guess: &Guess, coupons: &[Coupon], from: &Calibration) -> Option<Vec<f64>> {
    let study = Study { guess, coupons, noise: from.noise };
    study.solve(&from.stack.properties()).map(|fit| fit.values)
}
