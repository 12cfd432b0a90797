//! How a recording was heated: when, where, and whether in a flash or at some frequency.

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
        let tones = self.tones(liveliest, times);
        if tones.is_empty() && f64::from(top.peak_rise) <= LEAST_CHANGE * noise {
            return None;
        }
        let mean_swing = Spread::of(&self.trace(|moment| moment.mean_rise)).swing;
        let reach = match tones.is_empty() {
            true if f64::from(top.mean_rise / top.peak_rise) > WIDEST_SPOT => Reach::Area,
            false if mean_swing > WIDEST_SPOT * spreads[liveliest].swing => Reach::Area,
            _ if self.travel(BRIGHT * top.peak_rise) > LEAST_TRAVEL => Reach::MovingSpot,
            _ => Reach::Spot,
        };
        // The foot of a wave that was already running looks like a start.
        let slowest = tones.iter().copied().reduce(f64::min);
        let is_true =
            |&start: &usize| slowest.is_none_or(|tone| (times[start] - times[0]) * tone > 0.5);
        let start = self.start().filter(|&start| start < times.len()).filter(is_true);
        let course = if !tones.is_empty() && reach != Reach::MovingSpot {
            Course::Tones(tones)
        } else if self.moments.last()?.peak_rise < COOLED * top.peak_rise {
            Course::Pulse
        } else {
            Course::Lasting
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
        Onset::find(&peaks, 1).map(|onset| onset.last_before + 1)
    }

    /// The cells' traces end early in a long recording, where only the mean can show a slow tone.
    fn tones(&self, cell: usize, times: &[f64]) -> Vec<f64> {
        let traces = [self.cells.trace(cell), self.trace(|moment| moment.mean_rise)];
        let found = traces.iter().filter_map(|trace| Some(Spectrum::of(times, trace)?.tones()));
        found.into_iter().find(|tones| !tones.is_empty()).unwrap_or_default()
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
