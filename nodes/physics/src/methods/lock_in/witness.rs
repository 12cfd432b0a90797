//! A few whole traces, kept beside the sums, which show what sums cannot: jumps, and the colour
//! of the noise, and how much of it the pixels share.

use nalgebra::DMatrix;

use super::clipping::is_flat_topped;
use super::design::Design;
use super::region::Region;
use super::spectrum::Residuals;
use crate::imaging::frame::Frame;
use crate::imaging::sums::STRIP;
use crate::numerics::statistics::median;
use crate::numerics::steps::Steps;

/// Single pixels that are kept. Up to so many, each has its own colour, as channels need.
pub(super) const PIXELS: usize = STRIP;
/// The image's mean is taken over so many runs of so many neighbours. It shows shared noise from
/// about a fiftieth of a pixel's own on.
const RUNS: (usize, usize) = (64, 64);
/// The first frames are kept: so many for one tone and fewer for more, down to the second figure.
const SAMPLES: (usize, usize) = (1 << 16, 1 << 12);
/// A level may have jumped in any gap of so many usual intervals, as it does behind a shutter.
const LONG_GAP: f64 = 4.0;
/// A jump is so many times the median change from frame to frame: 6 standard deviations.
const CLEAR_JUMP: f64 = 9.0;

pub(super) struct Witness {
    pixels: Vec<usize>,
    is_every_pixel: bool,
    region: Region,
    region_size: usize,
    room: usize,
    times: Vec<f64>,
    /// For each time, the region's mean and then each pixel.
    values: Vec<f64>,
    steps: Steps,
}

/// The noise at one tone.
#[derive(Debug, Clone, Default)]
pub(super) struct Noise {
    /// Its power over the residuals' variance, where that is clearly above 1 and else 0: one for
    /// each pixel, or one for all, or none.
    pub colours: Vec<f64>,
    pub shared: Option<SharedNoise>,
}

/// The noise that all pixels have in common.
#[derive(Debug, Clone, Copy)]
pub(super) struct SharedNoise {
    /// The variance of white noise that is as strong at the tone.
    pub power: f64,
    /// The degrees of freedom of that.
    pub freedom: f64,
}

impl Witness {
    pub fn new(design: &Design, pixel_count: usize) -> Self {
        // The golden ratio spreads places evenly, whatever the image's width.
        let spread = |count: usize, size: usize| {
            let within = move |part: usize| (part as f64 * 0.618_034 + 0.5).fract();
            (0..count).map(move |part| {
                let (start, end) = (part * size / count, (part + 1) * size / count);
                start + (within(part) * (end - start) as f64) as usize
            })
        };
        let runs = pixel_count.div_ceil(RUNS.1);
        let run = |run: usize| run * RUNS.1..pixel_count.min((run + 1) * RUNS.1);
        let region: Vec<usize> = spread(runs.min(RUNS.0), runs).flat_map(run).collect();
        Self {
            pixels: spread(pixel_count.min(PIXELS), pixel_count).collect(),
            is_every_pixel: pixel_count <= PIXELS,
            region_size: region.len(),
            region: region.into_iter().collect(),
            room: (SAMPLES.0 / design.frequencies.len()).max(SAMPLES.1),
            times: Vec::new(),
            values: Vec::new(),
            steps: Steps::beside(design.lowest_frequency()),
        }
    }

    /// Takes the next frame, and gives its number if the level may have jumped just before it.
    pub fn push(&mut self, frame: &Frame) -> Option<usize> {
        let number = Some(self.times.len()).filter(|&number| number < self.room)?;
        frame.prefetch(self.pixels.iter().copied());
        let level = self.region.mean(frame);
        let follows_gap = number > 1 && {
            let usual = (self.times[number - 1] - self.times[0]) / (number - 1) as f64;
            frame.time - self.times[number - 1] > LONG_GAP * usual
        };
        self.times.push(frame.time);
        self.values.push(level);
        self.values.extend(frame.gather(self.pixels.iter().copied()).into_iter().map(f64::from));
        (self.steps.push(frame.time, level).is_some() || follows_gap).then_some(number)
    }

