//! Fits a flaw's first echo to the rings around its indication.
//!
//! Each ring has a gain of its own, and each image a level, so neither the lamp nor the sound curve
//! needs a model. Later echoes leak around the rim as no simple model tells, and are left out.

use std::f64::consts::PI;

use nalgebra::{DMatrix, DVector};
use thermopipe_doubts::{Code, Doubt};

use super::echo::{FIRST_ECHO, Flaw};
use super::heating::{Heating, logarithms, solve};
use super::outline::Outline;
use super::response::Response;
use super::{Indication, Seen};
use crate::imaging::frame::Shape;
use crate::numerics::least_squares::{Estimate, Fit, Parameter, Problem};

/// The fit ends at this contrast, or at this share of the greatest, unless noise calls for more.
const MOST_CONTRAST: (f64, f64) = (0.15, 0.55);
/// In standard uncertainties: the contrast that the fit should reach.
const LEAST_CONTRAST: f64 = 30.0;
const FEWEST_IMAGES: usize = 6;
/// The share by which one ring's gain may differ from another's.
const GAIN_DEVIATION: f64 = 0.2;
/// Without a baseline: the share of the first rise by which one ring's offset may differ from another's.
const OFFSET_DEVIATION: f64 = 0.003;
/// The share of a contrast that the model may miss in a ring, and the same of its square.
const MODEL_ERROR: (f64, f64) = (0.01, 0.1);
/// No ring's mean is known better than this share.
const FLOOR: f64 = 5e-5;
/// Of the logarithm of a flaw's reflection, about a void's. It admits 0.05 at three deviations.
const REFLECTION_DEVIATION: f64 = 1.0;
/// The mean and the deviation of the optics' blur, in pixels.
const OPTICS: (f64, f64) = (0.3, 0.7);
/// In χ²: a flaw that draws heat is taken to be seven times as rare as one that reflects it.
const SINK_PENALTY: f64 = 4.0;
/// Another minimum counts if its χ² is within this of the best.
const RIVAL: f64 = 9.0;
/// Depths that differ by more than this factor are two answers, and not one.
const RIVAL_FACTOR: f64 = 1.35;
/// The share of the contrast that the model may leave unexplained, and the share beyond which it
/// gives no size.
const MISFITS: (f64, f64) = (0.15, 0.5);
/// A flaw is narrow if its half-width is less than this many times the way that heat goes sideways
/// while it goes down to the flaw.
const NARROW: f64 = 1.0;
/// The model's error as a share of the depth: for a wide flaw, and what is added for a narrow one. These
/// and the next were set on `benches/accuracy/plates.py`.
const DEPTH_ERROR: (f64, f64) = (0.01, 0.025);
/// The same for a lamp, whose waves hold the later echoes too.
const LAMP_DEPTH_ERROR: (f64, f64) = (0.03, 0.1);
/// What is added for an inclusion that reflects little, whose echo is delayed as no one model tells.
const INCLUSION_ERROR: f64 = 0.05;
/// The share by which another flaw or an edge within reach of its heat may move a wide flaw's size.
const NEIGHBOUR_ERROR: f64 = 0.02;
/// The share of a misfit that counts as an error of depth and diameter.
const MISFIT_ERROR: f64 = 0.5;
/// The rim's further error, as a share of the blur that the first frame has already.
const UNSEEN_RIM_ERROR: f64 = 0.3;
/// A lamp's error of the rim is this many times a flash's.
const LAMP_RIM_ERROR: f64 = 3.0;
/// The rim's error, in cells and as a share of that sideways way.
const RIM_ERROR: (f64, f64) = (0.25, 0.045);
/// A value that is uncertain by more than this share is no measurement.
const MOST_UNCERTAIN: f64 = 0.6;

/// A flaw as it was fitted.
#[derive(Debug, Clone, PartialEq)]
pub struct Size {
    /// Its depth over the root of the diffusivity, in √s.
    pub depth: Result<Estimate, Doubt>,
    /// That of the disc of its area, in pixels.
    pub diameter: Result<Estimate, Doubt>,
    /// The share of the heat that it reflects: 1 for a void, and negative for what draws heat.
    pub reflection: f64,
    /// How far heat goes sideways while it goes down to the flaw, in pixels.
    pub blur: f64,
    /// Why both deserve a look.
    pub doubts: Vec<Doubt>,
}

