//! A curve in time, fitted to what a camera or a logger has recorded: through its filters, on its
//! uncertain clock, and from a flash whose moment is known only to a frame.

use std::ops::Range;

use rayon::prelude::*;

use super::residuals::{colour, noise_from_differences};
use super::{Failure, Noise, Sampler, Sampling, Series, Solution, Unknown, fit};
use crate::imaging::conditioning::read_unclipped;
use crate::imaging::frame::Frame;
use crate::numerics::least_squares::Estimate;
use crate::numerics::simd::dot;

/// After a fit has failed, it is tried again with the starts that matter times each of these.
const RETRIES: [f64; 6] = [0.25, 4.0, 1.0 / 16.0, 16.0, 1.0 / 128.0, 128.0];
/// The shortest beginning of a trace that is fitted for a start is so many halvings of it.
const HALVINGS: u32 = 6;
/// Derivatives that differ by a smaller share are the same.
const SAME_SLOPE: f64 = 1e-5;
/// Between two points, a sine with two in each period strays from the chord by this share of their
/// difference, in the root mean square.
const MOST_SWING: f64 = 0.36;
/// The pixels of one task. Each starts from the one before, so the number must not hang on threads.
const RUN: usize = 128;
/// Until a pixel of a run has been fitted, one in so many is tried from other starts too.
const RETRY_EVERY: usize = 16;

/// What has come of a fit.
pub type Outcome<'a> = Result<&'a Answer, &'a Failure>;
/// Does what [`Curve::sample`] does.
type AnyCurve<'a> = &'a dyn Fn(&[f64], &[f64], &mut [f64]);

/// A model's values in time.
pub trait Curve: Send + Sync {
    /// Fills `out` with a row of values at the `times`. As far as there is room, a row of
    /// derivatives by each parameter follows, and then one by time.
    fn sample(&self, parameters: &[f64], times: &[f64], out: &mut [f64]);
}

/// What a fit does with a parameter.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Role {
    /// Finds it; one value serves all recordings that are fitted together.
    Shared,
    /// Finds it for each recording.
    Own,
    /// `Own` if the curve is linear in it and not in all others, as in an offset or an amplitude.
    /// Otherwise `Shared`.
    Usual,
    /// Takes it as it is, with this standard uncertainty.
    Known(f64),
}

/// What the traces of one recording have in common.
#[derive(Debug, Clone)]
pub struct Recording {
    /// Their times.
    pub sampling: Sampling,
    /// The curve's parameters.
    pub parameters: Vec<(Unknown, Role)>,
    /// The relative standard uncertainty of the times.
    pub clock_uncertainty: f64,
    /// Time zero lies anywhere within so many seconds of where the times have it.
    pub origin_within: f64,
    /// If the mean of so many values has been subtracted, whose error all values then share.
    pub baseline_count: Option<f64>,
}

/// A curve, ready to be fitted to the traces of one recording.
pub struct TimeFit<'a> {
    curve: &'a dyn Curve,
    recording: Recording,
    /// The parameters and then, if any is uncertain, the clock's stretch, the shift of time zero, and
    /// the error of the baseline.
    unknowns: Vec<Unknown>,
}

/// The answer for one trace, or for several together.
#[derive(Debug, Clone)]
pub struct Answer {
    /// With one series for each trace.
    pub solution: Solution,
    /// For each trace, the place and the stated uncertainty of each parameter, and of its clock.
    places: Vec<Vec<(usize, f64)>>,
    parameter_count: usize,
}

impl<'a> TimeFit<'a> {
    /// Finds out which parameters the curve is linear in.
    pub fn new(curve: &'a dyn Curve, mut recording: Recording) -> Self {
        let mut unknowns: Vec<Unknown> =
            recording.parameters.iter().map(|(unknown, _)| *unknown).collect();
        mark_linear(
            &|values, times, out| curve.sample(values, times, out),
            &recording.sampling.times,
            &mut unknowns,
        );
        recording.parameters.iter_mut().zip(&unknowns).for_each(|(own, marked)| own.0 = *marked);
        let all_linear = !recording.parameters.iter().any(|(unknown, _)| unknown.needs_start());
        for (unknown, role) in
            recording.parameters.iter_mut().filter(|(_, role)| *role == Role::Usual)
        {
            *role = if unknown.is_linear && !all_linear { Role::Own } else { Role::Shared };
        }
        let within = recording.origin_within;
        if recording.clock_uncertainty > 0.0 || within > 0.0 || recording.baseline_count.is_some() {
            // A belief with the variance of the even distribution.
            let prior = (within > 0.0).then(|| (0.0, within / 3_f64.sqrt()));
            unknowns.extend([
                Unknown::known(0.0),
                Unknown { range: [-within, within], prior, ..Unknown::free(0.0) },
                Unknown::known(0.0),
            ]);
        }
        Self { curve, recording, unknowns }
    }

