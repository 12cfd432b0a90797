//! How a part was heated, as the weight that heat of each age has in each image.
//!
//! Heat that came `age` ago warms a half-space as 1/√age. A flash, a long pulse, a step and a
//! modulated lamp differ only in how they mix those ages, so one model of a flaw serves them all.

use std::f64::consts::{PI, TAU};

use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;

use crate::numerics::least_squares::{Estimate, Fit, FitError, Linearisation, Parameter, Problem};

/// Between the ages at which a model is worked out, in their logarithm. Interpolating between them
/// moves a depth by 0.1 %.
const AGE_STEP: f64 = 0.08;
/// In radians of a lamp: older heat is faded out, which changes its wave by some 1e-5.
const FADING: f64 = 20.0;
/// The share by which sound material may depart from a plain plate: a coat, a weave, the lamp's tail.
const PLATE_ERROR: f64 = 0.005;
/// The same in the first frame, where the flash's own shape counts.
const FIRST_FRAME_ERROR: f64 = 0.05;
/// The share by which a camera's counts may bend over the whole rise, as Planck's law has it for 5 K.
const BEND: f64 = 0.1;
/// In reduced χ²: a sound rise that misses by twice those shares is not a plain plate's.
const WORST_PLATE: f64 = 4.0;
/// The rear face counts as seen if the cooling tells its depth to this share.
const WALL_SEEN: f64 = 0.15;
/// What losses and heat that flows sideways leave uncertain of that depth, as a share.
const WALL_ERROR: f64 = 0.03;

/// Frames that were averaged. Times are in seconds from the first frame that is heated.
#[derive(Debug, Clone, Copy)]
pub struct Bin {
    pub first: f64,
    pub last: f64,
    pub count: f64,
}

impl Bin {
    pub fn middle(&self) -> f64 {
        self.first.midpoint(self.last)
    }

    /// The ages of its heat and their weights, in at most `steps` for the frames and for the pulse.
    fn ages(self, lead: f64, pulse: f64, steps: usize) -> impl Iterator<Item = (f64, f64)> {
        let frames = self.count.min(steps as f64);
        let span = (self.last - self.first) * self.count / (self.count - 1.0).max(1.0);
        let parts = if pulse > 0.0 { steps } else { 1 };
        (0..frames as usize).flat_map(move |frame| {
            let time = lead + self.middle() + span * ((frame as f64 + 0.5) / frames - 0.5);
            // Equal steps in the root of the age carry equal shares of a half-space's rise.
            let (young, old) = ((time - pulse).max(0.0).sqrt(), time.sqrt());
            let rise = if pulse > 0.0 { 2.0 * (old - young) / pulse } else { 1.0 / old };
            (0..parts).map(move |part| {
                let root = young + (old - young) * (part as f64 + 0.5) / parts as f64;
                (root * root, rise / (frames * parts as f64))
            })
        })
    }
}

/// What the frames and the user tell of a pulse before any fit. Times are in seconds.
#[derive(Debug, Clone, Copy)]
pub struct Pulse {
    pub interval: f64,
    /// The time of the hottest frame.
    pub hottest: f64,
    pub stated_length: Option<f64>,
    /// From the start of the heating to the first frame, if the recording lacks that start.
    pub stated_lead: Option<f64>,
    pub has_baseline: bool,
}

#[derive(Debug, Clone)]
pub struct Heating {
    /// In seconds, rising.
    pub ages: Vec<f64>,
    /// A row for each image, which adds up to 1. For waves, rows for the imaginary parts follow.
    pub weights: DMatrix<f64>,
    pub is_periodic: bool,
    /// For each image, the oldest heat that counts in it.
    pub oldest: Vec<f64>,
    /// The sound wall's thickness squared over its diffusivity, which is infinite for a half-space.
    pub wall_time: f64,
    /// Its root, where the data show it.
    pub seen_wall: Option<Estimate>,
    /// Of the time at which the heating began.
    pub start_uncertainty: f64,
    /// What the sound curve would have been without heating.
    pub baseline: f64,
}

/// The rise of an insulated plate over that of a half-space, for its diffusion time over the heat's
/// age (Carslaw and Jaeger, by images).
pub fn plate(ratio: f64) -> f64 {
    match ratio < 1.0 {
        true => (PI / ratio).sqrt() * (1.0 + 2.0 * (-PI * PI / ratio).exp()),
        false => 1.0 + 2.0 * ((-ratio).exp() + (-4.0 * ratio).exp() + (-9.0 * ratio).exp()),
    }
}

/// Solves a `problem` whose parameters are all of order one, with derivatives by differences.
pub fn solve(
    problem: &Problem,
    residuals: impl Fn(&[f64]) -> DVector<f64>,
) -> Result<Fit, FitError> {
    const STEP: f64 = 1e-5;
    problem.solve(|values| {
        let here = residuals(values);
        let slope = |index: usize| {
            let mut moved = values.to_vec();
            moved[index] += STEP;
            (&here - residuals(&moved)) / STEP
        };
        let jacobian = DMatrix::from_columns(&Vec::from_iter((0..values.len()).map(slope)));
        Linearisation { residuals: here, jacobian }
    })
}

