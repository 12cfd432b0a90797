//! What can be seen in a trace without a model: its outline, its spikes, and where it clips.

use crate::numerics::simd::dot;
use crate::numerics::statistics::{median, trimmed_rms};

/// The points of an outline.
const OUTLINE: usize = 256;
/// A spike is judged against the median of so many samples, so it may last for five.
const SPIKE_WINDOW: usize = 11;
/// In standard deviations. Gaussian noise loses one sample in 150,000.
const SPIKE: f64 = 4.5;
/// Samples in a stretch whose own noise is taken, which is then good to a third.
const STRETCH: usize = 16;
/// A stretch with less than this share of the others' noise lies on a rail. Chance never does that
/// to three of them.
const QUIET: f64 = 0.25;
/// A rail is sought within this share of the trace's range from its end.
const NEAR_RAIL: f64 = 0.1;
/// So many samples with the very same extreme value lie on a rail, if values are finely graded.
const FEWEST_TIES: usize = 6;
/// The signal must stay so many standard deviations of its noise from a rail, which then shifts its
/// mean by under 1 % of one.
const CLEARANCE: f64 = 2.0;

/// Finite values at rising times.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Trace {
    /// In seconds.
    pub times: Vec<f64>,
    /// One for each time.
    pub values: Vec<f64>,
}

/// The levels at which a trace clips.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Rails {
    /// The level below which, and that above which, it is not to be trusted.
    pub limits: [Option<f64>; 2],
}

/// A trace without its noise and its spikes.
#[derive(Debug, Clone)]
pub struct Outline {
    /// A few hundred points.
    pub points: Trace,
    /// The noise of one.
    pub noise: f64,
}

impl Trace {
    /// Adds a sample, if it is a number.
    pub fn push(&mut self, time: f64, value: f64) {
        if value.is_finite() {
            self.times.push(time);
            self.values.push(value);
        }
    }