    /// What it was made for, with each role settled.
    pub fn recording(&self) -> &Recording {
        &self.recording
    }

    /// Fills `out` as a [`super::Sampler`] does.
    pub fn sample(&self, values: &[f64], out: &mut [f64]) {
        let Recording { sampling, parameters, .. } = &self.recording;
        let (own, clock) = values.split_at(parameters.len());
        let [stretch, shift, offset] = clock.try_into().unwrap_or([0.0; 3]);
        let moments: Vec<f64> =
            sampling.moments().iter().map(|time| time * (1.0 + stretch) - shift).collect();
        let Some(rows) = out.len().checked_div(sampling.times.len()) else { return };
        let length = moments.len();
        let mut fine = vec![0.0; rows * length];
        self.curve.sample(own, &moments, &mut fine[..rows.min(own.len() + 2) * length]);
        if rows > own.len() + 2 {
            fine[(rows - 1) * length..].fill(1.0);
            let (by_stretch, by_shift) = fine[(own.len() + 1) * length..].split_at_mut(length);
            for ((by_stretch, by_shift), time) in by_stretch.iter_mut().zip(by_shift).zip(&moments)
            {
                (*by_stretch, *by_shift) = (*by_stretch * time, -*by_stretch);
            }
        }
        fine[..length].iter_mut().for_each(|value| *value += offset);
        let pairs = fine.chunks_exact(length).zip(out.chunks_exact_mut(sampling.times.len()));
        pairs.for_each(|(fine, out)| sampling.smooth(fine, out));
    }

    /// Fits one trace, from the stated start and, if that does not serve, from others.
    pub fn trace(&self, values: &[f64]) -> Result<Answer, Failure> {
        let mut best = self.starting(values, &self.starts(1.0));
        if self.unknowns.iter().any(Unknown::needs_start) {
            for factor in [None].into_iter().chain(RETRIES.map(Some)) {
                if best.as_ref().is_ok_and(|best| !best.solution.misfits) {
                    break;
                }
                let start =
                    factor.map_or_else(|| self.grown_start(values), |factor| self.starts(factor));
                best = better(best, self.starting(values, &start));
            }
        }
        best
    }

    /// The answer for ever longer beginnings of a trace, each from that for the one before. A wave
    /// whose frequency is a little off stays in step with its first few periods.
    fn grown_start(&self, values: &[f64]) -> Vec<f64> {
        (1..=HALVINGS).rev().fold(self.starts(1.0), |start, halvings| {
            let mut beginning = values.to_vec();
            beginning[values.len() >> halvings..].fill(f64::NAN);
            self.starting(&beginning, &start).map_or(start, |found| found.solution.values)
        })
    }