/// The places of the fit's parameters. Times and the sideways way are logarithms.
const TIME: usize = 0;
const WAY: usize = 1;
const SHIFT: usize = 2;
const REFLECTION: usize = 3;
const THINNESS: usize = 4;
const BLUR: usize = 5;

/// The rings' data, and how they are weighed.
struct Rings<'a> {
    outline: &'a Outline,
    heating: Heating,
    sound: DVector<f64>,
    data: DMatrix<f64>,
    /// For each ring, the inverse of the root of its covariance.
    whiteners: Vec<DMatrix<f64>>,
    /// For each ring, its weight in the images' levels.
    levellers: Vec<DMatrix<f64>>,
    /// For each residual, the share of its variance that is noise.
    noise_shares: Vec<f64>,
}

/// The flaw below the indication at this `place`. `noise` is the covariance of the response's images.
pub fn size(
    response: &Response,
    noise: &DMatrix<f64>,
    shape: Shape,
    all: &[Indication],
    place: usize,
) -> Result<Size, Doubt> {
    let heating = response.heating.as_ref().map_err(Doubt::clone)?;
    let hidden =
        || Code::OutOfView.saying("too little is seen of it, or of the sound material around it");
    let outline =
        Outline::new(response, shape, all, place, heating.is_periodic).ok_or_else(hidden)?;
    let data = logarithms(outline.means.clone(), heating.is_periodic);
    let (contrast, pixels) = contrasts(&outline, &data);
    let usable = |&image: &usize| data.row(image).iter().all(|value| value.is_finite());
    let mut images = Vec::from_iter((0..heating.oldest.len()).filter(usable));
    let first = *images.first().ok_or_else(hidden)?;
    let contrast = if heating.is_periodic {
        let half = heating.oldest.len();
        DVector::from_fn(2 * half, |row, _| contrast[row % half].hypot(contrast[half + row % half]))
    } else {
        let contrast = contrast.add_scalar(-contrast[first]);
        let scatter = |image: usize| {
            let variance =
                noise[(image, image)] + noise[(first, first)] - 2.0 * noise[(image, first)];
            (variance.max(0.0) / pixels).sqrt()
        };
        // The images up to the one where the indication was seen, if that was at some age.
        let until = |seen: Seen, factor: f64| match seen {
            Seen::Age(age) => {
                Some(images.partition_point(|&image| heating.oldest[image] < factor * age))
            }
            _ => None,
        };
        let most = until(all[place].seen, 2.0).unwrap_or(images.len());
        let least = until(all[place].outlined, 1.0).unwrap_or(0).max(FEWEST_IMAGES);
        images.truncate(first_echo(&images[..most], &contrast, scatter).max(least));
        contrast.abs()
    };
    let rings =
        Rings::new(&outline, heating, &images, &data, &contrast, noise, response.has_baseline)
            .ok_or_else(hidden)?;
    let mut fits = rings.fits();
    fits.sort_by(|a, b| a.0.total_cmp(&b.0));
    let no_flaw = || {
        Code::Misfit
            .saying("no flaw below the surface gives its contrast: it may lie on the surface")
    };
    let (_, sign, fit) = fits.first().ok_or_else(no_flaw)?;
    let plain = rings.whitened(rings.data.clone()).norm_squared();
    let excess = |squares: f64| (squares - 1.5 * fit.data.residuals.len() as f64).max(0.0);
    let explained = (plain - fit.data.residuals.norm_squared()).max(0.0);
    let misfit = (excess(fit.data.residuals.norm_squared()) / explained).sqrt();
    if misfit.is_nan() || misfit > MISFITS.1 {
        return Err(no_flaw());
    }
    Ok(rings.judge(&fits, *sign, misfit, all[place].truncated))
}

/// For each image, the inner rings less the outer ones, and the pixels that this is worth.
fn contrasts(outline: &Outline, data: &DMatrix<f64>) -> (DVector<f64>, f64) {
    let within = outline.rings.iter().filter(|ring| ring.1).count();
    let mean = |rings: std::ops::Range<usize>| {
        let count: f64 = outline.rings[rings.clone()].iter().map(|ring| ring.0).sum();
        (
            rings
                .map(|ring| data.column(ring) * (outline.rings[ring].0 / count))
                .sum::<DVector<f64>>(),
            count,
        )
    };
    let (inner, outer) = (
        mean(0..(2 * within).div_ceil(3)),
        mean((within + outline.rings.len()) / 2..outline.rings.len()),
    );
    (inner.0 - outer.0, 1.0 / (1.0 / inner.1 + 1.0 / outer.1))
}

