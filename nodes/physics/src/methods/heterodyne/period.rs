//! A rebuilt period of spatial modes, as the estimators take it.

use super::fold::blend;
use super::modes::Grid;
use super::wrapped;
use crate::numerics::least_squares::FitError;
use crate::numerics::statistics::{deviation, median};
use thermopipe_doubts::{Code, Doubt};

/// Finer bins than these are merged. The harmonics that are fitted are far slower.
const CELLS: usize = 1024;
/// A stretch of the cooling that is bridged by a straight line is doubted from this length on.
const DOUBTED_GAP: f64 = 0.03;
/// From this share of the period on, there is no result.
const MAX_GAP: f64 = 1.0 - super::fold::MIN_BEATS;
/// In standard deviations of the noise. The highest of some thousand bins reaches about four by
/// chance.
const CLEAR_PULSE: f64 = 8.0;

/// The experiment, in SI units.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Setup {
    /// The size of a pixel on the sample.
    pub pixel: f64,
    /// The laser's frequency.
    pub frequency: f64,
    /// How long a pulse lasts.
    pub pulse: f64,
    /// How long a frame is exposed.
    pub exposure: f64,
}

impl Setup {
    /// The share of a period in which the image warms.
    pub(super) fn rise(&self) -> f64 {
        (self.pulse + self.exposure) * self.frequency
    }
}

/// Why a period gives no diffusivity.
#[derive(Debug, Clone, Copy, PartialEq, thiserror::Error)]
#[allow(missing_docs)]
pub enum Unmeasurable {
    #[error(
        "no pulsed heating stands out of the noise: is the laser pulsing and in view, and \
         `frequency` right?"
    )]
    NoModulation,
    #[error(
        "the phase bins are empty over {:.1} % of the period, too much to follow the pulse and \
         the cooling: record a whole beat, with more points per period", 100.0 * .0
    )]
    EmptyBins(f64),
    #[error(
        "the thermal wave leaves the image: put the spot in the middle, widen the view, or raise \
         the frequency"
    )]
    LeavesImage,
    #[error(
        "the heat gathers where it should spread, so time runs backwards: check the sign of \
         `points_per_period`, and the rates"
    )]
    Backwards,
    #[error(
        "the spreading of the heat cannot be measured: state a `region` around the spot, magnify \
         more, or lower the frequency"
    )]
    TooLittleSpread,
    #[error(transparent)]
    Fit(#[from] FitError),
}

impl From<Unmeasurable> for Doubt {
    fn from(reason: Unmeasurable) -> Self {
        let code = match reason {
            Unmeasurable::NoModulation => Code::NoModulation,
            Unmeasurable::EmptyBins(_) | Unmeasurable::Backwards => Code::Sampling,
            Unmeasurable::LeavesImage => Code::OutOfView,
            Unmeasurable::TooLittleSpread => Code::Insensitive,
            Unmeasurable::Fit(error) => return error.into(),
        };
        code.saying(reason)
    }
}

/// The mean of the frames in one cell of phase.
#[derive(Debug, Clone, Default)]
pub(super) struct Point {
    pub phase: f64,
    pub frames: f64,
    pub values: Vec<f32>,
}

/// Collects the bins of a fold.
#[derive(Debug)]
pub struct Bins {
    grid: Grid,
    cells: Vec<Point>,
}

impl Bins {
    /// None yet.
    pub fn new(grid: Grid) -> Self {
        Self { grid, cells: vec![Point::default(); CELLS] }
    }

    /// Adds the mean `values` of some `frames` at a `phase`.
    pub fn add(&mut self, phase: f64, frames: f64, values: &[f32]) {
        let centre = (phase * CELLS as f64).round().rem_euclid(CELLS as f64);
        let phase = centre / CELLS as f64 + wrapped(phase - centre / CELLS as f64);
        let cell = &mut self.cells[centre as usize];
        cell.frames += frames;
        cell.phase += (phase - cell.phase) * frames / cell.frames;
        cell.values.resize(values.len(), 0.0);
        blend(&mut cell.values, values, (frames / cell.frames) as f32);
    }