impl Heating {
    fn blank(youngest: f64, oldest: Vec<f64>, last: f64, rows: usize) -> Self {
        let count = ((last / youngest).ln() / AGE_STEP) as usize + 2;
        Self {
            ages: (0..count).map(|step| youngest * (AGE_STEP * step as f64).exp()).collect(),
            weights: DMatrix::zeros(rows, count),
            is_periodic: rows > oldest.len(),
            oldest,
            wall_time: f64::INFINITY,
            seen_wall: None,
            start_uncertainty: 0.0,
            baseline: 0.0,
        }
    }

    /// Shares a weight between the two ages beside its own.
    fn weigh(&mut self, row: usize, age: f64, weight: f64) {
        let place = ((age / self.ages[0]).ln() / AGE_STEP).max(0.0);
        let below = (place as usize).min(self.ages.len() - 2);
        self.weights[(row, below)] += weight * (below as f64 + 1.0 - place);
        self.weights[(row, below + 1)] += weight * (place - below as f64);
    }

    /// Of a lamp at these `frequencies`.
    pub fn periodic(frequencies: &[f64], wall_time: Option<f64>) -> Self {
        const STEPS: usize = 2000;
        let radians = Vec::from_iter(frequencies.iter().map(|frequency| 1.0 / (TAU * frequency)));
        let youngest = 1e-3 * radians.iter().copied().fold(f64::MAX, f64::min);
        let last = 2.0 * FADING * radians.iter().copied().fold(0.0, f64::max);
        let mut heating = Self::blank(youngest, radians.clone(), last, 2 * radians.len());
        let step = (2.0 * FADING).sqrt() / STEPS as f64;
        for (row, radian) in radians.iter().enumerate() {
            for angle in (0..STEPS).map(|k| ((k as f64 + 0.5) * step).powi(2)) {
                let size = 2.0 * step / PI.sqrt() * (-(angle / FADING).powi(4)).exp();
                let weight = Complex64::from_polar(size, PI / 4.0 - angle);
                heating.weigh(row, angle * radian, weight.re);
                heating.weigh(radians.len() + row, angle * radian, weight.im);
            }
        }
        Self { wall_time: wall_time.unwrap_or(f64::INFINITY), ..heating }
    }

