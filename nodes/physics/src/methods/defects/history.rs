//! The rise under a flash, a long pulse or a step, in bins of ln(time), and its inspection.

use std::f64::consts::TAU;
use std::ops::Range;

use nalgebra::{Matrix2, Vector2};
use rayon::prelude::*;
use thermopipe_doubts::{Code, Doubt};

use super::contrast::{OUTLIER, sample, unwrapped};
use super::coverage::{Coverage, Pixel, gains};
use super::heating::{Bin, Heating, Pulse};
use super::limits::{Limits, Sensitivity};
use super::response::Response;
use super::search::{EVENNESS, EdgeEffects, Search, View};
use super::{AnyMap, Inspection, Seen, Settings, conclude, too_few_pixels};
use crate::imaging::conditioning::read_unclipped;
use crate::imaging::frame::{Frame, empty_sums};
use crate::methods::pulsed::{Cooling, Unmeasurable};
use crate::numerics::simd::{angle_in_degrees, vectorised};
use crate::numerics::statistics::{deviation, median};

/// Bins in each doubling of the time. An echo grows from 1 to 15 % within six of them.
const BINS_PER_OCTAVE: usize = 4;
/// Fewer bins cannot tell an echo from the lamp's unevenness. They hold as many frames.
const FEWEST_BINS: usize = 6;
/// So many pixels may share the highest value of a frame without any clipping.
const CHANCE_TIES: usize = 30;
const TILE: usize = 2048;
/// A cooling that regains this share of its fall has been heated again, and ends there.
const REHEATED: f64 = 0.25;
/// Below this share of its peak, a rise has sunk into the drift of camera and room.
const FADED: f64 = 0.002;
/// The gain is read in the first octave that has this share of the peak rise.
const BRIGHT: f64 = 0.25;
/// An earlier reference shows more of a flaw, so it may scatter this many times as much as the best.
const REFERENCE_SCATTER: f64 = 1.5;
/// The multiples of one over the duration at which the pulse phase is searched too.
const HARMONICS: [f64; 2] = [2.0, 1.0];

/// Sums the frames of one heating. It holds an image for each bin.
pub struct History {
    cooling: Cooling,
    pulse: Pulse,
    bins: Vec<Bin>,
    sums: Vec<Vec<f32>>,
    /// The highest mean rise so far, and the lowest since.
    extremes: (f64, f64),
    is_reheated: bool,
    /// The highest value in the first frame of the latest bin, if many pixels had it.
    top: Option<f32>,
}

impl History {
    /// For the frames of a `cooling`, or for all from the start of its heating. The pulse's `length`
    /// may be stated, and the `delay` from its start to a recording that lacks that. Both are seconds.
    pub fn new(cooling: Cooling, length: Option<f64>, delay: Option<f64>) -> Self {
        let has_baseline = cooling.has_baseline();
        let pulse = Pulse {
            interval: cooling.interval,
            hottest: 0.0,
            stated_length: length,
            stated_lead: delay,
            has_baseline,
        };
        let extremes = (f64::MIN, f64::MIN);
        Self {
            cooling,
            pulse,
            bins: Vec::new(),
            sums: Vec::new(),
            extremes,
            is_reheated: false,
            top: None,
        }
    }

    /// The most images that it holds for so many frames.
    pub fn images_for(frames: f64) -> usize {
        (frames.max(1.0).log2() * BINS_PER_OCTAVE as f64) as usize + 1
    }

    /// Whether frames were left out because the part was heated a second time.
    pub fn is_reheated(&self) -> bool {
        self.is_reheated
    }

    fn number(&self, time: f64) -> usize {
        let frames =
            ((time + self.cooling.heated - self.cooling.start) / self.pulse.interval).round();
        Self::images_for(frames + 1.0) - 1
    }