/// How many of the `images` hold the first echo alone.
fn first_echo(images: &[usize], contrast: &DVector<f64>, scatter: impl Fn(usize) -> f64) -> usize {
    let height = |place: usize| contrast[images[place]].abs() - 2.0 * scatter(images[place]);
    let Some(peak) = (0..images.len()).max_by(|&a, &b| height(a).total_cmp(&height(b))) else {
        return 0;
    };
    // What does not stand out from the first image's noise is told by all the images together.
    if height(peak) < LEAST_CONTRAST / 3.0 * scatter(images[peak]) {
        return images.len();
    }
    let top = contrast[images[peak]];
    let limit = MOST_CONTRAST.0.min(MOST_CONTRAST.1 * top.abs());
    let is_early = |&place: &usize| {
        contrast[images[place]] * top.signum() <= limit.max(LEAST_CONTRAST * scatter(images[place]))
    };
    (0..peak).rev().find(is_early).map_or(1, |place| place + 2)
}

impl<'a> Rings<'a> {
    fn new(
        outline: &'a Outline,
        heating: &Heating,
        images: &[usize],
        data: &DMatrix<f64>,
        contrast: &DVector<f64>,
        noise: &DMatrix<f64>,
        has_baseline: bool,
    ) -> Option<Self> {
        let phases =
            images.iter().map(|image| image + heating.oldest.len()).filter(|_| heating.is_periodic);
        let rows = Vec::from_iter(images.iter().copied().chain(phases));
        let noise = noise.select_rows(&rows).select_columns(&rows);
        let errors = contrast
            .select_rows(&rows)
            .map(|size| FLOOR.hypot(size * (MODEL_ERROR.0 + MODEL_ERROR.1 * size)).powi(2));
        let gain =
            DVector::from_fn(rows.len(), |row, _| GAIN_DEVIATION * f64::from(row < images.len()));
        let mut shared = &gain * gain.transpose() + DMatrix::from_diagonal(&errors);
        if !has_baseline {
            // The part need not have been evenly warm. An offset counts for more as the rise falls.
            let offset = DVector::from_fn(rows.len(), |row, _| {
                OFFSET_DEVIATION * (heating.oldest[rows[row]] / heating.oldest[0]).sqrt()
            });
            shared += &offset * offset.transpose();
        }
        let (mut whiteners, mut noise_shares) = (Vec::new(), Vec::new());
        for (pixels, _) in &outline.rings {
            let whitener = (&noise / *pixels + &shared).cholesky()?.unpack().try_inverse()?;
            noise_shares
                .extend((&whitener * &noise * whitener.transpose() / *pixels).diagonal().iter());
            whiteners.push(whitener);
        }
        let precisions = Vec::from_iter(whiteners.iter().map(|whitener| whitener.tr_mul(whitener)));
        let total = precisions.iter().sum::<DMatrix<f64>>().cholesky()?;
        let levellers = precisions.iter().map(|precision| total.solve(precision)).collect();
        let heating = heating.only(images);
        Some(Self {
            outline,
            sound: heating.sound(),
            heating,
            data: data.select_rows(&rows),
            whiteners,
            levellers,
            noise_shares,
        })
    }

    fn whitened(&self, misses: DMatrix<f64>) -> DVector<f64> {
        let level: DVector<f64> = self
            .levellers
            .iter()
            .zip(misses.column_iter())
            .map(|(weight, miss)| weight * miss)
            .sum();
        let rings = self
            .whiteners
            .iter()
            .zip(misses.column_iter())
            .map(|(whitener, miss)| whitener * (miss - &level));
        DVector::from_vec(rings.flat_map(|ring| Vec::from(ring.data)).collect())
    }