    /// Of a pulse, whose start and length are fitted to the `sound` rise in each of the `bins`,
    /// together with the wall. It gives `None` if a curve without a baseline is not a plate's.
    pub fn pulsed(
        bins: &[Bin],
        sound: &[f64],
        pulse: Pulse,
        wall_time: Option<f64>,
    ) -> Option<Self> {
        let Pulse { interval, has_baseline, .. } = pulse;
        let end = bins.last()?.last + interval;
        let lowest =
            if has_baseline { 0.0 } else { sound.iter().copied().fold(f64::MAX, f64::min) };
        let range = sound.iter().copied().fold(f64::MIN, f64::max) - lowest;
        let (is_step, peak) = (pulse.hottest > end - 1.5 * interval, pulse.hottest / interval);
        let length = match pulse.stated_length {
            Some(length) => Parameter::fixed(length / interval),
            None if is_step => Parameter::fixed(2.0 * end / interval),
            None if peak < 0.5 || !has_baseline => Parameter::fixed(0.0),
            None => Parameter::free(peak + 0.7)
                .within(0.1, 2.0 * peak + 2.0)
                .prior(peak + 0.7, 1.0 + 0.1 * peak),
        };
        let skipped = pulse.stated_length.filter(|_| !has_baseline).unwrap_or(0.0) / interval;
        let lead = match pulse.stated_lead {
            Some(lead) => {
                Parameter::free(lead / interval).within(0.01, f64::MAX).prior(lead / interval, 0.3)
            }
            None if has_baseline => Parameter::free(0.6).within(0.01, 3.0).prior(0.5, 0.4),
            None => Parameter::free(skipped + 2.0)
                .within(skipped + 0.01, f64::MAX)
                .prior(skipped, end / interval),
        };
        // In turn: the lead and the length in frames, ln of the size, ln of the wall's time over the
        // recording's, the loss, the bend and the baseline.
        let rise = |values: &[f64], bin: &Bin| {
            let wall = end * values[3].exp();
            let heat = |(age, weight): (f64, f64)| {
                // The exponent joins a half-space's early loss to a plate's late one.
                let lost = values[4] * ((PI * age + 4.0 * age * age / wall) / end).sqrt();
                weight * plate(wall / age) * (-lost).exp()
            };
            bin.ages(values[0] * interval, values[1] * interval, 6).map(heat).sum::<f64>()
        };
        let residuals = |values: &[f64]| {
            let rises = Vec::from_iter(bins.iter().map(|bin| rise(values, bin)));
            let top = rises.iter().copied().fold(0.0, f64::max);
            DVector::from_fn(bins.len(), |k, _| {
                let share = rises[k] / top;
                let model = values[2].exp() * share * (1.0 + values[5] * (share - 1.0)) + values[6];
                let seen = (sound[k] - lowest) / range;
                let early = FIRST_FRAME_ERROR / (1.0 + bins[k].middle() / interval).powi(2);
                (seen - model)
                    / ((PLATE_ERROR + early)
                        * (seen.abs() + if has_baseline { 0.01 } else { 0.05 }))
            })
        };
        let fit_from = |wall: f64| {
            let problem = Problem::new([
                lead,
                length,
                Parameter::free(0.0).prior(0.0, 3.0).stepping(0.5),
                Parameter::free(wall).within(-12.0, 4.0).prior(2.0, 5.0).stepping(0.7),
                Parameter::free(0.01).within(0.0, 10.0).prior(0.0, 0.2),
                Parameter::free(0.0).within(-0.5, 0.8).prior(0.0, BEND),
                if has_baseline {
                    Parameter::fixed(0.0)
                } else {
                    Parameter::free(-0.1).within(-20.0, -1e-3).prior(0.0, 3.0)
                },
            ]);
            solve(&problem, residuals).ok()
        };
        let cost = |fit: &Fit| fit.data.residuals.norm_squared() + fit.prior_misfit;
        let fit = [1.0, -2.0]
            .into_iter()
            .filter_map(fit_from)
            .min_by(|a, b| cost(a).total_cmp(&cost(b)))?;
        let test = fit.residual_test();
        let is_plate = test.reduced_chi_squared < WORST_PLATE;
        if !has_baseline && !is_plate {
            return None;
        }
        let (lead, length) = (fit.values[0] * interval, fit.values[1] * interval);
        let oldest = bins.iter().map(|bin| lead + bin.middle()).collect();
        let mut heating = Self::blank(0.05 * interval, oldest, lead + end, bins.len());
        for (row, bin) in bins.iter().enumerate() {
            let total: f64 = bin.ages(lead, length, 48).map(|(_, weight)| weight).sum();
            bin.ages(lead, length, 48)
                .for_each(|(age, weight)| heating.weigh(row, age, weight / total));
        }
        let wall = fit.derive(|values| (end * values[3].exp()).sqrt());
        let wall = Estimate { model: wall.model.hypot(WALL_ERROR * wall.value), ..wall };
        let shows = wall.uncertainty() < WALL_SEEN * wall.value && fit.values[3] < 1.0;
        let start = fit.derive(|values| values[0] * interval).uncertainty();
        Some(Self {
            wall_time: wall_time.unwrap_or(if shows { wall.value.powi(2) } else { f64::INFINITY }),
            seen_wall: (shows && is_plate).then_some(wall),
            start_uncertainty: if has_baseline { start.min(0.5 * interval) } else { start },
            baseline: lowest + range * fit.values[6],
            ..heating
        })
    }

    /// The logarithm of each image over a half-space's, given that ratio at each age in the columns of
    /// `factors`. For waves, the phases follow the logarithms of the sizes.
    pub fn logarithms(&self, factors: &DMatrix<f64>) -> DMatrix<f64> {
        logarithms(&self.weights * factors, self.is_periodic)
    }

    /// The sound wall's rise over a half-space's, at each age.
    pub fn sound(&self) -> DVector<f64> {
        DVector::from_fn(self.ages.len(), |age, _| plate(self.wall_time / self.ages[age]))
    }

    /// The same heating with only these images, and the ages that count in them.
    pub fn only(&self, images: &[usize]) -> Self {
        let parts =
            images.iter().map(|image| image + self.oldest.len()).filter(|_| self.is_periodic);
        let weights =
            self.weights.select_rows(&Vec::from_iter(images.iter().copied().chain(parts)));
        let used =
            Vec::from_iter((0..self.ages.len()).filter(|&age| weights.column(age).amax() > 0.0));
        Self {
            ages: used.iter().map(|&age| self.ages[age]).collect(),
            weights: weights.select_columns(&used),
            oldest: images.iter().map(|&image| self.oldest[image]).collect(),
            ..*self
        }
    }
}

/// Of each column, whose second half holds the imaginary parts of the first if it `is_complex`.
pub fn logarithms(mut values: DMatrix<f64>, is_complex: bool) -> DMatrix<f64> {
    if !is_complex {
        return values.map(f64::ln);
    }
    let half = values.nrows() / 2;
    for mut column in values.column_iter_mut() {
        for row in 0..half {
            let logarithm = Complex64::new(column[row], column[half + row]).ln();
            (column[row], column[half + row]) = (logarithm.re, logarithm.im);
        }
    }
    values
}