    /// Takes the next frames.
    pub fn add(&mut self, frames: &[Frame]) {
        let (origin, count) = (self.cooling.heated, self.cooling.dark.len());
        let frames = Vec::from_iter(frames.iter().filter(|frame| self.admits(frame)));
        let mut runs: Vec<(usize, &Frame)> = Vec::new();
        for frame in frames {
            let time = frame.time - origin;
            if self.bins.last().is_none_or(|bin| self.number(bin.first) != self.number(time)) {
                self.bins.push(Bin { first: time, last: time, count: 0.0 });
                self.sums.push(empty_sums(count));
                self.mark_clipped(frame);
            }
            let place = self.bins.len() - 1;
            (self.bins[place].last, self.bins[place].count) = (time, self.bins[place].count + 1.0);
            runs.push((place, frame));
        }
        let (dark, has_baseline) = (&self.cooling.dark, self.pulse.has_baseline);
        for run in runs.chunk_by(|a, b| a.0 == b.0) {
            let tiles = self.sums[run[0].0].par_chunks_mut(TILE).zip(dark.par_chunks(TILE));
            tiles.enumerate().for_each(|(tile, (sums, dark))| {
                let mut values = [0.0; TILE];
                let dark = if has_baseline { dark } else { &[0.0; TILE] };
                for (_, frame) in run {
                    frame.prefetch_run((tile + 1) * TILE, TILE);
                    read_unclipped(frame, tile * TILE, &mut values[..sums.len()]);
                    vectorised(
                        #[inline(always)]
                        || {
                            for ((sum, value), dark) in sums.iter_mut().zip(&values).zip(dark) {
                                *sum += value - dark;
                            }
                        },
                    );
                }
            });
        }
    }

    /// Spoils the newest two bins where the camera clips. A ceiling may be any value, and shows as a
    /// highest one that many pixels have, and that stays from one bin to the next. Without noise a thin
    /// wall looks the same, but then most other neighbours are alike too.
    fn mark_clipped(&mut self, frame: &Frame) {
        let image = frame.image();
        let top = image.iter().fold(f32::MIN, |top, &value| if value > top { value } else { top });
        let ties = image.iter().filter(|&&value| value == top).count();
        let before = std::mem::replace(&mut self.top, (ties > CHANCE_TIES).then_some(top));
        if before.is_some()
            && before == self.top
            && image.windows(2).filter(|pair| pair[0] == pair[1] && pair[0] < top).count()
                < image.len() / 2
        {
            for sums in self.sums.iter_mut().rev().take(2) {
                let clipped = sums.iter_mut().zip(&image).filter(|(_, value)| **value == top);
                clipped.for_each(|(sum, _)| *sum = f32::NAN);
            }
        }
    }

    /// Follows the mean rise, and says whether the frame belongs to this heating and has values.
    fn admits(&mut self, frame: &Frame) -> bool {
        let dark = &self.cooling.dark;
        let sample = (0..dark.len()).step_by((dark.len() / 256) | 1);
        let rise = |(value, at): (f32, usize)| {
            value - if self.pulse.has_baseline { dark[at] } else { 0.0 }
        };
        let rises = frame.gather(sample.clone()).into_iter().zip(sample).map(rise);
        let (sum, count) = (rises.filter(|rise| rise.is_finite()))
            .fold((0.0, 0.0), |(sum, count), rise| (sum + f64::from(rise), count + 1.0));
        let (mean, (highest, lowest)) = (sum / count, self.extremes);
        let scale = if self.pulse.has_baseline { highest } else { highest - lowest };
        let has_cooled = self.bins.len() >= FEWEST_BINS && highest - lowest > REHEATED * scale;
        self.is_reheated |= has_cooled && mean - lowest > REHEATED * scale;
        if self.is_reheated || mean.is_nan() {
            return false;
        }
        self.extremes = if mean > highest { (mean, mean) } else { (highest, lowest.min(mean)) };
        // Frames that clip are left out, so the first may come long after the peak.
        if mean > highest {
            let is_first = self.bins.is_empty() && highest == f64::MIN;
            let known = self.cooling.flash + self.pulse.interval;
            self.pulse.hottest = if is_first { known } else { frame.time } - self.cooling.heated;
        }
        true
    }