    fn residuals(&self, values: &[f64], sign: f64) -> DVector<f64> {
        let time = values[TIME].exp();
        let flaw = Flaw {
            time,
            spread: (2.0 * values[WAY]).exp() / time,
            reflection: sign * values[REFLECTION].exp(),
            thinness: values[THINNESS],
        };
        let half_width = (self.outline.half_width + values[SHIFT]).max(0.1);
        let mut factors = DMatrix::zeros(self.heating.ages.len(), self.outline.rings.len());
        for ((&age, &sound), mut row) in
            self.heating.ages.iter().zip(&self.sound).zip(factors.row_iter_mut())
        {
            if age < time / 16.0 {
                row.fill(sound);
                continue;
            }
            let blur = (values[BLUR].powi(2) + flaw.spread * age).sqrt();
            let shares = self.outline.shares(values[SHIFT] - flaw.retreat(age, half_width), blur);
            let rise = flaw.rise(age, sound);
            row.iter_mut().zip(&shares).for_each(|(factor, &share)| *factor = rise(share));
        }
        self.whitened(&self.data - self.heating.logarithms(&factors))
    }

    /// The minima, each after its cost and the sign of its reflection.
    fn fits(&self) -> Vec<(f64, f64, Fit)> {
        let oldest = || self.heating.oldest.iter().map(|age| age.ln());
        let (low, high) =
            (oldest().fold(f64::MAX, f64::min) - 4.0, oldest().fold(f64::MIN, f64::max) + 3.0);
        let (half_width, cell) = (self.outline.half_width, self.outline.cell);
        let way = (0.4 * half_width).ln();
        let times = Vec::from_iter(
            (0..).map(|step| low + 0.3 * f64::from(step)).take_while(|&time| time < high),
        );
        // A faint echo goes as its reflection, so the best one follows from a single trial.
        let bare = self.residuals(&[0.0, way, 0.0, 0.0, 0.5, 0.3], 0.0);
        let trial = |&time: &f64| {
            let echo = &bare - self.residuals(&[time, way, 0.0, 0.0, 0.5, 0.3], 1.0);
            let reflection = (echo.dot(&bare) / (echo.norm_squared() + 1e-9)).clamp(-1.0, 1.0);
            ((&bare - reflection * echo).norm_squared(), reflection)
        };
        let (costs, reflections): (Vec<f64>, Vec<f64>) = times.iter().map(trial).unzip();
        let is_minimum = |&k: &usize| {
            costs[k.saturating_sub(1)..costs.len().min(k + 2)].iter().all(|&cost| cost >= costs[k])
        };
        let mut starts = Vec::from_iter((0..costs.len()).filter(is_minimum));
        starts.sort_by(|&a, &b| costs[a].total_cmp(&costs[b]));
        let gain = |start: usize| bare.norm_squared() - costs[start];
        let best = starts.first().map_or(0.0, |&start| gain(start));
        starts.retain(|&start| gain(start) > 0.3 * best);
        starts.truncate(3);
        let fit_from = |start: usize| {
            let sign = reflections[start].signum();
            let mut problem = Problem::new([
                Parameter::free(times[start])
                    .within(low - 1.0, high + 1.0)
                    .prior(low.midpoint(high), 5.0)
                    .stepping(0.4),
                Parameter::free(way).within(-4.0, 5.0).prior(way, 2.0).stepping(0.7),
                Parameter::free(0.0)
                    .within(0.6 - half_width, Outline::most_shift())
                    .prior(0.0, 0.5 * half_width + 0.5)
                    .stepping(1.0),
                Parameter::free(reflections[start].abs().ln() - 0.05)
                    .within(-6.0, 0.1)
                    .prior(0.0, REFLECTION_DEVIATION)
                    .stepping(0.5),
                Parameter::free(0.5).within(0.0, 1.0).prior(0.5, 0.35),
                Parameter::free(0.3).within(0.13, 10.0).prior(OPTICS.0, OPTICS.1 / cell.sqrt()),
            ]);
            problem.stop_within(0.2);
            let fit = solve(&problem, |values| self.residuals(values, sign)).ok()?;
            // Few flaws draw heat, so such a one has to fit better to be believed.
            let rarity = if sign < 0.0 { SINK_PENALTY } else { 0.0 };
            Some((fit.data.residuals.norm_squared() + fit.prior_misfit + rarity, sign, fit))
        };
        starts.into_iter().filter_map(fit_from).collect()
    }