    /// The first `count` traces, from their first values.
    fn traces(&self, count: usize) -> DMatrix<f64> {
        let width = self.pixels.len() + 1;
        let rise = |sample: usize, trace| self.values[sample * width + trace] - self.values[trace];
        DMatrix::from_fn(self.times.len(), count, rise)
    }

    /// For each of the `suspects`, whether the level has jumped there.
    ///
    /// A lamp that is switched makes jumps too, but those are the signal. They are told by their
    /// number: as large a change comes in every other period at least.
    pub fn jumps(&self, design: &Design, suspects: &[usize]) -> Vec<bool> {
        let residuals = (!suspects.is_empty())
            .then(|| Residuals::new(design, &self.times, &[], self.traces(1)))
            .flatten();
        let Some(residuals) = residuals else { return vec![false; suspects.len()] };
        let change =
            |sample: usize| (residuals.values[sample] - residuals.values[sample - 1]).abs();
        let changes = || (1..self.times.len()).map(change);
        let usual = median(changes()).unwrap_or(f64::NAN);
        let cycles = design.frequencies.iter().map(|&tone| residuals.cycles(tone).abs());
        let cycles = cycles.fold(f64::INFINITY, f64::min);
        let is_jump = |&sample: &usize| {
            let alike = changes().filter(|other| *other > change(sample) / 2.0).count();
            change(sample) > CLEAR_JUMP * usual && 2.0 * (alike as f64) < cycles
        };
        suspects.iter().map(is_jump).collect()
    }

    /// The noise at each tone, once the `jumps` before these frames are fitted too.
    pub fn noise(&self, design: &Design, jumps: &[usize]) -> Vec<Noise> {
        let traces = self.traces(self.pixels.len() + 1);
        let Some(residuals) = Residuals::new(design, &self.times, jumps, traces) else {
            return vec![Noise::default(); design.frequencies.len()];
        };
        let variances = Vec::from_iter((0..=self.pixels.len()).map(|at| residuals.variance(at)));
        let usable: Vec<usize> = (1..variances.len()).filter(|&at| variances[at] > 0.0).collect();
        let at_tone = |&frequency: &f64| {
            let sides = residuals.beside(frequency);
            let pooled = |weight: &dyn Fn(usize) -> f64| {
                let sum =
                    |side| usable.iter().map(|&at| sides.power[(side, at)] * weight(at)).sum();
                let sums = (0..sides.count()).map(sum);
                Vec::from_iter(sums.map(|sum: f64| sum / usable.len() as f64))
            };
            let colours = match self.is_every_pixel {
                true => (1..variances.len()).map(|at| sides.colour(at, variances[at])).collect(),
                false => vec![sides.raised(&pooled(&|at| 1.0 / variances[at]), usable.len(), 1.0)],
            };
            let own = pooled(&|_| 1.0).iter().sum::<f64>() / sides.count() as f64;
            let common: Vec<f64> = sides.power.column(0).iter().copied().collect();
            let shared = sides.raised(&common, 1, own / self.region_size as f64);
            Noise {
                colours: colours.into_iter().map(|colour| colour.unwrap_or(0.0)).collect(),
                shared: (shared.filter(|_| self.pixels.len() > 1))
                    .map(|power| SharedNoise { power, freedom: 2.0 * sides.count() as f64 }),
            }
        };
        design.frequencies.iter().map(at_tone).collect()
    }

    /// Where every pixel is kept: those that clip.
    pub fn clipped(&self) -> Vec<usize> {
        let trace = |pixel: usize| {
            let values = self.values.iter().skip(pixel + 1).step_by(self.pixels.len() + 1);
            values.map(|&value| value as f32)
        };
        let pixels = 0..if self.is_every_pixel { self.pixels.len() } else { 0 };
        pixels.filter(|&pixel| is_flat_topped(trace(pixel))).collect()
    }
}
