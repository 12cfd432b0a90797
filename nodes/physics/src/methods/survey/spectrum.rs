//! The amplitudes in a trace against frequency, and the tones that stand out among them.

use std::f64::consts::TAU;

use realfft::RealFftPlanner;

use crate::numerics::statistics::{Line, median};

const FEWEST_SAMPLES: usize = 16;
/// Zeros lengthen the trace at least so many times, so that no peak falls between two frequencies.
const PADDING: usize = 4;
/// The window smears a drift over two cycles, so no slower tone can be told from it.
const FEWEST_CYCLES: f64 = 2.5;
/// A tone is compared with what lies so many cycles to either side, beyond its own peak.
const BESIDE: [f64; 2] = [2.0, 10.0];
/// By this factor it must exceed the median there. Noise does so once in 2³⁶ frequencies.
const PROMINENCE: f64 = 6.0;
/// A tone below this share of the trace's range is hum, and no heating.
const FAINTEST: f64 = 0.02;
/// A frequency is rounded as far as changes its cycles over the whole trace by less than this.
const ROUNDING: f64 = 0.03;

/// A spectrum, scaled so that a sinusoid shows its own amplitude.
#[derive(Debug, Clone)]
pub struct Spectrum {
    /// From one frequency to the next. The first is zero.
    pub step: f64,
    /// Half of peak-to-peak.
    pub amplitudes: Vec<f64>,
    duration: f64,
    range: f64,
}

impl Spectrum {
    /// Of `values` less their straight line, under a Hann window. Gaps are bridged by straight lines.
    pub fn of(times: &[f64], values: &[f64]) -> Option<Self> {
        let samples = times.iter().copied().zip(values.iter().copied());
        let samples: Vec<_> = samples.filter(|(time, value)| (time + value).is_finite()).collect();
        let (interval, even) = evenly(&samples)?;
        let line = Line::through((0..).map(f64::from).zip(even.iter().copied()));
        let window = |at: usize| 0.5 - 0.5 * (TAU * (at as f64 + 0.5) / even.len() as f64).cos();
        let tapered = |(at, value): (usize, &f64)| window(at) * (value - line.at(at as f64));
        let mut padded: Vec<f64> = even.iter().enumerate().map(tapered).collect();
        padded.resize((PADDING * even.len()).next_power_of_two(), 0.0);
        let transform = RealFftPlanner::new().plan_fft_forward(padded.len());
        let mut waves = transform.make_output_vec();
        transform.process(&mut padded, &mut waves).ok()?;
        Some(Self {
            step: 1.0 / (interval * padded.len() as f64),
            // The window's mean is a half, and half of a wave lies at the negative frequency.
            amplitudes: waves.iter().map(|wave| 4.0 * wave.norm() / even.len() as f64).collect(),
            duration: interval * even.len() as f64,
            range: range(&even),
        })
    }

    /// The frequencies that stand out, the strongest first, without their harmonics.
    pub fn tones(&self) -> Vec<f64> {
        let peaks = (1..self.amplitudes.len()).filter(|&at| self.stands_out(at));
        let mut peaks: Vec<usize> = peaks.collect();
        peaks.sort_by(|&a, &b| self.amplitudes[b].total_cmp(&self.amplitudes[a]));
        let all: Vec<f64> = peaks.iter().map(|&at| self.summit(at)).collect();
        let is_there = |tone: f64| all.iter().any(|own| (own - tone).abs() * self.duration < 0.5);
        let mut tones: Vec<f64> = Vec::new();
        for &tone in &all {
            // A high multiple alone is a second tone, since harmonics come as a ladder.
            let is_harmonic = |&base: &f64| {
                let order = (tone / base).round();
                (tone - order * base).abs() * self.duration < 0.5
                    && [1.0, 2.0].iter().any(|down| is_there((order - down) * base))
            };
            if !tones.iter().any(is_harmonic) {
                tones.push(tone);
            }
        }
        tones.into_iter().map(|tone| rounded(tone, ROUNDING / self.duration)).collect()
    }

    fn stands_out(&self, at: usize) -> bool {
        let bins = |cycles: f64| (cycles / self.duration / self.step).ceil() as usize;
        let ([near, far], own, count) =
            (BESIDE.map(bins), self.amplitudes[at], self.amplitudes.len());
        let between =
            |from: usize, to: usize| self.amplitudes[from.min(count)..to.min(count)].iter();
        if at < bins(FEWEST_CYCLES) || own <= FAINTEST * self.range {
            return false;
        }
        let below = between(at.saturating_sub(far).max(near), at.saturating_sub(near).max(near));
        let level = median(below.chain(between(at + near, at + far)).copied());
        between(at.saturating_sub(near / 2), at + near / 2).all(|&other| other <= own)
            // A steady tone's peak has ended where that of a single event has only begun to fall.
&& between(at + near, at + near + 1).all(|&other| other < own / PROMINENCE)
&& level.is_some_and(|level| own > PROMINENCE * level)
    }

    /// The top of the parabola through the logarithms about a peak.
    fn summit(&self, at: usize) -> f64 {
        let Some(&[before, own, after]) = self.amplitudes.get(at - 1..at + 2) else {
            return at as f64 * self.step;
        };
        let [before, own, after] = [before, own, after].map(f64::ln);
        (at as f64 + 0.5 * (before - after) / (before - 2.0 * own + after)) * self.step
    }
}

/// From the least of the `values` to the greatest.
pub(super) fn range(values: &[f64]) -> f64 {
    let extreme = |pick: fn(f64, f64) -> f64| values.iter().copied().fold(f64::NAN, pick);
    extreme(f64::max) - extreme(f64::min)
}

/// The interval of an even grid, and the samples on it.
fn evenly(samples: &[(f64, f64)]) -> Option<(f64, Vec<f64>)> {
    let (start, end) = (samples.first()?.0, samples.get(FEWEST_SAMPLES - 1..)?.last()?.0);
    let usual =
        median(samples.windows(2).map(|pair| pair[1].0 - pair[0].0)).filter(|&step| step > 0.0)?;
    // A pause of hours must not fill the memory.
    let steps = ((end - start) / usual).round().clamp(1.0, (PADDING * samples.len()) as f64);
    let interval = (end - start) / steps;
    let value = |step: usize| {
        let time = start + step as f64 * interval;
        let after = samples.partition_point(|sample| sample.0 < time).clamp(1, samples.len() - 1);
        let ((t0, v0), (t1, v1)) = (samples[after - 1], samples[after]);
        if t1 > t0 { v0 + (v1 - v0) * (time - t0) / (t1 - t0) } else { v1 }
    };
    (interval > 0.0).then(|| (interval, (0..=steps as usize).map(value).collect()))
}

/// The number of the fewest digits that lies `within` of `value`.
fn rounded(value: f64, within: f64) -> f64 {
    let shortened = (0..9).filter_map(|digits| format!("{value:.digits$e}").parse::<f64>().ok());
    shortened.into_iter().find(|short| (short - value).abs() <= within).unwrap_or(value)
}