    /// Searches the rise at each age, its pulse phase and any further `maps`, and sizes what it finds.
    pub fn inspect(mut self, settings: &Settings, maps: Vec<AnyMap>) -> Result<Inspection, Doubt> {
        if self.is_reheated && !self.pulse.has_baseline {
            return Err(Code::NotSteady.saying(
                "the part was still cooling when it was heated again: let it settle before the flash",
            ));
        }
        if self.bins.len() < FEWEST_BINS {
            return Err(Unmeasurable::TooFewFrames.into());
        }
        for (sums, bin) in self.sums.iter_mut().zip(&self.bins) {
            sums.iter_mut().for_each(|sum| *sum /= bin.count as f32);
        }
        let mut gain = gains(self.brightness(), settings.shape)?;
        let coverage = Coverage::new(&self.pixels(&gain), settings)?;
        coverage.blank_outside(&mut gain);
        let some = sample(gain.len(), settings.sound.as_deref(), |at| gain[at].is_finite());
        let (response, levels) = self.response(gain, &some, settings.wall_time)?;

        let octaves = self.octaves();
        let mut search =
            Search::new(settings, &coverage, octaves.len() + HARMONICS.len() + maps.len());
        let sampled = Vec::from_iter(octaves.iter().map(|bins| {
            let mean = |&at: &usize| {
                self.shares(bins)
                    .map(|(bin, share)| share * f64::from(response.images[bin][at]))
                    .sum()
            };
            Vec::<f64>::from_iter(some.iter().map(mean))
        }));
        let mut sensitivities = Vec::new();
        for late in 1..octaves.len() {
            let Some((reference, terms)) = reference(&sampled, late, response.has_baseline) else {
                continue;
            };
            let mut weights = vec![0.0; self.bins.len()];
            for (octave, factor) in terms.into_iter().chain([(late, 1.0)]) {
                self.shares(&octaves[octave])
                    .for_each(|(bin, share)| weights[bin] += factor * share);
            }
            // A dim pixel is left as it is, so that its noise is no greater than the others'.
            let mut image = combined(&response.images, &weights);
            for (value, gain) in image.iter_mut().zip(&response.gain) {
                *value /= if *gain < 1.0 { 1.0 } else { *gain };
            }
            let age = |bin: usize| match &response.heating {
                Ok(heating) => heating.oldest[bin],
                Err(_) => self.bins[bin].middle(),
            };
            let view = View {
                seen: Seen::Age(
                    self.shares(&octaves[late]).map(|(bin, share)| share * age(bin)).sum(),
                ),
                floor: EVENNESS,
                curved: true,
                has_halos: reference > 0,
                edge_effects: EdgeEffects::Cold,
            };
            let marks =
                &response.images[octaves[reference].start.midpoint(octaves[reference].end - 1)];
            let marks = response.has_baseline.then_some(&marks[..]);
            sensitivities.push(Sensitivity { weights, needs: search.add(image, view, marks) });
        }
        for (frequency, phases) in
            HARMONICS.into_iter().filter_map(|harmonic| self.phase(&response, &levels, harmonic))
        {
            let view = View::of_map(Seen::Frequency(frequency), true);
            search.add(phases, View { curved: true, edge_effects: EdgeEffects::All, ..view }, None);
        }
        for (place, mut map) in maps.into_iter().enumerate() {
            map.values
                .iter_mut()
                .zip(&response.gain)
                .for_each(|(value, gain)| *value += 0.0 * gain);
            map.search(place, &mut search);
        }
        let (found, limits) = (search.finish()?, Limits::new(&response, sensitivities));
        Ok(conclude(settings, &response, coverage, found, limits))
    }

    /// An image of how strongly each pixel is heated, before flaws have changed it much.
    fn brightness(&self) -> Vec<f32> {
        let (octaves, mut weights) = (self.octaves(), vec![0.0; self.bins.len()]);
        let mean = |bins: &Range<usize>| {
            let image = &self.sums[bins.start];
            let some = sample(image.len(), None, |at| image[at].is_finite());
            some.iter().map(|&at| f64::from(image[at])).sum::<f64>() / some.len() as f64
        };
        let top = octaves.iter().map(mean).fold(f64::MIN, f64::max);
        let bright =
            octaves.iter().find(|bins| !self.pulse.has_baseline || mean(bins) >= BRIGHT * top);
        self.shares(bright.unwrap_or(&octaves[0])).for_each(|(bin, share)| weights[bin] = share);
        if !self.pulse.has_baseline {
            weights[self.bins.len() - 1] -= 1.0;
        }
        combined(&self.sums, &weights)
    }