    /// The period, if it holds a pulse and the bins follow it.
    pub fn period(self, setup: Setup) -> Result<Period, Unmeasurable> {
        let Self { grid, cells: mut points } = self;
        points.retain(|point| point.frames > 0.0);
        let mut period =
            Period { grid, setup, points, noise: 0.0, hottest: 0.0, doubts: Vec::new() };
        if period.points.len() < 8 {
            return Err(Unmeasurable::EmptyBins(period.gaps().map(|g| g.1).fold(0.0, f64::max)));
        }
        period.noise = period.scatter();
        period.hottest = period.find_pulse().ok_or(Unmeasurable::NoModulation)?;
        let rise = setup.rise();
        let mut widest = 0.0_f64;
        for (start, gap) in period.gaps() {
            let distance = wrapped(start + gap / 2.0 - period.hottest).abs() - gap / 2.0;
            if gap > MAX_GAP || (distance < rise && gap > (rise / 4.0).max(2.5 / CELLS as f64)) {
                return Err(Unmeasurable::EmptyBins(gap));
            }
            widest = widest.max(gap);
        }
        if widest > DOUBTED_GAP {
            let share = 100.0 * widest;
            period.doubts.push(
                Code::Sampling
                    .saying(format!("the phase bins are empty over {share:.1} % of the period")),
            );
        }
        Ok(period)
    }
}

/// One period, in order of phase.
#[derive(Debug)]
pub struct Period {
    pub(super) grid: Grid,
    pub(super) setup: Setup,
    pub(super) points: Vec<Point>,
    /// The standard deviation of one value of one frame.
    pub(super) noise: f64,
    /// The phase at which the spot is hottest, which is near the pulse's end.
    pub(super) hottest: f64,
    /// Reasons to distrust any result.
    pub doubts: Vec<Doubt>,
}

impl Period {
    /// Each point's phase, and the distance to the next.
    pub(super) fn gaps(&self) -> impl Iterator<Item = (f64, f64)> {
        let phases = || self.points.iter().map(|point| point.phase);
        let next = phases().skip(1).chain(phases().take(1).map(|phase| phase + 1.0));
        phases().zip(next).map(|(phase, next)| (phase, next - phase))
    }

    fn oblique_places(&self) -> Vec<usize> {
        let real = self.grid.oblique_modes().map(|mode| self.grid.place(mode));
        real.flat_map(|at| [at, at + 1]).collect()
    }

    /// The noise, from how far points lie off the line between their neighbours.
    fn scatter(&self) -> f64 {
        let places = self.oblique_places();
        let departures = self.points.windows(3).enumerate().flat_map(|(k, three)| {
            let share = (three[1].phase - three[0].phase) / (three[2].phase - three[0].phase);
            let terms = || [1.0 - share, -1.0, share].into_iter().zip(three);
            let gain = terms().map(|(w, point)| w * w / point.frames).sum::<f64>().sqrt();
            let some = places.iter().skip(k % 37).step_by(37);
            some.map(move |&at| {
                let terms = [1.0 - share, -1.0, share].into_iter().zip(three);
                terms.map(|(w, point)| w * f64::from(point.values[at])).sum::<f64>() / gain
            })
        });
        deviation(departures).unwrap_or(0.0)
    }

    /// The phase of the image that differs most from the usual one, if noise does not explain it.
    fn find_pulse(&self) -> Option<f64> {
        let low = self.grid.oblique_modes().filter(|[jx, jy]| jx.max(&jy.abs()) <= &6);
        let places = low.map(|mode| self.grid.place(mode)).flat_map(|at| [at, at + 1]);
        let mut energy = vec![0.0; self.points.len()];
        let mut count = 0.0_f64;
        for at in places {
            let series = || self.points.iter().map(|point| f64::from(point.values[at]));
            let usual = median(series())?;
            energy
                .iter_mut()
                .zip(series())
                .for_each(|(sum, value)| *sum += (value - usual).powi(2));
            count += 1.0;
        }
        let excess = |k: usize| energy[k] - count * self.noise.powi(2) / self.points[k].frames;
        let hottest = (0..energy.len()).max_by(|&a, &b| excess(a).total_cmp(&excess(b)))?;
        let chance = (2.0 * count).sqrt() * self.noise.powi(2) / self.points[hottest].frames;
        (excess(hottest) > CLEAR_PULSE * chance).then_some(self.points[hottest].phase)
    }
}
