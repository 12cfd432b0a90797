//! How a recording was heated: when, where, and whether in a flash or at some frequency.

use super::spectrum::range;
use super::{Moment, Spectrum, Survey};
use crate::methods::pulsed::Onset;
use crate::numerics::statistics::{deviation, median, quantile};

/// A patch must change by this many times its noise. The greatest of all cells and frames reaches
/// about half of that by chance.
const LEAST_CHANGE: f64 = 12.0;
/// Where the image's mean rises by less than this share of the warmest patch, the heat is in a spot.
const WIDEST_SPOT: f64 = 0.2;
/// A spot is followed in the frames where it has at least this share of its greatest rise.
const BRIGHT: f32 = 0.4;
/// A spot that crosses so many cells moves. One that stands on a corner wavers between two.
const LEAST_TRAVEL: f64 = 2.5;
/// What ends below this share of its greatest rise has cooled.
const COOLED: f32 = 0.6;
/// A cell takes part in a tone if it swings by this share of the liveliest.
const LIVELY: f64 = 0.3;
/// A sinusoid's amplitude is half of its range. A spot that passes again and again gives tones too,
/// but of less than this share.
const WAVE: f64 = 0.25;
/// Before the heating starts, a patch varies by less than this share of its range, or by its noise
/// times the second figure.
const AT_REST: (f64, f64) = (0.1, 8.0);

/// Where the heat goes in.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Reach {
    /// Over much of the image.
    Area,
    /// In a spot that keeps its place.
    Spot,
    /// In a spot that crosses the image.
    MovingSpot,
}

/// How the heat goes in time.
#[derive(Debug, Clone, PartialEq)]
pub enum Course {
    /// A rise, and then a cooling.
    Pulse,
    /// Several of those, which are too few to show their frequency.
    Pulses,
    /// It stays on, or the sample stays warm.
    Lasting,
    /// At these frequencies, the strongest first, in cycles for each unit of the times.
    Tones(Vec<f64>),
}

/// What the frames show of their heating.
#[derive(Debug, Clone, PartialEq)]
pub struct Heating {
    /// The first frame that has risen, unless the heating was on from the start.
    pub start: Option<usize>,
    /// Where.
    pub reach: Reach,
    /// How.
    pub course: Course,
}

impl Survey {
    /// `None` if nothing changes by more than its noise. `times` has one for each frame.
    pub fn heating(&self, times: &[f64]) -> Option<Heating> {
        let cells = 0..self.cells.grid.pixel_count();
        let spreads: Vec<_> = cells.map(|cell| Spread::of(&self.cells.trace(cell))).collect();
        let noise = median(spreads.iter().map(|spread| spread.noise))?;
        let liveliest =
            (0..spreads.len()).max_by(|&a, &b| spreads[a].swing.total_cmp(&spreads[b].swing))?;
        let top = self.moments.iter().max_by(|a, b| a.peak_rise.total_cmp(&b.peak_rise))?;
        let trace = self.cells.trace(liveliest);
        let (tones, strength) = self.tones(&trace, times);
        if tones.is_empty() && f64::from(top.peak_rise) <= LEAST_CHANGE * noise {
            return None;
        }
        let is_lively = |spread: &&Spread| spread.swing > LIVELY * spreads[liveliest].swing;
        let covered = match strength > WAVE {
            true => spreads.iter().filter(is_lively).count() as f64 / spreads.len() as f64,
            false => f64::from(top.mean_rise / top.peak_rise),
        };
        let reach = if covered > WIDEST_SPOT {
            Reach::Area
        } else if strength <= WAVE && self.travel(BRIGHT * top.peak_rise) > LEAST_TRAVEL {
            Reach::MovingSpot
        } else {
            Reach::Spot
        };
        // The foot of a wave that was already running looks like a start.
        let slowest = tones.iter().copied().reduce(f64::min).filter(|_| reach != Reach::MovingSpot);
        let rest = (AT_REST.0 * range(&trace)).max(if slowest.is_none() {
            AT_REST.1 * noise
        } else {
            0.0
        });
        let is_true = |&start: &usize| {
            slowest.is_none_or(|tone| (times[start] - times[0]) * tone > 0.5)
                && range(&trace[..start.min(trace.len())]) <= rest
        };
        let start = self.start().filter(|&start| start < times.len()).filter(is_true);
        let course = match self.pulse_count(top.peak_rise) {
            _ if slowest.is_some() => Course::Tones(tones),
            2.. => Course::Pulses,
            _ if self.moments.last()?.peak_rise < COOLED * top.peak_rise => Course::Pulse,
            _ => Course::Lasting,
        };
        Some(Heating { start, reach, course })
    }