    fn pixels(&self, gain: &[f32]) -> Vec<Pixel> {
        let total = combined(&self.sums, &vec![1.0; self.sums.len()]);
        let before = if self.pulse.has_baseline {
            &self.cooling.dark
        } else {
            &self.sums[self.sums.len() - 1]
        };
        let pixel = |at: usize| match (total[at].is_finite(), gain[at].is_finite()) {
            (true, true) => Pixel::Heated,
            (true, false) => Pixel::Unheated,
            (false, _) if before[at].is_nan() => Pixel::Absent,
            (false, _) => Pixel::Spoilt,
        };
        (0..gain.len()).map(pixel).collect()
    }

    /// The images over the rise of `some` pixels, most of which are sound, and that rise.
    fn response(
        &mut self,
        gain: Vec<f32>,
        some: &[usize],
        wall_time: Option<f64>,
    ) -> Result<(Response, Vec<f64>), Doubt> {
        let has_baseline = self.pulse.has_baseline;
        let last = &self.sums[self.sums.len() - 1];
        let zero = |at: usize| if has_baseline { 0.0 } else { last[at] };
        let floor =
            median(some.iter().map(|&at| f64::from(zero(at)))).ok_or_else(too_few_pixels)?;
        let level = |image: &Vec<f32>| {
            median(some.iter().map(|&at| f64::from((image[at] - zero(at)) / gain[at])))
        };
        let levels = Vec::from_iter(self.sums.iter().map(|image| level(image).unwrap_or(f64::NAN)));
        let top = levels.iter().copied().fold(0.0, f64::max);
        let counts = |level: f64| level > FADED * top || !has_baseline && level.is_finite();
        let mut kept = levels.iter().map(|&level| counts(level));
        self.sums.retain(|_| kept.next() == Some(true));
        let mut kept = levels.iter().map(|&level| counts(level));
        self.bins.retain(|_| kept.next() == Some(true));
        let levels = Vec::from_iter(levels.into_iter().filter(|&level| counts(level)));
        if levels.len() < FEWEST_BINS {
            return Err(Unmeasurable::TooFewFrames.into());
        }
        let heating = Heating::pulsed(&self.bins, &levels, self.pulse, wall_time);
        let lowest = levels.iter().copied().fold(f64::MAX, f64::min);
        // Without a known baseline any will do for the search, which takes each pixel's offset out.
        let guessed = if has_baseline { 0.0 } else { lowest - top };
        let baseline = heating.as_ref().map_or(guessed, |heating| heating.baseline);
        let rises = Vec::from_iter(levels.iter().map(|level| level - baseline));
        let mut images = std::mem::take(&mut self.sums);
        images.par_iter_mut().zip(&rises).for_each(|(image, rise)| {
            let (zero, scale) = ((floor + baseline) as f32, (1.0 / rise) as f32);
            image.iter_mut().for_each(|value| *value = (*value - zero) * scale);
        });
        let heating = heating.ok_or_else(|| {
            Code::Misfit.saying(
                "the cooling does not tell when the flash was, nor its baseline: record some frames before it",
            )
        });
        Ok((Response { images, gain, heating, has_baseline }, rises))
    }

    /// The bins of each doubling of the time.
    fn octaves(&self) -> Vec<Range<usize>> {
        let octave = |bin: &Bin| self.number(bin.first) / BINS_PER_OCTAVE;
        let mut end = 0;
        let next = |bins: &[Bin]| {
            end += bins.len();
            end - bins.len()..end
        };
        self.bins.chunk_by(|a, b| octave(a) == octave(b)).map(next).collect()
    }

    /// Each of some `bins`, with its share of their frames.
    fn shares(&self, bins: &Range<usize>) -> impl Iterator<Item = (usize, f64)> {
        let total: f64 = self.bins[bins.clone()].iter().map(|bin| bin.count).sum();
        bins.clone().map(move |bin| (bin, self.bins[bin].count / total))
    }