    /// Each time with its value.
    pub fn samples(&self) -> impl DoubleEndedIterator<Item = (f64, f64)> + Clone + '_ {
        self.times.iter().copied().zip(self.values.iter().copied())
    }

    /// Keeps the samples for whose place and time `keep` holds.
    pub fn retain(&mut self, keep: impl Fn(usize, f64) -> bool) {
        let kept = self.samples().enumerate().filter(|(place, (time, _))| keep(*place, *time));
        (self.times, self.values) = kept.map(|(_, sample)| sample).unzip();
    }

    /// How many samples come before `time`.
    pub fn count_before(&self, time: f64) -> usize {
        self.times.partition_point(|&own| own < time)
    }

    /// The noise of one sample, as far as neighbours do not share it.
    pub fn noise(&self) -> f64 {
        roughness(&self.values)
    }

    /// The medians of runs of samples.
    pub fn outline(&self) -> Outline {
        let length = self.times.len().div_ceil(OUTLINE).max(1);
        let middles = |all: &[f64]| -> Vec<f64> {
            all.chunks_exact(length).filter_map(|run| median(run.iter().copied())).collect()
        };
        let points = Self { times: middles(&self.times), values: middles(&self.values) };
        Outline { noise: points.noise(), points }
    }

    /// Each value as the median of `window` around it. That keeps a steady rise as it is.
    pub fn medians(&self, window: usize) -> Vec<f64> {
        let (count, mut near) = (self.values.len(), Vec::with_capacity(window));
        let around = |place: usize| {
            let reach = (window / 2).min(place).min(count - 1 - place);
            near.clear();
            near.extend_from_slice(&self.values[place - reach..=place + reach]);
            *near.select_nth_unstable_by(reach, f64::total_cmp).1
        };
        (0..count).map(around).collect()
    }

    /// Leaves out the samples that stand far from their neighbours.
    pub fn drop_spikes(&mut self) {
        let limit = (SPIKE * self.noise()).max(2.0 * self.grade());
        let misses = self.values.iter().zip(self.medians(SPIKE_WINDOW));
        let is_sound: Vec<bool> =
            misses.map(|(value, level)| (value - level).abs() <= limit).collect();
        self.retain(|place, _| is_sound[place]);
    }

    /// The least step between two neighbours that differ: one count, if they are counts.
    fn grade(&self) -> f64 {
        let steps = self.values.windows(2).map(|pair| (pair[1] - pair[0]).abs());
        steps.filter(|&step| step > 0.0).reduce(f64::min).unwrap_or(0.0)
    }

    /// Where it clips. A converter does so at one value, and an amplifier where its noise dies.
    pub fn rails(&self) -> Rails {
        let stretches: Vec<(f64, f64)> = self
            .values
            .chunks_exact(STRETCH)
            .filter_map(|own| Some((median(own.iter().copied())?, noise_of_steps(own))))
            .collect();
        let extreme = |sign: f64| stretches.iter().map(|own| sign * own.0).fold(f64::MIN, f64::max);
        let (range, grade) = (extreme(1.0) + extreme(-1.0), self.grade());
        let limit = |sign: f64| {
            let is_near = |own: &&(f64, f64)| sign * own.0 > extreme(sign) - NEAR_RAIL * range;
            let others = || stretches.iter().filter(|own| !is_near(own)).map(|own| own.1);
            let noise = median(others()).filter(|_| others().count() >= 3)?;
            // Where there is next to no noise, or it is less than a count, a level is flat anyway.
            let is_noisy = noise > grade.max(1e-4 * range);
            let quiet = || stretches.iter().filter(is_near).filter(|own| own.1 < QUIET * noise);
            let dead = median(quiet().map(|own| sign * own.0))
                .filter(|_| is_noisy && quiet().count() >= 3);
            let top = self.values.iter().map(|value| sign * value).fold(f64::MIN, f64::max);
            let ties =
                |level: f64| self.values.iter().filter(|&&value| sign * value == level).count();
            let next = self
                .values
                .iter()
                .map(|value| sign * value)
                .filter(|&value| value < top)
                .fold(f64::MIN, f64::max);
            // Noise thins out towards its extreme, so a heap there is a rail. A baseline without noise is none.
            let is_heap = ties(top) >= FEWEST_TIES.max(3 * ties(next))
                && (is_noisy || (sign * self.values[0] < top && grade < 1e-3 * range));
            Some(sign * (dead.or(is_heap.then_some(top))? - CLEARANCE * noise - grade))
        };
        Rails { limits: if range > 0.0 { [-1.0, 1.0].map(limit) } else { [None; 2] } }
    }

    /// Leaves out the times at which the signal is beyond the `rails`, and says how many. To go by
    /// each sample's own value would keep only the noise of one sign.
    pub fn drop_clipped(&mut self, rails: Rails) -> usize {
        if rails == Rails::default() {
            return 0;
        }
        let (levels, count) = (self.medians(2 * STRETCH + 1), self.times.len());
        let sound = rails.limits[0].unwrap_or(f64::MIN)..rails.limits[1].unwrap_or(f64::MAX);
        // A peak that is narrower than the window clips too.
        let (short, noise) = (self.medians(3), self.noise());
        let is_far = |place: usize| (short[place] - levels[place]).abs() > SPIKE * noise;
        self.retain(|place, _| {
            sound.contains(if is_far(place) { &short[place] } else { &levels[place] })
        });
        count - self.times.len()
    }
}

/// The noise from second differences, which a smooth curve hardly has.
fn roughness(values: &[f64]) -> f64 {
    let bends: Vec<f64> =
        values.windows(3).map(|three| three[0] - 2.0 * three[1] + three[2]).collect();
    let plain = || (dot(&bends, &bends) / bends.len().max(1) as f64).sqrt();
    trimmed_rms(&bends).filter(|&usual| usual > 0.0).unwrap_or_else(plain) / 6_f64.sqrt()
}

/// The same from third differences, which not even a steep decay has.
fn noise_of_steps(values: &[f64]) -> f64 {
    roughness(&Vec::from_iter(values.windows(2).map(|pair| pair[1] - pair[0])))
        * (6.0_f64 / 20.0).sqrt()
}