    fn trace(&self, of: fn(&Moment) -> f32) -> Vec<f64> {
        self.moments.iter().map(|moment| of(moment).into()).collect()
    }

    pub(super) fn start(&self) -> Option<usize> {
        let mut peaks = self.trace(|moment| moment.peak_rise);
        // The first frame is compared with itself, and so lacks the noise that lifts the others.
        *peaks.first_mut()? = *peaks.get(1)?;
        let (rest, rising) = peaks.split_at(Onset::find(&peaks, 1)?.last_before + 1);
        // The greatest of many cells has a long tail, so a frame must be clear of all before it.
        let clear = rest.iter().copied().fold(f64::MIN, f64::max) + range(rest) / 2.0;
        Some(rest.len() + rising.iter().position(|&peak| peak > clear)?)
    }

    /// How often the warmest patch rises from half of the level [`COOLED`] to above that.
    fn pulse_count(&self, top: f32) -> usize {
        let levels = self.moments.iter().map(|moment| moment.peak_rise / (COOLED * top));
        let mut is_warm = Vec::from_iter(
            levels.filter(|level| !(0.5..=1.0).contains(level)).map(|level| level > 1.0),
        );
        is_warm.dedup();
        is_warm.into_iter().filter(|&is_warm| is_warm).count()
    }

    /// The tones of a cell's `trace`, and the strongest one's amplitude as a share of the range. That
    /// trace ends early in a long recording, where only the mean can show a slow tone.
    fn tones(&self, trace: &[f64], times: &[f64]) -> (Vec<f64>, f64) {
        let of = |trace: &[f64]| {
            let spectrum = Spectrum::of(times, trace)?;
            let tones = spectrum.tones();
            let amplitude =
                spectrum.amplitudes.get((tones.first()? / spectrum.step).round() as usize)?;
            Some((tones, amplitude / range(trace)))
        };
        of(trace).or_else(|| of(&self.trace(|moment| moment.mean_rise))).unwrap_or_default()
    }

    /// In cells, over the frames whose warmest patch is above `least`.
    fn travel(&self, least: f32) -> f64 {
        let bright = self.moments.iter().filter(|moment| moment.peak_rise > least);
        let (x, y): (Vec<f64>, Vec<f64>) =
            bright.map(|moment| self.cells.grid.point(moment.peak_cell.into())).unzip();
        let span = |places: Vec<f64>| {
            let [low, high] = [0.05, 0.95].map(|share| quantile(places.iter().copied(), share));
            high.zip(low).map_or(0.0, |(high, low)| high - low)
        };
        span(x).hypot(span(y))
    }
}

/// How much a trace varies.
struct Spread {
    /// Its standard deviation about its mean.
    swing: f64,
    /// That of its noise, from its steps.
    noise: f64,
}

impl Spread {
    fn of(trace: &[f64]) -> Self {
        let mean = trace.iter().sum::<f64>() / trace.len() as f64;
        let squares = trace.iter().map(|value| (value - mean).powi(2)).sum::<f64>();
        let steps = deviation(trace.windows(2).map(|pair| pair[1] - pair[0])).unwrap_or(f64::NAN);
        Self { swing: (squares / trace.len() as f64).sqrt(), noise: steps / 2_f64.sqrt() }
    }
}