    /// Fits each pixel of `frames`, and has `record` note in its slot how many values it lacked, and
    /// the answer. A pixel that is clipped in some frames is fitted to the others.
    pub fn pixels<T: Send>(
        &self,
        frames: &[Frame],
        slots: &mut [T],
        record: &(impl Fn(usize, Outcome<'_>, &mut T) + Sync),
    ) {
        slots.par_chunks_mut(RUN).enumerate().for_each(|(run, slots)| {
            let pixels = run * RUN..run * RUN + slots.len();
            self.run_of_pixels(frames, pixels, &mut |place, missing, found| {
                record(missing, found, &mut slots[place])
            });
        });
    }

    fn run_of_pixels(
        &self,
        frames: &[Frame],
        pixels: Range<usize>,
        record: &mut dyn FnMut(usize, usize, Outcome<'_>),
    ) {
        let (mut line, mut traces) =
            (vec![0.0; pixels.len()], vec![0.0; pixels.len() * frames.len()]);
        for (moment, frame) in frames.iter().enumerate() {
            read_unclipped(frame, pixels.start, &mut line);
            let places = traces[moment..].iter_mut().step_by(frames.len());
            places.zip(&line).for_each(|(out, &value)| *out = value.into());
        }
        let mut neighbour: Option<Vec<f64>> = None;
        for (place, trace) in traces.chunks_exact(frames.len()).enumerate() {
            let found = match neighbour.as_ref().map(|start| self.starting(trace, start)) {
                Some(Ok(found)) if !found.solution.misfits => Ok(found),
                Some(found) => better(self.starting(trace, &self.starts(1.0)), found),
                None if place % RETRY_EVERY == 0 => self.trace(trace),
                None => self.starting(trace, &self.starts(1.0)),
            };
            record(place, trace.iter().filter(|value| !value.is_finite()).count(), found.as_ref());
            neighbour = found.map(|found| found.solution.values).ok().or(neighbour);
        }
    }

    /// The fit of the curve at its start to itself, with this `noise` in each value; and for each
    /// parameter, the change of the values over that noise, in quadrature, for a unit change of it.
    pub fn forecast(&self, noise: f64) -> (Result<Answer, Failure>, Vec<f64>) {
        let (times, start) = (&self.recording.sampling.times, self.starts(1.0));
        let mut sampled = vec![0.0; (1 + start.len()) * times.len()];
        self.sample(&start, &mut sampled);
        let row = |place: usize| &sampled[place * times.len()..][..times.len()];
        let sensitivities =
            (1..=start.len()).map(|place| dot(row(place), row(place)).sqrt() / noise);
        let found = stated(&self.unknowns, row(0), &vec![noise; times.len()], &|values, out| {
            self.sample(values, out)
        });
        (found, sensitivities.collect())
    }

    /// Fits traces together, each of which has been fitted alone.
    pub fn together(traces: &[(&Self, &[f64], &Answer)]) -> Result<Answer, Failure> {
        let starts =
            traces.iter().map(|&(own, values, alone)| (own, values, &alone.solution.values[..]));
        Self::solve(&starts.collect::<Vec<_>>())
    }

    fn starts(&self, factor: f64) -> Vec<f64> {
        self.unknowns
            .iter()
            .map(|unknown| unknown.start * if unknown.needs_start() { factor } else { 1.0 })
            .collect()
    }

    fn starting(&self, values: &[f64], start: &[f64]) -> Result<Answer, Failure> {
        let found = Self::solve(&[(self, values, start)])?;
        // One who starts from an alias has undersampled on purpose.
        match self.swings(&found.solution.values) && !self.swings(&self.starts(1.0)) {
            true => Err(Failure::Aliased),
            false => Ok(found),
        }
    }

    fn solve(traces: &[(&Self, &[f64], &[f64])]) -> Result<Answer, Failure> {
        let (mut unknowns, mut places) = (Vec::new(), Vec::<Vec<usize>>::new());
        for (own, values, start) in traces {
            let place = |(local, unknown): (usize, &Unknown)| match (
                own.recording.parameters.get(local),
                places.first(),
            ) {
                (Some((_, Role::Shared)), Some(first)) => first[local],
                _ => {
                    unknowns.push(Unknown { start: start[local], ..*unknown });
                    unknowns.len() - 1
                }
            };
            let own_places = own.unknowns.iter().enumerate().map(place).collect();
            places.push(own_places);
            if let Some((error, offset)) = own.baseline_error(values).zip(unknowns.last_mut()) {
                *offset = Unknown { prior: Some((0.0, error)), ..Unknown::free(offset.start) };
            }
        }
        let samplers: Vec<_> = traces
            .iter()
            .map(|trace| |values: &[f64], out: &mut [f64]| trace.0.sample(values, out))
            .collect();
        let series =
            traces.iter().zip(&places).zip(&samplers).map(|(((own, values, _), places), curve)| {
                Series {
                    values,
                    noise: Noise::Unknown(&own.recording.sampling.correlation),
                    places,
                    curve,
                }
            });
        let solution = fit(&unknowns, &series.collect::<Vec<_>>())?;
        let with_uncertainties = |(places, trace): (&Vec<usize>, &(&Self, _, _))| {
            let Recording { parameters, clock_uncertainty, .. } = &trace.0.recording;
            let stated = parameters
                .iter()
                .map(|(_, role)| if let Role::Known(stated) = role { *stated } else { 0.0 });
            places.iter().copied().zip(stated.chain([*clock_uncertainty])).collect()
        };
        let places = places.iter().zip(traces).map(with_uncertainties).collect();
        Ok(Answer { solution, places, parameter_count: traces[0].0.recording.parameters.len() })
    }

    /// The standard uncertainty of a baseline that had the same noise as `values`.
    fn baseline_error(&self, values: &[f64]) -> Option<f64> {
        let (count, correlation) =
            (self.recording.baseline_count?, &self.recording.sampling.correlation);
        let share = (colour(correlation) / count).min(1.0);
        Some(noise_from_differences(values, correlation) * share.sqrt())
            .filter(|error| error.is_normal())
    }

    /// Whether the curve strays further between two points than these differ.
    fn swings(&self, values: &[f64]) -> bool {
        /// Steps of the golden section spread the places evenly, so that no alias keeps step.
        const GOLDEN: f64 = 0.618_034;
        const PAIRS: usize = 16;
        let Recording { sampling, parameters, .. } = &self.recording;
        let shares = || (1..).map(|place| (GOLDEN * f64::from(place)).fract());
        let pairs = sampling.times.windows(2).skip(1).step_by((sampling.times.len() / PAIRS) | 1);
        let three = |(pair, share): (&[f64], f64)| {
            [pair[0], pair[0] + share * (pair[1] - pair[0]), pair[1]]
        };
        let times: Vec<f64> = pairs.zip(shares()).flat_map(three).collect();
        let mut curve = vec![0.0; times.len()];
        self.curve.sample(&values[..parameters.len()], &times, &mut curve);
        let excess = |([first, between, last], share): (&[f64; 3], f64)| {
            (between - first - share * (last - first)).powi(2)
                - (MOST_SWING * (last - first)).powi(2)
        };
        curve.as_chunks().0.iter().zip(shares()).map(excess).sum::<f64>() > 0.0
    }
}

/// Fits a curve to points: each an x, a y, and the standard uncertainty of y.
pub fn fit_points(
    points: &[[f64; 3]],
    start: &[f64],
    curve: AnyCurve<'_>,
) -> Result<Answer, Failure> {
    let [x, y, noise] =
        [0, 1, 2].map(|part| points.iter().map(|point| point[part]).collect::<Vec<f64>>());
    let mut unknowns: Vec<Unknown> = start.iter().copied().map(Unknown::free).collect();
    mark_linear(curve, &x, &mut unknowns);
    stated(&unknowns, &y, &noise, &|values, out| curve(values, &x, out))
}

fn stated(
    unknowns: &[Unknown],
    values: &[f64],
    noise: &[f64],
    curve: Sampler<'_>,
) -> Result<Answer, Failure> {
    let places: Vec<usize> = (0..unknowns.len()).collect();
    let solution =
        fit(unknowns, &[Series { values, noise: Noise::Stated(noise), places: &places, curve }])?;
    let places = vec![places.into_iter().map(|place| (place, 0.0)).collect()];
    Ok(Answer { solution, places, parameter_count: unknowns.len() })
}

/// Of two tries, the one that fits more closely; the first if they are alike or both fail.
fn better(
    first: Result<Answer, Failure>,
    second: Result<Answer, Failure>,
) -> Result<Answer, Failure> {
    let scatter = |found: &Result<Answer, _>| {
        found.as_ref().map_or(f64::INFINITY, |found| found.solution.scatter[0])
    };
    if scatter(&second) < 0.999 * scatter(&first) { second } else { first }
}

/// A parameter joins the linear ones if moving it changes no derivative of theirs, nor its own.
fn mark_linear(curve: AnyCurve<'_>, times: &[f64], unknowns: &mut [Unknown]) {
    let times: Vec<f64> = times.iter().copied().step_by((times.len() / 32) | 1).collect();
    // A start of zero would hide the parameters that it multiplies.
    let usual = |unknown: &Unknown| {
        if unknown.start == 0.0 && unknown.is_free() { 1.0 } else { unknown.start }
    };
    let starts: Vec<f64> = unknowns.iter().map(usual).collect();
    let slopes = |values: &[f64]| {
        let mut out = vec![0.0; (1 + values.len()) * times.len()];
        curve(values, &times, &mut out);
        out.split_off(times.len())
    };
    let (before, mut linear) = (slopes(&starts), Vec::new());
    for place in (0..starts.len()).filter(|&place| unknowns[place].is_free()) {
        let mut moved = starts.clone();
        moved[place] *= 1.37;
        let after = slopes(&moved);
        let is_unchanged = |&other: &usize| {
            let [before, after] =
                [&before, &after].map(|all| &all[other * times.len()..][..times.len()]);
            let size = before.iter().fold(0.0, |size, slope| slope.abs().max(size));
            size > 0.0
                && !before
                    .iter()
                    .zip(after)
                    .any(|(before, after)| (before - after).abs() > SAME_SLOPE * size)
        };
        if linear.iter().chain([&place]).all(is_unchanged) {
            linear.push(place);
        }
    }
    linear.into_iter().for_each(|place| unknowns[place].is_linear = true);
}

impl Answer {
    /// A function of the parameters of the first trace. With it comes what each parameter's stated
    /// uncertainty does to it, and last the clock's. The recordings are taken to share those errors.
    pub fn derive(&self, quantity: &dyn Fn(&[f64]) -> f64) -> (Estimate, Vec<f64>) {
        let of_all = |values: &[f64]| {
            let own =
                self.places[0][..self.parameter_count].iter().map(|&(place, _)| values[place]);
            quantity(&own.collect::<Vec<f64>>())
        };
        let effect = |local: usize| {
            let stated = self
                .places
                .iter()
                .filter_map(|places| places.get(local))
                .filter(|(_, error)| *error > 0.0);
            stated.map(|&(place, error)| self.solution.response(&of_all, place, error)).sum()
        };
        (self.solution.derive(&of_all), (0..=self.parameter_count).map(effect).collect())
    }
}