    /// The best of the `fits` with all that is uncertain about it.
    fn judge(&self, fits: &[(f64, f64, Fit)], sign: f64, misfit: f64, truncated: bool) -> Size {
        let (best, _, fit) = &fits[0];
        let (outline, values) = (self.outline, &fit.values);
        let (way, half_width) = (values[WAY].exp(), outline.half_width + values[SHIFT]);
        let narrowness = way / half_width;
        let test = fit.residual_test();
        let of_noise = fit.covariance_due_to(&self.noise_shares);
        let rivals = || fits.iter().filter(|(cost, ..)| cost - best < RIVAL * test.inflation());
        let estimate = |quantity: &dyn Fn(&[f64]) -> f64, share: f64| {
            let (whole, noise) = (fit.derive(quantity), fit.carry(&of_noise, quantity));
            let apart = rivals()
                .map(|rival| (quantity(&rival.2.values) - whole.value).abs())
                .fold(0.0, f64::max);
            let fitted = (whole.uncertainty().powi(2) - noise * noise).max(0.0).sqrt();
            // An error in the logarithm reaches further upwards than its slope tells.
            let skew = 1.0 + 2.0 * whole.uncertainty() / whole.value;
            let model = (skew * fitted).hypot(share * whole.value).hypot(apart / 2.0);
            let estimate = Estimate { value: whole.value, noise: skew * noise, model };
            match estimate.uncertainty() < MOST_UNCERTAIN * estimate.value {
                true => Ok(estimate),
                false => Err(Code::Undetermined.saying("its contrast does not determine it: it is too faint, too narrow or too shallow for these frames")),
            }
        };
        let (wide, narrow) = if self.heating.is_periodic { LAMP_DEPTH_ERROR } else { DEPTH_ERROR };
        let is_crowded = outline.clearance < 2.0 * way;
        let is_disturbed = f64::from(is_crowded || truncated);
        let disturbed = MISFIT_ERROR * misfit + is_disturbed * NEIGHBOUR_ERROR * (1.0 + narrowness);
        let timing = self.heating.start_uncertainty
            / (FIRST_ECHO * values[TIME].exp()).max(self.heating.oldest[0]);
        let passing = INCLUSION_ERROR * (1.0 - values[REFLECTION].exp()).max(0.0);
        let depth_error =
            (wide + narrow * narrowness).hypot(passing).hypot(timing).hypot(disturbed);
        let diameter =
            |values: &[f64]| outline.cell * (4.0 * outline.area(values[SHIFT]) / PI).sqrt();
        // In a flaw's diffusion times. A shallow or a faint flaw is fitted to older heat, which has spread further.
        let ages = || self.heating.oldest.iter().map(|age| age / values[TIME].exp());
        let spread = match self.heating.is_periodic {
            true => LAMP_RIM_ERROR,
            false => (0.5 / FIRST_ECHO * ages().fold(0.0, f64::max)).max(1.0).sqrt(),
        };
        let unseen = UNSEEN_RIM_ERROR * way * ages().fold(f64::MAX, f64::min).sqrt();
        let unseen = if self.heating.is_periodic { 0.0 } else { unseen };
        let rim_error = RIM_ERROR.1 * way * (1.0 + narrowness) * spread;
        let rim_error = RIM_ERROR.0.hypot(rim_error).hypot(unseen) / half_width;
        let is_ambiguous = rivals()
            .any(|rival| (rival.2.values[TIME] - values[TIME]).abs() > 2.0 * RIVAL_FACTOR.ln());
        let doubts = [
            is_ambiguous
                .then(|| Code::Ambiguous.saying("another depth fits too: add another frequency")),
            (misfit > MISFITS.0)
                .then(|| Code::Misfit.saying("its contrast is not that of one flat flaw")),
            (narrowness > NARROW).then(|| {
                Code::NarrowFlaw.saying("it is narrow for its depth, so its size is a rough one")
            }),
        ];
        Size {
            depth: estimate(&|values| (values[TIME] / 2.0).exp(), depth_error),
            diameter: estimate(&diameter, rim_error.hypot(disturbed)),
            reflection: sign * values[REFLECTION].exp(),
            blur: way * outline.cell,
            doubts: doubts.into_iter().flatten().collect(),
        }
    }
}