    /// A frequency and the pulse phase at it, in degrees from the usual one.
    fn phase(&self, response: &Response, rises: &[f64], harmonic: f64) -> Option<(f64, Vec<f32>)> {
        let duration = self.bins.last()?.last - self.bins[0].first + self.pulse.interval;
        let frames: f64 = self.bins.iter().map(|bin| bin.count).sum();
        let [real, imaginary] = [f64::cos, f64::sin].map(|part| {
            let turn =
                |bin: &Bin| part(-TAU * harmonic * (bin.middle() - self.bins[0].first) / duration);
            // With the mean taken out, an offset has no part in it.
            let mean = self.bins.iter().map(|bin| bin.count * turn(bin)).sum::<f64>() / frames;
            let weights = self
                .bins
                .iter()
                .zip(rises)
                .map(|(bin, rise)| bin.count * rise * (turn(bin) - mean));
            combined(&response.images, &Vec::from_iter(weights))
        });
        let angle = |((x, y), gain): ((f32, f32), &f32)| {
            angle_in_degrees(x.into(), y.into()) as f32 + 0.0 * (gain + x)
        };
        let mut phases =
            unwrapped(real.into_iter().zip(imaginary).zip(&response.gain).map(angle).collect());
        let some = sample(phases.len(), None, |at| phases[at].is_finite());
        let middle = median(some.iter().map(|&at| f64::from(phases[at])))? as f32;
        phases
            .iter_mut()
            .zip(&response.gain)
            .for_each(|(phase, gain)| *phase = (*phase - middle) * gain.min(1.0));
        Some((harmonic / duration, phases))
    }
}

/// The weighted sum of `images`. One without a weight does not spoil it.
fn combined(images: &[Vec<f32>], weights: &[f64]) -> Vec<f32> {
    let mut sums: Vec<f32> = empty_sums(images[0].len());
    sums.par_chunks_mut(TILE).enumerate().for_each(|(tile, sums)| {
        for (image, &weight) in images.iter().zip(weights).filter(|(_, weight)| **weight != 0.0) {
            sums.iter_mut()
                .zip(&image[tile * TILE..])
                .for_each(|(sum, value)| *sum += weight as f32 * value);
        }
    });
    sums
}

/// The earlier octave against which the `late` one is searched, and the terms to add to that.
///
/// Subtracting an early image takes out the lamp and the emissivity, but puts in its noise, and any
/// texture that has since faded. Without a baseline two are needed, in the mix that suits most pixels.
fn reference(
    sampled: &[Vec<f64>],
    late: usize,
    has_baseline: bool,
) -> Option<(usize, [(usize, f64); 2])> {
    let centred = |octave: usize| {
        let middle = median(sampled[octave].iter().copied()).unwrap_or(f64::NAN);
        Vec::from_iter(sampled[octave].iter().map(|value| value - middle))
    };
    let (own, first) = (centred(late), centred(0));
    let try_out = |early: usize| {
        let other = centred(early);
        let rows = || (0..own.len()).map(|k| (Vector2::new(other[k], first[k]), own[k]));
        let misses = |mix: Vector2<f64>| rows().map(move |(terms, value)| value - mix.dot(&terms));
        let mut mix = Vector2::new(1.0, 0.0);
        for _ in (0..3).filter(|_| !has_baseline) {
            let limit = OUTLIER * deviation(misses(mix))?;
            let (mut normal, mut pull) = (Matrix2::identity() * 1e-12, Vector2::zeros());
            for ((terms, value), _) in
                rows().zip(misses(mix)).filter(|(_, miss)| miss.abs() <= limit)
            {
                (normal, pull) = (normal + terms * terms.transpose(), pull + terms * value);
            }
            mix = normal.cholesky()?.solve(&pull);
        }
        Some((early, [(early, -mix.x), (0, -mix.y)], deviation(misses(mix))?))
    };
    let tried = Vec::from_iter((0..late.saturating_sub(1).max(1)).filter_map(try_out));
    let best = tried.iter().map(|trial| trial.2).fold(f64::MAX, f64::min).max(EVENNESS);
    tried
        .into_iter()
        .find(|trial| trial.2 <= REFERENCE_SCATTER * best)
        .map(|(early, terms, _)| (early, terms))
}
