//! How a wake grows after the laser comes on, which shows the speed of a product without a texture.

use super::locate::Located;
use crate::imaging::frame::{Frame, Shape};
use crate::numerics::statistics::{Line, deviation, median};

/// The share of its final rise from which the far end counts as whole. More would be upset by
/// noise.
const WHOLE_SHARE: f64 = 0.9;
/// The last fifth of the frames give each pixel's final rise.
pub(super) const SETTLED_FROM: f64 = 0.8;
/// A pixel counts if the heat has come within this share of the frames' time, so that it has settled.
const LATEST_ARRIVAL: f64 = 0.6;
/// A pixel must rise by so many times the flicker that all share. That does not average out along
/// the wake, and so would pass for a clear pace.
const OVER_FLICKER: f64 = 3.0;
/// Of the 41 pixels that are watched.
const FEWEST_ARRIVALS: usize = 8;
/// The growth must differ from the stated speed by so many of its own standard uncertainties.
const SIGNIFICANCE: f64 = 4.0;
/// The distance between the quartiles of a normal distribution, in standard deviations.
const QUARTILES: f64 = 1.35;
/// The most by which diffusion is allowed to shorten the time of travel. It does so much where the
/// wake is no longer than it is wide.
const MOST_HASTE: f64 = 0.5;

/// The rise of the pixels down the middle of a wake, in each of the first frames.
pub(super) struct Growth {
    /// Since the first frame.
    times: Vec<f64>,
    /// Each pixel's xi, and its rises.
    pixels: Vec<(f64, Vec<f64>)>,
}

/// When the heat has come to one pixel.
struct Arrival {
    xi: f64,
    time: f64,
    /// From a quarter of the final rise to three quarters.
    duration: f64,
}

impl Growth {
    pub fn new(frames: &[Frame], dark: &[f32], shape: Shape, wake: Located) -> Self {
        let pixel = |step: u32| {
            let xi = wake.length * (0.2 + 0.7 * f64::from(step) / 40.0);
            let at = shape.index(wake.axes.to_image((xi, 0.0)))?;
            let rises = frames.iter().map(|frame| f64::from(frame.pixel(at) - dark[at]));
            dark[at].is_finite().then(|| (wake.axes.to_wake(shape.point(at)).0, rises.collect()))
        };
        let times = frames.iter().map(|frame| frame.time - frames[0].time).collect();
        Self { times, pixels: (0..=40).filter_map(pixel).collect() }
    }

    /// Whether the far end of the wake is whole in the first frame.
    pub fn was_steady(&self) -> bool {
        let far = self.pixels.iter().rev().take(8);
        median(far.map(|(_, rises)| rises[0] / settled(rises)))
            .is_some_and(|share| share > WHOLE_SHARE)
    }

    /// How many times `speed` the wake grew at, if that can be told. It is exactly 1 unless it
    /// clearly differs by more than the share `tolerance`. Pixels count if they rise above `faintest`.
    ///
    /// A pixel reaches half its steady rise a fixed time from when the first heat is carried by.
    pub fn pace(&self, speed: f64, tolerance: f64, faintest: f64) -> Option<f64> {
        let span = *self.times.last()?;
        let faintest = faintest.max(OVER_FLICKER * self.flicker());
        let arrival = |(xi, rises): &(f64, Vec<f64>)| {
            let whole = Some(settled(rises)).filter(|&whole| whole > faintest)?;
            let when = |share: f64| self.crossing(rises, share * whole);
            let time = when(0.5).filter(|&time| time < LATEST_ARRIVAL * span)?;
            Some(Arrival { xi: *xi, time, duration: when(0.75)? - when(0.25)? })
        };
        let arrivals: Vec<Arrival> = self.pixels.iter().filter_map(arrival).collect();
        if arrivals.len() < FEWEST_ARRIVALS {
            return None;
        }
        let line = Line::through(arrivals.iter().map(|arrival| (arrival.xi, arrival.time)));
        let slowness = line.slope() * speed;
        let chance = SIGNIFICANCE * line.slope_uncertainty() * speed;

        // Heat also diffuses down the wake. At x times l it comes spread by √(2/x) of its time, and
        // the slope of that time falls short by 1/(1 + x)². Twice as much is allowed.
        let spread = median(arrivals.iter().map(|it| it.duration / it.time / QUARTILES));
        let distance = 2.0 / spread.unwrap_or(f64::INFINITY).powi(2);
        let haste = (2.0 / (1.0 + distance).powi(2)).min(MOST_HASTE);
        // A belt that crosses the view in a few frames seems to do so at once.
        let length = arrivals[arrivals.len() - 1].xi - arrivals[0].xi;
        let per_frame = speed * span / self.times.len() as f64 / length;

        let least = 1.0 - tolerance - haste - per_frame.powi(2);
        if slowness - chance > 1.0 + tolerance || slowness + chance < least {
            return Some(slowness.recip());
        }
        (chance < 1.0).then_some(1.0)
    }

    /// How much the settled pixels rise and fall together.
    fn flicker(&self) -> f64 {
        let finals: Vec<f64> = self.pixels.iter().map(|(_, rises)| settled(rises)).collect();
        let shared = |frame: usize| {
            median(self.pixels.iter().zip(&finals).map(|((_, rises), whole)| rises[frame] - whole))
        };
        let late = (SETTLED_FROM * self.times.len() as f64) as usize..self.times.len();
        deviation(late.filter_map(shared)).unwrap_or(0.0)
    }

    /// When a pixel rises through `level`. It is the step that fits best, since a texture makes the
    /// rise cross it many times.
    fn crossing(&self, rises: &[f64], level: f64) -> Option<f64> {
        let shortfalls = rises.iter().scan(0.0, |total, rise| {
            *total += if rise.is_finite() { level - rise } else { 0.0 };
            Some(*total)
        });
        let (last_low, _) = shortfalls.enumerate().max_by(|a, b| a.1.total_cmp(&b.1))?;
        if rises[last_low] >= level {
            return Some(0.0);
        }
        let share = (level - rises[last_low]) / (rises.get(last_low + 1)? - rises[last_low]);
        let (before, after) = (self.times[last_low], self.times[last_low + 1]);
        Some(before + (after - before) * share.clamp(0.0, 1.0)).filter(|time| time.is_finite())
    }
}

fn settled(rises: &[f64]) -> f64 {
    let late = &rises[(SETTLED_FROM * rises.len() as f64) as usize..];
    median(late.iter().copied()).unwrap_or(f64::NAN)
}
